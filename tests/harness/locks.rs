//! The search finds faults in the use of locks, and shrinks them.

use probeless::sync::Locking;
use probeless::{Result, Sim, SimTest, System, ms, us};

use crate::programs::failure;
use crate::says::assert_says;

/// "low" takes "a" and then "b". "high" takes them the other way round, usually after "low" is done.
fn opposite_orders(sim: Sim) -> Result<()> {
    let mut system = System::new();
    let [a, b] = ["a", "b"].map(|name| system.mutex(name, (), Locking::Inherit));
    let (low, high) = (system.activator("low", 1), system.activator("high", 2));
    let (first, second) = (a.clone(), b.clone());
    system.task(low, "low", async move |cx| {
        let _outer = first.lock().await;
        cx.charge(us(100)..=us(1010));
        drop(second.lock().await);
    });
    system.task(high, "high", async move |cx| {
        cx.sleep(ms(1)).await;
        let _guards = (b.lock().await, a.lock().await);
    });
    sim.run(system).map(drop)
}

#[test]
fn a_deadlock_that_needs_one_long_action_is_found_and_shrunk_to_that() {
    let failure = failure(SimTest::new("test").explore(opposite_orders));
    assert_says(
        failure.message(),
        &["deadlock", "the lock \"a\"", "locks.rs"],
    );
    assert_eq!(failure.departures().len(), 1, "{failure}");
}

#[test]
fn an_update_that_is_lost_between_two_sections_is_found_and_shrunk() {
    let failure = failure(SimTest::new("test").explore(|sim| {
        let mut system = System::new();
        let count = system.mutex("count", 0, Locking::Ceiling(2));
        for (name, priority, start) in [("low", 1, ms(0)), ("high", 2, ms(1))] {
            let (on, count) = (system.activator(name, priority), count.clone());
            system.task(on, name, async move |cx| {
                cx.sleep(start).await;
                let found = *count.lock().await;
                cx.charge(us(100)..=us(1010));
                *count.lock().await = found + 1;
            });
        }
        sim.run(system).unwrap();
        assert_eq!(*count.try_lock().unwrap(), 2, "an update was lost");
    }));
    assert_says(failure.message(), &["an update was lost"]);
    assert_eq!(failure.departures().len(), 1, "{failure}");
}

#[test]
fn the_price_of_a_lock_is_a_choice() {
    let failure = failure(SimTest::new("test").explore(|sim| {
        let mut system = System::new();
        let bus = system.mutex("bus", (), Locking::None);
        let main = system.activator("main", 1);
        system.task(main, "user", async move |_| drop(bus.lock().await));
        let platform = "lock = { min = '1us', max = '9us' }".parse().unwrap();
        let report = sim.platform(platform).run(system).unwrap();
        // Nominally 2 * 5 µs.
        assert!(report.end().since_start() < us(13));
    }));
    assert_says(&failure.departures().concat(), &["lock or unlock took"]);
}
