//! Busy periods among tasks that move between cores.
//!
//! This is the test of Bertogna and Cirinei, "Response-Time Analysis for Globally Scheduled
//! Symmetric Multiprocessor Platforms" (2007), over a window in which the task always has a job. It
//! assumes only that a ready task waits while each core that it may use is taken by a task at least
//! as urgent, or by one that cannot be preempted. Nothing needs to move over to make room.
//!
//! The bound also serves for tasks that locks suspend. While a task waits for a lock, the holder at the end
//! of its line of waits either runs a critical section or waits for a core in the same way. So the
//! window is no longer than the task's work, those sections, and the waits for each set of cores.

use std::collections::BTreeMap;

use super::bounds::ResponsePart;
use super::budget::WorkBudget;
use super::core_wait::{CoreRivals, WaitShares};
use super::load::Utilization;
use super::locks::{AwaitedSections, LockHold, LockUsers, lock_parts};
use super::no_bound::NoBound;
use super::system::Preemption;
use super::task_state::{BusyWindow, TaskState, interference};
use super::time::Nanos;
use super::workload::jobs_in;

/// The most jobs in a row that are followed. A longer run hardly ever ends.
const MAX_LENGTH: u64 = 1 << 14;

/// A task, and all that can delay it.
struct GlobalLevel<'a> {
    task: &'a TaskState,
    /// The tasks at least as urgent as it or as a holder that it waits for, on any core: one that is
    /// pinned elsewhere can drive others here.
    interferers: Vec<&'a TaskState>,
    /// The other tasks whose locks can move threads between cores, each with how often a job does so.
    lock_users: Vec<(&'a TaskState, u64)>,
    own_lock_events: u64,
    /// The rivals for its own cores, and for those of the holders that it waits for.
    rivals: Vec<CoreRivals<'a>>,
    awaited: AwaitedSections<'a>,
    /// The least rank at which it, or a holder that it waits for, runs.
    least_rank: u128,
}

pub(super) fn analyze<'a>(
    task: &'a TaskState,
    others: &[&'a TaskState],
    locks: &LockUsers<'a>,
    budget: &mut WorkBudget,
) -> Result<BusyWindow, NoBound> {
    let mut holds = locks.awaited_by(task)?;
    holds.retain(|hold| hold.holder.id != task.id);
    let level = GlobalLevel::new(task, others, locks, &holds);
    level.check_load()?;
    if let Some(hold) = holds.iter().find(|hold| hold.length == Nanos::NEVER) {
        return Err(NoBound::Unlimited(hold.holder.id));
    }
    let cause = || {
        locks
            .inversion(task)
            .unwrap_or_else(|| level.failure_cause(&holds))
    };
    let ends = level.walk(budget).ok_or_else(cause)?;
    task.window_from(ends.clone(), |worst| {
        level.explain(worst as u64 + 1, ends[worst])
    })
}

