//! The calls that an action makes on a socket, whatever its kind, and what they add to its job.

use std::future::poll_fn;
use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::task::{Poll, Waker, ready};
use std::time::Duration;

use probeless_report::trace::{Awaited, NameKey, TransferKind};

use super::input_account::DropTotals;
use super::recording::{CallLog, ControlRequest, RecordedValue, SocketOperation, SocketRequest};
use super::state::{SocketEffect, SocketState};
use super::table::{SocketRow, SocketTable};
use super::waiters::{SocketEvent, WaitKey};
use crate::exec::{
    ActionState, Context, IoDirection, PendingRead, Race, RawSocket, SocketArrival, SocketCaller,
    SocketKind, SocketOption, SocketSettings, StagedCall, SyncOp, Waiter,
};
use crate::ids::{ActivatorId, MessageStamp, UnitRef};
use crate::metrics::JobSource;
use crate::record::{ObservationSite, ReplayMode};
use crate::sync::SyncObject;

/// The program's hold on a socket. Dropping it closes the socket.
pub(super) struct SocketHandle {
    pub(super) object: Arc<SyncObject<SocketState>>,
    /// Tells the open sockets of one name apart, as sources of jobs.
    instance: u16,
    /// The stamp that a recording knows the socket by.
    stamp: MessageStamp,
    /// The activator that closes the socket if another thread drops it.
    opener: ActivatorId,
    futures: AtomicU64,
}

/// The caller that the action in progress is.
pub(super) fn caller(state: &ActionState) -> SocketCaller {
    SocketCaller {
        activator: state.action.unit().activator,
        now: state.action.start(),
    }
}

/// Ends the action, even if the future is polled again within it (rule 4).
pub(super) async fn end_action(cx: &Context) {
    let first = cx.state.action.id();
    poll_fn(|context| {
        if cx.state.action.id() != first {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}

/// The result of a call that cannot wait.
pub(super) fn without_waiting<T>(result: Poll<io::Result<T>>) -> io::Result<T> {
    match result {
        Poll::Ready(result) => result,
        Poll::Pending => Err(ErrorKind::WouldBlock.into()),
    }
}

/// One call of a socket by the action in progress, with the socket locked.
pub(super) struct SocketCall<'a> {
    handle: &'a SocketHandle,
    pub(super) state: &'a ActionState,
    pub(super) socket: &'a mut SocketState,
    /// The key of the effect that the call has staged. Emitting it must wait for the lock's release.
    effect: Option<usize>,
}

impl SocketCall<'_> {
    /// Makes `effect` happen as the action ends, and returns its key. A call has at most one.
    pub(super) fn stage(&mut self, effect: SocketEffect) -> usize {
        match effect {
            SocketEffect::Connect(_) => self.socket.note_staged(StagedCall::Connect),
            SocketEffect::Shutdown => self.socket.note_staged(StagedCall::Close),
            _ => {}
        }
        let activator = caller(self.state).activator;
        *(self.effect).insert(self.socket.staged.insert((activator, effect)))
    }

    pub(super) fn has_effect(&self) -> bool {
        self.effect.is_some()
    }

    /// Gets the result of `request` from `make`, or in a replay from the recording.
    ///
    /// All that depends on the stack or on another activator belongs in `make`. A replay skips
    /// that, so the job's log must be written outside it, from the result.
    #[inline]
    pub(super) fn observe<R: SocketRequest>(
        &mut self,
        request: R,
        make: impl FnOnce(&mut Self, &mut R) -> Poll<io::Result<R::Answer>>,
    ) -> Poll<io::Result<R::Answer>> {
        let log = self.handle.call_log(self.state);
        log.observe(request, |request| make(self, request))
    }

    /// Takes some input with `take`. `Pending` promises a call-back.
    pub(super) fn poll_input<T>(
        &mut self,
        mut take: impl FnMut(&mut Self) -> io::Result<T>,
    ) -> Poll<io::Result<T>> {
        loop {
            match take(self) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                taken => return Poll::Ready(taken),
            }
            if !self.socket.watch(IoDirection::Read, caller(self.state))? {
                return Poll::Pending;
            }
        }
    }

    /// Notes that the acting unit is the one that is owed the socket's input.
    pub(super) fn note_reader(&mut self) {
        self.socket.inputs.reader =
            Some(self.state.action.unit()).filter(|&it| it != UnitRef::NOBODY);
    }

    /// Counts an input that the action has taken, and notes it in the job.
    pub(super) fn note_arrival(&mut self, arrival: &SocketArrival) {
        let (state, at) = (self.state, arrival.at.min(self.state.action.start()));
        let awaited = self.handle.awaited(SocketEvent::Input);
        state.receive(awaited, at, None);
        state.take_origins_of(arrival, awaited, self.socket.usage.bytes_received);
        self.socket.usage.bytes_received += arrival.count as u64;
        let span = at..state.action.start();
        (self.socket.row).note_transfer(TransferKind::Received, arrival.count, span);
        if let Some(reader) = self.socket.inputs.reader {
            let totals = DropTotals {
                dropped: arrival.dropped,
                lost: arrival.lost,
            };
            for lost in self.socket.note_drops(totals, reader, at) {
                state.slab().losses.push(lost);
            }
        }
    }
}

