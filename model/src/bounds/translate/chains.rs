//! A model's chains, with the links and services that lie between their steps.

use std::time::Duration;

use probeless_analysis::response::{self as analysis};

use crate::bounds::input::{AnalysisInput, ChainSegment};
use crate::spec::{ChainDef, StepRef};

pub(super) fn add<'a>(input: &mut AnalysisInput<'a>, chain: &'a ChainDef) {
    let ChainDef {
        name: _,
        path: steps,
        deadline,
        // `DataAgeAnalysis` has these.
        max_age: _,
        max_reaction: _,
        // A bound holds every pass to the deadline.
        tolerance: _,
    } = chain;
    let model = input.model;
    let deadline = deadline.filter(|_| !model.is_sampled(chain));
    let segments = steps.chunk_by(|&from, &to| !model.depends_on_read([from, to]));
    let segments = Vec::from_iter(segments.map(|members| add_segment(input, members, deadline)));
    input.segments.push(segments);
}

fn add_segment<'a>(
    input: &mut AnalysisInput<'a>,
    members: &'a [StepRef],
    deadline: Option<Duration>,
) -> ChainSegment<'a> {
    let mut path = vec![input.id(members[0])];
    for &[from, to] in members.array_windows() {
        path.extend(input.tail(from).iter().chain(input.crossing(from, to)));
        path.push(input.id(to));
    }
    path.extend(input.tail(members[members.len() - 1]));
    let chain = input.system.chains.len();
    (input.system.chains).push(analysis::TaskChain { path, deadline });
    ChainSegment { members, chain }
}

/// Adds a chain for the job of each task that makes requests, from its release to its last answer.
pub(super) fn add_job_chains(input: &mut AnalysisInput<'_>) {
    for (&task, tail) in &input.tails {
        let path = [&[input.id(StepRef::Task(task))], &tail[..]].concat();
        let deadline = input.model[task].deadline;
        let step = StepRef::Task(task);
        input.job_chains.insert(step, input.system.chains.len());
        (input.system.chains).push(analysis::TaskChain { path, deadline });
    }
}
