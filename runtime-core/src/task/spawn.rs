//! Tasks that start during a run.

use std::fmt;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{self, Poll};

use probeless_report::trace::WaitKind;

use crate::error::Result;
use crate::exec::{Context, UnitBuilder, task_body};
use crate::ids::UnitRef;
use crate::metrics::PollLog;
use crate::queue::EnvelopeKind;
use crate::spec::Activator;
use crate::sync::{OneshotReceiver, OneshotSender, oneshot};

/// Waits for a spawned task's output. Dropping this lets the task run on.
pub struct JoinHandle<T: Send + 'static>(OneshotReceiver<T>);

impl<T: Send> JoinHandle<T> {
    /// Ends the task, as of the end of this action. Its activator drops it instead of polling it
    /// again. A task that has finished keeps its output.
    pub fn abort(&self) {
        self.0.abort();
    }
}

impl<T: Send> Future for JoinHandle<T> {
    type Output = Result<T, Aborted>;

    fn poll(mut self: Pin<&mut Self>, context: &mut task::Context<'_>) -> Poll<Self::Output> {
        let output = self.0.poll(context.waker());
        output.map(|output| output.ok_or(Aborted(())))
    }
}

impl<T: Send> fmt::Debug for JoinHandle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("JoinHandle").finish_non_exhaustive()
    }
}

/// The task has no output: it was aborted, or it called [`Context::exit`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Aborted(());

impl fmt::Display for Aborted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the task was aborted")
    }
}

impl std::error::Error for Aborted {}

/// About how much a task's state takes: its future `F`, the copies of the closure that makes it,
/// and its waker, handle and wait.
pub(super) fn task_bytes<F, S>(_start: &S) -> usize {
    const FIXED_BYTES: usize = 900;
    FIXED_BYTES + size_of::<F>() + 2 * size_of::<S>()
}

/// Runs a task for its handle, until it finishes or is aborted.
async fn joinable<F: Future<Output: Send + 'static>>(
    cx: Context,
    start: impl FnOnce(Context) -> F,
    sender: OneshotSender<F::Output>,
) {
    if poll_fn(|context| Poll::Ready(sender.is_aborted(context.waker()))).await {
        return cx.state.log(PollLog::abort);
    }
    let output = {
        let mut future = pin!(start(cx.clone()));
        poll_fn(|context| match sender.is_aborted(context.waker()) {
            true => Poll::Ready(None),
            false => future.as_mut().poll(context).map(Some),
        })
        .await
    };
    match output {
        Some(output) => sender.send(output),
        None => cx.state.log(PollLog::abort),
    }
}

/// Spawns a task that finishes the job of the actor's action in progress. The job ends with that
/// task, while the actor is free to begin its next.
pub fn spawn_continuation<F: Future<Output = ()> + 'static>(
    cx: &Context,
    name: &str,
    start: impl FnOnce(Context) -> F + 'static,
) {
    let (task, _) = cx.spawn_here(name, start);
    cx.state.continue_job_in(task);
}

impl Context {
    /// Starts a task on this activator. It may share `Rc` state with its maker.
    ///
    /// Actors and tasks that are spawned under one name share a row of the report.
    pub fn spawn<F: Future<Output: Send + 'static> + 'static>(
        &self,
        name: impl AsRef<str>,
        start: impl FnOnce(Context) -> F + 'static,
    ) -> JoinHandle<F::Output> {
        self.spawn_here(name.as_ref(), start).1
    }

    fn spawn_here<F: Future<Output: Send + 'static> + 'static>(
        &self,
        name: &str,
        start: impl FnOnce(Context) -> F + 'static,
    ) -> (UnitRef, JoinHandle<F::Output>) {
        self.state.polled.note_move_in(&start);
        let (sender, output) = oneshot(&self.state, WaitKind::Join);
        let (here, bytes) = (
            self.state.action.unit().activator,
            task_bytes::<F, _>(&start),
        );
        let own = self.state.admit(name, here, bytes);
        let body = task_body(self, own, |cx| joinable(cx, start, sender));
        self.state.put_unit(own, body);
        self.state.action.wake(own);
        (own, JoinHandle(output))
    }

    /// Starts a task on any activator. `start` crosses threads, and the future need not.
    pub fn spawn_on<F: Future<Output: Send + 'static> + 'static>(
        &self,
        on: Activator,
        name: impl AsRef<str>,
        start: impl FnOnce(Context) -> F + Send + 'static,
    ) -> JoinHandle<F::Output> {
        if on.system != self.state.system {
            self.state.action.fail(format!(
                "it spawned on {on:?}, which is from another system"
            ));
        }
        self.state.polled.note_move_in(&start);
        let (sender, output) = oneshot(&self.state, WaitKind::Join);
        let bytes = task_bytes::<F, _>(&start);
        let build: UnitBuilder =
            Box::new(|cx, own| task_body(cx, own, |cx| joinable(cx, start, sender)));
        let order = (name.as_ref().to_owned(), build, bytes);
        self.state.action.owe_transfer();
        self.state.action.emit(
            EnvelopeKind::Spawn,
            UnitRef::on_activator(on.id),
            |envelope| {
                envelope.payload.put(order);
            },
        );
        JoinHandle(output)
    }

    /// Ends the action, and goes on after the inputs that are waiting by then.
    pub async fn yield_now(&self) {
        let step = self.state.action.id();
        poll_fn(|context| {
            if self.state.action.id() != step {
                return Poll::Ready(());
            }
            context.waker().wake_by_ref();
            Poll::Pending
        })
        .await;
    }
}
