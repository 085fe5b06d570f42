//! Books the inputs and jobs that the end of the run leaves unfinished (rule 8).

use std::collections::BTreeSet;

use probeless_report::jobs::RunEnd;
use probeless_report::trace::{ActionOutcome, JobOutcome, LossCause};

use super::job_accounting::JobAccounting;
use crate::exec::body::UnitBuilder;
use crate::exec::started_action::StartedAction;
use crate::ids::{ActivatorId, UnitRef};
use crate::metrics::{InputTimes, UnhandledInput};
use crate::queue::{Envelope, EnvelopeKind};
use crate::time::Time;

const OVERTAKEN: (ActionOutcome, JobOutcome) = (ActionOutcome::Overtaken, JobOutcome::Unfinished);

impl JobAccounting {
    /// Books an action that the end of the run overtook.
    pub(crate) fn book_overtaken(&mut self, action: &StartedAction, end: Time) {
        self.book_losses();
        self.state.units.borrow_mut().rows[action.row()].has_cost |= action.has_cost;
        self.cut_job(action.input(), action.start.min(end)..end, OVERTAKEN);
    }

    pub(crate) fn note_unanswered<'a>(
        &mut self,
        inputs: impl Iterator<Item = &'a Envelope>,
        end: RunEnd,
    ) {
        let (state, mut due) = (self.state.clone(), Vec::new());
        for envelope in inputs {
            // A timer that is due just as the run ends was not owed. A release is from before its jitter.
            let is_owed = match envelope.timer() {
                Some(_) => envelope.nominal() < end.at,
                // Another thread's action may have ended just as the run was stopped.
                None => envelope.since <= end.at || envelope.kind == EnvelopeKind::Message,
            };
            if is_owed {
                due.push(envelope);
            } else if let (Some(tracker), Some(origin)) = (&state.tracker, &envelope.origin)
                && envelope.since != Time::MAX
            {
                (tracker.borrow()).stop(envelope.to, origin, (end.outcome(), end.at));
            }
        }
        due.sort_by_key(|envelope| envelope.since);
        // A task's wake-ups would have been one poll.
        let mut woken = BTreeSet::new();
        for envelope in due {
            state.record_unanswered(envelope, end.at);
            let to = envelope.to;
            let is_alive = state.units.borrow().body(to).is_some();
            match envelope.kind {
                EnvelopeKind::Message if !is_alive => self.note_undelivered(envelope, end.at),
                EnvelopeKind::Message => {
                    state.units.borrow_mut().row(to.unit_slot).drops_mut().left += 1;
                    self.leave(envelope, end.at);
                }
                EnvelopeKind::Spawn => self.leave_unstarted(envelope, end),
                _ if is_alive && woken.insert(to.unit) => self.leave(envelope, end.at),
                _ => {}
            }
        }
    }

    /// Books a task that was spawned and never polled, whose start-up is an open job.
    fn leave_unstarted(&mut self, envelope: &Envelope, end: RunEnd) {
        let Some((name, ..)) = envelope.payload.peek::<(String, UnitBuilder, usize)>() else {
            return;
        };
        let (state, since) = (&self.state, envelope.since);
        let row = state.spawn_row(name, envelope.to.activator, since);
        let unit = state.units.borrow_mut().admit(row);
        state.join_chains(unit, name);
        state.follow_spawn(unit, envelope.origin.as_deref());
        let input = InputTimes {
            unit,
            nominal: since,
            since,
        };
        self.cut_job(input, end.at..end.at, OVERTAKEN);
    }

    fn note_undelivered(&mut self, envelope: &Envelope, end: Time) {
        let mut units = self.state.units.borrow_mut();
        if units.row_of(envelope.to).is_some() {
            units.row(envelope.to.unit_slot).drops_mut().undelivered += 1;
            drop(units);
            let outcome = JobOutcome::Lost(LossCause::NoReceiver);
            let mut lost = UnhandledInput::new(envelope.times(), end, outcome);
            lost.origin.clone_from(&envelope.origin);
            self.book_loss(lost, None);
        }
    }

    /// Books an input that still waited at the `end`.
    fn leave(&mut self, envelope: &Envelope, end: Time) {
        if envelope.kind != EnvelopeKind::Message {
            let mut units = self.state.units.borrow_mut();
            let has_waker = (units.body(envelope.to).and_then(|body| body.task()))
                .is_some_and(|task| task.is_woken_by_waker());
            let tracker = &mut units.jobs(envelope.to.unit_slot).tracker;
            if let EnvelopeKind::Alarm(_) = envelope.kind {
                tracker.note_alarm(envelope.since);
            } else if tracker.is_idle_at_channel() && !has_waker {
                // The item that it was woken for is counted, as unread.
                return;
            }
        }
        self.state.follow([envelope].into_iter());
        let (unit, since) = (envelope.to, envelope.since.min(end));
        let nominal = envelope.nominal().min(since);
        self.cut_job(
            InputTimes {
                unit,
                nominal,
                since,
            },
            end..end,
            OVERTAKEN,
        );
    }

    /// Books the jobs that are open, and the inputs that lie in channels or were displaced.
    pub(crate) fn book_open_jobs(&mut self, first: ActivatorId, end: RunEnd) {
        let (state, outcome) = (self.state.clone(), end.outcome());
        let slots = state.units.borrow().slots.len();
        for index in 0..slots {
            let Some(unit) = state.units.borrow().with_jobs(index) else {
                continue;
            };
            self.abandon_task(unit, outcome, end.horizon);
            self.abandon_displaced(unit, outcome, end.horizon);
        }
        // Each local executor of a real run has one activator, and a simulation has one local executor.

        let is_own = |reader: UnitRef| state.is_simulated || reader.activator == first;
        self.book_unread(&is_own, end.at, (outcome, end.horizon));
        for account in state.chain_accounts() {
            account.close(end);
        }
    }
}
