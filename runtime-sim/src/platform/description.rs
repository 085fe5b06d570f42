//! A platform, and the top-level keys of its file.

use std::borrow::Cow;
use std::hash::{Hash, Hasher};
use std::path::Path;
use std::str::FromStr;
use std::sync::{Arc, LazyLock};

use probeless_core::internal::{Nanos, error, fixed};
use probeless_core::{Cost, Error, ErrorKind, Result, Time};

use super::cores::{self, CoreSpeeds, Interrupt, MAX_CORES, Millionths};
use super::sockets::SocketPrices;
use super::states::{CostStates, DispatchCosts, Latencies};
use super::{prices, provenance};
use crate::files::{Document, Source, Value};
use crate::pricing::CostTable;

/// The newest version of the file format.
const VERSION: u32 = 1;

static NO_PRICES: LazyLock<Arc<CostTable>> = LazyLock::new(Arc::default);

const KEYS: &[&str] = &[
    "version",
    "cores",
    "context_switch",
    "voluntary_switch",
    "acquire",
    "transfer",
    "lock",
    "socket",
    "timer",
    "timer_latency",
    "wakeup_latency",
    "idle",
    "cold",
    "clock_tick",
    "clock_unit",
    "speed",
    "migration",
    "frequency",
    "cycles_per_instruction",
    "cache",
    "operation",
    "action",
    "service",
    "interrupt",
    "machine",
    "measurement",
];

/// The machine that a simulation stands for: its cores, overheads, timers and clock, and what
/// named work costs on it.
///
/// It comes from a platform file, or the text of one. What the file leaves out is
/// [ideal](Platform::ideal). `docs/platforms.md` describes the format.
#[derive(Clone, Debug, PartialEq)]
#[doc(alias("target", "hardware"))]
pub struct Platform {
    pub(crate) name: Cow<'static, str>,
    pub(crate) cores: usize,
    /// Whether its file gives the count, by `cores` or by a list of speeds.
    pub(crate) states_cores: bool,
    /// By how long the activator has been off its core.
    pub(crate) starts: CostStates<DispatchCosts>,
    pub(crate) transfer: Cost,
    pub(crate) lock: Cost,
    /// By how long ago the core last made such a call. `None` if every call is free.
    pub(crate) sockets: Option<Box<CostStates<SocketPrices>>>,
    pub(crate) timer: TimerModel,
    /// By how long the core has been idle.
    pub(crate) latencies: CostStates<Latencies>,
    /// Zero for a clock that moves all the time.
    pub(crate) clock_tick: Nanos,
    /// Zero for a clock that reads to the nanosecond.
    pub(crate) clock_unit: Nanos,
    pub(super) speeds: CoreSpeeds,
    pub(crate) migration: Cost,
    pub(crate) interrupts: Vec<Interrupt>,
    /// `None` if it prices nothing.
    pub(super) cost_table: Option<Arc<CostTable>>,
}

impl Hash for Platform {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let Platform {
            name,
            cores,
            states_cores,
            starts,
            transfer,
            lock,
            sockets,
            timer,
            latencies,
            clock_tick,
            clock_unit,
            speeds,
            migration,
            interrupts,
            cost_table,
        } = self;
        (name, cores, states_cores, starts, transfer, timer).hash(state);
        (latencies, clock_tick, clock_unit, speeds).hash(state);
        (migration, interrupts, cost_table).hash(state);
        // Stored shards hold the digests of platforms that have no price for a lock or a socket.
        if *lock != Cost::default() {
            lock.hash(state);
        }
        sockets.iter().for_each(|prices| prices.hash(state));
    }
}

/// A factor on all work, in thousandths.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct WorkGrowth(pub(crate) u64);

impl WorkGrowth {
    pub(crate) const NONE: WorkGrowth = WorkGrowth(1000);
    /// The greatest factor that headroom tries.
    pub(crate) const MAX: WorkGrowth = WorkGrowth(1000 * WorkGrowth::NONE.0);

