//! Tasks that read each other, logical execution time, and the age and reaction of their chains.

use std::fs;

use serde_json::Value;

use crate::support::{Folder, number, repository, system};

const SENSE: &str = "priority = 2; period = '10ms'; cost = '1ms'";
const ACT: &str = "priority = 1; period = '10ms'; offset = '4ms'; cost = '2ms'; reads = 'sense'";
const LET: &str = "communication = 'let'";

/// A system of 100 ms with the chain `c` from `sense` to `act`. `rest` follows that chain's path.
fn pair(sense: &str, act: &str, rest: &str) -> Folder {
    let tasks = system("100ms", &[("sense", sense), ("act", act)]);
    let rest = rest.replace("; ", "\n");
    Folder::with(format!(
        "{tasks}[[chain]]\nname = 'c'\npath = ['sense', 'act']\n{rest}"
    ))
}

fn under_let(keys: &str) -> String {
    format!("{keys}; {LET}")
}

/// The longest age and reaction of a chain in a run, in microseconds.
fn longest(chain: &Value) -> [f64; 2] {
    ["age", "reaction"].map(|figure| number(&chain[figure]["max_ns"]) / 1e3)
}

#[test]
fn each_side_of_a_read_has_its_own_communication() {
    let (let_sense, let_act) = (&*under_let(SENSE), &*under_let(ACT));
    // The job that starts at 0 is written at 1 or 10 ms. It is read at 4 or 14 ms, by a job that
    // ends 2 or 10 ms later. A reaction is one period more.
    for (sense, act, age) in [
        (SENSE, ACT, 6e3),
        (SENSE, let_act, 14e3),
        (let_sense, ACT, 16e3),
        (let_sense, let_act, 24e3),
    ] {
        let run = pair(sense, act, "").run("");
        assert_eq!(
            longest(&run["chains"]["c"]),
            [age, age + 10e3],
            "{sense}\n{act}"
        );
    }
}

#[test]
fn a_job_reads_as_it_starts_and_under_let_at_its_release() {
    // `act` is released at 10.5 ms, and starts at 11, when `sense` has just written.
    let act = ACT.replace("4ms", "0.5ms");
    assert_eq!(
        longest(&pair(SENSE, &act, "").run("")["chains"]["c"])[0],
        3e3
    );
    // It has the data of the job that started at 0, and writes at 20.5 ms.
    let run = pair(SENSE, &under_let(&act), "").run("");
    assert_eq!(longest(&run["chains"]["c"])[0], 20.5e3);
}

#[test]
fn at_one_instant_writes_precede_reads_whatever_the_priorities_and_jitter() {
    for priority in ["priority = 1", "priority = 3; jitter = '3ms'"] {
        let act = ACT.replace("4ms", "0ms").replace("priority = 1", priority);
        let run = pair(&under_let(SENSE), &under_let(&act), "").run("");
        assert_eq!(longest(&run["chains"]["c"]), [20e3, 30e3], "{priority}");
    }
}

#[test]
fn a_job_that_is_late_for_its_write_is_a_miss_and_writes_nothing() {
    // The job of 20 ms ends at 30 ms if it is held up for 9 ms, which is just in time.
    for (delay, missed, age) in [("9ms", 0, 24e3), ("9.5ms", 1, 34e3)] {
        let hog = format!("[[task]]; name = 'hog'; priority = 9; at = '20ms'; cost = '{delay}'");
        let act = under_let(
            &ACT.replace("priority = 1", "priority = 10")
                .replace("'2ms'", "0"),
        );
        let run = pair(&under_let(SENSE), &act, &hog).run("");
        assert_eq!(run["tasks"]["sense"]["missed"], missed);
        assert_eq!(longest(&run["chains"]["c"])[0], age, "{delay}");
    }
}

#[test]
fn let_takes_no_core_time_and_shows_in_no_table() {
    let runs = [
        pair(SENSE, ACT, ""),
        pair(&under_let(SENSE), &under_let(ACT), ""),
    ]
    .map(|folder| {
        folder.write(
            "chip.toml",
            "context_switch = '20us'\nacquire = '5us'\ntransfer = '3us'",
        );
        let run = folder.run("--platform chip.toml --trace t.trace");
        let report = folder.call("report t.trace --json").json();
        [&run["tasks"], &run["nodes"], &report["tasks"]].map(Value::clone)
    });
    assert_eq!(runs[0], runs[1]);
}

