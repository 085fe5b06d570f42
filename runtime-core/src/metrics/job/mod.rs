//! Jobs: the work that one input causes in one actor or task (rules 24 to 26).
//!
//! The runtime's futures write what a poll took, and what it still waits for, in a [`PollLog`].
//! When the action ends, the unit's [`JobTracker`] reads that and says whether a job began or ended.

mod idle_waits;
mod loop_search;
#[cfg(not(feature = "socket"))]
mod no_streams;
mod pending_waits;
mod poll_log;
mod progress;
mod source;
mod step;
#[cfg(feature = "socket")]
mod stream_history;
#[cfg(feature = "socket")]
mod stream_log;
mod tracker;

pub(crate) use poll_log::{OpenRequest, PollLog};
pub(crate) use source::JobSource;
pub(crate) use step::{ActionSummary, JobEnd, JobStep};
pub(crate) use tracker::JobTracker;
