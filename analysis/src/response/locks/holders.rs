//! The time for which the holders of the locks that a task waits for can run.

use std::collections::BTreeMap;

use super::users::LockHold;
use crate::response::system::{LockIndex, TaskId};
use crate::response::task_state::TaskState;
use crate::response::time::Nanos;
use crate::response::workload::jobs_in;

/// The critical sections that one task can wait for.
pub(in crate::response) struct AwaitedSections<'a> {
    /// The sections that can go first every time.
    overtaking: Vec<LockHold<'a>>,
    /// For each lock, how often a job asks for it, and the sections that go first only if they
    /// already have it. A freed lock is kept for its most urgent waiter, and without nesting no
    /// waiter is raised.
    yielding: Vec<(u64, Vec<LockHold<'a>>)>,
}

impl<'a> AwaitedSections<'a> {
    pub(in crate::response) fn new(task: &TaskState, holds: &[LockHold<'a>]) -> Self {
        let has_nesting = task.locks.as_ref().is_some_and(|locks| locks.has_nesting);
        let (mut overtaking, mut by_lock) = (Vec::new(), BTreeMap::<LockIndex, Vec<_>>::new());
        for &hold in holds {
            match has_nesting || hold.holder.rank >= task.rank {
                true => overtaking.push(hold),
                false => by_lock.entry(hold.lock).or_default().push(hold),
            }
        }
        let requests = |lock| {
            task.sections()
                .iter()
                .filter(|own| own.locks[0].id == lock)
                .count()
        };
        let yielding = by_lock
            .into_iter()
            .map(|(lock, holds)| (requests(lock) as u64, holds));
        AwaitedSections {
            overtaking,
            yielding: yielding.collect(),
        }
    }

    /// The lock, the holder and the time of each share of a `window` in which the task has `jobs`.
    pub(in crate::response) fn shares(
        &self,
        jobs: u64,
        window: Nanos,
    ) -> impl Iterator<Item = (LockIndex, TaskId, Nanos)> {
        let in_window = move |hold: &LockHold| hold.length * jobs_in(hold.holder, window);
        let yielding = self.yielding.iter().filter_map(move |(requests, holds)| {
            let longest = holds.iter().max_by_key(|hold| hold.length)?;
            let by_requests = longest.length * requests.saturating_mul(jobs);
            Some((longest, by_requests.min(holds.iter().map(in_window).sum())))
        });
        let overtaking = self
            .overtaking
            .iter()
            .map(move |hold| (hold, in_window(hold)));
        (overtaking.chain(yielding)).map(|(hold, time)| (hold.lock, hold.holder.id, time))
    }
}
