//! The probeless executor for real threads: priorities, mailboxes and OS timers.
//!
//! **This crate is not a public API**, and may change in any release. Depend on `probeless`, which
//! re-exports [`Real`].

mod blocking;
mod busy_wait;
mod calibration;
mod clock;
mod delivery;
mod helpers;
mod inbox;
mod log;
mod meter;
#[cfg(feature = "net")]
mod net;
mod os;
mod placement;
mod platform_file;
mod primitives;
mod priorities;
mod profile;
#[cfg(feature = "socket")]
#[cfg_attr(any(not(target_os = "linux"), probeless_portable), allow(dead_code))]
mod reactor;
mod real;
mod recording;
mod run;
mod shared_inbox;
#[cfg(feature = "socket")]
mod socket;
mod start;
mod stopwatch;
mod thread_priority;
mod threads;
mod wakeup;
mod worker;
#[cfg(feature = "socket")]
mod worker_io;

pub use calibration::{Calibration, Calibrator};
pub use real::Real;

/// The parts that `init_logging` is built from. None of it is the user's API.
#[doc(hidden)]
pub mod internal {
    pub use crate::log::{expect_log_lines, write_log};
}
