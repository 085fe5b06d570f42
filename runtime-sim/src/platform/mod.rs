//! The machine that a simulation stands for, and the file that describes it.

mod cores;
mod description;
mod entries;
mod params;
mod prices;
mod provenance;
mod sockets;
mod states;
#[cfg(test)]
mod tests;

pub(crate) use cores::Millionths;
pub use cores::{Interrupt, MAX_CORES};
pub use description::{Platform, check_cores, cost_table_of};
pub(crate) use description::{TimerModel, WorkGrowth};
pub use params::PlatformParams;
#[cfg(feature = "socket")]
pub(crate) use sockets::SocketPriceKey;
