//! A recording holds which write each read of a watch saw, and no value.

use std::collections::BTreeSet;
use std::{fs, thread};

use probeless::sync::Watch;
use probeless::{Real, Recording, Report, System, us};

use crate::journal::Journal;
use crate::support::{assert_says, once};
use crate::{Scratch, real, record, sim};

/// Three writers race on a number and on a list, which has a destructor, while two tasks read.
fn racy(journal: &Journal) -> (System, Watch<Vec<u32>>) {
    let mut system = System::new();
    let (number, list) = (
        system.watch("number", 0u32),
        system.watch("list", Vec::new()),
    );
    number.set(1);
    for (id, name) in [(1, "a"), (2, "b"), (3, "c")] {
        let on = system.activator(name, id as u16);
        let (number, list, journal) = (number.clone(), list.clone(), journal.clone());
        system.task(on, name, async move |cx| {
            for round in 0..20 {
                journal.note(name, &cx, (number.get(), list.get()));
                list.update(move |list| list.push(id));
                match round % 3 {
                    0 => number.set(number.get() + id),
                    _ => number.update(move |number| *number = *number % 1000 * 7 + id),
                }
                cx.sleep(cx.draw(us(0)..=us(60))).await;
            }
        });
    }
    for (priority, name) in [(0, "slow"), (4, "quick")] {
        let on = system.activator(name, priority);
        let (number, list, journal) = (number.clone(), list.clone(), journal.clone());
        system.task(on, name, async move |cx| {
            loop {
                number.changed().await;
                journal.note(name, &cx, (number.get(), list.get()));
            }
        });
        system.deadline(name, us(1));
    }
    (system, list)
}

fn figures(report: &Report) -> [String; 2] {
    let waits = report.traffic("number").wait();
    ["slow", "quick"].map(|name| format!("{:?} {waits:?}", report.response(name)))
}

#[test]
fn races_of_set_update_get_and_changed_are_replayed_exactly() {
    let mut outcomes = BTreeSet::new();
    for run in 0..60 {
        let executor = [real(), real().cores(1), Real::new(), Real::new().cores(1)];
        let (recorded, replayed) = (Journal::default(), Journal::default());
        let ((system, list), (twin, twins_list)) = (racy(&recorded), racy(&replayed));
        let (report, recording) = record(executor[run % 4].clone().seed(7), system);
        assert_eq!(recording.cut_short(), None);
        let again = sim().replay(twin, &recording).unwrap();
        assert_eq!(replayed.pages(), recorded.pages(), "run {run}");
        assert_eq!(figures(&again), figures(&report.unwrap()), "run {run}");
        assert_eq!((list.get().len(), twins_list.get()), (60, list.get()));
        outcomes.insert(list.get());
    }
    assert!(outcomes.len() > 5, "only {} outcomes", outcomes.len());
}

#[test]
fn a_recording_holds_no_value() {
    const SECRET: &str = "a secret that stays in memory";
    let mut system = System::new();
    let main = system.activator("main", 1);
    let state = system.watch("state", String::new());
    system.task(main, "user", async move |_| {
        state.set(SECRET.to_owned());
        state.changed().await;
        assert_eq!(state.get(), SECRET);
    });
    let file = Scratch::new();
    real().record(&file.0).run(system).unwrap();
    assert!(!String::from_utf8_lossy(&fs::read(&file.0).unwrap()).contains(SECRET));
}

#[test]
fn a_recording_ends_at_a_value_from_another_thread() {
    let mut system = System::new();
    let main = system.activator("main", 1);
    let state = system.watch("state", 0);
    once(&mut system, main, "user", move |_| {
        thread::scope(|scope| _ = scope.spawn(|| state.set(1)));
        assert_eq!(state.get(), 1);
    });
    let (report, recording) = record(real(), system);
    report.unwrap();
    assert_says(
        recording.cut_short().unwrap(),
        &["\"state\"", "outside any action"],
    );
}

/// Changing what `racy` does invalidates the file.
#[test]
fn a_stored_recording_of_watches_is_still_replayed() {
    let path = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/replay/samples/v2-watches.recording"
    );
    let (system, list) = racy(&Journal::default());
    sim()
        .replay(system, &Recording::load(path).unwrap())
        .unwrap();
    // Three writers have twenty rounds each.
    assert_eq!(list.get().len(), 60);
}