impl<'a> GlobalLevel<'a> {
    fn new(
        task: &'a TaskState,
        others: &[&'a TaskState],
        locks: &LockUsers<'a>,
        holds: &[LockHold<'a>],
    ) -> Self {
        let mut waiting = BTreeMap::from([(task.core, vec![(task.rank, task.id)])]);
        for hold in holds {
            (waiting.entry(hold.holder.core).or_default()).push((hold.rank, hold.holder.id));
        }
        let rivals = waiting.into_iter().map(|(core, mut waiting)| {
            waiting.sort_unstable();
            let mut rivals = CoreRivals::new((core, task.cores()), &waiting, others, locks);
            rivals.raised.retain(|hold| hold.holder.id != task.id);
            rivals
        });
        let least_rank = holds
            .iter()
            .map(|hold| hold.rank)
            .fold(task.rank, u128::min);
        let users = locks.tasks.iter().filter(|other| other.id != task.id);
        let users = users.map(|&other| (other, locks.events(other)));
        GlobalLevel {
            task,
            interferers: others
                .iter()
                .copied()
                .filter(|other| other.rank >= least_rank)
                .collect(),
            lock_users: if locks.can_delay(task) {
                users.collect()
            } else {
                Vec::new()
            },
            own_lock_events: locks.events(task),
            rivals: rivals.collect(),
            awaited: AwaitedSections::new(task, holds),
            least_rank,
        }
    }

    fn check_load(&self) -> Result<(), NoBound> {
        let task = self.task;
        let arrivals = task.demand()?;
        let (mut serial, mut all) = (Utilization::default(), Utilization::default());
        serial.add(task.work(), arrivals);
        all.add(task.work(), arrivals);
        for interferer in self.interferers.iter().filter(|r| r.rank >= task.rank) {
            let Ok(arrivals) = interferer.demand() else {
                continue;
            };
            if task.core.is_some() && interferer.core == task.core {
                serial.add(interferer.work(), arrivals);
            }
            // One that has no bound may still leave the other cores free.
            if interferer.window.is_ok() {
                all.add(interferer.work(), arrivals);
            }
        }
        match serial.compare(1).is_gt() || all.compare(task.cores()).is_gt() {
            true => Err(arrivals.stand_in_for.unwrap_or(task.overload())),
            false => Ok(()),
        }
    }

    /// The reason that the walk did not end.
    fn failure_cause(&self, holds: &[LockHold]) -> NoBound {
        let raised = self.rivals.iter().flat_map(|rivals| &rivals.raised);
        let holders = holds.iter().chain(raised).map(|hold| hold.holder);
        let users = self.lock_users.iter().map(|&(user, _)| user);
        let tasks = self.interferers.iter().copied().chain(holders).chain(users);
        let unbounded = tasks.filter_map(|task| task.window.as_ref().err().copied());
        let blockers = self.rivals.iter().flat_map(|rivals| &rivals.blockers);
        let endless = blockers.filter(|b| b.blocking(Nanos::ZERO) == Nanos::NEVER);
        let mut causes = unbounded.chain(endless.map(|blocker| NoBound::Unlimited(blocker.id)));
        causes
            .next()
            .unwrap_or(NoBound::Inconclusive(self.task.resource))
    }

    /// The latest end of each job, for as long as the next may have arrived before it.
    fn walk(&self, budget: &mut WorkBudget) -> Option<Vec<Nanos>> {
        let arrivals = self.task.demand().ok()?;
        let users = self.lock_users.iter().map(|(user, _)| user);
        let tasks = self.interferers.iter().chain(users).chain([&self.task]);
        let terms = tasks.map(|task| 3 * task.effort()).sum::<u64>()
            + self.rivals.iter().map(CoreRivals::effort).sum::<u64>();
        let (mut ends, mut end) = (Vec::new(), Nanos::ZERO);
        for jobs in 1..=MAX_LENGTH {
            end = budget.settle(end, |budget, end| {
                budget.spend(terms);
                let window = self.window(end);
                let stalls = self.interferers.iter().map(|r| self.stall(r, window));
                let waits = self.waits(jobs, window);
                let cores = self.rivals.iter().map(|rivals| rivals.wait(window, waits));
                let sections = self.awaited.shares(jobs, window).map(|(.., time)| time);
                let delay: Nanos = stalls.chain(cores).chain(sections).sum();
                self.task.work() * jobs + delay + self.lock_overheads(window)
            })?;
            ends.push(end);
            if arrivals.count(self.window(end)) <= jobs {
                return Some(ends);
            }
        }
        None
    }

    /// A job that takes no time must also get past what arrives as it would end.
    fn window(&self, end: Nanos) -> Nanos {
        match self.task.work() {
            Nanos::ZERO => end + Nanos::TICK,
            _ => end,
        }
    }

    /// Interrupts and overheads can hold the task up while other cores are free, so they count in
    /// full.
    fn stall(&self, interferer: &TaskState, window: Nanos) -> Nanos {
        let is_near = || (self.rivals.iter()).any(|rivals| interferer.can_use(rivals.core));
        let each = match interferer.preemption {
            Preemption::Interrupt if is_near() => interferer.work(),
            Preemption::Interrupt => Nanos::ZERO,
            _ => interferer.overhead,
        };
        match each {
            Nanos::ZERO => each,
            _ => each * jobs_in(interferer, window + Nanos::TICK),
        }
    }

    /// The overheads of less urgent users of locks, which pay for waking and moving other threads.
    fn lock_overheads(&self, window: Nanos) -> Nanos {
        let users = self
            .lock_users
            .iter()
            .filter(|(user, _)| user.rank < self.least_rank);
        users.map(|(user, _)| self.stall(user, window)).sum()
    }

    /// How often a wait for a core can begin: at first, and then at most once for each job of an
    /// interferer and each event of a lock. Only blockers make that matter.
    fn waits(&self, jobs: u64, window: Nanos) -> u64 {
        if self.rivals.iter().all(|rivals| rivals.blockers.is_empty()) {
            return 0;
        }
        let threads = self
            .interferers
            .iter()
            .filter(|r| r.preemption != Preemption::Interrupt);
        let sources = threads
            .map(|&task| (task, 1))
            .chain(self.lock_users.iter().copied());
        let events =
            sources.map(|(task, each)| jobs_in(task, window + Nanos::TICK).saturating_mul(each));
        let waits = events.fold(1 + self.own_lock_events * jobs, u64::saturating_add);
        match self.task.preemption {
            Preemption::Preemptive => waits,
            _ => waits.min(jobs),
        }
    }

    fn explain(&self, jobs: u64, end: Nanos) -> Vec<(ResponsePart, Nanos)> {
        let window = self.window(end);
        let stalls = self
            .interferers
            .iter()
            .map(|r| (r.id, self.stall(r, window)));
        let mut shares = WaitShares {
            jobs: stalls.collect(),
            sections: self.awaited.shares(jobs, window).collect(),
            others: self.lock_overheads(window),
            ..WaitShares::default()
        };
        let waits = self.waits(jobs, window);
        for rivals in &self.rivals {
            rivals.explain(window, rivals.wait(window, waits), &mut shares);
        }
        let blockers = shares.blockers.into_iter();
        let mut parts =
            Vec::from_iter(blockers.map(|(id, time)| (ResponsePart::Blocking(id), time)));
        parts.extend(lock_parts(shares.sections.into_iter()));
        let is_below =
            |id| (self.interferers.iter()).any(|r| r.id == id && r.rank < self.task.rank);
        let named = interference(shares.jobs.into_iter()).into_iter();
        parts.extend(named.map(|(part, time)| match part {
            ResponsePart::Interference(id) if is_below(id) => (ResponsePart::Inversion(id), time),
            ResponsePart::Others => (part, time + shares.others),
            _ => (part, time),
        }));
        parts
    }
}
