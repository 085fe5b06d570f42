//! The state of one socket, and the changes to it that happen between actions (rules 37 and 38).

use std::io::{self, ErrorKind};
use std::mem;
use std::net::SocketAddr;
use std::sync::{Arc, Weak};
use std::time::Duration;

use slab::Slab;

use probeless_report::trace::{JobOutcome, LossCause, SocketCounters, TransferKind};

use super::budget::ReadBudget;
use super::input_account::{DropTotals, InputAccount};
use super::outgoing::{OutgoingPacket, SendQueue};
use super::recording::KnownFacts;
use super::table::SocketRow;
use super::waiters::{SocketEvent, SocketWaiters};
use crate::exec::{
    IoDirection, RawSocket, ReadinessHandler, SocketCaller, SocketKind, StagedCall, SyncOp,
    WaitSnapshot,
};
use crate::ids::{ActionId, ActivatorId, UnitRef};
use crate::metrics::{EffectOrigin, FinalTraffic, StreamOffsets, UnhandledInput};
use crate::sync::{ApplyContext, SyncObject, SyncState};
use crate::time::{Nanos, Time};

/// A change to a socket that happens as its action ends.
pub(super) enum SocketEffect {
    /// Start waiting for input.
    Listen,
    Connect(SocketAddr),
    Send(OutgoingPacket),
    /// Wake those who wait to send, since a send that was refused must still end its action.
    Resume,
    Shutdown,
    Close,
}

/// The progress of a stream's writing half.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum WritePhase {
    Open,
    /// An action has closed the half, and has not ended.
    Refusing,
    /// The half is to be shut down once its bytes have left.
    Flushing,
    Shut,
    /// Sending has failed.
    Broken,
}

pub(super) struct SocketState {
    /// The stack's socket, until it is closed.
    raw: Option<Box<dyn RawSocket>>,
    kind: SocketKind,
    pub(super) handler: Weak<dyn ReadinessHandler>,
    pub(super) row: Arc<SocketRow>,
    /// The socket's key in its row.
    pub(super) key: usize,
    /// The effects of actions that have not ended, each with its activator.
    pub(super) staged: Slab<(ActivatorId, SocketEffect)>,
    /// The last action to write to a stream, and the key of its packet among those effects.
    pub(super) open_packet: Option<(ActionId, usize)>,
    pub(super) budget: ReadBudget,
    pub(super) outgoing: SendQueue,
    offsets: StreamOffsets,
    pub(super) waiters: SocketWaiters,
    pub(super) phase: WritePhase,
    /// The way that a stream's first bytes went, which tells a server's end from a client's.
    pub(super) first_use: Option<IoDirection>,
    /// The peer of a handshake that is under way.
    connecting: Option<SocketAddr>,
    pub(super) is_connected: bool,
    /// An error that came between actions, for the next call.
    pub(super) error: Option<io::Error>,
    /// The number of the packet that last caused that error.
    failed_packet: Option<u64>,
    pub(super) linger: Duration,
    /// Whether the program has dropped the socket, which is open only to send the rest.
    is_lingering: bool,
    /// The activator that last sent, and so sends the rest.
    sender: ActivatorId,
    pub(super) inputs: InputAccount,
    /// The last task to have left a read pending, which withdraws that as it ends.
    pub(super) last_waiter: Option<UnitRef>,
    pub(super) usage: SocketCounters,
    pub(super) facts: KnownFacts,
}

impl SocketState {
    pub(super) fn new(
        raw: Box<dyn RawSocket>,
        kind: SocketKind,
        row: Arc<SocketRow>,
        linger: Duration,
        opener: ActivatorId,
    ) -> SocketState {
        SocketState {
            raw: Some(raw),
            kind,
            handler: Weak::<SyncObject<SocketState>>::new(),
            row,
            key: 0,
            staged: Slab::new(),
            open_packet: None,
            budget: ReadBudget::default(),
            outgoing: SendQueue::default(),
            offsets: StreamOffsets::default(),
            waiters: SocketWaiters::default(),
            phase: WritePhase::Open,
            first_use: None,
            connecting: None,
            is_connected: false,
            error: None,
            failed_packet: None,
            linger,
            is_lingering: false,
            sender: opener,
            inputs: InputAccount::default(),
            last_waiter: None,
            usage: SocketCounters {
                opened: 1,
                ..SocketCounters::default()
            },
            facts: KnownFacts::default(),
        }
    }

