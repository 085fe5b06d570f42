//! The network stacks of all nodes, as their owner drives them.

use std::collections::{BTreeMap, VecDeque};
use std::net::SocketAddr;
use std::sync::Arc;

use probeless_core::Time;
use probeless_core::internal::{
    DeliveryOutcome, DirectedLinkId, LinkTransmission, LossCause, NodeId, SystemInfo,
};

use super::closed::ClosedSockets;
use super::packet::{PacketFate, PacketHeader, PayloadPool, SocketId, StackPacket, TransitTable};
use super::table::{OpenSockets, SocketCallback, SocketOwner, SocketProtocol, StackSocket};
use super::tcp::ConnectionPhase;
use super::udp::GroupMembership;
use crate::network::{LinkEnd, LinkNetwork, PacketFragment};
use crate::platform::SocketPriceKey;

/// A part of what an action pays for its use of sockets.
#[derive(Clone, Copy)]
pub(crate) enum SocketCharge {
    Call(SocketPriceKey),
    Bytes(SocketPriceKey, usize),
    /// A number of packets, at this end of a link.
    Packets(DirectedLinkId, LinkEnd, usize),
}

/// The TCP and UDP of every node in a run.
pub(crate) struct SocketStack {
    pub(super) info: Arc<SystemInfo>,
    pub(super) table: OpenSockets,
    /// The connections that listeners have made, by node, local address and peer.
    pub(super) accepted: BTreeMap<(NodeId, SocketAddr, SocketAddr), SocketId>,
    /// How many sockets of each node are in each group.
    pub(super) groups: BTreeMap<(NodeId, GroupMembership), usize>,
    pub(super) closed: ClosedSockets,
    pub(super) pool: PayloadPool,
    /// The packets that have been made, and have yet to go to a link or to their own node.
    pub(super) outbox: VecDeque<StackPacket>,
    transit: TransitTable,
    callbacks: VecDeque<SocketCallback>,
    /// The socket whose timer was last found to be needed, which spares most searches.
    last_needed: usize,
    /// Whether the run is over, so that no segment will be sent again.
    pub(crate) is_ending: bool,
    /// The calls of the action in progress, or `None` if nothing has a price.
    pub(crate) calls: Option<Vec<SocketCharge>>,
}

impl SocketStack {
    pub(super) fn new(info: Arc<SystemInfo>, has_prices: bool) -> SocketStack {
        SocketStack {
            info,
            table: OpenSockets::default(),
            accepted: BTreeMap::new(),
            groups: BTreeMap::new(),
            closed: ClosedSockets::default(),
            pool: PayloadPool::default(),
            outbox: VecDeque::new(),
            transit: TransitTable::default(),
            callbacks: VecDeque::new(),
            last_needed: 0,
            is_ending: false,
            calls: has_prices.then(Vec::new),
        }
    }

    pub(super) fn charge(&mut self, call: SocketCharge) {
        if let Some(calls) = &mut self.calls {
            calls.push(call);
        }
    }

    /// Whether a call has left something to do or to pay for.
    pub(super) fn has_work(&self) -> bool {
        self.table.has_changed()
            || !self.outbox.is_empty()
            || self.calls.as_ref().is_some_and(|calls| !calls.is_empty())
    }

    /// When the stack is next to [advance](Self::advance), or [`Time::MAX`].
    pub(crate) fn next_due(&self, now: Time) -> Time {
        match self.table.has_changed() || !self.outbox.is_empty() || !self.callbacks.is_empty() {
            true => now,
            false => self.table.next_due(),
        }
    }

    /// Does all that is due by `now`. Only a system of several nodes needs `links`. Returns the last
    /// link that it gave a packet to.
    pub(crate) fn advance(
        &mut self,
        mut links: Option<&mut LinkNetwork>,
        now: Time,
    ) -> Option<DirectedLinkId> {
        // Calls that are left over were made outside any action.
        self.calls.iter_mut().for_each(Vec::clear);
        let mut used = None;
        loop {
            if let Some(packet) = self.outbox.pop_front() {
                match packet.route.link.zip(links.as_deref_mut()) {
                    Some((link, links)) => self.transmit(packet, *used.insert(link), links, now),
                    None => self.deliver(packet, now),
                }
            } else if let Some(id) = self.table.pop_changed() {
                self.update(id, now);
            } else if let Some(socket) = self.table.pop_due(now) {
                if let Ok(connection) = socket.connection() {
                    connection.on_timer(now);
                }
                let id = socket.id;
                self.update(id, now);
            } else {
                return used;
            }
        }
    }

