//! Holds one model's runs against its bounds.

use std::collections::BTreeMap;

use probeless_model::{Model, ModelAnalysis};
use probeless_report::Report;
use probeless_report::report::trace_of;
use probeless_report::trace::{JobOutcome, PathSegment};
use probeless_types::{ErrorKind, Time};
use serde::Deserialize;
use serde_json::{Value, json};

use super::draft::RandomSystem;

const RUNS: u64 = 8;

#[derive(Default)]
pub(super) struct CheckCounts {
    pub(super) systems: u64,
    /// The bounds that some run tested.
    pub(super) bounds: u64,
    /// The bounds that a run took to the nanosecond.
    pub(super) reached: u64,
    /// The bounds that a run took at least half of.
    pub(super) half_reached: u64,
    pub(super) unbounded: u64,
}

/// The release before jitter, the release and the end of a job, a frame or a pass that ended.
type JobTimes = [Time; 3];

/// The JSON of an analysis.
#[derive(Deserialize)]
struct PrintedBounds {
    tasks: BTreeMap<String, PrintedBound>,
    messages: BTreeMap<String, PrintedBound>,
    chains: BTreeMap<String, PrintedBound>,
}

#[derive(Deserialize)]
struct PrintedBound {
    worst_ns: Option<u128>,
    with_jitter_ns: Option<u128>,
    before_release_ns: Option<u128>,
    backlog: Option<u64>,
    parts: Vec<PrintedTerm>,
    loss: Option<String>,
    no_bound: Option<String>,
    seen: Option<PrintedObservation>,
    /// The reaction of a chain that reads, whose other figures are those of its age.
    reaction: Option<Box<PrintedBound>>,
}

#[derive(Deserialize)]
struct PrintedTerm {
    ns: u128,
}

#[derive(Debug, Deserialize)]
struct PrintedObservation {
    max_ns: u128,
    outside_bounds: bool,
}

impl PrintedBounds {
    fn of(analysis: &ModelAnalysis<'_>) -> PrintedBounds {
        serde_json::from_slice(&serde_json::to_vec(&analysis.json()).unwrap()).unwrap()
    }

    fn rows(&self) -> impl Iterator<Item = (&String, &PrintedBound)> {
        let chains = self.chains.iter();
        let reactions = chains.filter_map(|(name, row)| Some((name, row.reaction.as_deref()?)));
        (self.tasks.iter().chain(&self.messages))
            .chain(&self.chains)
            .chain(reactions)
    }

    fn has_deadlock(&self) -> bool {
        let mut reasons = self.rows().filter_map(|(_, row)| row.no_bound.as_ref());
        reasons.any(|why| why.contains("can deadlock"))
    }
}

/// Gives what is wrong with the bounds of `model`, which `draft` describes, if a run shows anything.
pub(super) fn check(
    model: &Model,
    draft: &RandomSystem,
    tally: &mut CheckCounts,
) -> Result<(), String> {
    let (mut analysis, runner) = (model.analyze(), model.runner().unwrap());
    for number in 0..RUNS {
        let report = analysis.search(&runner, runner.sim().trace(true));
        let report = match report {
            Err(error)
                if error.kind() == ErrorKind::Deadlock
                    && PrintedBounds::of(&analysis).has_deadlock() =>
            {
                continue;
            }
            report => report.map_err(|error| format!("{error}\n{analysis}"))?,
        };
        check_backlogs(&json!(runner.judge(&report, false).json()), &report)?;
        let (jobs, bounds) = (jobs(&report), PrintedBounds::of(&analysis));
        for (name, row) in bounds.rows() {
            let timed = &name_in_trace(&report, name, "response");
            let reads = bounds
                .chains
                .get(name)
                .is_some_and(|chain| chain.reaction.is_some());
            let own = jobs
                .get(&**timed)
                .filter(|_| !reads)
                .map_or(&[][..], Vec::as_slice);
            let is_step = !bounds.chains.contains_key(name);
            let loss = is_step.then(|| loss(row, &report, name)).flatten();
            // A run follows a pass that took another branch through its other jobs, and counts a
            // miss if one of those is lost or unfinished.
            let is_judged = analysis.meets_deadline(name) && !draft.can_leave_chain(name);
            let measures = ["age", "reaction"].map(|measure| format!("{name} ({measure})"));
            let mut limited = measures.iter().filter(|_| reads).chain([timed]);
            let miss = (is_judged && limited.any(|name| report.missed(name) > 0))
                .then(|| "missed a deadline that is shown to be met".to_owned());
            if let Some(flaw) = flaw(row, own).or(loss).or(miss) {
                let story = report.explain(timed);
                return Err(format!(
                    "in run {number}, {name} {flaw}\n{story}\n{analysis}"
                ));
            }
        }
    }
    tally.systems += 1;
    for (_, row) in PrintedBounds::of(&analysis).rows() {
        let seen = row.worst_ns.zip(row.seen.as_ref());
        tally.bounds += u64::from(seen.is_some());
        tally.reached += u64::from(seen.is_some_and(|(worst, seen)| seen.max_ns == worst));
        tally.half_reached += u64::from(seen.is_some_and(|(worst, seen)| 2 * seen.max_ns >= worst));
        tally.unbounded += u64::from(row.worst_ns.is_none());
    }
    Ok(())
}

