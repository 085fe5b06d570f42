//! Makes a report of what the executor hands over at the end of a run.

use std::collections::BTreeMap;
use std::mem;
use std::ops::Range;
use std::sync::Arc;

use probeless_report::Report;

use probeless_report::jobs::{JobStats, RunEnd, UnitStats};
use probeless_report::report::{ReportData, header_of, sort_units, trace_of};
use probeless_report::trace::{
    ActivatorInfo, BusInfo, ChainRecord, ExecutorKind, LockInfo, NameKey, NodeInfo, Trace,
    TraceHeader, UnitId, WaitKind,
};
use probeless_report::usage::{CoreCounters, InterruptCounters, NetworkOutcome};

use super::chain::{ChainAccount, ChainResults};
use super::chain_rows::chain_rows;
use super::leftovers::{BlockedTasks, FinalTraffic, Leftovers};
use super::thread_stats::ThreadStats;
use super::trace_merge::{
    ThreadOffsets, UnitIndexMap, infer_preemptions, mark_unrecorded, merge_locks, merge_records,
};
use crate::error::{Result, surrounded};
use crate::fingerprint::{Fingerprint, FingerprintHasher};
use crate::ids::UnitRef;
use crate::spec::SystemInfo;
use crate::time::Nanos;

/// Everything that a [`Report`] is made from.
#[derive(Debug)]
pub struct RunResults {
    /// The executor that made the run.
    pub executor: ExecutorKind,
    /// Whether it is the simulator's replay of a run by that executor.
    pub is_replay: bool,
    /// The system that was run.
    pub system_info: Arc<SystemInfo>,
    /// When and how it ended.
    pub end: RunEnd,
    /// The figures of each local executor.
    pub all_thread_stats: Vec<ThreadStats>,
    /// The counters of each core of each node.
    pub cores: Vec<CoreCounters>,
    /// The cores that each node has.
    pub nodes: Vec<Range<usize>>,
    /// The counters of each interrupt of each node.
    pub interrupts: Vec<InterruptCounters>,
    /// The traffic between the nodes.
    pub network: NetworkOutcome,
    /// The most inputs that waited at once for each activator.
    pub deepest: Vec<usize>,
    /// The tasks that were waiting on shared state.
    pub closing: BlockedTasks,
    /// Each channel and semaphore, with its name.
    pub traffic: Vec<(String, FinalTraffic)>,
    /// A warning for each thing that the user asked for and did not get.
    pub warnings: Vec<String>,
}

impl RunResults {
    /// Ends a run that went as `verdict` says. Its trace is handed over even if it failed.
    pub fn conclude(self, verdict: Result<()>) -> Result<Report> {
        let Some(trace_sink) = self.system_info.trace_sink.clone() else {
            return verdict.map(|()| self.into_report());
        };
        let report = self.into_report();
        let header = TraceHeader {
            error: verdict.as_ref().err().map(ToString::to_string),
            ..header_of(&report).clone()
        };
        match (verdict, trace_sink.keep(header, trace_of(&report))) {
            (Err(run), Err(file)) => Err(surrounded("", &run, &format!("\n{file}"))),
            (verdict, kept) => verdict.and(kept).map(|()| report),
        }
    }

    /// Puts the local executors' figures together.
    fn into_report(mut self) -> Report {
        self.book_leftovers();
        let fingerprint = self.fingerprint();
        let joined = ThreadOffsets::new(
            self.all_thread_stats
                .iter()
                .map(|thread_stats| thread_stats.rows.len()),
        );
        let results = self.chains();
        let mut rows = self.joined(|thread_stats| &mut thread_stats.rows);
        let moved = sort_units(&mut rows);
        let units = UnitIndexMap { joined, moved };
        let blocked_externally = self.joined(|thread_stats| &mut thread_stats.blocked_externally);
        let timings = rows.iter_mut().map(|row| &mut row.timing);
        let routes = timings.flat_map(JobStats::routes_mut);
        routes.for_each(|route| units.route(route));
        let specs = &self.system_info.requirements.chains;
        let (chains, records) = chain_rows(specs, results, &rows, &units);
        let mut trace = self.trace(&rows, &units, records);
        let locks = merge_locks(&mut trace, &mut self.all_thread_stats, &units);
        let platforms = self.joined(|thread| &mut thread.platforms);
        self.add_warnings();
        let data = ReportData {
            nodes: self.node_infos(),
            activators: self.activator_infos(),
            header: TraceHeader {
                executor: self.executor,
                seed: self.system_info.seed,
                fingerprint,
                warnings: self.warnings,
                doubts: Vec::new(),
                error: None,
            },
            is_replay: self.is_replay,
            is_traced: self.system_info.traces,
            here: self.system_info.here,
            end: self.end,
            units: rows,
            chains,
            trace,
            cores: self.cores,
            platforms,
            interrupts: self.interrupts,
            links: self.network.links,
            frames: self.network.frames,
            faults: self.network.faults,
            deepest: self.deepest,
            traffic: (self
                .traffic
                .into_iter()
                .map(|(name, it)| (name, it.counters)))
            .collect(),
            locks,
            waiting: waiting(self.closing, blocked_externally),
        };
        data.into_report()
    }

