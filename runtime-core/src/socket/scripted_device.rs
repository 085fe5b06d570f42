//! The model of a device that a script stands in for: its buffers, as a [`RawSocket`].

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::num::NonZeroU64;
use std::ops::Range;
use std::sync::{Arc, Weak};
use std::task::Waker;

use probeless_report::trace::{JobOutcome, LossCause};

use crate::exec::{
    ActionState, DEVICE_ADDRESS, DeviceCall, IoDirection, LateLossCounter, RawSocket,
    ReadinessHandler, SocketArrival, SocketCaller, SocketKind, StagedCall,
};
use crate::ids::{ActivatorId, UnitRef};
use crate::metrics::{EffectOrigin, UnhandledInput};
use crate::sync::{SyncObject, SyncState};
use crate::time::{Nanos, Time};

/// The fixed properties of a scripted device.
#[derive(Clone)]
pub(super) struct DeviceModel {
    pub(super) buffer_size: usize,
    /// In bytes a second. With none, output takes no time.
    pub(super) output_rate: Option<NonZeroU64>,
    /// The periods in which the device cannot be opened.
    pub(super) absences: Vec<Range<Time>>,
}

impl DeviceModel {
    fn is_absent(&self, at: Time) -> bool {
        self.absences.iter().any(|period| period.contains(&at))
    }

    fn transmission_time(&self, bytes: usize) -> Nanos {
        let nanos = |rate: NonZeroU64| (bytes as u128 * 1_000_000_000).div_ceil(rate.get().into());
        let nanos = self.output_rate.map_or(0, nanos);
        Nanos(nanos.try_into().unwrap_or(u64::MAX))
    }
}

/// Something that a script does to its device.
pub(super) enum DeviceEvent {
    Input(Vec<u8>),
    Error(io::Error),
    HangUp,
}

/// A call of a [`ReadinessHandler`] that is owed.
pub(super) struct DeviceCallBack {
    handler: Option<Arc<dyn ReadinessHandler>>,
    /// The direction that is ready, or `None` for the alarm.
    direction: Option<IoDirection>,
    caller: SocketCaller,
}

impl DeviceCallBack {
    pub(super) fn make(self) {
        match (self.handler, self.direction) {
            (Some(handler), Some(direction)) => handler.on_ready(direction, self.caller),
            (Some(handler), None) => handler.on_alarm(self.caller),
            (None, _) => {}
        }
    }
}

/// The state that lasts from opening a device to closing it.
#[derive(Default)]
struct DeviceSession {
    has_packets: bool,
    opened: Time,
    /// The unread inputs, with their times of arrival.
    inputs: VecDeque<(Time, Vec<u8>)>,
    /// The room that those take. An empty packet takes a byte.
    held: usize,
    dropped: u64,
    errors: VecDeque<io::Error>,
    has_hung_up: bool,
    /// The time from which the last write that was refused will fit.
    writable_from: Time,
    handler: Option<Weak<dyn ReadinessHandler>>,
    watchers: Vec<(ActivatorId, IoDirection)>,
    alarm: Option<(Time, ActivatorId)>,
}

impl DeviceSession {
    /// The time from which a call in `direction` will not block, as far as is known.
    fn ready_from(&self, direction: IoDirection) -> Time {
        match direction {
            _ if self.has_hung_up || !self.errors.is_empty() => Time::ZERO,
            IoDirection::Read => self.inputs.front().map_or(Time::MAX, |_| Time::ZERO),
            IoDirection::Write => self.writable_from,
        }
    }

    fn take_error(&mut self) -> io::Result<()> {
        self.errors.pop_front().map_or(Ok(()), Err)
    }

