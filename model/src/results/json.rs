//! A run's figures as JSON.

use serde::Serialize;

use super::counts::{OutcomeCounts, StoppedPasses, stopped_at};
use super::figures::{FrameErrors, SubjectResults};
use super::measures::{ChainJson, chains_json};
use super::tables::ResultTables;
use super::usage::UsageJson;
use crate::render::{Named, Nanoseconds};

#[derive(Serialize)]
pub(crate) struct ResultsJson<'a> {
    end_ns: Nanoseconds,
    tasks: Named<RunSubjectJson>,
    messages: Named<RunSubjectJson>,
    chains: Named<ChainJson<RunSubjectJson>>,
    #[serde(flatten)]
    usage: UsageJson<'a>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    doubts: Vec<String>,
}

#[derive(Serialize)]
struct RunSubjectJson {
    #[serde(flatten)]
    figures: SubjectJson,
    first_miss_ns: Option<Nanoseconds>,
}

impl ResultTables {
    pub(crate) fn json(&self) -> ResultsJson<'_> {
        let json = |figures: &SubjectResults| RunSubjectJson {
            figures: figures.json(),
            first_miss_ns: figures.first_miss.map(Nanoseconds),
        };
        let row = |(name, figures): (&String, _)| (name.clone(), json(figures));
        ResultsJson {
            end_ns: Nanoseconds(self.length),
            tasks: self.tasks.iter().map(row).collect(),
            messages: self.messages.iter().map(row).collect(),
            chains: chains_json(&self.chains, json),
            usage: self.usage.json(),
            doubts: self.all_doubts(),
        }
    }
}

impl SubjectResults {
    pub(crate) fn json(&self) -> SubjectJson {
        let stats = &self.response;
        SubjectJson {
            count: stats.count(),
            min_ns: Nanoseconds(stats.min()),
            mean_ns: Nanoseconds(stats.mean()),
            max_ns: Nanoseconds(stats.max()),
            stddev_ns: Nanoseconds(stats.deviation()),
            p50_ns: Nanoseconds(stats.median()),
            p90_ns: Nanoseconds(stats.percentile(90.0)),
            p99_ns: Nanoseconds(stats.percentile(99.0)),
            p999_ns: Nanoseconds(stats.percentile(99.9)),
            unfinished_ns: self.unfinished.map(Nanoseconds),
            deadline_ns: self.deadline.map(Nanoseconds),
            missed: self.missed,
            verdict: self.verdict().map(|verdict| verdict.word()),
            outcomes: self.counts,
            stopped_at: (!self.stops.is_empty()).then(|| stopped_at(&self.stops)),
            lost: self.lost,
            aborted: self.aborted,
            buffer: self.buffer,
            backlog: self.backlog,
            jitter_ns: self.mishaps.map(|_| Nanoseconds(stats.jitter())),
            mishaps: self.mishaps,
        }
    }
}

#[derive(Serialize)]
pub(crate) struct SubjectJson {
    count: u64,
    min_ns: Nanoseconds,
    mean_ns: Nanoseconds,
    max_ns: Nanoseconds,
    stddev_ns: Nanoseconds,
    p50_ns: Nanoseconds,
    p90_ns: Nanoseconds,
    p99_ns: Nanoseconds,
    p999_ns: Nanoseconds,
    unfinished_ns: Option<Nanoseconds>,
    deadline_ns: Option<Nanoseconds>,
    missed: u64,
    verdict: Option<&'static str>,
    outcomes: Option<OutcomeCounts>,
    #[serde(skip_serializing_if = "Option::is_none")]
    stopped_at: Option<Named<StoppedPasses>>,
    lost: u64,
    aborted: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    buffer: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    backlog: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    jitter_ns: Option<Nanoseconds>,
    #[serde(flatten)]
    mishaps: Option<FrameErrors>,
}
