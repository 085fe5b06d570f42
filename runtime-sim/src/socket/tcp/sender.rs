//! The sending half of a connection: its buffer, Nagle's algorithm, and the recovery of losses.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use probeless_core::Time;
use probeless_core::internal::{EffectOrigin, LossCause, Nanos};
use probeless_report::trace::WaitKind;

use super::congestion::CongestionWindow;
use super::timer::RetransmitTimer;
use crate::socket::config::{MAX_BUFFER, SocketConfig};
use crate::socket::packet::{AckFields, PacketPayload};

/// The size that Linux gives a new connection's send buffer on Ethernet.
pub(crate) const DEFAULT_SEND_BUFFER: usize = 87_040;

/// A segment counts as lost once one that was sent so many later has arrived.
const REORDERING: u64 = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
enum SegmentState {
    InFlight,
    Lost,
    /// The peer has it, after a gap.
    Delivered,
}

/// A segment that has been sent. It keeps its bounds when it is sent again.
struct SentSegment {
    range: Range<u64>,
    state: SegmentState,
    first_sent: Time,
    /// The number and the time of its last transmission.
    number: u64,
    resent_at: Option<Time>,
}

/// The repair of a loss, which lasts until all that had been sent is acknowledged.
#[derive(Clone, Copy)]
struct LossRecovery {
    end: u64,
    /// The time of the timeout that began it and the window before, until that proves real.
    undo: Option<(Time, CongestionWindow)>,
    is_slow_start: bool,
}

pub(super) struct StreamSender {
    /// The bytes that are not acknowledged, and the origins of those that have one.
    buffer: VecDeque<u8>,
    origins: VecDeque<(Range<u64>, Arc<EffectOrigin>)>,
    acked: u64,
    pub(super) sent: u64,
    written: u64,
    pub(super) is_finished: bool,
    pub(super) window_end: u64,
    widest_window: u64,
    /// The most bytes that a packet of the route holds.
    max_segment: u64,
    segments: VecDeque<SentSegment>,
    /// How many of the segments are in each state.
    counts: [usize; 3],
    transmissions: u64,
    /// The number of the last transmission that is known to have arrived.
    newest_delivered: u64,
    /// The end of the last segment that was not full.
    small_end: u64,
    last_sent: Time,
    congestion: CongestionWindow,
    recovery: Option<LossRecovery>,
    pub(super) timer: RetransmitTimer,
    /// Whether the timer has expired, so that any room in the window is to be used.
    is_overdue: bool,
}

impl StreamSender {
    pub(super) fn new(max_segment: usize) -> StreamSender {
        StreamSender {
            buffer: VecDeque::new(),
            origins: VecDeque::new(),
            acked: 0,
            sent: 0,
            written: 0,
            is_finished: false,
            window_end: 0,
            widest_window: 0,
            max_segment: max_segment as u64,
            segments: VecDeque::new(),
            counts: [0; 3],
            transmissions: 0,
            newest_delivered: 0,
            small_end: 0,
            last_sent: Time::ZERO,
            congestion: CongestionWindow::new(),
            recovery: None,
            timer: RetransmitTimer::new(),
            is_overdue: false,
        }
    }

    /// The size of the buffer, which follows the congestion window unless the program has set it.
    pub(super) fn capacity(&self, config: &SocketConfig) -> usize {
        let tuned = (self.congestion.segments * 3000).clamp(DEFAULT_SEND_BUFFER, MAX_BUFFER);
        config.send_buffer.unwrap_or(tuned)
    }

    /// Whether a writer is to be woken, which Linux does once a third of the buffer is free.
    pub(super) fn has_room(&self, config: &SocketConfig) -> bool {
        3 * self.buffer.len() <= 2 * self.capacity(config)
    }

    pub(super) fn write(
        &mut self,
        bytes: &[u8],
        origin: Option<&Arc<EffectOrigin>>,
        config: &SocketConfig,
    ) -> usize {
        let count = (self.capacity(config).saturating_sub(self.buffer.len())).min(bytes.len());
        self.buffer.extend(&bytes[..count]);
        let range = self.written..self.written + count as u64;
        self.written = range.end;
        if let Some(origin) = origin.filter(|_| count > 0) {
            self.origins.push_back((range, origin.clone()));
        }
        count
    }

    /// The sequence number that follows all that has been written.
    pub(super) fn end(&self) -> u64 {
        self.written + u64::from(self.is_finished)
    }

    pub(super) fn untransmitted(&self) -> usize {
        self.written.saturating_sub(self.sent) as usize
    }

