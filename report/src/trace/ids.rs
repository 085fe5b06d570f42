//! Indexes into the tables of a trace.

/// A place in [`Trace::units`](super::Trace::units). While the run lasts, it counts within the
/// unit's own local executor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct UnitId(pub u32);

impl UnitId {
    /// The unit's index in a table of units.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A place in [`Trace::interrupts`](super::Trace::interrupts).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct InterruptId(pub u32);

/// A place in [`LockTrace::locks`](super::LockTrace::locks).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct MutexId(pub u32);

impl MutexId {
    /// The lock's index in a table of locks.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}
