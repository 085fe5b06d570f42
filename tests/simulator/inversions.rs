//! Why it was late, where locks are the cause: their holders, and whoever kept those from running.

use probeless::report::HolderState;
use probeless::sync::{Locking, Mutex};
use probeless::{Cause, Context, Report, System, ms, secs, us};

use crate::support::{assert_says, at};
use crate::workload::{OVERHEADS, assert_parts, ideal, jobs, periodic, sim};

/// Adds a task with one job at `release`. That takes each lock in turn and works for so long after
/// it, and frees them all as it ends. Times are in microseconds.
fn locker(
    system: &mut System,
    name: &str,
    priority: u16,
    release: u64,
    steps: &[(&Mutex<()>, u64)],
) {
    let on = system.activator(name, priority);
    let steps = Vec::from_iter(steps.iter().map(|&(lock, cost)| (lock.clone(), cost)));
    system.task(on, name, async move |cx| {
        cx.interval(secs(1000))
            .starting_at(at(us(release)))
            .tick()
            .await;
        let mut guards = Vec::new();
        for (lock, cost) in &steps {
            guards.push(lock.lock().await);
            cx.charge(us(*cost));
        }
    });
}

/// "low" holds the bus for 3 ms from 0, "high" wants it for 1 ms from 1 ms, and "medium" has 10 ms of
/// work from 2 ms.
fn three_tasks(locking: Locking) -> System {
    let mut system = System::new();
    let bus = system.mutex("bus", (), locking);
    locker(&mut system, "low", 1, 0, &[(&bus, 3000)]);
    locker(&mut system, "high", 3, 1000, &[(&bus, 1000)]);
    jobs(&mut system, "medium", 2, &[2000], 10_000);
    system
}

fn run(system: System) -> Report {
    ideal().cores(1).run(system).unwrap()
}

const HOLDER_RAN: &str = "waiting for the lock bus, whose holder low was running";
const INVERSION: &str =
    "priority inversion: waiting for the lock bus, whose holder low was preempted by medium";

#[test]
fn an_inversion_names_the_lock_its_holder_the_preemptor_and_the_cure() {
    let report = run(three_tasks(Locking::None));
    // "low" had 2 ms of its 3 ms left.
    let parts = [
        (INVERSION, 10_000),
        (HOLDER_RAN, 2000),
        ("work of high", 1000),
    ];
    assert_parts(&report, "high", &parts);
    let why = report.explain("high");
    let cure = "\"bus\" has no protocol";
    assert_says(
        &why.to_string(),
        &[
            cure,
            "Locking::Inherit",
            "Locking::Ceiling",
            "medium |",
            "low    |",
        ],
    );
    let Cause::Lock(wait) = &why.parts()[0].0 else {
        panic!("{why}");
    };
    let preempted = HolderState::Delayed(Cause::PreemptedBy("medium".into()));
    assert!(wait.is_inversion && wait.holder_state == preempted);
}

#[test]
fn under_inheritance_the_holder_runs_and_the_task_in_between_is_blocked() {
    let report = run(three_tasks(Locking::Inherit));
    assert_parts(
        &report,
        "high",
        &[(HOLDER_RAN, 2000), ("work of high", 1000)],
    );
    assert!(!report.explain("high").to_string().contains("inversion"));
    let raised = "blocked by low, which inherited the priority of high through the lock bus";
    let parts = [
        ("work of medium", 10_000),
        ("preempted by high", 1000),
        (raised, 1000),
    ];
    assert_parts(&report, "medium", &parts);
    assert_parts(&report, "low", &[("work of low", 3000)]);
}

#[test]
fn under_a_ceiling_a_job_is_blocked_before_it_starts() {
    let report = run(three_tasks(Locking::Ceiling(3)));
    let raised = "blocked by low, which ran at the ceiling of the lock bus";
    assert_parts(&report, "high", &[(raised, 2000), ("work of high", 1000)]);
}