    pub(super) fn is_acknowledged(&self) -> bool {
        self.acked == self.end()
    }

    /// Whether the sender waits only for the peer's window to open.
    pub(super) fn is_probing(&self) -> bool {
        self.segments.is_empty() && self.sent < self.written
    }

    pub(super) fn segment_size(&self) -> u64 {
        self.max_segment.min(self.widest_window / 2).max(1)
    }

    /// Picks the sequence numbers to transmit next, and counts them as sent.
    pub(super) fn next_segment(&mut self, nodelay: bool, now: Time) -> Option<Range<u64>> {
        if self.is_acknowledged() {
            return None;
        }
        let is_allowed = self.counts[SegmentState::InFlight as usize] < self.congestion.segments;
        let range = match self.counts[SegmentState::Lost as usize] {
            _ if !is_allowed => None,
            0 => self.send_new(nodelay, now),
            _ => self.send_again(now),
        };
        self.timer.start_if_stopped(now);
        range.inspect(|_| self.last_sent = now)
    }

    fn send_again(&mut self, now: Time) -> Option<Range<u64>> {
        let index = (self.segments.iter()).position(|it| it.state == SegmentState::Lost)?;
        self.set_state(index, SegmentState::InFlight);
        self.transmissions += 1;
        let segment = &mut self.segments[index];
        (segment.number, segment.resent_at) = (self.transmissions, Some(now));
        Some(segment.range.clone())
    }

    fn send_new(&mut self, nodelay: bool, now: Time) -> Option<Range<u64>> {
        if self.sent == self.end() {
            return None;
        }
        let (size, room) = (self.segment_size(), self.window_end - self.sent);
        let mut length = size.min(self.written - self.sent);
        if std::mem::take(&mut self.is_overdue) && room > 0 {
            length = length.min(room);
        }
        // Nagle's algorithm, in Minshall's form: only one small segment is in flight.
        let is_held = length < size && self.small_end > self.acked;
        if length > room || is_held && !nodelay && !self.is_finished {
            return None;
        }
        if self.segments.is_empty() {
            self.timer.stop();
            if now > self.timer.timeout().after(self.last_sent) {
                self.congestion.on_idle();
            }
        }
        let end = Some(self.sent + length).filter(|&end| end < self.written);
        let range = self.sent..end.unwrap_or(self.end());
        if length < size {
            self.small_end = range.end;
        }
        (self.sent, self.transmissions) = (range.end, self.transmissions + 1);
        self.counts[SegmentState::InFlight as usize] += 1;
        self.segments.push_back(SentSegment {
            range: range.clone(),
            state: SegmentState::InFlight,
            first_sent: now,
            number: self.transmissions,
            resent_at: None,
        });
        Some(range)
    }

    /// Copies the bytes of `range` into `payload`, and says whether it has the stream's end.
    pub(super) fn fill(&self, range: Range<u64>, payload: &mut PacketPayload, now: Time) -> bool {
        let (start, end) = (range.start, range.end.min(self.written));
        let (from, to) = ((start - self.acked) as usize, (end - self.acked) as usize);
        let (front, back) = self.buffer.as_slices();
        let split = front.len();
        (payload.bytes).extend_from_slice(&front[from.min(split)..to.min(split)]);
        (payload.bytes).extend_from_slice(&back[from.max(split) - split..to.max(split) - split]);
        let first = self.origins.partition_point(|(it, _)| it.end <= start);
        let mut covered = start;
        for (write, origin) in (self.origins.range(first..)).take_while(|(it, _)| it.start < end) {
            if write.start > covered {
                payload.origins.push(((write.start - start) as usize, None));
            }
            covered = write.end.min(end);
            (payload.origins).push(((covered - start) as usize, Some(origin.clone())));
        }
        payload.add_waits(|origin| {
            let sent = (
                WaitKind::Transmission,
                self.first_sent(start).unwrap_or(now),
            );
            origin.after_waits(&[sent, (WaitKind::Retransmission, now)])
        });
        range.end > self.written
    }

    /// When the byte at `offset`, which is not acknowledged, was first transmitted.
    fn first_sent(&self, offset: u64) -> Option<Time> {
        let index = self.segments.partition_point(|it| it.range.end <= offset);
        self.segments.get(index).map(|segment| segment.first_sent)
    }

