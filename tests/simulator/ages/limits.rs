//! Limits on age and reaction, and what explains them.

use probeless::{Context, Fault, Releases, System, Time, ms, us};

use super::{control, run, sensed, spread, stage};
use crate::panics::panic_text;
use crate::support::{assert_says, at};
use crate::workload::{assert_parts, ideal, jobs, worker};

#[test]
fn age_runs_from_the_first_members_start_and_reaction_from_the_start_before() {
    let (mut system, reading) = sensed(u32::MAX);
    control(&mut system, reading);
    // The sensor's job of 50 ms starts 500 µs late.
    jobs(&mut system, "radio", 10, &[50_000], 500);
    let report = run(system);
    assert_eq!(spread(report.age("loop")), [20, 5500, 6000]);
    assert_eq!(spread(report.reaction("loop")), [19, 15_500, 16_000]);
    report.assert_age("loop", ms(6));
    report.assert_reaction("loop", ms(16));
    let text = panic_text(|| report.assert_age("loop", us(5999)));
    assert_says(&text, &["used data that was 6 ms old", "Its worst age"]);
    assert_says(&report.to_string(), &["loop (age)", "loop (reaction)"]);
}

#[test]
fn a_value_that_is_read_again_gets_older_and_misses_a_plain_deadline() {
    let (mut system, reading) = sensed(1);
    control(&mut system, reading);
    system.deadline("loop", ms(15));
    let report = run(system);
    // The jobs end at 6, 16, ... 196 ms, and all use the data of time zero.
    assert_eq!(spread(report.age("loop")), [20, 6000, 196_000]);
    assert_eq!(report.missed("loop"), 19);
    assert_eq!(report.first_miss("loop"), Some(at(ms(15))));
    let text = panic_text(|| report.assert_within("loop", ms(15)));
    assert_says(&text, &["196 ms old", "a read of the watch \"reading\""]);
    assert_says(&panic_text(|| report.assert_deadlines_met()), &["19 times"]);
}

#[test]
fn values_that_are_overwritten_unread_are_no_losses() {
    let (mut system, reading) = sensed(u32::MAX);
    stage(&mut system, ("slow", 1), [50_000, 2000, 1000], move |_| {
        reading.get();
    });
    system.chain("loop", ["sensor", "slow"]);
    system.deadline("loop", ms(3));
    let report = run(system);
    report.assert_deadlines_met();
    let counts = report.counts("loop");
    assert_eq!((counts.begun(), counts.ended()), (4, 4));
    assert_eq!(spread(report.reaction("loop")), [3, 53_000, 53_000]);
}

#[test]
fn the_worst_age_and_reaction_are_explained_by_the_way_of_their_data() {
    let (mut system, reading) = sensed(u32::MAX);
    control(&mut system, reading);
    jobs(&mut system, "radio", 5, &[54_000], 500);
    let report = run(system);
    let way = [
        ("waiting for a read of the watch reading", 3000),
        ("work of control", 2000),
        ("work of sensor", 1000),
        ("preempted by radio", 500),
    ];
    assert_parts(&report, "loop (age)", &way);
    let first = "waiting for the next job of sensor whose data gets through";
    let way = [&[(first, 10_000)], &way[..]].concat();
    assert_parts(&report, "loop (reaction)", &way);
}

/// A chain of three stages, of which the one at `dead` exits in its tenth job.
fn dying(dead: usize) -> System {
    let (mut system, reading) = sensed(if dead == 0 { 10 } else { u32::MAX });
    let filtered = system.watch("filtered", 0);
    let links = [(reading, Some(filtered.clone())), (filtered, None)];
    for (place, (input, output)) in (1..).zip(links) {
        let (name, mut count) = (["filter", "control"][place - 1], 0);
        let timing = [10_000, 2000 * place as u64, 1000];
        stage(&mut system, (name, 1), timing, move |cx| {
            let value = input.get();
            output.iter().for_each(|output| output.set(value));
            count += 1;
            if place == dead && count == 10 {
                cx.exit();
            }
        });
    }
    system.chain("loop", ["sensor", "filter", "control"]);
    system
}

