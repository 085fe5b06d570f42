//! A time limit that is `Send` and `Sync`, for crates whose timers must be.

use std::pin::Pin;
use std::task::{self, Poll};

use probeless_report::trace::WaitKind;

use super::sleep::Sleep;
use crate::exec::{ActionState, Context, Timer};
use crate::spec::Activator;
use crate::time::Time;

/// A [`Sleep`] with no [`Context`] of its own. It is the limit of a timeout, and so ends no job.
#[derive(Default)]
pub(crate) struct SendSleep {
    /// The sleep's key in the table of the activator that armed it, and its timer.
    armed: Option<(usize, Timer)>,
}

fn limit(cx: Context, at: Time, key: Option<usize>) -> Sleep {
    let mut sleep = Sleep::new(cx, at, WaitKind::Timer.unnamed());
    sleep.key = key;
    sleep
}

impl SendSleep {
    /// Polls the limit, which is `at` the same time in every call.
    pub(crate) fn poll(&mut self, cx: Context, at: Time, context: &mut task::Context) -> Poll<()> {
        let (here, system) = (cx.state.action.unit().activator, cx.state.system);
        if (self.armed).is_some_and(|(_, it)| (it.activator, it.system) != (here, system)) {
            *self = SendSleep::default();
        }
        let mut sleep = limit(cx, at, self.armed.take().map(|(key, _)| key));
        let polled = Pin::new(&mut sleep).poll(context);
        let key = sleep.key.take();
        self.armed = key.map(|key| (key, sleep.action_state().sleeps.0.borrow()[key].timer));
        polled
    }
}

impl Drop for SendSleep {
    fn drop(&mut self) {
        let Some((key, timer)) = self.armed else {
            return;
        };
        // On a thread outside the run, the timer is left to fire.
        let Some(state) = ActionState::of(timer.system) else {
            return;
        };
        let disarm = move |cx: Context| {
            let is_here = (cx.state.sleeps.0.borrow().get(key)).is_some_and(|it| it.timer == timer);
            drop(limit(cx, Time::MAX, is_here.then_some(key)));
        };
        let cx = Context { state };
        if cx.state.action.is_acting() && cx.state.action.unit().activator != timer.activator {
            // Only the activator that armed it can reach its table.
            let (id, system) = (timer.activator, timer.system);
            cx.spawn_on(Activator { id, system }, "moved timer", async move |cx| {
                disarm(cx);
            });
        } else {
            disarm(cx);
        }
    }
}
