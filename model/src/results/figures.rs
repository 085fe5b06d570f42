//! The figures of one task, message or chain, over one run or many.

use std::time::Duration;

use probeless_report::report::summary_of;
use probeless_report::summary::SubjectSummary;
use probeless_report::trace::Measure;
use probeless_report::{FrameUsage, Report, Stats};
use probeless_types::Time;
use serde::{Deserialize, Serialize};

use super::counts::{OutcomeCounts, stopped_at};
use super::verdict::StoredVerdict;
use crate::exact;
use crate::render::{printable, quoted};
use crate::spec::{ChainDef, MessageDef, TaskDef};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SubjectResults {
    pub(crate) deadline: Option<Duration>,
    /// The response times of the jobs that finished.
    #[serde(with = "exact::stats")]
    pub(crate) response: Stats,
    /// Every miss of the deadline, tolerated or not.
    pub(crate) missed: u64,
    /// The time at which the first missed deadline passed. It is only for one run.
    #[serde(skip)]
    pub(super) first_miss: Option<Duration>,
    /// Jobs for which `max_pending` left no room, or frames for which a controller had none.
    pub(crate) lost: u64,
    pub(crate) aborted: u64,
    /// The time that a job had waited when the run ended, if that is longer than any response.
    pub(crate) unfinished: Option<Duration>,
    /// The size of a task's buffer.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) buffer: Option<usize>,
    /// The most jobs that had been released and had not ended, on a node that has a buffer.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) backlog: Option<u64>,
    /// The errors and losses on the bus, which only a message has.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) mishaps: Option<FrameErrors>,
    /// The verdict on its deadline. A shard of version 1 lacks this, `counts` and `stops`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) verdict: Option<StoredVerdict>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) counts: Option<OutcomeCounts>,
    /// Each member of a chain, with the passes for which it was the last that they reached.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) stops: Vec<(String, OutcomeCounts)>,
    /// The time that `response` holds, unless that is a response.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) measure: Option<StoredMeasure>,
}

/// The time that a row gives if it is no response, in a form that can be stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum StoredMeasure {
    Age,
    Reaction,
}

impl StoredMeasure {
    fn of(measure: Measure) -> Option<StoredMeasure> {
        match measure {
            Measure::Response => None,
            Measure::Age => Some(StoredMeasure::Age),
            Measure::Reaction => Some(StoredMeasure::Reaction),
        }
    }
}

/// The errors and losses of a message on its bus.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct FrameErrors {
    pub(crate) errors: u64,
    pub(crate) overwritten: u64,
    pub(crate) refused: u64,
    pub(crate) overruns: u64,
}

impl SubjectResults {
    /// The figures of a task. Its backlog is given if it loses no job and its `node_has_buffer`.
    pub(super) fn of_task(
        task: &TaskDef,
        node_has_buffer: bool,
        report: &Report,
    ) -> SubjectResults {
        let name = task.timed_as();
        let summary = summary_of(report, &name);
        let has_backlog = node_has_buffer && task.max_pending.is_none() && task.abort_on.is_empty();
        SubjectResults {
            deadline: task.deadline,
            buffer: task.buffer,
            backlog: (summary.backlog().filter(|_| has_backlog)).map(|jobs| jobs as u64),
            lost: report.dropped(&task.name),
            aborted: report.aborted(&task.name),
            // A writer is timed by a chain, whose members are no part of the file.
            stops: Vec::new(),
            ..SubjectResults::of_summary(&summary)
        }
    }

    /// The figures of a message. Real threads have no `usage`.
    pub(super) fn of_message(
        message: &MessageDef,
        usage: Option<&FrameUsage>,
        report: &Report,
    ) -> SubjectResults {
        let mishaps = usage.map_or(FrameErrors::default(), |usage| FrameErrors {
            errors: usage.errors(),
            overwritten: usage.overwritten(),
            refused: usage.refused(),
            overruns: usage.overruns(),
        });
        SubjectResults {
            lost: mishaps.overwritten + mishaps.refused,
            aborted: report.aborted(&message.name),
            mishaps: Some(mishaps),
            ..SubjectResults::of(&message.name, message.deadline, report)
        }
    }

    pub(super) fn of_chain(chain: &ChainDef, report: &Report) -> SubjectResults {
        SubjectResults::of(&chain.name, chain.deadline, report)
    }

