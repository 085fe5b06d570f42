//! The network's one thread: it listens, calls, and moves bytes on sockets that never block.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use mio::net::{TcpListener, TcpStream};
use mio::{Events, Interest, Poll, Token};
use probeless_core::Time;

use super::connection::{PeerConnection, PeerIdentity};
use super::error::PeerError;
use super::frame::PeerFrame;
use super::protocol::{HEARTBEAT, PEER_TIMEOUT};
use super::sessions::PeerSessions;
use super::wire::{HandshakeRole, WireCodec};

pub(super) const WAKER: Token = Token(0);
pub(super) const LISTENER: Token = Token(1);

/// How many callers may be in their handshakes. One more takes the place of the oldest, so that
/// silent ones cannot keep a peer out.
const MAX_STRANGERS: usize = 64;
/// How much is read at a time, and how much may wait in a wire before it is given no more.
const CHUNK: usize = 64 << 10;
/// How long a node whose run has ended tries to hand over what is left, since a peer last took any.
const LINGER: Duration = Duration::from_secs(2);

pub(super) struct ConnectionManager {
    pub(super) sessions: PeerSessions,
    poll: Poll,
    listener: TcpListener,
    /// The time at which the listener is next worth asking.
    next_accept: Time,
    key: Option<[u8; 32]>,
    /// The oldest first.
    connections: BTreeMap<Token, PeerConnection>,
    last_token: Token,
    buffer: Vec<u8>,
    /// Whether the end of the run stops the peers too, once the run has ended.
    farewell: Option<bool>,
    /// The time until which a peer that hangs up has probably given up on this node's own silence.
    at_fault_until: Time,
    /// The declared objects that this node has used, and when to look for more.
    used_objects: Vec<[u8; 8]>,
    next_listing: Time,
}

impl ConnectionManager {
    pub(super) fn new(
        sessions: PeerSessions,
        poll: Poll,
        listener: TcpListener,
        key: Option<[u8; 32]>,
    ) -> Self {
        ConnectionManager {
            sessions,
            poll,
            listener,
            next_accept: Time::ZERO,
            key,
            connections: BTreeMap::new(),
            last_token: LISTENER,
            buffer: vec![0; CHUNK],
            farewell: None,
            at_fault_until: Time::ZERO,
            used_objects: Vec::new(),
            next_listing: Time::ZERO,
        }
    }

    /// Works until the activators have gone, as `is_over` says, and the peers have been told.
    pub(super) fn serve(&mut self, is_over: impl Fn() -> bool) -> io::Result<()> {
        let run = self.sessions.gateway.run.clone();
        let (mut events, mut limit) = (Events::with_capacity(256), Time::MAX);
        let (mut last_turn, mut until) = (Time::ZERO, Time::MAX);
        loop {
            self.sessions.notifier.reset();
            // Read first, so that the last action's messages are collected before the farewell.
            let is_over = is_over();
            let has_all = self.sessions.collect();
            let now = run.now();
            if until != Time::MAX && now > until.max(last_turn) + HEARTBEAT {
                self.resume(now - last_turn, now);
            }
            last_turn = now;
            if is_over && has_all && self.farewell.is_none() {
                self.sessions.end_run();
                (self.farewell, limit) = (Some(run.stops_everywhere.load(SeqCst)), now + LINGER);
            }
            if now >= self.next_listing || is_over {
                self.used_objects = run.registry.objects_used_on(self.sessions.here);
                self.next_listing = now + HEARTBEAT / 2;
            }
            self.accept(now);
            let queued = self.sessions.queued();
            let next = self.service_all(now).min(self.call(now));
            let next = next.min(self.sessions.settle(now));
            if self.farewell.is_some() && self.sessions.queued() < queued {
                limit = now + LINGER;
            }
            let mut peers = self.sessions.peers.values();
            let is_done = |stops| peers.all(|peer| peer.is_done(stops));
            if now >= limit || self.farewell.is_some_and(is_done) {
                return Ok(());
            }
            let next = if has_all { next } else { now };
            until = next.min(self.next_accept).min(limit);
            self.wait(&mut events, (until != Time::MAX).then(|| until - run.now()))?;
        }
    }

    /// Gives the peers time again, after this thread has overslept and been away for `gap`.
    fn resume(&mut self, gap: Duration, now: Time) {
        for connection in self.connections.values_mut() {
            connection.wire.restart_timeout(now);
        }
        if gap + HEARTBEAT >= PEER_TIMEOUT {
            self.at_fault_until = now + HEARTBEAT;
        }
    }

    fn wait(&mut self, events: &mut Events, timeout: Option<Duration>) -> io::Result<()> {
        match self.poll.poll(events, timeout) {
            Err(error) if error.kind() == ErrorKind::Interrupted => return Ok(()),
            polled => polled?,
        }
        for event in &*events {
            if event.token() == LISTENER {
                self.next_accept = Time::ZERO;
            } else if let Some(connection) = self.connections.get_mut(&event.token()) {
                connection.notice(event);
            }
        }
        Ok(())
    }

