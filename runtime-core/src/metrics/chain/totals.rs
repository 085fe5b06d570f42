//! The figures of one measure of a chain.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use probeless_report::jobs::{JobCounts, JobCountsExt, JobStats, PeriodSample};
use probeless_report::trace::{CriticalPath, JobOutcome, JobRecord, StoppedPass};

use crate::memory::MemoryMeter;
use crate::time::Time;

/// How many ends of passes are held back to be put in order.
const REORDERED: usize = 4096;

/// The figures of a chain's passes, its ages or its reactions.
pub(crate) struct ChainTotals {
    pub(crate) timing: JobStats,
    /// The passes that got no further than each member.
    pub(crate) stops: Vec<JobCounts>,
    /// Every pass that finished, and every other one, if the run is traced.
    pub(crate) finished: Vec<CriticalPath>,
    pub(crate) stopped: Vec<StoppedPass>,
    /// The meter of those routes, if they are kept.
    trace_memory: Option<MemoryMeter>,
    /// The end and the beginning of each pass that has yet to count in the period, once passes can
    /// be booked out of order.
    late_ends: Option<BinaryHeap<Reverse<(Time, Time)>>>,
}

impl ChainTotals {
    /// Empty figures. They keep every route if they are given a meter for that.
    pub(super) fn new(
        timing: JobStats,
        members: usize,
        trace_memory: Option<MemoryMeter>,
    ) -> ChainTotals {
        ChainTotals {
            timing,
            stops: vec![JobCounts::default(); members],
            finished: Vec::new(),
            stopped: Vec::new(),
            trace_memory,
            late_ends: None,
        }
    }

    /// Notes that passes may from now on be booked some time after their ends.
    pub(super) fn expect_late_ends(&mut self) {
        self.late_ends.get_or_insert_default();
    }

    /// Counts in the period all the ends that are held back, but for the latest `kept`.
    pub(super) fn count_late_ends(&mut self, kept: usize) {
        while let Some(ends) = self.late_ends.as_mut().filter(|ends| ends.len() > kept)
            && let Some(Reverse((end, since))) = ends.pop()
        {
            (self.timing.period).add_in_any_order(PeriodSample::end_of(since..end));
        }
    }

    pub(super) fn is_traced(&self) -> bool {
        self.trace_memory.is_some()
    }

    /// Books `count` passes that came to `outcome` by `route`, and got no further than `member`.
    pub(super) fn book(
        &mut self,
        member: usize,
        outcome: JobOutcome,
        route: &CriticalPath,
        count: u64,
    ) {
        self.timing.book(outcome, route, count);
        self.stops[member].add(outcome, count);
        if outcome == JobOutcome::Finished {
            match &mut self.late_ends {
                Some(ends) => ends.push(Reverse((route.window().end, route.since))),
                None => (self.timing).add_sample(PeriodSample::end_of(route.window())),
            }
            self.count_late_ends(REORDERED);
        }
        let Some(memory) = &mut self.trace_memory else {
            return;
        };
        let route = route.clone();
        memory.add(size_of::<StoppedPass>() + route.heap_bytes());
        if outcome == JobOutcome::Finished {
            return self.finished.push(route);
        }
        let job = JobRecord {
            route,
            outcome,
            count,
        };
        self.stopped.push(StoppedPass { member, job });
    }
}

/// All the figures of one chain.
pub(crate) struct ChainResults {
    /// The figures that its plain deadline is judged by: its passes, or its ages if it reads.
    pub(crate) own: ChainTotals,
    pub(crate) age: ChainTotals,
    pub(crate) reaction: ChainTotals,
    /// Whether data has come to its last member by way of a watch.
    pub(crate) reads: bool,
    /// Whether a pass has gone to another process that may send it back.
    pub(crate) may_have_returned: bool,
    /// Whether passes or data that went to a real socket may have got to its end unseen.
    pub(crate) is_unfollowed: bool,
}

impl ChainResults {
    pub(crate) fn all_mut(&mut self) -> [&mut ChainTotals; 3] {
        [&mut self.own, &mut self.age, &mut self.reaction]
    }

    /// Whether its age and its reaction are printed, and are in its trace.
    pub(crate) fn shows_ages(&self) -> bool {
        let limit = (self.age.timing.deadline()).or(self.reaction.timing.deadline());
        self.reads || limit.is_some()
    }
}
