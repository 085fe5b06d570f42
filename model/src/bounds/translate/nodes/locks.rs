//! The critical sections of a node's tasks, and the overheads of their locks (rules 30 to 32).

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use probeless_analysis::response::{LockIndex, LockScope, LockedSection, TaskId};

use super::translator::NodeTranslator;
use crate::bounds::cost_range::{CostRange, nanos};
use crate::bounds::translate::costs::{SignalCost, receiving};
use crate::render::quoted;
use crate::spec::{ResourceRef, StepDef, TaskRef};

impl NodeTranslator<'_, '_> {
    /// Gives a task that takes locks its further actions and its critical sections, as they are
    /// when no lock is found taken. `ending` is the cost of the effects of its last action.
    pub(super) fn add_critical_sections(&mut self, index: TaskRef, ending: SignalCost) {
        let (task, platform, id) = (&self.input.model[index], self.platform, TaskId(index.0));
        // A job that is released before the last has ended is queued, and that one hands its turn on.
        let handover = platform.transfer.clone().or_nothing();
        let mut runtime = CostRange::default();
        let (mut sections, mut rounding, mut most_locks) = (Vec::new(), Duration::ZERO, 0);
        for (place, step) in task.steps.iter().enumerate() {
            if step.locks.is_empty() {
                continue;
            }
            // Each `lock` ends an action, and so does the end of the step.
            let (count, next) = (step.locks.len() as u64, task.steps.get(place + 1));
            let own = (platform.acquire.clone() + platform.lock.times(2)).times(count);
            let goes_on = next.is_some_and(|next| next.locks.is_empty());
            let ending = next.map_or(ending.clone(), |_| SignalCost::default());
            let work = self.step_cost(index, step) + ending.sending;
            let length = platform.time_for(work, task.core)
                + own.clone()
                + ending.transfers
                + platform.switch(task.core);
            self.input.note(id, &length);
            sections.push(LockedSection {
                locks: step.locks.iter().map(|lock| LockIndex(lock.0)).collect(),
                length: length.most,
            });
            runtime = runtime + own + platform.acquire.times(goes_on.into());
            rounding += nanos(3 * u128::from(platform.rounds_work()));
            most_locks = most_locks.max(count);
        }
        let Some(last) = task.steps.last().filter(|_| !sections.is_empty()) else {
            return;
        };
        // An action that only takes a lock has no charges, so nothing preempts any of it.
        let action = platform.switch(task.core) + platform.acquire.clone() + ending.transfers;
        let action = action + handover.clone() + platform.lock.times(most_locks + 1);
        // A last action that takes no time must still get past what arrives as the one before ends.
        let tie = nanos(self.step_cost(index, last).most.is_zero().into());
        let admission = platform.acquire.times(2)
            + handover
            + platform.time_for(receiving(self.input.model, task), task.core)
            + self.displacement().times(2)
            + platform
                .wakeup_latency
                .times((platform.speeds.len() > 1).into());
        self.input.note(id, &admission);
        let role = &mut self.input.roles[id.0];
        role.admission = admission.most;
        role.runtime = role.runtime.saturating_add(runtime.most);
        let own = self.input.task(id);
        let cost = CostRange::new(*own.cost.start(), *own.cost.end());
        (own.critical_sections, own.section) = (sections, own.section.max(action.most));
        let more = CostRange::new(Duration::ZERO, rounding + tie);
        self.input.set_cost(id, &(cost + runtime + more));
    }

    fn step_cost(&self, index: TaskRef, step: &StepDef) -> CostRange {
        CostRange::of(&step.cost, "cost", quoted(&self.input.model[index].name))
    }

    /// Adds the overheads of finding locks taken, once all of the node's `tasks` have their sections.
    pub(super) fn add_contention(&mut self, tasks: &[TaskRef]) {
        let model = self.input.model;
        let mut users = BTreeMap::<ResourceRef, BTreeSet<TaskRef>>::new();
        for &task in tasks {
            (model[task].locks()).for_each(|lock| _ = users.entry(lock).or_default().insert(task));
        }
        if users.is_empty() {
            return;
        }
        let scopes = self.input.system.lock_scopes();
        for &task in tasks {
            let (id, mut total) = (TaskId(task.0), CostRange::default());
            let steps = model[task]
                .steps
                .iter()
                .filter(|step| !step.locks.is_empty());
            for (place, step) in steps.enumerate() {
                let others = step.locks.iter().map(|lock| users[lock].len() as u64 - 1);
                let each = others
                    .clone()
                    .map(|others| self.contention(scopes[id.0], others));
                let (extra, company) = (each.sum::<CostRange>(), self.work_on_thread(task));
                let can_wait = scopes[id.0] != LockScope::Uncontended;
                let wakes = self
                    .platform
                    .transfer
                    .times(others.sum::<u64>() * u64::from(can_wait));
                self.input.note(id, &company);
                let own = self.input.task(id);
                let length = &mut own.critical_sections[place].length;
                *length = length.saturating_add((extra.clone() + company).most);
                own.section = own.section.saturating_add(wakes.most);
                total = total + extra;
            }
            self.input.note(id, &total);
            self.input.roles[id.0].lock_overhead = total.most;
            let own = self.input.task(id);
            own.overhead = own.overhead.saturating_add(total.most);
            // A raised holder can come between two jobs, so the switch back is no longer free.
            own.aftermath = Duration::ZERO;
        }
    }

    /// The switches that follow when a thread gets a core. Where threads move, it can displace another
    /// on each.
    fn displacement(&self) -> CostRange {
        match self.victims {
            Some(_) => self.platform.switch(Some(0)),
            None => (self.platform.switch(None)).times(self.platform.speeds.len() as u64),
        }
    }

    /// The most that taking and freeing one lock, which has so many `others` as users, adds to the
    /// overheads of all threads.
    fn contention(&self, scope: LockScope, others: u64) -> CostRange {
        let platform = self.platform;
        let switch = self.displacement();
        let latency = match scope {
            _ if others == 0 => return CostRange::default(),
            LockScope::Uncontended => return switch.times(self.victims.is_none().into()),
            LockScope::OneCore => CostRange::default(),
            LockScope::SeveralCores => platform.wakeup_latency.clone(),
        };
        // The task may give way to the holder and come back. Freeing the lock then wakes each waiter,
        // which may try in vain and give way again.
        let detour = switch.times(2) + latency.times(2);
        let wake = platform.transfer.clone() + platform.acquire.clone() + detour.clone();
        detour + wake.times(others)
    }

    /// No limit, if the task's thread has other actions that take time, which a lock raises with it.
    fn work_on_thread(&self, task: TaskRef) -> CostRange {
        let is_writer = (self.input.writer_actions.iter()).any(|&[writer, ..]| writer.0 == task.0);
        let answer = self.input.tails.get(&task).and_then(|tail| tail.last());
        let takes_time = |id: &TaskId| {
            let action = &self.input.system.tasks[id.0];
            !action.cost.end().is_zero() || !action.overhead.is_zero()
        };
        let key = match is_writer {
            true => "its waits for a `buffer`",
            false if answer.is_some_and(takes_time) => "the answers to its `requests`",
            false => return CostRange::default(),
        };
        let name = quoted(&self.input.model[task].name);
        CostRange::endless(format!("{name} can pay for {key} while it holds a lock"))
    }
}
