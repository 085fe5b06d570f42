//! The plain data from which a report is made.

use std::sync::OnceLock;

use probeless_types::ids::NodeId;
use probeless_types::time::Nanos;

use super::lazy_trace::LazyTrace;
use super::lookup::Report;
use super::unit_order::{merge_namesakes, settled_count};
use crate::jobs::{ChainStats, RunEnd, UnitStats};
use crate::trace::{ActivatorInfo, NodeInfo, Trace, TraceHeader};
use crate::usage::{
    CoreCounters, CoreUsage, FaultCounters, FaultUsage, FrameCounters, FrameUsage,
    InterruptCounters, InterruptUsage, LinkCounters, LinkUsage, LockCounters, LockUsage,
    PlatformCounters, PlatformUsage, SocketUsage, Traffic, TrafficCounters,
};

/// Everything that a [`Report`] shows, as the core hands it over at the end of a run.
#[derive(Debug)]
pub struct ReportData {
    pub header: TraceHeader,
    /// Whether it is the simulator's replay of a run by the header's executor.
    pub is_replay: bool,
    /// Whether every action was recorded.
    pub is_traced: bool,
    /// The node that this process is, unless it has them all.
    pub here: Option<NodeId>,
    pub end: RunEnd,
    pub nodes: Vec<NodeInfo>,
    pub activators: Vec<ActivatorInfo>,
    /// The units, in the order of [`sort_units`](super::sort_units), which the trace's ids follow.
    pub units: Vec<UnitStats>,
    pub chains: Vec<ChainStats>,
    /// The trace, without its nodes, activators and units.
    pub trace: Trace,
    /// The counters of each core, in one series over all nodes.
    pub cores: Vec<CoreCounters>,
    /// The counters of each node's platform, or none.
    pub platforms: Vec<PlatformCounters>,
    pub interrupts: Vec<InterruptCounters>,
    /// The counters of each of the trace's directed links and buses.
    pub links: Vec<LinkCounters>,
    pub frames: Vec<FrameCounters>,
    pub faults: Vec<FaultCounters>,
    /// The most inputs that waited at once for each activator.
    pub deepest: Vec<usize>,
    /// Each channel and semaphore, with its name.
    pub traffic: Vec<(String, TrafficCounters)>,
    /// The counters of each of the trace's locks.
    pub locks: Vec<LockCounters>,
    /// The name of each task that was waiting at the end, and in words what it waited for.
    pub waiting: Vec<(String, String)>,
}

impl ReportData {
    /// Makes the report.
    pub fn into_report(mut self) -> Report {
        let length = Nanos::until(self.end.at);
        let cores = Vec::from_iter(
            self.cores
                .iter()
                .map(|&counters| CoreUsage { counters, length }),
        );
        let platforms = self.take_platforms(&cores, length);
        let (links, buses) = LinkUsage::of_links_and_buses(&self.trace, self.links);
        let locks = self.trace.locks.locks.iter().zip(self.locks);
        let locks = Vec::from_iter(locks.map(|(lock, counters)| LockUsage {
            name: lock.name.clone(),
            counters,
        }));
        let sockets = SocketUsage::of_trace(&self.trace);
        let settled = settled_count(&self.units);
        let trace = LazyTrace::new(self.trace, &self.units, settled);
        merge_namesakes(&mut self.units, settled);
        let traffic = self.traffic.into_iter();
        let mut report = Report {
            header: self.header,
            is_replay: self.is_replay,
            here: self.here,
            end: self.end,
            nodes: self.nodes,
            activators: self.activators,
            rows: self.units,
            chains: self.chains,
            by_name: OnceLock::new(),
            trace,
            cores,
            platforms,
            links,
            buses,
            frames: self.frames.into_iter().map(FrameUsage).collect(),
            faults: self.faults.into_iter().map(FaultUsage).collect(),
            deepest: self.deepest,
            sockets,
            traffic: traffic
                .map(|(name, counters)| (name, Traffic { counters }))
                .collect(),
            locks,
            waiting: self.waiting,
            queries: None,
            #[cfg(feature = "net")]
            peers: Vec::new(),
        };
        if self.is_traced {
            let bare = report.trace.take_bare();
            (report.trace).get_or_complete(|_, settled| report.completed(bare, settled));
        }
        report
    }

    fn take_platforms(&mut self, cores: &[CoreUsage], length: Nanos) -> Vec<PlatformUsage> {
        let mut counters = self.platforms.drain(..);
        let mut platforms = Vec::from_iter(self.nodes.iter().map(|node| {
            let counters = counters.next().unwrap_or_default();
            PlatformUsage::new(counters, length, &cores[node.cores.clone()])
        }));
        for counters in self.interrupts.drain(..) {
            (platforms[counters.node].interrupts).push(InterruptUsage { counters, length });
        }
        platforms
    }
}
