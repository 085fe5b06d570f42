//! The start of an action, when its code runs, and its end, when its cost has been paid.

use probeless_core::Result;
use probeless_core::internal::{DequeuedInput, EnvelopeList, Nanos, NodeId, StartedAction};

use super::state::Engine;
use crate::engine::scheduler::{CoreId, NodeIndex};
use crate::probe::EndedAction;

impl Engine {
    /// Moves on a node's cores that have finished switching or acquiring, and says whether one of
    /// their actions ends at once.
    #[inline(always)]
    pub(super) fn start_actions(&mut self, node: NodeIndex) -> Result<bool> {
        let mut one_ends = false;
        let mut cores = self.scheduler.cores_of(node);
        while let Some(core) = self.scheduler.next_core(&mut cores) {
            let state = &self.scheduler.cores()[core];
            if state.is_starting() && state.until == self.run.now {
                self.start_action(core)?;
                one_ends |= self.scheduler.cores()[core].until == self.run.now;
            }
        }
        Ok(one_ends)
    }

    /// Has a core that has finished switching or acquiring resume an action, or start the next.
    #[inline(never)]
    pub(super) fn start_action(&mut self, core: CoreId) -> Result<()> {
        self.resume_sending(core);
        if let Some(input) = self.scheduler.start(core, &mut self.run) {
            let action = self.run_action(core, input)?;
            self.scheduler.begin_action(core, action, &mut self.run);
        }
        Ok(())
    }

    /// Runs the user's code, all at once. Its effects are held back until its cost is paid.
    #[inline(always)]
    fn run_action(&mut self, core: CoreId, input: DequeuedInput) -> Result<StartedAction> {
        let (run, now) = (&self.run, self.run.now);
        self.guard.count_action(input.unit(), run)?;
        let node = &self.scheduler.nodes()[self.scheduler.cores()[core].node];
        let own_time = node.clock.as_ref().map_or(now, |clock| {
            (run.executor.slab()).localize_release(input.envelopes, clock);
            clock.read(now)
        });
        let clock = node.platform.read_clock(own_time);
        let received = match &mut self.sources.network {
            Some(network) => (network.links).receiving_cost(input.envelopes, &mut self.run),
            None => Nanos::ZERO,
        };
        if self.run.steering.has_probe() {
            self.announce_start(core, &input);
        }
        let action = self.run.executor.run_action(input, now, clock);
        self.run.steering.leave_action();
        let mut action = action?;
        self.update_priorities();
        let is_profiled =
            self.has_prices && self.run.pricing.settle(&self.run.executor, &mut action)?;
        if let Some(network) = &mut self.sources.network {
            let sent = network.links.sending_cost(&action, &mut self.run)?;
            action.cost += received + sent;
        }
        self.price_socket_calls(core, &mut action, is_profiled);
        Ok(action)
    }

    /// Tells a test what is expected to happen, and which action is about to run.
    fn announce_start(&mut self, core: CoreId, input: &DequeuedInput) {
        let run = &self.run;
        self.scheduler.announce_work(run);
        if let Some(mut probe) = run.steering.probe() {
            let name = run.executor.name(input.unit());
            let activator = &run.info.activators[self.scheduler.cores()[core].thread.index()].name;
            probe.scheduled(self.sources.earliest());
            probe.enters(name.as_deref().unwrap_or("a new task"), activator, run.now);
        }
    }

    /// Ends the actions that have been paid for, which is the first part of a round.
    #[inline]
    pub(super) fn end_actions(&mut self) -> Result<()> {
        let mut first = 0;
        while let Some(core) = self.scheduler.calendar.next_awake(first) {
            first = core + 1;
            if !self.is_at_breakpoint() && self.scheduler.is_ending(core, &mut self.run) {
                self.end_action(core)?;
                self.breakpoint.is_among_ends = self.is_at_breakpoint();
                // An action that it has aborted ends now too, and may be on an earlier core.
                if self.scheduler.take_aborted() {
                    first = 0;
                }
            }
        }
        Ok(())
    }

    /// Counts the action that a core has paid for, and lets its effects happen.
    #[inline(never)]
    pub(super) fn end_action(&mut self, core: CoreId) -> Result<()> {
        let (run, node) = (&mut self.run, self.scheduler.cores()[core].node);
        run.origin = Some(NodeId::new(node));
        let Some(job) = self.scheduler.end_activation(core, run) else {
            return self.deliver_by_timer_thread(node);
        };
        let action = &job.action;
        run.executor.accounting.count(action, job.spent, run.now);
        if self.has_prices {
            run.pricing.book(&run.info, action, job.spent);
        }
        if action.stops {
            run.end = run.now;
        }
        self.scheduler.set_ending_core(Some(core));
        self.commit(action.effects)?;
        self.scheduler.set_ending_core(None);
        self.resume_sending(core);
        if action.handled {
            self.announce_end(action);
        }
        Ok(())
    }

    /// Delivers the one message that a node's timer thread has paid for.
    fn deliver_by_timer_thread(&mut self, node: NodeIndex) -> Result<()> {
        let Some(slot) = self.scheduler.take_from_timer_thread(node) else {
            return Ok(());
        };
        let to = self.run.executor.slab()[slot].to.activator;
        self.scheduler.deliver(to, slot, &self.run)?;
        self.commit(EnvelopeList::EMPTY)
    }

    /// Tells a test that an action has ended. It may cut the run off, or be stepping through it.
    #[inline(always)]
    fn announce_end(&mut self, action: &StartedAction) {
        let run = &mut self.run;
        let cuts_off = run.steering.probe().is_some_and(|mut probe| {
            let name = run.executor.name(action.unit);
            probe.ended(&EndedAction {
                unit: name.as_deref().unwrap_or_default(),
                row: action.row(),
                start: action.start,
                cost: action.cost.into(),
                end: run.now,
                so_far: run.executor.fingerprint(),
            });
            probe.cuts_off()
        });
        if cuts_off {
            (run.end, run.steering.is_cut_off) = (run.now, true);
        }
        if self.breakpoint.is_stepping {
            self.breakpoint.hit_after = Some(action.unit);
        }
    }
}
