//! The links and buses that join the nodes of a system.

use std::collections::{BTreeMap, BTreeSet};
#[cfg(feature = "socket")]
use std::net::IpAddr;

use super::bus::BusSpec;
use super::clock::NodeClock;
use super::fault::Fault;
use super::link::LinkSpec;
use super::message_vtable::MessageVtable;
use crate::ids::{DirectedLinkId, NodeId, UniqueId};

/// One direction of a link.
#[derive(Clone, Debug)]
pub struct DirectedLink {
    /// The node that sends.
    pub from: NodeId,
    /// The node that receives.
    pub to: NodeId,
    /// How it carries messages.
    pub link: LinkSpec,
}

/// The parts of a channel between nodes that can be left with its items.
#[derive(Debug)]
pub(crate) struct BridgeParts {
    /// The names of the channels at the writer's end and at the reader's.
    pub(crate) near: String,
    pub(crate) far: String,
    /// The actor that moves items from the link into the far channel.
    pub(crate) deliver: UniqueId,
}

/// How a system's nodes are joined, and what befalls them.
#[derive(Debug, Default)]
pub struct Topology {
    /// The bytes that a node may keep for each peer, if the system is distributed.
    pub peer_buffer: Option<usize>,
    /// The directed links, by [`DirectedLinkId`].
    pub links: Vec<DirectedLink>,
    /// The links from each node, in the order of their other ends. Later nodes that have none are left out.
    exits: Vec<Vec<(NodeId, DirectedLinkId)>>,
    pub(crate) vtables: BTreeMap<UniqueId, MessageVtable>,
    pub(crate) bridges: Vec<BridgeParts>,
    /// The buses, in the order of declaration.
    pub buses: Vec<BusSpec>,
    /// The clocks of the nodes that do not keep true time.
    pub clocks: BTreeMap<NodeId, NodeClock>,
    /// The faults, in the order of declaration.
    pub faults: Vec<Fault>,
    /// The IP addresses of each node that has any, in the order of declaration.
    #[cfg(feature = "socket")]
    pub addresses: BTreeMap<NodeId, Vec<IpAddr>>,
    /// The node that has each of those addresses.
    #[cfg(feature = "socket")]
    pub owners: BTreeMap<IpAddr, NodeId>,
    /// The nodes that have a boot, and so can restart.
    pub(crate) bootable: BTreeSet<NodeId>,
}

impl Topology {
    /// The bytes that a message takes of `peer_buffer` beside its own, so that empty ones are
    /// bounded too.
    pub const MESSAGE_OVERHEAD: usize = 64;

    /// Joins two nodes in both directions.
    pub(crate) fn add_link(&mut self, a: NodeId, b: NodeId, link: &LinkSpec) {
        let nodes = self.exits.len().max(a.max(b).index() + 1);
        self.exits.resize(nodes, Vec::new());
        for (from, to) in [(a, b), (b, a)] {
            let exits = &mut self.exits[from.index()];
            let place = exits.partition_point(|&(other, _)| other < to);
            exits.insert(place, (to, DirectedLinkId::new(self.links.len())));
            let link = link.clone();
            self.links.push(DirectedLink { from, to, link });
        }
    }

    /// Whether it has anything that only a simulation can do.
    pub fn has_faults(&self) -> bool {
        !(self.clocks.is_empty() && self.faults.is_empty())
    }

    /// The warning for a real run, if there are faults or clocks that only a simulation can have.
    pub fn fault_warning(&self) -> Option<&'static str> {
        self.has_faults().then_some(
            "faults and the offsets and drifts of clocks are only simulated, so this run has none",
        )
    }

    /// The warning for a real run, if a link has figures that only a simulation goes by.
    pub fn link_warning(&self) -> Option<&'static str> {
        let has_figures = |DirectedLink { link, .. }: &DirectedLink| {
            let plain = LinkSpec {
                is_reliable: link.is_reliable,
                ..LinkSpec::default()
            };
            *link != plain
        };
        self.links.iter().any(has_figures).then_some(
            "a link's latency, loss and other figures are only simulated, so this run ignores them",
        )
    }

    /// The links from a node, each with its other end, in the order of those.
    #[inline]
    pub fn exits(&self, from: NodeId) -> &[(NodeId, DirectedLinkId)] {
        self.exits.get(from.index()).map_or(&[], |exits| exits)
    }

    /// The directed link from one node to another, if they are linked.
    #[inline]
    pub fn link_between(&self, from: NodeId, to: NodeId) -> Option<DirectedLinkId> {
        let exits = self.exits(from);
        let place = exits.binary_search_by_key(&to, |&(to, _)| to).ok()?;
        Some(exits[place].1)
    }
}
