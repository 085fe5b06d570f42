//! The threads that wait for a core: most urgent first, then first come, first served (rule 10).

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::iter::successors;

use probeless_types::policy::{EffectivePriority, QueueEnd};

use super::cores::{CoreId, CoreState, Phase};
use super::threads::{ThreadId, ThreadTable};
use crate::engine::tournament::TournamentTree;

/// A set of priorities, as a tree of bits: finding the highest takes three steps at most.
struct PrioritySet {
    leaves: Vec<u64>,
    /// A bit for each leaf in use, and a bit for each of these in use.
    branches: [u64; 17],
    root: u64,
}

impl PrioritySet {
    #[inline(always)]
    fn insert(&mut self, priority: EffectivePriority) {
        let level = priority.0 as usize;
        self.leaves[level / 64] |= 1 << (level % 64);
        self.branches[level / 4096] |= 1 << (level / 64 % 64);
        self.root |= 1 << (level / 4096);
    }

    /// Removes `priority`, and returns the highest that is left.
    #[inline(always)]
    fn remove(&mut self, priority: EffectivePriority) -> Option<EffectivePriority> {
        let level = priority.0 as usize;
        self.leaves[level / 64] &= !(1 << (level % 64));
        if self.leaves[level / 64] == 0 {
            self.branches[level / 4096] &= !(1 << (level / 64 % 64));
            if self.branches[level / 4096] == 0 {
                self.root &= !(1 << (level / 4096));
            }
        }
        let branch = self.root.checked_ilog2()?;
        let leaf = branch * 64 + self.branches[branch as usize].ilog2();
        Some(EffectivePriority(
            leaf * 64 + self.leaves[leaf as usize].ilog2(),
        ))
    }
}

/// The ready threads that may have any core, in a list for each priority.
struct PriorityLists {
    /// The first and the last thread of each priority.
    levels: Vec<Option<(ThreadId, ThreadId)>>,
    used: PrioritySet,
    top: Option<EffectivePriority>,
}

impl PriorityLists {
    fn new(priorities: usize) -> PriorityLists {
        PriorityLists {
            levels: vec![None; priorities],
            used: PrioritySet {
                leaves: vec![0; priorities.div_ceil(64)],
                branches: [0; 17],
                root: 0,
            },
            top: None,
        }
    }

    #[inline(always)]
    fn first(&self) -> Option<ThreadId> {
        self.levels[self.top?.0 as usize].map(|(first, _)| first)
    }

    #[inline(always)]
    fn add(&mut self, id: ThreadId, end: QueueEnd, threads: &mut ThreadTable) {
        let priority = threads[id].priority;
        threads[id].behind = None;
        match (&mut self.levels[priority.0 as usize], end) {
            (Some((first, _)), QueueEnd::Head) => {
                threads[id].behind = Some(std::mem::replace(first, id))
            }
            (Some((_, last)), QueueEnd::Tail) => {
                threads[std::mem::replace(last, id)].behind = Some(id)
            }
            (level @ None, _) => {
                *level = Some((id, id));
                self.used.insert(priority);
                self.top = self.top.max(Some(priority));
            }
        }
    }

    #[inline(always)]
    fn remove_first(&mut self, id: ThreadId, threads: &ThreadTable) {
        let priority = threads[id].priority;
        let level = &mut self.levels[priority.0 as usize];
        *level = threads[id].behind.zip(level.map(|(_, last)| last));
        if level.is_none() {
            self.top = self.used.remove(priority);
        }
    }

    /// Takes out `id` from anywhere in its list, and says whether it was there.
    fn remove(&mut self, id: ThreadId, threads: &mut ThreadTable) -> bool {
        let Some((first, last)) = &mut self.levels[threads[id].priority.0 as usize] else {
            return false;
        };
        if *first == id {
            self.remove_first(id, threads);
            return true;
        }
        let mut list = successors(Some(*first), |&thread| threads[thread].behind);
        let Some(ahead) = list.find(|&thread| threads[thread].behind == Some(id)) else {
            return false;
        };
        threads[ahead].behind = threads[id].behind;
        if *last == id {
            *last = ahead;
        }
        true
    }
}

/// The claim of a ready thread to a core. The greatest is the strongest.
type PinnedClaim = (EffectivePriority, Reverse<i64>, ThreadId);

fn claim(id: ThreadId, threads: &ThreadTable) -> PinnedClaim {
    (threads[id].priority, Reverse(threads[id].turn), id)
}

/// The ready threads of one node.
pub(crate) struct ReadyQueue {
    anywhere: PriorityLists,
    /// By core, the threads that are pinned to it. With only one core there is no such list.
    pinned: Vec<BinaryHeap<PinnedClaim>>,
    /// By core, the strongest claim of a pinned thread, if it can have the core.
    claims: TournamentTree<Reverse<Option<PinnedClaim>>>,
    /// The [threshold](CoreState::threshold) and then the number of each core, if there are several.
    thresholds: TournamentTree<u64>,
    /// A thread that is ready while no other is. Most are, and they never join a list.
    lone: Option<ThreadId>,
    /// How many are in the lists.
    count: usize,
    turns: i64,
}