#[test]
fn a_member_that_dies_leaves_a_reaction_open_which_no_tolerance_or_percentile_excuses() {
    for dead in 0..3 {
        let mut system = dying(dead);
        system.max_reaction("loop", ms(15));
        system.tolerate("loop", 2, 10);
        let report = run(system);
        assert_eq!(spread(report.reaction("loop")), [9, 15_000, 15_000]);
        assert_eq!(report.counts("loop (reaction)").unfinished(), 1);
        // The last data that got through is that of 90 ms.
        assert_eq!(report.missed("loop"), 1);
        assert_eq!(report.first_miss("loop"), Some(at(ms(105))));
        assert_eq!(report.first_to_miss(), Some("loop (reaction)"));
        let text = panic_text(|| report.assert_reaction("loop", ms(100)));
        assert_says(&text, &["from 90 ms unanswered for 110 ms"]);
        panic_text(|| report.assert_percentile("loop (reaction)", 80.0, ms(15)));
    }
}

#[test]
fn an_open_reaction_within_its_limit_is_no_miss() {
    let mut system = dying(3);
    system.max_age("loop", ms(5));
    system.max_reaction("loop", ms(15));
    let report = run(system);
    report.assert_deadlines_met();
    assert_eq!(report.counts("loop (reaction)").unfinished(), 1);
}

#[test]
fn a_last_member_that_starves_misses_the_limit_on_age() {
    let (mut system, reading) = sensed(u32::MAX);
    control(&mut system, reading);
    jobs(&mut system, "hog", 5, &[100_000], 500_000);
    system.deadline("loop", ms(15));
    // The jobs of 104 to 184 ms have waited for more than 15 ms.
    assert_eq!(run(system).missed("loop"), 9);
}

#[test]
fn a_tolerance_and_a_percentile_excuse_a_rare_old_value() {
    for (misses, is_met) in [(1, true), (0, false)] {
        let (mut system, reading) = sensed(u32::MAX);
        control(&mut system, reading);
        jobs(&mut system, "radio", 5, &[55_000], 500);
        system.max_age("loop", ms(6));
        system.tolerate("loop", misses, 10);
        let report = run(system);
        assert_eq!(report.missed("loop"), 1);
        assert_eq!(report.first_to_miss().is_none(), is_met);
        report.assert_percentile("loop (age)", 90.0, us(6100));
    }
}

#[test]
fn a_limit_fails_if_no_job_had_data() {
    let (mut system, _) = sensed(u32::MAX);
    let other = system.watch("other", 0);
    control(&mut system, other);
    let report = run(system);
    assert_eq!(report.age("loop").count(), 0);
    let text = panic_text(|| report.assert_age("loop", ms(500)));
    assert_says(&text, &["never had data"]);
    panic_text(|| report.assert_reaction("loop", ms(500)));
}

#[test]
fn a_limit_fails_if_nothing_on_the_way_has_a_cost() {
    let mut system = System::new();
    let (main, reading) = (system.activator("main", 1), system.watch("reading", 0));
    let input = reading.clone();
    let sensor = system.actor(main, "sensor", |_| {
        move |_: Time, _: &Context| reading.set(1)
    });
    let control = system.actor(main, "control", |_| {
        move |_: Time, _: &Context| _ = input.get()
    });
    system.release(sensor, Releases::every(ms(10)));
    system.release(control, Releases::every(ms(10)));
    system.chain("loop", ["sensor", "control"]);
    let report = run(system);
    assert_says(
        &panic_text(|| report.assert_age("loop", ms(50))),
        &["no cost"],
    );
    assert_says(
        &panic_text(|| report.assert_reaction("loop", ms(50))),
        &["no cost"],
    );
}

#[test]
fn fresh_data_in_a_watch_does_not_hide_late_messages() {
    let mut system = System::new();
    let (slow, status) = (system.activator("slow", 1), system.watch("status", 0));
    let input = status.clone();
    let logger = system.actor(slow, "logger", |_| {
        move |(), cx: &Context| {
            input.get();
            cx.charge(ms(15));
        }
    });
    stage(&mut system, ("sensor", 2), [10_000, 0, 0], move |cx| {
        status.set(1);
        cx.send(logger, ());
    });
    system.chain("log", ["sensor", "logger"]);
    system.deadline("log", ms(30));
    let report = run(system);
    // A job starts at 0 or 5 ms after a write. Message k ends at 15 (k + 1), and the last is 12.
    assert_eq!(report.age("log").max(), ms(20));
    assert_eq!(report.response("log").max(), ms(75));
    assert_eq!(report.first_to_miss(), Some("log"));
}

