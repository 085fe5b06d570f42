//! Inputs that will never have a job of their own, on their way to their receiver's account.

use std::sync::Arc;

use probeless_report::trace::{ActionOutcome, JobOutcome, LossCause};

use super::origin::EffectOrigin;
use crate::ids::UnitRef;
use crate::time::Time;

/// How many entries a log keeps apart. A receiver that is starved never empties it.
const MAX_ENTRIES: usize = 65_536;

/// An input that was lost, displaced, aborted or left unread.
#[derive(Clone, Debug)]
pub(crate) struct UnhandledInput {
    pub(crate) input: InputTimes,
    /// When that happened.
    pub(crate) at: Time,
    pub(crate) outcome: JobOutcome,
    /// The outcome of a queued message that the report counts as dropped or aborted.
    pub(crate) fate: Option<ActionOutcome>,
    pub(crate) origin: Option<Arc<EffectOrigin>>,
    /// How many inputs it stands for.
    pub(crate) count: u64,
}

impl UnhandledInput {
    pub(crate) fn new(input: InputTimes, at: Time, outcome: JobOutcome) -> UnhandledInput {
        // A scheduled message can be lost before it is due.
        let (nominal, since) = (input.nominal.min(at), input.since.min(at));
        UnhandledInput {
            input: InputTimes {
                nominal,
                since,
                ..input
            },
            at,
            outcome,
            fate: None,
            origin: None,
            count: 1,
        }
    }

    /// Makes it an input of `unit`.
    pub(crate) fn for_unit(mut self, unit: UnitRef) -> UnhandledInput {
        self.input.unit = unit;
        self
    }
}

/// Unhandled inputs in the order of their happening, in bounded memory.
#[derive(Debug, Default)]
pub(crate) struct LossLog(Vec<UnhandledInput>);

impl LossLog {
    #[inline(always)]
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds an entry. A full log counts it with the latest of its kind, which errs towards the
    /// longer wait, and takes its passes for lost. Returns by how many bytes the log has grown.
    pub(crate) fn push(&mut self, new: UnhandledInput) -> usize {
        let is_alike = |old: &&mut UnhandledInput| {
            (old.input.unit, old.outcome, old.fate) == (new.input.unit, new.outcome, new.fate)
        };
        let is_full = self.0.len() >= MAX_ENTRIES;
        let Some(old) = is_full
            .then(|| self.0.iter_mut().rev().find(is_alike))
            .flatten()
        else {
            let room = self.0.capacity();
            self.0.push(new);
            return (self.0.capacity() - room) * size_of::<UnhandledInput>();
        };
        old.count += new.count;
        if let Some(origin) = new.origin {
            origin.stop(JobOutcome::Lost(LossCause::Mailbox), None, new.at);
        }
        0
    }

    /// Takes over the entries of `other`.
    #[inline]
    pub(crate) fn append(&mut self, other: &mut LossLog) {
        if !other.is_empty() {
            other.drain().for_each(|input| _ = self.push(input));
        }
    }

    /// Takes every entry, and keeps their memory.
    pub(crate) fn drain(&mut self) -> impl Iterator<Item = UnhandledInput> {
        self.0.drain(..)
    }

    /// Takes the entries of what had happened by `time`.
    pub(crate) fn drain_until(&mut self, time: Time) -> impl Iterator<Item = UnhandledInput> {
        self.0.extract_if(.., move |input| input.at <= time)
    }
}

/// The receiver of an input, and the times that its deadline and its response time run from.
#[derive(Clone, Copy, Debug)]
pub(crate) struct InputTimes {
    pub(crate) unit: UnitRef,
    pub(crate) nominal: Time,
    pub(crate) since: Time,
}
