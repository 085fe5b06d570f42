//! A parker and a lock, each one word that enters the kernel only when somebody has to sleep.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use super::OsInstant;
use super::kernel::{self, AtomicU32};

/// Lets one thread sleep until any other unparks it.
///
/// The word counts in fours. Its low bits say where the thread sleeps, from before it does until it
/// has surely been woken.
#[derive(Default)]
pub(crate) struct Parker(AtomicU32);

const ON_FUTEX: u32 = 1;
const IN_POLLER: u32 = 2;
const ASLEEP: u32 = ON_FUTEX | IN_POLLER;
const UNPARK: u32 = 4;

impl Parker {
    /// A number that changes with each [`unpark`](Self::unpark). Read this before deciding to
    /// sleep.
    #[inline]
    pub(crate) fn version(&self) -> u32 {
        self.0.load(Acquire)
    }

    /// Sleeps until there has been an unpark since `version` was read, or until `deadline`. It may
    /// return early.
    pub(crate) fn park(&self, version: u32, deadline: Option<OsInstant>) {
        self.sleep(version, ON_FUTEX, |word| {
            kernel::wait(&self.0, word, deadline)
        });
    }

    /// Calls `wait`, unless there has been an unpark since `version` was read. All unparks must then
    /// be by [`unpark_or`](Self::unpark_or), with an interruption that ends that call.
    #[cfg(feature = "socket")]
    pub(crate) fn park_in_poller(&self, version: u32, wait: impl FnOnce()) {
        self.sleep(version, IN_POLLER, |_| wait());
    }

    #[inline]
    fn sleep(&self, version: u32, place: u32, wait: impl FnOnce(u32)) {
        // Counting the sleep too keeps a late unparker from taking it for the one before.
        let asleep = version.wrapping_add(UNPARK) | place;
        // The release lets an unparker find the poller.
        if (self.0.compare_exchange(version, asleep, Release, Relaxed)).is_ok() {
            wait(asleep);
            self.0.fetch_and(!ASLEEP, Relaxed);
        }
    }

    #[inline]
    pub(crate) fn unpark(&self) {
        self.unpark_or(|| ());
    }

    /// Unparks the thread, by calling `interrupt` if it sleeps in its poller.
    #[inline]
    pub(crate) fn unpark_or(&self, interrupt: impl FnOnce()) {
        let changed = self.0.fetch_add(UNPARK, AcqRel).wrapping_add(UNPARK);
        if changed & ASLEEP != 0 {
            match changed & IN_POLLER {
                0 => kernel::wake(&self.0),
                _ => interrupt(),
            }
            // Only now may others spare themselves the call: we could have been preempted before
            // it.
            _ = (self.0).compare_exchange(changed, changed & !ASLEEP, Relaxed, Relaxed);
        }
    }
}

/// A lock whose holder inherits the priority of whoever waits for it.
///
/// The word is 0, or else the holder's thread id, to which the kernel adds a bit for waiters.
#[derive(Default)]
pub(super) struct RawPiMutex(AtomicU32);

/// Holds a [`RawPiMutex`] until it is dropped.
pub(super) struct RawPiGuard<'a>(&'a RawPiMutex, u32);

impl RawPiMutex {
    #[inline]
    pub(super) fn hold(&self) -> RawPiGuard<'_> {
        let own = kernel::thread_id();
        if !self.take(own) {
            self.wait(own);
        }
        RawPiGuard(self, own)
    }

    #[inline]
    fn take(&self, own: u32) -> bool {
        self.0.compare_exchange(0, own, Acquire, Relaxed).is_ok()
    }

    #[cold]
    fn wait(&self, own: u32) {
        loop {
            // A holder on another core is gone sooner than the kernel could put us to sleep. The
            // tries are few, so a holder that we preempted loses little.
            for _ in 0..kernel::TRIES {
                std::hint::spin_loop();
                if self.0.load(Relaxed) == 0 && self.take(own) {
                    return;
                }
            }
            if kernel::lock(&self.0) {
                return;
            }
        }
    }
}

impl Drop for RawPiGuard<'_> {
    #[inline]
    fn drop(&mut self) {
        let RawPiGuard(RawPiMutex(word), own) = *self;
        if word.compare_exchange(own, 0, Release, Relaxed).is_err() {
            kernel::unlock(word);
        }
    }
}
