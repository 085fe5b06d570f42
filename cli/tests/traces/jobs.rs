//! Jobs and passes in a trace: their records, and what the command reads from them.

use probeless::ms;
use probeless::tooling::Keyword;
use probeless::tooling::trace::{JobOutcome, TraceFile, TraceSummary};
use serde_json::{Value, json};

use crate::support::{Folder, assert_gives, assert_says, sample};

/// The jobs of "grab" run from 0 to 1 ms and from 1 to 2, and are served by 3 and by 5. So the
/// second takes 4.9 ms of its 4, and its pass 5.4 ms of its 5. The third is lost at 0.2 ms.
const STORED: &str = include_str!("samples/jobs-v2.trace");

#[test]
fn the_stored_sample_is_what_its_system_still_gives() {
    assert_gives("jobs.toml", ms(10), STORED);
}

#[test]
fn a_report_of_a_trace_has_the_verdicts_and_counts_of_its_run() {
    let folder = Folder::with(STORED);
    let json = |args: &[&str]| folder.probeless(args).out.parse::<Value>().unwrap();
    let run = json(&["run", &sample("jobs.toml"), "--json"]);
    for all in [run, json(&["report", "t.trace", "--json"])] {
        let (grab, frame) = (&all["tasks"]["grab"], &all["chains"]["frame"]);
        let outcomes = json!({ "begun": 3, "ended": 2, "filtered": 0, "lost": 1, "unfinished": 0 });
        for (row, longest) in [(grab, 4_900_000), (frame, 5_400_000)] {
            assert_eq!([&row["max_ns"], &row["missed"]], [longest, 2]);
            assert_eq!(row["outcomes"], outcomes);
            assert_eq!(row["verdict"], "missed");
        }
        let stopped = json!({ "grab": { "filtered": 0, "lost": 1, "unfinished": 0 } });
        assert_eq!(frame["stopped_at"], stopped);
        assert_eq!(all["tasks"]["spare"]["verdict"], "unmeasured");
    }
}

#[test]
fn the_page_and_the_export_mark_the_misses_of_jobs_and_not_of_their_steps() {
    let folder = Folder::with(STORED);
    folder.probeless(&[
        "report",
        "t.trace",
        "--html",
        "t.html",
        "--perfetto",
        "t.json",
    ]);
    let export: Value = folder.read("t.json").parse().unwrap();
    let events = export["traceEvents"].as_array().unwrap().iter();
    let misses = events.filter(|event| event["cat"] == "miss");
    let mut times = Vec::from_iter(misses.map(|event| event["ts"].as_f64().unwrap()));
    times.sort_by(f64::total_cmp);
    // The loss, for the task and for the chain, and the two deadlines of the release at 100 µs.
    assert_eq!(times, [200.0, 200.0, 4100.0, 5100.0]);

    let page = folder.read("t.html");
    let missed = page.split_once("\"missed\":[").unwrap().1;
    assert_eq!(missed.split_once(']').unwrap().0.split(',').count(), 4);
}

#[test]
fn compare_fails_for_a_run_that_missed_or_measured_nothing() {
    let done = Folder::with(STORED).probeless(&["compare", "t.trace", "t.trace"]);
    assert_eq!(done.status, 1);
    assert_says(
        &done.out,
        &["4 deadlines missed", "\"spare\" measured nothing"],
    );
}

#[test]
fn a_corrupt_record_of_a_job_is_an_error_that_names_its_line() {
    let cases = [
        ("tolerate 1 3", "tolerate 3 3", "must be fewer"),
        ("tolerate 1 3", "tolerate 1", "ends before"),
        ("node \"desk\"", "tolerate 1 3\n", "must follow its unit"),
        ("node \"desk\"", "unmeasured \"\"\n", "must follow its unit"),
        (
            "node \"desk\"",
            "member \"grab\"\n",
            "must follow its chain",
        ),
        ("job 0 1", "job 99 1", "the unit is number 99"),
        ("job 0 1", "job 0 0", "cannot stand for 0"),
        ("job 0 1", "job 0 4294967296", "the count"),
        (
            "job 0 1 0 0 finished",
            "job 0 2 0 0 finished",
            "cannot stand for 2",
        ),
        ("lost_in_mailbox", "mislaid", "\"mislaid\""),
        ("pass 0 0", "pass 0 2", "the member is number 2"),
        ("pass 0 0", "pass 1 0", "the chain is number 1"),
        (
            "step 0 0 0 0 1000000 finished",
            "step 0 0 0 0 1000000 aborted",
            "the fate",
        ),
    ];
    for (right, wrong, cause) in cases {
        let line = 1 + STORED[..STORED.find(right).expect(right)]
            .matches('\n')
            .count();
        let error = TraceFile::parse("t", &STORED.replacen(right, wrong, 1)).expect_err(wrong);
        assert_says(&error.to_string(), &[&format!("t:{line}: "), cause]);
    }
}

