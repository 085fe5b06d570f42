//! A run's time: when it starts, what it is now, and when it ends (rule 8).

use std::sync::OnceLock;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Instant;

use probeless_core::Time;
use probeless_core::internal::{Nanos, RunEnd};

use crate::os::{self, CachePadded, OsInstant};
use crate::primitives::{AtomicBool, AtomicU64, AtomicUsize};
use crate::start::StartBarrier;
use crate::wakeup::RunParkers;

/// The clock that a run's threads share. Ending the run wakes them all.
pub(crate) struct RunClock {
    pub(crate) start: StartBarrier,
    pub(crate) parkers: RunParkers,
    /// The time limit, until something ends the run sooner.
    end: AtomicU64,
    limit: Time,
    /// How many activators have an input or a timer, or are acting, plus the holds.
    busy: CachePadded<AtomicUsize>,
    is_still: AtomicBool,
    start_instant: OnceLock<Instant>,
}

impl RunClock {
    pub(crate) fn new(limit: Time, activators: usize, scripts: usize) -> RunClock {
        let limit = if activators == 0 { Time::ZERO } else { limit };
        RunClock {
            start: StartBarrier::default(),
            parkers: RunParkers::new(activators, scripts),
            end: AtomicU64::new(Nanos::until(limit).0),
            limit,
            busy: CachePadded(AtomicUsize::new(activators)),
            is_still: AtomicBool::new(false),
            start_instant: OnceLock::new(),
        }
    }

    #[inline]
    pub(crate) fn now(&self) -> Time {
        let epoch = self.start.epoch();
        epoch.map_or(Time::ZERO, |epoch| {
            (os::now().0 - epoch.0).after(Time::ZERO)
        })
    }

    /// Time zero as a standard `Instant`, for a run that has started.
    pub(crate) fn start_instant(&self) -> Instant {
        self.start_instant.get().copied().unwrap_or_else(|| {
            let start = Instant::now() - self.now().since_start();
            *self.start_instant.get_or_init(|| start)
        })
    }

    /// The reading of the operating system's clock at `time`, if that ever comes.
    pub(crate) fn moment(&self, time: Time) -> Option<OsInstant> {
        let epoch = self.start.epoch().filter(|_| time != Time::MAX)?;
        Some(OsInstant(epoch.0 + Nanos::until(time)))
    }

    #[inline]
    pub(crate) fn end(&self) -> Time {
        Nanos(self.end.load(SeqCst)).after(Time::ZERO)
    }

    /// Ends the run at `time`, which is not in the future, unless it ends sooner.
    pub(crate) fn stop_at(&self, time: Time) {
        let time = Nanos::until(time).0;
        if self.end.fetch_min(time, SeqCst) > time {
            self.parkers.unpark_all();
        }
    }

    /// Keeps the run from ending for lack of work, until a [`release`](Self::release). Whoever
    /// gives an idle activator work is still busy, so the count cannot touch zero between.
    #[inline]
    pub(crate) fn hold(&self) {
        self.busy.0.fetch_add(1, SeqCst);
    }

    #[inline]
    pub(crate) fn release(&self) {
        if self.busy.0.fetch_sub(1, SeqCst) == 1 {
            // A hold that comes and goes after the end must not change why that came.
            self.is_still.fetch_or(self.now() < self.end(), SeqCst);
            self.stop_at(self.now());
        }
    }

    /// Whether the run ended because nothing was left to do.
    pub(crate) fn is_still(&self) -> bool {
        self.is_still.load(SeqCst)
    }

    /// When and how the run ended.
    pub(crate) fn ending(&self) -> RunEnd {
        match self.is_still() {
            true => RunEnd::idle(self.end(), self.limit),
            false => RunEnd::cut(self.end()),
        }
    }
}
