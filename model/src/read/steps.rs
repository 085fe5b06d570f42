//! The readers of `[[resource]]`, and of the `steps` in which a task's jobs lock resources.

use std::collections::BTreeMap;

use probeless_sim::files::{Table, Value};
use probeless_sim::internal::cost_table_of;
use probeless_types::Result;

use super::limits::MAX_LISTED;
use super::names::{DeclaredNames, name_of};
use super::values::{at_most, distinct, some};
use crate::spec::{LockProtocol, Model, ResourceDef, StepDef, TaskDef};

pub(super) const RESOURCE_KEYS: &[&str] = &["name", "protocol"];
pub(super) const KEYS: &[&str] = &["cost", "locks"];

const PROTOCOLS: &[(&str, LockProtocol)] = &[
    ("none", LockProtocol::None),
    ("inherit", LockProtocol::Inherit),
    ("ceiling", LockProtocol::Ceiling),
];

pub(super) fn resource(table: Table<'_>) -> Result<ResourceDef> {
    Ok(ResourceDef {
        name: name_of(table)?,
        protocol: table.required("protocol")?.one_of(PROTOCOLS)?,
    })
}

/// Reads the `steps` of a task.
pub(super) fn read(task: Table<'_>, names: &DeclaredNames<'_>) -> Result<Vec<StepDef>> {
    if let (Some(steps), Some(_)) = (task.get("steps"), task.get("cost")) {
        return Err(steps.error("a task takes `cost` or `steps`, not both"));
    }
    let step = |table: Table<'_>| {
        Ok(StepDef {
            cost: table.required("cost")?.cost()?,
            locks: distinct(lock_values(table), "locks", |lock| names.resource(lock))?,
            line: table.get("locks").map_or(0, Value::line),
        })
    };
    step_tables(task)?.into_iter().map(step).collect()
}

fn step_tables(task: Table<'_>) -> Result<Vec<Table<'_>>> {
    let steps = task.optional("steps", some)?.unwrap_or_default();
    let table = |step| match Value::entries(step) {
        Ok(_) => step.table(KEYS),
        Err(_) => Err(step.expected("tables such as { cost = \"1ms\", locks = [\"bus\"] }")),
    };
    let steps = at_most(MAX_LISTED, "steps", steps)?;
    steps.into_iter().map(table).collect()
}

fn lock_values(step: Table<'_>) -> Vec<Value<'_>> {
    step.get("locks").map_or(Vec::new(), Value::one_or_more)
}

/// Refuses a resource that is locked on two nodes, and a lock in a task that cannot wait for one.
/// `tables` are those of the model's tasks.
pub(super) fn check(model: &Model, tables: &[Table<'_>]) -> Result<()> {
    let mut first_users = BTreeMap::new();
    for (task, &table) in model.tasks.iter().zip(tables) {
        let places = step_tables(table)?.into_iter().flat_map(lock_values);
        for (resource, place) in task.locks().zip(places) {
            let first: &TaskDef = first_users.entry(resource).or_insert(task);
            if first.node != task.node {
                return Err(place.error(format!(
                    "a resource stays on one node, and `{}` locks `{}` on the node `{}`",
                    first.name, model[resource].name, model[first.node].name
                )));
            }
            if let Some(why) = why_no_locks(task, model) {
                return Err(place.error(why));
            }
        }
    }
    Ok(())
}

fn why_no_locks(task: &TaskDef, model: &Model) -> Option<&'static str> {
    let cost_table = cost_table_of(&model[task.node].platform);
    if !task.preemptive {
        Some(
            "a task with `preemptive = false` keeps its core, so it cannot wait for a lock; make \
             it preemptive, and have each step lock a \"ceiling\" resource",
        )
    } else if !task.abort_on.is_empty() {
        Some("a task with `abort_on` cannot take locks: an abort would leave a change half made")
    } else if task.max_pending.is_some() {
        Some("a task that takes locks keeps every job, so it cannot have `max_pending`")
    } else if cost_table.is_some_and(|table| {
        task.unit_names()
            .any(|name| table.actions.contains_key(&name))
    }) {
        Some(
            "the platform has an [[action]] for this task, which does not say how long a lock is \
             held; remove that entry, so that the steps give the cost",
        )
    } else {
        None
    }
}
