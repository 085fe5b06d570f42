//! The receiving half of a connection: its buffer, its window, and when it acknowledges.

use std::collections::{BTreeMap, VecDeque};
use std::io::Read;
use std::sync::Arc;

use probeless_core::Time;
use probeless_core::internal::{EffectOrigin, Nanos, SocketArrival};
use probeless_report::trace::WaitKind;

use crate::socket::config::{MAX_BUFFER, SocketConfig};
use crate::socket::packet::{AckFields, PacketPayload, PayloadPool, SegmentHeader};

/// The default of `tcp_rmem`.
pub(crate) const DEFAULT_RECEIVE_BUFFER: usize = 131_072;

/// Linux's shortest delay of an acknowledgement.
const ACK_DELAY: Nanos = Nanos(40_000_000);

/// How many segments are acknowledged at once, after a start, a pause or a loss.
const QUICK_ACKS: u32 = 16;

/// The unread bytes of one write that one segment has brought.
struct ArrivedBytes {
    end: u64,
    /// When the bytes could first be read.
    at: Time,
    origin: Option<Arc<EffectOrigin>>,
    /// Whether the bytes begin a segment that no read has reached.
    begins_segment: bool,
}

pub(super) struct StreamReceiver {
    buffer: VecDeque<u8>,
    arrivals: VecDeque<ArrivedBytes>,
    read: u64,
    /// The first sequence number that is missing.
    pub(super) next: u64,
    pub(super) has_ended: bool,
    /// The segments that came after a gap, by their starts, and whether each is the last.
    early: BTreeMap<u64, (PacketPayload, bool)>,
    /// The last acknowledgement, with the echo and the selective part of the next.
    ack: AckFields,
    /// When an acknowledgement is to be sent, or [`Time::MAX`].
    pub(super) ack_due: Time,
    quick_acks: u32,
    /// Whether bytes are being answered, so that an acknowledgement waits to go with the answer.
    is_interactive: bool,
    last_arrival: Option<Time>,
    largest_segment: u64,
    tuned_size: usize,
    /// The start of the round trip over which reading is being measured, and `read` then.
    measured_from: (Time, u64),
}

impl StreamReceiver {
    pub(super) fn new() -> StreamReceiver {
        StreamReceiver {
            buffer: VecDeque::new(),
            arrivals: VecDeque::new(),
            read: 0,
            next: 0,
            has_ended: false,
            early: BTreeMap::new(),
            ack: AckFields::default(),
            ack_due: Time::MAX,
            quick_acks: QUICK_ACKS,
            is_interactive: false,
            last_arrival: None,
            largest_segment: 536,
            tuned_size: DEFAULT_RECEIVE_BUFFER,
            measured_from: (Time::ZERO, 0),
        }
    }

    pub(super) fn size(&self, config: &SocketConfig) -> usize {
        config.receive_buffer.unwrap_or(self.tuned_size)
    }

    /// The end of the window. Half of the buffer is for bookkeeping, as socket(7) says.
    pub(super) fn window_end(&self, config: &SocketConfig) -> u64 {
        (self.read + self.size(config) as u64 / 2).max(self.ack.window_end)
    }

    pub(super) fn unread(&self) -> usize {
        self.buffer.len()
    }

    pub(super) fn oldest_unread(&self) -> Option<Time> {
        self.arrivals.front().map(|first| first.at)
    }

    pub(super) fn take_unread_origins(&mut self) -> Vec<Arc<EffectOrigin>> {
        Vec::from_iter(self.arrivals.iter_mut().filter_map(|it| it.origin.take()))
    }

    /// Has the next acknowledgement be sent at once, as the answer to `segment`.
    pub(super) fn answer(&mut self, segment: &SegmentHeader, now: Time) {
        (self.ack.echo, self.ack_due) = (segment.timestamp, now);
    }

