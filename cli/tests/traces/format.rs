//! The file: what is written, what is read, and what is refused.

use std::collections::BTreeSet;
use std::path::Path;

use probeless::tooling::files::load_trace;
use probeless::tooling::trace::{CriticalPath, TraceFile, TraceSummary};
use probeless::{System, Time, ms, us};

use crate::support::{
    AWKWARD, Folder, WORKED, assert_gives, assert_says, sample, traced, worked_system,
};

fn parse(text: &str) -> TraceFile {
    TraceFile::parse("t.trace", text).unwrap()
}

#[test]
fn the_worked_case_is_written_and_read_as_the_stored_sample() {
    let mut file = traced(worked_system(), 0);
    let stored = include_str!("samples/worked-v2.trace");
    assert_eq!(file.to_string(), stored);
    assert_eq!(parse(stored), file);
    // Version 1 lacks only the names of the chain's members.
    file.trace.chains[0].members.clear();
    assert_eq!(parse(WORKED), file);
}

/// Tasks with timers, a channel that backs up, and a chain that the end of the run overtakes.
fn pipeline() -> System {
    let mut system = System::new();
    let (fast, slow) = (system.activator("a\nb", 2), system.activator("\u{1b}", 1));
    let (tx, rx) = system.channel("items", 4);
    system.task(fast, AWKWARD, move |cx| async move {
        while tx.send(()).await.is_ok() {
            cx.charge(us(100)..=ms(1));
            cx.sleep(ms(1)).await;
        }
    });
    system.task(slow, "reader", move |cx| async move {
        let mut rx = rx;
        while rx.recv().await.is_some() {
            cx.charge(ms(1)..=ms(3));
        }
    });
    system.chain("through", [AWKWARD, "reader"]);
    system
}

#[test]
fn whatever_is_written_is_read_back_the_same() {
    for seed in 0..20 {
        let mut file = traced(pipeline(), seed);
        file.header.error = Some(format!("{AWKWARD}\r\n\u{85}end\n"));
        file.header.warnings = vec![String::new(), "-".into()];
        assert!(!file.trace.chains[0].stopped.is_empty());
        assert_eq!(parse(&file.to_string()), file, "seed {seed}");
    }
}

#[test]
fn a_file_cut_anywhere_is_the_same_run_up_to_some_time() {
    let (whole, heading) = (parse(WORKED), WORKED.find("node").unwrap());
    let mut latest = Time::ZERO;
    for length in 0..WORKED.len() - 1 {
        let Ok(cut) = TraceFile::parse("t.trace", &WORKED[..length]) else {
            assert!(length < heading, "refused at {length} bytes");
            continue;
        };
        assert_eq!(cut.cut_from, Some(whole.trace.end));
        assert!(cut.trace.end >= latest);
        latest = cut.trace.end;
        let ended = whole.trace.actions.iter().filter(|a| a.timing.end < latest);
        assert!(cut.trace.actions.len() >= ended.count());
        assert!(whole.trace.actions.starts_with(&cut.trace.actions));
        for route in cut
            .trace
            .actions
            .iter()
            .map(|act| CriticalPath::of(act.timing))
        {
            let [part, all] = [&cut, &whole].map(|file| file.trace.explain(&route));
            assert_eq!(part.parts(), all.parts());
        }
    }
    assert_eq!(latest, whole.trace.end);
}

#[test]
fn a_corrupt_record_is_an_error_that_names_its_line() {
    let cases = [
        ("trace 1", "trace 3", 1, "version 3 is newer"),
        ("probeless-trace", "[[task]]", 1, "not a trace"),
        ("simulated", "dreamt", 2, "the executor is \"dreamt\""),
        ("\"\" 1", "\"\" 99999999999", 3, "up to 65536"),
        ("1 preemptive 0 1", "1 preemptive 0 2", 4, "up to 1"),
        ("1 preemptive 0 1", "1 preemptive 0 0", 4, "at least one"),
        ("\"high\" 2", "\"high\" 65536", 5, "the priority"),
        ("\"first\" 0", "\"first\" 2", 6, "declares 2"),
        ("\"second\"", "\"second", 7, "no closing quote"),
        ("\"urgent\"", "\"\\ud800\"", 8, "unknown escape"),
        ("overhead 0 0 ", "overhead 1 0 ", 10, "the core is number 1"),
        ("overhead 0 0 ", "lunch 0 0 ", 10, "\"lunch\" is not a kind"),
        ("0 110000 1000000 0", "0 110000 1000000 3", 11, "declares 3"),
        ("0 110000 1000000 0", "0 110000 1000000", 11, "ends before"),
        ("0 110000 1000000 0", "0 110000 1000000 0 0", 11, "follows"),
        ("0 110000 1000000 0", "0 110000 1,000 0", 11, "\"1,000\""),
        ("0 110000 1000000", "0 109999 1000000", 11, "taken until"),
        ("0 110000 1000000", "0 110000 109999", 11, "is before"),
        ("0 110000 1000000", "0 110000 7350001", 11, "run's end"),
        ("3130000 finished -", "3100000 finished -", 15, "backwards"),
        ("7350000 7350000 f", "7000000 7350000 f", 20, "last action"),
        ("finished 0", "finished 3", 20, "the file has 3"),
        ("route 0", "route 1", 21, "the chain is number 1"),
        ("end\n", "node \"\" 1\n", 22, "before the first event"),
        ("end\n", "end\nend\n", 23, "more after"),
    ];
    for (right, wrong, line, cause) in cases {
        let error =
            TraceFile::parse("t.trace", &WORKED.replacen(right, wrong, 1)).expect_err(wrong);
        assert_says(&error.to_string(), &[&format!("t.trace:{line}: "), cause]);
    }
}

