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

/// The trace of a file in which `control` has these `keys`, and follows `sense`, which takes a lock.
fn of_file(sense: &str, control: &str, limit: &str) -> Folder {
    let file = format!(
        "duration = '100ms'
         resource = [{{ name = 'bus', protocol = 'inherit' }}]
         chain = [{{ name = 'loop', path = ['sense', 'control'], {limit} }}]
         [[task]]
         name = 'sense'
         priority = 2
         steps = [{{ cost = '1ms' }}, {{ cost = '2ms', locks = 'bus' }}]
         {sense}
         [[task]]
         name = 'control'
         priority = 1
         cost = '1ms'
         {control}"
    );
    let folder = Folder::new();
    folder.write("s.toml", file);
    let done = folder.probeless(&["run", "s.toml", "--trace", "t.trace"]);
    assert!(done.status < 2, "{}", done.err);
    folder
}

#[test]
fn a_chain_under_logical_execution_time_is_an_omission() {
    let (period, reads) = (
        "period = '10ms'",
        "period = '20ms'\noffset = '5ms'\nreads = 'sense'",
    );
    let under_let = |keys| format!("{keys}\ncommunication = 'let'");
    // Taken for implicit, either would pass this limit, which its run misses.
    let folder = of_file(period, &under_let(reads), "max_age = '14ms'");
    assert_passes_nothing(&folder, "logical execution time");
    let folder = of_file(&under_let(period), reads, "max_age = '14ms'");
    assert_passes_nothing(&folder, "did not read the output of the latest job");
}

#[test]
fn jobs_that_were_queued_behind_a_critical_section_keep_their_steps_and_their_chain() {
    let releases = "at = [0, '0.5ms', '2ms', '50ms']\ndeadline = '20ms'";
    let derived = of_file(releases, "on = 'sense'", "deadline = '30ms'").derive();
    let steps = "steps = [\n    { cost = \"1ms\" },\n    { cost = \"2ms\", locks = [\"bus\"] },\n]";
    assert_says(&derived.out, &[steps, "path = [\"sense\", \"control\"]"]);
    assert_eq!(derived.status, 0, "{}", derived.out);
}
