//! Hands an action's effects to the executor, in program order (rule 6).

use super::blocking_job::BlockingJob;
use super::executor::LocalExecutor;
use super::shared::{SyncHandle, SyncOp, count_wakes};
use super::started_action::StartedAction;
use crate::error::Result;
use crate::ids::{ActivatorId, UnitRef};
use crate::queue::{Envelope, EnvelopeKey, EnvelopeKind, EnvelopeList, TimerId};
use crate::spec::dropping;
use crate::time::Time;

/// One effect of an action.
#[derive(Clone, Copy, Debug)]
pub enum Effect {
    /// Something to do to an activator's inputs.
    Input(ActivatorId, Delivery),
    /// A change to shared state, for [`LocalExecutor::share`].
    Shared(EnvelopeKey),
    /// Blocking work, for [`LocalExecutor::take_blocking_job`].
    Blocking(EnvelopeKey),
}

/// Something to do to an activator's inputs.
#[derive(Clone, Copy, Debug)]
pub enum Delivery {
    /// Queue this envelope.
    Now(EnvelopeKey),
    /// Queue this envelope when its `since` has come.
    Scheduled(EnvelopeKey),
    /// Cancel this timer, whose envelope its sender put in this slot.
    Cancel(TimerId, EnvelopeKey),
    /// Abort this actor's action and its waiting messages.
    Abort(UnitRef),
    /// End the releases of this actor, which has exited.
    Exit(UnitRef),
}

type Change = (SyncHandle, SyncOp);

impl LocalExecutor {
    /// Takes the next of `effects`, which happens at `now`.
    #[inline(always)]
    pub fn next_effect(&mut self, effects: &mut EnvelopeList, now: Time) -> Option<Effect> {
        let slab = &mut *self.cx.state.slab();
        let (slot, envelope) = slab.take_first(effects)?;
        let activator = envelope.to.activator;
        let delivery = match (envelope.kind, envelope.timer()) {
            (EnvelopeKind::Shared, _) => return Some(Effect::Shared(slot)),
            (EnvelopeKind::Blocking, _) => return Some(Effect::Blocking(slot)),
            (EnvelopeKind::Cancel(scheduled), Some(timer)) => {
                slab.close(slot);
                return Some(Effect::Input(activator, Delivery::Cancel(timer, scheduled)));
            }
            (kind @ (EnvelopeKind::Abort | EnvelopeKind::Exit), _) => {
                let delivery = match kind {
                    EnvelopeKind::Abort => Delivery::Abort(envelope.to),
                    _ => Delivery::Exit(envelope.to),
                };
                slab.close(slot);
                return Some(Effect::Input(activator, delivery));
            }
            (_, Some(_)) => Delivery::Scheduled(slot),
            (_, None) => {
                envelope.since = now;
                Delivery::Now(slot)
            }
        };
        self.accounting.digest.sent(envelope.to, envelope.since);
        Some(Effect::Input(activator, delivery))
    }

    /// Changes a channel or the like, and puts the wake-ups that follow at the head of `effects`.
    /// The executor calls this when it holds no lock.
    #[inline(always)]
    pub fn share(
        &mut self,
        slot: EnvelopeKey,
        effects: &mut EnvelopeList,
        now: Time,
    ) -> Result<()> {
        let applied = dropping(
            &self.cx.state.info,
            now,
            #[inline(always)]
            || self.apply(slot, now),
        )?;
        let wakes = self.cx.state.action.take_effects();
        if !wakes.is_empty() {
            *effects = self.slab().join(wakes, *effects);
        }
        applied
    }

    /// Whether `effect` frees a lock that nobody waits for so far.
    #[inline]
    pub fn is_uncontended(&self, effect: &Envelope) -> bool {
        let change = self.cx.state.registry.change_in(effect);
        change.is_some_and(|(object, op)| object.is_uncontended(op))
    }