#[test]
fn a_file_with_any_field_changed_is_refused_or_can_be_explained() {
    let words = Vec::from_iter(WORKED.split_inclusive([' ', '\n']));
    let mut read = 0;
    for (place, word) in words.iter().enumerate() {
        for other in ["", "-", "0", "1", "2", "5000000", "18446744073709551615"] {
            let changed = format!("{other}{}", &word[word.len() - 1..]);
            let text = words[..place].concat() + &changed + &words[place + 1..].concat();
            let Ok(TraceFile { trace, .. }) = TraceFile::parse("t.trace", &text) else {
                continue;
            };
            read += 1;
            assert!(
                TraceSummary::of(&trace)
                    .units
                    .iter()
                    .any(|u| u.name == "urgent")
            );
            let actions = trace.actions.iter().map(|act| CriticalPath::of(act.timing));
            for route in actions.chain(trace.chains[0].routes.clone()) {
                let why = trace.explain(&route);
                assert_eq!(why.total(), why.parts().iter().map(|part| part.1).sum());
            }
        }
    }
    assert!(read > 0);
}

#[test]
fn a_file_that_windows_has_saved_again_reads_the_same() {
    let text = WORKED.replace("first", "zürich");
    let windows = format!("\u{feff}{}", text.replace('\n', " \r\n\r\n"));
    let utf16 = Vec::from_iter(windows.encode_utf16().flat_map(u16::to_le_bytes));
    let latin = Vec::from_iter(text.chars().map(|c| c as u8));
    for bytes in [windows.into(), utf16, latin, text.trim_end().into()] {
        assert_eq!(Folder::with(bytes).trace(), parse(&text));
    }
}

#[test]
fn a_file_that_is_too_large_or_is_no_trace_is_refused_unread() {
    let folder = Folder::new();
    let huge = std::fs::File::create(folder.path("huge")).unwrap();
    huge.set_len((1 << 30) + 1).unwrap();
    let refusal = |path: &Path| load_trace(path).unwrap_err().to_string();
    assert_says(&refusal(&folder.path("huge")), &["limit of 1 GiB"]);
    huge.set_len(1 << 30).unwrap();
    assert_says(&refusal(&folder.path("huge")), &["huge:1: this is not a"]);
    assert_says(&refusal(sample("worked.toml").as_ref()), &["not a trace"]);
}

#[test]
fn the_stored_samples_have_every_record_of_the_manual_and_are_written_as_they_are_read() {
    let mut all = String::new();
    for name in [
        "worked",
        "interrupt",
        "pause",
        "network",
        "bus",
        "real",
        "semaphore",
    ] {
        let text = std::fs::read_to_string(sample(&format!("{name}-v1.trace"))).unwrap();
        // Version 2 adds a record for each frame that was not sent, and gives unfinished passes one.
        let written = parse(&text).to_string();
        let is_kept = |line: &&str| !line.starts_with("route") || line.contains(" finished");
        for line in text.lines().skip(1).filter(is_kept) {
            assert!(written.lines().any(|own| own == line), "{name} lost {line}");
        }
        assert_eq!(parse(&written), parse(&text));
        all += &text;
    }
    for name in [
        "ages", "worked", "network", "bus", "jobs", "doubt", "locks", "sockets",
    ] {
        let text = std::fs::read_to_string(sample(&format!("{name}-v2.trace"))).unwrap();
        assert_eq!(parse(&text).to_string(), text);
        all += &text;
    }
    let manual = include_str!("../../../docs/traces.md");
    let rows = manual
        .lines()
        .skip_while(|line| *line != "| Record | Fields |");
    let rows = rows.take_while(|line| !line.is_empty());
    let kinds = rows.flat_map(|row| row.split('|').nth(1).unwrap().split('`').skip(1).step_by(2));
    let stored = all.lines().filter_map(|line| line.split(' ').next());
    assert_eq!(BTreeSet::from_iter(stored), BTreeSet::from_iter(kinds));
}

#[test]
fn a_pause_is_neither_work_nor_overhead() {
    let stored = include_str!("samples/pause-v1.trace");
    assert_gives("pause.toml", ms(4), stored);
    // 1 ms of work, around a pause of 2 ms.
    assert_eq!(
        TraceSummary::of(&parse(stored).trace).shares(0),
        [1.0 / 3.0, 0.0]
    );
}
