//! Reads from a trace what stood between an activator and a core at each moment.

use std::ops::Range;

use probeless_types::ids::ActivatorId;
use probeless_types::policy::{EffectivePriority, RunningThread, SchedulingPolicy, WaitReason};
use probeless_types::scheduling::SCHEDULING_POLICY;
use probeless_types::time::Time;

use crate::trace::{
    Cause, CoreActivity, CoreSlice, InterruptId, LockSnapshot, PriorityRaise, RaisedRival, Trace,
    UnitId,
};

/// An activator's scheduling state during an interval: running, preempted or blocked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ThreadState {
    /// The activator ran this unit.
    Running(UnitId),
    /// A unit of the same priority had the core.
    Behind(UnitId),
    /// A more urgent unit had the core.
    Preempted(UnitId),
    /// A less urgent unit had the core, and could not be preempted.
    Blocked(UnitId),
    /// A less urgent unit had the core, because a lock had raised its activator.
    Outranked(UnitId, PriorityRaise),
    /// The runtime or the platform had the core.
    Overhead,
    /// An interrupt had the core.
    Interrupted(InterruptId),
    /// The activator's node was paused.
    Paused,
    /// A core was to be had, so the input had not yet reached the activator.
    Free,
    /// The record does not say.
    Unknown,
}

impl CoreActivity {
    /// The state of the activator for which a core does this.
    pub fn thread_state(self) -> ThreadState {
        match self {
            CoreActivity::Work(unit) => ThreadState::Running(unit),
            CoreActivity::Overhead => ThreadState::Overhead,
            CoreActivity::Interrupt(interrupt) => ThreadState::Interrupted(interrupt),
            CoreActivity::Paused => ThreadState::Paused,
            CoreActivity::Forgotten => ThreadState::Unknown,
        }
    }
}

impl Trace {
    /// The slices that reach into `window`.
    pub(super) fn slices_in(&self, window: &Range<Time>) -> Vec<CoreSlice> {
        let begun = self.slices.partition_point(|s| s.from < window.end);
        let slices = self.slices[..begun].iter();
        slices.filter(|s| s.to > window.start).copied().collect()
    }

    /// Covers `window` with the states of `activator`. `slices` has those that reach into it.
    pub fn thread_states(
        &self,
        slices: &[CoreSlice],
        activator: ActivatorId,
        window: Range<Time>,
        mut visit: impl FnMut(Range<Time>, ThreadState),
    ) {
        let cores = self.activators[activator.index()].cores.clone();
        let matters = |s: &&CoreSlice| {
            s.activity == CoreActivity::Forgotten || cores.contains(&(s.core as _))
        };
        let mut coming = slices.iter().filter(matters).peekable();
        let (mut active, mut now) = (Vec::<&CoreSlice>::new(), window.start);
        while now < window.end {
            active.extend(std::iter::from_fn(|| coming.next_if(|s| s.from <= now)));
            active.retain(|slice| slice.to > now);
            let changes = active.iter().map(|slice| slice.to);
            let changes = changes.chain(coming.peek().map(|slice| slice.from));
            let until = changes.fold(window.end, Time::min);
            let mut locks = self.locks.at(now..until);
            let state = self.state_among(activator, &active, &mut locks);
            now = locks.window.end;
            visit(locks.window, state);
        }
    }

