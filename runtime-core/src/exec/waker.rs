//! Wake-ups, which are effects like any other (rule 6).

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::task::Wake;

use super::state::ActionState;
use super::task_cell::{TaskCell, Waiter};

impl Wake for TaskCell {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        self.is_woken_by_waker.store(true, Relaxed);
        self.wake_from_anywhere();
    }
}

impl TaskCell {
    /// Wakes the task, on a thread of the run or on any other.
    pub(super) fn wake_from_anywhere(&self) {
        let Some(state) = ActionState::of(self.system) else {
            self.is_woken.store(true, Release);
            if let Some(executor) = self.executor.upgrade() {
                executor.wake(self.task);
            }
            return;
        };
        if let Some(waker) =
            (state.polled.cell.borrow().as_ref()).filter(|cell| cell.task != self.task)
        {
            // Another crate's channel or lock has passed something on, maybe one of our ends.
            waker.count_untraced_move();
        }
        self.wake_in(&state.action);
    }
}

impl Waiter {
    #[inline]
    pub(crate) fn wake(&self) {
        match (&self.through, &self.cell) {
            (Some(waker), Some(cell)) => cell.wake_combinator(waker),
            (Some(waker), None) => waker.wake_by_ref(),
            (None, Some(cell)) => cell.wake_from_anywhere(),
            (None, None) => {}
        }
    }
}
