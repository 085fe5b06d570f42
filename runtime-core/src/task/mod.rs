//! The futures that tasks await, and the methods of `Context` that make them.

mod ask;
mod instant;
mod interval;
mod job_queue;
mod platform;
mod select;
#[cfg(feature = "hyper")]
mod send_sleep;
mod send_tracker;
mod sleep;
mod spawn;
mod timeout;

pub use ask::{Ask, NoReply, Reply};
pub use interval::{Interval, MissedTicks};
pub use job_queue::JobQueue;
pub use select::{Either, Last, SelectBranches, Then, select};
#[cfg(feature = "hyper")]
pub(crate) use send_sleep::SendSleep;
pub use sleep::Sleep;
pub use spawn::{Aborted, JoinHandle, spawn_continuation};
pub use timeout::{Elapsed, Timeout};
