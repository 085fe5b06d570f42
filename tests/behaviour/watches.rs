//! Watches hold the latest value, which an action fixes at its first read (rule 33).

use std::sync::Arc;

use probeless::{Context, ErrorKind, Link, System, ms, select, us};

use crate::executor::Executor;
use crate::support::{Log, assert_fails, once};

on_every_executor!(
    an_action_does_not_see_its_own_write,
    an_actions_value_stays_fixed_while_others_write,
    no_update_is_lost,
    no_reader_sees_half_of_an_actions_writes,
    whoever_an_action_wakes_sees_its_write,
    actions_that_update_two_watches_in_opposite_orders_both_finish,
    each_handle_takes_each_change_once,
    a_wait_that_is_dropped_loses_no_change,
    the_last_change_is_always_read,
    a_panic_in_an_update_names_its_writer_and_changes_nothing,
    an_action_that_panics_writes_nothing,
    builders_closures_and_destructors_can_write,
    a_replaced_value_is_dropped_at_once,
    a_watch_stays_on_one_node,
    tasks_that_wait_for_each_others_changes_are_idle,
);

fn an_action_does_not_see_its_own_write(executor: Executor) {
    let mut system = System::new();
    let main = system.activator("main", 1);
    let state = system.watch("state", 1);
    let (log, writer) = Log::pair();
    let own = state.clone();
    system.task(main, "user", async move |cx| {
        own.set(2);
        own.update(|value| *value *= 10);
        writer.push(own.get());
        cx.sleep(us(1)).await;
        writer.push(own.get());
        own.update(|value| *value += 1);
        own.set(5);
    });
    executor.run(system).unwrap();
    assert_eq!((log.take(), state.get()), (vec![1, 20], 5));
}

fn an_actions_value_stays_fixed_while_others_write(executor: Executor) {
    let mut system = System::new();
    let (low, high) = (system.activator("low", 1), system.activator("high", 2));
    let state = system.watch("state", String::new());
    let (read, other_handle) = (state.clone(), state.clone());
    once(&mut system, low, "reader", move |cx| {
        let first = read.get();
        cx.work(ms(5));
        assert_eq!(other_handle.get(), first);
    });
    system.task(high, "writer", async move |cx| {
        for round in 0..20 {
            state.set(round.to_string());
            cx.sleep(us(200)).await;
        }
    });
    executor.run(system).unwrap();
}

fn no_update_is_lost(executor: Executor) {
    let mut system = System::new();
    let count = system.watch("count", 0);
    for priority in 1..=4 {
        let (name, count) = (format!("writer {priority}"), count.clone());
        let on = system.activator(&name, priority);
        system.task(on, name, async move |cx| {
            for _ in 0..500 {
                count.update(|count| *count += 1);
                cx.work(us(3));
                cx.sleep(us(1)).await;
            }
        });
    }
    executor.run(system).unwrap();
    assert_eq!(count.get(), 2000);
}

fn no_reader_sees_half_of_an_actions_writes(executor: Executor) {
    let mut system = System::new();
    let (one, two) = (system.activator("one", 1), system.activator("two", 1));
    let accounts = system.watch("accounts", (0, 0));
    let read = accounts.clone();
    system.task(one, "writer", async move |cx| {
        for _ in 0..1000 {
            accounts.update(|(from, _)| *from -= 1);
            accounts.update(|(_, to)| *to += 1);
            cx.sleep(us(1)).await;
        }
    });
    system.task(two, "reader", async move |cx| {
        while let (from, to @ ..1000) = read.get() {
            assert_eq!(from + to, 0);
            cx.sleep(us(1)).await;
        }
    });
    executor.run(system).unwrap();
}

fn whoever_an_action_wakes_sees_its_write(executor: Executor) {
    let mut system = System::new();
    let (one, two) = (system.activator("one", 1), system.activator("two", 1));
    let state = system.watch("state", 0);
    let read = state.clone();
    let reader = system.actor(two, "reader", |_| {
        move |round: u32, _: &Context| assert!(read.get() >= round)
    });
    let writer = system.actor(one, "writer", move |own| {
        move |round: u32, cx: &Context| {
            cx.send(reader, round);
            if round < 5000 {
                cx.send(own, round + 1);
            }
            state.set(round);
        }
    });
    system.send(writer, 1);
    assert_eq!(
        executor.run(system).unwrap().response("reader").count(),
        5000
    );
}

fn actions_that_update_two_watches_in_opposite_orders_both_finish(executor: Executor) {
    let mut system = System::new();
    let (a, b) = (system.watch("a", 0), system.watch("b", 0));
    for (name, both) in [
        ("ab", [a.clone(), b.clone()]),
        ("ba", [b.clone(), a.clone()]),
    ] {
        let on = system.activator(name, 1);
        system.task(on, name, async move |cx| {
            for _ in 0..1000 {
                both.iter().for_each(|it| it.update(|count| *count += 1));
                cx.sleep(us(1)).await;
            }
        });
    }
    executor.run(system).unwrap();
    assert_eq!((a.get(), b.get()), (2000, 2000));
}

fn each_handle_takes_each_change_once(executor: Executor) {
    let mut system = System::new();
    let main = system.activator("main", 1);
    let state = system.watch("state", 0);
    let (log, writer) = Log::pair();
    let readers = [("first", state.clone()), ("second", state.clone())];
    // Both writes come before either reader has begun to wait.
    for value in [1, 2] {
        let state = state.clone();
        once(&mut system, main, &value.to_string(), move |_| {
            state.set(value)
        });
    }
    for (name, state) in readers {
        let writer = writer.clone();
        system.task(main, name, async move |_| {
            loop {
                state.changed().await;
                writer.push((name, state.get()));
            }
        });
    }
    executor.run(system).unwrap();
    assert_eq!(log.take(), [("first", 2), ("second", 2)]);
}

