//! The time that jobs waited for no reason that the tasks of the model give.
//!
//! That is latency, pauses, overheads that cannot be preempted, and all that an operating system
//! gives to others. The most of it in one busy period becomes a task of the top priority that is
//! released once, so that a bound pays for it once.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use probeless_report::explain::ThreadState;
use probeless_report::trace::Trace;
use probeless_types::{Result, Time};

use super::blocking::{BlockedSpans, waits_for_holders};
use super::jobs::{ObservedJob, private_cores};
use super::streams::{JobStream, StreamResource, StreamRole};
use crate::trace::{BusyIntervals, StateInterval, union};

/// Busy periods by their beginnings, each with its end and the time in it that is accounted for.
#[derive(Default)]
struct BusyPeriods(BTreeMap<Duration, (Duration, Duration)>);

impl BusyPeriods {
    /// Returns where the period that now holds `span` begins.
    fn add(&mut self, mut span: Range<Duration>, mut explained: Duration) -> Duration {
        while let Some((&start, &(end, more))) = self.0.range(..=span.end).next_back()
            && end >= span.start
        {
            self.0.remove(&start);
            (span, explained) = (span.start.min(start)..span.end.max(end), explained + more);
        }
        self.0.insert(span.start, (span.end, explained));
        span.start
    }

    fn span(&self, start: Duration) -> Range<Duration> {
        start..self.0.get(&start).map_or(start, |&(end, _)| end)
    }

    fn unexplained(&self, start: Duration) -> Duration {
        let rest = |&(end, explained): &(Duration, _)| (end - start).saturating_sub(explained);
        self.0.get(&start).map(rest).unwrap_or_default()
    }
}

/// Finds the stall of each core. Cores that share their activators have the same.
pub(super) fn find(
    trace: &Trace,
    streams: &[JobStream],
    jobs: &[ObservedJob],
) -> Result<Vec<Duration>> {
    let is_private = private_cores(trace);
    let mut stalls = vec![Duration::ZERO; is_private.len()];
    let (mut private, mut shared) = (BTreeMap::<_, Vec<_>>::new(), BTreeMap::<_, Vec<_>>::new());
    for stream in streams {
        match &stream.place {
            StreamResource::Cores { cores, .. } if is_private[cores.start] => {
                private.entry(cores.start)
            }
            StreamResource::Cores {
                activator: Some(activator),
                ..
            } => shared.entry(*activator),
            _ => continue,
        }
        .or_default()
        .push(stream);
    }
    for (core, streams) in private {
        stalls[core] = of_core(trace, core, streams, jobs);
    }
    if shared.is_empty() {
        return Ok(stalls);
    }
    let busy = BusyIntervals::new(trace)?;
    for (activator, streams) in shared {
        let cores = &trace.activators[activator].cores;
        let mut explained = Vec::from_iter(busy.intervals(activator).filter_map(kept_off_core));
        // With a second task, the activator may have been busy during such a wait.
        if streams
            .iter()
            .all(|stream| stream.owners == streams[0].owners[..1])
        {
            explained.extend(waits_for_holders(trace, |id| id.index() == activator));
        }
        let most = of_activator(&streams, cores.len() > 1, union(explained), jobs);
        let node = &trace.nodes[trace.node_of(cores.start)];
        for stall in &mut stalls[node.cores.clone()] {
            *stall = most.max(*stall);
        }
    }
    Ok(stalls)
}

/// The span of an interval in which other activators had the cores.
fn kept_off_core(StateInterval { span, state, .. }: StateInterval) -> Option<Range<Time>> {
    use ThreadState::{Behind, Blocked, Outranked, Preempted};
    matches!(state, Behind(_) | Preempted(_) | Blocked(_) | Outranked(..)).then_some(span)
}

/// The longest stall while one activator had a job, on a node where some move between cores.
fn of_activator(
    streams: &[&JobStream],
    moves: bool,
    explained: Vec<Range<Time>>,
    jobs: &[ObservedJob],
) -> Duration {
    let mut periods = BusyPeriods::default();
    for stream in streams {
        // Being a task of its own, a start that moves would not hold up its activator's others.
        let is_apart = moves && stream.role == Some(StreamRole::Start);
        for (job, held) in in_turn(stream, jobs) {
            let explained = if is_apart { Duration::ZERO } else { held };
            periods.add(job.since..job.until, explained);
        }
    }
    for span in explained {
        let (from, to) = (span.start.since_start(), span.end.since_start());
        periods.add(from..to, to - from);
    }
    let stalls = periods.0.keys().map(|&start| periods.unexplained(start));
    stalls.max().unwrap_or_default()
}

/// Each job and its CPU time, or zero for one that went ahead of an older, as none does in a model.
fn in_turn<'a>(
    stream: &'a JobStream,
    jobs: &'a [ObservedJob],
) -> impl Iterator<Item = (&'a ObservedJob, Duration)> {
    let backwards = stream.jobs.iter().rev().map(|&job| &jobs[job]);
    backwards.scan(Duration::MAX, |oldest, job| {
        let held = if job.since > *oldest {
            Duration::ZERO
        } else {
            job.held
        };
        if job.is_finished() {
            *oldest = job.since.min(*oldest);
        }
        Some((job, held))
    })
}

/// The longest stall in a busy period of any priority, on a core that `streams` have to themselves.
fn of_core(
    trace: &Trace,
    core: usize,
    mut streams: Vec<&JobStream>,
    jobs: &[ObservedJob],
) -> Duration {
    let lane = |stream: &JobStream| match stream.place {
        StreamResource::Cores { activator, .. } => Some(&trace.activators[activator?]),
        StreamResource::Bus(..) => None,
    };
    let urgency = |stream: &&JobStream| lane(stream).map_or(u32::MAX, |lane| lane.priority.into());
    let unyielding = streams
        .iter()
        .filter(|s| lane(s).is_some_and(|lane| !lane.preemptive));
    let unyielding = unyielding.flat_map(|stream| stream.own(jobs));
    let unyielding = BTreeMap::from_iter(unyielding.filter_map(|job| Some((job.began?, job))));
    // The job that had begun before `time` and could not be preempted then.
    let holder = |time| {
        unyielding
            .range(..time)
            .next_back()
            .filter(|(_, job)| job.end > time)
    };

    streams.sort_by_key(|stream| Reverse(urgency(stream)));
    let (mut periods, mut most) = (BusyPeriods::default(), Duration::ZERO);
    for level in streams.chunk_by(|a, b| urgency(a) == urgency(b)) {
        let mut own = Vec::from_iter(level.iter().flat_map(|stream| in_turn(stream, jobs)));
        own.sort_by_key(|(job, _)| job.began);
        let (mut starts, mut taken_until) = (Vec::new(), Duration::ZERO);
        for (job, mut held) in own {
            if let Some(began) = job.began {
                // In a model, nothing breaks into such a job, and no job into one of its equals.
                if holder(began).is_some() || began < taken_until {
                    held = Duration::ZERO;
                }
                taken_until = taken_until.max(job.end);
            }
            starts.push(periods.add(job.since..job.end, held));
        }
        let blocked = BlockedSpans::of_level(trace, core, urgency(&level[0]));
        for start in starts {
            let left = holder(start).map(|(&began, job)| job.held.saturating_sub(start - began));
            // The two may be the same time, so only the longer counts.
            let blocking = blocked
                .time_in(periods.span(start))
                .max(left.unwrap_or_default());
            most = most.max(periods.unexplained(start).saturating_sub(blocking));
        }
    }
    most
}
