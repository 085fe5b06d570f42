//! The steps of a job that takes locks.

use probeless_core::{Context, Mutex, Semaphore, System};
use probeless_types::error::error;
use probeless_types::{Cost, Error};

use super::shared::SharedState;
use crate::spec::{STEPS, TaskDef};

/// The steps of a task that takes locks. An actor cannot wait, so each job goes on in an async task.
pub(super) struct LockingSteps {
    /// The name of those async tasks.
    pub(super) name: String,
    /// The one token that a job holds from its start until its last step ends.
    pub(super) turn: Semaphore,
    steps: Vec<(Cost, Vec<Mutex<()>>)>,
}

impl LockingSteps {
    /// The steps of `task`, unless they lock nothing and so are one action.
    pub(super) fn new(system: &mut System, task: &TaskDef, shared: &SharedState) -> Option<Self> {
        task.locks().next()?;
        let name = format!("{} {STEPS}", task.name);
        let steps = task.steps.iter().map(|step| {
            let mutexes = step.locks.iter().map(|id| shared.mutexes[id].clone());
            (step.cost.clone(), mutexes.collect())
        });
        Some(LockingSteps {
            turn: system.semaphore(&name, 1),
            name,
            steps: steps.collect(),
        })
    }

    /// Runs the steps of one job, and returns in the action that ends the last.
    pub(super) async fn run(&self, cx: &Context) {
        let (mut guards, mut is_freeing) = (Vec::new(), false);
        for (cost, mutexes) in &self.steps {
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

/// Rewrites a deadlock with the names of the file's tasks, and without places in this source file.
pub(super) fn deadlock_in_file_terms(deadlock: &Error) -> Error {
    let text = deadlock.to_string().replace(&format!(" {STEPS}\""), "\"");
    let site = concat!(" at ", file!());
    let without_sites = |line: &str| {
        let is_position = |c: char| c == ':' || c.is_ascii_digit();
        String::from_iter(
            line.split(site)
                .map(|part| part.trim_start_matches(is_position)),
        )
    };
    // The other waits are those of later jobs for their turns.
    let lines = text
        .lines()
        .take(1)
        .chain(text.lines().filter(|line| line.contains(site)));
    let mut lines = Vec::from_iter(lines.map(without_sites));
    lines.push("Have all steps take their `locks` in the same order.".to_owned());
    error(deadlock.kind(), lines.join("\n"))
}
