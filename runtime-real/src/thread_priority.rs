//! The `SCHED_FIFO` level of one activator's thread, which locks and rule 6 both change.
//!
//! Each change is made, with its system call, under a lock that inherits priority. Without it, a
//! thread that was dropping back could undo another's raise, and be preempted before it noticed.

use std::sync::atomic::Ordering::Relaxed;

use crate::os::{self, CachePadded, FifoLevel, OsThread, PiLock};
use crate::primitives::{AtomicBool, AtomicU8};

/// The level of an activator's thread, which is the higher of its effective level and its floor.
pub(crate) struct ThreadPriority {
    /// A copy of the effective level, which senders read without the lock.
    effective: CachePadded<AtomicU8>,
    /// Whether there is a floor. Only the thread itself uses this.
    has_floor: AtomicBool,
    state: PiLock<LevelState>,
}

struct LevelState {
    /// The thread and the level that the kernel has for it, while it serves its activator.
    applied: Option<(OsThread, FifoLevel)>,
    /// The activator's own level, or the higher one that its locks give it.
    effective: FifoLevel,
    /// The level that the thread keeps until it has delivered its action's effects.
    floor: Option<FifoLevel>,
}

impl ThreadPriority {
    pub(crate) fn new(own: FifoLevel) -> ThreadPriority {
        ThreadPriority {
            effective: CachePadded(AtomicU8::new(own.0)),
            has_floor: AtomicBool::new(false),
            state: PiLock::new(LevelState {
                applied: None,
                effective: own,
                floor: None,
            }),
        }
    }

    /// Takes over the calling thread, which is at `level`. A builder may have taken a lock already.
    pub(crate) fn attach(&self, level: FifoLevel) {
        self.change(|state| state.applied = Some((os::current_thread(), level)));
    }

    /// Leaves the thread alone from now on. Once it has ended, the kernel may reuse its id.
    pub(crate) fn detach(&self) {
        self.change(|state| state.applied = None);
    }

    /// The effective level, which another thread may be changing.
    #[inline]
    pub(crate) fn effective(&self) -> FifoLevel {
        FifoLevel(self.effective.0.load(Relaxed))
    }

    /// Changes the effective level, from any thread.
    ///
    /// A thread that lowers its own keeps the old one as a floor. It has yet to wake the waiter
    /// for the lock that it has freed, and a thread of middle priority must not come between.
    pub(crate) fn set_effective(&self, level: FifoLevel) {
        self.change(|state| {
            let is_own = |(thread, _)| thread == os::current_thread();
            if level < state.effective && state.applied.is_some_and(is_own) {
                state.floor = state.floor.max(Some(state.effective));
                self.has_floor.store(true, Relaxed);
            }
            state.effective = level;
            self.effective.0.store(level.0, Relaxed);
        });
    }

    /// Keeps the calling thread, which must be the attached one, at `floor` or above.
    pub(crate) fn set_floor(&self, floor: FifoLevel) {
        self.has_floor.store(true, Relaxed);
        self.change(|state| state.floor = Some(floor));
    }

    /// Drops the calling thread, which must be the attached one, back to its effective level.
    #[inline]
    pub(crate) fn clear_floor(&self) {
        if self.has_floor.load(Relaxed) {
            self.has_floor.store(false, Relaxed);
            self.change(|state| state.floor = None);
        }
    }

    fn change(&self, change: impl FnOnce(&mut LevelState)) {
        self.state.with(|state| {
            change(state);
            let wanted = state.effective.max(state.floor.unwrap_or(state.effective));
            // The highest level was tried before the run. If it has been taken away since, go on
            // without. Lowering needs no privilege.
            if let Some((thread, level)) = &mut state.applied
                && *level != wanted
                && os::set_level_of(*thread, Some(wanted)).is_ok()
            {
                *level = wanted;
            }
        });
    }
}
