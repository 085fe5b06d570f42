//! On one core, in ms: the tasks with shorter periods fill 0 to 35, and the measurement 35 to 45. The
//! weather task takes the lock at 45, and has 10 of its 15 ms left when the cycle at 50 begins. The
//! scheduler runs until 55, when the distribution and control tasks ask for the lock.

use probeless::sync::Locking;
use probeless::{Real, Report, Result, Sim, SimTest, ms};

use self::example::{RUN, app};
use crate::ideal;

#[expect(dead_code, reason = "only the example's binary calls its `main`")]
#[path = "../../examples/pathfinder.rs"]
mod example;

fn resets(report: &Report) -> u64 {
    report.response("reset").count()
}

/// `explore` searches as the attribute does, but returns the failure and saves no schedule.
#[test]
fn a_plain_test_finds_the_missed_cycle_and_calls_it_an_inversion() {
    let found =
        SimTest::new("pathfinder").explore(|sim| sim.run_for(app(Locking::None), RUN).map(drop));
    let message = found.failure().expect("a cycle is missed").message();
    for words in ["\"distribution\" missed", "inversion"] {
        assert!(message.contains(words), "{message}");
    }
}

#[probeless::sim_test]
fn with_inheritance_no_cycle_is_missed(sim: Sim) -> Result<()> {
    let report = sim.run_for(app(Locking::Inherit), RUN)?;
    assert_eq!(resets(&report), 0);
    Ok(())
}

#[test]
fn with_no_protocol_the_radio_and_the_camera_delay_the_distribution() -> Result<()> {
    let report = ideal().run_for(app(Locking::None), RUN)?;
    // Those two run until 65 and the weather task until 75. The scheduler then resets the lander,
    // and the distribution that was due at 50 runs from 80 to 85.
    assert_eq!(resets(&report), 1);
    assert_eq!(report.response("distribution").max(), ms(35));
    let explanation = report.explain("distribution").to_string();
    for word in ["inversion", "buffer", "weather", "radio", "camera"] {
        assert!(explanation.contains(word), "{explanation}");
    }
    Ok(())
}

#[test]
fn under_either_protocol_the_distribution_waits_only_for_the_critical_section() -> Result<()> {
    for locking in [Locking::Inherit, Locking::Ceiling(6)] {
        let report = ideal().run_for(app(locking), RUN)?;
        // The weather task runs from 55 to 65, and the distribution from 65 to 70.
        assert_eq!(report.response("distribution").max(), ms(20));
        assert_eq!(resets(&report), 0);
    }
    Ok(())
}

#[test]
fn real_threads_with_priorities_show_the_reset_and_its_cure() -> Result<()> {
    for (locking, expected) in [(Locking::None, 1), (Locking::Inherit, 0)] {
        // Either outcome has 5 ms to spare, which a busy host can take from some runs.
        let mut shows = false;
        for _ in 0..10 {
            let report = Real::new().run_for(app(locking), RUN)?;
            shows = !report.priorities_enforced() || resets(&report) == expected;
            if shows {
                break;
            }
        }
        assert!(shows, "no run under {locking:?} had {expected} resets");
    }
    Ok(())
}
