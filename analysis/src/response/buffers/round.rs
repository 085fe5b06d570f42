//! One round: the ordinary analysis under the blocking bounds so far, and the blocking bounds that
//! follow from it.

use std::collections::BTreeMap;

use super::buffer::{BlockingBound, BlockingBounds, Buffer};
use super::graph::BufferGraph;
use super::service::{CoreService, curve, service};
use crate::curves::{Curve, Error, Lower, Upper};
use crate::response::event_model::EventModel;
use crate::response::time::Nanos;
use crate::response::{Bounds, NoBound, TaskId, WorstCase};

pub(super) struct BufferRound<'a> {
    pub(super) graph: &'a BufferGraph<'a>,
    pub(super) holds: &'a BlockingBounds,
    pub(super) bounds: Bounds,
    /// The services of the tasks of each tree in which a writer may be blocked.
    pub(super) stages: BTreeMap<TaskId, Result<StageService, NoBound>>,
}

/// A member, with all that comes after it.
pub(super) struct StageService {
    /// The task's service if it were never blocked.
    pub(super) own: Curve<Lower>,
    /// The task's service with its blocking.
    pub(super) effective: Curve<Lower>,
    /// The most slots on a way on from it, if each service along them is strict.
    pub(super) depth: Option<u64>,
    /// The bound on the task's blocking, or `None` if it is never blocked.
    pub(super) hold: Option<BlockingBound>,
}

