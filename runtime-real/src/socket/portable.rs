//! The refusal of sockets, where there is no reactor.

use std::io;
use std::sync::Arc;

use probeless_core::internal::{RawSocket, SocketCaller, SocketSpec};

use crate::os::OsInstant;
use crate::reactor::RunReactors;

pub(crate) fn open(
    _: &SocketSpec,
    _: SocketCaller,
    _: &Arc<RunReactors>,
    _: OsInstant,
) -> io::Result<Box<dyn RawSocket>> {
    let text = "probeless has sockets on real threads only on Linux";
    Err(io::Error::new(io::ErrorKind::Unsupported, text))
}
