//! The facts about locks that hold under any order of priorities.
//!
//! A *group* is a set of tasks that are joined, directly or through others, by the locks they share.

use std::collections::{BTreeMap, BTreeSet};

use super::system::{Activation, HolderPriority, LockIndex, Resource, Task, TaskSystem};
use super::time::Nanos;

/// The places in which the tasks of a group can wait for each other's locks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LockScope {
    /// No task ever finds a lock taken: all have ceilings and one core, or there is only one task.
    Uncontended,
    /// All the tasks are on one core.
    OneCore,
    /// A holder and its waiter can be on different cores, or another core can be waking the waiter.
    SeveralCores,
}

/// The critical sections of one task, with the facts about its group.
pub(super) struct TaskLocks {
    pub(super) sections: Vec<SectionLocks>,
    pub(super) scope: LockScope,
    /// Whether any section of the group has several locks.
    pub(super) has_nesting: bool,
}

/// One critical section, which has at least one lock.
pub(super) struct SectionLocks {
    pub(super) locks: Vec<LockFacts>,
    pub(super) length: Nanos,
}

/// One lock of a critical section.
#[derive(Clone, Copy)]
pub(super) struct LockFacts {
    pub(super) id: LockIndex,
    pub(super) priority: HolderPriority,
    /// Two locks that can be taken in either order, if this lock is on such a cycle.
    pub(super) deadlock: Option<[LockIndex; 2]>,
}

impl TaskSystem {
    /// The scope of each task's locks. A task that takes none is uncontended.
    pub fn lock_scopes(&self) -> Vec<LockScope> {
        let mut scopes = vec![LockScope::Uncontended; self.tasks.len()];
        for group in self.lock_groups() {
            let scope = self.scope_of(&group);
            group.iter().for_each(|&task| scopes[task] = scope);
        }
        scopes
    }

    /// The locks of each task that takes any.
    pub(super) fn task_locks(&self) -> BTreeMap<usize, TaskLocks> {
        let mut all = BTreeMap::new();
        for group in self.lock_groups() {
            let scope = self.scope_of(&group);
            let orders = group.iter().flat_map(|&task| {
                let sections = self.tasks[task].critical_sections.iter();
                sections.map(move |section| (task, &section.locks[..]))
            });
            let orders = Vec::from_iter(orders.filter(|(_, locks)| locks.len() > 1));
            let deadlocks = match scope {
                LockScope::Uncontended => BTreeMap::new(),
                _ => deadlocks(&orders),
            };
            let facts = |&id: &LockIndex| LockFacts {
                id,
                priority: self.holder_priority(id),
                deadlock: deadlocks.get(&id).copied(),
            };
            for &task in &group {
                let sections = self.tasks[task].critical_sections.iter();
                let sections = sections.filter(|section| !section.locks.is_empty());
                let sections = sections.map(|section| SectionLocks {
                    locks: section.locks.iter().map(facts).collect(),
                    length: section.length.into(),
                });
                let locks = TaskLocks {
                    sections: sections.collect(),
                    scope,
                    has_nesting: !orders.is_empty(),
                };
                all.insert(task, locks);
            }
        }
        all
    }

    fn holder_priority(&self, lock: LockIndex) -> HolderPriority {
        (self.locks.get(lock.0).copied()).unwrap_or(HolderPriority::Own)
    }

    fn lock_groups(&self) -> Vec<BTreeSet<usize>> {
        let mut users = BTreeMap::<LockIndex, Vec<usize>>::new();
        for (index, task) in self.tasks.iter().enumerate() {
            locks_of(task).for_each(|lock| users.entry(lock).or_default().push(index));
        }
        let mut groups = Vec::new();
        while let Some((_, mut open)) = users.pop_first() {
            let mut group = BTreeSet::new();
            while let Some(task) = open.pop() {
                if group.insert(task) {
                    let others = locks_of(&self.tasks[task]).filter_map(|lock| users.remove(&lock));
                    open.extend(others.flatten());
                }
            }
            groups.push(group);
        }
        groups
    }

