//! Data that goes through a mutex.

use probeless::sync::{Locking, Mutex};
use probeless::{System, ms};

use super::{run, spread, stage};
use crate::support::{assert_says, at};
use crate::workload::{assert_parts, worker};

/// Adds the task "control", which reads `table` at 4 ms in every 10, and then works for 2 ms.
fn control(system: &mut System, table: Mutex<u32>, mut job: impl FnMut() + Send + 'static) {
    let on = system.activator("control", 1);
    system.task(on, "control", async move |cx| {
        let mut ticks = cx.interval(ms(10)).starting_at(at(ms(4)));
        loop {
            ticks.tick().await;
            drop(table.lock().await);
            cx.yield_now().await;
            job();
            cx.charge(ms(2));
        }
    });
    system.chain("loop", ["sensor", "control"]);
    system.deadline("loop", ms(15));
}

#[test]
fn data_is_as_old_as_the_last_guard_that_changed_it() {
    for (writes, oldest, missed) in [(20, 6000, 0), (1, 196_000, 19)] {
        let mut system = System::new();
        let table = system.mutex("table", 0, Locking::Inherit);
        let output = table.clone();
        stage(&mut system, ("sensor", 9), [10_000, 0, 1000], move |_| {
            let mut guard = output.try_lock().unwrap();
            if *guard < writes {
                *guard += 1;
            }
        });
        control(&mut system, table, || ());
        let report = run(system);
        assert_eq!(spread(report.age("loop")), [20, 6000, oldest]);
        assert_eq!(report.missed("loop"), missed);
        let way = [
            ("waiting for a read of the mutex table", oldest - 3000),
            ("work of control", 2000),
            ("work of sensor", 1000),
        ];
        assert_parts(&report, "loop (age)", &way);
    }
}

#[test]
fn a_shared_counter_does_not_make_the_data_in_a_watch_look_fresh() {
    let mut system = System::new();
    let (jobs, reading) = (
        system.mutex("jobs", 0, Locking::None),
        system.watch("reading", 0),
    );
    let (counter, output) = (jobs.clone(), reading.clone());
    stage(&mut system, ("sensor", 9), [10_000, 0, 1000], move |cx| {
        *counter.try_lock().unwrap() += 1;
        if cx.now() == at(ms(0)) {
            output.set(1);
        }
    });
    control(&mut system, jobs, move || _ = reading.get());
    assert_eq!(spread(run(system).age("loop")), [20, 6000, 196_000]);
}

#[test]
fn a_chain_that_also_has_a_message_is_judged_by_the_old_data_in_its_mutex() {
    let mut system = System::new();
    let (low, table) = (
        system.activator("low", 0),
        system.mutex("table", 0, Locking::None),
    );
    let (motor, input) = (worker(&mut system, low, "motor", 1000), table.clone());
    stage(
        &mut system,
        ("sensor", 9),
        [1_000_000, 0, 1000],
        move |cx| {
            *table.try_lock().unwrap() = 1;
            cx.send(motor, ());
        },
    );
    stage(
        &mut system,
        ("control", 1),
        [10_000, 4000, 1000],
        move |cx| {
            drop(input.try_lock());
            cx.send(motor, ());
        },
    );
    system.chain("loop", ["sensor", "motor"]);
    system.deadline("loop", ms(15));
    // The jobs that end at 16, 26, ... 196 ms.
    assert_eq!(run(system).missed("loop"), 19);
}

#[test]
fn a_reader_that_is_locked_out_for_good_is_told_the_holder() {
    let mut system = System::new();
    let (on, table) = (
        system.activator("sensor", 9),
        system.mutex("table", 0, Locking::Inherit),
    );
    let (output, never) = (table.clone(), system.watch("never", ()));
    system.task(on, "sensor", async move |_| {
        let _guard = output.lock().await;
        never.changed().await;
    });
    control(&mut system, table, || ());
    // The run has nothing to do from 4 ms on.
    let why = run(system).explain("control").to_string();
    assert_says(
        &why,
        &[
            "196 ms",
            "whose holder \"sensor\" was awaiting something else",
        ],
    );
}
