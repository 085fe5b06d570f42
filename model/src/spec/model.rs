//! The whole of a model, and looking things up in it.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{Hash, Hasher};
use std::ops::Index;
use std::path::PathBuf;
use std::time::Duration;

use indexmap::IndexMap;
use probeless_report::trace::Tolerance;
use probeless_sim::internal::cost_table_of;

use super::bus::{BusDef, LeftOutMessage, MessageDef};
use super::network::{FaultDef, LinkDef, NodeDef};
use super::refs::{BusRef, MessageRef, NodeRef, ResourceRef, StepRef, TaskRef};
use super::release::ReleaseRule;
use super::sharing::ResourceDef;
use super::task::TaskDef;
use crate::render::{printable, quoted};

/// A workload and the machines that it runs on, as a system file or a DBC file describes them.
#[derive(Clone, Debug)]
pub struct Model {
    /// How long a run lasts, if the file or a flag says.
    pub(crate) duration: Option<Duration>,
    /// The trace that its figures were seen in, if they are not proven.
    pub(crate) observed: Option<String>,
    /// The things that the program did in that trace and the file does not say, as sentences.
    pub(crate) unmodelled: Vec<String>,
    /// The nodes, of which there is at least one. This and the other lists are in the file's order.
    pub(crate) nodes: Vec<NodeDef>,
    /// The tasks, whose trigger graph is acyclic.
    pub(crate) tasks: Vec<TaskDef>,
    pub(crate) resources: Vec<ResourceDef>,
    pub(crate) chains: Vec<ChainDef>,
    /// The links by their ends, the lower first.
    pub(crate) links: IndexMap<[NodeRef; 2], LinkDef>,
    pub(crate) faults: Vec<FaultDef>,
    /// The model's own file, and then the platform and DBC files that it uses.
    pub(crate) files: Vec<PathBuf>,

    pub(crate) buses: Vec<BusDef>,
    /// The messages, with those of DBC files first.
    pub(crate) messages: Vec<MessageDef>,
    pub(crate) left_out: Vec<LeftOutMessage>,
    /// The warnings about what was left out or had to be assumed.
    pub(crate) warnings: Vec<String>,
}

/// A path whose latency is measured from its first release to its last end, or along which data
/// is sampled.
#[derive(Clone, Debug)]
pub(crate) struct ChainDef {
    pub(crate) name: String,
    /// At least one step. Each is released by the one before it, or reads it. In a chain that is
    /// sampled, no task under LET releases the next step.
    pub(crate) path: Vec<StepRef>,
    /// The limit on its latency or, if it is sampled, another limit on its age.
    pub(crate) deadline: Option<Duration>,
    /// The limit on the age of its data, which only a chain that is sampled has.
    pub(crate) max_age: Option<Duration>,
    /// The limit on its reaction, which only a chain that is sampled has.
    pub(crate) max_reaction: Option<Duration>,
    /// The misses of each limit that are acceptable.
    pub(crate) tolerance: Option<Tolerance>,
}

impl Hash for ChainDef {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let ChainDef {
            name,
            path,
            deadline,
            max_age,
            max_reaction,
            tolerance,
        } = self;
        (name, path, deadline, tolerance).hash(state);
        // Stored shards hold the digests of files that have neither key.
        if max_age.or(*max_reaction).is_some() {
            (max_age, max_reaction).hash(state);
        }
    }
}

