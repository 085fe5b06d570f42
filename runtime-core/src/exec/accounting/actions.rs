//! Books each action in the figures, the fingerprint and the record of core time.

use std::ops::Range;

use probeless_report::jobs::{JobStats, PeriodSample};
use probeless_report::trace::{CoreActivity, CoreSlice, JobOutcome, PathSegment};

use super::job_accounting::JobAccounting;
use crate::exec::started_action::StartedAction;
use crate::ids::{ActivatorId, UnitRef};
use crate::metrics::InputTimes;
use crate::time::{Nanos, Time};

impl JobAccounting {
    /// Counts an action that ended at `end` (rule 16), having used `work` of a core. This comes
    /// before its effects.
    #[inline(always)]
    pub fn count(&mut self, action: &StartedAction, work: Nanos, end: Time) {
        if self.state.action.slab.borrow().has_losses() {
            self.book_losses();
        }
        // What is rare gets copies, so that the action itself can stay in registers.
        let (state, span) = (&*self.state, action.start..end);
        if !action.handled | action.is_aborted {
            return self.count_cut(*action, span, work, JobOutcome::Aborted);
        }
        (self.digest).action(action.unit, action.start, action.cost, end);
        let mut units = state.units.borrow_mut();
        let row = &mut units.rows[action.row()];
        row.work += work;
        row.has_cost |= action.has_cost | (work > Nanos::ZERO) & !action.has_only_prices;
        if row.actions.is_some() | state.tracker.is_some() {
            drop(units);
            return self.count_step(*action, work, end);
        }
        // An actor's action is a whole job.
        let InputTimes { nominal, since, .. } = action.input();
        let (at, on) = (action.start, Some(action.unit.activator));
        row.timing.add_sample(PeriodSample { since, at, on });
        if row.timing.count(nominal, since..end) {
            drop(units);
            self.judge_action(action.input(), span);
        }
    }

    /// Adds to the fingerprint an input that is queued for `to` at `now`.
    #[inline(always)]
    pub fn count_delivery(&mut self, to: UnitRef, now: Time) {
        self.digest.sent(to, now);
    }

    /// Judges an action that is a whole job, and may be its unit's longest, or late.
    #[cold]
    #[inline(never)]
    fn judge_action(&mut self, input: InputTimes, span: Range<Time>) {
        let mut units = self.state.units.borrow_mut();
        let timing = units.timing(input, span.start, span.end);
        let route = self.scratch.begin(timing.nominal, timing.since);
        route.segments.push(PathSegment::Action(timing));
        (units.row(input.unit.unit_slot).timing).judge(JobOutcome::Finished, route, 1);
    }

    /// Records what a core is about to do for an activator: `action`'s work, or else overhead.
    #[inline(always)]
    pub fn record(
        &mut self,
        core: usize,
        activator: ActivatorId,
        action: Option<&StartedAction>,
        span: Range<Time>,
    ) {
        let action = action.filter(|action| action.handled);
        let activity = action.map_or(CoreActivity::Overhead, |action| {
            CoreActivity::Work(action.row)
        });
        self.record_activity(core, activator, activity, span);
    }

    /// Records anything that a core is about to do.
    #[inline(always)]
    pub fn record_activity(
        &mut self,
        core: usize,
        activator: ActivatorId,
        activity: CoreActivity,
        span: Range<Time>,
    ) {
        let slice = CoreSlice {
            from: span.start,
            to: span.end,
            core: core as u32,
            activator,
            activity,
        };
        if self.recorder.add_slice(slice) {
            self.thin_record();
        }
    }

    /// Tells the record of locks, if there is one, of an action that finished.
    #[inline(never)]
    pub(super) fn note_for_locks(&mut self, input: InputTimes, span: Range<Time>) {
        let mut is_bounded = false;
        self.state.action.record_locks(|locks| {
            locks.note_action(input.unit, input.since..span.end);
            is_bounded = locks.is_bounded();
        });
        // Spans of locks are forgotten with the slices, so an action that had none gets an empty one.
        if is_bounded && span.is_empty() {
            self.record_activity(0, input.unit.activator, CoreActivity::Forgotten, span);
        }
    }

    /// Records that a core stopped short of what it was about to do.
    pub fn record_preemption(&mut self, core: usize, now: Time) {
        self.recorder.cut_slice(core as u32, now);
    }

    #[cold]
    fn thin_record(&mut self) {
        let state = &*self.state;
        let (mut examples, mut periods) = (Vec::new(), Vec::new());
        for account in state.chain_accounts() {
            account.with(|state| {
                for timing in state.timings_mut() {
                    examples.extend(timing.example_windows());
                    periods.extend(timing.period_windows());
                }
            });
        }
        let units = state.units.borrow();
        let timings = units.rows.iter().map(|row| &row.timing);
        self.recorder.thin(
            (timings.clone().flat_map(JobStats::example_windows)).chain(examples),
            timings.flat_map(JobStats::period_windows).chain(periods),
        );
        (state.action).record_locks(|locks| locks.forget(self.recorder.slices()));
    }
}
