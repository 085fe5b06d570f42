//! The cost of reading a watch.

use std::hint::black_box;
use std::time::Instant;

use anyhow::{Result, ensure};
use probeless::{Context, Priorities, Real, System};

use crate::harness::{Goal, Length, Unit, Workload};

/// How many watches an action reads, so that the clock's own cost is spread over many reads.
const WATCHES: u32 = 500;

pub fn workload(length: Length) -> Workload {
    const AGAIN: &str = "probeless, again in one action";
    let rounds = length.of(10_000);
    let about = "a thread reads a number from each of many watches that nobody is writing";
    Workload::new("threads/watch-get", about, Unit::Nanos("a read"))
        .contender("probeless", move || on_probeless(rounds, 1))
        .contender(AGAIN, move || on_probeless(1, rounds))
        .contender("tokio", move || on_tokio(rounds))
        .compare("probeless", "tokio", Goal::Within(1.0))
        .compare(AGAIN, "tokio", Goal::Within(1.0))
}

/// Has each of so many `actions` read every watch `repeats` times.
fn on_probeless(actions: u32, repeats: u32) -> Result<f64> {
    let mut system = System::new();
    let main = system.activator("main", 1);
    let watches = Vec::from_iter((0..WATCHES).map(|n| system.watch(n.to_string(), 1u64)));
    let total = system.watch("total", 0);
    let result = total.clone();
    let reader = system.actor(main, "reader", move |own| {
        move |(left, mut sum): (u32, u64), cx: &Context| {
            for _ in 0..repeats {
                sum += black_box(&watches).iter().map(|it| it.get()).sum::<u64>();
            }
            match left {
                1 => total.set(sum),
                _ => cx.send(own, (left - 1, sum)),
            }
        }
    });
    system.send(reader, (actions, 0));
    let report = Real::new().priorities(Priorities::Off).run(system)?;
    let elapsed = report.end().since_start().as_nanos();
    per_read(elapsed, result.get(), actions * repeats)
}

fn on_tokio(rounds: u32) -> Result<f64> {
    let watches = Vec::from_iter((0..WATCHES).map(|_| tokio::sync::watch::channel(1u64)));
    let start = Instant::now();
    let read_all = |_| (black_box(&watches).iter().map(|(_, it)| *it.borrow())).sum::<u64>();
    let sum = (0..rounds).map(read_all).sum();
    per_read(start.elapsed().as_nanos(), sum, rounds)
}

fn per_read(nanos: u128, sum: u64, rounds: u32) -> Result<f64> {
    let reads = u64::from(rounds * WATCHES);
    ensure!(sum == reads, "the answer is {reads}, not {sum}");
    Ok(nanos as f64 / reads as f64)
}
