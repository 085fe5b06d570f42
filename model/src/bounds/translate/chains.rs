//! A model's chains, with the links and services that lie between their steps.

use probeless_analysis::response::{self as analysis};

use crate::bounds::input::AnalysisInput;
use crate::spec::{ChainDef, StepRef};

pub(super) fn add(input: &mut AnalysisInput<'_>, chain: &ChainDef) {
    let ChainDef {
        name: _,
        path: steps,
        deadline,
        // `Model::omissions` refuses these, and the keys of tasks that go with them.
        max_age: _,
        max_reaction: _,
        // A bound holds every pass to the deadline.
        tolerance: _,
    } = chain;
    let mut path = vec![input.id(steps[0])];
    for &[from, to] in steps.array_windows() {
        path.extend(input.tail(from).iter().chain(input.crossing(from, to)));
        path.push(input.id(to));
    }
    path.extend(input.tail(steps[steps.len() - 1]));
    let deadline = *deadline;
    (input.system.chains).push(analysis::TaskChain { path, deadline });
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
