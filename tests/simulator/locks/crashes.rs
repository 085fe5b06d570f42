//! A crash leaves no lock held, no activator raised and no change half made.

use probeless::sync::{Locking, Mutex};
use probeless::{ErrorKind, Fault, Report, Result, System, us};

use super::{now, released};
use crate::support::{Log, assert_fails};
use crate::workload::ideal;

#[derive(Clone, Copy, PartialEq)]
enum Section {
    OneAction,
    ReadsAcrossAwait,
    WritesAcrossAwait,
}

/// Crashes a node from 500 to 600, while "low" holds a lock and "high" waits for it. `outside` says
/// where the mutex is declared. Each of them logs when it takes the lock, and what it finds.
fn crash(section: Section, outside: bool) -> (Result<Report>, Vec<(&'static str, u64, u32)>) {
    let mut system = System::new();
    let node = system.node("only");
    let declare = |system: &mut System| system.mutex("table", 0, Locking::Inherit);
    let kept: Option<Mutex<u32>> = outside.then(|| declare(&mut system));
    let (log, writer) = Log::pair();
    system.boot(node, move |system| {
        let table = kept.clone().unwrap_or_else(|| declare(system));
        let (own, low, high) = (table.clone(), writer.clone(), writer.clone());
        released(system, ("low", 1), 0, async move |cx| {
            let mut guard = own.lock().await;
            low.push(("low", now(cx), *guard));
            if section != Section::ReadsAcrossAwait {
                *guard += 1;
            }
            cx.charge(us(1000));
            if section != Section::OneAction {
                cx.yield_now().await;
            }
        });
        released(system, ("middle", 2), 0, async |cx| cx.charge(us(50)));
        released(system, ("high", 3), 0, async move |cx| {
            cx.sleep(us(100)).await;
            let guard = table.lock().await;
            high.push(("high", now(cx), *guard));
        });
    });
    system.fault(Fault::crash(node).after(us(500)).lasting(us(100)));
    (ideal().run(system), log.take())
}

#[test]
fn a_crash_frees_a_lock_and_lowers_its_holder() {
    for (section, outside, [first, second]) in [
        (Section::OneAction, true, [1, 2]),
        (Section::ReadsAcrossAwait, true, [0, 0]),
        (Section::WritesAcrossAwait, false, [0, 1]),
    ] {
        let (outcome, log) = crash(section, outside);
        outcome.unwrap();
        // After each start, "low" waits for the 50 of "middle".
        assert_eq!(
            log,
            [("low", 50, 0), ("low", 650, first), ("high", 1650, second)]
        );
    }
}

#[test]
fn a_value_that_a_crash_left_half_changed_is_never_seen() {
    let (outcome, log) = crash(Section::WritesAcrossAwait, true);
    assert_fails(
        outcome,
        ErrorKind::Description,
        &["\"table\"", "crashed", "`boot`"],
    );
    assert_eq!(log, [("low", 50, 0)]);
}
