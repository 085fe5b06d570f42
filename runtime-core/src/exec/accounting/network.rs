//! Books the time that messages spend on a network, and frames, which are jobs that take no core.

use std::cell::LazyCell;
use std::sync::Arc;

use probeless_report::jobs::PeriodSample;
use probeless_report::trace::{
    ActionOutcome, Cause, CriticalPath, FrameResponse, JobOutcome, LinkTransmission, LossCause,
    PathSegment,
};

use super::job_accounting::JobAccounting;
use crate::ids::UnitRef;
use crate::metrics::{ChainStep, InputTimes, JobStep, UnhandledInput};
use crate::queue::EnvelopeKey;
use crate::time::{Nanos, Time};

impl JobAccounting {
    /// Adds `waits`, each with its end, to the chains that an envelope is part of.
    #[inline(always)]
    pub fn note_waits<const N: usize>(
        &self,
        slot: EnvelopeKey,
        waits: impl FnOnce() -> [(Cause, Time); N],
    ) {
        if self.state.tracker.is_some() {
            self.add_waits(slot, waits);
        }
    }

    fn add_waits<const N: usize>(
        &self,
        slot: EnvelopeKey,
        waits: impl FnOnce() -> [(Cause, Time); N],
    ) {
        let origin = &mut self.state.slab()[slot].origin;
        if let Some(old) = origin.as_mut().filter(|old| old.is_in_chain()) {
            *old = Arc::new(old.after_network(&waits()));
        }
    }

    /// Books an input of `unit` that is lost at `now`, and that had no envelope.
    pub fn count_loss(&mut self, unit: UnitRef, cause: LossCause, now: Time) {
        let mut units = self.state.units.borrow_mut();
        let path = self.scratch.begin(now, now);
        (units.book(unit, &mut self.recorder)).book(JobOutcome::Lost(cause), path, 1);
    }

    /// Counts a frame that a bus is done with, for itself and for the chains that it is part of.
    /// Returns its record if the run is traced.
    pub fn count_frame(
        &mut self,
        slot: EnvelopeKey,
        transmission: &LinkTransmission,
        outcome: JobOutcome,
        waits: impl Fn() -> Vec<PathSegment>,
    ) -> Option<FrameResponse> {
        let (state, end) = (self.state.clone(), transmission.end);
        let (input, origin) = {
            let envelope = &mut state.slab()[slot];
            (envelope.times(), envelope.origin.take())
        };
        let InputTimes {
            unit,
            nominal,
            since,
        } = input;
        let route = LazyCell::new(|| CriticalPath {
            nominal,
            since,
            segments: waits(),
        });
        let length = Nanos::between(transmission.began, end);
        self.digest.action(unit, transmission.began, length, end);
        // A simulation has one local executor, so this is its place in the whole trace.
        let action = origin.as_ref().and_then(|origin| origin.action);
        if outcome == JobOutcome::Displaced {
            let lost = UnhandledInput::new(input, end, outcome);
            self.book_loss(UnhandledInput { origin, ..lost }, None);
        } else {
            self.book_frame(input, end, outcome, &route);
            if let Some(tracker) = &state.tracker {
                let mut tracker = tracker.borrow_mut();
                tracker.forget(unit.activator);
                origin.inspect(|origin| tracker.take(unit, origin, None));
                let step = ChainStep {
                    cut: Some(outcome).filter(|&outcome| outcome != JobOutcome::Finished),
                    is_frame: true,
                    ..ChainStep::of(unit, &route, JobStep::WHOLE_JOB)
                };
                state.slab()[slot].origin = tracker.advance(&step, action);
            }
        }
        state.info.traces.then(|| FrameResponse {
            link: transmission.link,
            unit: state.units.borrow().id(unit),
            route: route.clone(),
            outcome: match outcome {
                JobOutcome::Finished => ActionOutcome::Finished,
                JobOutcome::Lost(LossCause::Crash) => ActionOutcome::Aborted,
                JobOutcome::Unfinished => ActionOutcome::Overtaken,
                _ => ActionOutcome::Dropped,
            },
            cause: action.map(|action| action.index),
        })
    }

    /// Books a frame in its own account. Its `route` is worked out only if it is needed.
    fn book_frame(
        &mut self,
        input: InputTimes,
        end: Time,
        outcome: JobOutcome,
        route: &LazyCell<CriticalPath, impl FnOnce() -> CriticalPath>,
    ) {
        let (mut units, unit_slot) = (self.state.units.borrow_mut(), input.unit.unit_slot);
        let mut jobs = units.slots[unit_slot.index()].jobs.take();
        let mut book = units.book(input.unit, &mut self.recorder);
        let (timing, span) = (&mut book.row.timing, input.since..end);
        book.row.has_cost = true;
        match outcome {
            JobOutcome::Finished => {
                timing.add_sample(PeriodSample::end_of(span.clone()));
                if timing.count(input.nominal, span) {
                    timing.judge(outcome, route, 1);
                }
                if let Some(jobs) = jobs.as_mut().filter(|jobs| !jobs.displaced.is_empty()) {
                    book.answer(&mut jobs.displaced, route, &mut self.scratch);
                }
            }
            // An overloaded bus leaves a great many, the oldest first, and only that one is explained.
            JobOutcome::Unfinished if timing.counts().unfinished() > 0 => {
                book.book(outcome, &CriticalPath::unrecorded(input.nominal, span), 1);
            }
            _ => book.book(outcome, route, 1),
        }
        let has_crashed = outcome == JobOutcome::Lost(LossCause::Crash);
        book.row.drops_mut().aborted += u64::from(has_crashed);
        units.slots[unit_slot.index()].jobs = jobs;
        drop(units);
        if has_crashed {
            self.abandon_displaced(input.unit, outcome, end);
        }
    }
}
