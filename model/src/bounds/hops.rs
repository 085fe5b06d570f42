//! The ways by which one member of a chain leads to the next.

use std::collections::BTreeSet;

use crate::render::quoted;
use crate::spec::{Model, StepRef, TriggerEvent};

impl Model {
    /// Refuses a hop unless every end of `from` releases `to`.
    pub(super) fn check_certain(&self, [from, to]: [StepRef; 2]) -> Result<(), String> {
        let mut events = self.release(to).triggers().iter();
        if events.any(|event| event.source() == from && !matches!(event, TriggerEvent::Branch(..)))
        {
            return Ok(());
        }
        let [from, to] = [from, to].map(|step| quoted(self.name(step)));
        Err(format!("{from} may never take the branch to {to}"))
    }

    /// Whether `from` can reach `to` by way of others: by releases, and perhaps `by_reads` too.
    pub(super) fn has_detour(&self, [from, to]: [StepRef; 2], by_reads: bool) -> bool {
        let sources = |step| {
            let reads = match step {
                StepRef::Task(task) if by_reads => &self[task].reads[..],
                _ => &[],
            };
            let events = self.release(step).triggers().iter();
            events
                .map(|event| event.source())
                .chain(reads.iter().copied())
        };
        let mut open = Vec::from_iter(sources(to).filter(|&step| step != from));
        let mut seen = BTreeSet::new();
        while let Some(step) = open.pop() {
            if seen.insert(step) {
                open.extend(sources(step));
            }
        }
        seen.contains(&from)
    }

    /// Whether some job of `to` gets the output of `from` only by reading it.
    pub(super) fn depends_on_read(&self, hop @ [from, to]: [StepRef; 2]) -> bool {
        let mut events = self.release(to).triggers().iter();
        self.is_read(hop) && (!self.is_release(hop) || events.any(|event| event.source() != from))
    }
}
