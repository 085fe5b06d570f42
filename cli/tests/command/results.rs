//! The commands agree with each other, and keep the flags and the keys that scripts rely on.

use std::collections::BTreeSet;
use std::fs;

use serde_json::{Value, json};

use crate::support::{Folder, number, repository, system};

/// It uses every key, and so fills every table.
pub(crate) fn everything() -> Folder {
    let sample = |name| fs::read(repository("cli/tests/command/samples").join(name)).unwrap();
    let folder = Folder::with(sample("system-v1.toml"));
    for name in ["chip.toml", "body.dbc"] {
        folder.write(name, sample(name));
    }
    folder
}

/// The keys under which the file's own names stand.
const BY_NAME: &str = "tasks messages chains nodes buses links faults buffers operations caches \
                       services interrupts priorities ids stopped_at locks";

/// Adds a line for each object in `value`: where it is, and its keys.
fn outline(path: &str, value: &Value, lines: &mut BTreeSet<(String, String)>) {
    let is_named = BY_NAME
        .split(' ')
        .any(|key| path.ends_with(&format!(".{key}")));
    let mut each = |items: &mut dyn Iterator<Item = &Value>| {
        items.for_each(|item| outline(&format!("{path}.*"), item, lines));
    };
    match value {
        Value::Array(items) => each(&mut items.iter()),
        Value::Object(rows) if is_named => each(&mut rows.values()),
        Value::Object(fields) => fields.iter().for_each(|(key, field)| {
            lines.insert((path.to_owned(), key.clone()));
            outline(&format!("{path}.{key}"), field, lines);
        }),
        _ => {}
    }
}

fn flags(folder: &Folder, command: &str) -> String {
    let help = folder.call(&format!("{command} -h")).out;
    let options = help.lines().map(str::trim).filter(|l| l.starts_with("--"));
    let flags = BTreeSet::from_iter(options.filter_map(|line| line.split(' ').next()));
    format!("{command}: {}\n", Vec::from_iter(flags).join(" ")).replace(" \n", "\n")
}

#[test]
fn the_flags_keys_and_columns_are_the_stored_ones() {
    let (folder, mut keys) = (everything(), BTreeSet::new());
    folder.write("sharing.toml", include_str!("samples/sharing-v1.toml"));
    for args in [
        "run system.toml --trace t.trace --jobs jobs.csv",
        "analyze system.toml --search --runs 1 --propose",
        "sweep system.toml --seeds 2",
        "headroom system.toml",
        "report t.trace",
        "compare t.trace t.trace",
        "run sharing.toml --trace shared.trace",
        "analyze sharing.toml --search --runs 1",
        "sweep sharing.toml --seeds 2",
        "report shared.trace",
    ] {
        let json = folder.call(&format!("{args} --json")).json();
        assert_eq!(json["version"], 1, "{args}");
        outline(args.split(' ').next().unwrap(), &json, &mut keys);
    }
    let commands = "run analyze sweep merge headroom report derive calibrate compare completions";
    let mut listing = String::from_iter(commands.split(' ').map(|name| flags(&folder, name)));
    for object in Vec::from_iter(keys).chunk_by(|a, b| a.0 == b.0) {
        let keys = Vec::from_iter(object.iter().map(|(_, key)| &**key));
        listing += &format!("{} = {}\n", object[0].0, keys.join(" "));
    }
    folder.call("derive t.trace --curves curves.csv");
    for file in ["jobs.csv", "curves.csv"] {
        listing += &format!("{file}: {}\n", folder.read(file).lines().next().unwrap());
    }
    let stored = include_str!("samples/interface.txt");
    assert!(
        listing == stored,
        "only add to samples/interface.txt, which would be:\n{listing}"
    );
}

/// Asserts that `whole` has each figure of `part`.
fn assert_within(part: &Value, whole: &Value, path: &str) {
    let inner = |key: &dyn ToString| format!("{path}/{}", key.to_string());
    match part {
        Value::Object(all) => {
            (all.iter()).for_each(|(k, v)| assert_within(v, &whole[k], &inner(k)))
        }
        Value::Array(all) => {
            (all.iter().enumerate()).for_each(|(n, v)| assert_within(v, &whole[n], &inner(&n)));
        }
        _ => assert_eq!(part, whole, "{path}"),
    }
}

