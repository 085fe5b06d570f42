//! The waits of a task between its jobs.

use smallvec::SmallVec;

use probeless_report::trace::{Awaited, WaitKind};

use super::poll_log::PollLog;
use super::source::JobSource;

/// The waits that a task had when it was last idle.
#[derive(Default)]
pub(super) struct IdleWaits {
    sources: SmallVec<[JobSource; 2]>,
    /// Whether the task also waited for another to end.
    pub(super) awaits_join: bool,
}

impl IdleWaits {
    /// Notes the waits of a `poll` that has left its task idle.
    #[inline]
    pub(super) fn note(&mut self, poll: &PollLog) {
        self.sources.clear();
        self.sources.extend(poll.awaited_sources());
        self.awaits_join = poll.awaits(WaitKind::Join);
    }

    #[inline]
    pub(super) fn forget_sources(&mut self) {
        self.sources.clear();
    }

    #[inline]
    pub(super) fn has(&self, source: JobSource) -> bool {
        self.sources.contains(&source)
    }

    #[inline]
    pub(super) fn any(&self, test: impl Fn(JobSource) -> bool) -> bool {
        self.sources.iter().copied().any(test)
    }

    #[inline]
    pub(super) fn is_only_sleep(&self) -> bool {
        self.sources[..] == [JobSource::Sleep]
    }

    /// The source of the highest rank.
    pub(super) fn usual_source(&self) -> JobSource {
        let highest = self.sources.iter().max_by_key(|source| source.rank());
        highest.copied().unwrap_or(JobSource::Foreign)
    }

    /// The wait that a wake-up by a timer would end.
    pub(super) fn timer_wait(&self) -> Awaited {
        let timers = self.sources.iter().filter(|source| source.is_timer());
        match timers.max_by_key(|source| source.rank()) {
            Some(&JobSource::Interval(id)) => WaitKind::Tick.on(id),
            Some(_) => WaitKind::Sleep.unnamed(),
            None => WaitKind::Timer.unnamed(),
        }
    }
}