    /// Makes the change in `slot`, and adds what follows from it to the current effects.
    #[inline(always)]
    fn apply(&self, slot: EnvelopeKey, now: Time) -> Result<()> {
        let (state, mut slab) = (self.action_state(), self.slab());
        let origin = slab[slot].origin.take();
        let (handle, op): Change = slab.unwrap_without_origin(slot);
        drop(slab);
        state.action.begin_detached(now);
        let object = state.registry.object(&handle);
        match object.apply(op, now, origin, Some(&state.action)) {
            Some(limit) => Err(state.backlogged(object.name(), limit, now)),
            None => Ok(()),
        }
    }

    /// Takes an aborted action's messages from its effects. The rest keep shared state whole.
    pub fn abort(&mut self, action: &mut StartedAction) {
        let (mut slab, mut effects) = (self.slab(), action.effects);
        (action.effects, action.transfers, action.is_aborted) = (EnvelopeList::EMPTY, 0, true);
        while let Some(slot) = slab.pop(&mut effects) {
            if let Some((object, op)) = self.cx.state.registry.change_in(&slab[slot]) {
                object.note_abort(op);
            }
            match slab[slot].kind {
                EnvelopeKind::Message | EnvelopeKind::Abort => slab.discard(slot),
                _ => slab.push(&mut action.effects, slot),
            }
        }
    }

    /// Opens an [`Effect::Blocking`].
    pub fn take_blocking_job(&mut self, slot: EnvelopeKey) -> BlockingJob {
        self.slab().unwrap(slot)
    }

    /// The transfers that `action` owes (rule 12). Those for tasks that it wakes through shared
    /// state depend on who waits now, as its charges end.
    #[inline]
    pub fn transfers(&self, action: &StartedAction) -> u32 {
        let shares =
            (self.slab().iter(action.effects)).any(|effect| effect.kind == EnvelopeKind::Shared);
        let wakes = shares.then(|| self.wakes(action.effects, action.unit));
        action.transfers.saturating_add(wakes.unwrap_or(0))
    }

    /// How many locks `action` takes or frees, each of which costs a `lock` (rule 12).
    pub fn lock_operations(&self, action: &StartedAction) -> u32 {
        let locks = self.cx.state.locks.as_ref();
        locks.map_or(0, |locks| locks.operations(action.unit.activator))
    }

    fn wakes(&self, effects: EnvelopeList, own: UnitRef) -> u32 {
        let slab = self.slab();
        let changes = slab
            .iter(effects)
            .filter_map(|e| self.cx.state.registry.change_in(e));
        count_wakes(changes, own) as u32
    }

    /// Drops the messages that were discarded, and returns the effects of their destructors.
    /// The executor calls this when it holds no lock.
    #[cold]
    pub fn empty_trash(&mut self, now: Time) -> Result<EnvelopeList> {
        if self.cx.state.replay_log.records() {
            return self.empty_trash_noting(now);
        }
        let trash = std::iter::from_fn(|| self.slab().pop_trash());
        self.detached(now, || trash.for_each(drop))
    }

    /// Runs code that is part of no action, and returns its effects.
    #[inline]
    pub(crate) fn detached(&self, now: Time, code: impl FnOnce()) -> Result<EnvelopeList> {
        let state = &*self.cx.state;
        state.action.begin_detached(now);
        dropping(&state.info, now, || {
            code();
            (state.watch_views).finish(&state.action, &state.replay_log, false);
        })?;
        Ok(state.action.take_effects())
    }

    /// Puts the effects `first` ahead of `rest`.
    #[cfg(feature = "socket")]
    pub fn join_effects(&self, first: EnvelopeList, rest: EnvelopeList) -> EnvelopeList {
        self.slab().join(first, rest)
    }

    /// Runs `code` for the outside, which `who` names, and returns its effects.
    pub fn run_external(&self, who: &str, now: Time, code: impl FnOnce()) -> Result<EnvelopeList> {
        let state = &*self.cx.state;
        state.action.begin_detached(now);
        state.info.catching(|| who.to_owned(), now, code)?;
        Ok(state.action.take_effects())
    }
}
