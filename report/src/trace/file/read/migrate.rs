//! Brings a trace of version 1, in which each action and each frame is a job, up to date.

use std::collections::BTreeSet;

use crate::trace::{
    ActionOutcome, Cause, CriticalPath, DeliveryOutcome, JobOutcome, JobRecord, LossCause,
    PathSegment, Trace, UnitJob,
};

/// Adds a job for each action and frame that did not finish.
///
/// Such a trace does not say whether a dropped input was displaced, so each is taken for lost. Nor
/// does it tell an actor's crash from an abort.
pub(super) fn add_jobs(trace: &mut Trace) {
    let actions = trace.actions.iter().filter_map(|action| {
        let outcome = job_outcome(action.outcome, LossCause::Mailbox, JobOutcome::Aborted)?;
        Some((action.timing.unit, CriticalPath::of(action.timing), outcome))
    });
    let frames = trace.network.frames.iter().filter_map(|frame| {
        let crashed = JobOutcome::Lost(LossCause::Crash);
        let outcome = job_outcome(frame.outcome, LossCause::Controller, crashed)?;
        Some((frame.unit, frame.route.clone(), outcome))
    });
    trace
        .jobs
        .extend(actions.chain(frames).map(|(unit, route, outcome)| {
            let job = JobRecord {
                route,
                outcome,
                count: 1,
            };
            UnitJob { unit, job }
        }));
}

/// Marks each deadline as unmeasured that may have had a miss of which the trace has no record.
pub(super) fn mark_unrecorded(trace: &mut Trace) {
    let reason = |what| format!("a trace of version 1 does not record {what}. Trace the run again");
    let gaps = unit_gaps(trace);
    let unfinished = (trace.actions.iter()).filter(|action| is_discarded(action.outcome));
    let discarding = BTreeSet::from_iter(unfinished.map(|action| action.timing.unit.index()));
    let has_lost_frames = (trace.network.frames.iter()).any(|frame| is_discarded(frame.outcome));
    let stopped = "the passes that were dropped or aborted";
    for chain in (trace.chains.iter_mut()).filter(|chain| chain.deadline.is_some()) {
        // Such a trace names no members, so they are taken from the passes that ended.
        let mut segments = chain.routes.iter().flat_map(|route| &route.segments);
        let gap = segments.find_map(|segment| match segment {
            PathSegment::Action(action) => {
                let unit = action.unit.index();
                gaps[unit].or(discarding.contains(&unit).then_some(stopped))
            }
            PathSegment::Wait(Cause::InTransit(_), _) => has_lost_frames.then_some(stopped),
            _ => None,
        });
        chain.terms.unmeasured = chain.terms.unmeasured.take().or(gap.map(reason));
    }
    for (unit, gap) in trace.units.iter_mut().zip(gaps) {
        let gap = unit.deadline.and(gap).map(reason);
        unit.terms.unmeasured = unit.terms.unmeasured.take().or(gap);
    }
}

fn is_discarded(outcome: ActionOutcome) -> bool {
    matches!(outcome, ActionOutcome::Dropped | ActionOutcome::Aborted)
}

/// For each unit, the thing that befell its jobs and that version 1 left out, if there is one.
///
/// Version 1 tells a crash, a hold and a request for a service only by the names that it gave them.
fn unit_gaps(trace: &Trace) -> Vec<Option<&'static str>> {
    let network = &trace.network;
    let faults = BTreeSet::from_iter(
        network
            .outages
            .iter()
            .map(|one| &*network.faults[one.fault]),
    );
    let crashed = Vec::from_iter((trace.nodes.iter()).map(|node| {
        let name = format!("crash of {}", node.name);
        let mut suffixes = faults.iter().filter_map(|fault| fault.strip_prefix(&name));
        suffixes.any(|suffix| suffix.is_empty() || suffix.starts_with(" ("))
    }));
    let asking = (trace.units.iter()).filter_map(|unit| unit.name.strip_suffix(" (requests)"));
    let (asking, receivers) = (BTreeSet::from_iter(asking), lossy_receivers(trace));
    let gaps = trace.units.iter().enumerate().map(|(index, unit)| {
        let activator = &trace.activators[unit.activator.index()];
        let has_crashed = match activator.bus {
            Some(_) => crashed.contains(&true),
            None => crashed.get(trace.node_of(activator.cores.start)) == Some(&true),
        };
        if has_crashed {
            Some("the inputs that were lost in a crash")
        } else if receivers.contains(&index) {
            Some("whose messages a link lost or held")
        } else {
            (asking.contains(&*unit.name)).then_some("a job's wait for a service")
        }
    });
    gaps.collect()
}

/// The places of the units that were released as a message arrived over a link that lost others.
fn lossy_receivers(trace: &Trace) -> BTreeSet<usize> {
    use DeliveryOutcome::{Arrived, CutOff, Lost, Overflowed, Overtaken};
    let network = &trace.network;
    let (messages, links) = (&network.transmissions, network.links());
    let mut last_outages = network.outages.iter().filter(|one| one.to == trace.end);
    let ends_in_hold = last_outages.any(|one| network.faults[one.fault].starts_with("hold "));
    let lost = messages.iter().filter(|one| match one.outcome {
        Lost | Overflowed | CutOff => true,
        Overtaken => ends_in_hold,
        Arrived => false,
    });
    let lost = lost.filter(|one| !one.is_copy && one.link.index() < links);
    let lossy = BTreeSet::from_iter(lost.map(|one| one.link.index()));
    let arrived = (messages.iter()).filter(|one| one.outcome == Arrived);
    let arrived = arrived.filter(|one| lossy.contains(&one.link.index()));
    let arrivals = BTreeSet::from_iter(arrived.map(|one| one.end));
    let released = (trace.actions.iter()).filter(|one| arrivals.contains(&one.timing.since));
    released.map(|one| one.timing.unit.index()).collect()
}

fn job_outcome(
    outcome: ActionOutcome,
    dropped: LossCause,
    aborted: JobOutcome,
) -> Option<JobOutcome> {
    match outcome {
        ActionOutcome::Finished => None,
        ActionOutcome::Aborted => Some(aborted),
        ActionOutcome::Dropped => Some(JobOutcome::Lost(dropped)),
        ActionOutcome::Overtaken => Some(JobOutcome::Unfinished),
    }
}
