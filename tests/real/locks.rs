//! The holder of a lock runs at the level that its protocol gives it, as the kernel reports it.
//!
//! Messages put each scene in order, so none depends on how long anything takes.

use std::time::Instant;

use probeless::sync::{Locking, Mutex};
use probeless::{Activator, Addr, Context, Real, Report, System, ms, secs, us};

use crate::alone;
use crate::linux::{Policy, policy, unprivileged};
use crate::support::{Log, once};

fn activators<const N: usize>(priorities: [u16; N]) -> (System, [Activator; N]) {
    let mut system = System::new();
    let all = std::array::from_fn(|n| system.activator(format!("number {n}"), priorities[n]));
    (system, all)
}

fn run(real: Real, system: System) -> Report {
    alone(|| real.run_for(system, secs(20))).unwrap()
}

/// Checks that the log has `levels`, or as many ordinary threads if priorities were not enforced.
#[track_caller]
fn assert_levels(report: &Report, log: &Log<Policy>, levels: &[u8]) {
    let expected = levels.iter().map(|&n| match report.priorities_enforced() {
        true => Policy::Fifo(n),
        false => Policy::Ordinary,
    });
    assert_eq!(log.take(), Vec::from_iter(expected));
}

/// Adds a task that takes `mutex` and calls `then`, each time that the returned function is
/// called.
fn contender<F: Fn() + Send + 'static>(
    system: &mut System,
    on: Activator,
    mutex: &Mutex<()>,
    then: F,
) -> impl Fn() + use<F> {
    let (ask, mut asked) = system.channel("requests", 1);
    let mutex = mutex.clone();
    system.task(on, "contender", async move |_| {
        while let Some(()) = asked.recv().await {
            let _guard = mutex.lock().await;
            then();
        }
    });
    move || ask.try_send(()).unwrap()
}

fn sink(system: &mut System, on: Activator, name: &str) -> Addr<()> {
    system.actor(on, name, |_| |(), _: &Context| ())
}

/// The holder, of the lowest of three priorities, notes its level with the lock, with a waiter,
/// after a delivery for which it rose, and once it has freed the lock.
fn holder_and_waiter(locking: Locking) -> (System, Log<Policy>) {
    let (mut system, [low, middle, high]) = activators([10, 20, 30]);
    let (mutex, (log, levels)) = (system.mutex("table", (), locking), Log::pair());
    let contend = contender(&mut system, high, &mutex, || ());
    let sinks = [(middle, "middle"), (high, "high")].map(|(on, name)| sink(&mut system, on, name));
    system.task(low, "holder", async move |cx| {
        let guard = mutex.lock().await;
        levels.push(policy());
        contend();
        // On one core this goes on only when the waiter has nothing left to do.
        cx.sleep(ms(1)).await;
        levels.push(policy());
        sinks.into_iter().for_each(|sink| cx.send(sink, ()));
        cx.yield_now().await;
        levels.push(policy());
        drop(guard);
        cx.yield_now().await;
        levels.push(policy());
    });
    (system, log)
}

#[test]
fn the_holder_has_the_level_that_the_protocol_gives_and_keeps_it_over_a_delivery() {
    for (locking, levels) in [
        (Locking::None, [1, 1, 1, 1]),
        (Locking::Inherit, [1, 3, 3, 1]),
        (Locking::Ceiling(30), [3, 3, 3, 1]),
        // No activator has this priority, so it takes a fourth level.
        (Locking::Ceiling(40), [4, 4, 4, 1]),
    ] {
        let (system, log) = holder_and_waiter(locking);
        assert_levels(&run(Real::new().cores(1), system), &log, &levels);
    }
}

#[test]
fn without_the_privilege_locks_work_and_nobody_is_raised() {
    for locking in [Locking::Inherit, Locking::Ceiling(40)] {
        let (system, log) = holder_and_waiter(locking);
        let report = alone(|| unprivileged(|| Real::new().run(system))).unwrap();
        assert_eq!(log.take(), [Policy::Ordinary; 4]);
        assert_eq!(report.waiting().next(), None);
    }
}

#[test]
fn a_ceiling_between_two_priorities_has_a_level_between_theirs() {
    let (mut system, [low, high]) = activators([10, 30]);
    let mutex = system.mutex("table", (), Locking::Ceiling(20));
    let (log, levels) = Log::pair();
    let theirs = levels.clone();
    let above = system.actor(high, "above", |_| {
        move |(), _: &Context| theirs.push(policy())
    });
    once(&mut system, low, "holder", move |cx| {
        levels.push(policy());
        let _guard = mutex.try_lock().unwrap();
        levels.push(policy());
        cx.send(above, ());
    });
    assert_levels(&run(Real::new(), system), &log, &[1, 2, 3]);
}

#[test]
fn a_level_is_inherited_through_two_locks_and_goes_when_the_waiter_gives_up() {
    let (mut system, [low, middle, high]) = activators([1, 2, 3]);
    let [inner, outer] = ["inner", "outer"].map(|name| system.mutex(name, (), Locking::Inherit));
    let [(to_middle, mut for_middle), (to_high, mut for_high)] =
        ["to middle", "to high"].map(|name| system.channel(name, 1));
    let (same_inner, same_outer, (log, levels)) = (inner.clone(), outer.clone(), Log::pair());
    system.task(middle, "link", async move |_| {
        for_middle.recv().await;
        let _outer = same_outer.lock().await;
        let _inner = same_inner.lock().await;
    });
    system.task(high, "waiter", async move |cx| {
        for_high.recv().await;
        probeless::select! { cx;
            _ = outer.lock() => (),
            _ = for_high.recv() => (),
        }
    });
    system.task(low, "holder", async move |cx| {
        let _inner = inner.lock().await;
        for to in [&to_middle, &to_high, &to_high] {
            to.send(()).await.unwrap();
            cx.sleep(ms(1)).await;
            levels.push(policy());
        }
    });
    assert_levels(&run(Real::new().cores(1), system), &log, &[2, 3, 2]);
}

