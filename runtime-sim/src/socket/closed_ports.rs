//! The UDP sockets that have closed, whose readers are still owed what is sent to them (rule 42).

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};

use probeless_core::Time;
use probeless_core::internal::{IoDirection, LateLossCounter, LossCause, NodeId};

use super::binding::SocketBinding;
use super::packet::StackPacket;
use super::table::{EPHEMERAL_PORTS, SocketProtocol, StackSocket};

struct ClosedSocket {
    binding: SocketBinding,
    peer: Option<SocketAddr>,
    groups: Vec<IpAddr>,
    cause: LossCause,
    counter: LateLossCounter,
}

/// The last socket with a reader at each port, until that is bound again.
#[derive(Default)]
pub(super) struct ClosedPorts(BTreeMap<(NodeId, u16), ClosedSocket>);

impl ClosedPorts {
    /// Notes that `socket` has closed for this `cause`.
    pub(super) fn insert(&mut self, socket: StackSocket, cause: LossCause) {
        let SocketProtocol::Datagram(datagrams) = socket.protocol else {
            return;
        };
        let port = socket.binding.address.port();
        // A client that has its answer, or has given up, is not owed the answers to its retries.
        let is_finished_client = cause != LossCause::Crash
            && datagrams.first_use == Some(IoDirection::Write)
            && EPHEMERAL_PORTS.contains(&port);
        if let Some(counter) = datagrams.late_counter.filter(|_| !is_finished_client) {
            let closed = ClosedSocket {
                binding: socket.binding,
                peer: datagrams.peer,
                groups: Vec::from_iter(datagrams.memberships.iter().map(|it| it.group)),
                cause,
                counter,
            };
            self.0.insert((socket.node, port), closed);
        }
    }

    pub(super) fn reopen(&mut self, node: NodeId, port: u16) {
        self.0.remove(&(node, port));
    }

    /// Counts a datagram that no open socket takes, if a closed one would have.
    pub(super) fn lose(&self, packet: &StackPacket, is_for_group: bool, now: Time) {
        let (route, ip) = (&packet.route, packet.route.to.ip());
        if let Some(closed) = self.0.get(&(route.node, route.to.port()))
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
