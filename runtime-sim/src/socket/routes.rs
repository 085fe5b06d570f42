//! Finds the way from a node to an IP address (rule 40).

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use probeless_core::internal::{DirectedLinkId, NodeId, Topology};

use super::error::{SocketError, SocketResult};

/// The largest IP packet on a link, and on a loopback.
const LINK_MTU: usize = 1500;
const LOOPBACK_MTU: usize = 65_536;

/// The way of a packet.
#[derive(Clone, Copy)]
pub(crate) struct PacketRoute {
    pub(super) from: SocketAddr,
    pub(super) to: SocketAddr,
    /// The node that receives.
    pub(super) node: NodeId,
    /// `None` within a node.
    pub(super) link: Option<DirectedLinkId>,
}

impl PacketRoute {
    /// The route from `from` on `node`, which may be a wildcard, to the one node that has `to`.
    pub(super) fn find(
        topology: &Topology,
        node: NodeId,
        from: SocketAddr,
        mut to: SocketAddr,
    ) -> SocketResult<PacketRoute> {
        if to.ip().is_unspecified() {
            to.set_ip(loopback(to.ip()));
        }
        let owner = owner(topology, node, to.ip()).ok_or(SocketError::NetworkUnreachable)?;
        let link = topology.link_between(node, owner);
        let source = source(topology, node, from.ip(), to.ip());
        match source.filter(|_| owner == node || link.is_some()) {
            None => Err(SocketError::NetworkUnreachable),
            Some(ip) if ip.is_loopback() && link.is_some() => Err(SocketError::InvalidInput),
            Some(ip) => Ok(PacketRoute {
                from: SocketAddr::new(ip, from.port()),
                to,
                node: owner,
                link,
            }),
        }
    }

    /// The route of an answer.
    pub(super) fn reversed(&self, topology: &Topology) -> PacketRoute {
        let sender = (self.link).map_or(self.node, |link| topology.links[link.index()].from);
        PacketRoute {
            from: self.to,
            to: self.from,
            node: sender,
            link: topology.link_between(self.node, sender),
        }
    }

    pub(super) fn ip_header(&self) -> usize {
        if self.to.is_ipv4() { 20 } else { 40 }
    }

    /// How many bytes fit in one IP packet, after its header.
    pub(super) fn max_payload(&self) -> usize {
        self.link.map_or(LOOPBACK_MTU, |_| LINK_MTU) - self.ip_header()
    }
}

/// The loopback address of the family of `ip`.
pub(super) fn loopback(ip: IpAddr) -> IpAddr {
    match ip {
        IpAddr::V4(_) => Ipv4Addr::LOCALHOST.into(),
        IpAddr::V6(_) => Ipv6Addr::LOCALHOST.into(),
    }
}

/// The node that has `ip`, as `node` sees it.
pub(super) fn owner(topology: &Topology, node: NodeId, ip: IpAddr) -> Option<NodeId> {
    match ip.is_loopback() {
        true => Some(node),
        false => topology.owners.get(&ip).copied(),
    }
}

/// The addresses of `node` in the family of `ip`, in the order of declaration.
pub(super) fn addresses(
    topology: &Topology,
    node: NodeId,
    ip: IpAddr,
) -> impl Iterator<Item = IpAddr> {
    let all = topology.addresses.get(&node).into_iter().flatten().copied();
    all.filter(move |own| own.is_ipv4() == ip.is_ipv4())
}

/// The address that a socket which is `bound` on `node` sends from. A wildcard takes the node's
/// address that has the longest prefix in common with `to`.
pub(super) fn source(
    topology: &Topology,
    node: NodeId,
    bound: IpAddr,
    to: IpAddr,
) -> Option<IpAddr> {
    let bits = |ip| match ip {
        IpAddr::V4(ip) => u128::from(ip.to_bits()),
        IpAddr::V6(ip) => ip.to_bits(),
    };
    if owner(topology, node, bound).is_some() {
        Some(bound)
    } else if to.is_loopback() {
        Some(loopback(to))
    } else {
        addresses(topology, node, to).min_by_key(|&own| (bits(own) ^ bits(to)).checked_ilog2())
    }
}

/// Whether `node` takes `ip` for a broadcast address. Each of its IPv4 addresses is in a /24 subnet.
pub(super) fn is_broadcast(topology: &Topology, node: NodeId, ip: IpAddr) -> bool {
    let IpAddr::V4(v4) = ip else { return false };
    let is_of_subnet = |own| matches!(own, IpAddr::V4(own) if own.to_bits() | 0xff == v4.to_bits());
    match v4.octets() {
        [127 | 255, 255, 255, 255] => true,
        [.., 255] => {
            !topology.owners.contains_key(&ip) && addresses(topology, node, ip).any(is_of_subnet)
        }
        _ => false,
    }
}
