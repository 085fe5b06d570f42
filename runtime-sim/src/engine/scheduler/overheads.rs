//! The platform's charges for the runtime's own work.

use std::sync::Arc;

use probeless_core::Cost;
use probeless_core::internal::{
    ChoiceSubject, Nanos, RandomStream, RandomStreamKey, SystemInfo, fixed,
};

use super::threads::ThreadId;
use crate::platform::Platform;

/// A kind of overhead or latency.
#[derive(Clone, Copy)]
pub(crate) enum Overhead {
    ContextSwitch,
    Acquire,
    Transfer,
    TimerLatency,
    Migration,
    WakeupLatency,
    VoluntarySwitch,
    Lock,
}

/// For each kind, the name that seeds its random stream, and the subject of its choices.
const KINDS: [(&str, ChoiceSubject); 8] = [
    ("context_switch", ChoiceSubject::ContextSwitch),
    ("acquire", ChoiceSubject::Acquire),
    ("transfer", ChoiceSubject::Transfer),
    ("timer_latency", ChoiceSubject::TimerLatency),
    ("migration", ChoiceSubject::Migration),
    ("wakeup_latency", ChoiceSubject::WakeupLatency),
    ("voluntary_switch", ChoiceSubject::ContextSwitch),
    ("lock", ChoiceSubject::Lock),
];

impl Overhead {
    /// The overhead's cost on `platform` after `lapse`.
    pub(super) fn cost(self, platform: &Platform, lapse: Option<Nanos>) -> &Cost {
        costs(platform, lapse)[self as usize]
    }

    pub(super) fn subject(self) -> ChoiceSubject {
        KINDS[self as usize].1
    }
}

/// The cost of each kind after `lapse`. For a latency that is how long the core has been idle, and for
/// the rest how long the thread has been off its core.
fn costs(platform: &Platform, lapse: Option<Nanos>) -> [&Cost; KINDS.len()] {
    let (starts, latencies) = (
        platform.starts.after(lapse),
        platform.latencies.after(lapse),
    );
    [
        &starts.context_switch,
        &starts.acquire,
        &platform.transfer,
        &latencies.timer,
        &platform.migration,
        &latencies.wakeup,
        (starts.voluntary_switch.as_ref()).unwrap_or(&starts.context_switch),
        &platform.lock,
    ]
}

/// The overheads of a platform that are the same each time.
pub(crate) struct FixedOverheads([Option<Nanos>; KINDS.len()]);

impl FixedOverheads {
    pub(crate) fn of(platform: &Platform) -> FixedOverheads {
        if platform.is_ideal() {
            return FixedOverheads([Some(Nanos::ZERO); KINDS.len()]);
        }
        let mut all = costs(platform, None).map(fixed);
        for lapse in platform.starts.lapses().chain(platform.latencies.lapses()) {
            for (usual, cost) in all.iter_mut().zip(costs(platform, lapse)) {
                usual.take_if(|usual| Some(*usual) != fixed(cost));
            }
        }
        FixedOverheads(all)
    }

    /// The cost of one kind, unless it varies.
    #[inline(always)]
    pub(super) fn get(&self, kind: Overhead) -> Option<Nanos> {
        self.0[kind as usize]
    }

    #[inline(always)]
    pub(crate) fn is_free(&self, kind: Overhead) -> bool {
        self.get(kind) == Some(Nanos::ZERO)
    }
}

/// The random streams of overheads. Each thread has its own, so
/// that adding an activator does not shift another's costs.
pub(crate) struct OverheadStreams(Vec<[RandomStream; KINDS.len()]>);

impl OverheadStreams {
    pub(crate) fn new(platforms: &[Arc<Platform>], info: &SystemInfo) -> OverheadStreams {
        if platforms
            .iter()
            .all(|p| !FixedOverheads::of(p).0.contains(&None))
        {
            return OverheadStreams(Vec::new());
        }
        let root = RandomStreamKey::root(info.seed);
        let activators = info.activators.iter();
        let activators = activators.map(|spec| root.named("activator").named(&spec.name));
        let timers = info.nodes().map(|node| match info.node_name(node) {
            "" => root.named("timer thread"),
            name => root.named("timer thread").named(name),
        });
        let streams =
            |key: RandomStreamKey| KINDS.map(|(name, _)| RandomStream::new(key.named(name)));
        OverheadStreams(activators.chain(timers).map(streams).collect())
    }

    pub(super) fn get(&mut self, thread: ThreadId, kind: Overhead) -> &mut RandomStream {
        &mut self.0[thread.index()][kind as usize]
    }
}
