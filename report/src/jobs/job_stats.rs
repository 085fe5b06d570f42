//! The one account of a subject's jobs, whether it is an actor, a task, a frame or a chain.
//! Reports, assertions, explanations and saved traces are all judged by it.

use std::ops::Range;
use std::time::Duration;

use probeless_types::time::{Nanos, Time};

use super::backlog::Backlog;
use super::counts::{JobCounts, JobCountsExt};
use super::gaps::PeriodSample;
use super::period::PeriodStats;
use super::tolerance::{JudgedInput, ToleranceCheck};
use crate::stats::{Stats, StatsExt};
use crate::trace::{CriticalPath, JobOutcome, Measure, PathSegment, Tolerance};

/// The limits that one actor, task or chain is held to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Requirement {
    pub deadline: Option<Nanos>,
    pub tolerance: Option<Tolerance>,
}

/// The figures of one subject.
#[derive(Clone, Debug)]
pub struct JobStats {
    /// The response times of the jobs that finished.
    pub response: Stats,
    pub period: PeriodStats,
    /// The length below which a finished job needs only to be counted.
    notable: Nanos,
    /// Whether a simulation was given no cost for the subject.
    pub lacks_cost: bool,
    /// The rarer figures. Most units are idle, or take no time, and have none.
    details: Option<Box<JobDetails>>,
}

/// A job that is kept to be explained.
#[derive(Clone, Debug)]
pub(crate) struct ExampleJob {
    pub route: CriticalPath,
    pub outcome: JobOutcome,
}

/// The reasons for which a job is kept as an example.
#[derive(Clone, Copy, Debug)]
pub(crate) enum ExampleKind {
    LongestFinished,
    /// The longest of those that were displaced, aborted or left unfinished.
    LongestUnanswered,
    OldestUnfinished,
    FirstLost,
    /// The miss that passed the deadline by most. With release jitter it need not be the longest.
    WorstMiss,
}

const EXAMPLES: [ExampleKind; 5] = [
    ExampleKind::LongestFinished,
    ExampleKind::LongestUnanswered,
    ExampleKind::OldestUnfinished,
    ExampleKind::FirstLost,
    ExampleKind::WorstMiss,
];

impl ExampleKind {
    /// How good an example a job is, unless it is none.
    fn merit(
        self,
        outcome: JobOutcome,
        route: &CriticalPath,
        deadline: Option<Nanos>,
    ) -> Option<(u8, u64)> {
        use JobOutcome::{Aborted, Displaced, Finished, Lost, Stuck, Unfinished};
        let (is_stuck, age) = (u8::from(outcome == Stuck), !Nanos::until(route.since).0);
        match (self, outcome) {
            (ExampleKind::LongestFinished, Finished) => Some((0, route.length().0)),
            (ExampleKind::LongestUnanswered, Displaced | Aborted | Unfinished | Stuck) => {
                Some((is_stuck, route.length().0))
            }
            (ExampleKind::OldestUnfinished, Unfinished | Stuck)
            | (ExampleKind::FirstLost, Lost(_)) => Some((0, age)),
            (ExampleKind::WorstMiss, _) => {
                let (taken, is_late) = (route.since_release(), route.since_release() > deadline?);
                let merit = (
                    2 * is_stuck + u8::from(is_late),
                    if is_late { taken.0 } else { age },
                );
                outcome.is_miss(is_late).then_some(merit)
            }
            _ => None,
        }
    }
}

#[derive(Clone, Debug, Default)]
struct JobDetails {
    measure: Measure,
    deadline: Option<Nanos>,
    tolerance: Option<Box<ToleranceCheck>>,
    missed: u64,
    first_miss: Option<Time>,
    /// The job that is kept for each [`ExampleKind`].
    examples: [Option<ExampleJob>; 5],
    others: Option<Box<UnansweredInputs>>,
    backlog: Option<Box<Backlog>>,
    /// The reason why the subject's simulated costs cannot be trusted.
    unpriced: Option<String>,
    /// Whether the subject is a chain that runs partly or wholly in other processes.
    is_remote: bool,
}

