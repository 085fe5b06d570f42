//! The reader of `[[chain]]`.

use probeless_sim::files::{Table, Value};
use probeless_types::Result;

use super::limits::MAX_LISTED;
use super::names::{DeclaredNames, name_of};
use super::tolerance;
use super::values::{above_zero, at_most, some};
use crate::spec::{ChainDef, Model, StepRef};

pub(super) const KEYS: &[&str] = &[
    "name",
    "path",
    "deadline",
    "max_age",
    "max_reaction",
    "tolerate",
];

/// Reads a chain of `model`, which has its tasks.
pub(super) fn read(table: Table<'_>, names: &DeclaredNames<'_>, model: &Model) -> Result<ChainDef> {
    let places = at_most(MAX_LISTED, "steps", some(table.required("path")?)?)?;
    let mut path = Vec::<StepRef>::new();
    for &place in &places {
        let step = names.step(place)?;
        if let Some(&before) = path.last() {
            check_hop(model, [before, step], place)?;
        }
        path.push(step);
    }
    let deadline = table.optional("deadline", above_zero)?;
    let max_age = table.optional("max_age", above_zero)?;
    let max_reaction = table.optional("max_reaction", above_zero)?;
    let chain = ChainDef {
        name: name_of(table)?,
        path,
        deadline,
        max_age,
        max_reaction,
        tolerance: tolerance::read(table, deadline.or(max_age).or(max_reaction))?,
    };
    if model.is_sampled(&chain) {
        check_let_outputs(model, &chain.path, &places)?;
    } else if let Some(limit) = table.get("max_age").or(table.get("max_reaction")) {
        return Err(limit.error(format!(
            "`{}` is for a chain in which some task `reads` the member before it; give this one a \
             `deadline`",
            limit.key()
        )));
    }
    Ok(chain)
}

/// Refuses a member that is neither released by the one before it, nor reads that.
fn check_hop(model: &Model, hop @ [before, step]: [StepRef; 2], place: Value<'_>) -> Result<()> {
    if model.is_release(hop) || model.is_read(hop) {
        return Ok(());
    }
    let (name, other) = (model.name(step), model.name(before));
    let why = match (step, before) {
        (StepRef::Task(_), StepRef::Task(_)) => "is not `on` the task before it,",
        (StepRef::Task(_), StepRef::Message(_)) => "is not `on` the message before it,",
        (StepRef::Message(_), _) => "is not sent by what is before it,",
    };
    let or_read = match step {
        StepRef::Task(_) => ", and does not have it in `reads`",
        StepRef::Message(_) => "",
    };
    Err(place.error(format!(
        "the path breaks here: `{name}` {why} `{other}`{or_read}"
    )))
}

/// Refuses a hop by which data would leave a task under LET before its write.
fn check_let_outputs(model: &Model, path: &[StepRef], places: &[Value<'_>]) -> Result<()> {
    for (&hop @ [before, step], place) in path.array_windows().zip(&places[1..]) {
        if matches!(before, StepRef::Task(task) if model[task].is_let()) && model.is_release(hop) {
            let (name, other) = (model.name(step), model.name(before));
            return Err(place.error(format!(
                "`{name}` is released as a job of `{other}` ends, which under \"let\" is before \
                 its output is written; follow `{other}` with a task that only `reads` it"
            )));
        }
    }
    Ok(())
}
