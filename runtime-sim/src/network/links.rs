//! The links between nodes, and the messages that are on them.

use std::collections::BinaryHeap;
use std::mem;

use probeless_core::internal::{
    ChoiceSubject, DeliveryOutcome, DirectedLinkId, EnvelopeKey, LinkCounters, LinkTransmission,
    Nanos, NetMessage, SystemInfo, ThreadHost,
};
use probeless_core::{Result, Time};

use super::choices::ChoiceContext;
#[cfg(feature = "socket")]
use super::in_flight::PacketFragment;
use super::in_flight::{InFlight, LinkCargo};
use super::link_state::LinkState;

/// An end of a link.
#[derive(Clone, Copy)]
pub(crate) enum LinkEnd {
    Sending,
    Receiving,
}

/// A fault of one direction of a link.
#[derive(Clone, Copy)]
pub(crate) enum LinkFault {
    Cut,
    Hold,
}

/// The buffer that had no room for a message.
#[derive(Clone, Copy)]
pub(crate) enum FullBuffer {
    Link,
    Peer,
}

/// Every direction of every link.
pub(crate) struct LinkNetwork {
    /// By [`DirectedLinkId`].
    links: Vec<LinkState>,
    flights: BinaryHeap<InFlight>,
    host: Box<dyn ThreadHost>,
    taken: u64,
    returned: u64,
}

impl LinkNetwork {
    /// Makes a system's links, whose choices `host` decides.
    pub(crate) fn new(info: &SystemInfo, host: Box<dyn ThreadHost>) -> LinkNetwork {
        let links = info.topology.links.iter();
        LinkNetwork {
            links: links.map(|link| LinkState::new(link, info)).collect(),
            flights: BinaryHeap::new(),
            host,
            taken: 0,
            returned: 0,
        }
    }

    /// The CPU time that one more message takes at an end of `link`.
    #[inline(always)]
    pub(crate) fn cpu_cost(&mut self, link: DirectedLinkId, end: LinkEnd, now: Time) -> Nanos {
        // A bus is not among the links, and takes no CPU time.
        let Some(state) = self.links.get_mut(link.index()) else {
            return Nanos::ZERO;
        };
        let (subject, cost) = match end {
            LinkEnd::Sending => (ChoiceSubject::SendCost, &state.link.send_cost),
            LinkEnd::Receiving => (ChoiceSubject::ReceiveCost, &state.link.receive_cost),
        };
        state.charged[end as usize] += 1;
        let (host, number) = (&*self.host, state.charged[end as usize]);
        state
            .choices
            .span(subject, cost, ChoiceContext { host, now, number })
    }

    /// Takes a message that leaves its node at `now`. `copy` makes another of it. If a reliable
    /// link has no room for it, returns the buffer that is full.
    #[inline]
    pub(crate) fn send(
        &mut self,
        link: DirectedLinkId,
        message: NetMessage,
        now: Time,
        copy: impl FnOnce() -> Result<EnvelopeKey>,
    ) -> Result<Option<FullBuffer>> {
        let carrying = |slot| NetMessage {
            slot: LinkCargo::Envelope(slot),
            bytes: message.bytes,
            is_copyable: message.is_copyable,
            is_metered: message.is_metered,
        };
        let is_doubled = self.count_message(link, message.is_copyable, now);
        let full = self.launch(link, carrying(message.slot), false, now);
        if is_doubled {
            self.launch(link, carrying(copy()?), true, now);
        }
        Ok(full.filter(|_| self.links[link.index()].link.is_reliable))
    }

    /// Takes a packet of so many `bytes`, which never fails the run. Returns how many copies of it
    /// will be given back, and when it will have left its node.
    #[cfg(feature = "socket")]
    pub(crate) fn send_packet(
        &mut self,
        link: DirectedLinkId,
        fragment: PacketFragment,
        bytes: usize,
        now: Time,
    ) -> (usize, Time) {
        let message = NetMessage {
            slot: LinkCargo::Packet(fragment),
            bytes,
            is_copyable: true,
            is_metered: fragment.is_tcp && self.links[link.index()].link.is_reliable,
        };
        let is_doubled = self.count_message(link, true, now);
        let left = match self.launch(link, message, false, now) {
            Some(_) => now,
            None => self.links[link.index()].free_at(),
        };
        if is_doubled {
            self.launch(link, message, true, now);
        }
        (1 + usize::from(is_doubled), left)
    }

    /// Numbers a link's next message, and says whether that is sent twice.
    #[inline(always)]
    fn count_message(&mut self, link: DirectedLinkId, is_copyable: bool, now: Time) -> bool {
        let state = &mut self.links[link.index()];
        state.given += 1;
        let (host, number) = (&*self.host, state.given);
        let (chance, context) = (state.link.duplication, ChoiceContext { host, now, number });
        is_copyable && (state.choices).happens(ChoiceSubject::Duplication, chance, context)
    }

    /// Gives one copy of a message to its link, and returns any buffer that had no room.
    #[inline]
    fn launch(
        &mut self,
        link: DirectedLinkId,
        message: NetMessage<LinkCargo>,
        is_copy: bool,
        now: Time,
    ) -> Option<FullBuffer> {
        self.taken += 1;
        let state = &mut self.links[link.index()];
        let mut flight = InFlight {
            message,
            link,
            is_copy,
            is_kept: false,
            number: state.given,
            order: self.taken,
            sent: now,
            began: Time::MAX,
            left: Time::MAX,
            end: Time::MAX,
            landing: DeliveryOutcome::Overtaken,
        };
        if let Some(buffer) = &mut state.peer_buffer
            && !is_copy
            && matches!(message.slot, LinkCargo::Envelope(_))
        {
            flight.is_kept = buffer.keep(&message);
            if !flight.is_kept {
                (self.flights).push(flight.ending(DeliveryOutcome::Overflowed, now));
                return Some(FullBuffer::Peer);
            }
        }
        let flight = state.admit(flight, now, &*self.host)?;
        self.flights.push(flight);
        (flight.landing == DeliveryOutcome::Overflowed).then_some(FullBuffer::Link)
    }

