//! The records of sockets, as they are written and read.

use std::fmt::{self, Formatter};

use super::fields::{Fields, LineError, Quoted};
use crate::trace::{SocketCounters, SocketRecord};

pub(super) fn write_socket(f: &mut Formatter<'_>, socket: &SocketRecord) -> fmt::Result {
    let SocketCounters {
        opened,
        bytes_sent,
        bytes_received,
        bytes_unsent,
        dropped,
    } = socket.counters;
    let name = Quoted(&socket.name);
    writeln!(
        f,
        "socket {name} {opened} {bytes_sent} {bytes_unsent} {bytes_received} {dropped}"
    )
}

pub(super) fn read_socket(f: &mut Fields) -> Result<SocketRecord, LineError> {
    Ok(SocketRecord {
        name: f.text("the name")?,
        counters: SocketCounters {
            opened: f.number("the number of sockets", u64::MAX)?,
            bytes_sent: f.number("the number of bytes sent", u64::MAX)?,
            bytes_unsent: f.number("the number of bytes unsent", u64::MAX)?,
            bytes_received: f.number("the number of bytes received", u64::MAX)?,
            dropped: f.number("the number of datagrams dropped", u64::MAX)?,
        },
        transfers: Vec::new(),
    })
}
