//! Mutexes exclude, report their misuse and their deadlocks, and hide a change that a panic cut short.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::Arc;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use probeless::sync::{Locking, Mutex, MutexGuard};
use probeless::{Context, ErrorKind, System, ms, secs, us};

use crate::executor::Executor;
use crate::support::{Log, assert_fails, once};

on_every_executor!(
    no_update_is_lost_under_any_protocol,
    waiters_get_the_lock_in_order_of_priority,
    the_futures_of_one_combinator_each_get_the_lock,
    a_future_that_is_kept_but_not_polled_holds_nobody_up,
    aborting_a_holder_frees_its_lock,
    a_user_above_the_ceiling_is_an_error,
    a_mutex_stays_on_one_node,
    a_cycle_of_locks_is_a_deadlock_that_gives_its_lines,
    locking_twice_is_a_deadlock,
    a_cycle_through_a_lock_a_semaphore_and_a_channel_is_a_deadlock,
    a_guard_that_went_to_a_spawned_task_is_no_deadlock,
    a_guard_that_went_through_an_rc_is_no_deadlock,
    a_cycle_among_spawned_tasks_that_share_an_rc_is_a_deadlock,
    nobody_sees_a_change_that_a_panic_cut_short,
    the_end_of_a_run_frees_a_lock,
);

fn no_update_is_lost_under_any_protocol(executor: Executor) {
    for locking in [Locking::None, Locking::Inherit, Locking::Ceiling(4)] {
        let mut system = System::new();
        let count = system.mutex("count", 0, locking);
        for priority in 1..=4 {
            let (name, count) = (format!("user {priority}"), count.clone());
            let on = system.activator(&name, priority);
            system.task(on, name, async move |cx| {
                for round in 0..300 {
                    let mut guard = match count.try_lock() {
                        Some(guard) => guard,
                        None => count.lock().await,
                    };
                    let found = *guard;
                    match round % 10 {
                        0 => cx.sleep(us(20)).await,
                        1..5 => cx.yield_now().await,
                        _ => {}
                    }
                    *guard = found + 1;
                }
            });
        }
        executor.run(system).unwrap();
        assert_eq!(*count.try_lock().unwrap(), 1200);
    }
}

fn waiters_get_the_lock_in_order_of_priority(executor: Executor) {
    let mut system = System::new();
    let order = system.mutex("order", Vec::new(), Locking::Inherit);
    let others = [3, 5, 2, 4].map(|n| (n, system.activator(format!("{n}"), n)));
    let (main, own) = (system.activator("main", 1), order.clone());
    let (asked, mut asking) = system.channel("asked", 4);
    system.task(main, "holder", async move |cx| {
        let _guard = own.lock().await;
        for (priority, on) in others {
            let (order, asked) = (own.clone(), asked.clone());
            drop(cx.spawn_on(on, "waiter", async move |_| {
                // Effects are in program order, so it waits by the time that its item is written.
                let (mut guard, _) = futures::join!(order.lock(), asked.send(()));
                guard.push(priority);
            }));
            asking.recv().await;
        }
    });
    executor.run(system).unwrap();
    assert_eq!(*order.try_lock().unwrap(), [5, 4, 3, 2]);
}

fn the_futures_of_one_combinator_each_get_the_lock(executor: Executor) {
    let mut system = System::new();
    let count = system.mutex("count", 0, Locking::Inherit);
    for priority in 1..=2 {
        let (on, count) = (
            system.activator(format!("{priority}"), priority),
            count.clone(),
        );
        system.task(on, format!("user {priority}"), async move |cx| {
            let add = async |_| {
                let mut guard = count.lock().await;
                cx.sleep(us(10)).await;
                *guard += 1;
            };
            FuturesUnordered::from_iter((0..20).map(add)).count().await;
        });
    }
    executor.run(system).unwrap();
    assert_eq!(*count.try_lock().unwrap(), 40);
}

fn a_future_that_is_kept_but_not_polled_holds_nobody_up(executor: Executor) {
    let mut system = System::new();
    let bus = system.mutex("bus", (), Locking::Inherit);
    let (low, high) = (system.activator("low", 1), system.activator("high", 2));
    let (asked, mut asking) = system.channel("asked", 1);
    let (log, writer) = Log::pair();
    system.task(low, "user", async move |cx| {
        let (guard, own) = (bus.lock().await, bus.clone());
        drop(cx.spawn_on(high, "idle", async move |_| {
            let mut request = own.lock();
            assert!(futures::poll!(&mut request).is_pending());
            asked.send(()).await.unwrap();
            std::future::pending::<()>().await;
        }));
        asking.recv().await;
        drop(guard);
        writer.push(cx.timeout(secs(20), bus.lock()).await.is_ok());
    });
    executor.run(system).unwrap();
    assert_eq!(log.take(), [true]);
}

