//! Rules 30 to 32: mutexes, their claims and their priorities.

mod claims;
mod crashes;
mod naive;
mod priorities;
mod properties;

use probeless::sync::{Locking, Mutex};
use probeless::{Activator, Context, System, ms, us};

use crate::support::{Log, at, with_watchdog};
use crate::workload::{ideal, micros, responses, sim};

fn now(cx: &Context) -> u64 {
    micros(cx.now().since_start())
}

/// Adds an activator with one task of the same name, which starts `body` at `release`.
fn released(
    system: &mut System,
    (name, priority): (&str, u16),
    release: u64,
    body: impl AsyncFnOnce(&Context) + Send + 'static,
) -> Activator {
    let on = system.activator(name, priority);
    system.task(on, name, async move |cx| {
        cx.sleep_until(at(us(release))).await;
        body(&cx).await;
    });
    on
}

/// Like [`released`], for a task that takes `locks` in order, and then charges `cost`.
fn section(
    system: &mut System,
    who: (&str, u16),
    release: u64,
    locks: &[&Mutex<()>],
    cost: u64,
) -> Activator {
    let locks = Vec::from_iter(locks.iter().map(|&lock| lock.clone()));
    released(system, who, release, async move |cx| {
        let mut guards = Vec::new();
        for lock in &locks {
            guards.push(lock.lock().await);
        }
        cx.charge(us(cost));
    })
}

#[test]
fn taking_and_freeing_each_cost_a_lock_and_each_waiter_a_transfer() {
    let mut system = System::new();
    let bus = system.mutex("bus", (), Locking::Inherit);
    section(&mut system, ("low", 1), 1000, &[&bus], 500);
    section(&mut system, ("high", 2), 1100, &[&bus], 30);
    let report = sim("lock = '7us'\ntransfer = '100us'").run(system).unwrap();
    // "low" frees it at 1000 + 500 + 2 * 7 + 100, and "high" ends 30 + 2 * 7 later.
    assert_eq!(responses(&report, ["low", "high"]), [614, 558]);
    assert_eq!(report.cores()[0].work(), us(530));
}

#[test]
fn a_try_lock_that_fails_is_free_and_an_action_takes_a_lock_only_once() {
    let mut system = System::new();
    let bus = system.mutex("bus", (), Locking::None);
    released(&mut system, ("user", 1), 0, async move |_| {
        assert!(bus.try_lock().is_some());
        assert!(bus.try_lock().is_none());
    });
    let report = sim("lock = '7us'").run(system).unwrap();
    assert_eq!(report.end(), at(us(14)));
}

#[test]
fn a_wait_for_a_lock_stays_within_its_job_even_beside_a_sleep() {
    let mut system = System::new();
    let bus = system.mutex("bus", (), Locking::None);
    section(&mut system, ("low", 1), 0, &[&bus], 1000);
    released(&mut system, ("high", 2), 100, async move |cx| {
        cx.charge(us(10));
        probeless::select! { cx;
            _guard = bus.lock() => cx.charge(us(20)),
            () = cx.sleep(ms(5)) => unreachable!(),
        }
    });
    let report = ideal().run(system).unwrap();
    assert_eq!(report.response("high").count(), 1);
    assert_eq!(responses(&report, ["high"]), [930]);
}

#[test]
fn an_aborted_action_frees_its_lock_as_it_is_cut_short() {
    let mut system = System::new();
    let bus = system.mutex("bus", (), Locking::Inherit);
    let (low, own) = (system.activator("low", 1), bus.clone());
    let holder = system.actor(low, "holder", |_| {
        move |(), cx: &Context| {
            let _guard = own.try_lock().unwrap();
            cx.charge(ms(9));
        }
    });
    system.send(holder, ());
    section(&mut system, ("high", 2), 100, &[&bus], 10);
    released(&mut system, ("top", 3), 300, async move |cx| {
        cx.abort(holder)
    });
    assert_eq!(responses(&ideal().run(system).unwrap(), ["high"]), [210]);
}

#[test]
fn a_test_that_steps_can_read_a_value_whenever_its_lock_is_free() {
    let mut system = System::new();
    let count = system.mutex("count", 0, Locking::Inherit);
    let own = count.clone();
    released(&mut system, ("user", 1), 0, async move |cx| {
        *own.lock().await += 1;
        cx.charge(us(100));
    });
    let (mut run, seen) = (ideal().start(system).unwrap(), Log::pair().0);
    for _ in 0..2 {
        run.advance(us(60)).unwrap();
        seen.push(count.try_lock().map(|count| *count));
    }
    assert_eq!(seen.take(), [None, Some(1)]);
}

#[test]
fn many_waiters_that_give_up_take_time_in_proportion_to_their_number() {
    let mut system = System::new();
    let bus = system.mutex("bus", (), Locking::Inherit);
    section(&mut system, ("low", 1), 0, &[&bus], 1000);
    released(&mut system, ("high", 2), 10, async move |cx| {
        for _ in 0..20_000 {
            let bus = bus.clone();
            drop(cx.spawn("waiter", async move |cx| {
                assert!(cx.timeout(us(100), bus.lock()).await.is_err());
            }));
        }
    });
    let report = with_watchdog(|| sim("cores = 2").run(system)).unwrap();
    assert_eq!(report.response("waiter").count(), 20_000);
}
