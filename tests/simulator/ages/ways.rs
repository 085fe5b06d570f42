//! The ways by which data goes along a chain.

use probeless::{Context, Overflow, Releases, Report, System, Time, ms, secs, us};

use super::{control, run, sensed, spread, stage};
use crate::support::at;
use crate::workload::{ideal, jobs, worker};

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
fn a_value_from_the_first_members_set_up_gets_older_until_a_job_replaces_it() {
    for is_task in [true, false] {
        let mut system = System::new();
        let (on, reading) = (system.activator("sensor", 9), system.watch("reading", 0));
        let output = reading.clone();
        if is_task {
            system.task(on, "sensor", async move |cx| {
                output.set(1);
                let mut ticks = cx.interval(ms(10)).starting_at(at(ms(100)));
                loop {
                    ticks.tick().await;
                    output.set(2);
                }
            });
        } else {
            let sensor = system.actor(on, "sensor", move |_| {
                output.set(1);
                move |_: Time, _: &Context| output.set(2)
            });
            system.release(sensor, Releases::every(ms(10)).offset(ms(100)));
        }
        control(&mut system, reading);
        system.deadline("loop", ms(15));
        let report = run(system);
        // The jobs that end at 6, 16, ... 96 ms use the value of time zero.
        assert_eq!(spread(report.age("loop")), [20, 6000, 96_000]);
        assert_eq!(report.missed("loop"), 9);
    }
}

#[test]
fn a_message_from_set_up_has_no_age() {
    let (mut system, _) = sensed(1);
    let main = system.activator("main", 1);
    let motor = worker(&mut system, main, "motor", 300);
    system.task(main, "source", async move |cx| {
        cx.send(motor, ());
        let mut ticks = cx.interval(ms(100)).starting_at(at(ms(50)));
        loop {
            ticks.tick().await;
            cx.send(motor, ());
        }
    });
    system.chain("loop", ["source", "motor"]);
    assert_eq!(spread(run(system).age("loop")), [2, 300, 300]);
}

#[test]
fn a_chain_whose_every_job_is_triggered_is_judged_by_its_passes_though_it_also_reads() {
    let mut system = System::new();
    let (slow, status) = (system.activator("slow", 1), system.watch("status", 0));
    let input = status.clone();
    let logger = system.actor(slow, "logger", |_| {
        move |(), cx: &Context| {
            input.get();
            cx.charge(ms(1));
        }
    });
    stage(&mut system, ("sensor", 2), [10_000, 0, 0], move |cx| {
        status.set(1);
        cx.send(logger, ());
    });
    jobs(&mut system, "radio", 3, &[50_000], 12_000);
    system.chain("log", ["sensor", "logger"]);
    let report = run(system);
    // The pass of 50 ms ends at 63, and the data that it reads is from 62.
    assert_eq!(spread(report.response("log")), [20, 1000, 13_000]);
    assert_eq!(report.age("log").max(), ms(2));
}

#[test]
fn one_pass_does_not_excuse_the_old_data_that_other_jobs_read() {
    let mut system = System::new();
    let (main, reading) = (system.activator("main", 1), system.watch("reading", 0));
    let input = reading.clone();
    let control = system.actor(main, "control", |_| {
        move |_: Time, cx: &Context| {
            input.get();
            cx.charge(ms(2));
        }
    });
    system.release(control, Releases::every(ms(10)).offset(ms(4)));
    stage(&mut system, ("sensor", 2), [1_000_000, 0, 0], move |cx| {
        reading.set(1);
        cx.send(control, cx.now());
    });
    system.chain("loop", ["sensor", "control"]);
    system.deadline("loop", ms(15));
    // The jobs that end at 16, 26, ... 196 ms.
    assert_eq!(run(system).missed("loop"), 19);
}

/// "source" sends each sample twice to "relay", which hands it on after a while to a small mailbox.
fn duplicating(seed: u64, has_watch: bool) -> Report {
    let mut system = System::new();
    if has_watch {
        system.watch("unused", 0);
    }
    let [low, middle] = [1, 2].map(|level| system.activator(format!("{level}"), level));
    let sink = system.actor(low, "sink", |_| {
        |(), cx: &Context| cx.charge(cx.draw(us(100)..=ms(4)))
    });
    system.mailbox(sink, 1, Overflow::DropNewest);
    let (sender, mut receiver) = system.channel("samples", 64);
    system.task(middle, "relay", async move |cx| {
        while let Some(()) = receiver.recv().await {
            cx.sleep(cx.draw(us(0)..=ms(3))).await;
            cx.send(sink, ());
        }
    });
    stage(&mut system, ("source", 3), [7000, 0, 100], move |_| {
        (0..2).for_each(|_| sender.try_send(()).unwrap());
    });
    system.chain("loop", ["source", "relay", "sink"]);
    ideal().seed(seed).run_for(system, ms(200)).unwrap()
}

#[test]
fn the_ages_of_messages_are_the_same_whether_or_not_the_system_has_a_watch() {
    for seed in 0..50 {
        let [plain, watched] = [false, true].map(|it| duplicating(seed, it));
        assert_eq!(plain.age("loop").count(), plain.response("sink").count());
        for name in ["loop (age)", "loop (reaction)"] {
            let [plain, watched] = [&plain, &watched].map(|report| {
                let (counts, why) = (report.counts(name), report.explain(name).to_string());
                (
                    format!("{:?}", report.response(name)),
                    counts.lost(),
                    counts.unfinished(),
                    why,
                )
            });
            assert_eq!(plain, watched, "{name}, seed {seed}");
        }
    }
}

/// In 1 ms out of every 10, "sensor" spawns a "handler" of 2 ms on its own activator or on another.
/// From `starved_from`, if given, the other gets no core.
fn spawning(is_local: bool, starved_from: Option<u64>) -> System {
    let mut system = System::new();
    system.cores(1);
    let low = system.activator("low", 1);
    let own = stage(&mut system, ("sensor", 3), [10_000, 0, 1000], move |cx| {
        let handle = async |cx: Context| cx.charge(ms(2));
        match is_local {
            true => drop(cx.spawn("handler", handle)),
            false => drop(cx.spawn_on(low, "handler", handle)),
        }
    });
    if let Some(offset) = starved_from {
        stage(
            &mut system,
            ("hog", 2),
            [1_000_000, offset, 900_000],
            |_| {},
        );
    }
    system.spawns(if is_local { own } else { low }, "handler");
    system.chain("loop", ["sensor", "handler"]);
    system
}

#[test]
fn data_goes_to_a_member_that_is_spawned_on_any_activator() {
    for (is_local, has_limit) in [(true, false), (true, true), (false, false), (false, true)] {
        let mut system = spawning(is_local, None);
        if has_limit {
            system.max_age("loop", ms(3));
        }
        let report = run(system);
        assert_eq!(spread(report.age("loop")), [20, 3000, 3000]);
        assert_eq!(spread(report.reaction("loop")), [19, 13_000, 13_000]);
    }
}

#[test]
fn a_spawned_member_that_never_gets_to_start_misses_the_limit_on_age() {
    let mut system = spawning(false, Some(45_000));
    system.max_age("loop", ms(3));
    let report = run(system);
    // The handlers of 0 to 40 ms run, and the 15 of 50 to 190 ms do not.
    assert_eq!((report.age("loop").count(), report.missed("loop")), (5, 15));
    assert_eq!(report.counts("loop").unfinished(), 15);
}