#[test]
fn a_message_that_is_lost_after_the_last_read_is_a_miss() {
    let (mut system, reading) = sensed(u32::MAX);
    let far = system.activator("far", 0);
    let motor = worker(&mut system, far, "motor", 100);
    stage(&mut system, ("control", 1), [10_000, 4000, 0], move |cx| {
        reading.get();
        cx.send(motor, ());
        if cx.now() == at(ms(54)) {
            cx.send(motor, ());
        }
    });
    system.mailbox(motor, 1, probeless::Overflow::DropNewest);
    system.chain("loop", ["sensor", "control", "motor"]);
    system.deadline("loop", ms(15));
    let report = run(system);
    assert_eq!(
        (report.missed("loop"), report.counts("loop").lost()),
        (1, 1)
    );
}

/// A sensor on one node sends to a watch on another, which "control" reads. One node is down from
/// 52 to 82 ms.
fn with_crash(of_sensor: bool) -> System {
    let mut system = System::new();
    let (near, far) = (system.node("near"), system.node("far"));
    system.link(near, far, probeless::Link::reliable().latency(ms(1)));
    let (sensing, acting) = (
        system.activator("sensing", 1),
        system.activator("acting", 1),
    );
    system.deploy(sensing, near);
    system.deploy(acting, far);
    let [sensor, driver, control] =
        ["sensor", "driver", "control"].map(|name| system.reserve::<Time>(name));
    system.boot(near, move |system| {
        system.place(sensing, sensor, move |_| {
            move |now, cx: &Context| cx.send(driver, now)
        });
    });
    system.boot(far, move |system| {
        let reading = system.watch("reading", Time::ZERO);
        let input = reading.clone();
        system.place(acting, driver, |_| move |now, _: &Context| reading.set(now));
        system.place(acting, control, |_| {
            move |_, cx: &Context| {
                input.get();
                cx.charge(ms(2));
            }
        });
    });
    system.release(sensor, Releases::every(ms(10)));
    system.release(control, Releases::every(ms(10)).offset(ms(4)));
    let node = if of_sensor { near } else { far };
    system.fault(Fault::crash(node).after(ms(52)).lasting(ms(30)));
    system.chain("loop", ["sensor", "driver", "control"]);
    system.deadline("loop", ms(15));
    system
}

#[test]
fn data_gets_older_while_its_source_is_down() {
    let report = run(with_crash(true));
    // The data of 50 ms is used at 56, 66, 76 and 86 ms, and that of 90 ms at 96.
    assert_eq!(spread(report.age("loop")), [20, 6000, 36_000]);
    assert_eq!(report.reaction("loop").max(), ms(46));
    assert_eq!(
        (report.missed("loop"), report.counts("loop").lost()),
        (3, 0)
    );
}

#[test]
fn a_crash_of_the_last_member_loses_its_jobs_and_its_data() {
    let report = run(with_crash(false));
    // The jobs of 54, 64 and 74 ms are lost, and that of 84 ms finds a new watch with no data.
    assert_eq!(spread(report.age("loop")), [16, 6000, 6000]);
    assert_eq!(report.missed("loop"), 3);
    // From the data of 40 ms to the end of the job of 94 ms.
    assert_eq!(report.reaction("loop").max(), ms(56));
}

#[test]
fn headroom_is_limited_by_age_and_by_reaction() {
    for (limit, name) in [(0, "loop (age)"), (10, "loop (reaction)")] {
        let system = || {
            let (mut system, reading) = sensed(u32::MAX);
            control(&mut system, reading);
            match limit {
                0 => system.max_age("loop", ms(7)),
                _ => system.max_reaction("loop", ms(17)),
            }
            system
        };
        // The control job starts 4 ms after the sensor's, so its 2 ms can grow to 3.
        let headroom = ideal().headroom(system, ms(200)).unwrap();
        assert_eq!(
            (headroom.factor(), headroom.first_to_miss()),
            (1.5, Some(name))
        );
    }
}

#[test]
fn a_limit_needs_a_chain_and_is_given_once() {
    let (mut system, reading) = sensed(1);
    control(&mut system, reading);
    system.max_age("sensor", ms(1));
    system.max_reaction("loop", ms(1));
    system.max_reaction("loop", ms(2));
    jobs(&mut system, "loop (age)", 1, &[], 0);
    let text = ideal().run(system).unwrap_err().to_string();
    let words = [
        "no declared chain",
        "two limits on its reaction",
        "needs the name",
    ];
    assert_says(&text, &words);
}
