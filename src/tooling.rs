//! The items that the `probeless` command needs beyond the public API. It may change in any
//! release.

pub use probeless_core::internal::{
    FileKind, Keyword, ReadableDuration, TRACE_FILE, TextTable, check_savable, save, trace_of,
};
pub use probeless_sim::files;
pub use probeless_sim::internal::SeedPool;

/// A run's record, and its file.
pub mod trace {
    pub use probeless_core::internal::{
        ActionOutcome, CoreActivity, CriticalPath, ExecutorKind, JobOutcome, LockActivity,
        TraceCapture, TraceFile, TraceSink, TraceSinkExt, TraceSummary,
    };
}