#[test]
fn a_preemptor_that_is_more_urgent_than_the_waiter_is_no_inversion() {
    let mut system = three_tasks(Locking::Inherit);
    jobs(&mut system, "top", 4, &[1500], 5000);
    let preempted = "waiting for the lock bus, whose holder low was preempted by top";
    let parts = [
        (preempted, 5000),
        (HOLDER_RAN, 2000),
        ("work of high", 1000),
    ];
    assert_parts(&run(system), "high", &parts);
}

/// "low" holds "inner", for which "link" waits while it holds "outer", for which "high" waits.
fn two_locks(outer: Locking, inner: Locking) -> Report {
    let mut system = System::new();
    let [outer, inner] =
        [("outer", outer), ("inner", inner)].map(|(name, locking)| system.mutex(name, (), locking));
    locker(&mut system, "low", 1, 0, &[(&inner, 4000)]);
    locker(&mut system, "link", 2, 1000, &[(&outer, 0), (&inner, 500)]);
    locker(&mut system, "high", 4, 2000, &[(&outer, 100)]);
    jobs(&mut system, "medium", 3, &[3000], 10_000);
    run(system)
}

#[test]
fn a_wait_is_followed_through_the_locks_that_holders_wait_for() {
    let report = two_locks(Locking::Inherit, Locking::None);
    let link = "waiting for the lock outer, whose holder link was";
    let low = format!("{link} waiting for the lock inner, whose holder low was");
    let parts = [
        (
            &*format!("priority inversion: {low} preempted by medium"),
            10_000,
        ),
        (&format!("{low} running"), 2000),
        (&format!("{link} running"), 500),
        ("work of high", 100),
    ];
    assert_parts(&report, "high", &parts);
    assert_says(
        &report.explain("high").to_string(),
        &["\"inner\" has no protocol"],
    );
}

#[test]
fn a_priority_that_passed_through_two_locks_is_traced_to_its_owner() {
    let report = two_locks(Locking::Inherit, Locking::Inherit);
    let parts = [
        ("work of medium", 10_000),
        (
            "blocked by low, which inherited the priority of high through the lock inner",
            1000,
        ),
        (
            "blocked by link, which inherited the priority of high through the lock outer",
            500,
        ),
        ("preempted by high", 100),
    ];
    assert_parts(&report, "medium", &parts);
}

#[test]
fn holders_in_turn_each_get_their_share() {
    let mut system = System::new();
    let bus = system.mutex("bus", (), Locking::None);
    locker(&mut system, "low", 1, 0, &[(&bus, 3000)]);
    locker(&mut system, "waiter", 2, 1000, &[(&bus, 100)]);
    locker(&mut system, "high", 3, 2000, &[(&bus, 700)]);
    // On three cores, nobody waits for a core.
    let report = ideal().cores(3).run(system).unwrap();
    let high = "waiting for the lock bus, whose holder high was running";
    assert_parts(
        &report,
        "waiter",
        &[(HOLDER_RAN, 2000), (high, 700), ("work of waiter", 100)],
    );
}

#[test]
fn a_holder_that_sleeps_is_not_said_to_be_preempted() {
    let mut system = System::new();
    let bus = system.mutex("bus", (), Locking::None);
    let (low, held) = (system.activator("low", 1), bus.clone());
    system.task(low, "low", async move |cx| {
        let _guard = held.lock().await;
        cx.sleep(ms(8)).await;
        cx.charge(us(500));
    });
    locker(&mut system, "high", 3, 1000, &[(&bus, 100)]);
    jobs(&mut system, "medium", 2, &[2000], 10_000);
    // "medium" runs from 2 ms to 12 ms, but "low" is ready only from 8 ms.
    let parts = [
        (
            "waiting for the lock bus, whose holder low was awaiting something else",
            7000,
        ),
        (INVERSION, 4000),
        (HOLDER_RAN, 500),
        ("work of high", 100),
    ];
    assert_parts(&run(system), "high", &parts);
}

#[test]
fn a_job_that_the_run_leaves_at_a_lock_is_explained() {
    let report = ideal()
        .cores(1)
        .run_for(three_tasks(Locking::None), ms(7))
        .unwrap();
    assert_parts(&report, "high", &[(INVERSION, 5000), (HOLDER_RAN, 1000)]);
    let bus = report.lock("bus");
    assert_eq!((bus.longest_wait(), bus.longest_hold()), (ms(6), ms(7)));
}

