//! The values that socket calls return, as bytes.

use std::io::{self, ErrorKind};
use std::net::{SocketAddr, SocketAddrV6};
use std::task::Poll;

use crate::exec::SocketSettings;
use crate::record::{ByteReader, ByteWriter};

/// A value that a recording can hold.
pub(in crate::socket) trait RecordedValue: Sized {
    fn put(&self, out: &mut Vec<u8>);

    /// Reads what [`put`](Self::put) wrote, unless the bytes make no sense.
    fn get(from: &mut ByteReader) -> Option<Self>;
}

impl RecordedValue for SocketAddr {
    fn put(&self, out: &mut Vec<u8>) {
        out.number(self.port().into());
        match self {
            SocketAddr::V4(address) => out.bytes(&address.ip().octets()),
            SocketAddr::V6(address) => {
                out.bytes(&address.ip().octets());
                out.number(address.flowinfo().into());
                out.number(address.scope_id().into());
            }
        }
    }

    fn get(from: &mut ByteReader) -> Option<SocketAddr> {
        let (port, octets) = (from.number()?, from.bytes()?);
        if let Ok(ip) = <[u8; 4]>::try_from(octets) {
            return Some((ip, port).into());
        }
        let ip = <[u8; 16]>::try_from(octets).ok()?.into();
        Some(SocketAddrV6::new(ip, port, from.number()?, from.number()?).into())
    }
}

impl RecordedValue for SocketSettings {
    fn put(&self, out: &mut Vec<u8>) {
        out.extend([self.nodelay, self.broadcast].map(u8::from));
        out.number(self.send_buffer as u64);
        out.number(self.receive_buffer as u64);
    }

    fn get(from: &mut ByteReader) -> Option<SocketSettings> {
        Some(SocketSettings {
            nodelay: from.flag()?,
            broadcast: from.flag()?,
            send_buffer: from.number()?,
            receive_buffer: from.number()?,
        })
    }
}

/// The kinds of error that have a number, in the order of those. Any other is known by its code.
const KINDS: [ErrorKind; 39] = [
    ErrorKind::Other,
    ErrorKind::WouldBlock,
    ErrorKind::BrokenPipe,
    ErrorKind::NotConnected,
    ErrorKind::Unsupported,
    ErrorKind::InvalidInput,
    ErrorKind::ConnectionRefused,
    ErrorKind::ConnectionReset,
    ErrorKind::ConnectionAborted,
    ErrorKind::TimedOut,
    ErrorKind::AddrInUse,
    ErrorKind::AddrNotAvailable,
    ErrorKind::PermissionDenied,
    ErrorKind::HostUnreachable,
    ErrorKind::NetworkUnreachable,
    ErrorKind::NetworkDown,
    // A device's driver or script can give any kind, with no code.
    ErrorKind::UnexpectedEof,
    ErrorKind::NotFound,
    ErrorKind::ResourceBusy,
    ErrorKind::WriteZero,
    ErrorKind::InvalidData,
    ErrorKind::Interrupted,
    ErrorKind::AlreadyExists,
    ErrorKind::OutOfMemory,
    ErrorKind::StorageFull,
    ErrorKind::QuotaExceeded,
    ErrorKind::FileTooLarge,
    ErrorKind::NotADirectory,
    ErrorKind::IsADirectory,
    ErrorKind::DirectoryNotEmpty,
    ErrorKind::ReadOnlyFilesystem,
    ErrorKind::StaleNetworkFileHandle,
    ErrorKind::NotSeekable,
    ErrorKind::ExecutableFileBusy,
    ErrorKind::Deadlock,
    ErrorKind::CrossesDevices,
    ErrorKind::TooManyLinks,
    ErrorKind::InvalidFilename,
    ErrorKind::ArgumentListTooLong,
];

impl RecordedValue for io::Error {
    fn put(&self, out: &mut Vec<u8>) {
        let kind = KINDS.iter().position(|&kind| kind == self.kind());
        out.push(kind.unwrap_or_default() as u8);
        out.number(self.raw_os_error().map_or(0, i32::cast_unsigned).into());
        out.text(&self.get_ref().map_or(String::new(), |it| it.to_string()));
    }

    fn get(from: &mut ByteReader) -> Option<io::Error> {
        let kind = *KINDS.get(usize::from(from.byte()?))?;
        let (code, text) = (from.number::<u32>()?, from.text()?);
        let coded = io::Error::from_raw_os_error(code.cast_signed());
        // Another operating system gives the code another meaning.
        Some(
            if code != 0 && (kind == coded.kind() || kind == ErrorKind::Other) {
                coded
            } else if text.is_empty() {
                kind.into()
            } else {
                io::Error::new(kind, text)
            },
        )
    }
}

/// Writes the result of a call, with `put` for its value.
pub(super) fn put_result<T>(
    result: Poll<&io::Result<T>>,
    out: &mut Vec<u8>,
    put: impl FnOnce(&T, &mut Vec<u8>),
) {
    match result {
        Poll::Pending => out.push(0),
        Poll::Ready(Ok(value)) => {
            out.push(1);
            put(value, out);
        }
        Poll::Ready(Err(error)) => {
            out.push(2);
            error.put(out);
        }
    }
}

/// Reads what [`put_result`] wrote.
pub(super) fn get_result<T>(
    from: &mut ByteReader,
    get: impl FnOnce(&mut ByteReader) -> Option<T>,
) -> Option<Poll<io::Result<T>>> {
    match from.byte()? {
        0 => Some(Poll::Pending),
        1 => Some(Poll::Ready(Ok(get(from)?))),
        2 => Some(Poll::Ready(Err(io::Error::get(from)?))),
        _ => None,
    }
}
