//! The facts that an origin has while its bytes are between two sockets.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64};

use probeless_report::trace::NameKey;

use super::stream_marks::StreamId;

/// A datagram, or the bytes that one action wrote to a stream.
#[derive(Clone, Debug)]
pub(super) struct SocketWrite {
    /// The name of the socket that sent them.
    pub(super) socket: NameKey,
    pub(super) place: Option<(Arc<StreamProgress>, Range<u64>)>,
    /// Whether their samples have been booked as given up. Several places can hold the same bytes.
    pub(super) is_booked: Arc<AtomicBool>,
}

/// One direction of a connection, and how many of its bytes have been read.
#[derive(Debug)]
pub(super) struct StreamProgress {
    pub(super) id: StreamId,
    pub(super) read: AtomicU64,
}
