//! Nodes that talk over TCP, on loopback. Most are threads of this process, each with its own run.

#[path = "../support/port.rs"]
mod port;
#[expect(dead_code, reason = "the other test binaries use the rest")]
#[path = "../support/mod.rs"]
mod support;

mod channels;
#[cfg(target_os = "linux")]
mod conservation;
mod deadlines;
mod description;
mod encodings;
mod messages;
#[cfg(target_os = "linux")]
mod priority;
#[cfg(target_os = "linux")]
mod processes;
mod refusals;
mod sharing;

use std::net::SocketAddr;
use std::thread::{self, JoinHandle};

use probeless::{Activator, Key, Link, Priorities, Real, Report, System, secs};

use port::Port;

/// Two nodes' addresses, which are ours for as long as this lives.
struct Ports([Port; 2]);

impl Ports {
    fn new() -> Ports {
        Ports([(); 2].map(|()| Port::reserve().unwrap()))
    }

    fn addresses(&self) -> [SocketAddr; 2] {
        self.0.each_ref().map(|port| port.address)
    }
}

/// Version 1 of "plant", with an activator on each of the nodes "a" and "b". "b" calls "a".
fn plant(addresses: [SocketAddr; 2]) -> (System, [Activator; 2]) {
    named("plant", "1", addresses)
}

fn named(name: &str, version: &str, addresses: [SocketAddr; 2]) -> (System, [Activator; 2]) {
    let mut system = System::new();
    let nodes = ["a", "b"].map(|name| system.node(name));
    let activators = ["on a", "on b"].map(|name| system.activator(name, 1));
    system.deploy(activators[0], nodes[0]);
    system.deploy(activators[1], nodes[1]);
    system.link(nodes[0], nodes[1], Link::reliable());
    system.distribute(name, version, nodes.into_iter().zip(addresses));
    (system, activators)
}

fn node(name: &str) -> Real {
    let real = Real::new().priorities(Priorities::Off).node(name);
    match cfg!(target_os = "linux") {
        true => real,
        false => real.key(Key::from([9; 32])),
    }
}

/// Runs `system` on another thread. It is meant to end long before its limit.
fn start(real: Real, system: System) -> JoinHandle<Report> {
    thread::spawn(move || {
        let report = real.run_for(system, secs(50)).unwrap();
        assert!(report.end().since_start() < secs(50), "it hung: {report}");
        report
    })
}

/// What was sent to the only peer, received from it, and lost.
fn counts(report: &Report) -> (u64, u64, u64) {
    let [peer] = report.peers() else {
        panic!("there should be one peer: {report}");
    };
    (peer.sent(), peer.received(), peer.lost())
}
