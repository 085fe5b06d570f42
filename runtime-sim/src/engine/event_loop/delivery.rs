//! Takes effects to where they belong (rule 6).

use probeless_core::Result;
use probeless_core::internal::{Delivery, Effect, EnvelopeList, NodeId};

use super::state::Engine;

impl Engine {
    /// Makes effects happen, in program order, and then those of whatever they have dropped.
    #[inline(never)]
    pub(super) fn commit(&mut self, mut effects: EnvelopeList) -> Result<()> {
        loop {
            while let Some(effect) = self.run.executor.next_effect(&mut effects, self.run.now) {
                self.route(effect, &mut effects)?;
            }
            if !self.run.executor.slab().has_trash() {
                return Ok(());
            }
            effects = self.run.executor.empty_trash(self.run.now)?;
        }
    }

    /// Tells the scheduler of the effective priorities that locks have changed (rule 32).
    #[inline(always)]
    pub(super) fn update_priorities(&mut self) {
        if self.sources.external.handle.has_priorities() {
            self.apply_priorities();
        }
    }

    #[cold]
    #[inline(never)]
    fn apply_priorities(&mut self) {
        (self.sources.external.handle)
            .take_priorities(|(thread, to)| self.scheduler.set_priority(thread, to, &self.run));
    }

    /// Gives one effect to the part that it concerns. Any that follow from it go before the `rest`.
    #[inline(always)]
    fn route(&mut self, effect: Effect, rest: &mut EnvelopeList) -> Result<()> {
        let Engine {
            scheduler,
            timers,
            run,
            ..
        } = self;
        if let Some(network) = &mut self.sources.network
            && network.intercept(effect, scheduler, run)?
        {
            self.sources.bring_forward();
            return Ok(());
        }
        match effect {
            Effect::Input(to, Delivery::Now(slot)) => scheduler.deliver(to, slot, run)?,
            Effect::Input(to, Delivery::Scheduled(slot)) => timers.set(to, slot, scheduler, run)?,
            Effect::Input(to, Delivery::Cancel(timer, slot)) => {
                scheduler.cancel(to, timer, slot, run);
                timers.refresh(scheduler.node_of(to), run);
            }
            Effect::Input(_, Delivery::Abort(actor)) => scheduler.abort(actor, run),
            Effect::Input(_, Delivery::Exit(actor)) => {
                timers.suspend_releases(actor, scheduler, run)
            }
            Effect::Shared(slot) => {
                run.executor.share(slot, rest, run.now)?;
                self.update_priorities();
                self.flush_sockets(rest)?;
            }
            Effect::Blocking(slot) => {
                // With no network there is one node, which a test that steps may yet crash.
                let node =
                    (self.sources.network.as_ref()).map_or(Some(NodeId::new(0)), |_| run.origin);
                self.sources.external.start_blocking_job(slot, node, run)?;
                self.sources.bring_forward();
            }
        }
        Ok(())
    }
}