fn aborting_a_holder_frees_its_lock(executor: Executor) {
    let mut system = System::new();
    let value = system.mutex("value", 0, Locking::Ceiling(1));
    let (main, own) = (system.activator("main", 1), value.clone());
    let (held, mut holding) = system.channel("held", 1);
    system.task(main, "parent", async move |cx| {
        let lent = own.clone();
        let child = cx.spawn("child", async move |_| {
            let _guard = lent.lock().await;
            held.send(()).await.unwrap();
            std::future::pending::<()>().await;
        });
        holding.recv().await;
        child.abort();
        *own.lock().await = 7;
    });
    executor.run(system).unwrap();
    assert_eq!(*value.try_lock().unwrap(), 7);
}

fn a_user_above_the_ceiling_is_an_error(executor: Executor) {
    let mut system = System::new();
    let bus = system.mutex("bus", (), Locking::Ceiling(4));
    let high = system.activator("high", 5);
    once(&mut system, high, "user", move |_| drop(bus.try_lock()));
    let words = ["\"user\"", "priority of 5", "\"bus\", which is 4"];
    assert_fails(executor.run(system), ErrorKind::Description, &words);
}

fn a_mutex_stays_on_one_node(executor: Executor) {
    let mut system = System::new();
    let bus = system.mutex("bus", (), Locking::None);
    for name in ["a", "b"] {
        let (node, on, bus) = (system.node(name), system.activator(name, 1), bus.clone());
        system.deploy(on, node);
        once(&mut system, on, name, move |_| drop(bus.try_lock()));
    }
    let words = ["the mutex \"bus\"", "Nodes share no memory"];
    assert_fails(executor.run(system), ErrorKind::Description, &words);
}

fn a_cycle_of_locks_is_a_deadlock_that_gives_its_lines(executor: Executor) {
    let mut system = System::new();
    // Behind a pointer, and beside a task that keeps the run busy.
    let forks = Arc::new(["fork 0", "fork 1"].map(|it| system.mutex(it, (), Locking::Inherit)));
    let first_line = line!() + 4;
    for (side, name) in ["left", "right"].into_iter().enumerate() {
        let (on, forks) = (system.activator(name, 1 + side as u16), forks.clone());
        system.task(on, name, async move |cx| {
            let _own = forks[side].lock().await;
            while forks[1 - side].try_lock().is_some() {
                cx.sleep(us(100 + 70 * side as u64)).await;
            }
            let _other = forks[1 - side].lock().await;
            unreachable!();
        });
    }
    let [taken, asked] = [first_line, first_line + 4].map(|line| format!("{}:{line}:", file!()));
    let words: [&str; _] = [
        &format!("\"left\" waits at {asked}"),
        &format!("for the lock \"fork 1\", which \"right\" took at {taken}"),
        &format!("for the lock \"fork 0\", which \"left\" took at {taken}"),
    ];
    assert_fails(executor.run(system), ErrorKind::Deadlock, &words);
}

fn locking_twice_is_a_deadlock(executor: Executor) {
    let mut system = System::new();
    let bus = Arc::new(system.mutex("bus", (), Locking::Inherit));
    let main = system.activator("main", 1);
    system.task(main, "ticker", async |cx| {
        loop {
            cx.sleep(ms(1)).await;
        }
    });
    system.task(main, "user", async move |_| {
        let _guards = (bus.lock().await, bus.lock().await);
    });
    let words = ["\"user\" waits at", "which \"user\" took at"];
    assert_fails(executor.run(system), ErrorKind::Deadlock, &words);
}

fn a_cycle_through_a_lock_a_semaphore_and_a_channel_is_a_deadlock(executor: Executor) {
    let mut system = System::new();
    let (bus, pool) = (
        system.mutex("bus", (), Locking::None),
        system.semaphore("pool", 1),
    );
    let (items, mut taken) = system.channel("items", 1);
    let (main, own_bus, own_pool) = (system.activator("main", 1), bus.clone(), pool.clone());
    system.task(main, "a", async move |cx| {
        let _guard = own_bus.lock().await;
        cx.yield_now().await;
        drop(own_pool.acquire(1).await);
    });
    system.task(main, "b", async move |_| {
        let _permit = pool.acquire(1).await;
        while taken.recv().await.is_some() {}
    });
    system.task(main, "c", async move |_| {
        items.send(1).await.unwrap();
        drop(bus.lock().await);
    });
    let words = [
        "a token of \"pool\"",
        "an item from \"items\"",
        "which \"a\" took at",
    ];
    assert_fails(executor.run(system), ErrorKind::Deadlock, &words);
}