    /// Takes the next call-back, unless that is for another node than `only`.
    pub(crate) fn pop_callback(&mut self, only: Option<NodeId>) -> Option<SocketCallback> {
        let info = &self.info;
        (self.callbacks).pop_front_if(|it| only.is_none_or(|on| on == info.node_of(it.activator)))
    }

    /// Puts back a call-back that has waited for a core, which its activator now has.
    pub(crate) fn resume_callback(&mut self, callback: SocketCallback) {
        let needs_core = false;
        self.callbacks.push_back(SocketCallback {
            needs_core,
            ..callback
        });
    }

    /// Makes a socket's packets and call-backs, and removes it if it is over.
    fn update(&mut self, id: SocketId, now: Time) {
        if self.table.sockets[id.index].owner == SocketOwner::Closing {
            self.close(id);
        }
        let socket = &mut self.table.sockets[id.index];
        let is_over = match &mut socket.protocol {
            SocketProtocol::Stream(connection) => {
                while let Some(packet) = connection.poll_transmit(&mut self.pool, now) {
                    self.outbox.push_back(packet);
                }
                if connection.phase == ConnectionPhase::Closed {
                    connection.give_up_sending(LossCause::Connection, now);
                }
                let is_half_open = !connection.has_connected;
                connection.phase == ConnectionPhase::Closed
                    && (socket.owner == SocketOwner::Nobody
                        || socket.owner != SocketOwner::Program && is_half_open)
            }
            SocketProtocol::Datagram(datagrams) => {
                datagrams.free_sent(now);
                socket.owner == SocketOwner::Nobody
            }
            _ => socket.owner == SocketOwner::Nobody,
        };
        if is_over {
            return self.discard(id.index, LossCause::NoReceiver, now);
        } else if !socket.watchers.is_empty() || socket.alarm.is_some() {
            socket.notify(&mut self.callbacks, now);
        }
        self.table.schedule(id.index);
    }

    fn close(&mut self, id: SocketId) {
        let socket = &mut self.table.sockets[id.index];
        (socket.owner, socket.handler, socket.alarm) = (SocketOwner::Nobody, None, None);
        socket.watchers.clear();
        match &mut socket.protocol {
            SocketProtocol::Stream(connection) => connection.close(),
            SocketProtocol::Listener(listener) => {
                for index in std::mem::take(&mut listener.children) {
                    self.abort(index);
                }
            }
            _ => {}
        }
    }

    /// Takes a socket from its owner, and resets any connection.
    fn abort(&mut self, index: usize) {
        let socket = &mut self.table.sockets[index];
        if let Ok(connection) = socket.connection() {
            connection.abort();
        }
        socket.owner = SocketOwner::Closing;
        let id = socket.id;
        self.table.mark_changed(id);
    }

    /// Removes a socket, and loses what it holds or is yet to be sent for this `cause`.
    fn discard(&mut self, index: usize, cause: LossCause, now: Time) {
        let mut socket = self.remove(index);
        socket.give_up(cause, now);
        self.closed.insert(socket, cause);
    }

    pub(super) fn remove(&mut self, index: usize) -> StackSocket {
        let socket = self.table.remove(index);
        match &socket.protocol {
            SocketProtocol::Stream(connection) => {
                let key = (socket.node, connection.route.from, connection.route.to);
                if self.accepted.get(&key) == Some(&socket.id) {
                    self.accepted.remove(&key);
                }
            }
            SocketProtocol::Datagram(datagrams) => {
                for &membership in &datagrams.memberships {
                    self.leave_group(socket.node, membership);
                }
            }
            _ => {}
        }
        if let SocketOwner::Listener(id) = socket.owner
            && let Ok(listener) = self.table.get(id).and_then(StackSocket::listener)
        {
            listener.children.remove(&index);
        }
        socket
    }

