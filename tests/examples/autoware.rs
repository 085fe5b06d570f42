use std::time::Duration;

use probeless::{Real, Result, ms};

use crate::ideal;

#[expect(dead_code, reason = "only the example's binary calls its `main`")]
#[path = "../../examples/autoware/main.rs"]
mod example;

use example::nodes::{PROCESSING, count_primes};
use example::{CORES, app};

#[test]
fn a_callback_finds_the_564_primes_up_to_4096() {
    assert_eq!(count_primes(4096), 564);
}

#[test]
fn the_hot_path_is_four_callbacks_in_a_row() -> Result<()> {
    let (system, probes) = app(CORES, Duration::ZERO);
    let report = ideal().run_for(system, ms(600))?;
    // The transformers run side by side. Then come the fusion, the filter and the detector.
    let hot_path = probes.hot_path.get();
    assert_eq!(hot_path[..5], [PROCESSING * 4; 5]);
    // The map of 480 ms sets off four callbacks, behind which the settings of 500 ms wait. So the
    // detector starts on those late, and the fusion waits as much longer for their thread.
    let delay = ms(480) + PROCESSING * 4 - ms(500);
    assert_eq!(hot_path[5..], [PROCESSING * 4 + delay]);
    assert_eq!(probes.drops(&report), 0);
    assert_eq!(report.period("BehaviorPlanner").jitter(), Duration::ZERO);
    assert_eq!(report.response("VehicleDBWSystem").count(), 6);
    Ok(())
}

#[test]
fn settings_that_arrive_during_the_hot_path_add_a_fifth_callback() -> Result<()> {
    let (system, probes) = app(CORES, ms(10));
    ideal().run_for(system, ms(100))?;
    assert_eq!(probes.hot_path.get(), [PROCESSING * 5]);
    Ok(())
}

#[test]
fn on_real_threads_samples_get_through_the_hot_path() -> Result<()> {
    let (system, probes) = app(2, Duration::ZERO);
    let report = Real::new().run_for(system, ms(600))?;
    let samples = probes.hot_path.get().len() as u64;
    assert!(
        (1..=report.response("FrontLidarDriver").count()).contains(&samples),
        "{report}"
    );
    Ok(())
}
