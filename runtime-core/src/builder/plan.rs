//! A description that has been checked, and laid out for an executor.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::vec;

use probeless_report::trace::TraceSink;

use super::check::check;
use super::cores::highest_pins;
use super::settings::ExecutorSettings;
use super::system::{Placement, System, UnitSpec};
use crate::error::Result;
use crate::exec::{InitialInputs, SyncRegistry, UnitBuilders};
use crate::external::{ExternalScript, recorded_scripts};
use crate::ids::{ActivatorId, UniqueId, UnitSlot};
use crate::memory::MemoryBudget;
use crate::queue::ReleaseSource;
use crate::record::RecordedInputs;
use crate::spec::{FaultPlan, ReleaseGenerator, Releases, SystemInfo};
use crate::stream::RandomStreamKey;
use crate::time::Time;

/// How an executor spreads the units over local executors, each of which lives on one thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ThreadMapping {
    /// All on one.
    One,
    /// One local executor for each activator.
    PerActivator,
    /// One for each activator, but if the settings name a node, those of the other nodes stay empty.
    Deployed,
}

/// A system that is ready to run.
pub struct RunPlan {
    /// The description that all local executors share.
    pub system_info: Arc<SystemInfo>,
    /// The units of each local executor.
    pub builders: Vec<UnitBuilders>,
    /// The releases, in the order of declaration.
    pub sources: Vec<ReleaseSource>,
    /// The channels and the like.
    pub registry: Arc<SyncRegistry>,
    /// The scripts that stand in for the outside, with the names of their inlets.
    pub scripts: Vec<(String, Box<dyn ExternalScript>)>,
    /// The faults that a simulation injects.
    pub faults: Vec<FaultPlan>,
}

impl SystemInfo {
    /// Gives each unit a unit slot on its local executor.
    fn assign_slots(
        &mut self,
        units: Vec<UnitSpec>,
        executors: ThreadMapping,
    ) -> Vec<UnitBuilders> {
        self.names = (units.iter()).fold(self.names, |key, unit| key.named(&unit.name));
        if !self.nodes.is_empty() {
            self.unit_names = units.iter().map(|unit| unit.name.clone()).collect();
        }
        let parts = units.into_iter().enumerate().map(|(index, unit)| {
            let Placement { on, build } = unit.placed.expect("the system has been checked");
            self.routes.push((on, UnitSlot(index as u32)));
            (UniqueId::declared(index), unit.name, build)
        });
        // This takes over the memory of `units`.
        let parts = Vec::from_iter(parts);
        if executors == ThreadMapping::One {
            return vec![UnitBuilders {
                parts,
                ..UnitBuilders::default()
            }];
        }
        let mut builders = Vec::from_iter(self.activators.iter().map(|_| UnitBuilders::default()));
        for (part, (on, unit_slot)) in parts.into_iter().zip(&mut self.routes) {
            let parts = &mut builders[on.index()].parts;
            *unit_slot = UnitSlot(parts.len() as u32);
            parts.push(part);
        }
        builders
    }
}

