//! Waiting for a change of a watch, which is an item for the rules on jobs.

use std::rc::Rc;
use std::sync::Arc;
use std::task::{Poll, Waker};

use smallvec::SmallVec;

use probeless_report::trace::{JobOutcome, WaitKind};

use super::observers::UnseenWrite;
use super::state::WatchState;
use super::version::{Version, WatchValue};
use super::view::WatchView;
use crate::exec::{ActionState, SyncOp, Waiter};
use crate::ids::ActionId;
use crate::metrics::{InputTimes, ReadKind, UnhandledInput};
use crate::record::{ItemProgress, ObservationSite, ObservedAnswer, ReplayMode};
use crate::sync::object::SyncObject;
use crate::time::{Nanos, Time};

/// The writes that one call of `changed` has taken.
struct TakenChange<T> {
    version: Arc<Version<T>>,
    /// When the oldest was made, and how many there are.
    progress: ItemProgress,
    writes: SmallVec<[(UnseenWrite, u64); 1]>,
}

/// One call of `changed`. Dropping it stops the wait, and loses nothing.
pub(super) struct ChangeWait<'a, T: WatchValue> {
    object: &'a Arc<SyncObject<WatchState<T>>>,
    /// The key of the handle.
    key: usize,
    waiter_key: Option<usize>,
    /// The action that first polled it, in which it cannot be ready (rule 4).
    asked_in: Option<ActionId>,
}

impl<'a, T: WatchValue> ChangeWait<'a, T> {
    pub(super) fn new(object: &'a Arc<SyncObject<WatchState<T>>>, key: usize) -> Self {
        ChangeWait {
            object,
            key,
            waiter_key: None,
            asked_in: None,
        }
    }

    pub(super) fn poll(
        &mut self,
        state: &ActionState,
        view: &Rc<WatchView<T>>,
        waker: &Waker,
    ) -> Poll<()> {
        let (key, action) = (self.key, &state.action);
        let waiter = Waiter::current(&state.polled, &state.proxied(waker));
        let place = (&mut self.waiter_key, waiter);
        (self.object).peek(|watch| watch.observers.wait(key, action.unit(), place));
        if self.asked_in.is_none() {
            self.object.effect_in(action, SyncOp::Subscribe(key));
        }
        if *self.asked_in.get_or_insert(action.id()) != action.id()
            && let Some(change) = self.take_logged(state, view)
        {
            self.asked_in = None;
            // The data comes with the read, so the input brings only its cause.
            let cause = change.version.origin.get().and_then(|it| it.action_only());
            if !view.is_fixed(state) {
                view.fix(state, Some(change.version), ReadKind::Change);
            }
            let oldest = change.progress.written;
            self.book_displaced(state, oldest, &change.writes);
            state.receive(
                self.object.awaited(WaitKind::Item),
                oldest,
                cause.as_deref(),
            );
            return Poll::Ready(());
        }
        state.log(|log| log.wait(self.object.awaited(WaitKind::Item)));
        Poll::Pending
    }

    fn take_logged(&self, state: &ActionState, view: &WatchView<T>) -> Option<TakenChange<T>> {
        let (log, site, object) = (&state.replay_log, ObservationSite::Take, self.object);
        if log.mode.get() == ReplayMode::Recalling {
            let ObservedAnswer::Item(stamp, progress) = log.recall(site, object.key) else {
                return None;
            };
            let version = object.recall(log, stamp)?;
            return Some(object.peek(|watch| self.take(watch, state, version, progress)));
        }
        let change = object.peek(|watch| {
            let progress = ItemProgress {
                written: watch.observers.oldest(self.key)?,
                blocked: Nanos::ZERO,
                backlog: watch.observers.backlog(self.key) as usize,
            };
            // An action that has fixed an older value could not read the change. The write has
            // woken the task, so its next action takes that.
            let is_stale = view.is_fixed(state)
                && (view.version.borrow().as_ref()).is_some_and(|it| !watch.latest.is_current(it));
            let version = (!is_stale).then(|| watch.latest.load())?;
            Some(self.take(watch, state, version, progress))
        });
        if !log.is_off() {
            let answer = change.as_ref().map_or(ObservedAnswer::No, |change| {
                object.check_stamp(log, &change.version);
                ObservedAnswer::Item(change.version.stamp, change.progress)
            });
            log.note(site, object.key, answer);
        }
        change
    }

    fn take(
        &self,
        watch: &mut WatchState<T>,
        state: &ActionState,
        version: Arc<Version<T>>,
        progress: ItemProgress,
    ) -> TakenChange<T> {
        (watch.traffic).note_wait(Nanos::between(progress.written, state.action.start()));
        watch.traffic.note_backlog(progress.backlog);
        let mut writes = SmallVec::new();
        let keep = |write, count| writes.push((write, count));
        (watch.observers).take(self.key, progress.backlog as u64, keep);
        TakenChange {
            version,
            progress,
            writes,
        }
    }

    /// Books the writes after the `oldest`, from which the job runs, as displaced inputs (rule 28).
    fn book_displaced(&self, state: &ActionState, oldest: Time, writes: &[(UnseenWrite, u64)]) {
        for (index, &(write, count)) in writes.iter().enumerate() {
            let count = count - u64::from(index == 0);
            if count > 0 {
                let input = InputTimes {
                    unit: state.action.unit(),
                    nominal: write.written,
                    since: write.written,
                };
                let at = oldest.min(state.action.start());
                state.slab().losses.push(UnhandledInput {
                    input,
                    count,
                    ..UnhandledInput::new(input, at, JobOutcome::Displaced)
                });
            }
        }
    }
}

impl<T: WatchValue> Drop for ChangeWait<'_, T> {
    fn drop(&mut self) {
        if let Some(waiter_key) = self.waiter_key {
            (self.object).peek(|watch| watch.observers.stop_waiting(self.key, waiter_key));
        }
        if let Some(state) = self
            .asked_in
            .and_then(|_| ActionState::of(self.object.system))
        {
            state.log(|log| log.withdraw(self.object.awaited(WaitKind::Item)));
        }
    }
}
