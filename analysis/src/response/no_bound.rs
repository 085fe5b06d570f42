//! The reasons for which there is no worst case.

use super::system::{LockIndex, ResourceId, TaskId};

/// The reason that there is no worst case. It names the first cause, which may lie upstream or at a
/// higher priority.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NoBound {
    /// The load at some priority and above is more than can be served.
    Overload {
        /// The overloaded resource.
        resource: ResourceId,
        /// Which of its cores, if it has several and only that one is meant.
        core: Option<usize>,
    },
    /// The cost, the latency or the releases of this task have no limit.
    Unlimited(TaskId),
    /// The resource is not overloaded, but no bound was found: the figures kept growing, or passed
    /// 584 years, or its cores are too full for the test of global scheduling.
    Inconclusive(ResourceId),
    /// A writer's buffers are too small for it to be shown to keep up with its releases.
    Throttled(TaskId),
    /// A buffer may fill, and depends on this task, which is not on one core of a processor and
    /// may have to wait for one.
    Unpinned(TaskId),
    /// A buffer may fill, and more jobs of this writer may come at once than a curve can hold.
    Bursty(TaskId),
    /// A buffer may fill, and this task's service depends on a wait for a lock that is held on
    /// another core or at a lower priority.
    Suspended(TaskId),
    /// Tasks can each hold a lock that another waits for. These two locks are on the cycle.
    Deadlock([LockIndex; 2]),
    /// The holder of a lock can run below the priority of a task that waits for it, and no limit was
    /// found to the time for which others keep it from running.
    Inversion {
        /// The lock that does not raise its holder far enough.
        lock: LockIndex,
        /// The task that waits, perhaps by way of other locks.
        waiter: TaskId,
        /// The less urgent task that holds the lock.
        holder: TaskId,
    },
}