    fn scope_of(&self, group: &BTreeSet<usize>) -> LockScope {
        let tasks = || group.iter().map(|&task| &self.tasks[task]);
        let has_one_core = |task: &Task| {
            self.resources.get(task.resource.0) == Some(&Resource::Processor { cores: 1 })
        };
        let core = |task: &Task| {
            if has_one_core(task) {
                Some(0)
            } else {
                task.core
            }
        };
        let cores = BTreeSet::from_iter(tasks().map(core));
        // A release from another core can begin to wake a task that waits for a lock, and then the
        // task is not ready when the lock is freed.
        let is_woken_from_afar = |task: &Task| {
            let is_triggered = (task.activations.iter()).any(|a| matches!(a, Activation::After(_)));
            is_triggered && !task.latency.end().is_zero() && !has_one_core(task)
        };
        let has_ceiling = |lock| self.holder_priority(lock) == HolderPriority::Ceiling;
        match cores.len() == 1 && !cores.contains(&None) {
            _ if group.len() == 1 => LockScope::Uncontended,
            true if tasks().flat_map(locks_of).all(has_ceiling) => LockScope::Uncontended,
            true if !tasks().any(is_woken_from_afar) => LockScope::OneCore,
            _ => LockScope::SeveralCores,
        }
    }
}

fn locks_of(task: &Task) -> impl Iterator<Item = LockIndex> {
    let sections = task.critical_sections.iter();
    sections.flat_map(|section| &section.locks).copied()
}

/// The locks on cycles that can deadlock, each with two of its cycle. `orders` has the task and the
/// locks of each nested section.
fn deadlocks(orders: &[(usize, &[LockIndex])]) -> BTreeMap<LockIndex, [LockIndex; 2]> {
    let pairs = orders.iter().flat_map(|(_, locks)| locks.array_windows());
    let cycle_of = strong_components(pairs.copied());
    // For each cycle, the sections that are part of it, up to their first two locks on it.
    let mut cycles = BTreeMap::<LockIndex, Vec<(usize, &[LockIndex])>>::new();
    for &(task, locks) in orders {
        let mut seen = BTreeSet::new();
        for (place, [held, next]) in locks.array_windows().enumerate() {
            if cycle_of[held] == cycle_of[next] && seen.insert(cycle_of[held]) {
                let sections = cycles.entry(cycle_of[held]).or_default();
                sections.push((task, &locks[..place + 2]));
            }
        }
    }
    // A deadlock needs two of those sections to be open at once. One task cannot do that, and nor
    // can sections that all begin by taking the same lock.
    cycles.retain(|_, sections| {
        let held = |index: usize| &sections[index].1[..sections[index].1.len() - 1];
        let is_gate = |lock| (0..sections.len()).all(|index| held(index).contains(lock));
        sections.iter().any(|&(task, _)| task != sections[0].0) && !held(0).iter().any(is_gate)
    });
    let pair = |(&lock, cycle)| Some((lock, *cycles.get(cycle)?[0].1.last_chunk()?));
    cycle_of.iter().filter_map(pair).collect()
}

/// For each lock of a graph, one that stands for its strongly connected component, after Kosaraju.
fn strong_components(
    edges: impl Iterator<Item = [LockIndex; 2]>,
) -> BTreeMap<LockIndex, LockIndex> {
    let (mut later, mut earlier) = (BTreeMap::<_, Vec<_>>::new(), BTreeMap::<_, Vec<_>>::new());
    for [from, to] in edges {
        later.entry(from).or_default().push(to);
        later.entry(to).or_default();
        earlier.entry(to).or_default().push(from);
    }
    let mut finished = Vec::new();
    while let Some(root) = later.pop_first() {
        let mut path = vec![root];
        while let Some((lock, successors)) = path.last_mut() {
            match successors.pop() {
                Some(next) => path.extend(later.remove_entry(&next)),
                None => {
                    finished.push(*lock);
                    path.pop();
                }
            }
        }
    }
    let mut components = BTreeMap::new();
    for root in finished.into_iter().rev() {
        let mut open = vec![root];
        while let Some(lock) = open.pop() {
            components.entry(lock).or_insert(root);
            open.extend(earlier.remove(&lock).into_iter().flatten());
        }
    }
    components
}
