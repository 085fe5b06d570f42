//! Analyses each task, and passes the ends of its jobs on, until nothing changes.
//!
//! A state in which nothing changes is sound even if resources depend on each other in a cycle: the
//! first event of a run to break its limit would follow only from events that kept theirs.

use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use super::bounds::{Bound, Bounds};
use super::budget::WorkBudget;
use super::event_model::EventModel;
use super::locks::LockUsers;
use super::no_bound::NoBound;
use super::pass;
use super::system::{Activation, Resource, ResourceId, TaskId, TaskSystem};
use super::task_state::TaskState;
use super::time::Nanos;
use super::{busy_period, chain};

/// The rounds after which a figure that still changes has no bound.
const MAX_ROUNDS: u64 = 200;
/// The terms that one busy period may take. It is halved in each round after the third, and each
/// time that `ALLOWANCE` has been spent, so that figures which grow without end are soon given up.
const BUDGET: u64 = 1 << 23;
const ALLOWANCE: u64 = 1 << 25;
/// The terms that a busy period is given however much has been spent, and how many more for each
/// task.
const MIN_BUDGET: u64 = 1 << 15;
const MIN_BUDGET_PER_TASK: u64 = 128;

impl TaskSystem {
    /// Bounds every task and chain.
    ///
    /// Nothing is assumed about offsets. A task on a resource or a core that does not exist is
    /// overloaded, and one that is released by a task that does not exist, or by itself, is
    /// unlimited.
    pub fn analyze(&self) -> Bounds {
        let mut analysis = FixedPoint::new(self).run();
        let chains = self
            .chains
            .iter()
            .map(|chain| analysis.latency(&chain.path))
            .collect();
        let tasks = analysis.tasks;
        Bounds {
            tasks: tasks
                .iter()
                .map(|task| chain::response(self, task))
                .collect(),
            chains,
            releases: tasks.into_iter().map(|task| task.arrivals).collect(),
        }
    }
}

pub(super) struct FixedPoint<'a> {
    system: &'a TaskSystem,
    pub(super) tasks: Vec<TaskState>,
    /// The tasks, each after those that release it. Those of a cycle are left out.
    order: Vec<TaskId>,
    members: BTreeMap<ResourceId, Vec<TaskId>>,
    /// The processors on which locks can make any task's bound depend on that of any other.
    interlocked: BTreeSet<ResourceId>,
    consumers: Vec<Vec<TaskId>>,
    /// The ends of the jobs of each task that has consumers.
    ends: Vec<Result<EventModel, NoBound>>,
    /// Whether something that a task's releases, or its window, were worked out from has changed.
    has_stale_releases: Vec<bool>,
    has_stale_window: Vec<bool>,
    round: u64,
    pub(super) spent: u64,
}

