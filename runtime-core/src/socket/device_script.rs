//! A test's description of a device, and the script that plays it.

use std::collections::VecDeque;
use std::iter::Peekable;
use std::num::NonZeroU64;
use std::ops::Range;
use std::sync::Arc;
use std::task::Waker;
use std::time::Duration;
use std::{fmt, io, iter, mem};

use super::scripted_device::{DeviceEvent, DeviceModel, DeviceState};
use crate::exec::AnySyncObject;
use crate::external::{ExternalScript, NextWake};
use crate::ids::SystemId;
use crate::sync::SyncObject;
use crate::time::{Nanos, Time};

/// How many inputs a script may have for one instant. An endless burst would stop the clock.
const BURST_LIMIT: u32 = 1_000_000;

type TimedInputs = Box<dyn Iterator<Item = (Time, Vec<u8>)> + Send>;
type ReplyRule = Box<dyn FnMut(&[u8]) -> Option<(Duration, Vec<u8>)> + Send>;

/// The behaviour of a device in a test, for [`System::script_device`](crate::System::script_device).
#[must_use]
pub struct DeviceScript {
    inputs: Peekable<TimedInputs>,
    /// The faults, and the replies that are on their way, in the order of their times.
    agenda: VecDeque<(Time, DeviceEvent)>,
    reply: Option<ReplyRule>,
    model: DeviceModel,
}

impl Default for DeviceScript {
    fn default() -> DeviceScript {
        DeviceScript::new()
    }
}

impl DeviceScript {
    /// A device that is silent, and takes any output at once.
    pub fn new() -> DeviceScript {
        DeviceScript {
            inputs: (Box::new(iter::empty()) as TimedInputs).peekable(),
            agenda: VecDeque::new(),
            reply: None,
            model: DeviceModel {
                buffer_size: 4096,
                output_rate: None,
                absences: Vec::new(),
            },
        }
    }

    /// Has each of `items` arrive at its time, after any that were given before. Items keep their
    /// order, and may be endless. On a [`PacketDevice`](super::PacketDevice) each is one packet.
    pub fn input<B: Into<Vec<u8>> + 'static>(
        mut self,
        items: impl IntoIterator<Item = (Time, B), IntoIter: Send + 'static>,
    ) -> DeviceScript {
        let items = items.into_iter().map(|(at, bytes)| (at, bytes.into()));
        self.inputs = (Box::new(self.inputs.chain(items)) as TimedInputs).peekable();
        self
    }

    /// Shows `rule` each packet or piece of a stream that the device takes. It may return a delay,
    /// counted from when that has been transmitted, and an input that then arrives.
    pub fn reply<B: Into<Vec<u8>>>(
        mut self,
        mut rule: impl FnMut(&[u8]) -> Option<(Duration, B)> + Send + 'static,
    ) -> DeviceScript {
        self.reply = Some(Box::new(move |output| {
            rule(output).map(|(delay, bytes)| (delay, bytes.into()))
        }));
        self
    }

    /// Has the first read or write from the time `at` fail with `error`.
    pub fn error(mut self, at: Time, error: impl Into<io::Error>) -> DeviceScript {
        self.schedule(at, DeviceEvent::Error(error.into()));
        self
    }

    /// Has the device hang up if it is open at the time `at`. It can be opened again, but gives
    /// up the output that it has yet to transmit and the replies that it has yet to make.
    pub fn hang_up(mut self, at: Time) -> DeviceScript {
        self.schedule(at, DeviceEvent::HangUp);
        self
    }

    /// Has the device hang up as `period` starts. Until that ends, opening it gives
    /// [`io::ErrorKind::NotFound`], and its input is lost.
    pub fn unplug(mut self, period: Range<Time>) -> DeviceScript {
        self.model.absences.push(period.clone());
        self.hang_up(period.start)
    }

    /// Sets how many bytes the device holds in each direction. The default is 4,096, as in a
    /// terminal. Input that does not fit is dropped, and is a lost input of the reader.
    pub fn buffer_size(mut self, bytes: usize) -> DeviceScript {
        self.model.buffer_size = bytes;
        self
    }

    /// Sets how many bytes the device transmits in a second, so that a faster writer must wait.
    ///
    /// # Panics
    ///
    /// If the rate is zero.
    #[track_caller]
    pub fn output_rate(mut self, bytes_per_second: u64) -> DeviceScript {
        let rate = NonZeroU64::new(bytes_per_second).expect("an output rate must be above zero");
        self.model.output_rate = Some(rate);
        self
    }

    fn schedule(&mut self, at: Time, event: DeviceEvent) {
        let place = self.agenda.partition_point(|&(due, _)| due <= at);
        self.agenda.insert(place, (at, event));
    }

    /// The time of the next input, and that of the agenda's next event.
    fn next_times(&mut self) -> (Time, Time) {
        (
            self.inputs.peek().map_or(Time::MAX, |&(at, _)| at),
            self.agenda.front().map_or(Time::MAX, |&(at, _)| at),
        )
    }

    fn pop_due(&mut self, now: Time) -> Option<(Time, DeviceEvent)> {
        let (input, other) = self.next_times();
        match input <= other {
            _ if input.min(other) > now => None,
            true => (self.inputs.next()).map(|(at, bytes)| (at, DeviceEvent::Input(bytes))),
            false => self.agenda.pop_front(),
        }
    }

    /// Makes the device, the script that plays it, and the test's view of its output.
    pub(crate) fn into_parts(
        self,
        name: String,
        system: SystemId,
    ) -> (
        Arc<dyn AnySyncObject>,
        Box<dyn ExternalScript>,
        DeviceOutput,
    ) {
        let state = DeviceState::new(self.model.clone());
        let device = SyncObject::new(name, system, state);
        let player = DevicePlayer {
            script: self,
            device: device.clone(),
            last_event: Time::ZERO,
            burst: 0,
        };
        (device.clone(), Box::new(player), DeviceOutput(device))
    }
}

