//! `analyze` of files with locks, and with chains that read.

use serde_json::{Value, json};

use crate::support::{Folder, number, repository, system};

const HIGH: &str = "priority = 3; period = '10ms'; steps = [{ cost = '1ms', locks = ['bus'] }]";
const LOW: &str =
    "priority = 1; period = '50ms'; steps = [{ cost = '2ms', locks = ['bus'] }, { cost = '1ms' }]";
const SENSE: &str = "priority = 1; period = '10ms'; cost = '1ms'";
const ACT: &str = "priority = 2; period = '4ms'; cost = '1ms'; reads = 'sense'";

fn locking(protocol: &str, tasks: &[(&str, &str)]) -> Folder {
    let resource = |name| format!("[[resource]]\nname = '{name}'\nprotocol = '{protocol}'\n");
    Folder::with(system("100ms", tasks) + &resource("bus") + &resource("log"))
}

/// A system with the chain `c` from `sense` to `act`, which has these `limits`.
fn sampling(sense: &str, act: &str, limits: &str) -> Folder {
    let tasks = system("100ms", &[("sense", sense), ("act", act)]);
    let limits = limits.replace("; ", "\n");
    Folder::with(format!(
        "{tasks}[[chain]]\nname = 'c'\npath = ['sense', 'act']\n{limits}"
    ))
}

/// The worst age and reaction of a chain, in microseconds.
fn worst(chain: &Value) -> [Option<f64>; 2] {
    ["worst_age_ns", "worst_reaction_ns"].map(|key| Some(chain[key].as_f64()? / 1e3))
}

#[track_caller]
fn assert_says(folder: &Folder, status: i32, text: &str) {
    let done = folder.call("analyze system.toml");
    assert!(
        done.status == status && done.out.contains(text),
        "{}{}",
        done.out,
        done.err
    );
}

#[test]
fn blocking_is_a_term_with_its_lock_and_its_holder() {
    let middle = "priority = 2; period = '20ms'; cost = '3ms'";
    for protocol in ["inherit", "ceiling"] {
        let folder = locking(
            protocol,
            &[("high", HIGH), ("middle", middle), ("low", LOW)],
        );
        let sum = r#"3 ms own cost + 2 ms blocked by "low" holding "bus" + 1 ms for "high""#;
        assert_says(&folder, 0, sum);
        let part = json!({ "kind": "lock", "of": "low", "resource": "bus", "ns": 2_000_000 });
        assert_eq!(folder.bounds("")["tasks"]["high"]["parts"][1], part);
    }
}

#[test]
fn with_no_protocol_the_inversion_is_counted_or_named() {
    let with_middle = |cost| {
        let middle = format!("priority = 2; period = '40ms'; cost = '{cost}'");
        locking("none", &[("high", HIGH), ("middle", &middle), ("low", LOW)])
    };
    assert_says(
        &with_middle("8ms"),
        1,
        r#"8 ms of priority inversion for "middle""#,
    );
    let reason = r#"inversion is unbounded: "high" can wait for "bus" while "low" holds it"#;
    assert_says(&with_middle("40ms"), 1, reason);
}

#[test]
fn locks_in_opposite_orders_have_no_bound_except_under_ceilings() {
    let task = |priority, locks| {
        format!(
            "priority = {priority}; period = '9ms'; steps = [{{ cost = '1ms', locks = {locks} }}]"
        )
    };
    let (a, b) = (task(2, "['bus', 'log']"), task(1, "['log', 'bus']"));
    let below = "priority = 0; period = '9ms'; cost = '3ms'";
    let folder = locking("inherit", &[("a", &a), ("b", &b), ("below", below)]);
    // It waits for no lock, and tasks that have deadlocked take no time: 1 + 1 + 3.
    assert_eq!(folder.bounds("")["tasks"]["below"]["worst_ns"], 5_000_000);
    assert_says(
        &folder,
        1,
        r#"No bound for "a" and "b": tasks can deadlock"#,
    );
    assert_says(
        &locking("ceiling", &[("a", &a), ("b", &b)]),
        0,
        "No deadline can be missed",
    );
}

#[test]
fn taking_and_freeing_a_lock_are_paid_for_by_its_user_and_by_those_it_blocks() {
    let folder = locking("ceiling", &[("high", HIGH), ("low", LOW)]);
    folder.write("board.toml", "lock = '10us'");
    let high = &folder.bounds("--platform board.toml")["tasks"]["high"];
    assert_eq!(number(&high["worst_ns"]), (1020.0 + 2020.0) * 1e3);
}

#[test]
fn the_age_is_the_writers_period_and_both_responses() {
    // `sense` responds within 2 ms, and `act` within 1. A reaction has a period of `act` too.
    let folder = sampling(SENSE, ACT, "");
    assert_eq!(
        worst(&folder.bounds("")["chains"]["c"]),
        [Some(13e3), Some(17e3)]
    );
    let sum = r#"10 ms between releases of "sense" + 2 ms in "sense" + 1 ms in "act""#;
    assert_says(&folder, 0, sum);
}

#[test]
fn a_less_urgent_reader_never_starts_before_a_released_writer_has_ended() {
    // Only the 2 ms of `act` remain.
    let folder = sampling(&SENSE.replace("priority = 1", "priority = 3"), ACT, "");
    assert_eq!(
        worst(&folder.bounds("")["chains"]["c"]),
        [Some(12e3), Some(16e3)]
    );
}

#[test]
fn jitter_and_the_longest_gap_make_data_older() {
    let sense = "priority = 1; gap = { min = '10ms', max = '30ms' }; jitter = '1ms'; cost = '1ms'";
    let bounds = sampling(sense, ACT, "").bounds("");
    assert_eq!(worst(&bounds["chains"]["c"]), [Some(34e3), Some(38e3)]);
}

