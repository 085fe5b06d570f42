//! Takes each datagram to its sockets: unicast, broadcast and multicast (rule 42).

use std::collections::btree_map::Entry;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use probeless_core::Time;
use probeless_core::internal::{EffectOrigin, LossCause, NodeId, Topology};

use super::error::{SocketError, SocketResult};
use super::packet::{PacketHeader, PacketPayload, SocketId, StackPacket};
use super::routes::{PacketRoute, addresses, is_broadcast, loopback, owner, source};
use super::stack::SocketStack;
use super::table::StackSocket;
use super::udp::GroupMembership;

/// The nodes that a datagram goes to.
#[derive(Clone, Copy)]
pub(super) struct DatagramRoutes {
    /// The route to the one node, or for a group the route to the sender's own.
    first: PacketRoute,
    takes_first: bool,
    /// Whether it goes over each of the sender's links.
    floods: bool,
}

impl DatagramRoutes {
    pub(super) fn iter(self, topology: &Topology) -> impl Iterator<Item = PacketRoute> {
        let (first, ip) = (self.first, self.first.to.ip());
        let exits = if self.floods {
            topology.exits(first.node)
        } else {
            &[]
        };
        let reached = exits
            .iter()
            .filter(move |&&(node, _)| match ip.is_multicast() {
                true => addresses(topology, node, ip).next().is_some(),
                false => {
                    addresses(topology, node, ip).next().is_some()
                        && is_broadcast(topology, node, ip)
                }
            });
        let others = reached.map(move |&(node, link)| PacketRoute {
            node,
            link: Some(link),
            ..first
        });
        self.takes_first.then_some(first).into_iter().chain(others)
    }
}

/// The most bytes in a datagram. An IPv4 packet's length counts its header, and an IPv6 packet's does not.
fn max_datagram(to: SocketAddr) -> usize {
    if to.is_ipv4() { 65_507 } else { 65_527 }
}

/// Whether a UDP socket takes datagrams from `sender`.
fn hears(socket: &StackSocket, sender: SocketAddr) -> bool {
    socket.datagram_peer().is_none_or(|peer| peer == sender)
}

impl SocketStack {
    /// Finds where a datagram for `to`, or else for the socket's peer, would go.
    pub(super) fn route_datagram(
        &mut self,
        id: SocketId,
        to: Option<SocketAddr>,
    ) -> SocketResult<DatagramRoutes> {
        let (socket, topology) = (self.table.get(id)?, &self.info.topology);
        let (node, binding, datagrams) = (socket.node, socket.binding, socket.datagrams()?);
        let to = match to {
            Some(to) if to.port() == 0 => return Err(SocketError::InvalidInput),
            Some(to) => binding.destination(to)?,
            None => datagrams.peer.ok_or(SocketError::NoDestination)?,
        };
        let (mut bound, ip) = (binding.address.ip(), to.ip());
        let multicast = datagrams.multicast[usize::from(ip.is_ipv6())];
        if !ip.is_multicast() && !is_broadcast(topology, node, ip) {
            return Ok(DatagramRoutes {
                first: PacketRoute::find(topology, node, binding.address, to)?,
                takes_first: true,
                floods: false,
            });
        } else if !ip.is_multicast() && !datagrams.config.broadcast {
            return Err(SocketError::PermissionDenied);
        }
        let interface = multicast.interface.filter(|_| ip.is_multicast());
        if owner(topology, node, bound).is_none() {
            bound = interface.unwrap_or(bound);
        }
        let from = source(topology, node, bound, ip).unwrap_or(loopback(ip));
        let is_interface_local = matches!(ip, IpAddr::V6(ip) if ip.segments()[0] & 0xf == 1);
        let floods = !(interface.unwrap_or(from).is_loopback() || ip.is_loopback());
        Ok(DatagramRoutes {
            first: PacketRoute {
                from: SocketAddr::new(from, binding.address.port()),
                to,
                node,
                link: None,
            },
            takes_first: !(floods && ip.is_multicast() && multicast.skips_own_node),
            floods: floods && !is_interface_local,
        })
    }

    pub(super) fn connect_datagrams(&mut self, id: SocketId, peer: SocketAddr) -> SocketResult<()> {
        let route = self.route_datagram(id, Some(peer))?.first;
        let socket = self.table.get(id)?;
        socket.datagrams()?.peer = Some(route.to);
        if socket.binding.address.ip().is_unspecified() {
            socket.binding.address = route.from;
        }
        Ok(())
    }

    pub(super) fn send_datagram(
        &mut self,
        (id, to): (SocketId, Option<SocketAddr>),
        bytes: &[u8],
        origin: Option<&Arc<EffectOrigin>>,
        now: Time,
    ) -> SocketResult<usize> {
        let routes = self.route_datagram(id, to)?;
        if bytes.len() > max_datagram(routes.first.to) {
            return Err(SocketError::MessageTooLong);
        }
        let socket = self.table.get(id)?.datagrams()?;
        socket.check_send(now)?;
        let interface = socket.multicast[usize::from(routes.first.to.is_ipv6())].interface;
        let header = PacketHeader::Udp {
            sender: id,
            is_on_loopback: interface.unwrap_or(routes.first.from.ip()).is_loopback(),
        };
        for route in routes.iter(&self.info.topology) {
            let mut payload = self.pool.take();
            payload.bytes.extend_from_slice(bytes);
            (payload.origins).extend(origin.map(|origin| (bytes.len(), Some(origin.clone()))));
            if route.link.is_some() {
                socket.reserve(bytes.len());
            }
            self.outbox.push_back(StackPacket {
                route,
                header,
                payload,
            });
        }
        Ok(bytes.len())
    }

