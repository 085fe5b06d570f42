//! The jobs that took a core or a bus in a trace, with their releases, costs and causes.

mod causes;
mod costs;
mod job;
mod sections;

use std::time::Duration;

use probeless_report::trace::{ActionRecord, FrameResponse, Trace};

pub(super) use costs::private_cores;
pub(super) use job::{JobOwner, LIGHT, ObservedJob, ObservedStep};

/// Finds the jobs, and cuts the trace's slices of work down to the CPU time of their actions.
pub(super) fn find(trace: &mut Trace) -> Vec<ObservedJob> {
    let mut jobs = Vec::from_iter(trace.actions.iter().map(of_action));
    jobs.extend(trace.network.frames.iter().map(of_frame));
    trace.slices = costs::attribute(trace, &mut jobs);
    causes::find_parents(trace, &mut jobs);
    causes::follow_self_wakes(trace, &mut jobs);
    sections::join_sections(trace, &mut jobs);
    causes::absorb_continuations(trace, &mut jobs);
    jobs
}

fn of_action(
    ActionRecord {
        timing,
        outcome,
        cause,
        work,
        ..
    }: &ActionRecord,
) -> ObservedJob {
    let span = timing.since.since_start()..timing.end.since_start();
    ObservedJob {
        nominal: timing.nominal.since_start(),
        held: work.map_or(Duration::ZERO, Duration::from),
        cause: *cause,
        ..ObservedJob::new(JobOwner::Unit(timing.unit), span, *outcome)
    }
}

fn of_frame(frame: &FrameResponse) -> ObservedJob {
    let span = frame.route.since.since_start()..frame.route.window().end.since_start();
    let on_bus = frame.transmission();
    ObservedJob {
        nominal: frame.route.nominal.since_start(),
        held: on_bus.map_or(Duration::ZERO, |on| {
            on.end.since_start() - on.start.since_start()
        }),
        cause: frame.cause,
        ..ObservedJob::new(JobOwner::Unit(frame.unit), span, frame.outcome)
    }
}
