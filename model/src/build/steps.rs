//! The steps of a job that takes locks.

use std::fmt::Write;

use probeless_core::{Context, Mutex};
use probeless_types::Cost;
use probeless_types::error::LockWaitNames;

use super::shared::{SharedState, mutex_name};
use crate::render::quoted;
use crate::spec::{Model, ResourceRef, StepDef, TaskDef};

/// The cost and the mutexes of each step of a task that takes locks.
pub(super) struct LockingSteps(Vec<(Cost, Vec<Mutex<()>>)>);

impl LockingSteps {
    /// The steps of `task`, unless they lock nothing and so are one action.
    pub(super) fn new(task: &TaskDef, shared: &SharedState) -> Option<Self> {
        task.locks().next()?;
        let steps = task.steps.iter().map(|step| {
            let mutexes = step.locks.iter().map(|id| shared.mutexes[id].clone());
            (step.cost.clone(), mutexes.collect())
        });
        Some(LockingSteps(steps.collect()))
    }

    /// Runs the steps of one job, and returns in the action that ends the last.
    pub(super) async fn run(&self, cx: &Context) {
        let (mut guards, mut is_freeing) = (Vec::new(), false);
        for (cost, mutexes) in &self.0 {
            // A lock is freed as its action ends, and awaiting the next one ends that too.
            if is_freeing && mutexes.is_empty() {
                cx.yield_now().await;
            }
            for mutex in mutexes {
                guards.push(mutex.lock().await);
            }
            cx.work(cost);
            is_freeing = !guards.is_empty();
            guards.clear();
        }
    }
}

/// The lines of a deadlock's message: each task that holds a resource and waits for another, with
/// the place of its step in the file, and then the cure.
pub(super) fn describe_deadlock(model: &Model, waits: &[LockWaitNames]) -> String {
    let resource = |mutex: &str| {
        let mut all = (0..model.resources.len()).map(ResourceRef);
        all.find(|&id| mutex.starts_with(&model[id].name) && mutex_name(model, id) == mutex)
    };
    let describe = |wait: &LockWaitNames| {
        let held = waits.iter().find(|other| other.holder == wait.waiter)?;
        let order = [resource(&held.lock)?, resource(&wait.lock)?];
        let takes_both = |step: &&StepDef| {
            let mut locks = step.locks.iter();
            order.iter().all(|id| locks.any(|lock| lock == id))
        };
        let task = model.tasks.iter().find(|task| task.name == wait.waiter)?;
        let line = task.steps.iter().find(takes_both)?.line;
        let [held, wanted] = order.map(|id| quoted(&model[id].name));
        Some(format!(
            "{}:{line}: {} holds {held} and waits for {wanted}, which {} holds",
            model.files[0].display(),
            quoted(&wait.waiter),
            quoted(&wait.holder)
        ))
    };
    let mut text = String::new();
    for line in waits.iter().filter_map(describe) {
        _ = write!(text, "\n  {line}");
    }
    text + "\nHave all steps take their `locks` in the same order."
}
