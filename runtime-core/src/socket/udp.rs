//! UDP sockets.

use std::fmt;
use std::io::{self, ErrorKind, IoSlice};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::task::{Poll, ready};

use super::address::ToSocketAddr;
use super::handle::{SocketCall, SocketHandle, caller, without_waiting};
use super::options::SocketOptions;
use super::recording::{ControlRequest, ReadRequest, WriteRequest};
use super::state::SocketEffect;
use super::waiters::SocketEvent;
use crate::exec::{Context, SocketKind, SocketOption, StagedCall};

/// A UDP socket. Several tasks may wait at one, and actors use its `try_` methods.
///
/// A datagram leaves when its action ends, so an error in sending comes from the next call.
pub struct UdpSocket(pub(super) SocketHandle);

impl UdpSocket {
    /// Opens a socket at `address`. Port 0 picks a free one.
    pub async fn bind(cx: &Context, address: impl ToSocketAddr) -> io::Result<UdpSocket> {
        UdpSocket::bind_with(cx, address, &SocketOptions::new()).await
    }

    /// Opens a socket at `address`, with `options`.
    pub async fn bind_with(
        cx: &Context,
        address: impl ToSocketAddr,
        options: &SocketOptions,
    ) -> io::Result<UdpSocket> {
        options
            .bind(cx, SocketKind::Datagram, address)
            .await
            .map(UdpSocket)
    }

    /// Makes `address` the only peer, for [`send`](Self::send) and [`recv`](Self::recv). A datagram
    /// that finds nobody there then gives [`ErrorKind::ConnectionRefused`] from a later call.
    pub async fn connect(&self, address: impl ToSocketAddr) -> io::Result<()> {
        let peer = address.to_socket_addr()?;
        self.0.call(|call| call.stage(SocketEffect::Connect(peer)));
        let connected = |call: &mut SocketCall, is_first_action| match is_first_action {
            true => Poll::Pending,
            false => take_error(call, ControlRequest::Connect(peer)),
        };
        self.0.wait(SocketEvent::Connection, connected).await?;
        self.0.record_facts(&self.0.object.action_state());
        Ok(())
    }

    /// Sends a datagram as this action ends, or a later one if it must wait for room, and returns
    /// its length. Dropping the future withdraws only a datagram that still waits for room.
    pub async fn send_to(&self, bytes: &[u8], address: impl ToSocketAddr) -> io::Result<usize> {
        self.send_datagram(bytes, Some(address.to_socket_addr()?))
            .await
    }

    /// Does as [`send_to`](Self::send_to) does, for the peer that the socket is connected to.
    pub async fn send(&self, bytes: &[u8]) -> io::Result<usize> {
        self.send_datagram(bytes, None).await
    }

    /// Sends a datagram as this action ends, or returns [`ErrorKind::WouldBlock`] if there is no room.
    pub fn try_send_to(&self, bytes: &[u8], address: impl ToSocketAddr) -> io::Result<usize> {
        let to = Some(address.to_socket_addr()?);
        self.try_send_datagram(bytes, to)
    }

    /// Does as [`try_send_to`](Self::try_send_to) does, for the peer that the socket is connected to.
    pub fn try_send(&self, bytes: &[u8]) -> io::Result<usize> {
        self.try_send_datagram(bytes, None)
    }

    /// Waits for a datagram, and returns its length and its sender. Whatever does not fit in
    /// `buffer` is discarded.
    ///
    /// The datagram is taken in the poll that returns it, so dropping the future loses nothing.
    pub async fn recv_from(&self, buffer: &mut [u8]) -> io::Result<(usize, SocketAddr)> {
        self.0.input(|call| take_datagram(call, buffer, true)).await
    }

    /// Does as [`recv_from`](Self::recv_from) does, without the sender.
    pub async fn recv(&self, buffer: &mut [u8]) -> io::Result<usize> {
        Ok(self.recv_from(buffer).await?.0)
    }

