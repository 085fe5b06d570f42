//! Looks for priorities that meet the deadlines.
//!
//! Audsley's method gives the lowest priority to any task that can bear it, and so on upwards. It
//! finds an order if there is one, as long as a task's bound depends on which tasks are above it
//! and not on their order. Triggers, locks and global scheduling break that, so then it only
//! guides the search.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::bounds::Bound;
use super::budget::WorkBudget;
use super::propagate::FixedPoint;
use super::system::{ResourceId, TaskId, TaskSystem};
use super::task_state::{BusyWindow, TaskState};
use super::time::Nanos;
use super::{busy_period, chain};

/// How many times Audsley's method is tried, each with the jitters and latencies of the last.
const MAX_ATTEMPTS: usize = 12;
/// The most orders that are all tried.
const MAX_ORDERS: usize = 5040;
/// The terms that the search may work out, and that one test of one task may.
const BUDGET: u64 = 1 << 28;
const BUDGET_PER_TEST: u64 = 1 << 21;

/// The result of [`TaskSystem::propose`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ProposedOrder {
    /// An order with which [`TaskSystem::analyze`] shows that all deadlines are met. The tasks are
    /// grouped by resource, the most urgent first.
    Found(Vec<TaskId>),
    /// No order of distinct priorities can be shown to meet the deadlines.
    NoneExists,
    /// The search found none, but was not complete.
    NoneFound,
}

/// The tasks of each resource that may be reordered, the most urgent first.
type PriorityOrder = Vec<Vec<TaskId>>;

impl TaskSystem {
    /// Looks for an order of `tasks` that meets every deadline of the system's tasks and chains.
    ///
    /// The other tasks of their resources keep their own order, above these. The present order is
    /// tried first.
    pub fn propose(&self, tasks: &[TaskId]) -> ProposedOrder {
        self.propose_where(tasks, &|_| true)
    }

    /// Like [`propose`](Self::propose), for an order that `is_acceptable` as well.
    pub fn propose_where(
        &self,
        tasks: &[TaskId],
        is_acceptable: &dyn Fn(&[TaskId]) -> bool,
    ) -> ProposedOrder {
        let movable = tasks.iter().copied().filter(|id| id.0 < self.tasks.len());
        let movable: BTreeSet<TaskId> = movable.collect();
        let mut system = self.clone();
        let mut groups = BTreeMap::<ResourceId, Vec<TaskId>>::new();
        for (id, task) in (0..).map(TaskId).zip(&mut system.tasks) {
            match movable.contains(&id) {
                true => groups.entry(task.resource).or_default().push(id),
                false => task.priority = task.priority.saturating_add(movable.len() as u64),
            }
        }
        let mut order: PriorityOrder = groups.into_values().collect();
        for group in &mut order {
            group.sort_by_key(|id| Reverse(self.tasks[id.0].priority));
        }
        PrioritySearch {
            system,
            is_acceptable,
            budget: BUDGET,
        }
        .run(order)
    }
}

struct PrioritySearch<'a> {
    system: TaskSystem,
    is_acceptable: &'a dyn Fn(&[TaskId]) -> bool,
    budget: u64,
}

