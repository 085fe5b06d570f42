//! The records that have a time.

use std::mem;

use probeless_types::formats::Keyword;
use probeless_types::ids::{ActivatorId, DirectedLinkId};

use super::reader::TraceReader;
use crate::trace::file::fields::{Fields, LineError};
use crate::trace::file::locks::{lock_id, read_lock_activity};
use crate::trace::{
    ActionOutcome, ActionRecord, ActionTiming, Cause, CoreActivity, CoreSlice, CriticalPath,
    FrameResponse, InterruptId, JobOutcome, JobRecord, LockSpan, NameKey, PathSegment, StoppedPass,
    UnitId, UnitJob, WaitKind, WatchRead,
};

/// The most inputs that one record may stand for, so that no sum of them overflows.
const MAX_COUNT: u64 = u32::MAX as u64;

/// A kind of part of a route.
#[derive(Clone, Copy)]
enum RoutePart {
    Action,
    Lock,
    /// A wait, with the function that makes its cause from its text.
    Wait(fn(String) -> Cause),
}

const PARTS: [(&str, RoutePart); 10] = [
    ("action", RoutePart::Action),
    ("lock", RoutePart::Lock),
    ("wait", RoutePart::Wait(Cause::WaitingFor)),
    ("queued", RoutePart::Wait(Cause::QueuedFor)),
    ("transit", RoutePart::Wait(Cause::InTransit)),
    ("behind", RoutePart::Wait(Cause::QueuedBehind)),
    ("blocked", RoutePart::Wait(Cause::BlockedBy)),
    ("outbid", RoutePart::Wait(Cause::LostArbitrationTo)),
    ("inversion", RoutePart::Wait(Cause::Inversion)),
    ("corrupted", RoutePart::Wait(Cause::FrameError)),
];

impl TraceReader {
    pub(super) fn work(&mut self, f: &mut Fields) -> Result<(), LineError> {
        self.slice(f, |reader, f| {
            let (unit, activator) = reader.unit_and_activator(f)?;
            Ok((activator, CoreActivity::Work(unit)))
        })
    }

    pub(super) fn overhead(&mut self, f: &mut Fields) -> Result<(), LineError> {
        self.slice(f, |reader, f| {
            Ok((reader.thread(f)?, CoreActivity::Overhead))
        })
    }

    pub(super) fn interrupted(&mut self, f: &mut Fields) -> Result<(), LineError> {
        self.slice(f, |reader, f| {
            let thread = reader.thread(f)?;
            let index = f.index("the interrupt", reader.trace.interrupts.len())?;
            Ok((thread, CoreActivity::Interrupt(InterruptId(index as u32))))
        })
    }

    pub(super) fn paused(&mut self, f: &mut Fields) -> Result<(), LineError> {
        let nobody = ActivatorId::new(self.activators.len());
        self.slice(f, |_, _| Ok((nobody, CoreActivity::Paused)))
    }

    /// An activator, or the number past the last for none.
    fn thread(&self, f: &mut Fields) -> Result<ActivatorId, LineError> {
        let count = self.activators.len();
        let index = f.optional(|f| f.index("the activator", count))?;
        Ok(ActivatorId::new(index.unwrap_or(count)))
    }

    fn slice(
        &mut self,
        f: &mut Fields,
        rest: impl FnOnce(&TraceReader, &mut Fields) -> Result<(ActivatorId, CoreActivity), LineError>,
    ) -> Result<(), LineError> {
        let core = f.index("the core", self.cores.len())?;
        let [from, to] = self.times(f, ["the beginning", "the end"])?;
        let (activator, activity) = rest(self, f)?;
        self.advance(from)?;
        let taken = mem::replace(&mut self.cores[core], to);
        if from < taken {
            return Err(format!(
                "this begins at {from}, but core {core} is taken until {taken}"
            ));
        }
        self.trace.slices.push(CoreSlice {
            from,
            to,
            core: core as u32,
            activator,
            activity,
        });
        Ok(())
    }

    pub(super) fn lock_span(&mut self, kind: &str, f: &mut Fields) -> Result<(), LineError> {
        let [from, to] = self.times(f, ["the beginning", "the end"])?;
        let activity = read_lock_activity(kind, f, &self.trace)?;
        self.advance(from)?;
        self.trace.locks.push(LockSpan { from, to, activity });
        Ok(())
    }

    /// Reads an action. One that finished is a job by itself, unless it `is_step` of a longer one.
    pub(super) fn action(&mut self, f: &mut Fields, is_step: bool) -> Result<(), LineError> {
        let outcomes = ActionOutcome::WORDS;
        let outcomes = if is_step { &outcomes[..1] } else { outcomes };
        let (timing, outcome) = (self.timing(f)?, f.one_of("the fate", outcomes)?);
        let cause = self.cause(f)?;
        let work = f.optional(|f| f.span("the CPU time"))?;
        self.advance(timing.end)?;
        // An input that never started may be given up while another is being handled.
        if timing.start < timing.end {
            let taken = mem::replace(&mut self.activators[timing.activator.index()], timing.end);
            if timing.start < taken {
                return Err(format!(
                    "this starts at {}, but its activator's last action ends at {taken}",
                    timing.start
                ));
            }
        }
        self.trace.actions.push(ActionRecord {
            timing,
            outcome,
            cause,
            work,
            is_whole_job: outcome == ActionOutcome::Finished && !is_step,
        });
        Ok(())
    }

