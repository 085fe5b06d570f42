//! Shards merge into exactly the whole sweep, and nothing else merges.

use crate::results::everything;
use crate::support::{BINARY, Done, Folder, repository};
use crate::sweeps::chancy;

const SWEEP: &str = "sweep system.toml --first-seed 3 --seeds 11";

/// Writes each of so many shards to a file, whose name is its number.
fn write_shards(folder: &Folder, count: usize) {
    for n in 1..=count {
        folder.write(
            &n.to_string(),
            folder.call(&format!("{SWEEP} --shard {n}/{count}")).out,
        );
    }
}

#[test]
fn shards_in_any_order_give_the_bytes_and_status_of_the_whole() {
    let folder = chancy();
    // With 13, two shards have no seed.
    for (count, files) in [
        (1, "1"),
        (3, "2 3 1"),
        (13, "13 1 2 3 4 5 6 12 11 10 9 8 7"),
    ] {
        write_shards(&folder, count);
        for format in ["", "--json"] {
            let whole = folder.call(&format!("{SWEEP} {format}"));
            assert_eq!(whole.status, 1);
            assert_eq!(folder.call(&format!("merge {files} {format}")), whole);
        }
    }
}

#[test]
fn shards_hold_the_figures_of_every_table() {
    let folder = everything();
    write_shards(&folder, 3);
    for format in ["", "--json"] {
        let whole = folder.call(&format!("{SWEEP} {format}")).out;
        assert!(whole.contains("crash of base"));
        assert_eq!(folder.call(&format!("merge 3 1 2 {format}")).out, whole);
    }
}

#[test]
fn shards_survive_powershell_a_json_formatter_and_being_joined() {
    let folder = chancy();
    write_shards(&folder, 3);
    let marked = |name| format!("\u{feff}{}", folder.read(name).replace('\n', "\r\n"));
    folder.write(
        "wide",
        Vec::from_iter(marked("1").encode_utf16().flat_map(u16::to_le_bytes)),
    );
    let sorted: serde_json::Value = folder.read("2").parse().unwrap();
    folder.write("joined", format!("{sorted:#}\n{}", marked("3")));
    assert_eq!(folder.call("merge wide joined"), folder.call(SWEEP));
}

#[test]
fn a_shard_belongs_by_what_its_files_mean_and_not_by_how_they_are_written() {
    let folder = chancy();
    let system = folder.read("system.toml") + "\n[[node]]\nname = 'ecu'\nplatform = 'chip.toml'\n";
    folder.write("system.toml", &system);
    folder.write("chip.toml", "acquire = '1ns'");
    write_shards(&folder, 2);
    let run_again = || folder.write("2", folder.call(&format!("{SWEEP} --shard 2/2")).out);
    folder.write(
        "system.toml",
        format!("# A copy.\n{system}").replace('\n', "\r\n"),
    );
    folder.write("chip.toml", "acquire='0.001us' # Measured.");
    run_again();
    assert_eq!(folder.call("merge 1 2"), folder.call(SWEEP));
    folder.write("chip.toml", "acquire = '2ns'");
    run_again();
    folder
        .call("merge 1 2")
        .assert_refused("another system or platform");
}

#[test]
fn a_file_keeps_its_digest_as_the_format_gains_keys() {
    // The digest from before there were resources, reads and prices of locks.
    let shard = everything()
        .call("sweep system.toml --seeds 2 --shard 1/2")
        .json();
    assert_eq!(shard["part"]["sweep"]["model"], "7638930995436339814");
}

#[test]
fn each_key_for_shared_state_is_part_of_the_digest() {
    let text = include_str!("samples/sharing-v1.toml");
    let digest = |text: &str| {
        let shard = Folder::with(text).call("sweep system.toml --seeds 1 --shard 1/1");
        shard.json()["part"]["sweep"]["model"].clone()
    };
    for (old, new) in [
        ("\"inherit\"", "\"none\""),
        ("\"flash\", \"table\"", "\"table\", \"flash\""),
        ("reads = \"control\"", ""),
        ("\"let\"", "\"implicit\""),
        ("25ms", "26ms"),
        ("40ms", "41ms"),
    ] {
        assert_ne!(digest(&text.replace(old, new)), digest(text), "{old}");
    }
}

