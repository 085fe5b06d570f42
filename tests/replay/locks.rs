//! A recording holds who got each lock, and a replay gives each holder the value that it had.
//!
//! This is also the program of `samples/v2-locks.recording`. Changing what it does invalidates that
//! file.

use std::collections::BTreeSet;
use std::fs;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use probeless::sync::Locking;
use probeless::{Context, ErrorKind, Real, Recording, System, us};

use crate::journal::Journal;
use crate::support::{assert_fails, once};
use crate::{Scratch, load, real, record, sim};

const SAMPLE: &str = concat!(
    env!("CARGO_MANIFEST_DIR"),
    "/tests/replay/samples/v2-locks.recording"
);
const ROUNDS: usize = 12;

/// Three tasks and an actor each add their letter to one text, and note what it is then. The task
/// "a" waits in a combinator, "b" sleeps with the lock held, "c" gives up some waits, and the actor
/// "d" only tries.
fn system(locking: Locking, journal: &Journal) -> System {
    let mut system = System::new();
    let text = system.mutex("text", String::new(), locking);
    for (priority, letter) in [(1, "a"), (2, "b"), (3, "c")] {
        let on = system.activator(letter, priority);
        let (text, journal) = (text.clone(), journal.clone());
        system.task(on, letter, async move |cx| {
            for _ in 0..ROUNDS {
                cx.sleep(cx.draw(us(0)..=us(3000))).await;
                let guard = match letter {
                    "c" => cx.timeout(us(200), text.lock()).await.ok(),
                    "b" => Some(text.lock().await),
                    _ => {
                        FuturesUnordered::from_iter([text.lock(), text.lock()])
                            .next()
                            .await
                    }
                };
                let Some(mut guard) = guard else { continue };
                guard.push_str(letter);
                journal.note(letter, &cx, &*guard);
                cx.work(us(100));
                if letter == "b" {
                    cx.sleep(us(500)).await;
                }
            }
        });
    }
    let (on, journal) = (system.activator("d", 2), journal.clone());
    let prober = system.actor(on, "d", move |own| {
        move |round: usize, cx: &Context| {
            if let Some(mut guard) = text.try_lock() {
                guard.push('d');
                journal.note("d", cx, &*guard);
            }
            if round < ROUNDS {
                cx.send_after(cx.draw(us(0)..=us(3000)), own, round + 1);
            }
        }
    });
    system.send(prober, 1);
    system
}

/// The last text, once it is checked that each holder saw that of the one before and added to it.
fn last_text(journal: &Journal) -> String {
    let mut texts = Vec::from_iter(journal.outcome().iter().map(|t| t.replace('"', "")));
    texts.sort_by_key(String::len);
    let last = texts.last().cloned().unwrap_or_default();
    assert_eq!(texts, Vec::from_iter((1..=last.len()).map(|n| &last[..n])));
    last
}

#[test]
fn each_holder_of_a_racy_run_gets_the_same_value_again() {
    let mut outcomes = BTreeSet::new();
    for run in 0..36 {
        let locking = [Locking::None, Locking::Inherit, Locking::Ceiling(4)][run % 3];
        let executor = [real(), real().cores(1), Real::new(), Real::new().cores(1)];
        let (recorded, replayed) = (Journal::default(), Journal::default());
        // One seed, so that only the races differ.
        let executor = executor[run % 4].clone().seed(7);
        let (report, recording) = record(executor, system(locking, &recorded));
        let again = sim().replay(system(locking, &replayed), &recording);
        let (report, again) = (report.unwrap(), again.unwrap());
        assert_eq!(recording.cut_short(), None);
        assert_eq!(replayed.pages(), recorded.pages(), "run {run}");
        for name in ["a", "b", "c", "d"] {
            let [real, replay] = [&report, &again].map(|it| format!("{:?}", it.response(name)));
            assert_eq!(replay, real, "{name} in run {run}");
        }
        outcomes.insert(last_text(&recorded));
    }
    assert!(outcomes.len() > 3, "only {} outcomes", outcomes.len());
}

#[test]
fn an_action_that_began_first_and_took_the_lock_second_is_replayed_second() {
    let system = |journal: Journal| {
        let mut system = System::new();
        let count = system.mutex("count", 0, Locking::None);
        let [early, late] = ["early", "late"].map(|name| system.activator(name, 1));
        let same = count.clone();
        once(&mut system, early, "early", move |cx| {
            // Each try is recorded, so a replay makes as many.
            let mut taken = None;
            while taken.is_none() {
                std::thread::sleep(us(20_000));
                taken = same.try_lock();
            }
            journal.note("early", cx, taken.as_deref());
        });
        system.task(late, "late", async move |cx| {
            cx.sleep(us(1000)).await;
            *count.lock().await += 1;
        });
        system
    };
    let (recorded, replayed) = (Journal::default(), Journal::default());
    let (_, recording) = record(real(), system(recorded.clone()));
    sim().replay(system(replayed.clone()), &recording).unwrap();
    assert_eq!(replayed.pages(), recorded.pages());
}