#[test]
fn each_limit_of_a_chain_decides_the_exit_status() {
    // The age is 6 ms, and the reaction 16.
    for (limits, status) in [
        ("max_age = '6ms'; max_reaction = '16ms'", 0),
        ("max_age = '5.9ms'", 1),
        ("max_reaction = '15.9ms'", 1),
        ("deadline = '6ms'", 0),
        ("deadline = '5.9ms'; max_age = '6ms'", 1),
        ("deadline = '6ms'; max_age = '5.9ms'", 1),
    ] {
        let folder = pair(SENSE, ACT, limits);
        for command in ["run system.toml", "sweep system.toml --seeds 2"] {
            let done = folder.call(command);
            assert_eq!(done.status, status, "{limits}\n{}{}", done.out, done.err);
        }
    }
}

#[test]
fn a_chain_that_does_not_read_keeps_its_latency_whatever_else_its_members_read() {
    // `act` also runs for `tick`, and then has old data of `sense` by way of `filter`.
    let act = "priority = 1; on = ['sense', 'tick']; cost = '1ms'; reads = 'filter'";
    let rest = "deadline = '2ms'; \
        [[task]]; name = 'tick'; priority = 3; period = '10ms'; offset = '7ms'; cost = 0; \
        [[task]]; name = 'filter'; priority = 3; period = '10ms'; offset = '5ms'; cost = 0; reads = 'sense'";
    let chain = &pair(SENSE, act, rest).run("")["chains"]["c"];
    assert_eq!(
        [&chain["count"], &chain["max_ns"], &chain["missed"]],
        [10, 2_000_000, 0]
    );
}

#[test]
fn a_limit_on_data_that_never_comes_fails() {
    let sense = format!("{SENSE}; offset = '1s'; deadline = '1s'");
    let run = pair(&sense, ACT, "max_age = '1s'").run("");
    assert_eq!(run["chains"]["c"]["age"]["count"], 0);
    assert_ne!(run["chains"]["c"]["age"]["verdict"], "met");
}

#[test]
fn a_job_with_locks_reads_before_its_first_step_and_writes_after_its_last() {
    let steps =
        |cost| format!("steps = [{{ cost = '{cost}', locks = 'r' }}, {{ cost = '{cost}' }}]");
    let sense = SENSE.replace("cost = '1ms'", &steps("0.5ms"));
    let act = ACT.replace("cost = '2ms'", &steps("1ms"));
    let resource = "[[resource]]; name = 'r'; protocol = 'inherit'";
    assert_eq!(
        longest(&pair(&sense, &act, resource).run("")["chains"]["c"]),
        [6e3, 16e3]
    );
    let run = pair(&under_let(&sense), &under_let(&act), resource).run("");
    assert_eq!(longest(&run["chains"]["c"]), [24e3, 34e3]);
}

/// A system in which `sense` on one node reaches `act` on another by way of `middle`.
fn across(sense: &str, middle: &str, network: &str) -> Folder {
    let sense = format!("{SENSE}; node = 'x'; {sense}");
    let act = format!("{}; node = 'y'", ACT.replace("sense", middle));
    Folder::with(format!(
        "node = [{{ name = 'x' }}, {{ name = 'y' }}]\n\
         chain = [{{ name = 'c', path = ['sense', '{middle}', 'act'] }}]\n{}{}",
        system("100ms", &[("sense", &sense), ("act", &act)]),
        network.replace("; ", "\n")
    ))
}

#[test]
fn a_frame_can_be_read_once_it_has_arrived() {
    // A frame of 8 bytes has 111 to 135 bits. It is queued at 1 ms, and `act` reads at 4 and 14.
    for (bitrate, age) in [(100_000, 6e3), (20_000, 16e3)] {
        let bus = format!(
            "[[bus]]; name = 'can'; kind = 'can'; bitrate = {bitrate}; \
             [[message]]; name = 'm'; id = 1; bytes = 8"
        );
        let run = across("sends = 'm'", "m", &bus).run("");
        assert_eq!(longest(&run["chains"]["c"]), [age, age + 10e3]);
        // Nothing but the jobs of `act` runs there.
        assert_eq!(run["nodes"]["y"]["cores"][0]["switches"], 10);
    }
}

