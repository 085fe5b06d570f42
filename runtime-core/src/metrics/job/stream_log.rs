//! The entries that byte streams make in a [`PollLog`] (rule 39).

use probeless_report::trace::{Awaited, NameKey, WaitKind};

use super::poll_log::PollLog;
use super::source::JobSource;
use super::stream_history::{StreamHistory, StreamUse};
use crate::time::Time;

impl PollLog {
    /// Notes that the item which was just taken is bytes of a stream. They answer no request, since
    /// more of the answer may follow.
    pub(crate) fn note_stream_read(&mut self, source: JobSource, arrived: Time) {
        self.answers -= 1;
        // A proxy reads its upstream's answer, and still owes its own.
        if (self.owed_reply()).is_some_and(|owed| owed != source) {
            return;
        }
        let earlier = self.streams.current.filter(|it| it.source == source);
        self.streams.current = Some(StreamUse {
            source,
            arrived: earlier.and_then(|it| it.arrived).or(Some(arrived)),
            has_replied: false,
            defers_read: false,
            continues_reply: false,
        });
    }

    /// Notes a read from a stream on which the peer spoke first, unless it is more of a request.
    pub(crate) fn note_request(&mut self, item: Awaited, arrived: Time) {
        if self.owed_reply().is_none() {
            self.streams.request = Some((item, arrived));
        }
    }

    /// The stream from which the job has read a request, if it has yet to reply.
    fn owed_reply(&self) -> Option<JobSource> {
        let unanswered = self.streams.current.filter(|it| !it.has_replied)?;
        Some(unanswered.source).filter(|&source| self.streams.serves(source))
    }

    /// Whether the action has dropped an interval, a receiver or a socket.
    pub(crate) fn has_dropped_source(&self) -> bool {
        !self.dropped.is_empty()
    }

    /// Has any job of the action start no later than `since`, from when it waited at this `socket`.
    pub(crate) fn backdate(&mut self, socket: NameKey, since: Time) {
        self.oldest_item.get_or_insert((socket, since));
    }

    /// Notes a write to a stream. It is a request, unless the job has read from that stream.
    pub(crate) fn write_to_stream(&mut self, source: JobSource) {
        (self.streams.is_writing, self.streams.needs_flush) = (true, true);
        let is_watched = self.streams.watches(source);
        match &mut self.streams.current {
            Some(stream) if stream.source == source => {
                (stream.has_replied, stream.defers_read) = (true, true)
            }
            _ if is_watched => {
                self.streams.current = Some(StreamUse {
                    source,
                    arrived: None,
                    has_replied: true,
                    defers_read: true,
                    continues_reply: true,
                });
            }
            _ => {
                self.streams.has_asked = true;
                self.write();
            }
        }
    }

    /// Whether the job has replied to bytes that an earlier action read from `source`. It is true
    /// only once.
    pub(crate) fn take_reply(&mut self, source: JobSource) -> bool {
        let is_earlier = |it: &&mut StreamUse| it.source == source && it.arrived.is_none();
        (self.streams.current.as_mut().filter(is_earlier))
            .is_some_and(|it| std::mem::take(&mut it.defers_read))
    }

    /// Notes a flush of the stream `source`, and whether that `is_ready`.
    ///
    /// A server such as hyper's polls its stream, then its handler, and then flushes. While the
    /// handler waits or `has_yielded`, that read only watches for the peer's closing. It flushes even
    /// if it has written nothing, which tells it from a task that reads and writes independently.
    pub(crate) fn flush_stream(&mut self, source: JobSource, is_ready: bool, has_yielded: bool) {
        self.streams.watches_peer |= self.awaits_source(source) && !self.streams.needs_flush;
        self.streams.needs_flush &= !is_ready;
        self.continue_reply(source);
        let is_read = |wait: &&Awaited| JobSource::of(**wait) == Some(source);
        let mut later = self.waits.iter().skip_while(|it| !is_read(it));
        let is_handling =
            has_yielded || self.streams.watches(source) || later.any(|it| !is_read(&it));
        if is_handling && self.streams.current.is_some_and(|it| !it.has_replied) {
            self.withdraw_stream_read(source);
        }
    }

    /// Starts a job that has written a later part of a reply to `source` at that reply's request.
    fn continue_reply(&mut self, source: JobSource) {
        if let Some(stream) = self
            .streams
            .current
            .as_mut()
            .filter(|it| it.source == source)
            && std::mem::take(&mut stream.continues_reply)
            && let Some((item, arrived)) = self.streams.request
        {
            (self.first, self.oldest_item) = (Some((item, arrived)), Some((item.name, arrived)));
        }
    }

