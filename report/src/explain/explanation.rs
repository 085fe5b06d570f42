//! Divides the time of a job or a pass into parts that add up, each with its cause.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::ops::Range;
use std::time::Duration;

use probeless_types::time::{Nanos, ReadableDuration, Time};

use super::parts::{lines, longest_first};
use super::thread_state::ThreadState;
use crate::trace::{Cause, CoreSlice, CriticalPath, PathSegment, Trace, UnitId, WaitKind};

/// How many parts are printed before the rest share a line.
const SHOWN: usize = 12;

/// The causes of the time that a worst case took, from [`Report::explain`](crate::Report::explain).
///
/// `Display` prints the parts, what kept the reader of each channel and the holder of each token
/// that it waited for, and a small timeline.
#[derive(Clone)]
pub struct Explanation {
    title: &'static str,
    window: Range<Time>,
    parts: Vec<(Cause, Duration)>,
    /// A paragraph on the job's outcome, if it did not finish.
    note: String,
    /// A paragraph on each lock that allowed a priority inversion.
    cures: String,
    readers: String,
    timeline: String,
}

impl Explanation {
    /// When the input became available, or the chain began.
    pub fn since(&self) -> Time {
        self.window.start
    }

    /// How long it took, or had taken when the run ended.
    pub fn total(&self) -> Duration {
        self.window.end - self.window.start
    }

    /// The causes and their times, the longest first. They add up exactly to the total.
    pub fn parts(&self) -> &[(Cause, Duration)] {
        &self.parts
    }

    /// Adds a paragraph on what became of the job.
    pub(crate) fn noting(self, note: String) -> Explanation {
        Explanation { note, ..self }
    }

    /// Introduces it as something other than a worst case.
    pub(crate) fn titled(self, title: &'static str) -> Explanation {
        Explanation { title, ..self }
    }
}

impl Trace {
    /// Says where the time of `route` went.
    pub fn explain(&self, route: &CriticalPath) -> Explanation {
        self.explain_beside(route, None)
    }

    /// If `route` ends in a channel, `other` may show who reads that.
    pub(crate) fn explain_beside(
        &self,
        route: &CriticalPath,
        other: Option<&CriticalPath>,
    ) -> Explanation {
        let mut route = route.clone();
        self.expose_lock_waits(&mut route);
        let (route, window, mut inverted) = (&route, route.window(), BTreeSet::new());
        let slices = self.slices_in(&window);
        let (mut sums, mut blamed) = (BTreeMap::<Cause, Nanos>::new(), Vec::new());
        let mut add = |cause, span: Range<Time>| {
            if !span.is_empty() {
                *sums.entry(cause).or_default() += Nanos::between(span.start, span.end);
            }
        };
        for (place, (span, segment)) in route.spans().enumerate() {
            if let Some(wait) = self.lock_wait_at(route, place) {
                for part in self.lock_wait_parts(wait, span, |_, _| &slices) {
                    inverted.extend(part.inverted);
                    blamed.extend(part.blamed);
                    add(part.cause, part.span);
                }
            } else {
                self.segment_parts(route, segment, span, &slices, |(cause, unit), span| {
                    blamed.extend(unit);
                    add(cause, span);
                });
            }
        }
        Explanation {
            title: "Its worst case",
            note: String::new(),
            cures: inverted
                .into_iter()
                .map(|lock| self.inversion_advice(lock))
                .collect(),
            readers: self.readers(route, other, &slices, &mut blamed),
            timeline: self.timeline(route, &slices, blamed),
            window,
            parts: longest_first(sums),
        }
    }

    /// Divides the `span` of a `segment` of `route` that is no wait for a lock. `add` is given each
    /// part, with its cause and any unit that is to blame.
    fn segment_parts(
        &self,
        route: &CriticalPath,
        segment: &PathSegment,
        span: Range<Time>,
        slices: &[CoreSlice],
        mut add: impl FnMut((Cause, Option<UnitId>), Range<Time>),
    ) {
        match segment {
            PathSegment::Wait(cause, _) => add((cause.clone(), None), span),
            &PathSegment::Await(awaited, _) => match route.actions().next() {
                // Whatever kept the job before it from ending kept this one from beginning.
                Some(timing) if awaited.kind == WaitKind::PreviousJob => {
                    self.thread_states(slices, timing.activator, span, |span, state| {
                        let (cause, unit) = self.cause(state, false);
                        match state {
                            ThreadState::Free => add((self.cause_of(awaited), unit), span),
                            _ => add((cause, unit), span),
                        }
                    });
                }
                _ => add((self.cause_of(awaited), None), span),
            },
            PathSegment::Action(timing) => {
                let start = timing.start.clamp(span.start, span.end);
                for span in [span.start..start, start..span.end] {
                    self.thread_states(slices, timing.activator, span, |span, state| {
                        add(self.cause(state, span.start >= timing.start), span);
                    });
                }
            }
        }
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.window.is_empty() && !self.note.is_empty() {
            return f.write_str(&self.note);
        }
        let (title, total) = (self.title, ReadableDuration(self.total()));
        let [from, to] =
            [self.window.start, self.window.end].map(|t| ReadableDuration(t.since_start()));
        write!(f, "{title}, {total:#} from {from:#} to {to:#}:")?;
        f.write_str(&lines(&self.parts, SHOWN))?;
        if !self.note.is_empty() {
            write!(f, "\n\n{}", self.note)?;
        }
        f.write_str(&self.cures)?;
        f.write_str(&self.readers)?;
        f.write_str(&self.timeline)
    }
}

/// Prints the text as `Display` does, since this is what a failed `assert!` shows.
impl fmt::Debug for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
