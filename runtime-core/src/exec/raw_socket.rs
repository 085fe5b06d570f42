//! The trait through which the rules of sockets reach a network stack: the kernel's, or a model.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::{Arc, Weak};
use std::time::Duration;

use probeless_report::trace::LossCause;

use crate::ids::ActivatorId;
use crate::metrics::EffectOrigin;
use crate::time::Time;

/// The activator for which a socket is called, and when.
#[derive(Clone, Copy, Debug)]
pub struct SocketCaller {
    /// The activator, which also gives the node.
    pub activator: ActivatorId,
    /// The true time: the start of the action for a call within one, and its end for an effect.
    pub now: Time,
}

/// The kind of a socket.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SocketKind {
    /// A TCP socket that accepts connections.
    Listener,
    /// One end of a TCP connection.
    Stream,
    /// A UDP socket.
    Datagram,
}

/// One of the two things that a socket can be ready for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IoDirection {
    /// Receiving or accepting.
    Read,
    /// Sending, or finishing a connection's handshake.
    Write,
}

/// A socket to open.
#[derive(Clone, Copy, Debug)]
pub struct SocketSpec<'a> {
    /// The socket's kind.
    pub kind: SocketKind,
    /// The address to bind, which also gives the family. A stream with no particular address and
    /// port 0 gets both when it connects.
    pub local: SocketAddr,
    /// The options to set before binding. A listener's streams inherit them.
    pub options: &'a [SocketOption],
    /// How many connections may wait to be accepted.
    pub backlog: u32,
}

/// A setting of a socket, with the meaning of the Linux option that it names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SocketOption {
    /// `TCP_NODELAY`.
    NoDelay(bool),
    /// `TCP_USER_TIMEOUT`.
    UserTimeout(Duration),
    /// `SO_SNDBUF`, in bytes.
    SendBuffer(usize),
    /// `SO_RCVBUF`, in bytes.
    ReceiveBuffer(usize),
    /// `SO_REUSEADDR`.
    ReuseAddress(bool),
    /// `SO_REUSEPORT`.
    ReusePort(bool),
    /// `IPV6_V6ONLY`.
    OnlyV6(bool),
    /// `SO_BROADCAST`.
    Broadcast(bool),
    /// `IP_ADD_MEMBERSHIP`, with a group and the address of an interface.
    JoinV4(Ipv4Addr, Ipv4Addr),
    /// `IP_DROP_MEMBERSHIP`.
    LeaveV4(Ipv4Addr, Ipv4Addr),
    /// `IPV6_ADD_MEMBERSHIP`, with a group and the index of an interface.
    JoinV6(Ipv6Addr, u32),
    /// `IPV6_DROP_MEMBERSHIP`.
    LeaveV6(Ipv6Addr, u32),
    /// `IP_MULTICAST_LOOP`.
    MulticastLoopV4(bool),
    /// `IPV6_MULTICAST_LOOP`.
    MulticastLoopV6(bool),
    /// `IP_MULTICAST_IF`.
    MulticastInterfaceV4(Ipv4Addr),
    /// `IPV6_MULTICAST_IF`.
    MulticastInterfaceV6(u32),
}

/// The settings of a socket that can be read back.
#[derive(Clone, Copy, Debug)]
pub struct SocketSettings {
    /// `TCP_NODELAY`, which is false for UDP.
    pub nodelay: bool,
    /// `SO_BROADCAST`.
    pub broadcast: bool,
    /// `SO_SNDBUF`, in bytes.
    pub send_buffer: usize,
    /// `SO_RCVBUF`, in bytes.
    pub receive_buffer: usize,
}

/// The facts about the bytes, the datagram or the connection that a call has taken.
#[derive(Clone, Debug)]
pub struct SocketArrival {
    /// How many bytes were copied. For a stream, 0 means that the peer has finished writing.
    pub count: usize,
    /// The sender of a datagram, or the peer of a connection that was accepted.
    pub from: Option<SocketAddr>,
    /// The true time at which the oldest of the bytes arrived. Their job starts then.
    pub at: Time,
    /// The actions that sent them, in order, if the stack knows.
    pub origins: Vec<Arc<EffectOrigin>>,
    /// A lower bound on [`RawSocket::dropped`], if that comes at no cost, or else 0.
    pub dropped: u64,
    /// The value that [`RawSocket::lost`] had when the datagram arrived.
    pub lost: u64,
}

