//! Explains one job of a report or of a saved trace, and says what became of it.

use probeless_types::time::{ReadableDuration, Time};

use super::explanation::Explanation;
use crate::jobs::{ExampleJob, ExampleKind, JobStats};
use crate::trace::{JobOutcome, Measure, PathSegment, Trace};

impl Trace {
    /// Explains one of the jobs of `timing`, in a run that ended at `run_end`.
    pub(crate) fn explain_job(
        &self,
        timing: &JobStats,
        job: &ExampleJob,
        run_end: Time,
    ) -> Explanation {
        let finished = timing.example(ExampleKind::LongestFinished);
        let why = self.explain_beside(&job.route, finished.map(|job| &job.route));
        let why = why.noting(self.describe_outcome(job, run_end));
        match timing.measure() {
            Measure::Response => why,
            Measure::Age => why.titled("Its worst age"),
            Measure::Reaction => why.titled("Its worst reaction"),
        }
    }

    /// A paragraph on how a job ended, which is empty if it finished.
    fn describe_outcome(&self, job: &ExampleJob, run_end: Time) -> String {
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
                    exact(run_end)
                )
            }
        };
        let mut text = format!("The input of {since} {ending}.");
        if let Some(&PathSegment::Await(awaited, _)) = job.route.segments.last() {
            text += &format!(" It was {}.", self.cause_of(awaited));
            if awaited.kind.may_be_idleness() {
                text +=
                    " If the task is only idle there, call `Context::end_job` before that wait.";
            }
        }
        text
    }
}
