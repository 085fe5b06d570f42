//! The guard of a mutex, and what becomes of a change that is cut short.

use std::ops::{Deref, DerefMut};
use std::panic::Location;
use std::sync::{self, Arc, TryLockError};
use std::{fmt, thread};

use crate::exec::{ActionState, AnySyncObject, Holding, MutexObject, OwnerClaim, SyncOp};
use crate::ids::MessageStamp;
use crate::metrics::ReadKind;

/// The value of a mutex.
pub(super) struct Protected<T> {
    value: T,
    /// Whether a crash has dropped a guard through which it was being changed.
    is_half_changed: bool,
    /// The stamp that the last guard left, if the run is recorded.
    last_use: MessageStamp,
}

impl<T> Protected<T> {
    pub(super) fn new(value: T) -> Protected<T> {
        Protected {
            value,
            is_half_changed: false,
            last_use: MessageStamp::NONE,
        }
    }
}

/// The parts of a mutex that its handles share.
pub(super) struct SharedValue<T> {
    pub(super) object: Arc<MutexObject>,
    /// Nobody ever waits for this mutex: only the holder of the object's lock tries it.
    pub(super) value: Arc<sync::Mutex<Protected<T>>>,
}

impl<T> SharedValue<T> {
    /// Fails the action in progress if its activator may not use the mutex.
    #[inline]
    pub(super) fn check_user(&self, state: &ActionState) {
        let (info, object) = (&*state.info, &*self.object);
        let name = &object.raw.name;
        let user = &info.activators[state.action.unit().activator.index()];
        if let Some(ceiling) = (object.raw.locking.ceiling()).filter(|&it| it < user.priority) {
            let priority = user.priority;
            state.action.fail(format!(
                "its priority of {priority} is above the ceiling of the mutex \"{name}\", which is \
                 {ceiling}. Raise the ceiling to the priority of the most urgent user."
            ));
        }
        if info.is_distributed() && object.home(user.node()) != user.node() {
            let [here, there] =
                [user.node(), object.home(user.node())].map(|it| info.node_name(it));
            state.action.fail(format!(
                "from node \"{here}\", it used the mutex \"{name}\", which is in use on node \
                 \"{there}\". Nodes share no memory: send messages."
            ));
        }
    }

    /// The message for a use from outside the run.
    pub(super) fn misuse(&self) -> String {
        format!(
            "the mutex \"{}\" was used outside the system that made it; \
             other threads and systems need an inlet or an outlet",
            self.object.raw.name
        )
    }
}

/// Access to the value of a [`Mutex`](super::Mutex). The lock is freed when the action that drops
/// this ends.
///
/// A guard may be held across an `await`. It is not `Send`, since its activator is the one that is raised.
#[must_use = "the lock is freed as soon as the action that drops the guard ends"]
pub struct MutexGuard<'a, T> {
    object: &'a Arc<MutexObject>,
    protected: sync::MutexGuard<'a, Protected<T>>,
    /// Whether an action took the lock for it.
    has_lock: bool,
    has_changed: bool,
    /// Whether a destructor took it during a panic, which therefore cannot have interrupted it.
    was_panicking: bool,
}

impl<'a, T> MutexGuard<'a, T> {
    /// The guard for a lock that the action in progress has just taken. `None` if the run is ending.
    #[inline]
    pub(super) fn taken(
        shared: &'a SharedValue<T>,
        state: &ActionState,
        taken_at: &'static Location<'static>,
    ) -> Option<Self> {
        let Some(mut guard) = MutexGuard::lent(shared) else {
            refuse(shared, state);
            return None;
        };
        let holding = Holding {
            owner: OwnerClaim::permanent(&state.polled),
            is_confined: state.polled.is_local(shared),
            taken_at,
        };
        let (link, action, user) = (shared.object.link(), &state.action, state.lock_user());
        state.locks().note_taken(link.id, holding, action);
        action.record_locks(|locks| locks.begin_hold(link.declared, user, action.start()));
        state.classify_by_default(&shared.object.raw.name);
        if state.tracker.is_some() {
            let object = &shared.object;
            state.note_read((ReadKind::Lock, object.key), object.origin.get().as_ref());
        }
        guard.has_lock = true;
        Some(guard)
    }

    /// A guard of the value alone, if that is whole and has no other guard.
    #[inline]
    pub(super) fn lent(shared: &'a SharedValue<T>) -> Option<Self> {
        let protected = shared.value.try_lock().ok();
        Some(MutexGuard {
            object: &shared.object,
            protected: protected.filter(|protected| !protected.is_half_changed)?,
            has_lock: false,
            has_changed: false,
            was_panicking: thread::panicking(),
        })
    }

    pub(super) fn last_use(&self) -> MessageStamp {
        self.protected.last_use
    }
}

/// Fails an action that has the lock but cannot have the value, and so would wait for ever.
#[cold]
fn refuse<T>(shared: &SharedValue<T>, state: &ActionState) {
    let why = match shared.value.try_lock() {
        Ok(protected) if protected.is_half_changed => {
            "was being changed when its node crashed. Declare it in the node's `boot`, so that a \
             restart makes it afresh"
        }
        Err(TryLockError::Poisoned(_)) => "was held during a panic",
        // On real threads, the destructors of another activator can overlap this one's last action.
        _ if state.locks().manager.is_closing() => return,
        _ => "has a guard that was taken outside any action, or forgotten",
    };
    let name = &shared.object.raw.name;
    state.action.fail(format!("the mutex \"{name}\" {why}."));
}

/// Ends the run even if the program catches the panic, since the value may be half changed.
#[cold]
fn fail_for_panic(object: &MutexObject, state: &ActionState) {
    state.locks().manager.note_panic();
    state.action.fail(format!(
        "it panicked while it held the mutex \"{}\", whose value may be half changed.",
        object.raw.name
    ));
}

impl<T> Drop for MutexGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        let object = self.object;
        let Some(state) = ActionState::of(object.system) else {
            return;
        };
        if !state.replay_log.is_off() {
            self.protected.last_use = state.replay_log.stamp();
        }
        if !self.has_lock || state.is_closing.get() {
            return;
        }
        if thread::panicking() && !self.was_panicking {
            return fail_for_panic(object, &state);
        }
        state.classify_by_default(&object.raw.name);
        state.locks().note_dropped(object.link().id, &state.action);
        if state.tracker.is_some() {
            object.origin.note_dropped(self.has_changed);
        }
        match state.losing.get() {
            None => object.emit(&state.action, SyncOp::Unlock),
            // The crash frees the lock.
            Some(_) => self.protected.is_half_changed = self.has_changed,
        }
    }
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.protected.value
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        self.has_changed = true;
        &mut self.protected.value
    }
}

impl<T: fmt::Debug> fmt::Debug for MutexGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}
