//! The sockets of every node: their ports, their timers, and who waits for them.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, VecDeque};
use std::net::SocketAddr;
use std::ops::RangeInclusive;
use std::sync::{Arc, Weak};

use probeless_core::Time;
use probeless_core::internal::{
    ActivatorId, IoDirection, LateLossCounter, LossCause, NodeId, ReadinessHandler,
};
use probeless_report::trace::WaitKind;
use slab::Slab;

use super::binding::SocketBinding;
use super::config::SocketConfig;
use super::error::{SocketError, SocketResult};
use super::packet::SocketId;
use super::tcp::TcpConnection;
use super::udp::DatagramSocket;

/// The default of `ip_local_port_range`.
pub(super) const EPHEMERAL_PORTS: RangeInclusive<u16> = 32_768..=60_999;

#[derive(Default)]
pub(super) struct ListenQueue {
    pub(super) config: SocketConfig,
    pub(super) backlog: usize,
    /// The connections that wait to be accepted, each with the end of its handshake.
    pub(super) waiting: VecDeque<(SocketId, Time)>,
    /// The connections that the listener has begun and has not handed over, by their indices.
    pub(super) children: BTreeSet<usize>,
}

#[allow(clippy::large_enum_variant, reason = "most sockets are connections")]
pub(super) enum SocketProtocol {
    Listener(ListenQueue),
    /// A stream that has yet to connect.
    Unconnected(SocketConfig),
    Stream(TcpConnection),
    Datagram(DatagramSocket),
}

/// The owner of a socket.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum SocketOwner {
    Program,
    Listener(SocketId),
    /// The program has dropped it, and it has yet to be closed.
    Closing,
    /// The socket is closed, and stays only until its connection is over.
    Nobody,
}

/// A call of a socket's [`ReadinessHandler`] that is due.
pub(crate) struct SocketCallback {
    pub(crate) handler: Arc<dyn ReadinessHandler>,
    pub(crate) activator: ActivatorId,
    /// `None` for the alarm.
    pub(crate) direction: Option<IoDirection>,
    /// Whether the socket may send bytes that have waited, which its activator must have a core for.
    pub(crate) needs_core: bool,
}

pub(super) struct StackSocket {
    pub(super) id: SocketId,
    pub(super) node: NodeId,
    pub(super) binding: SocketBinding,
    pub(super) protocol: SocketProtocol,
    pub(super) owner: SocketOwner,
    pub(super) handler: Option<Weak<dyn ReadinessHandler>>,
    /// The waits for readiness, each of which gets one call-back.
    pub(super) watchers: Vec<(ActivatorId, IoDirection)>,
    pub(super) alarm: Option<(Time, ActivatorId)>,
    /// Whether the socket has been given bytes to send, so that no wait to write is for a handshake.
    pub(super) has_sent: bool,
    pub(super) late_counter: Option<LateLossCounter>,
    is_changed: bool,
}

impl StackSocket {
    pub(super) fn is_udp(&self) -> bool {
        matches!(self.protocol, SocketProtocol::Datagram(_))
    }

    /// The address that a UDP socket is connected to.
    pub(super) fn datagram_peer(&self) -> Option<SocketAddr> {
        match &self.protocol {
            SocketProtocol::Datagram(socket) => socket.peer,
            _ => None,
        }
    }

    pub(super) fn config(&mut self) -> &mut SocketConfig {
        match &mut self.protocol {
            SocketProtocol::Listener(listener) => &mut listener.config,
            SocketProtocol::Unconnected(config) => config,
            SocketProtocol::Stream(connection) => &mut connection.config,
            SocketProtocol::Datagram(socket) => &mut socket.config,
        }
    }

    pub(super) fn connection(&mut self) -> SocketResult<&mut TcpConnection> {
        match &mut self.protocol {
            SocketProtocol::Stream(connection) => Ok(connection),
            _ => Err(SocketError::NotConnected),
        }
    }

    pub(super) fn datagrams(&mut self) -> SocketResult<&mut DatagramSocket> {
        match &mut self.protocol {
            SocketProtocol::Datagram(socket) => Ok(socket),
            _ => Err(SocketError::WrongOption),
        }
    }

    pub(super) fn listener(&mut self) -> SocketResult<&mut ListenQueue> {
        match &mut self.protocol {
            SocketProtocol::Listener(listener) => Ok(listener),
            _ => Err(SocketError::InvalidInput),
        }
    }

