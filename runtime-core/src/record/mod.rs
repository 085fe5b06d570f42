//! A real run, written down so that the simulator can go through it again.
//!
//! Real actions interleave on a channel more finely than whole actions can, so no order of them
//! is kept. Each entry holds what its action consumed and each answer that shared state gave it.

mod format;
mod load;
mod recording;
mod replay_log;
mod rerun;

#[cfg(feature = "socket")]
pub(crate) use format::{ByteReader, ByteWriter};
pub use format::{
    ChunkWriter, EntryOutcome, ExecutionSpan, RecordEntry, RecordingFooter, RecordingHeader,
};
pub(crate) use format::{
    EffectSummary, ItemProgress, ObservationSite, ObservedAnswer, RecordedInput, Wakeup,
};
pub use recording::Recording;
pub(crate) use recording::RecordingContents;
pub use replay_log::EntrySink;
pub(crate) use replay_log::{ReplayLog, ReplayMode};
pub(crate) use rerun::{InletArrivals, RecordedInputs, RerunCursor};
