//! The state of one thread of a run, and the traits through which that calls the layers above.

use std::any::{Any, TypeId};
use std::borrow::Cow;
use std::cell::{Cell, OnceCell, RefCell, RefMut};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Waker;

use probeless_report::jobs::UnitStats;
use probeless_report::trace::{LossCause, UnitId};
use probeless_report::usage::PlatformCounters;

use super::action::CurrentAction;
use super::blocking_job::ServiceRequest;
use super::host::ThreadHost;
use super::race::Races;
use super::shared::{LocalLocks, SyncRegistry};
use super::task_cell::{PolledTask, TaskCell};
use super::timer::SleepTable;
use super::units::{UNIT_SLOT_BYTES, UnitStreams, UnitTable};
use super::waker_proxy::WakerProxies;
use super::watch_views::WatchViews;
use crate::ids::{ActionId, ActivatorId, SystemId, UnitRef};
use crate::metrics::{ChainAccount, ChainTracker, LockRecorder};
use crate::queue::{Envelope, EnvelopeKind, EnvelopeList, EnvelopeSlab};
use crate::record::{ReplayLog, RerunCursor};
use crate::spec::{Instructions, SystemInfo};
use crate::stream::RandomStreamKey;
use crate::time::{Nanos, Time};

thread_local! {
    /// The state of the run that this thread works for. A waker can find it nowhere else.
    static CURRENT: RefCell<Option<Rc<ActionState>>> = const { RefCell::new(None) };
}

/// The handle through which an actor or task acts. All that others can see takes effect when the action
/// ends, in program order.
///
/// It always speaks for the action in progress, and cannot leave its activator's thread.
#[derive(Clone)]
pub struct Context {
    pub(crate) state: Rc<ActionState>,
}

/// A unit with its type forgotten.
pub(crate) trait UnitBody {
    /// Runs one action, and frees the envelopes of `input`.
    fn act(&mut self, input: EnvelopeList, cx: &Context);

    /// The task's cell, if this is a task.
    fn task(&self) -> Option<&TaskCell> {
        None
    }

    /// The state that a test may inspect, if this is an actor.
    fn actor(&self) -> Option<ActorState<'_>> {
        None
    }
}

/// An actor's state and types.
pub(crate) struct ActorState<'a> {
    pub(crate) state: &'a dyn Any,
    pub(crate) state_name: &'static str,
    pub(crate) message: TypeId,
    pub(crate) message_name: &'static str,
}

/// The prices of the work that actions name. Only a simulation on a platform that is not ideal has one.
pub trait CostModel {
    /// Charges a call of an operation. Returns false on a node that is ideal, and so has no prices.
    fn operation(&mut self, state: &ActionState, name: &str, count: u64) -> bool;

    /// Charges instructions. Returns false on a node that is ideal, and so has no processor.
    fn instructions(&mut self, state: &ActionState, name: &str, code: Instructions) -> bool;

    /// Notes the kind of the action in progress.
    fn classify(&mut self, state: &ActionState, kind: &str);

    /// Whether the action in progress has named a kind that has a cost.
    fn has_kind(&mut self, state: &ActionState) -> bool;

    /// Identifies a request to a service, and says how long it will keep that busy.
    fn request(
        &self,
        state: &ActionState,
        name: &str,
        count: u64,
    ) -> Option<(ServiceRequest, Nanos)>;

    /// The use of each node's platform, in a run that ended at `end`.
    fn close(&mut self, end: Time) -> Vec<PlatformCounters>;
}

/// The state of one thread of a run, which an action reaches through its [`Context`].
///
/// No borrow of a field is held while the user's code runs, destructors and wakers included.
pub struct ActionState {
    pub(crate) system: SystemId,
    /// The system's description.
    pub info: Arc<SystemInfo>,
    pub(crate) host: Box<dyn ThreadHost>,
    pub(crate) registry: Arc<SyncRegistry>,
    /// The action in progress.
    pub action: CurrentAction,
    pub(crate) polled: PolledTask,
    pub(crate) units: RefCell<UnitTable<dyn UnitBody>>,
    pub(crate) sleeps: SleepTable,
    pub(crate) races: Races,
    /// `None` unless the system has mutexes.
    pub(crate) locks: Option<Box<LocalLocks>>,
    pub(crate) watch_views: WatchViews,
    /// Numbers the intervals, so that a task can tell one from another.
    pub(crate) intervals: Cell<u32>,
    pub(crate) tracker: Option<Box<RefCell<ChainTracker>>>,
    pub(crate) cost_model: OnceCell<Rc<RefCell<dyn CostModel>>>,
    /// The latest kind that was named, and in which action. Only a run that is profiled keeps it.
    pub(super) kind: OnceCell<RefCell<(Option<ActionId>, String)>>,
    /// The unit whose `tracing` span the code is in, while spans are wanted.
    pub(super) spanned: Cell<Option<UnitRef>>,
    pub(crate) replay_log: ReplayLog,
    proxies: WakerProxies,
    pub(crate) rerun_cursor: Option<Box<RerunCursor>>,
    /// Whether there is more to an action than its code: causes to follow, messages to serialize,
    /// locks or watches to keep track of, or a recorded cost.
    pub(super) has_extras: bool,
    /// Whether time is simulated. A replay's is not: it is that of the recorded run.
    pub(crate) is_simulated: bool,
    /// The cause of the loss, while the runtime drops what a crash or a link has lost.
    pub(crate) losing: Cell<Option<LossCause>>,
    /// Whether the run has ended, so that only destructors are left to run.
    pub(crate) is_closing: Cell<bool>,
}