#[test]
fn data_crosses_a_link_by_way_of_a_task_that_it_releases() {
    // It is written on `y` at 1 + 1 + 1 or 1 + 4 + 1 ms, and `act` reads at 4 and 14.
    for (latency, age) in [("1ms", 6e3), ("4ms", 17e3)] {
        let link = format!(
            "[[task]]; name = 'rx'; node = 'y'; priority = 5; on = 'sense'; cost = '1ms'; \
             [[link]]; between = ['x', 'y']; latency = '{latency}'"
        );
        let run = across("", "rx", &link).run("");
        assert_eq!(longest(&run["chains"]["c"])[0], age);
    }
}

#[test]
fn a_crash_loses_the_outputs_of_its_node() {
    let sense = "priority = 2; at = 0; cost = '1ms'";
    let crash = "[[fault]]; kind = 'crash'; after = '27ms'; lasting = '1ms'";
    // Only the jobs of 4, 14 and 24 ms have data.
    assert_eq!(
        pair(sense, ACT, crash).run("")["chains"]["c"]["age"]["count"],
        3
    );
}

#[test]
fn a_crash_between_the_end_of_a_job_and_its_write_loses_the_write() {
    // The job of 24 ms would write at 34. So the data of 10 ms is followed by that of 30, at 44 ms.
    let crash = "[[fault]]; kind = 'crash'; after = '27ms'; lasting = '1ms'";
    let run = pair(SENSE, &under_let(ACT), crash).run("");
    assert_eq!(longest(&run["chains"]["c"]), [14e3, 34e3]);
}

#[test]
fn a_node_that_restarts_reads_only_the_frames_that_come_after_that() {
    let rest = "[[bus]]; name = 'can'; kind = 'can'; bitrate = 500000; \
        [[message]]; name = 'm'; id = 1; bytes = 8; at = [0, '30ms', '60ms']; \
        [[fault]]; kind = 'crash'; after = '27ms'; lasting = '5ms'; \
        [[chain]]; name = 'c'; path = ['m', 'act']";
    let tasks = system("100ms", &[("act", &ACT.replace("sense", "m"))]);
    let age = &Folder::with(tasks + &rest.replace("; ", "\n")).run("")["chains"]["c"]["age"];
    // The jobs of 4 to 24 ms have the first frame, and those of 64 to 94 ms the last.
    assert_eq!([&age["count"], &age["max_ns"]], [7, 36_000_000]);
}

/// The time at which each job of a task wrote, with the start of the job of the chain's first
/// member whose data it had, in microseconds.
type Writes = Vec<(u64, Option<u64>)>;

/// Follows the definitions through the jobs of a task that reads `inputs`, unless it is the first.
fn writes(jobs: Vec<[u64; 3]>, let_period: Option<u64>, inputs: Option<Writes>) -> Writes {
    let write = |[release, start, finish]: [u64; 3]| {
        let (read, write) =
            let_period.map_or((start, finish), |period| (release, release + period));
        let latest = |inputs: &Writes| inputs.iter().rfind(|input| input.0 <= read)?.1;
        (finish <= write).then(|| (write, inputs.as_ref().map_or(Some(read), latest)))
    };
    jobs.into_iter().filter_map(write).collect()
}

#[test]
fn ages_and_reactions_follow_from_the_jobs_in_every_mix_of_let_locks_and_overload() {
    let periods = [2000, 5000, 3000];
    for mix in 0..64 {
        let is_let = |task: usize| mix >> task & 1 == 1;
        let keys = [0, 1, 2].map(|task| {
            let work = match mix >> (task + 3) & 1 {
                0 => "cost = '500us'",
                _ => "steps = [{ cost = '250us', locks = 'r' }, { cost = '250us' }]",
            };
            let reads = ["", "reads = 'a'", "reads = 'b'"][task];
            let mode = if is_let(task) { LET } else { "" };
            let (priority, period) = ((task + mix) % 3, periods[task]);
            format!("priority = {priority}; period = '{period}us'; {work}; {reads}; {mode}")
        });
        let hog = "priority = 9; at = ['10.1ms', '30ms']; cost = '7ms'";
        let tasks = [
            ("a", &*keys[0]),
            ("b", &keys[1]),
            ("c", &keys[2]),
            ("hog", hog),
        ];
        let folder = Folder::with(
            "resource = [{ name = 'r', protocol = 'inherit' }]\n\
             chain = [{ name = 'abc', path = ['a', 'b', 'c'] }]\n"
                .to_owned()
                + &system("59.9ms", &tasks),
        );
        let last = (0..3).fold(None, |inputs, task| {
            let let_period = is_let(task).then_some(periods[task]);
            Some(writes(folder.jobs(tasks[task].0), let_period, inputs))
        });
        let uses = last.unwrap().into_iter().filter(|&(end, _)| end < 59_900);
        let uses = Vec::from_iter(uses.filter_map(|(end, data)| Some((end, data?))));
        let age = uses.iter().map(|(end, data)| end - data).max();
        let newer = uses.array_windows().filter(|[old, new]| old.1 < new.1);
        let reaction = newer.map(|[old, new]| new.0 - old.1).max();
        let chain = &folder.run("")["chains"]["abc"];
        assert_eq!(
            longest(chain),
            [age, reaction].map(|it| it.unwrap() as f64),
            "mix {mix}"
        );
        assert_eq!(chain["age"]["count"], uses.len(), "mix {mix}");
    }
}

