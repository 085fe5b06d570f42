//! The limit on how much one action reads from a stream, so that a fast peer cannot keep it running.

use crate::ids::ActionId;

pub(super) const BYTES: usize = 64 * 1024;
const READS: u32 = 128;

/// The reading that one action has done.
#[derive(Default)]
pub(super) struct ReadBudget {
    action: Option<ActionId>,
    bytes: usize,
    reads: u32,
}

impl ReadBudget {
    /// How many of the `wanted` bytes `action` may read, unless it may read no more.
    pub(super) fn allow(&mut self, action: ActionId, wanted: usize) -> Option<usize> {
        if self.action.replace(action) != Some(action) {
            (self.bytes, self.reads) = (0, 0);
        }
        (self.bytes < BYTES && self.reads < READS).then(|| wanted.min(BYTES - self.bytes))
    }

    pub(super) fn spend(&mut self, bytes: usize) {
        self.bytes += bytes;
        self.reads += 1;
    }
}