    /// The stack's socket, unless the run has ended.
    pub(super) fn raw(&mut self) -> io::Result<&mut dyn RawSocket> {
        match &mut self.raw {
            Some(raw) => Ok(&mut **raw),
            None => Err(io::Error::new(
                ErrorKind::NotConnected,
                "the socket was closed when its run ended",
            )),
        }
    }

    pub(super) fn take_error(&mut self) -> io::Result<()> {
        self.error.take().map_or(Ok(()), Err)
    }

    /// Takes the error only if the packet with this `number` caused it.
    pub(super) fn take_error_of(&mut self, number: u64) -> io::Result<()> {
        match self.failed_packet == Some(number) {
            true => self.take_error(),
            false => Ok(()),
        }
    }

    /// Calls [`RawSocket::watch`].
    pub(super) fn watch(&mut self, to: IoDirection, caller: SocketCaller) -> io::Result<bool> {
        match &mut self.raw {
            Some(raw) => raw.watch(to, caller, &self.handler),
            None => Ok(true),
        }
    }

    /// Calls [`RawSocket::note_staged`].
    pub(super) fn note_staged(&mut self, call: StagedCall) {
        if let Some(raw) = &mut self.raw {
            raw.note_staged(call);
        }
    }

    /// Calls [`InputAccount::note_drops`].
    pub(super) fn note_drops(
        &mut self,
        totals: DropTotals,
        reader: UnitRef,
        at: Time,
    ) -> Vec<UnhandledInput> {
        let lost_origin = |cause| self.raw.as_mut()?.take_lost_origin(cause);
        self.inputs.note_drops(totals, (reader, at), lost_origin)
    }

    /// Calls [`InputAccount::take_owed`].
    fn take_owed(&mut self, until: Time, end: (JobOutcome, Time)) -> Vec<UnhandledInput> {
        let (Some(reader), Some(raw)) = (self.inputs.reader.take(), &mut self.raw) else {
            return Vec::new();
        };
        self.inputs
            .take_owed((&mut **raw, self.kind, &self.row), reader, until, end)
    }

    fn listen(&mut self, caller: SocketCaller, after: &mut ApplyContext) {
        if !self.waiters.has(SocketEvent::Input, caller.activator) {
            return;
        }
        let watched = self.watch(IoDirection::Read, caller);
        let is_ready = watched.unwrap_or_else(|error| {
            self.error = Some(error);
            true
        });
        if is_ready || self.error.is_some() {
            (self.waiters).wake(SocketEvent::Input, Some(caller.activator), after);
        }
    }

