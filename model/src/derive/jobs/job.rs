//! One job of a trace, with its times and its cost.

use std::ops::Range;
use std::time::Duration;

use probeless_report::trace::{ActionOutcome, MutexId, UnitId};

/// The factor by which a light job is cheaper than the costliest of its owner.
pub(crate) const LIGHT: u32 = 4;

/// An action, a frame, or a turn of the platform. Times count from the start of the run.
///
/// A list of them begins with the trace's actions, in their order, and goes on with its frames.
pub(crate) struct ObservedJob {
    pub(crate) owner: JobOwner,
    /// The job's release before jitter.
    pub(crate) nominal: Duration,
    pub(crate) since: Duration,
    /// The time at which it first had a core, if it ever did.
    pub(crate) began: Option<Duration>,
    pub(crate) end: Duration,
    /// The end of the last action that it absorbed, or else its own.
    pub(crate) until: Duration,
    /// The cost of the cheapest of its actions, if it has absorbed any.
    pub(super) cheapest: Option<Duration>,
    /// The job that this one is counted as part of.
    pub(crate) absorbed_by: Option<usize>,
    pub(crate) fate: ActionOutcome,
    /// The job's CPU time, with the overheads that were paid for it.
    pub(crate) held: Duration,
    /// The part of `held` that switched back to it. Whatever preempted it answers for that.
    pub(super) resumed: Duration,
    /// The cost of switching back to the jobs that it preempted.
    pub(super) handed_back: Duration,
    /// The job whose end released it, at once or by way of a link.
    pub(crate) parent: Option<usize>,
    /// The action that gave it its input, however long before.
    pub(crate) cause: Option<usize>,
    /// The job's critical sections and the work between them, if its unit uses locks.
    pub(crate) steps: Vec<ObservedStep>,
}

/// A part of a job that is one critical section, or has none.
pub(crate) struct ObservedStep {
    /// The locks that were held at some time in it, in the order in which they were taken.
    pub(crate) locks: Vec<MutexId>,
    pub(super) least: Duration,
    pub(super) most: Duration,
    /// Whether a lock was held from one action to the next.
    pub(crate) spans_actions: bool,
    /// Whether its locks were taken in an earlier job, and so held during some other wait.
    pub(crate) is_interrupted: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum JobOwner {
    Unit(UnitId),
    /// An interrupt, or else the timer thread.
    Platform {
        core: usize,
        interrupt: Option<u32>,
    },
}

impl ObservedJob {
    pub(super) fn new(owner: JobOwner, span: Range<Duration>, fate: ActionOutcome) -> ObservedJob {
        ObservedJob {
            owner,
            nominal: span.start,
            since: span.start,
            began: None,
            end: span.end,
            until: span.end,
            cheapest: None,
            absorbed_by: None,
            fate,
            held: Duration::ZERO,
            resumed: Duration::ZERO,
            handed_back: Duration::ZERO,
            parent: None,
            cause: None,
            steps: Vec::new(),
        }
    }

    /// Takes in the action that went on from it.
    pub(super) fn extend_with(&mut self, next: &ObservedJob) {
        (self.end, self.until, self.fate) = (next.end, next.until, next.fate);
        self.began = self.began.or(next.began);
        self.held += next.held;
        self.resumed += next.resumed;
        self.handed_back += next.handed_back;
    }

    /// The locks of each step, with its least and its most cost.
    pub(crate) fn step_costs(&self) -> impl Iterator<Item = (&[MutexId], Duration, Duration)> {
        let rest = (self.most()).saturating_sub(self.steps.iter().map(|step| step.most).sum());
        let least = if self.steps.is_empty() {
            self.least()
        } else {
            Duration::ZERO
        };
        let steps = self.steps.iter().map(|it| (&*it.locks, it.least, it.most));
        steps.chain((!rest.is_zero()).then_some((&[][..], least, rest)))
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.fate == ActionOutcome::Finished
    }

    /// Whether another actor or task gave it its input.
    pub(crate) fn has_foreign_cause(&self, jobs: &[ObservedJob]) -> bool {
        self.cause
            .is_some_and(|cause| jobs[cause].owner != self.owner)
    }

    /// The cost that it would have if it preempted nothing.
    pub(crate) fn least(&self) -> Duration {
        let own = (self.held - self.resumed).min(self.end.saturating_sub(self.since));
        self.cheapest.unwrap_or(own)
    }

    /// The job's own cost, with that of switching back to the jobs that it preempted.
    pub(crate) fn most(&self) -> Duration {
        self.held - self.resumed + self.handed_back
    }
}
