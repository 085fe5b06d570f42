//! The age and the reaction of a chain that reads, in the results of runs and sweeps.

use serde_json::Value;

use crate::support::{Folder, system};

/// "control" starts 4 ms after "sense" and takes 2, so the age is 6 ms and the
/// reaction 16.
fn sampled(limits: &str) -> Folder {
    let sense = "priority = 2; period = '10ms'; cost = '1ms'";
    let control = "priority = 1; period = '10ms'; offset = '4ms'; cost = '2ms'; reads = ['sense']";
    let tasks = system("100ms", &[("sense", sense), ("control", control)]);
    Folder::with(format!(
        "{tasks}[[chain]]\nname = 'loop'\npath = ['sense', 'control']\n{limits}\n"
    ))
}

fn keys(row: &Value) -> Vec<&String> {
    Vec::from_iter(row.as_object().unwrap().keys())
}

#[test]
fn a_run_and_its_trace_give_age_and_reaction_in_the_shape_of_a_task() {
    let folder = sampled("max_age = '6ms'\nmax_reaction = '15ms'");
    let run = folder.run("--trace run.trace");
    assert_eq!(keys(&run["chains"]), ["loop"]);
    let (age, reaction) = (
        &run["chains"]["loop"]["age"],
        &run["chains"]["loop"]["reaction"],
    );
    assert_eq!(
        [keys(age), keys(reaction)],
        [(); 2].map(|()| keys(&run["tasks"]["sense"]))
    );
    assert_eq!([&age["max_ns"], &age["missed"]], [6_000_000, 0]);
    assert_eq!([&reaction["max_ns"], &reaction["missed"]], [16_000_000, 9]);
    assert_eq!(
        folder.call("report run.trace --json").json()["chains"],
        run["chains"]
    );
    let done = folder.call("run system.toml");
    assert_eq!(done.status, 1);
    assert!(
        done.out
            .contains("first by \"loop (reaction)\" at 15 ms.\nIts worst reaction")
    );
}

#[test]
fn a_plain_deadline_limits_the_age() {
    for (deadline, missed) in [(6, 0), (5, 10)] {
        let folder = sampled(&format!("deadline = '{deadline}ms'"));
        let chain = &folder.run("")["chains"]["loop"];
        assert_eq!([&chain["missed"], &chain["age"]["missed"]], [missed; 2]);
        assert_eq!(folder.call("run system.toml").status == 0, missed == 0);
    }
}

#[test]
fn a_sweep_and_its_shards_judge_age_and_reaction() {
    let folder = sampled("max_age = '5ms'\nmax_reaction = '16ms'");
    let whole = folder.call("sweep system.toml --seeds 4 --json");
    assert_eq!(whole.status, 1);
    let chain = &whole.json()["chains"]["loop"];
    let [age, reaction] = ["age", "reaction"].map(|key| &chain[key]);
    assert_eq!([&age["count"], &age["runs_missed"]], [40, 4]);
    assert_eq!([&reaction["count"], &reaction["runs_missed"]], [36, 0]);
    let shard = |n| {
        folder
            .call(&format!("sweep system.toml --seeds 4 --shard {n}/2"))
            .out
    };
    folder.write("shards.json", shard(1) + &shard(2));
    assert_eq!(folder.call("merge shards.json --json").json(), whole.json());
}