    fn node_infos(&self) -> Vec<NodeInfo> {
        let nodes = self.system_info.nodes().zip(&self.nodes);
        Vec::from_iter(nodes.map(|(node, cores)| NodeInfo {
            name: self.system_info.node_name(node).to_owned(),
            cores: cores.clone(),
        }))
    }

    fn activator_infos(&self) -> Vec<ActivatorInfo> {
        let info = &self.system_info;
        Vec::from_iter(info.activators.iter().map(|spec| ActivatorInfo {
            name: spec.name.clone(),
            priority: spec.priority,
            preemptive: spec.preemptive,
            cores: spec.cores(&self.nodes),
            bus: spec.bus.map(|bus| info.topology.buses[bus].name.clone()),
        }))
    }

    /// Books what the local executors and the channels were left with, each in its receiver's
    /// account.
    fn book_leftovers(&mut self) {
        let in_transit = self.items_in_transit();
        let mut all = self.joined(|thread_stats| &mut thread_stats.leftovers);
        (self.traffic.iter_mut()).for_each(|(_, traffic)| all.append(&mut traffic.leftovers));
        all.into_iter().for_each(|leftovers| self.book(leftovers));
        for (carrier, most, unit) in in_transit {
            let stats = self.thread_stats_of(carrier);
            let count = stats.map_or(0, |stats| stats.take_left(carrier, most));
            let unbooked = vec![self.end.at; count as usize];
            if count > 0 {
                self.book(Leftovers {
                    unit,
                    count,
                    unbooked,
                    wait: None,
                });
            }
        }
    }

    /// The units that carry channels between nodes, each with how many items it may have been left
    /// with, and the reader in this process to whom those are owed.
    fn items_in_transit(&self) -> Vec<(UnitRef, u64, UnitRef)> {
        let (info, mut all) = (&self.system_info, Vec::new());
        if info.topology.bridges.is_empty() {
            return all;
        }
        let channels = BTreeMap::from_iter(self.traffic.iter().map(|(name, it)| (name, it)));
        for bridge in &info.topology.bridges {
            if let (Some(near), Some(far)) = (channels.get(&bridge.near), channels.get(&bridge.far))
                && let (Some(forward), Some(reader)) = (near.reader, far.reader)
            {
                // The message that closes the channel may be on the link too, and is no item.
                let on_link = near
                    .counters
                    .taken()
                    .saturating_sub(far.counters.taken() + far.left());
                all.push((forward, near.left(), reader));
                all.push((info.route(bridge.deliver), on_link, reader));
            }
        }
        all
    }

    fn book(&mut self, leftovers: Leftovers) {
        let end = self.end;
        if let Some(thread_stats) = self.thread_stats_of(leftovers.unit) {
            thread_stats.book_leftovers(leftovers, end);
        }
    }

    fn thread_stats_of(&mut self, unit: UnitRef) -> Option<&mut ThreadStats> {
        self.all_thread_stats.get_mut(match self.executor {
            ExecutorKind::Simulated { .. } => 0,
            ExecutorKind::Real { .. } => unit.activator.index(),
        })
    }

    fn fingerprint(&self) -> Fingerprint {
        let key = self.system_info.names.numbered(Nanos::until(self.end.at).0);
        let digests = self
            .all_thread_stats
            .iter()
            .map(|thread_stats| thread_stats.digest.0);
        FingerprintHasher(digests.fold(key, |key, digest| key.numbered(digest)).bits()).so_far()
    }

    /// Takes one list from every local executor. A simulation's is not copied.
    fn joined<T>(&mut self, part: impl Fn(&mut ThreadStats) -> &mut Vec<T>) -> Vec<T> {
        let mut parts = self.all_thread_stats.iter_mut().map(part);
        let mut all = parts.next().map(mem::take).unwrap_or_default();
        parts.for_each(|part| all.append(part));
        all
    }

