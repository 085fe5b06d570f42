//! A Linux socket that activators wait for in their own reactors.

use std::io::{self, ErrorKind};
use std::mem;
use std::net::{Shutdown, SocketAddr};
use std::sync::{Arc, Weak};
use std::time::Duration;

use probeless_core::Time;
use probeless_core::internal::{
    EffectOrigin, IoDirection, RawSocket, ReadinessHandler, SocketArrival, SocketCaller,
    SocketKind, SocketOption, SocketSettings, SocketSpec,
};
use socket2::{Domain, SockAddr, Socket, Type};

use super::arrivals::ArrivalBounds;
use super::descriptor::WatchedDescriptor;
use crate::os::{OsInstant, socket_calls};
use crate::reactor::RunReactors;

struct KernelSocket {
    watched: WatchedDescriptor<Socket>,
    kind: SocketKind,
    /// The run's time zero.
    epoch: OsInstant,
    arrivals: ArrivalBounds,
    /// The start of the action that last took all of a stream's bytes.
    emptied_in: Option<Time>,
    /// Whether the last call was a send or a connect that would block, so that an event will come.
    is_blocked: bool,
    is_shut: bool,
    is_draining: bool,
}

/// Opens a socket, in a run whose time zero is `epoch`.
pub(crate) fn open(
    spec: &SocketSpec,
    caller: SocketCaller,
    reactors: &Arc<RunReactors>,
    epoch: OsInstant,
) -> io::Result<Box<dyn RawSocket>> {
    let kind = match spec.kind {
        SocketKind::Listener | SocketKind::Stream => Type::STREAM,
        SocketKind::Datagram => Type::DGRAM,
    };
    // Now, since another thread that drops the socket has this activator send the rest.
    reactors.get_or_create(caller.activator)?;
    let socket = Socket::new(Domain::for_address(spec.local), kind.nonblocking(), None)?;
    socket_calls::request_arrival_facts(&socket)?;
    if spec.kind != SocketKind::Datagram {
        socket_calls::request_unread_count(&socket);
    }
    (spec.options.iter()).try_for_each(|&option| set_option(&socket, option))?;
    let is_any = spec.local.ip().is_unspecified() && spec.local.port() == 0;
    if spec.kind != SocketKind::Stream || !is_any {
        socket.bind(&spec.local.into())?;
    }
    if spec.kind == SocketKind::Listener {
        socket.listen(spec.backlog.try_into().unwrap_or(i32::MAX))?;
    }
    Ok(KernelSocket::boxed(
        socket, spec.kind, reactors, epoch, caller.now,
    ))
}

fn set_option(socket: &Socket, option: SocketOption) -> io::Result<()> {
    // The kernel takes an `int`, and a timeout of zero milliseconds for none.
    let most = i32::MAX as usize;
    let timeouts = (Duration::from_millis(1), Duration::from_millis(most as u64));
    match option {
        SocketOption::NoDelay(is_on) => socket.set_tcp_nodelay(is_on),
        SocketOption::UserTimeout(limit) => {
            socket.set_tcp_user_timeout(Some(limit.clamp(timeouts.0, timeouts.1)))
        }
        SocketOption::SendBuffer(bytes) => socket.set_send_buffer_size(bytes.min(most)),
        SocketOption::ReceiveBuffer(bytes) => socket.set_recv_buffer_size(bytes.min(most)),
        SocketOption::ReuseAddress(is_on) => socket.set_reuse_address(is_on),
        SocketOption::ReusePort(is_on) => socket.set_reuse_port(is_on),
        SocketOption::OnlyV6(is_on) => socket.set_only_v6(is_on),
        SocketOption::Broadcast(is_on) => socket.set_broadcast(is_on),
        SocketOption::JoinV4(group, interface) => socket.join_multicast_v4(&group, &interface),
        SocketOption::LeaveV4(group, interface) => socket.leave_multicast_v4(&group, &interface),
        SocketOption::JoinV6(group, interface) => socket.join_multicast_v6(&group, interface),
        SocketOption::LeaveV6(group, interface) => socket.leave_multicast_v6(&group, interface),
        SocketOption::MulticastLoopV4(is_on) => socket.set_multicast_loop_v4(is_on),
        SocketOption::MulticastLoopV6(is_on) => socket.set_multicast_loop_v6(is_on),
        SocketOption::MulticastInterfaceV4(interface) => socket.set_multicast_if_v4(&interface),
        SocketOption::MulticastInterfaceV6(interface) => socket.set_multicast_if_v6(interface),
    }
}

