//! The users of each lock at their present priorities, and who can wait for whom.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::response::lock_groups::{LockFacts, LockScope, SectionLocks};
use crate::response::no_bound::NoBound;
use crate::response::system::{HolderPriority, LockIndex};
use crate::response::task_state::TaskState;
use crate::response::time::Nanos;

/// The tasks of one processor that take locks.
pub(in crate::response) struct LockUsers<'a> {
    pub(in crate::response) tasks: Vec<&'a TaskState>,
    /// The uses of each lock, by its id.
    uses: Vec<Vec<LockUse<'a>>>,
}

/// A critical section that takes some lock.
#[derive(Clone, Copy)]
struct LockUse<'a> {
    task: &'a TaskState,
    section: &'a SectionLocks,
    /// The place of the lock in the section.
    place: usize,
}

/// A critical section that can keep another task from running.
#[derive(Clone, Copy)]
pub(in crate::response) struct LockHold<'a> {
    pub(in crate::response) holder: &'a TaskState,
    /// The first lock of the section by which it can do so.
    pub(in crate::response) lock: LockIndex,
    pub(in crate::response) length: Nanos,
    /// The least rank at which the holder runs meanwhile.
    pub(in crate::response) rank: u128,
    /// The lock that the section begins by taking.
    pub(super) outermost: LockIndex,
    pub(super) is_nested: bool,
}

impl<'a> LockHold<'a> {
    fn new(holder: &'a TaskState, section: &SectionLocks, lock: LockIndex, rank: u128) -> Self {
        LockHold {
            holder,
            lock,
            length: section.length,
            rank,
            outermost: section.locks[0].id,
            is_nested: section.locks.len() > 1,
        }
    }
}

impl LockUse<'_> {
    /// The locks that are asked for while this one is held.
    fn inner(&self) -> &[LockFacts] {
        &self.section.locks[self.place + 1..]
    }
}

