//! Shares the lock table among threads, and carries out what it decides.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Arc, Weak};
use std::thread::{self, ThreadId};

use smallvec::SmallVec;

use super::table::LockTable;
use crate::exec::host::ExecutorHandle;
use crate::exec::task_cell::Waiter;
use crate::ids::NodeId;
use crate::lock::PiLocked;
use crate::spec::SystemInfo;

/// The lock table of a run that has mutexes.
pub(crate) struct LockManager {
    table: PiLocked<LockTable>,
    executor: Weak<dyn ExecutorHandle>,
    /// Whether some waiter has been woken and not yet polled. If not, a poll need not ask the table.
    has_woken_requests: AtomicBool,
    has_panicked: AtomicBool,
    is_closing: AtomicBool,
    /// The thread of a simulation, on which a test may run between two steps.
    simulating_thread: Option<ThreadId>,
}

impl LockManager {
    pub(crate) fn new(info: &SystemInfo, executor: &Arc<dyn ExecutorHandle>) -> LockManager {
        let mut table = LockTable::new(info.activators.iter().map(|spec| spec.priority));
        table.ignores_claims = executor.is_replay();
        LockManager {
            table: PiLocked::new(table, executor.new_mutex()),
            executor: Arc::downgrade(executor),
            has_woken_requests: AtomicBool::new(false),
            has_panicked: AtomicBool::new(false),
            is_closing: AtomicBool::new(false),
            simulating_thread: executor.is_simulated().then(|| thread::current().id()),
        }
    }

    /// Lends `work` the table. Then tells the executor of new priorities, and wakes waiters.
    pub(crate) fn with<R>(&self, work: impl FnOnce(&mut LockTable) -> R) -> R {
        let (mut wakes, mut garbage) = (SmallVec::<[_; 8]>::new(), SmallVec::<[_; 2]>::new());
        let result = self.table.with(|table| {
            let result = work(table);
            (self.has_woken_requests).store(table.has_woken_requests(), Release);
            // With the table locked, so that one activator's priorities arrive in order.
            for (activator, priority) in table.outputs.priorities.drain(..) {
                if let Some(executor) = self.executor.upgrade() {
                    executor.set_priority(activator, priority);
                }
            }
            wakes.extend(table.outputs.wakes.drain(..));
            garbage.extend(table.outputs.garbage.drain(..));
            result
        });
        wakes.iter().for_each(Waiter::wake);
        result
    }

    #[inline]
    pub(super) fn has_woken_requests(&self) -> bool {
        self.has_woken_requests.load(Acquire)
    }

    /// Notes a panic. The locks that are held stay so for good, whatever becomes of their guards.
    pub(crate) fn note_panic(&self) {
        self.has_panicked.store(true, Release);
    }

    pub(crate) fn has_panicked(&self) -> bool {
        self.has_panicked.load(Acquire)
    }

    /// Notes that some thread has begun to run its destructors.
    pub(crate) fn note_closing(&self) {
        self.is_closing.store(true, Release);
    }

    pub(crate) fn is_closing(&self) -> bool {
        self.is_closing.load(Acquire)
    }

    /// Whether the run is a simulation on the calling thread.
    pub(crate) fn is_simulated_here(&self) -> bool {
        self.simulating_thread == Some(thread::current().id())
    }

    /// Frees the locks of a node whose actors and tasks a crash has dropped.
    pub(crate) fn crash(&self, node: NodeId, info: &SystemInfo) {
        self.with(|table| table.free_all(|holder| info.node_of(holder) == node));
    }
}
