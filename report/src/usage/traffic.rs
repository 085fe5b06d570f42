//! The figures of a channel or a semaphore.

use std::time::Duration;

use probeless_types::time::Nanos;

use crate::stats::{Stats, StatsExt};

/// The counters of a channel or a semaphore during a run.
#[derive(Clone, Debug, Default)]
pub struct TrafficCounters {
    pub(crate) is_semaphore: bool,
    /// The bound of a channel, or the tokens of a semaphore.
    pub capacity: Option<usize>,
    peak: usize,
    wait: Stats,
    /// The time that writers waited for room, or tasks for tokens.
    pub blocked: Nanos,
    /// Whether it is an inlet that had no script, and was still open when the run ended.
    pub is_open_inlet: bool,
    /// How many actions wrote to it, if it is a watch.
    pub writes: Option<u64>,
}

impl TrafficCounters {
    /// The empty counters of a channel.
    pub fn of_channel(capacity: Option<usize>) -> TrafficCounters {
        TrafficCounters {
            capacity,
            ..TrafficCounters::default()
        }
    }

    /// How many items a channel's reader has taken.
    pub fn taken(&self) -> u64 {
        self.wait.count()
    }

    /// The empty counters of a semaphore.
    pub fn of_semaphore(tokens: usize) -> TrafficCounters {
        TrafficCounters {
            is_semaphore: true,
            ..TrafficCounters::of_channel(Some(tokens))
        }
    }

    /// The empty counters of a watch.
    pub fn of_watch() -> TrafficCounters {
        TrafficCounters {
            writes: Some(0),
            ..TrafficCounters::default()
        }
    }

    /// Whether it is a semaphore's, and some task has asked for tokens.
    pub fn has_token_requests(&self) -> bool {
        self.is_semaphore && (self.wait.count() > 0 || self.peak > 0)
    }

    /// Whether it is an open inlet through which nothing came.
    pub fn is_silent_inlet(&self) -> bool {
        self.is_open_inlet && self.wait.count() == 0
    }

    /// Adds the counters of the same object after its node restarted.
    pub fn merge(&mut self, later: &TrafficCounters) {
        self.note_backlog(later.peak);
        self.wait.merge(&later.wait);
        self.blocked += later.blocked;
        self.writes = self.writes.map(|writes| writes + later.writes.unwrap_or(0));
    }

    /// Counts an item that was read, or a request that was granted, after waiting this long.
    #[inline(always)]
    pub fn note_wait(&mut self, waited: Nanos) {
        self.wait.record(waited);
    }

    /// Notes how many items or tasks are waiting.
    #[inline]
    pub fn note_backlog(&mut self, backlog: usize) {
        self.peak = self.peak.max(backlog);
    }
}

/// The figures of a channel, an inlet, an outlet or a semaphore.
#[derive(Clone, Debug)]
pub struct Traffic {
    pub(crate) counters: TrafficCounters,
}

impl Traffic {
    /// The most items that waited to be read at once, or tasks that waited for tokens.
    pub fn peak_backlog(&self) -> usize {
        self.counters.peak
    }

    /// How long each item waited to be read, or each task for its tokens.
    pub fn wait(&self) -> &Stats {
        &self.counters.wait
    }

    /// The time that writers spent waiting for room, or tasks for tokens, all added up.
    pub fn blocked(&self) -> Duration {
        self.counters.blocked.into()
    }
}
