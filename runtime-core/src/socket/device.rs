//! File descriptors other than TCP and UDP sockets, under the same rules.

use std::any::Any;
use std::fmt;
use std::io::{self, ErrorKind, IoSlice, Read, Write};
use std::os::fd::AsFd;
use std::pin::Pin;
use std::sync::{Arc, mpsc};
use std::task::{self, Poll};
use std::time::Duration;

use futures_io::{AsyncRead, AsyncWrite};

use super::handle::{SocketHandle, caller, without_waiting};
use super::options::DEFAULT_LINGER;
use super::recording::{CallLog, DeviceRequest};
use super::scripted_device::ScriptedDevice;
use super::table::SocketRow;
use super::tcp::TcpStream;
use super::udp::UdpSocket;
use crate::exec::{ActionState, Context, DeviceFile, SocketKind};
use crate::ids::MessageStamp;

/// A file descriptor that carries a stream of bytes, such as a serial port or a pipe.
///
/// A device has `futures`' [`AsyncRead`] and [`AsyncWrite`], as a reference to it does, and keeps the rules
/// of a [`TcpStream`]. After a hang-up, reading gives 0 and writing [`ErrorKind::BrokenPipe`].
#[doc(alias("AsyncFd", "serial"))]
pub struct StreamDevice(pub(super) TcpStream);

impl StreamDevice {
    /// Opens the device called `name`, which is also its row in the report.
    ///
    /// If the system [has a script](crate::System::script_device) for that name, the script stands in
    /// for the device. Otherwise a simulation fails, and a real run calls `open` as
    /// [blocking work](Context::blocking) and makes its file non-blocking. The activator then waits
    /// for the file's descriptor, and calls its `read` and `write`.
    pub async fn open<F: AsFd + Read + Write + Send + 'static>(
        cx: &Context,
        name: &str,
        open: impl FnOnce() -> io::Result<F> + Send + 'static,
    ) -> io::Result<StreamDevice> {
        let handle = open_device(cx, name, SocketKind::Stream, open).await?;
        Ok(StreamDevice(TcpStream(handle)))
    }
}

/// A file descriptor on which each read or write is one packet, such as a CAN socket or an eventfd.
///
/// A device keeps the rules of a [`UdpSocket`]. After a hang-up, receiving gives
/// [`ErrorKind::UnexpectedEof`] and sending [`ErrorKind::BrokenPipe`].
#[doc(alias("AsyncFd", "SocketCAN"))]
pub struct PacketDevice(UdpSocket);

impl PacketDevice {
    /// Opens the device called `name`, as [`StreamDevice::open`] does.
    pub async fn open<F: AsFd + Read + Write + Send + 'static>(
        cx: &Context,
        name: &str,
        open: impl FnOnce() -> io::Result<F> + Send + 'static,
    ) -> io::Result<PacketDevice> {
        let handle = open_device(cx, name, SocketKind::Datagram, open).await?;
        Ok(PacketDevice(UdpSocket(handle)))
    }

    /// Waits for a packet, and returns its length. Dropping the future loses nothing.
    pub async fn recv(&self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.recv(buffer).await
    }

    /// Takes a packet without ending the action, or returns [`ErrorKind::WouldBlock`].
    pub fn try_recv(&self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.try_recv(buffer)
    }

    /// Sends a packet as this action ends, or a later one if it must wait for room.
    pub async fn send(&self, bytes: &[u8]) -> io::Result<usize> {
        self.0.send(bytes).await
    }

    /// Sends a packet as this action ends, or returns [`ErrorKind::WouldBlock`] if there is no room.
    pub fn try_send(&self, bytes: &[u8]) -> io::Result<usize> {
        self.0.try_send(bytes)
    }
}

