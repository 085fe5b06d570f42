//! The probeless simulator: simulated time, the scheduler and the platform's costs.
//!
//! **This crate is not a public API**, and may change in any release. Depend on `probeless`, with
//! its `testing` or `sim` feature.

mod effects;
mod engine;
#[doc(hidden)]
pub mod files;
mod headroom;
mod network;
mod platform;
mod pricing;
mod probe;
mod replay;
mod seed_pool;
mod sim;
mod simulation;
#[cfg(feature = "socket")]
mod socket;

pub use headroom::Headroom;
pub use platform::Platform;
pub use sim::Sim;
pub use simulation::Simulation;

/// The items that the test harness is built from. None of it is the user's API.
#[doc(hidden)]
pub mod internal {
    pub use crate::headroom::WorstCaseProbe;
    pub use crate::platform::{Interrupt, MAX_CORES, PlatformParams, check_cores, cost_table_of};
    pub use crate::pricing::{CostTable, OperationPrice};
    pub use crate::probe::{EndedAction, ProbeFactory, RunProbe};
    pub use crate::seed_pool::{SeedPool, with_current_subscriber};
    pub use crate::sim::with_probes;
}