    fn transmit(
        &mut self,
        packet: StackPacket,
        link: DirectedLinkId,
        links: &mut LinkNetwork,
        now: Time,
    ) {
        let (header, length, mut left) = (packet.header, packet.payload.bytes.len(), now);
        self.transit.insert(packet, |fragment, bytes| {
            let (copies, end) = links.send_packet(link, fragment, bytes, now);
            left = left.max(end);
            copies
        });
        if let PacketHeader::Udp { sender, .. } = header
            && let Ok(socket) = self.table.get(sender).and_then(StackSocket::datagrams)
        {
            socket.schedule_departure(length, left);
            self.table.mark_changed(sender);
        }
    }

    /// Takes back a fragment that its link is done with.
    pub(crate) fn on_fragment(&mut self, fragment: PacketFragment, way: &LinkTransmission) {
        let has_arrived = way.outcome == DeliveryOutcome::Arrived;
        let mut fate = self.transit.take(fragment, has_arrived, &mut self.pool);
        if let PacketFate::Arrived(packet) | PacketFate::Lost(packet) = &mut fate {
            let waits = || way.waits(&self.info.link_name(way.link));
            (packet.payload).add_waits(|origin| Arc::new(origin.after_network(&waits())));
        }
        match fate {
            PacketFate::Undecided => {}
            PacketFate::Arrived(packet) => self.deliver(packet, way.end),
            PacketFate::Lost(packet) => {
                match packet.header {
                    PacketHeader::Udp { .. } => self.lose_datagram(&packet, way.end),
                    PacketHeader::Tcp(segment) => {
                        self.lose_segment(&segment, packet.payload.bytes.len(), way);
                    }
                    PacketHeader::PortUnreachable => {}
                }
                self.pool.give_back(packet.payload);
            }
        }
    }

    fn deliver(&mut self, packet: StackPacket, now: Time) {
        match packet.header {
            PacketHeader::Tcp(segment) => self.on_segment(&segment, packet, now),
            PacketHeader::Udp { is_on_loopback, .. } => {
                self.on_datagram(packet, is_on_loopback, now);
            }
            PacketHeader::PortUnreachable => self.on_unreachable(&packet.route),
        }
    }

    /// Closes every socket of `node`, and resets its connections.
    pub(crate) fn crash(&mut self, node: NodeId, now: Time) {
        let its = self.table.sockets.iter().filter(|(_, it)| it.node == node);
        for index in Vec::from_iter(its.map(|(index, _)| index)) {
            if let Ok(connection) = self.table.sockets[index].connection() {
                connection.abort();
                (self.outbox).extend(connection.poll_transmit(&mut self.pool, now));
            }
            self.discard(index, LossCause::Crash, now);
        }
        let info = &self.info;
        (self.callbacks).retain(|it| info.node_of(it.activator) != node);
    }

    /// Tells the chains of all the bytes that the end of the run leaves unread, and drops those.
    pub(crate) fn end(&mut self, now: Time) {
        // Bytes that the run's end overtakes are unfinished, whatever cause is given.
        let cause = LossCause::NoReceiver;
        (self.table.sockets.iter_mut()).for_each(|(_, socket)| socket.give_up(cause, now));
        (self.transit.packets().chain(&self.outbox)).for_each(|it| it.payload.give_up(cause, now));
        *self = SocketStack::new(self.info.clone(), false);
    }

    /// Whether a timer can yet wake a task, if no task does anything more.
    pub(crate) fn needs_timers(&mut self) -> bool {
        let is_needed = |socket: &StackSocket| match &socket.protocol {
            _ if socket.alarm.is_some() => true,
            SocketProtocol::Stream(connection) => {
                let find = |id: SocketId| self.table.sockets.get(id.index).filter(|it| it.id == id);
                let peer = connection.peer.and_then(find);
                let listener = match socket.owner {
                    SocketOwner::Listener(id) => find(id),
                    _ => None,
                };
                let mut concerned = [Some(socket), peer, listener].into_iter().flatten();
                let open_peer = peer.and_then(|peer| match &peer.protocol {
                    SocketProtocol::Stream(it) if it.phase != ConnectionPhase::Closed => Some(it),
                    _ => None,
                });
                concerned.any(|it| !it.watchers.is_empty())
                    && connection.needs_timers(open_peer, socket.has_writer())
            }
            _ => socket.next_timer() != Time::MAX,
        };
        let last = self.table.sockets.get(self.last_needed);
        let needed = last
            .into_iter()
            .chain(self.table.timed())
            .find(|it| is_needed(it));
        self.last_needed = needed.map_or(0, |socket| socket.id.index);
        needed.is_some()
    }
}
