//! Connects and accepts, and takes each TCP segment to its connection.

use std::net::SocketAddr;

use probeless_core::Time;
use probeless_core::internal::{DeliveryOutcome, LinkTransmission, SocketArrival};

use super::binding::SocketBinding;
use super::error::{SocketError, SocketResult};
use super::packet::{PacketHeader, SegmentHeader, SegmentKind, SocketId, StackPacket};
use super::routes::{PacketRoute, is_broadcast};
use super::stack::SocketStack;
use super::table::{ListenQueue, SocketOwner, SocketProtocol, StackSocket};
use super::tcp::{ConnectionPhase, TcpConnection};

impl ListenQueue {
    /// Whether the listener takes no more connections. Linux holds one more than the backlog.
    fn is_full(&self) -> bool {
        self.waiting.len() > self.backlog
    }
}

impl SocketStack {
    /// Starts a stream's handshake, or says how that has ended.
    pub(super) fn connect_stream(
        &mut self,
        id: SocketId,
        to: SocketAddr,
        now: Time,
    ) -> SocketResult<()> {
        let socket = self.table.get(id)?;
        let SocketProtocol::Unconnected(config) = socket.protocol else {
            return socket.connection()?.connected();
        };
        let (node, binding, topology) = (socket.node, socket.binding, &self.info.topology);
        let mut route =
            PacketRoute::find(topology, node, binding.address, binding.destination(to)?)?;
        if is_broadcast(topology, node, route.to.ip()) {
            return Err(SocketError::NetworkUnreachable);
        } else if route.from.port() == 0 {
            let bound = self.table.bind(id.index, route.to.port());
            bound.map_err(|_| SocketError::AddrNotAvailable)?;
        }
        let socket = self.table.get(id)?;
        route.from.set_port(socket.binding.address.port());
        socket.binding.address = route.from;
        let is_twin = |other: &StackSocket| {
            matches!(&other.protocol, SocketProtocol::Stream(it)
                if (it.route.from, it.route.to) == (route.from, route.to)
                    && it.phase != ConnectionPhase::Closed)
        };
        if (self.table.at_port((node, false, route.from.port()))).any(is_twin) {
            return Err(SocketError::AddrNotAvailable);
        }
        let connection = TcpConnection::new((id, config), route, None, now);
        self.table.get(id)?.protocol = SocketProtocol::Stream(connection);
        self.table.mark_changed(id);
        Err(SocketError::WouldBlock)
    }

    pub(super) fn accept(&mut self, id: SocketId) -> SocketResult<(SocketId, SocketArrival)> {
        let listener = self.table.get(id)?.listener()?;
        let (child, at) = listener
            .waiting
            .pop_front()
            .ok_or(SocketError::WouldBlock)?;
        listener.children.remove(&child.index);
        let socket = self.table.get(child)?;
        socket.owner = SocketOwner::Program;
        let peer = socket.connection()?.route.to;
        let arrival = SocketArrival {
            from: Some(socket.binding.present(peer)),
            ..SocketArrival::empty(at)
        };
        Ok((child, arrival))
    }

    pub(super) fn on_segment(&mut self, segment: &SegmentHeader, packet: StackPacket, now: Time) {
        let taken = match segment.receiver {
            Some(id) => self.find_connection(id, segment, now),
            None if segment.kind == SegmentKind::Syn => {
                self.on_syn(segment, &packet.route, now).map(|()| None)
            }
            None => Ok(None),
        };
        match taken {
            Ok(Some(id)) => {
                if let Ok(connection) = self.table.sockets[id.index].connection() {
                    connection.on_segment((segment, packet.payload), &mut self.pool, now);
                }
                return self.table.mark_changed(id);
            }
            Err(_) if segment.kind != SegmentKind::Reset => {
                (self.closed).lose_segment(segment, packet.payload.bytes.len(), now);
                let reset =
                    PacketHeader::Tcp(SegmentHeader::reset(segment.receiver, segment.sender));
                let back = packet.route.reversed(&self.info.topology);
                self.outbox.push_back(StackPacket::empty(back, reset));
            }
            _ => {}
        }
        self.pool.give_back(packet.payload);
    }

    /// Notes that a link has lost a segment of `length` bytes on this `way`.
    pub(super) fn lose_segment(
        &mut self,
        segment: &SegmentHeader,
        length: usize,
        way: &LinkTransmission,
    ) {
        self.closed.lose_segment(segment, length, way.end);
        if let Some(id) = segment
            .receiver
            .filter(|_| way.outcome == DeliveryOutcome::CutOff)
            && let Ok(connection) = self.table.get(id).and_then(StackSocket::connection)
        {
            connection.note_cut(segment.start, length);
        }
    }

    /// Returns `id` if it is to be given `segment`, `None` if that is ignored, and an error if
    /// there is no such connection. The end of a handshake queues it at its listener.
    fn find_connection(
        &mut self,
        id: SocketId,
        segment: &SegmentHeader,
        now: Time,
    ) -> SocketResult<Option<SocketId>> {
        let socket = self.table.get(id)?;
        let (owner, connection) = (socket.owner, socket.connection()?);
        let is_stranger = connection.peer.is_some() && connection.peer != segment.sender;
        match (connection.phase, owner) {
            (ConnectionPhase::Closed, _) => return Err(SocketError::NotConnected),
            _ if is_stranger => return Err(SocketError::NotConnected),
            (ConnectionPhase::SynReceived, SocketOwner::Listener(parent))
                if segment.kind != SegmentKind::Reset =>
            {
                let listener = self.table.get(parent)?.listener()?;
                if listener.is_full() {
                    return Ok(None);
                }
                listener.waiting.push_back((id, now));
                self.table.mark_changed(parent);
            }
            _ => {}
        }
        Ok(Some(id))
    }

    /// Answers a SYN, ignores it if the listener is full, or fails if there is none.
    fn on_syn(&mut self, syn: &SegmentHeader, route: &PacketRoute, now: Time) -> SocketResult<()> {
        let key = (route.node, route.to, route.from);
        if let Some(&id) = self.accepted.get(&key)
            && let connection = self.table.get(id)?.connection()?
            && connection.phase != ConnectionPhase::Closed
        {
            connection.on_syn(syn, now);
            self.table.mark_changed(id);
            return Ok(());
        }
        let listens = |it: &StackSocket| matches!(it.protocol, SocketProtocol::Listener(_));
        let parent = (self.table).find((route.node, false), (route.from, route.to), listens);
        let parent = parent.ok_or(SocketError::ConnectionRefused)?;
        let socket = self.table.get(parent)?;
        let binding = SocketBinding {
            address: route.to,
            ..socket.binding
        };
        let listener = socket.listener()?;
        if listener.is_full() {
            return Ok(());
        }
        let (config, back) = (listener.config, route.reversed(&self.info.topology));
        let child = (self.table).insert(route.node, binding, SocketProtocol::Unconnected(config));
        let id = child.id;
        child.owner = SocketOwner::Listener(parent);
        child.protocol =
            SocketProtocol::Stream(TcpConnection::new((id, config), back, Some(syn), now));
        self.table
            .get(parent)?
            .listener()?
            .children
            .insert(id.index);
        self.accepted.insert(key, id);
        self.table.mark_changed(id);
        Ok(())
    }
}
