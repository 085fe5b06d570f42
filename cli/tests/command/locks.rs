//! Resources, and the steps in which jobs lock them.

use crate::support::{Folder, system};

/// A system whose resources `a` and `b` have this protocol.
fn locking(protocol: &str, duration: &str, tasks: &[(&str, &str)]) -> Folder {
    let resource = |name| format!("[[resource]]\nname = '{name}'\nprotocol = '{protocol}'\n");
    Folder::with(system(duration, tasks) + &resource("a") + &resource("b"))
}

const INVERSION: &[(&str, &str)] = &[
    (
        "low",
        "priority = 1; at = 0; steps = [{ cost = '4ms', locks = 'a' }, { cost = '1ms' }]",
    ),
    ("middle", "priority = 2; at = '2ms'; cost = '10ms'"),
    (
        "high",
        "priority = 3; at = '1ms'; deadline = '6ms'; steps = [{ cost = '1ms' }, { cost = '1ms', locks = 'a' }]",
    ),
];

#[test]
fn the_protocol_decides_who_runs_while_a_lock_is_held() {
    // With none, `low` has 3 ms left at 2 ms, and `middle` goes first: 2 + 10 + 3 + 1. Under
    // inheritance `low` goes on at 2 ms: 2 + 3 + 1. Under a ceiling `high` starts at 4 ms.
    for (protocol, high, status) in [
        ("none", [1000, 1000, 16_000], 1),
        ("inherit", [1000, 1000, 6000], 0),
        ("ceiling", [1000, 4000, 6000], 0),
    ] {
        let folder = locking(protocol, "30ms", INVERSION);
        assert_eq!(folder.jobs("high"), [high], "{protocol}");
        // It has freed the lock, so its last step comes after all else: 5 + 10 + 2.
        assert_eq!(folder.jobs("low"), [[0, 0, 17_000]], "{protocol}");
        assert_eq!(folder.call("run system.toml").status, status, "{protocol}");
    }
}

#[test]
fn an_inversion_is_explained_with_the_lock_and_whoever_preempted_its_holder() {
    let out = locking("none", "30ms", INVERSION)
        .call("run system.toml")
        .out;
    let (_, explanation) = out.split_once("first by \"high\"").unwrap();
    for name in ["\"a\"", "\"low\"", "\"middle\"", "`protocol = \"inherit\"`"] {
        assert!(explanation.contains(name), "no {name} in:\n{out}");
    }
}

#[test]
fn jobs_of_several_steps_are_single_jobs_that_run_in_turn() {
    let steps =
        "steps = [{ cost = '1ms', locks = 'a' }, { cost = '1ms', locks = 'a' }, { cost = '1ms' }]";
    let tasks = [
        (
            "burst",
            &*format!("priority = 1; at = [0, '0.5ms', '1.5ms']; {steps}"),
        ),
        ("after", "priority = 2; on = 'burst'; cost = 0"),
    ];
    let folder = locking("inherit", "20ms", &tasks);
    let jobs = [[0, 0, 3000], [500, 3000, 6000], [1500, 6000, 9000]];
    assert_eq!(folder.jobs("burst"), jobs);
    assert_eq!(folder.jobs("after"), [[3000; 3], [6000; 3], [9000; 3]]);
    let run = folder.run("");
    assert_eq!(run["tasks"].as_object().unwrap().len(), 2);
    assert_eq!(run["tasks"]["burst"]["count"], 3);
    assert_eq!(run["tasks"]["burst"]["max_ns"], 7_500_000);
}

#[test]
fn a_job_of_several_steps_has_only_its_own_name_in_a_trace() {
    let folder = locking("none", "30ms", INVERSION);
    folder.call("run system.toml --trace t.trace");
    let report = folder.call("report t.trace --json").json();
    let mut names = Vec::from_iter(report["tasks"].as_object().unwrap().keys());
    names.sort();
    assert_eq!(names, ["high", "low", "middle"]);
}

