//! One task among those that it competes with, and what the analyses of each resource share.

use std::cmp::Reverse;
use std::rc::Rc;

use super::bounds::ResponsePart;
use super::event_model::EventModel;
use super::lock_groups::{LockScope, SectionLocks, TaskLocks};
use super::no_bound::NoBound;
use super::system::{
    Activation, HolderPriority, Preemption, Resource, ResourceId, TaskId, TaskSystem,
};
use super::time::Nanos;

/// How many interfering tasks a worst case names.
pub(super) const MAX_NAMED: usize = 8;
/// The most jobs of a busy period whose ends are kept for propagation.
const MAX_KEPT_ENDS: usize = 1024;

/// A task in nanoseconds, with what is known of it so far.
#[derive(Clone)]
pub(super) struct TaskState {
    pub(super) id: TaskId,
    pub(super) resource: ResourceId,
    pub(super) kind: Resource,
    /// The task's core, which is always set if there is only one.
    pub(super) core: Option<usize>,
    /// Interrupts are above all priorities.
    pub(super) rank: u128,
    pub(super) preemption: Preemption,
    pub(super) least_cost: Nanos,
    pub(super) cost: Nanos,
    pub(super) overhead: Nanos,
    pub(super) aftermath: Nanos,
    pub(super) section: Nanos,
    pub(super) locks: Option<Rc<TaskLocks>>,
    pub(super) least_latency: Nanos,
    pub(super) latency: Nanos,
    pub(super) is_triggered: bool,
    pub(super) releases: Result<EventModel, NoBound>,
    /// The releases after their latency.
    pub(super) arrivals: Result<EventModel, NoBound>,
    pub(super) window: Result<BusyWindow, NoBound>,
    /// The path that ends with it, as far back as each task is released by just one other. It is
    /// empty if that is too long to follow.
    pub(super) lineage: Vec<TaskId>,
    /// The most time from a release of the first of those to its own end.
    pub(super) since_origin: Nanos,
}

/// The figures of a task's longest busy period.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct BusyWindow {
    /// At `k`, the most time from the release of its first job to the end of the `k`th after it.
    /// It is empty if they are not all known.
    pub(super) ends: Vec<Nanos>,
    pub(super) response: Nanos,
    pub(super) backlog: u64,
    pub(super) parts: Vec<(ResponsePart, Nanos)>,
    pub(super) is_closed_form: bool,
}

impl TaskState {
    /// The state of each task of `system`, before anything is known.
    pub(super) fn all(system: &TaskSystem) -> Vec<TaskState> {
        let mut locks = system.task_locks();
        let state = |index| TaskState::new(system, TaskId(index), locks.remove(&index));
        (0..system.tasks.len()).map(state).collect()
    }

    fn new(system: &TaskSystem, id: TaskId, locks: Option<TaskLocks>) -> TaskState {
        let task = &system.tasks[id.0];
        let kind = system.resources.get(task.resource.0);
        let kind = kind.copied().unwrap_or(Resource::Processor { cores: 0 });
        let (core, preemption) = match kind {
            Resource::Processor { cores: 1 } => (task.core.or(Some(0)), task.preemption),
            Resource::Processor { .. } => (task.core, task.preemption),
            _ => (Some(0), Preemption::NonPreemptive),
        };
        let is_trigger = |activation| matches!(activation, &Activation::After(_));
        TaskState {
            id,
            resource: task.resource,
            kind,
            core,
            rank: match preemption {
                Preemption::Interrupt => u128::MAX,
                _ => task.priority.into(),
            },
            preemption,
            least_cost: (*task.cost.start().min(task.cost.end())).into(),
            cost: (*task.cost.start().max(task.cost.end())).into(),
            overhead: task.overhead.into(),
            aftermath: task.aftermath.min(task.overhead).into(),
            section: task.section.into(),
            locks: locks.map(Rc::new),
            least_latency: (*task.latency.start().min(task.latency.end())).into(),
            latency: (*task.latency.start().max(task.latency.end())).into(),
            is_triggered: task.activations.iter().any(is_trigger),
            releases: Err(NoBound::Unlimited(id)),
            arrivals: Err(NoBound::Unlimited(id)),
            window: Ok(BusyWindow::default()),
            lineage: Vec::new(),
            since_origin: Nanos::ZERO,
        }
    }

    pub(super) fn set_releases(&mut self, releases: Result<EventModel, NoBound>) {
        self.arrivals = match &releases {
            Ok(_) if self.latency == Nanos::NEVER => Err(NoBound::Unlimited(self.id)),
            Ok(releases) => Ok(releases.jittered(self.latency - self.least_latency)),
            Err(reason) => Err(*reason),
        };
        self.releases = releases;
    }

    /// The terms that counting its jobs takes.
    pub(super) fn effort(&self) -> u64 {
        self.arrivals.as_ref().map_or(1, EventModel::effort)
    }

    pub(super) fn work(&self) -> Nanos {
        self.cost + self.overhead
    }

    /// The start of a run can be free of all interference, so nothing more can be counted on.
    pub(super) fn best(&self) -> Nanos {
        self.least_latency + self.least_cost
    }

