//! The tasks that wait at one socket.

use smallvec::SmallVec;

use probeless_report::trace::WaitKind;

use crate::exec::Waiter;
use crate::ids::{ActivatorId, UnitRef};
use crate::sync::ApplyContext;

/// The event that a task waits for at a socket.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum SocketEvent {
    /// Bytes, a datagram or a connection to take.
    Input,
    /// The end of the handshake.
    Connection,
    /// The progress of what was written: room for more, or its having left.
    Output,
}

impl SocketEvent {
    /// The kind of wait that jobs and explanations take it for.
    pub(super) fn wait_kind(self) -> WaitKind {
        match self {
            SocketEvent::Input => WaitKind::Item,
            SocketEvent::Connection => WaitKind::Reply,
            SocketEvent::Output => WaitKind::Room,
        }
    }
}

/// The identity of a wait.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct WaitKey {
    pub(super) unit: UnitRef,
    pub(super) event: SocketEvent,
    /// Tells one task's futures apart. The `poll_` methods have no future, and share `None`.
    pub(super) future: Option<u64>,
}

impl WaitKey {
    /// Whether the key names the wait that a stream's writing, flushing and closing share.
    pub(super) fn is_stream_output(self) -> bool {
        (self.event, self.future) == (SocketEvent::Output, None)
    }
}

/// The waits at one socket, oldest first. A wait is forgotten when it is woken.
#[derive(Default)]
pub(super) struct SocketWaiters(SmallVec<[(WaitKey, Waiter); 1]>);

impl SocketWaiters {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds a wait, and returns the waiter that it replaces, to be dropped outside the lock.
    pub(super) fn insert(&mut self, key: WaitKey, waiter: Waiter) -> Option<Waiter> {
        let replaced = self.remove(key);
        self.0.push((key, waiter));
        replaced
    }

    pub(super) fn remove(&mut self, key: WaitKey) -> Option<Waiter> {
        let place = self.0.iter().position(|(known, _)| *known == key)?;
        Some(self.0.remove(place).1)
    }

    pub(super) fn of(&self, event: SocketEvent) -> impl Iterator<Item = &Waiter> {
        let waits = self.0.iter().filter(move |(key, _)| key.event == event);
        waits.map(|(_, waiter)| waiter)
    }

    /// Whether a task `on` this activator waits for `event`.
    pub(super) fn has(&self, event: SocketEvent, on: ActivatorId) -> bool {
        (self.0.iter()).any(|(key, _)| key.event == event && key.unit.activator == on)
    }

    /// Wakes those who wait for `event`: all of them, or only those `on` one activator.
    pub(super) fn wake(
        &mut self,
        event: SocketEvent,
        on: Option<ActivatorId>,
        after: &mut ApplyContext,
    ) {
        self.0.retain(|(key, waiter)| {
            let is_woken = key.event == event && on.is_none_or(|on| on == key.unit.activator);
            if is_woken {
                after.wake_by_ref(waiter);
            }
            !is_woken
        });
    }
}
