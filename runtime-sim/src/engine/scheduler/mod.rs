//! The scheduler, which shares each node's cores among its threads and charges for doing so.
//!
//! It runs no user code and knows of no timer or network. The event loop tells it when to move on.

mod activation;
mod cores;
mod dispatch;
mod inputs;
mod node;
mod overheads;
mod priorities;
mod ready_queue;
mod speed;
mod state;
mod suspension;
mod threads;

pub(super) use cores::{CoreId, Phase};
pub(super) use overheads::Overhead;
pub(super) use state::Scheduler;
pub(super) use threads::{NodeIndex, ThreadId};