impl ActionState {
    pub(super) fn new(
        info: Arc<SystemInfo>,
        first: ActivatorId,
        host: Box<dyn ThreadHost>,
        registry: Arc<SyncRegistry>,
    ) -> ActionState {
        let follows_causes = info.traces || !info.requirements.chains.is_empty();
        let tracker =
            || Box::new(ChainTracker::new(info.clone(), registry.chain_accounts()).into());
        let rerun_cursor = registry
            .recorded
            .clone()
            .map(RerunCursor::new)
            .map(Box::new);
        let is_simulated =
            (registry.executor()).is_some_and(|it| it.is_simulated() && !it.is_replay());
        let priced = if is_simulated {
            info.activators.len()
        } else {
            0
        };
        let locks = (registry.locks.get()).map(|it| Box::new(LocalLocks::new(it.clone(), priced)));
        let action = CurrentAction::new(info.clone(), first);
        if locks.is_some() {
            (action.lock_recorder).replace(Some(Box::new(LockRecorder::new(&info, is_simulated))));
        }
        ActionState {
            system: info.system,
            action,
            polled: PolledTask::default(),
            units: RefCell::new(UnitTable::new(&info)),
            sleeps: SleepTable::default(),
            races: Races::default(),
            watch_views: WatchViews::default(),
            intervals: Cell::default(),
            tracker: follows_causes.then(tracker),
            cost_model: OnceCell::new(),
            kind: OnceCell::new(),
            spanned: Cell::default(),
            replay_log: ReplayLog::new(first),
            proxies: WakerProxies::default(),
            has_extras: follows_causes
                || info.watches.load(Relaxed) > 0
                || locks.is_some()
                || rerun_cursor.is_some()
                || registry.transport.is_some(),
            rerun_cursor,
            locks,
            is_simulated,
            losing: Cell::default(),
            is_closing: Cell::default(),
            info,
            host,
            registry,
        }
    }

