//! Measures what the real executor costs on this machine, and writes that as a platform file.

mod calibrator;
mod dual_loop;
mod estimate;
mod loops;
mod probe_system;
mod probes;
mod result;
#[cfg(feature = "socket")]
mod sockets;

pub use calibrator::Calibrator;
pub use result::Calibration;
