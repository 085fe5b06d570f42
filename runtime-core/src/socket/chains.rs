//! The passes and samples that go into a socket with its bytes, and come out with them.

use std::io;

use probeless_report::trace::{Awaited, LossCause};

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
    pub(super) fn note_failure<T>(&self, result: &io::Result<T>) {
        match result.as_ref().map_err(io::Error::kind) {
            Ok(_) => {}
            Err(io::ErrorKind::WouldBlock) => self.note_refusal(LossCause::SocketBuffer),
            Err(_) => self.note_refusal(LossCause::Connection),
        }
    }
}
