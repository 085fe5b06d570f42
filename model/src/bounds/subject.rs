//! The bounds of one task, message or chain.

use std::time::Duration;

use super::terms::BoundTerm;

/// The bounds of a task, a message or a chain.
pub(crate) struct SubjectBounds {
    pub(crate) best: Duration,
    /// The worst case, or the reason why it has no bound.
    pub(crate) worst: Result<WorstResponse, String>,
    pub(crate) deadline: Option<Duration>,
    /// A way in which a job or a pass can fail to end, and so lie outside these figures.
    pub(super) loss: Option<PossibleLoss>,
    pub(super) seen: Option<ObservedRange>,
    /// Whether some of its work has no price, and so is missing from these figures.
    pub(super) is_unpriced: bool,
}

/// A way in which a job or a pass can fail to end.
pub(super) struct PossibleLoss {
    pub(super) why: String,
    /// Whether the lost job misses its deadline. One that is aborted or displaced does not.
    pub(super) is_miss: bool,
}

impl PossibleLoss {
    pub(super) fn miss(why: String) -> PossibleLoss {
        PossibleLoss { why, is_miss: true }
    }
}

pub(crate) struct WorstResponse {
    /// The longest response, from the actual release.
    pub(crate) response: Duration,
    /// The longest response, from the release before jitter.
    pub(crate) with_jitter: Duration,
    /// The most jobs that are released and have not ended.
    pub(crate) backlog: u64,
    /// The terms of the worst case, which add up to `response` and `before_release`.
    pub(super) parts: Vec<BoundTerm>,
    /// The time of those terms that had passed when the worst job was released.
    pub(super) before_release: Duration,
    pub(super) is_closed_form: bool,
}

impl SubjectBounds {
    /// Bounds that no loss, missing price or run has yet been set beside.
    pub(super) fn new(
        best: Duration,
        worst: Result<WorstResponse, String>,
        deadline: Option<Duration>,
    ) -> SubjectBounds {
        SubjectBounds {
            best,
            worst,
            deadline,
            loss: None,
            seen: None,
            is_unpriced: false,
        }
    }

    /// The deadline less the worst case, in nanoseconds. It is negative if the deadline can be
    /// missed.
    pub(super) fn slack(&self) -> Option<i128> {
        let (deadline, worst) = (self.deadline?, self.worst.as_ref().ok()?);
        Some(deadline.as_nanos() as i128 - worst.with_jitter.as_nanos() as i128)
    }

    /// Whether a run had a response or a backlog outside the bounds.
    pub(super) fn is_refuted(&self) -> bool {
        self.seen.is_some_and(|seen| {
            let exceeds = |worst: &WorstResponse| {
                seen.most > worst.response || seen.backlog > Some(worst.backlog)
            };
            seen.least.is_some_and(|least| least < self.best)
                || self.worst.as_ref().is_ok_and(exceeds)
        })
    }

    pub(super) fn can_be_late(&self) -> bool {
        self.slack().is_some_and(|slack| slack < 0) || self.missed_by_loss().is_some()
    }

    /// The way in which a job can be lost and so miss its deadline, if it has one.
    pub(super) fn missed_by_loss(&self) -> Option<&String> {
        let loss = self.loss.as_ref().filter(|loss| loss.is_miss);
        self.deadline.and(loss).map(|loss| &loss.why)
    }

    /// Whether its deadline, if it has one, is proven to be met.
    pub(super) fn meets_deadline(&self) -> bool {
        self.deadline.is_none() || self.worst.is_ok() && !self.can_be_late()
    }
}

/// The range of the responses that a search has seen.
#[derive(Clone, Copy, Debug)]
pub(super) struct ObservedRange {
    /// The shortest response, if any job ended.
    pub(super) least: Option<Duration>,
    pub(super) most: Duration,
    /// The largest backlog, which a run gives only on a node that has a buffer.
    pub(super) backlog: Option<u64>,
}
