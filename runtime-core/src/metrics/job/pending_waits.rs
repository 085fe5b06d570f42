//! Tells from the waits that a poll leaves whether its job is complete.

use probeless_report::trace::WaitKind;

use super::idle_waits::IdleWaits;
use super::loop_search::LoopSearch;
use super::poll_log::PollLog;
use super::source::{JobSource, SourceRank};

/// The waits that a poll has left, with the facts about its task that they are judged by.
pub(super) struct PendingWaits<'a> {
    pub(super) poll: &'a PollLog,
    pub(super) idle: &'a IdleWaits,
    pub(super) search: &'a LoopSearch,
    /// How many things the open job has sent and had no answer to.
    pub(super) requests: u32,
}

impl PendingWaits<'_> {
    /// Whether the task is left waiting for `source` again.
    #[inline]
    pub(super) fn awaits_again(&self, source: JobSource) -> bool {
        let awaits = |source| self.poll.awaits_source(source);
        match source {
            // Combinators such as `for_each_concurrent` take the next input before the last is done.
            _ if self.poll.has_open_request() => false,
            JobSource::Foreign => self.poll.waits.is_empty(),
            JobSource::StartUp => awaits(JobSource::Sleep) && !self.awaits_resource(),
            JobSource::Sleep => {
                awaits(source) && !self.awaits_resource() && !self.awaits_new_answer()
            }
            JobSource::Channel(_) | JobSource::Interval(_) => awaits(source),
        }
    }

    /// Whether the job waits for room, tokens or a lock. A sleep beside that is a timeout.
    fn awaits_resource(&self) -> bool {
        let kinds = [WaitKind::Room, WaitKind::Token, WaitKind::Lock];
        kinds.into_iter().any(|kind| self.poll.awaits(kind))
    }

    /// Whether the job awaits an answer, from a channel or a task that it was not idle on.
    fn awaits_new_answer(&self) -> bool {
        let is_new =
            |source: JobSource| source.rank() == SourceRank::Item && !self.idle.has(source);
        let awaits_new_join = self.poll.awaits(WaitKind::Join) && !self.idle.awaits_join;
        self.requests > 0 && (awaits_new_join || self.poll.awaited_sources().any(is_new))
    }

    /// Whether the task waits for a source that ranks below `source`, as for a sleep beside a
    /// shutdown channel.
    pub(super) fn awaits_below(&self, source: JobSource) -> bool {
        (self.poll.awaited_sources()).any(|other| other.rank() < source.rank())
    }

    /// Whether a job of the channel `source` waits for the tick that paces its loop, or one that may.
    pub(super) fn is_paced(&self, source: JobSource) -> bool {
        let may_pace = |other: JobSource| match self.search.has_had_job {
            true => self.search.pacing == Some((source, other)),
            false => other.rank() == SourceRank::Tick,
        };
        source.rank() == SourceRank::Item && self.poll.awaited_sources().any(may_pace)
    }

    /// Whether the task now waits for another source that ranks as high as `source`, and for no answer.
    #[inline]
    pub(super) fn may_move_on_from(&self, source: JobSource) -> bool {
        let ranks = || self.poll.awaited_sources().map(JobSource::rank);
        let awaits_answer = self.requests > 0 && ranks().any(|rank| rank == SourceRank::Item);
        self.poll.other_wait().is_none()
            && !self.poll.has_open_request()
            && !awaits_answer
            && ranks().any(|rank| rank >= source.rank())
    }
}