#[test]
fn under_let_each_task_takes_its_period_unless_a_job_may_be_late() {
    let [sense, act] = [SENSE, ACT].map(|keys| format!("{keys}; communication = 'let'"));
    let bounds = sampling(&sense, &act, "").bounds("");
    assert_eq!(worst(&bounds["chains"]["c"]), [Some(24e3), Some(28e3)]);
    let late = sampling(&format!("{sense}; jitter = '9ms'"), &act, "");
    assert_says(&late, 1, r#"a job of "sense" may be late for its write"#);
}

#[test]
fn a_writer_that_may_stop_leaves_no_bound_and_a_reader_only_no_reaction() {
    let stopping = |keys: &str, period| keys.replace(period, "at = ['0ms', '20ms']");
    let writer = sampling(&stopping(SENSE, "period = '10ms'"), ACT, "");
    assert_eq!(worst(&writer.bounds("")["chains"]["c"]), [None, None]);
    let reader = |limits| sampling(SENSE, &stopping(ACT, "period = '4ms'"), limits);
    assert_eq!(
        worst(&reader("").bounds("")["chains"]["c"]),
        [Some(13e3), None]
    );
    let reason = r#"No bound for "c (reaction)": "act" has no release after"#;
    assert_says(&reader("max_age = '13ms'"), 0, reason);
    assert_says(&reader("max_reaction = '1s'"), 1, reason);
}

#[test]
fn each_limit_of_a_chain_decides_the_exit_status() {
    for (limits, status) in [
        (
            "max_age = '13ms'; max_reaction = '17ms'; deadline = '13ms'",
            0,
        ),
        ("max_age = '12.9ms'; deadline = '1s'", 1),
        ("max_age = '1s'; deadline = '12.9ms'", 1),
        ("max_reaction = '16.9ms'", 1),
    ] {
        let done = sampling(SENSE, ACT, limits).call("analyze system.toml");
        assert_eq!(done.status, status, "{limits}\n{}", done.out);
    }
}

#[test]
fn a_plain_deadline_also_limits_the_passes_of_a_chain_that_is_released_and_reads() {
    // The age is 1 + 1 ms, and a pass has 5 ms of jitter before that.
    let sense = "priority = 2; period = '10ms'; jitter = '5ms'; cost = '1ms'";
    let act = "priority = 1; on = 'sense'; reads = 'sense'; cost = '1ms'";
    for (limit, status) in [("max_age = '4ms'", 0), ("deadline = '4ms'", 1)] {
        let folder = sampling(sense, act, limit);
        for command in ["run system.toml", "analyze system.toml"] {
            assert_eq!(folder.call(command).status, status, "{command}: {limit}");
        }
    }
}

#[test]
fn a_proposal_meets_a_limit_on_age() {
    let proposal = |limit| sampling(SENSE, ACT, limit).bounds("--propose")["proposal"].take();
    assert_eq!(
        proposal("max_age = '12ms'")["priorities"],
        json!({ "sense": 2, "act": 1 })
    );
    assert_eq!(proposal("max_age = '11ms'")["outcome"], "none_exists");
}

#[test]
fn a_search_sets_ages_and_reactions_beside_their_bounds() {
    let chain = &sampling(SENSE, ACT, "").bounds("--search")["chains"]["c"];
    let [age, reaction] = [chain, &chain["reaction"]].map(|row| number(&row["seen"]["max_ns"]));
    // Some job of `act` reads within 4 ms of the next write, and the one after it reacts.
    assert!(
        (7e6..=13e6).contains(&age) && (11e6..=17e6).contains(&reaction),
        "{chain}"
    );
}

#[test]
fn brake_by_wire_has_the_reactions_of_durr_and_others() {
    let file = repository("examples/systems/brake_by_wire.toml");
    let bounds = Folder::with("")
        .call(&format!("analyze {} --json", file.display()))
        .json();
    let reaction = |name: &str| worst(&bounds["chains"][name])[1];
    // The figures of E2EEvaluation, from TU Dortmund.
    assert_eq!(
        ["front_left", "rear_right"].map(reaction),
        [Some(23_300.0), Some(22_805.0)]
    );
}

#[test]
fn an_inversion_takes_no_bound_from_the_tasks_that_it_cannot_reach() {
    let hog = "priority = 2; gap = '1ms'; cost = '1ms'";
    let above = "priority = 4; period = '10ms'; cost = '1ms'";
    let tasks = [("above", above), ("high", HIGH), ("hog", hog), ("low", LOW)];
    let bounds = locking("none", &tasks).bounds("");
    assert_eq!(bounds["tasks"]["above"]["worst_ns"], 1_000_000);
    let why = bounds["tasks"]["high"]["no_bound"].as_str().unwrap();
    assert!(
        why.contains("unbounded") && why.contains("\"bus\""),
        "{why}"
    );
}

#[test]
fn each_age_and_reaction_has_a_row_among_the_jobs() {
    // `sense` runs from 1, 10 and 21 ms, and `act` for 1 ms in every 4.
    let folder = sampling(SENSE, ACT, "");
    let ages = [
        [1000, 1000, 5000],
        [1000, 1000, 9000],
        [10_000, 10_000, 13_000],
    ];
    assert_eq!(folder.jobs("c (age)")[..3], ages);
    let reactions = [[1000, 1000, 13_000], [10_000, 10_000, 25_000]];
    assert_eq!(folder.jobs("c (reaction)")[..2], reactions);
}
