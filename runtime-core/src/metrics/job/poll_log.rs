//! The log of the inputs that one action took, and of the waits that it left.

use std::sync::Arc;

use smallvec::SmallVec;

use probeless_report::trace::{Awaited, NameKey, TokenHolder, WaitKind};

use super::source::JobSource;
#[cfg(feature = "socket")]
use super::stream_history::StreamHistory;
use crate::time::Time;

/// A request for a reply, blocking work or a service, which keeps its task's job open while it exists.
pub(crate) struct OpenRequest {
    _count: Arc<()>,
}

/// A job's use of the byte stream that it last read from.
#[cfg(feature = "socket")]
#[derive(Clone, Copy)]
pub(super) struct StreamUse {
    pub(super) source: JobSource,
    /// When the bytes arrived, if the action in progress has read them.
    pub(super) arrived: Option<Time>,
    /// Whether the job has written to the stream since.
    has_replied: bool,
    /// Whether a read in a later action is to wait, so that the job can end.
    defers_read: bool,
    /// Whether the job has only written to it, as if to go on with an earlier job's reply.
    continues_reply: bool,
}

/// The facts about one action that decide which job it belongs to.
#[derive(Default)]
pub(crate) struct PollLog {
    /// The first of the runtime's futures to be ready, and since when it could have been.
    pub(super) first: Option<(Awaited, Time)>,
    /// The oldest item that it took: its channel, and when it was written.
    pub(super) oldest_item: Option<(NameKey, Time)>,
    /// How many items, replies and outputs it took. Each may answer something that it had sent.
    pub(super) answers: u32,
    /// How many items it wrote.
    pub(super) writes: u32,
    /// The futures that are still pending.
    pub(super) waits: SmallVec<[Awaited; 2]>,
    /// Who gave tokens back while it waited for some, and when.
    pub(super) handovers: Vec<(TokenHolder, Time)>,
    /// The intervals and receivers that it dropped.
    pub(super) dropped: Vec<JobSource>,
    /// Whether it was a poll, and not an actor's action.
    pub(super) is_poll: bool,
    /// Whether a waker that another crate holds led to it.
    pub(super) was_woken_by_waker: bool,
    pub(super) saw_channel_close: bool,
    pub(super) ends_job: bool,
    pub(super) is_aborted: bool,
    /// Whether the task has stated when an interval first ticks. Unlike the above, it outlasts the action.
    pub(super) states_first_tick: bool,
    /// The stream that the open job last read from. It outlasts the action too.
    #[cfg(feature = "socket")]
    pub(super) stream: Option<StreamUse>,
    #[cfg(feature = "socket")]
    pub(crate) history: StreamHistory,
    /// The task's latest request, and a count of those that are open. A combinator polls only the
    /// futures that were woken, so one action's waits do not show them all.
    requests: Option<(Awaited, Arc<()>)>,
}

impl PollLog {
    #[inline]
    pub(super) fn clear(&mut self) {
        (self.first, self.oldest_item, self.answers, self.writes) = (None, None, 0, 0);
        self.waits.clear();
        self.handovers.clear();
        self.dropped.clear();
        (self.is_poll, self.was_woken_by_waker) = (false, false);
        (self.saw_channel_close, self.ends_job, self.is_aborted) = (false, false, false);
    }

    /// Notes a future that is pending.
    #[inline]
    pub(crate) fn wait(&mut self, awaited: Awaited) {
        self.waits.push(awaited);
    }

    /// Notes a request that is pending.
    pub(crate) fn request(&mut self, awaited: Awaited) -> OpenRequest {
        let (latest, count) = self.requests.get_or_insert_with(|| (awaited, Arc::new(())));
        *latest = awaited;
        OpenRequest {
            _count: count.clone(),
        }
    }

    #[inline]
    fn open_request(&self) -> Option<Awaited> {
        let (latest, count) = self.requests.as_ref()?;
        (Arc::strong_count(count) > 1).then_some(*latest)
    }

    #[inline]
    pub(super) fn has_open_request(&self) -> bool {
        self.open_request().is_some()
    }

    pub(crate) fn state_first_tick(&mut self) {
        self.states_first_tick = true;
    }

    /// Forgets what outlasts an action, since the task has ended.
    pub(super) fn forget_task(&mut self) {
        (self.states_first_tick, self.requests) = (false, None);
        #[cfg(feature = "socket")]
        {
            self.history = StreamHistory::default();
        }
    }

