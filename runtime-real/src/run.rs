//! The state that the threads of one run share: the inboxes, the clock, and any failure.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use probeless_core::internal::{
    ActivatorId, BlockedTasks, BlockingJob, EndReason, ExecutorHandle, PiMutex, QueueOverflow,
    RunPlan, SyncRegistry, SystemInfo, UnitRef, error,
};
#[cfg(feature = "socket")]
use probeless_core::internal::{RawSocket, SocketCaller, SocketSpec};
use probeless_core::{Error, ErrorKind, Result, Time};

use crate::blocking::BlockingQueue;
use crate::clock::RunClock;
use crate::inbox::Inbox;
use crate::os::PiLock;
use crate::placement::ThreadPlacement;
use crate::primitives::{AtomicBool, OnceLock};
use crate::shared_inbox::SharedInbox;
use crate::thread_priority::ThreadPriority;
use crate::wakeup::RunParkers;

pub(crate) struct RunState {
    pub(crate) system_info: Arc<SystemInfo>,
    pub(crate) registry: Arc<SyncRegistry>,
    pub(crate) placement: ThreadPlacement,
    pub(crate) clock: RunClock,
    inboxes: Vec<SharedInbox>,
    /// The level of each activator's thread. It is empty unless priorities are enforced.
    priorities: Vec<ThreadPriority>,
    pub(crate) blocking_jobs: BlockingQueue,
    /// Whether an action has ended the run, which other processes are then to do too.
    pub(crate) stops_everywhere: AtomicBool,
    closing: OnceLock<BlockedTasks>,
    failure: OnceLock<Error>,
}

impl RunState {
    pub(crate) fn new(
        plan: &RunPlan,
        placement: ThreadPlacement,
        limit: Time,
        is_recorded: bool,
    ) -> RunState {
        let system_info = plan.system_info.clone();
        let activators = system_info.activators.len();
        let inbox = |index| Inbox::new(plan, ActivatorId::new(index), &placement, is_recorded);
        let priority = |index| {
            let levels = placement.levels.as_ref()?.levels(ActivatorId::new(index));
            Some(ThreadPriority::new(levels.own))
        };
        RunState {
            priorities: (0..activators).filter_map(priority).collect(),
            inboxes: (0..activators).map(inbox).map(SharedInbox::new).collect(),
            clock: RunClock::new(limit, activators, plan.scripts.len()),
            blocking_jobs: BlockingQueue::new(),
            registry: plan.registry.clone(),
            system_info,
            placement,
            stops_everywhere: AtomicBool::new(false),
            closing: OnceLock::new(),
            failure: OnceLock::new(),
        }
    }

    #[inline]
    pub(crate) fn inbox(&self, activator: ActivatorId) -> &SharedInbox {
        &self.inboxes[activator.index()]
    }

    /// The level of the thread of `activator`, if it is one and priorities are enforced.
    #[inline]
    pub(crate) fn priority(&self, activator: ActivatorId) -> Option<&ThreadPriority> {
        self.priorities.get(activator.index())
    }

    #[inline]
    pub(crate) fn parkers(&self) -> &RunParkers {
        &self.clock.parkers
    }

    #[inline]
    pub(crate) fn now(&self) -> Time {
        self.clock.now()
    }

    #[inline]
    pub(crate) fn end(&self) -> Time {
        self.clock.end()
    }

    /// Ends the run at `time` because an action said so.
    pub(crate) fn stop_everywhere(&self, time: Time) {
        self.stops_everywhere.store(true, SeqCst);
        self.clock.stop_at(time);
    }

    /// Queues `job`, and wakes the thread that called `run` to find it a thread.
    pub(crate) fn start_blocking_job(&self, job: BlockingJob, now: Time) -> Result<()> {
        self.clock.hold();
        let waiting = self.blocking_jobs.push(job);
        self.parkers().caller.unpark();
        self.system_info.check_blocking_jobs(waiting, now)
    }

    pub(crate) fn fail(&self, error: Error) {
        self.failure.get_or_init(|| error);
        self.stop();
    }