/// The name of the `part` of a task that writes to a buffer, or else the task's own name.
fn name_in_trace(report: &Report, name: &str, part: &str) -> String {
    let queue = format!("{name} (queue)");
    match trace_of(report).units.iter().any(|unit| unit.name == queue) {
        true => format!("{name} ({part})"),
        false => name.to_owned(),
    }
}

/// Holds the backlogs in the JSON of a `run` against those that its trace shows.
fn check_backlogs(run: &Value, report: &Report) -> Result<(), String> {
    let (trace, jobs) = (trace_of(report), jobs(report));
    let actions = |name: String| {
        (trace.actions.iter()).filter(move |act| trace.units[act.timing.unit.index()].name == name)
    };
    for (name, row) in run["tasks"].as_object().unwrap() {
        let answers = actions(name_in_trace(report, name, "queue")).map(|act| act.timing);
        let mut releases = Vec::from_iter(answers);
        // Only one action of a job that takes locks answers its release.
        for route in trace.jobs.iter().map(|one| &one.job.route) {
            let is_release = matches!(route.segments.first(), Some(PathSegment::Action(_)));
            for later in route.actions().skip(is_release.into()) {
                if let Some(place) = releases.iter().position(|it| it == later) {
                    releases.swap_remove(place);
                }
            }
        }
        let releases = releases.iter().map(|timing| timing.since);
        let ends = jobs
            .get(&**name)
            .into_iter()
            .flatten()
            .map(|&[.., end]| end);
        let traced = peak(releases.collect(), ends.collect());
        if let Some(counted) = row["backlog"].as_u64().filter(|&counted| counted != traced) {
            return Err(format!("{name} had a backlog of {traced}, not {counted}"));
        }
    }
    Ok(())
}

/// The most jobs under way at once. One that ends at the instant of a release makes room for it.
fn peak(mut releases: Vec<Time>, mut ends: Vec<Time>) -> u64 {
    releases.sort_unstable();
    ends.sort_unstable();
    let backlogs = releases.iter().enumerate().map(|(earlier, &release)| {
        let ended = ends.partition_point(|&end| end <= release);
        1 + earlier.saturating_sub(ended) as u64
    });
    backlogs.max().unwrap_or(0)
}

fn flaw(row: &PrintedBound, jobs: &[JobTimes]) -> Option<String> {
    if let Some(seen) = row.seen.as_ref().filter(|seen| seen.outside_bounds) {
        return Some(format!("took {seen:?}"));
    }
    let worst = row.worst_ns?;
    let longest = jobs.iter().map(|&[nominal, _, end]| end - nominal).max()?;
    let [releases, ends] = [1, 2].map(|column| jobs.iter().map(|job| job[column]).collect());
    let backlog = peak(releases, ends);
    let parts: u128 = row.parts.iter().map(|part| part.ns).sum();
    if longest.as_nanos() > row.with_jitter_ns.unwrap() {
        Some(format!("took {longest:?} from before its jitter"))
    } else if backlog > row.backlog.unwrap() {
        Some(format!("had a backlog of {backlog}"))
    } else {
        (parts != worst + row.before_release_ns.unwrap())
            .then(|| format!("has parts of {parts} ns"))
    }
}

/// A row that has a bound must own up to any loss.
fn loss(row: &PrintedBound, report: &Report, name: &str) -> Option<String> {
    let frames = report.frames().iter().filter(|frame| frame.name() == name);
    let frames: u64 = frames.map(|f| f.overwritten() + f.refused()).sum();
    let lost = frames + report.dropped(name) + report.aborted(name);
    (lost > 0 && row.worst_ns.is_some() && row.loss.is_none()).then(|| format!("lost {lost}"))
}

fn jobs(report: &Report) -> BTreeMap<&str, Vec<JobTimes>> {
    let (trace, mut all) = (trace_of(report), BTreeMap::<_, Vec<_>>::new());
    let mut add = |name, job| all.entry(name).or_default().push(job);
    for one in trace
        .all_jobs()
        .filter(|one| one.job.outcome == JobOutcome::Finished)
    {
        let (name, route) = (&*trace.units[one.unit.index()].name, &one.job.route);
        add(name, [route.nominal, route.since, route.window().end]);
    }
    for chain in &trace.chains {
        for route in &chain.routes {
            add(
                &chain.name,
                [route.nominal, route.since, route.window().end],
            );
        }
    }
    all
}