    fn add_input(&mut self, at: Time, mut bytes: Vec<u8>, capacity: usize) {
        let room = capacity.saturating_sub(self.held);
        let fits = match self.has_packets {
            true => bytes.len().max(1) <= room || self.inputs.is_empty(),
            false => bytes.len() <= room,
        };
        self.dropped += u64::from(!fits);
        if !self.has_packets {
            bytes.truncate(room);
        }
        if self.has_packets && fits || !self.has_packets && !bytes.is_empty() {
            self.held += bytes.len().max(1);
            self.inputs.push_back((at, bytes));
        }
    }

    /// Moves one packet, or as much of a stream as fits, into `buffer`, and says how much that was.
    fn take_input(&mut self, buffer: &mut [u8]) -> usize {
        let mut count = 0;
        while let Some((_, bytes)) = self.inputs.front_mut() {
            let length = bytes.len().min(buffer.len() - count);
            buffer[count..][..length].copy_from_slice(&bytes[..length]);
            count += length;
            if !self.has_packets && length < bytes.len() {
                bytes.drain(..length);
                self.held -= length;
                break;
            }
            self.held -= bytes.len().max(1);
            self.inputs.pop_front();
            if self.has_packets {
                break;
            }
        }
        count
    }
}

/// The account of a device that a crash has closed, until it is opened again.
struct CrashedReader {
    counter: LateLossCounter,
    /// When the first input came that has waited since.
    unread_since: Option<Time>,
}

/// A scripted device, which its player and its user share.
pub(super) struct DeviceState {
    model: DeviceModel,
    session: Option<DeviceSession>,
    /// The time by which all output will have been transmitted, which closing does not hasten.
    busy_until: Time,
    crashed: Option<CrashedReader>,
    pub(super) player: Option<Waker>,
    /// The output that the player has yet to see, with the times at which it is transmitted.
    pub(super) unanswered: Vec<(Time, Vec<u8>)>,
    /// All the output, unless the test has no use for it.
    pub(super) output: Option<Vec<(Time, Vec<u8>)>>,
}

impl SyncState for DeviceState {
    /// Input that still waits for a crashed reader as the run ends is one lost input.
    fn take_unread(
        &mut self,
        _: &dyn Fn(UnitRef) -> bool,
        _: Time,
        (outcome, _): (JobOutcome, Time),
    ) -> Vec<UnhandledInput> {
        if let Some(crashed) = &mut self.crashed
            && !matches!(outcome, JobOutcome::Lost(_) | JobOutcome::Aborted)
            && let Some(since) = crashed.unread_since.take()
        {
            (crashed.counter)(None, LossCause::Crash, since);
        }
        Vec::new()
    }
}

impl DeviceState {
    pub(super) fn new(model: DeviceModel) -> DeviceState {
        DeviceState {
            model,
            session: None,
            busy_until: Time::ZERO,
            crashed: None,
            player: None,
            unanswered: Vec::new(),
            output: Some(Vec::new()),
        }
    }

    /// Whether the device is open, and has not hung up.
    pub(super) fn is_connected(&self) -> bool {
        self.session.as_ref().is_some_and(|it| !it.has_hung_up)
    }

    /// Notes when the script's `next` input is due while the device is closed, and says when to
    /// call again. Only a crash makes that input owed, since a program may be done with a device.
    pub(super) fn note_waiting_input(&mut self, next: Time, now: Time) -> Time {
        match &mut self.crashed {
            Some(crashed) if next <= now => crashed.unread_since = Some(next),
            Some(_) => return next,
            None => {}
        }
        Time::MAX
    }

    pub(super) fn deliver(&mut self, at: Time, event: DeviceEvent) {
        let Some(session) = &mut self.session else {
            return;
        };
        match event {
            DeviceEvent::Input(_) if self.model.is_absent(at) => session.dropped += 1,
            DeviceEvent::Input(bytes) => session.add_input(at, bytes, self.model.buffer_size),
            DeviceEvent::Error(error) => session.errors.push_back(error),
            DeviceEvent::HangUp if at < session.opened => {}
            DeviceEvent::HangUp => {
                session.has_hung_up = true;
                self.busy_until = at;
                if let Some(output) = &mut self.output {
                    output.retain(|&(transmitted, _)| transmitted <= at);
                }
            }
        }
    }

