//! Queues inputs for threads and wakes them, after any latency (rules 14 and 22).

use probeless_core::internal::{EnvelopeKey, Nanos, QueueOverflow, TimerId, UnitRef, error};
use probeless_core::{Error, ErrorKind, Result, Time};
use probeless_types::policy::QueueEnd;

use super::cores::{CoreId, Phase};
use super::node::SimNode;
use super::overheads::Overhead;
use super::state::Scheduler;
use super::threads::{NodeIndex, ThreadId};
use crate::engine::context::RunContext;
use crate::platform::TimerModel;

impl Scheduler {
    /// Puts an input in a thread's queue, and makes the thread ready.
    #[inline(always)]
    pub(crate) fn deliver(
        &mut self,
        to: ThreadId,
        slot: EnvelopeKey,
        run: &RunContext,
    ) -> Result<()> {
        let (queue, limit) = (&mut self.threads[to].queue, run.info.limits.queue);
        let pushed = queue.push(slot, &mut run.executor.slab(), limit);
        self.make_ready(to, run);
        pushed.map_err(|full| self.overflowed(to, full, run))
    }

    /// The error for an input of `thread` that there was no room for.
    #[cold]
    pub(crate) fn overflowed(
        &self,
        thread: ThreadId,
        full: QueueOverflow,
        run: &RunContext,
    ) -> Error {
        let queue = &self.threads[thread].queue;
        (run.executor).overflowed(full, queue, &run.executor.slab(), run.now)
    }

    /// Withdraws a timer's message from wherever it waits on its node. `slot` is the cancellation.
    pub(crate) fn cancel(
        &mut self,
        at: ThreadId,
        timer: TimerId,
        slot: EnvelopeKey,
        run: &RunContext,
    ) {
        let (node, mut slab) = (self.wake_node_of(at), run.executor.slab());
        (self.threads[at].queue).cancel(slot, timer, run.now, &mut slab);
        (self.nodes[node].timer_inbox).retain(|&(slot, timer)| slab[slot].timer() == timer);
    }

    /// Aborts an actor's action, which ends as soon as it has a core, unless its charges are paid.
    #[cold]
    pub(crate) fn abort(&mut self, actor: UnitRef, run: &mut RunContext) {
        let thread = actor.activator;
        (self.threads[thread].queue).abort(actor, run.now, &mut run.executor.slab());
        let node = self.wake_node_of(thread);
        let core = self.cores_of(node).start + usize::from(self.threads[thread].last_core);
        let state = &self.cores[core];
        let has_it = (state.job.as_ref()).is_some_and(|job| job.action.unit == actor);
        let is_paid = state.phase == Phase::Working && state.until <= run.now;
        let job = if has_it && state.own_phase() == Phase::Working && !is_paid {
            if state.phase == Phase::Working {
                self.cut_short(core, run);
                self.has_aborted = true;
            }
            Some(&mut self.cores[core].job)
        } else {
            self.threads.preempted.get_mut(thread.index())
        };
        if let Some(Some(job)) = job
            && job.action.unit == actor
        {
            job.owed = Nanos::ZERO.into();
            run.executor.abort(&mut job.action);
        }
    }

    /// Says whether a thread is on a core between two actions. If not, it is made ready, and so
    /// will start or end one.
    #[cfg(feature = "socket")]
    pub(crate) fn request_core(&mut self, thread: ThreadId, run: &RunContext) -> bool {
        let first = self.cores_of(self.node_of(thread)).start;
        let core = &self.cores[first + usize::from(self.threads[thread].last_core)];
        let has_core = core.thread == thread && core.own_phase() == Phase::Between;
        self.make_ready(thread, run);
        has_core
    }

    /// Whether a thread has an action to resume.
    #[cfg(feature = "socket")]
    pub(crate) fn was_preempted(&self, thread: ThreadId) -> bool {
        self.threads[thread].has_job
    }

    /// Makes a thread ready, if it is blocked.
    #[inline(always)]
    fn make_ready(&mut self, thread: ThreadId, run: &RunContext) {
        if self.threads[thread].is_blocked {
            self.threads[thread].is_blocked = false;
            let node = self.wake_node_of(thread);
            let is_prompt = self.nodes[node].fixed.is_free(Overhead::WakeupLatency);
            if is_prompt || !self.delay_wakeup(node, thread, run) {
                (self.nodes[node].ready).add(thread, QueueEnd::Tail, &mut self.threads);
            }
        }
    }

