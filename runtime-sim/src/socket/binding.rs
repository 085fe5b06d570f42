//! The local address of a socket, and the rules by which two may share one.

use std::net::{IpAddr, SocketAddr};

use super::error::{SocketError, SocketResult};

/// A socket's claim to a local address.
#[derive(Clone, Copy)]
pub(super) struct SocketBinding {
    /// The address in its [canonical] form. Port 0 is none yet.
    pub(super) address: SocketAddr,
    /// Whether the socket is of the IPv6 family, even if it carries IPv4.
    pub(super) is_v6: bool,
    pub(super) only_v6: bool,
    pub(super) reuses_address: bool,
    pub(super) reuses_port: bool,
}

/// Writes an IPv4-mapped address as IPv4, and leaves out any scope.
pub(super) fn canonical(address: SocketAddr) -> SocketAddr {
    SocketAddr::new(address.ip().to_canonical(), address.port())
}

impl SocketBinding {
    pub(super) fn new(address: SocketAddr) -> SocketBinding {
        SocketBinding {
            address: canonical(address),
            is_v6: address.is_ipv6(),
            only_v6: false,
            reuses_address: false,
            reuses_port: false,
        }
    }

    /// Whether the socket can carry packets of the family of `ip`.
    fn carries(&self, ip: IpAddr) -> bool {
        let own = self.address.ip();
        own.is_ipv4() == ip.is_ipv4() || own.is_ipv6() && own.is_unspecified() && !self.only_v6
    }

    /// Whether packets for `ip` come to the socket.
    pub(super) fn covers(&self, ip: IpAddr) -> bool {
        self.address.ip() == ip || self.address.ip().is_unspecified() && self.carries(ip)
    }

    /// Whether this and `other` cannot have one port. `either_listens` is for TCP listeners.
    pub(super) fn conflicts(&self, other: &SocketBinding, either_listens: bool) -> bool {
        let overlaps = self.covers(other.address.ip()) || other.covers(self.address.ip());
        let is_shared = self.reuses_port && other.reuses_port
            || self.reuses_address && other.reuses_address && !either_listens;
        overlaps && !is_shared
    }

    /// Checks an address that the program has given as a destination, and makes it canonical.
    pub(super) fn destination(&self, address: SocketAddr) -> SocketResult<SocketAddr> {
        match canonical(address) {
            _ if address.is_ipv6() && !self.is_v6 => Err(SocketError::WrongFamily),
            address if self.carries(address.ip()) => Ok(address),
            _ => Err(SocketError::NetworkUnreachable),
        }
    }

    /// Writes a canonical address as the program sees it on this socket.
    pub(super) fn present(&self, address: SocketAddr) -> SocketAddr {
        match address.ip() {
            IpAddr::V4(ip) if self.is_v6 => (ip.to_ipv6_mapped(), address.port()).into(),
            _ => address,
        }
    }
}