#[test]
fn a_report_gives_the_figures_of_its_run() {
    let folder = everything();
    for seed in 0..4 {
        let run = folder.run(&format!("--seed {seed} --trace t.trace"));
        let report = folder.call("report t.trace --json").json();
        for key in ["end_ns", "nodes", "buses", "links", "faults", "messages"] {
            assert_within(&report[key], &run[key], key);
        }
        assert_eq!(report["faults"]["crash of base"]["time_ns"], 10_000_000);
        assert_within(&report["tasks"]["log"], &run["tasks"]["log"], "log");
    }
    assert!(
        folder
            .call("report t.trace")
            .out
            .contains("\ncrash of base ")
    );
}

#[test]
fn a_run_that_goes_idle_early_has_the_same_load_in_its_trace() {
    let folder = Folder::with(system(
        "10ms",
        &[("a", "priority = 1; at = 0; cost = '1ms'")],
    ));
    let run = folder.run("--trace t.trace");
    for json in [run, folder.call("report t.trace --json").json()] {
        let found = json!([json["end_ns"], json["nodes"]["cpu"]["load"]]);
        assert_eq!(found, json!([10_000_000, 0.1]));
    }
}

#[test]
fn a_sweep_adds_up_what_the_network_and_the_platform_did() {
    let folder = everything();
    let sweep = folder.call("sweep system.toml --seeds 5 --json").json();
    let runs = Vec::from_iter((0..5).map(|seed| folder.run(&format!("--seed {seed}"))));
    let check = |key: &str, source: &str, combine: fn(f64, f64) -> f64| {
        let all = runs.iter().filter_map(|run| run.pointer(source)?.as_f64());
        let (expected, found) = (all.reduce(combine).unwrap(), sweep.pointer(key).unwrap());
        assert!(
            expected > 0.0 && number(found) == expected,
            "{key}: {found}"
        );
    };
    let [link, node] = ["/links/Engine → base", "/nodes/Engine"];

    let fault = "/faults/partition of Engine from base";
    for key in [
        format!("{link}/sent"),
        format!("{fault}/time_ns"),
        format!("{node}/cores/1/switches"),
        format!("{node}/operations/crc/calls"),
        format!("{node}/caches/L1/misses"),
        format!("{node}/services/dma/served"),
        format!("{node}/interrupts/tick/time_ns"),
        "/buses/body/sent".to_owned(),
    ] {
        check(&key, &key, |a, b| a + b);
    }
    let [longest, first] = [
        format!("{link}/max_delay_ns"),
        format!("{fault}/first_at_ns"),
    ];
    check(&longest, &longest, f64::max);
    check(&first, &first, f64::min);
    for row in [link, node, "/buses/body"] {
        let load = format!("{row}/load");
        check(&format!("{row}/max_load"), &load, f64::max);
        let sum: f64 = runs.iter().map(|r| number(r.pointer(&load).unwrap())).sum();
        assert!((number(sweep.pointer(&load).unwrap()) - sum / 5.0).abs() < 1e-12);
    }
}

#[test]
fn an_analysis_says_whose_each_load_is() {
    let folder = Folder::with(system(
        "1s",
        &[("a", "priority = 1; period = '4s'; cost = '1s'")],
    ));
    let expected = json!([{ "kind": "node", "name": "cpu", "worst_load": 0.25 }]);
    assert_eq!(folder.bounds("")["loads"], expected);
}

#[test]
fn each_of_the_most_tasks_that_a_file_can_have_gets_its_own_figures() {
    let task = |n| format!("{{ name = 't{n}', priority = {n}, at = 0, cost = '1ns' }},");
    let tasks = String::from_iter((0..10_000).map(task));
    let chain = "chain = [{ name = 'c', path = 't7' }]";
    let run = Folder::with(format!("duration = '1ms'\n{chain}\ntask = [{tasks}]")).run("");
    for n in 0..10_000 {
        assert_eq!(run["tasks"][format!("t{n}")]["max_ns"], 10_000 - n);
    }
    assert_eq!(run["chains"]["c"]["max_ns"], 10_000 - 7);
}
