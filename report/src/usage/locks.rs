//! The figures of a lock.

use std::time::Duration;

use probeless_types::time::Nanos;

use crate::trace::{LockActivity, LockTrace};

/// The counters of a lock during a run.
#[derive(Clone, Copy, Debug, Default)]
pub struct LockCounters {
    /// How often it was taken.
    pub takes: u64,
    /// How often a task had to wait for it.
    pub contended: u64,
    /// How many calls of `try_lock` failed.
    pub failed_tries: u64,
    longest_wait: Nanos,
    longest_hold: Nanos,
}

impl LockCounters {
    /// Adds the counters of another thread.
    pub fn merge(&mut self, other: &LockCounters) {
        self.takes += other.takes;
        self.contended += other.contended;
        self.failed_tries += other.failed_tries;
        self.note_wait(other.longest_wait);
        self.note_hold(other.longest_hold);
    }

    /// Notes the length of a wait that has ended, or that the run has cut short.
    #[inline]
    pub fn note_wait(&mut self, length: Nanos) {
        self.longest_wait = self.longest_wait.max(length);
    }

    /// Notes the length of a hold that has ended, or that the run has cut short.
    #[inline]
    pub fn note_hold(&mut self, length: Nanos) {
        self.longest_hold = self.longest_hold.max(length);
    }
}

/// The figures of a mutex.
#[derive(Clone, Debug)]
pub struct LockUsage {
    pub(crate) name: String,
    pub(crate) counters: LockCounters,
}

impl LockUsage {
    /// The figures of each lock of a whole trace.
    pub(crate) fn of_trace(trace: &LockTrace) -> Vec<LockUsage> {
        let mut all = Vec::from_iter(trace.locks.iter().map(|lock| LockUsage {
            name: lock.name.clone(),
            counters: LockCounters::default(),
        }));
        for span in trace.spans() {
            let length = Nanos::between(span.from, span.to);
            match span.activity {
                LockActivity::Hold(lock, _) => {
                    all[lock.index()].counters.takes += 1;
                    all[lock.index()].counters.note_hold(length);
                }
                LockActivity::Wait(lock, _) => {
                    all[lock.index()].counters.contended += 1;
                    all[lock.index()].counters.note_wait(length);
                }
                LockActivity::FailedTry(lock, _) => all[lock.index()].counters.failed_tries += 1,
                LockActivity::Suspension(_) | LockActivity::Raise(..) => {}
            }
        }
        all
    }

    /// The lock's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// How often the lock was taken, by `lock` or by `try_lock`.
    pub fn takes(&self) -> u64 {
        self.counters.takes
    }

    /// How many calls of `lock` had to wait for another task.
    pub fn contended(&self) -> u64 {
        self.counters.contended
    }

    /// The longest of those waits, whether or not it ended with the lock.
    pub fn longest_wait(&self) -> Duration {
        self.counters.longest_wait.into()
    }

    /// The longest time for which the lock was held, with the preemptions of its holder.
    pub fn longest_hold(&self) -> Duration {
        self.counters.longest_hold.into()
    }

    /// How many calls of `try_lock` returned `None`.
    pub fn failed_tries(&self) -> u64 {
        self.counters.failed_tries
    }
}