fn ip_address(address: SockAddr) -> SocketAddr {
    address.as_socket().expect("the socket is IPv4 or IPv6")
}

fn would_block<T>(result: &io::Result<T>) -> bool {
    matches!(result, Err(error) if error.kind() == ErrorKind::WouldBlock)
}

impl KernelSocket {
    fn boxed(
        socket: Socket,
        kind: SocketKind,
        reactors: &Arc<RunReactors>,
        epoch: OsInstant,
        opened: Time,
    ) -> Box<dyn RawSocket> {
        Box::new(KernelSocket {
            watched: WatchedDescriptor::new(socket, reactors.clone()),
            kind,
            epoch,
            arrivals: ArrivalBounds::new(opened),
            emptied_in: None,
            is_blocked: false,
            is_shut: false,
            is_draining: false,
        })
    }

    fn socket(&self) -> &Socket {
        &self.watched.fd
    }

    fn run_time(&self, instant: OsInstant) -> Time {
        (instant.0 - self.epoch.0).after(Time::ZERO)
    }

    /// Notes what the events have shown of the unread input. This comes before taking any.
    fn note_events(&mut self) {
        let earliest = self.run_time(self.watched.earliest_input());
        self.arrivals.note_empty(earliest);
    }

    /// When the `count` bytes or the datagram that have just been read arrived.
    fn arrival_time(&mut self, count: usize, stamp: Option<OsInstant>, now: Time) -> Time {
        let stamp = stamp.map(|stamp| self.run_time(stamp));
        match self.kind {
            SocketKind::Stream => self.arrivals.of_bytes(&self.watched.fd, count, stamp),
            _ => self.arrivals.of_datagram(stamp, now),
        }
    }

    fn untransmitted(&self) -> usize {
        socket_calls::untransmitted_bytes(self.socket()).saturating_sub(self.is_shut.into())
    }

    fn note_blocking<T>(&mut self, result: io::Result<T>) -> io::Result<T> {
        self.is_blocked = would_block(&result);
        result
    }
}

impl RawSocket for KernelSocket {
    fn accept(&mut self, caller: SocketCaller) -> io::Result<(Box<dyn RawSocket>, SocketArrival)> {
        self.note_events();
        let reactors = &self.watched.reactors;
        reactors.get_or_create(caller.activator)?;
        let (socket, peer) = (self.socket()).accept4(libc::SOCK_CLOEXEC | libc::SOCK_NONBLOCK)?;
        let arrival = SocketArrival {
            from: Some(ip_address(peer)),
            ..SocketArrival::empty(self.arrivals.of_connection(&socket, caller.now))
        };
        let stream =
            KernelSocket::boxed(socket, SocketKind::Stream, reactors, self.epoch, arrival.at);
        Ok((stream, arrival))
    }

    fn connect(&mut self, peer: SocketAddr, _: SocketCaller) -> io::Result<()> {
        let result = self.socket().connect(&peer.into());
        self.note_blocking(result.map_err(|error| match error.raw_os_error() {
            Some(libc::EINPROGRESS | libc::EALREADY) => ErrorKind::WouldBlock.into(),
            _ => error,
        }))
    }

    fn receive(&mut self, buffer: &mut [u8], caller: SocketCaller) -> io::Result<SocketArrival> {
        // An action that has read all of a stream is spared the call that would say so.
        if self.emptied_in == Some(caller.now) && self.watched.is_known_empty(caller.activator) {
            return Err(ErrorKind::WouldBlock.into());
        }
        self.note_events();
        let received = socket_calls::receive_message(self.socket(), buffer, 0);
        let has_emptied = (received.as_ref())
            .is_ok_and(|it| it.count > 0 && (it.unread == Some(0) || it.count < buffer.len()));
        if self.kind == SocketKind::Stream && has_emptied {
            self.emptied_in = Some(caller.now);
            self.watched.note_empty(caller.activator);
        } else if would_block(&received) {
            self.watched.note_empty(caller.activator);
            self.arrivals.note_empty(caller.now);
        }
        let message = received?;
        let at = self.arrival_time(message.count, message.stamp, caller.now);
        (self.arrivals).note_read(message.count, message.unread, caller.now);
        Ok(SocketArrival {
            count: message.count,
            from: message.from,
            at,
            origins: Vec::new(),
            dropped: match self.kind {
                SocketKind::Datagram => message.dropped.into(),
                SocketKind::Listener | SocketKind::Stream => 0,
            },
            lost: 0,
        })
    }

