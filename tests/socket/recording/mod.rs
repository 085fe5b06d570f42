//! Records runs that use sockets, and replays them.

mod devices;
mod divergence;
mod exact;
mod http;
#[allow(dead_code, reason = "it is shared with `tests/replay`")]
#[path = "../../replay/journal.rs"]
mod journal;
mod sample;
mod what_if;

use std::io;

use probeless::{Activator, Context, Platform, Priorities, Real, Recording, Report, Sim, System};

use crate::support::with_watchdog;
use journal::Journal;

/// Ordinary threads, which race the most.
fn real() -> Real {
    Real::new().priorities(Priorities::Off)
}

fn sim() -> Sim {
    Sim::new().platform(Platform::ideal())
}

/// A system whose task "test" runs `body`, which is given a second activator.
fn system_of(
    body: impl AsyncFnOnce(Context, Activator) -> io::Result<()> + Send + 'static,
) -> System {
    let mut system = System::new();
    let (main, other) = (system.activator("main", 1), system.activator("other", 2));
    system.task(main, "test", async move |cx| body(cx, other).await.unwrap());
    system
}

fn record(real: Real, system: System) -> (Report, Recording) {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("run.recording");
    let report = with_watchdog(|| real.record(&file).run(system)).unwrap();
    (report, Recording::load(file).unwrap())
}
