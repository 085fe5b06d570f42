//! One task as curves: its releases, and the service that its core has left for it.

use std::time::Duration;

use super::graph::BufferGraph;
use crate::curves::{Curve, Error, Lower, Upper};
use crate::response::event_model::EventModel;
use crate::response::locks::LockUsers;
use crate::response::task_state::TaskState;
use crate::response::time::Nanos;
use crate::response::{Bounds, NoBound, Preemption, Resource, TaskId};

/// How many of a stream's spans are taken as they are.
const SPANS: u64 = 512;
/// Stands for the time to an event that never comes: about nine years.
const FAR: Nanos = Nanos(1 << 58);

/// The service that a task gets from its core.
pub(super) struct CoreService {
    pub(super) curve: Curve<Lower>,
    /// Whether it holds from any instant at which the task has a job, and not just from some.
    pub(super) is_strict: bool,
}

/// The service of `id`, among tasks that have these `bounds`. It runs from the time that a job has
/// its slots if the task `may_block`, and from its release otherwise.
///
/// The arrivals of a writer include its wait for a slot, which makes this Bouillard's corollary 1.
pub(super) fn service(
    graph: &BufferGraph,
    id: TaskId,
    bounds: &Bounds,
    may_block: bool,
) -> Result<CoreService, NoBound> {
    let task = &graph.tasks[id.0];
    let (above, below) = neighbours(graph, task)?;
    let blockings = below
        .iter()
        .map(|other| (other.blocking(Nanos::ZERO), other.id));
    let blocking = with_locks(graph, task, blockings.max().unwrap_or((Nanos::ZERO, id)))?;
    let works = above.iter().chain([&task]).map(|one| (one.work(), one.id));
    let mut figures = works.chain([(blocking, id), (task.latency, id)]);
    if let Some((_, unlimited)) = figures.find(|&(time, _)| time == Nanos::NEVER) {
        return Err(NoBound::Unlimited(unlimited));
    }

    let slots = graph.peers(id);
    let (peers, interferers): (Vec<_>, Vec<_>) =
        above.iter().partition(|o| slots.contains_key(&o.id));
    let peers = peers
        .iter()
        .map(|peer: &&TaskState| (peer.work(), slots[&peer.id]));
    let is_writer = graph
        .members
        .get(&id)
        .is_some_and(|member| !member.outputs.is_empty());
    let starts_ready = interferers.is_empty() && (may_block || !is_writer);
    let (each, first) = with_peers(task.work(), peers, starts_ready);
    // One that is held up on another core brings its work here late, and holds up the rest.
    let can_be_late = above.iter().any(|other| other.core.is_none());
    let streams = interferers.iter().map(|interferer| {
        let arrivals = bounds.releases[interferer.id.0]
            .as_ref()
            .map_err(|reason| *reason)?;
        let late = match &bounds.tasks[interferer.id.0].worst {
            _ if !can_be_late => Nanos::ZERO,
            worst => worst.as_ref().map_err(|reason| *reason)?.response.into(),
        };
        Ok((arrivals.jittered(late), interferer.work()))
    });
    let streams = streams.collect::<Result<Vec<_>, _>>()?;
    let curve = left_over(each, first + blocking, &streams);
    let curve = curve.and_then(|curve| curve.delayed(task.latency.into()));
    // Otherwise interferers can pile up behind one of the task's jobs, at the cost of the next.
    let yields = task.preemption == Preemption::Preemptive
        && task.section == Nanos::ZERO
        && !task.takes_locks()
        && interferers
            .iter()
            .all(|interferer| interferer.rank > task.rank);
    Ok(CoreService {
        curve: curve.map_err(|error| match error {
            Error::Overload if !can_be_late => task.overload(),
            _ => NoBound::Inconclusive(task.resource),
        })?,
        is_strict: interferers.is_empty() || yields,
    })
}

/// The blocking of `task` in a busy period, given the `longest` that is not due to locks.
fn with_locks(
    graph: &BufferGraph,
    task: &TaskState,
    longest: (Nanos, TaskId),
) -> Result<Nanos, NoBound> {
    let is_other = |other: &&TaskState| other.resource == task.resource && other.id != task.id;
    let others = Vec::from_iter(graph.tasks.iter().filter(is_other));
    let locks = LockUsers::new(task, &others);
    let is_unpinned = task.core.is_none() && locks.can_delay(task);
    let blocking = locks.blocking(task).filter(|_| !is_unpinned);
    let parts = blocking.ok_or(NoBound::Suspended(task.id))?.parts(longest);
    Ok(parts
        .map_err(NoBound::Unlimited)?
        .iter()
        .map(|&(_, time)| time)
        .sum())
}

