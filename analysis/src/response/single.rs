//! Busy periods on one core, or on a bus.
//!
//! A job waits to start for everything of its priority and above, and is then delayed only by what
//! may preempt it. That one rule covers preemptive tasks, non-preemptive ones, equals and frames.

use super::bounds::ResponsePart;
use super::budget::WorkBudget;
use super::demand::{ArrivedWork, Interferer};
use super::event_model::EventModel;
use super::load::Utilization;
use super::locks::LockBlocking;
use super::no_bound::NoBound;
use super::system::{Preemption, Resource};
use super::task_state::{BusyWindow, TaskState, interference};
use super::time::Nanos;

/// A task, and all that can delay it.
struct SingleCoreLevel<'a> {
    task: &'a TaskState,
    arrivals: &'a EventModel,
    /// The tasks at least as urgent, beginning with those that may preempt this one.
    interferers: Vec<Interferer<'a>>,
    preemptors: usize,
    /// The less urgent work of a busy period, which adds up to `blocking`.
    blockers: Vec<(ResponsePart, Nanos)>,
    blocking: Nanos,
    /// An interferer that arrives less than this after a job could start still goes first.
    grace: Nanos,
}

pub(super) fn analyze(
    task: &TaskState,
    others: &[&TaskState],
    locks: &LockBlocking,
    budget: &mut WorkBudget,
) -> Result<BusyWindow, NoBound> {
    // An aftermath comes when the task's own busy period is over.
    task.demand()?;
    let trimmed = (task.aftermath > Nanos::ZERO).then(|| TaskState {
        overhead: task.overhead - task.aftermath,
        ..task.clone()
    });
    let task = trimmed.as_ref().unwrap_or(task);
    let level = SingleCoreLevel::new(task, others, locks)?;
    let above = level.load_of_interferers()?;
    let Some(jobs) = level.walk(budget) else {
        return Ok(level.closed_form(&above));
    };
    let ends = jobs.iter().map(|&(_, end)| end).collect();
    task.window_from(ends, |worst| level.explain(jobs[worst]))
}

impl<'a> SingleCoreLevel<'a> {
    fn new(
        task: &'a TaskState,
        others: &[&'a TaskState],
        locks: &LockBlocking,
    ) -> Result<SingleCoreLevel<'a>, NoBound> {
        let arrivals = task.demand()?;
        let others = others.iter().filter(|other| other.shares_a_core_with(task));
        let (above, below): (Vec<&TaskState>, Vec<_>) = others.partition(|o| o.rank >= task.rank);
        let (mut interferers, mut waiters) = (Vec::new(), Vec::new());
        for other in above.iter().filter(|other| other.work() > Nanos::ZERO) {
            // Waiting for a lock, or being raised by one, changes the order among equals.
            let preempts = (other.rank > task.rank || other.takes_locks() || task.takes_locks())
                && (task.preemption == Preemption::Preemptive
                    || other.preemption == Preemption::Interrupt);
            let group = if preempts {
                &mut interferers
            } else {
                &mut waiters
            };
            group.push(Interferer {
                id: other.id,
                work: other.work(),
                arrivals: other.demand()?,
            });
        }
        let preemptors = interferers.len();
        interferers.append(&mut waiters);

        // The clock's releases come before the core is given out, so a blocker began a tick
        // earlier. Another job's end can come later in the very instant.
        let is_triggered = task.is_triggered || above.iter().any(|other| other.is_triggered);
        let (grace, head_start) = match task.kind {
            Resource::Bus { bit } => (Nanos::from(bit).max(Nanos::TICK), Nanos::ZERO),
            _ if is_triggered => (Nanos::TICK, Nanos::ZERO),
            _ => (Nanos::TICK, Nanos::TICK),
        };
        let blockers = below.iter().map(|o| (o.blocking(head_start), o.id));
        let longest = match blockers.max() {
            Some(longest) if task.preemption != Preemption::Interrupt => longest,
            _ => (Nanos::ZERO, task.id),
        };
        let blockers = locks.parts(longest).map_err(NoBound::Unlimited)?;
        Ok(SingleCoreLevel {
            task,
            arrivals,
            interferers,
            preemptors,
            blocking: blockers.iter().map(|&(_, time)| time).sum(),
            blockers,
            grace,
        })
    }

