//! Calibration. A busy machine changes its figures, so these check what holds on any.

use std::cell::Cell;
use std::hint::black_box;
use std::thread::available_parallelism;

use probeless::sync::{Locking, Mutex};
use probeless::{
    Calibration, Calibrator, ErrorKind, Platform, Priorities, Real, Sim, System, Time, ms, secs, us,
};

use crate::alone;
use crate::support::once;

fn brief<'a>(real: Real) -> Calibrator<'a> {
    Calibrator::new(real).duration(ms(150))
}

fn platform(calibration: &Calibration) -> Platform {
    calibration.to_toml().parse().unwrap()
}

#[test]
fn the_simulator_reads_the_file_and_charges_what_was_measured() {
    let calibration = alone(|| brief(Real::new().cores(2)).run()).unwrap();
    let (text, cores) = (
        calibration.to_toml(),
        available_parallelism().unwrap().get(),
    );
    assert_eq!(platform(&calibration).cores(), cores.min(2));
    assert_eq!(text.matches("[[idle]]").count(), 4);
    assert_eq!(text.contains("[wakeup_latency]"), cores > 1);
    // The clock, three small costs, two switches, three costs in each of three cold states, and one
    // or two latencies in each of five states. Sockets have eight calls, of which four have a price
    // for a byte, in the usual state and in each cold one.
    assert_eq!(
        text.matches("\nuncertainty = ").count(),
        6 + 9 + 5 * cores.min(2) + 4 * 12 * usize::from(cfg!(feature = "socket"))
    );

    let mut system = System::new();
    let activator = system.activator("activator", 1);
    system.task(activator, "sleeper", |cx| {
        cx.sleep_until(Time::ZERO + ms(5))
    });
    let sim = Sim::new().platform(platform(&calibration));
    let report = sim.run(system).unwrap();
    assert!(report.response("sleeper").min() > us(0));
}

#[test]
fn the_measured_lock_is_charged_for_taking_and_again_for_freeing() {
    let text = alone(|| brief(Real::new().cores(1)).run())
        .unwrap()
        .to_toml();
    let line = text.lines().find(|line| line.starts_with("lock = "));
    let line = line.expect(&text);
    let response = |platform: &str, action: fn(&Mutex<()>)| {
        let mut system = System::new();
        let activator = system.activator("activator", 1);
        let mutex = system.mutex("mutex", (), Locking::Inherit);
        once(&mut system, activator, "user", move |_| action(&mutex));
        let sim = Sim::new().platform(platform.parse().unwrap());
        sim.run(system).unwrap().response("user").max()
    };
    // An action pays `acquire` once, so that gives the figure as a duration.
    let lock = response(&line.replace("lock", "acquire"), |_| ());
    assert!(lock > us(0), "{line}");
    assert_eq!(response(line, |mutex| drop(mutex.try_lock())), lock * 2);
}

#[test]
fn the_file_says_when_priorities_were_not_enforced() {
    let real = Real::new().cores(1).priorities(Priorities::Off);
    let calibration = alone(|| brief(real).run()).unwrap();
    let text = calibration.to_toml();
    assert!(text.contains("priorities_enforced = false"), "{text}");
    assert!(!text.contains("wakeup_latency"), "{text}");
    assert!(calibration.to_string().contains("priorities not enforced"));
}

#[test]
fn operations_are_timed_under_their_names_and_progress_only_grows() {
    const AWKWARD: &str = "\"]]\n\\ µ";
    let (done, steps) = (Cell::new(-1.0), Cell::new(0));
    let calibration = alone(|| {
        let sum = |count| (0..count).fold(0, |sum, n| black_box(sum ^ n));
        brief(Real::new().cores(1))
            .operation(AWKWARD, move || sum(1000))
            .sized_operation("sum", 1000, sum)
            .progress(|now, _| {
                assert!(done.replace(now) < now && now < 1.0);
                steps.set(steps.get() + 1);
            })
            .run()
    });
    // Three small costs, two operations, and rounds of thirteen probes: five, if there is time.
    // Sockets take a step for the usual state, and one for each of three cold ones.
    let sockets = 4 * i32::from(cfg!(feature = "socket"));
    assert!((1..=5).any(|rounds| steps.get() == 3 + 2 + sockets + rounds * 13));

    let sim = Sim::new().platform(platform(&calibration.unwrap()));
    let work = |name: &'static str, count| {
        let mut system = System::new();
        let activator = system.activator("activator", 1);
        system.task(activator, "task", move |cx| async move {
            cx.charge_operation(name, count);
        });
        sim.run(system).unwrap().work("task")
    };
    assert!(work(AWKWARD, 0) > us(0));
    assert_eq!(work(AWKWARD, 1000), work(AWKWARD, 0));
    assert!(work("sum", 1000) > work("sum", 0));
}

#[test]
fn bad_settings_are_refused_before_anything_runs() {
    let new = || brief(Real::new()).progress(|_, figure| panic!("it began {figure}"));
    for (calibrator, words) in [
        (
            new().operation("a", || ()).operation("a", || ()),
            "two operations",
        ),
        (new().operation("", || ()), "cannot be empty"),
        (new().duration(secs(3601)), "an hour"),
    ] {
        let error = calibrator.run().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Description);
        assert!(error.to_string().contains(words), "{error}");
    }
}
