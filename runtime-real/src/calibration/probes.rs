//! Small systems that each show one cost: how long an input waits when nothing is in its way.
//!
//! Each runs at several paces. The longer a pause, the colder the caches and the deeper the sleep
//! of the processor, and of the host of a virtual one.

use std::time::Duration;
use std::{iter, mem};

use probeless_core::internal::{ActionOutcome, Nanos, ReadableDuration, error, trace_of};
use probeless_core::{ErrorKind, Report, Result, System, Time, secs, us};

use super::probe_system::{BUSY, ProbeSystem, SUBJECTS};
use crate::Real;

/// The pauses at which the idle and the cold states begin. A probe pauses for about twice as long.
const THRESHOLDS: [Duration; 3] = [us(200), us(800), us(3200)];

/// A key of a platform file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum PlatformKey {
    /// A switch to a more urgent activator, probed by passing a message on within one core.
    ContextSwitch,
    /// A switch to a less urgent activator, which waits for the sender to go to sleep.
    VoluntarySwitch,
    /// The cost of taking an input. The probes of the switches show it, as how much longer than its
    /// work an action takes.
    Acquire,
    TimerLatency,
    WakeupLatency,
}

/// Which table of the file a key is in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum CoreCondition {
    /// The caches are warm, or the core runs a less urgent activator.
    Usual,
    /// The activator has been off its core for at least this long.
    Cold(Duration),
    /// The core has been idle for at least this long.
    Idle(Duration),
}

/// A figure that is a distribution, and the means to sample it. Their order is that of the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct LatencyProbe {
    pub(super) state: CoreCondition,
    pub(super) key: PlatformKey,
}

impl CoreCondition {
    /// The usual state, and each cold one.
    pub(super) fn usual_and_cold() -> impl Iterator<Item = CoreCondition> {
        iter::once(CoreCondition::Usual).chain(THRESHOLDS.map(CoreCondition::Cold))
    }

    /// The pause that is typical of the state.
    pub(super) fn pause(self) -> Duration {
        match self {
            CoreCondition::Usual => us(0),
            CoreCondition::Cold(after) | CoreCondition::Idle(after) => after * 2,
        }
    }

    /// The name of the figure for `key` in this state.
    pub(super) fn name_of(self, key: &str) -> String {
        match self {
            CoreCondition::Usual => key.to_owned(),
            CoreCondition::Cold(after) => format!("{key}, cold after {}", ReadableDuration(after)),
            CoreCondition::Idle(after) => format!("{key}, idle after {}", ReadableDuration(after)),
        }
    }
}

impl PlatformKey {
    pub(super) fn name(self) -> &'static str {
        match self {
            PlatformKey::ContextSwitch => "context_switch",
            PlatformKey::VoluntarySwitch => "voluntary_switch",
            PlatformKey::Acquire => "acquire",
            PlatformKey::TimerLatency => "timer_latency",
            PlatformKey::WakeupLatency => "wakeup_latency",
        }
    }

    pub(super) fn is_latency(self) -> bool {
        matches!(self, PlatformKey::TimerLatency | PlatformKey::WakeupLatency)
    }
}

impl LatencyProbe {
    pub(super) const FIRST: LatencyProbe = LatencyProbe {
        state: CoreCondition::Usual,
        key: PlatformKey::ContextSwitch,
    };

    /// Every probe for a machine with so many `cores`. One core has no other to wake it.
    pub(super) fn all(cores: usize) -> Vec<LatencyProbe> {
        let mut all = Vec::new();
        for state in CoreCondition::usual_and_cold() {
            all.extend(
                [PlatformKey::ContextSwitch, PlatformKey::VoluntarySwitch]
                    .map(|key| LatencyProbe { state, key }),
            );
        }
        let shallow = [CoreCondition::Usual, CoreCondition::Idle(us(0))];
        for state in shallow
            .into_iter()
            .chain(THRESHOLDS.map(CoreCondition::Idle))
        {
            let keys = [PlatformKey::TimerLatency, PlatformKey::WakeupLatency].into_iter();
            all.extend(keys.take(cores).map(|key| LatencyProbe { state, key }));
        }
        all
    }

    pub(super) fn name(self) -> String {
        self.state.name_of(self.key.name())
    }

    /// The time from one sample to the next. It does not keep step with a kernel's tick.
    pub(super) fn period(self) -> Duration {
        let pause = match self.state {
            CoreCondition::Usual if self.key.is_latency() => BUSY * 3,
            state => state.pause(),
        };
        pause.max(us(150)) + us(13)
    }

    /// The switch that each of its waits includes, if it is for a latency.
    pub(super) fn switch(self) -> Option<LatencyProbe> {
        let threshold = THRESHOLDS
            .into_iter()
            .rfind(|&threshold| threshold < self.period());
        let state = threshold.map_or(CoreCondition::Usual, CoreCondition::Cold);
        (self.key.is_latency()).then_some(LatencyProbe {
            state,
            ..LatencyProbe::FIRST
        })
    }

    /// Runs the probe for so many periods.
    pub(super) fn run(self, real: &Real, periods: u32) -> Result<Report> {
        let mut probe_system = ProbeSystem {
            system: System::new(),
            period: self.period(),
            work: self.work(),
            periods,
        };
        match self.key {
            PlatformKey::ContextSwitch | PlatformKey::Acquire => {
                probe_system.add_two_hops([1, 2, 3])
            }
            PlatformKey::VoluntarySwitch => probe_system.add_two_hops([3, 2, 1]),
            PlatformKey::TimerLatency => {
                let offset = probe_system.occupy(0, self.state == CoreCondition::Usual);
                probe_system.periodic(SUBJECTS[0], 2, 0, offset, us(0), None);
            }
            PlatformKey::WakeupLatency => {
                let offset = probe_system.occupy(1, self.state == CoreCondition::Usual);
                let subject = probe_system.relay(SUBJECTS[0], 2, 1, None);
                probe_system.periodic("sender", 2, 0, offset, self.work(), Some(subject));
            }
        }
        let limit = self.period() * periods + secs(10);
        let report = real
            .clone()
            .trace(true)
            .run_for(probe_system.system, limit)?;
        if report.response(SUBJECTS[0]).count() == 0 {
            let text = "the machine is too busy to calibrate: a thread had no turn in ten seconds";
            return Err(error(ErrorKind::Os, text));
        }
        Ok(report)
    }

    /// The time for which an action works before it sends.
    fn work(self) -> Duration {
        self.period() / 10
    }

    /// Gives `take` each sample in the report of one of its runs.
    ///
    /// An input that came while its activator still had the one before is left out. The simulator
    /// makes such a backlog by itself, from the one long wait.
    pub(super) fn samples(self, report: &Report, mut take: impl FnMut(LatencyProbe, Nanos)) {
        let trace = trace_of(report);
        let mut free_at = vec![Time::ZERO; trace.activators.len()];
        for act in trace
            .actions
            .iter()
            .filter(|a| a.outcome == ActionOutcome::Finished)
        {
            let (leg, name) = (act.timing, &*trace.units[act.timing.unit.index()].name);
            let was_free = mem::replace(&mut free_at[leg.activator.index()], leg.end) <= leg.since;
            if was_free && SUBJECTS.contains(&name) {
                take(self, Nanos::between(leg.since, leg.start));
            }
            if was_free && name == SUBJECTS[0] && matches!(self.state, CoreCondition::Cold(_)) {
                let (key, length) = (PlatformKey::Acquire, Nanos::between(leg.start, leg.end));
                take(LatencyProbe { key, ..self }, length - self.work().into());
            }
        }
    }
}
