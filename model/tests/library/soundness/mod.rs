//! No simulated response, latency, age, reaction or backlog of a random system lies outside its bounds.
//!
//! `PROBELESS_BOUNDS_CASES` sets how many systems there are, and `PROBELESS_BOUNDS_KIND` keeps to
//! one kind. With `--nocapture` the test prints what it has checked.

mod buffers;
mod check;
mod draft;
mod networks;
mod platforms;
mod sharing;
mod workloads;

use std::path::Path;
use std::{env, fs, thread};

use probeless_model::Model;
use probeless_report::table::TextTable;

use buffers::buffers;
use check::{CheckCounts, check};
use draft::RandomSystem;
use networks::{buses, controllers, harm, links};
use platforms::{
    drift, interrupts, latencies, overheads, prices, services, slow_kernel, speeds, timer_thread,
};
use sharing::{ceilings, inheritance, light, locks, logical_time, reads};
use workloads::{
    losses, non_preemptive, one_core, partly_pinned, pinned, releases, several_cores,
    several_nodes, triggers,
};

const CASES: u64 = 320;

type Steps = &'static [fn(&mut RandomSystem)];

/// A name, the steps that make such a system, and those of which it takes about half.
struct SystemKind(&'static str, Steps, Steps);

const WORKLOAD: Steps = &[releases, non_preemptive, triggers];
const PLATFORM: Steps = &[releases, non_preemptive, triggers, overheads];
#[rustfmt::skip]
const ANYTHING: Steps = &[
    releases, non_preemptive, triggers, partly_pinned, losses, overheads, latencies, timer_thread,
    interrupts, speeds, drift, prices, services,
];
#[rustfmt::skip]
const BUFFERED: Steps = &[
    non_preemptive, overheads, latencies, timer_thread, interrupts, speeds, prices,
];

#[rustfmt::skip]
const KINDS: &[SystemKind] = &[
    SystemKind("preemptive", &[one_core], &[releases]),
    SystemKind("non-preemptive", &[one_core, non_preemptive], &[releases]),
    SystemKind("triggers", &[one_core, triggers], WORKLOAD),
    SystemKind("losses", &[one_core, losses, overheads], WORKLOAD),
    SystemKind("overheads", &[one_core, overheads], WORKLOAD),
    SystemKind("sections", &[one_core, triggers, slow_kernel], &[triggers, losses, services]),
    SystemKind("timers", &[one_core, latencies, overheads], &[releases, timer_thread, triggers]),
    SystemKind("interrupts", &[one_core, interrupts], PLATFORM),
    SystemKind("prices", &[one_core, prices], &[speeds, overheads, drift]),
    SystemKind("services", &[one_core, services, triggers, overheads], WORKLOAD),
    SystemKind("pinned", &[several_cores, pinned], ANYTHING),
    SystemKind("wake-ups", &[several_cores, pinned, triggers, latencies], &[overheads, services]),
    SystemKind("timer thread", &[several_cores, pinned, timer_thread], &[slow_kernel, non_preemptive, interrupts]),
    SystemKind("migration", &[several_cores, slow_kernel], &[partly_pinned, speeds, non_preemptive]),
    SystemKind("global", &[several_cores], WORKLOAD),
    SystemKind("cores", &[several_cores], ANYTHING),
    SystemKind("links", &[several_nodes, links], PLATFORM),
    SystemKind("buses", &[several_nodes, buses], &[releases, drift, controllers]),
    SystemKind("everything", &[several_nodes, links, buses], ANYTHING),
    SystemKind("buffers", &[one_core, releases, buffers], &[non_preemptive]),
    SystemKind("tandems", &[several_cores, pinned, releases, buffers], &[non_preemptive]),
    SystemKind("roaming buffers", &[several_cores, releases, buffers], &[non_preemptive, partly_pinned]),
    SystemKind("costly buffers", &[one_core, triggers, buffers], BUFFERED),
    SystemKind("costly tandems", &[several_cores, pinned, triggers, buffers], BUFFERED),
    SystemKind("buffers and losses", &[several_cores, pinned, losses, buffers], &[drift, services]),
    SystemKind("remote buffers", &[several_nodes, pinned, links, buses, buffers], &[overheads, services]),
    SystemKind("refusals", &[several_nodes, links, buses, services, harm], &[overheads, controllers]),
    SystemKind("inheritance", &[one_core, inheritance], WORKLOAD),
    SystemKind("ceilings", &[one_core, ceilings], WORKLOAD),
    SystemKind("locks", &[one_core, light, locks], WORKLOAD),
    SystemKind("costly locks", &[one_core, light, overheads, locks], &[releases, non_preemptive, triggers, latencies, timer_thread, interrupts, speeds, prices, services]),
    SystemKind("locks and sections", &[one_core, light, slow_kernel, locks], WORKLOAD),
    SystemKind("locks across cores", &[several_cores, light, pinned, locks], WORKLOAD),
    SystemKind("global locks", &[several_cores, light, locks], &[releases, non_preemptive, triggers, partly_pinned]),
    SystemKind("costly locks across cores", &[several_cores, light, pinned, locks], ANYTHING),
    SystemKind("costly global locks", &[several_cores, light, locks], ANYTHING),
    SystemKind("locks and buffers", &[one_core, light, releases, buffers, locks], &[non_preemptive, overheads]),
    SystemKind("locks and tandems", &[several_cores, light, pinned, releases, buffers, locks], &[non_preemptive]),
    SystemKind("reads", &[one_core, light, reads], WORKLOAD),
    SystemKind("let", &[one_core, light, logical_time, reads], &[releases, triggers, drift, overheads, latencies]),
    SystemKind("costly reads", &[several_cores, light, logical_time, reads, locks], ANYTHING),
    SystemKind("buffered reads", &[one_core, light, buffers, logical_time, reads], BUFFERED),
    SystemKind("remote reads", &[several_nodes, light, links, buses, logical_time, reads], PLATFORM),
    SystemKind("unreliable reads", &[several_nodes, light, links, buses, harm, reads], &[drift, losses, controllers, locks]),
];

fn draft(SystemKind(_, steps, options): &SystemKind, seed: u64) -> RandomSystem {
    let mut draft = RandomSystem::new(seed);
    steps.iter().for_each(|step| step(&mut draft));
    for step in *options {
        if draft.one_in(2) {
            step(&mut draft);
        }
    }
    for step in std::mem::take(&mut draft.last_steps) {
        step(&mut draft);
    }
    draft
}

fn check_draft(draft: &RandomSystem, folder: &Path, tally: &mut CheckCounts) -> Result<(), String> {
    let files = draft.files();
    (files.iter()).for_each(|(name, text)| fs::write(folder.join(name), text).unwrap());
    let model = Model::load(folder.join(&files[0].0));
    let outcome =
        (model.map_err(|error| error.to_string())).and_then(|model| check(&model, draft, tally));
    let files = files
        .iter()
        .map(|(name, text)| format!("\n# {name}\n{text}"));
    outcome.map_err(|flaw| flaw + &String::from_iter(files))
}

/// Stops at the first flaw.
fn check_kind(kind: &SystemKind, count: u64) -> Result<CheckCounts, String> {
    let (scratch, mut tally) = (tempfile::tempdir().unwrap(), CheckCounts::default());
    for seed in 0..count {
        let outcome = check_draft(&draft(kind, seed), scratch.path(), &mut tally);
        outcome.map_err(|flaw| format!("{} {seed}: {flaw}", kind.0))?;
    }
    // Refusing everything would be sound too.
    match tally.bounds > tally.systems {
        true => Ok(tally),
        false => Err(format!("{} has few bounds", kind.0)),
    }
}

#[test]
fn no_run_of_a_random_system_lies_outside_its_bounds() {
    let cases = env::var("PROBELESS_BOUNDS_CASES").map_or(CASES, |text| text.parse().unwrap());
    let only = env::var("PROBELESS_BOUNDS_KIND").ok();
    let kinds = Vec::from_iter(
        KINDS
            .iter()
            .filter(|k| only.as_ref().is_none_or(|o| o == k.0)),
    );
    assert!(!kinds.is_empty(), "there is no kind {only:?}");
    let outcomes: Vec<_> = thread::scope(|scope| {
        let count = kinds.len() as u64;
        let threads = kinds.iter().zip(0..);
        let threads = threads
            .map(|(kind, place)| scope.spawn(move || check_kind(kind, (cases + place) / count)));
        let threads = Vec::from_iter(threads);
        threads.into_iter().map(|one| one.join().unwrap()).collect()
    });
    let mut table = TextTable::new(
        &["kind"],
        &["systems", "bounds", "reached", "half reached", "no bound"],
    );
    let (mut totals, mut flaws) = ([0; 5], Vec::new());
    let mut add = |name: &str, figures: [u64; 5]| {
        table.add(
            [name.into()]
                .into_iter()
                .chain(figures.map(|n| n.to_string())),
        );
    };
    for (kind, outcome) in kinds.iter().zip(outcomes) {
        match outcome {
            Ok(tally) => {
                let figures = [
                    tally.systems,
                    tally.bounds,
                    tally.reached,
                    tally.half_reached,
                    tally.unbounded,
                ];
                (totals.iter_mut().zip(figures)).for_each(|(total, figure)| *total += figure);
                add(kind.0, figures);
            }
            Err(flaw) => flaws.push(flaw),
        }
    }
    add("all", totals);
    println!("{table}");
    assert!(flaws.is_empty(), "{}", flaws.join("\n\n"));
}