impl<'a> LockUsers<'a> {
    pub(in crate::response) fn new(task: &'a TaskState, others: &[&'a TaskState]) -> Self {
        let tasks = others.iter().copied().chain([task]);
        let tasks = Vec::from_iter(tasks.filter(|task| task.takes_locks()));
        let mut uses = Vec::new();
        for &task in &tasks {
            for section in task.sections() {
                for (place, lock) in section.locks.iter().enumerate() {
                    uses.resize_with(uses.len().max(lock.id.0 + 1), Vec::new);
                    uses[lock.id.0].push(LockUse {
                        task,
                        section,
                        place,
                    });
                }
            }
        }
        LockUsers { tasks, uses }
    }

    /// About how many terms a search of the locks takes.
    pub(in crate::response) fn effort(&self) -> u64 {
        self.uses.iter().map(|uses| uses.len() as u64).sum()
    }

    /// The most times that a job of `task` changes who runs or who is waited for: as it asks for a
    /// lock and frees it, and as each other user wakes and tries again.
    pub(in crate::response) fn events(&self, task: &TaskState) -> u64 {
        let locks = task.sections().iter().flat_map(|section| &section.locks);
        (locks.map(|lock| 2 * self.uses[lock.id.0].len() as u64 + 1)).sum()
    }

    fn ceiling(&self, lock: LockIndex) -> u128 {
        let ranks = self.uses[lock.0].iter().map(|one| one.task.rank);
        ranks.max().unwrap_or(0)
    }

    /// The sections in which tasks below `rank` can be raised to it, or above it.
    pub(in crate::response) fn raised_to(&self, rank: u128) -> Vec<LockHold<'a>> {
        let (mut raises, mut open) = (vec![false; self.uses.len()], Vec::<&LockFacts>::new());
        for uses in &self.uses {
            let urgent = uses.iter().find(|one| one.task.rank >= rank);
            let lock = urgent.map(|one| &one.section.locks[one.place]);
            open.extend(lock.filter(|lock| lock.priority != HolderPriority::Own));
        }
        while let Some(lock) = open.pop() {
            if !std::mem::replace(&mut raises[lock.id.0], true) {
                // A raised holder passes its priority on when it waits for an inner lock.
                let inner = self.uses[lock.id.0].iter().flat_map(LockUse::inner);
                open.extend(inner.filter(|lock| lock.priority == HolderPriority::Inherited));
            }
        }
        let mut holds = Vec::new();
        for &task in self.tasks.iter().filter(|task| task.rank < rank) {
            for section in task.sections() {
                let lock = section.locks.iter().find(|lock| raises[lock.id.0]);
                holds.extend(lock.map(|lock| LockHold::new(task, section, lock.id, rank)));
            }
        }
        holds
    }

    /// Whether any task that takes locks can run at the priority of `task`, or above it.
    pub(in crate::response) fn can_delay(&self, task: &TaskState) -> bool {
        // A task is only ever raised to the priority of another that takes locks.
        self.tasks.iter().any(|other| other.rank >= task.rank)
    }

    /// The lowest priority inversion that `task` can meet, as a reason for having no bound.
    pub(in crate::response) fn inversion(&self, task: &'a TaskState) -> Option<NoBound> {
        let holds = self.awaited_by(task).ok()?;
        let lowest = holds.iter().min_by_key(|hold| hold.rank)?;
        (lowest.rank < task.rank).then_some(NoBound::Inversion {
            lock: lowest.lock,
            waiter: task.id,
            holder: lowest.holder.id,
        })
    }

    /// The sections that `task` can wait for, unless it can wait for ever.
    pub(in crate::response) fn awaited_by(
        &self,
        task: &'a TaskState,
    ) -> Result<Vec<LockHold<'a>>, NoBound> {
        match self.reached_by([task].into_iter(), task.rank) {
            (holds, None) => Ok(holds),
            (_, Some(cycle)) => Err(NoBound::Deadlock(cycle)),
        }
    }

    /// The sections that `waiters`, which run at `rank` or above, can wait for through any number of
    /// locks, with their own among them, and a cycle of locks that is on the way.
    pub(super) fn reached_by(
        &self,
        waiters: impl Iterator<Item = &'a TaskState>,
        rank: u128,
    ) -> (Vec<LockHold<'a>>, Option<[LockIndex; 2]>) {
        let mut deadlock = None;
        let waiters = waiters.filter(|task| task.lock_scope() != LockScope::Uncontended);
        let asked = waiters.flat_map(TaskState::sections).flat_map(|s| &s.locks);
        let mut open = BinaryHeap::from_iter(asked.map(|lock| Reverse((rank, lock.id))));
        // For each lock that is waited for, the least rank of its waiter and the least that its
        // holder is raised to.
        let mut ranks: Vec<Option<(u128, u128)>> = vec![None; self.uses.len()];
        while let Some(Reverse((waiter, id))) = open.pop() {
            if ranks[id.0].is_some_and(|(known, _)| known <= waiter) {
                continue;
            }
            let first = self.uses[id.0][0];
            let lock = first.section.locks[first.place];
            deadlock = deadlock.or(lock.deadlock);
            let raised = match lock.priority {
                HolderPriority::Own => 0,
                HolderPriority::Inherited => waiter,
                // A waiter that is ahead in the queue runs at its own priority until it has the lock.
                HolderPriority::Ceiling => waiter.min(self.ceiling(id)),
            };
            ranks[id.0] = Some((waiter, raised));
            for one in &self.uses[id.0] {
                let holder = one.task.rank.max(raised).min(rank);
                let is_shared = |lock: &&LockFacts| {
                    self.uses[lock.id.0]
                        .iter()
                        .any(|other| other.task.id != one.task.id)
                };
                let inner = one.inner().iter().filter(is_shared);
                open.extend(inner.map(|lock| Reverse((holder, lock.id))));
            }
        }
        let mut holds = Vec::new();
        for &task in &self.tasks {
            for section in task.sections() {
                let raised = |lock: &LockFacts| Some((ranks[lock.id.0]?.1, lock.id));
                let least = (section.locks.iter().filter_map(raised)).min_by_key(|&(rank, _)| rank);
                holds.extend(least.map(|(raised, lock)| {
                    LockHold::new(task, section, lock, task.rank.max(raised))
                }));
            }
        }
        (holds, deadlock)
    }
}
