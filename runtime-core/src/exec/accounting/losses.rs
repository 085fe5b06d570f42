//! Books the inputs that will never have a job of their own.

use std::mem;

use probeless_report::trace::{
    ActionOutcome, JobOutcome, LossCause, NameKey, PathSegment, WaitKind,
};

use super::job_accounting::JobAccounting;
use crate::ids::UnitRef;
use crate::metrics::UnhandledInput;
use crate::queue::EnvelopeKey;
use crate::time::Time;

impl JobAccounting {
    /// Books all that has been lost since the last action.
    #[cold]
    #[inline(never)]
    pub(crate) fn book_losses(&mut self) {
        let mut losses = mem::take(&mut self.state.slab().losses);
        losses.drain().for_each(|lost| self.book_loss(lost, None));
        self.state.slab().losses = losses;
    }

    /// Books an input that lay in `channel`, or else was on its way to its activator.
    pub(crate) fn book_loss(&mut self, lost: UnhandledInput, channel: Option<NameKey>) {
        let (state, unit) = (&*self.state, lost.input.unit);
        let mut units = state.units.borrow_mut();
        let timing = units.timing(lost.input, lost.at, lost.at);
        if let Some(fate) = lost.fate {
            let mishaps = units.row(unit.unit_slot).drops_mut();
            *match fate {
                ActionOutcome::Dropped => &mut mishaps.dropped,
                _ => &mut mishaps.aborted,
            } += lost.count;
            let cause = lost.origin.as_ref().and_then(|origin| origin.action);
            self.recorder.add_cut(timing, fate, cause);
        }
        let wait = match channel {
            Some(channel) => PathSegment::Await(WaitKind::Reader.on(channel), lost.at),
            None => PathSegment::Action(timing),
        };
        if lost.outcome == JobOutcome::Displaced {
            let origin = None;
            let grown =
                (units.jobs(unit.unit_slot).displaced).push(UnhandledInput { origin, ..lost });
            state.slab().count_growth(grown);
        } else {
            let route = self.scratch.begin(timing.nominal, timing.since);
            route.segments.push(wait.clone());
            (units.book(unit, &mut self.recorder)).book(lost.outcome, route, lost.count);
        }
        let longest_response = units.row(unit.unit_slot).timing.response.max().into();
        drop(units);
        let (outcome, at) = (lost.outcome, lost.at);
        if let Some(tracker) = &state.tracker {
            tracker.borrow_mut().lose(lost, wait, longest_response);
        }
        // The input that displaced others may be among those that are gone.
        if let JobOutcome::Aborted | JobOutcome::Lost(LossCause::Crash | LossCause::NoReceiver) =
            outcome
        {
            self.abandon_displaced(unit, outcome, at);
        }
    }

    /// Books the displaced inputs of `unit` that no job will answer for.
    pub(crate) fn abandon_displaced(&mut self, unit: UnitRef, outcome: JobOutcome, at: Time) {
        let state = &*self.state;
        let mut units = state.units.borrow_mut();
        let jobs = units.slots[unit.unit_slot.index()].jobs.as_mut();
        let displaced = Vec::from_iter(jobs.into_iter().flat_map(|jobs| jobs.displaced.drain()));
        for lost in displaced {
            let timing = units.timing(lost.input, at, at);
            let route = self.scratch.begin(timing.nominal, timing.since);
            route.segments.push(PathSegment::Action(timing));
            (units.book(unit, &mut self.recorder)).book(outcome, route, lost.count);
        }
        if let Some(tracker) = &state.tracker {
            (tracker.borrow_mut()).abandon_displaced(unit.unit, outcome, at);
        }
    }

    /// Books what the channels have lost for the readers that `is_wanted` picks, and gives the items
    /// that were written by `until` and are unread the `outcome`, as of `at`.
    pub(crate) fn book_unread(
        &mut self,
        is_wanted: &dyn Fn(UnitRef) -> bool,
        until: Time,
        (outcome, at): (JobOutcome, Time),
    ) {
        let registry = self.state.registry.clone();
        for (channel, inputs) in registry.take_unread(is_wanted, until, (outcome, at)) {
            for unread in inputs {
                self.book_loss(unread, Some(channel));
            }
        }
    }

    /// Stops the passes of an envelope that is on its way, and will not arrive.
    pub fn stop_passes(&self, slot: EnvelopeKey, outcome: JobOutcome, at: Time) {
        let state = &*self.state;
        if let (Some(tracker), slab) = (&state.tracker, self.state.slab())
            && let Some(origin) = &slab[slot].origin
        {
            (tracker.borrow()).stop(slab[slot].to, origin, (outcome, at));
        }
    }
}