    /// The task's arrivals, if the work that they bring has a limit.
    pub(super) fn demand(&self) -> Result<&EventModel, NoBound> {
        match &self.arrivals {
            Ok(_) if self.work() == Nanos::NEVER => Err(NoBound::Unlimited(self.id)),
            Ok(arrivals) => Ok(arrivals),
            Err(reason) => Err(*reason),
        }
    }

    /// How long it can keep a more urgent task waiting, if it has run for `head_start` by then.
    pub(super) fn blocking(&self, head_start: Nanos) -> Nanos {
        match (self.preemption, self.work()) {
            (Preemption::Preemptive, _) => self.section,
            (_, Nanos::NEVER) => Nanos::NEVER,
            (_, work) => self.section.max(work - self.aftermath - head_start),
        }
    }

    pub(super) fn takes_locks(&self) -> bool {
        self.locks.is_some()
    }

    pub(super) fn sections(&self) -> &[SectionLocks] {
        self.locks.as_ref().map_or(&[], |locks| &locks.sections)
    }

    pub(super) fn lock_scope(&self) -> LockScope {
        (self.locks.as_ref()).map_or(LockScope::Uncontended, |locks| locks.scope)
    }

    /// Whether the task's locks can make some task leave its core to less urgent ones during a job.
    pub(super) fn may_suspend(&self) -> bool {
        let mut locks = self.sections().iter().flat_map(|section| &section.locks);
        match self.lock_scope() {
            LockScope::Uncontended => false,
            LockScope::OneCore => locks
                .any(|lock| lock.priority != HolderPriority::Inherited || lock.deadlock.is_some()),
            LockScope::SeveralCores => true,
        }
    }

    pub(super) fn shares_a_core_with(&self, other: &TaskState) -> bool {
        self.can_use(other.core)
    }

    /// Whether the task can run on `core`, where `None` stands for any.
    pub(super) fn can_use(&self, core: Option<usize>) -> bool {
        self.core.zip(core).is_none_or(|(a, b)| a == b)
    }

    pub(super) fn cores(&self) -> usize {
        match self.kind {
            Resource::Processor { cores } => cores,
            _ => 1,
        }
    }

    pub(super) fn overload(&self) -> NoBound {
        NoBound::Overload {
            resource: self.resource,
            core: self.core.filter(|_| self.cores() > 1),
        }
    }

    /// The window of jobs that each end within `time` of their arrivals.
    pub(super) fn window_of(&self, time: Nanos, parts: Vec<(ResponsePart, Nanos)>) -> BusyWindow {
        let response = self.latency + time;
        let pending = |releases: &EventModel| releases.count(response.max(Nanos::TICK));
        BusyWindow {
            response,
            backlog: self.releases.as_ref().map_or(u64::MAX, pending),
            parts,
            ..BusyWindow::default()
        }
    }

    /// The window of jobs that end at `ends`, from the start of their busy period. `explain` gives
    /// what other tasks add to the job at a place among them.
    pub(super) fn window_from(
        &self,
        mut ends: Vec<Nanos>,
        explain: impl FnOnce(usize) -> Vec<(ResponsePart, Nanos)>,
    ) -> Result<BusyWindow, NoBound> {
        let releases = self.releases.as_ref().map_err(|reason| *reason)?;
        let (mut worst, mut response, mut backlog) = (0, Nanos::ZERO, 0);
        for (k, end) in (0..).zip(&mut ends) {
            *end += self.latency;
            if *end == Nanos::NEVER {
                return Err(NoBound::Inconclusive(self.resource));
            }
            if releases.count(*end - response) > k {
                (worst, response) = (k, *end - releases.span(k));
            }
            backlog = backlog.max(releases.count((*end).max(Nanos::TICK)).saturating_sub(k));
        }
        if ends.len() > MAX_KEPT_ENDS {
            ends = Vec::new();
        }
        Ok(BusyWindow {
            ends,
            response,
            backlog,
            parts: [self.own_parts(worst), explain(worst as usize)].concat(),
            is_closed_form: false,
        })
    }

    pub(super) fn own_parts(&self, earlier_jobs: u64) -> Vec<(ResponsePart, Nanos)> {
        vec![
            (ResponsePart::Latency, self.latency),
            (ResponsePart::Cost, self.cost),
            (ResponsePart::Overhead, self.overhead),
            (ResponsePart::EarlierJobs, self.work() * earlier_jobs),
        ]
    }
}

/// The largest shares by name, and the rest as one.
pub(super) fn interference(
    shares: impl Iterator<Item = (TaskId, Nanos)>,
) -> Vec<(ResponsePart, Nanos)> {
    let mut shares: Vec<_> = shares.map(|(id, time)| (Reverse(time), id)).collect();
    if shares.len() > MAX_NAMED {
        shares.select_nth_unstable(MAX_NAMED);
    }
    let rest = shares.split_off(shares.len().min(MAX_NAMED));
    shares.sort_unstable();
    let named = shares
        .iter()
        .map(|&(time, id)| (ResponsePart::Interference(id), time.0));
    let rest = rest.iter().map(|(time, _)| time.0).sum();
    named.chain([(ResponsePart::Others, rest)]).collect()
}
