//! The points at which the loop attends to sockets (rule 40).

use probeless_core::internal::{EnvelopeList, LinkTransmission, Nanos, NodeId, StartedAction};
use probeless_core::{Result, Time};

use super::state::Engine;
use crate::engine::scheduler::CoreId;
use crate::engine::sources::NetworkState;
use crate::network::{LinkNetwork, PacketFragment};

fn links(network: &mut Option<Box<NetworkState>>) -> Option<&mut LinkNetwork> {
    network.as_mut().map(|network| &mut network.links.network)
}

impl Engine {
    /// Charges an action that has just run on `core` for its calls.
    #[inline(always)]
    pub(super) fn price_socket_calls(
        &mut self,
        core: CoreId,
        action: &mut StartedAction,
        is_profiled: bool,
    ) {
        let sources = &mut self.sources;
        if sources.sockets.shared.has_work() {
            let node = self.scheduler.cores()[core].node;
            let payer = (
                action.unit.activator,
                core,
                &*self.scheduler.nodes()[node].platform,
            );
            let links = links(&mut sources.network);
            let is_measured = is_profiled || self.run.executor.has_recorded_cost(action);
            let price = (sources.sockets).cost_of_calls(payer, is_measured, links, &self.run);
            action.has_only_prices = price > Nanos::ZERO && action.cost == Nanos::ZERO;
            action.cost += price;
            sources.bring_forward();
        }
    }

    /// Lets the thread of `core`, which is between two actions, send the bytes that have found room.
    #[inline(always)]
    pub(super) fn resume_sending(&mut self, core: CoreId) {
        if !self.sources.sockets.deferred.is_empty() {
            let thread = self.scheduler.cores()[core].thread;
            if !self.scheduler.was_preempted(thread) {
                self.sources.sockets.resume(thread, self.run.now);
                self.sources.bring_forward();
            }
        }
    }

    /// Sends what an effect has given to a socket. The wake-ups on its node go before the `rest`.
    #[inline(always)]
    pub(super) fn flush_sockets(&mut self, rest: &mut EnvelopeList) -> Result<()> {
        match self.sources.sockets.shared.has_work() {
            true => self.flush_marked_sockets(rest),
            false => Ok(()),
        }
    }

    #[inline(never)]
    fn flush_marked_sockets(&mut self, rest: &mut EnvelopeList) -> Result<()> {
        let (sources, run, mut wakes) = (&mut self.sources, &self.run, EnvelopeList::EMPTY);
        loop {
            let (links, scheduler) = (links(&mut sources.network), &mut self.scheduler);
            let Some((_, effects)) =
                (sources.sockets).poll(None, run.origin, links, scheduler, run)?
            else {
                break;
            };
            wakes = run.executor.join_effects(wakes, effects);
            if !sources.sockets.is_due(run.now) {
                break;
            }
        }
        *rest = run.executor.join_effects(wakes, *rest);
        sources.bring_forward();
        Ok(())
    }

    /// Does all that is due at sockets, beginning with any fragment that a link has given back.
    #[inline(never)]
    pub(super) fn poll_sockets(
        &mut self,
        mut fragment: Option<(PacketFragment, &LinkTransmission)>,
    ) -> Result<()> {
        while fragment.is_some() || self.sources.sockets.is_due(self.run.now) {
            let (sockets, links) = (&mut self.sources.sockets, links(&mut self.sources.network));
            let polled = sockets.poll(fragment.take(), None, links, &mut self.scheduler, &self.run);
            if let Some((node, effects)) = polled? {
                self.run.origin = Some(node);
                self.commit(effects)?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn poll_due_sockets(&mut self) -> Result<()> {
        match self.sources.sockets.is_due(self.run.now) {
            true => self.poll_sockets(None),
            false => Ok(()),
        }
    }

    pub(super) fn crash_sockets(&mut self, node: NodeId) -> Result<()> {
        self.sources.sockets.crash(node, &self.run)
    }

    pub(super) fn end_sockets(&mut self) {
        self.sources.sockets.shared.lock().end(self.run.now);
    }

    /// Counts the datagrams and bytes that a fault keeps to the end of the run as lost (rule 42).
    pub(super) fn lose_kept_packets(&mut self) {
        let (sources, now) = (&mut self.sources, self.run.now);
        sources.sockets.shared.lock().is_ending = true;
        for (fragment, way) in links(&mut sources.network)
            .iter()
            .flat_map(|it| it.kept_packets(now))
        {
            sources.sockets.shared.lock().on_fragment(fragment, &way);
        }
    }

    /// Whether nothing is left but timers of sockets that can wake no task.
    #[inline(always)]
    pub(super) fn has_only_spare_timers(&self) -> bool {
        self.sources.sockets.next_due != Time::MAX && self.is_idle_but_for_socket_timers()
    }

    #[inline(never)]
    fn is_idle_but_for_socket_timers(&self) -> bool {
        let has_work = match &self.interrupts {
            Some(interrupts) => interrupts.has_live_cores(),
            None => self.scheduler.calendar.earliest() != Time::MAX || !self.are_cores_idle(),
        };
        !has_work
            && self.sources.earliest_without_sockets() == Time::MAX
            && !self.sources.sockets.keeps_run_alive(self.run.now)
    }
}
