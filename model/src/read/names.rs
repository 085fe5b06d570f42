//! The names that a file declares, and looking them up.

use std::collections::BTreeMap;

use probeless_sim::files::{Table, Value};
use probeless_types::Result;

use super::values::branch_values;
use crate::spec::{
    BLOCKED, BusRef, LeftOutMessage, LeftOutReason, MessageRef, Model, NodeRef, QUEUE, REQUESTS,
    RESPONSE, ResourceRef, StepRef, TaskRef, TriggerEvent,
};

const MAX_NAME_CHARS: usize = 200;

/// Every name of a file. They are gathered first, so that a name can be used above its table.
pub(super) struct DeclaredNames<'a> {
    nodes: NameScope<'a, NodeRef>,
    /// The names of tasks, their branches, messages and chains. A chain is no event.
    events: NameScope<'a, Option<TriggerEvent>>,
    buses: NameScope<'a, BusRef>,
    resources: NameScope<'a, ResourceRef>,
    left_out: BTreeMap<String, LeftOutReason>,
}

/// Names that must differ, each with its meaning and its place.
struct NameScope<'a, T>(BTreeMap<String, (T, Value<'a>)>);

impl<'a> DeclaredNames<'a> {
    pub(super) fn declare(
        nodes: &[Table<'a>],
        tasks: &[Table<'a>],
        chains: &[Table<'a>],
    ) -> Result<DeclaredNames<'a>> {
        let mut names = DeclaredNames {
            nodes: NameScope(BTreeMap::new()),
            events: NameScope(BTreeMap::new()),
            buses: NameScope(BTreeMap::new()),
            resources: NameScope(BTreeMap::new()),
            left_out: BTreeMap::new(),
        };
        for (index, &table) in nodes.iter().enumerate() {
            (names.nodes).add(name_of(table)?, NodeRef(index), table.required("name")?)?;
        }
        for (index, &table) in tasks.iter().enumerate() {
            let (name, id) = (name_of(table)?, TaskRef(index));
            let end = Some(TriggerEvent::End(id));
            (names.events).add(name.clone(), end, table.required("name")?)?;
            for (index, value) in branch_values(table)?.into_iter().enumerate() {
                let name = format!("{name}.{}", checked(value.key(), value)?);
                (names.events).add(name, Some(TriggerEvent::Branch(id, index)), value)?;
            }
        }
        for &table in chains {
            (names.events).add(name_of(table)?, None, table.required("name")?)?;
        }
        Ok(names)
    }

    pub(super) fn node(&self, value: Value<'_>) -> Result<NodeRef> {
        if self.nodes.0.is_empty() {
            return Err(value.error("unknown node; declare it with [[node]]"));
        }
        self.nodes.find("node", value, Some)
    }

    /// The `node` of a table, which a file with only one may leave out.
    pub(super) fn node_of(&self, table: Table<'_>, model: &Model) -> Result<NodeRef> {
        match table.get("node") {
            Some(value) => self.node(value),
            None if model.nodes.len() == 1 => Ok(NodeRef(0)),
            None => Err(table.error("the key `node` is missing, and there are several nodes")),
        }
    }

    pub(super) fn node_named(&self, name: &str) -> Option<NodeRef> {
        self.nodes.0.get(name).map(|entry| entry.0)
    }

    pub(super) fn add_resource(&mut self, id: ResourceRef, table: Table<'a>) -> Result<()> {
        (self.resources).add(name_of(table)?, id, table.required("name")?)
    }

    pub(super) fn resource(&self, value: Value<'_>) -> Result<ResourceRef> {
        if self.resources.0.is_empty() {
            return Err(value.error("unknown resource; declare it with [[resource]]"));
        }
        self.resources.find("resource", value, Some)
    }

    pub(super) fn add_bus(&mut self, id: BusRef, table: Table<'a>) -> Result<()> {
        (self.buses).add(name_of(table)?, id, table.required("name")?)
    }

    /// The `bus` of a table, which a file with only one may leave out.
    pub(super) fn bus_of(&self, table: Table<'_>, model: &Model) -> Result<BusRef> {
        match (table.get("bus"), model.buses.len()) {
            (_, 0) => Err(table.error("there is no bus; declare one with [[bus]]")),
            (Some(value), _) => self.buses.find("bus", value, Some),
            (None, 1) => Ok(BusRef(0)),
            (None, _) => Err(table.error("the key `bus` is missing, and there are several buses")),
        }
    }

    pub(super) fn add_message(
        &mut self,
        name: &str,
        id: MessageRef,
        place: Value<'a>,
    ) -> Result<()> {
        let name = checked(name, place)?.to_owned();
        self.events
            .add(name, Some(TriggerEvent::Arrival(id)), place)
    }

    pub(super) fn leave_out(&mut self, message: &LeftOutMessage) {
        self.left_out.insert(message.name.clone(), message.reason);
    }

    pub(super) fn event(&self, value: Value<'_>) -> Result<TriggerEvent> {
        self.find("task, branch or message", value, Some)
    }

    pub(super) fn step(&self, value: Value<'_>) -> Result<StepRef> {
        self.find("task or message", value, |event| {
            (!matches!(event, TriggerEvent::Branch(..))).then(|| event.source())
        })
    }

    pub(super) fn message(&self, value: Value<'_>) -> Result<MessageRef> {
        self.find("message", value, |event| match event {
            TriggerEvent::Arrival(message) => Some(message),
            _ => None,
        })
    }

    fn find<T>(
        &self,
        what: &str,
        value: Value<'_>,
        pick: impl Fn(TriggerEvent) -> Option<T>,
    ) -> Result<T> {
        let name = value.string()?.trim();
        let found = self.events.find(what, value, |event| pick(event?));
        found.map_err(|unknown| match self.left_out.get(name) {
            Some(reason) => value.error(format!("`{name}` is left out, for {}", reason.words())),
            None => unknown,
        })
    }
}

impl<'a, T: Copy> NameScope<'a, T> {
    fn add(&mut self, name: String, meaning: T, place: Value<'a>) -> Result<()> {
        if let Some((_, first)) = self.0.get(&name) {
            let line = first.line();
            return Err(place.error(format!("duplicate name `{name}`: line {line} has it too")));
        }
        self.0.insert(name, (meaning, place));
        Ok(())
    }

    /// The meaning of the name in `value`, among those that `pick` accepts.
    fn find<U>(&self, what: &str, value: Value<'_>, pick: impl Fn(T) -> Option<U>) -> Result<U> {
        let found = self.0.get(value.string()?.trim());
        found.and_then(|entry| pick(entry.0)).ok_or_else(|| {
            let known = self.0.iter().filter(|(_, entry)| pick(entry.0).is_some());
            value.unknown(what, &Vec::from_iter(known.map(|(name, _)| &**name)))
        })
    }
}

/// The `name` of a table.
pub(super) fn name_of(table: Table<'_>) -> Result<String> {
    let value = table.required("name")?;
    checked(value.string()?, value).map(str::to_owned)
}

fn checked<'a>(name: &'a str, place: Value<'_>) -> Result<&'a str> {
    name_error(name.trim()).map_or(Ok(name.trim()), |flaw| Err(place.error(flaw)))
}

/// The reason why `name` is not allowed, if it is not.
pub(crate) fn name_error(name: &str) -> Option<String> {
    if name.is_empty() {
        Some("a name cannot be empty".to_owned())
    } else if let Some(end) = [REQUESTS, QUEUE, BLOCKED, RESPONSE]
        .into_iter()
        .find(|end| name.ends_with(end))
    {
        Some(format!(
            "a name cannot end in `{end}`, which marks what waits on behalf of a task"
        ))
    } else if name.contains(char::is_control) {
        Some("a name cannot hold a tab, a line break or another control character".to_owned())
    } else {
        (name.chars().count() > MAX_NAME_CHARS)
            .then(|| format!("the name is longer than the limit of {MAX_NAME_CHARS} characters"))
    }
}