    pub(crate) fn factor(self) -> f64 {
        self.0 as f64 / WorkGrowth::NONE.0 as f64
    }
}

/// How a message that has come due reaches its activator.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum TimerModel {
    /// At no cost in CPU time.
    #[default]
    Direct,
    /// Through a thread above every priority.
    Thread,
}

const TIMER_MODELS: &[(&str, TimerModel)] = &[
    ("direct", TimerModel::Direct),
    ("thread", TimerModel::Thread),
];

impl Platform {
    /// One core, no overheads, and exact timers and clock. This is the default.
    pub fn ideal() -> Platform {
        Platform {
            name: Cow::Borrowed("ideal"),
            cores: 1,
            states_cores: false,
            starts: CostStates::default(),
            transfer: Cost::default(),
            lock: Cost::default(),
            sockets: None,
            timer: TimerModel::Direct,
            latencies: CostStates::default(),
            clock_tick: Nanos::ZERO,
            clock_unit: Nanos::ZERO,
            speeds: CoreSpeeds::All(Millionths::ONE),
            migration: Cost::default(),
            interrupts: Vec::new(),
            cost_table: None,
        }
    }

    /// Reads a platform file. An error names the file, the line and the cause.
    pub fn load(path: impl AsRef<Path>) -> Result<Platform> {
        let path = path.as_ref();
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        Platform::read(name.into_owned().into(), &Source::load(path)?)
    }

    /// Takes the costs of actions from the profile at `path`, or from any other
    /// platform file. They replace its own for the actors and tasks that the file names.
    pub fn with_profile(mut self, path: impl AsRef<Path>) -> Result<Platform> {
        let profile = Platform::load(path)?.cost_table.unwrap_or_default();
        if !profile.actions.is_empty() {
            let cost_table = Arc::make_mut(self.cost_table.get_or_insert_default());
            cost_table.actions.extend(profile.actions.clone());
        }
        if self.name == Platform::ideal().name {
            self.name = Cow::Borrowed("profiled");
        }
        Ok(self)
    }

    /// How many cores it has.
    pub fn cores(&self) -> usize {
        self.cores
    }

    fn read(name: Cow<'static, str>, source: &Source) -> Result<Platform> {
        let document = Document::parse(source, VERSION)?;
        let table = document.table(KEYS)?;
        let cost = |key| (table.optional(key, Value::cost)).map(Option::unwrap_or_default);
        let step = |key| (table.optional(key, Value::duration)).map(Option::unwrap_or_default);
        let cores = table.optional("cores", |cores| cores.integer(1..=MAX_CORES))?;
        let has_key = cores.is_some();
        let (cores, speeds) = cores::speeds(table, cores)?;
        let timer = table.optional("timer", |timer| timer.one_of(TIMER_MODELS))?;
        provenance::check(table)?;
        Ok(Platform {
            name,
            cores,
            states_cores: has_key || matches!(speeds, CoreSpeeds::Each(_)),
            starts: CostStates::read(table)?,
            transfer: cost("transfer")?,
            lock: cost("lock")?,
            sockets: SocketPrices::read(table)?,
            timer: timer.unwrap_or_default(),
            latencies: CostStates::read(table)?,
            clock_tick: step("clock_tick")?.into(),
            clock_unit: step("clock_unit")?.into(),
            speeds,
            migration: cost("migration")?,
            interrupts: cores::interrupts(table, cores)?,
            cost_table: Some(Arc::new(prices::cost_table(table)?))
                .filter(|cost_table| *cost_table != *NO_PRICES),
        })
    }

    /// Gives the platform another number of cores.
    pub(crate) fn with_cores(mut self: Arc<Self>, cores: usize) -> Result<Arc<Platform>> {
        if cores != self.cores {
            self.check_cores(cores)?;
            Arc::make_mut(&mut self).cores = cores;
        }
        Ok(self)
    }

