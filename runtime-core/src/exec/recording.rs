//! Writes down what a local executor does, an entry at a time.

use std::hash::{Hash, Hasher};

use super::executor::LocalExecutor;
use super::started_action::StartedAction;
use super::state::{ActionState, Context};
use crate::error::Result;
use crate::ids::MessageStamp;
use crate::queue::{Envelope, EnvelopeKind, EnvelopeList};
use crate::record::{
    EffectSummary, EntryOutcome, EntrySink, ExecutionSpan, RecordedInput, ReplayLog,
};
use crate::time::{Nanos, Time};

impl LocalExecutor {
    /// Has the local executor recorded, and opens the entry for its building.
    pub fn record_to(&mut self, sink: Box<dyn EntrySink>) {
        let replay_log = &self.cx.state.replay_log;
        replay_log.record_to(sink);
        replay_log.begin_noting(|entry| entry.open(&RecordedInput::Build, Time::ZERO));
    }

    /// Ends the entry of something that is not an action, and that had these effects at `now`.
    pub fn end_detached_entry(&mut self, effects: &Result<EnvelopeList>, now: Time) {
        let state = &*self.cx.state;
        effects.iter().for_each(|&list| state.seal(list, false));
        let finish = effects
            .as_ref()
            .map_or(EntryOutcome::Failed, |_| EntryOutcome::Done);
        state
            .replay_log
            .end_noting(ExecutionSpan::at(now, finish), None);
    }

    /// Opens the entry of the action that is about to answer `input`.
    #[inline]
    pub fn begin_entry(&mut self, input: EnvelopeList) {
        self.cx.state.note_input(self.slab().iter(input));
    }

    /// Stamps and sums up an action's effects. This comes before anything is done to them.
    #[inline]
    pub fn seal(&mut self, action: &StartedAction) {
        self.cx.state.seal(action.effects, action.stops);
    }

    /// Ends the entry of the last action. This comes before its effects.
    #[inline]
    pub fn end_entry(&mut self, span: ExecutionSpan, is_handled: bool) {
        let state = &*self.cx.state;
        let units = state.units.borrow();
        let unit_slot = units.slots.get(state.action.unit().unit_slot.index());
        let row = unit_slot
            .filter(|_| is_handled)
            .map(|unit| unit.row as usize);
        let unit = row.map(|row| (row, &*units.rows[row].name));
        state.replay_log.end_noting(span, unit);
    }

    /// Like [`empty_trash`](Self::empty_trash), with an entry for each message.
    pub(super) fn empty_trash_noting(&mut self, now: Time) -> Result<EnvelopeList> {
        let mut all = EnvelopeList::EMPTY;
        while let Some(trash) = { self.slab().pop_trash() } {
            // No replay could find it, and races decide which thread drops it.
            if trash.stamp == MessageStamp::NONE {
                let effects = self.detached(now, || drop(trash))?;
                all = self.slab().join(all, effects);
                continue;
            }
            let input = RecordedInput::Discard(trash.stamp, trash.loss);
            (self.cx.state.replay_log).begin_noting(|entry| entry.open(&input, now));
            let effects = self.detached(now, || drop(trash));
            self.end_detached_entry(&effects, now);
            all = self.slab().join(all, effects?);
        }
        Ok(all)
    }
}

impl ActionState {
    /// Notes an input that waited at the `end` of the run, if a replay would not know of it.
    pub(crate) fn record_unanswered(&self, envelope: &Envelope, end: Time) {
        if self.replay_log.records()
            && (envelope.kind == EnvelopeKind::Wake || envelope.source().is_some())
        {
            self.note_input([envelope].into_iter());
            (self.replay_log).end_noting(ExecutionSpan::at(end, EntryOutcome::Unanswered), None);
        }
    }

    #[inline]
    fn note_input<'a>(&self, mut input: impl Iterator<Item = &'a Envelope>) {
        let first = input.next().expect("an input has an envelope");
        let Envelope { to, since, .. } = *first;
        self.replay_log
            .begin_noting(|entry| match (first.kind, first.source()) {
                (_, Some(source)) => entry.open(
                    &RecordedInput::Release(source as u32, first.nominal()),
                    since,
                ),
                (EnvelopeKind::Message | EnvelopeKind::Spawn, _) => {
                    entry.open(&RecordedInput::Message(first.stamp), since)
                }
                _ => {
                    let all = [first].into_iter().chain(input);
                    let wakeups = all.map(|envelope| envelope.timer().map(|timer| timer.0.count()));
                    entry.open_poll(to.unit, to.unit_slot, wakeups, since);
                }
            });
    }

    /// Wakes and changes to shared state are left out, since races decide which there are.
    #[inline]
    pub(crate) fn seal(&self, mut effects: EnvelopeList, stops: bool) {
        let (replay_log, mut slab) = (&self.replay_log, self.slab());
        let mut messages = 0;
        while let Some(slot) = slab.pop(&mut effects) {
            let envelope = &mut slab[slot];
            let kind = match envelope.kind {
                EnvelopeKind::Wake
                | EnvelopeKind::Shared
                | EnvelopeKind::Blocking
                | EnvelopeKind::Exit => continue,
                EnvelopeKind::Message | EnvelopeKind::Spawn => {
                    (envelope.stamp, messages) = (replay_log.stamp(), messages + 1);
                    0
                }
                EnvelopeKind::Alarm(_) => 1,
                EnvelopeKind::Cancel(_) => 2,
                EnvelopeKind::Abort => 3,
            };
            replay_log.mix(envelope.to.unit.bits().rotate_left(2) ^ kind);
            if let Some(timer) = envelope.timer() {
                replay_log.mix(timer.0.bits());
                replay_log.mix(if kind == 2 {
                    0
                } else {
                    Nanos::until(envelope.since).0
                });
            }
        }
        let goes_on = self.units.borrow().body(self.action.unit()).is_some();
        replay_log.mix(goes_on.into());
        replay_log.summary.set(EffectSummary {
            messages,
            stops,
            digest: 0,
        });
    }

    /// Says that `what` was made where no entry could stamp it, so that no replay could make it.
    #[inline]
    pub(crate) fn check_stamp(&self, stamp: MessageStamp, what: impl FnOnce() -> String) {
        if stamp == MessageStamp::NONE {
            self.replay_log.spoil(format!(
                "{} came from outside any action, and not through an inlet",
                what()
            ));
        }
    }
}

/// Hashes alike on machines of any word size.
struct PortableHasher<'a>(&'a ReplayLog);

impl Hasher for PortableHasher<'_> {
    fn write(&mut self, bytes: &[u8]) {
        for chunk in bytes.chunks(8) {
            let word = (chunk.iter().rev()).fold(0, |word, &byte| word << 8 | u64::from(byte));
            self.0.mix(word);
        }
    }

    fn write_isize(&mut self, number: isize) {
        self.write_i64(number as i64);
    }

    fn finish(&self) -> u64 {
        0
    }
}

impl Context {
    /// Has a replay check that `value` is what it was when this action was recorded.
    ///
    /// A recording holds neither state nor the contents of messages, so without this a replay
    /// notices a difference only once it changes what an action does. In any other run this does
    /// nothing.
    #[inline]
    pub fn witness(&self, value: impl Hash) {
        if !self.state.replay_log.is_off() {
            value.hash(&mut PortableHasher(&self.state.replay_log));
        }
    }
}
