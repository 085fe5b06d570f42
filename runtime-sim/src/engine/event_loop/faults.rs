//! Carries out the faults of links and nodes.

use probeless_core::internal::{DirectedLinkId, EnvelopeList, FaultKind, NodeId};
use probeless_core::{Result, Time};

use super::state::Engine;
use crate::effects::crashes;
use crate::network::LinkFault;

impl Engine {
    /// Begins or ends a fault.
    #[inline(never)]
    pub(super) fn apply_fault(&mut self, kind: FaultKind, is_on: bool) -> Result<()> {
        let step = if is_on { 1 } else { -1 };
        match kind {
            FaultKind::Cut(links) => self.set_link_fault(links, LinkFault::Cut, is_on),
            FaultKind::Hold(links) => self.set_link_fault(links, LinkFault::Hold, is_on),
            FaultKind::Pause(node) => self.change_health(node, step, 0)?,
            FaultKind::Crash(node) => self.change_health(node, 0, step)?,
        }
        Ok(())
    }

    /// Whether a run with nothing left to do must still go on to its limit, since deadlines pass
    /// for whatever a pause or a hold keeps waiting.
    #[cold]
    pub(super) fn is_stalled(&self) -> bool {
        let is_held =
            (self.sources.network.as_ref()).is_some_and(|all| all.links.network.len() > 0);
        let is_paused = (self.scheduler.nodes().iter()).any(|node| node.health.is_paused());
        self.run.end != Time::MAX && (is_held || is_paused)
    }

    fn set_link_fault(&mut self, links: Vec<DirectedLinkId>, fault: LinkFault, is_on: bool) {
        if let Some(network) = &mut self.sources.network {
            for link in links {
                (network.links.network).set_fault(link, fault, is_on, self.run.now);
            }
        }
    }

    /// Adds to the numbers of pauses and of crashes that a node is under.
    fn change_health(&mut self, id: NodeId, pauses: i32, crashes: i32) -> Result<()> {
        let (scheduler, run, node) = (&mut self.scheduler, &mut self.run, id.index());
        let before = scheduler.nodes()[node].health;
        let mut health = before;
        health.pauses = health.pauses.saturating_add_signed(pauses);
        health.crashes = health.crashes.saturating_add_signed(crashes);
        scheduler.set_health(node, health, run);
        match &mut self.interrupts {
            Some(interrupts) if health.is_halted() => {
                interrupts.uncount_rest(scheduler.cores_of(node), scheduler, run.now);
                scheduler.break_off_interrupts(node, run);
            }
            Some(interrupts) => interrupts.skip_missed(node, run),
            None => {}
        }
        match (before.is_down(), health.is_down()) {
            (false, true) => {
                // A destructor that the crash runs must not stop the run by a `StopHandle`.
                let handle = self.sources.external.handle.clone();
                handle.ignoring_own_stops(|| self.crash(id))?;
            }
            (true, false) => self.restart(id)?,
            _ => {}
        }
        if health.is_paused() {
            self.scheduler.freeze(node, &mut self.run);
        }
        Ok(())
    }

    fn crash(&mut self, node: NodeId) -> Result<()> {
        // What has been thrown away so far was not the crash's doing.
        self.commit(EnvelopeList::EMPTY)?;
        let run = &mut self.run;
        self.scheduler.crash(node.index(), run)?;
        self.sources.external.drop_blocking_jobs(node, run)?;
        self.scheduler.drop_timer_inbox(node.index(), run)?;
        crashes::crash_node(&mut run.executor, node, run.now)?;
        self.timers.refresh(node.index(), run);
        if let Some(network) = &mut self.sources.network {
            network.silence(node, run);
        }
        self.crash_sockets(node)?;
        self.update_priorities();
        Ok(())
    }

    fn restart(&mut self, node: NodeId) -> Result<()> {
        self.scheduler.wake_timer_thread(node.index(), &self.run);
        (self.timers).resume_releases(node.index(), &self.scheduler, &self.run);
        let inputs = self.run.executor.restart(node, self.run.now)?;
        self.run.origin = Some(node);
        self.commit(inputs)
    }
}
