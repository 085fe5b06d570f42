//! The bounds that an analysis finds.

use std::time::Duration;

use super::event_model::EventModel;
use super::no_bound::NoBound;
use super::system::{LockIndex, TaskId};
use super::time::Nanos;

/// The result of [`TaskSystem::analyze`](super::TaskSystem::analyze).
#[derive(Clone, Debug)]
pub struct Bounds {
    /// The response times of the system's tasks, in their order.
    pub tasks: Vec<Bound>,
    /// The latencies of its chains, in their order.
    pub chains: Vec<Bound>,
    pub(super) releases: Vec<Result<EventModel, NoBound>>,
}

impl Bounds {
    /// The most jobs of `task` that begin to compete in any half-open `window`.
    pub fn most_jobs(&self, task: TaskId, window: Duration) -> Option<u64> {
        let stream = self.releases.get(task.0)?.as_ref().ok()?;
        Some(stream.count(Nanos::from(window))).filter(|&count| count < u64::MAX)
    }
}

/// The limits of a response time or a latency.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Bound {
    /// The lower bound.
    pub best: Duration,
    /// The upper bound, or the reason that there is none.
    pub worst: Result<WorstCase, NoBound>,
}

/// A worst case.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct WorstCase {
    /// The time from the actual release to the end.
    pub response: Duration,
    /// The time from the release before its jitter, which is what a deadline limits.
    pub with_jitter: Duration,
    /// The most jobs, or passes of a chain, that are released and have not ended. One that ends at
    /// the instant of a release is not counted with it.
    pub backlog: u64,
    /// The parts that make up the worst case. No part is zero, and they add up to `response` and
    /// `before_release`.
    pub parts: Vec<(ResponsePart, Duration)>,
    /// How much of the parts was over when the worst job, a later one of its busy period, was
    /// released.
    pub before_release: Duration,
    /// Whether the busy period was too long to walk through, so that a looser closed form was used.
    pub is_closed_form: bool,
}

/// A share of a worst case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ResponsePart {
    /// Before the job competes.
    Latency,
    /// The job's own cost.
    Cost,
    /// The job's own overhead.
    Overhead,
    /// Earlier jobs of the same task.
    EarlierJobs,
    /// A less urgent task that could not be preempted.
    Blocking(TaskId),
    /// The critical sections of another task. The eight largest are named.
    Lock {
        /// The lock by which they hold the task up.
        lock: LockIndex,
        /// The task whose sections they are.
        holder: TaskId,
    },
    /// The critical sections that are not named.
    OtherLocks,
    /// The jobs of a less urgent task, which keep the holder of a lock from running.
    Inversion(TaskId),
    /// The jobs of an interrupt, or of a task that is at least as urgent. The eight largest are
    /// named.
    Interference(TaskId),
    /// The jobs of other tasks that are not named.
    Others,
    /// The time that this task adds to a chain. It is less than its worst response if some of that
    /// is paid for only once along the chain.
    Step(TaskId),
    /// The time that full buffers add to a writer's response.
    Blocked,
}

/// The `parts` that are not zero, as a [`WorstCase`] holds them.
pub(super) fn nonzero_parts(
    parts: impl IntoIterator<Item = (ResponsePart, Nanos)>,
) -> Vec<(ResponsePart, Duration)> {
    let parts = parts.into_iter().filter(|&(_, time)| time > Nanos::ZERO);
    parts.map(|(part, time)| (part, time.into())).collect()
}
