//! The holders and waiters of a run's locks, as a state machine that wakes nobody itself.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::iter::once;
use std::mem;
use std::panic::Location;
use std::sync::{Arc, Weak};

use probeless_report::trace::WaitKind;

use super::raw::RawLock;
use crate::exec::shared::claim::OwnerClaim;
use crate::exec::shared::object::{AnySyncObject, RequestId};
use crate::exec::shared::snapshot::{LockSites, WaitSnapshot};
use crate::exec::task_cell::Waiter;
use crate::ids::{ActivatorId, UniqueId, UnitRef};

/// A lock's place in the table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LockId(pub(super) usize);

/// The facts that deadlock detection needs about a guard.
#[derive(Clone, Copy)]
pub(crate) struct Holding {
    /// The task that has the guard. `None` for an actor.
    pub(crate) owner: Option<OwnerClaim>,
    /// Whether the guard borrows a variable of that task, and so cannot leave it.
    pub(crate) is_confined: bool,
    pub(crate) taken_at: &'static Location<'static>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum RequestState {
    /// In no queue: its action has yet to end, or its task did not poll it when woken.
    Inactive,
    Asleep,
    Woken,
    /// The request's task is having the poll that it was woken for, and has yet to poll the future.
    Due,
}

/// A `lock` future that could not take its lock.
pub(super) struct LockRequest {
    pub(super) lock: LockId,
    pub(super) task: UnitRef,
    state: RequestState,
    /// How many requests joined a queue before this one last did.
    turn: u64,
    waiter: Option<Waiter>,
    asked_at: &'static Location<'static>,
}

/// A waiter's effective priority, and then its turn among equals.
type QueuePlace = (Reverse<u16>, u64);

pub(super) struct LockEntry {
    pub(super) raw: Arc<RawLock>,
    /// The mutex, for an effect to name.
    pub(super) object: Weak<dyn AnySyncObject>,
    /// The waiters, most urgent first. While the lock is free, the first has the claim.
    pub(super) queue: BTreeMap<QueuePlace, RequestId>,
    /// The guard, once it has outlived the action that took it.
    holding: Option<Holding>,
}

pub(super) struct ActivatorLocks {
    pub(super) declared: u16,
    pub(super) effective: u16,
    /// The next effective priority, while that is being worked out.
    pub(super) recomputed: Option<u16>,
    /// The tracked locks that the activator holds.
    pub(super) held: Vec<LockId>,
    /// The activator's requests that are in a queue.
    pub(super) waits: BTreeSet<RequestId>,
    /// The activator's living units that have spawned on it, or been spawned there by one of its own.
    /// They may share an `Rc`, and so hand each other a guard unseen.
    relatives: BTreeSet<UniqueId>,
}

/// The consequences of changes to the table, for its owner to carry out.
#[derive(Default)]
pub(super) struct LockOutputs {
    pub(super) priorities: Vec<(ActivatorId, u16)>,
    pub(super) wakes: Vec<Waiter>,
    /// Waiters to drop once the table is unlocked, since a waker's destructor is the user's code.
    pub(super) garbage: Vec<Waiter>,
}

/// All locks of a run. Inheritance passes from lock to lock, so they share one table.
#[derive(Default)]
pub(crate) struct LockTable {
    pub(super) locks: Vec<LockEntry>,
    pub(super) activators: Vec<ActivatorLocks>,
    pub(super) requests: BTreeMap<RequestId, LockRequest>,
    next_request: u64,
    /// Whether a recording says who gets each lock, so that no claim may stand in the way.
    pub(super) ignores_claims: bool,
    next_turn: u64,
    /// The requests that are [`RequestState::Woken`], by task.
    woken: BTreeSet<(UniqueId, RequestId)>,
    pub(super) outputs: LockOutputs,
    /// Working space for recomputing priorities, kept so that this stops allocating.
    pub(super) scratch: (Vec<ActivatorId>, Vec<(ActivatorId, ActivatorId)>),
}

impl LockTable {
    pub(super) fn new(priorities: impl Iterator<Item = u16>) -> LockTable {
        let activator = |declared| ActivatorLocks {
            declared,
            effective: declared,
            recomputed: None,
            held: Vec::new(),
            waits: BTreeSet::new(),
            relatives: BTreeSet::new(),
        };
        LockTable {
            activators: priorities.map(activator).collect(),
            ..LockTable::default()
        }
    }

