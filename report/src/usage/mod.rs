//! The figures of cores, channels, locks, links, frames, faults and platforms.
//!
//! A run adds to a `…Counters`, whose fields are open. The report wraps it in a `…Usage`, which is
//! public and only reads.

mod cores;
mod faults;
mod frames;
mod links;
mod locks;
#[cfg(feature = "net")]
mod peers;
mod platform;
mod platform_counters;
mod sockets;
mod traffic;

pub use cores::{CoreCounters, CoreUsage};
pub use faults::{FaultCounters, FaultUsage};
pub use frames::{FrameCounters, FrameUsage};
pub use links::{LinkCounters, LinkUsage, NetworkOutcome};
pub use locks::{LockCounters, LockUsage};
#[cfg(feature = "net")]
pub use peers::{PeerCounters, PeerUsage};
pub use platform::{CacheUsage, InterruptUsage, OperationUsage, PlatformUsage, ServiceUsage};
pub use platform_counters::{
    CacheCounters, InterruptCounters, OperationCounters, PlatformCounters, ServiceCounters,
};
pub use sockets::SocketUsage;
pub use traffic::{Traffic, TrafficCounters};
