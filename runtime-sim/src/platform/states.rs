//! The costs that grow with time: while a core is idle, and while an activator is off its core.

use probeless_core::internal::Nanos;
use probeless_core::{Cost, Result};

use crate::files::{Table, Value};

/// Some costs of a platform, which an entry of a list can override.
pub(crate) trait StateCosts: Default {
    /// The list's name, and the keys of an entry.
    const LIST: &str;
    const KEYS: &[&str];

    /// The costs that `table` gives, and these where it gives none.
    fn amended(&self, table: Table<'_>) -> Result<Self>;
}

/// How long it takes a core to notice something. These use no CPU time.
#[derive(Clone, Debug, Default, PartialEq, Hash)]
pub(crate) struct Latencies {
    pub(crate) timer: Cost,
    pub(crate) wakeup: Cost,
}

/// The costs that an activator pays to get going.
#[derive(Clone, Debug, Default, PartialEq, Hash)]
pub(crate) struct DispatchCosts {
    pub(crate) context_switch: Cost,
    /// If there is none, such a switch costs `context_switch` too.
    pub(crate) voluntary_switch: Option<Cost>,
    pub(crate) acquire: Cost,
}

/// The usual costs, and those that replace them after a lapse of time.
#[derive(Clone, Debug, Default, PartialEq, Hash)]
pub(crate) struct CostStates<T> {
    pub(crate) usual: T,
    /// In the order of their lapses.
    pub(crate) later: Vec<(Nanos, T)>,
}

impl<T: StateCosts> CostStates<T> {
    pub(super) fn read(table: Table<'_>) -> Result<CostStates<T>> {
        let (usual, mut later) = (T::default().amended(table)?, Vec::<(Nanos, T)>::new());
        for entry in table.optional(T::LIST, Value::array)?.into_iter().flatten() {
            let entry = entry.table(T::KEYS)?;
            let after = entry.optional("after", Value::duration)?;
            let after = Nanos::from(after.unwrap_or_default());
            if later.last().is_some_and(|&(last, _)| last >= after) {
                let cause = format!(
                    "each {} state needs a longer `after` than the one before",
                    T::LIST
                );
                return Err(entry.error(cause));
            }
            let before = later.last().map_or(&usual, |(_, costs)| costs);
            later.push((after, before.amended(entry)?));
        }
        Ok(CostStates { usual, later })
    }

    pub(crate) fn after(&self, lapse: Option<Nanos>) -> &T {
        let reached = (self.later).partition_point(|&(after, _)| Some(after) <= lapse);
        let deepest = self.later[..reached].last();
        deepest.map_or(&self.usual, |(_, costs)| costs)
    }

    /// The last state, which has every key that any state gives.
    pub(crate) fn last(&self) -> &T {
        self.later.last().map_or(&self.usual, |(_, costs)| costs)
    }

    /// One lapse for each state, the usual one included.
    pub(crate) fn lapses(&self) -> impl Iterator<Item = Option<Nanos>> {
        let later = self.later.iter().map(|&(after, _)| Some(after));
        [None].into_iter().chain(later)
    }
}

fn cost(table: Table<'_>, key: &'static str, otherwise: &Cost) -> Result<Cost> {
    let cost = table.optional(key, Value::cost)?;
    Ok(cost.unwrap_or_else(|| otherwise.clone()))
}

impl StateCosts for Latencies {
    const LIST: &str = "idle";
    const KEYS: &[&str] = &["after", "timer_latency", "wakeup_latency"];

    fn amended(&self, table: Table<'_>) -> Result<Latencies> {
        Ok(Latencies {
            timer: cost(table, "timer_latency", &self.timer)?,
            wakeup: cost(table, "wakeup_latency", &self.wakeup)?,
        })
    }
}

impl StateCosts for DispatchCosts {
    const LIST: &str = "cold";
    const KEYS: &[&str] = &[
        "after",
        "context_switch",
        "voluntary_switch",
        "acquire",
        "socket",
    ];

    fn amended(&self, table: Table<'_>) -> Result<DispatchCosts> {
        let voluntary = table.optional("voluntary_switch", Value::cost)?;
        Ok(DispatchCosts {
            context_switch: cost(table, "context_switch", &self.context_switch)?,
            voluntary_switch: voluntary.or_else(|| self.voluntary_switch.clone()),
            acquire: cost(table, "acquire", &self.acquire)?,
        })
    }
}
