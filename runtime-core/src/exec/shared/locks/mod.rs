//! The holder and the waiters of each mutex, and the effective priorities that follow (rules 30 to 32).

mod local;
mod manager;
mod mutex;
mod origin;
mod priorities;
mod raw;
mod table;

pub(crate) use local::LocalLocks;
pub(crate) use manager::LockManager;
pub(crate) use mutex::MutexObject;
pub(crate) use table::Holding;