    /// Each chain's totals, with the passes that were left in channels that nobody read.
    fn chains(&mut self) -> Vec<ChainResults> {
        for (name, traffic) in &mut self.traffic {
            let awaited = WaitKind::Reader.on(NameKey::of(name));
            for origin in mem::take(&mut traffic.unread) {
                origin.stop(self.end.outcome(), Some(awaited), self.end.horizon);
            }
        }
        let accounts = self
            .all_thread_stats
            .iter()
            .find_map(|thread_stats| thread_stats.chains.as_ref());
        let info = &self.system_info;
        Vec::from_iter((0..info.requirements.chains.len()).map(|chain| {
            let mut results = match accounts {
                Some(accounts) => accounts[chain].conclude(self.end, info),
                None => ChainAccount::new(chain, info, None).conclude(self.end, info),
            };
            info.limit_to_seen(chain, &mut results);
            results
        }))
    }

    /// The trace, without its nodes, activators and units.
    fn trace(
        &mut self,
        rows: &[UnitStats],
        units: &UnitIndexMap,
        chains: Vec<ChainRecord>,
    ) -> Trace {
        let sockets = self.traffic.extract_if(.., |(_, it)| it.socket.is_some());
        let sockets = Vec::from_iter(sockets.filter_map(|(_, it)| Some(*it.socket?)));
        let semaphores = self
            .traffic
            .iter()
            .filter(|(_, own)| own.counters.has_token_requests());
        let watches = (self.traffic.iter()).filter(|(_, own)| own.counters.writes.is_some());
        let mut trace = Trace {
            watches: watches.map(|(name, _)| name.clone()).collect(),
            end: self.end.at,
            sockets,
            chains,
            interrupts: self.interrupts.iter().map(|one| one.name.clone()).collect(),
            semaphores: semaphores.map(|(name, _)| name.clone()).collect(),
            network: mem::take(&mut self.network.trace),
            ..Trace::default()
        };
        for (name, protocol) in self.system_info.mutexes.iter().cloned() {
            trace.locks.declare(LockInfo { name, protocol });
        }
        merge_records(&mut trace, &mut self.all_thread_stats, units);
        match self.executor {
            ExecutorKind::Real { .. } if self.system_info.traces => infer_preemptions(&mut trace),
            ExecutorKind::Real { .. } => mark_unrecorded(&mut trace),
            ExecutorKind::Simulated { .. } => {
                trace.network.buses = bus_infos(&self.system_info, rows)
            }
        }
        trace
    }

    fn add_warnings(&mut self) {
        if matches!(self.executor, ExecutorKind::Simulated { .. }) {
            let silent = self
                .traffic
                .iter()
                .filter(|(_, it)| it.counters.is_silent_inlet());
            self.warnings.extend(silent.map(|(name, _)| {
                format!("nothing came through the inlet \"{name}\"; a simulation needs it scripted")
            }));
        } else {
            let faults = self.system_info.topology.fault_warning();
            self.warnings.extend(faults.map(str::to_owned));
        }
        self.warnings
            .extend(self.system_info.recording_warning.clone());
    }
}

/// The buses, for a trace whose units are `rows`.
fn bus_infos(system_info: &SystemInfo, rows: &[UnitStats]) -> Vec<BusInfo> {
    if system_info.topology.buses.is_empty() {
        return Vec::new();
    }
    let frames = rows.iter().zip(0..);
    let frames = frames.filter(|(row, _)| system_info.bus_of(row.activator).is_some());
    let places = BTreeMap::from_iter(frames.map(|(row, place)| (row.declared, UnitId(place))));
    let buses = system_info.topology.buses.iter();
    Vec::from_iter(buses.map(|bus| bus.bus_info(|unit| places.get(&Some(unit)).copied())))
}

/// The name of each waiting task, and what it waits for.
fn waiting(
    BlockedTasks(mut waits): BlockedTasks,
    mut blocked_externally: Vec<(UnitRef, String)>,
) -> Vec<(String, String)> {
    blocked_externally.retain(|(task, _)| {
        waits
            .binary_search_by_key(&task.unit, |wait| wait.0.unit)
            .is_err()
    });
    let unknown = || "something that is not the runtime's".to_owned();
    waits.extend(
        blocked_externally
            .into_iter()
            .map(|(task, name)| (task, name, unknown())),
    );
    waits.sort_by_key(|(task, ..)| task.unit);
    waits
        .into_iter()
        .map(|(_, name, what)| (name, what))
        .collect()
}