fn a_wait_that_is_dropped_loses_no_change(executor: Executor) {
    let mut system = System::new();
    let main = system.activator("main", 1);
    let state = system.watch("state", 0);
    let (log, writer) = Log::pair();
    state.set(7);
    system.task(main, "reader", async move |cx| {
        // Rule 4: `changed` is not ready in its first action, so the other branch wins.
        select! { cx;
            () = state.changed() => writer.push(None),
            () = std::future::ready(()) => {}
        }
        state.changed().await;
        writer.push(Some(state.get()));
    });
    executor.run(system).unwrap();
    assert_eq!(log.take(), [Some(7)]);
}

/// The reader's action fixes its value before it polls `changed`, so a write can fall between.
fn the_last_change_is_always_read(executor: Executor) {
    let mut system = System::new();
    let (one, two) = (system.activator("one", 1), system.activator("two", 1));
    let state = system.watch("state", 0);
    let read = state.clone();
    let (log, writer) = Log::pair();
    system.task(one, "writer", async move |cx| {
        for round in 1..=200 {
            state.set(round);
            cx.sleep(us(20)).await;
        }
    });
    system.task(two, "reader", async move |cx| {
        loop {
            let mut changed = std::pin::pin!(read.changed());
            let late = std::future::poll_fn(|context| {
                read.get();
                cx.work(us(30));
                changed.as_mut().poll(context)
            });
            late.await;
            writer.push(read.get());
        }
    });
    executor.run(system).unwrap();
    assert_eq!(log.take().last(), Some(&200));
}

fn a_panic_in_an_update_names_its_writer_and_changes_nothing(executor: Executor) {
    let mut system = System::new();
    let main = system.activator("main", 1);
    let state = system.watch("state", 1);
    let own = state.clone();
    once(&mut system, main, "clumsy", move |_| {
        own.update(|value| {
            *value = 2;
            panic!("half way");
        })
    });
    let words = ["\"clumsy\"", "half way"];
    assert_fails(executor.run(system), ErrorKind::Panic, &words);
    assert_eq!(state.get(), 1);
}

fn an_action_that_panics_writes_nothing(executor: Executor) {
    let mut system = System::new();
    let main = system.activator("main", 1);
    let state = system.watch("state", 1);
    let own = state.clone();
    once(&mut system, main, "clumsy", move |_| {
        own.set(2);
        panic!("too late");
    });
    assert_fails(executor.run(system), ErrorKind::Panic, &["too late"]);
    state.update(|value| *value += 10);
    assert_eq!(state.get(), 11);
}

fn builders_closures_and_destructors_can_write(executor: Executor) {
    struct Farewell(probeless::sync::Watch<Vec<&'static str>>);
    impl Drop for Farewell {
        fn drop(&mut self) {
            self.0.update(|words| words.push("destructor"));
        }
    }
    let mut system = System::new();
    let main = system.activator("main", 1);
    let words = system.watch("words", Vec::new());
    let (own, inner) = (words.clone(), words.clone());
    let actor = system.actor(main, "user", move |_| {
        own.set(vec!["builder"]);
        let own = Farewell(own);
        move |(), _: &Context| {
            let inner = inner.clone();
            own.0.update(move |words| {
                words.push("action");
                inner.update(|words| words.push("closure"));
            });
        }
    });
    system.send(actor, ());
    executor.run(system).unwrap();
    assert_eq!(words.get(), ["builder", "action", "closure", "destructor"]);
}

fn a_replaced_value_is_dropped_at_once(executor: Executor) {
    let mut system = System::new();
    let main = system.activator("main", 1);
    let old = Arc::new(());
    let state = system.watch("state", Some(old.clone()));
    system.task(main, "user", async move |cx| {
        assert!(state.get().is_some());
        state.set(None);
        cx.sleep(us(1)).await;
        assert_eq!(Arc::strong_count(&old), 1);
    });
    executor.run(system).unwrap();
}

fn a_watch_stays_on_one_node(executor: Executor) {
    for writes in [false, true] {
        let mut system = System::new();
        let (here, there) = (system.node("here"), system.node("there"));
        system.link(here, there, Link::reliable());
        let (near, far) = (system.activator("near", 1), system.activator("far", 1));
        system.deploy(near, here);
        system.deploy(far, there);
        let state = system.watch("state", 0);
        let other = state.clone();
        let stranger = system.actor(far, "stranger", move |_| {
            move |(), _: &Context| match writes {
                true => other.set(1),
                false => _ = other.get(),
            }
        });
        once(&mut system, near, "owner", move |cx| {
            state.get();
            cx.send(stranger, ());
        });
        let words = ["\"stranger\"", "\"state\"", "share no memory"];
        assert_fails(executor.run(system), ErrorKind::Description, &words);
    }
}

fn tasks_that_wait_for_each_others_changes_are_idle(executor: Executor) {
    let mut system = System::new();
    let main = system.activator("main", 1);
    let (a, b) = (system.watch("a", ()), system.watch("b", ()));
    for (name, input, output) in [("one", a.clone(), b.clone()), ("two", b, a)] {
        system.task(main, name, async move |_| {
            input.changed().await;
            output.set(());
        });
    }
    let report = executor.run(system).unwrap().to_string();
    crate::support::assert_says(&report, &["an item from \"a\"", "an item from \"b\""]);
}