impl<'a> FixedPoint<'a> {
    /// Starts from the hope that each job ends as it is released.
    pub(super) fn new(system: &'a TaskSystem) -> FixedPoint<'a> {
        let count = system.tasks.len();
        let ids = (0..count).map(TaskId);
        let mut analysis = FixedPoint {
            system,
            tasks: TaskState::all(system),
            order: Vec::new(),
            members: BTreeMap::new(),
            interlocked: BTreeSet::new(),
            consumers: vec![Vec::new(); count],
            ends: ids.clone().map(|id| Err(NoBound::Unlimited(id))).collect(),
            has_stale_releases: vec![false; count],
            has_stale_window: vec![true; count],
            round: 0,
            spent: 0,
        };
        let mut waits_for = vec![0; count];
        for (id, task) in ids.clone().zip(&system.tasks) {
            analysis.members.entry(task.resource).or_default().push(id);
            let state = &analysis.tasks[id.0];
            if state.may_suspend() || (state.takes_locks() && state.cores() > 1) {
                analysis.interlocked.insert(task.resource);
            }
            for activation in &task.activations {
                if let Activation::After(producer) = activation
                    && let Some(consumers) = analysis.consumers.get_mut(producer.0)
                {
                    consumers.push(id);
                    waits_for[id.0] += 1;
                }
            }
        }
        let entry = |id: TaskId| (system.tasks[id.0].priority, id);
        let mut free: BinaryHeap<_> = ids.filter(|id| waits_for[id.0] == 0).map(entry).collect();
        while let Some((_, id)) = free.pop() {
            analysis.order.push(id);
            let releases = analysis.releases(id);
            analysis.ends[id.0] = releases.clone();
            analysis.tasks[id.0].set_releases(releases);
            analysis.tasks[id.0].lineage = analysis.lineage(id);
            for &consumer in &analysis.consumers[id.0] {
                waits_for[consumer.0] -= 1;
                if waits_for[consumer.0] == 0 {
                    free.push(entry(consumer));
                }
            }
        }
        for task in analysis.tasks.iter_mut().filter(|t| waits_for[t.id.0] > 0) {
            task.window = Err(NoBound::Unlimited(task.id));
        }
        analysis
    }

    pub(super) fn run(mut self) -> FixedPoint<'a> {
        let order = std::mem::take(&mut self.order);
        for round in 0.. {
            self.round = round;
            let gives_up = round >= MAX_ROUNDS || (round >= 8 && self.spent > 16 * ALLOWANCE);
            let mut is_settled = true;
            for &id in &order {
                let mut is_new = self.update_releases(id) || round == 0;
                if std::mem::take(&mut self.has_stale_window[id.0]) {
                    is_new |= self.update_window(id, gives_up);
                }
                is_new |= self.update_since_origin(id, gives_up);
                if is_new {
                    self.update_ends(id);
                    is_settled = false;
                }
            }
            if is_settled {
                break;
            }
        }
        self
    }

    /// Runs `work` with as much budget as can be spared.
    fn with_budget<T>(&mut self, work: impl FnOnce(&Self, &mut WorkBudget) -> T) -> T {
        let halvings = (self.spent / ALLOWANCE + self.round.saturating_sub(2)).min(63);
        let least = MIN_BUDGET + MIN_BUDGET_PER_TASK * self.tasks.len() as u64;
        let given = (BUDGET >> halvings).max(least);
        let mut budget = WorkBudget(given);
        let result = work(self, &mut budget);
        self.spent += given - budget.0;
        result
    }

    pub(super) fn latency(&mut self, path: &[TaskId]) -> Bound {
        self.with_budget(|this, budget| chain::latency(this.system, &this.tasks, path, budget))
    }

    fn lineage(&self, id: TaskId) -> Vec<TaskId> {
        let [Activation::After(parent)] = self.system.tasks[id.0].activations[..] else {
            return vec![id];
        };
        match self.tasks.get(parent.0).map(|parent| &parent.lineage[..]) {
            Some(before) if (1..pass::MAX_LENGTH).contains(&before.len()) => {
                [before, &[id]].concat()
            }
            _ => Vec::new(),
        }
    }

    fn releases(&self, id: TaskId) -> Result<EventModel, NoBound> {
        let stream = |activation: &Activation| match *activation {
            Activation::Every { period, jitter } if !period.is_zero() => {
                Some(Ok(EventModel::every(period.into(), jitter.into())))
            }
            Activation::At { ref times, jitter } => Some(Ok(EventModel::at(times, jitter.into()))),
            Activation::After(producer) => self.ends.get(producer.0).cloned(),
            Activation::Every { .. } | Activation::Unknown => None,
        };
        let streams = self.system.tasks[id.0]
            .activations
            .iter()
            .map(|activation| {
                let stream = stream(activation).filter(|_| activation.jitter() < Nanos::NEVER);
                stream.unwrap_or(Err(NoBound::Unlimited(id)))
            });
        streams.collect::<Result<_, _>>().map(EventModel::any_of)
    }

    fn update_releases(&mut self, id: TaskId) -> bool {
        if !std::mem::take(&mut self.has_stale_releases[id.0]) {
            return false;
        }
        let releases = self.releases(id);
        let is_new = releases != self.tasks[id.0].releases;
        if is_new {
            self.tasks[id.0].set_releases(releases);
            self.has_stale_window[id.0] = true;
            self.disturb_others(id);
        }
        is_new
    }

