//! A model in the terms of the analysis, with the model's name for each of its parts.
//!
//! The analysis knows only tasks on resources. The model's tasks come first and its messages next,
//! and then whatever else takes time: interrupts, timer threads, services and links.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::time::Duration;

use probeless_analysis::response::{
    Activation, Buffer, LockIndex, NoBound, Resource, ResourceId, Task, TaskId, TaskSystem,
};
use probeless_core::internal::NodeClock;
use probeless_types::Cost;

use super::cost_range::{CostRange, WorkFactor, nanos, scaled};
use super::resource_name::ResourceName;
use crate::render::quoted;
use crate::spec::{ClockPattern, Model, NodeRef, ReleaseRule, StepRef, TaskRef, TriggerEvent};

pub(super) struct AnalysisInput<'a> {
    pub(super) model: &'a Model,
    /// The factor on all of its work.
    pub(super) growth: WorkFactor,
    pub(super) system: TaskSystem,
    /// The name of each resource.
    pub(super) places: Vec<ResourceName<'a>>,
    /// The notes on each task of the analysis.
    pub(super) roles: Vec<TaskNotes>,
    /// The rest of a job after its first action, for a task that makes requests.
    pub(super) tails: BTreeMap<TaskRef, Vec<TaskId>>,
    /// The segments of each of the model's chains. One that reads nothing has just one.
    pub(super) segments: Vec<Vec<ChainSegment<'a>>>,
    /// The chain of the analysis that is the whole job of each task that makes requests.
    pub(super) job_chains: BTreeMap<StepRef, usize>,
    /// The delays between an event and a task on another node that is `on` it.
    pub(super) crossings: BTreeMap<(TaskRef, TaskRef), Vec<TaskId>>,
    /// Whether each hop that has been looked at has a detour, since many chains can share one.
    pub(super) detours: RefCell<BTreeMap<[StepRef; 2], bool>>,
    /// Queues that are taken to be long enough, until the backlogs are known.
    pub(super) queues: Vec<BoundedQueue>,
    /// The timer thread of each node on which another core can deliver a task's timer.
    pub(super) timer_threads: BTreeMap<NodeRef, TaskId>,
    pub(super) buffers: Vec<Buffer>,
    /// Each writer that pays overheads, with the actions that follow a release and a freed slot.
    pub(super) writer_actions: Vec<[TaskId; 3]>,
    /// The entry of a profile that names nothing, for each task that it may be meant for.
    pub(super) stray_actions: BTreeMap<TaskRef, &'a str>,
}

/// A part of a chain in which each member releases the next.
pub(super) struct ChainSegment<'a> {
    pub(super) members: &'a [StepRef],
    /// The segment's place among the chains of the analysis.
    pub(super) chain: usize,
}

/// The facts about a task of the analysis that the analysis itself does not keep.
#[derive(Default)]
pub(super) struct TaskNotes {
    /// The name that a sentence uses, as `"sample"` or `the interrupt "tick"`.
    pub(super) name: String,
    /// The reason why one of its figures has no limit.
    pub(super) why: Option<String>,
    /// A way of losing a job that the file does not ask for.
    pub(super) loss: Option<String>,
    /// The most of its cost that is the platform's `acquire` and `transfer`.
    pub(super) runtime: Duration,
    /// The cost of each preemption, unless that is charged to those that preempt.
    pub(super) resumption: CostRange,
    /// The most of its overhead that is due to locks.
    pub(super) lock_overhead: Duration,
    /// The cost of the actions that take in a release of a task with locks. These can come in the middle
    /// of an earlier job.
    pub(super) admission: Duration,
    /// How many admissions each job and each critical section allows for.
    pub(super) admitted: u64,
}

/// A controller's or a link's queue, which has limited room.
pub(super) struct BoundedQueue {
    /// The tasks whose backlogs it holds, each with the size of a job.
    pub(super) members: Vec<(TaskId, u64)>,
    pub(super) room: u64,
    /// Whether a job that finds it full waits. Otherwise that is lost.
    pub(super) delays: bool,
    /// The sentence which says that it can fill.
    pub(super) why: String,
}

/// The resources that only take time: one keeps the order, and the other allows overtaking.
pub(super) const DELAY: ResourceId = ResourceId(0);
pub(super) const UNORDERED_DELAY: ResourceId = ResourceId(1);

