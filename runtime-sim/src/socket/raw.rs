//! The simulator's [`RawSocket`], which is a handle to one socket of the run's stack.

use std::io;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use probeless_core::Time;
use probeless_core::internal::{
    DeviceCall, EffectOrigin, IoDirection, LateLossCounter, LossCause, RawSocket, ReadinessHandler,
    SocketArrival, SocketCaller, SocketKind, SocketOption, SocketSettings, SocketSpec, StagedCall,
    SystemInfo,
};

use super::error::{SocketError, SocketResult};
use super::packet::SocketId;
use super::stack::{SocketCharge, SocketStack};
use super::table::{SocketOwner, SocketProtocol, StackSocket};
use super::tcp::ConnectionPhase;
use crate::platform::SocketPriceKey;

/// The stack of a run, which its sockets share with the engine.
pub(crate) struct SharedStack {
    /// Only one thread has a use for it, but a socket must be `Send`.
    stack: Mutex<SocketStack>,
    has_work: AtomicBool,
    has_prices: bool,
}

impl SharedStack {
    /// Makes a stack, which lists each action's calls if anything `has_prices`.
    pub(crate) fn new(info: Arc<SystemInfo>, has_prices: bool) -> SharedStack {
        SharedStack {
            stack: Mutex::new(SocketStack::new(info, has_prices)),
            has_work: AtomicBool::new(false),
            has_prices,
        }
    }

    /// Whether a socket's call has left something to do since the last [`take`](Self::take).
    #[inline(always)]
    pub(crate) fn has_work(&self) -> bool {
        self.has_work.load(Relaxed)
    }

    /// Locks the stack for its owner, who takes on any work.
    pub(crate) fn take(&self) -> MutexGuard<'_, SocketStack> {
        self.has_work.store(false, Relaxed);
        self.lock()
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, SocketStack> {
        self.stack.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn call<T>(&self, call: impl FnOnce(&mut SocketStack) -> SocketResult<T>) -> io::Result<T> {
        let mut stack = self.lock();
        let result = call(&mut stack);
        if stack.has_work() {
            self.has_work.store(true, Relaxed);
        }
        Ok(result?)
    }

    pub(crate) fn open(
        self: &Arc<Self>,
        spec: &SocketSpec,
        caller: SocketCaller,
    ) -> io::Result<Box<dyn RawSocket>> {
        let id = self.call(|stack| stack.open(stack.info.node_of(caller.activator), spec))?;
        let shared = self.clone();
        Ok(Box::new(SimulatedSocket { shared, id }))
    }

    /// Charges for a device's call at TCP's prices if it is a stream, and otherwise at UDP's.
    pub(crate) fn charge_device(&self, kind: SocketKind, call: DeviceCall) {
        use SocketPriceKey::{Close, Connect, Open, TcpReceive, TcpSend, UdpReceive, UdpSend};
        let (key, begins_call, count) = match call {
            _ if !self.has_prices => return,
            DeviceCall::Open => (Open, true, 0),
            DeviceCall::Read(count) if kind == SocketKind::Stream => (TcpReceive, true, count),
            DeviceCall::Read(count) => (UdpReceive, true, count),
            DeviceCall::Staged(StagedCall::Write { before, count }) => {
                (TcpSend, before == 0, count)
            }
            DeviceCall::Staged(StagedCall::Datagram { count, .. }) => (UdpSend, true, count),
            DeviceCall::Staged(StagedCall::Connect) => (Connect, true, 0),
            DeviceCall::Staged(StagedCall::Close) => (Close, true, 0),
        };
        let mut stack = self.lock();
        if begins_call {
            stack.charge(SocketCharge::Call(key));
        }
        stack.charge(SocketCharge::Bytes(key, count));
        self.has_work.store(true, Relaxed);
    }
}

struct SimulatedSocket {
    shared: Arc<SharedStack>,
    id: SocketId,
}

impl SimulatedSocket {
    fn with<T>(&self, call: impl FnOnce(&mut StackSocket) -> SocketResult<T>) -> io::Result<T> {
        self.shared.call(|stack| call(stack.table.get(self.id)?))
    }

    /// Makes a call that may give the socket something to send.
    fn change<T>(&self, call: impl FnOnce(&mut StackSocket) -> SocketResult<T>) -> io::Result<T> {
        self.shared.call(|stack| {
            stack.table.mark_changed(self.id);
            call(stack.table.get(self.id)?)
        })
    }

    /// Makes a call that takes input. The core checks the node only of calls that have effects.
    fn take<T>(
        &self,
        caller: SocketCaller,
        call: impl FnOnce(&mut SocketStack) -> SocketResult<T>,
    ) -> io::Result<T> {
        self.shared.call(|stack| {
            match stack.table.get(self.id)?.node == stack.info.node_of(caller.activator) {
                true => call(stack),
                false => Err(SocketError::BadDescriptor),
            }
        })
    }
}

impl RawSocket for SimulatedSocket {
    fn accept(&mut self, caller: SocketCaller) -> io::Result<(Box<dyn RawSocket>, SocketArrival)> {
        let (id, arrival) = self.take(caller, |stack| {
            let accepted = stack.accept(self.id);
            accepted.inspect(|_| stack.charge(SocketCharge::Call(SocketPriceKey::Accept)))
        })?;
        let shared = self.shared.clone();
        Ok((Box::new(SimulatedSocket { shared, id }), arrival))
    }

    fn connect(&mut self, peer: SocketAddr, caller: SocketCaller) -> io::Result<()> {
        self.shared
            .call(|stack| match stack.table.get(self.id)?.is_udp() {
                true => stack.connect_datagrams(self.id, peer),
                false => stack.connect_stream(self.id, peer, caller.now),
            })
    }

