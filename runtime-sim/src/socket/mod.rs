//! A model of Linux's TCP and UDP (rules 40 to 42), as a state machine that knows nothing of the engine.
//!
//! A call only changes its socket. [`SocketStack::advance`] is then given the time, and leaves the
//! packets for the links and the call-backs for the sockets' owners.

mod binding;
mod calls;
mod closed;
mod config;
mod datagrams;
mod error;
mod packet;
mod raw;
mod routes;
mod stack;
mod streams;
mod table;
mod tcp;
mod udp;

pub(crate) use raw::SharedStack;
pub(crate) use stack::{SocketCharge, SocketStack};
pub(crate) use table::SocketCallback;
