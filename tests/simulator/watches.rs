//! The times, costs and jobs of watches and topics (rules 33 and 34).

use std::thread;
use std::time::Duration;

use probeless::sync::Watch;
use probeless::{Activator, Context, ErrorKind, Fault, Releases, System, ms, us};

use crate::support::{Log, assert_fails, assert_says, at, once, recorder};
use crate::workload::{ideal, sim};

/// A system in which "writer" sets the watch to each of `times`, in milliseconds, at that time and
/// at no cost. The activator is a less urgent one.
fn written_at(times: &[u64]) -> (System, Activator, Watch<u64>) {
    let mut system = System::new();
    let (low, high) = (system.activator("low", 1), system.activator("high", 2));
    let state = system.watch("state", 0);
    let own = state.clone();
    let writer = system.actor(high, "writer", |_| {
        move |time, cx: &Context| {
            cx.charge(Duration::ZERO);
            own.set(time);
        }
    });
    (times.iter()).for_each(|&time| system.send_at(at(ms(time)), writer, time));
    (system, low, state)
}

/// Adds "reader", which works for `cost` on each change.
fn react(system: &mut System, on: Activator, state: Watch<u64>, cost: Duration) {
    system.task(on, "reader", async move |cx| {
        loop {
            state.changed().await;
            cx.charge(cost);
        }
    });
}

#[test]
fn a_value_is_seen_by_the_actions_that_start_once_its_action_has_ended() {
    let mut system = System::new();
    let (low, high) = (system.activator("low", 1), system.activator("high", 2));
    let state = system.watch("state", 0);
    let (own, (log, seen)) = (state.clone(), Log::pair());
    once(&mut system, low, "writer", move |cx| {
        own.update(|value| *value += 1);
        cx.charge(ms(2));
    });
    let reader = system.actor(high, "reader", |_| {
        move |(), _: &Context| seen.push(state.get())
    });
    // Rule 11: at 2 ms the writer ends before the timer fires.
    for time in [1999, 2000] {
        system.send_at(at(us(time)), reader, ());
    }
    ideal().run(system).unwrap();
    assert_eq!(log.take(), [0, 1]);
}

#[test]
fn an_update_applies_to_the_value_as_its_action_ends() {
    let (mut system, low, state) = written_at(&[1]);
    let own = state.clone();
    once(&mut system, low, "updater", move |cx| {
        own.update(|value| *value += 10);
        cx.charge(ms(2));
    });
    ideal().run(system).unwrap();
    assert_eq!(state.get(), 11);
}

#[test]
fn a_write_costs_one_transfer_and_a_publication_one_for_each_subscriber() {
    let mut system = System::new();
    let (low, high) = (system.activator("low", 1), system.activator("high", 2));
    let (state, news) = (system.watch("state", 0), system.topic("news"));
    for name in ["a", "b", "c"] {
        let (subscriber, _) = recorder(&mut system, low, name);
        system.subscribe(news, subscriber);
        let state = state.clone();
        system.task(high, format!("waiter {name}"), async move |_| {
            state.changed().await
        });
    }
    let writer = system.actor(high, "writer", |_| {
        move |(), _: &Context| {
            state.set(state.get());
            state.update(|_| ());
        }
    });
    system.send_at(at(ms(1)), writer, ());
    once(&mut system, high, "publisher", move |cx| {
        cx.publish(news, ())
    });
    let report = sim("transfer = '10us'").run(system).unwrap();
    assert_eq!(report.response("writer").max(), us(20));
    assert_eq!(report.response("publisher").max(), us(30));
}

#[test]
fn a_job_runs_from_the_oldest_unseen_write_and_answers_the_others() {
    let (mut system, low, state) = written_at(&[1, 2, 3, 10]);
    react(&mut system, low, state, ms(10));
    system.deadline("reader", ms(15));
    let report = ideal().trace(true).run(system).unwrap();
    // The jobs take 1 to 11 and 11 to 21 ms. The second answers 2, 3 and 10 after 19, 18 and 11 ms.
    let response = report.response("reader");
    assert_eq!((response.count(), response.max()), (2, ms(19)));
    assert_eq!(report.missed("reader"), 2);
    let traffic = report.traffic("state");
    assert_eq!((traffic.peak_backlog(), traffic.wait().max()), (3, ms(9)));
    assert_says(&report.explain("reader").to_string(), &["\"state\""]);
    assert_says(&report.to_string(), &["changes taken"]);
}

#[test]
fn a_write_before_the_first_wait_is_timed_from_its_writing() {
    let (mut system, low, state) = written_at(&[0]);
    once(&mut system, low, "hog", |cx| cx.charge(ms(3)));
    react(&mut system, low, state, ms(2));
    let report = ideal().run(system).unwrap();
    assert_eq!(report.response("reader").max(), ms(3 + 2));
}

