//! The simulator against its peers, on one thread.

pub mod jobs;
mod on_nexosim;
pub mod on_probeless;
mod on_tokio;
mod on_turmoil;
mod periodic;
mod tasks;

use std::process::Command;

use anyhow::Result;
use tokio as runtime;

use crate::harness::{self, BEST_PEER, Goal, Length, Unit, Workload, cargo, meter};
use jobs::Job;
use on_nexosim::Nexosim;
use on_probeless::{Probeless, idle_spawned, ring_of_tasks, tcp_echo};
use on_tokio::Tokio;
use on_turmoil::Turmoil;

/// Each has a name, a description, a unit, and how many times better than any peer it should be.
const CONTESTS: [(&str, &str, Unit, f64); 7] = [
    (
        "sim/ping-pong",
        "1,000,000 messages between two activators",
        Unit::Nanos("a message"),
        3.0,
    ),
    (
        "sim/ring",
        "2,000,000 hops around 1,000 activators",
        Unit::Nanos("a hop"),
        3.0,
    ),
    (
        "sim/timers",
        "2,000,000 firings of 10,000 timers, with periods of 1 to 100 ms",
        Unit::Nanos("a firing"),
        3.0,
    ),
    (
        "sim/small-runs",
        "build, run and drop 5 actors that pass 100 messages",
        Unit::Nanos("a run"),
        3.0,
    ),
    (
        "sim/round-trips",
        "200,000 round trips of 64 bytes between two nodes",
        Unit::Nanos("a round trip"),
        10.0,
    ),
    (
        "sim/tcp-echo",
        "100,000 round trips of 64 bytes over TCP between two nodes",
        Unit::Nanos("a round trip"),
        3.0,
    ),
    (
        "sim/idle-memory",
        "100,000 idle actors on one activator",
        Unit::Bytes("an actor"),
        4.0,
    ),
];

pub fn workloads(length: Length) -> Vec<Workload> {
    let contests = CONTESTS.map(|(name, about, unit, times)| {
        let job = Job::named(name, length.divisor()).expect("each has a job");
        let workload = Workload::new(name, about, unit)
            .rounds(5)
            .contender("probeless", move || job.measure::<Probeless>())
            .compare("probeless", BEST_PEER, Goal::Better(times));
        with_variants(workload, name, job)
            .contender("tokio", move || job.measure::<Tokio>())
            .contender("turmoil", move || job.measure::<Turmoil>())
            .contender("madsim", move || on_madsim(name, length))
            .contender("nexosim", move || job.measure::<Nexosim>())
    });
    contests
        .into_iter()
        .chain([periodic::workload(length)])
        .collect()
}

/// Adds the other ways in which probeless can do a job.
fn with_variants(workload: Workload, name: &str, job: Job) -> Workload {
    match (name, job) {
        ("sim/ring", Job::Ring(ring)) => workload
            .contender("probeless-tasks", move || {
                ring.measure(ring_of_tasks::<false>)
            })
            .contender("probeless-tasks-awaiting", move || {
                ring.measure(ring_of_tasks::<true>)
            })
            .compare("probeless-tasks", BEST_PEER, Goal::Better(1.2))
            .compare("probeless-tasks-awaiting", BEST_PEER, Goal::None),
        (_, Job::TcpEcho(trips)) => workload
            .contender("probeless-flushing", move || {
                jobs::time_trips(trips, |trips| tcp_echo(trips, true))
            })
            .compare("probeless-flushing", BEST_PEER, Goal::None),
        (_, Job::Idle(actors)) => workload
            .rounds(3)
            .contender("probeless-spawned", move || {
                jobs::weigh(actors, idle_spawned)
            })
            .compare("probeless-spawned", BEST_PEER, Goal::Better(4.0)),
        _ => workload,
    }
}

fn on_madsim(workload: &str, length: Length) -> Result<f64> {
    let folder = cargo::repository().join("benches/madsim");
    let program = cargo::release(&folder, "probeless-benches-madsim", Some("madsim"))?;
    let arguments = [workload, &length.divisor().to_string()];
    let printed = cargo::output(Command::new(program).args(arguments), &[0])?;
    let (note, figure) = harness::split(&printed);
    println!("{note}");
    Ok(figure.parse()?)
}
