//! The state of one UDP socket (rule 42).

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use probeless_core::Time;
use probeless_core::internal::{EffectOrigin, IoDirection, LossCause, SocketArrival};

use super::config::SocketConfig;
use super::error::{SocketError, SocketResult};
use super::packet::{PacketPayload, PayloadPool};

/// The defaults of `rmem_default` and `wmem_default`.
const DEFAULT_BUFFER: usize = 212_992;

/// The room that a datagram takes in a buffer. Linux counts the memory that it has allocated.
pub(super) fn footprint(bytes: usize) -> usize {
    match bytes + 379 {
        ..=576 => 832,
        size @ ..=16_384 => size.next_power_of_two() + 256,
        _ => bytes + 832,
    }
}

/// A multicast group on one interface.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct GroupMembership {
    pub(super) group: IpAddr,
    pub(super) is_on_loopback: bool,
}

/// How a socket sends the multicasts of one family.
#[derive(Clone, Copy, Default)]
pub(super) struct MulticastConfig {
    /// An address of the interface, if one is set.
    pub(super) interface: Option<IpAddr>,
    pub(super) skips_own_node: bool,
}

#[derive(Default)]
pub(super) struct DatagramSocket {
    pub(super) config: SocketConfig,
    pub(super) peer: Option<SocketAddr>,
    pub(super) error: Option<SocketError>,
    pub(super) memberships: Vec<GroupMembership>,
    /// For IPv4, and for IPv6.
    pub(super) multicast: [MulticastConfig; 2],
    /// The unread datagrams, each with the facts of its arrival.
    unread: VecDeque<(PacketPayload, SocketArrival)>,
    received_bytes: usize,
    /// How many datagrams have found the buffer full, and how many a link has lost.
    pub(super) dropped: u64,
    pub(super) lost: u64,
    /// The origins of those that had passes or samples, until the reader has counted them.
    dropped_origins: VecDeque<Arc<EffectOrigin>>,
    lost_origins: VecDeque<Arc<EffectOrigin>>,
    /// The direction of its first datagram.
    pub(super) first_use: Option<IoDirection>,
    /// The room that is taken in the send buffer, and when each part of it is freed.
    sending_bytes: usize,
    departures: VecDeque<(Time, usize)>,
}

impl DatagramSocket {
    /// The sizes of the send buffer and of the receive buffer.
    pub(super) fn buffer_sizes(&self) -> (usize, usize) {
        let size = |set: Option<usize>| set.unwrap_or(DEFAULT_BUFFER);
        (
            size(self.config.send_buffer),
            size(self.config.receive_buffer),
        )
    }

    /// Queues a datagram, or gives it back if there is no room.
    pub(super) fn push(
        &mut self,
        payload: PacketPayload,
        from: SocketAddr,
        now: Time,
    ) -> Option<PacketPayload> {
        self.first_use.get_or_insert(IoDirection::Read);
        let bytes = self.received_bytes + footprint(payload.bytes.len());
        if bytes > self.buffer_sizes().1 && !self.unread.is_empty() {
            self.dropped += 1;
            self.dropped_origins.extend(payload.chains().cloned());
            return Some(payload);
        }
        let arrival = SocketArrival {
            from: Some(from),
            dropped: self.dropped,
            lost: self.lost,
            ..SocketArrival::empty(now)
        };
        self.received_bytes = bytes;
        self.unread.push_back((payload, arrival));
        None
    }

    /// Counts a datagram for it that a link has lost.
    pub(super) fn note_lost(&mut self, payload: &PacketPayload) {
        self.lost += 1;
        self.lost_origins.extend(payload.chains().cloned());
    }

    pub(super) fn take_lost_origin(&mut self, cause: LossCause) -> Option<Arc<EffectOrigin>> {
        match cause {
            LossCause::Link => self.lost_origins.pop_front(),
            _ => self.dropped_origins.pop_front(),
        }
    }

    /// Stops the passes of the unread datagrams.
    pub(super) fn give_up(&mut self, cause: LossCause, now: Time) {
        (self.unread.iter()).for_each(|(payload, _)| payload.give_up(cause, now));
    }

    /// Takes a datagram, and also gives its whole length.
    pub(super) fn read(
        &mut self,
        buffer: &mut [u8],
        pool: &mut PayloadPool,
    ) -> SocketResult<(SocketArrival, usize)> {
        self.error.take().map_or(Ok(()), Err)?;
        let (mut payload, mut arrival) = self.unread.pop_front().ok_or(SocketError::WouldBlock)?;
        let length = payload.bytes.len();
        arrival.count = length.min(buffer.len());
        (arrival.origins).extend(payload.origins.pop().and_then(|(_, origin)| origin));
        buffer[..arrival.count].copy_from_slice(&payload.bytes[..arrival.count]);
        self.received_bytes -= footprint(length);
        pool.give_back(payload);
        Ok((arrival, length))
    }

    pub(super) fn oldest_unread(&self) -> Option<Time> {
        self.unread.front().map(|(_, arrival)| arrival.at)
    }

    /// Fails if a datagram cannot be sent now.
    pub(super) fn check_send(&mut self, now: Time) -> SocketResult<()> {
        self.first_use.get_or_insert(IoDirection::Write);
        self.error.take().map_or(Ok(()), Err)?;
        self.free_sent(now);
        match self.sending_bytes < self.buffer_sizes().0 {
            true => Ok(()),
            false => Err(SocketError::WouldBlock),
        }
    }

    /// Takes room in the send buffer for a datagram that goes to a link.
    pub(super) fn reserve(&mut self, bytes: usize) {
        self.sending_bytes += footprint(bytes);
    }

    /// Notes when such a datagram will have `left`.
    pub(super) fn schedule_departure(&mut self, bytes: usize, left: Time) {
        let place = self.departures.partition_point(|&(time, _)| time <= left);
        self.departures.insert(place, (left, footprint(bytes)));
    }

    pub(super) fn free_sent(&mut self, now: Time) {
        while let Some((_, bytes)) = self.departures.pop_front_if(|first| first.0 <= now) {
            self.sending_bytes -= bytes;
        }
    }

    pub(super) fn next_departure(&self) -> Time {
        self.departures.front().map_or(Time::MAX, |first| first.0)
    }

    pub(super) fn is_ready(&self, direction: IoDirection) -> bool {
        self.error.is_some()
            || match direction {
                IoDirection::Read => !self.unread.is_empty(),
                IoDirection::Write => 2 * self.sending_bytes < self.buffer_sizes().0,
            }
    }
}