    fn check_cores(&self, cores: usize) -> Result<()> {
        let (name, stray) = (&self.name, self.interrupts.iter().find(|i| i.core >= cores));
        let text = match (&self.speeds, stray) {
            _ if cores > MAX_CORES => {
                format!("{cores} cores are more than the {MAX_CORES} that can be simulated")
            }
            (CoreSpeeds::Each(speeds), _) if speeds.len() < cores => {
                let listed = speeds.len();
                format!(
                    "the run has {cores} cores, but the {name} platform has speeds for {listed}"
                )
            }
            (
                _,
                Some(Interrupt {
                    name: stray, core, ..
                }),
            ) => format!(
                "the {name} platform has the interrupt \"{stray}\" on core {core}, but the run's \
                 last core is {}",
                cores - 1
            ),
            _ => return Ok(()),
        };
        Err(error(ErrorKind::Description, text))
    }

    pub(crate) fn speed(&self, core: usize) -> Millionths {
        match &self.speeds {
            CoreSpeeds::All(speed) => *speed,
            CoreSpeeds::Each(speeds) => speeds[core],
        }
    }

    pub(crate) fn has_prices(&self) -> bool {
        self.cost_table.is_some()
    }

    /// Whether it is ideal but for its name and its cores.
    pub(crate) fn is_ideal(&self) -> bool {
        // In full, so that a new key cannot be forgotten.
        let Platform {
            name: _,
            cores: _,
            states_cores: _,
            starts,
            transfer,
            lock,
            sockets,
            timer,
            latencies,
            clock_tick,
            clock_unit,
            speeds,
            migration,
            interrupts,
            cost_table,
        } = self;
        let DispatchCosts {
            context_switch,
            voluntary_switch,
            acquire,
        } = &starts.usual;
        let Latencies {
            timer: lateness,
            wakeup,
        } = &latencies.usual;
        let costs = [
            context_switch,
            acquire,
            transfer,
            lock,
            migration,
            lateness,
            wakeup,
        ];
        costs
            .into_iter()
            .all(|cost| fixed(cost) == Some(Nanos::ZERO))
            && (voluntary_switch.is_none() && starts.later.is_empty() && latencies.later.is_empty())
            && (*timer, *clock_tick, *clock_unit) == (TimerModel::Direct, Nanos::ZERO, Nanos::ZERO)
            && matches!(speeds, CoreSpeeds::All(Millionths::ONE))
            && (interrupts.is_empty() && cost_table.is_none() && sockets.is_none())
    }

    /// The platform's cost table, unless it is ideal.
    pub(crate) fn cost_table(&self) -> Option<&Arc<CostTable>> {
        (!self.is_ideal()).then(|| self.cost_table.as_ref().unwrap_or(&NO_PRICES))
    }

    /// Reads the event clock at the true time `now` (rule 15).
    #[inline]
    pub(crate) fn read_clock(&self, now: Time) -> Time {
        if self.clock_tick.0 | self.clock_unit.0 == 0 {
            return now;
        }
        let floor = |time: u64, step: Nanos| time - time.checked_rem(step.0).unwrap_or(0);
        let ticked = floor(Nanos::until(now).0, self.clock_tick);
        Nanos(floor(ticked, self.clock_unit)).after(Time::ZERO)
    }
}

/// The table of what `platform` charges for names. The ideal one has no cost table, and accepts any name.
pub fn cost_table_of(platform: &Platform) -> Option<&CostTable> {
    platform.cost_table().map(Arc::as_ref)
}

/// Says why `platform` cannot have this many cores, if it cannot.
pub fn check_cores(platform: &Platform, cores: usize) -> Result<()> {
    platform.check_cores(cores)
}

impl Default for Platform {
    fn default() -> Platform {
        Platform::ideal()
    }
}

/// Reads the text of a platform file.
impl FromStr for Platform {
    type Err = Error;

    fn from_str(text: &str) -> Result<Platform> {
        let source = Source::decode("platform text", text.as_bytes())?;
        Platform::read(Cow::Borrowed("custom"), &source)
    }
}
