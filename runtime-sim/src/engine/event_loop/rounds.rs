//! The loop itself: settles each instant in rounds, and moves time on (rule 11).

use std::mem;

use probeless_core::internal::{EndReason, EnvelopeList};
use probeless_core::{Result, Time};

use super::lone_core::Settled;
use super::state::Engine;
use crate::engine::scheduler::NodeIndex;

impl Engine {
    /// Runs until the horizon or a breakpoint, or until nothing is left to do.
    #[inline(never)]
    pub(super) fn run_rounds(&mut self) -> Result<EndReason> {
        let mut have_ended = false;
        'rounds: loop {
            if !mem::take(&mut have_ended) {
                if !mem::take(&mut self.breakpoint.is_among_ends) {
                    self.reorder()?;
                }
                self.end_actions()?;
            }
            if self.is_at_breakpoint() {
                return Ok(EndReason::Cut);
            }
            self.check_external()?;
            if self.horizon() <= self.run.now {
                return Ok(EndReason::Cut);
            }
            self.fire_timers()?;
            if self.sources.next_due <= self.run.now {
                self.poll_sources()?;
            }
            let mut first = 0;
            while let Some(node) = self.scheduler.next_node(&mut first) {
                self.dispatch(node)?;
            }
            let next = loop {
                let next = self.next_event();
                let Some(lone) = next.and_then(|_| self.find_lone_core()) else {
                    break next;
                };
                have_ended = self.run_lone_core(lone)? == Settled::Ends;
                if have_ended {
                    continue 'rounds;
                }
            };
            if next != Some(self.run.now) && !self.check_external()? {
                let Some(next) = next else {
                    return Ok(EndReason::Still);
                };
                self.run.now = next.min(self.horizon());
                self.scheduler.calendar.move_to(self.run.now);
                self.guard.begin_instant(&self.registry, &mut self.run)?;
            }
        }
    }

    /// Acts on anything that a waker or another thread has left, and says whether there was some.
    #[inline(always)]
    fn check_external(&mut self) -> Result<bool> {
        if !self.sources.external.handle.has_pending() {
            return Ok(false);
        }
        let handled = self.sources.external.handle_pending(&mut self.run);
        self.sources.bring_forward();
        handled.map(|()| true)
    }

    /// Fires the timers that are due, and notices wake-ups from other cores.
    #[inline(always)]
    fn fire_timers(&mut self) -> Result<()> {
        let mut first = 0;
        while let Some(node) = self.scheduler.next_node(&mut first) {
            if self.next_timer(node) <= self.run.now {
                self.scheduler.release_wakeups(node, self.run.now);
                (self.timers).fire_due(node, None, &mut self.scheduler, &mut self.run)?;
                // A mailbox may have dropped something.
                self.commit(EnvelopeList::EMPTY)?;
                self.timers.refresh(node, &self.run);
            }
        }
        Ok(())
    }

    /// Gives out a node's cores, which is the last part of a round.
    #[inline(always)]
    fn dispatch(&mut self, node: NodeIndex) -> Result<()> {
        if self.scheduler.nodes()[node].health.is_halted() {
            return Ok(());
        }
        if self.interrupts.is_some() {
            self.scheduler.end_interrupts(node, &mut self.run);
        }
        // An action that starts and ends at this instant ends before anything else is decided.
        if self.start_actions(node)? {
            return Ok(());
        }
        let (scheduler, run) = (&mut self.scheduler, &mut self.run);
        let mut cores = scheduler.cores_of(node);
        while let Some(core) = scheduler.next_core(&mut cores) {
            scheduler.vacate(core, run);
        }
        if let Some(interrupts) = &mut self.interrupts {
            interrupts.start(node, scheduler, run)?;
        }
        while scheduler.assign(node, run).is_some() {}
        let mut cores = scheduler.cores_of(node);
        while let Some(core) = scheduler.next_core(&mut cores) {
            scheduler.acquire_next(core, run);
        }
        self.start_actions(node).map(drop)
    }

    /// When something next happens, unless nothing is left to do.
    #[inline(always)]
    fn next_event(&mut self) -> Option<Time> {
        self.update_calendar();
        let next = self
            .scheduler
            .calendar
            .earliest()
            .min(self.sources.next_due);
        let is_over = match &self.interrupts {
            // Interrupts keep no run alive.
            Some(interrupts)
                if !interrupts.has_live_cores() && self.sources.next_due == Time::MAX =>
            {
                true
            }
            // An action may be so long that it ends with time itself.
            _ => next == Time::MAX && self.are_cores_idle(),
        };
        let is_over = is_over || self.has_only_spare_timers();
        (!is_over || self.is_stalled()).then_some(next)
    }

    /// Works out when each core that is awake next has something to do.
    #[inline(always)]
    fn update_calendar(&mut self) {
        let mut first = 0;
        while let Some(node) = self.scheduler.next_node(&mut first) {
            let (mut cores, mut timer) = (self.scheduler.cores_of(node), self.next_timer(node));
            let (scheduler, now) = (&mut self.scheduler, self.run.now);
            scheduler.calendar.wake(cores.start);
            while let Some(core) = scheduler.next_core(&mut cores) {
                let mut next = scheduler.cores()[core].next_due().min(timer);
                if let Some(interrupts) = &mut self.interrupts {
                    next = next.min(interrupts.next_due(core, timer != Time::MAX, scheduler, now));
                }
                scheduler.calendar.set(core, next, now);
                // The node's timers count as its first core's.
                timer = Time::MAX;
            }
        }
    }
}
