//! The work that a task can do in a window, with the jobs that it carries in.

use super::task_state::TaskState;
use super::time::Nanos;

/// How many of a task's jobs can be in progress in a window.
pub(super) fn jobs_in(task: &TaskState, window: Nanos) -> u64 {
    match (&task.releases, &task.window) {
        (Ok(releases), Ok(own)) => releases.count(window + own.response),
        _ => u64::MAX,
    }
}

/// How many whole costs of a task can be worked in a window. Whatever a job that is carried in
/// lacks of its cost is all that one more job at the far end could add.
pub(super) fn whole_jobs_in(task: &TaskState, window: Nanos) -> u64 {
    match (&task.releases, &task.window) {
        (Ok(releases), Ok(own)) => releases.count(window + (own.response - task.cost)),
        _ => u64::MAX,
    }
}

pub(super) fn work_in(task: &TaskState, window: Nanos) -> Nanos {
    task.cost * whole_jobs_in(task, window)
}