    /// How many messages it holds.
    pub(crate) fn len(&self) -> usize {
        (self.taken - self.returned) as usize
    }

    /// When it next has one to give back, or [`Time::MAX`].
    #[inline]
    pub(crate) fn next(&self) -> Time {
        self.flights.peek().map_or(Time::MAX, |flight| flight.end)
    }

    /// Gives back a message that has arrived or been dropped by `now`. `is_heard` says whether the
    /// node at the end of a link is up.
    #[inline]
    pub(crate) fn pop_due(
        &mut self,
        now: Time,
        is_heard: impl Fn(DirectedLinkId) -> bool,
    ) -> Option<(LinkCargo, LinkTransmission)> {
        while self.next() <= now {
            let mut flight = self.flights.pop()?;
            let state = &mut self.links[flight.link.index()];
            if flight.landing == DeliveryOutcome::Arrived {
                if state.cuts_off(&flight) {
                    flight.landing = DeliveryOutcome::CutOff;
                } else if state.is_blocked() {
                    state.parked.push(flight);
                    continue;
                } else if !is_heard(flight.link) {
                    flight.landing = DeliveryOutcome::CutOff;
                }
            }
            if flight.is_kept
                && let Some(buffer) = &mut state.peer_buffer
            {
                buffer.release(&flight.message);
            }
            let transmission = flight.transmission();
            state.counters.count(&transmission);
            self.returned += 1;
            return Some((flight.message.slot, transmission));
        }
        None
    }

    /// Puts a fault on a link, or takes one off.
    pub(crate) fn set_fault(
        &mut self,
        link: DirectedLinkId,
        fault: LinkFault,
        is_on: bool,
        now: Time,
    ) {
        let state = &mut self.links[link.index()];
        let count = match fault {
            LinkFault::Cut => &mut state.cuts,
            LinkFault::Hold => &mut state.holds,
        };
        *count = if is_on { *count + 1 } else { *count - 1 };
        // Whatever was held up tries again, and meets the faults that there are now.
        let parked = mem::take(&mut state.parked).into_iter();
        (self.flights).extend(parked.map(|flight| flight.ending(DeliveryOutcome::Arrived, now)));
        for flight in state.take_waiting() {
            self.flights.extend(state.admit(flight, now, &*self.host));
        }
    }

    /// Drops what `link` has not finished transmitting, since the node that sends has crashed.
    pub(crate) fn silence(&mut self, link: DirectedLinkId, now: Time) {
        let state = &mut self.links[link.index()];
        let mut flights = mem::take(&mut self.flights).into_vec();
        flights.extend(state.take_waiting());
        let mut last_arrival = now;
        for flight in flights.iter_mut().filter(|flight| flight.link == link) {
            if flight.left > now && flight.end > now {
                *flight = flight.ending(DeliveryOutcome::CutOff, now);
            }
            last_arrival = last_arrival.max(flight.end);
        }
        state.stop_transmitting(last_arrival);
        self.flights = flights.into();
    }

    /// The packets that faults keep, as if they were cut off `now`.
    #[cfg(feature = "socket")]
    pub(crate) fn kept_packets(
        &self,
        now: Time,
    ) -> impl Iterator<Item = (PacketFragment, LinkTransmission)> {
        let kept = (self.links.iter()).flat_map(|state| state.waiting.iter().chain(&state.parked));
        kept.filter_map(move |flight| match flight.message.slot {
            LinkCargo::Envelope(_) => None,
            LinkCargo::Packet(it) => Some((
                it,
                flight.ending(DeliveryOutcome::CutOff, now).transmission(),
            )),
        })
    }

    /// For each direction of each link, whether a hold is in force on it.
    pub(crate) fn holds(&self) -> Vec<bool> {
        self.links.iter().map(|state| state.holds > 0).collect()
    }

    /// Ends the run: gives back what is under way, and the figures of each link. What a partition
    /// still holds up is cut off.
    pub(crate) fn close(
        mut self,
        now: Time,
    ) -> (Vec<(LinkCargo, LinkTransmission)>, Vec<LinkCounters>) {
        let mut flights = self.flights.into_vec();
        for state in &mut self.links {
            let held = state
                .take_waiting()
                .into_iter()
                .chain(state.parked.drain(..));
            flights.extend(held.map(
                |flight| match state.cuts > 0 && !flight.message.is_metered {
                    true => flight.ending(DeliveryOutcome::CutOff, now),
                    false => flight,
                },
            ));
        }
        flights.sort_unstable_by_key(|flight| flight.order);
        let left = flights.into_iter().map(|mut flight| {
            if flight.landing == DeliveryOutcome::Arrived || flight.end > now {
                flight = flight.ending(DeliveryOutcome::Overtaken, now);
            }
            (self.links[flight.link.index()].counters).count(&flight.transmission());
            (flight.message.slot, flight.transmission())
        });
        let left = left.collect();
        (left, self.links.into_iter().map(|w| w.counters).collect())
    }
}
