//! The outside as a recording has it: the results of blocking work, and what came through inlets.

use std::mem;
use std::sync::Arc;
use std::task::Waker;
use std::thread;

use super::inlet::Inlet;
use super::script::{ExternalScript, NextWake, script};
use crate::encoding::{Codec, CodecRegistry};
use crate::error::{ErrorKind, Result, error};
use crate::exec::{ActionState, BlockingJob};
use crate::ids::MessageStamp;
use crate::record::{
    InletArrivals, ObservationSite, ObservedAnswer, RecordedInputs, ReplayMode, RerunCursor,
};
use crate::spec::panic_message;
use crate::sync::{ChannelState, OneshotReceiver, OneshotSender, SyncObject, WritingEnd};
use crate::time::{Nanos, Time};

/// A call of `blocking` in a run that is recorded or replayed.
pub(super) struct RecordedCall<T> {
    stamp: MessageStamp,
    codec: Codec<T>,
}

impl<T: Send + 'static> RecordedCall<T> {
    /// Notes the call if the run is recorded or replayed. The action fails if the result cannot be recorded.
    #[inline]
    pub(super) fn new(state: &ActionState) -> Option<RecordedCall<T>> {
        if state.replay_log.is_off() {
            return None;
        }
        let stamp = state.replay_log.stamp();
        match state.replay_log.mode.get() {
            ReplayMode::Recalling => drop(state.replay_log.recall(ObservationSite::Call, 0)),
            _ => state.replay_log.note(
                ObservationSite::Call,
                0,
                ObservedAnswer::Number(stamp.count),
            ),
        }
        codec(state).map(|codec| RecordedCall { stamp, codec })
    }

    /// Notes what a poll of `result` found, or gives what the recorded one did.
    pub(super) fn log_poll(
        &self,
        result: &OneshotReceiver<thread::Result<T>>,
        found: Option<thread::Result<T>>,
    ) -> Option<thread::Result<T>> {
        let replay_log = &result.action_state().replay_log;
        let answer = |panicked, bytes: &[u8]| ObservedAnswer::Result {
            call: self.stamp,
            at: result.settled_at(),
            panicked,
            bytes: bytes.to_vec().into(),
        };
        match (replay_log.mode.get(), &found) {
            (ReplayMode::Off, _) => {}
            (ReplayMode::Noting, None) => {
                replay_log.note(ObservationSite::Return, 0, ObservedAnswer::No)
            }
            (ReplayMode::Noting, Some(Ok(value))) => {
                let noted =
                    replay_log.note_input((ObservationSite::Return, 0), (self.codec, value), |b| {
                        answer(false, b)
                    });
                if let Err(why) = noted {
                    result
                        .action_state()
                        .action
                        .fail(format!("as the result of blocking work, {why}"));
                }
            }
            (ReplayMode::Noting, Some(Err(panic))) => {
                replay_log.note(
                    ObservationSite::Return,
                    0,
                    answer(true, panic_message(&**panic).as_bytes()),
                );
            }
            (ReplayMode::Recalling, _) => {
                let ObservedAnswer::Result {
                    call,
                    panicked,
                    bytes,
                    ..
                } = replay_log.recall(ObservationSite::Return, 0)
                else {
                    return None;
                };
                let result = match call == self.stamp {
                    true => decode(self.codec, panicked, &bytes),
                    false => Err("it awaited other blocking work than the recorded action".into()),
                };
                return result.map_err(|how| replay_log.diverge(how)).ok();
            }
        }
        found
    }
}

fn codec<T: 'static>(state: &ActionState) -> Option<Codec<T>> {
    let codec = state.info.codecs.codec();
    (codec.map_err(|why| {
        state
            .action
            .fail(format!("as the result of blocking work, {why}"))
    }))
    .ok()
}

fn decode<T>(codec: Codec<T>, panicked: bool, bytes: &[u8]) -> Result<thread::Result<T>, String> {
    match panicked {
        true => Ok(Err(Box::new(String::from_utf8_lossy(bytes).into_owned()))),
        false => codec.decode(bytes).map(Ok),
    }
}

