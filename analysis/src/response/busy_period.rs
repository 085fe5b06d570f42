//! Chooses the analysis of a task's busy period that fits its resource.

use super::budget::WorkBudget;
use super::locks::LockUsers;
use super::no_bound::NoBound;
use super::system::Resource;
use super::task_state::{BusyWindow, TaskState};
use super::time::Nanos;
use super::{global, single};

/// Bounds the jobs of `task` among `others`, which are the rest of its resource's tasks.
pub(super) fn analyze(
    task: &TaskState,
    others: &[&TaskState],
    budget: &mut WorkBudget,
) -> Result<BusyWindow, NoBound> {
    let is_pinned = |other: &&TaskState| other.core.is_some() || other.rank < task.rank;
    let window = match task.kind {
        Resource::Delay { .. } => {
            task.demand()?;
            task.window_of(task.work(), task.own_parts(0))
        }
        _ if task.core.unwrap_or(0) >= task.cores() => return Err(task.overload()),
        _ => {
            let locks = LockUsers::new(task, others);
            budget.spend(locks.effort());
            let is_alone = task.core.is_some() && others.iter().all(is_pinned);
            match is_alone.then(|| locks.blocking(task)).flatten() {
                Some(blocking) => single::analyze(task, others, &blocking, budget)?,
                None => global::analyze(task, others, &locks, budget)?,
            }
        }
    };
    match window.response {
        Nanos::NEVER => Err(NoBound::Inconclusive(task.resource)),
        _ => Ok(window),
    }
}
