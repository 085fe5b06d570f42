//! The values that a watch has had, and the place from which readers take the latest.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, OnceLock};

use arc_swap::ArcSwap;

use crate::ids::{MessageStamp, UniqueId};
use crate::lock::PiLocked;
use crate::metrics::EffectOrigin;

/// The bounds on a watch's value. Readers on several threads clone it at once.
pub(super) trait WatchValue: Clone + Send + Sync + 'static {}

impl<T: Clone + Send + Sync + 'static> WatchValue for T {}

/// The value that one action left in a watch. It never changes once it is shared.
pub(super) struct Version<T> {
    pub(super) value: T,
    /// The version's place in the order of writes. A higher rank replaces a lower one.
    pub(super) rank: u64,
    pub(super) stamp: MessageStamp,
    /// The actor or task that made it from the version before, by `update`.
    pub(super) updated_by: Option<UniqueId>,
    /// The action that wrote it and the samples in its value, from when it is published.
    pub(super) origin: OnceLock<Arc<EffectOrigin>>,
}

impl<T> Version<T> {
    pub(super) fn new(value: T, stamp: MessageStamp) -> Version<T> {
        Version {
            value,
            rank: 0,
            stamp,
            updated_by: None,
            origin: OnceLock::new(),
        }
    }
}

/// The facts about a watch that are fixed as its run begins.
pub(super) struct WatchInRun {
    /// The watch's number among those of the run.
    pub(super) number: usize,
    /// The rank of the value that the run began with.
    pub(super) initial_rank: u64,
    /// The lock that a writer holds while it runs the closures of `update`. No reader takes it.
    pub(super) update_lock: PiLocked<()>,
}

/// The part of a watch that readers use, without any lock.
///
/// `ArcSwap` repeats a step only when another thread has made progress, so it never spins for one
/// that is preempted.
pub(super) struct LatestVersion<T> {
    version: ArcSwap<Version<T>>,
    /// At least the rank of `version`, so that a reader can tell cheaply that its own is the latest.
    rank: AtomicU64,
    pub(super) in_run: OnceLock<WatchInRun>,
}

impl<T> LatestVersion<T> {
    pub(super) fn new(initial: Arc<Version<T>>) -> LatestVersion<T> {
        LatestVersion {
            version: ArcSwap::new(initial),
            rank: AtomicU64::new(0),
            in_run: OnceLock::new(),
        }
    }

    pub(super) fn load(&self) -> Arc<Version<T>> {
        self.version.load_full()
    }

    /// Whether no newer version than this has been published.
    #[inline]
    pub(super) fn is_current(&self, version: &Version<T>) -> bool {
        version.rank >= self.rank.load(SeqCst)
    }

    /// Keeps the newer of `version` and its own, and returns the other. Callers take turns.
    pub(super) fn replace(&self, version: Arc<Version<T>>) -> Arc<Version<T>> {
        if !self.is_current(&version) {
            return version;
        }
        self.rank.store(version.rank, SeqCst);
        self.version.swap(version)
    }
}
