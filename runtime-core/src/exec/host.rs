//! The traits through which the core calls an executor.

use std::any::Any;
use std::time::Instant;

use super::action::CurrentAction;
#[cfg(feature = "socket")]
use super::raw_socket::{RawSocket, SocketCaller, SocketSpec};
use crate::choice::Choice;
use crate::ids::{ActivatorId, UnitRef};
use crate::lock::PiMutex;
use crate::queue::{EnvelopeList, EnvelopeSlab};
use crate::time::{Nanos, Time};

/// The executor, as an action on one of its threads sees it.
pub trait ThreadHost {
    /// Uses up `cost` of this thread's CPU time, if time is real.
    fn burn(&self, cost: Nanos);

    /// The wall clock's reading at time zero, if time is real. All of a run's threads give the same.
    fn start_instant(&self) -> Option<Instant> {
        None
    }

    /// Whether a test steers the run. If not, nobody need put a choice into words.
    fn is_steered(&self) -> bool {
        false
    }

    /// Decides a choice. Unless a test steers the run, it is what the seed gives.
    fn choose(&self, choice: &Choice<'_>) -> u64 {
        choice.drawn
    }
}

/// The executor, as any thread sees it.
pub trait ExecutorHandle: Send + Sync {
    /// Whether time is simulated, so that nothing from another thread may bear on the run.
    fn is_simulated(&self) -> bool;

    /// Whether a recording, and not the rules, says what shared state answers.
    fn is_replay(&self) -> bool {
        false
    }

    /// The time, on a thread that has no event clock.
    fn now(&self) -> Time;

    /// A foreign thread woke `task`.
    fn wake(&self, task: UnitRef);

    /// A foreign thread changed the channel called `name`.
    fn note_foreign_access(&self, name: &str);

    /// Something outside may yet give the run work, so it must not end for lack of any.
    fn hold(&self);

    /// Undoes one [`hold`](Self::hold).
    fn release(&self);

    /// Ends the run now.
    fn stop(&self);

    /// The mutexes have given `activator` a new effective priority (rule 32), which is some activator's
    /// own or a ceiling. Any thread may call this, with the lock table locked, so it must not use a mutex.
    fn set_priority(&self, _activator: ActivatorId, _priority: u16) {}

    /// A lock for state that activators share, if they are threads with priorities.
    fn new_mutex(&self) -> Option<Box<dyn PiMutex>>;

    /// Opens a socket on the caller's node: makes it, sets its options, binds it, and has a listener
    /// listen. `None` means that the executor has no network stack, which fails the run.
    #[cfg(feature = "socket")]
    fn open_socket(
        &self,
        _spec: &SocketSpec,
        _caller: SocketCaller,
    ) -> Option<std::io::Result<Box<dyn RawSocket>>> {
        None
    }

    /// Has a simulation charge the action in progress for a call of a scripted device.
    #[cfg(feature = "socket")]
    fn charge_device(&self, _kind: super::SocketKind, _call: super::DeviceCall) {}

    /// Has activators wait for a device that the program has opened. Only a real executor can.
    #[cfg(all(feature = "socket", unix))]
    fn watch_device(
        &self,
        _file: Box<dyn super::raw_socket::DeviceFile>,
        _kind: super::raw_socket::SocketKind,
        _caller: SocketCaller,
    ) -> Option<std::io::Result<Box<dyn RawSocket>>> {
        None
    }
}

/// The carrier of messages between the processes of a distributed system.
pub(crate) trait Transport: Any + Send + Sync {
    /// Serializes those of an action's messages that take a link. That is the last part of the
    /// action, and can fail it.
    fn pack(&self, action: &CurrentAction);

    /// Readies `input` for its actor if it is a peer's message. The message counts as waiting until
    /// the result is dropped.
    fn open(&self, input: EnvelopeList, slab: &mut EnvelopeSlab) -> Option<Box<dyn Send>>;
}
