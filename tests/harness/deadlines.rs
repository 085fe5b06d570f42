//! The harness's own check of declared deadlines.

use std::time::Duration;

use probeless::Strategy::{Biased, Exhaustive, Mixed, Random};
use probeless::{Context, Cost, Real, Recording, Result, Sim, System, ms, secs};

use crate::programs::{failure, job, panic_of, scratch, test};
use crate::says::assert_says;

/// One job with a deadline of 5 ms.
fn due_in_5_ms(cost: impl Into<Cost>) -> System {
    let cost = cost.into();
    let mut system = job(|cx| cx.charge(cost));
    system.deadline("job", ms(5));
    system
}

/// An alarm with a deadline, which is raised if a draw from 0 to 100 ms reaches `threshold`.
fn alarm_from(threshold: Duration) -> System {
    let mut system = System::new();
    let main = system.activator("main", 1);
    let alarm = system.actor(main, "alarm", |_| |(), cx: &Context| cx.charge(ms(1)));
    system.task(main, "monitor", async move |cx| {
        if cx.draw(ms(0)..=ms(100)) >= threshold {
            cx.send(alarm, ());
        }
    });
    system.deadline("alarm", ms(5));
    system
}

#[test]
fn a_miss_that_the_body_ignores_fails_and_is_shrunk_and_explained() {
    for strategy in [Mixed, Random, Biased, Exhaustive] {
        let found = test(strategy).explore(|sim| sim.run(due_in_5_ms(ms(1)..=ms(6))));
        let failure = failure(found);
        let words = ["\"job\" missed its deadline of 5 ms", "work of \"job\""];
        assert_says(failure.message(), &words);
        assert_eq!(failure.departures().len(), 1, "{failure}");
    }
}

#[test]
fn a_miss_fails_a_test_and_the_replay_of_its_schedule() {
    let (folder, body) = (scratch("miss"), |sim: Sim| sim.run(due_in_5_ms(ms(8))));
    let test = test(Mixed).schedules(&folder);
    assert_says(&panic_of(|| test.run(body)), &["missed its deadline"]);
    let replayed = panic_of(|| test.replay(folder.join("test/seed-0.toml"), body));
    assert_says(&replayed, &["missed its deadline"]);
}

#[test]
fn every_run_of_a_body_is_checked_however_it_is_made() {
    let bodies: [fn(Sim) -> Result<()>; 4] = [
        |sim| {
            sim.run(due_in_5_ms(ms(8)))?;
            sim.run(due_in_5_ms(ms(1))).map(drop)
        },
        |sim| sim.cores(2).run_for(due_in_5_ms(ms(8)), ms(7)).map(drop),
        |sim| sim.start(due_in_5_ms(ms(8)))?.advance(ms(20)),
        // Printing the report, or asking for other figures, is not asking for the count.
        |sim| {
            let report = sim.run(due_in_5_ms(ms(8)))?;
            _ = (report.to_string(), report.response("job"));
            _ = (report.first_miss("job"), report.explain("job"));
            Ok(())
        },
    ];
    for body in bodies {
        let failure = failure(test(Mixed).explore(body));
        assert_says(failure.message(), &["missed its deadline"]);
    }
}

#[test]
fn the_replay_of_a_real_run_is_checked_too() {
    let late = || {
        let mut system = job(|cx| cx.work(ms(2)));
        system.deadline("job", ms(1));
        system
    };
    let folder = scratch("recorded");
    std::fs::create_dir_all(&folder).unwrap();
    let path = folder.join("late.recording");
    Real::new().record(&path).run(late()).unwrap();
    let found = test(Mixed).explore(move |sim| sim.replay(late(), &Recording::load(&path)?));
    assert_says(failure(found).message(), &["missed its deadline"]);
}

#[test]
fn counting_misses_takes_over_only_that_deadline_in_that_run() {
    let counts = |sim: &Sim, system| assert_eq!(sim.run(system).unwrap().missed("job"), 1);
    let found = test(Mixed).explore(move |sim| counts(&sim, due_in_5_ms(ms(8))));
    assert!(found.failure().is_none(), "{found}");

    let other_run = failure(test(Mixed).explore(move |sim| {
        counts(&sim, due_in_5_ms(ms(8)));
        sim.run(due_in_5_ms(ms(9)))
    }));
    assert_says(other_run.message(), &["missed its deadline", "9 ms"]);

    let other_deadline = failure(test(Mixed).explore(move |sim| {
        let mut system = due_in_5_ms(ms(8));
        system.chain("pass", ["job"]);
        system.deadline("pass", ms(6));
        counts(&sim, system);
    }));
    assert_says(other_deadline.message(), &["\"pass\" missed"]);
}

