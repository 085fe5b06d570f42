//! Workloads on real threads. `jobs` states each one and checks its result, and each runtime has a
//! file. A peer's threads get the cores and the priority that probeless gives its own.

pub mod jobs;
mod locks;
mod on_actix;
pub mod on_probeless;
mod on_std;
mod on_tokio;
mod reading;
pub mod seat;

use crate::harness::{BEST_PEER, Goal, Length, Unit, Workload};
use jobs::{Laps, Stream, Ticks};

const OURS: &str = "probeless";

pub fn workloads(length: Length) -> Vec<Workload> {
    vec![
        round_trip("threads/round-trip", "two cores", [0, 1], length),
        round_trip("threads/one-core", "one core", [0, 0], length),
        polling(length),
        stream(length),
        timer(length),
        reading::workload(length),
        locks::try_lock(length),
        locks::lock(length),
    ]
}

fn round_trip(name: &str, place: &str, cores: [usize; 2], length: Length) -> Workload {
    let laps = move || Laps::new(length.of(10_000));
    let about = format!("a number goes to and fro between two sleeping threads on {place}");
    // On one core no processor has to wake, so the runtimes' own costs show.
    let goal = match cores[0] == cores[1] {
        true => Goal::None,
        false => Goal::Within(1.0),
    };
    Workload::new(name, about, Unit::Nanos("the median round trip"))
        .contender(OURS, move || on_probeless::round_trip(laps(), cores, false))
        .contender("std", move || on_std::round_trip(laps(), cores))
        .contender("tokio", move || on_tokio::round_trip(laps(), cores))
        .contender("actix", move || on_actix::round_trip(laps(), cores))
        .compare(OURS, BEST_PEER, goal)
}

fn polling(length: Length) -> Workload {
    let laps = move || Laps::new(length.of(200_000));
    let about = "a number goes to and fro between two threads that poll, each on its own core";
    Workload::new(
        "threads/polling",
        about,
        Unit::Nanos("the median round trip"),
    )
    .contender(OURS, move || on_probeless::round_trip(laps(), [0, 1], true))
    .contender("crossbeam", move || on_std::crossbeam_round_trip(laps()))
    .compare(OURS, "crossbeam", Goal::Within(2.0))
}

fn stream(length: Length) -> Workload {
    const SINGLY: &str = "probeless, one an action";
    const CHANNEL: &str = "probeless, a channel";
    let stream = move || Stream::new(length.of(1_000_000));
    let about = "numbers go one way, from a thread on one core to a thread on another";
    Workload::new("threads/stream", about, Unit::Nanos("a message"))
        .contender(OURS, move || on_probeless::stream(stream(), Stream::BURST))
        .contender(SINGLY, move || on_probeless::stream(stream(), 1))
        .contender(CHANNEL, move || on_probeless::channel_stream(stream()))
        .contender("actix", move || on_actix::stream(stream()))
        .contender("tokio", move || on_tokio::stream(stream()))
        .compare(OURS, "actix", Goal::Better(2.0))
        .compare(OURS, "tokio", Goal::None)
}

fn timer(length: Length) -> Workload {
    let ticks = move || Ticks::new(length.of(500));
    let about = "a thread sleeps until each millisecond";
    Workload::new("threads/timer", about, Unit::Nanos("the median lateness"))
        .contender(OURS, move || on_probeless::timer(ticks()))
        .contender("clock_nanosleep", move || on_std::timer(ticks()))
        .contender("tokio", move || on_tokio::timer(ticks()))
        .compare(OURS, "clock_nanosleep", Goal::Within(1.2))
}
