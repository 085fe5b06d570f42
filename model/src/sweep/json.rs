//! A sweep as JSON.

use serde::Serialize;

use super::interval::probability;
use super::record::{ModelSweep, ShardResults};
use super::totals::{MissedRuns, SubjectTotals};
use crate::render::{JSON_VERSION, Named, Nanoseconds};
use crate::results::{ChainJson, SubjectJson, UsageJson, chains_json};

#[derive(Serialize)]
struct SweepJson<'a> {
    version: u32,
    first_seed: u64,
    seeds: u64,
    end_ns: Nanoseconds,
    fingerprint: String,
    #[serde(flatten)]
    late: MissedRunsJson,
    tasks: JsonRows<'a, SweepSubjectJson>,
    messages: JsonRows<'a, SweepSubjectJson>,
    chains: Named<ChainJson<SweepSubjectJson>>,
    #[serde(flatten)]
    usage: UsageJson<'a>,
    left_out: &'a [String],
    runs_alike: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    doubts: Vec<String>,
}

type JsonRows<'a, T> = indexmap::IndexMap<&'a str, T>;

#[derive(Serialize)]
struct SweepSubjectJson {
    #[serde(flatten)]
    figures: SubjectJson,
    mean_ci95_ns: Option<[Nanoseconds; 2]>,
    worst_seed: Option<u64>,
    #[serde(flatten)]
    late: MissedRunsJson,
}

#[derive(Serialize)]
struct MissedRunsJson {
    runs_missed: u64,
    runs_missed_ci95: [f64; 2],
    first_missed_seed: Option<u64>,
}

impl ModelSweep {
    /// Returns what `--json` prints.
    #[doc(hidden)]
    pub fn json(&self) -> impl Serialize {
        let ShardResults { sweep, tally, .. } = &self.0;
        let late = |late: MissedRuns| MissedRunsJson {
            runs_missed: late.runs,
            runs_missed_ci95: match tally.is_uniform() {
                true => [0.0, 1.0],
                false => probability(late.runs, tally.runs),
            },
            first_missed_seed: late.first_seed,
        };
        let row = |row: &SubjectTotals| {
            let mean = row.figures.response.mean();
            let around = |margin| [mean.saturating_sub(margin), mean + margin].map(Nanoseconds);
            SweepSubjectJson {
                figures: row.figures.json(),
                mean_ci95_ns: (row.moments.margin().filter(|_| !tally.is_uniform())).map(around),
                worst_seed: row.worst_seed,
                late: late(row.late),
            }
        };
        SweepJson {
            version: JSON_VERSION,
            first_seed: sweep.seeds.first,
            seeds: sweep.seeds.count,
            end_ns: Nanoseconds(sweep.duration),
            fingerprint: format!("{:016x}", tally.fingerprint),
            late: late(tally.late),
            tasks: each(&tally.tasks, row),
            messages: each(&tally.messages, row),
            chains: chains_json(&tally.chains, row),
            usage: tally.usage.json(),
            left_out: &sweep.left_out,
            runs_alike: tally.is_uniform(),
            doubts: self.0.doubts(),
        }
    }
}

fn each<T, U>(rows: &Named<T>, convert: impl Fn(&T) -> U) -> JsonRows<'_, U> {
    rows.iter()
        .map(|(name, row)| (&**name, convert(row)))
        .collect()
}
