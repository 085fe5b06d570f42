//! A local executor's side of a recording: notes each answer from shared state, or gives it again.

use std::cell::{Cell, RefCell};
use std::panic::resume_unwind;
use std::thread;
use std::vec;

use super::format::{
    EffectSummary, EntryEncoder, EntryOutcome, ExecutionSpan, Observation, ObservationSite,
    ObservedAnswer, RecordEntry,
};
use crate::encoding::Codec;
use crate::error::Result;
use crate::fingerprint::FingerprintHasher;
use crate::ids::{ActivatorId, MessageStamp};
use crate::time::Time;

/// Where one activator's entries go. Neither call may wait for a file.
pub trait EntrySink {
    /// Takes an entry that ended at `end`, before anyone can see its effects.
    fn append(&self, entry: &[u8], end: Time);

    /// Ends the recording before whatever ends at `end` or later.
    fn abandon(&self, end: Time, why: String);
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum ReplayMode {
    /// There is no recording, or no entry is open.
    #[default]
    Off,
    Noting,
    Recalling,
}

#[derive(Default)]
pub(crate) struct ReplayLog {
    pub(crate) mode: Cell<ReplayMode>,
    issuer: u16,
    stamps: Cell<u32>,
    /// How often the open entry has called `rarely`.
    questions: Cell<u32>,
    digest: Cell<FingerprintHasher>,
    pub(crate) summary: Cell<EffectSummary>,

    /// Why the open entry cannot be recorded, or how its replay has diverged.
    trouble: RefCell<Option<String>>,

    // For recording.
    sink: RefCell<Option<Box<dyn EntrySink>>>,
    encoder: RefCell<EntryEncoder>,
    scratch: Cell<Vec<u8>>,

    // For replaying.
    answers: RefCell<vec::IntoIter<Observation<'static>>>,
    /// The open entry's facts, last first, each with how many answers come after it.
    facts: RefCell<Vec<(usize, Vec<u8>)>>,
    /// When the open entry ended.
    pub(crate) entry_end: Cell<Time>,
}

impl ReplayLog {
    pub(crate) fn new(activator: ActivatorId) -> ReplayLog {
        ReplayLog {
            issuer: activator.index() as u16,
            ..ReplayLog::default()
        }
    }

    pub(crate) fn record_to(&self, sink: Box<dyn EntrySink>) {
        self.sink.replace(Some(sink));
    }

    pub(crate) fn records(&self) -> bool {
        self.sink.borrow().is_some()
    }

    #[inline(always)]
    pub(crate) fn is_off(&self) -> bool {
        self.mode.get() == ReplayMode::Off
    }

    /// A name for something that the open entry makes, and that another may consume.
    #[inline]
    pub(crate) fn stamp(&self) -> MessageStamp {
        if self.is_off() {
            return MessageStamp::NONE;
        }
        let (issuer, count) = (self.issuer, self.stamps.get());
        match count.checked_add(1) {
            Some(next) => self.stamps.set(next),
            None => self.spoil("an activator has sent more than 2^32 things".to_owned()),
        }
        MessageStamp { issuer, count }
    }

    /// Whether an entry of another activator gave out `stamp`.
    pub(crate) fn is_foreign(&self, stamp: MessageStamp) -> bool {
        stamp.maker().is_some() && stamp.issuer != self.issuer
    }

    /// How many stamps it has given out.
    pub(crate) fn stamps(&self) -> u32 {
        self.stamps.get()
    }

    /// Adds to what a replay of the open entry must do again.
    #[inline]
    pub(crate) fn mix(&self, word: u64) {
        let mut digest = self.digest.get();
        digest.mix(word);
        self.digest.set(digest);
    }

    #[inline]
    fn open(&self, mode: ReplayMode) {
        self.mode.set(mode);
        self.questions.take();
        self.digest.take();
        self.summary.take();
    }

    #[inline]
    fn shut(&self) -> EffectSummary {
        self.mode.set(ReplayMode::Off);
        self.mix(self.stamps.get().into());
        EffectSummary {
            digest: self.digest.get().short(),
            ..self.summary.get()
        }
    }

    /// Says what is wrong with the open entry. A recording ends before it.
    #[cold]
    pub(crate) fn spoil(&self, why: String) {
        self.trouble.borrow_mut().get_or_insert(why);
    }