impl fmt::Debug for DeviceScript {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DeviceScript").finish_non_exhaustive()
    }
}

/// Everything that a scripted device has been given to transmit. It outlives the run.
pub struct DeviceOutput(Arc<SyncObject<DeviceState>>);

impl DeviceOutput {
    /// Each packet or piece of a stream, with the time by which the device has transmitted it.
    pub fn writes(&self) -> Vec<(Time, Vec<u8>)> {
        (self.0).peek(|device| device.output.clone().unwrap_or_default())
    }

    /// The bytes of all the writes, joined.
    pub fn bytes(&self) -> Vec<u8> {
        let writes = self.writes().into_iter();
        writes.flat_map(|(_, bytes)| bytes).collect()
    }
}

impl Drop for DeviceOutput {
    fn drop(&mut self) {
        self.0.peek(|device| device.output = None);
    }
}

impl fmt::Debug for DeviceOutput {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("DeviceOutput").field(&self.0.name).finish()
    }
}

/// Plays a script while its device is open, so that an endless one does not outlast its reader.
struct DevicePlayer {
    script: DeviceScript,
    device: Arc<SyncObject<DeviceState>>,
    last_event: Time,
    /// How many events have had that time.
    burst: u32,
}

impl DevicePlayer {
    fn deliver_next(&mut self, now: Time) {
        let Some((at, event)) = self.script.pop_due(now) else {
            return;
        };
        self.burst = if at > self.last_event {
            1
        } else {
            self.burst + 1
        };
        self.last_event = self.last_event.max(at);
        assert!(
            self.burst <= BURST_LIMIT,
            "it has over {BURST_LIMIT} inputs for one instant; give them times that advance"
        );
        let is_connected = self.device.peek(|device| {
            device.deliver(self.last_event, event);
            device.is_connected()
        });
        if !is_connected {
            // A device that has hung up does not answer what it was asked before.
            (self.script.agenda).retain(|(_, event)| !matches!(event, DeviceEvent::Input(_)));
        }
    }
}

impl ExternalScript for DevicePlayer {
    fn play(&mut self, now: Time, waker: &Waker) -> NextWake {
        let (unanswered, is_connected) = self.device.peek(|device| {
            device.player.get_or_insert_with(|| waker.clone());
            (mem::take(&mut device.unanswered), device.is_connected())
        });
        for (sent, output) in unanswered {
            if let Some((delay, bytes)) = self.script.reply.as_mut().and_then(|it| it(&output)) {
                (self.script).schedule(Nanos::from(delay).after(sent), DeviceEvent::Input(bytes));
            }
        }
        if is_connected {
            self.deliver_next(now);
        }
        // The handler calls the device, so that must be unlocked.
        while let Some(call_back) = self.device.peek(|device| device.take_call_back(now)) {
            call_back.make();
        }
        let (input, other) = self.script.next_times();
        let next = self.device.peek(|device| match device.is_connected() {
            true => device.next_call_back().min(input).min(other),
            false => (device.next_call_back()).min(device.note_waiting_input(input, now)),
        });
        match next {
            Time::MAX => NextWake::Woken,
            next => NextWake::At(next.max(now)),
        }
    }
}
