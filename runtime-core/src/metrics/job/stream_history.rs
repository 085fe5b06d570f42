//! The facts about a task's use of byte streams that outlast its actions (rule 39).

use probeless_report::trace::Awaited;

use super::source::JobSource;
use crate::time::Time;

/// A job's use of the byte stream that it last read from.
#[derive(Clone, Copy)]
pub(super) struct StreamUse {
    pub(super) source: JobSource,
    /// When the bytes arrived, if the action in progress has read them.
    pub(super) arrived: Option<Time>,
    /// Whether the job has written to the stream since.
    pub(super) has_replied: bool,
    /// Whether a read in a later action is to wait, so that the job can end.
    pub(super) defers_read: bool,
    /// Whether the job has only written to it, as if to go on with an earlier job's reply.
    pub(super) continues_reply: bool,
}

/// The evidence that a task is a server or a client whose work goes on through waits that the
/// runtime cannot see.
#[derive(Default)]
pub(crate) struct StreamHistory {
    /// The stream that the open job last read from.
    pub(super) current: Option<StreamUse>,
    /// The wait for the latest request that the task has read as a server, and when that arrived.
    pub(super) request: Option<(Awaited, Time)>,
    /// Whether the task reads while it handles a request, only to see the peer close, as hyper's server does.
    pub(super) watches_peer: bool,
    /// Whether the task gives each request a task, and so is idle whenever it reads.
    pub(super) delegates: bool,
    /// Whether the task has written to a stream, and no flush has been ready since.
    pub(super) needs_flush: bool,
    pub(super) has_connected: bool,
    /// Whether the task has written to a stream unprompted.
    pub(super) has_asked: bool,
    /// Whether the task has stated a cost or sent something since it first read from a stream.
    pub(super) has_used_input: bool,
    /// Whether the action in progress has written to a stream.
    pub(super) is_writing: bool,
    /// Whether the action's code has stated a cost. The prices of its socket calls do not count.
    pub(super) states_cost: bool,
}

impl StreamHistory {
    pub(crate) fn note_connection(&mut self) {
        self.has_connected = true;
    }

    #[cfg(feature = "hyper")]
    pub(crate) fn note_watching(&mut self) {
        self.watches_peer = true;
    }

    #[cfg(feature = "hyper")]
    pub(crate) fn note_delegation(&mut self) {
        self.delegates = true;
    }

    /// Whether the latest request came from `source`.
    pub(super) fn serves(&self, source: JobSource) -> bool {
        (self.request).is_some_and(|(item, _)| JobSource::of(item) == Some(source))
    }

    /// Whether the task's reads of `source` say nothing of whether it has finished a request.
    pub(super) fn watches(&self, source: JobSource) -> bool {
        self.watches_peer && !self.delegates && self.serves(source)
    }
}
