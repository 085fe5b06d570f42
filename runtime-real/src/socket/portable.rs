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
    Err(refusal())
}

#[cfg(unix)]
pub(crate) fn watch_device(
    _: Box<dyn probeless_core::internal::DeviceFile>,
    _: probeless_core::internal::SocketKind,
    _: SocketCaller,
    _: (&Arc<RunReactors>, OsInstant),
) -> io::Result<Box<dyn RawSocket>> {
    Err(refusal())
}

fn refusal() -> io::Error {
    let text = "probeless has sockets and devices on real threads only on Linux";
    io::Error::new(io::ErrorKind::Unsupported, text)
}
