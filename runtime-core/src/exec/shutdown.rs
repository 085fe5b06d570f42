//! The end of a local executor: what was left undone, and dropping all state (rule 8).

use std::collections::BTreeSet;
use std::mem;
use std::rc::Rc;

use probeless_report::jobs::RunEnd;
use probeless_report::trace::UnitId;

use super::accounting::JobAccounting;
use super::shared::{Locality, SyncHandle, SyncOp};
use super::started_action::StartedAction;
use super::state::ActionState;
use super::units::UnitTable;
use crate::error::{ErrorKind, Result, error};
use crate::ids::{ActivatorId, UnitRef};
use crate::metrics::{ThreadStats, TraceRecorder};
use crate::queue::{Envelope, EnvelopeKind, EnvelopeList, EnvelopeSlab};
use crate::spec::dropping;
use crate::time::{Nanos, Time};

/// How many generations destructors may spawn before the rest are leaked.
const MAX_ROUNDS: u32 = 8;

/// Which of the effects that the end of the run has overtaken count as having happened.
#[derive(Clone, Copy, PartialEq, Eq)]
enum SentEffects {
    All,
    /// A simulated action has ended its unit, whose destructor will not write again.
    OutletItems,
    /// The simulator has run an action's code ahead of its cost.
    Nothing,
}

/// The time of a write that comes after the `end`. Its reader is not stuck for leaving it unread.
pub(crate) fn just_after(end: Time) -> Time {
    Nanos(1).after(end)
}

/// The end of one thread's run: the work that it overtook, and the dropping of all state.
pub(super) struct Shutdown {
    state: Rc<ActionState>,
    /// The thread's first activator, and on real threads its only one.
    first: ActivatorId,
    /// The units whose inputs the end of the run overtook.
    interrupted: Vec<UnitRef>,
    /// The effects of the actions that it overtook, and which of those count as sent.
    overtaken: Vec<(EnvelopeList, SentEffects)>,
}

impl Shutdown {
    pub(super) fn new(state: Rc<ActionState>, first: ActivatorId) -> Shutdown {
        Shutdown {
            state,
            first,
            interrupted: Vec::new(),
            overtaken: Vec::new(),
        }
    }

    pub(super) fn abandon(
        &mut self,
        accounting: &mut JobAccounting,
        action: &StartedAction,
        end: Time,
    ) {
        if action.handled {
            accounting.book_overtaken(action, end);
            self.interrupted.push(action.unit);
            let has_ended = self.state.units.borrow().body(action.unit).is_none();
            let sent = match (self.state.is_simulated, has_ended) {
                (false, _) => SentEffects::All,
                (true, true) => SentEffects::OutletItems,
                (true, false) => SentEffects::Nothing,
            };
            self.overtaken.push((action.effects, sent));
        }
    }

    pub(super) fn leave_unanswered(
        &mut self,
        accounting: &mut JobAccounting,
        input: EnvelopeList,
        end: Time,
    ) {
        let state = self.state.clone();
        accounting.book_losses();
        let slab = state.action.slab.borrow();
        accounting.note_unanswered(slab.iter(input), RunEnd::cut(end));
        self.interrupted
            .extend(slab.iter(input).map(|envelope| envelope.to));
    }

    pub(super) fn close(
        &mut self,
        accounting: &mut JobAccounting,
        run_end: RunEnd,
        mut inbox: EnvelopeSlab,
    ) -> (ThreadStats, Result<()>) {
        let (state, end) = (self.state.clone(), run_end.at);
        accounting.book_losses();
        if state.info.memory.has_ended_run() {
            accounting.recorder.stop_growing();
        }
        state.is_closing.set(true);
        (state.locks.iter()).for_each(|locks| locks.manager.note_closing());
        (inbox.losses.drain_until(end)).for_each(|lost| accounting.book_loss(lost, None));
        // A mailbox that overflowed after the end lost nothing that would have been handled.
        for late in inbox.losses.drain() {
            (0..late.count).for_each(|_| self.state.slab().leave(late.input.unit, Some(end)));
        }
        let mut outcome = Ok(());
        for (effects, sent) in mem::take(&mut self.overtaken) {
            outcome = outcome.and(self.settle_effects(effects, sent, end));
        }
        let blocked_externally = {
            let slab = state.action.slab.borrow();
            accounting.note_unanswered(slab.pending().chain(inbox.pending()), run_end);
            self.blocked_externally_tasks(slab.pending().chain(inbox.pending()))
        };
        accounting.book_dead_rounds(|_| true, run_end.horizon);
        accounting.book_open_jobs(self.first, run_end);
        state
            .action
            .record_locks(|locks| locks.end_all(|_| true, end));
        let locks = state.action.lock_recorder.take();
        // Any effects that are here are those of an action that failed (rule 9).
        state.action.take_effects();
        state.action.begin_detached(end);
        (state.action.memory_ceiling).set(state.info.memory.ceiling_for_destructors());
        // A destructor may spawn: go on until nothing is left.
        let mut rounds = 0;
        while let Some(dropped) = self.drop_units(end, rounds == MAX_ROUNDS) {
            (outcome, rounds) = (outcome.and(dropped), rounds + 1);
        }
        state.action.begin_detached(end);
        state.action.effects.set(EnvelopeList::EMPTY);
        let mut leftovers = mem::take(&mut self.state.slab().leftovers);
        let unread = state.action.slab.take().into_payloads();
        for payload in unread.chain(inbox.into_payloads()) {
            outcome = outcome.and(dropping(&state.info, end, || drop(payload)));
        }
        outcome =
            outcome.and(self.settle_effects(state.action.take_effects(), SentEffects::All, end));
        leftovers.append(&mut self.state.slab().leftovers);
        let units = state.units.replace(UnitTable::new(&state.info));
        let model = state.cost_model.get();
        let thread_stats = ThreadStats {
            platforms: model.map_or(Vec::new(), |model| model.borrow_mut().close(end)),
            chains: (state.tracker.as_ref()).map(|tracker| tracker.borrow_mut().close()),
            recorder: mem::replace(&mut accounting.recorder, TraceRecorder::off()),
            slot_rows: Vec::from_iter(units.slots.iter().map(|unit_slot| UnitId(unit_slot.row))),
            rows: units.rows,
            locks,
            leftovers,
            digest: accounting.digest,
            blocked_externally,
        };
        (thread_stats, outcome)
    }

