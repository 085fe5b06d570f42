//! Judges a subject against its deadline.

use super::job_stats::JobStats;
use crate::trace::VerdictTerms;

/// How one subject stands against its deadline, in a report or in a saved trace.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DeadlineStatus<'a> {
    /// Jobs finished, and none missed but those that are tolerated.
    Met,
    /// There were more misses than are tolerated.
    Missed,
    /// No job finished, and none missed.
    NeverRan,
    /// The simulated times mean nothing, for this reason.
    Unmeasured(&'a str),
}

const NO_COST: &str = "it has no cost, so its code took no simulated time. State one with \
                       `Context::charge`, even if it is zero, or run on a profile";

impl JobStats {
    /// The reason why the simulated response times mean nothing, if they do not.
    pub(crate) fn unmeasured(&self) -> Option<&str> {
        self.unpriced().or(self.lacks_cost.then_some(NO_COST))
    }

    /// The facts that a saved trace needs, beside the deadline and the jobs, for the same verdict.
    pub fn terms(&self) -> VerdictTerms {
        VerdictTerms {
            tolerance: self.tolerance(),
            unmeasured: (self.deadline().and(self.unmeasured())).map(str::to_owned),
        }
    }

    /// Whether there were more misses than are tolerated. A stuck job never is.
    pub(crate) fn fails_deadline(&self) -> bool {
        let is_tolerated = || self.tolerance_check().is_some_and(|it| it.allows_misses());
        self.missed() > 0 && (self.stuck().is_some() || !is_tolerated())
    }

    /// Whether it fails its deadline where `other` does not, or else has the worse case.
    pub fn is_worse_than(&self, other: &JobStats) -> bool {
        let rank = |stats: &JobStats| {
            let is_unanswered = stats.stuck().is_some() || stats.counts().lost() > 0;
            let longest = stats.longest().map(|job| job.route.length());
            (stats.fails_deadline(), is_unanswered, longest)
        };
        rank(self) > rank(other)
    }

    /// How the subject stands against its deadline, if it has one.
    pub fn status(&self) -> Option<DeadlineStatus<'_>> {
        self.deadline()?;
        Some(match self.unmeasured() {
            _ if self.fails_deadline() => DeadlineStatus::Missed,
            _ if self.response.count() == 0 => DeadlineStatus::NeverRan,
            Some(reason) => DeadlineStatus::Unmeasured(reason),
            None => DeadlineStatus::Met,
        })
    }
}
