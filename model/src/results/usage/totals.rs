//! The rows of every core, platform, bus, link and fault, and how runs add up.

use std::cmp::Reverse;
use std::time::Duration;

use indexmap::map::{Entry, serde_seq};
use probeless_report::summary::TraceSummary;
use probeless_report::trace::{NodeInfo, TraceFile};
use probeless_report::{FaultUsage, LinkUsage, LockUsage, Report};
use serde::{Deserialize, Serialize};

use super::row::{UsageKey, UsageRow};
use crate::render::Named;
use crate::spec::Model;
use crate::trace::{is_real, node_name};

/// The usage of every resource. `Display` prints it as tables. It is serialized with no loss, for a
/// shard.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct ResourceUsage {
    #[serde(with = "serde_seq")]
    pub(super) nodes: Named<NodeUsage>,
    pub(super) buses: UsageRows,
    pub(super) links: UsageRows,
    pub(super) faults: UsageRows,
    #[serde(default, skip_serializing_if = "UsageRows::is_empty")]
    pub(super) locks: UsageRows,
    /// Only the trace of a program has sockets, so no shard does.
    #[serde(skip)]
    pub(super) sockets: UsageRows,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct NodeUsage {
    pub(super) whole: UsageRow,
    pub(super) cores: Vec<UsageRow>,
    /// The usage of the node's platform, which a trace lacks.
    pub(super) platform: Option<PlatformRows>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct PlatformRows {
    pub(super) operations: UsageRows,
    pub(super) caches: UsageRows,
    pub(super) services: UsageRows,
    pub(super) interrupts: UsageRows,
}

/// Rows by name, stored as a list, since a tool that sorts keys must not change the order.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct UsageRows(#[serde(with = "serde_seq")] pub(super) Named<UsageRow>);

impl ResourceUsage {
    /// The usage in a run that was to last for `length`.
    pub(crate) fn of_run(model: &Model, report: &Report, length: Duration) -> ResourceUsage {
        // A bus with no tasks has no use for cores.
        let nodes = model.nodes.iter().filter(|_| !model.tasks.is_empty());
        let nodes = nodes.map(|node| {
            (
                node.name.clone(),
                NodeUsage::of_run(&node.name, report, length),
            )
        });
        ResourceUsage {
            nodes: nodes.collect(),
            locks: UsageRows::of_locks(report.locks()),
            ..ResourceUsage::of_network(report.buses(), report.links(), report.faults(), length)
        }
    }

    pub(crate) fn of_trace(file: &TraceFile, summary: &TraceSummary<'_>) -> ResourceUsage {
        let (trace, is_simulated) = (&file.trace, !is_real(file));
        let length = trace.end.since_start();
        let node = |node: &NodeInfo| {
            let times = &summary.cores[node.cores.clone()];
            let cores = times.iter().map(|&[work, overhead]| {
                UsageRow::traced_core(work, is_simulated.then_some(overhead), length)
            });
            let figures = NodeUsage {
                whole: UsageRow::node(times, length),
                cores: cores.collect(),
                platform: None,
            };
            (node_name(node).to_owned(), figures)
        };
        ResourceUsage {
            nodes: trace.nodes.iter().map(node).collect(),
            locks: UsageRows::of_locks(&summary.locks),
            sockets: UsageRows::new(&summary.sockets, |it| (it.name(), UsageRow::socket(it))),
            ..ResourceUsage::of_network(&summary.buses, &summary.links, &summary.faults, length)
        }
    }

    fn of_network(
        buses: &[LinkUsage],
        links: &[LinkUsage],
        faults: &[FaultUsage],
        length: Duration,
    ) -> ResourceUsage {
        ResourceUsage {
            nodes: Named::new(),
            locks: UsageRows::default(),
            sockets: UsageRows::default(),
            buses: UsageRows::new(buses, |bus| (bus.name(), UsageRow::bus(bus, length))),
            links: UsageRows::new(links, |link| (link.name(), UsageRow::link(link, length))),
            faults: UsageRows::new(faults, |fault| (fault.name(), UsageRow::fault(fault))),
        }
    }

    /// Makes the usage of one run ready to be merged with others: each load gets its `max_load`.
    pub(crate) fn with_max_loads(mut self) -> ResourceUsage {
        let mut all = vec![&mut self.buses, &mut self.links];
        for node in self.nodes.values_mut() {
            node.whole.add_max_load();
            node.cores.iter_mut().for_each(UsageRow::add_max_load);
            if let Some(platform) = &mut node.platform {
                all.extend([&mut platform.services, &mut platform.interrupts]);
            }
        }
        (all.into_iter().flat_map(|rows| rows.0.values_mut())).for_each(UsageRow::add_max_load);
        self
    }

    /// Adds other runs of the same model.
    pub(crate) fn merge(&mut self, other: ResourceUsage) {
        for (own, other) in self.nodes.values_mut().zip(other.nodes.into_values()) {
            own.merge(other);
        }
        self.buses.merge(other.buses);
        self.links.merge(other.links);
        self.faults.merge(other.faults);
        self.locks.merge(other.locks);
    }
}

impl NodeUsage {
    fn of_run(name: &str, report: &Report, length: Duration) -> NodeUsage {
        let (cores, used) = (report.cores_of(name), report.platform_of(name));
        let times = Vec::from_iter(cores.iter().map(|core| [core.work(), core.overhead()]));
        let platform = PlatformRows {
            operations: UsageRows::new(used.operations(), |one| {
                (one.name(), UsageRow::operation(one))
            }),
            caches: UsageRows::new(used.caches(), |one| (one.name(), UsageRow::cache(one))),
            services: UsageRows::new(used.services(), |s| {
                (s.name(), UsageRow::service(s, length))
            }),
            interrupts: UsageRows::new(used.interrupts(), |i| {
                (i.name(), UsageRow::interrupt(i, length))
            }),
        };
        let mut node = NodeUsage {
            whole: UsageRow::node(&times, length),
            cores: cores
                .iter()
                .map(|core| UsageRow::core(core, length))
                .collect(),
            platform: Some(platform),
        };
        node.rank_operations();
        node
    }

    fn merge(&mut self, other: NodeUsage) {
        self.whole.merge(other.whole);
        for (own, other) in self.cores.iter_mut().zip(other.cores) {
            own.merge(other);
        }
        if let Some((own, other)) = self.platform.as_mut().zip(other.platform) {
            own.operations.merge(other.operations);
            own.caches.merge(other.caches);
            own.services.merge(other.services);
            own.interrupts.merge(other.interrupts);
        }
        self.rank_operations();
    }

    /// Puts the costliest first, and gives each its share of the time that the cores were busy.
    /// That cannot be summed row by row, since a run may lack an operation that another has.
    fn rank_operations(&mut self) {
        let busy = self.whole.value(UsageKey::Load);
        if let Some(UsageRows(rows)) = self.platform.as_mut().map(|all| &mut all.operations) {
            rows.values_mut().for_each(|row| row.set_whole(busy));
            let rank = |row: &UsageRow| Reverse(row.value(UsageKey::TimeNs));
            rows.sort_by(|a, one, b, other| (rank(one), a).cmp(&(rank(other), b)));
        }
    }
}

impl UsageRows {
    fn new<T>(all: &[T], row: impl Fn(&T) -> (&str, UsageRow)) -> UsageRows {
        let rows = all.iter().map(row);
        UsageRows(rows.map(|(name, row)| (name.to_owned(), row)).collect())
    }

    fn of_locks(locks: &[LockUsage]) -> UsageRows {
        UsageRows::new(locks, |lock| (lock.name(), UsageRow::lock(lock)))
    }

    fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn merge(&mut self, other: UsageRows) {
        for (name, row) in other.0 {
            match self.0.entry(name) {
                Entry::Occupied(mut own) => own.get_mut().merge(row),
                Entry::Vacant(place) => _ = place.insert(row),
            }
        }
    }
}