    /// Takes a datagram without ending the action, or returns [`ErrorKind::WouldBlock`].
    pub fn try_recv_from(&self, buffer: &mut [u8]) -> io::Result<(usize, SocketAddr)> {
        without_waiting(self.0.call(|call| take_datagram(call, buffer, false)))
    }

    /// Does as [`try_recv_from`](Self::try_recv_from) does, without the sender.
    pub fn try_recv(&self, buffer: &mut [u8]) -> io::Result<usize> {
        Ok(self.try_recv_from(buffer)?.0)
    }

    /// The address that the socket is bound to.
    pub fn local_addr(&self) -> io::Result<SocketAddr> {
        self.0.local_addr()
    }

    /// The address that the socket is connected to.
    pub fn peer_addr(&self) -> io::Result<SocketAddr> {
        self.0.peer_addr()
    }

    /// Lets it send to a broadcast address. That is off by default.
    pub fn set_broadcast(&self, is_on: bool) -> io::Result<()> {
        self.0.set_option(SocketOption::Broadcast(is_on))
    }

    /// Whether the socket may send to a broadcast address.
    pub fn broadcast(&self) -> io::Result<bool> {
        Ok(self.0.settings()?.broadcast)
    }

    /// Joins a multicast `group` on the interface that has the address `interface`.
    pub fn join_multicast_v4(&self, group: Ipv4Addr, interface: Ipv4Addr) -> io::Result<()> {
        self.0.set_option(SocketOption::JoinV4(group, interface))
    }

    /// Undoes [`join_multicast_v4`](Self::join_multicast_v4).
    pub fn leave_multicast_v4(&self, group: Ipv4Addr, interface: Ipv4Addr) -> io::Result<()> {
        self.0.set_option(SocketOption::LeaveV4(group, interface))
    }

    /// Joins a multicast `group` on the interface that has the index `interface`, or any for 0.
    pub fn join_multicast_v6(&self, group: &Ipv6Addr, interface: u32) -> io::Result<()> {
        self.0.set_option(SocketOption::JoinV6(*group, interface))
    }

    /// Undoes [`join_multicast_v6`](Self::join_multicast_v6).
    pub fn leave_multicast_v6(&self, group: &Ipv6Addr, interface: u32) -> io::Result<()> {
        self.0.set_option(SocketOption::LeaveV6(*group, interface))
    }

    /// Says whether its IPv4 multicasts also reach members on its own host, as they do by default.
    pub fn set_multicast_loop_v4(&self, is_on: bool) -> io::Result<()> {
        self.0.set_option(SocketOption::MulticastLoopV4(is_on))
    }

    /// Says whether its IPv6 multicasts also reach members on its own host, as they do by default.
    pub fn set_multicast_loop_v6(&self, is_on: bool) -> io::Result<()> {
        self.0.set_option(SocketOption::MulticastLoopV6(is_on))
    }

    /// Sends its IPv4 multicasts from the interface that has the address `interface`.
    pub fn set_multicast_if_v4(&self, interface: Ipv4Addr) -> io::Result<()> {
        (self.0).set_option(SocketOption::MulticastInterfaceV4(interface))
    }

    /// Sends its IPv6 multicasts from the interface that has the index `interface`.
    pub fn set_multicast_if_v6(&self, interface: u32) -> io::Result<()> {
        (self.0).set_option(SocketOption::MulticastInterfaceV6(interface))
    }

    /// Changes the size that [`SocketOptions::send_buffer_size`] sets.
    pub fn set_send_buffer_size(&self, bytes: usize) -> io::Result<()> {
        self.0.set_option(SocketOption::SendBuffer(bytes))
    }

    /// The size of the send buffer, in bytes.
    pub fn send_buffer_size(&self) -> io::Result<usize> {
        Ok(self.0.settings()?.send_buffer)
    }

    /// Changes the size that [`SocketOptions::recv_buffer_size`] sets.
    pub fn set_recv_buffer_size(&self, bytes: usize) -> io::Result<()> {
        self.0.set_option(SocketOption::ReceiveBuffer(bytes))
    }

