//! The methods of `System` that declare links, clocks and faults.

#[cfg(feature = "socket")]
use std::net::IpAddr;
use std::time::Duration;

use super::system::System;
use crate::spec::{Addr, Fault, Link, MAX_DRIFT, MessageVtable, Node, NodeClock};

impl System {
    /// Joins two nodes, in both directions. A message to a node that its sender's has no link to
    /// ends the run with an error: nothing is routed through a third.
    pub fn link(&mut self, a: Node, b: Node, link: Link) {
        let (Some(a), Some(b)) = (self.own_node(a, "`link`"), self.own_node(b, "`link`")) else {
            return;
        };
        let mistake = match self.topology.link_between(a, b) {
            _ if a == b => Some("joins a node to itself".to_owned()),
            Some(_) => Some("is declared twice".to_owned()),
            None => link.0.find_mistake(),
        };
        if let Some(mistake) = mistake {
            let (a, b) = (&self.nodes[a.index()], &self.nodes[b.index()]);
            return (self.mistakes).push(format!("the link between \"{a}\" and \"{b}\" {mistake}"));
        }
        self.topology.add_link(a, b, &link.0);
    }

    /// Gives a node an IP address, at which the sockets of the nodes that it is [linked](Self::link)
    /// to reach it in simulation. A node may have several, and each has a loopback of its own.
    ///
    /// Real threads ignore it, and have the addresses of their machine.
    #[cfg(feature = "socket")]
    pub fn address(&mut self, node: Node, ip: impl Into<IpAddr>) {
        let Some(node) = self.own_node(node, "`address`") else {
            return;
        };
        let ip = ip.into().to_canonical();
        let is_broadcast = matches!(ip, IpAddr::V4(ip) if ip.is_broadcast());
        let mistake = match self.topology.owners.get(&ip) {
            Some(owner) => format!("node \"{}\" has it already", self.nodes[owner.index()]),
            None if ip.is_loopback() => "every node has a loopback of its own".to_owned(),
            None if ip.is_unspecified() || ip.is_multicast() || is_broadcast => {
                "that is not the address of one host".to_owned()
            }
            None => {
                self.topology.owners.insert(ip, node);
                return self.topology.addresses.entry(node).or_default().push(ip);
            }
        };
        let name = &self.nodes[node.index()];
        (self.mistakes).push(format!(
            "node \"{name}\" cannot have the address {ip}: {mistake}"
        ));
    }

    /// Says how many bytes each message for `to` takes on a link. Otherwise it is `size_of::<M>()`.
    pub fn message_size<M: 'static>(
        &mut self,
        to: Addr<M>,
        bytes: impl Fn(&M) -> usize + Send + Sync + 'static,
    ) {
        if let Some(vtable) = self.vtable_mut(to, "`message_size`") {
            vtable.stated_size = Some(MessageVtable::measure(bytes));
        }
    }

    /// Lets a link with [`duplication`](crate::Link::duplication) copy the messages for `to`.
    pub fn copyable<M: Clone + Send + 'static>(&mut self, to: Addr<M>) {
        if let Some(vtable) = self.vtable_mut(to, "`copyable`") {
            vtable.copy = Some(MessageVtable::copier(M::clone));
        }
    }

    /// The entry of `to`, for the method `user` to fill in.
    pub(crate) fn vtable_mut<M>(&mut self, to: Addr<M>, user: &str) -> Option<&mut MessageVtable> {
        let unit = self.own_addr(to, user)?;
        Some(self.topology.vtables.entry(unit).or_default())
    }

    /// Has a node's simulated clock read `ahead` at the start of the run. For one that is behind,
    /// put the others ahead.
    ///
    /// That clock gives [`Context::now`](crate::Context::now) and the times of the node's timers.
    /// The report keeps true time.
    pub fn clock_offset(&mut self, node: Node, ahead: Duration) {
        if let Some(node) = self.own_node(node, "`clock_offset`") {
            self.topology.clocks.entry(node).or_default().ahead = ahead.into();
        }
    }

    /// Has a node's simulated clock gain so many parts in a million, or lose them if it is
    /// negative. Its timers and [releases](Self::release) come sooner or later to match.
    pub fn clock_drift(&mut self, node: Node, ppm: f64) {
        if !(-MAX_DRIFT..=MAX_DRIFT).contains(&ppm) {
            let mistake = format!("a clock's drift is {ppm} ppm; it is at most ±{MAX_DRIFT}");
            self.mistakes.push(mistake);
        } else if let Some(node) = self.own_node(node, "`clock_drift`") {
            self.topology.clocks.entry(node).or_default().rate = NodeClock::rate_with(ppm);
        }
    }

    /// Adds a fault to simulations of the system. Real threads ignore it, with a warning.
    pub fn fault(&mut self, fault: Fault) {
        self.topology.faults.push(fault);
    }
}