    pub(crate) fn failure(&self) -> Result<()> {
        self.failure.get().cloned().map_or(Ok(()), Err)
    }

    /// Whether the run has an error, or an overflow that is yet to become one.
    pub(crate) fn has_failed(&self) -> bool {
        self.failure.get().is_some() || self.overflow().is_some()
    }

    /// The error for an inbox that has overflowed. Its own thread, which knows the actors' names,
    /// makes a fuller one unless it is stuck.
    pub(crate) fn overflow(&self) -> Option<Error> {
        let mut inboxes = self.inboxes.iter().zip(&self.system_info.activators);
        inboxes.find_map(|(shared_inbox, activator)| {
            let (at, full) = shared_inbox.with(|inbox| inbox.overflowed())?;
            let (name, when) = (&activator.name, self.system_info.when(at));
            let what = match full {
                QueueOverflow::Mailbox(_, capacity) => {
                    format!("a mailbox on activator \"{name}\" passed its capacity of {capacity}")
                }
                _ => format!("the inputs waiting for activator \"{name}\" passed their limit"),
            };
            Some(error(ErrorKind::QueueFull, format!("{what} {when}.")))
        })
    }

    /// The tasks that are blocked at the end of the run. Every thread asks before it drops a task,
    /// and the first looks.
    pub(crate) fn closing(&self) -> &BlockedTasks {
        self.closing.get_or_init(|| {
            let is_still = self.clock.is_still();
            let closing = self.registry.close(if is_still {
                EndReason::Still
            } else {
                EndReason::Cut
            });
            closing
                .map_err(|error| self.fail(error))
                .unwrap_or_default()
        })
    }
}

impl PiMutex for PiLock<()> {
    fn hold(&self, work: &mut dyn FnMut()) {
        self.with(|()| work());
    }
}

impl ExecutorHandle for RunState {
    fn is_simulated(&self) -> bool {
        false
    }

    fn now(&self) -> Time {
        RunState::now(self)
    }

    fn note_foreign_access(&self, _: &str) {}

    fn hold(&self) {
        self.clock.hold();
    }

    fn release(&self) {
        self.clock.release();
    }

    fn stop(&self) {
        self.clock.stop_at(self.now());
    }

    fn set_priority(&self, activator: ActivatorId, priority: u16) {
        // A failed run demotes the threads that are stuck, and they must stay so.
        if let Some((levels, thread)) = self.placement.levels.as_ref().zip(self.priority(activator))
            && self.failure.get().is_none()
        {
            thread.set_effective(levels.level(priority));
        }
    }

    fn new_mutex(&self) -> Option<Box<dyn PiMutex>> {
        let guard = || Box::new(PiLock::new(())) as Box<dyn PiMutex>;
        self.placement.enforces_priorities().then(guard)
    }

    #[cfg(feature = "socket")]
    fn open_socket(
        &self,
        spec: &SocketSpec,
        caller: SocketCaller,
    ) -> Option<std::io::Result<Box<dyn RawSocket>>> {
        let (reactors, epoch) = (&self.parkers().reactors, self.clock.start.epoch()?);
        Some(crate::socket::open(spec, caller, reactors, epoch))
    }

    #[cfg(all(feature = "socket", unix))]
    fn watch_device(
        &self,
        file: Box<dyn probeless_core::internal::DeviceFile>,
        kind: probeless_core::internal::SocketKind,
        caller: SocketCaller,
    ) -> Option<std::io::Result<Box<dyn RawSocket>>> {
        let run = (&self.parkers().reactors, self.clock.start.epoch()?);
        Some(crate::socket::watch_device(file, kind, caller, run))
    }

    fn wake(&self, task: UnitRef) {
        let shared_inbox = self.inbox(task.activator);
        if shared_inbox.update(&self.clock, |inbox| inbox.wake(task, self.now())) {
            self.parkers().unpark(task.activator);
        }
    }
}

/// Ends the run when a thread leaves, so that a fault of the runtime's own cannot hang the rest.
pub(crate) struct StopOnDrop<'a>(pub(crate) &'a RunState);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.stop();
    }
}
