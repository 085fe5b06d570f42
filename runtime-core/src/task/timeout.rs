//! Waiting for a future, but not for ever.

use std::fmt;
use std::pin::Pin;
use std::task::{self, Poll, ready};
use std::time::Duration;

use pin_project::pin_project;

use probeless_report::trace::WaitKind;

use super::sleep::Sleep;
use crate::error::Result;
use crate::exec::{Context, Race};
use crate::metrics::PollLog;
use crate::record::ObservationSite;

/// The future of [`Context::timeout`](crate::Context::timeout).
///
/// The inner future is polled first, so it wins if both are ready when the task runs. If it
/// loses, a `send` that it was waiting for has written nothing.
#[pin_project]
#[derive(Debug)]
#[must_use = "a timeout does nothing until it is awaited"]
pub struct Timeout<F> {
    /// `None` once the limit has won against a send.
    #[pin]
    future: Option<F>,
    /// `None` once the future has won.
    limit: Option<Sleep>,
}

impl<F> Timeout<F> {
    pub(crate) fn new(future: F, limit: Sleep) -> Timeout<F> {
        let (future, limit) = (Some(future), Some(limit));
        Timeout { future, limit }
    }
}

impl<F: Future> Future for Timeout<F> {
    type Output = Result<F::Output, Elapsed>;

    fn poll(self: Pin<&mut Self>, context: &mut task::Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        let Some(future) = this.future.as_mut().as_pin_mut() else {
            return Poll::Ready(Err(Elapsed(())));
        };
        let Some(limit) = this.limit else {
            return future.poll(context).map(Ok);
        };
        let race = limit.action_state().races.enter(match limit.is_ready() {
            true => Race::Deciding,
            false => Race::Open,
        });
        let polled = future.poll(context);
        let has_sends = race.has_sends();
        if polled.is_pending() && limit.is_ready() {
            race.withdraw_reads(limit.action_state().action.unit());
        }
        drop(race);
        if let Poll::Ready(output) = polled {
            limit.action_state().log(PollLog::forget_waits);
            *this.limit = None;
            return Poll::Ready(Ok(output));
        }
        ready!(Pin::new(&mut *limit).poll(context));
        // The caller may keep a pinned timeout alive, and its send must not write meanwhile.
        if has_sends
            && limit
                .action_state()
                .replay_log
                .rarely(ObservationSite::Send, true)
        {
            this.future.set(None);
        }
        Poll::Ready(Err(Elapsed(())))
    }
}

/// The error of a [`Timeout`] whose limit came first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Elapsed(());

impl fmt::Display for Elapsed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the time limit passed")
    }
}

impl std::error::Error for Elapsed {}

impl Context {
    /// Waits for `future`, but no longer than `limit` after the event clock.
    pub fn timeout<F: Future>(&self, limit: Duration, future: F) -> Timeout<F> {
        let limit = Sleep::new(self.clone(), self.now() + limit, WaitKind::Timer.unnamed());
        Timeout::new(future, limit)
    }
}