    /// Takes the handshake as far as it goes.
    fn connect(&mut self, caller: SocketCaller, after: &mut ApplyContext) {
        while let Some(peer) = self.connecting {
            let result = match self.raw().and_then(|raw| raw.connect(peer, caller)) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    match self.watch(IoDirection::Write, caller) {
                        Ok(true) => continue,
                        Ok(false) => return,
                        Err(error) => Err(error),
                    }
                }
                result => result,
            };
            (self.connecting, self.is_connected) = (None, result.is_ok());
            self.error = result.err();
            self.waiters.wake(SocketEvent::Connection, None, after);
        }
    }

    /// The origin that goes with the `count` bytes of an action that has this `origin`.
    fn origin_to_send(
        &mut self,
        origin: Option<Arc<EffectOrigin>>,
        count: usize,
    ) -> Option<Arc<EffectOrigin>> {
        match self.kind {
            _ if !self.row.is_simulated => {
                origin?.note_unfollowed();
                None
            }
            SocketKind::Stream => self.offsets.place(origin, self.row.key, count),
            _ => Some(origin?.of_datagram(self.row.key)),
        }
    }

    /// Gives the stack all that it will take, and then shuts down or closes if that is due.
    fn flush(&mut self, caller: SocketCaller, after: &mut ApplyContext) {
        self.sender = caller.activator;
        let mut has_progressed = !self.outgoing.is_backed_up();
        while let Some(raw) = self.raw.as_mut().filter(|_| self.outgoing.is_backed_up()) {
            let written = self.outgoing.oldest_write();
            let sent = match self.outgoing.send_first(&mut **raw, caller) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    match self.watch(IoDirection::Write, caller) {
                        Ok(true) => continue,
                        Ok(false) => break,
                        Err(error) => Err(error),
                    }
                }
                sent => sent,
            };
            has_progressed = true;
            match sent {
                Ok(count) => {
                    self.usage.bytes_sent += count as u64;
                    (self.row).note_transfer(TransferKind::Sent, count, written..caller.now);
                }
                Err(error) => self.fail_send(error, caller.now, after),
            }
        }
        if self.phase == WritePhase::Flushing && self.outgoing.is_flushed() {
            self.phase = WritePhase::Shut;
            // A peer that has gone needs no ending. As in tokio, that is no error.
            if let Err(error) = self.raw().and_then(|raw| raw.shutdown(caller))
                && error.kind() != ErrorKind::NotConnected
            {
                self.error.get_or_insert(error);
            }
        }
        if has_progressed {
            self.waiters.wake(SocketEvent::Output, None, after);
        }
        if self.is_lingering && !self.must_linger(caller) {
            self.close(caller.now, false);
        }
    }

    /// Gives up the datagram that failed, or all of a stream's bytes.
    fn fail_send(&mut self, error: io::Error, now: Time, after: &mut ApplyContext) {
        if self.error.is_none() {
            (self.error, self.failed_packet) = (Some(error), Some(self.outgoing.oldest_number()));
        }
        self.usage.bytes_unsent += self.outgoing.discard_first(now) as u64;
        if self.kind == SocketKind::Stream {
            self.phase = WritePhase::Broken;
            while self.outgoing.is_backed_up() {
                self.usage.bytes_unsent += self.outgoing.discard_first(now) as u64;
            }
        }
        // The send may have taken an error that the stack would have woken a reader for.
        if self.error.as_ref().is_some_and(is_from_peer) {
            self.waiters.wake(SocketEvent::Input, None, after);
        }
    }

    /// Whether bytes are left that may yet be sent. If so, a call-back will come.
    fn must_linger(&mut self, caller: SocketCaller) -> bool {
        self.outgoing.is_backed_up()
            || self.untransmitted() > 0
                && matches!(self.watch(IoDirection::Write, caller), Ok(false))
    }

    /// How many of the bytes that a stream's stack has taken are still there.
    fn untransmitted(&mut self) -> usize {
        let has_sent = self.kind == SocketKind::Stream && self.usage.bytes_sent > 0;
        (self.raw.as_mut().filter(|_| has_sent)).map_or(0, |raw| raw.drain())
    }

    /// The end of any input that is unread when the program drops the socket. A client gives up
    /// the rest of an answer, and so does a server that has closed in order, such as TLS's closing alert.
    fn outcome_of_unread(&self) -> JobOutcome {
        let has_closed = !matches!(self.phase, WritePhase::Open | WritePhase::Broken);
        match has_closed || self.first_use == Some(IoDirection::Write) {
            true => JobOutcome::Aborted,
            false => JobOutcome::Lost(LossCause::NoReceiver),
        }
    }

    /// Closes a socket that the program has dropped, once it has sent the rest.
    fn begin_linger(&mut self, caller: SocketCaller, after: &mut ApplyContext) {
        after.discard(mem::take(&mut self.waiters));
        let outcome = self.outcome_of_unread();
        let lost = self.take_owed(caller.now, (outcome, caller.now));
        if !lost.is_empty() {
            (self.row.contents).with(|row| lost.into_iter().for_each(|it| _ = row.losses.push(it)));
        }
        if self.linger.is_zero() {
            return self.close(caller.now, true);
        }
        self.is_lingering = true;
        self.flush(caller, after);
        if let Some(raw) = &mut self.raw {
            raw.set_alarm(Nanos::from(self.linger).after(caller.now), caller);
        }
    }

    /// Has closing reset a stream, so that its peer does not take a part for the whole.
    fn abort(&mut self) {
        let discarded = (self.untransmitted() as u64).min(self.usage.bytes_sent);
        self.usage.bytes_sent -= discarded;
        self.usage.bytes_unsent += discarded;
        if let Some(raw) = self
            .raw
            .as_mut()
            .filter(|_| self.kind == SocketKind::Stream)
        {
            raw.abort();
        }
    }

    /// Whether closing now would lose bytes. A stack goes on sending after a close, unless the
    /// connection has failed, or unread bytes turn the close into a reset.
    fn would_lose_bytes(&mut self, now: Time) -> bool {
        let is_doomed =
            |raw: &mut dyn RawSocket| raw.peer_addr().is_err() || raw.oldest_unread(now).is_some();
        self.outgoing.bytes() > 0 || self.untransmitted() > 0 && self.raw().is_ok_and(is_doomed)
    }

    /// Closes the stack's socket, counts what that loses, and adds the figures to the row.
    fn close(&mut self, now: Time, gives_up: bool) {
        if gives_up || self.would_lose_bytes(now) {
            self.abort();
        }
        let Some(raw) = self.raw.take() else { return };
        self.inputs.counted.dropped = raw.dropped().max(self.inputs.counted.dropped);
        self.usage.dropped = self.inputs.counted.dropped;
        self.usage.bytes_unsent += self.outgoing.bytes() as u64;
        while self.outgoing.is_backed_up() {
            self.outgoing.discard_first(now);
        }
        self.row.contents.with(|row| {
            row.usage.add(&self.usage);
            row.open.remove(self.key)
        });
    }
}

