//! Actors and tasks, behind one interface.

use std::any::{TypeId, type_name};
use std::marker::PhantomData;
use std::mem;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{self, Waker};

use super::offer_ref::OfferRef;
use super::pending_reads::AwaitedStreams;
use super::state::{ActorState, Context, UnitBody};
use super::task_cell::TaskCell;
use crate::ids::UnitRef;
use crate::queue::{EnvelopeKey, EnvelopeList};

/// State that reacts to messages of type `M`, one at a time.
///
/// It belongs to its activator alone, so it need not be `Send`. A closure that takes a message
/// and a `&Context` is an actor too.
pub trait Actor<M>: 'static {
    /// Handles one message. This is one action: it runs to its end before the activator takes
    /// another input, and what it sends leaves then.
    fn handle(&mut self, message: M, cx: &Context);
}

impl<M, F: FnMut(M, &Context) + 'static> Actor<M> for F {
    #[inline]
    fn handle(&mut self, message: M, cx: &Context) {
        self(message, cx);
    }
}

/// Makes a declared unit, on its own thread.
pub(crate) type UnitBuilder = Box<dyn FnOnce(&Context, UnitRef) -> Box<dyn UnitBody> + Send>;

struct ActorBody<M, A>(A, PhantomData<fn(M)>);

pub(crate) fn actor_body<M: 'static, A: Actor<M>>(actor: A) -> Box<dyn UnitBody> {
    Box::new(ActorBody(actor, PhantomData))
}

impl<M: 'static, A: Actor<M>> UnitBody for ActorBody<M, A> {
    fn act(&mut self, input: EnvelopeList, cx: &Context) {
        let slot = input.first().unwrap_or(EnvelopeKey::NONE);
        let message = cx.state.slab().unwrap_without_origin(slot);
        self.0.handle(message, cx);
    }

    fn actor(&self) -> Option<ActorState<'_>> {
        Some(ActorState {
            state: &self.0,
            state_name: type_name::<A>(),
            message: TypeId::of::<M>(),
            message_name: type_name::<M>(),
        })
    }
}

struct TaskBody {
    future: Pin<Box<dyn Future<Output = ()>>>,
    /// The task's cell, which is lent to the thread's `PolledTask` during a poll.
    cell: Option<Arc<TaskCell>>,
    waker: Waker,
    slot_requests: Vec<OfferRef>,
    streams: AwaitedStreams,
}

/// `start` is called in the first poll, so that whatever it does is part of an action.
pub(crate) fn task_body<F: Future<Output = ()> + 'static>(
    cx: &Context,
    own: UnitRef,
    start: impl FnOnce(Context) -> F + 'static,
) -> Box<dyn UnitBody> {
    let name = cx
        .state
        .units
        .borrow_mut()
        .row(own.unit_slot)
        .name
        .as_str()
        .into();
    let cell = Arc::new(TaskCell::new(
        own,
        name,
        cx.state.system,
        cx.state.registry.weak_executor(),
    ));
    let cx = cx.clone();
    Box::new(TaskBody {
        future: Box::pin(async move { start(cx).await }),
        waker: cell.clone().into(),
        cell: Some(cell),
        slot_requests: Vec::new(),
        streams: AwaitedStreams::default(),
    })
}

impl UnitBody for TaskBody {
    fn act(&mut self, input: EnvelopeList, cx: &Context) {
        let state = &*cx.state;
        let begin =
            |cell: &Arc<TaskCell>| cell.begin_poll(&state.action, || state.end_sleeps(input));
        let was_woken_by_waker = self.cell.as_ref().is_some_and(begin);
        mem::swap(&mut self.cell, &mut state.polled.cell.borrow_mut());
        state.polled.begin(&*self.future, &self.waker);
        let mut context = task::Context::from_waker(&self.waker);
        if self.future.as_mut().poll(&mut context).is_ready() {
            cx.exit();
        }
        state
            .races
            .expire_slots(&state.action, &mut self.slot_requests);
        state.races.reads.end_poll(&state.action, &mut self.streams);
        mem::swap(&mut self.cell, &mut state.polled.cell.borrow_mut());
        if let Some(cell) = &self.cell {
            cell.count_poll();
            let has_yielded = cell.was_woken_in(&state.action);
            if has_yielded {
                cell.finish_combinator_wakes();
            }
            state.log(|log| {
                log.end_poll(was_woken_by_waker, has_yielded);
                log.note_stated_cost(state.action.has_cost.get());
            });
        }
    }

    fn task(&self) -> Option<&TaskCell> {
        self.cell.as_deref()
    }
}
