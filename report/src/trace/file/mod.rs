//! A trace as a text file: one record a line. `docs/traces.md` describes the format.
//!
//! A new kind of record is a line in `write`, an arm in `read`, and a higher `VERSION`.

mod bus;
mod fields;
mod header;
mod locks;
mod read;
mod sink;
mod sockets;
mod write;

pub use header::{TraceFile, TraceHeader};
pub use sink::{TraceCapture, TraceSink};
pub use write::ns;
