//! A task as its wakers and other threads see it.

use std::cell::{Cell, RefCell};
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, fence};
use std::sync::{Arc, OnceLock, Weak};
use std::task::{RawWakerVTable, Waker};

use super::action::CurrentAction;
use super::host::ExecutorHandle;
use crate::ids::{SystemId, UnitRef};
use crate::lock::PiMutex;
use crate::time::{Nanos, Time};

/// The target of a task's [`Waker`], with all that other threads may know of the task.
pub(crate) struct TaskCell {
    pub(crate) task: UnitRef,
    pub(crate) name: Box<str>,
    pub(super) system: SystemId,
    /// The executor, held weakly since a queued message may hold a waker.
    pub(super) executor: Weak<dyn ExecutorHandle>,
    /// The action that last woke the task, so that waking it again in that action is free.
    woken_in: AtomicU64,
    pub(super) is_woken: AtomicBool,
    /// Whether its [`Waker`] has been called since its last poll began.
    pub(super) is_woken_by_waker: AtomicBool,
    /// Counts the starts and the ends of polls, so it is odd during one.
    polls: AtomicU64,
    polled_at: AtomicU64,
    /// The two counts of its [`MoveCount`].
    items: AtomicU32,
    untraced: AtomicU32,
    /// A lock that is held while the runtime calls the waker of one of the task's combinators.
    combinator_lock: OnceLock<Option<Box<dyn PiMutex>>>,
}

thread_local! {
    /// Whether this thread holds a `combinator_lock`. A waker can run any code, so calls can nest.
    static IS_WAKING_COMBINATOR: Cell<bool> = const { Cell::new(false) };
}

impl TaskCell {
    pub(super) fn new(
        task: UnitRef,
        name: Box<str>,
        system: SystemId,
        executor: Weak<dyn ExecutorHandle>,
    ) -> TaskCell {
        TaskCell {
            task,
            name,
            system,
            executor,
            woken_in: AtomicU64::new(0),
            is_woken: AtomicBool::new(false),
            is_woken_by_waker: AtomicBool::new(false),
            polls: AtomicU64::new(0),
            polled_at: AtomicU64::new(0),
            items: AtomicU32::new(0),
            untraced: AtomicU32::new(0),
            combinator_lock: OnceLock::new(),
        }
    }

    /// Makes the combinator lock, if threads have priorities. Only the task's own thread calls this.
    #[cold]
    fn expect_combinator(&self) {
        (self.combinator_lock).get_or_init(|| self.executor.upgrade()?.new_mutex());
    }

    pub(super) fn wake_combinator(&self, waker: &Waker) {
        match self.combinator_lock.get() {
            Some(Some(lock)) if !IS_WAKING_COMBINATOR.replace(true) => {
                lock.around(|| waker.wake_by_ref());
                IS_WAKING_COMBINATOR.set(false);
            }
            _ => waker.wake_by_ref(),
        }
    }

    /// Lends this thread's priority to any thread that is part-way through waking a combinator.
    ///
    /// `FuturesUnordered` wakes its task again and again until such a call has returned. If the task
    /// has preempted the caller, that would be never.
    #[inline]
    pub(super) fn finish_combinator_wakes(&self) {
        if let Some(Some(lock)) = self.combinator_lock.get() {
            lock.around(|| ());
        }
    }

    /// Starts a poll, which also answers whatever `wakes` does to this task. Returns whether its
    /// [`Waker`] led to the poll.
    #[inline]
    pub(super) fn begin_poll(&self, action: &CurrentAction, wakes: impl FnOnce()) -> bool {
        self.count_poll();
        let start = Nanos::until(action.start());
        self.polled_at.store(start.0, Relaxed);
        self.woken_in.store(action.id().bits(), Relaxed);
        wakes();
        self.woken_in.store(0, Relaxed);
        self.is_woken.store(false, Release);
        self.is_woken_by_waker() && self.is_woken_by_waker.swap(false, Relaxed)
    }

    #[inline]
    pub(super) fn is_woken_by_waker(&self) -> bool {
        self.is_woken_by_waker.load(Relaxed)
    }

    /// Whether what `action` is doing has woken it.
    #[inline]
    pub(super) fn was_woken_in(&self, action: &CurrentAction) -> bool {
        self.woken_in.load(Relaxed) == action.id().bits()
    }

    #[inline]
    pub(super) fn count_poll(&self) {
        self.polls.store(self.polls.load(Relaxed) + 1, Release);
    }

    /// Makes waking it an effect of what `action` is doing. That runs none of the user's code.
    #[inline]
    pub(crate) fn wake_in(&self, action: &CurrentAction) {
        self.is_woken.store(true, Release);
        let action_id = action.id().bits();
        if self.woken_in.load(Relaxed) != action_id {
            self.woken_in.store(action_id, Relaxed);
            action.wake(self.task);
        }
    }

