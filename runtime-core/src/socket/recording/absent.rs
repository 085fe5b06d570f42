//! The stand-in for a stack's socket in a replay.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::sync::{Arc, Weak};

use crate::exec::{
    IoDirection, RawSocket, ReadinessHandler, SocketArrival, SocketCaller, SocketOption,
    SocketSettings,
};
use crate::metrics::EffectOrigin;
use crate::time::Time;

/// A socket that discards its output and has no input.
///
/// The recording answers the calls of actions, so this gets only their effects, and the calls of
/// destructors at the end of the run.
pub(in crate::socket) struct AbsentSocket;

impl RawSocket for AbsentSocket {
    fn accept(&mut self, _: SocketCaller) -> io::Result<(Box<dyn RawSocket>, SocketArrival)> {
        Err(ErrorKind::WouldBlock.into())
    }

    fn connect(&mut self, _: SocketAddr, _: SocketCaller) -> io::Result<()> {
        Ok(())
    }

    fn receive(&mut self, _: &mut [u8], _: SocketCaller) -> io::Result<SocketArrival> {
        Err(ErrorKind::WouldBlock.into())
    }

    fn send(
        &mut self,
        bytes: &[u8],
        _: Option<SocketAddr>,
        _: Option<&Arc<EffectOrigin>>,
        _: SocketCaller,
    ) -> io::Result<usize> {
        Ok(bytes.len())
    }

    fn shutdown(&mut self, _: SocketCaller) -> io::Result<()> {
        Ok(())
    }

    fn drain(&mut self) -> usize {
        0
    }

    fn abort(&mut self) {}

    fn watch(
        &mut self,
        _: IoDirection,
        _: SocketCaller,
        _: &Weak<dyn ReadinessHandler>,
    ) -> io::Result<bool> {
        Ok(false)
    }

    fn unwatch(&mut self, _: IoDirection, _: SocketCaller) {}

    fn set_alarm(&mut self, _: Time, _: SocketCaller) {}

    fn oldest_unread(&mut self, _: Time) -> Option<Time> {
        None
    }

    fn dropped(&self) -> u64 {
        0
    }

    fn set_option(&mut self, _: SocketOption) -> io::Result<()> {
        Ok(())
    }

    fn settings(&self) -> io::Result<SocketSettings> {
        Err(ErrorKind::NotConnected.into())
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        Err(ErrorKind::NotConnected.into())
    }

    fn peer_addr(&self) -> io::Result<SocketAddr> {
        Err(ErrorKind::NotConnected.into())
    }
}
