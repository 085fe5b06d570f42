//! Books the jobs that actions are part of, and hands their passes on.

use std::ops::Range;
use std::sync::Arc;

use probeless_report::jobs::{PeriodSample, UnitStats};
use probeless_report::stats::StatsExt;
use probeless_report::trace::{
    ActionOutcome, ActionTiming, CriticalPath, JobOutcome, PathSegment, UnitId, WaitKind,
};

use super::job_accounting::JobAccounting;
use crate::exec::started_action::StartedAction;
use crate::exec::state::UnitBody;
use crate::exec::units::UnitTable;
use crate::ids::UnitRef;
use crate::metrics::{
    ActionSummary, ChainStep, EffectOrigin, InputTimes, JobEnd, JobStep, LossLog, TraceRecorder,
};
use crate::queue::{EnvelopeKind, EnvelopeList, EnvelopeSlab};
use crate::time::{Nanos, Time};

/// The account of one row, and the trace that goes with it.
pub(crate) struct JobAccount<'a> {
    pub(super) row: &'a mut UnitStats,
    pub(super) id: UnitId,
    pub(super) recorder: &'a mut TraceRecorder,
}

impl JobAccount<'_> {
    pub(crate) fn book(&mut self, outcome: JobOutcome, route: &CriticalPath, count: u64) {
        self.row.timing.book(outcome, route, count);
        (self.recorder).add_job((self.id, self.row.activator), route, outcome, count);
    }

    /// Books the inputs that were displaced before `job` started, and that it has answered.
    pub(crate) fn answer(
        &mut self,
        displaced: &mut LossLog,
        job: &CriticalPath,
        scratch: &mut CriticalPath,
    ) {
        let first = job.actions().next();
        let started = first.map_or(job.since, |timing| timing.start);
        for lost in displaced.drain_until(started) {
            let InputTimes { nominal, since, .. } = lost.input;
            let route = scratch.begin(nominal, since);
            route.segments.push(match first {
                // It waited for a core, just as the job's own input did.
                Some(&timing) => PathSegment::Action(ActionTiming {
                    nominal,
                    since,
                    end: timing.start,
                    ..timing
                }),
                None => PathSegment::Await(WaitKind::NewerInput.unnamed(), job.since),
            });
            route.segments.extend_from_slice(&job.segments);
            self.book(JobOutcome::Displaced, route, lost.count);
        }
    }
}

impl UnitTable<dyn UnitBody> {
    /// The account of the row of `unit`.
    pub(crate) fn book<'a>(
        &'a mut self,
        unit: UnitRef,
        recorder: &'a mut TraceRecorder,
    ) -> JobAccount<'a> {
        let id = self.id(unit);
        let row = self.row(unit.unit_slot);
        JobAccount { row, id, recorder }
    }

    /// Books a job that `unit` has finished, and the displaced inputs that it has answered. Both are
    /// those of the `subject`, if the job was begun by that actor.
    #[inline(always)]
    fn book_finished(
        &mut self,
        (unit, subject): (UnitRef, Option<UnitRef>),
        route: &CriticalPath,
        own_displaced: &mut LossLog,
        (recorder, scratch): (&mut TraceRecorder, &mut CriticalPath),
    ) {
        let mut theirs = subject.map(|actor| self.take_jobs(actor.unit_slot));
        let displaced = theirs.as_mut().map(|theirs| &mut theirs.displaced);
        let mut book = self.book(subject.unwrap_or(unit), recorder);
        book.book(JobOutcome::Finished, route, 1);
        let displaced = displaced.unwrap_or(own_displaced);
        if !displaced.is_empty() {
            book.answer(displaced, route, scratch);
        }
        if let Some((actor, theirs)) = subject.zip(theirs) {
            self.put_jobs(actor.unit_slot, theirs);
        }
    }
}

/// How many messages, tasks and wake-ups among `effects` are for others than `own`.
#[inline]
fn count_sent(slab: &EnvelopeSlab, effects: EnvelopeList, own: UnitRef) -> u32 {
    let is_sent = |kind, to| {
        matches!(
            kind,
            EnvelopeKind::Message | EnvelopeKind::Spawn | EnvelopeKind::Wake
        ) && to != own
    };
    let sent = slab.iter(effects).filter(|e| is_sent(e.kind, e.to));
    sent.count() as u32
}