    /// Stops the passes of the bytes that are not acknowledged.
    pub(super) fn give_up(&mut self, cause: LossCause, now: Time) {
        for (range, origin) in std::mem::take(&mut self.origins) {
            let sent = self.first_sent(range.end - 1).unwrap_or(now);
            let origin = origin.after_waits(&[(WaitKind::Transmission, sent)]);
            origin.give_up(cause, WaitKind::Delivery, now);
        }
    }

    fn set_state(&mut self, index: usize, state: SegmentState) {
        let old = std::mem::replace(&mut self.segments[index].state, state);
        self.counts[old as usize] -= 1;
        self.counts[state as usize] += 1;
    }

    fn change_states(&mut self, to: SegmentState, is_changed: impl Fn(&SentSegment) -> bool) {
        for index in 0..self.segments.len() {
            if is_changed(&self.segments[index]) {
                self.set_state(index, to);
            }
        }
    }

    /// Notes that the peer has a segment, and says whether that is news.
    fn deliver(&mut self, index: usize, echo: Time) -> bool {
        let segment = &self.segments[index];
        let is_news = segment.state != SegmentState::Delivered;
        // An earlier transmission's arrival says nothing of those that came before the last.
        if is_news && segment.resent_at.is_none_or(|at| at <= echo) {
            self.newest_delivered = self.newest_delivered.max(segment.number);
        }
        self.set_state(index, SegmentState::Delivered);
        is_news
    }

    pub(super) fn on_ack(&mut self, ack: &AckFields, now: Time) {
        self.window_end = self.window_end.max(ack.window_end);
        self.widest_window = (self.widest_window).max(ack.window_end.saturating_sub(ack.next));
        let (in_flight, mut delivered) = (self.counts[SegmentState::InFlight as usize], 0);
        for &start in ack.selective.iter().filter(|&&start| start > ack.next) {
            if let Ok(index) = (self.segments).binary_search_by_key(&start, |it| it.range.start) {
                delivered += usize::from(self.deliver(index, ack.echo));
            }
        }
        if ack.next > self.acked {
            delivered += self.advance(ack, now);
        }
        if self.recovery.is_none_or(|recovery| recovery.is_slow_start) {
            self.congestion.on_delivery(delivered, in_flight);
        }
        if delivered > 0 && self.counts[SegmentState::Delivered as usize] > 0 {
            self.detect_losses();
        }
    }

    /// Forgets what `ack` covers, and says of how many segments that is news.
    fn advance(&mut self, ack: &AckFields, now: Time) -> usize {
        let mut delivered = 0;
        while (self.segments.front()).is_some_and(|first| first.range.end <= ack.next) {
            delivered += usize::from(self.deliver(0, ack.echo));
            self.counts[SegmentState::Delivered as usize] -= 1;
            self.segments.pop_front();
        }
        (self.buffer).drain(..(ack.next.min(self.written) - self.acked) as usize);
        while (self.origins.pop_front_if(|(it, _)| it.end <= ack.next)).is_some() {}
        self.acked = ack.next;
        self.timer.measure(Nanos::between(ack.echo, now));
        self.timer.stop();
        let undo = self.recovery.as_mut().and_then(|it| it.undo.take());
        // The first transmission has arrived, so the timeout came too soon (RFC 3522).
        if let Some((_, window)) = undo.filter(|&(timeout, _)| ack.echo < timeout) {
            (self.congestion, self.recovery) = (window, None);
            self.change_states(SegmentState::InFlight, |it| it.state == SegmentState::Lost);
        }
        self.recovery.take_if(|recovery| recovery.end <= ack.next);
        delivered
    }

    fn detect_losses(&mut self) {
        let newest = self.newest_delivered;
        self.change_states(SegmentState::Lost, |it| {
            it.state == SegmentState::InFlight && it.number + REORDERING <= newest
        });
        if self.counts[SegmentState::Lost as usize] > 0 && self.recovery.is_none() {
            self.congestion.on_loss();
            self.recovery = Some(LossRecovery {
                end: self.sent,
                undo: None,
                is_slow_start: false,
            });
        }
    }

    /// Takes all that is in flight for lost, and starts again from one segment.
    pub(super) fn on_timeout(&mut self, now: Time) {
        if self.segments.is_empty() {
            self.is_overdue = true;
            return;
        }
        let undo = (self.recovery).map_or(Some((now, self.congestion)), |it| it.undo);
        if self.recovery.is_none() {
            self.congestion.on_loss();
        }
        self.congestion.segments = 1;
        self.recovery = Some(LossRecovery {
            end: self.sent,
            undo,
            is_slow_start: true,
        });
        self.change_states(SegmentState::Lost, |it| it.state == SegmentState::InFlight);
    }
}
