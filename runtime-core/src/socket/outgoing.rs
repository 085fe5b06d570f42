//! The bytes that a socket has accepted from the program, until its stack takes them.

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use probeless_report::trace::{LossCause, WaitKind};

use crate::exec::{RawSocket, SocketCaller};
use crate::metrics::EffectOrigin;
use crate::time::Time;

/// How many bytes a socket holds beside its stack's buffer. That is also one action's budget.
const CAPACITY: usize = 64 * 1024;

/// The room that each packet takes beyond its bytes, so that empty ones are bounded too.
const PACKET_OVERHEAD: usize = 64;

/// How many buffers a socket keeps for later packets.
const SPARE_BUFFERS: usize = 64;

/// One datagram, or all that one action has written to a stream.
#[derive(Default)]
pub(super) struct OutgoingPacket {
    bytes: Vec<u8>,
    sent: usize,
    /// The packet's place among all the socket's packets, from one.
    number: u64,
    pub(super) to: Option<SocketAddr>,
    pub(super) origin: Option<Arc<EffectOrigin>>,
    /// When the packet's action ended.
    pub(super) written: Time,
}

impl OutgoingPacket {
    pub(super) fn len(&self) -> usize {
        self.bytes.len()
    }
}

/// The account of a socket's packets, and the queue of those whose actions have ended.
#[derive(Default)]
pub(super) struct SendQueue {
    queue: VecDeque<OutgoingPacket>,
    /// The bytes and the packets that are held, including those whose actions have not ended.
    bytes: usize,
    packets: usize,
    newest_number: u64,
    /// Buffers to use again, so that writing stops allocating.
    spare: Vec<Vec<u8>>,
}

impl SendQueue {
    pub(super) fn room(&self) -> usize {
        CAPACITY.saturating_sub(self.bytes + self.packets.saturating_sub(1) * PACKET_OVERHEAD)
    }

    /// How many accepted bytes the stack has yet to take.
    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    /// Whether the stack has taken every packet.
    pub(super) fn is_flushed(&self) -> bool {
        self.packets == 0
    }

    /// Whether a packet waits only for the stack.
    pub(super) fn is_backed_up(&self) -> bool {
        !self.queue.is_empty()
    }

    /// When the first packet's action ended.
    pub(super) fn oldest_write(&self) -> Time {
        self.queue.front().expect("the queue is backed up").written
    }

    pub(super) fn oldest_number(&self) -> u64 {
        self.queue.front().expect("the queue is backed up").number
    }

    pub(super) fn newest_number(&self) -> u64 {
        self.newest_number
    }

    pub(super) fn new_packet(&mut self) -> OutgoingPacket {
        self.packets += 1;
        self.newest_number += 1;
        OutgoingPacket {
            number: self.newest_number,
            bytes: self.spare.pop().unwrap_or_default(),
            ..OutgoingPacket::default()
        }
    }

    pub(super) fn append(&mut self, packet: &mut OutgoingPacket, bytes: &[u8]) {
        packet.bytes.extend_from_slice(bytes);
        self.bytes += bytes.len();
    }

    pub(super) fn push(&mut self, packet: OutgoingPacket) {
        self.queue.push_back(packet);
    }

    /// Offers the first packet to the stack, and says how many bytes that took.
    pub(super) fn send_first(
        &mut self,
        raw: &mut dyn RawSocket,
        caller: SocketCaller,
    ) -> io::Result<usize> {
        let packet = self.queue.front_mut().expect("the queue is backed up");
        let rest = &packet.bytes[packet.sent..];
        let waited = packet
            .origin
            .as_ref()
            .filter(|_| caller.now > packet.written);
        let waited = waited.map(|origin| origin.after_waits(&[(WaitKind::Room, caller.now)]));
        let origin = waited.as_ref().or(packet.origin.as_ref());
        let count = raw.send(rest, packet.to, origin, caller)?;
        packet.sent += count;
        self.bytes -= count;
        if packet.sent == packet.bytes.len() {
            self.remove_first();
        }
        Ok(count)
    }

    /// Gives up the first packet and its passes, and says how many of its bytes were not sent.
    pub(super) fn discard_first(&mut self, now: Time) -> usize {
        if let Some(origin) = self.queue.front().and_then(|packet| packet.origin.as_ref()) {
            origin.give_up(LossCause::Connection, WaitKind::Room, now);
        }
        self.remove_first()
    }

    fn remove_first(&mut self) -> usize {
        let mut packet = self.queue.pop_front().expect("the queue is backed up");
        let unsent = packet.bytes.len() - packet.sent;
        self.bytes -= unsent;
        self.packets -= 1;
        // Spare buffers are not counted as room, so only a few may be large.
        let kept: usize = self.spare.iter().map(Vec::capacity).sum();
        if kept < CAPACITY && self.spare.len() < SPARE_BUFFERS {
            packet.bytes.clear();
            self.spare.push(packet.bytes);
        }
        unsent
    }
}
