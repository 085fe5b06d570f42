//! The figures of the sockets that share a name.

/// The counters of one socket, or of all that share a name. [`SocketUsage`] explains each.
#[derive(Clone, Copy, Debug, Default)]
#[allow(missing_docs)]
pub struct SocketCounters {
    pub opened: u64,
    pub bytes_sent: u64,
    pub bytes_received: u64,
    pub bytes_unsent: u64,
    pub dropped: u64,
}

impl SocketCounters {
    /// Adds the counters of another socket.
    pub fn add(&mut self, other: &SocketCounters) {
        self.opened += other.opened;
        self.bytes_sent += other.bytes_sent;
        self.bytes_received += other.bytes_received;
        self.bytes_unsent += other.bytes_unsent;
        self.dropped += other.dropped;
    }
}

/// The figures of all the sockets that had one name.
#[derive(Clone, Debug)]
pub struct SocketUsage {
    pub(crate) counters: SocketCounters,
}

impl SocketUsage {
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
