//! Every finished job and frame, and every age and reaction, as CSV.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

use probeless_report::Report;
use probeless_report::report::trace_of;
use probeless_report::trace::{ActionTiming, CriticalPath, JobOutcome, UnitId};
use probeless_types::Time;

use crate::render::write_csv;
use crate::spec::Model;

/// Writes the jobs of a traced run, in the order in which they finished.
pub(crate) fn write(model: &Model, report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let trace = trace_of(report);

    let name_of = |unit: UnitId| &*trace.units[unit.index()].name;
    // The others wait for requests or slots.
    let tasks = BTreeSet::from_iter(model.steps().map(|step| model.name(step)));
    // A writer's job is a pass through a chain, from its queue.
    let writers = model.tasks.iter().filter(|task| task.is_writer());
    let writers = BTreeMap::from_iter(writers.map(|task| (task.timed_as(), &*task.name)));
    let others = &tasks - &BTreeSet::from_iter(writers.values().copied());
    let key = |action: &ActionTiming| (action.unit, action.since, action.start, action.end);
    let writes = (trace.all_jobs()).filter(|one| !others.contains(name_of(one.unit)));
    let starts =
        BTreeSet::from_iter(writes.filter_map(|one| one.job.route.actions().next().map(key)));
    // A writer's pass also has the actions that queued its job. A simulated frame has no action.
    let row = |name: &str, route: &CriticalPath| {
        let is_start =
            |action: &ActionTiming| others.contains(name) || starts.contains(&key(action));
        let first = (route.actions()).find(|leg| name_of(leg.unit) == name && is_start(leg))?;
        Some((
            name_of(first.unit),
            [route.since, first.start, route.window().end],
        ))
    };
    let finished = (trace.all_jobs()).filter(|one| one.job.outcome == JobOutcome::Finished);
    let jobs = finished.filter_map(|one| row(others.get(name_of(one.unit))?, &one.job.route));
    let jobs = jobs.chain(trace.chains.iter().flat_map(|chain| {
        let writer = writers.get(&chain.name);
        (chain.routes.iter()).filter_map(move |route| row(writer?, route))
    }));
    let frames = trace.network.frames.iter().filter_map(|frame| {
        let span = frame.transmission()?;
        Some((
            name_of(frame.unit),
            [frame.route.since, span.start, span.end],
        ))
    });
    let measures = trace.chains.iter().filter(|chain| chain.part_of.is_some());
    let measures = measures.flat_map(|chain| {
        let spans = chain.routes.iter().map(CriticalPath::window);
        spans.map(|span| (&*chain.name, [span.start, span.start, span.end]))
    });
    let mut jobs = Vec::from_iter(jobs.chain(frames).chain(measures));
    jobs.sort_by_key(|&(_, [.., end])| end);
    let in_nanos = |times: [Time; 3]| times.map(|time| time.since_start().as_nanos());
    let rows = (jobs.into_iter()).map(|(name, times)| (name, in_nanos(times)));
    write_csv(out, ["name", "release_ns", "start_ns", "finish_ns"], rows)
}
