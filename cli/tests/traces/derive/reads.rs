//! Reads of watches become `reads`, and a chain that samples keeps its limits.

use probeless::{Context, Releases, System, Time, ms};

use super::omissions::assert_passes_nothing;
use crate::locks::traced;
use crate::support::{Folder, assert_says};

/// Every 10 ms, "sensor" runs, and it writes in one job of so many. "control" reads every 15 ms.
fn sampled(jobs_per_write: u32) -> Folder {
    let mut system = System::new();
    let (low, high) = (system.activator("low", 1), system.activator("high", 2));
    let reading = system.watch("reading", 0);
    let (input, mut count) = (reading.clone(), 0);
    let sensor = system.actor(high, "sensor", move |_| {
        move |_: Time, cx: &Context| {
            cx.charge(ms(1));
            count += 1;
            if count % jobs_per_write == 0 {
                reading.set(count);
            }
        }
    });
    let control = system.actor(low, "control", |_| {
        move |_: Time, cx: &Context| {
            input.get();
            cx.charge(ms(2));
        }
    });
    system.release(sensor, Releases::every(ms(10)));
    system.release(control, Releases::every(ms(15)).offset(ms(3)));
    system.chain("loop", ["sensor", "control"]);
    system.max_age("loop", ms(40));
    system.max_reaction("loop", ms(70));
    Folder::with(traced(system, 100).to_string())
}

#[test]
fn a_chain_that_samples_is_derived_with_its_reads_and_its_limits() {
    let folder = sampled(1);
    let derived = folder.derive();
    let chain = "path = [\"sensor\", \"control\"]\nmax_age = \"40ms\"\nmax_reaction = \"70ms\"\n";
    assert_says(&derived.out, &["reads = \"sensor\"", chain]);
    assert_eq!(derived.status, 0, "{}", derived.out);
    // "control" ends 10 ms after "sensor" began, when it is released 8 ms after that.
    let [run, bounds] = ["run", "analyze"].map(|command| folder.json(&[command, "m.toml"]));
    assert_eq!(run["chains"]["loop"]["age"]["max_ns"], 10_000_000);
    assert!(bounds["chains"]["loop"]["worst_age_ns"].as_u64() >= Some(10_000_000));
}

#[test]
fn a_source_that_writes_in_only_some_jobs_is_an_omission() {
    assert_passes_nothing(&sampled(3), "did not read the output of the latest job");
}