    pub(crate) fn add(&mut self, raw: Arc<RawLock>, object: Weak<dyn AnySyncObject>) -> LockId {
        self.locks.push(LockEntry {
            raw,
            object,
            queue: BTreeMap::new(),
            holding: None,
        });
        LockId(self.locks.len() - 1)
    }

    /// Takes `lock` for `unit` if rule 31 allows it, which ends the `request` that it has made.
    pub(crate) fn take(&mut self, lock: LockId, unit: UnitRef, request: Option<RequestId>) -> bool {
        self.track(lock);
        if !self.is_available(lock, unit) {
            return false;
        }
        self.locks[lock.0].raw.set_holder(Some(unit.activator));
        self.activators[unit.activator.index()].held.push(lock);
        request.into_iter().for_each(|id| self.withdraw(id));
        self.raise(unit.activator, self.priority_from(lock));
        true
    }

    /// Frees `lock`, and wakes its waiters.
    pub(crate) fn free(&mut self, lock: LockId) {
        self.track(lock);
        let (given, entry) = (self.priority_from(lock), &mut self.locks[lock.0]);
        let Some(holder) = entry.raw.holder() else {
            return;
        };
        entry.raw.set_holder(None);
        entry.holding = None;
        let queue = mem::take(&mut entry.queue);
        queue.values().for_each(|&id| self.wake(id));
        self.locks[lock.0].queue = queue;
        let held = &mut self.activators[holder.index()].held;
        if let Some(place) = held.iter().rposition(|&other| other == lock) {
            held.remove(place);
        }
        self.lower(holder, given);
        self.offer(lock);
    }

    /// Notes a poll of `task` that could not take `lock`, and renews the `request` of an earlier one.
    /// Also says whether the request has yet to be [queued](Self::enqueue).
    pub(crate) fn request(
        &mut self,
        (lock, task): (LockId, UnitRef),
        request: Option<RequestId>,
        waiter: Waiter,
        asked_at: &'static Location<'static>,
    ) -> (RequestId, bool) {
        if let Some(id) = request {
            if let Some(known) = self.requests.get_mut(&id).filter(|it| it.task == task) {
                self.outputs.garbage.extend(known.waiter.replace(waiter));
                let is_inactive = known.state == RequestState::Inactive;
                if !is_inactive {
                    self.set_state(id, RequestState::Asleep);
                }
                return (id, is_inactive);
            }
            // The future has moved to another task.
            self.withdraw(id);
        }
        let id = RequestId(self.next_request);
        self.next_request += 1;
        let request = LockRequest {
            lock,
            task,
            state: RequestState::Inactive,
            turn: 0,
            waiter: Some(waiter),
            asked_at,
        };
        self.requests.insert(id, request);
        (id, true)
    }

    /// Makes a request a waiter, as its action ends. One that could take its lock is only woken.
    /// Returns whether it waits.
    pub(crate) fn enqueue(&mut self, id: RequestId) -> bool {
        let is_new =
            |it: &&mut LockRequest| it.state == RequestState::Inactive && it.waiter.is_some();
        let Some(request) = self.requests.get_mut(&id).filter(is_new) else {
            return false;
        };
        let (lock, task, turn) = (request.lock, request.task, self.next_turn);
        (request.turn, self.next_turn) = (turn, turn + 1);
        self.track(lock);
        if self.is_available(lock, task) {
            let waiter = self.requests.get_mut(&id).and_then(|it| it.waiter.take());
            self.outputs.wakes.extend(waiter);
            self.offer(lock);
            return false;
        }
        self.set_state(id, RequestState::Asleep);
        let activator = &mut self.activators[task.activator.index()];
        let priority = activator.effective;
        activator.waits.insert(id);
        self.locks[lock.0]
            .queue
            .insert((Reverse(priority), turn), id);
        if let Some(heir) = self.heir(lock) {
            self.raise(heir, priority);
        }
        true
    }

