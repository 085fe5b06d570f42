//! Packets, the store that they are reused from, and their fragments on links.

use std::sync::Arc;

use probeless_core::Time;
use probeless_core::internal::{EffectOrigin, LossCause};
use probeless_report::trace::WaitKind;
use slab::Slab;

use super::routes::PacketRoute;
use crate::network::PacketFragment;

/// A TCP header with the timestamps that Linux adds.
pub(super) const TCP_HEADER: usize = 32;
pub(super) const UDP_HEADER: usize = 8;

/// The identity of a socket. Indices are used again, and serial numbers are not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SocketId {
    pub(super) index: usize,
    pub(super) serial: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum SegmentKind {
    Syn,
    SynAck,
    /// An acknowledgement, with any bytes and any end of the stream.
    Data,
    /// A request for an acknowledgement, while the window is closed.
    Probe,
    Reset,
}

/// The part of a TCP header that tells of the bytes which its sender has received.
#[derive(Clone, Copy, Default)]
pub(crate) struct AckFields {
    /// The first sequence number that is missing.
    pub(super) next: u64,
    pub(super) window_end: u64,
    /// The starts of the last segments that came after a gap, or zeros.
    pub(super) selective: [u64; 3],
    /// The timestamp of the segment that is acknowledged.
    pub(super) echo: Time,
}

/// A TCP header. A stream's bytes are numbered from 0, and its end takes one number.
#[derive(Clone, Copy)]
pub(crate) struct SegmentHeader {
    pub(super) kind: SegmentKind,
    /// The two ends. They tell connections apart, as initial sequence numbers do.
    pub(super) sender: Option<SocketId>,
    pub(super) receiver: Option<SocketId>,
    pub(super) start: u64,
    pub(super) is_last: bool,
    pub(super) timestamp: Time,
    pub(super) ack: AckFields,
}