impl SocketHandle {
    pub(super) fn new(
        state: &ActionState,
        raw: Box<dyn RawSocket>,
        kind: SocketKind,
        row: Arc<SocketRow>,
        linger: Duration,
    ) -> SocketHandle {
        let opener = caller(state).activator;
        let socket = SocketState::new(raw, kind, row.clone(), linger, opener);
        let object = SyncObject::within(state, &row.name, socket);
        let key = object.peek(|socket| {
            socket.handler = Arc::downgrade(&object) as _;
            socket.key = row.contents.with(|row| row.open.insert(object.clone()));
            socket.key
        });
        let handle = SocketHandle {
            object,
            instance: (state.replay_log).number(ObservationSite::Socket, key as u32) as u16,
            stamp: state.replay_log.stamp(),
            opener,
            futures: AtomicU64::new(0),
        };
        handle.record_facts(state);
        handle
    }

    fn call_log<'a>(&'a self, state: &'a ActionState) -> CallLog<'a> {
        CallLog {
            log: &state.replay_log,
            name: &self.object.name,
            socket: self.stamp,
        }
    }

    /// Records the addresses and the settings after a change, for logging that only a replay has.
    pub(super) fn record_facts(&self, state: &ActionState) {
        if !state.replay_log.is_off() {
            _ = (self.local_addr(), self.peer_addr(), self.settings());
        }
    }

    /// Whether the recorded action never got as far as this poll of a stream.
    ///
    /// The halves of `futures`' `split` share a lock. One that finds it held by another activator
    /// is pending without polling the stream, and in a replay nobody holds it.
    fn was_locked_out(&self, state: &ActionState) -> bool {
        state.replay_log.mode.get() == ReplayMode::Recalling
            && !self.call_log(state).is_called_next()
            && SocketTable::of(state).was_contended(self.stamp, state)
    }

    pub(super) fn name(&self) -> NameKey {
        self.awaited(SocketEvent::Output).name
    }

    pub(super) fn awaited(&self, event: SocketEvent) -> Awaited {
        Awaited {
            instance: self.instance,
            ..self.object.awaited(event.wait_kind())
        }
    }

    /// The socket as a source of jobs.
    pub(super) fn source(&self) -> JobSource {
        JobSource::of(self.awaited(SocketEvent::Input)).expect("input is an item")
    }

    /// Makes a call for the action in progress. Every call that moves data goes through here, so
    /// this is the place to price it.
    pub(super) fn call<R>(&self, call: impl FnOnce(&mut SocketCall) -> R) -> R {
        let state = &*self.object.action_state();
        let (result, effect) = self.object.change(|socket, _| {
            let mut context = SocketCall {
                handle: self,
                state,
                socket,
                effect: None,
            };
            (call(&mut context), context.effect)
        });
        if let Some(key) = effect {
            self.object.effect_in(&state.action, SyncOp::Offer(key));
        }
        result
    }

    /// Makes a call, and leaves `waker` to hear of `event` if that is pending.
    pub(super) fn poll<T>(
        &self,
        (event, future): (SocketEvent, Option<u64>),
        waker: &Waker,
        poll: impl FnOnce(&mut SocketCall) -> Poll<T>,
    ) -> Poll<T> {
        let state = &*self.object.action_state();
        if future.is_none() && self.was_locked_out(state) {
            // The lock woke a combinator's future in a way that no recording has.
            if !state.polled.is_own_waker(waker) {
                waker.wake_by_ref();
            }
            return Poll::Pending;
        }
        let unit = state.action.unit();
        let key = WaitKey {
            unit,
            event,
            future,
        };
        // Wakers run the user's code, so they are cloned and dropped outside the lock.
        let mut waiter = Some(Waiter::current(&state.polled, &state.proxied(waker)));
        let is_read = (event, future) == (SocketEvent::Input, None);
        let (result, _replaced) = self.call(|call| {
            let result = poll(call);
            if is_read && result.is_pending() && call.socket.last_waiter.replace(unit) != Some(unit)
            {
                state
                    .races
                    .reads
                    .add_stream(Arc::downgrade(&self.object) as _);
            }
            let replaced = match waiter.take_if(|_| result.is_pending()) {
                Some(waiter) => call.socket.waiters.insert(key, waiter),
                // A write that goes through must not take back the wake-up that a flush was promised.
                None if key.is_stream_output() && !call.socket.outgoing.is_flushed() => None,
                None => call.socket.waiters.remove(key),
            };
            (result, replaced)
        });
        let may_lose = is_read && result.is_pending() && state.races.current() == Race::Deciding;
        // A combinator with wakers of its own would not poll the read again.
        if may_lose && state.polled.is_own_waker(waker) {
            state.races.reads.add_raced(self.object.clone());
        }
        state.log(|log| match result {
            Poll::Pending => log.wait(self.awaited(event)),
            Poll::Ready(_) if future.is_some() => log.forget_waits(),
            Poll::Ready(_) => log.withdraw(self.awaited(event)),
        });
        result
    }

