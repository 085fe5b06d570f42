//! The sockets that have closed, whose readers are still owed what is sent to them (rules 41 and 42).

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};

use probeless_core::Time;
use probeless_core::internal::{IoDirection, LateLossCounter, LossCause, NodeId};

use super::binding::SocketBinding;
use super::packet::{SegmentHeader, StackPacket};
use super::table::{EPHEMERAL_PORTS, SocketProtocol, StackSocket};

struct ClosedPort {
    binding: SocketBinding,
    peer: Option<SocketAddr>,
    groups: Vec<IpAddr>,
    cause: LossCause,
    counter: LateLossCounter,
}

#[derive(Default)]
pub(super) struct ClosedSockets {
    /// The last UDP socket with a reader at each port, until that is bound again.
    ports: BTreeMap<(NodeId, u16), ClosedPort>,
    /// The streams that have crashed, by their serial numbers, each with its first missing byte.
    streams: BTreeMap<u64, (u64, LateLossCounter)>,
}

impl ClosedSockets {
    /// Notes that `socket` has closed for this `cause`.
    pub(super) fn insert(&mut self, socket: StackSocket, cause: LossCause) {
        let Some(counter) = socket.late_counter else {
            return;
        };
        let datagrams = match socket.protocol {
            SocketProtocol::Datagram(datagrams) => datagrams,
            SocketProtocol::Stream(connection) => {
                let owed = (connection.first_missing(), counter);
                self.streams.insert(socket.id.serial, owed);
                return;
            }
            _ => return,
        };
        let port = socket.binding.address.port();
        // A client that has its answer, or has given up, is not owed the answers to its retries.
        let is_finished_client = cause != LossCause::Crash
            && datagrams.first_use == Some(IoDirection::Write)
            && EPHEMERAL_PORTS.contains(&port);
        if !is_finished_client {
            let closed = ClosedPort {
                binding: socket.binding,
                peer: datagrams.peer,
                groups: Vec::from_iter(datagrams.memberships.iter().map(|it| it.group)),
                cause,
                counter,
            };
            self.ports.insert((socket.node, port), closed);
        }
    }

    pub(super) fn reopen(&mut self, node: NodeId, port: u16) {
        self.ports.remove(&(node, port));
    }

    /// Counts the first segment of `length` bytes that a stream lacked when it crashed.
    pub(super) fn lose_segment(&mut self, segment: &SegmentHeader, length: usize, now: Time) {
        if let Some(id) = segment.receiver.filter(|_| length > 0)
            && let Some((missing, counter)) = self.streams.get(&id.serial)
            && segment.start >= *missing
        {
            // The sender stops the passes of bytes that are not acknowledged.
            counter(None, LossCause::Crash, now);
            self.streams.remove(&id.serial);
        }
    }

    /// Counts a datagram that no open socket takes, if a closed one would have.
    pub(super) fn lose_datagram(&self, packet: &StackPacket, is_for_group: bool, now: Time) {
        let (route, ip) = (&packet.route, packet.route.to.ip());
        if let Some(closed) = self.ports.get(&(route.node, route.to.port()))
            && closed.binding.covers(ip)
            && closed.peer.is_none_or(|peer| peer == route.from)
            // Closing a socket on purpose leaves its groups.
            && (!is_for_group || closed.cause == LossCause::Crash)
            && (!ip.is_multicast() || closed.groups.contains(&ip))
        {
            (closed.counter)(packet.payload.chains().next(), closed.cause, now);
        }
    }
}