    /// Notes that the answer at `site` is `natural`, or gives the recorded one in its place.
    #[inline]
    pub(crate) fn either(&self, site: ObservationSite, object: u32, natural: bool) -> bool {
        match self.mode.get() {
            ReplayMode::Off => natural,
            ReplayMode::Noting => {
                self.note(
                    site,
                    object,
                    if natural {
                        ObservedAnswer::Yes
                    } else {
                        ObservedAnswer::No
                    },
                );
                natural
            }
            ReplayMode::Recalling => matches!(self.recall(site, object), ObservedAnswer::Yes),
        }
    }

    /// Like [`either`](Self::either), but notes nothing when the answer is no. So a recording that
    /// was made before the question was first asked still replays.
    #[inline]
    pub(crate) fn rarely(&self, site: ObservationSite, natural: bool) -> bool {
        if self.is_off() {
            return natural;
        }
        let question = self.questions.replace(self.questions.get().wrapping_add(1));
        if self.mode.get() == ReplayMode::Noting {
            if natural {
                self.note(site, 0, ObservedAnswer::Number(question));
            }
            return natural;
        }
        let is_next = matches!(
            self.answers.borrow().as_slice().first(),
            Some(Observation(_, ObservedAnswer::Number(number))) if *number == question
        );
        is_next && self.recall_if(site, 0).is_some()
    }
}

/// Recording.
impl ReplayLog {
    /// Opens an entry, whose input `write` gives.
    #[inline]
    pub(crate) fn begin_noting(&self, write: impl FnOnce(&mut EntryEncoder)) {
        write(&mut self.encoder.borrow_mut());
        self.open(ReplayMode::Noting);
    }

    /// Notes what the sync object with the key `object` answered.
    #[inline]
    pub(crate) fn note(&self, site: ObservationSite, object: u32, answer: ObservedAnswer) {
        self.mix(object.into());
        self.encoder.borrow_mut().add(&Observation(site, answer));
    }

    /// Notes an answer that holds `value`, which came from outside, or says why it cannot.
    pub(crate) fn note_input<T>(
        &self,
        (site, object): (ObservationSite, u32),
        (codec, value): (Codec<T>, &T),
        answer: impl FnOnce(&[u8]) -> ObservedAnswer,
    ) -> Result<(), String> {
        let mut bytes = self.scratch.take();
        bytes.clear();
        let encoded = codec.encode(value, &mut bytes);
        if let Err(why) = &encoded {
            self.spoil(why.clone());
        }
        self.note(site, object, answer(&bytes));
        self.scratch.set(bytes);
        encoded
    }

    #[inline]
    pub(crate) fn end_noting(&self, span: ExecutionSpan, unit: Option<(usize, &str)>) {
        let summary = self.shut();
        let (sink, mut encoder) = (self.sink.borrow(), self.encoder.borrow_mut());
        let Some(sink) = &*sink else { return };
        match self.trouble.take() {
            None => sink.append(encoder.close(span, summary, unit), span.end),
            Some(why) => sink.abandon(span.end, why),
        }
    }
}

/// Replaying.
impl ReplayLog {
    pub(crate) fn begin_recalling(&self, entry: &mut RecordEntry) {
        let (mut answers, mut facts) = (Vec::new(), Vec::new());
        for seen in entry.seen.drain(..).rev() {
            match seen.1 {
                ObservedAnswer::Fact(bytes) => facts.push((answers.len(), bytes.into_owned())),
                _ => answers.push(seen),
            }
        }
        answers.reverse();
        self.answers.replace(answers.into_iter());
        self.facts.replace(facts);
        self.entry_end.set(entry.execution_span.end);
        self.open(ReplayMode::Recalling);
    }

    /// The recorded answer, if the recorded action came to `site` next.
    pub(crate) fn recall_if(
        &self,
        site: ObservationSite,
        object: u32,
    ) -> Option<ObservedAnswer<'static>> {
        let mut answers = self.answers.borrow_mut();
        answers.as_slice().first().filter(|seen| seen.0 == site)?;
        self.mix(object.into());
        answers.next().map(|seen| seen.1)
    }

