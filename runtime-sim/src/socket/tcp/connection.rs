//! The life of a connection: its handshake, its two halves, and its end.

use std::mem;
use std::sync::Arc;

use probeless_core::Time;
use probeless_core::internal::{EffectOrigin, IoDirection, LossCause, Nanos, SocketArrival};

use super::receiver::StreamReceiver;
use super::sender::StreamSender;
use super::timer::RetryPolicy;
use crate::socket::config::SocketConfig;
use crate::socket::error::{SocketError, SocketResult};
use crate::socket::packet::{
    PacketHeader, PacketPayload, PayloadPool, SegmentHeader, SegmentKind, SocketId, StackPacket,
    TCP_HEADER,
};
use crate::socket::routes::PacketRoute;

/// How long a closed connection waits for its peer's end: `tcp_fin_timeout`.
const FIN_TIMEOUT: Nanos = Nanos(60_000_000_000);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ConnectionPhase {
    SynSent,
    SynReceived,
    Established,
    /// Both halves have ended, or the connection has failed.
    Closed,
}

pub(crate) struct TcpConnection {
    pub(crate) phase: ConnectionPhase,
    pub(crate) route: PacketRoute,
    /// The other end, once that is known.
    pub(crate) peer: Option<SocketId>,
    pub(crate) config: SocketConfig,
    id: SocketId,
    sender: StreamSender,
    receiver: StreamReceiver,
    /// A segment without bytes that is to be sent, other than a plain acknowledgement.
    control: Option<SegmentKind>,
    error: Option<SocketError>,
    pub(crate) has_connected: bool,
    is_draining: bool,
    /// Whether the program has closed it.
    is_orphan: bool,
    /// When an orphan stops waiting for its peer's end.
    expiry: Time,
    /// The end of the last bytes for it that a fault has cut off.
    cut_end: u64,
}

impl TcpConnection {
    /// Begins a handshake: as its first step, or as the answer to `syn`.
    pub(crate) fn new(
        (id, config): (SocketId, SocketConfig),
        route: PacketRoute,
        syn: Option<&SegmentHeader>,
        now: Time,
    ) -> TcpConnection {
        let mut connection = TcpConnection {
            phase: ConnectionPhase::SynSent,
            route,
            peer: None,
            config,
            id,
            sender: StreamSender::new(route.max_payload() - TCP_HEADER),
            receiver: StreamReceiver::new(),
            control: Some(SegmentKind::Syn),
            error: None,
            has_connected: false,
            is_draining: false,
            is_orphan: false,
            expiry: Time::MAX,
            cut_end: 0,
        };
        if let Some(syn) = syn {
            (connection.phase, connection.peer) = (ConnectionPhase::SynReceived, syn.sender);
            connection.on_syn(syn, now);
        }
        connection.sender.timer.start_if_stopped(now);
        connection.sender.timer.stalled_since = Some(now);
        connection
    }

    /// Answers a SYN for its addresses. If that is another connection's, the answer draws a reset.
    pub(crate) fn on_syn(&mut self, syn: &SegmentHeader, now: Time) {
        self.receiver.answer(syn, now);
        if self.phase == ConnectionPhase::SynReceived {
            self.control = Some(SegmentKind::SynAck);
        }
    }

    /// Takes any other segment from its peer.
    pub(crate) fn on_segment(
        &mut self,
        (segment, payload): (&SegmentHeader, PacketPayload),
        pool: &mut PayloadPool,
        now: Time,
    ) {
        if segment.kind == SegmentKind::Reset {
            return self.fail(match self.phase {
                ConnectionPhase::SynSent => SocketError::ConnectionRefused,
                _ if self.receiver.has_ended => SocketError::BrokenPipe,
                _ => SocketError::ConnectionReset,
            });
        } else if self.phase != ConnectionPhase::Established {
            (self.phase, self.peer) = (ConnectionPhase::Established, segment.sender);
            self.has_connected = true;
            self.sender.timer.stop();
            (self.sender.timer).measure(Nanos::between(segment.ack.echo, now));
        }
        self.sender.on_ack(&segment.ack, now);
        if self.sender.is_probing() && self.config.user_timeout.is_none() {
            // A peer that answers may keep its window closed for ever.
            self.sender.timer.stalled_since = None;
        }
        let has_bytes = !payload.bytes.is_empty();
        if self.is_orphan && has_bytes && segment.start >= self.receiver.next {
            self.abort();
        } else if has_bytes || segment.is_last {
            let timeout = self.sender.timer.timeout();
            (self.receiver).on_segment((segment, payload), pool, timeout, now);
        } else if segment.kind != SegmentKind::Data {
            self.receiver.answer(segment, now);
        }
    }

