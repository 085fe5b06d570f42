//! The actions, jobs and passes that a trace holds.

use probeless_types::time::Nanos;

use super::declarations::VerdictTerms;
use super::ids::UnitId;
use super::measure::Measure;
use super::outcome::{ActionOutcome, JobOutcome};
use super::path::{ActionTiming, CriticalPath};

/// An action, or an input that the run left unanswered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ActionRecord {
    /// The action's unit and times.
    pub timing: ActionTiming,
    /// How it ended.
    pub outcome: ActionOutcome,
    /// The place in [`Trace::actions`](super::Trace::actions) of the action that gave it its input.
    pub cause: Option<usize>,
    /// The CPU time of an action that finished, without overheads.
    pub work: Option<Nanos>,
    /// Whether it finished, and is a job by itself. [`Trace::jobs`](super::Trace::jobs) has
    /// every other job.
    pub is_whole_job: bool,
}

/// One action's read of a watch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WatchRead {
    /// The place in [`Trace::actions`](super::Trace::actions) of the action that read.
    pub action: usize,
    /// The place of the watch in [`Trace::watches`](super::Trace::watches).
    pub watch: usize,
    /// The place of the action whose write it saw. The initial value has none, and nor has one from
    /// outside the run.
    pub writer: Option<usize>,
}

/// A declared chain, or the age or the reaction of one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ChainRecord {
    /// The chain's name.
    pub name: String,
    /// The time that its routes measure. That of a declared chain that reads is its age.
    pub measure: Measure,
    /// The place of the declared chain whose age or reaction this is.
    pub part_of: Option<usize>,
    /// The chain's deadline, if it has one.
    pub deadline: Option<Nanos>,
    /// The other facts that its verdict depends on.
    pub terms: VerdictTerms,
    /// The names of its members, in order. An age, a reaction and a trace of version 1 have none.
    pub members: Vec<String>,
    /// The passes that reached its end.
    pub routes: Vec<CriticalPath>,
    /// Every other pass.
    pub stopped: Vec<StoppedPass>,
}

impl ChainRecord {
    /// Every pass through it: its route, how it ended, and how many inputs it stands for.
    pub fn passes(&self) -> impl Iterator<Item = (&CriticalPath, JobOutcome, u64)> {
        let finished = self
            .routes
            .iter()
            .map(|route| (route, JobOutcome::Finished, 1));
        let stopped = self.stopped.iter().map(|pass| &pass.job);
        finished.chain(stopped.map(|job| (&job.route, job.outcome, job.count)))
    }
}

/// A job or a pass as a trace holds it: how it spent its time, and how it ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct JobRecord {
    /// The job's actions and waits.
    pub route: CriticalPath,
    /// How it ended.
    pub outcome: JobOutcome,
    /// How many inputs it stands for: one, unless there were too many to keep apart.
    pub count: u64,
}

/// A job of an actor, a task or a frame, in a trace.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnitJob {
    /// The unit that had the job.
    pub unit: UnitId,
    /// The job.
    pub job: JobRecord,
}

/// A pass through a chain that did not get to its end by itself, in a trace.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StoppedPass {
    /// The place in the chain of the last member that it reached.
    pub member: usize,
    /// The pass.
    pub job: JobRecord,
}
