//! Works out when a socket's input arrived, erring towards earlier.
//!
//! The kernel's timestamp of a read is that of its newest segment, and a connection has none.

use probeless_core::Time;
use probeless_core::internal::Nanos;
use rustix::time::{ClockId, clock_getres};
use socket2::Socket;

use crate::os::event_times::ARRIVAL_RESOLUTION;
use crate::os::socket_calls::tcp_info;

/// The bounds on when a socket's unread input arrived.
pub(super) struct ArrivalBounds {
    /// A time before which none of it had arrived.
    earliest: Time,
    /// How many bytes have been read.
    read: u64,
    /// An offset in the stream, and a time by which no byte from there on had arrived.
    next: Option<(u64, Time)>,
    /// A lower bound on how many segments have been read to their ends.
    segments: u32,
    /// Whether a datagram has shown that the kernel stamps them as they arrive.
    has_stamps: bool,
}

impl ArrivalBounds {
    pub(super) fn new(opened: Time) -> ArrivalBounds {
        ArrivalBounds {
            earliest: opened,
            read: 0,
            next: None,
            segments: 0,
            has_stamps: false,
        }
    }

    pub(super) fn earliest(&self) -> Time {
        self.earliest
    }

    /// Notes that none of the unread input had arrived before `time`.
    pub(super) fn note_empty(&mut self, time: Time) {
        self.earliest = self.earliest.max(time);
    }

    /// When a datagram with this `stamp` arrived, which an action that began `now` has just read.
    /// The kernel starts stamping a little after it is asked to, and until then gives the read's time.
    pub(super) fn of_datagram(&mut self, stamp: Option<Time>, now: Time) -> Time {
        self.has_stamps |= stamp.is_some_and(|stamp| stamp <= now);
        stamp.filter(|_| self.has_stamps).unwrap_or(self.earliest)
    }

    /// When the oldest of the `count` bytes that have just been read from `stream` arrived. The
    /// newest has this `stamp`.
    pub(super) fn of_bytes(&mut self, stream: &Socket, count: usize, stamp: Option<Time>) -> Time {
        let Some(stamp) = stamp else {
            return self.earliest;
        };
        if stamp <= ARRIVAL_RESOLUTION.after(self.earliest) {
            return stamp;
        }
        let Some(info) = tcp_info(stream) else {
            return self.earliest;
        };
        if info.data_segs_in.wrapping_sub(self.segments) == 1 {
            self.earliest = stamp;
        } else if info.bytes_received == self.read + count as u64 {
            // The read that empties the stream counts the last one.
            self.segments = info.data_segs_in.wrapping_sub(1);
        }
        self.earliest
    }

    /// Notes a read of `count` bytes that left so many `unread`, by an action that began `now`.
    pub(super) fn note_read(&mut self, count: usize, unread: Option<u32>, now: Time) {
        self.read += count as u64;
        if let Some((_, time)) = self.next.take_if(|&mut (offset, _)| offset <= self.read) {
            self.note_empty(time);
        }
        match unread {
            Some(0) => {
                self.segments = self.segments.wrapping_add(1);
                self.note_empty(now);
            }
            Some(unread) => _ = (self.next).get_or_insert((self.read + u64::from(unread), now)),
            None => {}
        }
    }

    /// When the connection of a `stream` arrived, which an action that began `now` has just accepted.
    pub(super) fn of_connection(&self, stream: &Socket, now: Time) -> Time {
        // The kernel counts its age in ticks, and may itself be one behind.
        let error = Nanos(2 * clock_getres(ClockId::MonotonicCoarse).tv_nsec as u64);
        let info = (now > error.after(self.earliest)).then(|| tcp_info(stream));
        let age =
            (info.flatten()).map(|it| Nanos(u64::from(it.last_data_sent) * 1_000_000) + error);
        let made = age.map(|age| (Nanos::until(now) - age).after(Time::ZERO));
        made.map_or(self.earliest, |made| made.max(self.earliest))
    }
}
