//! The time for which a ready task can find all the cores that it may use taken.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::locks::{LockHold, LockUsers};
use super::system::{LockIndex, Preemption, TaskId};
use super::task_state::TaskState;
use super::time::Nanos;
use super::workload::{jobs_in, work_in};

/// The tasks that can take one core, or all cores, from some tasks that are waiting for it.
pub(super) struct CoreRivals<'a> {
    /// The core, or `None` for all of them.
    pub(super) core: Option<usize>,
    cores: usize,
    /// The tasks at least as urgent, other than interrupts.
    occupants: Vec<&'a TaskState>,
    /// The sections in which less urgent tasks are at least as urgent.
    pub(super) raised: Vec<LockHold<'a>>,
    /// The less urgent tasks that cannot always be preempted, the longest first.
    pub(super) blockers: Vec<&'a TaskState>,
}

/// The tasks that a wait for cores is put down to.
#[derive(Default)]
pub(super) struct WaitShares {
    pub(super) jobs: BTreeMap<TaskId, Nanos>,
    pub(super) sections: Vec<(LockIndex, TaskId, Nanos)>,
    pub(super) blockers: BTreeMap<TaskId, Nanos>,
    pub(super) others: Nanos,
}

impl<'a> CoreRivals<'a> {
    /// Finds the rivals among `others`. `waiting` has the rank of each task that waits, the lowest
    /// first, and is not empty.
    pub(super) fn new(
        (core, cores): (Option<usize>, usize),
        waiting: &[(u128, TaskId)],
        others: &[&'a TaskState],
        locks: &LockUsers<'a>,
    ) -> CoreRivals<'a> {
        // No task is its own rival.
        let is_urgent = |other: &TaskState| {
            let lowest = waiting.iter().find(|&&(_, id)| id != other.id);
            lowest
                .filter(|_| other.can_use(core))
                .map(|&(rank, _)| other.rank >= rank)
        };
        let others = || others.iter().copied();
        let occupies =
            |o: &&TaskState| is_urgent(o) == Some(true) && o.preemption != Preemption::Interrupt;
        let blocks =
            |o: &&TaskState| is_urgent(o) == Some(false) && o.blocking(Nanos::ZERO) > Nanos::ZERO;
        let mut blockers = Vec::from_iter(others().filter(blocks));
        blockers.sort_by_key(|other| Reverse(other.blocking(Nanos::ZERO)));
        let (rank, lowest) = waiting[0];
        let mut raised = locks.raised_to(rank);
        raised.retain(|hold| hold.holder.id != lowest);
        if let Some(&(next, _)) = waiting.iter().find(|&&(_, id)| id != lowest) {
            let holds = locks.raised_to(next).into_iter();
            raised.extend(holds.filter(|hold| hold.holder.id == lowest));
        }
        raised.retain(|hold| is_urgent(hold.holder) == Some(false));
        CoreRivals {
            core,
            cores: core.map_or(cores, |_| 1),
            occupants: others().filter(occupies).collect(),
            raised,
            blockers,
        }
    }

    /// About how many terms a wait takes, beside those of the occupants.
    pub(super) fn effort(&self) -> u64 {
        let raised = self.raised.iter().map(|hold| hold.holder.effort());
        raised
            .chain(self.blockers.iter().map(|task| 3 * task.effort()))
            .sum()
    }

    /// How long the cores can all be taken in `window`, if a wait begins at most `waits` times.
    pub(super) fn wait(&self, window: Nanos, waits: u64) -> Nanos {
        let (mut lanes, mut pinned) = (Vec::new(), BTreeMap::<usize, Nanos>::new());
        let jobs = self
            .occupants
            .iter()
            .map(|task| (task.core, work_in(task, window)));
        let sections = self
            .raised
            .chunk_by(|a, b| a.holder.id == b.holder.id)
            .map(|holds| {
                let (holder, each) = (holds[0].holder, holds.iter().map(|hold| hold.length));
                (holder.core, each.sum::<Nanos>() * jobs_in(holder, window))
            });
        for (core, work) in jobs.chain(sections) {
            match core {
                Some(core) => *pinned.entry(core).or_default() += work,
                None => lanes.push(work),
            }
        }
        lanes.extend(pinned.into_values());
        if self.blockers.is_empty() {
            return fill(lanes, self.cores);
        }

        // Less urgent work holds a core only if it had that when the wait began.
        let by_waits = |blocker: &&TaskState| blocker.blocking(Nanos::ZERO) * waits;
        let by_jobs = |blocker: &&TaskState| match blocker.section {
            Nanos::ZERO => by_waits(blocker).min(blocker.work() * jobs_in(blocker, window)),
            _ => by_waits(blocker),
        };
        let longest = self.blockers.iter().take(self.cores).map(by_waits);
        let each = self.blockers.iter().map(by_jobs);
        let with_longest = fill(longest.chain(lanes.iter().copied()).collect(), self.cores);
        with_longest.min(fill(each.chain(lanes).collect(), self.cores))
    }

    /// Shares a `wait` out in proportion to each task's work in it.
    pub(super) fn explain(&self, window: Nanos, wait: Nanos, shares: &mut WaitShares) {
        let mut left = wait;
        let mut take = |work: Nanos| {
            let share = Nanos(work.min(wait).0 / self.cores as u64).min(left);
            left = left - share;
            share
        };
        for task in &self.occupants {
            *shares.jobs.entry(task.id).or_default() += take(work_in(task, window));
        }
        for hold in &self.raised {
            let share = take(hold.length * jobs_in(hold.holder, window));
            shares.sections.push((hold.lock, hold.holder.id, share));
        }
        match self.blockers.first() {
            Some(blocker) => *shares.blockers.entry(blocker.id).or_default() += left,
            None => shares.others += left,
        }
    }
}

/// How long `lanes` of work, each on one core at a time, can keep all of `cores` busy.
fn fill(mut lanes: Vec<Nanos>, cores: usize) -> Nanos {
    let Some(spare) = lanes.len().checked_sub(cores) else {
        return Nanos::ZERO;
    };
    // The longest lanes may each have a core to themselves, while the rest share the others.
    lanes.select_nth_unstable(spare);
    let (short, long) = lanes.split_at_mut(spare);
    long.sort_unstable();
    let mut sum: u128 = short.iter().map(|lane| u128::from(lane.0)).sum();
    let limited = long.iter().take_while(|&&lane| lane < Nanos::NEVER);
    let times = (1..).zip(limited).map(|(shared, lane)| {
        sum += u128::from(lane.0);
        Nanos::saturating(sum / shared)
    });
    times.min().unwrap_or(Nanos::NEVER)
}
