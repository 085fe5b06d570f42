//! The data of chains that lies in a mutex.

use std::mem;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::metrics::EffectOrigin;

/// The origin of a mutex's value. Only the lock's holder uses it, so nobody ever waits for it.
#[derive(Default)]
pub(crate) struct ValueOrigin(Mutex<OriginState>);

#[derive(Default)]
struct OriginState {
    origin: Option<Arc<EffectOrigin>>,
    /// Whether the last guard gave mutable access to the value.
    has_changed: bool,
}

impl ValueOrigin {
    fn state(&self) -> MutexGuard<'_, OriginState> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[cold]
    pub(crate) fn get(&self) -> Option<Arc<EffectOrigin>> {
        self.state().origin.clone()
    }

    /// Notes that a guard is dropped, and whether it `has_changed` the value.
    #[cold]
    pub(crate) fn note_dropped(&self, has_changed: bool) {
        self.state().has_changed = has_changed;
    }

    /// Adds the data of the action that frees the lock, if its guard has changed the value.
    #[cold]
    pub(super) fn commit(&self, writer: &EffectOrigin) {
        let state = &mut *self.state();
        if mem::take(&mut state.has_changed) {
            state.origin = EffectOrigin::of_locked_change(writer, state.origin.as_deref());
        }
    }
}
