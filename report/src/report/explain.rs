//! Chooses the job to explain.

use probeless_types::ids::ActivatorId;

use super::lookup::Report;
use crate::explain::Explanation;
use crate::jobs::{ExampleJob, ExampleKind, GapExtreme, JobStats, PeriodSample};
use crate::trace::{ActionTiming, CriticalPath, UnitId};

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
        self.trace().explain_job(timing, job, self.end.at)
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
}
