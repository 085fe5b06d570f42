//! The one place where a socket call's result is recorded, or is given again in a replay.

use std::io::{self, ErrorKind};
use std::task::Poll;

use super::requests::{SocketOperation, SocketRequest};
use super::values::{RecordedValue, get_result, put_result};
use crate::ids::MessageStamp;
use crate::record::{
    ByteReader, ByteWriter, ObservationSite, ObservedAnswer, ReplayLog, ReplayMode,
};

/// A recorded call, with its result still as bytes.
pub(super) struct RecordedSocketCall<'a> {
    pub(super) operation: SocketOperation,
    pub(super) socket: MessageStamp,
    /// The checksum of the arguments.
    arguments: u32,
    pub(super) result: &'a [u8],
}

impl RecordedSocketCall<'_> {
    pub(super) fn parse(bytes: &[u8]) -> Option<RecordedSocketCall<'_>> {
        let mut from = ByteReader(bytes);
        Some(RecordedSocketCall {
            operation: SocketOperation::from_number(from.byte()?)?,
            socket: from.stamp()?,
            arguments: from.word()?,
            result: from.0,
        })
    }
}

/// In a replay, the latest recorded call for each of a socket's addresses and for its settings.
#[derive(Default)]
pub(in crate::socket) struct KnownFacts(Vec<Vec<u8>>);

impl KnownFacts {
    fn learn(&mut self, call: Vec<u8>) {
        self.0.retain(|known| known.first() != call.first());
        self.0.push(call);
    }

    /// The latest result of `operation`. There is none outside a replay.
    pub(in crate::socket) fn get<T: RecordedValue>(
        &self,
        operation: SocketOperation,
    ) -> Option<io::Result<T>> {
        let mut calls = (self.0.iter()).filter_map(|call| RecordedSocketCall::parse(call));
        let call = calls.find(|call| call.operation == operation)?;
        match get_result(&mut ByteReader(call.result), T::get)? {
            Poll::Ready(result) => Some(result),
            Poll::Pending => None,
        }
    }
}

/// One socket's view of the log of the action in progress.
#[derive(Clone, Copy)]
pub(in crate::socket) struct CallLog<'a> {
    pub(in crate::socket) log: &'a ReplayLog,
    pub(in crate::socket) name: &'a str,
    /// The stamp that the socket got as it was opened.
    pub(in crate::socket) socket: MessageStamp,
}

impl CallLog<'_> {
    /// Gets the result of `request` from `make`, and notes it. A replay gives the recorded one instead.
    #[inline]
    pub(in crate::socket) fn observe<R: SocketRequest>(
        self,
        mut request: R,
        make: impl FnOnce(&mut R) -> Poll<io::Result<R::Answer>>,
    ) -> Poll<io::Result<R::Answer>> {
        if self.log.mode.get() == ReplayMode::Recalling {
            return self.recall(request).unwrap_or_else(|how| {
                self.log.diverge(how);
                Poll::Ready(Err(ErrorKind::Other.into()))
            });
        }
        let result = make(&mut request);
        if !self.log.is_off() {
            self.note(&request, &result);
        }
        result
    }

    /// Writes all of a call but its result.
    fn put_head(
        self,
        operation: SocketOperation,
        out: &mut Vec<u8>,
        put_arguments: impl FnOnce(&mut Vec<u8>),
    ) {
        out.push(operation as u8);
        out.stamp(self.socket);
        let start = out.len();
        put_arguments(out);
        let checksum = crc32fast::hash(&out[start..]);
        out.truncate(start);
        out.extend(checksum.to_le_bytes());
    }

    #[cold]
    fn note<R: SocketRequest>(self, request: &R, result: &Poll<io::Result<R::Answer>>) {
        let result = match result {
            Poll::Ready(result) => Poll::Ready(result),
            Poll::Pending => Poll::Pending,
        };
        self.log.note_call(|out| {
            self.put_head(request.operation(), out, |out| request.put_arguments(out));
            put_result(result, out, |answer, out| request.put_answer(answer, out));
        });
    }

    /// Gives the recorded result, or says how the call differs from the recorded one.
    #[cold]
    fn recall<R: SocketRequest>(
        self,
        mut request: R,
    ) -> Result<Poll<io::Result<R::Answer>>, String> {
        let (operation, name) = (request.operation(), self.name);
        let ours = || format!("it {} the socket \"{name}\"", operation.verb());
        let differs = |theirs: &str| format!("{}, where the recorded action {theirs}", ours());
        let theirs = self.log.next_description().unwrap_or("ended");
        let Some(ObservedAnswer::Call(bytes)) = self.log.recall_if(ObservationSite::Socket, 0)
        else {
            return Err(differs(theirs));
        };
        let call = RecordedSocketCall::parse(&bytes).ok_or_else(|| differs("is damaged"))?;
        if call.operation != operation || call.socket != self.socket {
            let which = match (call.socket == self.socket, call.operation) {
                (_, SocketOperation::Open) => "a socket",
                (true, _) => "it",
                (false, _) => "another socket",
            };
            return Err(differs(&format!("{} {which}", call.operation.verb())));
        }
        let mut arguments = Vec::new();
        request.put_arguments(&mut arguments);
        let result = get_result(&mut ByteReader(call.result), |from| {
            request.get_answer(from)
        });
        (result.filter(|_| crc32fast::hash(&arguments) == call.arguments)).ok_or_else(|| {
            let difference = request.difference();
            format!("{} with {difference} than the recorded action", ours())
        })
    }

    /// Whether the recorded action's next step was a call of this socket.
    pub(in crate::socket) fn is_called_next(self) -> bool {
        self.log.is_next(|answer| match answer {
            ObservedAnswer::Call(bytes) => {
                RecordedSocketCall::parse(bytes).is_some_and(|call| call.socket == self.socket)
            }
            _ => false,
        })
    }

    /// Notes the `result` of reading an address or the settings.
    ///
    /// Logging does that, and may be on in only one of the runs. So a replay need not make the
    /// same such calls, and answers them from what it [knows](Self::learn).
    pub(in crate::socket) fn note_fact<T: RecordedValue>(
        self,
        operation: SocketOperation,
        result: &io::Result<T>,
    ) {
        if self.log.mode.get() == ReplayMode::Noting {
            self.log.note_fact(|out| {
                self.put_head(operation, out, |_| ());
                put_result(Poll::Ready(result), out, T::put);
            });
        }
    }

    /// In a replay, adds the result of `operation` to the `facts` if the recorded action got one here.
    pub(in crate::socket) fn learn(self, operation: SocketOperation, facts: &mut KnownFacts) {
        let is_wanted = |bytes: &[u8]| {
            RecordedSocketCall::parse(bytes)
                .is_some_and(|call| (call.operation, call.socket) == (operation, self.socket))
        };
        if let Some(call) = self.log.take_fact(is_wanted) {
            facts.learn(call);
        }
    }
}
