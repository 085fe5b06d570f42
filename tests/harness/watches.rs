//! The search finds races on a watch, shrinks them and replays them.

use probeless::{Context, Platform, Result, Sim, SimTest, System, Time, ms, us};

use crate::programs::failure;
use crate::says::assert_says;

/// Two actors each add one. The urgent one comes at 1.9 ms, when the other has usually finished.
fn count(sim: Sim, is_atomic: bool) -> Result<()> {
    let mut system = System::new();
    let count = system.watch("count", 0);
    let slow = probeless::Cost::from(ms(1)..=ms(2));
    for (name, priority, due, cost) in [
        ("slow", 1, us(0), slow),
        ("urgent", 2, us(1900), us(10).into()),
    ] {
        let (on, count) = (system.activator(name, priority), count.clone());
        let actor = system.actor(on, name, move |_| {
            move |(), cx: &Context| {
                cx.charge(cost.clone());
                match is_atomic {
                    true => count.update(|count| *count += 1),
                    false => count.set(count.get() + 1),
                }
            }
        });
        system.send_at(Time::ZERO + due, actor, ());
    }
    sim.run(system)?;
    assert_eq!(count.get(), 2, "an update was lost");
    Ok(())
}

#[test]
fn the_default_search_finds_and_shrinks_an_update_lost_between_get_and_set() {
    let folder = tempfile::tempdir().unwrap();
    let test = SimTest::new("lost")
        .platform(Platform::ideal())
        .schedules(folder.path());
    let failure = failure(test.explore(|sim| count(sim, false)));
    assert_says(failure.message(), &["an update was lost"]);
    assert_eq!(failure.departures().len(), 1, "{failure}");
    assert_says(&failure.departures()[0], &["slow's 1st action"]);
}

#[probeless::sim_test]
fn update_loses_nothing_in_any_run(sim: Sim) -> Result<()> {
    count(sim, true)
}