impl Model {
    /// A model with nothing in it, for a reader to fill.
    pub(crate) fn empty() -> Model {
        Model {
            duration: None,
            observed: None,
            unmodelled: Vec::new(),
            nodes: Vec::new(),
            tasks: Vec::new(),
            resources: Vec::new(),
            chains: Vec::new(),
            links: IndexMap::new(),
            faults: Vec::new(),
            files: Vec::new(),

            buses: Vec::new(),
            messages: Vec::new(),
            left_out: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// Returns the warnings about what was left out or had to be assumed in reading the model.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Returns the paths of the model's own file, and then of the platform and DBC files that it uses.
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }

    /// The link that joins two nodes, if one does.
    pub(crate) fn link(&self, a: NodeRef, b: NodeRef) -> Option<&LinkDef> {
        self.links.get(&[a.min(b), a.max(b)])
    }

    pub(crate) fn name(&self, step: StepRef) -> &str {
        match step {
            StepRef::Task(task) => &self[task].name,
            StepRef::Message(message) => &self[message].name,
        }
    }

    pub(crate) fn release(&self, step: StepRef) -> &ReleaseRule {
        match step {
            StepRef::Task(task) => &self[task].release,
            StepRef::Message(message) => &self[message].release,
        }
    }

    /// Whether the end of `from`, or one of its branches, releases `to`.
    pub(crate) fn is_release(&self, [from, to]: [StepRef; 2]) -> bool {
        let mut events = self.release(to).triggers().iter();
        events.any(|event| event.source() == from)
    }

    /// Whether `to` samples the output of `from`.
    pub(crate) fn is_read(&self, [from, to]: [StepRef; 2]) -> bool {
        matches!(to, StepRef::Task(task) if self[task].reads.contains(&from))
    }

    /// Whether some member of `chain` reads the one before it, so that it has an age and a reaction.
    pub(crate) fn is_sampled(&self, chain: &ChainDef) -> bool {
        chain.path.array_windows().any(|&hop| self.is_read(hop))
    }

    /// Whether `task` leaves some of its cost to a platform that prices nothing.
    pub(crate) fn is_unpriced(&self, task: &TaskDef) -> bool {
        !task.work.is_empty() && cost_table_of(&self[task.node].platform).is_none()
    }

    /// For each task that its platform has no `[[action]]` for, one of those that names nothing on any
    /// node with that platform. That entry may be meant for the task, so its cost is unknown.
    pub(crate) fn stray_actions(&self) -> BTreeMap<TaskRef, &str> {
        let (mut strays, mut seen) = (BTreeMap::new(), Vec::new());
        for platform in self.nodes.iter().map(|node| &node.platform) {
            let actions = cost_table_of(platform).map(|table| &table.actions);
            let Some(actions) = actions.filter(|all| !all.is_empty() && !seen.contains(&platform))
            else {
                continue;
            };
            seen.push(platform);
            let has_it = Vec::from_iter(self.nodes.iter().map(|node| node.platform == *platform));
            let tasks = (self.tasks.iter().enumerate()).filter(|(_, task)| has_it[task.node.0]);
            let known = BTreeSet::from_iter(tasks.clone().flat_map(|(_, task)| task.unit_names()));
            if let Some(stray) = actions.keys().find(|&name| !known.contains(name)) {
                let lacking = tasks.filter(|(_, task)| !actions.contains_key(&task.name));
                strays.extend(lacking.map(|(index, _)| (TaskRef(index), &**stray)));
            }
        }
        strays
    }

    /// Whether the task, message or chain called `name` tolerates some misses.
    pub(crate) fn has_tolerance(&self, name: &str) -> bool {
        let tasks = self.tasks.iter().map(|one| (&one.name, one.tolerance));
        let messages = self.messages.iter().map(|one| (&one.name, one.tolerance));
        let chains = self.chains.iter().map(|one| (&one.name, one.tolerance));
        let mut all = tasks.chain(messages).chain(chains);
        all.any(|(own, tolerance)| own == name && tolerance.is_some())
    }

    pub(crate) fn left_out_names(&self) -> Vec<String> {
        self.left_out.iter().map(|one| one.name.clone()).collect()
    }

    /// The things that no run or bound of this model can vouch for, as sentences.
    pub(crate) fn omissions(&self) -> Vec<String> {
        let unmodelled = self.unmodelled.iter().map(|text| printable(text));
        let mut all = Vec::from_iter(unmodelled.map(|text| format!("Not modelled: {text}.")));
        let untested = self.left_out.iter().filter(|one| one.has_deadline);
        all.extend(untested.map(|one| {
            let (name, why) = (quoted(&one.name), one.reason.words());
            format!("The deadline of {name} is not tested: it is left out, for {why}.")
        }));
        if self.steps().next().is_none() {
            all.push("Nothing was tested: every message is left out.".to_owned());
        }
        all
    }

    /// Each buffer's writer, reader and size.
    pub(crate) fn buffers(&self) -> impl Iterator<Item = (TaskRef, TaskRef, usize)> {
        let writers = self.tasks.iter().enumerate();
        writers.flat_map(move |(writer, task)| {
            let readers = task.readers.iter();
            readers.filter_map(move |&reader| Some((TaskRef(writer), reader, self[reader].buffer?)))
        })
    }

    /// The tasks, and then the messages.
    pub(crate) fn steps(&self) -> impl Iterator<Item = StepRef> + use<> {
        let tasks = (0..self.tasks.len()).map(TaskRef).map(StepRef::Task);
        tasks.chain(
            (0..self.messages.len())
                .map(MessageRef)
                .map(StepRef::Message),
        )
    }
}

impl Index<NodeRef> for Model {
    type Output = NodeDef;

    fn index(&self, id: NodeRef) -> &NodeDef {
        &self.nodes[id.0]
    }
}

impl Index<TaskRef> for Model {
    type Output = TaskDef;

    fn index(&self, id: TaskRef) -> &TaskDef {
        &self.tasks[id.0]
    }
}

impl Index<ResourceRef> for Model {
    type Output = ResourceDef;

    fn index(&self, id: ResourceRef) -> &ResourceDef {
        &self.resources[id.0]
    }
}

impl Index<BusRef> for Model {
    type Output = BusDef;

    fn index(&self, id: BusRef) -> &BusDef {
        &self.buses[id.0]
    }
}

impl Index<MessageRef> for Model {
    type Output = MessageDef;

    fn index(&self, id: MessageRef) -> &MessageDef {
        &self.messages[id.0]
    }
}
