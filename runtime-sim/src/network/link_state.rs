//! One direction of a link: a buffer, a transmitter and a latency.

use std::collections::VecDeque;

use probeless_core::Time;
use probeless_core::internal::{
    ChoiceSubject, DeliveryOutcome, DirectedLink, LinkCounters, LinkSpec, Nanos, RandomStreamKey,
    SystemInfo, ThreadHost,
};

use super::choices::{ChoiceContext, ChoiceSource};
use super::in_flight::InFlight;
use super::peer_buffer::PeerBuffer;

/// One direction of a link.
pub(super) struct LinkState {
    pub(super) link: LinkSpec,
    pub(super) choices: ChoiceSource,
    pub(super) counters: LinkCounters,
    pub(super) peer_buffer: Option<PeerBuffer>,
    /// How many messages it has been given, and how many its two ends have been charged for.
    pub(super) given: u64,
    pub(super) charged: [u64; 2],
    /// How many partitions and holds are in force.
    pub(super) cuts: u32,
    pub(super) holds: u32,
    /// The messages that a fault keeps in the buffer, and those that it keeps from arriving.
    pub(super) waiting: VecDeque<InFlight>,
    pub(super) parked: Vec<InFlight>,
    /// The end and the size of each transmission that may not be over.
    transmissions: VecDeque<(Time, LinkBacklog)>,
    /// The bytes of those transmissions, and of the messages that are waiting.
    backlog: LinkBacklog,
    last_arrival: Time,
}

/// Bytes that have yet to be transmitted.
#[derive(Clone, Copy, Default)]
struct LinkBacklog {
    buffered: usize,
    /// The bytes that [yield their room](InFlight::yields_room).
    yielding: usize,
}

impl LinkBacklog {
    #[inline(always)]
    fn of(flight: &InFlight) -> LinkBacklog {
        let yielding = if flight.yields_room() {
            flight.message.bytes
        } else {
            0
        };
        let buffered = flight.message.bytes - yielding;
        LinkBacklog { buffered, yielding }
    }

    #[inline(always)]
    fn remove(&mut self, part: LinkBacklog) {
        self.buffered = self.buffered.saturating_sub(part.buffered);
        self.yielding -= part.yielding;
    }
}

impl LinkState {
    pub(super) fn new(link: &DirectedLink, info: &SystemInfo) -> LinkState {
        let ends = [link.from, link.to].map(|node| info.node_name(node));
        LinkState {
            link: link.link.clone(),
            choices: ChoiceSource::new(RandomStreamKey::root(info.seed).named("link"), ends),
            counters: LinkCounters::default(),
            peer_buffer: info.topology.peer_buffer.map(PeerBuffer::new),
            given: 0,
            charged: [0; 2],
            cuts: 0,
            holds: 0,
            waiting: VecDeque::new(),
            parked: Vec::new(),
            transmissions: VecDeque::new(),
            backlog: LinkBacklog::default(),
            last_arrival: Time::ZERO,
        }
    }

    /// Whether a fault takes `flight`.
    pub(super) fn cuts_off(&self, flight: &InFlight) -> bool {
        self.cuts > 0 && !self.link.is_reliable && !flight.message.is_metered
    }

    /// Whether a fault holds up whatever it does not take.
    pub(super) fn is_blocked(&self) -> bool {
        self.cuts + self.holds > 0
    }

    /// Takes a message in, and gives it back with its fate, unless a fault keeps it waiting.
    #[inline(always)]
    pub(super) fn admit(
        &mut self,
        flight: InFlight,
        now: Time,
        host: &dyn ThreadHost,
    ) -> Option<InFlight> {
        while let Some((_, bytes)) = self.transmissions.pop_front_if(|first| first.0 <= now) {
            self.backlog.remove(bytes);
        }
        let own = LinkBacklog::of(&flight);
        let backlog = self.backlog.buffered.saturating_add(own.buffered);
        if self.cuts_off(&flight) {
            return Some(flight.ending(DeliveryOutcome::CutOff, now));
        } else if self.link.buffer.is_some_and(|room| backlog > room) && !flight.message.is_metered
        {
            return Some(flight.ending(DeliveryOutcome::Overflowed, now));
        }
        self.backlog.buffered = backlog;
        self.backlog.yielding += own.yielding;
        let all = backlog.saturating_add(self.backlog.yielding);
        let held = backlog.max(all.min(self.link.buffer.unwrap_or(usize::MAX)));
        self.counters.peak_backlog = self.counters.peak_backlog.max(held);
        if self.is_blocked() {
            self.waiting.push_back(flight);
            return None;
        }
        Some(self.transmit(flight, now, host))
    }

    #[inline(always)]
    fn transmit(&mut self, mut flight: InFlight, now: Time, host: &dyn ThreadHost) -> InFlight {
        let (link, bytes, number) = (&self.link, flight.message.bytes, flight.number);
        let length = link.bandwidth.map_or(Nanos::ZERO, |bandwidth| {
            let nanos = (bytes as u128 * 8_000_000_000).div_ceil(bandwidth.into());
            Nanos(nanos.try_into().unwrap_or(u64::MAX))
        });
        flight.began = self.free_at().max(now);
        flight.left = length.after(flight.began);
        match flight.left > now {
            true => self
                .transmissions
                .push_back((flight.left, LinkBacklog::of(&flight))),
            false => self.backlog.remove(LinkBacklog::of(&flight)),
        }

        let (choices, context) = (&mut self.choices, ChoiceContext { host, now, number });
        let mut latency = choices.span(ChoiceSubject::Latency, &link.latency, context);
        if choices.happens(ChoiceSubject::Reordering, link.reordering, context) {
            latency += choices.span(ChoiceSubject::Detour, &link.detour, context);
        }
        if choices.happens(ChoiceSubject::Loss, link.loss, context) {
            return flight.ending(DeliveryOutcome::Lost, flight.left);
        }
        let arrival = latency.after(flight.left).max(self.last_arrival);
        if link.is_reliable {
            self.last_arrival = arrival;
        }
        flight.ending(DeliveryOutcome::Arrived, arrival)
    }

    pub(super) fn free_at(&self) -> Time {
        self.transmissions.back().map_or(Time::ZERO, |last| last.0)
    }

    /// Gives up the messages that a fault has kept in the buffer.
    pub(super) fn take_waiting(&mut self) -> VecDeque<InFlight> {
        for flight in &self.waiting {
            self.backlog.remove(LinkBacklog::of(flight));
        }
        std::mem::take(&mut self.waiting)
    }

    /// Stops transmitting. What is still to come arrives by `last_arrival`.
    pub(super) fn stop_transmitting(&mut self, last_arrival: Time) {
        self.transmissions.clear();
        self.backlog = LinkBacklog::default();
        self.last_arrival = self.last_arrival.min(last_arrival);
    }
}
