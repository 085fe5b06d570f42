//! The description of an application.

use std::fmt;
use std::sync::Arc;

#[cfg(feature = "net")]
use crate::cluster::Deployment;
use crate::encoding::CodecRegistry;
use crate::exec::{
    Actor, AnySyncObject, Context, InitialInputs, UnitBuilder, actor_body, task_body,
};
use crate::external::{ExternalScript, InletPort};
use crate::ids::{ActivatorId, NodeId, SystemId, UniqueId, UnitRef, UnitSlot};
use crate::queue::{EnvelopeKey, EnvelopeKind, TimerId};
use crate::spec::{
    Activator, ActivatorSpec, Addr, DeclaredRequirements, Locking, Overflow, Releases, RunLimits,
    TopicSpec, Topology,
};
use crate::time::Time;

/// An application: its activators, their actors and tasks, and the first messages.
///
/// It is only a description, and nothing runs until an executor is given it. A mistake in it,
/// such as a name used twice, is an error from `run`.
pub struct System {
    pub(crate) id: SystemId,
    pub(crate) topology: Topology,
    pub(crate) nodes: Vec<String>,
    pub(crate) cores: Option<usize>,
    pub(crate) activators: Vec<ActivatorSpec>,
    pub(crate) units: Vec<UnitSpec>,
    pub(crate) initial: InitialInputs,
    pub(crate) releases: Vec<(UniqueId, Releases)>,
    pub(crate) objects: Vec<Arc<dyn AnySyncObject>>,
    pub(crate) mutexes: Vec<(String, Locking)>,
    pub(crate) topics: Vec<TopicSpec>,
    pub(crate) scripts: Vec<(String, Box<dyn ExternalScript>)>,
    pub(crate) codecs: CodecRegistry,
    pub(crate) inlets: Vec<InletPort>,
    pub(crate) boots: Vec<NodeBoot>,
    pub(crate) mailboxes: Vec<(UniqueId, usize, Overflow)>,
    pub(crate) declared_requirements: DeclaredRequirements,
    pub(crate) limits: RunLimits,
    pub(crate) mistakes: Vec<String>,
    #[cfg(feature = "net")]
    pub(crate) deployment: Deployment,
    /// Whether it is a copy for a node's boot to run on again, in which names are looked up.
    pub(crate) is_restart: bool,
}

impl System {
    /// A system with nothing in it.
    pub fn new() -> Self {
        System {
            id: SystemId::fresh(),
            nodes: Vec::new(),
            topology: Topology::default(),
            cores: None,
            // Enough that a small system, which may be built for every seed, never grows them.
            activators: Vec::with_capacity(8),
            units: Vec::with_capacity(8),
            initial: InitialInputs::default(),
            releases: Vec::new(),
            objects: Vec::new(),
            mutexes: Vec::new(),
            topics: Vec::new(),
            scripts: Vec::new(),
            codecs: CodecRegistry::default(),
            inlets: Vec::new(),
            boots: Vec::new(),
            mailboxes: Vec::new(),
            declared_requirements: DeclaredRequirements::default(),
            limits: RunLimits::default(),
            mistakes: Vec::new(),
            #[cfg(feature = "net")]
            deployment: Default::default(),
            is_restart: false,
        }
    }

    /// Adds an activator. A larger `priority` is more urgent; only the order matters.
    pub fn activator(&mut self, name: impl Into<String>, priority: u16) -> Activator {
        let (name, system) = (name.into(), self.id);
        let find = |system: &System| system.activators.iter().position(|a| a.name == name);
        if let Some(id) = self.recall(&name, find).map(ActivatorId::new) {
            return Activator { id, system };
        }
        self.activators.push(ActivatorSpec {
            name,
            priority,
            deployed: None,
            bus: None,
            core: None,
            preemptive: true,
            polls: false,
            initial_input_rank: 0,
        });
        let id = ActivatorId::new(self.activators.len() - 1);
        Activator { id, system }
    }

    /// Keeps an activator on one core. Cores are counted from 0 among those of its node.
    pub fn pin(&mut self, activator: Activator, core: usize) {
        if let Some(id) = self.own_activator(activator, "`pin`") {
            self.activators[id.index()].core = Some(core);
        }
    }

    /// Makes an activator give way to more urgent ones only between its actions.
    pub fn non_preemptive(&mut self, activator: Activator) {
        if let Some(id) = self.own_activator(activator, "`non_preemptive`") {
            self.activators[id.index()].preemptive = false;
        }
    }