#[test]
fn a_job_pays_to_start_once_and_then_for_each_lock() {
    let steps = "priority = 1; steps = [{ cost = '1ms' }, { cost = '1ms', locks = 'a' }]";
    let longest = |releases: &str| {
        let folder = locking("inherit", "30ms", &[("t", &format!("{releases}; {steps}"))]);
        folder.write("chip.toml", "acquire = '10us'\ntransfer = '1us'");
        let flags = "--platform chip.toml";
        [
            ("max_ns", folder.run(flags)),
            ("worst_ns", folder.bounds(flags)),
        ]
        .map(|(key, json)| json["tasks"]["t"][key].as_u64().unwrap() / 1000)
    };
    // 2 ms and two of `acquire`.
    assert_eq!(longest("period = '10ms'"), [2020; 2]);
    // Two of those, with an `acquire` to queue the second and a `transfer` to wake it.
    let [run, bound] = longest("at = [0, 0]");
    assert!(run == 4051 && bound >= run, "{run} and {bound}");
}

#[test]
fn each_job_draws_costs_of_its_own_whether_it_is_queued_or_not() {
    let steps = "steps = [{ cost = { min = '1ms', max = '2ms' }, locks = 'a' }]";
    let [apart, together] = ["[0, '5ms', '10ms']", "[0, 0, 0]"].map(|at| {
        let keys = format!("priority = 1; at = {at}; {steps}");
        let jobs = locking("inherit", "20ms", &[("t", &keys)]).jobs("t");
        Vec::from_iter(jobs.iter().map(|[_, start, finish]| finish - start))
    });
    // The times are cut to whole microseconds.
    let is_same = apart
        .iter()
        .zip(&together)
        .all(|(a, b)| a.abs_diff(*b) <= 1);
    assert!(is_same && apart[0] != apart[1], "{apart:?} {together:?}");
}

#[test]
fn a_wait_that_a_crash_ends_is_explained_up_to_the_crash() {
    let folder = locking("inherit", "30ms", INVERSION);
    let crash = "[[fault]]\nkind = 'crash'\nafter = '3ms'";
    folder.write("system.toml", folder.read("system.toml") + crash);
    // `high` works from 1 to 2 ms, and then waits.
    let wait = "1 ms   50.0%  waiting for the lock \"a\", whose holder \"low\" was running";
    for command in ["run system.toml --trace t.trace", "report t.trace"] {
        let out = folder.call(command).out;
        assert!(out.contains(wait) && out.contains("lost at 3 ms"), "{out}");
    }
}

#[test]
fn steps_that_lock_nothing_are_one_action() {
    let tasks = [
        (
            "low",
            "priority = 1; at = 0; preemptive = false; steps = [{ cost = '2ms' }, { cost = '3ms' }]",
        ),
        ("high", "priority = 2; at = '1ms'; cost = '1ms'"),
    ];
    assert_eq!(
        Folder::with(system("9ms", &tasks)).jobs("high"),
        [[1000, 5000, 6000]]
    );
}

#[test]
fn locks_are_taken_in_the_order_given() {
    // While `both` waits for `b` until 5 ms, it holds `a` only if that comes first.
    for (order, finish) in [("['a', 'b']", 7000), ("['b', 'a']", 3000)] {
        let both =
            format!("priority = 2; at = '1ms'; steps = [{{ cost = '1ms', locks = {order} }}]");
        let tasks = [
            (
                "low",
                "priority = 1; at = 0; steps = [{ cost = '5ms', locks = 'b' }]",
            ),
            ("both", &both),
            (
                "high",
                "priority = 3; at = '2ms'; steps = [{ cost = '1ms', locks = 'a' }]",
            ),
        ];
        assert_eq!(
            locking("inherit", "20ms", &tasks).jobs("high"),
            [[2000, 2000, finish]]
        );
    }
}

