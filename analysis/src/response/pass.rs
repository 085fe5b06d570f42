//! Latencies along paths, paying for each job of another task only once.
//!
//! The sum of worst cases lets an interferer strike afresh each time that a path comes back to a
//! bus or a core. But while a pass waits at a step, the resource works for that step's level, or
//! for one blocker. The steps of a pass do not overlap, so all those on one resource together take
//! no longer than their blockers and the work that their levels can do in the length of the whole
//! pass.
//!
//! That work is smaller for the pass's own descendants. A task that descends from its first has one
//! job for each pass, and this pass's job cannot delay a step that comes before it.

use std::collections::BTreeMap;

use super::budget::WorkBudget;
use super::system::{Resource, TaskId};
use super::task_state::TaskState;
use super::time::Nanos;
use super::workload::{jobs_in, whole_jobs_in};

/// The most steps of a path that this is tried on.
pub(super) const MAX_LENGTH: usize = 32;

/// The steps of a path that are on one core or bus.
struct ResourceVisits<'a> {
    /// The sum of their worst responses.
    apart: Nanos,
    /// The sum of their latencies and blocking.
    fixed: Nanos,
    /// The tasks of their levels, if the resource does nothing but their costs and the blocking.
    interferers: Option<Vec<PathInterferer<'a>>>,
}

struct PathInterferer<'a> {
    task: &'a TaskState,
    /// The most of its jobs that the steps can meet, taken one by one.
    met: u64,
    /// For a task that descends from the first step, how many of its jobs can be left from earlier
    /// passes, and whether the job of this pass counts.
    descendant: Option<(u64, bool)>,
}

/// The most time from a release of the first of `path` to the end of the last.
pub(super) fn latency(
    tasks: &[TaskState],
    path: &[TaskId],
    budget: &mut WorkBudget,
) -> Option<Nanos> {
    if path.len() > MAX_LENGTH {
        return None;
    }
    let passes = tasks[path.first()?.0].releases.as_ref().ok()?;
    let mut places = BTreeMap::<_, Vec<usize>>::new();
    for (place, step) in path.iter().map(|id| &tasks[id.0]).enumerate() {
        places
            .entry((step.resource, step.core))
            .or_default()
            .push(place);
    }
    let visits = places
        .values()
        .map(|places| ResourceVisits::new(tasks, path, places));
    let visits = visits.collect::<Option<Vec<_>>>()?;
    let interferers = visits
        .iter()
        .flat_map(|visits| &visits.interferers)
        .flatten();
    let terms = interferers
        .map(|interferer| interferer.task.effort())
        .sum::<u64>();
    budget.spend((tasks.len() * path.len()) as u64);
    budget.settle(Nanos::ZERO, |budget, length| {
        budget.spend(terms);
        // A pass that is not over by then fills a window that is a tick longer.
        let window = length + Nanos::TICK;
        let passes = passes.count(window);
        visits
            .iter()
            .map(|visits| visits.time(window, passes))
            .sum()
    })
}

impl<'a> ResourceVisits<'a> {
    fn new(
        tasks: &'a [TaskState],
        path: &[TaskId],
        places: &[usize],
    ) -> Option<ResourceVisits<'a>> {
        let first = &tasks[path[places[0]].0];
        let is_here = |o: &&TaskState| o.resource == first.resource && o.shares_a_core_with(first);
        let here: Vec<&TaskState> = tasks.iter().filter(is_here).collect();
        let (mut apart, mut fixed) = (Nanos::ZERO, Nanos::ZERO);
        // For each task here, how many jobs are met, and the last step that meets any.
        let mut met = vec![(0u64, 0); here.len()];
        for &place in places {
            let step = &tasks[path[place].0];
            let window = step.window.as_ref().ok()?;
            let below = here.iter().filter(|other| other.rank < step.rank);
            let blocking = below.map(|other| other.blocking(Nanos::ZERO)).max();
            apart += window.response;
            fixed += step.latency + blocking.unwrap_or_default();
            for (other, met) in here
                .iter()
                .zip(&mut met)
                .filter(|(o, _)| o.rank >= step.rank)
            {
                *met = (met.0.saturating_add(jobs_in(other, window.response)), place);
            }
        }
        let interferer = |(&task, (met, last)): (&&'a TaskState, (u64, usize))| PathInterferer {
            task,
            met,
            descendant: descent(tasks, path, task, last),
        };
        let interferers = here
            .iter()
            .zip(met)
            .filter(|(_, met)| met.0 > 0)
            .map(interferer);
        // An overhead can be paid outside the response of the job that it is counted for.
        let is_plain = !matches!(first.kind, Resource::Delay { .. })
            && !here.iter().any(|task| task.takes_locks())
            && (here.iter()).all(|task| task.core.is_some() && task.overhead == Nanos::ZERO);
        Some(ResourceVisits {
            apart,
            fixed,
            interferers: is_plain.then(|| interferers.collect()),
        })
    }

    /// How long the steps take of a `window` that begins with the pass, and holds so many `passes`.
    fn time(&self, window: Nanos, passes: u64) -> Nanos {
        let Some(interferers) = &self.interferers else {
            return self.apart;
        };
        let work = interferers.iter().map(|interferer| {
            let as_descendant = interferer.descendant.map_or(u64::MAX, |(earlier, counts)| {
                earlier.saturating_add(passes.saturating_sub(u64::from(!counts)))
            });
            interferer.task.cost
                * whole_jobs_in(interferer.task, window)
                    .min(interferer.met)
                    .min(as_descendant)
        });
        self.apart.min(self.fixed + work.sum())
    }
}

/// Works out [`PathInterferer::descendant`] for `task`. The step at `last` is the last that `task`
/// can delay.
fn descent(
    tasks: &[TaskState],
    path: &[TaskId],
    task: &TaskState,
    last: usize,
) -> Option<(u64, bool)> {
    if task.lineage.first() != path.first() || task.since_origin == Nanos::NEVER {
        return None;
    }
    let passes = tasks[path[0].0].releases.as_ref().ok()?;
    let shared = path
        .iter()
        .zip(&task.lineage)
        .take_while(|(a, b)| a == b)
        .count();
    let is_a_step = shared == task.lineage.len();
    Some((
        passes.count(task.since_origin).saturating_sub(1),
        is_a_step || last >= shared,
    ))
}