/// The inputs that had no finished job of their own.
#[derive(Clone, Debug, Default)]
struct UnansweredInputs {
    counts: JobCounts,
    /// How long each displaced input waited for a later job to answer it.
    displaced: Stats,
    /// How long each had waited when it was aborted, or when the run ended.
    cut_short: Stats,
    /// The rounds of a periodic task that did not begin.
    not_begun: u64,
}

impl JobStats {
    #[inline]
    pub fn new(requirement: Option<Requirement>) -> JobStats {
        let mut timing = JobStats {
            response: Stats::EMPTY,
            period: PeriodStats::new(),
            notable: Nanos(1),
            lacks_cost: false,
            details: None,
        };
        if let Some(requirement) = requirement {
            let details = timing.details();
            details.deadline = requirement.deadline;
            details.tolerance = requirement.tolerance.map(ToleranceCheck::new).map(Box::new);
            timing.notable = Nanos::ZERO;
        }
        timing
    }

    /// Makes it the account of another time than responses.
    pub fn measuring(mut self, measure: Measure) -> JobStats {
        self.details().measure = measure;
        self
    }

    pub fn measure(&self) -> Measure {
        (self.details.as_ref()).map_or(Measure::Response, |details| details.measure)
    }

    /// Starts counting how many jobs are under way at once.
    pub fn count_backlog(&mut self) {
        self.details().backlog = Some(Box::default());
    }

    fn details(&mut self) -> &mut JobDetails {
        self.details.get_or_insert_default()
    }

    #[inline(always)]
    pub fn add_sample(&mut self, sample: PeriodSample) {
        self.period.add_sample(sample);
    }

    /// Counts a finished job whose deadline ran from `nominal`. Says whether it must be given to
    /// [`judge`](Self::judge) too, so that the caller makes a route only then.
    #[inline(always)]
    pub fn count(&mut self, nominal: Time, span: Range<Time>) -> bool {
        self.response.record(Nanos::between(span.start, span.end));
        Nanos::between(nominal, span.end) >= self.notable
    }

    /// Books `count` jobs that came to `outcome` by `route`.
    #[inline]
    pub fn book(&mut self, outcome: JobOutcome, route: &CriticalPath, count: u64) {
        if outcome != JobOutcome::Finished {
            self.details()
                .others
                .get_or_insert_default()
                .add(outcome, route.length(), count);
        } else if !self.count(route.nominal, route.window()) {
            return;
        }
        self.judge(outcome, route, count);
    }

    /// Holds jobs that have been counted to the deadline, and keeps them if they are examples.
    #[cold]
    pub fn judge(&mut self, outcome: JobOutcome, route: &CriticalPath, count: u64) {
        let details = self.details();
        let is_late = details
            .deadline
            .is_some_and(|limit| route.since_release() > limit);
        let is_miss = outcome.is_miss(is_late);
        if let Some(deadline) = details.deadline.filter(|_| is_miss) {
            details.missed = details.missed.saturating_add(count);
            details.note_miss(Some(deadline.after(route.nominal)));
        }
        if let Some(check) = &mut details.tolerance
            && outcome != JobOutcome::Filtered
        {
            check.add(JudgedInput {
                nominal: route.nominal,
                is_miss: is_miss || outcome == JobOutcome::NotBegun && is_late,
                is_lost: matches!(outcome, JobOutcome::Lost(_)),
                count,
            });
        }
        for example in EXAMPLES {
            details.offer(example, outcome, route);
        }
        // A message that is still on its way has released no job.
        let is_on_its_way = || matches!(route.segments[..], [PathSegment::Wait(..)]);
        match &mut details.backlog {
            Some(backlog) if outcome == JobOutcome::Finished => backlog.add(route.window()),
            Some(backlog) if outcome.is_unfinished() && !is_on_its_way() => {
                backlog.leave(route.since)
            }
            _ => {}
        }
        let longest = details
            .example(ExampleKind::LongestFinished)
            .map(|job| job.route.length());
        let ordinary = longest
            .unwrap_or_default()
            .min(details.deadline.unwrap_or(Nanos(u64::MAX)));
        self.notable = match (&details.tolerance, &details.backlog) {
            (Some(_), _) => Nanos::ZERO,
            (None, Some(_)) => Nanos(1),
            (None, None) => ordinary + Nanos(1),
        };
    }

