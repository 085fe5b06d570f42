//! The wait for a lock.

use std::panic::Location;
use std::pin::Pin;
use std::task::{self, Poll, Waker};

use super::guard::{MutexGuard, SharedValue};
use crate::exec::{ActionState, RequestId, SyncOp, Waiter};
use crate::ids::ActionId;

/// The future of [`Mutex::lock`](super::Mutex::lock).
pub(super) struct LockFuture<'a, T> {
    shared: &'a SharedValue<T>,
    asked_at: &'static Location<'static>,
    /// The action that first polled it, in which it is never ready (rule 4). `None` unless it is pending.
    first_action: Option<ActionId>,
    request: Option<RequestId>,
}

impl<'a, T> LockFuture<'a, T> {
    pub(super) fn new(shared: &'a SharedValue<T>, asked_at: &'static Location<'static>) -> Self {
        LockFuture {
            shared,
            asked_at,
            first_action: None,
            request: None,
        }
    }

    /// Gives the guard if it `may_take` the lock and can, or else sees that the task will be woken.
    #[inline]
    fn guard(
        &mut self,
        state: &ActionState,
        waker: &Waker,
        may_take: bool,
    ) -> Option<MutexGuard<'a, T>> {
        let object = &self.shared.object;
        if !self.take(state, waker, may_take) {
            state.log(|log| log.wait(object.awaited()));
            return None;
        }
        self.first_action = None;
        state.receive(object.awaited(), state.action.start(), None);
        MutexGuard::taken(self.shared, state, self.asked_at)
    }

    #[inline]
    fn take(&mut self, state: &ActionState, waker: &Waker, may_take: bool) -> bool {
        let (object, action) = (&self.shared.object, &state.action);
        let may_take = *self.first_action.get_or_insert(action.id()) != action.id() && may_take;
        if self.request.is_none() {
            let is_free = || object.raw.holder().is_none();
            if may_take && object.raw.take_untracked(action.unit().activator) {
                return true;
            } else if !may_take
                && !object.raw.is_tracked()
                && (is_free() || state.locks().is_freeing(object.link().id, action))
            {
                waker.wake_by_ref();
                return false;
            }
        }
        self.take_from_table(state, waker, may_take)
    }

    #[inline(never)]
    fn take_from_table(&mut self, state: &ActionState, waker: &Waker, may_take: bool) -> bool {
        let (object, task) = (&self.shared.object, state.action.unit());
        let (link, known) = (object.link(), self.request);
        let mut waiter = Some(Waiter::current(&state.polled, waker));
        let refused = link.manager.with(|table| {
            let is_taken = may_take && table.take(link.id, task, known);
            let waiter = waiter.take_if(|_| !is_taken)?;
            Some(table.request((link.id, task), known, waiter, self.asked_at))
        });
        self.request = refused.map(|(request, _)| request);
        if let Some(ended) = known.filter(|_| known != self.request) {
            (state.action).record_locks(|locks| locks.end_wait(ended.0, state.action.start()));
        }
        if let Some((request, true)) = refused {
            let user = state.lock_user();
            (state.action).record_locks(|locks| locks.note_request(request.0, link.declared, user));
            object.emit(&state.action, SyncOp::AwaitLock(request));
        }
        refused.is_none()
    }
}

impl<'a, T> Future for LockFuture<'a, T> {
    type Output = MutexGuard<'a, T>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, context: &mut task::Context<'_>) -> Poll<Self::Output> {
        let (shared, object) = (self.shared, &self.shared.object);
        let Some(state) = ActionState::of(object.system) else {
            panic!("{}", shared.misuse());
        };
        assert!(
            state.polled.cell.borrow().is_some(),
            "only a task can wait for a mutex; an actor calls `try_lock`"
        );
        shared.check_user(&state);
        let guard = if state.replay_log.is_off() {
            self.guard(&state, context.waker(), true)
        } else {
            // In every poll, since a replay numbers the proxies alike but may not need the same.
            let waker = state.proxied(context.waker());
            shared.take_logged(&state, |may_take| self.guard(&state, &waker, may_take))
        };
        guard.map_or(Poll::Pending, Poll::Ready)
    }
}

impl<T> Drop for LockFuture<'_, T> {
    #[inline]
    fn drop(&mut self) {
        if self.first_action.is_none() {
            return;
        }
        let object = &self.shared.object;
        let state = ActionState::of(object.system);
        if let Some(state) = &state {
            state.log(|log| log.withdraw(object.awaited()));
            if let Some(request) = self.request {
                (state.action)
                    .record_locks(|locks| locks.end_wait(request.0, state.action.start()));
            }
        }
        let is_over = state.map_or(!object.is_running(), |state| state.is_closing.get());
        if let Some(request) = self.request.filter(|_| !is_over) {
            object.link().manager.with(|table| table.withdraw(request));
        }
    }
}
