//! The totals of a job that is open.

use super::step::ActionSummary;
use crate::time::Time;

/// The totals of the actions that a job has had so far.
pub(super) struct JobProgress {
    /// When the job's first action started.
    pub(super) started: Time,
    pub(super) has_cost: bool,
    pub(super) has_taken_time: bool,
    /// How many things the job has sent and had no answer to.
    pub(super) requests: u32,
}

impl JobProgress {
    #[inline]
    pub(super) fn new(started: Time) -> JobProgress {
        JobProgress {
            started,
            has_cost: false,
            has_taken_time: false,
            requests: 0,
        }
    }

    /// Adds an `action` that has `sent` things and taken `answers`. Returns how many requests of
    /// earlier actions are still unanswered.
    #[inline]
    pub(super) fn add(&mut self, action: ActionSummary, sent: u32, answers: u32) -> u32 {
        let unanswered = self.requests.saturating_sub(answers);
        self.requests = unanswered.saturating_add(sent);
        self.has_cost |= action.has_cost;
        self.has_taken_time |= action.takes_time;
        unanswered
    }
}
