//! Chains and deadlines: the timing that a system must meet.

use std::collections::BTreeMap;

use probeless_report::jobs::{JobStats, Requirement};
use probeless_report::trace::{Measure, Tolerance};

use crate::ids::UniqueId;
use crate::time::{Nanos, Time};

/// Chains and deadlines as they were declared, by name.
#[derive(Default)]
pub(crate) struct DeclaredRequirements {
    pub(crate) chains: Vec<(String, Vec<String>)>,
    pub(crate) deadlines: Vec<(String, Nanos)>,
    /// The limits on the ages and reactions of chains.
    pub(crate) chain_limits: Vec<(String, Measure, Nanos)>,
    pub(crate) tolerances: Vec<(String, Tolerance)>,
    /// The indices of the chains that are judged by their passes alone.
    pub(crate) triggered_chains: Vec<usize>,
    pub(crate) spawned: BTreeMap<String, UniqueId>,
    pub(crate) counts_backlogs: bool,
}

#[derive(Debug)]
pub(crate) struct ChainSpec {
    pub(crate) name: String,
    pub(crate) members: Vec<UniqueId>,
    pub(crate) member_names: Vec<String>,
    pub(crate) requirement: Option<Requirement>,
    pub(crate) max_age: Option<Nanos>,
    pub(crate) max_reaction: Option<Nanos>,
    /// Whether the chain is judged by its passes, even if its data also arrives by way of a watch.
    pub(crate) is_triggered: bool,
}

impl ChainSpec {
    /// Whether the chain has a limit on its age or its reaction.
    pub(crate) fn limits_data(&self) -> bool {
        self.max_age.or(self.max_reaction).is_some()
    }
}

/// Chains and deadlines, with their names looked up.
#[derive(Debug, Default)]
pub(crate) struct Requirements {
    pub(crate) chains: Vec<ChainSpec>,
    pub(crate) requirements: BTreeMap<UniqueId, Requirement>,
    /// When each actor's first release or first message is due, unless that is at time zero.
    pub(crate) first_due: BTreeMap<UniqueId, Time>,
    /// The chains that each unit is the first member of.
    pub(crate) heads: BTreeMap<UniqueId, Vec<usize>>,
    /// The declared unit that stands for all those that are spawned under a name.
    pub(crate) spawned: BTreeMap<String, UniqueId>,
    pub(crate) counts_backlogs: bool,
}

impl Requirements {
    /// The empty figures of a declared unit or chain.
    pub(crate) fn job_stats(&self, requirement: Option<Requirement>) -> JobStats {
        let mut stats = JobStats::new(requirement);
        if self.counts_backlogs {
            stats.count_backlog();
        }
        stats
    }

    /// The deadline and the tolerance of the units that are spawned as `name`.
    pub(crate) fn of_spawned(&self, name: &str) -> Option<Requirement> {
        self.requirements.get(self.spawned.get(name)?).copied()
    }

    /// The time from which the period and the throughput of `unit` are judged.
    pub(crate) fn first_due(&self, unit: UniqueId) -> Time {
        self.first_due.get(&unit).copied().unwrap_or_default()
    }

    /// Notes the times of the inputs that the description gives each actor.
    pub(crate) fn expect_inputs(&mut self, inputs: impl Iterator<Item = (UniqueId, Time)> + Clone) {
        self.first_due = inputs
            .clone()
            .filter(|&(_, due)| due > Time::ZERO)
            .collect();
        for (unit, due) in inputs {
            (self.first_due.entry(unit)).and_modify(|first| *first = due.min(*first));
        }
    }

    pub(crate) fn chains_from(&self, unit: UniqueId) -> impl Iterator<Item = usize> {
        self.heads.get(&unit).into_iter().flatten().copied()
    }
}