#[test]
fn an_early_inversion_is_still_explained_after_a_long_untraced_run() {
    let mut system = three_tasks(Locking::None);
    let (other, on) = (
        system.mutex("other", (), Locking::Ceiling(9)),
        system.activator("later", 5),
    );
    system.task(on, "later", async move |cx| {
        cx.sleep(ms(20)).await;
        loop {
            let _guard = other.lock().await;
            cx.sleep(us(10)).await;
        }
    });
    periodic(&mut system, "idle", 0, 1000, 1);
    let report = ideal().cores(1).run_for(system, ms(500)).unwrap();
    assert!(report.lock("other").takes() > 40_000);
    assert_parts(
        &report,
        "high",
        &[
            (INVERSION, 10_000),
            (HOLDER_RAN, 2000),
            ("work of high", 1000),
        ],
    );
}

#[test]
fn a_chain_that_queues_behind_a_job_at_a_lock_names_the_lock() {
    let mut system = System::new();
    let bus = system.mutex("bus", (), Locking::None);
    locker(&mut system, "low", 1, 0, &[(&bus, 3000)]);
    jobs(&mut system, "medium", 2, &[2000], 10_000);
    let (on, (tx, mut rx)) = (system.activator("high", 3), system.channel("items", 4));
    system.task(on, "source", async move |cx| {
        for _ in 0..2 {
            cx.sleep(ms(1)).await;
            tx.try_send(()).unwrap();
        }
    });
    system.task(on, "sink", async move |cx| {
        while rx.recv().await.is_some() {
            let _guard = bus.lock().await;
            cx.charge(ms(2));
        }
    });
    system.chain("through", ["source", "sink"]);
    // The second item is written at 2 ms, and the lock is freed at 13 ms.
    let parts = [
        (INVERSION, 10_000),
        ("work of sink", 2000),
        ("waiting for its turn in items", 2000),
        (HOLDER_RAN, 1000),
    ];
    assert_parts(&run(system), "through", &parts);
}

#[test]
fn the_parts_add_up_and_have_no_latency_on_any_number_of_cores() {
    for locking in [Locking::None, Locking::Inherit, Locking::Ceiling(3)] {
        for cores in 1..=3 {
            let report = sim(OVERHEADS)
                .cores(cores)
                .run(three_tasks(locking))
                .unwrap();
            for name in ["low", "medium", "high"] {
                let why = report.explain(name);
                let sum = why.parts().iter().map(|part| part.1).sum();
                assert_eq!(report.response(name).max(), sum, "{why}");
                let text = why.to_string();
                assert!(
                    !text.contains("not yet") && !text.contains("being woken"),
                    "{why}"
                );
            }
        }
    }
}

#[test]
fn a_lock_has_a_row_in_the_report() {
    let mut system = System::new();
    let bus = system.mutex("bus", (), Locking::Inherit);
    locker(&mut system, "low", 1, 0, &[(&bus, 3000)]);
    locker(&mut system, "high", 3, 1000, &[(&bus, 1000)]);
    let on = system.activator("poller", 4);
    let poller = system.actor(on, "poller", |_| {
        move |(), _: &Context| drop(bus.try_lock())
    });
    // It finds the lock held twice, and then free.
    for time in [500, 3500, 5000] {
        system.send_at(at(us(time)), poller, ());
    }
    let report = run(system);
    let bus = report.lock("bus");
    assert_eq!(
        (bus.takes(), bus.contended(), bus.failed_tries()),
        (3, 1, 2)
    );
    assert_eq!((bus.longest_wait(), bus.longest_hold()), (ms(2), ms(3)));
    let text = Vec::from_iter(report.to_string().split_whitespace().map(str::to_owned)).join(" ");
    assert_says(
        &text,
        &["lock taken contended max wait max hold failed tries bus 3 1 2 ms 3 ms 2"],
    );
}
