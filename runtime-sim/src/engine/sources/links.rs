//! Hands the links what leaves a node, and the nodes what arrives.

use probeless_core::internal::{
    DeliveryOutcome, DirectedLinkId, EnvelopeKey, EnvelopeList, LinkCounters, LinkTransmission,
    LossCause, Nanos, NodeId, RunEnd, StartedAction,
};
use probeless_core::{Error, Result, Time};
use probeless_types::error::{FullQueue, queue_full};

use super::event_source::{EventSource, SourceEvent};
use crate::effects::messages::{self, ReceivedMessage};
use crate::engine::context::RunContext;
use crate::engine::scheduler::Scheduler;
use crate::network::{FullBuffer, LinkCargo, LinkEnd, LinkNetwork};

/// The engine's side of the links.
pub(crate) struct LinkSource {
    pub(crate) network: LinkNetwork,
}

impl LinkSource {
    /// The charge to an action for the links that its `input` came by.
    #[inline]
    pub(crate) fn receiving_cost(&mut self, input: EnvelopeList, run: &mut RunContext) -> Nanos {
        let (mut cost, now) = (Nanos::ZERO, run.now);
        let pay = |link| cost += self.network.cpu_cost(link, LinkEnd::Receiving, now);
        messages::take_links(&run.executor, input, pay);
        cost
    }

    /// The charge to `action` for the links that its effects will take. Fails if they cannot.
    #[inline]
    pub(crate) fn sending_cost(
        &mut self,
        action: &StartedAction,
        run: &mut RunContext,
    ) -> Result<Nanos> {
        let (mut cost, now) = (Nanos::ZERO, run.now);
        let pay = |link| cost += self.network.cpu_cost(link, LinkEnd::Sending, now);
        run.executor.check_crossings(action, pay)?;
        Ok(cost)
    }

    /// Sends an envelope if it is for another node, and says whether it was.
    pub(crate) fn send(&mut self, slot: EnvelopeKey, run: &RunContext) -> Result<bool> {
        let (executor, now) = (&run.executor, run.now);
        let Some(here) = run.origin else {
            return Ok(false);
        };
        let Some(link) = executor.crossing(slot, here, now)? else {
            return Ok(false);
        };
        let message = executor.net_message(slot, now)?;
        if let Some(full) = (self.network).send(link, message, now, || executor.copy(slot, now))? {
            return Err(buffer_overflowed(link, full, run));
        }
        check_flights(&self.network, link, run).map(|()| true)
    }

    /// Counts what the end of the run has overtaken, and gives the counters of each link.
    pub(crate) fn close(self, end: RunEnd, run: &mut RunContext) -> Vec<LinkCounters> {
        let is_held = self.network.holds();
        let (left, counters) = self.network.close(run.now);
        for (cargo, transmission) in left {
            (run.transmissions).extend(run.info.traces.then_some(transmission));
            #[allow(clippy::infallible_destructuring_match, reason = "sockets add an arm")]
            let slot = match cargo {
                LinkCargo::Envelope(slot) => slot,
                #[cfg(feature = "socket")]
                LinkCargo::Packet(_) => continue,
            };
            note_waits(slot, &transmission, run);
            match transmission.outcome == DeliveryOutcome::CutOff && !transmission.is_copy {
                true => messages::cut_off(&run.executor, slot, end),
                false if is_held[transmission.link.index()] && !transmission.is_copy => {
                    let link = run.info.link_name(transmission.link);
                    messages::strand_held(&run.executor, slot, link, transmission.sent, end)
                }
                false => messages::strand(&run.executor, slot, end),
            }
        }
        counters
    }
}

impl EventSource for LinkSource {
    #[inline]
    fn next_due(&self) -> Time {
        self.network.next()
    }

    fn poll(
        &mut self,
        scheduler: &mut Scheduler,
        run: &mut RunContext,
    ) -> Result<Option<SourceEvent>> {
        loop {
            let links = &run.info.topology.links;
            let is_down = |node: NodeId| scheduler.nodes()[node.index()].health.is_down();
            let is_heard = |link: DirectedLinkId| !is_down(links[link.index()].to);
            let Some((cargo, transmission)) = self.network.pop_due(run.now, is_heard) else {
                return Ok(None);
            };
            let link = &links[transmission.link.index()];
            if run.info.traces {
                run.executor
                    .accounting
                    .count_trace_bytes(size_of_val(&transmission));
                run.transmissions.push(transmission);
            }
            #[allow(clippy::infallible_destructuring_match, reason = "sockets add an arm")]
            let slot = match cargo {
                LinkCargo::Envelope(slot) => slot,
                #[cfg(feature = "socket")]
                LinkCargo::Packet(it) => return Ok(Some(SourceEvent::Packet(it, transmission))),
            };
            note_waits(slot, &transmission, run);
            let cause = match transmission.outcome {
                DeliveryOutcome::Arrived => {
                    let rest = match messages::unpack(
                        &mut run.executor,
                        slot,
                        transmission.link,
                        run.now,
                    )? {
                        ReceivedMessage::Reply(wakes) => wakes,
                        ReceivedMessage::Message(to) => {
                            scheduler.deliver(to, slot, run)?;
                            EnvelopeList::EMPTY
                        }
                    };
                    return Ok(Some(SourceEvent::Effects(Some(link.to), rest)));
                }
                DeliveryOutcome::CutOff if is_down(link.from) || is_down(link.to) => {
                    LossCause::Crash
                }
                _ => LossCause::Link,
            };
            match transmission.is_copy {
                true => run.executor.lose_copy(slot, cause, run.now)?,
                false => run.executor.lose(slot, cause, run.now)?,
            }
        }
    }
}

/// Fails if the links hold too many messages, the last of them on `link`.
#[inline]
pub(super) fn check_flights(
    network: &LinkNetwork,
    link: DirectedLinkId,
    run: &RunContext,
) -> Result<()> {
    match network.len() > run.info.limits.queue {
        true => Err(network_overflowed(link, run)),
        false => Ok(()),
    }
}

/// Tells the chains that a message is part of where its time went.
#[inline]
fn note_waits(slot: EnvelopeKey, transmission: &LinkTransmission, run: &RunContext) {
    let waits = || transmission.waits(&run.info.link_name(transmission.link));
    run.executor.accounting.note_waits(slot, waits);
}

#[cold]
fn buffer_overflowed(link: DirectedLinkId, full: FullBuffer, run: &RunContext) -> Error {
    let (buffer, remedy) = match full {
        FullBuffer::Link => ("buffer", "Give the link a larger `buffer`"),
        FullBuffer::Peer => ("`peer_buffer`", "Raise `peer_buffer`"),
    };
    let facts = format!(
        "a message did not fit the {buffer} of the reliable link \"{}\" {}.",
        run.info.link_name(link),
        run.info.when(run.now),
    );
    let advice = format!(
        "\n{remedy}, send through a `channel_between`, which waits for room, or make it a datagram \
         link, which drops."
    );
    queue_full(FullQueue::LinkBuffer, facts, &advice)
}

#[cold]
fn network_overflowed(link: DirectedLinkId, run: &RunContext) -> Error {
    let facts = format!(
        "more than {} messages were on the links {}, the last of them on \"{}\".",
        run.info.limits.queue,
        run.info.when(run.now),
        run.info.link_name(link),
    );
    let advice = "\nGive the link more bandwidth or a `buffer`, or raise `System::queue_limit`.";
    queue_full(FullQueue::Links, facts, advice)
}
