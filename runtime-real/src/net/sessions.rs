//! A node's response to each frame, and to each connection that fails.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;

use probeless_core::internal::{DirectedLinkId, NodeId, RemoteEndpointId, error};
use probeless_core::{ErrorKind, Time};

use super::backlog::{BacklogNotifier, PeerBacklog};
use super::connection::PeerIdentity;
use super::error::PeerError;
use super::frame::PeerFrame;
use super::gateway::NetworkGateway;
use super::hello::PeerHello;
use super::peer::PeerState;
use super::summary::NetworkSummary;

/// How many different warnings are logged and reported. Unknown callers can cause any number.
const MAX_WARNINGS: usize = 32;

pub(super) struct PeerSessions {
    pub(super) gateway: NetworkGateway,
    pub(super) hello: PeerHello,
    pub(super) here: NodeId,
    pub(super) peers: BTreeMap<NodeId, PeerState>,
    pub(super) notifier: Arc<BacklogNotifier>,
    buffer: usize,
    /// The warnings, each with how often it happened.
    warnings: Vec<(String, u64)>,
}

impl PeerSessions {
    pub(super) fn new(
        gateway: NetworkGateway,
        notifier: Arc<BacklogNotifier>,
        hello: PeerHello,
        here: NodeId,
        buffer: usize,
    ) -> PeerSessions {
        let peers = gateway.cluster.peers().iter();
        PeerSessions {
            peers: peers.map(|&node| (node, PeerState::new(buffer))).collect(),
            gateway,
            hello,
            here,
            notifier,
            buffer,
            warnings: Vec::new(),
        }
    }

    pub(super) fn peer(&mut self, node: NodeId) -> &mut PeerState {
        self.peers.get_mut(&node).expect("only peers are talked to")
    }

    fn name(&self, node: NodeId) -> &str {
        self.gateway.run.system_info.node_name(node)
    }

    /// Queues what the actions have sent, and says if that was all.
    pub(super) fn collect(&mut self) -> bool {
        let (run, cluster) = (self.gateway.run.clone(), self.gateway.cluster.clone());
        let (system_info, topology) = (&run.system_info, &run.system_info.topology);
        self.gateway.collect(|packet| {
            let node = cluster.node_of(packet.to);
            let peer = self.peers.get_mut(&node).expect("an action can send only to a peer");
            if let Some((items, taken)) = cluster.credit_in(&packet) {
                peer.backlog.credit(items, taken);
            }
            let is_reliable = |way: DirectedLinkId| topology.links[way.index()].link.is_reliable;
            if !peer.send(packet) && topology.link_between(self.here, node).is_some_and(is_reliable) {
                let text = format!(
                    "more than {} bytes were waiting for node \"{}\" {}, and a reliable link drops \
                     nothing. That node is down, or takes messages more slowly than they are sent. \
                     Raise `peer_buffer`, or send through a `channel_between`, which waits for room.",
                    self.buffer,
                    system_info.node_name(node),
                    system_info.when(run.now()),
                );
                run.fail(error(ErrorKind::QueueFull, text));
            }
        })
    }

    /// Lets the run end for lack of work, unless a peer may bring some or has yet to handle a
    /// message. Says when to look again.
    pub(super) fn settle(&mut self, now: Time) -> Time {
        let awaited = self.peers.values().map(PeerState::awaited_until).max();
        let awaited = awaited.filter(|&until| until > now);
        (self.gateway).hold(awaited.is_some() || self.gateway.cluster.expects_messages());
        awaited.unwrap_or(Time::MAX)
    }

    /// Notes that the activators have gone. A run that has not failed counts the messages that they
    /// left in its own report, so their senders need not.
    pub(super) fn end_run(&mut self) {
        if self.gateway.run.failure().is_ok() {
            self.peers
                .values_mut()
                .for_each(|peer| peer.backlog = PeerBacklog::default());
        }
    }

    /// How many messages the peers have yet to receive.
    pub(super) fn queued(&self) -> usize {
        self.peers.values().map(PeerState::queued).sum()
    }

    /// Acts on a frame from `identity`, which a hello makes a peer.
    pub(super) fn on_frame(
        &mut self,
        identity: &mut PeerIdentity,
        frame: PeerFrame,
        now: Time,
    ) -> Result<(), PeerError> {
        match (*identity, frame) {
            (PeerIdentity::Stranger | PeerIdentity::Called(_), PeerFrame::Hello(bytes)) => {
                let hello = PeerHello::decode(bytes)?;
                let node = self.identify(*identity, &hello)?;
                tracing::info!(target: "probeless::net", "connected to node \"{}\"", hello.node);
                let has_restarted = self.peer(node).has_restarted(hello.incarnation);
                self.peer(node).connect(hello.incarnation, now);
                if has_restarted {
                    self.close_channels(node);
                }
                *identity = PeerIdentity::Peer(node);
            }
            (PeerIdentity::Peer(node), PeerFrame::Message { number, to, bytes }) => {
                self.receive(node, number, to, bytes);
            }
            (PeerIdentity::Peer(node), PeerFrame::Receipt(number, unhandled)) => {
                self.peer(node).confirm(number, unhandled)?;
            }
            (PeerIdentity::Peer(node), PeerFrame::UsedObjects(used)) => {
                let run = &self.gateway.run;
                if let Err(clash) = run.registry.note_used_on(node, used, &run.system_info) {
                    run.fail(clash);
                }
            }
            (PeerIdentity::Peer(node), PeerFrame::Farewell { stops }) => {
                self.peer(node).leave();
                if stops {
                    // Not as of `now`, which is before the last messages were queued.
                    self.gateway.run.stop_everywhere(self.gateway.run.now());
                }
            }
            _ => return Err(PeerError::Malformed),
        }
        Ok(())
    }

