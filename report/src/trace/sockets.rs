//! The sockets in a trace, and the bytes that went through them.

use probeless_types::formats::Keyword;
use probeless_types::time::Time;

/// The counters of one socket, or of all that share a name.
/// [`SocketUsage`](crate::usage::SocketUsage) explains each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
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

/// The way that the bytes of a [`SocketTransfer`] went.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TransferKind {
    /// From the end of the action that wrote them until the network stack took them.
    Sent,
    /// From their arrival until the start of the action that read them. A connection has no bytes.
    Received,
}

impl Keyword for TransferKind {
    const WORDS: &[(&str, TransferKind)] = &[
        ("sent", TransferKind::Sent),
        ("received", TransferKind::Received),
    ];
}

/// The time that some bytes spent in a socket.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SocketTransfer {
    /// The way that they went.
    pub kind: TransferKind,
    /// How many bytes there were.
    pub bytes: usize,
    /// When the bytes came to the socket.
    pub from: Time,
    /// When the bytes left the socket.
    pub to: Time,
}

/// The record of all the sockets that had one name.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SocketRecord {
    /// The sockets' name.
    pub name: String,
    /// The figures of the whole run.
    pub counters: SocketCounters,
    /// The transfers, in the order of their ends. Only a traced run has any.
    pub transfers: Vec<SocketTransfer>,
}