/// The tasks that can keep `task` from a core: the ones at least as urgent, and the others.
fn neighbours<'a>(
    graph: &'a BufferGraph,
    task: &TaskState,
) -> Result<(Vec<&'a TaskState>, Vec<&'a TaskState>), NoBound> {
    if !matches!(task.kind, Resource::Processor { .. }) {
        return Err(NoBound::Unpinned(task.id));
    } else if task.core.unwrap_or(0) >= task.cores() {
        return Err(task.overload());
    }
    let near = graph.tasks.iter().filter(|other| {
        let holds_a_core = match other.rank >= task.rank {
            true => other.work(),
            false => other.blocking(Nanos::ZERO),
        };
        (other.resource == task.resource && other.id != task.id)
            && other.shares_a_core_with(task)
            && holds_a_core > Nanos::ZERO
    });
    let near = Vec::from_iter(near);
    let is_stalled = near
        .iter()
        .any(|other| other.preemption == Preemption::Interrupt);
    match task.core {
        Some(_) => Ok(near.into_iter().partition(|other| other.rank >= task.rank)),
        // There is always a core for it.
        None if near.len() < task.cores() && !is_stalled => Ok(Default::default()),
        None => Err(NoBound::Unpinned(task.id)),
    }
}

/// The work that goes with each job, and once, given the work of each peer and the slots to it.
///
/// Slots keep a peer in step: while the task does `n` jobs it does at most `n + slots - 1`, and one
/// fewer if the busy period starts with a job that has its slots. So nothing need be known of when
/// it is blocked.
fn with_peers(
    work: Nanos,
    peers: impl Iterator<Item = (Nanos, u64)>,
    starts_ready: bool,
) -> (Nanos, Nanos) {
    // A job that costs nothing still waits for what arrives in the same instant.
    let (mut each, mut first) = (work.max(Nanos::TICK), Nanos::ZERO);
    for (work, slots) in peers {
        // With one slot the two take turns, so neither is ever in the other's way.
        if let Some(ahead) = slots.checked_sub(1 + u64::from(starts_ready)) {
            (each, first) = (each + work, first + work * ahead);
        }
    }
    (each, first)
}

/// The service below `interferers`, as a line: a staircase of odd periods is too long to close.
fn left_over(
    each: Nanos,
    first: Nanos,
    interferers: &[(EventModel, Nanos)],
) -> Result<Curve<Lower>, Error> {
    const MANY: u64 = 1 << 40;
    let alone = |each: Nanos, first: Nanos| Curve::rate_latency(each.into(), first.into());
    if interferers.is_empty() {
        return alone(each, first);
    }
    let curves = interferers
        .iter()
        .map(|(stream, work)| Ok((curve(stream)?, alone(*work, Nanos::ZERO)?)));
    let curves = curves.collect::<Result<Vec<_>, Error>>()?;
    let left =
        alone(each, first)?.remaining(&Vec::from_iter(curves.iter().map(|(a, b)| (a, b))))?;
    let each = Nanos::saturating(left.time_for(MANY).as_nanos() / u128::from(MANY) + 1);
    let longest = Curve::periodic(each.into(), Duration::ZERO)?.delay(&left)?;
    alone(each, Nanos::from(longest) - each)
}

/// The arrival curve of a stream.
pub(super) fn curve(stream: &EventModel) -> Result<Curve<Upper>, Error> {
    let mut sources = stream.sources.iter().map(|source| {
        let gap = Nanos(source.period.0.min(FAR.0) / source.count.max(1));
        let jitter = source.jitter + gap * source.count.saturating_sub(1);
        Curve::periodic(gap.into(), jitter.into())
    });
    let outline = match sources.next() {
        Some(first) => sources
            .try_fold(first?, |sum, next| sum.sum(&next?))?
            .raised(stream.extra)?,
        None => {
            Curve::periodic(FAR.into(), Duration::ZERO)?.raised(stream.extra.saturating_sub(1))?
        }
    };
    let spans = (0..SPANS)
        .map(|n| stream.span(n))
        .take_while(|&span| span < FAR);
    let spans = Vec::from_iter(spans.map(Duration::from));
    match (1..)
        .zip(&spans)
        .any(|(items, &span)| span > outline.time_for(items))
    {
        true => outline.min(&Curve::<Upper>::from_times(&spans)?),
        false => Ok(outline),
    }
}
