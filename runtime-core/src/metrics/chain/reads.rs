//! The reads that a sample has been through.

use smallvec::SmallVec;

use probeless_report::trace::{Awaited, NameKey, WaitKind};

use crate::ids::UniqueId;

/// The ways in which an action gets a value from shared state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ReadKind {
    /// A watch's `get`, which comes whether or not there is a new value.
    Get,
    /// A watch's `changed`, which a write triggers as a message would.
    Change,
    /// The taking of a mutex's lock.
    Lock,
}

impl ReadKind {
    /// The wait of the data in the watch or mutex called `name`.
    pub(super) fn wait_in(self, name: NameKey) -> Awaited {
        match self {
            ReadKind::Get | ReadKind::Change => WaitKind::WatchRead.on(name),
            ReadKind::Lock => WaitKind::MutexRead.on(name),
        }
    }
}

/// The reads on a sample's way. A *poll* is a read that no write triggered.
///
/// A failure before the last poll leaves older data to be read, which the ages show. One after it
/// leaves the last member with no job, so it must be counted as a miss.
#[derive(Clone, Debug, Default)]
pub(super) struct ReadHistory {
    /// How many members the sample had passed at its last poll, or zero if it had none.
    pub(super) last_poll: usize,
    /// The units that have read it, from that poll on.
    readers: SmallVec<[UniqueId; 2]>,
}

impl ReadHistory {
    /// Adds a read by `reader` of a sample that had `passed` so many members.
    pub(super) fn add(&mut self, kind: ReadKind, reader: UniqueId, passed: usize) {
        if kind != ReadKind::Change {
            self.last_poll = passed;
            self.readers.clear();
        }
        if !self.readers.contains(&reader) {
            self.readers.push(reader);
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.readers.is_empty()
    }

    /// Whether the last of a chain's `members` gets no job by this way unless `unit` has one.
    pub(super) fn depends_on(&self, unit: UniqueId, members: &[UniqueId]) -> bool {
        !self.is_empty()
            && (members[self.last_poll..].iter().chain(&self.readers)).any(|&it| it == unit)
    }
}