    /// Counts the messages among `effects` that no action will handle. It also writes the items that
    /// count as `sent`, so that an outlet gets them and any other channel counts them.
    fn settle_effects(
        &self,
        mut effects: EnvelopeList,
        sent: SentEffects,
        end: Time,
    ) -> Result<()> {
        let (state, mut outcome) = (&*self.state, Ok(()));
        loop {
            let mut slab = self.state.slab();
            let Some(slot) = slab.pop(&mut effects) else {
                return outcome;
            };
            let Envelope {
                to, kind, since, ..
            } = slab[slot];
            if kind == EnvelopeKind::Message && (slab[slot].timer().is_none() || since < end) {
                slab.leave(to, (sent == SentEffects::All).then_some(end));
            } else if let Some((object, op @ SyncOp::Offer(_))) =
                self.state.registry.change_in(&slab[slot])
                && (sent == SentEffects::All
                    || sent == SentEffects::OutletItems
                        && object.locality(op) == Locality::Anywhere)
            {
                let (handle, op): (SyncHandle, SyncOp) = slab.unwrap(slot);
                drop(slab);
                let write = || {
                    state
                        .registry
                        .object(&handle)
                        .apply(op, just_after(end), None, None)
                };
                outcome = outcome.and(dropping(&state.info, end, write).map(drop));
                continue;
            }
            slab.discard(slot);
        }
    }

    /// The tasks that have no input coming, with their names.
    fn blocked_externally_tasks<'a>(
        &self,
        coming: impl Iterator<Item = &'a Envelope>,
    ) -> Vec<(UnitRef, String)> {
        let units = self.state.units.borrow();
        let bodies = units.slots.iter().filter_map(|unit| unit.body.as_ref());
        let mut tasks = bodies.filter_map(|body| body.task()).peekable();
        if tasks.peek().is_none() {
            return Vec::new();
        }
        let coming = coming.filter(|e| e.since != Time::MAX).map(|e| e.to);
        let busy = coming.chain(self.interrupted.iter().copied());
        let busy: BTreeSet<_> = busy.map(|task| task.unit).collect();
        let blocked_externally = tasks.filter(|cell| !busy.contains(&cell.task.unit));
        blocked_externally
            .map(|cell| (cell.task, cell.name.to_string()))
            .collect()
    }

    /// Drops the units in the order of their unit slots. Returns `None` if there were none.
    fn drop_units(&self, end: Time, gives_up: bool) -> Option<Result<()>> {
        let state = &*self.state;
        let mut outcome = None;
        let slots = state.units.borrow().slots.len();
        for index in 0..slots {
            let Some((unit, body)) = state.units.borrow_mut().evict(index) else {
                continue;
            };
            state.action.begin(unit);
            let _span = state.span(unit);
            let who = || format!("the destructor of {}", state.who(unit));
            let dropped = if gives_up {
                mem::forget(body);
                let text = format!("{} keeps spawning after the run has ended", who());
                Err(error(ErrorKind::Description, text))
            } else {
                state.info.catching(who, end, || drop(body))
            };
            let settled = self.settle_effects(state.action.take_effects(), SentEffects::All, end);
            outcome = Some(outcome.unwrap_or(Ok(())).and(dropped).and(settled));
        }
        outcome
    }
}
