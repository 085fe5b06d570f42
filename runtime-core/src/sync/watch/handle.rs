//! The handle through which a program reads, writes and awaits a watch.

use std::fmt;
use std::future::poll_fn;
use std::rc::Rc;
use std::sync::Arc;

use probeless_report::trace::NameKey;

use super::changes::ChangeWait;
use super::draft::{Draft, Edit, StagedWrite};
use super::state::WatchState;
use super::version::LatestVersion;
use super::view::WatchView;
use crate::exec::{ActionState, AnySyncObject, SyncOp};
use crate::ids::{MessageStamp, SystemId};
use crate::metrics::{JobSource, PollLog};
use crate::sync::object::SyncObject;
use crate::time::Time;

/// A value of which readers see the latest, from [`System::watch`](crate::System::watch). Clones
/// share the value, and each may read and write.
///
/// A reader takes no lock, so it never waits for a writer. It clones the value, so keep a large
/// one in an `Arc`.
#[doc(alias("signal", "blackboard", "register"))]
pub struct Watch<T: Clone + Send + Sync + 'static> {
    pub(super) object: Arc<SyncObject<WatchState<T>>>,
    latest: Arc<LatestVersion<T>>,
    /// The handle's key among the watch's observers.
    key: usize,
}

impl<T: Clone + Send + Sync + 'static> Watch<T> {
    pub(crate) fn new(name: String, system: SystemId, initial: T) -> Watch<T> {
        let mut state = WatchState::new(&name, initial);
        Watch {
            key: state.observers.add(None, Time::ZERO),
            latest: state.latest.clone(),
            object: SyncObject::new(name, system, state),
        }
    }

    pub(crate) fn shared(&self) -> Arc<dyn AnySyncObject> {
        self.object.clone()
    }

    /// The value. An action's first call fixes it for that action, which does not see its own writes.
    ///
    /// Outside the run, as before or after it, this is the latest value.
    #[inline]
    pub fn get(&self) -> T {
        let state = ActionState::of(self.object.system);
        let Some((state, view)) = state.as_ref().and_then(|it| Some((it, self.view(it)?))) else {
            return self.latest.load().value.clone();
        };
        if !view.is_fixed(state) {
            view.fix_latest(state, &self.latest);
        }
        let version = view.version.borrow();
        version.as_ref().expect("it is fixed").value.clone()
    }

    /// Replaces the value when this action ends.
    ///
    /// Outside the run it does so at once. A simulation fails if another thread does that.
    pub fn set(&self, value: T) {
        self.write::<T>(Edit::Set(value));
    }

    /// Applies `change` to the latest value when this action ends, so that no other write is lost.
    ///
    /// It works on a copy, so readers never wait for it, and a panic in it leaves the value as it
    /// was. On real threads another `update` of this watch does wait for it, so keep it short.
    pub fn update<F: FnOnce(&mut T) + Send + 'static>(&self, change: F) {
        self.write::<F>(Edit::Update(Box::new(change)));
    }

    /// Waits for a write that no earlier call on this handle has answered. Several such writes are
    /// one change, and [`get`](Self::get) then gives the last of them.
    ///
    /// Dropping the future loses nothing. A clone starts with a change to take if its original has
    /// one. Each change goes to one call, so give each task a clone of its own.
    pub async fn changed(&self) {
        let mut wait = ChangeWait::new(&self.object, self.key);
        poll_fn(|context| {
            let state = self.object.action_state();
            let view = self.view(&state).expect("tasks run once the run has begun");
            wait.poll(&state, &view, context.waker())
        })
        .await
    }

    /// The thread's view of it. A watch that a restarting node has only just declared has none.
    #[inline(always)]
    pub(super) fn view(&self, state: &ActionState) -> Option<Rc<WatchView<T>>> {
        let number = self.latest.in_run.get()?.number;
        let make = || WatchView::new(self.object.clone(), number);
        Some(state.watch_views.get(number, make))
    }

    /// Makes an edit that takes a `Moved` away from the writer.
    fn write<Moved>(&self, edit: Edit<T>) {
        let state = ActionState::of(self.object.system);
        let Some((state, view)) = state.as_ref().and_then(|it| Some((it, self.view(it)?))) else {
            let mut draft = Draft::new(None, MessageStamp::NONE);
            draft.add(edit);
            let key = (self.object).peek(|watch| watch.staged.insert(StagedWrite::Open(draft)));
            self.object.note_foreign_access();
            (self.object).apply(SyncOp::Offer(key), self.object.now(), None, None);
            return;
        };
        state.action.owe_transfer();
        state.polled.note_move_of::<Moved>();
        state.log(PollLog::write);
        view.write(state, edit);
    }
}

impl<T: Clone + Send + Sync + 'static> Clone for Watch<T> {
    fn clone(&self) -> Self {
        let now = self.object.now();
        Watch {
            key: (self.object).peek(|watch| watch.observers.add(Some(self.key), now)),
            object: self.object.clone(),
            latest: self.latest.clone(),
        }
    }
}

impl<T: Clone + Send + Sync + 'static> Drop for Watch<T> {
    fn drop(&mut self) {
        let observer = self.object.peek(|watch| watch.observers.remove(self.key));
        if let Some(state) = (observer.reader).and_then(|_| ActionState::of(self.object.system)) {
            let source = JobSource::Channel(NameKey(self.object.key));
            state.log(|log| log.drop_source(source));
        }
    }
}

impl<T: Clone + Send + Sync + 'static> fmt::Debug for Watch<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Watch").field(&self.object.name).finish()
    }
}
