//! Puts the local executors' records together as one trace.

use std::collections::BTreeMap;
use std::mem;
use std::vec;

use probeless_report::trace::{
    ActionRecord, ActionTiming, Awaited, CoreActivity, CoreSlice, CriticalPath, NameKey,
    PathSegment, Trace, UnitId, WatchRead,
};
use probeless_report::usage::LockCounters;

use super::thread_stats::ThreadStats;
use super::trace_recorder::LocalActionIndex;
use crate::ids::ActivatorId;
use crate::time::Time;

/// The offset of each local executor's part in a joined list.
#[derive(Debug)]
pub(crate) struct ThreadOffsets(Vec<usize>);

impl ThreadOffsets {
    pub(crate) fn new(lengths: impl Iterator<Item = usize>) -> ThreadOffsets {
        let starts = lengths.scan(0, |sum, length| Some(mem::replace(sum, *sum + length)));
        // The first is always 0, and a simulation has no other.
        ThreadOffsets(starts.skip(1).collect())
    }

    fn of(&self, activator: ActivatorId) -> usize {
        let after_first = activator.index().checked_sub(1);
        after_first.map_or(0, |index| self.0.get(index).copied().unwrap_or(0))
    }
}

/// The map from each local executor's units to their places in the trace.
#[derive(Debug)]
pub(crate) struct UnitIndexMap {
    /// The offsets in the list of all units, one local executor after another.
    pub(crate) joined: ThreadOffsets,
    /// The place to which each unit of that list has since moved. It is empty if none has.
    pub(crate) moved: Vec<UnitId>,
}

impl UnitIndexMap {
    fn of(&self, activator: ActivatorId, unit: UnitId) -> UnitId {
        let joined = UnitId(unit.0 + self.joined.of(activator) as u32);
        self.moved.get(joined.index()).copied().unwrap_or(joined)
    }

    fn timing(&self, mut timing: ActionTiming) -> ActionTiming {
        timing.unit = self.of(timing.activator, timing.unit);
        timing
    }

    /// Makes a route's units count across all local executors.
    pub(crate) fn route(&self, route: &mut CriticalPath) {
        for segment in &mut route.segments {
            match segment {
                PathSegment::Action(timing) => *timing = self.timing(*timing),
                PathSegment::Await(
                    Awaited {
                        holder: Some(holder),
                        ..
                    },
                    _,
                ) => {
                    holder.unit = self.of(holder.activator, holder.unit);
                }
                _ => {}
            }
        }
    }
}

/// Adds the record of a simulation's only local executor, or of each real thread's.
pub(super) fn merge_records(trace: &mut Trace, threads: &mut [ThreadStats], units: &UnitIndexMap) {
    let actions = ThreadOffsets::new(threads.iter().map(|it| it.recorder.actions.len()));
    let place = |cause: LocalActionIndex| actions.of(cause.activator) + cause.index;
    let watches = trace.watches.iter().map(|name| NameKey::of(name));
    let watches = BTreeMap::from_iter(watches.zip(0..));
    for record in threads.iter_mut().map(|thread| &mut thread.recorder) {
        let reads = mem::take(&mut record.reads).into_iter();
        trace.reads.extend(reads.filter_map(|(action, read)| {
            Some(WatchRead {
                action: place(action),
                watch: *watches.get(&read.watch)?,
                writer: read.writer.map(place),
            })
        }));
        let records = mem::take(&mut record.actions).into_iter();
        trace
            .actions
            .extend(records.map(|(action, cause)| ActionRecord {
                timing: units.timing(action.timing),
                cause: cause.map(place),
                ..action
            }));
        for (activator, mut one) in mem::take(&mut record.jobs) {
            one.unit = units.of(activator, one.unit);
            units.route(&mut one.job.route);
            trace.jobs.push(one);
        }
        for slice in &mut record.slices {
            slice.to = slice.to.min(trace.end);
            if let CoreActivity::Work(unit) = &mut slice.activity {
                *unit = units.of(slice.activator, *unit);
            }
        }
        match trace.slices.is_empty() {
            true => trace.slices = mem::take(&mut record.slices),
            false => trace.slices.append(&mut record.slices),
        }
    }
    trace.slices.retain(|slice| slice.from < slice.to);
}

/// Adds each local executor's spans of locks, and returns the counters of each of the trace's locks.
pub(super) fn merge_locks(
    trace: &mut Trace,
    threads: &mut [ThreadStats],
    units: &UnitIndexMap,
) -> Vec<LockCounters> {
    let (mut counters, mut spans) = (
        vec![LockCounters::default(); trace.locks.locks.len()],
        Vec::new(),
    );
    for (index, thread) in threads.iter_mut().enumerate() {
        let Some(record) = thread.locks.take() else {
            continue;
        };
        (counters.iter_mut().zip(&record.counters)).for_each(|(sum, own)| sum.merge(own));
        for (mut span, number) in record.spans {
            if let Some(user) = span.activity.user_mut() {
                user.unit = units.of(ActivatorId::new(index), user.unit);
            }
            (span.from, span.to) = (span.from.min(trace.end), span.to.min(trace.end));
            spans.push((span, number));
        }
    }
    spans.sort_by_key(|&(span, number)| (span.from, number));
    spans
        .into_iter()
        .for_each(|(span, _)| trace.locks.push(span));
    counters
}

/// A real thread knows only when each action began and ended, and on which core. Where two
/// overlap on one core, the later has preempted the earlier.
pub(super) fn infer_preemptions(trace: &mut Trace) {
    let mut whole = mem::take(&mut trace.slices);
    whole.sort_by_key(|slice| (slice.core, slice.from));
    for of_core in whole.chunk_by(|a, b| a.core == b.core) {
        let (mut open, mut now) = (Vec::<CoreSlice>::new(), Time::ZERO);
        for next in of_core.iter().map(Some).chain([None]) {
            let until = next.map_or(Time::MAX, |next| next.from);
            while let Some(&top) = open.last().filter(|_| now < until) {
                let to = top.to.min(until);
                if now < to {
                    trace.slices.push(CoreSlice {
                        from: now,
                        to,
                        ..top
                    });
                    now = to;
                }
                open.pop_if(|top| top.to <= now);
            }
            open.extend(next);
            now = until;
        }
    }
    trace.slices.sort_by_key(|slice| (slice.from, slice.core));
}

/// Marks the whole run as not recorded.
pub(super) fn mark_unrecorded(trace: &mut Trace) {
    trace.slices = vec![CoreSlice {
        from: Time::ZERO,
        to: trace.end,
        core: 0,
        activator: ActivatorId::new(0),
        activity: CoreActivity::Forgotten,
    }];
}
