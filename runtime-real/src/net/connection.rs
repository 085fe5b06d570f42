//! A socket that never blocks, joined to its [`WireCodec`].

use std::io::{self, ErrorKind, Read, Write};
use std::mem;
use std::net::SocketAddr;

use mio::event::Event;
use mio::net::TcpStream;
use probeless_core::Time;
use probeless_core::internal::NodeId;

use super::error::PeerError;
use super::owner;
use super::wire::WireCodec;

/// The identity of a connection's other end, as far as it is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum PeerIdentity {
    /// A caller that has not said hello.
    Stranger,
    /// A node that was called, and has not said hello.
    Called(NodeId),
    Peer(NodeId),
}

impl PeerIdentity {
    pub(super) fn node(self) -> Option<NodeId> {
        match self {
            PeerIdentity::Stranger => None,
            PeerIdentity::Called(node) | PeerIdentity::Peer(node) => Some(node),
        }
    }
}

pub(super) struct PeerConnection {
    stream: TcpStream,
    pub(super) address: SocketAddr,
    pub(super) wire: WireCodec,
    pub(super) identity: PeerIdentity,
    /// Whether the other end has yet to be found to be this user's. With a key it need not be.
    pub(super) needs_owner_check: bool,
    /// How many objects the other end knows this node to use.
    pub(super) objects_told: usize,
    /// The poll reports only changes, so these hold until the socket says otherwise.
    pub(super) is_readable: bool,
    pub(super) is_writable: bool,
}

impl PeerConnection {
    pub(super) fn new(
        stream: TcpStream,
        address: SocketAddr,
        wire: WireCodec,
        identity: PeerIdentity,
    ) -> Self {
        // Without this a small message could wait for the last one's acknowledgement.
        stream.set_nodelay(true).ok();
        PeerConnection {
            stream,
            address,
            wire,
            identity,
            needs_owner_check: true,
            objects_told: 0,
            is_readable: false,
            is_writable: identity == PeerIdentity::Stranger,
        }
    }

    pub(super) fn notice(&mut self, event: &Event) {
        self.is_readable |= event.is_readable() || event.is_read_closed() || event.is_error();
        self.is_writable |= event.is_writable();
    }

    /// Reads once, so that a flood on one connection cannot keep the others waiting.
    pub(super) fn read(&mut self, buffer: &mut [u8], now: Time) -> Result<(), PeerError> {
        if !self.is_readable {
            return Ok(());
        }
        match self.stream.read(buffer) {
            Ok(0) => Err(PeerError::Closed),
            Ok(count) => {
                if mem::take(&mut self.needs_owner_check) {
                    owner::check_same_user(self.stream.local_addr()?, self.stream.peer_addr()?)?;
                }
                self.wire.receive(&buffer[..count], now)
            }
            Err(error) => Self::is_ready(error).map(|ready| self.is_readable = ready),
        }
    }

    /// Writes as much as the socket takes.
    pub(super) fn write(&mut self) -> Result<(), PeerError> {
        // An answer could make the caller hang up before its owner has been found.
        let is_held = self.needs_owner_check && self.identity == PeerIdentity::Stranger;
        while self.is_writable && !is_held {
            match self.wire.output()? {
                [] => break,
                output => match self.stream.write(output) {
                    Ok(0) => return Err(PeerError::Closed),
                    Ok(count) => self.wire.written(count),
                    Err(error) => self.is_writable = Self::is_ready(error)?,
                },
            }
        }
        Ok(())
    }

    /// Whether to try again at once after `error`.
    fn is_ready(error: io::Error) -> Result<bool, PeerError> {
        match error.kind() {
            ErrorKind::WouldBlock => Ok(false),
            ErrorKind::Interrupted => Ok(true),
            ErrorKind::ConnectionReset | ErrorKind::BrokenPipe => Err(PeerError::Closed),
            _ => Err(error.into()),
        }
    }
}