    #[inline(always)]
    pub(crate) fn slab(&self) -> RefMut<'_, EnvelopeSlab> {
        self.action.slab()
    }

    /// The thread's bookkeeping of locks, for a user of one of the system's mutexes.
    #[inline]
    pub(crate) fn locks(&self) -> &LocalLocks {
        self.locks.as_deref().expect("the system has a mutex")
    }

    /// Has the work that actions name priced by `model`. This comes before any unit is built.
    pub fn set_cost_model(&self, model: Rc<RefCell<dyn CostModel>>) {
        _ = self.cost_model.set(model);
    }

    /// The account of each chain.
    pub(crate) fn chain_accounts(&self) -> Vec<Arc<ChainAccount>> {
        let accounts = |tracker: &RefCell<ChainTracker>| tracker.borrow().accounts.to_vec();
        self.tracker.as_deref().map(accounts).unwrap_or_default()
    }

    /// The waker to leave with shared state, in place of `waker`.
    #[inline]
    pub(crate) fn proxied<'a>(&self, waker: &'a Waker) -> Cow<'a, Waker> {
        if self.replay_log.is_off() || self.polled.is_own_waker(waker) {
            return Cow::Borrowed(waker);
        }
        let task = self.polled.cell.borrow().clone();
        match task {
            Some(task) => {
                Cow::Owned((self.proxies).make(task, waker.clone(), self.replay_log.mode.get()))
            }
            None => Cow::Borrowed(waker),
        }
    }

    /// Frees a task's wake-ups, and ends the sleeps whose alarms are among them.
    #[inline(always)]
    pub(crate) fn end_sleeps(&self, mut input: EnvelopeList) {
        if !self.replay_log.is_off() {
            self.proxies
                .pass_on_wakes(&self.replay_log, self.action.unit());
        }
        while !input.is_empty() {
            let mut slab = self.slab();
            let Some((slot, &mut Envelope { kind, timer, .. })) = slab.take_first(&mut input)
            else {
                return;
            };
            slab.close(slot);
            drop(slab);
            if let EnvelopeKind::Alarm(key) = kind {
                self.sleeps.fire(key as usize, timer);
            }
        }
    }

    /// Finds a unit slot for a unit that is about to be made, and whose state has so many `bytes`.
    pub(crate) fn admit(&self, name: &str, activator: ActivatorId, bytes: usize) -> UnitRef {
        let row = self.spawn_row(name, activator, self.action.start());
        let own = self.admit_to_row(row, bytes);
        self.join_chains(own, name);
        own
    }

    /// Admits a task that shares the row of `actor`.
    pub(crate) fn admit_beside(&self, actor: UnitRef, bytes: usize) -> UnitRef {
        let row = self.units.borrow().id(actor).0;
        self.admit_to_row(row, bytes)
    }

    fn admit_to_row(&self, row: u32, bytes: usize) -> UnitRef {
        let mut units = self.units.borrow_mut();
        let slots = units.slots.len();
        let own = units.admit(row);
        // A task from `spawn_on` is admitted by its own first action, which has no unit yet.
        if let Some(locks) = &self.locks
            && units.row_of(self.action.unit()).is_some()
        {
            locks.note_spawn(self.action.unit(), own);
        }
        if units.slots.len() > slots && units.memory.add(UNIT_SLOT_BYTES + bytes) {
            drop(units);
            self.action.refuse_growth();
        }
        own
    }

    /// The row of the units called `name` that `activator` runs, with any limits of that name.
    pub(crate) fn spawn_row(&self, name: &str, activator: ActivatorId, now: Time) -> u32 {
        let requirement = self.info.requirements.of_spawned(name);
        (self.units.borrow_mut()).spawn_row(name, requirement, activator, now)
    }

    /// Makes `unit` a member of the chains that list its `name`.
    pub(crate) fn join_chains(&self, unit: UnitRef, name: &str) {
        if let Some(tracker) = &self.tracker
            && let Some(&member) = self.info.requirements.spawned.get(name)
        {
            tracker.borrow_mut().samples.members.add(unit, member);
        }
    }

    #[inline]
    pub(crate) fn put_unit(&self, unit: UnitRef, body: Box<dyn UnitBody>) {
        let vacant = &mut self.units.borrow_mut().slots[unit.unit_slot.index()].body;
        // The unit slot is known to be empty, and this spares the hot path a check for it.
        std::mem::forget(vacant.replace(body));
    }

    /// Takes a living unit's state from its unit slot for the length of an action, with its row.
    #[inline(always)]
    pub(crate) fn take_unit(&self, unit: UnitRef) -> Option<(Box<dyn UnitBody>, UnitId)> {
        let mut units = self.units.borrow_mut();
        let unit_slot = units.slots.get_mut(unit.unit_slot.index())?;
        let body = unit_slot.body.take_if(|_| unit_slot.id == unit.unit)?;
        Some((body, UnitId(unit_slot.row)))
    }

    /// Lends `read` the name of the unit that is acting.
    pub fn with_name<T>(&self, read: impl FnOnce(&str) -> T) -> T {
        let units = self.units.borrow();
        read(units.row_of(self.action.unit()).map_or("", |row| &row.name))
    }

    /// Shows `visit` the row of each name that a unit has had.
    pub fn each_row(&self, visit: impl FnMut(&mut UnitStats)) {
        self.units.borrow_mut().rows.iter_mut().for_each(visit);
    }

    /// Has the task `successor`, which this action has spawned, finish the action's job.
    pub(crate) fn continue_job_in(&self, successor: UnitRef) {
        let unit_slot = self.action.unit().unit_slot;
        self.units.borrow_mut().jobs(unit_slot).continued_by = Some(successor);
    }

    /// Lends `draw` the current unit's streams, which are made when first needed.
    pub(crate) fn with_streams<T>(&self, draw: impl FnOnce(&mut UnitStreams) -> T) -> T {
        let units = &mut *self.units.borrow_mut();
        let root = || RandomStreamKey::root(self.info.seed);
        let Some(unit) = units.slots.get_mut(self.action.unit().unit_slot.index()) else {
            // A context that was kept past its run.
            return draw(&mut UnitStreams::new(root()));
        };
        draw(unit.streams.get_or_insert_with(|| {
            let row = &units.rows[unit.row as usize];
            let mut key = root().named("unit").named(&row.name);
            if row.declared.is_none() || unit.instance > 0 {
                let activator = &self.info.activators[row.activator.index()];
                key = key.named(&activator.name).numbered(unit.instance.into());
            }
            Box::new(UnitStreams::new(key))
        }))
    }

    /// Makes `state` this thread's, and returns the one that was.
    pub(super) fn swap_current(state: Option<Rc<ActionState>>) -> Option<Rc<ActionState>> {
        CURRENT.replace(state)
    }

    /// The state of this thread, if it works for `system`.
    #[inline(always)]
    pub(crate) fn of(system: SystemId) -> Option<Rc<ActionState>> {
        ActionState::current().filter(|state| state.system == system)
    }

    #[inline]
    pub(crate) fn current() -> Option<Rc<ActionState>> {
        CURRENT.try_with(|current| current.borrow().clone()).ok()?
    }
}
