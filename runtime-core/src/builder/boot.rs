//! A node's description as code that can run again.

use super::system::{NodeBoot, Placement, System, UnitSpec};
use crate::error::{ErrorKind, Result, error};
use crate::exec::{RestartPlan, UnitBuilders};
use crate::ids::{NodeId, UniqueId};
use crate::spec::{Node, SystemInfo};

impl System {
    /// Describes what is on `node` by code that runs now, and again each time that the node
    /// restarts after a [crash](crate::Fault::crash). Returns what it returns now.
    ///
    /// The activators that it makes or uses are deployed on the node. At a restart, each name that
    /// it gives must be one that it gave at first: the actor or task is built afresh, at the same
    /// address. So are its channels, semaphores, mutexes, watches and first messages. Whatever
    /// else it says, such as a deadline, a release or a subscription, holds from the first time.
    pub fn boot<T>(
        &mut self,
        node: Node,
        describe: impl Fn(&mut System) -> T + Send + Sync + 'static,
    ) -> T {
        let was_placed = Vec::from_iter(self.units.iter().map(|unit| unit.placed.is_some()));
        let (activators, scripts) = (self.activators.len(), self.scripts.len());
        let inputs = self.initial.slab.iter(self.initial.inputs).count();
        let described = describe(self);
        let Some(node) = self.own_node(node, "`boot`") else {
            return described;
        };
        let units = self.units.iter().enumerate();
        let own = units.filter(|&(index, _)| was_placed.get(index) != Some(&true));
        let used = own.filter_map(|(_, unit)| Some(unit.placed.as_ref()?.on.index()));
        let whose = format!("the boot of \"{}\"", self.nodes[node.index()]);
        for index in used.chain(activators..self.activators.len()) {
            // One from another system is a mistake already.
            if let Some(spec) = self.activators.get_mut(index)
                && *spec.deployed.get_or_insert(node) != node
            {
                let name = &spec.name;
                (self.mistakes).push(format!("{whose} uses \"{name}\", which is on another node"));
            }
        }
        if self.scripts.len() > scripts {
            (self.mistakes).push(format!("{whose} has a script, which cannot start again"));
        }
        let describe = Box::new(move |system: &mut System| drop(describe(system)));
        let inputs = self.initial.slab.iter(self.initial.inputs).skip(inputs);
        let addressed = inputs.map(|input| input.to.unit).collect();
        self.topology.bootable.insert(node);
        self.boots.push(NodeBoot {
            node,
            addressed,
            describe,
        });
        described
    }

    /// At a restart, the place of `name` among those that the system has.
    pub(super) fn recall(
        &mut self,
        name: &str,
        find: impl FnOnce(&System) -> Option<usize>,
    ) -> Option<usize> {
        let place = self.is_restart.then(|| find(self))?;
        if place.is_none() {
            (self.mistakes).push(format!("it has \"{name}\", which it did not have at first"));
        }
        place
    }
}

impl SystemInfo {
    /// Fails if a boot has a first message for another node, which would get there by no link.
    pub(super) fn check_boots(&self, boots: &[NodeBoot]) -> Result<()> {
        for boot in boots {
            let mut addressed = boot.addressed.iter().map(|&unit| self.route(unit));
            if let Some(stranger) = addressed.find(|to| self.node_of(to.activator) != boot.node) {
                let text = format!(
                    "the boot of \"{}\" has a first message for {}, which is on another node; send \
                     it from an action",
                    self.node_name(boot.node),
                    self.unit_name(stranger),
                );
                return Err(error(ErrorKind::Description, text));
            }
        }
        Ok(())
    }

    /// Runs the code that describes `node` again. The error is what it did wrong.
    pub(super) fn reboot(&self, boots: &[NodeBoot], node: NodeId) -> Result<RestartPlan, String> {
        let unplaced = |name: &String| UnitSpec {
            name: name.clone(),
            placed: None,
        };
        let mut system = System {
            id: self.system,
            is_restart: true,
            nodes: self.nodes.clone(),
            activators: self.activators.clone(),
            topics: self.topics.clone(),
            units: self.unit_names.iter().map(unplaced).collect(),
            ..System::new()
        };
        let boots = boots.iter().filter(|boot| boot.node == node);
        boots.for_each(|boot| (boot.describe)(&mut system));
        if !system.mistakes.is_empty() {
            return Err(system.mistakes.swap_remove(0));
        }
        let mut builders = UnitBuilders::default();
        for (index, UnitSpec { name, placed }) in system.units.into_iter().enumerate() {
            let Some(Placement { on, build }) = placed else {
                continue;
            };
            let unit = UniqueId::declared(index);
            if self.route(unit).activator != on || self.node_of(on) != node {
                return Err(format!("it puts \"{name}\" where it did not at first"));
            }
            builders.parts.push((unit, name, build));
        }
        builders.initial = system.initial;
        let objects = system.objects;
        Ok(RestartPlan { builders, objects })
    }
}