    /// Notes that a fault has cut off its peer's segment of `length` bytes from `start`.
    pub(crate) fn note_cut(&mut self, start: u64, length: usize) {
        if length > 0 {
            self.cut_end = self.cut_end.max(start + length as u64);
        }
    }

    /// The first sequence number that it has not received.
    pub(crate) fn first_missing(&self) -> u64 {
        self.receiver.next
    }

    /// Whether bytes that a fault has cut off are still missing.
    pub(crate) fn lacks_cut_bytes(&self) -> bool {
        self.receiver.next < self.cut_end
    }

    fn fail(&mut self, error: SocketError) {
        (self.phase, self.error, self.control) = (ConnectionPhase::Closed, Some(error), None);
    }

    /// Ends the connection, and tells the peer.
    pub(crate) fn abort(&mut self) {
        if mem::replace(&mut self.phase, ConnectionPhase::Closed) != ConnectionPhase::Closed {
            self.control = self.peer.map(|_| SegmentKind::Reset);
        }
    }

    /// Lets the connection go on without the program. Unread bytes turn that into a reset.
    pub(crate) fn close(&mut self) {
        (self.is_orphan, self.sender.is_finished) = (true, true);
        if self.phase != ConnectionPhase::Established || self.receiver.unread() > 0 {
            self.abort();
        }
    }

    /// When [`on_timer`](Self::on_timer) is next due, or [`Time::MAX`].
    pub(crate) fn next_timer(&self) -> Time {
        match self.phase {
            ConnectionPhase::Closed => Time::MAX,
            _ => (self.sender.timer.due.min(self.receiver.ack_due)).min(self.expiry),
        }
    }

    pub(crate) fn on_timer(&mut self, now: Time) {
        if self.phase == ConnectionPhase::Closed || self.expiry <= now {
            self.phase = ConnectionPhase::Closed;
            return;
        } else if self.receiver.ack_due <= now {
            self.receiver.on_ack_timeout();
        }
        if self.sender.timer.due > now {
            return;
        }
        let (mut policy, control) = match self.phase {
            ConnectionPhase::SynSent => (RetryPolicy::SYN, Some(SegmentKind::Syn)),
            ConnectionPhase::SynReceived => (RetryPolicy::SYN_ACK, Some(SegmentKind::SynAck)),
            _ => {
                self.sender.on_timeout(now);
                let probe = self.sender.is_probing().then_some(SegmentKind::Probe);
                match self.is_orphan {
                    true => (RetryPolicy::ORPHAN, probe),
                    false => (RetryPolicy::DATA, probe),
                }
            }
        };
        if self.phase != ConnectionPhase::SynReceived {
            policy.limit = self.config.user_timeout.unwrap_or(policy.limit);
        }
        self.control = control;
        if !self.sender.timer.back_off(policy, now) {
            self.fail(SocketError::TimedOut);
        }
    }

    /// Whether its timers can yet wake a task, if no task does anything more. `peer` is the other
    /// end if that is open, and `has_writer` says whether a task waits to write here.
    pub(crate) fn needs_timers(&self, peer: Option<&TcpConnection>, has_writer: bool) -> bool {
        let sender = &self.sender;
        match peer {
            _ if self.phase == ConnectionPhase::Closed || sender.timer.due == Time::MAX => false,
            Some(peer) if self.phase == ConnectionPhase::Established && sender.is_probing() => {
                self.config.user_timeout.is_some()
                    || peer.receiver.window_end(&peer.config) > sender.sent
            }
            Some(peer) if self.phase == ConnectionPhase::Established => {
                has_writer
                    || peer.receiver.next < sender.end()
                    || peer.receiver.ack_due == Time::MAX
            }
            _ => true,
        }
    }

    /// Makes the next packet that is to be sent now.
    pub(crate) fn poll_transmit(
        &mut self,
        pool: &mut PayloadPool,
        now: Time,
    ) -> Option<StackPacket> {
        let (mut payload, mut start, mut is_last) =
            (PacketPayload::default(), self.sender.sent, false);
        let kind = match self.control.take() {
            Some(kind) => kind,
            None if self.phase != ConnectionPhase::Established => return None,
            None => {
                if let Some(range) = self.sender.next_segment(self.config.nodelay, now) {
                    (payload, start) = (pool.take(), range.start);
                    is_last = self.sender.fill(range, &mut payload, now);
                    self.receiver.on_data_sent(now);
                } else if self.receiver.ack_due > now {
                    self.close_if_over(now);
                    return None;
                }
                SegmentKind::Data
            }
        };
        let header = PacketHeader::Tcp(SegmentHeader {
            kind,
            sender: Some(self.id),
            receiver: self.peer,
            start,
            is_last,
            timestamp: now,
            ack: self.receiver.acknowledge(&self.config),
        });
        Some(StackPacket {
            route: self.route,
            header,
            payload,
        })
    }