    /// Polls until `poll` is ready. It is told whether the action is the one that first polled, in
    /// which it must not be (rule 4).
    pub(super) async fn wait<T>(
        &self,
        event: SocketEvent,
        mut poll: impl FnMut(&mut SocketCall, bool) -> Poll<T>,
    ) -> T {
        let (first, unit) = {
            let action = &self.object.action_state().action;
            (action.id(), action.unit())
        };
        let future = Some(self.futures.fetch_add(1, Relaxed));
        let mut guard = WaitGuard {
            handle: self,
            key: Some(WaitKey {
                unit,
                event,
                future,
            }),
        };
        poll_fn(|context| {
            // A future can be handed to another task, which then has the wait.
            let unit = self.object.action_state().action.unit();
            if let Some(key) = guard.key.filter(|key| key.unit != unit) {
                guard.withdraw();
                guard.key = Some(WaitKey { unit, ..key });
            }
            let output = ready!(self.poll((event, future), context.waker(), |call| {
                poll(call, call.state.action.id() == first)
            }));
            guard.key = None;
            Poll::Ready(output)
        })
        .await
    }

    /// Waits for an input that `take` takes, in a later action than this.
    pub(super) async fn input<T>(
        &self,
        mut take: impl FnMut(&mut SocketCall) -> Poll<io::Result<T>>,
    ) -> io::Result<T> {
        let poll = |call: &mut SocketCall, is_first_action| {
            call.note_reader();
            if is_first_action {
                call.stage(SocketEffect::Listen);
                return Poll::Pending;
            }
            take(call)
        };
        self.wait(SocketEvent::Input, poll).await
    }

    pub(super) fn set_option(&self, option: SocketOption) -> io::Result<()> {
        let set = || self.object.peek(|socket| socket.raw()?.set_option(option));
        let Some(state) = ActionState::of(self.object.system) else {
            return set();
        };
        let request = ControlRequest::SetOption(option);
        without_waiting((self.call_log(&state)).observe(request, |_| Poll::Ready(set())))?;
        self.record_facts(&state);
        Ok(())
    }

    pub(super) fn settings(&self) -> io::Result<SocketSettings> {
        self.fact(SocketOperation::Settings, |raw| raw.settings())
    }

    pub(super) fn local_addr(&self) -> io::Result<SocketAddr> {
        self.fact(SocketOperation::LocalAddr, |raw| raw.local_addr())
    }

    pub(super) fn peer_addr(&self) -> io::Result<SocketAddr> {
        self.fact(SocketOperation::PeerAddr, |raw| raw.peer_addr())
    }

    /// Makes a call that changes nothing, from any thread.
    fn fact<T: RecordedValue>(
        &self,
        operation: SocketOperation,
        read: impl FnOnce(&dyn RawSocket) -> io::Result<T>,
    ) -> io::Result<T> {
        let state = ActionState::of(self.object.system);
        let log = state.as_ref().map(|state| self.call_log(state));
        let result = self.object.peek(|socket| {
            (log.iter()).for_each(|log| log.learn(operation, &mut socket.facts));
            (socket.facts.get(operation)).unwrap_or_else(|| read(socket.raw()?))
        });
        (log.iter()).for_each(|log| log.note_fact(operation, &result));
        result
    }
}

impl Drop for SocketHandle {
    fn drop(&mut self) {
        let state = ActionState::of(self.object.system);
        let acting = state.as_ref().filter(|state| state.action.is_acting());
        let activator = acting.map_or(self.opener, |state| caller(state).activator);
        let close = (activator, SocketEffect::Close);
        let key = self.object.peek(|socket| {
            if acting.is_some() {
                socket.note_staged(StagedCall::Close);
            }
            socket.staged.insert(close)
        });
        self.object.effect(SyncOp::Offer(key));
        if let Some(state) = acting {
            state.log(|log| log.drop_source(self.source()));
            state.forget_read_ahead(self.awaited(SocketEvent::Input));
        }
    }
}

impl PendingRead for SyncObject<SocketState> {
    fn withdraw(&self, unit: UnitRef) {
        let (event, future) = (SocketEvent::Input, None);
        self.change(|socket, _| {
            socket.waiters.remove(WaitKey {
                unit,
                event,
                future,
            })
        });
    }
}

/// Withdraws the wait of a future that is dropped.
struct WaitGuard<'a> {
    handle: &'a SocketHandle,
    key: Option<WaitKey>,
}

impl WaitGuard<'_> {
    fn withdraw(&mut self) {
        let Some(key) = self.key.take() else { return };
        let object = &self.handle.object;
        object.change(|socket, _| socket.waiters.remove(key));
        if let Some(state) = ActionState::of(object.system) {
            state.log(|log| log.withdraw(self.handle.awaited(key.event)));
        }
    }
}

impl Drop for WaitGuard<'_> {
    fn drop(&mut self) {
        self.withdraw();
    }
}
