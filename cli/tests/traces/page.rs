//! The timeline, in headless Chromium. Run these with `--ignored`; `CHROMIUM` names the browser.

use std::collections::BTreeMap;
use std::env;
use std::fs;

use probeless::sync::Locking;
use probeless::tooling::trace::CriticalPath;
use serde_json::{Value, json};

use crate::locks::{three_tasks, traced};
use crate::support::{AWKWARD, Done, Folder, WORKED, awkward, sample};

const FLAGS: &str = "--headless --dump-dom --window-size=1400,900 --timeout=120000 --disable-gpu \
    --disable-quic --no-first-run --disable-background-networking --disable-component-update \
    --disable-sync --user-data-dir=profile";

/// Opens the timeline of the folder's trace, and returns what a function of `browser.js` finds.
fn browse(folder: &Folder, function: &str) -> Value {
    let made = folder.probeless(&["report", "t.trace", "--html", "t.html"]);
    assert!(made.status < 2, "{}", made.err);
    let watch = "<script>var faults = []; onerror = (text) => faults.push(text);</script>";
    let visit = format!(
        "<script>{}\nvisit({function});</script></body>",
        include_str!("browser.js")
    );
    let page = folder
        .read("t.html")
        .replacen("<body>", &format!("<body>{watch}"), 1);
    folder.write("t.html", page.replace("</body>", &visit));
    let mut command = folder.program(env::var_os("CHROMIUM").unwrap_or("chromium".into()));
    command
        .args(FLAGS.split_whitespace())
        .arg(folder.path("t.html"));
    // Chromium will not start as root with its sandbox on.
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::uid(&fs::metadata(folder.path("t.html")).unwrap()) == 0 {
        command.arg("--no-sandbox");
    }
    let output = Done::of(&mut command);
    let answer = output.out.split("@@").nth(1).expect(&output.err);
    let mut answer: Value = answer.parse().unwrap();
    assert_eq!(answer["faults"], json!([]));
    answer["found"].take()
}

fn folder_of(system: &str, mode: &str) -> Folder {
    let folder = Folder::new();
    folder.probeless(&["run", &sample(system), mode, "--trace", "t.trace"]);
    folder
}

#[test]
#[ignore = "needs Chromium"]
fn it_opens_at_the_worst_case_and_says_why_that_was_late() {
    let expected = json!({
        "lanes": ["core 0", "high", "low", "relay"],
        "verdict": "▼ 1 missed",
        "selected": AWKWARD,
        "missed": "▼ missed its 7 ms deadline by 340 µs",
        // Three switches, two acquires and a transfer.
        "causes": [
            [format!("work of \"{AWKWARD}\""), "5 ms"],
            ["preempted by \"urgent\"", "2 ms"],
            ["overhead", "340 µs"],
        ],
        "table": [AWKWARD, "second", "urgent", "relay chain"],
        "histogramBars": 4,
    });
    assert_eq!(browse(&Folder::with(awkward()), "opening"), expected);
}

#[test]
#[ignore = "needs Chromium"]
fn a_lock_has_a_lane_and_a_wait_for_it_names_the_holder() {
    let trace = traced(three_tasks(Locking::None), 19).to_string();
    let found = browse(&Folder::with(trace), "opening");
    let wait = "waiting for the lock \"bus\", whose holder \"low\" was";
    let causes = json!([
        [
            format!("priority inversion: {wait} preempted by \"medium\""),
            "10 ms"
        ],
        [format!("{wait} running"), "2 ms"],
        ["work of \"high\"", "1 ms"],
    ]);
    assert_eq!(found["causes"], causes);
    assert_eq!(
        found["lanes"],
        json!(["core 0", "high", "medium", "low", "bus"])
    );
}