async fn open_device<F: DeviceFile + 'static>(
    cx: &Context,
    name: &str,
    kind: SocketKind,
    open: impl FnOnce() -> io::Result<F> + Send + 'static,
) -> io::Result<SocketHandle> {
    let state = &*cx.state;
    let script = (state.registry.declared(name)).and_then(|object| {
        (object.clone() as Arc<dyn Any + Send + Sync>)
            .downcast()
            .ok()
    });
    let is_real = (state.registry.executor()).is_some_and(|it| !it.is_simulated());
    let open = (is_real && script.is_none()).then_some(open);
    let file = open_off_thread(cx, open).await;
    let attach = || {
        let raw = match (script, file) {
            (Some(script), _) => Some(ScriptedDevice::open(script, kind, caller(state).now)),
            (None, file) => (file.transpose()?.zip(state.registry.executor()))
                .and_then(|(file, it)| it.watch_device(Box::new(file), kind, caller(state))),
        };
        raw.unwrap_or_else(|| Err(fail_unscripted(state, name)))
    };
    let log = CallLog {
        log: &state.replay_log,
        name,
        socket: MessageStamp::NONE,
    };
    let raw = without_waiting(log.observe(DeviceRequest((name, kind)), |_| Poll::Ready(attach())))?;
    let row = SocketRow::named(state, name);
    Ok(SocketHandle::new(state, raw, kind, row, DEFAULT_LINGER))
}

/// Fails the run, since a program could take the error for a device that is absent, and go on.
fn fail_unscripted(state: &ActionState, name: &str) -> io::Error {
    let mistake = format!(
        "opened the device \"{name}\", which has no script; give it one with `System::script_device`"
    );
    state.action.fail(mistake.clone());
    io::Error::new(ErrorKind::Unsupported, mistake)
}

/// Calls `open` as blocking work. With nothing to call, the task still has the same actions.
async fn open_off_thread<T: Send + 'static>(
    cx: &Context,
    open: Option<impl FnOnce() -> T + Send + 'static>,
) -> Option<T> {
    // The file is not the work's result, which a recording would have to hold.
    let (sender, result) = mpsc::channel();
    let had_cost = cx.state.action.has_cost.get();
    let work = cx.blocking(Duration::ZERO, move || {
        _ = open.map(|open| sender.send(open()));
    });
    // The program stated no cost, so a limit on this task must not count as measured.
    cx.state.action.has_cost.set(had_cost);
    work.await;
    result.try_recv().ok()
}

/// Implements the traits alike for a device and for a reference to one.
macro_rules! stream_traits {
    ($device:ty) => {
        impl AsyncRead for $device {
            fn poll_read(
                self: Pin<&mut Self>,
                context: &mut task::Context<'_>,
                buffer: &mut [u8],
            ) -> Poll<io::Result<usize>> {
                Pin::new(&mut &self.0).poll_read(context, buffer)
            }
        }

        impl AsyncWrite for $device {
            fn poll_write(
                self: Pin<&mut Self>,
                context: &mut task::Context<'_>,
                bytes: &[u8],
            ) -> Poll<io::Result<usize>> {
                Pin::new(&mut &self.0).poll_write(context, bytes)
            }

            fn poll_write_vectored(
                self: Pin<&mut Self>,
                context: &mut task::Context<'_>,
                slices: &[IoSlice<'_>],
            ) -> Poll<io::Result<usize>> {
                Pin::new(&mut &self.0).poll_write_vectored(context, slices)
            }

            fn poll_flush(
                self: Pin<&mut Self>,
                context: &mut task::Context<'_>,
            ) -> Poll<io::Result<()>> {
                Pin::new(&mut &self.0).poll_flush(context)
            }

            fn poll_close(
                self: Pin<&mut Self>,
                context: &mut task::Context<'_>,
            ) -> Poll<io::Result<()>> {
                Pin::new(&mut &self.0).poll_close(context)
            }
        }
    };
}

stream_traits!(StreamDevice);
stream_traits!(&StreamDevice);

impl fmt::Debug for StreamDevice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let TcpStream(handle) = &self.0;
        (f.debug_tuple("StreamDevice").field(&handle.object.name)).finish()
    }
}

impl fmt::Debug for PacketDevice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let UdpSocket(handle) = &self.0;
        (f.debug_tuple("PacketDevice").field(&handle.object.name)).finish()
    }
}
