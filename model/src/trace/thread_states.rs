//! The scheduling state of each activator, for as long as it had an input.

use std::ops::Range;

use probeless_report::explain::ThreadState;
use probeless_report::trace::{CoreActivity, CoreSlice, Trace};
use probeless_types::ids::ActivatorId;
use probeless_types::{Result, Time};

use crate::errors::bad_input;

/// The most slices that are looked at. Each counts once for every activator that waited during it.
const MAX_SLICES: usize = 50_000_000;

/// A span in which an activator's scheduling state did not change.
pub(crate) struct StateInterval {
    pub(crate) span: Range<Time>,
    pub(crate) state: ThreadState,
    /// Whether the activator had a core, for its work or for its overhead.
    pub(crate) has_core: bool,
}

/// A trace's slices by core, from which any activator's intervals follow. There can be far more of
/// those than of slices, so they are made as they are needed.
pub(crate) struct ThreadStates<'a> {
    trace: &'a Trace,
    by_core: Vec<Vec<CoreSlice>>,
}

impl<'a> ThreadStates<'a> {
    /// Sorts the slices, or refuses if the intervals in all of `windows` would take too long to
    /// find.
    pub(crate) fn new(
        trace: &'a Trace,
        windows: impl IntoIterator<Item = (ActivatorId, Range<Time>)>,
    ) -> Result<ThreadStates<'a>> {
        let mut by_core = vec![Vec::new(); trace.cores()];
        for slice in &trace.slices {
            by_core[slice.core as usize].push(*slice);
        }
        let (states, mut effort) = (ThreadStates { trace, by_core }, 0);
        for (activator, window) in windows {
            let cores = states.slices(activator, &window);
            effort += cores.len() / 16 + cores.map(<[CoreSlice]>::len).sum::<usize>();
            if effort > MAX_SLICES {
                return Err(bad_input(
                    "too many activators wait at once in this trace; use a shorter run, or the \
                 first part of the trace, from `head`",
                ));
            }
        }
        Ok(states)
    }

    /// For each core that `activator` may use, the slices that reach into `window`.
    fn slices(
        &self,
        activator: ActivatorId,
        window: &Range<Time>,
    ) -> impl ExactSizeIterator<Item = &[CoreSlice]> {
        let cores = self.trace.activators[activator.index()].cores.clone();
        self.by_core[cores].iter().map(|slices| {
            let later = &slices[slices.partition_point(|slice| slice.to <= window.start)..];
            &later[..later.partition_point(|slice| slice.from < window.end)]
        })
    }

    /// The intervals that make up `window`, in order of time.
    pub(crate) fn intervals(
        &self,
        activator: ActivatorId,
        window: Range<Time>,
    ) -> Vec<StateInterval> {
        cover(
            self.trace,
            &self.in_order(activator, &window),
            activator,
            window,
        )
    }

    /// The slices of the cores that `activator` may use that reach into `window`, in order of time.
    pub(crate) fn in_order(&self, activator: ActivatorId, window: &Range<Time>) -> Vec<CoreSlice> {
        let mut slices = Vec::from_iter(self.slices(activator, window).flatten().copied());
        slices.sort_by_key(|slice| slice.from);
        slices
    }
}

/// The intervals of each activator, for as long as it had an input.
pub(crate) struct BusyIntervals<'a> {
    states: ThreadStates<'a>,
    windows: Vec<Vec<Range<Time>>>,
}

impl<'a> BusyIntervals<'a> {
    pub(crate) fn new(trace: &'a Trace) -> Result<BusyIntervals<'a>> {
        let windows = busy_windows(trace);
        let all = windows.iter().enumerate().flat_map(|(index, own)| {
            (own.iter()).map(move |window| (ActivatorId::new(index), window.clone()))
        });
        let states = ThreadStates::new(trace, all)?;
        Ok(BusyIntervals { states, windows })
    }

    /// The intervals of one activator, in order of time.
    pub(crate) fn intervals(&self, activator: usize) -> impl Iterator<Item = StateInterval> {
        let windows = self.windows[activator].iter().cloned();
        windows.flat_map(move |window| self.states.intervals(ActivatorId::new(activator), window))
    }
}

/// The separate spans in which each activator had an input.
fn busy_windows(trace: &Trace) -> Vec<Vec<Range<Time>>> {
    let mut all = vec![Vec::new(); trace.activators.len()];
    for leg in trace.actions.iter().map(|act| act.timing) {
        if leg.since < leg.end {
            all[leg.activator.index()].push(leg.since..leg.end);
        }
    }
    all.into_iter().map(union).collect()
}

/// The separate spans that cover the same time as `spans`, in order.
pub(crate) fn union(mut spans: Vec<Range<Time>>) -> Vec<Range<Time>> {
    spans.sort_by_key(|span| span.start);
    spans.dedup_by(|next, kept| {
        let touches = next.start <= kept.end;
        if touches {
            kept.end = kept.end.max(next.end);
        }
        touches
    });
    spans
}

fn cover(
    trace: &Trace,
    slices: &[CoreSlice],
    activator: ActivatorId,
    window: Range<Time>,
) -> Vec<StateInterval> {
    let mut intervals = Vec::<StateInterval>::new();
    let mut own = slices
        .iter()
        .filter(|s| s.activator == activator && !matches!(s.activity, CoreActivity::Interrupt(_)))
        .peekable();
    trace.thread_states(slices, activator, window, |span, state| {
        while own.next_if(|slice| slice.to <= span.start).is_some() {}
        let has_core = own.peek().is_some_and(|slice| slice.from <= span.start);
        // Two actions of one unit stay apart.
        let is_new = own.peek().is_some_and(|slice| slice.from == span.start);
        let goes_on = |last: &&mut StateInterval| {
            !is_new && (last.span.end, last.state, last.has_core) == (span.start, state, has_core)
        };
        match intervals.last_mut().filter(goes_on) {
            Some(last) => last.span.end = span.end,
            None => intervals.push(StateInterval {
                span,
                state,
                has_core,
            }),
        }
    });
    intervals
}

/// Each wait for a lock, with the waiter's activator.
#[cfg(feature = "timeline")]
pub(crate) fn lock_waits(trace: &Trace) -> impl Iterator<Item = (ActivatorId, Range<Time>)> {
    trace.locks.spans().iter().filter_map(|span| {
        let probeless_report::trace::LockActivity::Wait(_, user) = span.activity else {
            return None;
        };
        Some((trace.units[user.unit.index()].activator, span.from..span.to))
    })
}
