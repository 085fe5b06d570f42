//! One activation, once its input is acquired: the action's charges, then transfers (rule 12).

use std::mem;

use probeless_core::internal::{DequeuedInput, Nanos, StartedAction};

use super::cores::{CoreId, CoreState, Phase};
use super::overheads::Overhead;
use super::state::Scheduler;
use super::threads::RunningAction;
use crate::engine::context::RunContext;

impl Scheduler {
    /// Moves on a core that has finished switching or acquiring. If that starts a new action,
    /// returns its input, for the caller to run and pass to [`begin_action`](Self::begin_action).
    #[inline(always)]
    pub(crate) fn start(&mut self, core: CoreId, run: &mut RunContext) -> Option<DequeuedInput> {
        let CoreState { phase, thread, .. } = self.cores[core];
        if self.threads[thread].has_job {
            self.cores[core].job = self.threads.resume(thread);
        } else if phase == Phase::Acquiring && self.threads.is_timer_thread(thread) {
            self.transfer(core, run);
            return None;
        } else if phase == Phase::Acquiring
            && let Some(input) = run.executor.take(&mut self.threads[thread].queue)
        {
            return Some(input);
        }
        self.pay(core, run);
        None
    }

    /// Has a core start paying for an action whose code has run.
    #[inline(always)]
    pub(crate) fn begin_action(
        &mut self,
        core: CoreId,
        action: StartedAction,
        run: &mut RunContext,
    ) {
        self.cores[core].job = Some(RunningAction {
            owed: action.cost.into(),
            spent: Nanos::ZERO,
            action,
        });
        self.pay(core, run);
    }

    /// Has a core go on with the action that it has just been given.
    #[inline(always)]
    fn pay(&mut self, core: CoreId, run: &mut RunContext) {
        match self.cores[core].job.as_ref().map(|job| job.owed.whole) {
            Some(Nanos::ZERO) => self.transfer(core, run),
            Some(_) => self.work(core, run),
            // Its input was cancelled on the way, or it is the timer thread with none.
            None => self.enter(core, Phase::Between, Nanos::ZERO, run),
        }
    }

    #[inline(always)]
    fn transfer(&mut self, core: CoreId, run: &mut RunContext) {
        let mut length = Nanos::ZERO;
        let state = &self.cores[core];
        if !self.nodes[state.node].fixed.is_free(Overhead::Transfer) {
            // The timer thread has no action, and delivers one message at a time.
            let count = (state.job.as_ref()).map_or(1, |job| run.executor.transfers(&job.action));
            length = self.overhead(Overhead::Transfer, state.thread, count, run);
        }
        let state = &self.cores[core];
        if !self.nodes[state.node].fixed.is_free(Overhead::Lock)
            && let Some(job) = &state.job
        {
            let count = run.executor.lock_operations(&job.action);
            length += self.overhead(Overhead::Lock, state.thread, count, run);
        }
        self.enter(core, Phase::Transferring, length, run);
    }

    /// Moves on a core whose charges are paid, and says whether its transfers are too.
    #[inline(always)]
    pub(crate) fn is_ending(&mut self, core: CoreId, run: &mut RunContext) -> bool {
        let state = &self.cores[core];
        if state.phase == Phase::Working && state.until == run.now {
            self.transfer(core, run);
        }
        let state = &self.cores[core];
        state.phase == Phase::Transferring && state.until == run.now
    }

    /// Ends a core's activation, and gives up its action. The timer thread has none.
    #[inline(always)]
    pub(crate) fn end_activation(
        &mut self,
        core: CoreId,
        run: &mut RunContext,
    ) -> Option<RunningAction> {
        self.enter(core, Phase::Between, Nanos::ZERO, run);
        self.cores[core].job.take()
    }

    /// Names the core whose action is having its effects, since it notices a wake-up at once.
    #[inline(always)]
    pub(crate) fn set_ending_core(&mut self, core: Option<CoreId>) {
        self.ending_on = core;
    }

    /// Whether an action on a core has been aborted since this was last asked.
    #[inline(always)]
    pub(crate) fn take_aborted(&mut self) -> bool {
        mem::take(&mut self.has_aborted)
    }
}
