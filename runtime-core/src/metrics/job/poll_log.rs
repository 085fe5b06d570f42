//! The log of the inputs that one action took, and of the waits that it left.

use std::sync::Arc;

use smallvec::SmallVec;

use probeless_report::trace::{Awaited, NameKey, TokenHolder, WaitKind};

use super::source::JobSource;
use crate::time::Time;

/// A request for a reply, blocking work or a service, which keeps its task's job open while it exists.
pub(crate) struct OpenRequest {
    _count: Arc<()>,
}

/// The facts about one action that decide which job it belongs to.
#[derive(Default)]
pub(crate) struct PollLog {
    /// The first of the runtime's futures to be ready, and since when it could have been.
    pub(super) first: Option<(Awaited, Time)>,
    /// The oldest item that the action took: its channel, and when it was written.
    pub(super) oldest_item: Option<(NameKey, Time)>,
    /// How many items, replies and outputs the action took. Each may answer something that its job had sent.
    pub(super) answers: u32,
    /// How many items the action wrote.
    pub(super) writes: u32,
    /// The futures that are still pending.
    pub(super) waits: SmallVec<[Awaited; 2]>,
    /// The holders that gave tokens back while the task waited for some, and when.
    pub(super) handovers: Vec<(TokenHolder, Time)>,
    /// The intervals and receivers that the action dropped.
    pub(super) dropped: Vec<JobSource>,
    /// Whether the action was a poll, and not an actor's action.
    pub(super) is_poll: bool,
    /// Whether a waker that another crate holds led to the action.
    pub(super) was_woken_by_waker: bool,
    pub(super) saw_channel_close: bool,
    pub(super) ends_job: bool,
    pub(super) is_aborted: bool,
    /// Whether the task has stated when an interval first ticks. Unlike the above, it outlasts the action.
    pub(super) states_first_tick: bool,
    /// The task's use of byte streams, which outlasts the action too.
    #[cfg(feature = "socket")]
    pub(crate) streams: super::stream_history::StreamHistory,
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
        self.forget_streams();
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
        self.forget_stream_request();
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

    /// The sources of inputs that the task waits for.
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
