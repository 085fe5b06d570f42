//! Words the errors that name an actor or a task.

use std::collections::BTreeMap;

use probeless_report::jobs::UnitStats;

use super::state::ActionState;
use crate::error::{Error, ErrorKind, error};
use crate::ids::UnitRef;
use crate::queue::{EnvelopeList, EnvelopeSlab};
use crate::time::Time;

impl ActionState {
    /// How an error refers to a unit of this local executor.
    pub(crate) fn who(&self, unit: UnitRef) -> String {
        let units = self.units.borrow();
        let Some(UnitStats { name, .. }) = units.row_of(unit) else {
            return "a task that was yet to start".to_owned();
        };
        let activator = &self.info.activators[unit.activator.index()].name;

        format!("\"{name}\" on activator \"{activator}\"")
    }

    /// Names those of `units` that occur most, with their shares.
    pub(crate) fn most_frequent(&self, units: impl Iterator<Item = UnitRef>) -> String {
        const MAX_SHOWN: usize = 8;
        let mut by_unit_slot = BTreeMap::new();
        for unit in units {
            by_unit_slot
                .entry(unit.unit_slot.index())
                .or_insert((unit, 0))
                .1 += 1;
        }
        let mut counts = BTreeMap::<String, usize>::new();
        for (unit, count) in by_unit_slot.into_values() {
            *counts.entry(self.who(unit)).or_default() += count;
        }
        let mut counts: Vec<_> = counts.into_iter().collect();
        counts.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        let shown = counts.iter().take(MAX_SHOWN);
        let mut lines: String = shown.map(|(who, n)| format!("\n  {n} for {who}")).collect();
        if counts.len() > MAX_SHOWN {
            lines += &format!("\n  and some for {} others", counts.len() - MAX_SHOWN);
        }
        lines
    }

    #[cold]
    pub(crate) fn backlogged(&self, channel: &str, limit: usize, now: Time) -> Error {
        if self.info.memory.is_exceeded() {
            let latest = format!("\nThe last item was written to \"{channel}\".");
            return self.out_of_memory(
                &self.action.slab.borrow(),
                EnvelopeList::EMPTY,
                now,
                &latest,
            );
        }
        let text = format!(
            "the backlog of \"{channel}\" passed its limit of {limit} items {}. Slow its writers or \
             bound the channel, or raise `System::queue_limit`.",
            self.info.when(now)
        );
        error(ErrorKind::QueueFull, text)
    }

    #[cold]
    pub(crate) fn mistaken(&self, unit: UnitRef, at: Time) -> Error {
        let (who, when) = (self.who(unit), self.info.when(at));
        let Some(mistake) = self.action.mistake.take() else {
            return self.action_out_of_memory(at);
        };
        let kind = match &self.locks {
            Some(locks) if locks.manager.has_panicked() => ErrorKind::Panic,
            _ => ErrorKind::Description,
        };
        error(kind, format!("{who} failed {when}: {mistake}"))
    }

    /// The error for the limit. It names the `latest` to have grown, the receivers of the inputs in
    /// `slab` and of its `effects`, and the spawned units.
    #[cold]
    pub(crate) fn out_of_memory(
        &self,
        slab: &EnvelopeSlab,
        effects: EnvelopeList,
        now: Time,
        latest: &str,
    ) -> Error {
        /// Fewer than so many are no cause.
        const FEW: usize = 100;
        let units = self.units.borrow();
        let envelopes = slab.pending().chain(slab.iter(effects));
        let receivers = envelopes.map(|envelope| envelope.to);
        let receivers = Vec::from_iter(receivers.filter(|&to| units.row_of(to).is_some()));
        let is_spawned = |unit: &UnitRef| unit.unit.issuer().is_some();
        let slots = (0..units.slots.len()).map(|index| units.target(index));
        let spawned = Vec::from_iter(slots.filter(is_spawned));
        let mut culprits = latest.to_owned();
        for (heading, units) in [("Inputs waiting", receivers), ("Spawns", spawned)] {
            if units.len() >= FEW {
                culprits += &format!("\n{heading}:{}", self.most_frequent(units.into_iter()));
            }
        }
        self.info.out_of_memory(now, &culprits)
    }

    /// The error for the limit, which the action that started at `start` has met.
    #[cold]
    pub(crate) fn action_out_of_memory(&self, start: Time) -> Error {
        let latest = format!("\nThe last to act was {}.", self.who(self.action.unit()));
        self.out_of_memory(
            &self.action.slab.borrow(),
            self.action.effects.get(),
            start,
            &latest,
        )
    }
}
