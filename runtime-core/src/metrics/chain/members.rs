//! Finds the member of a chain that a spawned actor or task is.

use std::collections::BTreeMap;

use super::step::ChainStep;
use crate::ids::{ActivatorId, UniqueId, UnitRef};
use crate::metrics::job::JobEnd;

/// The declared unit that stands for those in each unit slot, which keeps its name for good.
#[derive(Default)]
pub(crate) struct SpawnedMembers(BTreeMap<(ActivatorId, usize), UniqueId>);

impl SpawnedMembers {
    pub(crate) fn add(&mut self, unit: UnitRef, member: UniqueId) {
        self.0
            .insert((unit.activator, unit.unit_slot.index()), member);
    }

    /// The identifier by which chains know `unit`.
    pub(super) fn of(&self, unit: UnitRef) -> UniqueId {
        let member = self.0.get(&(unit.activator, unit.unit_slot.index()));
        member.copied().unwrap_or(unit.unit)
    }

    /// Whether a step is only the set-up of a spawned member, so that its first job is yet to come.
    pub(super) fn is_set_up(&self, job: &ChainStep) -> bool {
        job.step.is_first_poll
            && job.step.end == JobEnd::NoJob
            && self.of(job.unit) != job.unit.unit
    }
}