    fn close_if_over(&mut self, now: Time) {
        if !self.sender.is_finished || !self.sender.is_acknowledged() {
        } else if self.receiver.has_ended {
            self.phase = ConnectionPhase::Closed;
        } else if self.is_orphan {
            self.expiry = self.expiry.min(FIN_TIMEOUT.after(now));
        }
    }

    pub(crate) fn is_ready(&self, direction: IoDirection) -> bool {
        match (self.phase, direction) {
            (ConnectionPhase::Closed, _) => true,
            (ConnectionPhase::SynSent | ConnectionPhase::SynReceived, _) => false,
            (_, IoDirection::Read) => self.receiver.unread() > 0 || self.receiver.has_ended,
            (_, IoDirection::Write) if self.is_draining => self.sender.untransmitted() == 0,
            (_, IoDirection::Write) => self.sender.has_room(&self.config),
        }
    }

    /// The result of the handshake.
    pub(crate) fn connected(&mut self) -> SocketResult<()> {
        match self.phase {
            _ if self.has_connected => Ok(()),
            ConnectionPhase::Closed => Err(self.error.take().unwrap_or(SocketError::NotConnected)),
            _ => Err(SocketError::WouldBlock),
        }
    }

    /// Reads as many bytes as `choose` picks of those that it could. Also says how many segments
    /// the read is the first to reach, and whether there is now something to transmit.
    pub(crate) fn read(
        &mut self,
        buffer: &mut [u8],
        choose: &mut dyn FnMut(usize) -> usize,
        now: Time,
    ) -> SocketResult<(SocketArrival, usize, bool)> {
        let most = buffer.len().min(self.receiver.unread());
        if most > 0 {
            let (arrival, segments) = self.receiver.read(&mut buffer[..choose(most)]);
            let round_trip = self.sender.timer.round_trip();
            let must_transmit = self.receiver.after_read(&self.config, round_trip, now);
            return Ok((arrival, segments, must_transmit));
        } else if !self.receiver.has_ended {
            self.error.take().map_or(Ok(()), Err)?;
            if self.phase != ConnectionPhase::Closed {
                return Err(SocketError::WouldBlock);
            }
        }
        Ok((SocketArrival::empty(now), 0, false))
    }

    pub(crate) fn write(
        &mut self,
        bytes: &[u8],
        origin: Option<&Arc<EffectOrigin>>,
    ) -> SocketResult<usize> {
        if self.phase == ConnectionPhase::Closed || self.sender.is_finished {
            return Err(self.error.take().unwrap_or(SocketError::BrokenPipe));
        }
        match self.sender.write(bytes, origin, &self.config) {
            0 if !bytes.is_empty() => Err(SocketError::WouldBlock),
            count => Ok(count),
        }
    }

    pub(crate) fn shutdown(&mut self) -> SocketResult<()> {
        if self.phase == ConnectionPhase::Closed {
            return Err(SocketError::NotConnected);
        }
        self.sender.is_finished = true;
        Ok(())
    }

    /// Does [`RawSocket::drain`](probeless_core::internal::RawSocket::drain).
    pub(crate) fn drain(&mut self) -> usize {
        self.is_draining = true;
        self.sender.untransmitted()
    }

    /// Stops the passes of the bytes that it has yet to have acknowledged.
    pub(crate) fn give_up_sending(&mut self, cause: LossCause, now: Time) {
        self.sender.give_up(cause, now);
    }

    pub(crate) fn take_unread_origins(&mut self) -> Vec<Arc<EffectOrigin>> {
        self.receiver.take_unread_origins()
    }

    pub(crate) fn oldest_unread(&self) -> Option<Time> {
        self.receiver.oldest_unread()
    }

    pub(crate) fn segment_size(&self) -> usize {
        self.sender.segment_size() as usize
    }

    /// The sizes of the send buffer and of the receive buffer.
    pub(crate) fn buffer_sizes(&self) -> (usize, usize) {
        let config = &self.config;
        (self.sender.capacity(config), self.receiver.size(config))
    }
}
