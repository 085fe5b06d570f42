//! Whether a run met each of its declared deadlines.

use probeless_types::time::ReadableDuration;

use super::lookup::Report;
use crate::jobs::{DeadlineStatus, ExampleKind, JobStats};
use crate::trace::Measure;

/// The likely reason why nothing got to the end of a chain.
const UNFOLLOWED: &str = "data that goes through a buffer of your own, or a mutex that is not \
                          probeless's, needs `Context::hold`";

/// The result of one declared deadline in one run.
#[derive(Clone, Debug)]
pub struct DeadlineVerdict {
    /// The actor, task or chain that has the deadline.
    pub name: String,
    /// `None` if the deadline was measured and met.
    pub failure: Option<DeadlineFailure>,
}

/// The reason that a deadline fails, with the whole message for the user.
#[derive(Clone, Debug)]
pub enum DeadlineFailure {
    /// The deadline was missed.
    Missed(String),
    /// The subject had no job. Another run of the same test may give it one.
    NeverRan(String),
    /// The subject has no cost, or ran an operation that has no price.
    Unmeasured(String),
}

/// One verdict for each declared deadline. Misses come first, the earliest before the others.
pub fn deadline_verdicts(report: &Report) -> Vec<DeadlineVerdict> {
    let declared = report.timings().filter_map(|(name, timing)| {
        let status = timing.status()?;
        let missed_at = timing
            .first_miss()
            .filter(|_| status == DeadlineStatus::Missed);
        Some(((missed_at.is_none(), missed_at), name, timing, status))
    });
    let mut declared = Vec::from_iter(declared);
    declared.sort_by_key(|&(order, ..)| order);
    let verdicts = declared
        .into_iter()
        .map(|(_, name, timing, status)| DeadlineVerdict {
            name: name.to_owned(),
            failure: failure(report, name, timing, status),
        });
    verdicts.collect()
}

fn failure(
    report: &Report,
    name: &str,
    timing: &JobStats,
    status: DeadlineStatus,
) -> Option<DeadlineFailure> {
    let (deadline, seed) = (ReadableDuration(timing.deadline()?.into()), report.seed());
    Some(match status {
        DeadlineStatus::Met => return None,
        DeadlineStatus::Missed => {
            let (missed, why) = (
                describe_misses(timing),
                timing.example(ExampleKind::WorstMiss)?,
            );
            let why = report.explain_miss(timing, why);
            DeadlineFailure::Missed(format!(
                "\"{name}\" missed its deadline of {deadline:#} {missed} (seed {seed})\n\n{why}\n"
            ))
        }
        DeadlineStatus::NeverRan => DeadlineFailure::NeverRan(format!(
            "\"{name}\" {}, so its deadline of {deadline:#} measured nothing (seed {seed})",
            report.describe_idleness(name)
        )),
        DeadlineStatus::Unmeasured(reason) => DeadlineFailure::Unmeasured(format!(
            "the deadline of \"{name}\" cannot be judged: {reason} (seed {seed})"
        )),
    })
}

fn describe_misses(timing: &JobStats) -> String {
    let at = ReadableDuration(timing.first_miss().unwrap_or_default().since_start());
    let mut text = match timing.missed() {
        1 => format!("once, at {at:#}"),
        times => format!("{times} times, first at {at:#}"),
    };
    if let lost @ 1.. = timing.counts().lost() {
        text += &format!("; it lost {lost}");
    }
    if let Some(tolerance) = timing.tolerance() {
        text += &format!(
            "; it tolerates {} in any {}",
            tolerance.misses, tolerance.of
        );
    }
    text
}

impl Report {
    /// Says of a subject with no finished job what became of its inputs.
    pub(super) fn describe_idleness(&self, name: &str) -> String {
        let counts = self.timing(name).counts();
        if self.chains().all(|(chain, _)| chain != name) {
            return match counts.begun() {
                0 => "never ran".to_owned(),
                _ => "never finished a job".to_owned(),
            };
        }
        if let (true, Some(reason)) = (self.timing(name).is_remote(), self.timing(name).unpriced())
        {
            return format!("never got to its end here ({reason})");
        }
        if self.timing(name).measure() != Measure::Response {
            return match self.timing(name).measure() == Measure::Reaction && counts.begun() > 0 {
                true => "never had newer data at the end of its chain".to_owned(),
                false => format!("never had data at the end of its chain ({UNFOLLOWED})"),
            };
        }
        match self.stops(name).max_by_key(|(_, counts)| counts.begun()) {
            Some((member, stopped)) if counts.begun() > 0 => format!(
                "never got to its end: {} of its {} passes stopped at \"{member}\" \
                 ({UNFOLLOWED})",
                stopped.begun(),
                counts.begun()
            ),
            _ => "never got to its end: no pass began".to_owned(),
        }
    }
}
