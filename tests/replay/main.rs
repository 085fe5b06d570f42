//! Records runs on real threads, and replays them in the simulator.

#[path = "../support/mod.rs"]
mod support;

mod divergence;
mod encodings;
mod endings;
mod exact;
mod files;
mod journal;
mod keeping;
mod locks;
mod racy;
mod sample;
mod sample_sends;
mod watches;
mod what_if;
mod writing;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering};
use std::{env, fs, process};

use probeless::{Platform, Priorities, Real, Recording, Report, Result, Sim, System};

/// A file that is removed afterwards.
struct Scratch(PathBuf);

impl Scratch {
    fn new() -> Scratch {
        static NEXT: AtomicU32 = AtomicU32::new(0);
        let number = NEXT.fetch_add(1, Ordering::Relaxed);
        let name = format!("replay-{}-{number}.recording", process::id());
        Scratch(Path::new(env!("CARGO_TARGET_TMPDIR")).join(name))
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.0);
    }
}

/// Ordinary threads, which race the most.
fn real() -> Real {
    Real::new().priorities(Priorities::Off)
}

fn sim() -> Sim {
    Sim::new().platform(Platform::ideal())
}

fn record(real: Real, system: System) -> (Result<Report>, Recording) {
    let file = Scratch::new();
    let outcome = support::with_watchdog(|| real.record(&file.0).run(system));
    (outcome, load(&file))
}

fn load(file: &Scratch) -> Recording {
    Recording::load(&file.0).unwrap()
}
