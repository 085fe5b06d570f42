//! The facts about a task's use of byte streams that outlast its jobs (rule 39).

use probeless_report::trace::Awaited;

use super::source::JobSource;
use crate::time::Time;

/// The evidence that a task is a server or a client whose work goes on through waits that the
/// runtime cannot see.
#[derive(Default)]
pub(crate) struct StreamHistory {
    /// The wait for the latest request that it has read as a server, and when that arrived.
    pub(super) request: Option<(Awaited, Time)>,
    /// Whether it reads while it handles a request, only to see the peer close, as hyper's server does.
    pub(super) watches_peer: bool,
    /// Whether it gives each request a task, and so is idle whenever it reads.
    pub(super) delegates: bool,
    /// Whether it has written to a stream, and no flush has been ready since.
    pub(super) needs_flush: bool,
    pub(super) has_connected: bool,
    /// Whether it has written to a stream unprompted.
    pub(super) has_asked: bool,
    /// Whether it has stated a cost or sent something since it first read from a stream.
    pub(super) has_used_input: bool,
    /// Whether the action in progress has written to a stream.
    pub(super) is_writing: bool,
    /// Whether that action's code has stated a cost. The prices of its socket calls do not count.
    pub(crate) states_cost: bool,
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
