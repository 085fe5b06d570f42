//! The event clock as a standard `Instant`.

use std::time::Instant;

use probeless::{ErrorKind, System, Time, ms, secs};

use crate::executor::Executor;
use crate::support::{Log, assert_fails, once};

on_every_executor! {
    instants_differ_as_the_event_clock_does_on_every_activator,
}

fn instants_differ_as_the_event_clock_does_on_every_activator(executor: Executor) {
    let mut system = System::new();
    let (main, other) = (system.activator("main", 1), system.activator("other", 2));
    let (log, writer) = Log::pair();
    system.task(main, "first", async move |cx| {
        let (time, instant) = (cx.now(), cx.instant());
        assert_eq!(cx.time_of(instant - secs(3600)), Time::ZERO);
        cx.spawn_on(other, "second", async move |cx| {
            assert_eq!(cx.time_of(instant + ms(5)), time + ms(5));
            cx.sleep_until(cx.time_of(instant + ms(5))).await;
            writer.push((cx.instant() - instant, cx.now() - time));
        });
    });
    executor.run(system).unwrap();
    let (by_instant, by_time) = log.take()[0];
    assert!(by_instant == by_time && by_time >= ms(5));
}

/// A system that logs its first instant, and then converts a reading of the wall clock.
fn mixing(log: Log<Instant>) -> System {
    let mut system = System::new();
    let main = system.activator("main", 1);
    once(&mut system, main, "mixer", move |cx| {
        log.push(cx.instant());
        cx.time_of(Instant::now() + secs(5));
    });
    system
}

#[test]
fn real_instants_follow_the_wall_clock() {
    let ((log, writer), before) = (Log::pair(), Instant::now());
    Executor::real().run(mixing(writer)).unwrap();
    // The two clocks are read one after the other, and a busy machine can come between.
    assert!((before - secs(5)..=Instant::now()).contains(&log.take()[0]));
}

#[test]
fn simulated_instants_repeat_and_one_of_the_wall_clock_fails_the_run() {
    let log = Log::pair().0;
    for _ in 0..2 {
        let outcome = Executor::sim().run(mixing(log.clone()));
        assert_fails(outcome, ErrorKind::Description, &["mixer", "cx.instant()"]);
    }
    let instants = log.take();
    assert_eq!(instants[0], instants[1]);
}
