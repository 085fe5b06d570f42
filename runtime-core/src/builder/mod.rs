//! `System`, which describes an application, and the plan that an executor runs.

mod boot;
mod bridge;
mod buses;
mod check;
#[cfg(feature = "net")]
mod cluster;
mod cores;
#[cfg(all(feature = "socket", unix))]
mod devices;
mod network;
mod nodes;
mod plan;
mod polling;
mod recording;
mod releases;
mod requirements;
mod settings;
mod system;
mod topics;
mod wiring;

pub use buses::frame_with_hook;
pub use plan::{RunPlan, ThreadMapping};
pub use requirements::{count_backlogs, triggered_chain};
pub use settings::{Configured, ExecutorSettings, Priorities, TraceSinkExt};
pub use system::System;
