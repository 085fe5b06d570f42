//! The bytes of a recording. Users keep these files, so a change here needs a new version.
//!
//! A file is a line of text that gives the version, and then [chunks](chunk): a [`RecordingHeader`], any
//! number of sweeps, and a [`RecordingFooter`] or the reason why there is none. A sweep holds the
//! [entries](RecordEntry) that each activator has made since the last.

mod chunk;
mod entry;
mod header;
mod observation;
mod wire;

pub use chunk::ChunkWriter;
pub(crate) use chunk::{Chunk, ChunkError, ChunkReader};
pub(crate) use entry::{EffectSummary, EntryDecoder, EntryEncoder, RecordedInput, Wakeup};
pub use entry::{EntryOutcome, ExecutionSpan, RecordEntry};
pub use header::{RecordingFooter, RecordingHeader};
pub(crate) use observation::{ItemProgress, Observation, ObservationSite, ObservedAnswer};
#[cfg(feature = "socket")]
pub(crate) use wire::{ByteReader, ByteWriter};
