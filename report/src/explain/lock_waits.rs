//! Divides a wait for a lock by what its holders were doing, through any number of locks.

use std::ops::Range;

use probeless_types::Locking;
use probeless_types::ids::ActivatorId;
use probeless_types::time::Time;

use super::thread_state::ThreadState;
use crate::trace::{
    Cause, CoreSlice, CriticalPath, HolderState, LockActivity, LockSnapshot, LockUser, LockWait,
    MutexId, PathSegment, Trace, UnitId,
};

/// The cause of one part of a wait for a lock.
pub struct LockWaitPart {
    /// The part's span.
    pub span: Range<Time>,
    /// The part's cause.
    pub cause: Cause,
    /// The holders, and whoever kept the last of them from running.
    pub(super) blamed: Vec<UnitId>,
    /// In a priority inversion, the lock whose protocol let its holder stay less urgent.
    pub(super) inverted: Option<MutexId>,
}

/// The locks that a wait goes through at one moment, each held by one that waits for the next.
struct BlockingChain {
    /// The locks before the last, with their holders.
    links: Vec<(MutexId, LockUser)>,
    last: MutexId,
    end: ChainEnd,
}

#[derive(Clone, Copy)]
enum ChainEnd {
    /// Nobody holds the last lock.
    Free,
    /// The last lock's holder has an input.
    Ready(LockUser),
    /// The last lock's holder awaits something that is no lock.
    Suspended(LockUser),
    /// The last lock's holder waits for an earlier lock of the chain.
    Cycle(LockUser),
}

impl BlockingChain {
    fn follow(locks: &mut LockSnapshot, mut last: MutexId) -> BlockingChain {
        let mut links = Vec::new();
        let end = loop {
            let Some(holder) = locks.holder(last) else {
                break ChainEnd::Free;
            };
            if !locks.is_suspended(holder) {
                break ChainEnd::Ready(holder);
            }
            let Some(next) = locks.awaited_by(holder..=holder) else {
                break ChainEnd::Suspended(holder);
            };
            if next == last || links.iter().any(|&(lock, _)| lock == next) {
                break ChainEnd::Cycle(holder);
            }
            links.push((last, holder));
            last = next;
        };
        BlockingChain { links, last, end }
    }

    fn holders(&self) -> impl Iterator<Item = (MutexId, UnitId)> {
        let last = match self.end {
            ChainEnd::Free => None,
            ChainEnd::Ready(user) | ChainEnd::Suspended(user) | ChainEnd::Cycle(user) => {
                Some((self.last, user))
            }
        };
        (self.links.iter().copied().chain(last)).map(|(lock, user)| (lock, user.unit))
    }
}

impl Trace {
    /// The lock and the waiter's activator, if the segment at `place` is a wait for a lock.
    pub fn lock_wait_at(
        &self,
        route: &CriticalPath,
        place: usize,
    ) -> Option<(MutexId, ActivatorId)> {
        let PathSegment::Await(awaited, _) = route.segments[place] else {
            return None;
        };
        let (lock, unit) = (self.locks.lock_of(awaited)?, route.unit_at(place)?);
        Some((lock, self.units[unit.index()].activator))
    }

    /// Covers `window`, in which a job on `waiter` waited for `lock`, with the causes of that.
    /// `slices` gives the slices of an activator's cores that reach into a span.
    pub fn lock_wait_parts<S: AsRef<[CoreSlice]>>(
        &self,
        (lock, waiter): (MutexId, ActivatorId),
        mut window: Range<Time>,
        slices: impl Fn(ActivatorId, &Range<Time>) -> S,
    ) -> Vec<LockWaitPart> {
        let mut parts = Vec::new();
        while !window.is_empty() {
            let mut locks = self.locks.at(window.clone());
            let chain = match window.start < self.end {
                true => BlockingChain::follow(&mut locks, lock),
                false => self.chain_after_end(lock),
            };
            let urgency = self.effective_priority(&mut locks, waiter);
            let inverted = chain.holders().find(|&(_, holder)| {
                self.effective_priority(&mut locks, self.units[holder.index()].activator) < urgency
            });
            let span = locks.window;
            window.start = span.end;
            // With no holder, the waiter's own state shows whether the record covers this.
            let activator = match chain.end {
                ChainEnd::Ready(holder) => self.units[holder.unit.index()].activator,
                _ => waiter,
            };
            let slices = slices(activator, &span);
            self.thread_states(slices.as_ref(), activator, span, |span, state| {
                let is_inversion = matches!(chain.end, ChainEnd::Ready(_))
                    && (self.rival_priority(state, span.start)).is_some_and(|it| it < urgency);
                let inverted = inverted.filter(|_| is_inversion).map(|(lock, _)| lock);
                parts.push(self.lock_wait_part(&chain, state, span, inverted));
            });
        }
        parts
    }

