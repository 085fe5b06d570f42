//! Blocking by locks on one core.
//!
//! While a task at some priority or above has a job, a less urgent task runs only if a lock has
//! raised it. It must then have held the outermost lock of its section as the busy period began, and
//! it cannot begin another. So each less urgent task blocks once at most, and so does each
//! outermost lock. Among locks that are never found taken, only one holder can have been raised.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::users::{LockHold, LockUsers};
use crate::response::bounds::ResponsePart;
use crate::response::lock_groups::LockScope;
use crate::response::system::{LockIndex, TaskId};
use crate::response::task_state::{MAX_NAMED, TaskState};
use crate::response::time::Nanos;

/// The critical sections of less urgent tasks that can fall in one busy period.
pub(in crate::response) struct LockBlocking<'a> {
    /// The longest whose locks are never found taken. No other task can have begun an action since.
    exclusive: Option<LockHold<'a>>,
    /// The others, which can all be open at once.
    concurrent: Vec<LockHold<'a>>,
}

impl<'a> LockUsers<'a> {
    /// The blocking of `task`, if no wait for a lock at its priority or above leaves its core idle or
    /// lets a task run at a lower priority.
    pub(in crate::response) fn blocking(&self, task: &'a TaskState) -> Option<LockBlocking<'a>> {
        let is_here = |other: &TaskState| other.shares_a_core_with(task);
        let level = || (self.tasks.iter().copied()).filter(|o| o.rank >= task.rank && is_here(o));
        if level().any(|other| other.lock_scope() == LockScope::SeveralCores) {
            return None;
        }
        // Others that deadlock never run again, which delays nobody who does not wait for them.
        let (awaited, deadlock) = self.reached_by(level(), task.rank);
        if deadlock.is_some() && self.awaited_by(task).is_err() {
            return None;
        }
        let mut raised = self.raised_to(task.rank);
        raised.retain(|hold| is_here(hold.holder));
        // A holder that roams can begin sections elsewhere, and one that waits for another core can
        // be woken any number of times.
        let can_return = |hold: &LockHold| {
            hold.holder.core.is_none()
                || (hold.is_nested && hold.holder.lock_scope() == LockScope::SeveralCores)
        };
        if awaited.iter().any(|hold| hold.rank < task.rank) || raised.iter().any(can_return) {
            return None;
        }
        let (exclusive, concurrent): (Vec<_>, Vec<_>) = (raised.into_iter())
            .partition(|hold| hold.holder.lock_scope() == LockScope::Uncontended);
        let by_task = longest_of_each(&concurrent, |hold| hold.holder.id.0);
        let by_lock = longest_of_each(&concurrent, |hold| hold.outermost.0);
        let total = |holds: &Vec<LockHold>| holds.iter().map(|hold| hold.length).sum::<Nanos>();
        Some(LockBlocking {
            exclusive: exclusive.into_iter().max_by_key(|hold| hold.length),
            concurrent: std::cmp::min_by_key(by_task, by_lock, total),
        })
    }
}

fn longest_of_each<'a>(holds: &[LockHold<'a>], key: fn(&LockHold) -> usize) -> Vec<LockHold<'a>> {
    let mut longest = BTreeMap::new();
    for &hold in holds {
        let known = longest.entry(key(&hold)).or_insert(hold);
        if hold.length > known.length {
            *known = hold;
        }
    }
    longest.into_values().collect()
}

impl LockBlocking<'_> {
    /// All the blocking of a busy period, in which `blocker` may also keep its core for `time`. The
    /// error is a task whose blocking has no limit.
    pub(in crate::response) fn parts(
        &self,
        (time, blocker): (Nanos, TaskId),
    ) -> Result<Vec<(ResponsePart, Nanos)>, TaskId> {
        let exclusive = self.exclusive.iter().filter(|hold| hold.length > time);
        let holds = exclusive.clone().chain(&self.concurrent);
        let endless = holds.clone().find(|hold| hold.length == Nanos::NEVER);
        if let Some(task) = endless.map(|hold| hold.holder.id) {
            return Err(task);
        } else if time == Nanos::NEVER {
            return Err(blocker);
        }
        let mut parts = lock_parts(holds.map(|hold| (hold.lock, hold.holder.id, hold.length)));
        if exclusive.count() == 0 {
            parts.insert(0, (ResponsePart::Blocking(blocker), time));
        }
        Ok(parts)
    }
}

/// The longest times for which locks are held by name, and the rest as one.
pub(in crate::response) fn lock_parts(
    holds: impl Iterator<Item = (LockIndex, TaskId, Nanos)>,
) -> Vec<(ResponsePart, Nanos)> {
    let mut totals = BTreeMap::<_, Nanos>::new();
    holds.for_each(|(lock, holder, time)| *totals.entry((lock, holder)).or_default() += time);
    let part = |((lock, holder), time)| (ResponsePart::Lock { lock, holder }, time);
    let mut parts = Vec::from_iter(totals.into_iter().map(part));
    parts.sort_by_key(|&(_, time)| Reverse(time));
    if parts.len() > MAX_NAMED {
        let rest = parts.drain(MAX_NAMED..).map(|(_, time)| time).sum();
        parts.push((ResponsePart::OtherLocks, rest));
    }
    parts
}