    #[inline]
    pub(super) fn awaits(&self, kind: WaitKind) -> bool {
        self.waits.iter().any(|wait| wait.kind == kind)
    }

    /// Notes that a pending future has been dropped.
    #[inline]
    pub(crate) fn withdraw(&mut self, awaited: Awaited) {
        if let Some(place) = self.waits.iter().rposition(|&wait| wait == awaited) {
            self.waits.remove(place);
        }
    }

    /// Forgets the futures that were pending beside one that is ready. A stream, or a future that
    /// was polled by reference, is not told that it lost. One that still counts is polled again.
    #[inline]
    pub(crate) fn forget_waits(&mut self) {
        self.waits.clear();
    }

    /// Notes a future that is ready with what became available at `since`.
    #[inline]
    pub(crate) fn take(&mut self, awaited: Awaited, since: Time) {
        self.forget_waits();
        self.first.get_or_insert((awaited, since));
        match awaited.kind {
            WaitKind::Item => {
                self.answers += 1;
                if self.oldest_item.is_none_or(|(_, oldest)| since < oldest) {
                    self.oldest_item = Some((awaited.name, since));
                }
            }
            WaitKind::Reply | WaitKind::Join => self.answers += 1,
            _ => {}
        }
    }

    /// Notes who gave tokens back, and when, during the wait that has just ended.
    pub(crate) fn note_handovers(&mut self, handovers: impl Iterator<Item = (TokenHolder, Time)>) {
        self.handovers.extend(handovers);
    }

    /// Notes a channel that has no more items to give.
    pub(crate) fn see_channel_close(&mut self) {
        self.forget_waits();
        self.saw_channel_close = true;
    }

    /// Notes an item that the action writes to a channel.
    #[inline]
    pub(crate) fn write(&mut self) {
        self.writes += 1;
    }

    /// Notes that an interval or a receiver is gone, so that no job can wait for it again.
    pub(crate) fn drop_source(&mut self, source: JobSource) {
        self.dropped.push(source);
    }

    pub(crate) fn end_job(&mut self) {
        self.ends_job = true;
        #[cfg(feature = "socket")]
        {
            self.history.request = None;
        }
    }

    /// Notes that the task ends because its handle aborted it.
    pub(crate) fn abort(&mut self) {
        self.is_aborted = true;
    }

    /// Ends a task's poll, after which it may already have woken itself.
    #[inline]
    pub(crate) fn end_poll(&mut self, was_woken_by_waker: bool, has_woken_itself: bool) {
        (self.is_poll, self.was_woken_by_waker) = (true, was_woken_by_waker);
        if has_woken_itself {
            self.wait(WaitKind::Yield.unnamed());
        }
    }

    /// The sources of inputs that it waits for.
    #[inline]
    pub(super) fn awaited_sources(&self) -> impl Iterator<Item = JobSource> {
        self.waits.iter().filter_map(|&wait| JobSource::of(wait))
    }

    /// Whether the task waits for an input from `source`.
    #[inline]
    pub(super) fn awaits_source(&self, source: JobSource) -> bool {
        self.awaited_sources().any(|other| other == source)
    }

    /// The first wait for something that is no input.
    #[inline]
    pub(super) fn other_wait(&self) -> Option<Awaited> {
        let mut waits = self.waits.iter().copied();
        waits.find(|&wait| JobSource::of(wait).is_none())
    }

    /// The wait that best explains why a job goes on.
    #[inline]
    pub(super) fn chief_wait(&self) -> Awaited {
        let item = || self.waits.iter().find(|wait| wait.kind == WaitKind::Item);
        let input = || item().or(self.waits.first()).copied();
        (self.other_wait().or(self.open_request()).or_else(input))
            .unwrap_or(WaitKind::Foreign.unnamed())
    }
}

