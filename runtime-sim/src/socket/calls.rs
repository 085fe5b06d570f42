//! Opens sockets, sets their options, reads from them, and notes what each call is to cost.

use std::net::{IpAddr, Ipv6Addr};

use probeless_core::Time;
use probeless_core::internal::{
    Nanos, NodeId, SocketArrival, SocketKind, SocketOption, SocketSettings, SocketSpec, StagedCall,
};

use super::binding::{SocketBinding, canonical};
use super::config::SocketConfig;
use super::error::{SocketError, SocketResult};
use super::packet::{SocketId, UDP_HEADER, fragments};
use super::routes::{PacketRoute, is_broadcast, owner};
use super::stack::{SocketCharge, SocketStack};
use super::table::{ListenQueue, SocketProtocol};
use super::tcp::{DEFAULT_RECEIVE_BUFFER, DEFAULT_SEND_BUFFER};
use super::udp::DatagramSocket;
use crate::network::LinkEnd;
use crate::platform::SocketPriceKey;

/// The default of `somaxconn`.
const MAX_BACKLOG: u32 = 4096;

/// Names an IPv6 interface by an address. The loopback has the index 1, and any other is the links'.
fn interface_v6(index: u32) -> IpAddr {
    match index {
        1 => Ipv6Addr::LOCALHOST.into(),
        _ => Ipv6Addr::UNSPECIFIED.into(),
    }
}

impl SocketStack {
    pub(super) fn open(&mut self, node: NodeId, spec: &SocketSpec) -> SocketResult<SocketId> {
        self.charge(SocketCharge::Call(SocketPriceKey::Open));
        let protocol = match spec.kind {
            SocketKind::Listener => SocketProtocol::Listener(ListenQueue {
                backlog: spec.backlog.min(MAX_BACKLOG) as usize,
                ..ListenQueue::default()
            }),
            SocketKind::Stream => SocketProtocol::Unconnected(SocketConfig::default()),
            SocketKind::Datagram => SocketProtocol::Datagram(DatagramSocket::default()),
        };
        let id = (self
            .table
            .insert(node, SocketBinding::new(spec.local), protocol))
        .id;
        let bound = self.bind(id, spec).map(|()| id);
        bound.inspect_err(|_| _ = self.remove(id.index))
    }

    fn bind(&mut self, id: SocketId, spec: &SocketSpec) -> SocketResult<()> {
        (spec.options.iter()).try_for_each(|&option| self.set_option(id, option))?;
        let (socket, topology) = (self.table.get(id)?, &self.info.topology);
        let (node, ip) = (socket.node, socket.binding.address.ip());
        let is_group = socket.is_udp() && (ip.is_multicast() || is_broadcast(topology, node, ip));
        if !ip.is_unspecified() && !is_group && owner(topology, node, ip) != Some(node) {
            return Err(SocketError::AddrNotAvailable);
        } else if spec.kind == SocketKind::Stream && spec.local.port() == 0 {
            return Ok(());
        }
        self.table.bind(id.index, 0)?;
        if spec.kind == SocketKind::Datagram {
            let port = self.table.get(id)?.binding.address.port();
            self.closed.reopen(node, port);
        }
        Ok(())
    }

    pub(super) fn set_option(&mut self, id: SocketId, option: SocketOption) -> SocketResult<()> {
        // A larger buffer or the end of Nagle's delay may let something go on.
        self.table.mark_changed(id);
        let socket = self.table.get(id)?;
        match option {
            SocketOption::NoDelay(_) | SocketOption::UserTimeout(_) if socket.is_udp() => {
                return Err(SocketError::WrongOption);
            }
            SocketOption::OnlyV6(_) if !socket.binding.is_v6 => {
                return Err(SocketError::WrongOption);
            }
            SocketOption::NoDelay(is_on) => socket.config().nodelay = is_on,
            SocketOption::UserTimeout(limit) => {
                socket.config().user_timeout = Some(Nanos::from(limit).max(Nanos(1_000_000)));
            }
            SocketOption::SendBuffer(bytes) => socket.config().set_send_buffer(bytes),
            SocketOption::ReceiveBuffer(bytes) => socket.config().set_receive_buffer(bytes),
            SocketOption::ReuseAddress(is_on) => socket.binding.reuses_address = is_on,
            SocketOption::ReusePort(is_on) => socket.binding.reuses_port = is_on,
            SocketOption::OnlyV6(is_on) => socket.binding.only_v6 = is_on,
            SocketOption::Broadcast(is_on) => socket.config().broadcast = is_on,
            SocketOption::JoinV4(group, on) | SocketOption::LeaveV4(group, on) => {
                let joins = matches!(option, SocketOption::JoinV4(..));
                self.set_membership(id, (group.into(), on.into()), joins)?;
            }
            SocketOption::JoinV6(group, on) | SocketOption::LeaveV6(group, on) => {
                let joins = matches!(option, SocketOption::JoinV6(..));
                self.set_membership(id, (group.into(), interface_v6(on)), joins)?;
            }
            SocketOption::MulticastLoopV4(is_on) => {
                socket.datagrams()?.multicast[0].skips_own_node = !is_on
            }
            SocketOption::MulticastLoopV6(is_on) => {
                socket.datagrams()?.multicast[1].skips_own_node = !is_on
            }
            SocketOption::MulticastInterfaceV4(on) => self.set_interface(id, on.into())?,
            SocketOption::MulticastInterfaceV6(on) => self.set_interface(id, interface_v6(on))?,
        }
        Ok(())
    }