#[test]
fn opposite_lock_orders_are_a_deadlock_in_the_terms_of_the_file() {
    // `one` holds `a` and waits for `b`. When `low` frees that, `two` takes it, and waits for `a`.
    let tasks = [
        (
            "low",
            "priority = 1; at = 0; steps = [{ cost = '5ms', locks = 'b' }]",
        ),
        (
            "one",
            "priority = 2; at = '1ms'; steps = [{ cost = '1ms', locks = ['a', 'b'] }]",
        ),
        (
            "two",
            "priority = 3; at = '2ms'; steps = [{ cost = '1ms', locks = ['b', 'a'] }]",
        ),
    ];
    // A task that comes later only queues, so it is not in the cycle and does not date it.
    let late = "priority = 4; at = '9ms'; steps = [{ cost = '1ms', locks = 'a' }]";
    let folder = locking("inherit", "20ms", &[&tasks[..], &[("late", late)]].concat());
    let message = "deadlock at 5.000000 ms with seed 0:
  system.toml:11: \"one\" holds \"a\" and waits for \"b\", which \"two\" holds
  system.toml:16: \"two\" holds \"b\" and waits for \"a\", which \"one\" holds
Have all steps take their `locks` in the same order.";
    (folder.call("run system.toml --trace t.trace")).assert_refused(message);
    let report = folder.call("report t.trace");
    assert!(report.err.contains(message), "{}", report.err);
    // The search goes on past its first run, and others give responses.
    let search = folder.call("analyze system.toml --search --runs 8 --json");
    assert!(search.err.contains(message), "{}", search.err);
    assert!(search.json()["tasks"]["late"]["seen"].is_object());
    // A ceiling keeps each from starting until both locks are free: 5 + 1.
    assert_eq!(
        locking("ceiling", "20ms", &tasks).jobs("two"),
        [[2000, 5000, 6000]]
    );
}

#[test]
fn a_lock_excludes_a_task_on_another_core() {
    let step = "steps = [{ cost = '1ms' }, { cost = '3ms', locks = 'a' }]";
    let tasks = [
        ("first", &*format!("priority = 1; core = 0; at = 0; {step}")),
        (
            "second",
            &format!("priority = 2; core = 1; at = '1ms'; {step}"),
        ),
    ];
    let folder = locking("inherit", "20ms", &tasks);
    folder.write(
        "system.toml",
        folder.read("system.toml") + "[[node]]\nname = 'n'\ncores = 2",
    );
    // It waits from 2 ms until 4.
    assert_eq!(folder.jobs("second"), [[1000, 1000, 7000]]);
}

#[test]
fn a_buffer_is_held_for_all_the_steps_of_its_reader() {
    let steps = "steps = [{ cost = '1ms', locks = 'a' }, { cost = '1ms' }]";
    let tasks = [
        ("fill", &*format!("priority = 2; at = [0, 0]; {steps}")),
        (
            "drain",
            &format!("priority = 1; on = 'fill'; buffer = 1; {steps}"),
        ),
    ];
    let folder = locking("inherit", "20ms", &tasks);
    assert_eq!(folder.jobs("fill"), [[0, 0, 2000], [0, 4000, 6000]]);
    assert_eq!(
        folder.jobs("drain"),
        [[2000, 2000, 4000], [6000, 6000, 8000]]
    );
}

#[test]
fn priced_work_comes_before_the_steps_and_requests_after_them() {
    let keys = "priority = 1; at = [0, 0]; deadline = '20ms'; operations = { crc = 1 }; \
                requests = { dma = 1 }; steps = [{ cost = '2ms', locks = 'a' }]";
    let folder = locking("inherit", "20ms", &[("t", keys)]);
    let unpriced = folder.call("run system.toml");
    assert!(
        unpriced.status == 1 && unpriced.out.contains("no price"),
        "{unpriced:?}"
    );

    let chip = "operation = [{ name = 'crc', cost = '1ms' }]\nservice = [{ name = 'dma', per_unit = '2ms' }]";
    folder.write("chip.toml", chip);
    let task = &folder.run("--platform chip.toml")["tasks"]["t"];
    // The second runs from 3 to 6 ms, and the first hears its answer only then. It ends 2 ms later.
    assert_eq!([&task["min_ns"], &task["max_ns"]], [6_000_000, 8_000_000]);
}