    /// Forgets a request whose future is finished or dropped.
    pub(crate) fn withdraw(&mut self, id: RequestId) {
        self.dequeue(id);
        self.requests.remove(&id);
    }

    /// Notes that `task` is about to be polled. Gives one of its requests that was woken for that.
    pub(super) fn next_due(&mut self, task: UniqueId) -> Option<RequestId> {
        let of_task = (task, RequestId(0))..=(task, RequestId(u64::MAX));
        let &(_, id) = self.woken.range(of_task).next()?;
        self.set_state(id, RequestState::Due);
        Some(id)
    }

    pub(super) fn has_woken_requests(&self) -> bool {
        !self.woken.is_empty()
    }

    /// The lock of a request that was due, if its task's poll has passed it over.
    pub(super) fn passed_over(&self, id: RequestId) -> Option<LockId> {
        let request = self.requests.get(&id)?;
        (request.state == RequestState::Due).then_some(request.lock)
    }

    /// Ends the wait and any claim of a request that was passed over.
    /// Returns whether it was.
    pub(crate) fn lapse(&mut self, id: RequestId) -> bool {
        let is_passed_over = self.passed_over(id).is_some();
        if is_passed_over {
            self.dequeue(id);
        }
        is_passed_over
    }

    /// Notes the guard of `lock`, or that there no longer is one.
    pub(super) fn set_holding(&mut self, lock: LockId, holding: Option<Holding>) {
        self.track(lock);
        self.locks[lock.0].holding = holding;
    }

    pub(super) fn relatives(&mut self, activator: ActivatorId) -> &mut BTreeSet<UniqueId> {
        &mut self.activators[activator.index()].relatives
    }

    /// Frees the locks of the activators that have crashed. Their requests went with their tasks.
    pub(super) fn free_all(&mut self, has_crashed: impl Fn(ActivatorId) -> bool) {
        for lock in 0..self.locks.len() {
            if self.locks[lock].raw.holder().is_some_and(&has_crashed) {
                self.free(LockId(lock));
            }
        }
    }

    /// The waiters that freeing `lock` would wake.
    pub(crate) fn woken_by_freeing(&self, lock: LockId) -> impl Iterator<Item = &Waiter> {
        let unwoken = self
            .queued(lock)
            .filter(|it| it.state != RequestState::Woken);
        unwoken.filter_map(|request| request.waiter.as_ref())
    }

    /// The waiter that would be woken if the claim of `id` lapsed.
    pub(crate) fn woken_by_lapse(&self, id: RequestId) -> Option<&Waiter> {
        let is_free = |lock: &LockId| self.locks[lock.0].raw.holder().is_none();
        let lock = self.passed_over(id).filter(is_free)?;
        let next = self.queued(lock).find(|it| it.state != RequestState::Due)?;
        (next.waiter.as_ref()).filter(|_| next.state == RequestState::Asleep)
    }

    /// Says who waits for `lock`, and who holds it.
    pub(crate) fn note_waits(&self, lock: LockId, snapshot: &mut WaitSnapshot) {
        let holding = self.locks[lock.0].holding;
        let waits = self.queued(lock).filter_map(|request| {
            let sites = holding.map(|holding| LockSites {
                asked_at: request.asked_at,
                taken_at: holding.taken_at,
            });
            Some((request.waiter.as_ref()?, sites))
        });
        let owner = holding.and_then(|holding| holding.owner);
        let relatives = self.possible_holders(lock).into_iter().flatten();
        let relatives = relatives.map(|&unit| Some(OwnerClaim::of_relative(unit)));
        snapshot.note_with_sites(waits, WaitKind::Lock, once(owner).chain(relatives));
    }

