//! The use of locks in a run: who held each, who waited, and whose priority that raised.

use std::collections::BTreeMap;
use std::ops::{Range, RangeInclusive};

use probeless_types::Locking;
use probeless_types::ids::ActivatorId;
use probeless_types::time::Time;

use super::ids::{MutexId, UnitId};
use super::wait::{Awaited, NameKey, WaitKind};

/// A lock, as a trace knows it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LockInfo {
    /// The lock's name.
    pub name: String,
    /// The lock's protocol.
    pub protocol: Locking,
}

/// An actor or task that uses a lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LockUser {
    /// The unit that the user is counted under.
    pub unit: UnitId,
    /// A number that tells it from the unit's other living tasks.
    pub instance: u32,
}

/// A priority above the declared one, and the reason for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct PriorityRaise {
    /// The activator's effective priority.
    pub priority: u16,
    /// The held lock that gives it that priority.
    pub lock: MutexId,
    /// The waiter whose priority it inherits, through any number of locks. A ceiling has none.
    pub donor: Option<UnitId>,
}

/// The fact that a [`LockSpan`] records.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LockActivity {
    /// The user held the lock.
    Hold(MutexId, LockUser),
    /// The user had found the lock taken, and waited for it.
    Wait(MutexId, LockUser),
    /// The user's `try_lock` failed, which takes no time.
    FailedTry(MutexId, LockUser),
    /// The user held some lock, and had no input, since it awaited something.
    Suspension(LockUser),
    /// The activator ran above its declared priority.
    Raise(ActivatorId, PriorityRaise),
}

impl LockActivity {
    /// The actor or task that the fact is about, unless it is about an activator.
    pub fn user_mut(&mut self) -> Option<&mut LockUser> {
        use LockActivity::{FailedTry, Hold, Raise, Suspension, Wait};
        match self {
            Hold(_, user) | Wait(_, user) | FailedTry(_, user) | Suspension(user) => Some(user),
            Raise(..) => None,
        }
    }
}

/// A span in which one fact about locks held.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LockSpan {
    /// When the span began.
    pub from: Time,
    /// When the span ended.
    pub to: Time,
    /// The fact.
    pub activity: LockActivity,
}

/// A series of spans that follow one another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum SpanSeries {
    Holds(MutexId),
    Waits(LockUser, MutexId),
    Suspensions(LockUser),
    Raises(ActivatorId),
}

/// The locks of a run, and their use.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LockTrace {
    /// The locks, by `MutexId`.
    pub locks: Vec<LockInfo>,
    by_key: BTreeMap<NameKey, MutexId>,
    spans: Vec<LockSpan>,
    /// The places in `spans` of each series, without the spans that took no time.
    series: BTreeMap<SpanSeries, Vec<usize>>,
}

impl LockTrace {
    /// Adds the next lock.
    pub fn declare(&mut self, lock: LockInfo) {
        // Any number of locks may have no name, so a wait for one of those cannot be followed.
        if !lock.name.is_empty() {
            (self.by_key).insert(NameKey::of(&lock.name), MutexId(self.locks.len() as u32));
        }
        self.locks.push(lock);
    }

    /// The lock that a wait is for, if it is for one.
    pub(crate) fn lock_of(&self, awaited: Awaited) -> Option<MutexId> {
        let lock = self.by_key.get(&awaited.name).copied();
        lock.filter(|_| awaited.kind == WaitKind::Lock)
    }

    /// The name of the mutex that a job or some data waits at, if it is one.
    pub(super) fn name_in(&self, awaited: Awaited) -> Option<&str> {
        let is_mutex = matches!(awaited.kind, WaitKind::Lock | WaitKind::MutexRead);
        let lock = self.by_key.get(&awaited.name).filter(|_| is_mutex)?;
        Some(self.name(*lock))
    }

    /// Adds a span that begins no earlier than those before it.
    pub fn push(&mut self, span: LockSpan) {
        let series = match span.activity {
            LockActivity::Hold(lock, _) => Some(SpanSeries::Holds(lock)),
            LockActivity::Wait(lock, user) => Some(SpanSeries::Waits(user, lock)),
            LockActivity::Suspension(user) => Some(SpanSeries::Suspensions(user)),
            LockActivity::Raise(activator, _) => Some(SpanSeries::Raises(activator)),
            LockActivity::FailedTry(..) => None,
        };
        if let Some(series) = series.filter(|_| span.from < span.to) {
            let places = self.series.entry(series).or_default();
            places.push(self.spans.len());
        }
        self.spans.push(span);
    }

    /// The spans, in the order in which they began.
    pub fn spans(&self) -> &[LockSpan] {
        &self.spans
    }

    /// The name of a lock.
    pub fn name(&self, lock: MutexId) -> &str {
        &self.locks[lock.index()].name
    }

    /// Takes the spans out.
    pub(super) fn take_spans(&mut self) -> Vec<LockSpan> {
        self.series.clear();
        std::mem::take(&mut self.spans)
    }

    /// Ends every span at `end` at the latest.
    pub(crate) fn cut_at(&mut self, end: Time) {
        (self.spans.iter_mut()).for_each(|span| span.to = span.to.min(end));
    }

    /// The state of the locks as `window` begins.
    pub(crate) fn at(&self, window: Range<Time>) -> LockSnapshot<'_> {
        LockSnapshot {
            trace: self,
            window,
        }
    }
}

/// The state of the locks at one moment.
pub(crate) struct LockSnapshot<'a> {
    trace: &'a LockTrace,
    /// A span from that moment in which every answer so far stays true. Each question shortens it.
    pub(crate) window: Range<Time>,
}

impl LockSnapshot<'_> {
    pub(crate) fn holder(&mut self, lock: MutexId) -> Option<LockUser> {
        match self.current(SpanSeries::Holds(lock)..=SpanSeries::Holds(lock))? {
            LockActivity::Hold(_, user) => Some(user),
            _ => None,
        }
    }

    /// A lock that one of `users` waits for.
    pub(crate) fn awaited_by(&mut self, users: RangeInclusive<LockUser>) -> Option<MutexId> {
        let first = SpanSeries::Waits(*users.start(), MutexId(0));
        match self.current(first..=SpanSeries::Waits(*users.end(), MutexId(u32::MAX)))? {
            LockActivity::Wait(lock, _) => Some(lock),
            _ => None,
        }
    }

    pub(crate) fn is_suspended(&mut self, user: LockUser) -> bool {
        let series = SpanSeries::Suspensions(user);
        self.current(series..=series).is_some()
    }

    pub(crate) fn raise(&mut self, activator: ActivatorId) -> Option<PriorityRaise> {
        match self.current(SpanSeries::Raises(activator)..=SpanSeries::Raises(activator))? {
            LockActivity::Raise(_, raise) => Some(raise),
            _ => None,
        }
    }

    /// The activity of the first of these series that has one now.
    fn current(&mut self, series: RangeInclusive<SpanSeries>) -> Option<LockActivity> {
        let (spans, now) = (&self.trace.spans, self.window.start);
        self.trace.series.range(series).find_map(|(_, places)| {
            let begun = places.partition_point(|&place| spans[place].from <= now);
            let current = places[..begun].last().map(|&place| spans[place]);
            let current = current.filter(|span| span.to > now);
            let next = places.get(begun).map(|&place| spans[place].from);
            let changes = current.map(|span| span.to).into_iter().chain(next);
            self.window.end = changes.fold(self.window.end, Time::min);
            Some(current?.activity)
        })
    }
}
