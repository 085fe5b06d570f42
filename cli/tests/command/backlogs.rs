//! The bounds of systems with finite buffers, and the case studies of Bouillard, Phan and Chakraborty.

use std::fs;

use serde_json::{Value, json};

use crate::buffers::burst;
use crate::support::{Folder, number, repository, system};

/// The bound on a response, and the worst of a run, in milliseconds.
fn bound_and_run(folder: &Folder, table: &str, name: &str) -> [f64; 2] {
    let (bounds, run) = (folder.bounds(""), folder.run(""));
    [
        &bounds[table][name]["worst_ns"],
        &run[table][name]["max_ns"],
    ]
    .map(|ns| number(ns) / 1e6)
}

#[test]
fn a_run_reaches_the_bounds_of_a_blocked_writer_and_its_chain() {
    let chain = "[[chain]]\nname = 'all'\npath = ['write', 'read']";
    for (size, write, all) in [(1, 34., 44.), (2, 22., 41.), (3, 12., 41.), (4, 4., 41.)] {
        let folder = burst("", &format!("buffer = {size}"), chain);
        assert_eq!(bound_and_run(&folder, "tasks", "write"), [write; 2]);
        assert_eq!(bound_and_run(&folder, "chains", "all"), [all; 2]);
    }
}

#[test]
fn the_last_buffer_of_a_line_holds_back_its_first_task() {
    let line = [
        (
            "a",
            "priority = 1; core = 0; at = [0, 0, 0, 0, 0]; cost = '1ms'",
        ),
        (
            "b",
            "priority = 1; core = 1; on = 'a'; buffer = 1; cost = '2ms'",
        ),
        (
            "c",
            "priority = 1; core = 2; on = 'b'; buffer = 2; cost = '10ms'",
        ),
    ];
    let folder = Folder::with(system("1s", &line) + "[[node]]\nname = 'soc'\ncores = 3");
    // `c` ends its second job at 23 ms. Then `b` does its fourth, and `a` its fifth.
    assert_eq!(bound_and_run(&folder, "tasks", "a"), [26.; 2]);
}

#[test]
fn a_task_below_a_blocked_writer_is_spared_the_jobs_that_have_no_slot() {
    let tasks = [
        (
            "write",
            "priority = 2; core = 0; period = '20ms'; jitter = '1s'; cost = '1ms'",
        ),
        (
            "read",
            "priority = 1; core = 1; on = 'write'; buffer = 2; cost = '10ms'",
        ),
        (
            "low",
            "priority = 1; core = 0; period = '50ms'; cost = '5ms'",
        ),
    ];
    let folder = Folder::with(system("4s", &tasks) + "[[node]]\nname = 'soc'\ncores = 2");
    let low = &folder.bounds("--search --runs 4")["tasks"]["low"];
    // Of a burst of 51, two have slots, and `read` takes 10 ms to free another.
    assert_eq!(low["worst_ns"], 7_000_000);
    assert_eq!(low["seen"]["max_ns"], 7_000_000);
}

#[test]
fn the_smallest_size_keeps_the_deadlines_and_one_less_does_not() {
    let sized = |size| burst("deadline = '13ms'", &format!("buffer = {size}"), "");
    for (size, backlog) in [(1, 1), (3, 3), (100, 4)] {
        let expected =
            json!({"writer": "write", "size": size, "backlog": backlog, "smallest_size": 3});
        assert_eq!(sized(size).bounds("")["buffers"]["read"], expected);
    }
    for command in ["run system.toml", "analyze system.toml"] {
        assert_eq!([2, 3].map(|size| sized(size).call(command).status), [1, 0]);
    }
    let hopeless = burst("deadline = '3ms'", "buffer = 2", "");
    assert!(
        hopeless
            .call("analyze system.toml")
            .out
            .contains("none found")
    );
}

#[test]
fn a_buffer_that_is_too_small_for_the_rate_gives_no_bound_and_a_size_that_has_one() {
    let tasks = [
        (
            "write",
            "priority = 1; core = 0; period = '10ms'; cost = '6ms'",
        ),
        (
            "read",
            "priority = 1; core = 1; on = 'write'; buffer = 1; cost = '6ms'",
        ),
    ];
    let folder = Folder::with(system("1s", &tasks) + "[[node]]\nname = 'soc'\ncores = 2");
    let bounds = folder.bounds("");
    let why = bounds["tasks"]["write"]["no_bound"].as_str().unwrap();
    assert!(why.contains("too small"), "{why}");
    assert_eq!(bounds["buffers"]["read"]["smallest_size"], 2);
}

#[test]
fn what_the_curves_do_not_cover_gives_no_bound_and_says_why() {
    let read = "priority = 2; core = 1; on = 'write'; buffer = 2; cost = '8ms'";
    let rival = "priority = 3; core = 0; period = '1s'; cost = '1ms'";
    for (keys, cause) in [
        ("jitter = '50ms'", "\"write\" has no `core`"),
        ("jitter = '1000s'; core = 0", "over 65,536 jobs at once"),
    ] {
        let write = format!("priority = 1; period = '10ms'; cost = '1ms'; {keys}");
        let tasks = system("1s", &[("write", &write), ("read", read), ("rival", rival)]);
        let folder = Folder::with(tasks + "[[node]]\nname = 'soc'\ncores = 2");
        let done = folder.call("analyze system.toml");
        assert!(done.status == 1 && done.out.contains(cause), "{}", done.out);
    }
}

