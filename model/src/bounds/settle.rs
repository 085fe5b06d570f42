//! The figures that themselves depend on the bounds, and the analysis repeated until they hold.
//!
//! Each starts out hopeful and only grows. Once none does, no run can be the first to exceed one.

use std::time::Duration;

use probeless_analysis::response::{Bounds, Task, TaskId};

use super::cost_range::CostRange;
use super::input::{AnalysisInput, BoundedQueue};
use crate::spec::ReleaseRule;

/// The number of rounds after which a figure that still grows is given up.
const MAX_ROUNDS: usize = 40;

/// The limit on rounds for the releases that a job takes in, whose number tends to settle soon or never.
const MAX_ADMISSION_ROUNDS: usize = 12;

impl AnalysisInput<'_> {
    pub(super) fn settle(&mut self) -> Bounds {
        for round in 0.. {
            let bounds = self.analyze();
            let has_grown = self.count_preemptions(&bounds, round >= MAX_ROUNDS)
                | self.admit_later_jobs(&bounds, round >= MAX_ADMISSION_ROUNDS)
                | self.wait_for_timer_threads(&bounds)
                | self.fill_queues(&bounds);
            if !has_grown {
                return bounds;
            }
        }
        unreachable!("each later round gives something up")
    }

    /// Runs the analysis once, with the figures as they stand.
    fn analyze(&mut self) -> Bounds {
        for &[writer, queue_action, woken] in &self.writer_actions {
            let own = self.system.tasks[writer.0].clone();
            self.system.tasks[queue_action.0].activations = own.activations;
            for id in [queue_action, woken] {
                self.system.tasks[id.0].latency = own.latency.clone();
                let why = self.roles[writer.0].why.clone();
                self.roles[id.0].why = self.roles[id.0].why.take().or(why);
            }
        }
        self.system.analyze_with(&self.buffers)
    }

    fn response(&self, bounds: &Bounds, id: TaskId) -> CostRange {
        match &bounds.tasks[id.0].worst {
            Ok(worst) => CostRange::new(Duration::ZERO, worst.response),
            Err(cause) => CostRange::endless(self.words(*cause)),
        }
    }

    /// Raises the overheads of preempted tasks, and returns whether any grew. Where threads move
    /// between cores, a job pays for its own switches. A release displaces it at most once,
    /// directly or by way of others that were on cores at that instant.
    fn count_preemptions(&mut self, bounds: &Bounds, gives_up: bool) -> bool {
        let mut has_grown = false;
        for id in (0..self.roles.len()).map(TaskId) {
            let switch = &self.roles[id.0].resumption;
            if switch.most.is_zero() || bounds.tasks[id.0].worst.is_err() {
                continue;
            }
            let (own, window) = (&self.system.tasks[id.0], self.response(bounds, id));
            let rivals = (self.system.tasks.iter().zip(0..)).filter(|(other, _)| {
                other.resource == own.resource && other.priority > own.priority
            });
            let rivals = Vec::from_iter(rivals);
            let can_roam = rivals.iter().any(|(other, _)| other.core.is_none());
            let reaches = |other: &Task| can_roam || own.core.is_none() || own.core == other.core;
            let switches = rivals
                .iter()
                .filter(|(other, _)| reaches(other))
                .map(|&(_, other)| {
                    let window = window.clone() + self.response(bounds, TaskId(other));
                    match window.why {
                        Some(_) => window,
                        None => {
                            switch.times(bounds.most_jobs(TaskId(other), window.most).unwrap_or(!0))
                        }
                    }
                });
            let locks = CostRange::new(Duration::ZERO, self.roles[id.0].lock_overhead);
            let mut overhead = switch.clone() + switches.sum() + locks;
            if overhead.most > own.overhead {
                if gives_up {
                    let place = &self.places[own.resource.0];
                    overhead = CostRange::endless(format!("the switches on {place} keep growing"));
                }
                self.note(id, &overhead);
                self.task(id).overhead = overhead.most;
                has_grown = true;
            }
        }
        has_grown
    }

    /// Lengthens the jobs and the critical sections of tasks whose later releases can come before a job
    /// has ended, and returns whether any grew.
    fn admit_later_jobs(&mut self, bounds: &Bounds, gives_up: bool) -> bool {
        let mut has_grown = false;
        for id in (0..self.roles.len()).map(TaskId) {
            let (role, worst) = (&self.roles[id.0], &bounds.tasks[id.0].worst);
            let later = (worst.as_ref()).map_or(u64::MAX, |worst| worst.backlog.saturating_sub(1));
            if role.admission.is_zero() || later <= role.admitted {
                continue;
            }
            let more = match worst {
                Ok(_) if !gives_up => {
                    CostRange::new(Duration::ZERO, role.admission).times(later - role.admitted)
                }
                Ok(_) => CostRange::endless(format!("the backlog of {} keeps growing", role.name)),
                Err(cause) => CostRange::endless(format!(
                    "{} pays for each release even while it holds a lock, and has no bound: {}",
                    role.name,
                    self.words(*cause)
                )),
            };
            self.note(id, &more);
            let (role, task) = (&mut self.roles[id.0], &mut self.system.tasks[id.0]);
            role.admitted = if more.why.is_some() { u64::MAX } else { later };
            for section in &mut task.critical_sections {
                section.length = section.length.saturating_add(more.most);
            }
            // Others can still have bounds, if each job of a task that has none is admitted once.
            let more = worst.as_ref().map_or(role.admission, |_| more.most);
            for overhead in [&mut task.overhead, &mut role.lock_overhead] {
                *overhead = overhead.saturating_add(more);
            }
            has_grown = true;
        }
        has_grown
    }

    /// Raises the latencies of timed tasks, and returns whether any grew. On several cores, a
    /// task's core may stand idle while another delivers its timer.
    fn wait_for_timer_threads(&mut self, bounds: &Bounds) -> bool {
        let mut has_grown = false;
        for (index, task) in self.model.tasks.iter().enumerate() {
            if let (Some(&thread), ReleaseRule::Timed { .. }) =
                (self.timer_threads.get(&task.node), &task.release)
            {
                let (wait, latency) = (
                    self.response(bounds, thread),
                    &self.task(TaskId(index)).latency,
                );
                if wait.most > *latency.end() {
                    let least = *latency.start();
                    self.set_latency(TaskId(index), &CostRange { least, ..wait });
                    has_grown = true;
                }
            }
        }
        has_grown
    }

    /// Drops the queues that may be too short, and records the delays or losses of their members.
    fn fill_queues(&mut self, bounds: &Bounds) -> bool {
        let fills = |queue: &mut BoundedQueue| {
            let need = |&(id, size): &(TaskId, u64)| {
                let backlog = bounds.tasks[id.0]
                    .worst
                    .as_ref()
                    .map_or(u64::MAX, |w| w.backlog);
                u128::from(backlog.saturating_mul(size))
            };
            queue.members.iter().map(need).sum::<u128>() > queue.room.into()
        };
        let mut has_grown = false;
        for queue in Vec::from_iter(self.queues.extract_if(.., fills)) {
            has_grown |= queue.delays;
            for (id, _) in queue.members {
                match queue.delays {
                    true => self.set_latency(id, &CostRange::endless(queue.why.clone())),
                    false => self.roles[id.0].loss = Some(queue.why.clone()),
                }
            }
        }
        has_grown
    }
}
