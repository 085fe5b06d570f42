//! The state that a model's tasks share: resources that they lock, and outputs that they sample.

use std::hash::{Hash, Hasher};

use probeless_types::Cost;

use super::refs::ResourceRef;

/// A mutex that the steps of jobs lock. All the tasks that lock it are on one node.
#[derive(Clone, Debug, Hash)]
pub(crate) struct ResourceDef {
    pub(crate) name: String,
    pub(crate) protocol: LockProtocol,
}

/// The priority at which the holder of a resource runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum LockProtocol {
    /// The holder's own priority.
    None,
    /// The highest priority of the tasks that wait for the holder.
    Inherit,
    /// The priority of the resource's most urgent user.
    Ceiling,
}

/// One part of a job, with the resources that it holds throughout.
#[derive(Clone, Debug)]
pub(crate) struct StepDef {
    pub(crate) cost: Cost,
    /// Distinct resources, in the order in which they are taken.
    pub(crate) locks: Vec<ResourceRef>,
    /// The line of the file at which its locks are named, or zero if it has none.
    pub(crate) line: usize,
}

impl Hash for StepDef {
    fn hash<H: Hasher>(&self, state: &mut H) {
        // A comment that is added to the file leaves it the same system.
        (&self.cost, &self.locks).hash(state);
    }
}

/// The times at which a job reads its inputs and writes its output.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Communication {
    /// The job reads as it starts, and writes as it ends.
    #[default]
    Implicit,
    /// Logical execution time: the job reads at its release before jitter, and writes one period
    /// later, unless it is late. The task has a period, and a deadline that is no longer.
    Let,
}
