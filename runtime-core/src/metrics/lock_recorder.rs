//! Counts one local executor's holds of locks and waits for them, and keeps their spans.

use std::collections::BTreeMap;
use std::ops::Range;

use probeless_report::trace::{CoreActivity, CoreSlice, LockActivity, LockSpan, LockUser, MutexId};
use probeless_report::usage::LockCounters;

use crate::ids::UnitRef;
use crate::memory::MemoryMeter;
use crate::spec::SystemInfo;
use crate::time::{Nanos, Time};

/// A hold or a wait that has not ended.
#[derive(Debug)]
struct OpenSpan {
    lock: MutexId,
    user: LockUser,
    unit: UnitRef,
    from: Time,
    /// The span's place among those that began at the same time.
    number: u64,
    /// For a hold, the end of its user's latest action.
    idle_since: Option<Time>,
}

/// The spans that a run keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum KeptSpans {
    None,
    /// The spans that can explain a part of the bounded record of slices.
    Bounded,
    All,
}

/// One local executor's record of locks.
#[derive(Debug)]
pub(crate) struct LockRecorder {
    /// The counters, by `MutexId`.
    pub(super) counters: Vec<LockCounters>,
    /// The spans that have ended, each with its number.
    pub(super) spans: Vec<(LockSpan, u64)>,
    holds: Vec<OpenSpan>,
    /// By `MutexId`, the place in `holds` that the lock's latest hold was given.
    hold_places: Vec<usize>,
    /// The waits by request. One that has yet to begin is from `Time::MAX`.
    waits: BTreeMap<u64, OpenSpan>,
    next_number: u64,
    kept: KeptSpans,
    memory: MemoryMeter,
}

impl LockRecorder {
    pub(crate) fn new(info: &SystemInfo, is_simulated: bool) -> LockRecorder {
        LockRecorder {
            counters: vec![LockCounters::default(); info.mutexes.len()],
            spans: Vec::new(),
            holds: Vec::new(),
            hold_places: vec![0; info.mutexes.len()],
            waits: BTreeMap::new(),
            next_number: 0,
            kept: match (info.traces, is_simulated) {
                (true, _) => KeptSpans::All,
                (false, true) => KeptSpans::Bounded,
                (false, false) => KeptSpans::None,
            },
            memory: info.trace_meter(),
        }
    }

    #[inline]
    pub(crate) fn begin_hold(&mut self, lock: MutexId, user: (UnitRef, LockUser), now: Time) {
        self.counters[lock.index()].takes += 1;
        let hold = self.open(lock, user, now);
        self.hold_places[lock.index()] = self.holds.len();
        self.holds.push(hold);
    }

    #[inline]
    pub(crate) fn end_hold(&mut self, lock: MutexId, now: Time) {
        let place = self.hold_places[lock.index()];
        if self.holds.get(place).is_none_or(|hold| hold.lock != lock) {
            return;
        }
        let hold = self.holds.swap_remove(place);
        if let Some(moved) = self.holds.get(place) {
            self.hold_places[moved.lock.index()] = place;
        }
        self.counters[lock.index()].note_hold(Nanos::between(hold.from, now));
        if self.kept != KeptSpans::None {
            self.keep(
                LockActivity::Hold(lock, hold.user),
                hold.from,
                now,
                hold.number,
            );
            if self.holds.iter().all(|other| other.unit != hold.unit) {
                self.keep_suspension(hold.user, hold.idle_since, now);
            }
        }
    }

    /// Notes a `request` that may have to wait once its action ends.
    pub(crate) fn note_request(&mut self, request: u64, lock: MutexId, user: (UnitRef, LockUser)) {
        if !self.waits.contains_key(&request) {
            let wait = self.open(lock, user, Time::MAX);
            self.waits.insert(request, wait);
        }
    }

    pub(crate) fn begin_wait(&mut self, request: u64, now: Time) {
        if let Some(wait) = self.waits.get_mut(&request) {
            wait.from = now;
            self.counters[wait.lock.index()].contended += 1;
        }
    }

    pub(crate) fn end_wait(&mut self, request: u64, now: Time) {
        let wait = self.waits.remove(&request);
        if let Some(wait) = wait.filter(|wait| wait.from != Time::MAX) {
            self.counters[wait.lock.index()].note_wait(Nanos::between(wait.from, now));
            self.keep(
                LockActivity::Wait(wait.lock, wait.user),
                wait.from,
                now,
                wait.number,
            );
        }
    }

    pub(crate) fn note_failed_try(&mut self, lock: MutexId, user: (UnitRef, LockUser), now: Time) {
        self.counters[lock.index()].failed_tries += 1;
        let number = self.open(lock, user, now).number;
        self.keep(LockActivity::FailedTry(lock, user.1), now, now, number);
    }

    /// Notes that `unit` was `busy` with an input. The time since its last action was a suspension.
    #[inline]
    pub(crate) fn note_action(&mut self, unit: UnitRef, busy: Range<Time>) {
        let mut suspended = None;
        for hold in self.holds.iter_mut().filter(|hold| hold.unit == unit) {
            let since = hold.idle_since.replace(busy.end);
            suspended = suspended.or(since.map(|_| (hold.user, since)));
        }
        if let Some((user, since)) = suspended {
            self.keep_suspension(user, since, busy.start);
        }
    }

    /// Ends the holds and the waits of the units that `has_ended` picks.
    pub(crate) fn end_all(&mut self, has_ended: impl Fn(UnitRef) -> bool, now: Time) {
        while let Some(hold) = self.holds.iter().rfind(|hold| has_ended(hold.unit)) {
            self.end_hold(hold.lock, now);
        }
        let ended = self.waits.iter().filter(|(_, wait)| has_ended(wait.unit));
        for request in Vec::from_iter(ended.map(|(&request, _)| request)) {
            self.end_wait(request, now);
        }
    }

    /// Whether the spans must be [forgotten](Self::forget) along with the slices.
    pub(crate) fn is_bounded(&self) -> bool {
        self.kept == KeptSpans::Bounded
    }

    /// Forgets the spans that lie within a forgotten one of `slices`.
    pub(crate) fn forget(&mut self, slices: &[CoreSlice]) {
        self.spans.retain(|(span, _)| {
            let begun = slices.partition_point(|slice| slice.from <= span.from);
            let last = slices[..begun].last();
            !last.is_some_and(|it| it.activity == CoreActivity::Forgotten && span.to <= it.to)
        });
        // As many as may come before the next call, so that this stops allocating.
        self.spans.reserve(self.spans.len());
    }

    #[inline]
    fn open(&mut self, lock: MutexId, (unit, user): (UnitRef, LockUser), from: Time) -> OpenSpan {
        self.next_number += 1;
        OpenSpan {
            lock,
            user,
            unit,
            from,
            number: self.next_number,
            idle_since: None,
        }
    }

    fn keep_suspension(&mut self, user: LockUser, since: Option<Time>, until: Time) {
        if let Some(since) = since.filter(|&since| since < until) {
            self.keep(LockActivity::Suspension(user), since, until, u64::MAX);
        }
    }

    fn keep(&mut self, activity: LockActivity, from: Time, to: Time, number: u64) {
        match self.kept {
            KeptSpans::All => _ = self.memory.add(size_of::<(LockSpan, u64)>()),
            KeptSpans::Bounded if from < to => {}
            _ => return,
        }
        let to = to.max(from);
        self.spans.push((LockSpan { from, to, activity }, number));
    }
}