#[test]
fn a_handler_of_rare_events_passes_once_some_run_has_tried_it() {
    // Only a run with the longest draw raises the alarm.
    let test = test(Mixed).schedules(scratch("rare event"));
    test.run(|sim| sim.run(alarm_from(ms(100))));
    test.run(|sim| sim.run(alarm_from(ms(100))).unwrap().assert_deadlines_met());
}

#[test]
fn a_deadline_that_no_run_tries_fails_unless_its_misses_are_counted() {
    let folder = scratch("untried");
    let test = test(Mixed).schedules(&folder);
    let never = |sim: Sim| sim.run(alarm_from(ms(101))).unwrap();
    let words = ["\"alarm\"", "No run of this test"];
    assert_says(&panic_of(|| test.run(move |sim| _ = never(sim))), &words);
    let found = test.explore(move |sim| never(sim).assert_deadlines_met());
    assert_says(failure(found).message(), &words);
    assert!(!folder.exists(), "no one run is to blame");

    test.run(move |sim| assert_eq!(never(sim).missed("alarm"), 0));
    let found = test.explore(move |sim| {
        let report = never(sim);
        assert_eq!(report.missed("alarm"), 0);
        report.assert_deadlines_met();
    });
    assert_says(failure(found).message(), &words);
}

#[test]
fn outside_a_test_the_assertion_fails_at_once_for_an_untried_deadline() {
    let report = Sim::new().run(alarm_from(ms(101))).unwrap();
    assert_says(&panic_of(|| report.assert_deadlines_met()), &["\"alarm\""]);
}

#[test]
fn maximizing_checks_no_deadline() {
    let worst = test(Mixed).maximize("job", |sim| sim.run(due_in_5_ms(ms(1)..=ms(9))));
    assert_eq!(worst.response(), ms(9));
    let worst = test(Mixed).maximize("monitor", |sim| sim.run(alarm_from(ms(101))));
    assert_eq!(worst.response(), ms(0));
}

#[test]
fn the_trial_runs_of_headroom_may_miss() {
    let test = test(Mixed).seeds(4).schedules(scratch("headroom"));
    test.run(|sim| {
        let headroom = sim.headroom(|| due_in_5_ms(ms(2)), secs(1)).unwrap();
        assert_eq!(headroom.factor(), 5.0 / 2.0);
    });
}

#[test]
fn a_search_whose_body_never_runs_its_sim_fails() {
    let own = |_: Sim| Sim::new().run(due_in_5_ms(ms(1)));
    let found = test(Exhaustive).explore(own);
    assert!(!found.is_complete());
    assert_says(failure(found).message(), &["never ran the `Sim`"]);
    let text = panic_of(|| _ = test(Mixed).maximize("job", own));
    assert_says(&text, &["never ran the `Sim`"]);
}

#[test]
fn a_body_that_expects_a_mistake_in_the_description_has_run_its_sim() {
    test(Mixed).schedules(scratch("expected")).run(|sim| {
        let mut system = System::new();
        system.reserve::<()>("absent");
        assert!(sim.run(system).is_err());
    });
}

/// A sensor writes once, and a loop reads that every 10 ms, in a job of 1 to 2 ms.
fn stale_loop() -> System {
    let mut system = System::new();
    let (main, reading) = (system.activator("main", 1), system.watch("reading", 0));
    let input = reading.clone();
    system.task(main, "sensor", async move |_| reading.set(1));
    system.task(main, "control", async move |cx| {
        let mut ticks = cx.interval(ms(10));
        for _ in 0..20 {
            ticks.tick().await;
            input.get();
            cx.charge(ms(1)..=ms(2));
        }
    });
    system.chain("loop", ["sensor", "control"]);
    system
}

#[test]
fn the_harness_checks_a_deadline_on_age_and_the_limits_on_age_and_reaction() {
    let limits: [(fn(&mut System), _); 3] = [
        (|system| system.deadline("loop", ms(15)), "\"loop\" missed"),
        (
            |system| system.max_age("loop", ms(15)),
            "\"loop (age)\" missed",
        ),
        (
            |system| system.max_reaction("loop", ms(15)),
            "\"loop (reaction)\" missed",
        ),
    ];
    for (limit, words) in limits {
        let found = test(Random).explore(move |sim| {
            let mut system = stale_loop();
            limit(&mut system);
            sim.run(system).map(drop)
        });
        assert_says(&failure(found).to_string(), &[words]);
    }
}

#[test]
fn maximize_finds_the_greatest_age() {
    for name in ["loop", "loop (age)"] {
        let worst = test(Mixed).maximize(name, |sim| sim.run(stale_loop()));
        // The last job starts at 190 ms.
        assert_eq!(worst.response(), ms(192));
    }
}
