//! The resources and outputs of each node, which a restart makes anew.

use std::collections::BTreeMap;
use std::sync::{Arc, PoisonError, RwLock};
use std::time::Duration;

use probeless_core::internal::TimedWatch;
use probeless_core::{Context, Locking, Mutex, System};

use crate::spec::{LockProtocol, MessageRef, Model, NodeRef, ResourceRef, StepRef};

/// The shared state that one node has, before it is added to a system.
#[derive(Clone, Default)]
pub(super) struct SharedPlan {
    resources: BTreeMap<ResourceRef, (String, Locking)>,
    /// The tasks and messages that are read on the node.
    outputs: BTreeMap<StepRef, OutputPlan>,
}

#[derive(Clone)]
struct OutputPlan {
    name: String,
    /// How long before its start a job that is in time may have been released, under LET.
    look_back: Duration,
    current: CurrentOutput,
}

/// An output as of its node's latest start. A frame is on no node, and so outlives the output.
#[derive(Clone, Default)]
pub(super) struct CurrentOutput(Arc<RwLock<Option<TimedWatch>>>);

/// The shared state of one node, from one start until it crashes.
pub(super) struct SharedState {
    pub(super) mutexes: BTreeMap<ResourceRef, Mutex<()>>,
    pub(super) outputs: BTreeMap<StepRef, TimedWatch>,
}

/// The plan of each node.
pub(super) fn plans(model: &Model) -> Vec<SharedPlan> {
    let mut plans = vec![SharedPlan::default(); model.nodes.len()];
    for task in &model.tasks {
        let plan = &mut plans[task.node.0];
        for id in task.locks() {
            let entry = plan.resources.entry(id);
            let (_, locking) = entry.or_insert_with(|| (mutex_name(model, id), Locking::None));
            *locking = with_user(*locking, model[id].protocol, task.priority);
        }
        let look_back = task.let_period().unwrap_or_default();
        for &source in &task.reads {
            let output = plan.outputs.entry(source).or_insert_with(|| OutputPlan {
                name: output_name(model, source, task.node),
                look_back,
                current: CurrentOutput::default(),
            });
            output.look_back = output.look_back.max(look_back);
        }
    }
    plans
}

/// The name of a resource's mutex. A buffer's semaphore has its task's name, and the two must differ.
pub(super) fn mutex_name(model: &Model, resource: ResourceRef) -> String {
    let name = &model[resource].name;
    match (model.tasks.iter()).any(|task| task.buffer.is_some() && task.name == *name) {
        true => format!("{name} (resource)"),
        false => name.clone(),
    }
}

/// The locking of a resource, once it has one more user of this `priority`.
fn with_user(so_far: Locking, protocol: LockProtocol, priority: u16) -> Locking {
    match (protocol, so_far) {
        (LockProtocol::None, _) => Locking::None,
        (LockProtocol::Inherit, _) => Locking::Inherit,
        (LockProtocol::Ceiling, Locking::Ceiling(ceiling)) => {
            Locking::Ceiling(ceiling.max(priority))
        }
        (LockProtocol::Ceiling, _) => Locking::Ceiling(priority),
    }
}

fn output_name(model: &Model, source: StepRef, node: NodeRef) -> String {
    match source {
        StepRef::Task(task) => format!("{} (output)", model[task].name),
        StepRef::Message(message) => format!("{} (on {})", model[message].name, model[node].name),
    }
}

impl SharedPlan {
    /// Adds the node's mutexes and outputs to `system`.
    pub(super) fn add(&self, system: &mut System) -> SharedState {
        let mutexes = (self.resources.iter())
            .map(|(&id, (name, locking))| (id, system.mutex(name, (), *locking)))
            .collect();
        let outputs = self.outputs.iter().map(|(&source, plan)| {
            let output = TimedWatch::new(system.watch(&plan.name, None), plan.look_back);
            let mut current = plan
                .current
                .0
                .write()
                .unwrap_or_else(PoisonError::into_inner);
            *current = Some(output.clone());
            (source, output)
        });
        SharedState {
            mutexes,
            outputs: outputs.collect(),
        }
    }

    /// The messages that are read on the node, each with the output that its arrival writes.
    pub(super) fn messages(&self) -> impl Iterator<Item = (MessageRef, CurrentOutput)> {
        self.outputs
            .iter()
            .filter_map(|(source, plan)| match *source {
                StepRef::Message(message) => Some((message, plan.current.clone())),
                StepRef::Task(_) => None,
            })
    }
}

impl CurrentOutput {
    pub(super) fn write(&self, cx: &Context) {
        let current = self.0.read().unwrap_or_else(PoisonError::into_inner);
        current.iter().for_each(|output| output.write(cx, None));
    }
}
