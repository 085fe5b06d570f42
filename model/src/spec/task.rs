//! The tasks of a model. `docs/buffers.md` has the rules of the buffers between them.

use std::hash::{Hash, Hasher};
use std::time::Duration;

use probeless_core::{Instructions, Overflow};
use probeless_report::trace::Tolerance;
use probeless_types::Cost;
use probeless_types::fingerprint::float_bits;

use super::refs::{NodeRef, ResourceRef, StepRef, TaskRef, TriggerEvent};
use super::release::ReleaseRule;
use super::sharing::{Communication, StepDef};

/// The suffix of a task's name that names the waiter for its requests.
pub(crate) const REQUESTS: &str = "(requests)";

/// The suffix of a writer's name that names the actor which takes its releases.
pub(crate) const QUEUE: &str = "(queue)";
/// The suffix of a writer's name that names the waiter for its slots.
pub(crate) const BLOCKED: &str = "(blocked)";
/// The suffix of a writer's name that names the chain from its releases to the ends of its jobs.
pub(crate) const RESPONSE: &str = "(response)";

/// A thread that runs jobs, one at a time and in the order of their releases.
#[derive(Clone, Debug)]
pub(crate) struct TaskDef {
    /// A name that no message, chain or other task has.
    pub(crate) name: String,
    pub(crate) node: NodeRef,
    /// The core of its node that it is pinned to.
    pub(crate) core: Option<usize>,
    /// The priority, of which larger is more urgent.
    pub(crate) priority: u16,
    pub(crate) preemptive: bool,
    /// The CPU time of each job, on a core of speed 1. The platform may replace it. It is zero if
    /// the task has `steps`.
    pub(crate) cost: Cost,
    /// The parts of each job, which follow its operations and instructions and precede its requests.
    ///
    /// A task that takes locks is preemptive, loses no job to `max_pending` or an abort, and has no `[[action]]`.
    pub(crate) steps: Vec<StepDef>,
    /// The messages, and the other tasks of its node, whose latest output each job samples.
    pub(crate) reads: Vec<StepRef>,
    pub(crate) communication: Communication,
    /// The work that each job does on top of its cost.
    pub(crate) work: PricedWork,
    pub(crate) release: ReleaseRule,
    /// The size of the message that releases it from another node.
    pub(crate) input_bytes: Option<usize>,
    /// The deadline, counted from a job's release before jitter. A periodic task always has one.
    pub(crate) deadline: Option<Duration>,
    /// The misses of that deadline that are acceptable.
    pub(crate) tolerance: Option<Tolerance>,
    /// How many jobs may wait to start, and which is lost when one more comes.
    pub(crate) max_pending: Option<(usize, Overflow)>,
    /// The slots of the buffer in front of it. Job `k` of the writer cannot start until job `k -
    /// slots` of this task has ended.
    ///
    /// The writer is the one task that it is `on`. The two are on one node, which never crashes,
    /// and neither loses a job or is aborted.
    pub(crate) buffer: Option<usize>,
    /// The tasks whose buffers it writes to.
    pub(crate) readers: Vec<TaskRef>,
    /// Events on its node that abort the job in progress and all that wait.
    pub(crate) abort_on: Vec<TriggerEvent>,
    /// The ways in which a job can end. Their probabilities add up to 1 or less.
    pub(crate) branches: Vec<BranchDef>,
}

impl Hash for TaskDef {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let TaskDef {
            name,
            node,
            core,
            priority,
            preemptive,
            cost,
            steps,
            reads,
            communication,
            work,
            release,
            input_bytes,
            deadline,
            tolerance,
            max_pending,
            buffer,
            readers,
            abort_on,
            branches,
        } = self;
        (name, node, core, priority, preemptive, cost, work, release).hash(state);
        (input_bytes, deadline, tolerance, max_pending).hash(state);
        (buffer, readers, abort_on, branches).hash(state);
        // Stored shards hold the digests of files that have none of these keys.
        if !steps.is_empty() || !reads.is_empty() || self.is_let() {
            (steps, reads, communication).hash(state);
        }
    }
}

/// One way in which a job can end.
#[derive(Clone, Debug)]
pub(crate) struct BranchDef {
    pub(crate) probability: f64,
}

impl Hash for BranchDef {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let BranchDef { probability } = self;
        float_bits(*probability).hash(state);
    }
}

/// The work of a job whose cost its node's platform gives. Unless that is ideal, it has every name.
#[derive(Clone, Debug, Default, Hash)]
pub(crate) struct PricedWork {
    pub(crate) operations: Vec<PricedCall>,
    pub(crate) instructions: Option<Instructions>,
    /// The requests that are made of services after the rest of the work. The job ends when all
    /// have been served.
    pub(crate) requests: Vec<PricedCall>,
}

/// One use of an operation or a service.
#[derive(Clone, Debug, Hash)]
pub(crate) struct PricedCall {
    pub(crate) name: String,
    pub(crate) count: u64,
}

impl PricedWork {
    pub(crate) fn is_empty(&self) -> bool {
        self.operations.is_empty() && self.instructions.is_none() && self.requests.is_empty()
    }
}

impl TaskDef {
    /// The resources that a job locks, in order, once for each step that takes them.
    pub(crate) fn locks(&self) -> impl Iterator<Item = ResourceRef> {
        self.steps.iter().flat_map(|step| &step.locks).copied()
    }

    /// Whether the task reads and writes by logical execution time.
    pub(crate) fn is_let(&self) -> bool {
        self.communication == Communication::Let
    }

    /// The time from each release to its write, if it is under LET.
    pub(crate) fn let_period(&self) -> Option<Duration> {
        self.release.period().filter(|_| self.is_let())
    }

    /// Whether a full buffer can hold it back.
    pub(crate) fn is_writer(&self) -> bool {
        !self.readers.is_empty()
    }

    /// Whether it is at either end of a buffer.
    pub(crate) fn is_buffered(&self) -> bool {
        self.is_writer() || self.buffer.is_some()
    }

    /// The name in a report of the actor whose inputs are its releases.
    pub(crate) fn released_as(&self) -> String {
        self.name_if_writer(QUEUE)
    }

    /// The name in a report of the actor or chain that has its responses and its deadline.
    pub(crate) fn timed_as(&self) -> String {
        self.name_if_writer(RESPONSE)
    }

    /// The names in a report of the actors and tasks that do its work.
    pub(crate) fn unit_names(&self) -> impl Iterator<Item = String> {
        let helpers = [
            (QUEUE, self.is_writer()),
            (BLOCKED, self.is_writer()),
            (REQUESTS, !self.work.requests.is_empty()),
        ];
        let helpers = helpers.into_iter().filter(|&(_, exists)| exists);
        (helpers.map(|(suffix, _)| format!("{} {suffix}", self.name))).chain([self.name.clone()])
    }

    fn name_if_writer(&self, suffix: &str) -> String {
        match self.is_writer() {
            true => format!("{} {suffix}", self.name),
            false => self.name.clone(),
        }
    }
}