    fn set_interface(&mut self, id: SocketId, address: IpAddr) -> SocketResult<()> {
        let node = self.table.get(id)?.node;
        let interface = (self.interface(node, address)).ok_or(SocketError::AddrNotAvailable)?;
        let socket = self.table.get(id)?.datagrams()?;
        socket.multicast[usize::from(address.is_ipv6())].interface = Some(interface);
        Ok(())
    }

    pub(super) fn settings(&mut self, id: SocketId) -> SocketResult<SocketSettings> {
        let socket = self.table.get(id)?;
        let config = *socket.config();
        let (send_buffer, receive_buffer) = match &socket.protocol {
            SocketProtocol::Stream(connection) => connection.buffer_sizes(),
            SocketProtocol::Datagram(socket) => socket.buffer_sizes(),
            _ => (
                config.send_buffer.unwrap_or(DEFAULT_SEND_BUFFER),
                config.receive_buffer.unwrap_or(DEFAULT_RECEIVE_BUFFER),
            ),
        };
        Ok(SocketSettings {
            nodelay: config.nodelay,
            broadcast: config.broadcast,
            send_buffer,
            receive_buffer,
        })
    }

    /// Reads one datagram, or as many of a stream's bytes as `choose` picks.
    pub(super) fn receive(
        &mut self,
        id: SocketId,
        buffer: &mut [u8],
        choose: &mut dyn FnMut(usize) -> usize,
        now: Time,
    ) -> SocketResult<SocketArrival> {
        let socket = self.table.get(id)?;
        let (node, local) = (socket.node, socket.binding.address);
        if let SocketProtocol::Datagram(socket) = &mut socket.protocol {
            let read = socket.read(buffer, &mut self.pool);
            self.charge(SocketCharge::Call(SocketPriceKey::UdpReceive));
            let (arrival, length) = read?;
            if self.calls.is_some()
                && let Some(from) = arrival.from.map(canonical)
            {
                self.charge(SocketCharge::Bytes(
                    SocketPriceKey::UdpReceive,
                    arrival.count,
                ));
                if let Ok(back) = PacketRoute::find(&self.info.topology, node, local, from) {
                    self.charge_receiving(&back, fragments(&back, UDP_HEADER + length).len());
                }
            }
            return Ok(arrival);
        }
        let connection = socket.connection()?;
        let (arrival, segments, must_transmit) = connection.read(buffer, choose, now)?;
        if self.calls.is_some() {
            let back = connection.route;
            self.charge(SocketCharge::Call(SocketPriceKey::TcpReceive));
            self.charge(SocketCharge::Bytes(
                SocketPriceKey::TcpReceive,
                arrival.count,
            ));
            self.charge_receiving(&back, segments);
        }
        if must_transmit {
            self.table.mark_changed(id);
        }
        Ok(arrival)
    }

    /// Charges for `packets` that came against the direction of the route `back`.
    fn charge_receiving(&mut self, back: &PacketRoute, packets: usize) {
        if let Some(link) = back.reversed(&self.info.topology).link {
            self.charge(SocketCharge::Packets(link, LinkEnd::Receiving, packets));
        }
    }

    /// Charges for a call that the action in progress will make as it ends.
    pub(super) fn charge_staged(&mut self, id: SocketId, call: StagedCall) -> SocketResult<()> {
        match call {
            StagedCall::Connect => self.charge(SocketCharge::Call(SocketPriceKey::Connect)),
            StagedCall::Close => self.charge(SocketCharge::Call(SocketPriceKey::Close)),
            StagedCall::Write { before, count } => {
                let connection = self.table.get(id)?.connection()?;
                let (link, size) = (connection.route.link, connection.segment_size());
                if before == 0 {
                    self.charge(SocketCharge::Call(SocketPriceKey::TcpSend));
                }
                self.charge(SocketCharge::Bytes(SocketPriceKey::TcpSend, count));
                let packets = (before + count).div_ceil(size) - before.div_ceil(size);
                if let Some(link) = link {
                    self.charge(SocketCharge::Packets(link, LinkEnd::Sending, packets));
                }
            }
            StagedCall::Datagram { count, to } => {
                self.charge(SocketCharge::Call(SocketPriceKey::UdpSend));
                self.charge(SocketCharge::Bytes(SocketPriceKey::UdpSend, count));
                let info = self.info.clone();
                for route in self.route_datagram(id, to)?.iter(&info.topology) {
                    let packets = fragments(&route, UDP_HEADER + count).len();
                    if let Some(link) = route.link {
                        self.charge(SocketCharge::Packets(link, LinkEnd::Sending, packets));
                    }
                }
            }
        }
        Ok(())
    }
}
