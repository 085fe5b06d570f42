//! A model's tasks and chains, and the order in which a system is put together.

use std::collections::BTreeMap;

use probeless_core::internal::{count_backlogs, triggered_chain};
use probeless_core::{Activator, Addr, Node, System};
use probeless_types::Time;

use super::job::TaskActor;
use super::rules::{add_deadline, add_releases};
use super::writer::WriterActors;
use super::{buffer, bus, job, network, shared};
use crate::spec::{FaultEffect, Model, ReleaseRule, StepRef, TaskDef, TaskRef};

pub(super) fn system(model: &Model) -> System {
    let mut system = System::new();
    let nodes = Vec::from_iter(model.nodes.iter().map(|node| system.node(&node.name)));
    let addrs = Vec::from_iter(model.tasks.iter().map(|task| system.reserve(&task.name)));
    let entry = |(task, &addr): (&TaskDef, _)| match task.is_writer() {
        true => system.reserve(task.released_as()),
        false => addr,
    };
    let entries = Vec::from_iter(model.tasks.iter().zip(&addrs).map(entry));
    let shared = shared::plans(model);
    let frames = bus::add(&mut system, model, &nodes, &entries, &shared);
    let jobs = job::plans(model, &entries, &frames);
    let buffers = buffer::add(&mut system, model);
    network::add(&mut system, model, &nodes);
    let mut boots =
        BTreeMap::from_iter(model.faults.iter().filter_map(|fault| match fault.effect {
            FaultEffect::Crash(node) => Some((node, Vec::new())),
            _ => None,
        }));
    let mut states = BTreeMap::new();
    for (index, (task, mut job)) in model.tasks.iter().zip(jobs).enumerate() {
        let (addr, entry) = (addrs[index], entries[index]);
        job.input = buffers[index].clone();
        let activator = add_activator(&mut system, task, nodes[task.node.0]);
        add_rules(&mut system, task, entry);
        if let Some(parts) = boots.get_mut(&task.node) {
            parts.push((activator, addr, job));
            continue;
        }
        let state =
            (states.entry(task.node)).or_insert_with(|| shared[task.node.0].add(&mut system));
        let job = TaskActor::new(job, state);
        match task.is_writer() {
            true => {
                let queue = WriterActors {
                    entry,
                    job: addr,
                    activator,
                };
                queue.add(&mut system, model, TaskRef(index), &buffers, job);
            }
            false => system.place(activator, addr, |_| job.into_actor()),
        }
    }
    for (node, parts) in boots {
        let shared = shared[node.0].clone();
        system.boot(nodes[node.0], move |system| {
            let state = shared.add(system);
            for (activator, addr, job) in parts.iter().cloned() {
                let job = TaskActor::new(job, &state);
                system.place(activator, addr, |_| job.into_actor());
            }
        });
    }
    add_chains(&mut system, model);
    if model.tasks.iter().any(TaskDef::is_buffered) {
        count_backlogs(&mut system);
    }
    system
}

fn add_activator(system: &mut System, task: &TaskDef, node: Node) -> Activator {
    let activator = system.activator(&task.name, task.priority);
    system.deploy(activator, node);
    if let Some(core) = task.core {
        system.pin(activator, core);
    }
    if !task.preemptive {
        system.non_preemptive(activator);
    }
    activator
}

fn add_chains(system: &mut System, model: &Model) {
    for chain in &model.chains {
        let path = chain.path.iter().map(|&step| model.name(step));
        if model.is_sampled(chain) {
            system.chain(&chain.name, path);
        } else {
            // A pass begins with a writer's release, whereas data dates from the start of its job.
            let entry = match chain.path[0] {
                StepRef::Task(first) if model[first].is_writer() => {
                    Some(model[first].released_as())
                }
                _ => None,
            };
            let members = Vec::from_iter(entry.as_deref().into_iter().chain(path));
            triggered_chain(system, &chain.name, &members);
        }
        add_deadline(system, &chain.name, chain.deadline, chain.tolerance);
        if let Some(limit) = chain.max_age {
            system.max_age(&chain.name, limit);
        }
        if let Some(limit) = chain.max_reaction {
            system.max_reaction(&chain.name, limit);
        }
    }
}

/// Says when a task's jobs come, how many may wait, and how long they may take.
fn add_rules(system: &mut System, task: &TaskDef, addr: Addr<Time>) {
    add_releases(system, addr, &task.release);
    if let ReleaseRule::On(_) = task.release {
        let bytes = task.input_bytes.unwrap_or(0);
        system.message_size(addr, move |_| bytes);
        system.copyable(addr);
    }
    if let Some((most, overflow)) = task.max_pending {
        system.mailbox(addr, most, overflow);
    }
    add_deadline(system, &task.timed_as(), task.deadline, task.tolerance);
}
