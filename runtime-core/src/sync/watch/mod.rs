//! A value that any actor or task may write, and of which readers see the latest.

mod changes;
mod draft;
mod handle;
mod observers;
mod state;
mod timed;
mod version;
mod view;
mod write_log;

pub use handle::Watch;
pub use timed::TimedWatch;
