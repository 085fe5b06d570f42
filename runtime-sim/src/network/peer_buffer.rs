//! The limit on what a node of a distributed system keeps for a peer.

use probeless_core::internal::{NetMessage, Topology};

/// Counts the messages of one direction of a link, from their sending until they arrive or are
/// lost, as a process keeps each until its peer has it.
pub(super) struct PeerBuffer {
    capacity: usize,
    used: usize,
}

impl PeerBuffer {
    pub(super) fn new(capacity: usize) -> PeerBuffer {
        PeerBuffer { capacity, used: 0 }
    }

    /// Counts `message` if it fits, and says whether it did. A channel's item always fits. So does
    /// a message that is alone, since a simulation looks for backlogs.
    pub(super) fn keep<K>(&mut self, message: &NetMessage<K>) -> bool {
        let used = self.used.saturating_add(size(message));
        let fits = used <= self.capacity || message.is_metered || self.used == 0;
        if fits {
            self.used = used;
        }
        fits
    }

    pub(super) fn release<K>(&mut self, message: &NetMessage<K>) {
        self.used = self.used.saturating_sub(size(message));
    }
}

fn size<K>(message: &NetMessage<K>) -> usize {
    message.bytes.saturating_add(Topology::MESSAGE_OVERHEAD)
}
