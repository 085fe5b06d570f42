//! The search for the job that released each other one.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use probeless_report::trace::{ActionRecord, Trace};

use super::job::{LIGHT, ObservedJob};

pub(super) fn find_parents(trace: &Trace, jobs: &mut [ObservedJob]) {
    let (actions, network) = (trace.actions.len(), &trace.network);
    let on_links = (network.transmissions.iter()).filter(|one| one.link.index() < network.links());
    let crossings =
        BTreeSet::from_iter(on_links.map(|one| (one.sent.since_start(), one.end.since_start())));
    // A frame hands its own cause on to its receivers.
    let frames = (actions..actions + network.frames.len()).filter(|&job| jobs[job].is_finished());
    let frames = BTreeMap::from_iter(frames.map(|job| ((jobs[job].end, jobs[job].cause), job)));
    for place in 0..actions + network.frames.len() {
        let ObservedJob {
            since,
            nominal,
            cause,
            ..
        } = jobs[place];
        let is_direct = |&cause: &usize| {
            let crosses = || place < actions && node_of(trace, place) != node_of(trace, cause);
            jobs[cause].end == since || crossings.contains(&(jobs[cause].end, since)) && crosses()
        };
        let frame = frames.get(&(since, cause)).filter(|_| place < actions);
        let parent = frame.copied().or(cause.filter(is_direct));
        jobs[place].parent = parent.filter(|_| nominal == since);
    }
}

fn node_of(trace: &Trace, action: usize) -> usize {
    let lane = &trace.activators[trace.actions[action].timing.activator.index()];
    trace.node_of(lane.cores.start)
}

/// Gives a parent to each job of a task that woke itself. A task that can go on at once wakes
/// itself. If that is for an item, and its activator has been busy ever since that was written, the
/// job counts as released by the writer.
pub(super) fn follow_self_wakes(trace: &Trace, jobs: &mut [ObservedJob]) {
    let mut busy = vec![Duration::ZERO..Duration::ZERO; trace.activators.len()];
    let mut lasts = vec![None; trace.units.len()];
    for (place, ActionRecord { timing, .. }) in trace.actions.iter().enumerate() {
        let (job, busy) = (&jobs[place], &mut busy[timing.activator.index()]);
        if job.since > busy.end {
            busy.start = job.since;
        }
        busy.end = job.end;
        let last = lasts[timing.unit.index()].replace(place);
        let last = last.filter(|&last: &usize| jobs[last].end == job.since);
        if last.is_none() || job.parent.is_some() || job.nominal != job.since {
            continue;
        }
        let is_writer = |&cause: &usize| {
            job.has_foreign_cause(jobs)
                && node_of(trace, cause) == node_of(trace, place)
                && (busy.start..job.since).contains(&jobs[cause].end)
        };
        let parent = job
            .cause
            .map_or(last, |cause| Some(cause).filter(is_writer));
        if let Some(parent) = parent.filter(|&parent| jobs[parent].is_finished()) {
            let since = jobs[parent].end;
            let job = &mut jobs[place];
            (job.nominal, job.since, job.parent) = (since, since, Some(parent));
        }
    }
}

/// Joins a light poll to the one before it. An activator that moves is one task, so the poll that
/// only follows an `await` would be taken to cost as much as the one that works. If it comes
/// straight after and releases nothing, it joins that.
pub(super) fn absorb_continuations(trace: &Trace, jobs: &mut [ObservedJob]) {
    let (mut dearest, mut children) =
        (vec![Duration::ZERO; trace.units.len()], vec![0; jobs.len()]);
    for parent in jobs.iter().filter_map(|job| job.parent) {
        children[parent] += 1;
    }
    let (mut lasts, mut pairs) = (vec![None; trace.activators.len()], Vec::new());
    for (place, ActionRecord { timing, .. }) in trace.actions.iter().enumerate() {
        let (unit, activator) = (timing.unit.index(), timing.activator.index());
        dearest[unit] = dearest[unit].max(jobs[place].most());
        if let Some(last) = lasts[activator].replace(jobs[place].absorbed_by.unwrap_or(place))
            && trace.activators[activator].cores.len() > 1
            && (jobs[place].parent, jobs[place].owner) == (Some(last), jobs[last].owner)
        {
            pairs.push((unit, last, place));
        }
    }
    for (unit, head, tail) in pairs.into_iter().rev() {
        let Ok([first, next]) = jobs.get_disjoint_mut([head, tail]) else {
            continue;
        };
        if children[tail] == 0
            && next.steps.iter().all(|step| step.locks.is_empty())
            && LIGHT * next.most() < dearest[unit]
        {
            first.cheapest = Some(first.least().min(next.least()));
            (first.held, first.until) = (first.held + next.held, next.until);
            (next.parent, next.absorbed_by) = (None, Some(head));
            children[head] -= 1;
        }
    }
}
