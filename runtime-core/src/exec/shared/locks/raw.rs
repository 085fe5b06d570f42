//! The word through which a lock that nobody waits for is taken and freed.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use crate::ids::ActivatorId;
use crate::spec::Locking;

/// Set while only the lock table may change the word.
const TRACKED: u32 = 1;
const FREE: u32 = 0;

/// A lock without its value. Like a futex, it needs the lock table only once that *tracks* it.
pub(crate) struct RawLock {
    pub(crate) name: String,
    pub(crate) locking: Locking,
    /// The holder's activator plus one, above the bit [`TRACKED`].
    word: AtomicU32,
}

#[inline]
fn encode(holder: Option<ActivatorId>) -> u32 {
    holder.map_or(FREE, |holder| (holder.index() as u32 + 1) << 1)
}

#[inline]
fn decode(word: u32) -> Option<ActivatorId> {
    let index = (word >> 1).checked_sub(1)?;
    Some(ActivatorId::new(index as usize))
}

impl RawLock {
    pub(crate) fn new(name: String, locking: Locking) -> RawLock {
        // Taking a lock with a ceiling always changes a priority.
        let word = locking.ceiling().map_or(FREE, |_| TRACKED).into();
        RawLock {
            name,
            locking,
            word,
        }
    }

    /// Takes the lock, if it is free and not tracked.
    #[inline]
    pub(crate) fn take_untracked(&self, holder: ActivatorId) -> bool {
        let held = encode(Some(holder));
        (self.word.compare_exchange(FREE, held, Acquire, Relaxed)).is_ok()
    }

    /// Frees the lock, if it is not tracked.
    #[inline]
    pub(crate) fn free_untracked(&self) -> bool {
        let held = self.word.load(Relaxed) & !TRACKED;
        (self.word.compare_exchange(held, FREE, Release, Relaxed)).is_ok()
    }

    #[inline]
    pub(crate) fn holder(&self) -> Option<ActivatorId> {
        decode(self.word.load(Acquire))
    }

    #[inline]
    pub(crate) fn is_tracked(&self) -> bool {
        self.word.load(Relaxed) & TRACKED != 0
    }

    /// Has the table track the lock. Returns the holder, if the table has yet to hear of it.
    pub(super) fn track(&self) -> Option<ActivatorId> {
        let before = self.word.fetch_or(TRACKED, AcqRel);
        decode(before).filter(|_| before & TRACKED == 0)
    }

    /// Sets the holder of a lock that is tracked.
    pub(super) fn set_holder(&self, holder: Option<ActivatorId>) {
        self.word.store(encode(holder) | TRACKED, Release);
    }

    /// Stops tracking a lock that is free and has no waiter.
    pub(super) fn untrack(&self) {
        if self.locking.ceiling().is_none() {
            self.word.store(FREE, Release);
        }
    }
}