    /// The units that may have the guard of `lock`, if it can have left the task that took it.
    fn possible_holders(&self, lock: LockId) -> Option<&BTreeSet<UniqueId>> {
        let entry = &self.locks[lock.0];
        let taker = entry.holding.filter(|it| !it.is_confined)?.owner?.task;
        let relatives = &self.activators[entry.raw.holder()?.index()].relatives;
        relatives.contains(&taker).then_some(relatives)
    }

    /// Gives `activator` a new effective priority, and moves its requests within their queues.
    pub(super) fn set_effective(&mut self, activator: ActivatorId, priority: u16) {
        let state = &mut self.activators[activator.index()];
        let before = mem::replace(&mut state.effective, priority);
        if before == priority {
            return;
        }
        self.outputs.priorities.push((activator, priority));
        let waits = mem::take(&mut state.waits);
        for &id in &waits {
            let LockRequest { lock, turn, .. } = self.requests[&id];
            let queue = &mut self.locks[lock.0].queue;
            queue.remove(&(Reverse(before), turn));
            queue.insert((Reverse(priority), turn), id);
        }
        (waits.iter()).for_each(|id| self.offer(self.requests[id].lock));
        self.activators[activator.index()].waits = waits;
    }

    fn track(&mut self, lock: LockId) {
        if let Some(holder) = self.locks[lock.0].raw.track() {
            self.activators[holder.index()].held.push(lock);
        }
    }

    fn queued(&self, lock: LockId) -> impl Iterator<Item = &LockRequest> {
        let queue = self.locks[lock.0].queue.values();
        queue.map(|id| &self.requests[id])
    }

    /// Whether `lock` is free, and no claim keeps `unit` from it.
    fn is_available(&self, lock: LockId, unit: UnitRef) -> bool {
        let priority = |of: UnitRef| self.activators[of.activator.index()].effective;
        let yields = |it: &LockRequest| {
            self.ignores_claims || it.task == unit || priority(it.task) < priority(unit)
        };
        self.locks[lock.0].raw.holder().is_none() && self.queued(lock).next().is_none_or(yields)
    }

    /// If a tracked lock is free, sees that the waiter with the claim is awake.
    fn offer(&mut self, lock: LockId) {
        let entry = &self.locks[lock.0];
        match (entry.raw.holder(), entry.queue.values().next()) {
            (None, None) => entry.raw.untrack(),
            (None, Some(&id)) if self.requests[&id].state == RequestState::Asleep => self.wake(id),
            _ => {}
        }
    }

    fn wake(&mut self, id: RequestId) {
        if self.requests[&id].state != RequestState::Woken {
            self.set_state(id, RequestState::Woken);
            self.outputs.wakes.extend(self.requests[&id].waiter.clone());
        }
    }

    fn dequeue(&mut self, id: RequestId) {
        let Some(request) = self.requests.get_mut(&id) else {
            return;
        };
        self.outputs.garbage.extend(request.waiter.take());
        let (lock, activator) = (
            request.lock,
            &mut self.activators[request.task.activator.index()],
        );
        let priority = activator.effective;
        if activator.waits.remove(&id) {
            self.locks[lock.0]
                .queue
                .remove(&(Reverse(priority), request.turn));
            self.set_state(id, RequestState::Inactive);
            if let Some(heir) = self.heir(lock) {
                self.lower(heir, priority);
            }
            self.offer(lock);
        }
    }

    fn set_state(&mut self, id: RequestId, state: RequestState) {
        let request = self.requests.get_mut(&id).expect("the request exists");
        if mem::replace(&mut request.state, state) == RequestState::Woken {
            self.woken.remove(&(request.task.unit, id));
        }
        if state == RequestState::Woken {
            self.woken.insert((request.task.unit, id));
        }
    }
}