#[test]
#[ignore = "needs Chromium"]
fn each_state_has_its_own_shape_in_both_themes() {
    // The height in pixels of what is drawn, and whether it has holes.
    let shapes = json!({
        "running": [18, false],
        "preempted": [10, true],
        "overhead of another": [4, false],
        "idle": [0, false],
        "queue": [17, false],
    });
    let found = browse(&Folder::with(WORKED), "shapes");
    assert_eq!(found["shapes"], json!([shapes, shapes]));
    assert_ne!(found["inks"][0], found["inks"][1]);
}

#[test]
#[ignore = "needs Chromium"]
fn the_pointer_and_the_keys_move_the_window_and_the_selection() {
    let expected = json!({
        "click on a lane": "urgent",
        "click on a core": "first",
        "click on nothing": null,
        "tip": "first: 7.34 ms, missed its deadline\npreempted by \"urgent\"",
        "m n c j e Escape x": ["first", "second", "urgent", "first", "first", null, "first"],
        "+ scales by": 0.625,
        "→ moves by": 0.15,
        "a drag keeps the time under the pointer": true,
        "so does the wheel, which zooms": true,
        "0 shows it all": true,
    });
    assert_eq!(browse(&Folder::with(WORKED), "handling"), expected);
}

#[test]
#[ignore = "needs Chromium"]
fn every_breakdown_is_the_explanation_that_an_assertion_would_give() {
    for mode in ["--seed=1", "--real"] {
        let folder = folder_of("overload.toml", mode);
        let trace = folder.trace().trace;
        let actions = trace.actions.iter();
        let actions = actions.map(|act| {
            (
                &trace.units[act.timing.unit.index()].name,
                CriticalPath::of(act.timing),
            )
        });
        let chain = &trace.chains[0];
        let passes = chain
            .passes()
            .map(|(route, ..)| (&chain.name, route.clone()));
        let mut expected = BTreeMap::<_, Vec<_>>::new();
        for (name, route) in actions.chain(passes) {
            let why = trace.explain(&route);
            let parts = why
                .parts()
                .iter()
                .map(|(c, time)| (c.to_string(), time.as_nanos()));
            expected
                .entry(name)
                .or_default()
                .push(BTreeMap::from_iter(parts));
        }
        assert_eq!(browse(&folder, "breakdowns"), json!(expected));
    }
}

#[test]
#[ignore = "needs Chromium"]
fn a_trace_with_nothing_in_it_opens_and_says_that_it_is_cut_off() {
    for last in ["node", "overhead"] {
        let folder = Folder::with(&WORKED[..WORKED.find(last).unwrap()]);
        let notice = browse(&folder, "pressEverything").to_string();
        assert!(notice.contains("the trace is cut off"), "{notice}");
    }
}

/// With `--nocapture` it also prints how long the page takes.
#[test]
#[ignore = "needs Chromium"]
fn the_work_of_a_frame_does_not_grow_with_200_000_actions() {
    let folder = folder_of("large.toml", "--seed=0");
    let found = browse(&folder, "effort");
    println!("{} bytes, {found:#}", folder.read("t.html").len());
    assert!(found["actions"].as_u64() > Some(200_000));
    // A load, a wait and a line of activity for each pixel of each lane, at most.
    assert!(found["most boxes for each pixel of a lane"].as_f64() < Some(3.0));
}

#[test]
#[ignore = "needs Chromium"]
fn jobs_and_passes_are_selected_as_misses_and_their_steps_are_not() {
    let folder = Folder::with(include_str!("samples/jobs-v2.trace"));
    // A loss at 0.2 ms, and then the job and the pass of 0.1 ms, which end at 5 and 5.5 ms.
    let expected = json!([
        ["grab", "▼ missed its 4 ms deadline"],
        ["frame", "▼ missed its 5 ms deadline"],
        ["grab", "▼ missed its 4 ms deadline by 900 µs"],
        ["frame", "▼ missed its 5 ms deadline by 400 µs"],
    ]);
    assert_eq!(browse(&folder, "missesOfAll"), expected);
}
