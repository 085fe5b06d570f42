//! The translation of a model into the terms of the analysis, with a file for each kind of table.

mod buffers;
mod buses;
mod chains;
mod costs;
mod faults;
mod links;
mod nodes;

use probeless_analysis::response::HolderPriority;

use super::cost_range::{CostRange, WorkFactor};
use super::input::AnalysisInput;
use crate::render::quoted;
use crate::spec::{LockProtocol, Model, ResourceDef};

/// Translates `model`, with all of its work multiplied by `growth`.
pub(super) fn translate(model: &Model, growth: WorkFactor) -> AnalysisInput<'_> {
    // The translation takes every struct apart in full, so that a new key cannot be left out of the bounds.
    let Model {
        // A bound holds however long a run is.
        duration: _,
        nodes: _,
        tasks: _,
        resources,
        chains,
        links: _,
        faults,
        files: _,

        buses: _,
        messages: _,
        left_out: _,
        warnings: _,
        observed: _,
        // `Model::omissions` has this.
        unmodelled: _,
    } = model;
    let mut input = AnalysisInput::empty(model, growth);
    let holder_priority = |resource: &ResourceDef| match resource.protocol {
        LockProtocol::None => HolderPriority::Own,
        LockProtocol::Inherit => HolderPriority::Inherited,
        LockProtocol::Ceiling => HolderPriority::Ceiling,
    };
    input.system.locks = resources.iter().map(holder_priority).collect();
    for step in model.steps() {
        input.add_delay(quoted(model.name(step)), CostRange::default(), []);
    }
    nodes::add(&mut input);
    buffers::add(&mut input);
    buses::add(&mut input);
    links::add(&mut input);
    (faults.iter()).for_each(|fault| faults::add(&mut input, fault));
    model.steps().for_each(|step| input.add_triggers(step));
    (chains.iter()).for_each(|chain| chains::add(&mut input, chain));
    chains::add_job_chains(&mut input);
    input
}