    fn update_window(&mut self, id: TaskId, gives_up: bool) -> bool {
        let resource = self.tasks[id.0].resource;
        match self.tasks[id.0].window {
            // Trying again would only use up more budget.
            Err(NoBound::Inconclusive(place)) if place == resource => return false,
            Err(NoBound::Inversion { waiter, .. }) if waiter == id => return false,
            Err(_) if gives_up => return false,
            _ => {}
        }
        let mut window = self.with_budget(|this, budget| {
            let others: Vec<_> = this.others(id).collect();
            budget.spend(others.len() as u64);
            busy_period::analyze(&this.tasks[id.0], &others, budget)
        });
        if window == self.tasks[id.0].window {
            return false;
        }
        if gives_up && window.is_ok() {
            let others = Vec::from_iter(self.others(id));
            let inversion = LockUsers::new(&self.tasks[id.0], &others).inversion(&self.tasks[id.0]);
            window = Err(inversion.unwrap_or(NoBound::Inconclusive(resource)));
        }
        self.tasks[id.0].window = window;
        // Where tasks move between cores, how late one's jobs can run matters to the others.
        let roams = |task: &TaskState| task.core.is_none();
        if self.interlocked.contains(&resource)
            || roams(&self.tasks[id.0])
            || self.others(id).any(roams)
        {
            self.disturb_others(id);
        }
        true
    }

    fn update_since_origin(&mut self, id: TaskId, gives_up: bool) -> bool {
        let task = &self.tasks[id.0];
        let (old, lineage) = (task.since_origin, task.lineage.clone());
        let mut time = match (&task.window, lineage.len()) {
            (Err(_), _) | (_, 0) => Nanos::NEVER,
            (Ok(window), 1) => window.response,
            _ => (self.latency(&lineage).worst).map_or(Nanos::NEVER, |worst| worst.response.into()),
        };
        if gives_up && time > old {
            time = Nanos::NEVER;
        }
        self.tasks[id.0].since_origin = time.max(old);
        time > old
    }

    fn others(&self, id: TaskId) -> impl Iterator<Item = &TaskState> {
        let members = self.members[&self.tasks[id.0].resource].iter();
        members
            .filter(move |&&other| other != id)
            .map(|other| &self.tasks[other.0])
    }

    fn disturb_others(&mut self, id: TaskId) {
        let task = &self.tasks[id.0];
        let blocks = self.interlocked.contains(&task.resource)
            || (task.cores() > 1 && task.blocking(Nanos::ZERO) > Nanos::ZERO);
        for &other in &self.members[&task.resource] {
            if other != id && (blocks || self.tasks[other.0].rank <= task.rank) {
                self.has_stale_window[other.0] = true;
            }
        }
    }

    fn update_ends(&mut self, id: TaskId) {
        if self.consumers[id.0].is_empty() {
            return;
        }
        let task = &self.tasks[id.0];
        let spacing = match task.kind {
            Resource::Delay { .. } => Nanos::ZERO,
            _ => task.least_cost,
        };
        self.ends[id.0] = match (&task.window, &task.releases) {
            (Ok(window), Ok(releases)) => {
                let lags: Vec<_> = window.ends.iter().map(|&end| end - task.best()).collect();
                let mut ends = releases.served(&lags, window.response - task.best(), spacing);
                self.spent += (releases.effort() + lags.len() as u64 / 8) * 256;
                // They are also the releases of its origin, each delayed along the whole way.
                if let [origin, _, ..] = task.lineage[..]
                    && let Ok(passes) = &self.tasks[origin.0].releases
                    && task.since_origin < Nanos::NEVER
                {
                    let best = task.lineage.iter().map(|id| self.tasks[id.0].best()).sum();
                    ends.limit_by(&passes.jittered(task.since_origin - best));
                }
                Ok(ends)
            }
            // However many jobs pile up, they end one at a time.
            (Err(reason), _) | (_, Err(reason)) if spacing > Nanos::ZERO => {
                let mut ends = EventModel::every(spacing, Nanos::ZERO);
                ends.stand_in_for = Some(*reason);
                Ok(ends)
            }
            (Err(reason), _) | (_, Err(reason)) => Err(*reason),
        };
        for consumer in &self.consumers[id.0] {
            self.has_stale_releases[consumer.0] = true;
        }
    }
}