    fn send(
        &mut self,
        bytes: &[u8],
        to: Option<SocketAddr>,
        _: Option<&Arc<EffectOrigin>>,
        _: SocketCaller,
    ) -> io::Result<usize> {
        let sent = match to {
            Some(to) => (self.socket()).send_to_with_flags(bytes, &to.into(), libc::MSG_NOSIGNAL),
            None => self.socket().send_with_flags(bytes, libc::MSG_NOSIGNAL),
        };
        self.note_blocking(sent)
    }

    fn shutdown(&mut self, _: SocketCaller) -> io::Result<()> {
        self.socket().shutdown(Shutdown::Write)?;
        self.is_shut = true;
        Ok(())
    }

    fn drain(&mut self) -> usize {
        let count = self.untransmitted();
        if count > 0 && !mem::replace(&mut self.is_draining, true) {
            // If this fails, the alarm still ends the wait.
            _ = self.socket().set_tcp_notsent_lowat(1);
        }
        count
    }

    fn abort(&mut self) {
        _ = self.socket().set_linger(Some(Duration::ZERO));
    }

    fn watch(
        &mut self,
        direction: IoDirection,
        caller: SocketCaller,
        handler: &Weak<dyn ReadinessHandler>,
    ) -> io::Result<bool> {
        (self.watched).subscribe(direction, caller.activator, handler)?;
        Ok(match direction {
            IoDirection::Read => self.watched.has_input(caller.activator),
            IoDirection::Write if mem::take(&mut self.is_blocked) => false,
            // A stream that is shut down always counts as writable. Its last event comes when its
            // end is acknowledged.
            IoDirection::Write if self.is_draining && self.is_shut => {
                self.untransmitted() == 0 || self.socket().peer_addr().is_err()
            }
            IoDirection::Write => self.watched.is_ready(direction),
        })
    }

    fn unwatch(&mut self, direction: IoDirection, caller: SocketCaller) {
        self.watched.unsubscribe(direction, caller.activator);
    }

    fn set_alarm(&mut self, due: Time, caller: SocketCaller) {
        self.watched.set_alarm(due, caller.activator);
    }

    fn oldest_unread(&mut self, now: Time) -> Option<Time> {
        self.note_events();
        if self.kind == SocketKind::Listener {
            let is_waiting = self.watched.is_ready(IoDirection::Read);
            return is_waiting.then(|| self.arrivals.earliest());
        }
        let peek = || socket_calls::receive_message(self.socket(), &mut [0], libc::MSG_PEEK);
        // An error that was waiting comes first, once.
        let message = peek().or_else(|_| peek()).ok()?;
        let is_end = self.kind == SocketKind::Stream && message.count == 0;
        (!is_end).then(|| self.arrival_time(0, message.stamp, now))
    }

    fn dropped(&self) -> u64 {
        match self.kind {
            SocketKind::Datagram => socket_calls::dropped_datagrams(self.socket()).into(),
            SocketKind::Listener | SocketKind::Stream => 0,
        }
    }

    fn set_option(&mut self, option: SocketOption) -> io::Result<()> {
        set_option(self.socket(), option)
    }

    fn settings(&self) -> io::Result<SocketSettings> {
        let socket = self.socket();
        Ok(SocketSettings {
            nodelay: self.kind != SocketKind::Datagram && socket.tcp_nodelay()?,
            broadcast: socket.broadcast()?,
            send_buffer: socket.send_buffer_size()?,
            receive_buffer: socket.recv_buffer_size()?,
        })
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.socket().local_addr().map(ip_address)
    }

    fn peer_addr(&self) -> io::Result<SocketAddr> {
        self.socket().peer_addr().map(ip_address)
    }
}