    /// Queues a message for its actor. After the run's end it gets no receipt, and so is kept for
    /// this node's next incarnation.
    fn receive(&mut self, from: NodeId, number: u64, to: RemoteEndpointId, bytes: &[u8]) {
        let run = self.gateway.run.clone();
        let peer = self.peers.get_mut(&from).expect("only peers are talked to");
        if !peer.is_new(number) || run.now() >= run.end() {
            return;
        }
        let is_item = self.gateway.cluster.is_item(to, bytes);
        let guard = (!is_item).then(|| peer.backlog.add(to, &self.notifier));
        match self.gateway.deliver(to, bytes, Box::new(guard)) {
            Ok(true) => {
                peer.receive(number);
                if is_item {
                    peer.backlog.add_item(to);
                }
            }
            Ok(false) if is_item => {}
            Ok(false) => peer.backlog.take_back(to),
            // With no receipt, its sender counts it as lost.
            Err(why) => {
                let name = self.name(from);
                let text = format!(
                    "a message from node \"{name}\" cannot be read: {why}. Run the same build on every node."
                );
                run.fail(error(ErrorKind::Description, text));
            }
        }
    }

    /// The counts at one end of each channel with `node` are gone, so the other could wait for
    /// ever.
    fn close_channels(&mut self, node: NodeId) {
        let cluster = self.gateway.cluster.clone();
        for packet in cluster.closures(node) {
            if cluster.node_of(packet.to) == node {
                self.peer(node).send(packet);
            } else {
                let closed = self.gateway.deliver(packet.to, &packet.bytes, Box::new(()));
                closed.expect("either end of a channel takes `None`");
            }
        }
    }

    /// Finds the node that sent `hello`. Of two nodes, the one that was declared later calls the
    /// other.
    fn identify(&self, identity: PeerIdentity, hello: &PeerHello) -> Result<NodeId, PeerError> {
        self.hello.admit(hello)?;
        let mut nodes = self.peers.keys().copied();
        let node = nodes.find(|&node| self.name(node) == hello.node);
        let name = &hello.node;
        match (identity, node) {
            (PeerIdentity::Called(called), Some(node)) if node == called => Ok(node),
            (PeerIdentity::Called(_), _) => Err(format!("node \"{name}\" answered in its place")),
            (_, Some(node)) if node > self.here => Ok(node),
            _ => Err(format!("node \"{name}\" has no reason to call this one")),
        }
        .map_err(PeerError::Mismatch)
    }

    /// Notes that the connection with `identity` is over.
    pub(super) fn part(
        &mut self,
        identity: PeerIdentity,
        address: SocketAddr,
        fault: &PeerError,
        now: Time,
    ) {
        let Some(node) = identity.node() else {
            let ip = address.ip();
            return self.note(format!("a connection from {ip} was dropped: {fault}"));
        };
        let peer = self.peer(node);
        peer.disconnect(now);
        let is_orderly = peer.has_left || peer.has_been_told;
        let name = self.name(node);
        match (identity, fault) {
            (_, PeerError::Closed) if is_orderly => {}
            (PeerIdentity::Peer(_), _) => {
                self.note(format!("node \"{name}\" was cut off: {fault}"))
            }
            // Peers start in any order.
            (_, PeerError::Io(_) | PeerError::Closed) => {
                tracing::debug!(target: "probeless::net", "node \"{name}\" is not up: {fault}");
            }
            _ => self.note(format!(
                "a call to node \"{name}\" at {address} failed: {fault}"
            )),
        }
    }

    pub(super) fn note(&mut self, warning: String) {
        let is_full = self.warnings.len() >= MAX_WARNINGS;
        let is_known = self.warnings.iter().any(|known| known.0 == warning);
        let warning = match is_full && !is_known {
            true => "the network had other troubles".to_owned(),
            false => warning,
        };
        match self.warnings.iter_mut().find(|known| known.0 == warning) {
            Some((_, times)) => {
                tracing::debug!(target: "probeless::net", "{warning}");
                *times += 1;
            }
            None => {
                tracing::warn!(target: "probeless::net", "{warning}");
                self.warnings.push((warning, 1));
            }
        }
    }

    pub(super) fn close(self) -> NetworkSummary {
        let system_info = &self.gateway.run.system_info;
        let warnings = self.warnings.into_iter().map(|(text, times)| match times {
            1 => text,
            _ => format!("{text} ({times} times)"),
        });
        let mut summary = NetworkSummary {
            warnings: warnings.collect(),
            ..NetworkSummary::default()
        };
        for (node, peer) in self.peers {
            let (tally, lost) = peer.close();
            summary.peers.push(tally.of(system_info.node_name(node)));
            summary.lost.extend(lost);
        }
        summary
    }
}
