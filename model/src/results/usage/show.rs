//! The usage of resources as tables and as JSON.

use std::fmt;

use indexmap::IndexMap;
use probeless_report::table::TextTable;
use serde::Serialize;
use serde_json::Value;

use super::row::{UsageKey, UsageRow};
use super::totals::{NodeUsage, PlatformRows, ResourceUsage, UsageRows};

/// Prints the tables. Each table comes after a blank line. A link or a price that was never used
/// has no line.
impl fmt::Display for ResourceUsage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_used = |(_, row): &(_, &UsageRow)| !row.is_unused();
        table(["lock"], self.locks.lines()).fmt(f)?;
        table(["socket"], self.sockets.lines()).fmt(f)?;
        table(["bus"], self.buses.lines()).fmt(f)?;
        table(["link"], self.links.lines().filter(is_used)).fmt(f)?;
        table(["fault"], self.faults.lines()).fmt(f)?;
        let cores = self.nodes.iter().flat_map(|(name, node)| {
            let cores = node.cores.iter().enumerate();
            cores.map(|(number, row)| ([name.clone(), number.to_string()], row))
        });
        table(["node", "core"], cores).fmt(f)?;
        let priced = |heading, kind: fn(&PlatformRows) -> &UsageRows| {
            let lines = self
                .nodes
                .iter()
                .flat_map(|(node, NodeUsage { platform, .. })| {
                    let rows = platform.iter().flat_map(|all| kind(all).lines());
                    (rows.filter(is_used)).map(|([name], row)| ([node.clone(), name], row))
                });
            table(["node", heading], lines)
        };
        priced("operation", |all| &all.operations).fmt(f)?;
        priced("cache", |all| &all.caches).fmt(f)?;
        priced("service", |all| &all.services).fmt(f)?;
        priced("interrupt", |all| &all.interrupts).fmt(f)
    }
}

fn table<'a, const N: usize>(
    names: [&str; N],
    lines: impl Iterator<Item = ([String; N], &'a UsageRow)>,
) -> TextTable {
    let mut lines = lines.peekable();
    let keys = lines.peek().into_iter().flat_map(|(_, row)| &row.0);
    let headings = Vec::from_iter(keys.map(|(key, _)| key.heading()));
    let mut table = TextTable::new(&names, &Vec::from_iter(headings.iter().map(String::as_str)));
    for (names, row) in lines {
        let cells = row.0.iter().take(headings.len()).map(|(_, one)| one.cell());
        table.add(names.into_iter().chain(cells));
    }
    table
}

type UsageRowJson = IndexMap<UsageKey, Value>;
type UsageRowsJson<'a> = IndexMap<&'a str, UsageRowJson>;

#[derive(Serialize)]
pub(crate) struct UsageJson<'a> {
    nodes: IndexMap<&'a str, NodeJson<'a>>,
    buses: UsageRowsJson<'a>,
    links: UsageRowsJson<'a>,
    faults: UsageRowsJson<'a>,
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    locks: UsageRowsJson<'a>,
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    sockets: UsageRowsJson<'a>,
}

#[derive(Serialize)]
struct NodeJson<'a> {
    #[serde(flatten)]
    whole: UsageRowJson,
    cores: Vec<UsageRowJson>,
    #[serde(flatten)]
    platform: Option<PlatformJson<'a>>,
}

#[derive(Serialize)]
struct PlatformJson<'a> {
    operations: UsageRowsJson<'a>,
    caches: UsageRowsJson<'a>,
    services: UsageRowsJson<'a>,
    interrupts: UsageRowsJson<'a>,
}

impl ResourceUsage {
    pub(crate) fn json(&self) -> UsageJson<'_> {
        let nodes = self.nodes.iter();
        UsageJson {
            nodes: nodes.map(|(name, node)| (&**name, node.json())).collect(),
            buses: self.buses.json(),
            links: self.links.json(),
            faults: self.faults.json(),
            locks: self.locks.json(),
            sockets: self.sockets.json(),
        }
    }
}

impl NodeUsage {
    fn json(&self) -> NodeJson<'_> {
        NodeJson {
            whole: self.whole.json(),
            cores: self.cores.iter().map(UsageRow::json).collect(),
            platform: self.platform.as_ref().map(|all| PlatformJson {
                operations: all.operations.json(),
                caches: all.caches.json(),
                services: all.services.json(),
                interrupts: all.interrupts.json(),
            }),
        }
    }
}

impl UsageRows {
    fn lines(&self) -> impl Iterator<Item = ([String; 1], &UsageRow)> {
        self.0.iter().map(|(name, row)| ([name.clone()], row))
    }

    fn json(&self) -> UsageRowsJson<'_> {
        let rows = self.0.iter();
        rows.map(|(name, row)| (&**name, row.json())).collect()
    }
}

impl UsageRow {
    fn json(&self) -> UsageRowJson {
        let figures = self.0.iter();
        figures.map(|(key, one)| (*key, one.json())).collect()
    }
}