/// Stands in for `work`, with the recorded result and duration. With none it never returns.
pub(super) fn answer_from<T: Send + 'static>(
    rerun_cursor: &RerunCursor,
    state: &ActionState,
    sender: OneshotSender<thread::Result<T>>,
    work: impl Send + 'static,
) -> BlockingJob {
    let next = || state.with_name(|name| rerun_cursor.next_result(name));
    let result = state.action.is_acting().then(next).flatten();
    let recorded = codec(state).zip(result);
    let recorded = recorded.and_then(|(codec, result)| {
        let decoded = decode(codec, result.panicked, &result.bytes);
        let decoded = decoded.map_err(|why| state.action.fail(format!("for blocking work, {why}")));
        Some((result.took, decoded.ok()?))
    });
    BlockingJob {
        takes: recorded.as_ref().map_or(Nanos(u64::MAX), |&(took, _)| took),
        service: None,
        run: Box::new(move || {
            drop(work);
            if let Some((_, result)) = recorded {
                sender.send(result);
            }
        }),
    }
}

/// Plays an inlet's items, and closes it when the recorded one closed, whoever else holds it.
struct RecordedInlet<T: Send + 'static> {
    items: Option<Box<dyn ExternalScript>>,
    shut: Option<Time>,
    inlet: Inlet<T>,
}

fn recorded_script<T: Send + 'static>(
    object: Arc<SyncObject<ChannelState<T>>>,
    codec: Codec<T>,
    arrivals: InletArrivals,
) -> Result<Box<dyn ExternalScript>, String> {
    let decode = |(at, bytes): (Time, Vec<u8>)| Ok((at, codec.decode(&bytes)?));
    let items: Result<Vec<_>, String> = arrivals.items.into_iter().map(decode).collect();
    // What was written before the run is among the recorded items.
    object.change(|channel, after| channel.clear(after));
    let inlet = Inlet(WritingEnd::new(object));
    Ok(Box::new(RecordedInlet {
        items: Some(script(inlet.clone(), items?.into_iter())),
        shut: arrivals.shut,
        inlet,
    }))
}

impl<T: Send> ExternalScript for RecordedInlet<T> {
    fn play(&mut self, now: Time, waker: &Waker) -> NextWake {
        match self.items.as_mut().map(|items| items.play(now, waker)) {
            Some(NextWake::Done) | None => self.items = None,
            Some(cue) => return cue,
        }
        match self.shut {
            None => NextWake::Woken,
            Some(at) if at > now => NextWake::At(at),
            Some(_) => {
                self.inlet.0.object.change(ChannelState::shut);
                NextWake::Done
            }
        }
    }
}

type MakeScript = dyn Fn(&CodecRegistry, InletArrivals) -> Result<Option<Box<dyn ExternalScript>>, String>
    + Send
    + Sync;

/// An inlet, with its type forgotten.
pub(crate) struct InletPort {
    pub(crate) name: String,
    key: u32,
    script: Box<MakeScript>,
}

impl InletPort {
    pub(crate) fn new<T: Send + 'static>(object: &Arc<SyncObject<ChannelState<T>>>) -> InletPort {
        let weak = Arc::downgrade(object);
        InletPort {
            name: object.name.clone(),
            key: object.key,
            script: Box::new(move |codecs, arrivals| {
                let codec = codecs.codec::<T>()?;
                let script = |object| recorded_script(object, codec, arrivals);
                weak.upgrade().map(script).transpose()
            }),
        }
    }
}

/// Makes a script of the recorded items for each inlet, with its name.
pub(crate) fn recorded_scripts(
    rerun: &mut RecordedInputs,
    codecs: &CodecRegistry,
    ports: &[InletPort],
) -> Result<Vec<(String, Box<dyn ExternalScript>)>> {
    codecs.check()?;
    let (mut inlets, mut scripts) = (mem::take(&mut rerun.inlets), Vec::new());
    for port in ports {
        let mut arrivals = inlets.remove(&port.key).unwrap_or_default();
        // Its reader may have moved from one activator to another.
        arrivals.items.sort_by_key(|&(offered, _)| offered);
        let script = (port.script)(codecs, arrivals).map_err(|why| {
            let text = format!("at the inlet \"{}\", {why}", port.name);
            error(ErrorKind::Diverged, text)
        })?;
        scripts.extend(script.map(|script| (port.name.clone(), script)));
    }
    if !inlets.is_empty() {
        let text = "the recording has input for an inlet that this system lacks, or has renamed";
        return Err(error(ErrorKind::Diverged, text));
    }
    Ok(scripts)
}
