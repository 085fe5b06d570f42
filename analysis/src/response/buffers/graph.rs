//! How buffers join tasks into trees, and the ordinary system that stands for those.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::buffer::{BlockingBounds, Buffer};
use crate::response::task_state::TaskState;
use crate::response::time::Nanos;
use crate::response::{Activation, NoBound, Resource, ResourceId, Task, TaskId, TaskSystem};

pub(super) struct BufferGraph<'a> {
    pub(super) system: &'a TaskSystem,
    pub(super) tasks: Vec<TaskState>,
    /// The tasks at either end of a buffer.
    pub(super) members: BTreeMap<TaskId, BufferedTask>,
    /// The members, each after its writer.
    pub(super) order: Vec<TaskId>,
}

pub(super) struct BufferedTask {
    pub(super) input: Option<Buffer>,
    pub(super) outputs: Vec<Buffer>,
    /// A delay that is released as the task is. While the task can be blocked, its ends are these.
    pub(super) proxy: TaskId,
}

impl<'a> BufferGraph<'a> {
    /// Builds the graph, and also gives the writers that have no bound from the start.
    pub(super) fn new(
        system: &'a TaskSystem,
        buffers: &[Buffer],
    ) -> (BufferGraph<'a>, BlockingBounds) {
        let count = system.tasks.len();
        let mut graph = BufferGraph {
            system,
            tasks: TaskState::all(system),
            members: BTreeMap::new(),
            order: Vec::new(),
        };
        let mut holds = BlockingBounds::new();
        for &buffer in buffers
            .iter()
            .filter(|b| b.writer.0.max(b.reader.0) < count)
        {
            graph.member(buffer.writer);
            if buffer.slots > 0
                && system.tasks[buffer.reader.0].activations == [Activation::After(buffer.writer)]
                && graph.member(buffer.reader).input.is_none()
            {
                graph.member(buffer.reader).input = Some(buffer);
                graph.member(buffer.writer).outputs.push(buffer);
            } else {
                holds.insert(buffer.writer, Err(NoBound::Throttled(buffer.writer)));
            }
        }
        // This leaves out a cycle, which has no bound anyway.
        let heads = graph
            .members
            .iter()
            .filter(|(_, member)| member.input.is_none());
        let mut next = Vec::from_iter(heads.map(|(&id, _)| id));
        while let Some(id) = next.pop() {
            graph.order.push(id);
            next.extend(
                graph.members[&id]
                    .outputs
                    .iter()
                    .map(|buffer| buffer.reader),
            );
        }
        (graph, holds)
    }

    fn member(&mut self, id: TaskId) -> &mut BufferedTask {
        let proxy = TaskId(self.tasks.len() + self.members.len());
        self.members.entry(id).or_insert(BufferedTask {
            input: None,
            outputs: Vec::new(),
            proxy,
        })
    }

    /// The members of a task's tree, each with the slots that lie between the two.
    pub(super) fn peers(&self, id: TaskId) -> BTreeMap<TaskId, u64> {
        let (mut peers, mut next) = (BTreeMap::new(), vec![(id, 0u64)]);
        while let Some((id, slots)) = next.pop() {
            peers.insert(id, slots);
            let Some(BufferedTask { input, outputs, .. }) = self.members.get(&id) else {
                continue;
            };
            for buffer in input.iter().chain(outputs) {
                let ends = [buffer.writer, buffer.reader].into_iter();
                let unseen = ends.filter(|end| !peers.contains_key(end));
                next.extend(unseen.map(|end| (end, slots.saturating_add(buffer.slots))));
            }
        }
        peers
    }

    /// The task whose ends are those of `id`.
    pub(super) fn exit(&self, id: TaskId, holds: &BlockingBounds) -> TaskId {
        match holds.contains_key(&id) {
            true => self.members[&id].proxy,
            // One that does not exist must not be taken for a proxy.
            false if id.0 >= self.tasks.len() => TaskId(usize::MAX),
            false => id,
        }
    }

    /// The task that `id` is, or is the proxy of.
    pub(super) fn original(&self, id: TaskId) -> TaskId {
        let mut members = self.members.iter().filter(|_| id.0 >= self.tasks.len());
        members
            .find(|(_, member)| member.proxy == id)
            .map_or(id, |(&id, _)| id)
    }

    /// A system with no buffers, whose bounds hold as long as `holds` do.
    pub(super) fn unbuffered(&self, holds: &BlockingBounds) -> TaskSystem {
        let mut system = self.system.clone();
        for activation in system
            .tasks
            .iter_mut()
            .flat_map(|task| &mut task.activations)
        {
            if let Activation::After(producer) = activation {
                *producer = self.exit(*producer, holds);
            }
        }
        for step in system.chains.iter_mut().flat_map(|chain| &mut chain.path) {
            *step = self.exit(*step, holds);
        }
        // Likewise, a resource that does not exist must not be taken for the delay.
        let named = system
            .tasks
            .iter()
            .any(|task| task.resource.0 == system.resources.len());
        system
            .resources
            .extend(named.then_some(Resource::Processor { cores: 0 }));
        let delay = ResourceId(system.resources.len());
        system.resources.push(Resource::Delay { in_order: true });
        let idle = Task::new(delay, 0, Duration::ZERO..=Duration::ZERO, []);
        system
            .tasks
            .resize(self.tasks.len() + self.members.len(), idle);
        for (id, member) in &self.members {
            system.tasks[member.proxy.0].activations = system.tasks[id.0].activations.clone();
            let Some(hold) = holds.get(id) else { continue };
            let task = &self.tasks[id.0];
            let [latency, response] = hold.map_or([Duration::MAX; 2], |hold| {
                [task.latency + hold.wait, hold.response].map(Duration::from)
            });
            system.tasks[id.0].latency = task.least_latency.into()..=latency;
            system.tasks[member.proxy.0].cost = task.best().into()..=response;
        }
        // A slot can be freed in the very instant at which a less urgent job has started.
        let places = BTreeSet::from_iter(holds.keys().map(|id| self.tasks[id.0].resource));
        for task in self
            .tasks
            .iter()
            .filter(|task| places.contains(&task.resource))
        {
            system.tasks[task.id.0].section = task.blocking(Nanos::ZERO).into();
        }
        system
    }

    /// A second system with no buffers, if a slow reader holds a writer to its rate. Once as many
    /// jobs as there are slots have got theirs, each further one has waited for a whole job of the
    /// reader.
    pub(super) fn paced(&self, holds: &BlockingBounds) -> Option<TaskSystem> {
        let mut system = None;
        for id in holds.keys() {
            let (task, outputs) = (&self.tasks[id.0], &self.members[id].outputs);
            let rates = outputs.iter().filter_map(|buffer| {
                let reader = &self.tasks[buffer.reader.0];
                let is_serial = matches!(reader.kind, Resource::Processor { .. });
                is_serial.then_some((reader.least_cost, buffer.slots))
            });
            if let Some((period, slots)) = rates.max().filter(|&(period, _)| period > task.work()) {
                let (jitter, period) = ((period * (slots - 1)).into(), period.into());
                let own = &mut system.get_or_insert_with(|| self.unbuffered(holds)).tasks[id.0];
                own.activations = vec![Activation::Every { period, jitter }];
                own.latency = Duration::ZERO..=task.latency.into();
            }
        }
        system
    }
}