    fn is_for_group(&self, route: &PacketRoute) -> bool {
        let ip = route.to.ip();
        ip.is_multicast() || is_broadcast(&self.info.topology, route.node, ip)
    }

    /// The next socket that takes a datagram, in the order of indices, `after` the one before.
    fn next_receiver(
        &self,
        route: &PacketRoute,
        is_on_loopback: bool,
        after: Option<SocketId>,
    ) -> Option<SocketId> {
        let (node, group) = (route.node, route.to.ip());
        if !self.is_for_group(route) {
            let find = || {
                (self.table).find((node, true), (route.from, route.to), |it| {
                    hears(it, route.from)
                })
            };
            return after.is_none().then(find)?;
        }
        // As in Linux, a group that one socket has joined reaches all of its node's that fit.
        let membership = GroupMembership {
            group,
            is_on_loopback,
        };
        if group.is_multicast() && !self.groups.contains_key(&(node, membership)) {
            return None;
        }
        let mut all = self.table.at_port((node, true, route.to.port()));
        let is_later = |it: &StackSocket| after.is_none_or(|after| it.id.index > after.index);
        let found =
            all.find(|it| is_later(it) && it.binding.covers(group) && hears(it, route.from));
        found.map(|socket| socket.id)
    }

    pub(super) fn on_datagram(&mut self, packet: StackPacket, is_on_loopback: bool, now: Time) {
        let route = packet.route;
        let Some(mut id) = self.next_receiver(&route, is_on_loopback, None) else {
            let is_for_group = self.is_for_group(&route);
            if !is_for_group {
                packet.payload.give_up(LossCause::NoReceiver, now);
                let back = route.reversed(&self.info.topology);
                (self.outbox).push_back(StackPacket::empty(back, PacketHeader::PortUnreachable));
            }
            self.closed.lose_datagram(&packet, is_for_group, now);
            return self.pool.give_back(packet.payload);
        };
        while let Some(next) = self.next_receiver(&route, is_on_loopback, Some(id)) {
            let copy = self.pool.copy(&packet.payload);
            self.queue_datagram(id, copy, route.from, now);
            id = next;
        }
        self.queue_datagram(id, packet.payload, route.from, now);
    }

    fn queue_datagram(
        &mut self,
        id: SocketId,
        payload: PacketPayload,
        from: SocketAddr,
        now: Time,
    ) {
        let socket = &mut self.table.sockets[id.index];
        let from = socket.binding.present(from);
        if let Ok(Some(dropped)) = socket.datagrams().map(|it| it.push(payload, from, now)) {
            dropped.give_up(LossCause::SocketBuffer, now);
            self.pool.give_back(dropped);
        }
        self.table.mark_changed(id);
    }

    /// Counts a datagram that a link has lost, at the sockets that would have had it.
    pub(super) fn lose_datagram(&mut self, packet: &StackPacket, now: Time) {
        let mut last = None;
        while let Some(id) = self.next_receiver(&packet.route, false, last) {
            if let Ok(socket) = self.table.sockets[id.index].datagrams() {
                socket.note_lost(&packet.payload);
            }
            last = Some(id);
        }
        let is_for_group = self.is_for_group(&packet.route);
        if last.is_some() || !is_for_group {
            packet.payload.give_up(LossCause::Link, now);
        }
        if last.is_none() {
            self.closed.lose_datagram(packet, is_for_group, now);
        }
    }

    /// Tells a connected socket that its datagram found nobody.
    pub(super) fn on_unreachable(&mut self, route: &PacketRoute) {
        let is_connected = |socket: &StackSocket| socket.datagram_peer() == Some(route.from);
        if let Some(id) =
            (self.table).find((route.node, true), (route.from, route.to), is_connected)
            && let Ok(socket) = self.table.sockets[id.index].datagrams()
        {
            socket.error = Some(SocketError::ConnectionRefused);
            self.table.mark_changed(id);
        }
    }

    /// An address of the interface of `node` that `address` names. A wildcard names the one on its
    /// links, or the loopback if it has no address.
    pub(super) fn interface(&self, node: NodeId, address: IpAddr) -> Option<IpAddr> {
        let topology = &self.info.topology;
        match address.is_unspecified() {
            true => addresses(topology, node, address)
                .chain([loopback(address)])
                .next(),
            false => (owner(topology, node, address) == Some(node)).then_some(address),
        }
    }

    pub(super) fn set_membership(
        &mut self,
        id: SocketId,
        (group, interface): (IpAddr, IpAddr),
        joins: bool,
    ) -> SocketResult<()> {
        let node = self.table.get(id)?.node;
        let interface = self
            .interface(node, interface)
            .ok_or(SocketError::NoDevice)?;
        let membership = GroupMembership {
            group,
            is_on_loopback: interface.is_loopback(),
        };
        let memberships = &mut self.table.get(id)?.datagrams()?.memberships;
        match (memberships.iter().position(|&it| it == membership), joins) {
            _ if !group.is_multicast() => return Err(SocketError::InvalidInput),
            (Some(_), true) => return Err(SocketError::AddrInUse),
            (None, false) => return Err(SocketError::AddrNotAvailable),
            (None, true) => {
                memberships.push(membership);
                *self.groups.entry((node, membership)).or_default() += 1;
            }
            (Some(place), false) => {
                memberships.remove(place);
                self.leave_group(node, membership);
            }
        }
        Ok(())
    }

    pub(super) fn leave_group(&mut self, node: NodeId, membership: GroupMembership) {
        if let Entry::Occupied(mut members) = self.groups.entry((node, membership)) {
            *members.get_mut() -= 1;
            if *members.get() == 0 {
                members.remove();
            }
        }
    }
}