    pub(super) fn is_ready(&self, direction: IoDirection) -> bool {
        match &self.protocol {
            SocketProtocol::Listener(listener) => !listener.waiting.is_empty(),
            SocketProtocol::Unconnected(_) => true,
            SocketProtocol::Stream(connection) => connection.is_ready(direction),
            SocketProtocol::Datagram(socket) => socket.is_ready(direction),
        }
    }

    /// Stops the passes of all the bytes that it holds.
    pub(super) fn give_up(&mut self, cause: LossCause, now: Time) {
        match &mut self.protocol {
            SocketProtocol::Stream(connection) => {
                connection.give_up_sending(cause, now);
                let unread = connection.take_unread_origins();
                (unread.iter()).for_each(|origin| origin.give_up(cause, WaitKind::Delivery, now));
            }
            SocketProtocol::Datagram(socket) => socket.give_up(cause, now),
            SocketProtocol::Listener(_) | SocketProtocol::Unconnected(_) => {}
        }
    }

    pub(super) fn has_writer(&self) -> bool {
        (self.watchers.iter()).any(|&(_, direction)| direction == IoDirection::Write)
    }

    pub(super) fn next_timer(&self) -> Time {
        let own = match &self.protocol {
            SocketProtocol::Stream(connection) => connection.next_timer(),
            SocketProtocol::Datagram(socket) if self.has_writer() => socket.next_departure(),
            _ => Time::MAX,
        };
        self.alarm.map_or(own, |(due, _)| own.min(due))
    }

    /// Moves the call-backs that are due to `callbacks`.
    pub(super) fn notify(&mut self, callbacks: &mut VecDeque<SocketCallback>, now: Time) {
        let alarm = self.alarm.take_if(|(due, _)| *due <= now);
        let mut watchers = std::mem::take(&mut self.watchers);
        let ready = watchers.extract_if(.., |&mut (_, direction)| self.is_ready(direction));
        let ready = ready.map(|(activator, direction)| (activator, Some(direction)));
        for (activator, direction) in ready.chain(alarm.map(|(_, activator)| (activator, None))) {
            let handler = self.handler.as_ref().and_then(Weak::upgrade);
            callbacks.extend(handler.map(|handler| SocketCallback {
                handler,
                activator,
                direction,
                needs_core: self.has_sent && direction != Some(IoDirection::Read),
            }));
        }
        self.watchers = watchers;
    }
}

/// A port of a node, and whether it is UDP's.
type PortKey = (NodeId, bool, u16);

#[derive(Default)]
pub(super) struct OpenSockets {
    pub(super) sockets: Slab<StackSocket>,
    serial: u64,
    /// The sockets at each port. A connection that a listener has made is not among them.
    ports: BTreeSet<(PortKey, usize)>,
    /// How many ephemeral ports each node has tried.
    cursors: BTreeMap<NodeId, usize>,
    /// The sockets that may have something to send or to tell.
    changed: VecDeque<SocketId>,
    /// The times at which to look at sockets. Moving a timer later leaves its entry, which is cheap.
    timers: BinaryHeap<Reverse<(Time, usize)>>,
    /// The time of the entry that counts for each index, whichever socket has that now.
    scheduled: Vec<Time>,
}

impl OpenSockets {
    pub(super) fn insert(
        &mut self,
        node: NodeId,
        binding: SocketBinding,
        protocol: SocketProtocol,
    ) -> &mut StackSocket {
        self.serial += 1;
        let (index, serial) = (self.sockets.vacant_key(), self.serial);
        if index == self.scheduled.len() {
            self.scheduled.push(Time::MAX);
        }
        self.sockets.vacant_entry().insert(StackSocket {
            id: SocketId { index, serial },
            node,
            binding,
            protocol,
            owner: SocketOwner::Program,
            handler: None,
            watchers: Vec::new(),
            alarm: None,
            has_sent: false,
            late_counter: None,
            is_changed: false,
        })
    }

    pub(super) fn get(&mut self, id: SocketId) -> SocketResult<&mut StackSocket> {
        let socket = self.sockets.get_mut(id.index).filter(|it| it.id == id);
        socket.ok_or(SocketError::BadDescriptor)
    }

    /// Takes a socket out, and frees its port.
    pub(super) fn remove(&mut self, index: usize) -> StackSocket {
        let socket = self.sockets.remove(index);
        let port = (socket.node, socket.is_udp(), socket.binding.address.port());
        self.ports.remove(&(port, index));
        socket
    }

    /// The sockets at a port, in the order of their indices.
    pub(super) fn at_port(&self, port: PortKey) -> impl Iterator<Item = &StackSocket> + Clone {
        let entries = self.ports.range((port, 0)..=(port, usize::MAX));
        entries.map(|&(_, index)| &self.sockets[index])
    }

