//! A task's `reads` and `communication`.

use std::time::Duration;

use probeless_sim::files::{Table, Value};
use probeless_types::Result;

use super::names::DeclaredNames;
use super::values::distinct;
use crate::spec::{Communication, Model, StepRef, TaskRef};

const MODES: &[(&str, Communication)] = &[
    ("implicit", Communication::Implicit),
    ("let", Communication::Let),
];

pub(super) fn reads(task: Table<'_>, names: &DeclaredNames<'_>) -> Result<Vec<StepRef>> {
    distinct(read_values(task), "reads", |source| names.step(source))
}

fn read_values(task: Table<'_>) -> Vec<Value<'_>> {
    task.get("reads").map_or(Vec::new(), Value::one_or_more)
}

pub(super) fn communication(task: Table<'_>, period: Option<Duration>) -> Result<Communication> {
    let Some(value) = task.get("communication") else {
        return Ok(Communication::default());
    };
    match (value.one_of(MODES)?, period, task.get("deadline")) {
        (Communication::Let, None, _) => {
            Err(value.error("\"let\" writes one period after a release, so it needs a `period`"))
        }
        (Communication::Let, Some(period), Some(deadline)) if deadline.duration()? > period => {
            Err(deadline.error(
                "under \"let\" a job is late once its period is over, so `deadline` cannot be \
                 longer than `period`",
            ))
        }
        (mode, ..) => Ok(mode),
    }
}

/// Refuses the reads that no output could reach. `tables` are those of the model's tasks.
pub(super) fn check(model: &Model, tables: &[Table<'_>]) -> Result<()> {
    for (index, (task, &table)) in model.tasks.iter().zip(tables).enumerate() {
        for (&source, place) in task.reads.iter().zip(read_values(table)) {
            let StepRef::Task(source) = source else {
                continue;
            };
            if source == TaskRef(index) {
                return Err(place.error("a task cannot read itself"));
            }
            if model[source].node != task.node {
                let (name, node) = (&model[source].name, &model[model[source].node].name);
                return Err(place.error(format!(
                    "`{name}` is on the node `{node}`, and its output stays there; read a \
                     [[message]] that it `sends`, or a task here that is `on` it over a [[link]]"
                )));
            }
        }
    }
    Ok(())
}