    /// Notes why the costs that a simulation gave the subject cannot be trusted.
    pub fn note_unpriced(&mut self, reason: impl FnOnce() -> String) {
        self.details().unpriced.get_or_insert_with(reason);
    }

    /// Notes that the subject is a chain whose passes this process cannot see to their ends.
    pub fn note_remote(&mut self) {
        self.details().is_remote = true;
    }

    pub(crate) fn is_remote(&self) -> bool {
        (self.details.as_ref()).is_some_and(|details| details.is_remote)
    }

    /// Drops the deadline of a chain that is all in other processes, which judge it.
    pub fn forget_requirement(&mut self) {
        self.details().deadline = None;
    }

    /// Adds the figures of another with the same name.
    pub fn merge(&mut self, other: JobStats) {
        self.response.merge(&other.response);
        self.period.merge(other.period);
        self.lacks_cost &= other.lacks_cost;
        let Some(other) = other.details else { return };
        let details = self.details();
        details.deadline = details.deadline.or(other.deadline);
        match (&mut details.tolerance, other.tolerance) {
            (Some(own), Some(other)) => own.merge(*other),
            (own, other) => *own = own.take().or(other),
        }
        details.unpriced = details.unpriced.take().or(other.unpriced);
        details.missed += other.missed;
        details.note_miss(other.first_miss);
        if let Some(others) = other.others {
            details.others.get_or_insert_default().merge(&others);
        }
        if let Some(backlog) = other.backlog {
            details.backlog.get_or_insert_default().merge(*backlog);
        }
        for (example, job) in EXAMPLES.into_iter().zip(&other.examples) {
            job.iter()
                .for_each(|job| details.offer(example, job.outcome, &job.route));
        }
    }

    #[inline]
    pub fn deadline(&self) -> Option<Nanos> {
        self.details.as_ref()?.deadline
    }

    pub fn tolerance(&self) -> Option<Tolerance> {
        Some(self.tolerance_check()?.tolerance)
    }

    pub(crate) fn tolerance_check(&self) -> Option<&ToleranceCheck> {
        self.details.as_ref()?.tolerance.as_deref()
    }

    pub fn missed(&self) -> u64 {
        self.details.as_ref().map_or(0, |details| details.missed)
    }

    pub(crate) fn first_miss(&self) -> Option<Time> {
        self.details.as_ref()?.first_miss
    }

    /// How many jobs or passes it ended, and one more for a job that the end of the run overtook.
    pub(crate) fn jobs_done(&self) -> u64 {
        let ended = self.response.count();
        ended + u64::from(self.period.sample_count() > ended && self.counts().unfinished() > 0)
    }

    pub fn counts(&self) -> JobCounts {
        let mut counts = self.unanswered().map(|all| all.counts).unwrap_or_default();
        counts.add(JobOutcome::Finished, self.response.count());
        counts
    }

    /// The times in which inputs were answered, and how many more are sure not to be within
    /// `limit`.
    pub fn answers(&self, limit: Duration) -> (Stats, u64) {
        let mut answered = self.response.clone();
        let Some(others) = self.unanswered() else {
            return (answered, 0);
        };
        answered.merge(&others.displaced);
        let late = others.cut_short.count_above(limit);
        let not_begun = if late > 0 { others.not_begun } else { 0 };
        (answered, others.counts.lost() + late + not_begun)
    }

    fn unanswered(&self) -> Option<&UnansweredInputs> {
        self.details.as_ref()?.others.as_deref()
    }

    pub fn unpriced(&self) -> Option<&str> {
        self.details.as_ref()?.unpriced.as_deref()
    }

