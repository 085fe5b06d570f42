//! Explanations: where the time of a job went, read from a trace.

mod explanation;
mod holders;
mod job;
mod lock_waits;
mod parts;
mod thread_state;
mod timeline;

pub use explanation::Explanation;
pub use lock_waits::LockWaitPart;
pub use thread_state::ThreadState;
