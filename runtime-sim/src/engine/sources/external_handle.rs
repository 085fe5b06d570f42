//! The handle with which wakers and other threads leave events for the engine.

use std::mem;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Wake, Waker};
use std::thread::{self, ThreadId};

use probeless_core::Time;
use probeless_core::internal::{ActivatorId, ExecutorHandle, PiMutex, UnitRef};
#[cfg(feature = "socket")]
use probeless_core::internal::{DeviceCall, RawSocket, SocketCaller, SocketKind, SocketSpec};

#[cfg(feature = "socket")]
use crate::socket::SharedStack;

/// A use of the simulation by a thread outside it, which no seed could repeat.
pub(crate) enum ForeignAccess {
    Wake(UnitRef),
    Channel(String),
}

/// The events that have been left since the engine last looked.
#[derive(Default)]
pub(crate) struct PendingEvents {
    pub(crate) foreign_access: Option<ForeignAccess>,
    pub(crate) stopper: Option<ThreadId>,
    pub(crate) woken_scripts: Vec<usize>,
}

/// The simulator's [`ExecutorHandle`], which any thread may call.
#[derive(Default)]
pub(crate) struct ExternalHandle {
    has_pending: AtomicBool,
    pending: Mutex<PendingEvents>,
    has_priorities: AtomicBool,
    /// The effective priorities that the scheduler has yet to hear of, oldest first.
    priorities: Mutex<Vec<(ActivatorId, u16)>>,
    #[cfg(feature = "socket")]
    pub(crate) sockets: std::sync::OnceLock<Arc<SharedStack>>,
}

impl ExternalHandle {
    fn pending(&self) -> MutexGuard<'_, PendingEvents> {
        self.pending.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[inline(always)]
    pub(crate) fn has_pending(&self) -> bool {
        self.has_pending.load(Ordering::Relaxed)
    }

    pub(crate) fn take_pending(&self) -> PendingEvents {
        self.has_pending.store(false, Ordering::SeqCst);
        mem::take(&mut self.pending())
    }

    #[inline(always)]
    pub(crate) fn has_priorities(&self) -> bool {
        self.has_priorities.load(Ordering::Relaxed)
    }

    /// Shows `apply` each new effective priority, once.
    pub(crate) fn take_priorities(&self, apply: impl FnMut((ActivatorId, u16))) {
        self.has_priorities.store(false, Ordering::Relaxed);
        self.priorities().drain(..).for_each(apply);
    }

    fn priorities(&self) -> MutexGuard<'_, Vec<(ActivatorId, u16)>> {
        self.priorities
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs `work`, and forgets any stop that this thread asks for meanwhile.
    pub(crate) fn ignoring_own_stops<T>(&self, work: impl FnOnce() -> T) -> T {
        let was_stopped = self.has_stop();
        let result = work();
        let is_own = |stopper: &mut ThreadId| !was_stopped && *stopper == thread::current().id();
        self.pending().stopper.take_if(is_own);
        result
    }

    /// The waker of the script with this number.
    pub(crate) fn waker(self: &Arc<Self>, script: usize) -> Waker {
        Arc::new(ScriptWaker(self.clone(), script)).into()
    }

    pub(crate) fn has_stop(&self) -> bool {
        self.has_pending() && self.pending().stopper.is_some()
    }

    fn leave(&self, add: impl FnOnce(&mut PendingEvents)) {
        add(&mut self.pending());
        self.has_pending.store(true, Ordering::SeqCst);
    }
}

impl ExecutorHandle for ExternalHandle {
    fn is_simulated(&self) -> bool {
        true
    }

    fn now(&self) -> Time {
        Time::ZERO
    }

    fn wake(&self, task: UnitRef) {
        self.leave(|pending| {
            _ = pending
                .foreign_access
                .get_or_insert(ForeignAccess::Wake(task))
        });
    }

    fn note_foreign_access(&self, name: &str) {
        self.leave(|pending| {
            _ = pending
                .foreign_access
                .get_or_insert(ForeignAccess::Channel(name.into()))
        });
    }

    fn hold(&self) {}

    fn release(&self) {}

    fn stop(&self) {
        self.leave(|pending| _ = pending.stopper.get_or_insert(thread::current().id()));
    }

    fn set_priority(&self, activator: ActivatorId, priority: u16) {
        self.priorities().push((activator, priority));
        self.has_priorities.store(true, Ordering::Relaxed);
    }

    fn new_mutex(&self) -> Option<Box<dyn PiMutex>> {
        None
    }

    #[cfg(feature = "socket")]
    fn open_socket(
        &self,
        spec: &SocketSpec,
        caller: SocketCaller,
    ) -> Option<std::io::Result<Box<dyn RawSocket>>> {
        Some(self.sockets.get()?.open(spec, caller))
    }

    #[cfg(feature = "socket")]
    fn charge_device(&self, kind: SocketKind, call: DeviceCall) {
        if let Some(stack) = self.sockets.get() {
            stack.charge_device(kind, call);
        }
    }
}

struct ScriptWaker(Arc<ExternalHandle>, usize);

impl Wake for ScriptWaker {
    fn wake(self: Arc<Self>) {
        self.0.leave(|pending| pending.woken_scripts.push(self.1));
    }
}
