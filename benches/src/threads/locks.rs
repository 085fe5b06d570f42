//! Mutexes that nobody else wants, on one thread. Each contender adds one to a counter under each
//! lock that it takes, and the counters must add up.

use std::sync::mpsc;
use std::time::Instant;

use anyhow::{Result, ensure};
use probeless::sync::{Locking, Mutex};
use probeless::{Context, System};
use tokio::task::yield_now;

use super::{OURS, on_probeless, on_tokio};
use crate::harness::{Goal, Length, Unit, Workload};

/// How many mutexes a round of `try_lock` takes. A lock is freed as its action ends, so one action
/// cannot take the same one again and again.
const MUTEXES: u32 = 64;

pub fn try_lock(length: Length) -> Workload {
    let rounds = length.of(20_000);
    let about = format!("a task takes and frees {MUTEXES} mutexes with `try_lock`, and yields");
    Workload::new("threads/try-lock", about, Unit::Nanos("a lock"))
        .contender(OURS, move || probeless_try_lock(rounds))
        .contender("tokio", move || tokio_try_lock(rounds))
        .compare(OURS, "tokio", Goal::Within(1.0))
}

pub fn lock(length: Length) -> Workload {
    const CEILING: &str = "probeless, a ceiling";
    let rounds = length.of(200_000);
    let about = "a task awaits a free mutex, and lets others run each time";
    Workload::new("threads/lock", about, Unit::Nanos("a lock"))
        .contender(OURS, move || probeless_lock(rounds, Locking::Inherit))
        .contender(CEILING, move || probeless_lock(rounds, Locking::Ceiling(2)))
        .contender("tokio", move || tokio_lock(rounds))
        .compare(OURS, "tokio", Goal::Within(1.0))
        .compare(CEILING, OURS, Goal::None)
}

/// The nanoseconds for each of so many `locks` since `start`, if they `counted` as many.
fn figure(start: Instant, locks: u32, counted: u32) -> Result<f64> {
    let elapsed = start.elapsed();
    ensure!(counted == locks, "{counted} of {locks} locks were taken");
    Ok(elapsed.as_nanos() as f64 / f64::from(locks))
}

/// Runs `task`, with so many counters, below two activators that are idle.
fn on_one_activator(
    counters: u32,
    locking: Locking,
    task: impl AsyncFnOnce(Context, Vec<Mutex<u32>>) -> Result<f64> + Send + 'static,
) -> Result<f64> {
    let (mut system, (finish, finished)) = (System::new(), mpsc::channel());
    let [here] = on_probeless::activators(&mut system, [0])?;
    // A thread that others can preempt has more to take care of as it delivers (rule 6).
    system.activator("middle", 2);
    system.activator("urgent", 3);
    let counter = |number| system.mutex(format!("counter {number}"), 0, locking);
    let counters = Vec::from_iter((0..counters).map(counter));
    system.task(here, "counter", async move |cx| {
        _ = finish.send(task(cx, counters).await);
    });
    on_probeless::run(system, finished)?
}

fn probeless_try_lock(rounds: u32) -> Result<f64> {
    on_one_activator(MUTEXES, Locking::Inherit, async move |cx, counters| {
        let start = Instant::now();
        for _ in 0..rounds {
            (counters.iter().filter_map(Mutex::try_lock)).for_each(|mut count| *count += 1);
            cx.yield_now().await;
        }
        let counts = counters.iter().filter_map(Mutex::try_lock);
        figure(start, rounds * MUTEXES, counts.map(|count| *count).sum())
    })
}

fn tokio_try_lock(rounds: u32) -> Result<f64> {
    on_tokio::spawn(0, async move {
        let counters = Vec::from_iter((0..MUTEXES).map(|_| tokio::sync::Mutex::new(0u32)));
        let guards = || counters.iter().filter_map(|mutex| mutex.try_lock().ok());
        let start = Instant::now();
        for _ in 0..rounds {
            guards().for_each(|mut count| *count += 1);
            yield_now().await;
        }
        figure(start, rounds * MUTEXES, guards().map(|count| *count).sum())
    })?()
}

fn probeless_lock(rounds: u32, locking: Locking) -> Result<f64> {
    on_one_activator(1, locking, async move |_, counters| {
        let start = Instant::now();
        for _ in 0..rounds {
            *counters[0].lock().await += 1;
        }
        figure(start, rounds, *counters[0].lock().await)
    })
}

fn tokio_lock(rounds: u32) -> Result<f64> {
    on_tokio::spawn(0, async move {
        let (counter, start) = (tokio::sync::Mutex::new(0), Instant::now());
        for _ in 0..rounds {
            *counter.lock().await += 1;
            yield_now().await;
        }
        figure(start, rounds, *counter.lock().await)
    })?()
}