#[test]
fn a_missing_repeated_or_foreign_shard_is_refused() {
    let folder = chancy();
    write_shards(&folder, 3);
    folder
        .call("merge 1 3")
        .assert_refused("shard 2/3 is missing");
    folder
        .call("merge 1 2 3 2")
        .assert_refused("2:1:1: shard 2/3 is given twice");
    folder.write("slow.toml", "acquire = '1ns'");
    folder.write(
        "other.toml",
        folder.read("system.toml").replace("[3, 1]", "[3, 2]"),
    );
    for (sweep, cause) in [
        (format!("{SWEEP} --shard 2/4"), "is one of 4 shards"),
        (
            format!("{SWEEP} --shard 2/3 --duration 1s"),
            "has runs of 1 s",
        ),
        (
            format!("{SWEEP} --shard 2/3 --platform slow.toml"),
            "another system or platform",
        ),
        (
            SWEEP.replace("system", "other") + " --shard 2/3",
            "another system or platform",
        ),
        (
            "sweep system.toml --seeds 11 --shard 2/3".into(),
            "of seeds 0 to 10, but",
        ),
        (format!("{SWEEP} --json"), "not a shard"),
        (SWEEP.into(), "not a shard"),
    ] {
        folder.write("2", folder.call(&sweep).out);
        folder.call("merge 1 2 3").assert_refused(cause);
    }
}

#[test]
fn a_damaged_or_newer_shard_is_refused() {
    let folder = chancy();
    write_shards(&folder, 1);
    let shard = folder.read("1");
    for (text, cause) in [
        ("", "is empty"),
        (&shard[..shard.len() / 2], "cut off"),
        (
            &shard.replacen("\"runs\":11", "\"runs\":12", 1),
            "changed after it was written",
        ),
        (
            &shard.replace("\"version\":2", "\"version\":3"),
            "version 3 is newer",
        ),
    ] {
        folder.write("1", text);
        folder.call("merge 1").assert_refused(cause);
    }
}

#[test]
fn stored_shards_of_version_1_still_merge() {
    let folder = Folder::with("");
    let samples = repository("cli/tests/command/samples/shards-v1.jsonl");
    let sweep = Done::of(folder.command("merge --json").arg(samples)).json();
    // Four runs of examples/systems/rate_monotonic.toml, where `control` takes 3 ms and 2 ms by turns.
    let control = &sweep["tasks"]["control"];
    assert_eq!(
        [
            &control["count"],
            &control["mean_ns"],
            &control["stddev_ns"]
        ],
        [800, 2_500_000, 500_000]
    );
    // 1/4 + 2/6 + 3/12, in every run.
    let cpu = &sweep["nodes"]["cpu"];
    assert_eq!([&cpu["load"], &cpu["max_load"]], [5.0 / 6.0; 2]);
    assert_eq!([&sweep["seeds"], &sweep["runs_missed"]], [4, 0]);
}

#[test]
#[ignore = "needs GNU parallel, which .ci/run installs"]
fn gnu_parallel_runs_the_shards() {
    let folder = chancy();
    let mut parallel = folder.program("parallel");
    parallel
        .env("PARALLEL_HOME", folder.path(""))
        .args(["--quote", BINARY]);
    parallel.args(format!("{SWEEP} --threads 1 --shard {{}}/4 ::: 1 2 3 4").split(' '));
    folder.write("shards.jsonl", Done::of(&mut parallel).out);
    assert_eq!(folder.call("merge shards.jsonl"), folder.call(SWEEP));
}

#[test]
fn shards_of_version_2_still_merge_with_their_verdicts_and_counts() {
    let samples = repository("cli/tests/command/samples/shards-v2.jsonl");
    let done = Done::of(Folder::new().command("merge --json").arg(samples));
    // Two runs of cli/tests/traces/samples/jobs.toml, each of which loses one pass of three.
    let frame = &done.json()["chains"]["frame"];
    assert_eq!(
        [
            &frame["outcomes"]["begun"],
            &frame["stopped_at"]["grab"]["lost"]
        ],
        [6, 2]
    );
    assert_eq!((done.status, &frame["verdict"]), (1, &"missed".into()));
}
