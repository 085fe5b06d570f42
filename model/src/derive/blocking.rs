//! The time that locks cost the jobs of a core. The file's resources stand for it, so it is no stall.

use std::ops::Range;
use std::time::Duration;

use probeless_report::trace::{CoreSlice, LockActivity, MutexId, Trace};
use probeless_types::Time;
use probeless_types::ids::ActivatorId;

use crate::trace::union;

/// The spans in which locks kept one core from the jobs of some priority, and those above it.
pub(super) struct BlockedSpans(Vec<Range<Time>>);

impl BlockedSpans {
    /// Finds the spans for the priority `level` on a `core` whose activators may use no other.
    pub(super) fn of_level(trace: &Trace, core: usize, level: u32) -> BlockedSpans {
        if trace.locks.spans().is_empty() {
            return BlockedSpans(Vec::new());
        }
        let is_here = |id: ActivatorId| trace.activators[id.index()].cores.start == core;
        let is_urgent = |id: ActivatorId| {
            (trace.activators.get(id.index())).is_none_or(|own| u32::from(own.priority) >= level)
        };
        let mut blocked = waits_for_holders(trace, |id| is_here(id) && is_urgent(id));
        blocked.extend(
            trace
                .locks
                .spans()
                .iter()
                .filter_map(|span| match span.activity {
                    LockActivity::Raise(id, raise) if is_here(id) && !is_urgent(id) => {
                        (u32::from(raise.priority) >= level).then_some(span.from..span.to)
                    }
                    _ => None,
                }),
        );
        let is_counted = |it: &&CoreSlice| it.core as usize == core && is_urgent(it.activator);
        let mut idle_since = Time::ZERO;
        let work = trace
            .slices
            .iter()
            .filter(is_counted)
            .map(|it| (it.from, it.to));
        let gaps = work
            .chain([(Time::MAX, Time::MAX)])
            .map(|(from, to)| std::mem::replace(&mut idle_since, to)..from);
        let gaps = Vec::from_iter(gaps);
        BlockedSpans(
            union(blocked)
                .into_iter()
                .flat_map(|span| parts_in(&gaps, span))
                .collect(),
        )
    }

    /// How much of `period` they cover.
    pub(super) fn time_in(&self, period: Range<Duration>) -> Duration {
        let parts = parts_in(&self.0, Time::ZERO + period.start..Time::ZERO + period.end);
        parts.map(|part| part.end - part.start).sum()
    }
}

/// The separate spans in which an activator that `is_wanted` waited for a lock that was held.
pub(super) fn waits_for_holders(
    trace: &Trace,
    is_wanted: impl Fn(ActivatorId) -> bool,
) -> Vec<Range<Time>> {
    let mut holds = vec![Vec::new(); trace.locks.locks.len()];
    let mut waits = Vec::<(MutexId, Range<Time>)>::new();
    for span in trace.locks.spans() {
        match span.activity {
            LockActivity::Hold(lock, _) => holds[lock.index()].push(span.from..span.to),
            LockActivity::Wait(lock, user)
                if is_wanted(trace.units[user.unit.index()].activator) =>
            {
                waits.push((lock, span.from..span.to));
            }
            _ => {}
        }
    }
    let holds = Vec::from_iter(holds.into_iter().map(union));
    let parts = waits
        .into_iter()
        .flat_map(|(lock, wait)| parts_in(&holds[lock.index()], wait));
    union(parts.collect())
}

/// The parts of `spans`, which are separate and in order, that lie in `window`.
fn parts_in(spans: &[Range<Time>], window: Range<Time>) -> impl Iterator<Item = Range<Time>> {
    let Range { start, end } = window;
    let later = &spans[spans.partition_point(|span| span.end <= start)..];
    let parts = later.iter().take_while(move |span| span.start < end);
    parts
        .map(move |span| span.start.max(start)..span.end.min(end))
        .filter(|part| !part.is_empty())
}