    /// Gives a socket the port of its binding, or for port 0 a free one other than `avoided`.
    pub(super) fn bind(&mut self, index: usize, avoided: u16) -> SocketResult<()> {
        let socket = &self.sockets[index];
        let (node, is_udp, binding) = (socket.node, socket.is_udp(), socket.binding);
        let conflicts = |other: &StackSocket| {
            let listens = matches!(other.protocol, SocketProtocol::Listener(_));
            binding.conflicts(&other.binding, listens)
        };
        let port = match binding.address.port() {
            0 => self.free_port(node, is_udp, avoided),
            port => Some(port).filter(|_| !self.at_port((node, is_udp, port)).any(conflicts)),
        };
        let port = port.ok_or(SocketError::AddrInUse)?;
        self.sockets[index].binding.address.set_port(port);
        self.ports.insert(((node, is_udp, port), index));
        Ok(())
    }

    fn free_port(&mut self, node: NodeId, is_udp: bool, avoided: u16) -> Option<u16> {
        let (first, count) = (
            self.cursors.get(&node).map_or(0, |&it| it),
            EPHEMERAL_PORTS.len(),
        );
        let port = |turn: usize| EPHEMERAL_PORTS.start() + (turn % count) as u16;
        let is_free = |port| port != avoided && self.at_port((node, is_udp, port)).next().is_none();
        let turn = (first..first + count).find(|&turn| is_free(port(turn)))?;
        self.cursors.insert(node, turn + 1);
        Some(port(turn))
    }

    /// The one socket that takes a packet, of those at its port that `is_fit`. A connected one goes
    /// first, and then one with a particular address. Equals that reuse the port divide the senders.
    pub(super) fn find(
        &self,
        (node, is_udp): (NodeId, bool),
        (from, to): (SocketAddr, SocketAddr),
        is_fit: impl Fn(&StackSocket) -> bool + Clone,
    ) -> Option<SocketId> {
        let rank = |socket: &StackSocket| {
            let is_connected = socket.datagram_peer().is_some();
            (is_connected, !socket.binding.address.ip().is_unspecified())
        };
        let all = self.at_port((node, is_udp, to.port()));
        let all = all.filter(move |it| it.binding.covers(to.ip()) && is_fit(it));
        let newest = all.clone().max_by_key(|it| (rank(it), it.id.serial))?;
        if !newest.binding.reuses_port {
            return Some(newest.id);
        }
        let mut equals = all.filter(|it| rank(it) == rank(newest));
        let place = usize::from(from.port()) % equals.clone().count();
        equals.nth(place).map(|it| it.id)
    }

    /// Has a socket looked at when the stack next advances.
    pub(super) fn mark_changed(&mut self, id: SocketId) {
        if let Ok(socket) = self.get(id)
            && !std::mem::replace(&mut socket.is_changed, true)
        {
            self.changed.push_back(id);
        }
    }

    pub(super) fn has_changed(&self) -> bool {
        !self.changed.is_empty()
    }

    pub(super) fn pop_changed(&mut self) -> Option<SocketId> {
        loop {
            let id = self.changed.pop_front()?;
            if let Ok(socket) = self.get(id) {
                socket.is_changed = false;
                return Some(id);
            }
        }
    }

    /// Has [`pop_due`](Self::pop_due) give a socket no later than its next timer.
    pub(super) fn schedule(&mut self, index: usize) {
        let due = self.sockets[index].next_timer();
        if due < self.scheduled[index] {
            self.scheduled[index] = due;
            self.timers.push(Reverse((due, index)));
        }
    }

    pub(super) fn next_due(&self) -> Time {
        self.timers.peek().map_or(Time::MAX, |first| first.0.0)
    }

    /// Takes a socket whose timer may be due.
    pub(super) fn pop_due(&mut self, now: Time) -> Option<&mut StackSocket> {
        while self.next_due() <= now {
            let Reverse((due, index)) = self.timers.pop()?;
            if self.scheduled[index] == due {
                self.scheduled[index] = Time::MAX;
                if self.sockets.contains(index) {
                    return self.sockets.get_mut(index);
                }
            }
        }
        None
    }

    /// The sockets that may have a timer, some of them more than once.
    pub(super) fn timed(&self) -> impl Iterator<Item = &StackSocket> {
        (self.timers.iter()).filter_map(|entry| self.sockets.get(entry.0.1))
    }
}