    pub(super) fn next_call_back(&self) -> Time {
        let Some(session) = &self.session else {
            return Time::MAX;
        };
        let watched = (session.watchers.iter()).map(|&(_, to)| session.ready_from(to));
        let alarm = session.alarm.map(|(due, _)| due);
        watched.chain(alarm).min().unwrap_or(Time::MAX)
    }

    pub(super) fn take_call_back(&mut self, now: Time) -> Option<DeviceCallBack> {
        let session = self.session.as_mut()?;
        let ready = (session.watchers.iter()).position(|&(_, to)| session.ready_from(to) <= now);
        let (activator, direction) = match ready.map(|place| session.watchers.remove(place)) {
            Some((activator, direction)) => (activator, Some(direction)),
            None => (session.alarm.take_if(|(due, _)| *due <= now)?.1, None),
        };
        Some(DeviceCallBack {
            handler: session.handler.as_ref().and_then(Weak::upgrade),
            direction,
            caller: SocketCaller { activator, now },
        })
    }

    fn session(&mut self) -> &mut DeviceSession {
        self.session.as_mut().expect("the device is open")
    }

    fn wake_player(&self) {
        self.player.iter().for_each(Waker::wake_by_ref);
    }

    fn send(&mut self, bytes: &[u8], now: Time) -> io::Result<usize> {
        let (model, session) = (&self.model, self.session.as_mut());
        let session = session.expect("the device is open");
        session.take_error()?;
        if session.has_hung_up {
            return Err(ErrorKind::BrokenPipe.into());
        }
        // Half a buffer at a time keeps a slow device busy, with few wake-ups.
        let count = match session.has_packets || model.output_rate.is_none() {
            true => bytes.len(),
            false => bytes.len().min((model.buffer_size / 2).max(1)),
        };
        let backlog = model.transmission_time(model.buffer_size.saturating_sub(count));
        session.writable_from = (Nanos::until(self.busy_until) - backlog).after(Time::ZERO);
        if now < session.writable_from {
            return Err(ErrorKind::WouldBlock.into());
        }
        self.busy_until = (model.transmission_time(count)).after(self.busy_until.max(now));
        let write = (self.busy_until, bytes[..count].to_vec());
        self.output.iter_mut().for_each(|it| it.push(write.clone()));
        self.unanswered.push(write);
        self.wake_player();
        Ok(count)
    }
}

/// A scripted device that is open.
pub(super) struct ScriptedDevice {
    shared: Arc<SyncObject<DeviceState>>,
    kind: SocketKind,
    /// Whether an action has dropped a packet device. A stream counts late input only in a crash.
    is_given_up: bool,
}

/// Has the action in progress pay for `call`. The reads that count unread input are no action's.
fn charge(kind: SocketKind, call: DeviceCall) {
    let acting = ActionState::current().filter(|state| state.action.is_acting());
    if let Some(executor) = acting.and_then(|state| state.registry.executor()) {
        executor.charge_device(kind, call);
    }
}

impl ScriptedDevice {
    pub(super) fn open(
        device: Arc<SyncObject<DeviceState>>,
        kind: SocketKind,
        now: Time,
    ) -> io::Result<Box<dyn RawSocket>> {
        let refusal = |kind, state| io::Error::new(kind, format!("\"{}\" is {state}", device.name));
        device.peek(|device| {
            if device.model.is_absent(now) {
                return Err(refusal(ErrorKind::NotFound, "unplugged"));
            } else if device.session.is_some() {
                return Err(refusal(ErrorKind::ResourceBusy, "open already"));
            }
            device.crashed = None;
            device.session = Some(DeviceSession {
                has_packets: kind == SocketKind::Datagram,
                opened: now,
                ..DeviceSession::default()
            });
            device.wake_player();
            Ok(())
        })?;
        charge(kind, DeviceCall::Open);
        Ok(Box::new(ScriptedDevice {
            shared: device,
            kind,
            is_given_up: false,
        }))
    }
}