impl SocketArrival {
    /// An arrival of no bytes, of which only the time is known.
    pub fn empty(at: Time) -> SocketArrival {
        SocketArrival {
            count: 0,
            from: None,
            at,
            origins: Vec::new(),
            dropped: 0,
            lost: 0,
        }
    }
}

/// A call that an action has asked for, and that is made as the action ends.
#[derive(Clone, Copy, Debug)]
pub enum StagedCall {
    /// Connecting.
    Connect,
    /// A write to a stream. All of one action's writes are one call.
    Write {
        /// How many bytes the action has written to the stream so far.
        before: usize,
        /// How many bytes the call adds.
        count: usize,
    },
    /// Sending a datagram.
    Datagram {
        /// The datagram's length.
        count: usize,
        /// The datagram's destination, unless it is for the socket's peer.
        to: Option<SocketAddr>,
    },
    /// Closing the socket, or ending a stream's writing.
    Close,
}

/// A call of a scripted device, which a simulation prices as it does the like call of a socket.
#[derive(Clone, Copy, Debug)]
pub enum DeviceCall {
    /// Opening the device.
    Open,
    /// An attempt to read, which gave so many bytes.
    Read(usize),
    /// A call that is made as the action ends.
    Staged(StagedCall),
}

/// The sender of a device's input, which the program never sees.
#[cfg(unix)]
pub const DEVICE_ADDRESS: SocketAddr =
    SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::UNSPECIFIED), 0);

/// A device that the program has opened: a descriptor to wait for, and the calls that move its data.
#[cfg(unix)]
pub trait DeviceFile: std::os::fd::AsFd + io::Read + io::Write + Send {}

#[cfg(unix)]
impl<F: std::os::fd::AsFd + io::Read + io::Write + Send> DeviceFile for F {}

/// The receiver of a socket's call-backs.
///
/// The executor calls it between the actions of the caller's activator, on that one's thread and
/// with no lock held, within [`LocalExecutor::run_external`](super::LocalExecutor::run_external).
/// It calls the socket in turn, and its wake-ups are the effects to deliver. A call too many is harmless.
pub trait ReadinessHandler: Send + Sync {
    /// The socket may have become ready in `direction`.
    fn on_ready(&self, direction: IoDirection, caller: SocketCaller);

    /// The time given to [`RawSocket::set_alarm`] has come.
    fn on_alarm(&self, caller: SocketCaller);
}

/// Counts a lost input of a closed socket's last reader, given its origin, the cause
/// and the time. It must not call a socket.
pub type LateLossCounter = Box<dyn Fn(Option<&Arc<EffectOrigin>>, LossCause, Time) + Send>;

/// One socket of a network stack, in the shape of non-blocking system calls. Dropping it is `close`.
///
/// The timing rules are not the implementor's concern. The core calls [`send`](Self::send),
/// [`shutdown`](Self::shutdown) and a stream's first [`connect`](Self::connect) only between
/// actions, so each takes effect at once. An implementor has these obligations:
///
/// - No method blocks. One that cannot go on returns [`io::ErrorKind::WouldBlock`].
/// - Errors are those of Linux, and are given once where Linux gives them once.
/// - No method calls a [`ReadinessHandler`], of this socket or another, since the core holds the
///   socket's lock. Call-backs come later, from the executor's loop.
/// - A model gives each origin back with its bytes, or else calls [`EffectOrigin::give_up`].
/// - A model gives a caller only what had arrived by [`SocketCaller::now`].
/// - Any activator may call, and several may watch at once. After the run's last action, the
///   socket is still sent to and dropped, perhaps by another thread.
///
/// A device is a stream or a datagram socket too. The provided methods are those that it lacks.
pub trait RawSocket: Send {
    /// Takes a connection from a listener.
    fn accept(&mut self, _caller: SocketCaller) -> io::Result<(Box<dyn RawSocket>, SocketArrival)> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Sets a datagram socket's peer, or starts a stream's handshake. For a stream the call is
    /// repeated, whenever that is ready to write, until it no longer would block.
    fn connect(&mut self, _peer: SocketAddr, _caller: SocketCaller) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Takes some of a stream's bytes, or one datagram, of which any excess is discarded.
    ///
    /// A stream that the caller watches may say that it would block until the call-back has come.
    fn receive(&mut self, buffer: &mut [u8], caller: SocketCaller) -> io::Result<SocketArrival>;