/// Adds a `step` of `unit`, whose job's input came at `since`, to the periods in its `row`.
#[inline(always)]
fn note_period(row: &mut UnitStats, step: JobStep, since: Time, unit: UnitRef) {
    if step.discards_set_up {
        row.timing.period.restart();
    }
    if let Some(at) = step.started {
        let on = Some(unit.activator);
        row.timing
            .period
            .add_in_any_order(PeriodSample { since, at, on });
    }
}

impl JobAccounting {
    /// Counts a finished action as a step of its job.
    #[inline(never)]
    pub(crate) fn count_step(&mut self, action: StartedAction, work: Nanos, end: Time) {
        if !self.crashed_tasks.is_empty() && self.is_unstarted(action.unit) {
            self.book_dead_rounds(|row| row == action.row(), action.start);
        }
        if self.state.has_extras {
            self.note_for_locks(action.input(), action.start..end);
        }
        let (state, unit) = (&*self.state, action.unit);
        let mut units = state.units.borrow_mut();
        let timing = units.timing(action.input(), action.start, end);
        let mut jobs = units.take_jobs(unit.unit_slot);
        let has_cost = action.has_cost || action.cost > Nanos::ZERO && !action.has_only_prices;
        let mut step = jobs.tracker.advance(ActionSummary {
            timing,
            has_cost,
            takes_time: has_cost || action.has_only_prices || !state.is_simulated,
            sent: count_sent(&state.action.slab.borrow(), action.effects, unit),
            exits: units.body(unit).is_none(),
        });
        let successor = jobs.continued_by.take();
        if successor.is_some() {
            step.end = JobEnd::GoesOn;
        }
        let route = jobs.tracker.route();
        let is_whole_job = step.end == JobEnd::Finished && route.is_just(timing);
        let row = units.row(unit.unit_slot);
        row.count_actions_apart()
            .record(Nanos::between(timing.since, end));
        note_period(row, step, route.since, unit);
        if let Some(tracker) = &state.tracker {
            let mut tracker = tracker.borrow_mut();
            let cause = tracker.cause(unit.activator);
            let place = (self.recorder).add_finished(timing, cause, work, is_whole_job);
            self.recorder.add_reads(tracker.reads(unit.activator));
            let origin = tracker.advance(&ChainStep::of(unit, route, step), place);
            set_origins(&mut state.slab(), &action, origin);
            successor.inspect(|&task| tracker.hand_over(unit, task));
            // Passes and the trace grow between actions, so the next one ends the run.
            if state.info.memory.is_exceeded() {
                state.action.has_failed.set(true);
            }
        }
        if let Some(task) = successor {
            let next = units.jobs(task.unit_slot);
            next.tracker.continue_job(route.clone());
            next.subject = Some(unit);
        }
        match step.end {
            JobEnd::Finished if is_whole_job => {
                let mut book = units.book(unit, &mut self.recorder);
                book.row.timing.book(JobOutcome::Finished, route, 1);
                if !jobs.displaced.is_empty() {
                    book.answer(&mut jobs.displaced, route, &mut self.scratch);
                }
            }
            JobEnd::Finished => {
                let subject = jobs.subject.take();
                let books = (&mut self.recorder, &mut self.scratch);
                units.book_finished((unit, subject), route, &mut jobs.displaced, books);
            }
            JobEnd::Aborted => {
                (units.book(unit, &mut self.recorder)).book(JobOutcome::Aborted, route, 1);
            }
            JobEnd::Provisional => units.row(unit.unit_slot).timing.period.restart(),
            JobEnd::GoesOn | JobEnd::NoJob | JobEnd::FreeRound => {}
        }
        while let Some(route) = jobs.tracker.pop_confirmed() {
            (units.book(unit, &mut self.recorder)).book(JobOutcome::Finished, &route, 1);
        }
        units.put_jobs(unit.unit_slot, jobs);
    }

    /// Whether `unit` has yet to be polled, as a task that a restart has brought back has.
    fn is_unstarted(&self, unit: UnitRef) -> bool {
        let mut units = self.state.units.borrow_mut();
        units.jobs(unit.unit_slot).tracker.is_unstarted()
    }

