//! Chooses the job to explain, and says what became of it.

use probeless_types::ids::ActivatorId;
use probeless_types::time::{ReadableDuration, Time};

use super::lookup::Report;
use crate::explain::Explanation;
use crate::jobs::{ExampleJob, ExampleKind, GapExtreme, JobStats, PeriodSample};
use crate::trace::{ActionTiming, CriticalPath, JobOutcome, Measure, PathSegment, UnitId};

impl Report {
    /// Explains the time of the worst case of an actor, task or chain, finished or not.
    ///
    /// If it missed its deadline, that is the job which missed by most, from before any jitter of
    /// its release. Otherwise it is the longest job.
    ///
    /// A simulation keeps a bounded record, which is enough unless the case is very long. Real
    /// threads keep none. With `trace(true)` both keep everything.
    #[track_caller]
    pub fn explain(&self, name: &str) -> Explanation {
        let timing = self.timing(name);
        if let Some(miss) = timing.example(ExampleKind::WorstMiss) {
            return self.explain_miss(timing, miss);
        }
        match timing.longest().or(timing.example(ExampleKind::FirstLost)) {
            Some(job) => self.explain_job(timing, job),
            None => self.trace().explain(&CriticalPath::default()).noting(
                match timing.response.count() {
                    0 => "It had no job.".to_owned(),
                    _ => "None of its jobs took any time.".to_owned(),
                },
            ),
        }
    }

    /// Explains a job as its deadline sees it, with the jitter of its release in front.
    pub(super) fn explain_miss(&self, timing: &JobStats, job: &ExampleJob) -> Explanation {
        let (route, outcome) = (job.route.with_jitter(), job.outcome);
        self.explain_job(timing, &ExampleJob { route, outcome })
    }

    pub(super) fn explain_job(&self, timing: &JobStats, job: &ExampleJob) -> Explanation {
        let finished = timing.example(ExampleKind::LongestFinished);
        let why = (self.trace()).explain_beside(&job.route, finished.map(|job| &job.route));
        let why = why.noting(self.describe_outcome(job));
        match timing.measure() {
            Measure::Response => why,
            Measure::Age => why.titled("Its worst age"),
            Measure::Reaction => why.titled("Its worst reaction"),
        }
    }

    /// Explains the late run of `name` that made its `gap`, unless it was not late.
    pub(super) fn explain_gap(&self, name: &str, gap: GapExtreme) -> Option<Explanation> {
        let timing = self.timing(name);
        let sample = timing.period.late_sample(gap)?;
        let route = match sample.on {
            Some(activator) => self.wait_before(name, activator, sample),
            None => self.pass_before(name, timing, sample),
        };
        let route =
            route.unwrap_or_else(|| CriticalPath::unrecorded(sample.since, sample.window()));
        Some(self.trace().explain(&route).titled(match gap {
            GapExtreme::Longest => "The delay of the run after its longest gap",
            GapExtreme::Shortest => "The delay of the run before its shortest gap",
        }))
    }

    /// An action's input, up to the moment that it was taken.
    fn wait_before(
        &self,
        name: &str,
        activator: ActivatorId,
        sample: PeriodSample,
    ) -> Option<CriticalPath> {
        let mut units = self.trace().units.iter().zip(0..);
        let (_, unit) = units.find(|(unit, _)| unit.name == name && unit.activator == activator)?;
        Some(CriticalPath::of(ActionTiming {
            unit: UnitId(unit),
            activator,
            nominal: sample.since,
            since: sample.since,
            start: sample.at,
            end: sample.at,
        }))
    }

    /// A pass of a chain or a frame. Unless the run is traced, only the worst is on record.
    fn pass_before(
        &self,
        name: &str,
        timing: &JobStats,
        sample: PeriodSample,
    ) -> Option<CriticalPath> {
        let trace = self.trace();
        let chains = trace.chains.iter().filter(|chain| chain.name == name);
        let frames = trace.network.frames.iter();
        let frames = frames.filter(|frame| trace.units[frame.unit.index()].name == name);
        let longest = timing.example(ExampleKind::LongestFinished);
        (longest.map(|job| &job.route).into_iter())
            .chain(chains.flat_map(|chain| &chain.routes))
            .chain(frames.map(|frame| &frame.route))
            .find(|route| route.window() == sample.window())
            .cloned()
    }

    /// A paragraph on how a job ended, which is empty if it finished.
    fn describe_outcome(&self, job: &ExampleJob) -> String {
        let exact = |time: Time| format!("{:#}", ReadableDuration(time.since_start()));
        let (since, end) = (exact(job.route.since), exact(job.route.window().end));
        let ending = match job.outcome {
            JobOutcome::Finished | JobOutcome::Filtered | JobOutcome::NotBegun => {
                return String::new();
            }
            JobOutcome::Displaced => {
                return format!(
                    "A newer input displaced that of {since}, and was answered at {end}."
                );
            }
            JobOutcome::Aborted => {
                return format!("The input of {since} was aborted or cancelled at {end}.");
            }
            JobOutcome::Lost(cause) => {
                return format!(
                    "The input of {since} was lost at {end}: {}.",
                    cause.reason()
                );
            }
            JobOutcome::Unfinished => format!("was unfinished when the run ended at {end}"),
            JobOutcome::Stuck => {
                format!(
                    "could never finish: the run had nothing left to do at {}",
                    exact(self.end.at)
                )
            }
        };
        let mut text = format!("The input of {since} {ending}.");
        if let Some(&PathSegment::Await(awaited, _)) = job.route.segments.last() {
            text += &format!(" It was {}.", self.trace().cause_of(awaited));
            if awaited.kind.may_be_idleness() {
                text +=
                    " If the task is only idle there, call `Context::end_job` before that wait.";
            }
        }
        text
    }
}
