//! The figures of one actor, task, frame or chain.

use std::mem;

use probeless_types::ids::{ActivatorId, UniqueId};
use probeless_types::time::Nanos;

use super::counts::JobCounts;
use super::job_stats::JobStats;
use crate::stats::Stats;
use crate::trace::UnitInfo;

/// The figures of one declared unit, or of all that were spawned under one name.
#[derive(Clone, Debug)]
pub struct UnitStats {
    pub name: String,
    pub activator: ActivatorId,
    pub declared: Option<UniqueId>,
    pub timing: JobStats,
    /// The responses of single actions, once those may differ from the jobs'.
    pub actions: Option<Box<Stats>>,
    pub work: Nanos,
    /// Whether any action has stated a cost, or been given one.
    pub has_cost: bool,
    /// The inputs that came to nothing. Most units have none.
    drops: Option<Box<DropCounts>>,
    pub has_exited: bool,
}

/// The inputs of a unit that came to nothing.
#[derive(Clone, Copy, Debug, Default)]
pub struct DropCounts {
    /// Messages that came after it had ended.
    pub undelivered: u64,
    /// Messages that came while its node was down.
    pub turned_away: u64,
    /// Messages that still waited at the end of the run, and accepted items that it never took.
    pub left: u64,
    pub dropped: u64,
    pub aborted: u64,
}

impl UnitStats {
    #[inline]
    pub fn new(
        name: String,
        activator: ActivatorId,
        declared: Option<UniqueId>,
        timing: JobStats,
    ) -> UnitStats {
        UnitStats {
            name,
            activator,
            declared,
            timing,
            actions: None,
            work: Nanos::ZERO,
            has_cost: false,
            drops: None,
            has_exited: false,
        }
    }

    #[inline]
    pub fn drops(&self) -> DropCounts {
        self.drops.as_deref().copied().unwrap_or_default()
    }

    pub fn drops_mut(&mut self) -> &mut DropCounts {
        self.drops.get_or_insert_default()
    }

    /// The responses of its single actions.
    #[inline]
    pub fn actions(&self) -> &Stats {
        self.actions.as_deref().unwrap_or(&self.timing.response)
    }

    /// Stops taking each action for a job.
    #[inline]
    pub fn count_actions_apart(&mut self) -> &mut Stats {
        let so_far = || Box::new(self.timing.response.clone());
        self.actions.get_or_insert_with(so_far)
    }

    /// The number of the action that is in progress, counted from 1.
    #[inline]
    pub fn next_action(&self) -> u64 {
        self.actions().count() + self.drops().aborted + 1
    }

    /// The unit's declaration in a trace.
    pub fn info(&self) -> UnitInfo {
        UnitInfo {
            name: self.name.clone(),
            activator: self.activator,
            deadline: self.timing.deadline(),
            terms: self.timing.terms(),
        }
    }

    /// Takes over the figures of another row with the same name.
    pub(crate) fn absorb(&mut self, other: &mut UnitStats) {
        self.declared = self.declared.or(other.declared);
        self.count_actions_apart().merge(other.actions());
        (self.timing).merge(mem::replace(&mut other.timing, JobStats::new(None)));
        self.work += other.work;
        if let Some(other) = &other.drops {
            let own = self.drops_mut();
            own.undelivered += other.undelivered;
            own.turned_away += other.turned_away;
            own.left += other.left;
            own.dropped += other.dropped;
            own.aborted += other.aborted;
        }
        self.has_exited |= other.has_exited;
    }
}

/// The figures of a declared chain, or the age or the reaction of one.
#[derive(Clone, Debug)]
pub struct ChainStats {
    pub name: String,
    pub timing: JobStats,
    /// Each member, with the passes for which it was the last that they reached.
    pub stops: Vec<(String, JobCounts)>,
    /// The place of the declared chain whose age or reaction this is.
    pub part_of: Option<usize>,
    /// Whether it is printed. An age or a reaction is if its chain reads, or has a limit on either.
    pub is_shown: bool,
}