    fn receive(&mut self, buffer: &mut [u8], caller: SocketCaller) -> io::Result<SocketArrival> {
        self.receive_some(buffer, &mut |all| all, caller)
    }

    fn receive_some(
        &mut self,
        buffer: &mut [u8],
        choose: &mut dyn FnMut(usize) -> usize,
        caller: SocketCaller,
    ) -> io::Result<SocketArrival> {
        self.take(caller, |stack| {
            stack.receive(self.id, buffer, choose, caller.now)
        })
    }

    fn note_staged(&mut self, call: StagedCall) {
        if self.shared.has_prices {
            // The call itself will give any error.
            _ = self.shared.call(|stack| stack.charge_staged(self.id, call));
        }
    }

    fn send(
        &mut self,
        bytes: &[u8],
        to: Option<SocketAddr>,
        origin: Option<&Arc<EffectOrigin>>,
        caller: SocketCaller,
    ) -> io::Result<usize> {
        self.shared.call(|stack| {
            let socket = stack.table.get(self.id)?;
            socket.has_sent = true;
            let Ok(connection) = socket.connection() else {
                return stack.send_datagram((self.id, to), bytes, origin, caller.now);
            };
            let written = connection.write(bytes, origin);
            written.inspect(|_| stack.table.mark_changed(self.id))
        })
    }

    fn shutdown(&mut self, _: SocketCaller) -> io::Result<()> {
        self.change(|socket| socket.connection()?.shutdown())
    }

    fn drain(&mut self) -> usize {
        (self.with(|socket| Ok(socket.connection()?.drain()))).unwrap_or(0)
    }

    fn abort(&mut self) {
        _ = self.change(|socket| socket.connection().map(|it| it.abort()));
    }

    fn watch(
        &mut self,
        direction: IoDirection,
        caller: SocketCaller,
        handler: &Weak<dyn ReadinessHandler>,
    ) -> io::Result<bool> {
        self.shared.call(|stack| {
            let (socket, watcher) = (stack.table.get(self.id)?, (caller.activator, direction));
            socket.handler.get_or_insert_with(|| handler.clone());
            let is_ready = socket.is_ready(direction);
            if !is_ready && !socket.watchers.contains(&watcher) {
                socket.watchers.push(watcher);
                if direction == IoDirection::Write {
                    stack.table.mark_changed(self.id);
                }
            }
            Ok(is_ready)
        })
    }

    fn unwatch(&mut self, direction: IoDirection, caller: SocketCaller) {
        _ = self.with(|socket| {
            (socket.watchers).retain(|&it| it != (caller.activator, direction));
            Ok(())
        });
    }

    fn set_alarm(&mut self, due: Time, caller: SocketCaller) {
        _ = self.change(|socket| Ok(socket.alarm.replace((due, caller.activator))));
    }

    fn oldest_unread(&mut self, _: Time) -> Option<Time> {
        let oldest = self.with(|socket| {
            Ok(match &socket.protocol {
                SocketProtocol::Listener(listener) => listener.waiting.front().map(|it| it.1),
                SocketProtocol::Unconnected(_) => None,
                SocketProtocol::Stream(connection) => connection.oldest_unread(),
                SocketProtocol::Datagram(socket) => socket.oldest_unread(),
            })
        });
        oldest.ok()?
    }

    fn dropped(&self) -> u64 {
        (self.with(|socket| Ok(socket.datagrams()?.dropped))).unwrap_or(0)
    }

    fn lost(&self) -> u64 {
        let lost = self.shared.call(|stack| {
            let is_ending = stack.is_ending;
            match stack.table.get(self.id)? {
                socket if socket.is_udp() => Ok(socket.datagrams()?.lost),
                socket => Ok(u64::from(
                    is_ending && socket.connection()?.lacks_cut_bytes(),
                )),
            }
        });
        lost.unwrap_or(0)
    }

    fn count_late_inputs(&mut self, counter: LateLossCounter) {
        _ = self.with(|socket| Ok(socket.late_counter.replace(counter)));
    }

    fn take_lost_origin(&mut self, cause: LossCause) -> Option<Arc<EffectOrigin>> {
        (self.with(|socket| Ok(socket.datagrams()?.take_lost_origin(cause)))).ok()?
    }

    fn take_unread_origins(&mut self) -> Vec<Arc<EffectOrigin>> {
        (self.with(|socket| Ok(socket.connection()?.take_unread_origins()))).unwrap_or_default()
    }

    fn set_option(&mut self, option: SocketOption) -> io::Result<()> {
        self.shared.call(|stack| stack.set_option(self.id, option))
    }

    fn settings(&self) -> io::Result<SocketSettings> {
        self.shared.call(|stack| stack.settings(self.id))
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.with(|socket| Ok(socket.binding.present(socket.binding.address)))
    }

    fn peer_addr(&self) -> io::Result<SocketAddr> {
        self.with(|socket| {
            let peer = match &socket.protocol {
                SocketProtocol::Stream(it) if it.phase == ConnectionPhase::Established => {
                    Some(it.route.to)
                }
                _ => socket.datagram_peer(),
            };
            Ok(socket
                .binding
                .present(peer.ok_or(SocketError::NotConnected)?))
        })
    }
}

impl Drop for SimulatedSocket {
    fn drop(&mut self) {
        _ = self.change(|socket| {
            socket.owner = SocketOwner::Closing;
            Ok(())
        });
    }
}