#[test]
fn a_job_that_takes_locks_waits_for_its_requests_at_no_further_cost() {
    let keys =
        "priority = 1; at = 0; requests = { dma = 1 }; steps = [{ cost = '1ms', locks = 'a' }]";
    let folder = locking("inherit", "20ms", &[("t", keys)]);
    let chip = "transfer = '1us'\nservice = [{ name = 'dma', per_unit = '2ms' }]";
    folder.write("chip.toml", chip);
    // The step, the service, and the one `transfer` that makes the request.
    let flags = "--platform chip.toml";
    assert_eq!(folder.run(flags)["tasks"]["t"]["min_ns"], 3_001_000);
    assert_eq!(folder.bounds(flags)["tasks"]["t"]["best_ns"], 3_001_000);
}

#[test]
fn a_crash_frees_the_locks_of_its_node() {
    let keys = "priority = 1; period = '10ms'; steps = [{ cost = '4ms', locks = ['a', 'b'] }]";
    let folder = locking("inherit", "25ms", &[("t", keys)]);
    let crash = "[[fault]]\nkind = 'crash'\nafter = '2ms'\nlasting = '1ms'";
    folder.write("system.toml", folder.read("system.toml") + crash);
    assert_eq!(
        folder.jobs("t"),
        [[10_000, 10_000, 14_000], [20_000, 20_000, 24_000]]
    );
    assert_eq!(folder.run("")["tasks"]["t"]["missed"], 1);
}

#[test]
fn mistakes_in_steps_are_refused_at_their_lines() {
    let locks = "steps = [{ cost = '1ms', locks = 'a' }]";
    for (keys, cause) in [
        ("steps = []", "`steps` is empty"),
        ("steps = ['1ms']", "tables such as"),
        ("steps = [{ locks = 'a' }]", "`cost` is missing"),
        ("steps = [{ cost = 0, lock = 'a' }]", "`locks`"),
        (
            "steps = [{ cost = 0, locks = 'A' }]",
            "unknown resource `A`; did you mean `a`",
        ),
        (
            "steps = [{ cost = 0, locks = ['a', 'a'] }]",
            "duplicate in `locks`",
        ),
        (&format!("{locks}; cost = 0"), "`cost` or `steps`, not both"),
        (
            &format!("{locks}; preemptive = false"),
            "cannot wait for a lock",
        ),
        (
            &format!("{locks}; abort_on = 'u'"),
            "`abort_on` cannot take locks",
        ),
        (
            &format!("{locks}; max_pending = 1"),
            "cannot have `max_pending`",
        ),
    ] {
        let keys = format!("{keys}; priority = 1; at = 0");
        let tasks = [("t", &*keys), ("u", "priority = 1; at = 0; cost = 0")];
        let done = locking("none", "1s", &tasks).call("run system.toml");
        done.assert_refused(cause);
        done.assert_refused("system.toml:4:");
    }
    let done = locking("inheritance", "1s", INVERSION).call("run system.toml");
    done.assert_refused("did you mean `inherit`");
    let done = Folder::with(system("1s", INVERSION)).call("run system.toml");
    done.assert_refused("declare it with [[resource]]");

    let folder = locking("none", "1s", INVERSION);
    folder.write("chip.toml", "action = [{ name = 'low', cost = '1ms' }]");
    (folder.call("run system.toml --platform chip.toml")).assert_refused("how long a lock is held");
}

#[test]
fn a_resource_stays_on_one_node() {
    let keys = |node| {
        format!("node = '{node}'; priority = 1; at = 0; steps = [{{ cost = 0, locks = 'a' }}]")
    };
    let folder = locking("none", "1s", &[("t", &keys("x")), ("u", &keys("y"))]);
    let nodes = "node = [{ name = 'x' }, { name = 'y' }]\n".to_owned();
    folder.write("system.toml", nodes + &folder.read("system.toml"));
    (folder.call("run system.toml")).assert_refused("`t` locks `a` on the node `x`");
}
