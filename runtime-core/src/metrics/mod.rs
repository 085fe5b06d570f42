//! Measurement of a run: its jobs, the passes of its chains and its trace, and their assembly into
//! a report.

mod chain;
mod chain_rows;
mod job;
mod leftovers;
mod lock_recorder;
mod results;
mod thread_stats;
mod trace_merge;
mod trace_recorder;

pub use chain::EffectOrigin;
#[cfg(feature = "socket")]
pub(crate) use chain::StreamOffsets;
pub(crate) use chain::{
    ChainAccount, ChainStep, ChainTracker, HeldPasses, InputTimes, LossLog, ReadKind,
    UnhandledInput,
};
pub(crate) use job::{ActionSummary, JobEnd, JobSource, JobStep, JobTracker, OpenRequest, PollLog};
pub(crate) use leftovers::Leftovers;
pub use leftovers::{BlockedTasks, FinalTraffic};
pub(crate) use lock_recorder::LockRecorder;
pub use results::RunResults;
pub use thread_stats::ThreadStats;
pub(crate) use trace_recorder::TraceRecorder;
