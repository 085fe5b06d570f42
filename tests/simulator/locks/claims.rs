//! Rule 31: who may take a lock that has been freed.

use std::pin::pin;

use futures::poll;
use probeless::sync::{Locking, Mutex};
use probeless::{Activator, System, us};

use super::{now, released, section};
use crate::support::{Log, at};
use crate::workload::{sim, worker};

/// The time at which each task took the lock.
type Takes = Log<(&'static str, u64)>;

/// A system whose lock is held from 0 to 1000.
struct HeldLock {
    system: System,
    bus: Mutex<()>,
    takes: Takes,
}

impl HeldLock {
    fn new() -> HeldLock {
        let mut system = System::new();
        let bus = system.mutex("bus", (), Locking::None);
        section(&mut system, ("holder", 1), 0, &[&bus], 1000);
        let takes = Log::pair().0;
        HeldLock { system, bus, takes }
    }

    /// Adds a task that asks at `release`, and holds the lock for 100.
    fn waiter(&mut self, who: (&'static str, u16), release: u64) -> Activator {
        let (bus, takes) = (self.bus.clone(), self.takes.clone());
        released(&mut self.system, who, release, async move |cx| {
            let _guard = bus.lock().await;
            takes.push((who.0, now(cx)));
            cx.charge(us(100));
        })
    }

    /// Keeps `activator` from polling anything between 900 and 1500.
    fn occupy(&mut self, activator: Activator) {
        let busy = worker(&mut self.system, activator, "busy", 600);
        self.system.send_at(at(us(900)), busy, ());
    }

    fn run(self) -> Vec<(&'static str, u64)> {
        sim("cores = 8").run(self.system).unwrap();
        self.takes.take()
    }
}

#[test]
fn the_most_urgent_waiter_wins_on_any_core_and_equals_go_in_order() {
    let mut held = HeldLock::new();
    for (n, who) in [("a", 2), ("b", 3), ("c", 4), ("d", 3)]
        .into_iter()
        .enumerate()
    {
        held.waiter(who, 10 + n as u64);
    }
    assert_eq!(
        held.run(),
        [("c", 1000), ("b", 1100), ("d", 1200), ("a", 1300)]
    );
}

#[test]
fn until_the_most_urgent_waiter_is_polled_only_a_higher_priority_takes_the_lock() {
    let mut held = HeldLock::new();
    let slow = held.waiter(("slow", 3), 10);
    held.occupy(slow);
    held.waiter(("lower", 2), 20);
    held.waiter(("equal", 3), 1100);
    held.waiter(("higher", 4), 1200);
    let expected = [
        ("higher", 1200),
        ("slow", 1500),
        ("equal", 1600),
        ("lower", 1700),
    ];
    assert_eq!(held.run(), expected);
}

#[test]
fn a_claim_lapses_with_a_poll_that_does_not_take_the_lock() {
    let mut held = HeldLock::new();
    let (bus, takes) = (held.bus.clone(), held.takes.clone());
    let idle = released(&mut held.system, ("idle", 3), 10, async move |cx| {
        let mut request = pin!(bus.lock());
        assert!(poll!(&mut request).is_pending());
        cx.sleep_until(at(us(9000))).await;
        drop(request.await);
        takes.push(("idle", now(cx)));
    });
    held.occupy(idle);
    held.waiter(("a", 2), 20);
    held.waiter(("b", 2), 30);
    assert_eq!(held.run(), [("a", 1500), ("b", 1600), ("idle", 9000)]);
}

#[test]
fn a_future_that_was_dropped_has_no_claim_while_its_action_goes_on() {
    let mut held = HeldLock::new();
    let bus = held.bus.clone();
    released(&mut held.system, ("hasty", 3), 10, async move |cx| {
        assert!(cx.timeout(us(500), bus.lock()).await.is_err());
        cx.charge(us(5000));
    });
    held.waiter(("patient", 2), 20);
    assert_eq!(held.run(), [("patient", 1000)]);
}

#[test]
fn a_waiter_that_is_raised_above_the_claim_takes_the_lock() {
    let mut held = HeldLock::new();
    let slow = held.waiter(("slow", 3), 10);
    held.occupy(slow);
    let outer = held.system.mutex("outer", (), Locking::Inherit);
    let (bus, own, takes) = (held.bus.clone(), outer.clone(), held.takes.clone());
    released(&mut held.system, ("nested", 2), 20, async move |cx| {
        let _guards = (own.lock().await, bus.lock().await);
        takes.push(("nested", now(cx)));
    });
    section(&mut held.system, ("high", 4), 1200, &[&outer], 10);
    assert_eq!(held.run(), [("nested", 1200), ("slow", 1500)]);
}

#[test]
fn a_task_waits_only_from_the_end_of_the_action_that_asked() {
    let mut held = HeldLock::new();
    let (bus, takes) = (held.bus.clone(), held.takes.clone());
    released(&mut held.system, ("late", 2), 10, async move |cx| {
        cx.charge(us(500));
        let _guard = bus.lock().await;
        takes.push(("late", now(cx)));
    });
    held.waiter(("early", 2), 20);
    assert_eq!(held.run(), [("early", 1000), ("late", 1100)]);
}
