//! A model's buses, controllers and messages.

use probeless_core::internal::frame_with_hook;
use probeless_core::{Addr, Context, Controller, Node, Releases, System};
use probeless_types::Time;

use super::rules::{add_deadline, add_releases};
use super::shared::{CurrentOutput, SharedPlan};
use crate::spec::{ControllerDef, MessageDef, Model, TriggerEvent};

/// Adds the buses, and returns the address of each message. `nodes`, `tasks` and `shared` are
/// the system's, in the model's order.
pub(super) fn add(
    system: &mut System,
    model: &Model,
    nodes: &[Node],
    tasks: &[Addr<Time>],
    shared: &[SharedPlan],
) -> Vec<Addr<Time>> {
    let buses = Vec::from_iter(model.buses.iter().map(|spec| {
        let bus = system.bus(&spec.name, spec.protocol);
        for own in &spec.controllers {
            system.controller(bus, nodes[own.node.0], controller(own));
        }
        bus
    }));
    let mut receivers = vec![(Vec::new(), Vec::new()); model.messages.len()];
    for (task, &addr) in model.tasks.iter().zip(tasks) {
        for event in task.release.triggers() {
            if let TriggerEvent::Arrival(message) = event {
                receivers[message.0].0.push(addr);
            }
        }
    }
    for (message, output) in shared.iter().flat_map(SharedPlan::messages) {
        receivers[message.0].1.push(output);
    }
    for blocker in model.left_out.iter().filter(|own| own.is_blocker) {
        let addr = system.frame(buses[blocker.bus.0], &blocker.name, blocker.frame, []);
        system.release(addr, Releases::at([Time::ZERO]));
    }
    let add = |(message, (receivers, outputs)): (&MessageDef, (Vec<_>, Vec<CurrentOutput>))| {
        let frame = message.frame;
        let frame = message
            .node
            .map_or(frame, |node| frame.sender(nodes[node.0]));
        let write = move |cx: &Context| outputs.iter().for_each(|output| output.write(cx));
        let bus = buses[message.bus.0];
        let addr = frame_with_hook(system, bus, message.name.clone(), frame, receivers, write);
        add_releases(system, addr, &message.release);
        add_deadline(system, &message.name, message.deadline, message.tolerance);
        addr
    };
    model.messages.iter().zip(receivers).map(add).collect()
}

fn controller(spec: &ControllerDef) -> Controller {
    let mut controller = Controller::new();
    if let Some((count, when_full)) = spec.transmit_buffers {
        controller = controller.transmit_buffers(count, when_full);
    }
    if let Some(depth) = spec.receive_queue {
        controller = controller.receive_queue(depth);
    }
    match spec.is_fifo {
        true => controller.fifo(),
        false => controller,
    }
}
