//! Effective priorities: the least that satisfy every ceiling and every inheritance (rule 32).
//!
//! Tasks of two activators can wait for each other's locks without a deadlock. Such activators must
//! not keep each other raised, so a change starts again from what reaches them from outside.

use std::mem;

use super::table::{LockId, LockTable};
use crate::ids::ActivatorId;
use crate::spec::Locking;

impl LockTable {
    /// Follows a new reason for `activator` to run at `priority`.
    pub(super) fn raise(&mut self, activator: ActivatorId, priority: u16) {
        if priority > self.activators[activator.index()].effective {
            self.recompute(activator);
        }
    }

    /// Follows the end of a reason for `activator` to run at `priority`.
    pub(super) fn lower(&mut self, activator: ActivatorId, priority: u16) {
        let state = &self.activators[activator.index()];
        if priority >= state.effective && state.effective > state.declared {
            self.recompute(activator);
        }
    }

    /// The priority that `lock` gives its holder, leaving out waiters that are being recomputed.
    pub(super) fn priority_from(&self, lock: LockId) -> u16 {
        let lock = &self.locks[lock.0];
        match lock.raw.locking {
            Locking::None => 0,
            Locking::Ceiling(priority) => priority,
            Locking::Inherit => (lock.queue.values())
                .map(|request| &self.activators[self.requests[request].task.activator.index()])
                .find(|waiter| waiter.recomputed.is_none())
                .map_or(0, |waiter| waiter.effective),
        }
    }

    /// The activator that inherits from the waiters of `lock`.
    pub(super) fn heir(&self, lock: LockId) -> Option<ActivatorId> {
        let raw = &self.locks[lock.0].raw;
        raw.holder().filter(|_| raw.locking == Locking::Inherit)
    }

    /// Recomputes the priority of `first`, and of all that inherit from it.
    fn recompute(&mut self, first: ActivatorId) {
        let (mut affected, mut edges) = mem::take(&mut self.scratch);
        self.find_heirs(first, &mut affected, &mut edges);
        for activator in &affected {
            let state = &self.activators[activator.index()];
            let given = state.held.iter().map(|&lock| self.priority_from(lock));
            self.activators[activator.index()].recomputed =
                Some(given.fold(state.declared, u16::max));
        }
        let mut has_risen = true;
        while mem::take(&mut has_risen) {
            for (waiter, heir) in &edges {
                let lent = self.activators[waiter.index()].recomputed;
                let own = &mut self.activators[heir.index()].recomputed;
                has_risen |= lent > *own;
                *own = lent.max(*own);
            }
        }
        for activator in affected.drain(..) {
            if let Some(priority) = self.activators[activator.index()].recomputed.take() {
                self.set_effective(activator, priority);
            }
        }
        edges.clear();
        self.scratch = (affected, edges);
    }

    /// Lists and marks `first` and all that inherit from it, with an edge from each waiter to its heir.
    fn find_heirs(
        &mut self,
        first: ActivatorId,
        affected: &mut Vec<ActivatorId>,
        edges: &mut Vec<(ActivatorId, ActivatorId)>,
    ) {
        self.activators[first.index()].recomputed = Some(0);
        affected.push(first);
        let mut visited = 0;
        while let Some(&waiter) = affected.get(visited) {
            let (known, waits) = (edges.len(), &self.activators[waiter.index()].waits);
            let heirs = (waits.iter()).filter_map(|request| self.heir(self.requests[request].lock));
            edges.extend(heirs.map(|heir| (waiter, heir)));
            for &(_, heir) in &edges[known..] {
                if self.activators[heir.index()]
                    .recomputed
                    .replace(0)
                    .is_none()
                {
                    affected.push(heir);
                }
            }
            visited += 1;
        }
    }
}
