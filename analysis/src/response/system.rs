//! The input of an analysis: resources, the tasks that compete for them, and chains of those.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::time::Nanos;

/// Tasks on resources, which [`TaskSystem::analyze`] bounds whatever their phases.
#[derive(Clone, Debug, Default)]
pub struct TaskSystem {
    /// Processors, buses and delays.
    pub resources: Vec<Resource>,
    /// Tasks, frames, interrupts and transits.
    pub tasks: Vec<Task>,
    /// The paths whose latencies are wanted.
    pub chains: Vec<TaskChain>,
    /// The protocol of each lock. All the tasks that take one lock are on one processor.
    pub locks: Vec<HolderPriority>,
}

/// A place in [`TaskSystem::locks`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LockIndex(pub usize);

/// The priority at which the holder of a lock runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HolderPriority {
    /// The holder is not raised.
    Own,
    /// The holder runs at least as high as the tasks that wait for it do.
    Inherited,
    /// The holder runs at least at the priority of the lock's most urgent user.
    Ceiling,
}

/// A part of a job that takes locks one after another, and frees them all as it ends.
#[derive(Clone, Debug)]
pub struct LockedSection {
    /// Distinct locks, the outermost first.
    pub locks: Vec<LockIndex>,
    /// The most time for which it uses its processor, with the overheads that it causes.
    pub length: Duration,
}

/// A place in [`TaskSystem::resources`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ResourceId(pub usize);

/// A place in [`TaskSystem::tasks`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TaskId(pub usize);

/// A processor, bus or delay that serves jobs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Resource {
    /// Cores that run the most urgent tasks. A task keeps its core from its equals until its job
    /// ends.
    Processor {
        /// The number of cores, which is at least one.
        cores: usize,
    },
    /// A bus such as CAN, which carries the most urgent frame next and never preempts one.
    Bus {
        /// One bit time, rounded up. A frame queued less than this late still wins an arbitration.
        bit: Duration,
    },
    /// Something that holds each job for its cost, however many there are.
    Delay {
        /// Whether a task's jobs leave in the order that they came.
        in_order: bool,
    },
}

/// A stream of jobs, which are served one at a time and in order. On a bus a job is a frame.
///
/// A most of [`Duration::MAX`] says that there is no limit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Task {
    /// The resource that serves the task.
    pub resource: ResourceId,
    /// The core that it is pinned to, if any.
    pub core: Option<usize>,
    /// Larger is more urgent.
    pub priority: u64,
    /// The kinds of work that may take the task's core. A bus ignores this.
    pub preemption: Preemption,
    /// The least and the most time that a job holds its resource for.
    pub cost: RangeInclusive<Duration>,
    /// The most that each job makes its processor spend on top of that, such as on switches to it
    /// and back from it. It counts towards worst cases only.
    pub overhead: Duration,
    /// How much of that is only ever spent after the job, while nothing as urgent waits, such as on
    /// a switch back to what it preempted. The `section` of that other task must cover it.
    pub aftermath: Duration,
    /// The longest that it can keep a more urgent task waiting, if it is otherwise preemptive. One
    /// that is not does so for its cost and overhead, or for this if it is longer.
    pub section: Duration,
    /// The parts of each job that hold locks. Their time is also in the cost and the overhead. A task
    /// that has any must be preemptive.
    pub critical_sections: Vec<LockedSection>,
    /// The least and the most time from a release until the job competes. It is part of the
    /// response.
    pub latency: RangeInclusive<Duration>,
    /// The sources of releases. The task has a job for each event of each.
    pub activations: Vec<Activation>,
    /// The deadline, from a release before its jitter. Only [`TaskSystem::propose`] reads it.
    pub deadline: Option<Duration>,
}

impl Task {
    /// A preemptive task that is not pinned, and has no overhead, latency or deadline.
    pub fn new(
        resource: ResourceId,
        priority: u64,
        cost: RangeInclusive<Duration>,
        activations: impl IntoIterator<Item = Activation>,
    ) -> Task {
        Task {
            resource,
            core: None,
            priority,
            preemption: Preemption::Preemptive,
            cost,
            overhead: Duration::ZERO,
            aftermath: Duration::ZERO,
            section: Duration::ZERO,
            critical_sections: Vec::new(),
            latency: Duration::ZERO..=Duration::ZERO,
            activations: activations.into_iter().collect(),
            deadline: None,
        }
    }
}

/// The kinds of work that may take the core from a job that has started.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Preemption {
    /// Interrupts and more urgent tasks.
    Preemptive,
    /// Only interrupts.
    NonPreemptive,
    /// Nothing: it is an interrupt, which stalls whatever is on its core. Its priority is ignored.
    Interrupt,
}

/// A source of a task's releases. Jitter delays each release by up to so much, and keeps them in
/// order.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Activation {
    /// Periodic or sporadic releases.
    Every {
        /// The least time between two releases, before jitter. With zero, there is no limit to
        /// them.
        period: Duration,
        /// The most by which one is late.
        jitter: Duration,
    },
    /// A list of releases.
    At {
        /// The times of the releases, in any order and from any origin.
        times: Vec<Duration>,
        /// The most by which one is late.
        jitter: Duration,
    },
    /// The ends of all of this task's jobs, or of some of them.
    After(TaskId),
    /// Releases of which nothing is known.
    Unknown,
}

impl Activation {
    pub(super) fn jitter(&self) -> Nanos {
        match *self {
            Activation::Every { jitter, .. } | Activation::At { jitter, .. } => jitter.into(),
            Activation::After(_) | Activation::Unknown => Nanos::ZERO,
        }
    }
}

/// A path whose latency runs from a release of its first task to the end of its last.
#[derive(Clone, Debug)]
pub struct TaskChain {
    /// The tasks, each of which is [`Activation::After`] the one before it.
    pub path: Vec<TaskId>,
    /// The deadline, from the first release before its jitter. Only [`TaskSystem::propose`] reads it.
    pub deadline: Option<Duration>,
}
