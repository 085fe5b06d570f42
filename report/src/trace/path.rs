//! How a response or a chain spent its time, action by action.

use std::ops::Range;

use probeless_types::ids::ActivatorId;
use probeless_types::time::{Nanos, Time};

use super::cause::Cause;
use super::ids::UnitId;
use super::wait::Awaited;

/// The times of one input, from when it became available to the end of its action.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ActionTiming {
    /// The unit that the input was for.
    pub unit: UnitId,
    /// The unit's activator.
    pub activator: ActivatorId,
    /// When its deadline runs from: `since`, or a release before its jitter.
    pub nominal: Time,
    /// When it became available, or was due.
    pub since: Time,
    /// When its action started, or the end of the run if none did.
    pub start: Time,
    /// When its action ended, or the end of the run if that came first.
    pub end: Time,
}

/// A part of a [`CriticalPath`]. It begins where the one before it ends.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PathSegment {
    /// An input and its action.
    Action(ActionTiming),
    /// A wait that no core could have shortened, and when it ended.
    Wait(Cause, Time),
    /// A task's or a pass's wait for one of the runtime's own things, and when it ended. It takes
    /// no memory to note, and a saved trace has it as a [`Wait`](PathSegment::Wait), unless it
    /// is for a lock.
    Await(Awaited, Time),
}

impl PathSegment {
    /// When it ends.
    #[inline]
    pub fn end(&self) -> Time {
        match *self {
            PathSegment::Action(timing) => timing.end,
            PathSegment::Wait(_, end) | PathSegment::Await(_, end) => end,
        }
    }
}

/// The actions and waits of one job, or of one pass through a chain.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CriticalPath {
    /// When its deadline runs from: `since`, or a release before its jitter.
    pub nominal: Time,
    /// When it began.
    pub since: Time,
    /// The actions and waits, in order.
    pub segments: Vec<PathSegment>,
}

impl CriticalPath {
    /// About how many bytes its segments take, with the names in their causes.
    pub fn heap_bytes(&self) -> usize {
        const NAME_BYTES: usize = 32;
        let waits = self
            .segments
            .iter()
            .filter(|it| matches!(it, PathSegment::Wait(..)));
        self.segments.capacity() * size_of::<PathSegment>() + waits.count() * NAME_BYTES
    }

    /// How many segments a job or a pass remembers. One that goes round in a loop must not grow
    /// for ever.
    pub const MAX_SEGMENTS: usize = 512;

    /// Empties the route for a job that begins then, and keeps its memory.
    #[inline]
    pub fn begin(&mut self, nominal: Time, since: Time) -> &mut CriticalPath {
        (self.nominal, self.since) = (nominal, since);
        self.segments.clear();
        self
    }

    /// Makes this a copy of `other`, in the memory that it has.
    #[inline]
    pub(crate) fn copy_from(&mut self, other: &CriticalPath) {
        let own = &mut self.begin(other.nominal, other.since).segments;
        // As much room as the original has grown to, so that a later copy allocates nothing.
        own.reserve_exact(other.segments.capacity());
        own.extend_from_slice(&other.segments);
    }

    /// Puts one unrecorded wait in the place of the later half of a route that is too long.
    #[inline]
    pub fn shorten(&mut self) {
        // One step adds at most an older item's wait, its own wait and its action.
        if self.segments.len() + 3 > CriticalPath::MAX_SEGMENTS {
            let end = self.window().end;
            self.segments.truncate(CriticalPath::MAX_SEGMENTS / 2);
            self.segments
                .push(PathSegment::Wait(Cause::Unrecorded, end));
        }
    }

    /// Whether it is one action and no more.
    #[inline]
    pub fn is_just(&self, timing: ActionTiming) -> bool {
        self.segments.len() == 1 && (self.nominal, self.since) == (timing.nominal, timing.since)
    }

    /// The route of one response.
    #[inline]
    pub fn of(timing: ActionTiming) -> CriticalPath {
        CriticalPath {
            nominal: timing.nominal,
            since: timing.since,
            segments: vec![PathSegment::Action(timing)],
        }
    }

    /// A route of which only the times are known.
    pub fn unrecorded(nominal: Time, window: Range<Time>) -> CriticalPath {
        CriticalPath {
            nominal,
            since: window.start,
            segments: vec![PathSegment::Wait(Cause::Unrecorded, window.end)],
        }
    }

    /// The span from the route's beginning to its end.
    #[inline]
    pub fn window(&self) -> Range<Time> {
        let end = self.segments.last().map_or(self.since, PathSegment::end);
        self.since..end.max(self.since)
    }

    /// How long it took.
    #[inline]
    pub fn length(&self) -> Nanos {
        Nanos::between(self.since, self.window().end)
    }

    /// The segments, each with its share of the window.
    pub fn spans(&self) -> impl Iterator<Item = (Range<Time>, &PathSegment)> {
        let Range { start, end } = self.window();
        self.segments.iter().scan(start, move |now, segment| {
            let from = std::mem::replace(now, segment.end().clamp(*now, end));
            Some((from..*now, segment))
        })
    }

    /// How much of a deadline it used.
    #[inline]
    pub(crate) fn since_release(&self) -> Nanos {
        Nanos::between(self.nominal, self.window().end)
    }

    /// The route as a deadline sees it, with the jitter of its release in front.
    pub(crate) fn with_jitter(&self) -> CriticalPath {
        let cause = Cause::WaitingFor("its release, which had jitter".to_owned());
        let mut route = self.clone();
        route
            .segments
            .insert(0, PathSegment::Wait(cause, self.since));
        route.since = self.nominal;
        route
    }

    /// The unit that the wait at `place` is for: that of the next action, or else of the last.
    pub(crate) fn unit_at(&self, place: usize) -> Option<UnitId> {
        let (before, after) = self.segments.split_at(place);
        (after.iter().chain(before.iter().rev())).find_map(|segment| match segment {
            PathSegment::Action(timing) => Some(timing.unit),
            PathSegment::Wait(..) | PathSegment::Await(..) => None,
        })
    }

    /// The route's actions.
    pub fn actions(&self) -> impl Iterator<Item = &ActionTiming> {
        self.segments.iter().filter_map(|segment| match segment {
            PathSegment::Action(timing) => Some(timing),
            PathSegment::Wait(..) | PathSegment::Await(..) => None,
        })
    }
}