    /// The cause that a state stands for, before or after the action started, and the unit to
    /// blame.
    pub fn cause(&self, state: ThreadState, has_started: bool) -> (Cause, Option<UnitId>) {
        let (cause, unit): (fn(String) -> Cause, _) = match state {
            ThreadState::Running(unit) if has_started => (Cause::Work, unit),
            ThreadState::Running(unit) | ThreadState::Behind(unit) => (Cause::QueuedBehind, unit),
            ThreadState::Preempted(unit) => (Cause::PreemptedBy, unit),
            ThreadState::Blocked(unit) => (Cause::BlockedBy, unit),
            ThreadState::Outranked(unit, PriorityRaise { lock, donor, .. }) => {
                let name = |unit: UnitId| self.units[unit.index()].name.clone();
                let rival = RaisedRival {
                    name: name(unit),
                    lock: self.locks.name(lock).to_owned(),
                    inherited_from: donor.map(name),
                };
                return (Cause::BlockedByRaised(Box::new(rival)), Some(unit));
            }
            ThreadState::Overhead => return (Cause::Overhead, None),
            ThreadState::Interrupted(id) => {
                return (
                    Cause::InterruptedBy(self.interrupts[id.0 as usize].clone()),
                    None,
                );
            }
            ThreadState::Paused => return (Cause::Paused, None),
            ThreadState::Free => return (Cause::Latency, None),
            ThreadState::Unknown => return (Cause::Unrecorded, None),
        };
        (cause(self.units[unit.index()].name.clone()), Some(unit))
    }

    /// The state of `activator` while its cores do what is `active`. The least urgent is blamed.
    fn state_among(
        &self,
        activator: ActivatorId,
        active: &[&CoreSlice],
        locks: &mut LockSnapshot,
    ) -> ThreadState {
        if active
            .iter()
            .any(|slice| slice.activity == CoreActivity::Forgotten)
        {
            return ThreadState::Unknown;
        }
        if let Some(own) = active.iter().find(|slice| slice.activator == activator) {
            return own.activity.thread_state();
        }
        if active.len() < self.activators[activator.index()].cores.len() {
            return ThreadState::Free;
        }
        let own = self.effective_priority(locks, activator);
        let states = active
            .iter()
            .map(|slice| self.state_under(slice, own, locks));
        let weakest = states.min_by_key(|&(urgency, _)| urgency);
        weakest.map_or(ThreadState::Free, |(_, state)| state)
    }

    /// The state in which `slice` leaves a ready activator of the priority `own`, with the slice's
    /// urgency. That is `None` if the activator could have taken the core.
    fn state_under(
        &self,
        slice: &CoreSlice,
        own: u16,
        locks: &mut LockSnapshot,
    ) -> (Option<u32>, ThreadState) {
        let Some(thread) = self.activators.get(slice.activator.index()) else {
            // An interrupt has taken an idle core, or the timer thread is above them all.
            let is_idle = matches!(slice.activity, CoreActivity::Interrupt(_));
            let urgency = if is_idle { 0 } else { u32::MAX };
            return (Some(urgency), slice.activity.thread_state());
        };
        let priority = self.effective_priority(locks, slice.activator);
        let CoreActivity::Work(unit) = slice.activity else {
            return (Some(priority.into()), slice.activity.thread_state());
        };
        let reason = |priority: u16| {
            let running = RunningThread {
                priority: EffectivePriority(priority.into()),
                is_preemptive: thread.preemptive,
                is_in_action: true,
            };
            SCHEDULING_POLICY.wait_reason(EffectivePriority(own.into()), running)
        };
        // A lock is blamed only if the declared priority would not have kept the core.
        let state = match (reason(thread.priority), locks.raise(slice.activator)) {
            (Some(WaitReason::MoreUrgent), _) => ThreadState::Preempted(unit),
            (Some(WaitReason::EquallyUrgent), _) => ThreadState::Behind(unit),
            (Some(WaitReason::NotPreemptible), _) => ThreadState::Blocked(unit),
            (None, Some(raise)) if reason(priority).is_some() => {
                ThreadState::Outranked(unit, raise)
            }
            (None, _) => return (None, ThreadState::Free),
        };
        (Some(priority.into()), state)
    }

    pub(super) fn effective_priority(
        &self,
        locks: &mut LockSnapshot,
        activator: ActivatorId,
    ) -> u16 {
        let declared = self.activators[activator.index()].priority;
        (locks.raise(activator)).map_or(declared, |raise| raise.priority)
    }
}
