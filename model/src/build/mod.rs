//! The translation of a [`Model`](crate::Model) into an ordinary `System`, and the executors for
//! it.
//!
//! Each task is an actor on an activator of its own, both with the task's name. A job is an action,
//! and then any steps that take locks, and any wait for its requests.

mod buffer;
mod bus;
mod job;
mod network;
mod rules;
mod runner;
mod sampling;
mod shared;
mod steps;
mod system;
mod writer;

pub use runner::ModelRunner;
