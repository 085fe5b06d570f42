//! The methods of `System` that declare buses and frames.
//!
//! A frame is an actor that hands each message on to its receivers, on an activator that stands for
//! the bus. Real threads simply run it. The simulator runs it as a transmission ends, on no core.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex, PoisonError};

use super::system::System;
use crate::exec::Context;
use crate::ids::UniqueId;
use crate::spec::{
    Addr, Bus, BusSpec, Controller, Frame, FrameFacts, FrameSpec, Node, Protocol, ProtocolFacts,
};
use crate::time::{Nanos, Time};

impl System {
    /// Adds a bus. Every node can send its [frames](Self::frame) and receive them, with no link.
    pub fn bus(&mut self, name: impl Into<String>, protocol: Protocol) -> Bus {
        let (name, index) = (name.into(), self.topology.buses.len());
        if let Some(mistake) = protocol.find_mistake() {
            self.mistakes.push(format!("the bus \"{name}\" {mistake}"));
        }
        let activator = self.activator(format!("{name} (bus)"), u16::MAX);
        self.activators[activator.id.index()].bus = Some(index);
        self.topology.buses.push(BusSpec {
            name,
            protocol,
            frames: BTreeMap::new(),
            ranks: BTreeMap::new(),
            controllers: BTreeMap::new(),
        });
        Bus { index, activator }
    }

    /// Adds a frame to a bus. A message to the address queues the frame, and reaches each of the
    /// `receivers` when that has been transmitted.
    ///
    /// Like an actor it can have releases, a deadline and a place in chains. Its response time
    /// runs from queuing to the end of the space after it.
    pub fn frame<M: Clone + Send + 'static>(
        &mut self,
        on: Bus,
        name: impl Into<String>,
        frame: Frame,
        receivers: impl IntoIterator<Item = Addr<M>>,
    ) -> Addr<M> {
        frame_with_hook(
            self,
            on,
            name.into(),
            frame,
            Vec::from_iter(receivers),
            |_| (),
        )
    }

    /// Adds a VAN frame with an *in-frame response*: one node begins it, and the controller of
    /// another fills in the data, with no action there.
    ///
    /// A message to the first address is a request, and queues the frame. One to the second sets
    /// the answer, which is `initial` until then. The `receivers` get the answer that was set when
    /// the transmission began.
    pub fn in_frame_response<M: Clone + Send + 'static>(
        &mut self,
        on: Bus,
        name: impl Into<String>,
        frame: Frame,
        initial: M,
        receivers: impl IntoIterator<Item = Addr<M>>,
    ) -> (Addr<()>, Addr<M>) {
        let (name, receivers) = (name.into(), Vec::from_iter(receivers));
        let protocol = self.own_bus(on, "a frame").map(|bus| bus.protocol);
        if protocol.is_some_and(|protocol| !protocol.is_van()) {
            let mistake = format!("\"{name}\" has an in-frame response, which only VAN has");
            self.mistakes.push(mistake);
        }
        let length = protocol.map_or(Nanos::ZERO, |protocol| protocol.stuffed(&frame, 0));
        // Each with the time from which it holds. One that is under way may need an earlier one.
        let answers = Arc::new(Mutex::new(VecDeque::from([(Time::ZERO, initial)])));
        let read = answers.clone();
        let request = self.actor(on.activator, &name, |_| {
            move |(), cx: &Context| {
                let answers = read.lock().unwrap_or_else(PoisonError::into_inner);
                let place = answers.partition_point(|(since, _)| *since <= cx.now());
                broadcast(&receivers, &answers[place.saturating_sub(1)].1, cx);
            }
        });
        let answer = self.actor(on.activator, format!("{name} (answer)"), move |_| {
            move |answer: M, cx: &Context| {
                let mut answers = answers.lock().unwrap_or_else(PoisonError::into_inner);
                while (answers.get(1)).is_some_and(|next| length.after(next.0) < cx.now()) {
                    answers.pop_front();
                }
                answers.push_back((cx.now(), answer));
            }
        });
        self.add_frame(on, request.unit, name, frame);
        (request, answer)
    }

    /// Gives a node a controller on a bus. Without one, all that it has queued takes part in
    /// arbitration, and it misses nothing.
    pub fn controller(&mut self, on: Bus, of: Node, controller: Controller) {
        let Some(node) = self.own_node(of, "`controller`") else {
            return;
        };
        let Some(bus) = self.own_bus(on, "`controller`") else {
            return;
        };
        let before = bus.controllers.insert(node, controller.0);
        if let Some(mistake) = before
            .map(|_| "is declared twice")
            .or(controller.0.validate())
        {
            let (bus, node) = (bus.name.clone(), &self.nodes[node.index()]);
            (self.mistakes).push(format!(
                "the controller of \"{node}\" on \"{bus}\" {mistake}"
            ));
        }
    }

    fn add_frame(&mut self, on: Bus, unit: UniqueId, name: String, frame: Frame) {
        let sender = (frame.sender).and_then(|node| self.own_node(node, "`Frame::sender`"));
        let Some(bus) = self.own_bus(on, "a frame") else {
            return;
        };
        let mistake = bus.protocol.refusal(&frame).or_else(|| {
            let other = &bus.frames[&bus.ranks.insert(frame.rank(), unit)?].name;
            Some(format!(
                "\"{other}\" has the identifier {:#x} too",
                frame.id
            ))
        });
        let mistake =
            mistake.map(|mistake| format!("\"{name}\" cannot be on {:?}: {mistake}", bus.name));
        let spec = FrameSpec {
            name,
            unit,
            frame,
            sender,
        };
        bus.frames.insert(unit, spec);
        self.mistakes.extend(mistake);
    }

    fn own_bus(&mut self, bus: Bus, user: &str) -> Option<&mut BusSpec> {
        if bus.activator.system != self.id {
            let mistake = format!("{user} was given {bus:?}, which is from another system");
            self.mistakes.push(mistake);
            return None;
        }
        self.topology.buses.get_mut(bus.index)
    }
}

/// Adds a frame as [`System::frame`] does. The effects of `on_arrival` happen as each transmission
/// ends, before the receivers hear of it.
pub fn frame_with_hook<M: Clone + Send + 'static>(
    system: &mut System,
    on: Bus,
    name: String,
    frame: Frame,
    receivers: Vec<Addr<M>>,
    on_arrival: impl Fn(&Context) + Send + 'static,
) -> Addr<M> {
    let addr = system.actor(on.activator, &name, |_| {
        move |message: M, cx: &Context| {
            on_arrival(cx);
            broadcast(&receivers, &message, cx);
        }
    });
    system.add_frame(on, addr.unit, name, frame);
    addr
}

fn broadcast<M: Clone + Send + 'static>(receivers: &[Addr<M>], message: &M, cx: &Context) {
    for &receiver in receivers {
        cx.send(receiver, message.clone());
    }
}