#[test]
fn an_aborted_job_writes_nothing() {
    let sense = format!("{SENSE}; abort_on = 'stop'");
    let stop = "[[task]]; name = 'stop'; priority = 9; at = '20.5ms'; cost = 0";
    // The job that ends at 26 ms still has the data of 10 ms.
    assert_eq!(
        longest(&pair(&sense, ACT, stop).run("")["chains"]["c"])[0],
        16e3
    );
}

#[test]
fn mistakes_in_reads_and_limits_are_refused() {
    let on = ACT.replace("period = '10ms'; offset = '4ms'", "on = 'sense'");
    let only_on = on.replace("; reads = 'sense'", "");
    let reads = |names| ACT.replace("'sense'", names);
    for (sense, act, rest, cause) in [
        (SENSE, &*reads("'sens'"), "", "did you mean `sense`"),
        (SENSE, &reads("'c'"), "", "unknown task or message `c`"),
        (
            SENSE,
            &reads("['sense', 'sense']"),
            "",
            "duplicate in `reads`",
        ),
        (SENSE, &reads("'act'"), "", "cannot read itself"),
        (SENSE, &reads("[]"), "", "does not have it in `reads`"),
        (SENSE, &under_let(&on), "", "needs a `period`"),
        (
            SENSE,
            &format!("{ACT}; {LET}; deadline = '11ms'"),
            "",
            "longer than `period`",
        ),
        (
            SENSE,
            &format!("{ACT}; communication = 'explicit'"),
            "",
            "known here: implicit, let",
        ),
        (
            SENSE,
            &only_on,
            "max_age = '1s'",
            "`max_age` is for a chain in which",
        ),
        (
            SENSE,
            &only_on,
            "max_reaction = '1s'",
            "`max_reaction` is for a chain in which",
        ),
        (SENSE, ACT, "max_age = 0", "above zero"),
        (&under_let(SENSE), &on, "", "before its output is written"),
    ] {
        let done = pair(sense, act, rest).call("run system.toml");
        done.assert_refused(cause);
        done.assert_refused("system.toml:");
    }
    let folder = across("", "sense", "[[link]]; between = ['x', 'y']");
    (folder.call("run system.toml")).assert_refused("its output stays there");
}

#[test]
fn brake_by_wire_has_the_published_responses_ages_and_reactions() {
    let text = fs::read_to_string(repository("examples/systems/brake_by_wire.toml")).unwrap();
    let folder = Folder::with(&text);
    let (run, bounds) = (folder.run(""), folder.bounds(""));
    // The responses that the case study records, from Rubus-ICE.
    let published = [90, 180, 270, 360, 435, 510, 585, 660, 720, 765, 795].map(f64::from);
    for (results, key) in [(&run, "max_ns"), (&bounds, "worst_ns")] {
        let tasks = results["tasks"].as_object().unwrap().values();
        let mut responses = Vec::from_iter(tasks.map(|task| number(&task[key]) / 1e3));
        responses.sort_by(f64::total_cmp);
        assert_eq!(responses, published);
    }
    // From TU Dortmund's E2EEvaluation: the exact figures of Günzel and others, and Dürr's bounds.
    let let_run = Folder::with(text.replace("\nperiod", &format!("\n{LET}\nperiod"))).run("");
    for (name, exact, any_phase) in [
        ("front_left", [10_360.0, 16_360.0], 23_300e3),
        ("rear_right", [10_090.0, 16_090.0], 22_805e3),
    ] {
        assert_eq!(longest(&run["chains"][name]), exact);
        assert_eq!(
            number(&bounds["chains"][name]["worst_reaction_ns"]),
            any_phase
        );
        assert_eq!(longest(&let_run["chains"][name])[1], 36_000.0);
    }
}
