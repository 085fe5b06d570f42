//! Where the input of a task's job comes from, and how those sources rank.

use probeless_report::trace::{Awaited, NameKey, WaitKind};

/// The source of the input that began a job.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum JobSource {
    /// A waker that another crate holds, or anything else that is not below.
    Foreign,
    /// The task's first poll.
    StartUp,
    /// Any sleep.
    Sleep,
    /// A channel, or one socket.
    Channel(NameKey),
    /// The interval with this number, for as long as it lives.
    Interval(NameKey),
}

/// The order in which a wait for one source ends the job of another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum SourceRank {
    Foreign,
    Sleep,
    Item,
    Tick,
}

impl JobSource {
    /// The source that `awaited` is a wait for, unless what it brings is no input.
    #[inline]
    pub(crate) fn of(awaited: Awaited) -> Option<JobSource> {
        match awaited.kind {
            WaitKind::Sleep => Some(JobSource::Sleep),
            WaitKind::Item => {
                let key = awaited.name.0 ^ u32::from(awaited.instance);
                Some(JobSource::Channel(NameKey(key)))
            }
            WaitKind::Tick => Some(JobSource::Interval(awaited.name)),
            _ => None,
        }
    }

    #[inline]
    pub(super) fn rank(self) -> SourceRank {
        match self {
            JobSource::Foreign => SourceRank::Foreign,
            JobSource::StartUp | JobSource::Sleep => SourceRank::Sleep,
            JobSource::Channel(_) => SourceRank::Item,
            JobSource::Interval(_) => SourceRank::Tick,
        }
    }

    /// Whether the clock gives its inputs, so that none of them waits in a queue.
    pub(super) fn is_timer(self) -> bool {
        matches!(self, JobSource::Sleep | JobSource::Interval(_))
    }
}
