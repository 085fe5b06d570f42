//! The actor that runs a task's jobs.

use std::rc::Rc;

use probeless_core::internal::{JobQueue, spawn_continuation};
use probeless_core::{Actor, Addr, Context};
use probeless_types::Time;
use rand_core::Rng;

use super::buffer::SlotBuffer;
use super::sampling::{DataPorts, LogicalTimes};
use super::shared::SharedState;
use super::steps::LockingSteps;
use crate::spec::{Model, REQUESTS, TaskDef, TaskRef, TriggerEvent};

/// The parts of a task's actor that are the same at each start of its node.
#[derive(Clone)]
pub(super) struct JobPlan {
    id: TaskRef,
    task: TaskDef,
    pub(super) input: Option<SlotBuffer>,
    end: EventActions,
    branches: Vec<EventActions>,
}

/// The aborts and releases that one event causes.
#[derive(Clone, Default)]
struct EventActions {
    aborts: Vec<Addr<Time>>,
    releases: Vec<Addr<Time>>,
}

/// The actor of one task, whose message is the time of a release.
pub(super) struct TaskActor {
    plan: JobPlan,
    ports: DataPorts,
    steps: Option<LockingSteps>,
    /// The unfinished jobs, if they take locks.
    queue: JobQueue,
}

/// The facts about one job that are settled in its first action.
#[derive(Clone)]
struct ReleasedJob {
    times: LogicalTimes,
    branch: Option<usize>,
}

/// The plan of each task, given the address of each and of each message.
pub(super) fn plans(model: &Model, addrs: &[Addr<Time>], frames: &[Addr<Time>]) -> Vec<JobPlan> {
    let mut jobs = Vec::from_iter(model.tasks.iter().enumerate().map(|(index, task)| JobPlan {
        id: TaskRef(index),
        task: task.clone(),
        input: None,
        end: EventActions::default(),
        branches: vec![EventActions::default(); task.branches.len()],
    }));
    for (task, &addr) in model.tasks.iter().zip(addrs) {
        for &event in &task.abort_on {
            if let Some(own) = event_actions(&mut jobs, event) {
                own.aborts.push(addr);
            }
        }
    }
    for (step, &addr) in model.steps().zip(addrs.iter().chain(frames)) {
        for &event in model.release(step).triggers() {
            if let Some(own) = event_actions(&mut jobs, event) {
                own.releases.push(addr);
            }
        }
    }
    jobs
}

/// The actions of `event`, unless it is the arrival of a message, which its frame announces.
fn event_actions(jobs: &mut [JobPlan], event: TriggerEvent) -> Option<&mut EventActions> {
    match event {
        TriggerEvent::End(task) => Some(&mut jobs[task.0].end),
        TriggerEvent::Branch(task, branch) => Some(&mut jobs[task.0].branches[branch]),
        TriggerEvent::Arrival(_) => None,
    }
}

impl TaskActor {
    pub(super) fn new(plan: JobPlan, shared: &SharedState) -> TaskActor {
        TaskActor {
            ports: DataPorts::new(plan.id, &plan.task, shared),
            steps: LockingSteps::new(&plan.task, shared),
            queue: JobQueue::default(),
            plan,
        }
    }

    /// The actor, which shares its state with the async tasks that finish its jobs.
    pub(super) fn into_actor(self) -> impl Actor<Time> {
        let own = Rc::new(self);
        move |released: Time, cx: &Context| own.release(released, cx)
    }

    fn release(self: &Rc<Self>, released: Time, cx: &Context) {
        let task = &self.plan.task;
        let job = ReleasedJob {
            times: self.ports.begin(released, cx),
            branch: self.take_branch(cx),
        };
        cx.work(&task.cost);
        if self.steps.is_some() {
            let (own, starting) = (self.clone(), (self.clone(), job.clone()));
            let start = move |cx: &Context| starting.0.start(&starting.1, cx);
            return self.queue.run(cx, start, |cx| own.run_with_locks(job, cx));
        }
        self.start(&job, cx);
        task.steps.iter().for_each(|step| cx.work(&step.cost));
        self.plan.input.iter().for_each(SlotBuffer::free_slot);
        if task.work.requests.is_empty() {
            return self.end(&job, cx);
        }
        let (own, requests) = (self.clone(), self.make_requests(cx));
        spawn_continuation(cx, &format!("{} {REQUESTS}", task.name), |cx| async move {
            requests.await;
            own.end(&job, &cx);
        });
    }

    async fn run_with_locks(self: Rc<Self>, job: ReleasedJob, cx: Context) {
        let steps = self.steps.as_ref().expect("the task takes locks");
        steps.run(&cx).await;
        self.queue.end_turn();
        self.plan.input.iter().for_each(SlotBuffer::free_slot);
        self.make_requests(&cx).await;
        self.end(&job, &cx);
    }

    fn take_branch(&self, cx: &Context) -> Option<usize> {
        let branches = &self.plan.task.branches;
        if branches.is_empty() {
            return None;
        }
        // Uniform in [0, 1), with all 53 bits that a float holds.
        let mut rest = (cx.rng().next_u64() >> 11) as f64 / (1u64 << 53) as f64;
        branches.iter().position(|branch| {
            rest -= branch.probability;
            rest < 0.0
        })
    }

    /// Reads the job's inputs, and does the work that the platform prices.
    fn start(&self, job: &ReleasedJob, cx: &Context) {
        let task = &self.plan.task;
        self.ports.read(&job.times, cx);
        for call in &task.work.operations {
            cx.charge_operation(&call.name, call.count);
        }
        if let Some(code) = task.work.instructions {
            cx.charge_instructions(&task.name, code);
        }
    }

    /// Makes the job's requests now, and returns the wait for all of them.
    fn make_requests(&self, cx: &Context) -> impl Future<Output = ()> + use<> {
        let calls = self.plan.task.work.requests.iter();
        let requests = Vec::from_iter(calls.map(|call| cx.service(&call.name, call.count)));
        async move {
            for request in requests {
                request.await;
            }
        }
    }

    /// Writes the job's output, and signals its events.
    fn end(&self, job: &ReleasedJob, cx: &Context) {
        self.ports.write(&job.times, cx);
        let branch = job.branch.map(|index| &self.plan.branches[index]);
        let events = [Some(&self.plan.end), branch].into_iter().flatten();
        // Aborts come first, so that an event that does both restarts a task.
        for &task in events.clone().flat_map(|event| &event.aborts) {
            cx.abort(task);
        }
        for &task in events.flat_map(|event| &event.releases) {
            cx.send(task, cx.now());
        }
    }
}