    /// The holder that a run which ended for lack of work has left `lock` with.
    fn chain_after_end(&self, lock: MutexId) -> BlockingChain {
        let mut last_spans = (self.locks.spans().iter().rev()).filter(|span| span.to >= self.end);
        let holder = last_spans.find_map(|span| match span.activity {
            LockActivity::Hold(held, user) if held == lock => Some(user),
            _ => None,
        });
        BlockingChain {
            links: Vec::new(),
            last: lock,
            end: holder.map_or(ChainEnd::Free, ChainEnd::Suspended),
        }
    }

    /// The effective priority of the activator that had the core of one in `state`, if it had that
    /// by its priority.
    fn rival_priority(&self, state: ThreadState, now: Time) -> Option<u16> {
        match state {
            ThreadState::Preempted(unit)
            | ThreadState::Behind(unit)
            | ThreadState::Outranked(unit, _) => {
                let activator = self.units[unit.index()].activator;
                Some(self.effective_priority(&mut self.locks.at(now..now), activator))
            }
            _ => None,
        }
    }

    fn lock_wait_part(
        &self,
        chain: &BlockingChain,
        state: ThreadState,
        span: Range<Time>,
        inverted: Option<MutexId>,
    ) -> LockWaitPart {
        let mut blamed = Vec::from_iter(chain.holders().map(|(_, holder)| holder));
        let holder_state = match (chain.end, state) {
            (_, ThreadState::Unknown) => HolderState::Delayed(Cause::Unrecorded),
            (ChainEnd::Free, _) => HolderState::Absent,
            (ChainEnd::Suspended(_), _) => HolderState::Suspended,
            (ChainEnd::Cycle(_), _) => HolderState::Deadlocked,
            (ChainEnd::Ready(holder), ThreadState::Running(unit)) if unit == holder.unit => {
                HolderState::Running
            }
            (ChainEnd::Ready(_), _) => {
                let (cause, rival) = self.cause(state, false);
                blamed.extend(rival);
                HolderState::Delayed(cause)
            }
        };
        let locks = chain
            .links
            .iter()
            .map(|&(lock, _)| lock)
            .chain([chain.last]);
        let holders = chain.holders().map(|(_, unit)| &self.units[unit.index()]);
        let wait = LockWait {
            locks: locks.map(|lock| self.locks.name(lock).to_owned()).collect(),
            holders: holders.map(|unit| unit.name.clone()).collect(),
            holder_state,
            is_inversion: inverted.is_some(),
        };
        LockWaitPart {
            span,
            cause: Cause::Lock(Box::new(wait)),
            blamed,
            inverted,
        }
    }

    /// A paragraph on the cure for the priority inversion that `lock` allowed.
    pub(super) fn inversion_advice(&self, lock: MutexId) -> String {
        let fault = match self.locks.locks[lock.index()].protocol {
            Locking::Ceiling(_) => "a ceiling below its waiter's priority",
            Locking::None => "no protocol",
            // Only a trace that was edited has an inversion under inheritance.
            Locking::Inherit => return String::new(),
        };
        // A trace does not say whether a program or a system file made it.
        format!(
            "\n\nThis is a priority inversion. The lock \"{}\" has {fault}, so work that is less \
             urgent than\nthe waiter can keep its holder from running. Inheritance or a high enough ceiling cures that:\n\
             `Locking::Inherit` or `Locking::Ceiling` in a program, and `protocol = \"inherit\"` or \
             `\"ceiling\"` in a system file.",
            self.locks.name(lock)
        )
    }
}
