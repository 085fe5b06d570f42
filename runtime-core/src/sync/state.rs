//! The trait of one kind of sync object: its changes, and their consequences.

use std::sync::Arc;

use smallvec::SmallVec;

use probeless_report::trace::JobOutcome;

use crate::exec::{CurrentAction, ExecutorHandle, Locality, SyncOp, WaitSnapshot, Waiter};
use crate::ids::UnitRef;
use crate::metrics::{EffectOrigin, FinalTraffic, UnhandledInput};
use crate::queue::EnvelopeKind;
use crate::spec::SystemInfo;
use crate::time::Time;

/// The consequences of a change, beyond the object's own state.
pub(crate) struct ApplyContext<'a> {
    /// The current action of the thread that makes the change, if it does so between actions.
    action: Option<&'a CurrentAction>,
    later: Option<DeferredWakes>,
    /// The limit that a backlog has passed.
    pub(crate) overflow: Option<usize>,
    /// The action that makes the change, for the state to take if it passes something on.
    pub(crate) origin: Option<Arc<EffectOrigin>>,
}

/// The wake-ups and drops that must wait until the lock is free, since they may run the user's code.
#[derive(Default)]
struct DeferredWakes {
    wake: SmallVec<[Waiter; 2]>,
    garbage: Vec<Box<dyn Send>>,
}

impl<'a> ApplyContext<'a> {
    #[inline(always)]
    pub(super) fn new(
        action: Option<&'a CurrentAction>,
        origin: Option<Arc<EffectOrigin>>,
    ) -> ApplyContext<'a> {
        ApplyContext {
            action,
            later: None,
            overflow: None,
            origin,
        }
    }

    /// Wakes a waiter that stays where it is.
    #[inline(always)]
    pub(crate) fn wake_by_ref(&mut self, waiter: &Waiter) {
        if !self.wakes_at_once(waiter) {
            self.wake_later(waiter.clone());
        }
    }

    /// Wakes the waiter in `place`, if there is one, and leaves none.
    #[inline(always)]
    pub(crate) fn wake(&mut self, place: &mut Option<Waiter>) {
        if let Some(waiter) = place.take()
            && !self.wakes_at_once(&waiter)
        {
            self.wake_later(waiter);
        }
    }

    /// A task's own wake-up is only an effect, unless it would overtake one that has been put off.
    #[inline(always)]
    fn wakes_at_once(&self, waiter: &Waiter) -> bool {
        let (Some(action), None, Some(cell), None) =
            (self.action, &self.later, &waiter.cell, &waiter.through)
        else {
            return false;
        };
        cell.wake_in(action);
        true
    }

    #[inline(never)]
    fn wake_later(&mut self, waiter: Waiter) {
        self.later.get_or_insert_default().wake.push(waiter);
    }

    pub(crate) fn discard<T: Send + 'static>(&mut self, value: T) {
        if std::mem::needs_drop::<T>() {
            (self.later.get_or_insert_default().garbage).push(Box::new(value));
        }
    }

    /// Like [`discard`](Self::discard), but a real thread drops `value` only once it has delivered
    /// its effects, and is back at its own priority.
    pub(crate) fn discard_after_effects<T: Send + 'static>(&mut self, value: T) {
        let Some(action) = self.action else {
            return self.discard(value);
        };
        let mut slab = action.slab();
        let slot = slab.open(EnvelopeKind::Shared, UnitRef::ANYONE);
        slab[slot].payload.put(value);
        slab.discard(slot);
    }

    /// Wakes those who were put off.
    #[inline(always)]
    pub(super) fn catch_up(&self) {
        if let Some(later) = &self.later {
            later.wake.iter().for_each(Waiter::wake);
        }
    }
}

/// The state of a sync object, behind its lock.
pub(crate) trait LockedState<S> {
    fn with<R>(&self, work: impl FnOnce(&mut S) -> R) -> R;
}

/// The rules of one kind of sync object.
pub(crate) trait SyncState: Sized + Send + 'static {
    /// Whether its waits are put in the words for a socket.
    const IS_SOCKET: bool = false;

    /// Runs any of the user's code that `op` needs, before the lock is taken for it.
    #[inline(always)]
    fn prepare(_object: &impl LockedState<Self>, _op: SyncOp) {}

    fn apply(&mut self, _op: SyncOp, _now: Time, _after: &mut ApplyContext) {}

    /// Says whom one action's `ops` would wake, beyond any that it has paid for (rule 12).
    fn wakes(&self, _ops: &[SyncOp], _woken: &mut dyn FnMut(&Waiter)) {}

    /// Hears that the action which made `op` is aborted. The change is applied all the same.
    fn note_abort(&mut self, _op: SyncOp) {}

    fn locality(&self, _op: SyncOp) -> Locality {
        Locality::Home
    }

    /// Whether the outside may yet give the run work through it.
    fn holds_run_open(&self) -> bool {
        false
    }

    /// Says who waits here, and who could end each wait.
    fn note_waits(&self, _snapshot: &mut WaitSnapshot) {}

    /// Takes the inputs that it owes its reader, if `is_wanted` picks that one. Those that it has
    /// held since `until` or earlier come to the given end.
    fn take_unread(
        &mut self,
        _is_wanted: &dyn Fn(UnitRef) -> bool,
        _until: Time,
        _end: (JobOutcome, Time),
    ) -> Vec<UnhandledInput> {
        Vec::new()
    }

    /// The run is about to start.
    fn begin(&mut self, _executor: &dyn ExecutorHandle, _name: &str, _system_info: &SystemInfo) {}

    /// The run is over: lets go of everything, and gives the figures.
    fn end(&mut self, _now: Time, _after: &mut ApplyContext) -> Option<FinalTraffic> {
        None
    }
}
