//! The locks that the actions of one thread take and free.

use std::cell::{Cell, RefCell};
use std::iter::from_fn;
use std::sync::Arc;

use smallvec::SmallVec;

use super::manager::LockManager;
use super::table::{Holding, LockId};
use crate::exec::action::CurrentAction;
use crate::exec::shared::object::{RequestId, SyncHandle, SyncOp};
use crate::ids::{ActionId, ActivatorId, UnitRef};

/// One thread's part of the bookkeeping of locks, which spares most actions the shared table.
pub(crate) struct LocalLocks {
    pub(crate) manager: Arc<LockManager>,
    /// The living guards that the action in progress has taken.
    guards: RefCell<Vec<(LockId, Holding)>>,
    last_dropped: Cell<Option<(ActionId, LockId)>>,
    /// The requests that the task which is being polled was woken for.
    due: RefCell<Vec<RequestId>>,
    /// By activator, how many locks its latest action took or freed. Empty unless time is simulated.
    operations: Box<[Cell<u32>]>,
}

impl LocalLocks {
    /// The bookkeeping for a thread that counts the operations of so many `activators`.
    pub(crate) fn new(manager: Arc<LockManager>, activators: usize) -> LocalLocks {
        LocalLocks {
            manager,
            guards: RefCell::default(),
            last_dropped: Cell::default(),
            due: RefCell::default(),
            operations: vec![Cell::new(0); activators].into(),
        }
    }

    /// Comes before the code of an action of `unit`.
    #[inline]
    pub(crate) fn begin_action(&self, unit: UnitRef) {
        if let Some(count) = self.operations.get(unit.activator.index()) {
            count.set(0);
        }
        if self.manager.has_woken_requests() {
            let due = &mut *self.due.borrow_mut();
            (self.manager).with(|table| due.extend(from_fn(|| table.next_due(unit.unit))));
        }
    }

    /// Comes after an action's code.
    #[inline]
    pub(crate) fn end_action(&self, action: &CurrentAction) {
        if !self.guards.borrow().is_empty() || !self.due.borrow().is_empty() {
            self.update_table(action);
        }
    }

    /// Tells the table of the guards that outlive `action`, and has the claims lapse that it did not use.
    fn update_table(&self, action: &CurrentAction) {
        let mut lapsed = SmallVec::<[_; 2]>::new();
        self.manager.with(|table| {
            for (lock, holding) in self.guards.borrow_mut().drain(..) {
                table.set_holding(lock, Some(holding));
            }
            lapsed.extend(self.due.borrow_mut().drain(..).filter_map(|request| {
                let lock = table.passed_over(request)?;
                Some((table.locks[lock.0].object.upgrade()?, request))
            }));
        });
        for (object, request) in lapsed {
            SyncHandle::Made(object).emit(action, SyncOp::Lapse(request));
        }
    }

    #[inline]
    pub(crate) fn note_taken(&self, lock: LockId, holding: Holding, action: &CurrentAction) {
        self.count_operation(action);
        self.guards.borrow_mut().push((lock, holding));
    }

    /// Notes that `action` has dropped the guard of `lock`, so that nobody's wait for it is a deadlock.
    #[inline]
    pub(crate) fn note_dropped(&self, lock: LockId, action: &CurrentAction) {
        self.count_operation(action);
        self.last_dropped.set(Some((action.id(), lock)));
        let mut guards = self.guards.borrow_mut();
        match guards.iter().rposition(|&(taken, _)| taken == lock) {
            Some(place) => _ = guards.swap_remove(place),
            None => self.manager.with(|table| table.set_holding(lock, None)),
        }
    }

    /// Whether the last guard that `action` has dropped is that of `lock`.
    #[inline]
    pub(crate) fn is_freeing(&self, lock: LockId, action: &CurrentAction) -> bool {
        self.last_dropped.get() == Some((action.id(), lock))
    }

    /// Notes that `parent` has spawned `child` on their activator, so that they may share an `Rc`.
    pub(crate) fn note_spawn(&self, parent: UnitRef, child: UnitRef) {
        (self.manager).with(|table| {
            table
                .relatives(parent.activator)
                .extend([parent.unit, child.unit])
        });
    }

    pub(crate) fn note_exit(&self, unit: UnitRef) {
        (self.manager).with(|table| table.relatives(unit.activator).remove(&unit.unit));
    }

    /// How many locks the latest action of `activator` took or freed.
    pub(crate) fn operations(&self, activator: ActivatorId) -> u32 {
        self.operations.get(activator.index()).map_or(0, Cell::get)
    }

    #[inline]
    fn count_operation(&self, action: &CurrentAction) {
        if let Some(count) = self.operations.get(action.unit().activator.index()) {
            count.set(count.get().saturating_add(1));
        }
    }
}
