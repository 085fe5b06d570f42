//! Simulated threads.

use std::ops::{Index, IndexMut};

use probeless_core::Time;
use probeless_core::internal::{ActivatorId, InputQueue, Nanos, NodeId, StartedAction, SystemInfo};
use probeless_types::policy::{EffectivePriority, RunningThread};

use super::speed::RemainingWork;

/// A node's number.
pub(crate) type NodeIndex = usize;

/// An activator, or a node's timer thread. Timer threads come after the last activator.
pub(crate) type ThreadId = ActivatorId;

/// An action whose code has run, and whose cost is being paid.
pub(crate) struct RunningAction {
    pub(crate) action: StartedAction,
    /// The charges that it owes whenever it is given a core.
    pub(super) owed: RemainingWork,
    /// The core time that it will have used when its present phase ends.
    pub(crate) spent: Nanos,
}

/// The scheduler's record of one thread.
pub(crate) struct ThreadControlBlock {
    pub(crate) queue: InputQueue,
    pub(crate) node: u32,
    /// The place of its priority among those in use on its node, from 0.
    pub(crate) priority: EffectivePriority,
    /// Whether it is neither on a core nor waiting for one.
    pub(crate) is_blocked: bool,
    pub(crate) is_preemptive: bool,
    /// Whether it has a job in [`ThreadTable::preempted`].
    pub(crate) has_job: bool,
    /// Whether it has had a core.
    pub(crate) has_run: bool,
    /// Since when it has had no core.
    pub(crate) left_at: Option<Time>,
    /// The core that it is pinned to. Like `last_core`, it counts within its node.
    pub(crate) pin: Option<u16>,
    pub(crate) last_core: u16,
    /// While it is ready: who is behind it, and its place among its equals on any core.
    pub(crate) behind: Option<ThreadId>,
    pub(crate) turn: i64,
}

impl ThreadControlBlock {
    /// The thread as the policy sees it, while it has a core.
    #[inline(always)]
    pub(super) fn running(&self, is_in_action: bool) -> RunningThread {
        RunningThread {
            priority: self.priority,
            is_preemptive: self.is_preemptive,
            is_in_action,
        }
    }
}

/// The priorities that the activators of each node can have, sorted, with the node in the upper bits.
struct PriorityLevels(Vec<u64>);

impl PriorityLevels {
    fn new(priorities: impl Iterator<Item = (NodeIndex, u16)>) -> PriorityLevels {
        let level = |(node, priority): (_, u16)| (node as u64) << u16::BITS | u64::from(priority);
        let mut levels = Vec::from_iter(priorities.map(level));
        levels.sort_unstable();
        levels.dedup();
        PriorityLevels(levels)
    }

    /// How many of the priorities of `node` are below `priority`.
    fn rank(&self, node: NodeIndex, priority: u32) -> EffectivePriority {
        let below = |level: u64| self.0.partition_point(|&other| other < level);
        let floor = (node as u64) << u16::BITS;
        EffectivePriority((below(floor + u64::from(priority)) - below(floor)) as u32)
    }
}

/// The threads of every node.
pub(crate) struct ThreadTable {
    all: Vec<ThreadControlBlock>,
    activators: usize,
    levels: PriorityLevels,
    /// The action that each thread was preempted in. These are apart, since most actions never are.
    pub(crate) preempted: Vec<Option<RunningAction>>,
}

impl ThreadTable {
    pub(crate) fn new(info: &SystemInfo) -> ThreadTable {
        let thread =
            |node: NodeId, priority, is_preemptive, pin: Option<usize>| ThreadControlBlock {
                node: node.index() as u32,
                queue: InputQueue::EMPTY,
                priority,
                is_blocked: true,
                is_preemptive,
                has_job: false,
                has_run: false,
                left_at: Some(Time::ZERO),
                pin: pin.map(|core| core as u16),
                last_core: 0,
                behind: None,
                turn: 0,
            };
        let own = (info.activators.iter()).map(|spec| (spec.node().index(), spec.priority));
        let ceilings =
            (info.nodes()).flat_map(|node| info.ceilings().map(move |it| (node.index(), it)));
        let levels = PriorityLevels::new(own.chain(ceilings));
        let activators = info.activators.iter().map(|spec| {
            let rank = levels.rank(spec.node().index(), spec.priority.into());
            thread(spec.node(), rank, spec.preemptive, spec.core)
        });
        let timers = info.nodes().map(|node| {
            let above_all = levels.rank(node.index(), 1 << u16::BITS);
            thread(node, above_all, false, None)
        });
        ThreadTable {
            all: activators.chain(timers).collect(),
            activators: info.activators.len(),
            preempted: Vec::new(),
            levels,
        }
    }

    /// The place of `priority` among those in use on `node`.
    pub(super) fn rank(&self, node: NodeIndex, priority: u16) -> EffectivePriority {
        self.levels.rank(node, priority.into())
    }

    #[inline(always)]
    pub(crate) fn is_timer_thread(&self, thread: ThreadId) -> bool {
        thread.index() >= self.activators
    }

    pub(crate) fn timer_thread(&self, node: NodeIndex) -> ThreadId {
        ThreadId::new(self.activators + node)
    }

    pub(crate) fn suspend(&mut self, thread: ThreadId, job: RunningAction) {
        self.preempted.resize_with(self.all.len(), || None);
        self.preempted[thread.index()] = Some(job);
        self[thread].has_job = true;
    }

    pub(crate) fn resume(&mut self, thread: ThreadId) -> Option<RunningAction> {
        self[thread].has_job = false;
        self.preempted[thread.index()].take()
    }

    pub(crate) fn deepest_queues(&self) -> Vec<usize> {
        let activators = &self.all[..self.activators];
        activators.iter().map(|a| a.queue.deepest()).collect()
    }
}

impl Index<ThreadId> for ThreadTable {
    type Output = ThreadControlBlock;

    #[inline(always)]
    fn index(&self, id: ThreadId) -> &ThreadControlBlock {
        &self.all[id.index()]
    }
}

impl IndexMut<ThreadId> for ThreadTable {
    #[inline(always)]
    fn index_mut(&mut self, id: ThreadId) -> &mut ThreadControlBlock {
        &mut self.all[id.index()]
    }
}
