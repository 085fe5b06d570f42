//! Workloads over loopback TCP. Both runtimes send the same 64 bytes to and fro, with `TCP_NODELAY`.

mod load;
mod on_probeless;
mod on_tokio;

use crate::harness::{Goal, Length, Unit, Workload};
use crate::threads::jobs::{Laps, Ticks};
use on_probeless::Executor;
use on_tokio::Sharing;

const OURS: &str = "probeless";
const MEDIAN: Unit = Unit::Nanos("the median round trip");

/// The limit on a ratio of figures that should be the same. It allows for the machine's noise.
const THE_SAME: Goal = Goal::Within(1.1);

pub fn workloads(length: Length) -> Vec<Workload> {
    vec![
        round_trip("sockets/round-trip", "two cores", [0, 1], length),
        round_trip("sockets/one-core", "one core", [0, 0], length),
        loaded(length),
        idle("sockets/idle", "real threads", Executor::Real, length),
        idle(
            "sockets/idle-simulated",
            "the simulator",
            Executor::Sim,
            length,
        ),
        timer(length),
    ]
}

fn round_trip(name: &str, place: &str, cores: [usize; 2], length: Length) -> Workload {
    let laps = move || Laps::new(length.of(10_000));
    let about = format!("64 bytes go to and fro between two sleeping threads on {place}");
    Workload::new(name, about, MEDIAN)
        .contender(OURS, move || on_probeless::round_trip(laps(), cores))
        .contender("tokio", move || on_tokio::round_trip(laps(), cores))
        .compare(OURS, "tokio", Goal::Within(1.1))
}

fn loaded(length: Length) -> Workload {
    const APART: &str = "tokio, with the load on other threads";
    let laps = move || Laps::new(length.of(2_000));
    let about = "the same on two cores, which less urgent work fills in pieces of 100 µs";
    Workload::new("sockets/loaded", about, Unit::Nanos("the 99th percentile"))
        .contender(OURS, move || on_probeless::loaded(laps()))
        .contender("tokio", move || on_tokio::loaded(laps(), Sharing::Runtime))
        .contender(APART, move || on_tokio::loaded(laps(), Sharing::Core))
        .compare(OURS, "tokio", Goal::Better(1.0))
        .compare(OURS, APART, Goal::None)
}

fn idle(name: &str, place: &str, executor: Executor, length: Length) -> Workload {
    let beside =
        move |idle| on_probeless::beside_idle(Laps::new(length.of(20_000)), idle, executor);
    let about = format!("round trips on one core of {place}, beside idle connections");
    Workload::new(name, about, MEDIAN)
        .contender("1,000", move || beside(1_000))
        .contender("10,000", move || beside(10_000))
        .compare("10,000", "1,000", THE_SAME)
}

fn timer(length: Length) -> Workload {
    const WITH: &str = "with a socket";
    const WITHOUT: &str = "with none";
    let ticks = move || Ticks::new(length.of(500));
    let about = "an activator sleeps until each millisecond";
    Workload::new("sockets/timer", about, Unit::Nanos("the median lateness"))
        .contender(WITH, move || on_probeless::timer(ticks(), true))
        .contender(WITHOUT, move || on_probeless::timer(ticks(), false))
        .compare(WITH, WITHOUT, THE_SAME)
}