#[test]
fn a_run_that_ends_while_a_lock_is_held_and_wanted_is_replayed_whole() {
    for limit in (1..=20).map(|n| us(n * 700)) {
        let (file, recorded, replayed) = (Scratch::new(), Journal::default(), Journal::default());
        let executor = real().record(&file.0);
        (executor.run_for(system(Locking::Inherit, &recorded), limit)).unwrap();
        let recording = load(&file);
        assert_eq!(recording.cut_short(), None);
        (sim().replay(system(Locking::Inherit, &replayed), &recording)).unwrap();
        assert_eq!(replayed.pages(), recorded.pages());
    }
}

fn replay_text(recording: &Recording) -> String {
    let journal = Journal::default();
    (sim().replay(system(Locking::Inherit, &journal), recording)).unwrap();
    last_text(&journal)
}

#[test]
fn the_stored_recording_of_locks_is_replayed_up_to_wherever_it_is_cut() {
    let whole = replay_text(&Recording::load(SAMPLE).unwrap());
    // These two never give up.
    let counts = ["a", "b"].map(|letter| whole.matches(letter).count());
    assert_eq!(counts, [ROUNDS; 2]);
    let (bytes, file, mut lengths) = (fs::read(SAMPLE).unwrap(), Scratch::new(), BTreeSet::new());
    for length in (0..bytes.len()).step_by(61) {
        fs::write(&file.0, &bytes[..length]).unwrap();
        if let Ok(recording) = Recording::load(&file.0) {
            let text = replay_text(&recording);
            assert!(whole.starts_with(&text), "{text} does not begin {whole}");
            lengths.insert(text.len());
        }
    }
    assert!(lengths.len() >= 2, "{lengths:?}");
}

#[test]
fn a_replay_explains_a_wait_by_the_lock_and_its_holder() {
    let build = || {
        let mut system = System::new();
        let (low, high) = (system.activator("low", 1), system.activator("high", 2));
        let bus = system.mutex("bus", (), Locking::Inherit);
        let (held, (taken, mut is_taken)) = (bus.clone(), system.unbounded_channel("taken"));
        system.task(low, "low", async move |cx| {
            let _guard = held.lock().await;
            taken.try_send(()).unwrap();
            cx.sleep(us(300_000)).await;
        });
        system.task(high, "high", async move |_| {
            is_taken.recv().await;
            drop(bus.lock().await);
        });
        system
    };
    let (_, recording) = record(real(), build());
    let text = sim()
        .trace(true)
        .replay(build(), &recording)
        .unwrap()
        .explain("high")
        .to_string();
    assert!(
        text.contains("waiting for the lock \"bus\", whose holder \"low\""),
        "{text}"
    );
}

#[test]
fn a_recording_holds_no_value_of_a_mutex() {
    let mut system = System::new();
    let main = system.activator("main", 1);
    let secret = system.mutex("password", "swordfish".to_owned(), Locking::None);
    system.task(main, "user", async move |_| secret.lock().await.push('!'));
    let file = Scratch::new();
    real().record(&file.0).run(system).unwrap();
    assert!(!String::from_utf8_lossy(&fs::read(&file.0).unwrap()).contains("swordfish"));
}

#[test]
fn code_that_no_longer_frees_a_lock_diverges() {
    let system = |frees: bool| {
        let mut system = System::new();
        let main = system.activator("main", 1);
        let mutex = system.mutex("table", (), Locking::None);
        let same = mutex.clone();
        once(&mut system, main, "first", move |_| match frees {
            true => drop(same.try_lock()),
            false => std::mem::forget(same.try_lock()),
        });
        once(&mut system, main, "second", move |_| drop(mutex.try_lock()));
        system
    };
    let (_, recording) = record(real(), system(true));
    let replayed = sim().replay(system(false), &recording);
    assert_fails(replayed, ErrorKind::Diverged, &["first"]);
}

#[test]
fn a_simulation_from_a_recording_decides_anew_who_gets_each_lock() {
    let (recording, journal) = (Recording::load(SAMPLE).unwrap(), Journal::default());
    let sim = sim().inputs_from(&recording);
    sim.run(system(Locking::Ceiling(3), &journal)).unwrap();
    let text = last_text(&journal);
    assert_eq!(["a", "b"].map(|it| text.matches(it).count()), [ROUNDS; 2]);
}

#[test]
#[ignore = "makes the sample for a new version of the format"]
fn write_the_sample() {
    let real = Real::new().seed(42).cores(2).record(SAMPLE);
    (real.run(system(Locking::Inherit, &Journal::default()))).unwrap();
}