    /// Notes the wait for a stream's closing. One that only follows the peer's closing is no work,
    /// and so keeps no job open.
    pub(crate) fn close_stream(&mut self, awaited: Awaited) {
        // A farewell, such as TLS's closing alert, is no part of a reply.
        (self.streams.current.iter_mut()).for_each(|it| it.continues_reply = false);
        if self.saw_channel_close && self.first.is_none() {
            self.withdraw(awaited);
        }
    }

    /// Keeps a pending read from ending the job that is still answering the stream `source`.
    pub(crate) fn withdraw_stream_read(&mut self, source: JobSource) {
        if self.streams.current.is_some_and(|it| it.source == source) {
            self.waits.retain(|it| JobSource::of(*it) != Some(source));
        }
    }
}

#[cfg(feature = "hyper")]
impl PollLog {
    /// The oldest input that the action has taken, or else one that arrives `now`.
    pub(crate) fn oldest_input(&self, now: Time) -> (Awaited, Time) {
        let item = (self.oldest_item).map(|(name, since)| (WaitKind::Item.on(name), since));
        item.unwrap_or((WaitKind::Item.unnamed(), now))
    }

    /// Makes a task's start-up the job of an input that another task read. That job goes on while
    /// the result exists.
    pub(crate) fn adopt_input(
        &mut self,
        (item, since): (Awaited, Time),
    ) -> super::poll_log::OpenRequest {
        self.take(item, since);
        self.note_stream_read(JobSource::of(item).expect("an item is an input"), since);
        self.request(WaitKind::Foreign.unnamed())
    }
}

/// The calls that are made in every build. `no_streams.rs` has them for one without sockets.
impl PollLog {
    /// Notes whether the action's code has stated a cost.
    #[inline]
    pub(crate) fn note_stated_cost(&mut self, states_cost: bool) {
        self.streams.states_cost = states_cost;
    }

    /// Forgets the history of a task that has ended.
    #[inline]
    pub(super) fn forget_streams(&mut self) {
        self.streams = StreamHistory::default();
    }

    #[inline]
    pub(super) fn forget_stream_request(&mut self) {
        self.streams.request = None;
    }

    /// The stream that the action has read from, and when those bytes arrived.
    #[inline]
    pub(super) fn stream_input(&self) -> Option<(JobSource, Time)> {
        let stream = self.streams.current?;
        Some((stream.source, stream.arrived?))
    }

    /// Notes whether a start-up's action, which has `sent` so many things, has used what it read.
    pub(super) fn note_use_of_answer(&mut self, sent: u32) {
        let current = self.streams.current;
        // A handshake, such as that of TLS, reads while it flushes. A loop of requests does each in turn.
        let is_reading = current.is_some_and(|it| self.awaits_source(it.source));
        let is_handshake = is_reading && self.awaits(WaitKind::Room);
        let has_written = self.streams.is_writing && !is_handshake;
        let has_sent = sent + self.writes > 0 || has_written;
        self.streams.has_used_input |= current.is_some() && (self.streams.states_cost || has_sent);
    }

    /// Whether a start-up that waits for `source` again, with so many `requests` unanswered, waits
    /// for more of one answer, and is no loop.
    pub(super) fn awaits_more(&self, source: JobSource, requests: u32) -> bool {
        let streams = &self.streams;
        match source {
            // It has left its connection to another task, as a client of hyper does.
            JobSource::Foreign => streams.has_connected && requests > 0 && !streams.is_writing,
            _ => {
                let is_its_stream = streams.current.is_some_and(|it| it.source == source);
                is_its_stream && streams.has_asked && !streams.has_used_input
            }
        }
    }

    /// Ends an action, and with it the job unless that `goes_on`.
    pub(super) fn leave_stream(&mut self, goes_on: bool) {
        self.streams.is_writing = false;
        self.streams.current = (self.streams.current.filter(|_| goes_on)).map(|it| {
            // A job that goes on although it awaits only the stream is a client's. Refusing its next
            // read would not end it, and would cost an action for each answer.
            let awaits_answer = !self.has_open_request()
                && matches!(self.waits[..], [only] if JobSource::of(only) == Some(it.source));
            StreamUse {
                arrived: None,
                defers_read: it.defers_read && !awaits_answer,
                ..it
            }
        });
    }
}