#[test]
fn the_manual_shows_the_bounds_of_its_file() {
    let page = fs::read_to_string(repository("docs/buffers.md")).unwrap();
    let block = |fence| {
        page.split(fence)
            .nth(1)
            .unwrap()
            .split("```")
            .next()
            .unwrap()
    };
    let out = Folder::with(block("```toml\n"))
        .call("analyze system.toml")
        .out;
    assert!(out.contains(block("```text\n")), "{out}");
}

/// An example with these `speeds`, and a playout buffer of this `size` if any.
fn study(name: &str, speeds: &str, size: Option<u64>) -> Folder {
    let text = fs::read_to_string(repository("examples/systems").join(name)).unwrap();
    let lines = text.lines().map(|line| match line.split(' ').next() {
        Some("buffer") => size.map_or(String::new(), |size| format!("buffer = {size}")),
        Some("platform") => "platform = 'speeds.toml'".into(),
        _ => line.into(),
    });
    let folder = Folder::with(Vec::from_iter(lines).join("\n"));
    folder.write("speeds.toml", format!("speed = [{speeds}]"));
    folder
}

fn decoder(gigahertz: f64, size: Option<u64>) -> Folder {
    study("mpeg2.toml", &format!("1.3, {gigahertz}, 1"), size)
}

fn backlog(results: &Value, task: &str) -> u64 {
    results["tasks"][task]["backlog"].as_u64().unwrap()
}

#[test]
fn the_backlog_of_the_decoder_levels_off_as_its_processor_gets_faster() {
    let bound = |gigahertz, size| backlog(&decoder(gigahertz, size).bounds(""), "idct");
    let blocked = [1.3, 1.6, 1.9].map(|gigahertz| bound(gigahertz, Some(33)));
    let free = [1.3, 1.6, 1.9].map(|gigahertz| bound(gigahertz, None));
    assert!(
        blocked[0] > blocked[1] && blocked[1] == blocked[2],
        "{blocked:?}"
    );
    assert!(free[0] > free[1] && free[1] > free[2], "{free:?}");
    // Ignoring the blocking write gives a bound that a run exceeds.
    assert!(free[2] < backlog(&decoder(1.9, Some(33)).run(""), "idct"));
}

/// The bound on a backlog, and the worst that a search saw.
fn bound_and_seen(searched: &Value, task: &str) -> [u64; 2] {
    let seen = searched["tasks"][task]["seen"]["backlog"].as_u64().unwrap();
    [backlog(searched, task), seen]
}

const SEARCH: &str = "--search --runs 2 --duration 1s";

#[test]
fn the_bound_on_the_backlog_of_the_decoder_is_within_a_twentieth_of_a_run() {
    for (gigahertz, size) in [(1.5, 33), (1.9, 64)] {
        let [bound, seen] = bound_and_seen(&decoder(gigahertz, Some(size)).bounds(SEARCH), "idct");
        assert!(
            seen <= bound && bound * 100 <= seen * 105,
            "{bound} for {seen}"
        );
    }
}

#[test]
fn the_decoder_reaches_its_bound_when_rows_are_quick_to_parse_and_slow_to_transform() {
    let folder = decoder(1.5, Some(64));
    let bound = backlog(&folder.bounds(""), "idct");
    let extreme = (folder.read("system.toml").replace("260us", "200us")).replace("750us", "850us");
    folder.write("system.toml", extreme);
    assert_eq!(bound_and_seen(&folder.bounds(SEARCH), "idct"), [bound; 2]);
}

#[test]
fn in_picture_in_picture_the_blocking_write_holds_up_the_video_and_spares_the_stills() {
    let shared = |size| study("picture_in_picture.toml", "1.3, 1.25, 3, 1", size);
    let (blocked, free) = (shared(Some(22)).bounds(SEARCH), shared(None).bounds(""));
    let [video, stills] = ["idct1", "idct2"].map(|task| bound_and_seen(&blocked, task));
    assert!(
        backlog(&free, "idct1") < video[1] && video[1] <= video[0],
        "{video:?}"
    );
    assert!(
        stills[1] <= stills[0] && stills[0] < backlog(&free, "idct2"),
        "{stills:?}"
    );
}

#[test]
fn overloaded_tasks_together_end_the_run_at_its_memory_limit() {
    let names = Vec::from_iter((0..20).map(|n| format!("t{n}")));
    let keys = "priority = 1; period = '1ms'; cost = '2ms'";
    let tasks = Vec::from_iter(names.iter().map(|name| (&**name, keys)));
    let done = Folder::with(system("1h", &tasks)).call("run system.toml --memory-limit 2");
    // The first task keeps the core, so the others have the longest backlogs.
    for words in ["memory limit of 2 MB", "\"t1\"", "--memory-limit"] {
        done.assert_refused(words);
    }
}

#[test]
fn events_that_are_still_on_a_link_are_in_no_backlog() {
    let tasks = [
        ("send", "node = 'a'; priority = 1; period = '1ms'; cost = 0"),
        (
            "fill",
            "node = 'b'; priority = 2; on = 'send'; cost = '1us'",
        ),
        (
            "watch",
            "node = 'b'; priority = 3; on = 'send'; cost = '1us'",
        ),
        (
            "drain",
            "node = 'b'; priority = 1; on = 'fill'; cost = '1us'; buffer = 1",
        ),
    ];
    let nodes = "node = [{ name = 'a' }, { name = 'b' }]\n\
                 link = [{ between = ['a', 'b'], latency = '10ms' }]\n";
    // Ten are on their way at any time, and each job ends long before the next arrives.
    let run = Folder::with(nodes.to_owned() + &system("50ms", &tasks)).run("");
    assert_eq!(run["tasks"]["watch"]["backlog"], 1);
}
