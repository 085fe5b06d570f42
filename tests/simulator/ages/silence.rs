//! A chain whose last member has no more jobs has no more ages, which must not pass for meeting a limit.

use probeless::sync::Watch;
use probeless::{Context, System, Time, ms, secs};

use super::{control, run, sensed, spread, stage};
use crate::panics::panic_text;
use crate::support::at;
use crate::workload::{jobs, worker};

/// Adds a task that takes 1 ms for each change of `input`, and then calls `job`.
fn follower(
    system: &mut System,
    (name, priority): (&str, u16),
    input: Watch<u32>,
    job: impl Fn(&Context) + Send + 'static,
) {
    let on = system.activator(name, priority);
    system.task(on, name, async move |cx| {
        loop {
            input.changed().await;
            cx.charge(ms(1));
            job(&cx);
        }
    });
}

#[test]
fn a_reader_that_starves_misses_for_the_member_that_it_triggers() {
    for path in [&["sensor", "filter", "motor"][..], &["sensor", "motor"]] {
        let (mut system, reading) = sensed(u32::MAX);
        let fast = system.activator("fast", 8);
        let motor = worker(&mut system, fast, "motor", 100);
        stage(
            &mut system,
            ("filter", 1),
            [10_000, 4000, 1000],
            move |cx| {
                reading.get();
                cx.send(motor, ());
            },
        );
        jobs(&mut system, "hog", 5, &[100_000], 500_000);
        system.chain("loop", path.iter().copied());
        system.deadline("loop", ms(15));
        // The jobs of 104 to 184 ms have waited for more than 15 ms.
        assert_eq!(run(system).missed("loop"), 9);
    }
}

#[test]
fn a_writer_that_starves_misses_for_the_member_that_awaits_its_changes() {
    let mut system = System::new();
    let reading = system.watch("reading", 0);
    follower(&mut system, ("control", 8), reading.clone(), |_| ());
    stage(&mut system, ("sensor", 1), [10_000, 0, 1000], move |_| {
        reading.set(1)
    });
    jobs(&mut system, "hog", 5, &[95_000], 500_000);
    system.chain("loop", ["sensor", "control"]);
    system.deadline("loop", ms(15));
    // The jobs of 100 to 180 ms.
    assert_eq!(run(system).missed("loop"), 9);
}

#[test]
fn a_member_that_leaves_changes_untaken_misses_for_those_after_it() {
    let (mut system, reading) = sensed(u32::MAX);
    let fast = system.activator("fast", 8);
    let motor = worker(&mut system, fast, "motor", 100);
    follower(&mut system, ("filter", 1), reading, move |cx| {
        cx.send(motor, ())
    });
    jobs(&mut system, "hog", 5, &[95_000], 500_000);
    system.chain("loop", ["sensor", "filter", "motor"]);
    system.deadline("loop", ms(15));
    // The writes of 101 to 181 ms.
    assert_eq!(run(system).missed("loop"), 9);
}

#[test]
fn the_messages_for_a_reader_that_has_exited_are_misses() {
    let (mut system, reading) = sensed(u32::MAX);
    let main = system.activator("main", 1);
    let control = system.actor(main, "control", |_| {
        move |now: Time, cx: &Context| {
            reading.get();
            if now == at(ms(94)) {
                cx.exit();
            }
        }
    });
    stage(&mut system, ("clock", 2), [10_000, 4000, 0], move |cx| {
        cx.send(control, cx.now())
    });
    system.chain("loop", ["sensor", "control"]);
    system.deadline("loop", ms(15));
    // Those of 104 to 194 ms.
    assert_eq!(run(system).missed("loop"), 10);
}

#[test]
fn no_tolerance_or_percentile_excuses_a_task_that_hangs() {
    let (mut system, reading) = sensed(u32::MAX);
    let main = system.activator("main", 1);
    system.task(main, "control", async move |cx| {
        let mut ticks = cx.interval(ms(10)).starting_at(at(ms(4)));
        loop {
            ticks.tick().await;
            reading.get();
            cx.charge(if cx.now() < at(ms(100)) {
                ms(2)
            } else {
                secs(1)
            });
        }
    });
    system.chain("loop", ["sensor", "control"]);
    system.deadline("loop", ms(15));
    system.tolerate("loop", 2, 10);
    let report = run(system);
    panic_text(|| report.assert_deadlines_met());
    panic_text(|| report.assert_percentile("loop (age)", 80.0, ms(15)));
}

#[test]
fn a_member_that_has_handed_its_data_on_may_be_busy_as_the_run_ends() {
    let (mut system, reading) = sensed(u32::MAX);
    let main = system.activator("main", 1);
    let motor = worker(&mut system, main, "motor", 1000);
    system.task(main, "filter", async move |cx| {
        let mut ticks = cx.interval(ms(10)).starting_at(at(ms(2)));
        loop {
            ticks.tick().await;
            reading.get();
            cx.send(motor, ());
            cx.sleep(ms(9)).await;
        }
    });
    system.chain("loop", ["sensor", "filter", "motor"]);
    system.deadline("loop", ms(3));
    let report = run(system);
    assert_eq!(spread(report.age("loop")), [20, 3000, 3000]);
    report.assert_deadlines_met();
}

#[test]
fn a_member_before_the_last_read_that_starves_shows_in_the_ages_alone() {
    let mut system = System::new();
    let reading = system.watch("reading", 0);
    control(&mut system, reading.clone());
    stage(&mut system, ("sensor", 0), [10_000, 0, 1000], move |_| {
        reading.set(1)
    });
    jobs(&mut system, "hog", 0, &[97_000], 500_000);
    system.deadline("loop", ms(15));
    let report = run(system);
    // The jobs that end at 106 to 196 ms use the data of 90 ms.
    assert_eq!(
        (report.missed("loop"), report.counts("loop").unfinished()),
        (10, 0)
    );
}
