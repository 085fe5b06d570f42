//! The keys that say when a task's jobs are released, or a message is queued.

use std::time::Duration;

use probeless_sim::files::{Table, Value};
use probeless_types::{Cost, Result};

use super::names::DeclaredNames;
use super::values::{above_zero, distinct, some};
use crate::spec::{ClockPattern, ReleaseRule, TriggerEvent};

const RULES: [&str; 4] = ["period", "at", "gap", "on"];

pub(super) fn read(table: Table<'_>, names: &DeclaredNames<'_>) -> Result<ReleaseRule> {
    let advice = "nothing releases this task; give it `period`, `at`, `gap` or `on`";
    match rule(table, "task", &RULES)?.ok_or_else(|| table.error(advice))? {
        on if on.key() == "on" => triggered(table, on, names),
        rule => timed(table, rule),
    }
}

/// Reads the release of a message that no task sends.
pub(super) fn of_message(table: Table<'_>) -> Result<ReleaseRule> {
    let advice = "nothing queues this message; give it `period`, `at` or `gap`, or list it in the \
                  `sends` of a task";
    timed(
        table,
        rule(table, "message", &RULES[..3])?.ok_or_else(|| table.error(advice))?,
    )
}

/// The one of `keys` that the table of a `what` has.
fn rule<'a>(table: Table<'a>, what: &str, keys: &[&'a str]) -> Result<Option<Value<'a>>> {
    let mut rules = keys.iter().filter_map(|key| table.get(key));
    let Some(rule) = rules.next() else {
        return Ok(None);
    };
    if let Some(other) = rules.next() {
        let (first, second) = (rule.key(), other.key());
        return Err(other.error(format!("a {what} takes `{first}` or `{second}`, not both")));
    }
    Ok(Some(rule))
}

fn timed(table: Table<'_>, rule: Value<'_>) -> Result<ReleaseRule> {
    let pattern = match rule.key() {
        "period" => ClockPattern::Every(above_zero(rule)?),
        "at" => ClockPattern::At(times(rule)?),
        _ => ClockPattern::Apart(gap(rule)?),
    };
    Ok(ReleaseRule::Timed {
        pattern,
        offset: (table.optional("offset", Value::duration)?).unwrap_or_default(),
        jitter: (table.optional("jitter", Value::cost_up_to)?).unwrap_or_default(),
    })
}

fn triggered(table: Table<'_>, on: Value<'_>, names: &DeclaredNames<'_>) -> Result<ReleaseRule> {
    if let Some(value) = table.get("offset").or(table.get("jitter")) {
        let key = value.key();
        return Err(value.error(format!(
            "`{key}` goes with `period`, `at` or `gap`, not with `on`"
        )));
    }
    events(on, names).map(ReleaseRule::On)
}

fn times(list: Value<'_>) -> Result<Vec<Duration>> {
    let times = some(list)?.into_iter().map(Value::duration);
    let mut times = times.collect::<Result<Vec<_>>>()?;
    times.sort_unstable();
    Ok(times)
}

fn gap(value: Value<'_>) -> Result<Cost> {
    let gap = value.cost()?;
    if gap.min().is_zero() {
        return Err(value.error("`gap` needs a `min` above zero"));
    }
    Ok(gap)
}

/// Reads the name of one event, or a list of them.
pub(super) fn events(list: Value<'_>, names: &DeclaredNames<'_>) -> Result<Vec<TriggerEvent>> {
    distinct(some(list)?, "events", |name| names.event(name))
}
