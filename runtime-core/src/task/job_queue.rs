//! The jobs of an actor that wait in the middle, and so need tasks.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::future::poll_fn;

use probeless_report::trace::WaitKind;

use crate::exec::{Context, task_body};
use crate::queue::EnvelopeList;
use crate::sync::{OneshotSender, oneshot};

/// The unfinished jobs of one actor, which can await and which take turns in order.
///
/// Reports and traces count their actions as the actor's. A job that finds no earlier one begins in
/// the action that handles its message, so it pays for no more actions than a task's job would.
#[derive(Default)]
pub struct JobQueue {
    /// The jobs that wait for their turns, or `None` while no job has one.
    waiting: RefCell<Option<VecDeque<OneshotSender<()>>>>,
}

impl JobQueue {
    /// Makes `begin` and then `rest` the job of the actor's action in progress. The job's turn lasts
    /// until it calls [`end_turn`](Self::end_turn), and `rest` must await something before it ends.
    pub fn run<F: Future<Output = ()> + 'static>(
        &self,
        cx: &Context,
        begin: impl FnOnce(&Context) + 'static,
        rest: impl FnOnce(Context) -> F + 'static,
    ) {
        let mut turn = None;
        match &mut *self.waiting.borrow_mut() {
            Some(waiting) => {
                let (sender, receiver) = oneshot(&cx.state, WaitKind::PreviousJob);
                waiting.push_back(sender);
                turn = Some(receiver);
            }
            idle => *idle = Some(VecDeque::new()),
        }
        let Some(mut turn) = turn else {
            begin(cx);
            return continue_in_task(cx, rest);
        };
        continue_in_task(cx, move |cx| async move {
            poll_fn(|context| turn.poll(context.waker())).await;
            cx.state.note_job_start();
            begin(&cx);
            rest(cx).await;
        });
    }

    /// Lets the next job begin once this action has ended.
    pub fn end_turn(&self) {
        let waiting = &mut *self.waiting.borrow_mut();
        match waiting.as_mut().and_then(VecDeque::pop_front) {
            Some(next) => next.send(()),
            None => *waiting = None,
        }
    }
}

/// Hands the actor's job to a new task of its row, whose first poll is part of this action.
fn continue_in_task<F: Future<Output = ()> + 'static>(
    cx: &Context,
    start: impl FnOnce(Context) -> F + 'static,
) {
    let (state, actor) = (&cx.state, cx.state.action.unit());
    let task = state.admit_beside(actor, super::spawn::task_bytes::<F, _>(&start));
    let mut body = task_body(cx, task, start);
    state.action.unit.set(task);
    body.act(EnvelopeList::EMPTY, cx);
    state.action.unit.set(actor);
    assert!(!state.action.exits.get(), "the job awaited nothing");
    state.put_unit(task, body);
    state.continue_job_in(task);
}
