//! State that several activators share, and that actions change only as they end (rule 6).

use std::rc::Rc;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak};

use probeless_report::trace::{Awaited, JobOutcome, NameKey, WaitKind};

use super::state::{ApplyContext, LockedState, SyncState};
use crate::exec::{
    ActionState, AnySyncObject, CurrentAction, ExecutorHandle, Locality, NamedObject, SyncHandle,
    SyncOp, WaitSnapshot, Waiter,
};
use crate::ids::{NodeId, SystemId, UnitRef};
use crate::lock::PiMutex;
use crate::metrics::{EffectOrigin, FinalTraffic, UnhandledInput};
use crate::spec::SystemInfo;
use crate::time::Time;

struct RegistryLink {
    executor: Weak<dyn ExecutorHandle>,
    guard: Option<Box<dyn PiMutex>>,
    /// The object's index among those that the system declared, if it is one.
    place: Option<usize>,
}

pub(crate) struct SyncObject<S> {
    pub(crate) name: String,
    /// The key that a recording knows the object by.
    pub(crate) key: u32,
    pub(crate) system: SystemId,
    link: OnceLock<RegistryLink>,
    home: OnceLock<NodeId>,
    /// The state, and whether it holds the run open. Activators never wait for this mutex, which knows
    /// nothing of priorities: they queue at the link's guard.
    state: Mutex<(S, bool)>,
}

impl<S: SyncState> SyncObject<S> {
    pub(crate) fn new(name: String, system: SystemId, state: S) -> Arc<SyncObject<S>> {
        Arc::new(SyncObject {
            key: NameKey::of(&name).0,
            name,
            system,
            link: OnceLock::new(),
            home: OnceLock::new(),
            state: Mutex::new((state, false)),
        })
    }

    /// A sync object made during a run.
    pub(crate) fn within(state: &ActionState, name: &str, initial: S) -> Arc<SyncObject<S>> {
        let object = SyncObject::new(name.to_owned(), state.system, initial);
        if let Some(executor) = state.registry.executor() {
            object.link(&executor, None);
        }
        if state.info.is_distributed() {
            object.home(state.info.node_of(state.action.unit().activator));
        }
        object
    }

    fn link(&self, executor: &Arc<dyn ExecutorHandle>, place: Option<usize>) {
        self.link.get_or_init(|| RegistryLink {
            executor: Arc::downgrade(executor),
            guard: executor.new_mutex(),
            place,
        });
    }

    /// A wait of this kind on it.
    #[inline(always)]
    pub(crate) fn awaited(&self, kind: WaitKind) -> Awaited {
        kind.on(NameKey(self.key))
    }

    /// The executor, while the run lasts.
    pub(crate) fn executor(&self) -> Option<Arc<dyn ExecutorHandle>> {
        self.link.get()?.executor.upgrade()
    }