impl RunPlan {
    /// Checks `system` and lays it out.
    pub fn new(
        mut system: System,
        settings: &ExecutorSettings,
        executors: ThreadMapping,
    ) -> Result<RunPlan> {
        let (seed, mut requirements) = (settings.seed.clone()?.unwrap_or(0), system.requirements());
        check(&system)?;
        requirements.expect_inputs(first_inputs(&system));
        settings.trace_sink.iter().try_for_each(TraceSink::check)?;
        #[cfg(feature = "socket")]
        (settings.inputs_from.iter()).try_for_each(crate::socket::check_peers_are_inside)?;
        let mut rerun = settings.inputs_from.as_ref().map(RecordedInputs::new);
        if let Some(rerun) = &mut rerun {
            // The scripts of devices stay.
            (system.scripts).retain(|(name, _)| system.inlets.iter().all(|it| it.name != *name));
            (system.scripts).extend(recorded_scripts(rerun, &system.codecs, &system.inlets)?);
        }
        let mut info = SystemInfo {
            system: system.id,
            nodes: system.nodes,
            topology: system.topology,
            here: None,
            cores: system.cores,
            highest_pins: highest_pins(&system.activators),
            activators: system.activators,
            mutexes: system.mutexes,
            limits: system.limits,
            watches: Default::default(),
            memory: MemoryBudget::new(system.limits.memory()),
            seed,
            traces: settings.trace || settings.trace_sink.is_some(),
            trace_sink: settings.trace_sink.clone(),
            codecs: system.codecs,
            recorded_until: rerun.as_ref().and_then(|rerun| rerun.limit),
            recording_warning: rerun.as_mut().and_then(|rerun| rerun.warning.take()),
            requirements,
            topics: system.topics,
            mailboxes: system.mailboxes,
            routes: Vec::with_capacity(system.units.len()),
            unit_names: Vec::new(),
            names: RandomStreamKey::root(0),
        };
        let releases = release_generators(system.releases, &system.units, seed);
        let mut builders = info.assign_slots(system.units, executors);
        let mut initial = system.initial;
        info.address(&mut initial);
        #[cfg(not(feature = "net"))]
        let transport = None;
        #[cfg(feature = "net")]
        let transport = {
            let node = settings
                .net
                .node
                .as_deref()
                .filter(|_| executors == ThreadMapping::Deployed);
            info.here = node.map(|name| info.node_named(name)).transpose()?;
            let cluster = (system.deployment).settle(&mut info, settings.record.is_some())?;
            info.topology.peer_buffer = cluster.is_some().then_some(settings.net.buffer);
            info.keep_own(&mut builders, &mut initial);
            cluster.map(|cluster| Box::new(cluster) as _)
        };
        let first = (0..builders.len()).find(|&executor| info.is_here(ActivatorId::new(executor)));
        info.check_boots(&system.boots)?;
        if let Some(first) = first {
            let boots = system.boots;
            builders[first].reboot = (!boots.is_empty())
                .then(|| Box::new(move |info: &SystemInfo, node| info.reboot(&boots, node)) as _);
            builders[first].initial = initial;
        }

        let faults = info.topology.faults.iter();
        let faults = faults
            .map(|fault| info.plan_fault(fault))
            .collect::<Result<_>>()?;
        let info = Arc::new(info);
        let sources = releases.into_iter().map(|(unit, name, generator)| {
            let to = info.route(unit);
            ReleaseSource::new(to, name, generator)
        });
        let sources = sources.filter(|source| info.is_here(source.to.activator));
        Ok(RunPlan {
            sources: sources.collect(),
            registry: Arc::new(SyncRegistry::new(
                info.clone(),
                system.objects,
                rerun,
                transport,
            )),
            system_info: info,
            builders,
            scripts: system.scripts,
            faults,
        })
    }
}

/// The unit and the time of each initial input, and of the first release of each source.
fn first_inputs(system: &System) -> impl Iterator<Item = (UniqueId, Time)> + Clone {
    let initial = system.initial.slab.iter(system.initial.inputs);
    let released = (system.releases.iter()).map(|(unit, releases)| (*unit, releases.first()));
    initial
        .map(|input| (input.to.unit, input.since))
        .chain(released)
}

/// Gives each source of releases its unit's name, and a generator with a random stream of its own.
fn release_generators(
    releases: Vec<(UniqueId, Releases)>,
    units: &[UnitSpec],
    seed: u64,
) -> Vec<(UniqueId, String, ReleaseGenerator)> {
    let mut counts = BTreeMap::new();
    Vec::from_iter(releases.into_iter().map(|(unit, releases)| {
        let name = units[unit.count() as usize].name.clone();
        let count = counts.entry(unit).and_modify(|n| *n += 1).or_insert(0);
        let key = RandomStreamKey::root(seed).named("releases").named(&name);
        let generator = ReleaseGenerator::new(releases, key.numbered(*count));
        (unit, name, generator)
    }))
}

impl SystemInfo {
    /// Fills in where the initial inputs go.
    fn address(&mut self, initial: &mut InitialInputs) {
        let (mut inputs, mut turns) = (initial.inputs, 0);
        while let Some(slot) = initial.slab.pop(&mut inputs) {
            let envelope = &mut initial.slab[slot];
            envelope.to = self.route(envelope.to.unit);
            let turn = &mut self.activators[envelope.to.activator.index()].initial_input_rank;
            if *turn == 0 && envelope.since == Time::ZERO {
                turns += 1;
                *turn = turns;
            }
        }
    }
}
