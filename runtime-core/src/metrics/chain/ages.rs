//! The account of one chain's ages and reactions (rules 35 and 36).

use probeless_report::jobs::{JobStats, Requirement, RunEnd};
use probeless_report::trace::{
    Awaited, CriticalPath, JobOutcome, Measure, NameKey, PathSegment, WaitKind,
};

use super::reads::ReadHistory;
use super::stream_marks::StreamMarks;
use super::totals::{ChainResults, ChainTotals};
use crate::ids::UniqueId;
use crate::spec::{ChainSpec, SystemInfo};
use crate::time::{Nanos, Time};

/// One job of a chain's last member that used data of the first.
pub(super) struct SampleUse {
    /// The data's way, up to the end of the job.
    pub(super) route: CriticalPath,
    pub(super) reads: ReadHistory,
    /// Whether the job also ended a pass, which the chain's plain deadline limits as it is.
    pub(super) ends_pass: bool,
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
    reads: bool,
    /// Whether some job had the chain's data by a read, and no pass.
    is_sampled: bool,
    /// Whether a read can make it a chain that reads.
    may_read: bool,
    /// Working space for a reaction's route.
    scratch: CriticalPath,
}

impl AgeAccount {
    pub(super) fn new(spec: &ChainSpec, info: &SystemInfo) -> AgeAccount {
        let own = spec.requirement.unwrap_or_default();
        // A trace has them only for a chain that reads, or has a limit on either.
        let is_traced = info.traces && (spec.limits_data() || info.has_shared_state());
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
            reads: false,
            is_sampled: false,
            may_read: info.has_shared_state() && !spec.is_triggered,
            scratch: CriticalPath::default(),
        }
    }

    pub(super) fn timings_mut(&mut self) -> [&mut JobStats; 3] {
        [&mut self.age, &mut self.age_as_response, &mut self.reaction].map(|it| &mut it.timing)
    }

    /// Adds a job of the last member. One that `writes_later` is booked when the next one comes.
    /// So is one whose data came through a stream, unless the next has later bytes of that data.
    pub(super) fn add_use(&mut self, used: SampleUse, writes_later: bool) {
        let reads = !used.reads.is_empty() && self.may_read;
        self.reads |= reads;
        self.is_sampled |= reads && !used.ends_pass;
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
            let reaction = self.scratch.begin(older, older);
            (reaction.segments).push(PathSegment::Await(self.newer_data, route.since));
            reaction.segments.extend_from_slice(&route.segments);
            self.reaction.book(0, JobOutcome::Finished, reaction, 1);
        }
        self.latest = Some(used);
    }

    /// The latest use, even if more of its bytes may follow.
    fn last_use(&self) -> Option<&SampleUse> {
        let in_stream = self.pending.as_ref().filter(|used| !used.marks.is_empty());
        in_stream.or(self.latest.as_ref())
    }

    /// Whether the latest use was of data from `began` or later.
    pub(super) fn has_used(&self, began: Time) -> bool {
        self.last_use()
            .is_some_and(|latest| latest.route.since >= began)
    }

    fn book_age(&mut self, passed: usize, outcome: JobOutcome, route: &CriticalPath, count: u64) {
        self.age.book(0, outcome, route, count);
        if self.may_read {
            self.age_as_response.book(passed - 1, outcome, route, count);
        }
    }

    /// Adds inputs or jobs whose data had `passed` so many members, and that came to `outcome`.
    ///
    /// They count only after the chain's [last poll](ReadHistory).
    pub(super) fn add_stop(
        &mut self,
        passed: usize,
        outcome: JobOutcome,
        route: &CriticalPath,
        count: u64,
    ) {
        if self
            .last_use()
            .is_some_and(|latest| passed > latest.reads.last_poll)
        {
            self.book_age(passed, outcome, route, count);
        }
    }

    /// Adds jobs of `unit` that were lost, or starved, before they had any data, if the last of the
    /// chain's `members` depends on them for its own.
    pub(super) fn add_missing_use(
        &mut self,
        (unit, members): (UniqueId, &[UniqueId]),
        (outcome, count): (JobOutcome, u64),
        job: &CriticalPath,
    ) {
        let latest = self.last_use().filter(|_| self.reads);
        if latest.is_some_and(|latest| latest.reads.depends_on(unit, members)) {
            let place = members.iter().rposition(|&member| member == unit);
            self.book_age(
                place.map_or(members.len(), |it| it + 1),
                outcome,
                job,
                count,
            );
        }
    }

    /// Books the reaction that the `end` leaves open.
    fn close_reaction(&mut self, end: RunEnd) {
        let Some(latest) = &self.latest else { return };
        let open = self.scratch.begin(latest.route.since, latest.route.since);
        (open.segments).push(PathSegment::Await(self.newer_data, end.horizon));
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
        self.reaction.book(0, outcome, open, 1);
        if not_begun > 0 {
            let count = not_begun.min(u32::MAX.into());
            self.reaction.book(0, JobOutcome::NotBegun, open, count);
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
            own: match self.is_sampled && !has_worse_passes {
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