    /// Does as [`receive`](Self::receive) does for a stream. A model tells `choose` how many bytes
    /// it could give, and gives as many as that returns.
    fn receive_some(
        &mut self,
        buffer: &mut [u8],
        _choose: &mut dyn FnMut(usize) -> usize,
        caller: SocketCaller,
    ) -> io::Result<SocketArrival> {
        self.receive(buffer, caller)
    }

    /// Tells a model of a call that the action in progress is to pay for.
    fn note_staged(&mut self, _call: StagedCall) {}

    /// Sends some of a stream's `bytes`, or all of them as a datagram, and says how many.
    /// `origin` is the action that wrote them, if the run follows causes.
    fn send(
        &mut self,
        bytes: &[u8],
        to: Option<SocketAddr>,
        origin: Option<&Arc<EffectOrigin>>,
        caller: SocketCaller,
    ) -> io::Result<usize>;

    /// Ends a stream's writing, after the bytes that it has taken.
    fn shutdown(&mut self, caller: SocketCaller) -> io::Result<()>;

    /// Returns how many bytes a stream has taken and not yet transmitted. From now on it is ready
    /// to write only if there are none, or if the connection has failed.
    fn drain(&mut self) -> usize {
        0
    }

    /// Has dropping a stream reset its connection, and discard what it has not transmitted.
    fn abort(&mut self) {}

    /// Returns true if a call in `direction` would not block. Otherwise `handler` must be called
    /// for the caller's activator once that may have changed, whatever other activators do.
    fn watch(
        &mut self,
        direction: IoDirection,
        caller: SocketCaller,
        handler: &Weak<dyn ReadinessHandler>,
    ) -> io::Result<bool>;

    /// Says that the caller's activator needs no call-backs for `direction` until it watches again.
    fn unwatch(&mut self, direction: IoDirection, caller: SocketCaller);

    /// Has `handler` called at the true time `due`, unless the socket is dropped first. A socket
    /// gets at most one alarm, for an activator that has watched it.
    fn set_alarm(&mut self, due: Time, caller: SocketCaller);

    /// When the oldest unread bytes, datagram or connection arrived, if there is any.
    fn oldest_unread(&mut self, now: Time) -> Option<Time>;

    /// How many datagrams, or inputs of a device, have found the receive buffer full since it was opened.
    fn dropped(&self) -> u64;

    /// How many datagrams for the socket a link has lost, which only a model knows. The bytes of a
    /// stream that a fault has kept to the end of the run count as one.
    fn lost(&self) -> u64 {
        0
    }

    /// Takes the origin of the next datagram with passes or samples that was [dropped](Self::dropped)
    /// or [lost](Self::lost), as the cause says.
    fn take_lost_origin(&mut self, _cause: LossCause) -> Option<Arc<EffectOrigin>> {
        None
    }

    /// Has a model count the datagrams or bytes that come for the socket after it has closed.
    fn count_late_inputs(&mut self, _counter: LateLossCounter) {}

    /// Takes the origins of a stream's unread bytes.
    fn take_unread_origins(&mut self) -> Vec<Arc<EffectOrigin>> {
        Vec::new()
    }

    /// Changes a setting.
    fn set_option(&mut self, _option: SocketOption) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Reads the settings.
    fn settings(&self) -> io::Result<SocketSettings> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// The address that the socket is bound to.
    fn local_addr(&self) -> io::Result<SocketAddr> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// The address that the socket is connected to. A stream has none once its connection has failed.
    fn peer_addr(&self) -> io::Result<SocketAddr> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
