//! A value that activators take turns with, under a locking protocol (rules 30 to 32).

mod future;
mod guard;
mod handle;
mod logged;

pub use guard::MutexGuard;
pub use handle::Mutex;