#[test]
fn an_action_that_updates_without_end_meets_the_memory_limit() {
    let (mut system, low, state) = written_at(&[]);
    system.memory_limit(1 << 20);
    once(&mut system, low, "runaway", move |_| {
        loop {
            state.update(|value| *value += 1)
        }
    });
    assert_fails(ideal().run(system), ErrorKind::QueueFull, &["\"runaway\""]);
}

#[test]
fn a_watch_keeps_no_pass_open() {
    let (mut system, low, _state) = written_at(&[1, 2]);
    recorder::<()>(&mut system, low, "elsewhere");
    system.chain("path", ["writer", "elsewhere"]);
    let counts = ideal().run(system).unwrap().counts("path");
    assert_eq!((counts.filtered(), counts.unfinished()), (2, 0));
}

#[test]
fn changes_that_a_busy_loop_never_takes_are_unfinished() {
    let (mut system, low, state) = written_at(&[1, 2, 3]);
    react(&mut system, low, state, ms(100));
    system.deadline("reader", ms(10));
    let report = ideal().run_for(system, ms(50)).unwrap();
    assert_eq!(
        (
            report.counts("reader").unfinished(),
            report.missed("reader")
        ),
        (3, 3)
    );
}

#[test]
fn changes_that_a_starved_loop_never_takes_are_unfinished() {
    let (mut system, low, state) = written_at(&[2, 3]);
    react(&mut system, low, state, ms(1));
    let hog = system.actor(low, "hog", |_| |(), cx: &Context| cx.charge(ms(100)));
    system.send_at(at(ms(1)), hog, ());
    system.deadline("reader", ms(10));
    assert_eq!(ideal().run_for(system, ms(50)).unwrap().missed("reader"), 2);
}

#[test]
fn a_task_that_awaits_its_first_value_and_then_samples_is_owed_no_change() {
    let (mut system, low, state) = written_at(&[1, 5, 9]);
    system.task(low, "reader", async move |cx| {
        state.changed().await;
        let mut ticks = cx.interval(ms(4));
        loop {
            ticks.tick().await;
            state.get();
            cx.charge(ms(1));
        }
    });
    system.deadline("reader", ms(2));
    assert_eq!(ideal().run_for(system, ms(50)).unwrap().missed("reader"), 0);
}

#[test]
fn more_unseen_writes_than_are_kept_apart_are_all_counted() {
    let (mut system, low, state) = written_at(&Vec::from_iter(1..=5001));
    react(&mut system, low, state, ms(6000));
    system.deadline("reader", ms(1));
    assert_eq!(ideal().run(system).unwrap().missed("reader"), 5001);
}

#[test]
fn an_aborted_action_still_writes_but_publishes_nothing() {
    let mut system = System::new();
    let (low, high) = (system.activator("low", 1), system.activator("high", 2));
    let (state, news) = (system.watch("state", 0), system.topic("news"));
    let (subscriber, log) = recorder(&mut system, high, "subscriber");
    system.subscribe(news, subscriber);
    let own = state.clone();
    let victim = system.actor(low, "victim", move |_| {
        move |(), cx: &Context| {
            cx.charge(ms(5));
            own.set(1);
            cx.publish(news, 1);
        }
    });
    system.send(victim, ());
    let boss = system.actor(high, "boss", move |_| {
        move |(), cx: &Context| cx.abort(victim)
    });
    system.send_at(at(ms(1)), boss, ());
    ideal().run(system).unwrap();
    assert_eq!((state.get(), log.take()), (1, vec![]));
}

#[test]
fn a_crash_loses_unfinished_writes_and_a_boot_makes_its_watches_afresh() {
    let mut system = System::new();
    let node = system.node("node");
    let kept = system.watch("kept", 0);
    let (log, seen) = Log::pair();
    system.boot(node, move |system| {
        let main = system.activator("main", 1);
        let (fresh, news) = (system.watch("fresh", 0), system.topic("news"));
        let (kept, seen) = (kept.clone(), seen.clone());
        let counter = system.actor(main, "counter", move |_| {
            move |_, cx: &Context| {
                cx.publish(news, (fresh.get(), kept.get()));
                fresh.update(|count| *count += 1);
                kept.update(|count| *count += 1);
                cx.charge(ms(2));
            }
        });
        let subscriber = system.actor(main, "subscriber", |_| {
            move |counts, _: &Context| seen.push(counts)
        });
        system.subscribe(news, subscriber);
        system.release(counter, Releases::every(ms(10)));
    });
    // The action of 20 ms is cut short.
    system.fault(Fault::crash(node).after(ms(21)).lasting(ms(1)));
    ideal().run_for(system, ms(45)).unwrap();
    assert_eq!(log.take(), [(0, 0), (1, 1), (0, 2), (1, 3)]);
}

#[test]
fn a_write_from_another_thread_fails_a_simulation() {
    let (mut system, low, state) = written_at(&[1]);
    once(&mut system, low, "spawner", move |_| {
        thread::spawn(move || state.set(9)).join().unwrap()
    });
    assert_fails(
        ideal().run(system),
        ErrorKind::ForeignThread,
        &["\"state\""],
    );
}
