//! Sockets in a recording: the answer to each call, and the figures that change between actions.
//!
//! The bytes of both are part of the recording's format.

mod absent;
mod call_log;
mod requests;
mod summary;
mod survey;
mod values;

pub(super) use call_log::{CallLog, KnownFacts};
#[cfg(unix)]
pub(super) use requests::DeviceRequest;
pub(super) use requests::{
    AcceptRequest, BindRequest, ControlRequest, ReadRequest, SocketOperation, SocketRequest,
    WriteRequest,
};
pub(super) use summary::{OwedInput, RowSummary};
pub(super) use survey::SocketUses;
pub(crate) use survey::check_peers_are_inside;
pub(super) use values::RecordedValue;
