//! A platform's figures, laid out for an analysis.

use std::iter::once;
use std::time::Duration;

use probeless_core::Cost;

use super::states::{CostStates, DispatchCosts, Latencies};
use super::{Interrupt, Platform, TimerModel};
use crate::pricing::CostTable;

/// Every figure of a platform. A list of costs has one for each `idle` or `cold` state.
#[derive(Clone, Debug)]
pub struct PlatformParams<'a> {
    /// The speed of each core, in millionths.
    pub speeds: Vec<u64>,
    /// The key `context_switch`.
    pub context_switch: Vec<&'a Cost>,
    /// The key `voluntary_switch`, for the states that have it.
    pub voluntary_switch: Vec<&'a Cost>,
    /// The key `migration`.
    pub migration: &'a Cost,
    /// The key `acquire`.
    pub acquire: Vec<&'a Cost>,
    /// The key `transfer`.
    pub transfer: &'a Cost,
    /// The key `lock`.
    pub lock: &'a Cost,
    /// Whether `timer` is `"thread"`.
    pub has_timer_thread: bool,
    /// The key `timer_latency`.
    pub timer_latency: Vec<&'a Cost>,
    /// The key `wakeup_latency`.
    pub wakeup_latency: Vec<&'a Cost>,
    /// The keys `clock_tick` and `clock_unit`.
    pub clock_steps: [Duration; 2],
    /// The interrupts, in the order of the file.
    pub interrupts: &'a [Interrupt],
    /// The costs of names, which the ideal platform does not have.
    pub cost_table: Option<&'a CostTable>,
}

impl<'a> PlatformParams<'a> {
    /// The figures of `platform` with so many `cores`, which [`check_cores`](super::check_cores) allows.
    pub fn new(platform: &'a Platform, cores: usize) -> PlatformParams<'a> {
        // No `..` here, so that a new key cannot be left out of the bounds.
        let Platform {
            name: _,
            cores: _,
            states_cores: _,
            starts,
            transfer,
            lock,
            // A system file has no sockets.
            sockets: _,
            timer,
            latencies,
            clock_tick,
            clock_unit,
            speeds: _,
            migration,
            interrupts,
            cost_table: _,
        } = platform;
        let mut params = PlatformParams {
            speeds: (0..cores).map(|core| platform.speed(core).0).collect(),
            context_switch: Vec::new(),
            voluntary_switch: Vec::new(),
            migration,
            acquire: Vec::new(),
            transfer,
            lock,
            has_timer_thread: match timer {
                TimerModel::Direct => false,
                TimerModel::Thread => true,
            },
            timer_latency: Vec::new(),
            wakeup_latency: Vec::new(),
            clock_steps: [(*clock_tick).into(), (*clock_unit).into()],
            interrupts,
            cost_table: super::cost_table_of(platform),
        };
        for DispatchCosts {
            context_switch,
            voluntary_switch,
            acquire,
        } in all(starts)
        {
            params.context_switch.push(context_switch);
            params.voluntary_switch.extend(voluntary_switch);
            params.acquire.push(acquire);
        }
        for Latencies { timer, wakeup } in all(latencies) {
            params.timer_latency.push(timer);
            params.wakeup_latency.push(wakeup);
        }
        params
    }
}

fn all<T>(CostStates { usual, later }: &CostStates<T>) -> impl Iterator<Item = &T> {
    once(usual).chain(later.iter().map(|(_, costs)| costs))
}