    /// The state of the thread whose action uses this sync object.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn action_state(&self) -> Rc<ActionState> {
        let Some(state) = ActionState::of(self.system) else {
            panic!(
                "\"{}\" was used outside the system that made it; \
                 other threads and systems need an inlet or an outlet",
                self.name
            );
        };
        state
    }

    /// The true time, as well as this thread can know it.
    pub(crate) fn now(&self) -> Time {
        let inside = ActionState::of(self.system).map(|state| state.action.start());
        inside
            .or_else(|| Some(self.executor()?.now()))
            .unwrap_or_default()
    }

    #[inline(always)]
    fn lock<R>(&self, work: impl FnOnce(&mut (S, bool)) -> R) -> R {
        let Some(guard) = self.link.get().and_then(|link| link.guard.as_deref()) else {
            return work(&mut self.state());
        };
        let (mut work, mut result) = (Some(work), None);
        self.lock_within(guard, &mut |state| {
            result = work.take().map(|work| work(state))
        });
        result.expect("a guard calls its work")
    }

    #[inline(never)]
    fn lock_within(&self, guard: &dyn PiMutex, work: &mut dyn FnMut(&mut (S, bool))) {
        guard.hold(&mut || work(&mut self.state()));
    }

    #[inline(always)]
    fn state(&self) -> MutexGuard<'_, (S, bool)> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Looks at the state, or makes a change that wakes nobody.
    #[inline(always)]
    pub(crate) fn peek<R>(&self, look: impl FnOnce(&mut S) -> R) -> R {
        self.lock(
            #[inline(always)]
            |(state, _)| look(state),
        )
    }

    /// Changes the state at once, and then wakes whoever that concerns.
    #[inline]
    pub(crate) fn change<R>(&self, change: impl FnOnce(&mut S, &mut ApplyContext) -> R) -> R {
        self.change_with(&mut ApplyContext::new(None, None), change)
    }

    #[inline(always)]
    fn change_with<R>(
        &self,
        after: &mut ApplyContext,
        change: impl FnOnce(&mut S, &mut ApplyContext) -> R,
    ) -> R {
        let (result, released) = self.lock(
            #[inline(always)]
            |(state, holds)| {
                let result = change(state, after);
                let has_changed = *holds != state.holds_run_open();
                (
                    result,
                    has_changed.then(|| self.change_hold(holds)).flatten(),
                )
            },
        );
        after.catch_up();
        // Only now, or the run could end before those who were woken count as busy.
        if let Some(executor) = released {
            executor.release();
        }
        result
    }

    /// Holds the run open, or else returns the executor that is to hear that it no longer does.
    #[cold]
    fn change_hold(&self, holds: &mut bool) -> Option<Arc<dyn ExecutorHandle>> {
        let executor = self.executor()?;
        *holds = !*holds;
        if *holds {
            executor.hold();
            return None;
        }
        Some(executor)
    }

    /// Makes `op` an effect of the action in progress. With none, it happens at once.
    #[inline]
    pub(crate) fn effect(self: &Arc<Self>, op: SyncOp) {
        match ActionState::of(self.system) {
            Some(state) => self.effect_in(&state.action, op),
            None => {
                self.note_foreign_access();
                self.apply(op, self.now(), None, None);
            }
        }
    }

    #[inline(always)]
    pub(crate) fn effect_in(self: &Arc<Self>, action: &CurrentAction, op: SyncOp) {
        let object = match self.link.get().and_then(|link| link.place) {
            Some(place) => SyncHandle::Declared(place),
            None => SyncHandle::Made(self.clone()),
        };
        object.emit(action, op);
    }

    /// Tells a simulation if this thread is not its own.
    pub(crate) fn note_foreign_access(&self) {
        if let Some(executor) = self
            .executor()
            .filter(|_| ActionState::of(self.system).is_none())
        {
            executor.note_foreign_access(&self.name);
        }
    }
}

impl<S: SyncState> LockedState<S> for SyncObject<S> {
    fn with<R>(&self, work: impl FnOnce(&mut S) -> R) -> R {
        self.peek(work)
    }
}

impl<S: SyncState> NamedObject for SyncObject<S> {
    fn name(&self) -> &str {
        &self.name
    }

    fn is_socket(&self) -> bool {
        S::IS_SOCKET
    }
}

impl<S: SyncState> AnySyncObject for SyncObject<S> {
    fn apply(
        &self,
        op: SyncOp,
        now: Time,
        origin: Option<Arc<EffectOrigin>>,
        action: Option<&CurrentAction>,
    ) -> Option<usize> {
        S::prepare(self, op);
        let mut after = ApplyContext::new(action, origin);
        self.change_with(
            &mut after,
            #[inline(always)]
            move |state, after| state.apply(op, now, after),
        );
        after.overflow
    }

    fn wakes(&self, ops: &[SyncOp], woken: &mut dyn FnMut(&Waiter)) {
        self.peek(|state| state.wakes(ops, woken));
    }

    fn note_abort(&self, op: SyncOp) {
        self.peek(|state| state.note_abort(op));
    }

    fn locality(&self, op: SyncOp) -> Locality {
        self.peek(|state| state.locality(op))
    }

    fn home(&self, user: NodeId) -> NodeId {
        *self.home.get_or_init(|| user)
    }

    #[cfg(feature = "net")]
    fn known_home(&self) -> Option<NodeId> {
        self.home.get().copied()
    }

    fn note_waits(&self, snapshot: &mut WaitSnapshot) {
        self.peek(|state| state.note_waits(snapshot));
    }

    fn begin(&self, executor: &Arc<dyn ExecutorHandle>, place: Option<usize>, info: &SystemInfo) {
        self.link(executor, place);
        self.change(|state, _| state.begin(&**executor, &self.name, info));
    }

    fn take_unread(
        &self,
        is_wanted: &dyn Fn(UnitRef) -> bool,
        until: Time,
        end: (JobOutcome, Time),
    ) -> Vec<UnhandledInput> {
        self.peek(|state| state.take_unread(is_wanted, until, end))
    }

    fn end(&self, now: Time) -> Option<FinalTraffic> {
        self.change(|state, after| state.end(now, after))
    }
}
