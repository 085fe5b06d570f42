//! Every finished job and frame, as CSV.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

use probeless_report::Report;
use probeless_report::report::trace_of;
use probeless_report::trace::{CriticalPath, JobOutcome};

use crate::render::write_csv;
use crate::spec::Model;

/// Writes the jobs of a traced run, in the order in which they finished.
pub(crate) fn write(model: &Model, report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let trace = trace_of(report);

    // The others wait for requests or slots.
    let tasks = BTreeSet::from_iter(model.steps().map(|step| model.name(step)));
    // A writer's job is a pass through a chain, from its queue.
    let writers = model.tasks.iter().filter(|task| task.is_writer());
    let writers = BTreeMap::from_iter(writers.map(|task| (task.timed_as(), &*task.name)));
    let others = &tasks - &BTreeSet::from_iter(writers.values().copied());
    let locking = model
        .tasks
        .iter()
        .filter(|task| task.locks().next().is_some());
    let locking = BTreeSet::from_iter(locking.map(|task| &*task.name));
    // A simulated frame has no action, and so gets no row from this.
    let row = |name: &str, route: &CriticalPath| {
        let mut legs =
            (route.actions()).skip_while(|leg| trace.units[leg.unit.index()].name != name);
        let first = legs.next()?;
        // A job that takes locks is handed to an async task, and starts once that has had its turn.
        let start = legs
            .nth(1)
            .filter(|_| locking.contains(name))
            .unwrap_or(first)
            .start;
        Some((first.unit, [route.since, start, route.window().end]))
    };
    let finished = (trace.all_jobs()).filter(|one| one.job.outcome == JobOutcome::Finished);
    let jobs = finished.filter_map(|one| {
        row(
            others.get(&*trace.units[one.unit.index()].name)?,
            &one.job.route,
        )
    });
    let jobs = jobs.chain(trace.chains.iter().flat_map(|chain| {
        let writer = writers.get(&chain.name);
        (chain.routes.iter()).filter_map(move |route| row(writer?, route))
    }));
    let frames = trace.network.frames.iter().filter_map(|frame| {
        let span = frame.transmission()?;
        Some((frame.unit, [frame.route.since, span.start, span.end]))
    });
    let mut jobs = Vec::from_iter(jobs.chain(frames));
    jobs.sort_by_key(|&(_, [.., end])| end);
    let rows = jobs.into_iter().map(|(unit, times)| {
        let times = times.map(|time| time.since_start().as_nanos());
        (&*trace.units[unit.index()].name, times)
    });
    write_csv(out, ["name", "release_ns", "start_ns", "finish_ns"], rows)
}