#[test]
fn a_middle_priority_overtakes_the_waiter_only_if_there_is_no_protocol() {
    for (locking, expected) in [
        (Locking::None, ["middle", "holder", "waiter"]),
        (Locking::Inherit, ["holder", "waiter", "middle"]),
        (Locking::Ceiling(3), ["holder", "waiter", "middle"]),
    ] {
        let (mut system, [low, middle, high]) = activators([1, 2, 3]);
        let (mutex, (log, order)) = (system.mutex("table", (), locking), Log::pair());
        let (waiters, middles) = (order.clone(), order.clone());
        let contend = contender(&mut system, high, &mutex, move || waiters.push("waiter"));
        let bystander = system.actor(middle, "middle", |_| {
            move |(), _: &Context| middles.push("middle")
        });
        system.task(low, "holder", async move |cx| {
            let _guard = mutex.lock().await;
            contend();
            cx.send(bystander, ());
            cx.yield_now().await;
            order.push("holder");
        });
        let report = run(Real::new().cores(1), system);
        let order = log.take();
        assert_eq!(order.len(), 3);
        if report.priorities_enforced() {
            assert_eq!(order, expected, "{locking:?}");
        }
    }
}

/// The waiter's timer falls anywhere in the holder's loop: as it takes the lock, rises to deliver,
/// drops back or frees the lock. Every other hold lasts one action, and is freed with no rise.
fn rounds_that_the_bystander_overtakes(locking: Locking) -> usize {
    const ROUNDS: u32 = 600;
    let (mut system, [low, middle, high]) = activators([1, 2, 3]);
    let (mutex, (log, events)) = (system.mutex("table", (), locking), Log::pair());
    let (same, seen) = (mutex.clone(), events.clone());
    system.task(low, "holder", async move |cx| {
        loop {
            drop(same.lock().await);
            let _guard = same.lock().await;
            cx.yield_now().await;
        }
    });
    let bystander = system.actor(middle, "bystander", |_| {
        move |round: u32, _: &Context| seen.push((round, "bystander"))
    });
    system.task(high, "waiter", async move |cx| {
        for round in 0..ROUNDS {
            cx.send(bystander, round);
            drop(mutex.lock().await);
            events.push((round, "waiter"));
            cx.sleep(cx.draw(us(100)..=us(300))).await;
        }
        cx.stop();
    });
    if !run(Real::new().cores(1), system).priorities_enforced() {
        return 0;
    }
    let events = log.take();
    let is_overtaking = |pair: &&[_]| matches!(pair, [(a, "bystander"), (b, "waiter")] if a == b);
    assert!(events.len() >= ROUNDS as usize);
    events.windows(2).filter(is_overtaking).count()
}

#[test]
fn a_middle_priority_never_runs_while_the_waiter_waits_whenever_that_begins() {
    for locking in [Locking::Inherit, Locking::Ceiling(3)] {
        // A page fault can also put a thread to sleep, but not in every run.
        let mut runs = (0..3).map(|_| rounds_that_the_bystander_overtakes(locking));
        assert!(runs.any(|overtaken| overtaken == 0), "{locking:?}");
    }
}

#[test]
fn a_holder_is_raised_from_another_core_in_the_middle_of_its_action() {
    let (mut system, [low, high]) = activators([1, 2]);
    let (mutex, (log, levels)) = (system.mutex("table", (), Locking::Inherit), Log::pair());
    let contend = contender(&mut system, high, &mutex, || ());
    let (has_begun, begun) = std::sync::mpsc::channel();
    // This keeps the waiter's thread from asking until the holder's last action has begun.
    once(&mut system, high, "gate", move |_| _ = begun.recv());
    system.task(low, "holder", async move |cx| {
        let _guard = mutex.lock().await;
        contend();
        cx.yield_now().await;
        levels.push(policy());
        has_begun.send(()).unwrap();
        let start = Instant::now();
        while policy() == Policy::Fifo(1) && start.elapsed() < secs(2) {}
        levels.push(policy());
    });
    assert_levels(&run(Real::new(), system), &log, &[1, 2]);
}

#[test]
fn threads_that_contend_on_every_core_lose_no_update_and_end_at_their_own_levels() {
    const ROUNDS: u32 = 500;
    let (mut system, all) = activators([1, 2, 3, 4]);
    let outer = system.mutex("outer", 0, Locking::Inherit);
    let inner = system.mutex("inner", 0, Locking::Ceiling(4));
    let (log, ends) = Log::pair();
    for (level, on) in (1..).zip(all) {
        let (outer, inner, ends) = (outer.clone(), inner.clone(), ends.clone());
        system.task(on, format!("level {level}"), async move |cx| {
            let mut last = 0;
            for _ in 0..ROUNDS {
                cx.sleep(cx.draw(us(0)..=us(100))).await;
                let mut count = outer.lock().await;
                last = *count + 1;
                *inner.lock().await += 1;
                *count = last;
            }
            cx.yield_now().await;
            ends.push((level, policy(), last));
        });
    }
    let report = run(Real::new(), system);
    let ends = log.take();
    assert_eq!(ends.iter().map(|end| end.2).max(), Some(4 * ROUNDS));
    for (level, policy, _) in ends.into_iter().filter(|_| report.priorities_enforced()) {
        assert_eq!(policy, Policy::Fifo(level));
    }
}
