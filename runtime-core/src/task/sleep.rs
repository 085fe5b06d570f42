//! Waiting for a time.

use std::fmt;
use std::pin::Pin;
use std::task::{self, Poll};
use std::time::Duration;

use probeless_report::trace::{Awaited, WaitKind};

use crate::exec::{ActionState, ArmedSleep, Context, Waiter};
use crate::queue::EnvelopeKind;
use crate::time::Time;

/// The future of [`Context::sleep`] and [`Context::sleep_until`].
///
/// Its first poll arms a timer, and it is ready once that has fired, whatever the event clock
/// reads. One that was due before it was armed is ready in any later action. Dropping it cancels
/// the timer.
#[must_use = "a sleep does nothing until it is awaited"]
pub struct Sleep {
    cx: Context,
    at: Time,
    /// The kind of wait: a sleep, a tick, or the limit of a timeout.
    awaited: Awaited,
    /// The sleep's key in the `SleepTable`.
    pub(super) key: Option<usize>,
}

impl Sleep {
    pub(crate) fn new(cx: Context, at: Time, awaited: Awaited) -> Sleep {
        Sleep {
            cx,
            at,
            awaited,
            key: None,
        }
    }

    pub(super) fn action_state(&self) -> &ActionState {
        &self.cx.state
    }

    /// Whether a poll would end it now.
    ///
    /// A timer takes time to deliver, and is cancelled when its sleep is dropped or moves to another
    /// task. A loop that does either more often than that would never see it fire, so a sleep that
    /// is armed after its due time does not wait for its timer.
    #[inline]
    pub(super) fn is_ready(&self) -> bool {
        let (state, Some(key)) = (self.action_state(), self.key) else {
            return false;
        };
        let sleeper = &state.sleeps.0.borrow()[key];
        sleeper.waiter.as_ref().is_none_or(|waiter| {
            let has_moved = waiter.task() != Some(state.action.unit());
            let armed_late_in = sleeper.armed_late_in;
            armed_late_in.is_some_and(|action_id| action_id != state.action.id())
                || has_moved && self.is_due()
        })
    }

    fn is_due(&self) -> bool {
        // The event clock may be coarse, but only it is in the time of a node with its own clock.
        match self.action_state().info.topology.clocks.is_empty() {
            true => self.at <= self.action_state().action.start(),
            false => self.at <= self.cx.now(),
        }
    }

    /// Ends a sleep that is ready, unless its timer has done so.
    fn finish(&self, key: usize) {
        let mut sleepers = self.action_state().sleeps.0.borrow_mut();
        let (timer, waiter) = (sleepers[key].timer, sleepers[key].waiter.take());
        drop(sleepers);
        if waiter.is_some() {
            self.cx.cancel(timer);
        }
    }

    fn arm(&mut self, waiter: Waiter) {
        let mut sleepers = self.cx.state.sleeps.0.borrow_mut();
        let alarm = EnvelopeKind::Alarm(sleepers.vacant_key() as u32);
        let timer = self
            .cx
            .schedule(alarm, self.at, self.cx.state.action.unit(), |_| ());
        self.key = Some(sleepers.insert(ArmedSleep {
            timer,
            waiter: Some(waiter),
            armed_late_in: self.is_due().then(|| self.action_state().action.id()),
        }));
    }

    fn disarm(&mut self) {
        let Some(key) = self.key.take() else { return };
        let sleeper = self.cx.state.sleeps.0.borrow_mut().remove(key);
        if sleeper.waiter.is_some() {
            self.cx.cancel(sleeper.timer);
        }
    }
}

impl Future for Sleep {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, context: &mut task::Context<'_>) -> Poll<()> {
        let state = &self.cx.state;
        if let Some(key) = self.key.filter(|_| self.is_ready()) {
            self.finish(key);
            state.receive(self.awaited, state.true_time(self.at), None);
            return Poll::Ready(());
        }
        let waiter = Waiter::current(&state.polled, context.waker());
        assert!(
            waiter.cell.is_some(),
            "only a task can sleep; an actor schedules a message"
        );
        // The limit of a timeout is no wait of its own.
        if self.awaited.kind != WaitKind::Timer {
            state.log(|log| log.wait(self.awaited));
        }
        if let Some(key) = self.key {
            let before = state.sleeps.0.borrow_mut()[key]
                .waiter
                .replace(waiter.clone());
            if before.is_some_and(|before| before.task() == waiter.task()) {
                return Poll::Pending;
            }
            // It has moved to another task, and the timer is addressed to the old one.
            self.disarm();
        }
        self.arm(waiter);
        Poll::Pending
    }
}

impl Drop for Sleep {
    fn drop(&mut self) {
        if self.key.is_some() && !self.is_ready() {
            self.action_state().log(|log| log.withdraw(self.awaited));
        }
        self.disarm();
    }
}

impl fmt::Debug for Sleep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sleep").field("until", &self.at).finish()
    }
}

impl Context {
    /// Waits until `delay` after the event clock.
    pub fn sleep(&self, delay: Duration) -> Sleep {
        self.sleep_until(self.now() + delay)
    }

    /// Waits until `at`. Even when that is past, it ends the action.
    pub fn sleep_until(&self, at: Time) -> Sleep {
        Sleep::new(self.clone(), at, WaitKind::Sleep.unnamed())
    }
}
