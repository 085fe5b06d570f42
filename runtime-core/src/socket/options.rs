//! The settings that a socket has from its start.

use std::io;
use std::net::SocketAddr;
use std::task::Poll;
use std::time::Duration;

use super::address::ToSocketAddr;
use super::handle::{SocketHandle, caller, end_action, without_waiting};
use super::recording::{BindRequest, CallLog};
use super::table::SocketRow;
use crate::exec::{ActionState, Context, RawSocket, SocketKind, SocketOption, SocketSpec};
use crate::ids::MessageStamp;

pub(super) const DEFAULT_LINGER: Duration = Duration::from_secs(5);

/// The settings of a socket that is yet to be opened. A listener's streams inherit them.
///
/// Pass them to [`TcpListener::bind_with`](super::TcpListener::bind_with),
/// [`TcpStream::connect_with`](super::TcpStream::connect_with) or
/// [`UdpSocket::bind_with`](super::UdpSocket::bind_with).
#[derive(Clone, Debug)]
#[must_use]
pub struct SocketOptions {
    name: Option<String>,
    options: Vec<SocketOption>,
    pub(super) local: Option<SocketAddr>,
    backlog: u32,
    linger: Duration,
}

impl Default for SocketOptions {
    fn default() -> SocketOptions {
        SocketOptions::new()
    }
}

impl SocketOptions {
    /// The default settings.
    pub fn new() -> SocketOptions {
        SocketOptions {
            name: None,
            options: Vec::new(),
            local: None,
            backlog: 1024,
            linger: DEFAULT_LINGER,
        }
    }

    /// Names the socket in reports. Sockets of one name share a row, as a listener does with its
    /// streams. The default is the name of the task that opens it, followed by `/tcp` or `/udp`.
    pub fn name(mut self, name: impl Into<String>) -> SocketOptions {
        self.name = Some(name.into());
        self
    }

    /// Sets how long a dropped socket goes on sending what was written. The default is 5 s. A
    /// stream that runs out of time is reset, and with zero every one is.
    pub fn linger(mut self, time: Duration) -> SocketOptions {
        self.linger = time;
        self
    }

    /// Sets how many connections may wait for a listener to accept them. The default is 1,024.
    pub fn backlog(mut self, connections: u32) -> SocketOptions {
        self.backlog = connections;
        self
    }

    /// Sets the address that a stream connects from.
    pub fn local_addr(mut self, address: impl Into<SocketAddr>) -> SocketOptions {
        self.local = Some(address.into());
        self
    }

    /// Has a stream send small writes at once, without waiting to gather more.
    pub fn nodelay(self, is_on: bool) -> SocketOptions {
        self.with(SocketOption::NoDelay(is_on))
    }

    /// Has a stream fail with [`io::ErrorKind::TimedOut`] once its handshake or its bytes have
    /// gone unacknowledged for this long. By default that takes minutes.
    pub fn timeout(self, limit: Duration) -> SocketOptions {
        self.with(SocketOption::UserTimeout(limit))
    }

    /// Asks for a send buffer of so many bytes. Linux doubles that, within its limits.
    pub fn send_buffer_size(self, bytes: usize) -> SocketOptions {
        self.with(SocketOption::SendBuffer(bytes))
    }

    /// Asks for a receive buffer of so many bytes. Linux doubles that, within its limits.
    pub fn recv_buffer_size(self, bytes: usize) -> SocketOptions {
        self.with(SocketOption::ReceiveBuffer(bytes))
    }

    /// Lets a listener bind an address that closed connections still hold, and lets UDP sockets
    /// share one. It is on by default only for a listener.
    pub fn reuse_address(self, is_on: bool) -> SocketOptions {
        self.with(SocketOption::ReuseAddress(is_on))
    }

    /// Lets sockets that all ask for it bind one address, and divides its traffic among them.
    pub fn reuse_port(self, is_on: bool) -> SocketOptions {
        self.with(SocketOption::ReusePort(is_on))
    }

    /// Keeps an IPv6 socket from carrying IPv4 too.
    pub fn only_v6(self, is_on: bool) -> SocketOptions {
        self.with(SocketOption::OnlyV6(is_on))
    }

    fn with(mut self, option: SocketOption) -> SocketOptions {
        self.options.push(option);
        self
    }

    /// Opens a socket at `address`, and ends the action (rule 4).
    pub(super) async fn bind(
        &self,
        cx: &Context,
        kind: SocketKind,
        address: impl ToSocketAddr,
    ) -> io::Result<SocketHandle> {
        let address = address.to_socket_addr();
        let local = address.as_ref().ok().copied();
        let opened = address.and_then(|local| self.open(cx, kind, local));
        let mut has_dropped = false;
        cx.state.log(|log| has_dropped = log.has_dropped_source());
        end_action(cx).await;
        match (opened, local) {
            // A socket that the action dropped has only now freed its address.
            (Err(error), Some(local))
                if has_dropped && error.kind() == io::ErrorKind::AddrInUse =>
            {
                self.open(cx, kind, local)
            }
            (opened, _) => opened,
        }
    }

    /// Opens a socket for the action in progress.
    pub(super) fn open(
        &self,
        cx: &Context,
        kind: SocketKind,
        local: SocketAddr,
    ) -> io::Result<SocketHandle> {
        let state = &*cx.state;
        let defaults = (kind == SocketKind::Listener).then_some(SocketOption::ReuseAddress(true));
        let options = Vec::from_iter(defaults.into_iter().chain(self.options.iter().copied()));
        let spec = SocketSpec {
            kind,
            local,
            options: &options,
            backlog: self.backlog,
        };
        let name = self.name.clone().unwrap_or_else(|| {
            state.with_name(|unit| match kind {
                SocketKind::Listener | SocketKind::Stream => format!("{unit}/tcp"),
                SocketKind::Datagram => format!("{unit}/udp"),
            })
        });
        let log = CallLog {
            log: &state.replay_log,
            name: &name,
            socket: MessageStamp::NONE,
        };
        let open = |_: &mut _| Poll::Ready(open_raw(state, &spec));
        let raw = without_waiting(log.observe(BindRequest(&spec), open))?;
        let row = SocketRow::named(state, &name);
        Ok(SocketHandle::new(state, raw, kind, row, self.linger))
    }
}

/// Has the executor's stack open a socket.
fn open_raw(state: &ActionState, spec: &SocketSpec) -> io::Result<Box<dyn RawSocket>> {
    let executor = state.registry.executor();
    let Some(opened) = executor.and_then(|it| it.open_socket(spec, caller(state))) else {
        let mistake = "opened a socket, but the executor has no network stack";
        state.action.fail(mistake.to_owned());
        return Err(io::Error::new(io::ErrorKind::Unsupported, mistake));
    };
    opened
}
