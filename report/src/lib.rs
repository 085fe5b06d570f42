//! The results of a run: statistics, job accounts, traces and their file format, explanations, and
//! the [`Report`] with its assertions. Nothing here knows how a system is described or executed.
//!
//! **This crate is not a public API**, and may change in any release. Depend on `probeless`, which
//! re-exports the items at this root. The modules are for the other crates.

#[doc(hidden)]
pub mod explain;
#[doc(hidden)]
pub mod jobs;
#[doc(hidden)]
pub mod report;
#[doc(hidden)]
pub mod stats;
#[doc(hidden)]
pub mod summary;
#[doc(hidden)]
pub mod table;
#[doc(hidden)]
pub mod trace;
#[doc(hidden)]
pub mod unknown_name;
#[doc(hidden)]
pub mod usage;

pub use explain::Explanation;
pub use jobs::JobCounts;
pub use report::Report;
pub use stats::Stats;
pub use trace::{Cause, HolderState, LockWait, RaisedRival};
#[cfg(feature = "net")]
pub use usage::PeerUsage;
#[cfg(feature = "socket")]
pub use usage::SocketUsage;
pub use usage::{
    CacheUsage, CoreUsage, FaultUsage, FrameUsage, InterruptUsage, LinkUsage, LockUsage,
    OperationUsage, PlatformUsage, ServiceUsage, Traffic,
};
