//! The bounds as JSON.

use probeless_core::internal::FrameFacts;
use serde::Serialize;

use super::analysis::ModelAnalysis;
use super::loads::ResourceLoad;
use super::proposal::PriorityProposal;
use super::sizing::BufferSizes;
use super::subject::SubjectBounds;
use super::terms::{BoundTerm, TermKind};
use crate::render::{JSON_VERSION, Named, Nanoseconds};
use crate::spec::MessageDef;

#[derive(Serialize)]
struct AnalysisJson<'a> {
    version: u32,
    observed: Option<&'a str>,
    tasks: Named<BoundsJson<'a>>,
    messages: Named<MessageJson<'a>>,
    chains: Named<ChainBoundsJson<'a>>,
    buffers: &'a Named<BufferSizes<'a>>,
    left_out: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    doubts: Vec<String>,
    loads: &'a [ResourceLoad<'a>],
    #[serde(skip_serializing_if = "Option::is_none")]
    proposal: Option<&'a PriorityProposal>,
}

#[derive(Serialize)]
struct BoundsJson<'a> {
    best_ns: Nanoseconds,
    worst_ns: Option<Nanoseconds>,
    with_jitter_ns: Option<Nanoseconds>,
    deadline_ns: Option<Nanoseconds>,
    slack_ns: Option<i128>,
    backlog: Option<u64>,
    parts: Vec<TermJson<'a>>,
    before_release_ns: Option<Nanoseconds>,
    no_bound: Option<&'a String>,
    loss: Option<&'a String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    seen: Option<ObservedJson>,
}

#[derive(Serialize)]
struct ChainBoundsJson<'a> {
    /// The bounds on its latency or, if it reads, on its age.
    #[serde(flatten)]
    row: BoundsJson<'a>,
    #[serde(flatten)]
    sampled: Option<SampledJson<'a>>,
}

#[derive(Serialize)]
struct SampledJson<'a> {
    worst_age_ns: Option<Nanoseconds>,
    worst_reaction_ns: Option<Nanoseconds>,
    reaction: BoundsJson<'a>,
}

#[derive(Serialize)]
struct TermJson<'a> {
    kind: TermKind,
    #[serde(skip_serializing_if = "Option::is_none")]
    of: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    resource: Option<&'a str>,
    ns: Nanoseconds,
}

#[derive(Serialize)]
struct ObservedJson {
    min_ns: Option<Nanoseconds>,
    max_ns: Nanoseconds,
    backlog: Option<u64>,
    outside_bounds: bool,
}

#[derive(Serialize)]
struct MessageJson<'a> {
    id: u32,
    extended: bool,
    bytes: usize,
    period_ns: Option<Nanoseconds>,
    min_gap_ns: Option<Nanoseconds>,
    #[serde(flatten)]
    row: BoundsJson<'a>,
}

impl ModelAnalysis<'_> {
    /// Returns what `--json` prints.
    #[doc(hidden)]
    pub fn json(&self) -> impl Serialize {
        let message = |message: &MessageDef| {
            let (dbc, period) = (message.dbc.as_ref(), message.release.period());
            let least_gap = period.filter(|_| dbc.is_none_or(|dbc| dbc.has_rate));
            let json = MessageJson {
                id: message.frame.id(),
                extended: message.frame.is_extended(),
                bytes: message.frame.bytes(),
                period_ns: dbc.and_then(|dbc| dbc.cycle).or(period).map(Nanoseconds),
                min_gap_ns: least_gap.map(Nanoseconds),
                row: row(&self.bounds.messages[&message.name]),
            };
            (message.name.clone(), json)
        };
        let worst = |row: &SubjectBounds| Some(Nanoseconds(row.worst.as_ref().ok()?.response));
        let chain = |(name, own): (&String, _)| {
            let sampled = self.bounds.reaction(name).map(|reaction| SampledJson {
                worst_age_ns: worst(own),
                worst_reaction_ns: worst(reaction),
                reaction: row(reaction),
            });
            (
                name.clone(),
                ChainBoundsJson {
                    row: row(own),
                    sampled,
                },
            )
        };
        AnalysisJson {
            version: JSON_VERSION,
            observed: self.bounds.model.observed.as_deref(),
            tasks: rows(&self.bounds.tasks),
            messages: self.bounds.model.messages.iter().map(message).collect(),
            chains: self.bounds.chains.iter().map(chain).collect(),
            buffers: &self.buffers,
            left_out: self.bounds.model.left_out_names(),
            doubts: self.bounds.model.omissions(),
            loads: &self.bounds.loads,
            proposal: self.proposal.as_ref(),
        }
    }
}

fn rows(all: &Named<SubjectBounds>) -> Named<BoundsJson<'_>> {
    (all.iter().map(|(name, own)| (name.clone(), row(own)))).collect()
}

fn row(row: &SubjectBounds) -> BoundsJson<'_> {
    let worst = row.worst.as_ref().ok();
    BoundsJson {
        best_ns: Nanoseconds(row.best),
        worst_ns: worst.map(|worst| Nanoseconds(worst.response)),
        with_jitter_ns: worst.map(|worst| Nanoseconds(worst.with_jitter)),
        deadline_ns: row.deadline.map(Nanoseconds),
        slack_ns: row.slack(),
        backlog: worst.map(|worst| worst.backlog),
        parts: worst.iter().flat_map(|w| &w.parts).map(part).collect(),
        before_release_ns: worst.map(|worst| Nanoseconds(worst.before_release)),
        no_bound: row.worst.as_ref().err(),
        loss: row.loss.as_ref().map(|loss| &loss.why),
        seen: row.seen.map(|seen| ObservedJson {
            min_ns: seen.least.map(Nanoseconds),
            max_ns: Nanoseconds(seen.most),
            backlog: seen.backlog,
            outside_bounds: row.is_refuted(),
        }),
    }
}

fn part(part: &BoundTerm) -> TermJson<'_> {
    TermJson {
        kind: part.kind,
        of: part.who.as_ref().map(|who| &*who.name),
        resource: part.lock.as_deref(),
        ns: Nanoseconds(part.time),
    }
}