    fn of(name: &str, deadline: Option<Duration>, report: &Report) -> SubjectResults {
        SubjectResults {
            deadline,
            ..SubjectResults::of_summary(&summary_of(report, name))
        }
    }

    pub(super) fn of_summary(figures: &SubjectSummary<'_>) -> SubjectResults {
        let stops = figures.stops.iter();
        SubjectResults {
            deadline: figures.deadline().map(Into::into),
            response: figures.response().clone(),
            missed: figures.missed(),
            first_miss: figures.first_miss().map(Time::since_start),
            lost: figures.dropped,
            aborted: figures.aborted,
            unfinished: figures.unanswered().map(Into::into),
            verdict: figures.status().map(StoredVerdict::from),
            counts: Some(figures.counts().into()),
            stops: stops
                .map(|&(name, counts)| (name.into(), counts.into()))
                .collect(),
            measure: StoredMeasure::of(figures.measure()),
            buffer: None,
            backlog: None,
            mishaps: None,
        }
    }

    /// The longest that a job took, finished or not.
    pub(crate) fn worst(&self) -> Option<Duration> {
        let finished = (self.response.count() > 0).then(|| self.response.max());
        self.unfinished.or(finished)
    }

    /// Adds the figures of other runs.
    pub(crate) fn merge(&mut self, other: &SubjectResults) {
        self.response.merge(&other.response);
        self.missed += other.missed;
        self.measure = self.measure.or(other.measure);
        self.verdict = self.verdict.take().max(other.verdict.clone());
        if let Some((own, other)) = self.counts.as_mut().zip(other.counts) {
            own.merge(other);
        }
        for ((_, own), (_, other)) in self.stops.iter_mut().zip(&other.stops) {
            own.merge(*other);
        }
        self.lost += other.lost;
        self.aborted += other.aborted;
        self.backlog = self.backlog.max(other.backlog);
        if let Some((own, other)) = self.mishaps.as_mut().zip(other.mishaps) {
            own.errors += other.errors;
            own.overwritten += other.overwritten;
            own.refused += other.refused;
            own.overruns += other.overruns;
        }
        let longest = self.unfinished.max(other.unfinished);
        self.unfinished = longest.filter(|&waited| waited > self.response.max());
    }

    /// The verdict on its deadline, if it has one.
    pub(crate) fn verdict(&self) -> Option<StoredVerdict> {
        // A shard of version 1 has no verdicts, and nothing in it had a tolerance.
        let of_old_shard = match (self.missed, self.response.count()) {
            (1.., _) => StoredVerdict::Missed,
            (0, 0) => StoredVerdict::NeverRan,
            (0, 1..) => StoredVerdict::Met,
        };
        self.verdict.clone().or(self.deadline.map(|_| of_old_shard))
    }

    /// Whether it had more misses than it tolerates.
    pub(crate) fn is_missed(&self) -> bool {
        self.verdict() == Some(StoredVerdict::Missed)
    }

    /// The reason why its deadline measured nothing, if that is so, as a sentence.
    fn why_unmeasured(&self, name: &str) -> Option<String> {
        let name = quoted(name);
        let cause = match self.verdict()? {
            StoredVerdict::Met | StoredVerdict::Missed => return None,
            StoredVerdict::Unmeasured(reason) => printable(&reason),
            StoredVerdict::NeverRan => self.why_nothing_finished(),
        };
        Some(format!("The deadline of {name} measured nothing: {cause}."))
    }

    fn why_nothing_finished(&self) -> String {
        let stops = stopped_at(&self.stops);
        let members = Vec::from_iter(stops.keys().map(|member| quoted(member)));
        match self.counts.map(|counts| counts.begun) {
            _ if !members.is_empty() => format!("its passes stopped at {}", members.join(", ")),
            _ if self.measure == Some(StoredMeasure::Age) => "no job had its data".to_owned(),
            _ if self.measure.is_some() => "no job had newer data than the one before".to_owned(),
            Some(0) => "it was never released".to_owned(),
            _ => "it never finished".to_owned(),
        }
    }
}

/// A sentence for each deadline among `rows` that measured nothing.
pub(crate) fn unmeasured<'a, T: AsRef<SubjectResults> + 'a>(
    rows: impl Iterator<Item = (&'a String, &'a T)>,
) -> Vec<String> {
    rows.filter_map(|(name, row)| row.as_ref().why_unmeasured(name))
        .collect()
}