    /// The most jobs that were under way at once, if that is counted.
    pub fn backlog(&self) -> Option<usize> {
        let peak = self.details.as_ref()?.backlog.as_ref()?.peak();
        Some(peak.max(usize::from(self.response.count() > 0)))
    }

    pub(crate) fn example(&self, example: ExampleKind) -> Option<&ExampleJob> {
        self.details.as_ref()?.example(example)
    }

    /// The job that was open when the run ended for lack of work, if one was.
    pub(crate) fn stuck(&self) -> Option<&ExampleJob> {
        (self.example(ExampleKind::LongestUnanswered))
            .filter(|job| job.outcome == JobOutcome::Stuck)
    }

    /// The job that took longest, finished or not.
    pub(crate) fn longest(&self) -> Option<&ExampleJob> {
        let unanswered = self.example(ExampleKind::LongestUnanswered);
        let unanswered = unanswered.filter(|job| job.route.length() > self.response.max().into());
        (self.stuck().or(unanswered)).or(self.example(ExampleKind::LongestFinished))
    }

    /// The job that the run left unfinished, if it is stuck or had outlasted every finished one.
    pub fn starved(&self) -> Option<&CriticalPath> {
        let oldest = self.example(ExampleKind::OldestUnfinished);
        let oldest = oldest.filter(|job| job.route.length() > self.response.max().into());
        Some(&self.stuck().or(oldest)?.route)
    }

    /// The spans of the run that are needed to explain its examples, each of them once.
    pub fn example_windows(&self) -> impl Iterator<Item = Range<Time>> {
        let window = |example| Some(self.example(example)?.route.window());
        let [longest, miss] = [ExampleKind::LongestFinished, ExampleKind::WorstMiss].map(window);
        let others = [ExampleKind::LongestUnanswered, ExampleKind::FirstLost].map(window);
        let is_new = |span: &Range<Time>| Some(span) != miss.as_ref();
        let others = others.map(|span| span.filter(is_new));
        let longest = longest.filter(is_new);
        [longest, miss].into_iter().chain(others).flatten()
    }

    /// The spans of the run that are needed to explain its period.
    pub fn period_windows(&self) -> impl Iterator<Item = Range<Time>> {
        self.period.late_windows()
    }

    pub fn routes_mut(&mut self) -> impl Iterator<Item = &mut CriticalPath> {
        let examples = self.details.iter_mut().flat_map(|all| &mut all.examples);
        examples.flatten().map(|job| &mut job.route)
    }
}

impl JobDetails {
    fn example(&self, example: ExampleKind) -> Option<&ExampleJob> {
        self.examples[example as usize].as_ref()
    }

    fn note_miss(&mut self, at: Option<Time>) {
        self.first_miss = self.first_miss.into_iter().chain(at).min();
    }

    /// Keeps a job if it is a better example than the one that is held.
    fn offer(&mut self, example: ExampleKind, outcome: JobOutcome, route: &CriticalPath) {
        let held = &mut self.examples[example as usize];
        let to_beat =
            (held.as_ref()).and_then(|job| example.merit(job.outcome, &job.route, self.deadline));
        if example.merit(outcome, route, self.deadline) > to_beat {
            let job = held.get_or_insert_with(|| ExampleJob {
                route: CriticalPath::default(),
                outcome,
            });
            job.outcome = outcome;
            job.route.copy_from(route);
        }
    }
}

impl UnansweredInputs {
    fn add(&mut self, outcome: JobOutcome, waited: Nanos, count: u64) {
        self.counts.add(outcome, count);
        match outcome {
            JobOutcome::Displaced => self.displaced.record_many(waited, count),
            JobOutcome::Aborted | JobOutcome::Unfinished => {
                self.cut_short.record_many(waited, count)
            }
            JobOutcome::NotBegun => self.not_begun = self.not_begun.saturating_add(count),
            _ => {}
        }
    }

    fn merge(&mut self, other: &UnansweredInputs) {
        self.counts.merge(other.counts);
        self.displaced.merge(&other.displaced);
        self.cut_short.merge(&other.cut_short);
        self.not_begun += other.not_begun;
    }
}