    /// The interferers' load, unless it leaves too little for the task.
    fn load_of_interferers(&self) -> Result<Utilization, NoBound> {
        let mut above = Utilization::default();
        for interferer in &self.interferers {
            above.add(interferer.work, interferer.arrivals);
        }
        let mut all = above.clone();
        all.add(self.task.work(), self.arrivals);
        if all.compare(1).is_le() && above.compare(1).is_lt() {
            return Ok(above);
        }
        let mut streams = self
            .interferers
            .iter()
            .map(|r| r.arrivals)
            .chain([self.arrivals]);
        let upstream = streams.find_map(|stream| stream.stand_in_for);
        Err(upstream.unwrap_or(self.task.overload()))
    }

    /// The latest start and end of each job of the longest busy period.
    fn walk(&self, budget: &mut WorkBudget) -> Option<Vec<(Nanos, Nanos)>> {
        let work = self.task.work();
        let (preemptors, waiters) = self.interferers.split_at(self.preemptors);
        let [mut preemptors, mut waiters] = [preemptors, waiters].map(ArrivedWork::new);
        let mut all = ArrivedWork::new(&self.interferers);
        let mut jobs = Vec::new();
        // Until then the earlier jobs, and all that arrives meanwhile, keep the next from starting.
        let mut busy = Nanos::ZERO;
        loop {
            budget.spend(4 * self.arrivals.effort());
            let before = self.blocking + work * jobs.len() as u64;
            let start = budget.settle(busy, |budget, start| {
                let window = start + self.grace;
                before + preemptors.within(window, budget) + waiters.within(window, budget)
            })?;
            let fixed = before + work + waiters.within(start + self.grace, budget);
            let end = budget.settle(start + work, |budget, end| {
                fixed + preemptors.within(end, budget)
            })?;
            jobs.push((start, end));

            // The busy period is over if all that has arrived can be done before the next job does.
            busy = match self.preemptors == self.interferers.len() {
                true => end,
                false => {
                    budget.settle(end, |budget, busy| before + work + all.within(busy, budget))?
                }
            };
            // A job that takes no time is still waiting at the instant when it is served.
            let reach = busy.max(start + Nanos::TICK);
            if self.arrivals.count(reach) <= jobs.len() as u64 {
                return Some(jobs);
            }
        }
    }

    fn explain(&self, (start, end): (Nanos, Nanos)) -> Vec<(ResponsePart, Nanos)> {
        let shares = self
            .interferers
            .iter()
            .enumerate()
            .map(|(place, interferer)| {
                let until = match place < self.preemptors {
                    true => end.max(start + self.grace),
                    false => start + self.grace,
                };
                (
                    interferer.id,
                    interferer.work * interferer.arrivals.count(until),
                )
            });
        let mut parts = self.blockers.clone();
        parts.extend(interference(shares));
        parts
    }

    /// A bound that needs no walk, after Bini and Baruah, and Davis and Burns.
    ///
    /// In the first `t` of a busy period a source runs for at most `U (t + J) + C (1 - U)`. The
    /// task's own jobs come no faster than the rest of the core serves them, so its first burst
    /// fares worst.
    fn closed_form(&self, above: &Utilization) -> BusyWindow {
        let wide = |nanos: Nanos| u128::from(nanos.0);
        let burst = |work: Nanos, arrivals: &EventModel, is_interferer: bool| {
            let bursts = arrivals.sources.iter().map(|source| {
                let (work, period) = (wide(work * source.count), wide(source.period));
                let (reach, unfinished) = match is_interferer {
                    true => (source.jitter + self.grace, work * work / period),
                    false => (source.jitter, 0),
                };
                Nanos::saturating(work - unfinished + (work * wide(reach)).div_ceil(period))
            });
            work * arrivals.extra + bursts.sum()
        };
        let own = burst(self.task.work(), self.arrivals, false).max(self.task.work());
        let interferers = self
            .interferers
            .iter()
            .map(|r| burst(r.work, r.arrivals, true));
        let time = above.stretch(self.blocking + own + interferers.sum());
        let mut parts = self.task.own_parts(0);
        parts.extend(&self.blockers);
        parts.push((
            ResponsePart::Others,
            time - self.task.work() - self.blocking,
        ));
        BusyWindow {
            is_closed_form: true,
            ..self.task.window_of(time, parts)
        }
    }
}
