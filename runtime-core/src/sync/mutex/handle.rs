//! The handle of a mutex.

use std::fmt;
use std::panic::Location;
use std::sync::{self, Arc};

use super::future::LockFuture;
use super::guard::{MutexGuard, Protected, SharedValue};
use crate::exec::{ActionState, AnySyncObject, MutexObject};
use crate::ids::SystemId;
use crate::spec::Locking;

/// A value that one actor or task at a time may use, from [`System::mutex`](crate::System::mutex).
/// Clones share the value.
///
/// The most urgent waiter gets it next, and its [`Locking`] says how the holder is raised.
pub struct Mutex<T>(SharedValue<T>);

impl<T> Mutex<T> {
    pub(crate) fn new(name: String, system: SystemId, value: T, locking: Locking) -> Mutex<T> {
        Mutex(SharedValue {
            object: Arc::new(MutexObject::new(name, system, locking)),
            value: Arc::new(sync::Mutex::new(Protected::new(value))),
        })
    }

    pub(crate) fn shared(&self) -> Arc<dyn AnySyncObject> {
        self.0.object.clone()
    }

    /// Waits for the lock. Awaiting this ends the action, even if the lock is free.
    ///
    /// The lock is taken in the poll that returns the guard, so dropping the future loses nothing.
    #[track_caller]
    pub fn lock(&self) -> impl Future<Output = MutexGuard<'_, T>> + Unpin {
        LockFuture::new(&self.0, Location::caller())
    }

    /// Takes the lock if that needs no wait, and does not end the action.
    ///
    /// A lock is freed only when the action that drops its guard ends, so an action can take it once.
    /// Before and after the run, this gives the value to any thread, unless a panic left it locked.
    /// A test may also call it between the steps of a simulation.
    ///
    /// # Panics
    /// If the run is under way, and the caller is no part of it.
    #[inline]
    #[track_caller]
    pub fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        let (state, taken_at) = (ActionState::of(self.0.object.system), Location::caller());
        let Some(state) = state.as_deref() else {
            return self.take_outside_actions(None);
        };
        match state.replay_log.is_off() {
            true => self.take(state, taken_at),
            false => (self.0).take_logged(state, |may_take| {
                may_take.then(|| self.take(state, taken_at))?
            }),
        }
    }

    #[inline]
    fn take(
        &self,
        state: &ActionState,
        taken_at: &'static Location<'static>,
    ) -> Option<MutexGuard<'_, T>> {
        if !has_effects(state) {
            return self.take_outside_actions(Some(state));
        }
        let object = &*self.0.object;
        self.0.check_user(state);
        let (unit, link) = (state.action.unit(), object.link());
        let is_taken = object.raw.take_untracked(unit.activator)
            || object.raw.holder().is_none()
                && (link.manager).with(|table| table.take(link.id, unit, None));
        if !is_taken {
            let (user, now) = (state.lock_user(), state.action.start());
            (state.action).record_locks(|locks| locks.note_failed_try(link.declared, user, now));
            return None;
        }
        MutexGuard::taken(&self.0, state, taken_at)
    }

    /// Lends the value to a destructor, or to code that runs before or after the run or between its steps.
    #[cold]
    #[track_caller]
    fn take_outside_actions(&self, state: Option<&ActionState>) -> Option<MutexGuard<'_, T>> {
        let object = &*self.0.object;
        let is_available = match state {
            Some(state) if !state.is_closing.get() => object.raw.holder().is_none(),
            None if ActionState::current().is_some() => panic!("{}", self.0.misuse()),
            None if object.is_running() => {
                assert!(
                    object.link().manager.is_simulated_here(),
                    "{}",
                    self.0.misuse()
                );
                object.raw.holder().is_none()
            }
            _ => !object.is_held_in_panic(),
        };
        MutexGuard::lent(is_available.then_some(&self.0)?)
    }
}

/// Whether an action is in progress whose effects will happen.
#[inline]
fn has_effects(state: &ActionState) -> bool {
    state.action.is_acting() && !state.is_closing.get() && state.losing.get().is_none()
}

impl<T> Clone for Mutex<T> {
    fn clone(&self) -> Mutex<T> {
        Mutex(SharedValue {
            object: self.0.object.clone(),
            value: self.0.value.clone(),
        })
    }
}

impl<T> fmt::Debug for Mutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = &self.0.object.raw.name;
        f.debug_tuple("Mutex").field(name).finish()
    }
}