    /// Counts a move that cannot be followed.
    pub(crate) fn count_untraced_move(&self) {
        (self.untraced).store(self.moves().untraced.wrapping_add(1), Relaxed);
    }

    /// Counts a move that is an item of a channel.
    pub(crate) fn count_item(&self) {
        (self.items).store(self.moves().items.wrapping_add(1), Relaxed);
    }

    #[inline]
    pub(crate) fn moves(&self) -> MoveCount {
        MoveCount {
            items: self.items.load(Relaxed),
            untraced: self.untraced.load(Relaxed),
        }
    }

    pub(crate) fn polled_at(&self) -> Time {
        Nanos(self.polled_at.load(Relaxed)).after(Time::ZERO)
    }

    /// The task's count of polls, if it is at rest and nothing can wake it but `known` references.
    pub(crate) fn resting(self: &Arc<Self>, known: usize) -> Option<u64> {
        // The task holds two itself. A waker sets `is_woken` before it lets go of its own.
        let is_explained = Arc::strong_count(self) == 2 + known;
        fence(Acquire);
        let is_quiet = is_explained && !self.is_woken.load(Acquire);
        Some(self.polls.load(Acquire)).filter(|polls| is_quiet && polls % 2 == 0)
    }
}

/// Who waits on one of the runtime's own futures.
#[derive(Clone)]
pub(crate) struct Waiter {
    /// `None` for a thread or a future outside the run.
    pub(crate) cell: Option<Arc<TaskCell>>,
    /// Any waker but the task's own, such as that of a `FuturesUnordered`.
    pub(crate) through: Option<Waker>,
}

impl Waiter {
    /// The task that is being polled, to be woken as `waker` would.
    #[inline(always)]
    pub(crate) fn current(polled: &PolledTask, waker: &Waker) -> Waiter {
        let cell = polled.cell.borrow().clone();
        let is_own = cell.is_some() && polled.is_own_waker(waker);
        let through = (!is_own).then(|| {
            cell.iter().for_each(|cell| cell.expect_combinator());
            waker.clone()
        });
        Waiter { cell, through }
    }

    pub(crate) fn foreign(waker: &Waker) -> Waiter {
        Waiter {
            cell: None,
            through: Some(waker.clone()),
        }
    }

    pub(crate) fn task(&self) -> Option<UnitRef> {
        self.cell.as_ref().map(|cell| cell.task)
    }

    /// Whether its task is in the middle of a poll. A poll that has taken a lock which the caller
    /// now holds is sure to be seen.
    pub(crate) fn is_being_polled(&self) -> bool {
        (self.cell.as_ref()).is_some_and(|cell| cell.polls.load(Acquire) % 2 == 1)
    }
}

/// How many values with destructors a task has sent away. Each could hold a channel's end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct MoveCount {
    /// Items of channels, whose readers can be found.
    pub(crate) items: u32,
    /// Messages, spawned closures and all else that cannot be followed.
    pub(crate) untraced: u32,
}

/// The task that is being polled on a thread, if any.
#[derive(Default)]
pub(crate) struct PolledTask {
    pub(crate) cell: RefCell<Option<Arc<TaskCell>>>,
    /// The parts of its own waker, only ever compared.
    waker: Cell<(*const (), *const RawWakerVTable)>,
    /// The address and the size of the future of the task that was last polled.
    future: Cell<(usize, usize)>,
}

impl PolledTask {
    /// Whether `value` lies in the polled task's own future, as one of its variables does.
    #[inline(always)]
    pub(crate) fn is_local<T>(&self, value: &T) -> bool {
        let (start, size) = self.future.get();
        ptr::from_ref(value).addr().wrapping_sub(start) < size
    }

    /// Whether the task has woken itself in this action.
    #[cfg(feature = "socket")]
    pub(crate) fn has_yielded(&self, action: &CurrentAction) -> bool {
        (self.cell.borrow().as_ref()).is_some_and(|cell| cell.was_woken_in(action))
    }

    /// Notes that the task may just have given away an end that it has used.
    pub(crate) fn note_move(&self) {
        if let Some(cell) = &*self.cell.borrow() {
            cell.count_untraced_move();
        }
    }

    /// Notes that a `T` is sent away. One with no destructor cannot hold an end.
    #[inline]
    pub(crate) fn note_move_of<T>(&self) {
        if std::mem::needs_drop::<T>() {
            self.note_move();
        }
    }

    pub(crate) fn note_move_in<T>(&self, _: &T) {
        self.note_move_of::<T>();
    }

    #[inline]
    pub(super) fn begin(&self, future: &dyn Future<Output = ()>, waker: &Waker) {
        self.future
            .set((ptr::from_ref(future).addr(), size_of_val(future)));
        self.waker.set((waker.data(), waker.vtable()));
    }

    #[inline]
    pub(crate) fn is_own_waker(&self, waker: &Waker) -> bool {
        self.waker.get() == (waker.data(), waker.vtable())
    }
}
