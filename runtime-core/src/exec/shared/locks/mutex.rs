//! A mutex without its value, as an executor sees it.

use std::any::Any;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Arc, OnceLock};

use probeless_report::trace::{Awaited, JobOutcome, MutexId, NameKey, WaitKind};

use super::manager::LockManager;
use super::origin::ValueOrigin;
use super::raw::RawLock;
use super::table::LockId;
use crate::exec::action::CurrentAction;
use crate::exec::host::ExecutorHandle;
use crate::exec::shared::object::{AnySyncObject, Locality, SyncHandle, SyncOp};
use crate::exec::shared::snapshot::{NamedObject, WaitSnapshot};
use crate::exec::task_cell::Waiter;
use crate::ids::{NodeId, SystemId, UnitRef};
use crate::metrics::{EffectOrigin, FinalTraffic, UnhandledInput};
use crate::spec::{Locking, SystemInfo};
use crate::time::Time;

/// A mutex's place in the lock table of its run.
pub(crate) struct TableLink {
    pub(crate) manager: Arc<LockManager>,
    pub(crate) id: LockId,
    /// The declared mutex that it is, or that it replaces after a restart.
    pub(crate) declared: MutexId,
}

pub(crate) struct MutexObject {
    pub(crate) raw: Arc<RawLock>,
    pub(crate) system: SystemId,
    pub(crate) key: NameKey,
    pub(crate) origin: ValueOrigin,
    link: OnceLock<TableLink>,
    /// The object's index among those that the system declared, if it is one.
    place: OnceLock<usize>,
    home: OnceLock<NodeId>,
    has_ended: AtomicBool,
}

impl MutexObject {
    pub(crate) fn new(name: String, system: SystemId, locking: Locking) -> MutexObject {
        MutexObject {
            key: NameKey::of(&name),
            raw: Arc::new(RawLock::new(name, locking)),
            system,
            origin: ValueOrigin::default(),
            link: OnceLock::new(),
            place: OnceLock::new(),
            home: OnceLock::new(),
            has_ended: AtomicBool::new(false),
        }
    }

    /// Enters `object` in the lock table, if it is a mutex.
    pub(crate) fn join_table(
        object: &Arc<dyn AnySyncObject>,
        manager: &Arc<LockManager>,
        info: &SystemInfo,
    ) {
        if let Some(mutex) = (&**object as &dyn Any).downcast_ref::<MutexObject>() {
            mutex.link.get_or_init(|| {
                let id = manager.with(|table| table.add(mutex.raw.clone(), Arc::downgrade(object)));
                let named = || info.mutexes.iter().position(|it| it.0 == mutex.raw.name);
                let declared = (id.0 < info.mutexes.len()).then_some(id.0).or_else(named);
                TableLink {
                    manager: manager.clone(),
                    id,
                    declared: MutexId(declared.unwrap_or_default() as u32),
                }
            });
        }
    }

    #[inline]
    pub(crate) fn link(&self) -> &TableLink {
        self.link.get().expect("the run has begun")
    }

    #[inline]
    pub(crate) fn awaited(&self) -> Awaited {
        WaitKind::Lock.on(self.key)
    }

    /// Whether its run has begun, and has yet to end.
    pub(crate) fn is_running(&self) -> bool {
        self.link.get().is_some() && !self.has_ended.load(Acquire)
    }

    /// Whether the mutex was held when something panicked.
    pub(crate) fn is_held_in_panic(&self) -> bool {
        let has_panicked = |link: &TableLink| link.manager.has_panicked();
        self.link.get().is_some_and(has_panicked) && self.raw.holder().is_some()
    }

    /// Makes `op` an effect of `action`.
    #[inline]
    pub(crate) fn emit(self: &Arc<Self>, action: &CurrentAction, op: SyncOp) {
        let object = match self.place.get() {
            Some(&place) => SyncHandle::Declared(place),
            None => SyncHandle::Made(self.clone()),
        };
        object.emit(action, op);
    }
}

impl NamedObject for MutexObject {
    fn name(&self) -> &str {
        &self.raw.name
    }
}

impl AnySyncObject for MutexObject {
    fn apply(
        &self,
        op: SyncOp,
        now: Time,
        origin: Option<Arc<EffectOrigin>>,
        action: Option<&CurrentAction>,
    ) -> Option<usize> {
        let TableLink {
            manager,
            id,
            declared,
        } = self.link();
        match op {
            SyncOp::Unlock => {
                origin.inspect(|writer| self.origin.commit(writer));
                if !self.raw.free_untracked() {
                    manager.with(|table| table.free(*id));
                }
                action?.record_locks(|locks| locks.end_hold(*declared, now));
            }
            SyncOp::AwaitLock(request) if manager.with(|table| table.enqueue(request)) => {
                action?.record_locks(|locks| locks.begin_wait(request.0, now));
            }
            SyncOp::Lapse(request) if manager.with(|table| table.lapse(request)) => {
                action?.record_locks(|locks| locks.end_wait(request.0, now));
            }
            _ => {}
        }
        None
    }

    fn wakes(&self, ops: &[SyncOp], woken: &mut dyn FnMut(&Waiter)) {
        let TableLink { manager, id, .. } = self.link();
        for &op in ops.iter().filter(|_| self.raw.is_tracked()) {
            manager.with(|table| match op {
                SyncOp::Unlock => table.woken_by_freeing(*id).for_each(&mut *woken),
                SyncOp::Lapse(it) => table.woken_by_lapse(it).into_iter().for_each(&mut *woken),
                _ => {}
            });
        }
    }

    fn is_uncontended(&self, op: SyncOp) -> bool {
        matches!(op, SyncOp::Unlock) && !self.raw.is_tracked()
    }

    fn locality(&self, _: SyncOp) -> Locality {
        Locality::Home
    }

    fn home(&self, user: NodeId) -> NodeId {
        *self.home.get_or_init(|| user)
    }

    #[cfg(feature = "net")]
    fn known_home(&self) -> Option<NodeId> {
        self.home.get().copied()
    }

    fn note_waits(&self, snapshot: &mut WaitSnapshot) {
        if self.raw.is_tracked() {
            let TableLink { manager, id, .. } = self.link();
            manager.with(|table| table.note_waits(*id, snapshot));
        }
    }

    fn begin(&self, _: &Arc<dyn ExecutorHandle>, place: Option<usize>, _: &SystemInfo) {
        if let Some(place) = place {
            self.place.get_or_init(|| place);
        }
    }

    fn take_unread(
        &self,
        _: &dyn Fn(UnitRef) -> bool,
        _: Time,
        _: (JobOutcome, Time),
    ) -> Vec<UnhandledInput> {
        Vec::new()
    }

    fn end(&self, _: Time) -> Option<FinalTraffic> {
        self.has_ended.store(true, Release);
        None
    }
}