    /// Adds an actor. `build` runs on the activator, before time zero, and is given the actor's
    /// own address.
    pub fn actor<M: Send + 'static, A: Actor<M>>(
        &mut self,
        on: Activator,
        name: impl Into<String>,
        build: impl FnOnce(Addr<M>) -> A + Send + 'static,
    ) -> Addr<M> {
        let addr = self.reserve(name);
        self.place(on, addr, build);
        addr
    }

    /// Gives an address now, for an actor that [`place`](Self::place) adds later. This is how
    /// actors come to know each other.
    pub fn reserve<M: Send + 'static>(&mut self, name: impl Into<String>) -> Addr<M> {
        Addr::new(
            self.declare(name.into()),
            UnitRef::NOBODY.unit_slot,
            self.id,
        )
    }

    /// Adds the actor for an address from [`reserve`](Self::reserve).
    pub fn place<M: Send + 'static, A: Actor<M>>(
        &mut self,
        on: Activator,
        addr: Addr<M>,
        build: impl FnOnce(Addr<M>) -> A + Send + 'static,
    ) {
        if let Some(unit) = self.own_addr(addr, "`place`") {
            self.settle(unit, on, Box::new(move |_, _| actor_body(build(addr))));
        }
    }

    /// Adds a task. Its first action, which calls `start`, is an input at time zero.
    pub fn task<F: Future<Output = ()> + 'static>(
        &mut self,
        on: Activator,
        name: impl Into<String>,
        start: impl FnOnce(Context) -> F + Send + 'static,
    ) {
        let unit = self.declare(name.into());
        self.settle(unit, on, Box::new(|cx, own| task_body(cx, own, start)));
        self.open(EnvelopeKind::Wake, unit);
    }

    /// Queues a message at time zero.
    pub fn send<M: Send + 'static>(&mut self, to: Addr<M>, message: M) {
        if let Some(unit) = self.own_addr(to, "`System::send`") {
            let slot = self.open(EnvelopeKind::Message, unit);
            self.initial.slab[slot].payload.put(message);
        }
    }

    /// Schedules a message for the time `at`.
    pub fn send_at<M: Send + 'static>(&mut self, at: Time, to: Addr<M>, message: M) {
        if let Some(unit) = self.own_addr(to, "`System::send_at`") {
            let slot = self.open(EnvelopeKind::Message, unit);
            let envelope = &mut self.initial.slab[slot];
            envelope.payload.put(message);
            envelope.since = at;
            envelope.timer = TimerId(UniqueId::declared(self.initial.timers));
            self.initial.timers += 1;
        }
    }

    /// Sets how many inputs may wait for one activator, 1,000,000 by default. One more ends the
    /// run with an error.
    pub fn queue_limit(&mut self, inputs: usize) {
        self.limits.queue = inputs;
    }

    /// Sets how many bytes the whole run may hold in waiting inputs, timers, spawned actors and
    /// tasks, channel items, open passes and its trace. More ends the run with an error, even within
    /// an action, so that a runaway never exhausts memory.
    ///
    /// The default is 500 MB, or 500 bytes for each input of a larger [`queue_limit`](Self::queue_limit).
    /// A value counts as the size of its type, without any memory that it owns.
    pub fn memory_limit(&mut self, bytes: usize) {
        self.limits.memory = Some(bytes);
    }

    /// Sets how many actions may run at one simulated instant, 10,000,000 by default. One more
    /// ends the run with an error that names the loop. Real time always moves, so it needs none.
    pub fn instant_limit(&mut self, actions: u64) {
        self.limits.instant = actions;
    }

    fn declare(&mut self, name: String) -> UniqueId {
        let find = |system: &System| system.units.iter().position(|unit| unit.name == name);
        if let Some(place) = self.recall(&name, find) {
            return UniqueId::declared(place);
        }
        self.units.push(UnitSpec { name, placed: None });
        UniqueId::declared(self.units.len() - 1)
    }

    fn settle(&mut self, unit: UniqueId, on: Activator, build: UnitBuilder) {
        let spec = &mut self.units[unit.count() as usize];
        let name = &spec.name;
        if on.system != self.id {
            let mistake = format!("\"{name}\" is placed on an activator from another system");
            self.mistakes.push(mistake);
        } else if spec.placed.is_some() {
            let mistake = format!("\"{name}\" is placed twice; an address has one actor");
            self.mistakes.push(mistake);
        }
        spec.placed = Some(Placement { on: on.id, build });
    }

    /// Where the unit sits is not known yet, and is filled in when the run is planned.
    fn open(&mut self, kind: EnvelopeKind, unit: UniqueId) -> EnvelopeKey {
        let to = UnitRef {
            unit,
            unit_slot: UnitSlot(0),
            activator: ActivatorId::new(0),
        };
        let slot = self.initial.slab.open(kind, to);
        self.initial.slab.push(&mut self.initial.inputs, slot);
        slot
    }

    pub(crate) fn own_addr<M>(&mut self, addr: Addr<M>, user: &str) -> Option<UniqueId> {
        if addr.system != self.id {
            self.mistakes.push(addr.misuse(user));
            return None;
        }
        Some(addr.unit)
    }

    pub(crate) fn own_activator(
        &mut self,
        activator: Activator,
        user: &str,
    ) -> Option<ActivatorId> {
        if activator.system != self.id {
            let mistake = format!("{user} was given {activator:?}, which is from another system");
            self.mistakes.push(mistake);
            return None;
        }
        Some(activator.id)
    }
}

impl Default for System {
    fn default() -> Self {
        System::new()
    }
}

impl fmt::Debug for System {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let units: Vec<_> = self.units.iter().map(|unit| &unit.name).collect();
        f.debug_struct("System")
            .field("activators", &self.activators)
            .field("actors_and_tasks", &units)
            .finish_non_exhaustive()
    }
}

pub(crate) struct UnitSpec {
    pub(crate) name: String,
    pub(crate) placed: Option<Placement>,
}

pub(crate) struct Placement {
    pub(crate) on: ActivatorId,
    pub(crate) build: UnitBuilder,
}

/// The code that describes a node at each start.
pub(crate) struct NodeBoot {
    pub(super) node: NodeId,
    /// The receivers of the node's first inputs.
    pub(super) addressed: Vec<UniqueId>,
    pub(super) describe: Box<dyn Fn(&mut System) + Send + Sync>,
}
