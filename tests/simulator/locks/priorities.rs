//! Rule 32: how a holder is raised and lowered.

use probeless::sync::Locking;
use probeless::{System, us};

use super::{now, released, section};
use crate::support::{Log, at};
use crate::workload::{ideal, jobs, responses, sim, worker};

#[test]
fn either_protocol_keeps_a_middle_priority_from_delaying_a_waiter() {
    // "high" needs the 900 that "low" has left, and its own 10. With no protocol "middle" adds 5000.
    for (locking, expected) in [
        (Locking::None, [5910, 5000]),
        (Locking::Inherit, [910, 5810]),
        (Locking::Ceiling(3), [910, 5810]),
        (Locking::Ceiling(u16::MAX), [910, 5810]),
    ] {
        let mut system = System::new();
        let bus = system.mutex("bus", (), locking);
        section(&mut system, ("low", 1), 0, &[&bus], 1000);
        section(&mut system, ("high", 3), 100, &[&bus], 10);
        jobs(&mut system, "middle", 2, &[200], 5000);
        let report = ideal().run(system).unwrap();
        assert_eq!(responses(&report, ["high", "middle"]), expected);
    }
}

#[test]
fn a_ceiling_between_two_priorities_holds_off_only_the_lower() {
    let mut system = System::new();
    let bus = system.mutex("bus", (), Locking::Ceiling(25));
    section(&mut system, ("low", 10), 0, &[&bus], 1000);
    jobs(&mut system, "below", 20, &[100], 10);
    jobs(&mut system, "above", 30, &[100], 10);
    let report = ideal().run(system).unwrap();
    assert_eq!(responses(&report, ["below", "above"]), [920, 10]);
}

#[test]
fn inheritance_passes_through_any_number_of_locks() {
    let mut system = System::new();
    let locks = Vec::from_iter((0..5).map(|n| system.mutex(format!("{n}"), (), Locking::Inherit)));
    section(&mut system, ("first", 1), 0, &[&locks[0]], 1000);
    for n in 1..5 {
        let (name, nested) = (format!("link {n}"), [&locks[n], &locks[n - 1]]);
        section(
            &mut system,
            (&name, 1 + n as u16),
            10 * n as u64,
            &nested,
            100,
        );
    }
    jobs(&mut system, "hog", 8, &[50], 5000);
    section(&mut system, ("high", 9), 60, &[&locks[4]], 10);
    // The 950 that "first" has left, four links of 100, and its own 10.
    assert_eq!(responses(&ideal().run(system).unwrap(), ["high"]), [1360]);
}

#[test]
fn a_raised_activator_answers_its_other_inputs_first_and_at_the_raised_priority() {
    let mut system = System::new();
    let bus = system.mutex("bus", (), Locking::Inherit);
    let own = bus.clone();
    let low = released(&mut system, ("low", 1), 0, async move |cx| {
        let _guard = own.lock().await;
        cx.sleep(us(300)).await;
    });
    let other = worker(&mut system, low, "other", 400);
    system.send_at(at(us(200)), other, ());
    jobs(&mut system, "hog", 2, &[50], 5000);
    section(&mut system, ("high", 3), 100, &[&bus], 10);
    let report = ideal().run(system).unwrap();
    assert_eq!(responses(&report, ["other", "high"]), [400, 510]);
}

#[test]
fn a_raised_activator_joins_the_back_of_its_level_and_a_lowered_one_the_front() {
    let mut system = System::new();
    let bus = system.mutex("bus", (), Locking::Inherit);
    let low = section(&mut system, ("low", 1), 0, &[&bus], 1000);
    let peer = jobs(&mut system, "peer", 1, &[10], 50);
    let equal = jobs(&mut system, "equal", 3, &[100], 20);
    let top = jobs(&mut system, "top", 4, &[90, 350], 100);
    for activator in [low, peer, equal, top] {
        system.pin(activator, 0);
    }
    let high = released(&mut system, ("high", 3), 110, async move |cx| {
        assert!(cx.timeout(us(300), bus.lock()).await.is_err());
    });
    system.pin(high, 1);
    let report = sim("cores = 2").run(system).unwrap();
    // "top" has the core as "low" is raised at 110 and lowered at 410. "equal" runs from 190 to 210.
    // "low" ends after 1000 + 2 * 100 + 20, and only then does "peer" run.
    assert_eq!(
        responses(&report, ["equal", "low", "peer"]),
        [110, 1220, 1260]
    );
}

#[test]
fn a_holder_that_runs_on_another_core_is_lowered_as_soon_as_its_waiter_gives_up() {
    let mut system = System::new();
    let bus = system.mutex("bus", (), Locking::Inherit);
    let low = section(&mut system, ("low", 1), 0, &[&bus], 1000);
    let middle = jobs(&mut system, "middle", 2, &[200], 10);
    let high = released(&mut system, ("high", 3), 100, async move |cx| {
        assert!(cx.timeout(us(300), bus.lock()).await.is_err());
        cx.charge(us(5000));
    });
    for (activator, core) in [(low, 1), (middle, 1), (high, 0)] {
        system.pin(activator, core);
    }
    let report = sim("cores = 2").run(system).unwrap();
    assert_eq!(responses(&report, ["middle"]), [210]);
}

#[test]
fn activators_whose_tasks_wait_for_each_other_do_not_keep_each_other_raised() {
    let mut system = System::new();
    let locks = ["a", "b"].map(|name| system.mutex(name, (), Locking::Inherit));
    let (log, writer) = Log::pair();
    for (side, name) in ["left", "right"].into_iter().enumerate() {
        let (own, other, writer) = (locks[side].clone(), locks[1 - side].clone(), writer.clone());
        released(&mut system, (name, 1), 0, async move |cx| {
            let _guard = own.lock().await;
            drop(cx.spawn("waiter", async move |cx| {
                cx.sleep(us(10)).await;
                drop(other.lock().await);
            }));
            for due in [150, 300] {
                cx.sleep_until(at(us(due))).await;
                writer.push(now(cx));
            }
        });
    }
    released(&mut system, ("high", 3), 100, async move |cx| {
        assert!(cx.timeout(us(100), locks[0].lock()).await.is_err());
    });
    jobs(&mut system, "hog", 2, &[50], 1000);
    ideal().run(system).unwrap();
    assert_eq!(log.take(), [150, 150, 1050, 1050]);
}