    /// Reads a read of a watch by the latest action.
    pub(super) fn watch_read(&mut self, f: &mut Fields) -> Result<(), LineError> {
        let action = self.trace.actions.len().checked_sub(1);
        let read = WatchRead {
            action: action.ok_or("this must follow its action")?,
            watch: f.index("the watch", self.trace.watches.len())?,
            writer: self.cause(f)?,
        };
        self.trace.reads.push(read);
        Ok(())
    }

    fn cause(&mut self, f: &mut Fields) -> Result<Option<usize>, LineError> {
        let cause = f.optional(|f| f.number("the cause", u32::MAX.into()))?;
        let cause = cause.map(|cause| cause as usize);
        // Where two threads read the same time, the effect can come before its cause.
        self.furthest_cause = self.furthest_cause.max(cause.map(|c| (c, self.line)));
        Ok(cause)
    }

    pub(super) fn route(&mut self, f: &mut Fields) -> Result<(), LineError> {
        let chain = f.index("the chain", self.trace.chains.len())?;
        let (route, outcome) = self.route_and_outcome(f, &ActionOutcome::WORDS[..2])?;
        let chain = &mut self.trace.chains[chain];
        match outcome {
            ActionOutcome::Finished => chain.routes.push(route),
            _ => chain.stopped.push(StoppedPass {
                member: 0,
                job: JobRecord {
                    route,
                    outcome: JobOutcome::Unfinished,
                    count: 1,
                },
            }),
        }
        Ok(())
    }

    pub(super) fn job(&mut self, f: &mut Fields) -> Result<(), LineError> {
        let ((unit, _), job) = (self.unit_and_activator(f)?, self.job_record(f)?);
        self.trace.jobs.push(UnitJob { unit, job });
        Ok(())
    }

    pub(super) fn pass(&mut self, f: &mut Fields) -> Result<(), LineError> {
        let chain = f.index("the chain", self.trace.chains.len())?;
        // A chain that came from a trace of version 1 names no members.
        let member = f.index("the member", self.trace.chains[chain].members.len().max(1))?;
        let job = self.job_record(f)?;
        (self.trace.chains[chain].stopped).push(StoppedPass { member, job });
        Ok(())
    }

    fn job_record(&mut self, f: &mut Fields) -> Result<JobRecord, LineError> {
        let count = f.number("the count", MAX_COUNT)?;
        let (route, outcome) = self.route_and_outcome(f, JobOutcome::WORDS)?;
        if count == 0 || count > 1 && outcome == JobOutcome::Finished {
            return Err(format!(
                "a job that is {} cannot stand for {count}",
                outcome.word()
            ));
        }
        Ok(JobRecord {
            route,
            outcome,
            count,
        })
    }

    pub(super) fn frame(&mut self, f: &mut Fields) -> Result<(), LineError> {
        let network = &self.trace.network;
        let link = DirectedLinkId::new(network.links() + f.index("the bus", network.buses.len())?);
        let ((unit, _), cause) = (self.unit_and_activator(f)?, self.cause(f)?);
        let (route, outcome) = self.route_and_outcome(f, ActionOutcome::WORDS)?;
        (self.trace.network.frames).push(FrameResponse {
            link,
            unit,
            route,
            outcome,
            cause,
        });
        Ok(())
    }

    fn route_and_outcome<T: Copy>(
        &mut self,
        f: &mut Fields,
        outcomes: &[(&str, T)],
    ) -> Result<(CriticalPath, T), LineError> {
        let [nominal, since] = self.times(f, ["the nominal time", "the release"])?;
        let outcome = f.one_of("the fate", outcomes)?;
        let mut segments = Vec::new();
        while !f.is_empty() {
            segments.push(self.segment(f)?);
        }
        let route = CriticalPath {
            nominal,
            since,
            segments,
        };
        self.advance(route.window().end)?;
        Ok((route, outcome))
    }

    fn segment(&self, f: &mut Fields) -> Result<PathSegment, LineError> {
        Ok(match f.one_of("a part of the route", &PARTS)? {
            RoutePart::Action => PathSegment::Action(self.timing(f)?),
            RoutePart::Lock => {
                let [end] = self.times(f, ["the end of the wait"])?;
                let name = self.trace.locks.name(lock_id(f, &self.trace)?);
                PathSegment::Await(WaitKind::Lock.on(NameKey::of(name)), end)
            }
            RoutePart::Wait(cause) => {
                let [end] = self.times(f, ["the end of the wait"])?;
                let what = f.optional(|f| f.text("what is waited for"))?;
                PathSegment::Wait(what.map_or(Cause::Unrecorded, cause), end)
            }
        })
    }

    fn timing(&self, f: &mut Fields) -> Result<ActionTiming, LineError> {
        let (unit, activator) = self.unit_and_activator(f)?;
        let names = ["the nominal time", "the release", "the start", "the end"];
        let [nominal, since, start, end] = self.times(f, names)?;
        Ok(ActionTiming {
            unit,
            activator,
            nominal,
            since,
            start,
            end,
        })
    }

    fn unit_and_activator(&self, f: &mut Fields) -> Result<(UnitId, ActivatorId), LineError> {
        let index = f.index("the unit", self.trace.units.len())?;
        Ok((UnitId(index as u32), self.trace.units[index].activator))
    }
}
