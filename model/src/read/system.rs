//! The top level of a system file, and the order in which its tables are read.

#[cfg(test)]
mod sample;

use std::path::{Path, PathBuf};

use probeless_sim::Platform;
use probeless_sim::files::{Document, Source, Table, Value};
use probeless_types::Result;

use super::limits::{
    MAX_BUSES, MAX_CHAINS, MAX_CONTROLLERS, MAX_FAULTS, MAX_LINKS, MAX_MESSAGES, MAX_NODES,
    MAX_RESOURCES, MAX_TASKS,
};
use super::names::DeclaredNames;
use super::values::{above_zero, at_most, file_beside};
use super::{buffer, bus, chain, message, network, node, sampling, steps, task, triggers};
use crate::spec::{BusRef, Model, ResourceRef};

/// The newest version of the format.
const VERSION: u32 = 1;

const KEYS: &[&str] = &[
    "version",
    "duration",
    "observed",
    "unmodelled",
    "node",
    "task",
    "resource",
    "chain",
    "link",
    "fault",
    "bus",
    "controller",
    "message",
];

/// Reads a system file. The files that it names are relative to `folder`, and any `platform`
/// replaces those of its nodes.
pub(super) fn system_file(
    source: &Source,
    folder: &Path,
    platform: Option<&Platform>,
) -> Result<Model> {
    let document = Document::parse(source, VERSION)?;
    let root = document.table(KEYS)?;
    let duration = root.optional("duration", above_zero)?;
    let nodes = tables(root, "node", node::KEYS, MAX_NODES)?;
    let tasks = tables(root, "task", task::KEYS, MAX_TASKS)?;
    let chains = tables(root, "chain", chain::KEYS, MAX_CHAINS)?;

    let mut names = DeclaredNames::declare(&nodes, &tasks, &chains)?;
    let mut model = Model {
        duration,
        observed: root.optional("observed", Value::string)?.map(Into::into),
        unmodelled: root.optional("unmodelled", texts)?.unwrap_or_default(),
        nodes: node::read_all(&nodes, folder, platform)?,
        files: Vec::from_iter(
            nodes
                .iter()
                .filter_map(|&node| named(node, "platform", folder)),
        ),
        ..Model::empty()
    };
    let has_platform = nodes.iter().any(|node| node.get("platform").is_some());
    if model.observed.is_some() && (has_platform || platform.is_some()) {
        let text = "observed costs include overheads, so the platform's come on top of those";
        model.warnings.push(text.to_owned());
    }
    for table in tables(root, "link", network::LINK_KEYS, MAX_LINKS)? {
        let link = network::link(table, &names, &model)?;
        let [a, b] = link.ends;
        model.links.insert([a.min(b), a.max(b)], link);
    }
    for table in tables(root, "fault", network::FAULT_KEYS, MAX_FAULTS)? {
        model.faults.push(network::fault(table, &names, &model)?);
    }
    add_buses(root, &tasks, folder, &mut names, &mut model)?;
    if tasks.is_empty() && model.messages.is_empty() && model.left_out.is_empty() {
        return Err(root.error("there is nothing to run; add a [[task]] or a [[message]]"));
    }
    for table in tables(root, "resource", steps::RESOURCE_KEYS, MAX_RESOURCES)? {
        names.add_resource(ResourceRef(model.resources.len()), table)?;
        model.resources.push(steps::resource(table)?);
    }
    for &table in &tasks {
        model.tasks.push(task::read(table, &names, &model)?);
    }
    triggers::check(&model, &tasks)?;
    steps::check(&model, &tasks)?;
    sampling::check(&model, &tasks)?;
    buffer::add(&mut model, &tasks)?;
    for &table in &chains {
        model.chains.push(chain::read(table, &names, &model)?);
    }
    Ok(model)
}

/// Adds the buses, with their controllers and messages.
fn add_buses<'a>(
    root: Table<'a>,
    tasks: &[Table<'a>],
    folder: &Path,
    names: &mut DeclaredNames<'a>,
    model: &mut Model,
) -> Result<()> {
    let mut files = Vec::new();
    for table in tables(root, "bus", bus::KEYS, MAX_BUSES)? {
        let ((bus, dbc), id) = (bus::read(table, folder)?, BusRef(model.buses.len()));
        names.add_bus(id, table)?;
        model.buses.push(bus);
        model.files.extend(named(table, "dbc", folder));
        files.extend(dbc.map(|dbc| (id, table, dbc)));
    }
    for table in tables(root, "controller", bus::CONTROLLER_KEYS, MAX_CONTROLLERS)? {
        bus::add_controller(table, names, model)?;
    }
    let mut reader = message::MessageReader::new(tasks, names, model)?;
    for (bus, table, dbc) in files {
        reader.import(bus, table, dbc)?;
    }
    let messages = tables(root, "message", message::KEYS, MAX_MESSAGES)?;
    messages
        .into_iter()
        .try_for_each(|table| reader.read(table))
}

/// The file that `key` names, if there is one.
fn named(table: Table<'_>, key: &'static str, folder: &Path) -> Option<PathBuf> {
    file_beside(table.get(key)?, folder).ok()
}

/// Each `[[key]]` of the file, which may have no keys but `known`.
fn tables<'a>(
    root: Table<'a>,
    key: &'a str,
    known: &'a [&'a str],
    most: usize,
) -> Result<Vec<Table<'a>>> {
    let items = root.optional(key, |list| Ok(list.array()?.collect()))?;
    let plural = if key.ends_with('s') { "es" } else { "s" };
    let items = at_most(most, &format!("{key}{plural}"), items.unwrap_or_default())?;
    let table = |item: Value<'a>| {
        // TOML gives a key to the table above it, however many blank lines come between.
        let is_stray = |value: &Value<'_>| {
            ["version", "duration", "observed", "unmodelled"].contains(&value.key())
        };
        match item.entries()?.find(is_stray) {
            Some(stray) => Err(stray.error(format!(
                "`{}` is no key of a {key}; for the whole file, put it above the first table",
                stray.key()
            ))),
            None => item.table(known),
        }
    };
    items.into_iter().map(table).collect()
}

/// One text, or a list of them.
fn texts(list: Value<'_>) -> Result<Vec<String>> {
    let items = list.one_or_more().into_iter();
    items.map(|item| item.string().map(Into::into)).collect()
}
