//! The kinds of value that several tables have.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use probeless_sim::files::{Table, Value};
use probeless_types::Result;

use super::limits::MAX_LISTED;

/// Refuses the first of `items` that is past the limit.
pub(super) fn at_most<'a>(
    most: usize,
    what: &str,
    items: Vec<Value<'a>>,
) -> Result<Vec<Value<'a>>> {
    let count = items.len();
    match items.get(most) {
        Some(item) => Err(item.error(format!("{count} {what} are more than the limit of {most}"))),
        None => Ok(items),
    }
}

/// Looks up each of `names`, which are `what`, and refuses one that comes twice.
pub(super) fn distinct<'a, T: Copy + Ord>(
    names: Vec<Value<'a>>,
    what: &str,
    look_up: impl Fn(Value<'a>) -> Result<T>,
) -> Result<Vec<T>> {
    let mut seen = BTreeSet::new();
    let once = |name| match look_up(name)? {
        found if seen.insert(found) => Ok(found),
        _ => Err(name.error(format!("duplicate in `{}`", name.key()))),
    };
    at_most(MAX_LISTED, what, names)?
        .into_iter()
        .map(once)
        .collect()
}

pub(super) fn above_zero(value: Value<'_>) -> Result<Duration> {
    match value.duration()? {
        Duration::ZERO => Err(value.error(format!("`{}` must be above zero", value.key()))),
        duration => Ok(duration),
    }
}

/// One value, or the items of a list that is not empty.
pub(super) fn some(list: Value<'_>) -> Result<Vec<Value<'_>>> {
    match list.one_or_more() {
        items if items.is_empty() => Err(list.error(format!("`{}` is empty", list.key()))),
        items => Ok(items),
    }
}

pub(super) fn probability(value: Value<'_>) -> Result<f64> {
    match value.number() {
        Ok(probability @ 0.0..=1.0) => Ok(probability),
        _ => Err(value.expected("a probability from 0 to 1")),
    }
}

/// The probability of each branch, under the branch's name as its key.
pub(super) fn branch_values(table: Table<'_>) -> Result<Vec<Value<'_>>> {
    let values = table.optional("branches", |all| Ok(all.entries()?.collect()))?;
    at_most(MAX_LISTED, "branches", values.unwrap_or_default())
}

/// The file that `value` names, relative to `folder`.
pub(super) fn file_beside(value: Value<'_>, folder: &Path) -> Result<PathBuf> {
    // A path that was typed on Windows means the same everywhere.
    let path = folder.join(value.string()?.trim().replace('\\', "/"));
    let cause = match path.metadata() {
        Ok(found) if found.is_file() => return Ok(path),
        Ok(_) => "it is not a file".to_owned(),
        Err(cause) => cause.to_string(),
    };
    Err(value.error(format!("cannot read {}: {cause}", path.display())))
}
