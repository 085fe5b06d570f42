//! The figures of the sockets that share a name.

use crate::trace::{SocketCounters, Trace};

/// The figures of all the sockets that had one name.
#[derive(Clone, Debug)]
pub struct SocketUsage {
    name: String,
    counters: SocketCounters,
}

impl SocketUsage {
    pub(crate) fn of_trace(trace: &Trace) -> Vec<SocketUsage> {
        Vec::from_iter(trace.sockets.iter().map(|socket| SocketUsage {
            name: socket.name.clone(),
            counters: socket.counters,
        }))
    }

    /// The name that the sockets had.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// How many sockets there were, counting a listener and each stream that it accepted.
    pub fn opened(&self) -> u64 {
        self.counters.opened
    }

    /// How many bytes were handed to the network.
    pub fn bytes_sent(&self) -> u64 {
        self.counters.bytes_sent
    }

    /// How many bytes the program read.
    pub fn bytes_received(&self) -> u64 {
        self.counters.bytes_received
    }

    /// How many bytes the program wrote that never left, because of an error, or because the
    /// linger time or the run ended first.
    pub fn bytes_unsent(&self) -> u64 {
        self.counters.bytes_unsent
    }

    /// How many datagrams arrived at a full receive buffer.
    pub fn dropped(&self) -> u64 {
        self.counters.dropped
    }
}
