//! The ways by which data goes along a chain.

use probeless::sync::Locking;
use probeless::{Context, System, ms, secs, us};

use super::{control, run, sensed, spread, stage};
use crate::panics::panic_text;
use crate::support::{assert_says, at};
use crate::workload::{ideal, worker};

#[test]
fn a_chain_of_messages_has_an_age_and_keeps_its_deadline_on_the_response() {
    let mut system = System::new();
    let low = system.activator("low", 1);
    let motor = worker(&mut system, low, "motor", 300);
    stage(&mut system, ("sensor", 2), [10_000, 0, 100], move |cx| {
        cx.send(motor, ())
    });
    stage(&mut system, ("radio", 3), [10_000, 0, 500], |_| {});
    system.chain("loop", ["sensor", "motor"]);
    system.deadline("loop", us(800));
    let report = run(system);
    assert_eq!(spread(report.response("loop")), [20, 900, 900]);
    assert_eq!(spread(report.age("loop")), [20, 400, 400]);
    assert_eq!(spread(report.reaction("loop")), [19, 10_400, 10_400]);
    assert_eq!(report.missed("loop"), 20);
    assert!(!report.to_string().contains("(age)"));
}

#[test]
fn data_goes_through_a_read_a_channel_a_topic_and_another_read() {
    let (mut system, reading) = sensed(u32::MAX);
    let main = system.activator("main", 5);
    let (sender, mut receiver) = system.channel("samples", 4);
    let (news, filtered) = (system.topic::<u32>("news"), system.watch("filtered", 0));
    stage(&mut system, ("poll", 6), [10_000, 2000, 100], move |_| {
        sender.try_send(reading.get()).unwrap();
    });
    system.task(main, "filter", async move |cx| {
        while let Some(value) = receiver.recv().await {
            cx.publish(news, value);
        }
    });
    let output = filtered.clone();
    let store = system.actor(main, "store", |_| {
        move |value, _: &Context| output.set(value)
    });
    system.subscribe(news, store);
    control(&mut system, filtered);
    system.chain("whole", ["sensor", "poll", "filter", "store", "control"]);
    system.chain("reversed", ["sensor", "filter", "poll", "control"]);
    let report = run(system);
    assert_eq!(spread(report.age("whole")), [20, 6000, 6000]);
    assert_eq!(spread(report.age("loop")), [20, 6000, 6000]);
    assert_eq!(report.age("reversed").count(), 0);
}

#[test]
fn a_job_writes_the_data_that_it_read_in_an_earlier_action() {
    let (mut system, reading) = sensed(u32::MAX);
    let (main, filtered) = (system.activator("main", 5), system.watch("filtered", 0));
    let output = filtered.clone();
    system.task(main, "filter", async move |cx| {
        let mut ticks = cx.interval(ms(10)).starting_at(at(ms(5)));
        loop {
            ticks.tick().await;
            let value = reading.get();
            cx.sleep(ms(8)).await;
            output.set(value);
        }
    });
    control(&mut system, filtered);
    system.chain("part", ["sensor", "filter"]);
    let report = run(system);
    // The data of 0 is read at 5, written at 13, and used from 14 to 16 ms.
    assert_eq!(spread(report.age("loop")), [19, 16_000, 16_000]);
    assert_eq!(report.age("part").count(), 19);
}

#[test]
fn a_task_that_awaits_changes_reads_the_latest_and_loses_none() {
    let (mut system, reading) = sensed(u32::MAX);
    let main = system.activator("main", 1);
    system.task(main, "slow", async move |cx| {
        loop {
            reading.changed().await;
            cx.charge(ms(27));
        }
    });
    system.chain("loop", ["sensor", "slow"]);
    system.deadline("loop", ms(30));
    let report = run(system);
    // Each job starts as a write ends, and shares 29 ms with two jobs of the sensor. The next write
    // then delays the next job, so a round takes 30 ms.
    assert_eq!(spread(report.age("loop")), [6, 30_000, 30_000]);
    assert_eq!(report.missed("loop"), 0);
}

#[test]
fn an_update_keeps_the_data_of_the_value_that_it_changes() {
    let (mut system, reading) = sensed(u32::MAX);
    let shared = reading.clone();
    // It starts before the sensor's job and ends after it, so it changes the newer value.
    stage(&mut system, ("trim", 5), [10_000, 9000, 2000], move |_| {
        shared.update(|value| *value += 1);
    });
    control(&mut system, reading);
    system.chain("trimmed", ["sensor", "trim", "control"]);
    let report = run(system);
    assert_eq!(spread(report.age("loop")), [20, 6000, 6000]);
    assert_eq!(spread(report.age("trimmed")), [19, 6000, 6000]);
}

#[test]
fn a_set_replaces_the_data_and_a_job_without_any_is_not_counted() {
    let (mut system, reading) = sensed(u32::MAX);
    let shared = reading.clone();
    stage(&mut system, ("reset", 5), [20_000, 2000, 100], move |_| {
        shared.set(0)
    });
    control(&mut system, reading);
    let report = run(system);
    assert_eq!(spread(report.age("loop")), [10, 6000, 6000]);
    assert_eq!(spread(report.reaction("loop")), [9, 26_000, 26_000]);
}

#[test]
fn data_that_is_held_keeps_its_age() {
    let (mut system, reading) = sensed(u32::MAX);
    let delayed = system.watch("delayed", 0);
    let (output, mut last) = (delayed.clone(), None);
    stage(&mut system, ("delay", 5), [10_000, 2000, 100], move |cx| {
        if let Some((value, pass)) = last.replace((reading.get(), cx.hold())) {
            cx.resume(pass);
            output.set(value);
        }
    });
    control(&mut system, delayed);
    assert_eq!(spread(run(system).age("loop")), [19, 16_000, 16_000]);
}

#[test]
fn data_that_goes_round_a_feedback_loop_gets_no_newer_and_takes_no_more_memory() {
    let (mut system, reading) = sensed(1);
    let state = system.watch("state", 0);
    let own = state.clone();
    stage(
        &mut system,
        ("filter", 5),
        [1000, 500, 10],
        move |cx| match cx.now() < at(ms(5)) {
            true => own.set(reading.get()),
            false => own.set(own.get() + 1),
        },
    );
    control(&mut system, state);
    system.memory_limit(1 << 20);
    let report = ideal().run_for(system, secs(20)).unwrap();
    // The last job starts at 19,994 ms, and the filter preempts it twice.
    assert_eq!(report.age("loop").max(), us(19_996_020));
    let why = report.explain("loop (age)");
    let parts = why.parts().iter().map(|&(_, time)| time);
    assert_eq!(parts.sum::<std::time::Duration>(), why.total());
}

#[test]
fn data_in_a_mutex_is_not_followed_so_a_limit_on_it_fails() {
    let mut system = System::new();
    let table = system.mutex("table", 0, Locking::Inherit);
    for (name, priority) in [("sensor", 1), ("control", 2)] {
        let (on, table) = (system.activator(name, priority), table.clone());
        system.task(on, name, async move |cx| {
            let mut ticks = cx.interval(ms(10)).starting_at(at(ms(priority.into())));
            loop {
                ticks.tick().await;
                let mut guard = table.lock().await;
                cx.charge(ms(2));
                *guard += 1;
            }
        });
    }
    system.chain("loop", ["sensor", "control"]);
    system.deadline("loop", ms(100));
    let report = run(system);
    let text = panic_text(|| report.assert_deadlines_met());
    assert_says(&text, &["measured nothing", "mutex"]);
    panic_text(|| report.assert_age("loop", ms(100)));
}
