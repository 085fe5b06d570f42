//! The account of one chain's ages and reactions (rules 35 and 36).

use std::sync::atomic::Ordering::Relaxed;

use probeless_report::jobs::{JobStats, Requirement, RunEnd};
use probeless_report::trace::{
    Awaited, CriticalPath, JobOutcome, Measure, NameKey, PathSegment, WaitKind,
};

use super::stream_marks::StreamMarks;
use super::totals::{ChainResults, ChainTotals};
use crate::spec::{ChainSpec, SystemInfo};
use crate::time::{Nanos, Time};

/// One job of a chain's last member that used data of the first.
pub(super) struct SampleUse {
    /// The data's way, up to the end of the job.
    pub(super) route: CriticalPath,
    /// How many members the data had passed when it was last read from a watch, or zero.
    pub(super) last_read: usize,
    /// The job's own response time.
    pub(super) response: Nanos,
    pub(super) marks: StreamMarks,
}

/// The ages and the reactions of one chain.
pub(crate) struct AgeAccount {
    age: ChainTotals,
    /// The ages again, held to the chain's plain deadline. Only the run shows whether the chain reads.
    age_as_response: ChainTotals,
    reaction: ChainTotals,
    /// The wait with which each reaction begins.
    newer_data: Awaited,
    /// The latest use, from whose data the open reaction runs.
    latest: Option<SampleUse>,
    /// A use whose logical end the run may not reach, or that more of the same bytes may follow.
    pending: Option<SampleUse>,
    longest_response: Nanos,
    reads: bool,
    is_triggered: bool,
}

impl AgeAccount {
    pub(super) fn new(spec: &ChainSpec, info: &SystemInfo) -> AgeAccount {
        let own = spec.requirement.unwrap_or_default();
        // A trace has them only for a chain that reads, or has a limit on either.
        let has_limit = spec.max_age.or(spec.max_reaction).is_some();
        let is_traced = info.traces && (has_limit || info.watches.load(Relaxed) > 0);
        let totals = |measure, deadline, members| {
            let timing = JobStats::new(Some(Requirement { deadline, ..own }));
            ChainTotals::new(
                timing.measuring(measure),
                members,
                is_traced.then(|| info.trace_meter()),
            )
        };
        AgeAccount {
            age: totals(Measure::Age, spec.max_age, 1),
            age_as_response: totals(Measure::Age, own.deadline, spec.members.len()),
            reaction: totals(Measure::Reaction, spec.max_reaction, 1),
            newer_data: WaitKind::NewerData.on(NameKey::of_actor(spec.members[0])),
            latest: None,
            pending: None,
            longest_response: Nanos::ZERO,
            reads: false,
            is_triggered: spec.is_triggered,
        }
    }

    pub(super) fn timings_mut(&mut self) -> [&mut JobStats; 3] {
        [&mut self.age, &mut self.age_as_response, &mut self.reaction].map(|it| &mut it.timing)
    }

    /// Adds a job of the last member. One that `writes_later` is booked when the next one comes.
    /// So is one whose data came through a stream, unless the next has later bytes of that data.
    pub(super) fn add_use(&mut self, used: SampleUse, writes_later: bool) {
        self.reads |= used.last_read > 0 && !self.is_triggered;
        let is_whole = |earlier: &SampleUse| {
            earlier.route.since != used.route.since || !used.marks.is_after(&earlier.marks)
        };
        if let Some(earlier) = self.pending.take().filter(is_whole) {
            self.book_use(earlier);
        }
        match writes_later || !used.marks.is_empty() {
            true => self.pending = Some(used),
            false => self.book_use(used),
        }
    }

    /// Forgets a use whose logical end is after `time`.
    pub(super) fn drop_write_after(&mut self, time: Time) {
        self.pending.take_if(|used| used.route.window().end > time);
    }

