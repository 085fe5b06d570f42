//! The reader of `[[task]]`.

use probeless_core::Overflow;
use probeless_sim::files::{Table, Value};
use probeless_types::Result;

use super::names::{DeclaredNames, name_of};
use super::values::{above_zero, branch_values, probability};
use super::{message, release, sampling, steps, tolerance, work};
use crate::spec::{BranchDef, Model, NodeDef, TaskDef};

pub(super) const KEYS: &[&str] = &[
    "name",
    "node",
    "core",
    "priority",
    "preemptive",
    "cost",
    "steps",
    "operations",
    "instructions",
    "requests",
    "period",
    "at",
    "gap",
    "on",
    "sends",
    "reads",
    "communication",
    "input_bytes",
    "offset",
    "jitter",
    "deadline",
    "tolerate",
    "buffer",
    "max_pending",
    "drop",
    "abort_on",
    "branches",
];

/// The largest `max_pending`, which is below the million inputs at which the runtime ends a run.
const MAX_PENDING: usize = 100_000;

const DROPS: &[(&str, Overflow)] = &[
    ("newest", Overflow::DropNewest),
    ("oldest", Overflow::DropOldest),
];

/// Reads a task of `model`, which has its nodes.
pub(super) fn read(table: Table<'_>, names: &DeclaredNames<'_>, model: &Model) -> Result<TaskDef> {
    let node = names.node_of(table, model)?;
    let release = release::read(table, names)?;
    let period = release.period();
    for value in message::sends(table)? {
        names.message(value)?;
    }
    let abort_on = table.optional("abort_on", |list| release::events(list, names))?;
    let work = work::read(table, &model[node])?;
    let steps = steps::read(table, names)?;
    let deadline = table.optional("deadline", above_zero)?.or(period);
    Ok(TaskDef {
        name: name_of(table)?,
        node,
        core: table.optional("core", |value| core(value, &model[node]))?,
        priority: table.required("priority")?.integer(0..=u16::MAX)?,
        preemptive: (table.optional("preemptive", Value::boolean)?).unwrap_or(true),
        cost: match work.is_empty() && steps.is_empty() {
            true => table.required("cost")?.cost()?,
            false => table.optional("cost", Value::cost)?.unwrap_or_default(),
        },
        steps,
        reads: sampling::reads(table, names)?,
        communication: sampling::communication(table, period)?,
        work,
        release,
        input_bytes: table.optional("input_bytes", |n| n.integer(0..=u32::MAX as usize))?,
        deadline,
        tolerance: tolerance::read(table, deadline)?,
        max_pending: max_pending(table)?,
        buffer: None,
        readers: Vec::new(),
        abort_on: abort_on.unwrap_or_default(),
        branches: branches(table)?,
    })
}

fn core(value: Value<'_>, NodeDef { name, cores, .. }: &NodeDef) -> Result<usize> {
    value.integer(0..=cores - 1).map_err(|_| {
        value.expected(&match cores {
            1 => format!("0, the only core of the node `{name}`"),
            _ => format!("a core of the node `{name}`, from 0 to {}", cores - 1),
        })
    })
}

fn max_pending(table: Table<'_>) -> Result<Option<(usize, Overflow)>> {
    let most = table.optional("max_pending", |most| most.integer(1..=MAX_PENDING))?;
    match (most, table.get("drop")) {
        (Some(most), Some(drop)) => Ok(Some((most, drop.one_of(DROPS)?))),
        (Some(most), None) => Ok(Some((most, Overflow::DropNewest))),
        (None, Some(drop)) => Err(drop.error("`drop` has no effect without `max_pending`")),
        (None, None) => Ok(None),
    }
}

fn branches(table: Table<'_>) -> Result<Vec<BranchDef>> {
    // Decimal fractions that add up to 1 can come to a hair more in binary.
    const ROUNDING: f64 = 1e-9;
    let branch = |value| probability(value).map(|probability| BranchDef { probability });
    let branches = branch_values(table)?.into_iter().map(branch);
    let branches = branches.collect::<Result<Vec<_>>>()?;
    let sum: f64 = branches.iter().map(|branch| branch.probability).sum();
    if sum > 1.0 + ROUNDING {
        let cause = format!("the probabilities add up to {}, more than 1", sum as f32);
        return Err(table.required("branches")?.error(cause));
    }
    Ok(branches)
}