/// Whether `error` tells of the peer, and not of one call's arguments.
fn is_from_peer(error: &io::Error) -> bool {
    use ErrorKind::{ConnectionRefused, ConnectionReset, TimedOut};
    matches!(error.kind(), ConnectionRefused | ConnectionReset | TimedOut)
}

impl SyncState for SocketState {
    const IS_SOCKET: bool = true;

    /// Every effect is an offer, so that the end of the run still applies it.
    fn apply(&mut self, op: SyncOp, now: Time, after: &mut ApplyContext) {
        let SyncOp::Offer(key) = op else { return };
        let (activator, effect) = self.staged.remove(key);
        let caller = SocketCaller { activator, now };
        match effect {
            _ if self.raw.is_none() => {}
            SocketEffect::Listen => self.listen(caller, after),
            SocketEffect::Connect(peer) => {
                self.connecting = Some(peer);
                self.connect(caller, after);
            }
            SocketEffect::Send(mut packet) => {
                packet.origin = self.origin_to_send(after.origin.take(), packet.len());
                packet.written = now;
                self.outgoing.push(packet);
                self.flush(caller, after);
            }
            SocketEffect::Resume => self
                .waiters
                .wake(SocketEvent::Output, Some(activator), after),
            SocketEffect::Shutdown => {
                if self.phase == WritePhase::Refusing {
                    self.phase = WritePhase::Flushing;
                }
                self.flush(caller, after);
            }
            SocketEffect::Close => self.begin_linger(caller, after),
        }
    }

    fn holds_run_open(&self) -> bool {
        let has_output = self.is_lingering || self.outgoing.is_backed_up();
        self.raw.is_some() && (has_output || !self.waiters.is_empty())
    }

    fn note_waits(&self, snapshot: &mut WaitSnapshot) {
        for event in [
            SocketEvent::Input,
            SocketEvent::Connection,
            SocketEvent::Output,
        ] {
            // The peer could be anyone, so no such wait is part of a deadlock.
            snapshot.note(self.waiters.of(event), event.wait_kind(), [None]);
        }
    }

    fn take_unread(
        &mut self,
        is_wanted: &dyn Fn(UnitRef) -> bool,
        until: Time,
        end: (JobOutcome, Time),
    ) -> Vec<UnhandledInput> {
        match self.inputs.reader.is_some_and(is_wanted) {
            true => self.take_owed(until, end),
            false => Vec::new(),
        }
    }

    fn end(&mut self, now: Time, after: &mut ApplyContext) -> Option<FinalTraffic> {
        after.discard(mem::take(&mut self.waiters));
        let activator = self.sender;
        self.flush(SocketCaller { activator, now }, after);
        self.close(now, false);
        None
    }
}

impl ReadinessHandler for SyncObject<SocketState> {
    fn on_ready(&self, direction: IoDirection, caller: SocketCaller) {
        self.change(|socket, after| match direction {
            IoDirection::Read if socket.waiters.has(SocketEvent::Input, caller.activator) => {
                // Each activator is told separately, so none waits for another's thread.
                (socket.waiters).wake(SocketEvent::Input, Some(caller.activator), after);
            }
            IoDirection::Write if socket.connecting.is_some() => socket.connect(caller, after),
            IoDirection::Write if socket.is_lingering || socket.outgoing.is_backed_up() => {
                socket.flush(caller, after);
            }
            _ => _ = socket.raw().map(|raw| raw.unwatch(direction, caller)),
        });
    }

    fn on_alarm(&self, caller: SocketCaller) {
        self.change(|socket, after| {
            socket.flush(caller, after);
            socket.close(caller.now, true);
        });
    }
}