impl PrioritySearch<'_> {
    fn run(mut self, mut order: PriorityOrder) -> ProposedOrder {
        let mut tried = BTreeSet::new();
        while tried.len() < MAX_ATTEMPTS && self.budget > 0 && tried.insert(order.clone()) {
            let (tasks, meets_deadlines) = self.verify(&order);
            if meets_deadlines {
                return ProposedOrder::Found(order.concat());
            }
            let is_first = tried.len() == 1;
            if is_first && order.iter().any(|group| self.is_infeasible(&tasks, group)) {
                return ProposedOrder::NoneExists;
            }
            let deadlines = self.share_deadlines(&tasks, is_first);
            let mut tasks = self.assume(tasks, &deadlines);
            for group in &mut order {
                self.audsley(&mut tasks, group, &deadlines, |_| true);
            }
        }
        self.try_all(order)
    }

    /// Analyses the whole system in this order.
    fn verify(&mut self, order: &PriorityOrder) -> (Vec<TaskState>, bool) {
        for group in order {
            for (priority, id) in (0..).zip(group.iter().rev()) {
                self.system.tasks[id.0].priority = priority;
            }
        }
        let system = &self.system;
        let mut analysis = FixedPoint::new(system).run();
        let meets = |bound: Bound, deadline: Option<Duration>| {
            deadline.is_none_or(|deadline| bound.worst.is_ok_and(|w| w.with_jitter <= deadline))
        };
        let is_met = (analysis.tasks.iter().zip(&system.tasks))
            .all(|(found, task)| meets(chain::response(system, found), task.deadline))
            && (system.chains.iter())
                .all(|chain| meets(analysis.latency(&chain.path), chain.deadline))
            && (self.is_acceptable)(&order.concat());
        self.budget = self.budget.saturating_sub(analysis.spent);
        (analysis.tasks, is_met)
    }

    /// Whether no order serves even those for which Audsley's method is complete, on their own.
    fn is_infeasible(&mut self, tasks: &[TaskState], group: &[TaskId]) -> bool {
        let is_plain =
            |task: &TaskState| !task.is_triggered && task.core.is_some() && !task.takes_locks();
        let mut group: Vec<_> = group
            .iter()
            .copied()
            .filter(|id| is_plain(&tasks[id.0]))
            .collect();
        self.audsley(&mut tasks.to_vec(), &mut group, &self.deadlines(), is_plain)
    }

    fn deadlines(&self) -> Vec<Nanos> {
        let deadlines = self.system.tasks.iter().map(|task| task.deadline);
        deadlines
            .map(|deadline| deadline.map_or(Nanos::NEVER, Nanos::from))
            .collect()
    }

    /// Each task's deadline, or its share of a chain's: by its cost at first, and then by its
    /// response.
    fn share_deadlines(&self, tasks: &[TaskState], by_cost: bool) -> Vec<Nanos> {
        let mut deadlines = self.deadlines();
        for chain in &self.system.chains {
            let Some(deadline) = chain.deadline.map(Nanos::from) else {
                continue;
            };
            let weight = |task: &TaskState| match &task.window {
                Ok(window) if !by_cost => u128::from(window.response.0),
                _ => u128::from(task.work().0),
            };
            let steps = chain.path.iter().filter_map(|id| tasks.get(id.0));
            let total = steps.clone().map(weight).sum::<u128>().max(1);
            for task in steps {
                let share = Nanos::saturating(u128::from(deadline.0) * weight(task) / total);
                deadlines[task.id.0] = deadlines[task.id.0].min(share);
            }
        }
        deadlines
    }

    /// Supposes that the tasks will meet their deadlines, and that what has no bound will get one.
    fn assume(&self, mut tasks: Vec<TaskState>, deadlines: &[Nanos]) -> Vec<TaskState> {
        let initial = FixedPoint::new(&self.system).tasks;
        for ((task, initial), &response) in tasks.iter_mut().zip(initial).zip(deadlines) {
            if !task
                .releases
                .as_ref()
                .is_ok_and(|jobs| jobs.stand_in_for.is_none())
            {
                *task = initial;
            }
            if response < Nanos::NEVER {
                task.window = Ok(BusyWindow {
                    response,
                    ..BusyWindow::default()
                });
            }
        }
        tasks
    }

    /// Reorders `group` among the tasks that `counts`. Where none can bear a priority it takes the
    /// least late, and returns whether it is sure of such a case.
    fn audsley(
        &mut self,
        tasks: &mut [TaskState],
        group: &mut [TaskId],
        deadlines: &[Nanos],
        counts: impl Fn(&TaskState) -> bool,
    ) -> bool {
        // The longest deadline is the likeliest to bear it.
        group.sort_by_key(|id| deadlines[id.0]);
        let top = group.len() as u128 - u128::from(!group.is_empty());
        for id in group.iter() {
            tasks[id.0].rank = top;
        }
        let mut is_infeasible = false;
        for (rank, last) in (0..).zip((0..group.len()).rev()) {
            let (mut best, mut is_sure) = ((Nanos::NEVER, Reverse(last)), true);
            for place in (0..=last).rev() {
                if self.budget == 0 || best.0 == Nanos::ZERO {
                    is_sure = false;
                    break;
                }
                let id = group[place];
                let response = self.test(tasks, id, rank, &counts);
                is_sure &= response.is_some();
                let lateness = response.unwrap_or(Nanos::NEVER) - deadlines[id.0];
                best = best.min((lateness, Reverse(place)));
            }
            is_infeasible |= is_sure && best.0 > Nanos::ZERO;
            group[best.1.0..=last].rotate_left(1);
            tasks[group[last].0].rank = rank;
        }
        is_infeasible
    }

    /// A task's worst response at this rank, with its jitter, unless finding it takes too long.
    fn test(
        &mut self,
        tasks: &[TaskState],
        id: TaskId,
        rank: u128,
        counts: impl Fn(&TaskState) -> bool,
    ) -> Option<Nanos> {
        let mut task = TaskState {
            rank,
            ..tasks[id.0].clone()
        };
        let is_other = |o: &&TaskState| o.id != id && o.resource == task.resource && counts(o);
        let others: Vec<_> = tasks.iter().filter(is_other).collect();
        let mut budget = WorkBudget(BUDGET_PER_TEST);
        task.window = busy_period::analyze(&task, &others, &mut budget);
        let spent = BUDGET_PER_TEST - budget.0 + tasks.len() as u64;
        self.budget = self.budget.saturating_sub(spent);

        match chain::response(&self.system, &task).worst {
            Ok(worst) => (!worst.is_closed_form).then_some(worst.with_jitter.into()),
            Err(_) => Some(Nanos::NEVER),
        }
    }

    fn try_all(&mut self, mut order: PriorityOrder) -> ProposedOrder {
        let mut factors = order.iter().flat_map(|group| 1..=group.len());
        let count = factors.try_fold(1, |count, n| {
            Some(count * n).filter(|&count| count <= MAX_ORDERS)
        });
        let Some(count) = count else {
            return ProposedOrder::NoneFound;
        };
        let first = order.clone();
        for mut digits in 0..count {
            if self.budget == 0 {
                return ProposedOrder::NoneFound;
            }
            // Each number below the count is the draws of a different shuffle.
            order.clone_from(&first);
            for group in &mut order {
                for n in 1..=group.len() {
                    group.swap(n - 1, n - 1 - digits % n);
                    digits /= n;
                }
            }
            if self.verify(&order).1 {
                return ProposedOrder::Found(order.concat());
            }
        }
        ProposedOrder::NoneExists
    }
}
