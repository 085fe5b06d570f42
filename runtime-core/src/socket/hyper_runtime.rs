//! The timer and the executor that hyper asks its runtime for.
//!
//! hyper needs them to be `Send` and `Sync`, which a `Context` is not. So each call finds the action
//! that its thread is in.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{self, Poll};
use std::time::{Duration, Instant};

use hyper::rt::{Executor, Sleep, Timer};

use crate::exec::{ActionState, Context};
use crate::task::SendSleep;
use crate::time::Time;

fn current() -> Option<Context> {
    ActionState::current().map(|state| Context { state })
}

/// A timer that runs hyper's timeouts and keep-alive pings on the event clock.
///
/// The timer's sleeps panic if anything but a task polls them.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct HyperTimer;

impl HyperTimer {
    /// Makes a timer, which any activator may use.
    pub fn new() -> HyperTimer {
        HyperTimer
    }
}

impl Timer for HyperTimer {
    fn now(&self) -> Instant {
        // An HTTP/2 body reads the clock too, and may have been handed to another thread.
        current().map_or_else(Instant::now, |cx| cx.instant())
    }

    fn sleep(&self, duration: Duration) -> Pin<Box<dyn Sleep>> {
        self.sleep_until(self.now() + duration.min(Time::MAX.since_start()))
    }

    fn sleep_until(&self, deadline: Instant) -> Pin<Box<dyn Sleep>> {
        let sleep = SendSleep::default();
        Box::pin(HyperSleep { deadline, sleep })
    }
}

struct HyperSleep {
    deadline: Instant,
    sleep: SendSleep,
}

impl Future for HyperSleep {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, context: &mut task::Context<'_>) -> Poll<()> {
        let cx = current().expect("a HyperTimer works only in a task of probeless");
        let at = cx.time_of(self.deadline);
        self.sleep.poll(cx, at, context)
    }
}

impl Sleep for HyperSleep {}

/// An executor that runs HTTP/2's futures as tasks, on the activator of their connection.
///
/// The futures need not be `Send`. It panics if it is used outside a run.
#[derive(Clone, Debug)]
pub struct HyperExecutor {
    name: Arc<str>,
    is_server: bool,
}

impl HyperExecutor {
    /// Makes the executor of a server, which has a task called `name` for each request.
    ///
    /// Such a task is one job, from the request's arrival until the connection has all of the response.
    pub fn for_server(name: impl AsRef<str>) -> HyperExecutor {
        HyperExecutor {
            is_server: true,
            ..HyperExecutor::for_client(name)
        }
    }

    /// Makes the executor of a client, whose background tasks are called `name`.
    pub fn for_client(name: impl AsRef<str>) -> HyperExecutor {
        HyperExecutor {
            name: name.as_ref().into(),
            is_server: false,
        }
    }
}

impl<F: Future + 'static> Executor<F> for HyperExecutor {
    fn execute(&self, future: F) {
        let cx = current().expect("a HyperExecutor works only in an actor or task of probeless");
        let mut request = None;
        if self.is_server {
            cx.state.log(|log| {
                log.streams.note_delegation();
                request = Some(log.oldest_input(cx.state.action.start()));
            });
        }
        cx.spawn(&self.name, async move |cx| {
            let mut _open_job = None;
            (cx.state).log(|log| _open_job = request.map(|input| log.adopt_input(input)));
            future.await;
        });
    }
}
