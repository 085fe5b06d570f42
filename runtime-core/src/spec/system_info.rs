//! The description that all local executors of a run share.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use probeless_report::trace::TraceSink;
use probeless_types::Locking;

use super::activator::ActivatorSpec;
use super::limits::{Overflow, RunLimits};
use super::network::Topology;
use super::requirements::{ChainSpec, Requirements};
use super::topic::TopicSpec;
use crate::encoding::CodecRegistry;
use crate::ids::{ActivatorId, NodeId, SystemId, UniqueId, UnitRef, UnitSlot};
use crate::memory::{MemoryBudget, MemoryMeter, MemoryUse};
use crate::stream::RandomStreamKey;
use crate::time::Time;

/// The facts about the system that every thread may read. Only `watches` and `memory` change during a run.
#[derive(Debug)]
pub struct SystemInfo {
    pub(crate) system: SystemId,
    pub(crate) nodes: Vec<String>,
    /// The links and buses that join the nodes.
    pub topology: Topology,
    /// The node that this process is, unless it has them all.
    pub here: Option<NodeId>,

    /// The activators, in the order of declaration.
    pub activators: Vec<ActivatorSpec>,
    /// The name and the protocol of each mutex, in the order of declaration.
    pub mutexes: Vec<(String, Locking)>,
    /// The run's limits.
    pub limits: RunLimits,
    /// How many watches have joined the run, which numbers them.
    pub(crate) watches: AtomicUsize,
    /// The memory that the run has used.
    pub(crate) memory: Arc<MemoryBudget>,
    /// The run's seed.
    pub seed: u64,
    /// Whether every action is recorded.
    pub traces: bool,
    pub(crate) trace_sink: Option<TraceSink>,
    pub(crate) codecs: CodecRegistry,
    /// In a simulation of a recording's inputs, the time after which those are unknown.
    pub(crate) recorded_until: Option<Time>,
    /// The warning that such a recording ends before its run did.
    pub(crate) recording_warning: Option<String>,
    pub(crate) requirements: Requirements,
    pub(crate) topics: Vec<TopicSpec>,
    pub(crate) mailboxes: Vec<(UniqueId, usize, Overflow)>,
    /// The core count that the system states for each node.
    pub(crate) cores: Option<usize>,
    /// For each node that has a pinned activator, the one on the highest core.
    pub(crate) highest_pins: BTreeMap<NodeId, (usize, Reverse<ActivatorId>)>,
    pub(crate) routes: Vec<(ActivatorId, UnitSlot)>,
    /// The names of the declared units, if there are nodes to need them.
    pub(crate) unit_names: Vec<String>,
    /// A digest of the names, for the fingerprint, which knows units by number.
    pub(crate) names: RandomStreamKey,
}

impl SystemInfo {
    /// A meter for a part of the trace. It allows for the report's indexes, and a sink's copy.
    pub(crate) fn trace_meter(&self) -> MemoryMeter {
        let percent = if self.trace_sink.is_some() { 250 } else { 125 };
        MemoryMeter::new(&self.memory, MemoryUse::Trace).scaled(percent)
    }

    /// The ceilings of the mutexes. With the activators' own, these are all the priorities of a run.
    pub fn ceilings(&self) -> impl Iterator<Item = u16> + Clone {
        (self.mutexes.iter()).filter_map(|(_, locking)| locking.ceiling())
    }

    /// Whether any actor, task or chain has a deadline.
    pub fn has_deadline(&self) -> bool {
        let of_chains = self.requirements.chains.iter().flat_map(|c| &c.requirement);
        (self.requirements.requirements.values().chain(of_chains)).any(|r| r.deadline.is_some())
            || self.requirements.chains.iter().any(ChainSpec::limits_data)
    }

    /// Whether the run has a watch or a mutex.
    pub(crate) fn has_shared_state(&self) -> bool {
        self.watches.load(Relaxed) > 0 || !self.mutexes.is_empty()
    }

    /// Where a declared unit is.
    #[inline]
    pub(crate) fn route(&self, unit: UniqueId) -> UnitRef {
        let (activator, unit_slot) = self.routes[unit.count() as usize];
        UnitRef {
            unit,
            unit_slot,
            activator,
        }
    }

    /// How an error refers to a unit on another node, which may be on another local executor.
    pub(crate) fn unit_name(&self, unit: UnitRef) -> String {
        let declared = self.unit_names.get(unit.unit.bits() as usize);
        let activator = &self.activators[unit.activator.index()].name;
        declared.map_or(format!("an actor on \"{activator}\""), |name| {
            format!("\"{name}\"")
        })
    }
}
