//! The errors of simulated sockets, as Linux numbers them.

use std::io::{self, ErrorKind};

/// An error of a socket call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SocketError {
    WouldBlock,
    /// The socket belongs to another node, or its node has crashed.
    BadDescriptor,
    PermissionDenied,
    NoDevice,
    InvalidInput,
    BrokenPipe,
    NoDestination,
    MessageTooLong,
    WrongOption,
    WrongFamily,
    AddrInUse,
    AddrNotAvailable,
    NetworkUnreachable,
    ConnectionReset,
    NotConnected,
    TimedOut,
    ConnectionRefused,
}

pub(crate) type SocketResult<T> = Result<T, SocketError>;

impl From<SocketError> for io::Error {
    fn from(error: SocketError) -> io::Error {
        let (number, kind) = match error {
            SocketError::WouldBlock => return ErrorKind::WouldBlock.into(),
            SocketError::BadDescriptor => (9, ErrorKind::Other),
            SocketError::PermissionDenied => (13, ErrorKind::PermissionDenied),
            SocketError::NoDevice => (19, ErrorKind::Other),
            SocketError::InvalidInput => (22, ErrorKind::InvalidInput),
            SocketError::BrokenPipe => (32, ErrorKind::BrokenPipe),
            SocketError::NoDestination => (89, ErrorKind::Other),
            SocketError::MessageTooLong => (90, ErrorKind::Other),
            SocketError::WrongOption => (92, ErrorKind::Other),
            SocketError::WrongFamily => (97, ErrorKind::Other),
            SocketError::AddrInUse => (98, ErrorKind::AddrInUse),
            SocketError::AddrNotAvailable => (99, ErrorKind::AddrNotAvailable),
            SocketError::NetworkUnreachable => (101, ErrorKind::NetworkUnreachable),
            SocketError::ConnectionReset => (104, ErrorKind::ConnectionReset),
            SocketError::NotConnected => (107, ErrorKind::NotConnected),
            SocketError::TimedOut => (110, ErrorKind::TimedOut),
            SocketError::ConnectionRefused => (111, ErrorKind::ConnectionRefused),
        };
        // Another system would read the numbers as other errors.
        match cfg!(target_os = "linux") {
            true => io::Error::from_raw_os_error(number),
            false => io::Error::new(kind, format!("{error:?}")),
        }
    }
}
