//! The passes and samples that go into a socket with its bytes, and come out with them.

use std::io;

use probeless_report::trace::{Awaited, LossCause, NameKey};

use crate::exec::{ActionState, SocketArrival};

impl ActionState {
    /// Gives the action the passes and samples of an `arrival` at the socket `end`, which had
    /// `received` so many bytes before.
    pub(super) fn take_origins_of(&self, arrival: &SocketArrival, end: Awaited, received: u64) {
        if let Some(tracker) = &self.tracker {
            let read = (end, received..received + arrival.count as u64);
            (tracker.borrow_mut()).take_bytes(self.action.unit(), read, &arrival.origins);
        }
    }

    /// Notes that the acting task has used up all that it has read from the stream at `end`.
    pub(super) fn forget_read_ahead(&self, end: Awaited) {
        if let Some(tracker) = &self.tracker {
            (tracker.borrow_mut()).forget_read_ahead(self.action.unit(), end);
        }
    }

    /// Counts the action's passes as lost if a socket has refused to send or to connect for it.
    pub(super) fn note_failure<T>(&self, socket: NameKey, result: &io::Result<T>) {
        let cause = result.as_ref().err().map(|error| match error.kind() {
            io::ErrorKind::WouldBlock => LossCause::SocketBuffer,
            _ => LossCause::Connection,
        });
        cause.inspect(|&cause| self.note_refusal(cause));
        self.note_unwritten(socket, cause);
    }

    /// Notes why a `socket` has not taken the job's data, or with `None` that it now has.
    pub(super) fn note_unwritten(&self, socket: NameKey, cause: Option<LossCause>) {
        if let Some(tracker) = self.tracker.as_ref().filter(|_| self.action.is_acting()) {
            (tracker.borrow_mut()).note_unwritten(self.action.unit(), socket, cause);
        }
    }
}