impl<'a> AnalysisInput<'a> {
    /// An input with nothing but the two resources that are only delays.
    pub(super) fn empty(model: &'a Model, growth: WorkFactor) -> AnalysisInput<'a> {
        let mut input = AnalysisInput {
            model,
            growth,
            system: TaskSystem::default(),
            places: Vec::new(),
            roles: Vec::new(),
            tails: BTreeMap::new(),
            segments: Vec::new(),
            job_chains: BTreeMap::new(),
            crossings: BTreeMap::new(),
            detours: RefCell::default(),
            queues: Vec::new(),
            timer_threads: BTreeMap::new(),
            buffers: Vec::new(),
            writer_actions: Vec::new(),
            stray_actions: model.stray_actions(),
        };
        for in_order in [true, false] {
            input.add_resource(ResourceName::Delay, Resource::Delay { in_order });
        }
        input
    }

    pub(super) fn id(&self, step: StepRef) -> TaskId {
        match step {
            StepRef::Task(task) => TaskId(task.0),
            StepRef::Message(message) => TaskId(self.model.tasks.len() + message.0),
        }
    }

    pub(super) fn task(&mut self, id: TaskId) -> &mut Task {
        &mut self.system.tasks[id.0]
    }

    pub(super) fn add_resource(
        &mut self,
        place: ResourceName<'a>,
        resource: Resource,
    ) -> ResourceId {
        self.places.push(place);
        self.system.resources.push(resource);
        ResourceId(self.places.len() - 1)
    }

    /// Adds a task that waits for nothing, until it is given another resource.
    pub(super) fn add_delay(
        &mut self,
        name: String,
        cost: CostRange,
        activations: impl IntoIterator<Item = Activation>,
    ) -> TaskId {
        (self.system.tasks).push(Task::new(DELAY, 0, cost.range(), activations));
        self.roles.push(TaskNotes {
            name,
            why: cost.why,
            ..TaskNotes::default()
        });
        TaskId(self.roles.len() - 1)
    }

    /// Keeps the reason why `span` has no limit, if it has none, for the task that it is a figure of.
    pub(super) fn note(&mut self, id: TaskId, span: &CostRange) {
        let why = &mut self.roles[id.0].why;
        *why = why.take().or_else(|| span.why.clone());
    }

    pub(super) fn set_cost(&mut self, id: TaskId, cost: &CostRange) {
        self.note(id, cost);
        self.task(id).cost = cost.range();
    }

    pub(super) fn set_latency(&mut self, id: TaskId, latency: &CostRange) {
        self.note(id, latency);
        self.task(id).latency = latency.range();
    }

    /// Has the clock of `node` release `id`, if the clock is what releases `step`.
    pub(super) fn add_clock(&mut self, id: TaskId, step: StepRef, node: Option<NodeRef>) {
        // A bound holds whatever the offsets.
        let ReleaseRule::Timed {
            pattern,
            offset: _,
            jitter,
        } = self.model.release(step)
        else {
            return;
        };
        let jitter = CostRange::of(jitter, "jitter", &self.roles[self.id(step).0].name);
        let drift = node.and_then(|node| self.model[node].drift_ppm);
        self.note(id, &jitter);
        let activation = clock(pattern, jitter.most, drift.unwrap_or(0.0));
        if matches!(activation, Activation::Every { period, .. } if period.is_zero()) {
            let name = self.model.name(step);
            let why = format!("`drift_ppm` brings the releases of \"{name}\" within a nanosecond");
            self.note(id, &CostRange::endless(why));
        }
        self.task(id).activations.push(activation);
    }

    /// The true time that `time` takes by the clock that releases `step`, whose readings are rounded.
    pub(super) fn true_time(&self, step: StepRef, time: Duration) -> CostRange {
        let node = match step {
            StepRef::Task(task) => Some(self.model[task].node),
            StepRef::Message(message) => self.model[message].node,
        };
        let drift = node.and_then(|node| self.model[node].drift_ppm);
        let [second, rate] = [0.0, drift.unwrap_or(0.0)].map(NodeClock::rate_with);
        let rounding = nanos((rate != second).into());
        let most = scaled(time, second, rate).saturating_add(rounding);
        CostRange::new(nanos(time.as_nanos().saturating_mul(second) / rate), most)
    }

    /// The name of `lock`, as a sentence has it.
    pub(super) fn lock_name(&self, lock: LockIndex) -> String {
        quoted(&self.model.resources[lock.0].name)
    }

    pub(super) fn add_triggers(&mut self, step: StepRef) {
        for (source, count) in sources(self.model.release(step)) {
            let (last, count) = match self.crossing(source, step).last() {
                Some(&last) => (last, 1),
                None => (self.exit(source), count),
            };
            let activations = vec![Activation::After(last); count];
            self.task(self.id(step)).activations.extend(activations);
        }
    }

    pub(super) fn tail(&self, step: StepRef) -> &[TaskId] {
        match step {
            StepRef::Task(task) => self.tails.get(&task).map_or(&[], Vec::as_slice),
            StepRef::Message(_) => &[],
        }
    }

    /// The task of the analysis whose ends are the events of `step`.
    pub(super) fn exit(&self, step: StepRef) -> TaskId {
        self.tail(step).last().copied().unwrap_or(self.id(step))
    }

    pub(super) fn crossing(&self, from: StepRef, to: StepRef) -> &[TaskId] {
        let (StepRef::Task(from), StepRef::Task(to)) = (from, to) else {
            return &[];
        };
        self.crossings.get(&(from, to)).map_or(&[], Vec::as_slice)
    }

    pub(super) fn words(&self, cause: NoBound) -> String {
        match cause {
            NoBound::Overload { resource, core } => {
                format!(
                    "{} is overloaded in the worst case",
                    self.places[resource.0].words(core)
                )
            }
            NoBound::Unlimited(id) => {
                let TaskNotes { name, why, .. } = &self.roles[id.0];
                why.clone()
                    .unwrap_or_else(|| format!("{name} can take over 584 years"))
            }
            NoBound::Inconclusive(resource) => format!(
                "the analysis does not settle for {}, though its load is within 100%",
                self.places[resource.0]
            ),
            NoBound::Throttled(id) => format!(
                "the buffers after {} are too small for it to be shown to keep up",
                self.roles[id.0].name
            ),
            NoBound::Unpinned(id) => format!(
                "a `buffer` may fill, and {} has no `core`",
                self.roles[id.0].name
            ),
            NoBound::Bursty(id) => format!(
                "a `buffer` may fill, and {} may get over 65,536 jobs at once",
                self.roles[id.0].name
            ),
            NoBound::Suspended(id) => format!(
                "a `buffer` may fill, and a lock that delays {} can be held on another core or at a \
                 lower priority",
                self.roles[id.0].name
            ),
            NoBound::Deadlock(locks) => {
                let [first, second] = locks.map(|lock| self.lock_name(lock));
                format!(
                    "tasks can deadlock, since one takes {first} before {second} and others lead back \
                     from {second} to {first}. Take locks in one order everywhere"
                )
            }
            NoBound::Inversion {
                lock,
                waiter,
                holder,
            } => format!(
                "the priority inversion is unbounded: {} can wait for {} while {} holds it at a lower \
                 priority. Give that resource `protocol = \"inherit\"`",
                self.roles[waiter.0].name,
                self.lock_name(lock),
                self.roles[holder.0].name
            ),
            other => format!("{other:?}"),
        }
    }
}

/// The tasks and messages whose events trigger `release`, each with the most that one job causes.
pub(super) fn sources(release: &ReleaseRule) -> BTreeMap<StepRef, usize> {
    let mut kinds = BTreeMap::<_, [bool; 2]>::new();
    for event in release.triggers() {
        // A job takes at most one branch.
        let is_branch = matches!(event, TriggerEvent::Branch(..));
        kinds.entry(event.source()).or_default()[usize::from(is_branch)] = true;
    }
    let count =
        |(step, [end, branch]): (StepRef, [bool; 2])| (step, 1 + usize::from(end && branch));
    kinds.into_iter().map(count).collect()
}

/// The releases in true time, by a clock that gains `drift_ppm`.
fn clock(pattern: &ClockPattern, jitter: Duration, drift_ppm: f64) -> Activation {
    let (second, rate) = (NodeClock::rate_with(0.0), NodeClock::rate_with(drift_ppm));
    let shortest = |time: Duration| nanos(time.as_nanos() * second / rate);
    let jitter = scaled(jitter, second, rate);
    let every = |gap: &Cost| Activation::Every {
        period: shortest(gap.min()),
        jitter,
    };
    match pattern {
        ClockPattern::Every(period) => every(&(*period).into()),
        ClockPattern::Apart(gap) => every(gap),
        ClockPattern::At(times) => Activation::At {
            times: times.iter().copied().map(shortest).collect(),
            // The simulator rounds the sum of a time and the offset, and rounds it up.
            jitter: jitter.saturating_add(nanos(if rate == second { 0 } else { 2 })),
        },
    }
}