    fn book_use(&mut self, used: SampleUse) {
        let (route, members) = (&used.route, self.age_as_response.stops.len());
        self.book_age(members, JobOutcome::Finished, route, 1);
        let older = self.latest.as_ref().map(|latest| latest.route.since);
        if let Some(older) = older.filter(|&older| older < route.since) {
            let mut reaction = self.wait_for_newer_data(older, route.since);
            reaction.segments.extend_from_slice(&route.segments);
            self.reaction.book(0, JobOutcome::Finished, &reaction, 1);
        }
        self.longest_response = self.longest_response.max(used.response);
        self.latest = Some(used);
    }

    fn book_age(&mut self, passed: usize, outcome: JobOutcome, route: &CriticalPath, count: u64) {
        self.age.book(0, outcome, route, count);
        self.age_as_response.book(passed - 1, outcome, route, count);
    }

    fn wait_for_newer_data(&self, older: Time, until: Time) -> CriticalPath {
        CriticalPath {
            nominal: older,
            since: older,
            segments: vec![PathSegment::Await(self.newer_data, until)],
        }
    }

    /// Adds inputs or jobs whose data had `passed` so many members, and that came to `outcome`.
    ///
    /// They count only after the chain's last read. Before it they leave older data in a watch, and
    /// the ages show that.
    pub(super) fn add_stop(
        &mut self,
        passed: usize,
        outcome: JobOutcome,
        route: &CriticalPath,
        count: u64,
    ) {
        let in_stream = self.pending.as_ref().filter(|used| !used.marks.is_empty());
        if (in_stream.or(self.latest.as_ref())).is_some_and(|latest| passed > latest.last_read) {
            self.book_age(passed, outcome, route, count);
        }
    }

    /// Adds jobs of the last member that were lost, or starved, before they could read.
    pub(super) fn add_missing_use(&mut self, outcome: JobOutcome, job: &CriticalPath, count: u64) {
        let is_starved = job.length() > self.longest_response;
        if self.reads && (outcome != JobOutcome::Unfinished || is_starved) {
            self.add_stop(self.age_as_response.stops.len(), outcome, job, count);
        }
    }

    /// Books the reaction that the `end` leaves open.
    fn close_reaction(&mut self, end: RunEnd) {
        let Some(latest) = &self.latest else { return };
        let open = self.wait_for_newer_data(latest.route.since, end.horizon);
        let timing = &self.reaction.timing;
        // A run that ends for lack of work always leaves one open, so that alone is no miss.
        let outcome = match timing.deadline().is_some_and(|limit| open.length() > limit) {
            true => end.outcome(),
            false => JobOutcome::Unfinished,
        };
        // A percentile or a tolerance must not take a chain that has died for one late reaction.
        let overdue = open
            .length()
            .0
            .saturating_sub(Nanos::from(timing.response.max()).0);
        let not_begun = self.age.timing.period.samples_in(Nanos(overdue));
        self.reaction.book(0, outcome, &open, 1);
        if not_begun > 0 {
            let count = not_begun.min(u32::MAX.into());
            self.reaction.book(0, JobOutcome::NotBegun, &open, count);
        }
    }

    /// The chain's results, given its `passes`.
    pub(super) fn conclude(mut self, passes: ChainTotals, end: RunEnd) -> ChainResults {
        let pending = self.pending.take();
        if let Some(used) = pending.filter(|used| used.route.window().end <= end.horizon) {
            self.book_use(used);
        }
        self.close_reaction(end);
        // Fresh data in a watch must not hide that the chain's messages come late.
        let has_worse_passes = passes.timing.response.count() > 0
            && passes.timing.is_worse_than(&self.age_as_response.timing);
        ChainResults {
            own: match self.reads && !has_worse_passes {
                true => self.age_as_response,
                false => passes,
            },
            age: self.age,
            reaction: self.reaction,
            reads: self.reads,
            may_have_returned: false,
            is_unfollowed: false,
        }
    }
}