impl SegmentHeader {
    pub(super) fn reset(sender: Option<SocketId>, receiver: Option<SocketId>) -> SegmentHeader {
        SegmentHeader {
            kind: SegmentKind::Reset,
            sender,
            receiver,
            start: 0,
            is_last: false,
            timestamp: Time::ZERO,
            ack: AckFields::default(),
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) enum PacketHeader {
    Tcp(SegmentHeader),
    Udp {
        /// The socket whose send buffer it takes room in, until it has been transmitted.
        sender: SocketId,
        /// Whether the datagram is a multicast on the loopback interface.
        is_on_loopback: bool,
    },
    /// ICMP's answer to a datagram that found no socket.
    PortUnreachable,
}

/// A packet's bytes.
#[derive(Default)]
pub(crate) struct PacketPayload {
    pub(super) bytes: Vec<u8>,
    /// The end in `bytes` of each write that has an origin, or that comes before one which has.
    pub(super) origins: Vec<(usize, Option<Arc<EffectOrigin>>)>,
}

impl PacketPayload {
    /// The origins that have passes or samples.
    pub(super) fn chains(&self) -> impl Iterator<Item = &Arc<EffectOrigin>> {
        let origins = self
            .origins
            .iter()
            .filter_map(|(_, origin)| origin.as_ref());
        origins.filter(|origin| origin.is_in_chain())
    }

    /// Replaces each origin that has passes or samples by one that has waited.
    pub(super) fn add_waits(&mut self, wait: impl Fn(&Arc<EffectOrigin>) -> Arc<EffectOrigin>) {
        let origins = self
            .origins
            .iter_mut()
            .filter_map(|(_, origin)| origin.as_mut());
        (origins.filter(|origin| origin.is_in_chain())).for_each(|origin| *origin = wait(origin));
    }

    /// Stops the passes of bytes that will never be read.
    pub(super) fn give_up(&self, cause: LossCause, now: Time) {
        (self.chains()).for_each(|origin| origin.give_up(cause, WaitKind::Delivery, now));
    }
}

pub(crate) struct StackPacket {
    pub(super) route: PacketRoute,
    pub(super) header: PacketHeader,
    pub(super) payload: PacketPayload,
}

impl StackPacket {
    /// A packet that has only a header.
    pub(super) fn empty(route: PacketRoute, header: PacketHeader) -> StackPacket {
        StackPacket {
            route,
            header,
            payload: PacketPayload::default(),
        }
    }

    /// The size of each IP packet that it takes.
    pub(super) fn fragments(&self) -> impl ExactSizeIterator<Item = usize> + use<> {
        let header = match self.header {
            PacketHeader::Tcp(_) => TCP_HEADER,
            PacketHeader::Udp { .. } => UDP_HEADER,
            // It quotes the headers of the datagram.
            PacketHeader::PortUnreachable => 8 + self.route.ip_header() + UDP_HEADER,
        };
        fragments(&self.route, header + self.payload.bytes.len())
    }
}

/// The sizes of the IP packets that carry `length` bytes along `route`.
pub(super) fn fragments(
    route: &PacketRoute,
    length: usize,
) -> impl ExactSizeIterator<Item = usize> + use<> {
    let (mut header, mut most, mut count) = (route.ip_header(), route.max_payload(), 1);
    if length > most {
        // IPv6 adds a fragment header, and offsets count in eights.
        let extension = if route.to.is_ipv6() { 8 } else { 0 };
        (header, most) = (header + extension, (most - extension) / 8 * 8);
        count = length.div_ceil(most);
    }
    (0..count).map(move |index| header + most.min(length - index * most))
}

/// Payloads to use again, so that sending stops allocating.
#[derive(Default)]
pub(crate) struct PayloadPool(Vec<PacketPayload>);

impl PayloadPool {
    pub(super) fn take(&mut self) -> PacketPayload {
        self.0.pop().unwrap_or_default()
    }

    pub(super) fn copy(&mut self, payload: &PacketPayload) -> PacketPayload {
        let mut copy = self.take();
        copy.bytes.extend_from_slice(&payload.bytes);
        copy.origins.extend_from_slice(&payload.origins);
        copy
    }

    pub(super) fn give_back(&mut self, mut payload: PacketPayload) {
        if payload.bytes.capacity() > 0 {
            payload.bytes.clear();
            payload.origins.clear();
            self.0.push(payload);
        }
    }
}

struct PacketInTransit {
    packet: StackPacket,
    /// How many fragments and copies of them the link holds.
    held: usize,
    /// A bit for each fragment that has yet to arrive. A datagram has at most 46.
    missing: u64,
    has_arrived: bool,
}

/// The fate of a packet, once a link has given back a fragment of it.
pub(crate) enum PacketFate {
    Undecided,
    Arrived(StackPacket),
    Lost(StackPacket),
}

/// The packets that links hold.
#[derive(Default)]
pub(crate) struct TransitTable(Slab<PacketInTransit>);

impl TransitTable {
    /// Keeps `packet`, and has `send` give each fragment to the link and say how many copies that made.
    pub(super) fn insert(
        &mut self,
        packet: StackPacket,
        mut send: impl FnMut(PacketFragment, usize) -> usize,
    ) {
        let (entry, fragments) = (self.0.vacant_entry(), packet.fragments());
        let fragment = |index: usize| PacketFragment {
            packet: entry.key() as u32,
            index: index as u8,
            is_tcp: matches!(packet.header, PacketHeader::Tcp(_)),
        };
        let missing = (1 << fragments.len()) - 1;
        let copies = (fragments.enumerate()).map(|(index, bytes)| send(fragment(index), bytes));
        let held = copies.sum();
        entry.insert(PacketInTransit {
            packet,
            held,
            missing,
            has_arrived: false,
        });
    }

    pub(super) fn packets(&self) -> impl Iterator<Item = &StackPacket> {
        self.0.iter().map(|(_, entry)| &entry.packet)
    }

    /// Takes back one fragment from its link.
    pub(super) fn take(
        &mut self,
        fragment: PacketFragment,
        has_arrived: bool,
        pool: &mut PayloadPool,
    ) -> PacketFate {
        let entry = &mut self.0[fragment.packet as usize];
        entry.held -= 1;
        entry.missing &= !(u64::from(has_arrived) << fragment.index);
        if entry.held == 0 {
            let entry = self.0.remove(fragment.packet as usize);
            match (entry.missing, entry.has_arrived) {
                (0, _) => return PacketFate::Arrived(entry.packet),
                (_, false) => return PacketFate::Lost(entry.packet),
                (_, true) => pool.give_back(entry.packet.payload),
            }
        } else if entry.missing == 0 {
            // The copies that are left may make the packet again.
            (entry.missing, entry.has_arrived) = ((1 << entry.packet.fragments().len()) - 1, true);
            let payload = pool.copy(&entry.packet.payload);
            return PacketFate::Arrived(StackPacket {
                payload,
                ..entry.packet
            });
        }
        PacketFate::Undecided
    }
}
