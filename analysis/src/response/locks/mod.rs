//! Locks, after Sha, Rajkumar and Lehoczky, "Priority Inheritance Protocols" (1990).
//!
//! A critical section takes its locks in order and frees them together. A lock is never handed to a
//! waiter, so a task can only take one while it runs.

mod blocking;
mod holders;
mod users;

pub(super) use blocking::{LockBlocking, lock_parts};
pub(super) use holders::AwaitedSections;
pub(super) use users::{LockHold, LockUsers};