#[cfg(feature = "socket")]
impl PollLog {
    /// Notes that the item which was just taken is bytes of a stream. They answer no request, since
    /// more of the answer may follow.
    pub(crate) fn note_stream_read(&mut self, source: JobSource, arrived: Time) {
        self.answers -= 1;
        // A proxy reads its upstream's answer, and still owes its own.
        if (self.owed_reply()).is_some_and(|owed| owed != source) {
            return;
        }
        let earlier = self.stream.filter(|it| it.source == source);
        self.stream = Some(StreamUse {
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
            self.history.request = Some((item, arrived));
        }
    }

    /// The stream from which the job has read a request, if it has yet to reply.
    fn owed_reply(&self) -> Option<JobSource> {
        let unanswered = self.stream.filter(|it| !it.has_replied)?;
        Some(unanswered.source).filter(|&source| self.history.serves(source))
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
        (self.history.is_writing, self.history.needs_flush) = (true, true);
        match &mut self.stream {
            Some(stream) if stream.source == source => {
                (stream.has_replied, stream.defers_read) = (true, true)
            }
            _ if self.history.watches(source) => {
                self.stream = Some(StreamUse {
                    source,
                    arrived: None,
                    has_replied: true,
                    defers_read: true,
                    continues_reply: true,
                });
            }
            _ => {
                self.history.has_asked = true;
                self.write();
            }
        }
    }

    /// Whether the job has replied to bytes that an earlier action read from `source`. It is true
    /// only once.
    pub(crate) fn take_reply(&mut self, source: JobSource) -> bool {
        let is_earlier = |it: &&mut StreamUse| it.source == source && it.arrived.is_none();
        (self.stream.as_mut().filter(is_earlier))
            .is_some_and(|it| std::mem::take(&mut it.defers_read))
    }

    /// Notes a flush of the stream `source`, and whether that `is_ready`.
    ///
    /// A server such as hyper's polls its stream, then its handler, and then flushes. While the
    /// handler waits or `has_yielded`, that read only watches for the peer's closing. It flushes even
    /// if it has written nothing, which tells it from a task that reads and writes independently.
    pub(crate) fn flush_stream(&mut self, source: JobSource, is_ready: bool, has_yielded: bool) {
        self.history.watches_peer |= self.awaits_source(source) && !self.history.needs_flush;
        self.history.needs_flush &= !is_ready;
        self.continue_reply(source);
        let is_read = |wait: &&Awaited| JobSource::of(**wait) == Some(source);
        let mut later = self.waits.iter().skip_while(|it| !is_read(it));
        let is_handling =
            has_yielded || self.history.watches(source) || later.any(|it| !is_read(&it));
        if is_handling && self.stream.is_some_and(|it| !it.has_replied) {
            self.withdraw_stream_read(source);
        }
    }

    /// Starts a job that has written a later part of a reply to `source` at that reply's request.
    fn continue_reply(&mut self, source: JobSource) {
        if let Some(stream) = self.stream.as_mut().filter(|it| it.source == source)
            && std::mem::take(&mut stream.continues_reply)
            && let Some((item, arrived)) = self.history.request
        {
            (self.first, self.oldest_item) = (Some((item, arrived)), Some((item.name, arrived)));
        }
    }

    /// Notes the wait for a stream's closing. One that only follows the peer's closing is no work,
    /// and so keeps no job open.
    pub(crate) fn close_stream(&mut self, awaited: Awaited) {
        // A farewell, such as TLS's closing alert, is no part of a reply.
        (self.stream.iter_mut()).for_each(|it| it.continues_reply = false);
        if self.saw_channel_close && self.first.is_none() {
            self.withdraw(awaited);
        }
    }

    /// Keeps a pending read from ending the job that is still answering the stream `source`.
    pub(crate) fn withdraw_stream_read(&mut self, source: JobSource) {
        if self.stream.is_some_and(|it| it.source == source) {
            self.waits.retain(|it| JobSource::of(*it) != Some(source));
        }
    }

    /// Ends an action, and with it the job unless that `goes_on`.
    pub(super) fn leave_stream(&mut self, goes_on: bool) {
        self.history.is_writing = false;
        self.stream = (self.stream.filter(|_| goes_on)).map(|it| {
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

#[cfg(feature = "hyper")]
impl PollLog {
    /// The oldest input that the action has taken, or else one that arrives `now`.
    pub(crate) fn oldest_input(&self, now: Time) -> (Awaited, Time) {
        let item = (self.oldest_item).map(|(name, since)| (WaitKind::Item.on(name), since));
        item.unwrap_or((WaitKind::Item.unnamed(), now))
    }

    /// Makes a task's start-up the job of an input that another task read. That job goes on while
    /// the result exists.
    pub(crate) fn adopt_input(&mut self, (item, since): (Awaited, Time)) -> OpenRequest {
        self.take(item, since);
        self.note_stream_read(JobSource::of(item).expect("an item is an input"), since);
        self.request(WaitKind::Foreign.unnamed())
    }
}
