//! Ages, reactions and reads of watches in a trace, and what the command reads from them.

use probeless::tooling::trace::TraceFile;
use probeless::{Context, Releases, System, Time, ms};
use serde_json::Value;

use crate::support::{Folder, assert_says, traced};

const STORED: &str = include_str!("samples/ages-v2.trace");

/// "sensor" writes at 20 and 50 ms, and then ends. "control" reads every 30 ms from 5 ms on.
fn sampled() -> System {
    let mut system = System::new();
    let (low, high) = (system.activator("low", 1), system.activator("high", 2));
    let reading = system.watch("reading", 0);
    let input = reading.clone();
    let sensor = system.actor(high, "sensor", |_| {
        move |value, cx: &Context| {
            cx.charge(ms(1));
            reading.set(value);
        }
    });
    let control = system.actor(low, "control", |_| {
        move |_: Time, cx: &Context| {
            input.get();
            cx.charge(ms(2));
        }
    });
    for time in [20, 50] {
        system.send_at(Time::ZERO + ms(time), sensor, time);
    }
    system.release(control, Releases::every(ms(30)).offset(ms(5)));
    system.chain("loop", ["sensor", "control"]);
    system.deadline("loop", ms(20));
    system.max_reaction("loop", ms(48));
    system
}

#[test]
fn the_stored_sample_is_what_its_system_still_gives() {
    let file = traced(sampled(), 0);
    assert_eq!(
        TraceFile::parse("sample", STORED).unwrap().to_string(),
        file.to_string()
    );
    assert_eq!(
        TraceFile::parse("sample", STORED).unwrap().trace.chains,
        file.trace.chains
    );
}

#[test]
fn a_trace_says_whose_write_each_read_saw() {
    let trace = TraceFile::parse("sample", STORED).unwrap().trace;
    let release = |action: usize| trace.actions[action].timing.since.since_start().as_millis();
    let reads = trace.reads.iter();
    let reads = Vec::from_iter(reads.map(|read| (release(read.action), read.writer.map(release))));
    assert_eq!(
        reads,
        [(5, None), (35, Some(20)), (65, Some(50)), (95, Some(50))]
    );
    assert_eq!(trace.watches, ["reading"]);
}

#[test]
fn a_report_of_a_trace_has_the_age_and_the_reaction_of_a_chain_that_reads() {
    let folder = Folder::with(STORED);
    let done = folder.probeless(&["report", "t.trace", "--json"]);
    assert_eq!(done.status, 1);
    let all: Value = done.out.parse().unwrap();
    assert_eq!(all["chains"].as_object().unwrap().len(), 1);
    let chain = &all["chains"]["loop"];
    // Each job starts 110 µs after its release, so the ages are 17, 17 and 47 ms.
    for age in [chain, &chain["age"]] {
        let figures = ["count", "min_ns", "max_ns", "missed"].map(|key| &age[key]);
        assert_eq!(figures, [3, 17_000_000, 47_000_000, 1]);
    }
    // The one that is open runs from 50.11 ms to the end at 100.
    let figures = ["count", "max_ns", "unfinished_ns", "missed"].map(|key| &chain["reaction"][key]);
    assert_eq!(figures, [1, 47_000_000, 49_890_000, 1]);
    let text = folder
        .probeless(&["report", "t.trace", "--html", "t.html"])
        .out;
    assert_says(
        &text,
        &["loop (age)", "loop (reaction)", "2 deadlines missed"],
    );
    assert_says(
        &folder.read("t.html"),
        &["loop (reaction)", "a read of the watch"],
    );
}

#[test]
fn a_corrupt_record_of_a_read_or_a_measure_is_an_error() {
    let cases = [
        ("read 0 -", "read 1 -", "the watch"),
        ("read 0 -", "read 0 99", "action 99"),
        (
            "watch \"reading\"",
            "watch \"reading\"\nread 0 -",
            "must follow its action",
        ),
        ("measures age 0", "measures age 1", "the chain"),
        ("measures age 0", "measures size 0", "the measure"),
    ];
    for (good, bad, words) in cases {
        let error = TraceFile::parse("sample", &STORED.replace(good, bad)).unwrap_err();
        assert_says(&error.to_string(), &["sample:", words]);
    }
}