    /// Counts an action that an abort or a crash has cut short, or that found its unit gone.
    #[cold]
    pub fn count_cut(
        &mut self,
        action: StartedAction,
        span: Range<Time>,
        work: Nanos,
        outcome: JobOutcome,
    ) {
        if !action.handled {
            return;
        }
        let mut units = self.state.units.borrow_mut();
        let row = units.row(action.unit.unit_slot);
        row.drops_mut().aborted += 1;
        row.work += work;
        row.has_cost |= action.has_cost;
        drop(units);
        self.digest.action(action.unit, span.start, work, span.end);
        self.cut_job(action.input(), span, (ActionOutcome::Aborted, outcome));
    }

    /// Books an action that will never finish, or an input that will never start, and its job.
    pub(crate) fn cut_job(
        &mut self,
        input: InputTimes,
        span: Range<Time>,
        end: (ActionOutcome, JobOutcome),
    ) {
        (self.state.action)
            .record_locks(|locks| locks.note_action(input.unit, input.since..span.end));
        let (state, unit) = (&*self.state, input.unit);
        let mut units = state.units.borrow_mut();
        let timing = units.timing(input, span.start, span.end);
        let is_task = units.body(unit).is_some_and(|body| body.task().is_some());
        let cause =
            (state.tracker.as_ref()).and_then(|tracker| tracker.borrow().cause(unit.activator));
        self.recorder.add_cut(timing, end.0, cause);
        if let Some(tracker) = &state.tracker {
            (self.recorder).add_reads(tracker.borrow().reads(unit.activator));
        }
        let jobs = units.jobs(unit.unit_slot);
        jobs.continued_by = None;
        let is_periodic = jobs.tracker.is_periodic();
        let step = jobs.tracker.cut(timing, is_task);
        drop(units);
        self.stop_job(unit, step, (end.1, timing.end), is_periodic);
    }

    /// Gives up on the task `unit` at `at`, and books its job if one is open.
    pub(crate) fn abandon_task(&mut self, unit: UnitRef, outcome: JobOutcome, at: Time) {
        let mut units = self.state.units.borrow_mut();
        let tracker = &mut units.jobs(unit.unit_slot).tracker;
        let (is_periodic, step) = (tracker.is_periodic(), tracker.abandon(at));
        drop(units);
        self.stop_job(unit, step, (outcome, at), is_periodic);
    }

    /// Books the job whose last `step` this is, if there is one, as having come to `outcome`.
    fn stop_job(
        &mut self,
        unit: UnitRef,
        step: Option<JobStep>,
        (outcome, at): (JobOutcome, Time),
        is_periodic: bool,
    ) {
        let state = &*self.state;
        let mut units = state.units.borrow_mut();
        let mut jobs = units.take_jobs(unit.unit_slot);
        let subject = jobs.subject.take().unwrap_or(unit);
        let mut book = units.book(subject, &mut self.recorder);
        while let Some(route) = jobs.tracker.pop_confirmed() {
            book.book(JobOutcome::Finished, &route, 1);
        }
        let route = jobs.tracker.route();
        let longest_response = book.row.timing.response.max().into();
        let mut not_begun = 0;
        if step.is_some() {
            book.book(outcome, route, 1);
            if is_periodic && outcome == JobOutcome::Unfinished {
                not_begun = book.row.timing.period.samples_in(route.length());
            }
        }
        if not_begun > 0 {
            book.book(JobOutcome::NotBegun, route, not_begun);
        }
        if let Some(tracker) = &state.tracker {
            let mut tracker = tracker.borrow_mut();
            match step {
                Some(step) => {
                    let (step, cut) = (ChainStep::of(unit, route, step), Some(outcome));
                    tracker.advance(
                        &ChainStep {
                            cut,
                            longest_response,
                            ..step
                        },
                        None,
                    );
                }
                None => tracker.discard(unit, outcome, at),
            }
            if not_begun > 0 {
                let rounds = (JobOutcome::NotBegun, not_begun);
                (tracker.samples).note_missing_use(subject.unit, &[], rounds, route);
            }
        }
        units.put_jobs(unit.unit_slot, jobs);
    }
}

/// Tells each of an action's effects where it comes from.
fn set_origins(slab: &mut EnvelopeSlab, action: &StartedAction, origin: Option<Arc<EffectOrigin>>) {
    let mut effects = action.effects;
    while let Some((_, envelope)) = slab.take_first(&mut effects) {
        envelope.origin = match envelope.kind {
            EnvelopeKind::Alarm(_) | EnvelopeKind::Wake if envelope.to == action.unit => {
                origin.as_ref().and_then(|origin| origin.action_only())
            }
            _ => origin.clone(),
        };
    }
}