    /// Takes a segment that has bytes or the stream's end. A pause is a gap of `timeout`.
    pub(super) fn on_segment(
        &mut self,
        (segment, payload): (&SegmentHeader, PacketPayload),
        pool: &mut PayloadPool,
        timeout: Nanos,
        now: Time,
    ) {
        if segment.start != self.next || !self.early.is_empty() {
            (self.quick_acks, self.is_interactive) = (QUICK_ACKS, false);
            self.answer(segment, now);
        } else if self.ack_due == Time::MAX {
            (self.ack.echo, self.ack_due) = (segment.timestamp, ACK_DELAY.after(now));
        }
        if segment.start < self.next {
            return pool.give_back(payload);
        } else if segment.start > self.next {
            self.ack.selective = [segment.start, self.ack.selective[0], self.ack.selective[1]];
            self.early.insert(segment.start, (payload, segment.is_last));
            return;
        }
        if (self.last_arrival.replace(now)).is_some_and(|last| now > timeout.after(last)) {
            self.quick_acks = QUICK_ACKS;
        }
        let mut piece = Some((payload, segment.is_last));
        while let Some((payload, is_last)) = piece {
            self.append(payload, is_last, pool, now);
            piece = self.early.remove(&self.next);
        }
        let is_quick = self.quick_acks > 0 && !self.is_interactive;
        if is_quick || self.has_ended || self.next - self.ack.next > self.largest_segment {
            self.quick_acks -= u32::from(is_quick);
            self.ack_due = now;
        }
    }

    fn append(
        &mut self,
        mut payload: PacketPayload,
        is_last: bool,
        pool: &mut PayloadPool,
        now: Time,
    ) {
        let (start, length) = (self.next, payload.bytes.len());
        self.buffer.extend(&payload.bytes);
        payload.add_waits(|origin| origin.after_waits(&[(WaitKind::EarlierBytes, now)]));
        let covered = payload.origins.last().map_or(0, |&(end, _)| end);
        let rest = (covered < length).then_some((length, None));
        for (index, (end, origin)) in payload.origins.drain(..).chain(rest).enumerate() {
            self.arrivals.push_back(ArrivedBytes {
                end: start + end as u64,
                at: now,
                origin,
                begins_segment: index == 0,
            });
        }
        self.largest_segment = self.largest_segment.max(length as u64);
        (self.next, self.has_ended) = (start + length as u64 + u64::from(is_last), is_last);
        pool.give_back(payload);
    }

    /// Fills `buffer`, which is neither empty nor longer than the unread bytes. Also says how many
    /// segments the read is the first to reach.
    pub(super) fn read(&mut self, buffer: &mut [u8]) -> (SocketArrival, usize) {
        (self.buffer.read_exact(buffer)).expect("there are that many bytes");
        self.read += buffer.len() as u64;
        let mut arrival = SocketArrival {
            count: buffer.len(),
            ..SocketArrival::empty(self.arrivals[0].at)
        };
        let mut segments = 0;
        while let Some(first) = self.arrivals.front_mut() {
            segments += usize::from(std::mem::take(&mut first.begins_segment));
            arrival.origins.extend(first.origin.clone());
            let end = first.end;
            if end <= self.read {
                self.arrivals.pop_front();
            }
            if end >= self.read {
                break;
            }
        }
        (arrival, segments)
    }

    /// Tunes the buffer after a read, and says whether the peer is to be told of the read.
    pub(super) fn after_read(
        &mut self,
        config: &SocketConfig,
        round_trip: Nanos,
        now: Time,
    ) -> bool {
        let (since, read) = self.measured_from;
        if now >= round_trip.after(since) {
            // The window is kept at twice what is read in a round trip, and is half of the buffer.
            let wanted = 4 * (self.read - read) as usize;
            if round_trip > Nanos::ZERO && Nanos::between(since, now).0 < 2 * round_trip.0 {
                self.tuned_size = self.tuned_size.max(wanted.min(MAX_BUFFER));
            }
            self.measured_from = (now, self.read);
        }
        let window = self.ack.window_end.saturating_sub(self.next);
        let opened = self.window_end(config).saturating_sub(self.next);
        let has_doubled = opened > window && opened >= 2 * window && !self.has_ended;
        let is_awaited = self.ack_due != Time::MAX && !self.is_interactive;
        if has_doubled || is_awaited && self.buffer.is_empty() {
            self.ack_due = now;
        }
        self.ack_due <= now
    }

    /// Notes that this end sends bytes.
    pub(super) fn on_data_sent(&mut self, now: Time) {
        self.is_interactive |= (self.last_arrival).is_some_and(|last| now < ACK_DELAY.after(last));
    }

    /// Notes that an acknowledgement has waited in vain for bytes to go with.
    pub(super) fn on_ack_timeout(&mut self) {
        self.is_interactive = false;
    }

    /// Makes the acknowledgement for a segment that is being sent.
    pub(super) fn acknowledge(&mut self, config: &SocketConfig) -> AckFields {
        (self.ack.next, self.ack.window_end) = (self.next, self.window_end(config));
        self.ack_due = Time::MAX;
        self.ack
    }
}
