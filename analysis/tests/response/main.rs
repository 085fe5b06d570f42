//! Response times and latencies. Times are in microseconds, unless a test says otherwise.

mod buses;
mod chains;
mod cores;
mod limits;
mod locks;
mod priorities;
mod processor;
mod schedules;

use std::time::Duration;

use probeless_analysis::response::{
    Activation, Bound, Preemption, Resource, ResourceId, Task, TaskChain, TaskId, TaskSystem,
    WorstCase,
};

const CORE: Resource = Resource::Processor { cores: 1 };

fn us(micros: u64) -> Duration {
    Duration::from_micros(micros)
}

fn ns(nanos: u64) -> Duration {
    Duration::from_nanos(nanos)
}

fn every(period: u64, jitter: u64) -> Activation {
    Activation::Every {
        period: us(period),
        jitter: us(jitter),
    }
}

fn after(task: usize) -> Activation {
    Activation::After(TaskId(task))
}

fn task(resource: usize, priority: u64, cost: u64, activation: Activation) -> Task {
    Task::new(
        ResourceId(resource),
        priority,
        us(cost)..=us(cost),
        [activation],
    )
}

/// A task of the first resource, with no jitter.
fn periodic(priority: u64, cost: u64, period: u64) -> Task {
    task(0, priority, cost, every(period, 0))
}

fn with(mut task: Task, change: impl FnOnce(&mut Task)) -> Task {
    change(&mut task);
    task
}

fn non_preemptive(task: Task) -> Task {
    with(task, |task| task.preemption = Preemption::NonPreemptive)
}

fn pinned(core: usize, task: Task) -> Task {
    with(task, |task| task.core = Some(core))
}

fn system(resources: &[Resource], tasks: impl IntoIterator<Item = Task>) -> TaskSystem {
    TaskSystem {
        resources: resources.to_vec(),
        tasks: tasks.into_iter().collect(),
        ..TaskSystem::default()
    }
}

fn chain(path: impl IntoIterator<Item = usize>) -> TaskChain {
    TaskChain {
        path: path.into_iter().map(TaskId).collect(),
        deadline: None,
    }
}

fn worst(bound: &Bound) -> &WorstCase {
    bound.worst.as_ref().expect("a bound")
}

fn responses(system: &TaskSystem) -> Vec<Duration> {
    system
        .analyze()
        .tasks
        .iter()
        .map(|bound| worst(bound).response)
        .collect()
}
