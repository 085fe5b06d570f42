//! The streams, triggers and names that a trace gives, from which a file's tables are written.

use std::collections::BTreeSet;

use probeless_report::trace::Trace;
use probeless_types::Result;

use super::jobs::{JobOwner, ObservedJob};
use super::reads::ReadGraph;
use super::streams::{self, JobStream, StreamRole};
use super::text::{TomlSection, UniqueNames, quoted};
use super::triggers::TriggerGraph;
use crate::errors::bad_input;
use crate::read::{MAX_MESSAGES, MAX_TASKS};
use crate::trace::node_name;

/// The facts about a trace from which its system file is written.
pub(super) struct DerivedModel<'a> {
    pub(super) trace: &'a Trace,
    pub(super) jobs: &'a [ObservedJob],
    pub(super) streams: Vec<JobStream>,
    pub(super) triggers: TriggerGraph,
    pub(super) reads: ReadGraph<'a>,
    /// The name of each stream.
    pub(super) names: Vec<String>,
    /// The streams that each stream releases.
    pub(super) targets: Vec<Vec<usize>>,
    pub(super) branches: Vec<Vec<DerivedBranch>>,
    pub(super) node_names: Vec<String>,
    pub(super) bus_names: Vec<String>,
    pub(super) lock_names: Vec<String>,
    /// The priority of the platform's own tasks.
    pub(super) top_priority: u16,
}

/// One way in which some of a task's jobs ended.
pub(super) struct DerivedBranch {
    pub(super) name: String,
    /// The streams that it releases.
    pub(super) targets: BTreeSet<usize>,
    pub(super) count: usize,
}

impl<'a> DerivedModel<'a> {
    pub(super) fn new(
        trace: &'a Trace,
        jobs: &'a [ObservedJob],
        names: &mut UniqueNames,
    ) -> Result<DerivedModel<'a>> {
        let streams = streams::sort(trace, jobs);
        if streams.is_empty() {
            return Err(bad_input("nothing ran in this trace"));
        }
        if streams.len() > MAX_TASKS + MAX_MESSAGES {
            return Err(bad_input(format!(
                "this trace needs {} tasks, and a system file holds {MAX_TASKS}",
                streams.len()
            )));
        }
        let triggers = TriggerGraph::find(&streams, jobs, trace.end.since_start());
        let mut targets = vec![Vec::new(); streams.len()];
        for target in 0..streams.len() {
            triggers
                .sources(target)
                .for_each(|(source, _)| targets[source].push(target));
        }
        let (mut nodes, mut buses) = (UniqueNames::default(), UniqueNames::default());
        let node_names = (trace.nodes.iter()).map(|node| nodes.take(node_name(node), None));
        let bus_names = trace.network.link_names[trace.network.links()..].iter();
        let priorities = trace.actions.iter().map(|act| act.timing.activator.index());
        let priorities = priorities.map(|lane| trace.activators[lane].priority);
        let (locks, mut resources) = (trace.locks.locks.iter(), UniqueNames::default());
        let ceilings = locks.clone().filter_map(|lock| lock.protocol.ceiling());
        let mut derived = DerivedModel {
            lock_names: locks.map(|lock| resources.take(&lock.name, None)).collect(),
            node_names: node_names.collect(),
            bus_names: bus_names.map(|name| buses.take(name, None)).collect(),
            top_priority: priorities
                .chain(ceilings)
                .max()
                .unwrap_or(0)
                .saturating_add(1),
            names: vec![String::new(); streams.len()],
            branches: Vec::new(),
            reads: ReadGraph::new(trace, jobs),
            trace,
            jobs,
            streams,
            triggers,
            targets,
        };
        derived.assign_names(names);
        Ok(derived)
    }

    /// Names the streams and their branches. The program's own names have the first choice.
    fn assign_names(&mut self, names: &mut UniqueNames) {
        let mut order = Vec::from_iter(self.streams.iter().enumerate());
        order.sort_by_key(|(_, stream)| stream.role.is_some());
        for (index, stream) in order {
            let (name, role) = match stream.owners[0] {
                JobOwner::Unit(unit) => {
                    let unit = &self.trace.units[unit.index()];
                    let activator = &self.trace.activators[unit.activator.index()].name;
                    let name = match stream.owners.len() {
                        1 => unit.name.clone(),
                        _ => format!("{activator} (activator)"),
                    };
                    (name, stream.role.map(StreamRole::word))
                }
                JobOwner::Platform { core, interrupt } => {
                    let name = interrupt.map_or("timers", |id| &self.trace.interrupts[id as usize]);
                    (name.to_owned(), self.core_name(core))
                }
            };
            self.names[index] = names.take(&name, role.as_deref());
        }
        let all = self.triggers.branches(&self.streams, self.jobs);
        for (own, task) in all.into_iter().zip(&self.names) {
            self.branches
                .push(Vec::from_iter(own.into_iter().map(|(targets, count)| {
                    DerivedBranch {
                        name: names.take_branch(task),
                        targets,
                        count,
                    }
                })));
        }
    }

    /// The words that tell a core from the others, if there are any.
    pub(super) fn core_name(&self, core: usize) -> Option<String> {
        let node = self.trace.node_of(core);
        let cores = &self.trace.nodes[node].cores;
        let node = String::from_iter(self.node_names[node].chars().take(20));
        match (self.node_names.len() > 1, cores.len() > 1) {
            (false, false) => None,
            (false, true) => Some(format!("core {core}")),
            (true, false) => Some(node),
            (true, true) => Some(format!("{node} {}", core - cores.start)),
        }
    }

    pub(super) fn warn_of_idle_units(&self, top: &mut TomlSection) {
        let seen = BTreeSet::from_iter(
            self.streams
                .iter()
                .flat_map(JobStream::units)
                .map(|u| u.index()),
        );
        let idle = self
            .trace
            .units
            .iter()
            .enumerate()
            .filter(|(unit, _)| !seen.contains(unit));
        for (_, unit) in idle {
            top.omit(format_args!(
                "{} never ran, so it is left out, and no bound allows for it",
                quoted(&unit.name)
            ));
        }
    }
}
