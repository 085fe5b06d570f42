//! `probeless derive`: from a trace to a system file.

mod files;
mod locks;
mod omissions;
mod programs;
mod random;
mod reads;
mod rules;

use std::time::Duration;

use probeless::tooling::files::parse_duration;
use probeless::tooling::trace::{
    ActionOutcome, CriticalPath, TraceCapture, TraceFile, TraceSink, TraceSinkExt,
};
use probeless::{Sim, System};
use serde_json::Value;

use crate::support::{Done, Folder};

fn traced_by(sim: Sim, system: System, limit: Duration) -> TraceFile {
    let shelf = TraceCapture::default();
    let sim = sim.trace_sink(Some(TraceSink::Capture(shelf.clone())));
    sim.run_for(system, limit).unwrap();
    shelf.take().unwrap()
}

impl Folder {
    /// Makes `m.toml` from `t.trace`, and gives its text and the warnings.
    #[track_caller]
    fn derive(&self) -> Done {
        let done = self.probeless(&["derive", "t.trace", "--out", "m.toml"]);
        let warnings = done.err.split_once("wrote: m.toml\n").expect(&done.err).0;
        let is_incomplete = self.read("m.toml").contains("\nunmodelled = [");
        assert_eq!(
            (done.status, &*done.out),
            (is_incomplete.into(), ""),
            "{}",
            done.err
        );
        Done {
            out: self.read("m.toml"),
            err: warnings.to_owned(),
            ..done
        }
    }

    #[track_caller]
    fn json(&self, args: &[&str]) -> Value {
        let done = self.probeless(&[args, &["--json"]].concat());
        done.out.parse().expect(&done.err)
    }
}

/// How many responses had a bound, and how many had none.
#[derive(Default)]
struct Tally {
    bounded: usize,
    unbounded: usize,
}

/// Checks that each response in `file` is within the bounds of a task that stands for its owner.
fn check_bounds(case: &str, file: &TraceFile) -> Tally {
    let folder = Folder::with(file.to_string());
    let (derived, trace) = (folder.derive(), &file.trace);
    let bounds = folder.json(&["analyze", "m.toml"]);
    let rows = ["tasks", "messages", "chains"].map(|kind| bounds[kind].as_object().unwrap());
    check_each_row(case, &derived.out, &bounds);
    let mut tally = Tally::default();
    let mut check = |name: &str, whole: Option<String>, route: &CriticalPath| {
        let stands_for = |row: &str| {
            row.split(" (").next() == Some(name)
                || whole.as_ref().is_some_and(|w| row.starts_with(w))
        };
        let own = rows
            .iter()
            .copied()
            .flatten()
            .filter(|(row, _)| stands_for(row));
        let own =
            Vec::from_iter(own.map(|(_, row)| ["best_ns", "worst_ns"].map(|k| row[k].as_u64())));
        let time = route.length().0;
        let holds = |[best, worst]: &[Option<u64>; 2]| {
            (best.unwrap()..=worst.unwrap_or(u64::MAX)).contains(&time)
        };
        assert!(
            own.iter().any(holds),
            "{case}: {name} took {time} from {:?}, outside {own:?}:\n{}",
            route.since,
            derived.out
        );
        match own.iter().all(|[_, worst]| worst.is_some()) {
            true => tally.bounded += 1,
            false => tally.unbounded += 1,
        }
    };
    for act in trace
        .actions
        .iter()
        .filter(|act| act.outcome == ActionOutcome::Finished)
    {
        let whole = format!(
            "{} (activator)",
            trace.activators[act.timing.activator.index()].name
        );
        check(
            &trace.units[act.timing.unit.index()].name,
            Some(whole),
            &CriticalPath::of(act.timing),
        );
    }
    for frame in
        (trace.network.frames.iter()).filter(|frame| frame.outcome == ActionOutcome::Finished)
    {
        check(&trace.units[frame.unit.index()].name, None, &frame.route);
    }
    for chain in &trace.chains {
        if !derived
            .err
            .contains(&format!("the chain {:?} is left out", chain.name))
        {
            chain
                .routes
                .iter()
                .for_each(|route| check(&chain.name, None, route));
        }
    }
    tally
}

/// Which of an owner's tasks had a response only the `file` knows. It gives the longest of each.
fn check_each_row(case: &str, file: &str, bounds: &Value) {
    let between =
        |text: &str, from, to| Some(text.split_once(from)?.1.split_once(to)?.0.to_owned());
    let seen = |table| {
        between(table, "the longest response was ", ".\n").zip(between(table, "name = \"", "\"\n"))
    };
    let rows = Vec::from_iter(file.split("\n\n").filter_map(seen));
    assert!(!rows.is_empty());
    for (longest, name) in rows {
        let longest = parse_duration(&longest).unwrap().as_nanos();
        let row = bounds["tasks"]
            .get(&name)
            .unwrap_or(&bounds["messages"][&name]);
        let worst = row.get("worst_ns").unwrap().as_u64().unwrap_or(u64::MAX);
        assert!(
            longest <= worst.into(),
            "{case}: {name} has {worst}:\n{file}"
        );
    }
}