impl<'a> BufferRound<'a> {
    pub(super) fn new(graph: &'a BufferGraph<'a>, holds: &'a BlockingBounds) -> BufferRound<'a> {
        let mut round = BufferRound {
            graph,
            holds,
            bounds: graph.unbuffered(holds).analyze(),
            stages: BTreeMap::new(),
        };
        // Each with whether it may be blocked.
        let mut wanted = BTreeMap::new();
        for &id in &graph.order {
            let member = &graph.members[&id];
            let has_room = member.outputs.iter().all(|buffer| round.has_room(buffer));
            let may_block = holds.contains_key(&id) || !has_room;
            if may_block
                || member
                    .input
                    .is_some_and(|input| wanted.contains_key(&input.writer))
            {
                wanted.insert(id, may_block);
            }
        }
        for id in graph
            .order
            .iter()
            .rev()
            .filter(|id| wanted.contains_key(id))
        {
            let stage = round
                .stage(*id, wanted[id])
                .map_err(|reason| round.cause(reason));
            round.stages.insert(*id, stage);
        }
        round
    }

    /// The blocking bounds that are not enough, with what each must be.
    pub(super) fn outgrown(&self) -> Vec<(TaskId, Result<BlockingBound, NoBound>)> {
        let grown = self.stages.iter().filter_map(|(&id, stage)| {
            let needed = match (self.holds.get(&id), stage) {
                (Some(Err(_)), _) => return None,
                (Some(Ok(old)), Ok(stage)) => {
                    Ok(Some(stage.hold?.max(*old)).filter(|new| new != old)?)
                }
                (None, Ok(stage)) => Ok(stage.hold?),
                (None, Err(_))
                    if self.graph.members[&id]
                        .outputs
                        .iter()
                        .all(|b| self.has_room(b)) =>
                {
                    return None;
                }
                (_, Err(reason)) => Err(*reason),
            };
            Some((id, needed))
        });
        grown.collect()
    }

    /// Whether the ordinary bounds show that the writer always finds a slot.
    fn has_room(&self, buffer: &Buffer) -> bool {
        let [writer, reader] = [buffer.writer, buffer.reader].map(|id| &self.graph.tasks[id.0]);
        let goes_first = writer.resource == reader.resource
            && writer.core.is_some_and(|core| reader.core == Some(core))
            && reader.rank > writer.rank
            && reader.latency == Nanos::ZERO
            && !reader.takes_locks()
            && !self.holds.contains_key(&reader.id);
        let passes = || {
            let time = Nanos::from(self.worst(writer.id)?.response)
                + self.worst(reader.id)?.response.into();
            Some(self.releases(writer.id).ok()?.count(time + Nanos::TICK))
        };
        goes_first
            || self
                .worst(reader.id)
                .is_some_and(|worst| worst.backlog < buffer.slots)
            || passes().is_some_and(|passes| passes <= buffer.slots)
    }

    fn worst(&self, id: TaskId) -> Option<&WorstCase> {
        self.bounds.tasks[self.graph.exit(id, self.holds).0]
            .worst
            .as_ref()
            .ok()
    }

    pub(super) fn releases(&self, id: TaskId) -> Result<&EventModel, NoBound> {
        // Those of a member are without its wait for a slot.
        let proxy = self
            .graph
            .members
            .get(&id)
            .map_or(id, |member| member.proxy);
        self.bounds.releases[proxy.0]
            .as_ref()
            .map_err(|reason| *reason)
    }

    pub(super) fn arrival_curve(&self, id: TaskId) -> Result<Curve<Upper>, NoBound> {
        curve(self.releases(id)?).map_err(|error| match error {
            Error::TooLarge => NoBound::Bursty(id),
            error => self.reason(id, error),
        })
    }

    /// Lemma 3 for each buffer, with the reader's effective service. Down a line, that is theorem
    /// 3.
    fn stage(&self, id: TaskId, may_block: bool) -> Result<StageService, NoBound> {
        let outputs = &self.graph.members[&id].outputs;
        if let Some(Err(reason)) = self.holds.get(&id) {
            return Err(*reason);
        }
        let CoreService { curve, is_strict } = service(self.graph, id, &self.bounds, may_block)?;
        let mut stage = StageService {
            effective: curve.clone(),
            own: curve,
            depth: is_strict.then_some(0),
            hold: None,
        };
        if !may_block {
            return Ok(stage);
        }
        let mut readers = Vec::new();
        for buffer in outputs {
            let reader = self.stages[&buffer.reader]
                .as_ref()
                .map_err(|reason| *reason)?;
            let effective = stage.effective.blocked_by(buffer.slots, &reader.effective);
            stage.effective = effective.map_err(|error| self.reason(id, error))?;
            let depth = reader.depth.map(|depth| depth.saturating_add(buffer.slots));
            stage.depth = stage.depth.zip(depth).map(|(own, other)| own.max(other));
            readers.push((buffer.slots, &reader.effective));
        }
        let hold = hold(&self.arrival_curve(id)?, &stage.effective, &readers);
        let mut hold = hold.map_err(|error| self.reason(id, error))?;
        hold.response = hold.response.min(self.limit(id, &stage));
        hold.wait = hold.wait.min(hold.response);
        if hold.wait > Nanos::ZERO || self.holds.contains_key(&id) {
            stage.hold = Some(hold);
        } else {
            (stage.effective, stage.depth) = (stage.own.clone(), is_strict.then_some(0));
        }
        Ok(stage)
    }

    /// The longest response of a reader, however its jobs come: only so many fit ahead of one.
    pub(super) fn limit(&self, id: TaskId, stage: &StageService) -> Nanos {
        match self.graph.members[&id].input.zip(stage.depth) {
            Some((input, depth)) => stage
                .effective
                .time_for(input.slots.saturating_add(depth))
                .into(),
            None => Nanos::NEVER,
        }
    }

    fn reason(&self, id: TaskId, error: Error) -> NoBound {
        let outputs = self
            .graph
            .members
            .get(&id)
            .map_or(&[][..], |member| &member.outputs);
        let readers = outputs.iter().map(|buffer| buffer.reader);
        let mut reasons = readers
            .chain([id])
            .filter_map(|id| self.bounds.tasks[id.0].worst.as_ref().err());
        let upstream = self
            .releases(id)
            .ok()
            .and_then(|stream| stream.stand_in_for);
        match (
            error,
            reasons.find(|reason| matches!(reason, NoBound::Overload { .. })),
        ) {
            (Error::Overload, overload) => upstream
                .or(overload.copied())
                .unwrap_or(NoBound::Throttled(id)),
            _ => NoBound::Inconclusive(self.graph.tasks[id.0].resource),
        }
    }

    /// The first cause behind a `reason` that the ordinary analysis gives.
    pub(super) fn cause(&self, reason: NoBound) -> NoBound {
        let NoBound::Unlimited(id) = reason else {
            return reason;
        };
        let id = self.graph.original(id);
        let own = self.holds.get(&id).and_then(|hold| hold.err());
        own.unwrap_or(NoBound::Unlimited(id))
    }
}

/// A job has a slot once the one so many before it has been through both writer and reader.
fn hold(
    arrivals: &Curve<Upper>,
    effective: &Curve<Lower>,
    readers: &[(u64, &Curve<Lower>)],
) -> Result<BlockingBound, Error> {
    let mut hold = BlockingBound {
        wait: Nanos::ZERO,
        response: arrivals.delay(effective)?.into(),
    };
    for &(slots, reader) in readers {
        let freed = effective.convolve(reader)?.raised(slots)?;
        hold.wait = hold.wait.max(arrivals.delay(&freed)?.into());
    }
    Ok(hold)
}
