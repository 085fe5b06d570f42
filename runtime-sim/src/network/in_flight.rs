//! A message on its way over a link.

use std::cmp::Ordering;

use probeless_core::Time;
use probeless_core::internal::{
    DeliveryOutcome, DirectedLinkId, EnvelopeKey, LinkTransmission, NetMessage,
};

/// The contents of a message on a link.
#[derive(Clone, Copy)]
pub(crate) enum LinkCargo {
    Envelope(EnvelopeKey),
    #[cfg(feature = "socket")]
    Packet(PacketFragment),
}

/// One IP packet of a socket's segment or datagram.
#[cfg(feature = "socket")]
#[derive(Clone, Copy)]
pub(crate) struct PacketFragment {
    /// The key by which the sockets' stack knows the whole.
    pub(crate) packet: u32,
    pub(crate) index: u8,
    pub(crate) is_tcp: bool,
}

/// A message that the network holds.
#[derive(Clone, Copy)]
pub(super) struct InFlight {
    pub(super) message: NetMessage<LinkCargo>,
    pub(super) link: DirectedLinkId,
    pub(super) is_copy: bool,
    /// Whether it takes room in its sender's `peer_buffer`.
    pub(super) is_kept: bool,
    /// The message's place, from 1, among its link's messages and among all.
    pub(super) number: u64,
    pub(super) order: u64,
    pub(super) sent: Time,
    pub(super) began: Time,
    pub(super) left: Time,
    pub(super) end: Time,
    pub(super) landing: DeliveryOutcome,
}

impl InFlight {
    /// Whether it is a TCP segment on a reliable link. That waits at its sender for room in the
    /// buffer, and so takes none from other messages.
    #[inline(always)]
    pub(super) fn yields_room(&self) -> bool {
        self.message.is_metered && !matches!(self.message.slot, LinkCargo::Envelope(_))
    }

    pub(super) fn ending(mut self, landing: DeliveryOutcome, end: Time) -> InFlight {
        (self.landing, self.end) = (landing, end);
        self
    }

    pub(super) fn transmission(&self) -> LinkTransmission {
        LinkTransmission {
            link: self.link,
            bytes: self.message.bytes,
            sent: self.sent,
            began: self.began.min(self.end),
            left: self.left.min(self.end),
            end: self.end,
            outcome: self.landing,
            is_copy: self.is_copy,
        }
    }
}

/// The greatest is the first to end.
impl Ord for InFlight {
    fn cmp(&self, other: &InFlight) -> Ordering {
        (other.end, other.order).cmp(&(self.end, self.order))
    }
}

impl PartialOrd for InFlight {
    fn partial_cmp(&self, other: &InFlight) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for InFlight {
    fn eq(&self, other: &InFlight) -> bool {
        self.order == other.order
    }
}

impl Eq for InFlight {}