impl ReadyQueue {
    pub(crate) fn new(threads: &ThreadTable, most_urgent: ThreadId, cores: usize) -> ReadyQueue {
        let priorities = threads[most_urgent].priority.0 as usize + 1;
        let cores = if cores > 1 { cores } else { 0 };
        let mut thresholds = TournamentTree::new(cores, 0);
        (0..cores).for_each(|core| thresholds.set(core, core as u64));
        ReadyQueue {
            anywhere: PriorityLists::new(priorities),
            pinned: vec![BinaryHeap::new(); cores],
            claims: TournamentTree::new(cores, Reverse(None)),
            thresholds,
            lone: None,
            count: 0,
            turns: 0,
        }
    }

    #[inline(always)]
    pub(crate) fn is_empty(&self) -> bool {
        self.lone.is_none() && self.count == 0
    }

    #[inline(always)]
    pub(crate) fn add(&mut self, id: ThreadId, end: QueueEnd, threads: &mut ThreadTable) {
        match self.is_empty() {
            true => self.lone = Some(id),
            false => self.enqueue(id, end, threads),
        }
    }

    fn enqueue(&mut self, id: ThreadId, end: QueueEnd, threads: &mut ThreadTable) {
        if let Some(lone) = self.lone.take() {
            self.enqueue(lone, QueueEnd::Tail, threads);
        }
        self.count += 1;
        self.turns += 1;
        threads[id].turn = match end {
            QueueEnd::Head => -self.turns,
            QueueEnd::Tail => self.turns,
        };
        match threads[id]
            .pin
            .filter(|_| !self.pinned.is_empty())
            .map(usize::from)
        {
            Some(core) => {
                self.pinned[core].push(claim(id, threads));
                self.renew_claim(core);
            }
            None => self.anywhere.add(id, end, threads),
        }
    }

    /// Takes out `id`, and says whether it was there.
    pub(crate) fn remove(&mut self, id: ThreadId, threads: &mut ThreadTable) -> bool {
        if self.count == 0 {
            return self.lone.take_if(|lone| *lone == id).is_some();
        }
        let pin = threads[id].pin.filter(|_| !self.pinned.is_empty());
        let was_there = match pin.map(usize::from) {
            Some(core) => {
                let before = self.pinned[core].len();
                self.pinned[core].retain(|&(.., other)| other != id);
                self.renew_claim(core);
                self.pinned[core].len() < before
            }
            None => self.anywhere.remove(id, threads),
        };
        self.count -= usize::from(was_there);
        was_there
    }

    /// Notes the threshold of one of several cores.
    #[inline(always)]
    pub(crate) fn set_threshold(&mut self, core: CoreId, threshold: EffectivePriority) {
        let key = u64::from(threshold.0) << 32 | core as u64;
        if self.thresholds.get(core) != key {
            self.thresholds.set(core, key);
            if !self.pinned[core].is_empty() {
                self.renew_claim(core);
            }
        }
    }

    fn renew_claim(&mut self, core: CoreId) {
        let threshold = EffectivePriority((self.thresholds.get(core) >> 32) as u32);
        let claim = Reverse(
            self.pinned[core]
                .peek()
                .copied()
                .filter(|claim| claim.0 >= threshold),
        );
        if self.claims.get(core) != claim {
            self.claims.set(core, claim);
        }
    }

    /// Takes out the first thread that can have one of `cores`. Only the first of each list
    /// is asked, since those behind it can have no core that it cannot.
    #[inline(always)]
    pub(crate) fn take_first(
        &mut self,
        threads: &ThreadTable,
        cores: &[CoreState],
    ) -> Option<(ThreadId, CoreId)> {
        if let Some(lone) = self.lone {
            let core = self.find_core(lone, threads, cores)?;
            self.lone = None;
            return Some((lone, core));
        }
        self.take_from_lists(threads, cores)
    }

    fn take_from_lists(
        &mut self,
        threads: &ThreadTable,
        cores: &[CoreState],
    ) -> Option<(ThreadId, CoreId)> {
        let placed = |id| Some((id, self.find_core(id, threads, cores)?));
        let free = self.anywhere.first().and_then(placed);
        if cores.len() > 1
            && let Reverse(Some(pinned @ (.., id))) = self.claims.least()
            && free.is_none_or(|(free, _)| claim(free, threads) < pinned)
        {
            let (id, core) = placed(id)?;
            self.pinned[core].pop();
            self.renew_claim(core);
            self.count -= 1;
            return Some((id, core));
        }
        self.anywhere.remove_first(free?.0, threads);
        self.count -= 1;
        free
    }

    /// The core that a ready thread can have: its last if that is idle, else the lowest-numbered
    /// idle one, else that of the least urgent thread that it may preempt.
    #[inline(always)]
    pub(crate) fn find_core(
        &self,
        id: ThreadId,
        threads: &ThreadTable,
        cores: &[CoreState],
    ) -> Option<CoreId> {
        let thread = &threads[id];
        let core = match thread.pin {
            _ if cores.len() == 1 => 0,
            Some(core) => core.into(),
            None if cores[usize::from(thread.last_core)].phase == Phase::Idle => {
                thread.last_core.into()
            }
            None => self.thresholds.least() as u32 as CoreId,
        };
        (cores[core].threshold(threads) <= thread.priority).then_some(core)
    }
}
