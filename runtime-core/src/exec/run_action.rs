//! Runs the action that handles an input. The executors decide only when.

use probeless_report::trace::{LossCause, UnitId};

use super::body::UnitBuilder;
use super::executor::LocalExecutor;
use super::logging::spans_are_wanted;
use super::started_action::{DequeuedInput, StartedAction};
use super::state::{ActionState, UnitBody};
use crate::error::Result;
use crate::queue::{EnvelopeKind, EnvelopeList, InputQueue};
use crate::time::Time;

impl LocalExecutor {
    /// Takes the next input from a queue whose envelopes are in this local executor's slab.
    #[inline(always)]
    pub fn take(&self, queue: &mut InputQueue) -> Option<DequeuedInput> {
        queue.pop_with(&mut self.slab(), DequeuedInput::new)
    }

    /// Like [`run_action`](Self::run_action), for an input that came from elsewhere.
    #[inline(always)]
    pub fn act(&mut self, input: EnvelopeList, start: Time, clock: Time) -> Result<StartedAction> {
        let first = input.first().expect("an input has an envelope");
        let taken = DequeuedInput::new(input, &self.slab()[first]);
        self.run_action(taken, start, clock)
    }

    /// Runs the action that answers an input. It starts at `start`, which the event clock shows as
    /// `clock`. If it fails, its effects are never seen (rule 9).
    ///
    /// A panic unwinds through this, for [`action_panicked`](Self::action_panicked): catching it
    /// once around a whole simulation is cheaper than around each action.
    #[inline(always)]
    pub fn run_action(
        &mut self,
        taken: DequeuedInput,
        start: Time,
        clock: Time,
    ) -> Result<StartedAction> {
        let (state, DequeuedInput { input, .. }) = (&*self.cx.state, taken);
        state.action.begin(input.unit);
        state.action.set_times(start, clock);
        let (unit, row) = if !state.has_extras
            && !spans_are_wanted()
            && let Some((body, row)) = state.take_unit(input.unit)
        {
            self.run(state, body, taken.envelopes);
            (input.unit, Some(row))
        } else {
            let row = self.run_with_extras(taken.envelopes);
            (state.action.unit(), row)
        };
        self.check_action(start)?;
        Ok(StartedAction {
            unit,
            row: row.unwrap_or(UnitId(0)),
            nominal: input.nominal,
            since: input.since,
            start,
            cost: state.action.cost.get(),
            transfers: state.action.transfers.get(),
            effects: state.action.take_effects(),
            stops: state.action.stops.take(),
            handled: row.is_some(),
            has_cost: state.action.has_cost.get(),
            has_only_prices: false,
            is_aborted: false,
        })
    }

    /// Fails if the action that started at `start` has made a mistake.
    #[inline(always)]
    pub fn check_action(&self, start: Time) -> Result<()> {
        match self.cx.state.action.has_failed.get() {
            true => Err(self.cx.state.mistaken(self.cx.state.action.unit(), start)),
            false => Ok(()),
        }
    }

    #[inline(always)]
    fn run(&self, state: &ActionState, mut body: Box<dyn UnitBody>, input: EnvelopeList) {
        body.act(input, &self.cx);
        match state.action.exits.get() {
            true => self.retire(body),
            false => state.put_unit(state.action.unit(), body),
        }
    }

    /// All that can surround an action's code. Returns its unit's row, if there was one to run.
    #[cold]
    #[inline(never)]
    fn run_with_extras(&self, input: EnvelopeList) -> Option<UnitId> {
        let state = &*self.cx.state;
        let transport = state.registry.transport.as_deref();
        let _until_handled = transport.and_then(|it| it.open(input, &mut self.slab()));
        let found = match state.take_unit(state.action.unit()) {
            Some((body, _)) => {
                state.take_origins(input);
                Some((body, input))
            }
            None => self
                .handle_orphan_input(input)
                .map(|body| (body, EnvelopeList::EMPTY)),
        };
        let handled = found.is_some();
        (state.locks.iter()).for_each(|locks| locks.begin_action(state.action.unit()));
        if let Some((body, input)) = found {
            let _span = state.span(state.action.unit());
            self.run(state, body, input);
            (state.watch_views).finish(&state.action, &state.replay_log, true);
        }
        (state.locks.iter()).for_each(|locks| locks.end_action(&state.action));
        if let Some(transport) = transport {
            transport.pack(&state.action);
        }
        if let Some(rerun_cursor) = state.rerun_cursor.as_ref().filter(|_| handled)
            && let Some(recorded) = state.with_name(|name| rerun_cursor.next_cost(name))
        {
            state.action.cost.set(recorded);
            state.action.has_cost.set(true);
        }
        handled.then(|| state.units.borrow().id(state.action.unit()))
    }

    /// Frees an ended unit's slot, and spares it the wake-ups that it gave itself.
    #[cold]
    fn retire(&self, body: Box<dyn UnitBody>) {
        let (state, unit) = (&*self.cx.state, self.cx.state.action.unit());
        // Only an actor that the system declares can have releases.
        if unit.unit.issuer().is_none() && body.task().is_none() {
            state.action.emit(EnvelopeKind::Exit, unit, |_| ());
        }
        // Within the action, so that what the destructor does is among its effects.
        drop(body);
        state.action.exits.set(false);
        (state.locks.iter()).for_each(|locks| locks.note_exit(unit));
        state.units.borrow_mut().vacate(unit.unit_slot);
        let mut slab = state.slab();
        let (mut effects, mut kept) = (state.action.effects.get(), EnvelopeList::EMPTY);
        while let Some(slot) = slab.pop(&mut effects) {
            if slab[slot].kind == EnvelopeKind::Wake && slab[slot].to == unit {
                slab.close(slot);
            } else {
                slab.push(&mut kept, slot);
            }
        }
        state.action.effects.set(kept);
    }

    /// Takes an input that no unit is there for: makes the task that it brings, or disposes of it.
    #[cold]
    fn handle_orphan_input(&self, input: EnvelopeList) -> Option<Box<dyn UnitBody>> {
        let (state, unit) = (&*self.cx.state, self.cx.state.action.unit());
        let first = input.first()?;
        let kind = self.slab()[first].kind;
        match kind {
            EnvelopeKind::Spawn => {
                let origin = self.slab()[first].origin.take();
                let (name, build, bytes): (String, UnitBuilder, usize) = self.slab().unwrap(first);
                let task = state.admit(&name, unit.activator, bytes);
                state.action.unit.set(task);
                state.follow_spawn(task, origin.as_deref());
                return Some(build(&self.cx, task));
            }
            EnvelopeKind::Message => {
                state
                    .units
                    .borrow_mut()
                    .row(unit.unit_slot)
                    .drops_mut()
                    .undelivered += 1;
                state.note_loss(first, LossCause::NoReceiver, state.action.start());
                self.slab().discard(first);
            }
            _ => state.end_sleeps(input),
        }
        None
    }
}