    /// The size of the receive buffer, in bytes.
    pub fn recv_buffer_size(&self) -> io::Result<usize> {
        Ok(self.0.settings()?.receive_buffer)
    }

    fn try_send_datagram(&self, bytes: &[u8], to: Option<SocketAddr>) -> io::Result<usize> {
        let result = self.0.call(|call| stage_datagram(call, bytes, to));
        self.0
            .object
            .action_state()
            .note_failure(self.0.name(), &result);
        result
    }

    async fn send_datagram(&self, bytes: &[u8], to: Option<SocketAddr>) -> io::Result<usize> {
        // The action that staged the datagram or was refused, and its result.
        let mut attempt: Option<(_, io::Result<usize>)> = None;
        let mut packet = 0;
        let send = |call: &mut SocketCall, _| {
            let action = call.state.action.id();
            if let Some((_, result)) = attempt.take_if(|(made_in, _)| *made_in != action) {
                let count = result?;
                let sent = call.observe(ControlRequest::Flush, |call, _| {
                    Poll::Ready(call.socket.take_error_of(packet))
                });
                return sent.map_ok(|()| count);
            } else if attempt.is_none() {
                match stage_datagram(call, bytes, to) {
                    Err(error) if error.kind() == ErrorKind::WouldBlock => return Poll::Pending,
                    result => attempt = Some((action, result)),
                }
                packet = call.socket.outgoing.newest_number();
            }
            if !call.has_effect() {
                call.stage(SocketEffect::Resume);
            }
            Poll::Pending
        };
        let result = self.0.wait(SocketEvent::Output, send).await;
        self.0
            .object
            .action_state()
            .note_failure(self.0.name(), &result);
        result
    }
}

/// Ends `request` with the error that its effect met, if it met one.
fn take_error(call: &mut SocketCall, request: ControlRequest) -> Poll<io::Result<()>> {
    call.observe(request, |call, _| Poll::Ready(call.socket.take_error()))
}

fn stage_datagram(
    call: &mut SocketCall,
    bytes: &[u8],
    to: Option<SocketAddr>,
) -> io::Result<usize> {
    let slices = &[IoSlice::new(bytes)];
    let count = bytes.len();
    without_waiting(call.observe(WriteRequest { slices, to }, |call, _| {
        call.socket.take_error()?;
        call.socket.raw()?;
        match call.socket.outgoing.room() {
            0 => Poll::Pending,
            _ => Poll::Ready(Ok((count, true))),
        }
    }))?;
    let mut packet = call.socket.outgoing.new_packet();
    packet.to = to;
    call.socket.outgoing.append(&mut packet, bytes);
    call.stage(SocketEffect::Send(packet));
    call.socket.note_staged(StagedCall::Datagram { count, to });
    call.state.log(|log| log.write());
    Ok(bytes.len())
}

/// Takes a datagram. If there is none and the caller `waits`, a call-back will come.
fn take_datagram(
    call: &mut SocketCall,
    buffer: &mut [u8],
    waits: bool,
) -> Poll<io::Result<(usize, SocketAddr)>> {
    call.note_reader();
    let request = ReadRequest::datagram(buffer, call.socket.inputs.counted.dropped);
    let arrival = ready!(call.observe(request, |call, request| {
        let mut receive = |call: &mut SocketCall| {
            call.socket.take_error()?;
            (call.socket.raw()?).receive(request.buffer, caller(call.state))
        };
        match waits {
            true => call.poll_input(|call| receive(call)),
            false => Poll::Ready(receive(call)),
        }
    }))?;
    call.note_arrival(&arrival);
    let from = arrival.from.expect("a datagram has a sender");
    Poll::Ready(Ok((arrival.count, from)))
}

impl fmt::Debug for UdpSocket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("UdpSocket")
            .field(&self.0.object.name)
            .finish()
    }
}