    /// Takes one caller, so that a flood of them cannot keep the peers waiting.
    fn accept(&mut self, now: Time) {
        if now < self.next_accept {
            return;
        }
        match self.listener.accept() {
            Ok((stream, address)) => {
                let mut strangers = self.connections.iter().rev();
                let mut strangers = strangers
                    .by_ref()
                    .filter(|(_, c)| c.identity == PeerIdentity::Stranger);
                if let Some((&token, _)) = strangers.nth(MAX_STRANGERS - 1)
                    && let Some(oldest) = self.connections.remove(&token)
                {
                    (self.sessions).part(oldest.identity, oldest.address, &PeerError::Crowded, now);
                }
                self.open(Ok(stream), address, PeerIdentity::Stranger, now);
            }
            Err(error) if error.kind() == ErrorKind::WouldBlock => self.next_accept = Time::MAX,
            Err(error) => {
                // Such as a lack of file descriptors, which may pass.
                self.next_accept = now + Duration::from_millis(100);
                (self.sessions).note(format!("a connection could not be taken: {error}"));
            }
        }
    }

    /// Calls the peers whose turn has come, and says when to look again.
    fn call(&mut self, now: Time) -> Time {
        let (cluster, here) = (self.sessions.gateway.cluster.clone(), self.sessions.here);
        let mut next = Time::MAX;
        for &node in cluster.peers().iter().filter(|&&node| node < here) {
            let peer = self.sessions.peer(node);
            let mut identities = self.connections.values().map(|c| c.identity.node());
            if identities.any(|identity| identity == Some(node))
                || self.farewell.is_some_and(|stops| peer.is_done(stops))
            {
                continue;
            }
            next = next.min(peer.next_call);
            if now >= peer.next_call {
                let address = cluster.address(node);
                self.open(
                    TcpStream::connect(address),
                    address,
                    PeerIdentity::Called(node),
                    now,
                );
            }
        }
        next
    }

    fn open(
        &mut self,
        stream: io::Result<TcpStream>,
        from: SocketAddr,
        identity: PeerIdentity,
        now: Time,
    ) {
        self.last_token.0 += 1;
        let role = identity
            .node()
            .map_or(HandshakeRole::Listener, |_| HandshakeRole::Caller);
        let connection = stream.map_err(PeerError::from).and_then(|mut stream| {
            let both = Interest::READABLE | Interest::WRITABLE;
            (self.poll.registry()).register(&mut stream, self.last_token, both)?;
            let mut wire = WireCodec::new(role, &self.key.unwrap_or_default(), now)?;
            wire.send(PeerFrame::Hello(&self.sessions.hello.encode()));
            let mut connection = PeerConnection::new(stream, from, wire, identity);
            connection.needs_owner_check = self.key.is_none();
            Ok(connection)
        });
        match connection {
            Ok(connection) => _ = self.connections.insert(self.last_token, connection),
            Err(fault) => self.sessions.part(identity, from, &fault, now),
        }
    }

    /// Gives each connection a turn, and says when one will next need it.
    fn service_all(&mut self, now: Time) -> Time {
        let (mut next, mut last) = (Time::MAX, LISTENER);
        while let Some((&token, _)) = self.connections.range(Token(last.0 + 1)..).next()
            && let Some(mut connection) = self.connections.remove(&token)
        {
            last = token;
            let was = connection.identity;
            let serviced = self.service(&mut connection, now);
            if connection.identity != was {
                // The peer has given up its last connection, though that may not show yet.
                (self.connections).retain(|_, other| other.identity != connection.identity);
            }
            match serviced {
                Ok(then) => {
                    next = next.min(then);
                    self.connections.insert(token, connection);
                }
                Err(fault) => {
                    // With our opening and our hello, it can say what is wrong too.
                    connection.write().ok();
                    let is_own = fault == PeerError::Closed
                        && now < self.at_fault_until
                        && matches!(was, PeerIdentity::Peer(_));
                    let fault = if is_own { PeerError::Suspended } else { fault };
                    (self.sessions).part(connection.identity, connection.address, &fault, now);
                }
            }
        }
        next
    }

    fn service(&mut self, connection: &mut PeerConnection, now: Time) -> Result<Time, PeerError> {
        connection.read(&mut self.buffer, now)?;
        while let Some(frame) = connection.wire.frame(now)? {
            self.sessions
                .on_frame(&mut connection.identity, frame, now)?;
        }
        connection.wire.check(now)?;
        let mut next = connection.wire.deadline();
        if let PeerIdentity::Peer(node) = connection.identity {
            let (peer, wire) = (self.sessions.peer(node), &mut connection.wire);
            if connection.objects_told < self.used_objects.len() {
                connection.objects_told = self.used_objects.len();
                wire.send(PeerFrame::UsedObjects(&self.used_objects));
            }
            while wire.backlog() < CHUNK
                && let Some(frame) = peer.next_frame(now, self.farewell)
            {
                wire.send(frame);
            }
            let has_more = wire.backlog() >= CHUNK;
            connection.write()?;
            match (connection.is_writable, has_more) {
                (false, _) => {}
                (true, true) => next = now,
                (true, false) if peer.can_hang_up() => return Err(PeerError::Closed),
                (true, false) => next = next.min(peer.heartbeat()),
            }
        } else {
            connection.write()?;
        }
        Ok(if connection.is_readable { now } else { next })
    }
}