#[test]
fn a_file_with_any_field_changed_is_refused_or_has_counts_that_add_up() {
    let words = Vec::from_iter(STORED.split_inclusive([' ', '\n']));
    let mut read = 0;
    for (place, word) in words.iter().enumerate() {
        for other in [
            "",
            "-",
            "0",
            "1",
            "4294967295",
            "18446744073709551615",
            "stuck",
        ] {
            let changed = format!("{other}{}", &word[word.len() - 1..]);
            let text = words[..place].concat() + &changed + &words[place + 1..].concat();
            let Ok(TraceFile { trace, .. }) = TraceFile::parse("t", &text) else {
                continue;
            };
            read += 1;
            let recap = TraceSummary::of(&trace);
            let stops = recap.chains[0].stops.iter().map(|(_, own)| own.begun());
            assert_eq!(stops.sum::<u64>(), recap.chains[0].counts().begun());
            for one in recap.units.iter().chain(&recap.chains) {
                assert_eq!(one.status().is_some(), one.deadline().is_some());
                assert!(one.missed() <= one.counts().begun());
            }
        }
    }
    assert!(read > 0);
}

#[test]
fn a_frame_that_was_dropped_in_a_trace_of_version_1_is_a_loss() {
    let folder = Folder::with(include_str!("samples/bus-v1.trace"));
    let all: Value = folder
        .probeless(&["report", "t.trace", "--json"])
        .out
        .parse()
        .unwrap();
    // The first "high" takes 2.5 ms of its 2, and the second finds no buffer.
    let high = &all["messages"]["high"];
    assert_eq!([&high["missed"], &high["outcomes"]["lost"]], [2, 1]);
}

#[test]
fn no_command_panics_on_jobs_with_any_outcome_and_the_greatest_count() {
    for (word, _) in JobOutcome::WORDS.iter().skip(1) {
        let text = STORED.replace(
            "1 200000 200000 lost_in_mailbox",
            &format!("4294967295 200000 200000 {word}"),
        );
        let folder = Folder::with(text);
        let report = [
            "report",
            "t.trace",
            "--html",
            "t.html",
            "--perfetto",
            "t.json",
        ];
        for args in [
            &report[..],
            &["derive", "t.trace"],
            &["compare", "t.trace", "t.trace"],
        ] {
            let done = folder.probeless(args);
            assert_eq!(done.status, 1, "{word} {args:?}: {}", done.err);
        }
    }
}

/// A trace of version 1 in which "s" released "r" over a link once, with `more` records.
fn linked_v1(more_units: &str, more_events: &str) -> String {
    format!(
        r#"probeless-trace 1
run 100 0 0000000000000001 simulated "ideal"
node "a" 1
node "b" 1
activator "s" 1 preemptive 0 1
activator "r" 1 preemptive 1 1
unit "s" 0 10
unit "r" 1 10
{more_units}
chain "c" 10
link "a → b"
link "b → a"
fault "crash of b"
fault "hold between a and b"
action 0 0 0 0 1 finished - 1
message 0 0 1 1 1 1 arrived original
action 1 1 1 1 2 finished 0 1
route 0 0 0 finished action 0 0 0 0 1 action 1 1 1 1 2
{more_events}
end
"#
    )
}

#[test]
fn a_trace_of_version_1_passes_no_deadline_whose_misses_it_could_not_record() {
    let held = "outage 1 20 100\nmessage 0 0 21 100 100 100 overtaken original";
    for (units, events, [receiver, chain]) in [
        ("", "", ["met", "met"]),
        ("", "message 0 0 11 11 11 11 lost copy", ["met", "met"]),
        (
            "",
            "message 0 0 11 11 11 11 lost original",
            ["unmeasured"; 2],
        ),
        ("", "outage 0 20 30", ["unmeasured"; 2]),
        ("", held, ["unmeasured"; 2]),
        ("unit \"r (requests)\" 1 -", "", ["unmeasured"; 2]),
        (
            "",
            "action 1 11 11 11 11 dropped - -",
            ["missed", "unmeasured"],
        ),
    ] {
        let done =
            Folder::with(linked_v1(units, events)).probeless(&["report", "t.trace", "--json"]);
        let all: Value = done.out.parse().expect(&done.err);
        let verdicts = [&all["tasks"]["s"], &all["tasks"]["r"], &all["chains"]["c"]];
        let verdicts = verdicts.map(|row| &row["verdict"]);
        assert_eq!(verdicts, ["met", receiver, chain], "{units}{events}");
        assert_eq!(done.status, i32::from(chain != "met"));
    }
}

#[test]
fn a_pass_that_the_program_gave_up_is_stored_as_a_loss() {
    // Of two passes, one ends after 2 ms of its 3, and "gate" calls `cx.lose()` for the other.
    let stored = include_str!("samples/given-up-v2.trace");
    let file = TraceFile::parse("sample", stored).unwrap();
    assert_eq!(file.to_string(), stored);
    let done = Folder::with(stored).probeless(&["report", "t.trace", "--json"]);
    let path = &done.out.parse::<Value>().unwrap()["chains"]["path"];
    assert_eq!(
        json!([path["outcomes"]["lost"], path["missed"], done.status]),
        json!([1, 1, 1])
    );
}
