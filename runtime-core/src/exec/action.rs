//! The action in progress on a thread, and the effects that it has had so far.

use std::cell::{Cell, RefCell, RefMut};
use std::panic::resume_unwind;
use std::sync::Arc;
use std::thread;

use crate::ids::{ActionId, ActivatorId, UniqueId, UnitRef};
use crate::memory::{MemoryReservation, MemoryUse};
use crate::metrics::LockRecorder;
use crate::queue::{Envelope, EnvelopeKey, EnvelopeKind, EnvelopeList, EnvelopeSlab};
use crate::spec::{OverLimit, SystemInfo};
use crate::time::{Nanos, Time};

/// The action in progress, or else code that runs between actions and may have effects too.
pub struct CurrentAction {
    pub(crate) info: Arc<SystemInfo>,
    /// The thread's envelopes, to which each effect adds one.
    pub(crate) slab: RefCell<EnvelopeSlab>,
    id: Cell<ActionId>,
    pub(crate) unit: Cell<UnitRef>,
    start: Cell<Time>,
    clock: Cell<Time>,
    pub(crate) cost: Cell<Nanos>,
    /// Whether it has stated a cost, even one of zero.
    pub(crate) has_cost: Cell<bool>,
    pub(super) transfers: Cell<u32>,
    pub(crate) effects: Cell<EnvelopeList>,
    pub(crate) exits: Cell<bool>,
    pub(crate) stops: Cell<bool>,
    pub(super) has_failed: Cell<bool>,
    pub(super) mistake: RefCell<Option<String>>,
    timers: Cell<UniqueId>,
    /// Once the run has ended, the memory up to which destructors are not cut short.
    pub(super) memory_ceiling: Cell<usize>,
    /// The thread's record of locks, if the system has any.
    pub(super) lock_recorder: RefCell<Option<Box<LockRecorder>>>,
}

impl CurrentAction {
    pub(super) fn new(info: Arc<SystemInfo>, first: ActivatorId) -> CurrentAction {
        CurrentAction {
            info,
            slab: RefCell::default(),
            id: Cell::new(ActionId::first(first)),
            unit: Cell::new(UnitRef::NOBODY),
            start: Cell::default(),
            clock: Cell::default(),
            cost: Cell::default(),
            has_cost: Cell::default(),
            transfers: Cell::default(),
            effects: Cell::new(EnvelopeList::EMPTY),
            exits: Cell::default(),
            stops: Cell::default(),
            has_failed: Cell::default(),
            mistake: RefCell::default(),
            timers: Cell::new(UniqueId::first(first)),
            memory_ceiling: Cell::default(),
            lock_recorder: RefCell::default(),
        }
    }

    /// Lends `note` the thread's record of locks, if it has one.
    #[inline]
    pub(crate) fn record_locks(&self, note: impl FnOnce(&mut LockRecorder)) {
        if let Some(recorder) = self.lock_recorder.borrow_mut().as_deref_mut() {
            note(recorder);
        }
    }

    /// An identifier that differs from one action to the next.
    #[inline(always)]
    pub fn id(&self) -> ActionId {
        self.id.get()
    }

    /// The actor or task that is acting.
    #[inline(always)]
    pub fn unit(&self) -> UnitRef {
        self.unit.get()
    }

    /// The true start of the action, which a coarse event clock trails.
    #[inline(always)]
    pub(crate) fn start(&self) -> Time {
        self.start.get()
    }

    /// The event clock.
    #[inline(always)]
    pub(crate) fn clock(&self) -> Time {
        self.clock.get()
    }

    #[inline(always)]
    pub(super) fn set_times(&self, start: Time, clock: Time) {
        self.start.set(start);
        self.clock.set(clock);
    }

    #[inline(always)]
    pub(crate) fn slab(&self) -> RefMut<'_, EnvelopeSlab> {
        self.slab.borrow_mut()
    }

    /// Takes the effects so far.
    #[inline(always)]
    pub(crate) fn take_effects(&self) -> EnvelopeList {
        self.effects.replace(EnvelopeList::EMPTY)
    }

    /// Whether an actor or task is acting, as opposed to code between actions.
    #[inline]
    pub fn is_acting(&self) -> bool {
        self.unit() != UnitRef::NOBODY
    }

    #[inline]
    pub(crate) fn begin(&self, unit: UnitRef) {
        self.id.set(self.id.get().next());
        self.unit.set(unit);
        self.cost.set(Nanos::ZERO);
        self.transfers.set(0);
        self.has_cost.set(false);
    }

    /// Starts something that is part of no action, but may have effects.
    #[inline]
    pub(crate) fn begin_detached(&self, now: Time) {
        self.begin(UnitRef::NOBODY);
        self.set_times(now, now);
    }

    /// Adds an effect to the action, and lets `write` fill in its envelope.
    #[inline(always)]
    pub(crate) fn emit(
        &self,
        kind: EnvelopeKind,
        to: UnitRef,
        write: impl FnOnce(&mut Envelope),
    ) -> EnvelopeKey {
        let mut slab = self.slab();
        let slot = slab.append(&self.effects, kind, to, write);
        if slab.is_over_limit() {
            drop(slab);
            self.refuse_growth();
        }
        slot
    }

    /// Adds to the action's charges.
    #[inline]
    pub fn add_cost(&self, cost: Nanos) {
        self.cost.set(self.cost.get() + cost);
        self.has_cost.set(true);
    }

    /// Notes that the action owes one more `transfer` (rule 12).
    #[inline]
    pub(crate) fn owe_transfer(&self) {
        // Each has an envelope, and those are counted in as many bits.
        self.transfers.set(self.transfers.get() + 1);
    }

    #[inline]
    pub(crate) fn wake(&self, task: UnitRef) {
        self.emit(EnvelopeKind::Wake, task, |_| ());
        if task != self.unit() {
            self.owe_transfer();
        }
    }

    #[inline]
    pub(crate) fn next_timer(&self) -> UniqueId {
        self.timers.replace(self.timers.get().next())
    }

    /// Makes this action end the run, with an error about the description.
    #[cold]
    pub fn fail(&self, mistake: String) {
        self.has_failed.set(true);
        self.mistake.borrow_mut().get_or_insert(mistake);
    }

    /// Counts a call of `blocking` or `service` whose closure and result take so many `bytes`. It
    /// may [cut the action short](Self::refuse_growth).
    pub(crate) fn reserve_call(&self, bytes: usize) -> MemoryReservation {
        /// About how much any call holds: its result's cell, and its place in a queue.
        const CALL_BYTES: usize = 640;
        let reservation = (self.info.memory).reserve(MemoryUse::Calls, CALL_BYTES + bytes);
        if self.info.memory.is_exceeded() {
            self.refuse_growth();
        }
        reservation
    }

    /// Cuts the action in progress short, now that the run is over its limit. No borrow or lock of
    /// the runtime's may be held during an action that calls this.
    #[cold]
    #[inline(never)]
    pub(crate) fn refuse_growth(&self) {
        self.has_failed.set(true);
        let is_spared = self.info.memory.total() <= self.memory_ceiling.get();
        if !self.is_acting() || thread::panicking() || is_spared {
            return;
        }
        if cfg!(panic = "abort") {
            panic!("{}", self.info.out_of_memory(self.start.get(), ""));
        }
        resume_unwind(Box::new(OverLimit));
    }
}