    /// The recorded answer at `site`. If the recorded action went elsewhere, the replay diverges.
    pub(crate) fn recall(&self, site: ObservationSite, object: u32) -> ObservedAnswer<'static> {
        self.recall_if(site, object).unwrap_or_else(|| {
            let theirs = self.next_description().unwrap_or("ended");
            let ours = site.description();
            self.diverge(format!("it {ours}, where the recorded action {theirs}"));
            ObservedAnswer::No
        })
    }

    /// Words for what the recorded action did next, unless it ended.
    pub(crate) fn next_description(&self) -> Option<&'static str> {
        Some(self.answers.borrow().as_slice().first()?.0.description())
    }

    /// Leaves the action where that is possible, since it may be waiting in a loop.
    #[cold]
    pub(crate) fn diverge(&self, how: String) {
        self.spoil(how);
        self.mode.set(ReplayMode::Off);
        if cfg!(panic = "unwind") && !thread::panicking() {
            resume_unwind(Box::new(()));
        }
    }

    /// Says how the replay of `entry` differed from it, if it did. `failure` is what it ended with.
    pub(crate) fn end_recalling(
        &self,
        entry: &RecordEntry,
        failure: Option<String>,
    ) -> Option<String> {
        let (ours, theirs) = (self.shut(), entry.summary);
        let has_failed = entry.execution_span.finish == EntryOutcome::Failed;
        let how = match (self.trouble.take(), failure, self.next_description()) {
            (Some(how), ..) => how,
            (_, Some(_), _) if has_failed => return None,
            (_, Some(error), _) => format!("the recorded action did not fail, but {error}"),
            _ if has_failed => "it ended well, where the recorded action failed".to_owned(),
            (.., Some(description)) => format!("it ended, where the recorded action {description}"),
            _ if ours == theirs => return None,
            _ if ours.messages != theirs.messages => {
                let plural = if ours.messages == 1 { "" } else { "s" };
                format!(
                    "it sent {} message{plural}, where the recorded action sent {}",
                    ours.messages, theirs.messages
                )
            }
            _ => "its effects, or the values that it witnessed, are not the recorded ones".into(),
        };
        Some(how)
    }
}

/// The calls of sockets, whose bytes the log does not look into.
#[cfg(feature = "socket")]
impl ReplayLog {
    /// Notes that the answer at `site` is the number `natural`, or gives the recorded one in its place.
    pub(crate) fn number(&self, site: ObservationSite, natural: u32) -> u32 {
        match self.mode.get() {
            ReplayMode::Off => {}
            ReplayMode::Noting => self.note(site, 0, ObservedAnswer::Number(natural)),
            ReplayMode::Recalling => {
                if let ObservedAnswer::Number(recorded) = self.recall(site, 0) {
                    return recorded;
                }
            }
        }
        natural
    }

    /// Notes the call that `put` writes.
    pub(crate) fn note_call(&self, put: impl FnOnce(&mut Vec<u8>)) {
        self.mix(0);
        self.note_bytes(put, |bytes| ObservedAnswer::Call(bytes.into()));
    }

    /// Notes a call that a replay is free to leave out.
    pub(crate) fn note_fact(&self, put: impl FnOnce(&mut Vec<u8>)) {
        self.note_bytes(put, |bytes| ObservedAnswer::Fact(bytes.into()));
    }

    fn note_bytes(&self, put: impl FnOnce(&mut Vec<u8>), answer: fn(&[u8]) -> ObservedAnswer) {
        let mut bytes = self.scratch.take();
        bytes.clear();
        put(&mut bytes);
        let seen = Observation(ObservationSite::Socket, answer(&bytes));
        self.encoder.borrow_mut().add(&seen);
        self.scratch.set(bytes);
    }

    /// Whether there is a next answer, and `test` holds for it.
    pub(crate) fn is_next(&self, test: impl FnOnce(&ObservedAnswer) -> bool) -> bool {
        (self.answers.borrow().as_slice().first()).is_some_and(|seen| test(&seen.1))
    }

    /// Takes the first fact that `is_wanted`, of those between the last answer and the next.
    pub(crate) fn take_fact(&self, is_wanted: impl Fn(&[u8]) -> bool) -> Option<Vec<u8>> {
        let (mut facts, left) = (self.facts.borrow_mut(), self.answers.borrow().len());
        let is_next = |(after, bytes): &(usize, Vec<u8>)| *after == left && is_wanted(bytes);
        let place = facts.iter().rposition(is_next)?;
        Some(facts.remove(place).1)
    }
}
