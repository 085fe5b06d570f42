//! The event loop, which owns the scheduler, the timers and the sources, and settles each instant.

mod action;
mod arrivals;
mod closing;
mod delivery;
mod faults;
mod lone_core;
mod opening;
mod order;
mod rounds;
#[cfg_attr(not(feature = "socket"), path = "no_sockets.rs")]
mod sockets;
mod state;
mod stepper;

pub(crate) use opening::run;
pub(crate) use state::RunSetup;
pub(crate) use stepper::{StepOutcome, Stepper};
