//! One simulated machine.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use probeless_core::Time;
use probeless_core::internal::{EnvelopeKey, Nanos, NodeClock, NodeId, SystemInfo, TimerId};

use super::cores::{CoreId, CoreState, Phase};
use super::overheads::FixedOverheads;
use super::ready_queue::ReadyQueue;
use super::speed::CoreSpeed;
use super::threads::{NodeIndex, ThreadId, ThreadTable};
use crate::platform::{Millionths, Platform, WorkGrowth};

/// A node's platform and clock, and the threads that wait for its cores.
pub(crate) struct SimNode {
    pub(crate) platform: Arc<Platform>,
    pub(crate) fixed: FixedOverheads,
    /// Whether the platform has a cost for a voluntary switch, in any state.
    pub(super) has_voluntary_switch: bool,
    pub(crate) cores: Range<CoreId>,
    pub(super) timer_thread: ThreadId,
    /// The due messages that the timer thread is to deliver.
    pub(super) timer_inbox: VecDeque<(EnvelopeKey, Option<TimerId>)>,
    pub(super) ready: ReadyQueue,
    /// The threads that other cores have woken, in the order in which that is noticed. `None`
    /// only has the cores given out again.
    pub(super) wakeups: VecDeque<(Time, Option<ThreadId>)>,
    pub(crate) health: NodeHealth,
    /// While it is paused, the phase of each of its cores and what was left of that.
    pub(super) frozen: Vec<(Phase, Nanos)>,
    /// `None` if its clock shows the true time.
    pub(crate) clock: Option<NodeClock>,
}

/// The faults that a node is under. They may overlap, so each kind is counted.
#[derive(Clone, Copy, Default)]
pub(crate) struct NodeHealth {
    pub(crate) pauses: u32,
    pub(crate) crashes: u32,
}

impl NodeHealth {
    #[inline(always)]
    pub(crate) fn is_down(self) -> bool {
        self.crashes > 0
    }

    /// Whether the node's cores do nothing.
    #[inline(always)]
    pub(crate) fn is_halted(self) -> bool {
        self.pauses + self.crashes > 0
    }

    /// Whether the node is halted, but keeps its state.
    pub(crate) fn is_paused(self) -> bool {
        self.is_halted() && !self.is_down()
    }
}

impl SimNode {
    pub(super) fn new(
        index: NodeIndex,
        platform: Arc<Platform>,
        first_core: CoreId,
        threads: &ThreadTable,
        info: &SystemInfo,
    ) -> SimNode {
        let timer_thread = threads.timer_thread(index);
        SimNode {
            fixed: FixedOverheads::of(&platform),
            has_voluntary_switch: platform.starts.last().voluntary_switch.is_some(),
            cores: first_core..first_core + platform.cores,
            timer_thread,
            timer_inbox: VecDeque::new(),
            ready: ReadyQueue::new(threads, timer_thread, platform.cores),
            wakeups: VecDeque::new(),
            health: NodeHealth::default(),
            frozen: Vec::new(),
            clock: info.topology.clocks.get(&NodeId::new(index)).copied(),
            platform,
        }
    }

    /// Makes the node's cores. Work that has grown is the same as cores that are slower.
    pub(super) fn new_cores(
        &self,
        index: NodeIndex,
        growth: WorkGrowth,
    ) -> impl Iterator<Item = CoreState> {
        (0..self.cores.len()).map(move |core| {
            let own = self.platform.speed(core);
            let speed = CoreSpeed::new(own.0 * WorkGrowth::NONE.0, Millionths::ONE.0 * growth.0);
            CoreState::new(index, self.cores.len() == 1, speed)
        })
    }

    /// When a wake-up from another core is next noticed, or [`Time::MAX`].
    #[inline(always)]
    pub(crate) fn next_wakeup(&self) -> Time {
        self.wakeups.front().map_or(Time::MAX, |&(at, _)| at)
    }

    /// Whether a thread waits for a core, and the node is not halted.
    pub(crate) fn has_ready_threads(&self) -> bool {
        !self.ready.is_empty() && !self.health.is_halted()
    }

    /// The true times at which the node's clock has counted a release's two times.
    pub(crate) fn in_true_time(&self, times: (Time, Time)) -> (Time, Time) {
        let convert = |clock: &NodeClock| (clock.counting(times.0), clock.counting(times.1));
        self.clock.as_ref().map_or(times, convert)
    }
}
