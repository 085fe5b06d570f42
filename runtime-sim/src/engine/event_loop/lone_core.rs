//! Settles the instants at which only one core has anything to do, without looking at the others.
//!
//! The steps and their order are those of a whole round, and the scheduler decides the same. Most
//! instants are like this, so it saves about a tenth of the instructions of a test with costs.

use probeless_core::{Result, Time};

use super::state::Engine;
use crate::engine::scheduler::{CoreId, NodeIndex, Phase};

/// A core whose phase ends before anything else happens.
#[derive(Clone, Copy)]
pub(super) struct LoneCore {
    core: CoreId,
    node: NodeIndex,
    /// When another core next has something to do, or this one is interrupted.
    until: Time,
}

/// The parts of a round that are done, at the instant where a core stops being alone.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Settled {
    /// Only the ends of actions.
    Ends,
    All,
}

impl Engine {
    /// Finds such a core. The scheduler's calendar must be up to date.
    #[inline(always)]
    pub(super) fn find_lone_core(&mut self) -> Option<LoneCore> {
        if self.sources.next_due <= self.scheduler.calendar.earliest() {
            return None;
        }
        let (core, mut until) = self.scheduler.calendar.leader();
        let node = self.scheduler.cores()[core].node;
        let has_timers = self.next_timer(node) != Time::MAX;
        if let Some(interrupts) = &mut self.interrupts {
            until = until.min(interrupts.next_due(core, has_timers, &self.scheduler, self.run.now));
        }
        Some(LoneCore { core, node, until }).filter(|&lone| self.stays_alone(lone))
    }

    /// When anything but a core next happens that concerns `node`.
    #[inline(always)]
    fn next_disturbance(&self, node: NodeIndex) -> Time {
        match self.sources.external.handle.has_pending() {
            true => Time::ZERO,
            false => (self.next_timer(node).min(self.sources.next_due)).min(self.horizon()),
        }
    }

    #[inline(always)]
    fn stays_alone(&self, lone: LoneCore) -> bool {
        let core = &self.scheduler.cores()[lone.core];
        let is_active = !matches!(
            core.phase,
            Phase::Idle | Phase::Between | Phase::Interrupted
        );
        is_active && core.until < lone.until.min(self.next_disturbance(lone.node))
    }

    /// Moves a core on for as long as it is alone.
    #[inline(never)]
    pub(super) fn run_lone_core(&mut self, lone: LoneCore) -> Result<Settled> {
        let LoneCore { core, node, .. } = lone;
        self.scheduler.calendar.wake(core);
        loop {
            let state = &self.scheduler.cores()[core];
            if state.until > self.run.now {
                self.run.now = state.until;
                self.guard.begin_instant(&self.registry, &mut self.run)?;
            }
            if state.is_starting() {
                self.start_action(core)?;
                // A thread that has come only to send keeps its core until it has.
                #[cfg(feature = "socket")]
                if self.sources.next_due <= self.run.now
                    && self.scheduler.cores()[core].phase == Phase::Between
                {
                    return Ok(Settled::All);
                }
            } else if self.scheduler.is_ending(core, &mut self.run) {
                self.end_action(core)?;
                self.breakpoint.is_among_ends = self.is_at_breakpoint();
                let is_disturbed = self.next_disturbance(node) <= self.run.now;
                if self.is_at_breakpoint() || is_disturbed || self.has_woken_others(lone) {
                    return self.end_actions().map(|()| Settled::Ends);
                }
            }
            if self.scheduler.cores()[core].phase != Phase::Transferring {
                self.scheduler.vacate(core, &mut self.run);
                let mut is_alone = true;
                while let Some(taken) = self.scheduler.assign(node, &mut self.run) {
                    is_alone &= taken == core;
                }
                self.scheduler.acquire_next(core, &mut self.run);
                if !is_alone {
                    return self.start_actions(node).map(|_| Settled::All);
                }
            }
            if !self.stays_alone(lone) {
                return Ok(Settled::All);
            }
        }
    }

    /// Whether an action's effects have given another core something to do now.
    #[inline(always)]
    fn has_woken_others(&self, lone: LoneCore) -> bool {
        // The first is woken for whatever happens to its node.
        let (first, mut from) = (self.scheduler.cores_of(lone.node).start, 0);
        while let Some(core) = self.scheduler.calendar.next_awake(from) {
            let is_due = || self.scheduler.cores()[core].next_due() <= self.run.now;
            if core != lone.core && (core != first || is_due()) {
                return true;
            }
            from = core + 1;
        }
        false
    }
}