fn a_guard_that_went_to_a_spawned_task_is_no_deadlock(executor: Executor) {
    let mut system = System::new();
    let value = &*Box::leak(Box::new(system.mutex("value", 0, Locking::Inherit)));
    let main = system.activator("main", 1);
    system.task(main, "parent", async move |cx| {
        let mut guard = value.lock().await;
        drop(cx.spawn("child", async move |cx| {
            for _ in 0..200 {
                cx.sleep(ms(1)).await;
                *guard += 1;
            }
        }));
        *value.lock().await *= 2;
    });
    executor.run(system).unwrap();
    assert_eq!(*value.try_lock().unwrap(), 400);
}

fn a_guard_that_went_through_an_rc_is_no_deadlock(executor: Executor) {
    let mut system = System::new();
    let value = &*Box::leak(Box::new(system.mutex("value", 0, Locking::Inherit)));
    let main = system.activator("main", 1);
    system.task(main, "parent", async move |cx| {
        let slot = Rc::new(RefCell::new(None::<MutexGuard<u32>>));
        let shared = slot.clone();
        drop(cx.spawn("child", async move |cx| {
            let mut rounds = 0;
            while rounds < 200 {
                cx.sleep(ms(1)).await;
                if let Some(guard) = &mut *shared.borrow_mut() {
                    rounds += 1;
                    **guard = rounds;
                }
            }
            shared.take();
        }));
        slot.replace(Some(value.lock().await));
        *value.lock().await *= 2;
    });
    executor.run(system).unwrap();
    assert_eq!(*value.try_lock().unwrap(), 400);
}

fn a_cycle_among_spawned_tasks_that_share_an_rc_is_a_deadlock(executor: Executor) {
    let mut system = System::new();
    let forks = ["fork 0", "fork 1"].map(|it| system.mutex(it, (), Locking::Inherit));
    let main = system.activator("main", 1);
    system.task(main, "ticker", async |cx| {
        loop {
            cx.sleep(ms(1)).await;
        }
    });
    system.task(main, "parent", async move |cx| {
        let forks = Rc::new(forks);
        let [first, _] = [0, 1].map(|side| {
            let forks = forks.clone();
            cx.spawn(format!("diner {side}"), async move |_| {
                let _guards = (forks[side].lock().await, forks[1 - side].lock().await);
            })
        });
        drop(cx.spawn("visitor", async |_| ()));
        first.await.unwrap();
    });
    let words = ["for the lock \"fork 1\", which \"diner 1\" took at"];
    assert_fails(executor.run(system), ErrorKind::Deadlock, &words);
}

/// Logs the value that its destructor finds, if it can have the lock.
struct LastReader(Mutex<u32>, Log<u32>);

impl Drop for LastReader {
    fn drop(&mut self) {
        if let Some(value) = self.0.try_lock() {
            self.1.push(*value);
        }
    }
}

fn nobody_sees_a_change_that_a_panic_cut_short(executor: Executor) {
    for way in ["at once", "in a later action", "caught"] {
        let mut system = System::new();
        let value = system.mutex("value", 0, Locking::Inherit);
        let (low, high) = (system.activator("low", 1), system.activator("high", 2));
        let (log, writer) = Log::pair();
        let (own, reader) = (value.clone(), LastReader(value.clone(), writer));
        system.task(low, "writer", async move |cx| {
            let mut guard = own.lock().await;
            *guard = 1;
            if way == "in a later action" {
                cx.sleep(ms(2)).await;
            }
            let interrupted = AssertUnwindSafe(move || {
                let _guard = guard;
                panic!("half made");
            });
            match way {
                "caught" => _ = catch_unwind(interrupted),
                _ => interrupted(),
            }
        });
        system.task(high, "reader", async move |cx| {
            loop {
                reader.1.push(*reader.0.lock().await);
                cx.sleep(us(50)).await;
            }
        });
        assert_fails(executor.run(system), ErrorKind::Panic, &["\"writer\""]);
        assert!(!log.take().contains(&1), "{way}");
        assert!(value.try_lock().is_none(), "{way}");
    }
}

fn the_end_of_a_run_frees_a_lock(executor: Executor) {
    let mut system = System::new();
    let value = system.mutex("value", 0, Locking::Ceiling(2));
    let (main, own) = (system.activator("main", 1), value.clone());
    system.task(main, "holder", async move |cx| {
        let mut guard = own.lock().await;
        *guard = 7;
        cx.stop();
        cx.sleep(secs(9)).await;
    });
    let (log, writer) = Log::pair();
    let reader = LastReader(value.clone(), writer);
    system.actor(main, "reader", |_| move |(), _: &Context| _ = &reader);
    executor.run(system).unwrap();
    assert_eq!((log.take(), *value.try_lock().unwrap()), (vec![7], 7));
}
