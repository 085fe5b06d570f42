//! The figures of one measure of a chain.

use probeless_report::jobs::{JobCounts, JobCountsExt, JobStats, PeriodSample};
use probeless_report::trace::{CriticalPath, JobOutcome, JobRecord, StoppedPass};

use crate::memory::MemoryMeter;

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
            (self.timing).add_sample(PeriodSample::end_of(route.window()));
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