impl RawSocket for ScriptedDevice {
    fn receive(&mut self, buffer: &mut [u8], caller: SocketCaller) -> io::Result<SocketArrival> {
        let received = self.shared.peek(|device| {
            let session = device.session();
            session.take_error()?;
            let at = match session.inputs.front() {
                Some(&(at, _)) => at,
                None if !session.has_hung_up => return Err(ErrorKind::WouldBlock.into()),
                None if session.has_packets => return Err(ErrorKind::UnexpectedEof.into()),
                None => caller.now,
            };
            Ok(SocketArrival {
                count: session.take_input(buffer),
                from: Some(DEVICE_ADDRESS),
                dropped: session.dropped,
                ..SocketArrival::empty(at)
            })
        });
        let count = received.as_ref().map_or(0, |arrival| arrival.count);
        charge(self.kind, DeviceCall::Read(count));
        received
    }

    fn note_staged(&mut self, call: StagedCall) {
        self.is_given_up |= matches!((self.kind, call), (SocketKind::Datagram, StagedCall::Close));
        charge(self.kind, DeviceCall::Staged(call));
    }

    fn receive_some(
        &mut self,
        buffer: &mut [u8],
        choose: &mut dyn FnMut(usize) -> usize,
        caller: SocketCaller,
    ) -> io::Result<SocketArrival> {
        let held = self.shared.peek(|device| device.session().held);
        let size = match held.min(buffer.len()) {
            0 => buffer.len(),
            all => choose(all),
        };
        self.receive(&mut buffer[..size], caller)
    }

    fn send(
        &mut self,
        bytes: &[u8],
        _: Option<SocketAddr>,
        _: Option<&Arc<EffectOrigin>>,
        caller: SocketCaller,
    ) -> io::Result<usize> {
        self.shared.peek(|device| device.send(bytes, caller.now))
    }

    fn shutdown(&mut self, _: SocketCaller) -> io::Result<()> {
        Ok(())
    }

    fn watch(
        &mut self,
        direction: IoDirection,
        caller: SocketCaller,
        handler: &Weak<dyn ReadinessHandler>,
    ) -> io::Result<bool> {
        self.shared.peek(|device| {
            let (session, watcher) = (device.session(), (caller.activator, direction));
            let ready_from = session.ready_from(direction);
            if caller.now < ready_from && !session.watchers.contains(&watcher) {
                session.handler = Some(handler.clone());
                session.watchers.push(watcher);
                if ready_from != Time::MAX {
                    device.wake_player();
                }
            }
            Ok(caller.now >= ready_from)
        })
    }

    /// A watcher is forgotten when it is called back.
    fn unwatch(&mut self, _: IoDirection, _: SocketCaller) {}

    fn set_alarm(&mut self, due: Time, caller: SocketCaller) {
        self.shared.peek(|device| {
            device.session().alarm = Some((due, caller.activator));
            device.wake_player();
        });
    }

    fn oldest_unread(&mut self, _: Time) -> Option<Time> {
        self.shared.peek(|device| {
            // An error must not hide the inputs behind it from those who count them.
            device.session().errors.clear();
            device.session().inputs.front().map(|&(at, _)| at)
        })
    }

    fn count_late_inputs(&mut self, counter: LateLossCounter) {
        let crashed = (!self.is_given_up).then_some(CrashedReader {
            counter,
            unread_since: None,
        });
        self.shared.peek(|device| device.crashed = crashed);
    }

    fn dropped(&self) -> u64 {
        self.shared.peek(|device| device.session().dropped)
    }
}

impl Drop for ScriptedDevice {
    fn drop(&mut self) {
        self.shared.peek(|device| {
            device.session = None;
            device.wake_player();
        });
    }
}