    /// Puts off making `thread` ready if an action that is ending wakes it for another core, and
    /// says whether it has.
    fn delay_wakeup(&mut self, node: NodeIndex, thread: ThreadId, run: &RunContext) -> bool {
        let core = self.core_for(thread);
        if self.ending_on.is_none() || core.is_none() || core == self.ending_on {
            return false;
        }
        let latency = self.latency(Overhead::WakeupLatency, thread, core, run);
        if latency > Nanos::ZERO {
            let (wakeups, at) = (&mut self.nodes[node].wakeups, latency.after(run.now));
            let place = wakeups.partition_point(|&(other, _)| other <= at);
            wakeups.insert(place, (at, Some(thread)));
        }
        latency > Nanos::ZERO
    }

    /// Makes ready the threads whose wake-ups have arrived.
    #[inline]
    pub(crate) fn release_wakeups(&mut self, node: NodeIndex, now: Time) {
        let SimNode { wakeups, ready, .. } = &mut self.nodes[node];
        while let Some((_, thread)) = wakeups.pop_front_if(|&mut (at, _)| at <= now) {
            if let Some(thread) = thread {
                ready.add(thread, QueueEnd::Tail, &mut self.threads);
            }
        }
    }

    /// Draws the latency of a timer of `thread` that is due now.
    pub(crate) fn timer_latency(&mut self, thread: ThreadId, run: &RunContext) -> Nanos {
        let is_asleep = self.threads[thread].is_blocked;
        let core = is_asleep.then(|| self.core_for(thread)).flatten();
        self.latency(Overhead::TimerLatency, thread, core, run)
    }

    /// The core that `thread` would have if it were ready now.
    fn core_for(&mut self, thread: ThreadId) -> Option<CoreId> {
        self.refresh_thresholds();
        let SimNode { cores, ready, .. } = &self.nodes[self.node_of(thread)];
        let core = ready.find_core(thread, &self.threads, &self.cores[cores.clone()]);
        core.map(|core| cores.start + core)
    }

    /// Draws one of the latencies that `core` has in its present state.
    fn latency(
        &mut self,
        kind: Overhead,
        thread: ThreadId,
        core: Option<CoreId>,
        run: &RunContext,
    ) -> Nanos {
        let core = core.map(|core| &self.cores[core]);
        let idle = core.filter(|core| core.phase == Phase::Idle);
        let idle_for = idle.map(|core| Nanos::between(core.until, run.now));
        self.draw(kind, thread, idle_for, run)
    }

    /// Makes a node's timer thread ready, if its platform has one.
    pub(crate) fn wake_timer_thread(&mut self, node: NodeIndex, run: &RunContext) {
        if self.nodes[node].platform.timer == TimerModel::Thread {
            self.make_ready(self.nodes[node].timer_thread, run);
        }
    }

    /// Gives a due message to a node's timer thread.
    pub(crate) fn queue_for_timer_thread(
        &mut self,
        node: NodeIndex,
        slot: EnvelopeKey,
        timer: Option<TimerId>,
        run: &RunContext,
    ) -> Result<()> {
        self.nodes[node].timer_inbox.push_back((slot, timer));
        self.wake_timer_thread(node, run);
        let limit = run.info.limits.queue;
        if self.nodes[node].timer_inbox.len() <= limit {
            return Ok(());
        }
        let text = format!(
            "more than {limit} due messages wait for the timer thread {}. Schedule fewer at once, \
             or raise `System::queue_limit`.",
            run.info.when(run.now),
        );
        Err(error(ErrorKind::QueueFull, text))
    }

    /// Takes the message whose delivery a node's timer thread has paid for, unless it was cancelled.
    pub(crate) fn take_from_timer_thread(&mut self, node: NodeIndex) -> Option<EnvelopeKey> {
        let first = self.nodes[node].timer_inbox.pop_front();
        first.map(|(slot, _)| slot)
    }
}
