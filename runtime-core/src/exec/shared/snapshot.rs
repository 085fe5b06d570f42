//! Who waits for what, and who could end each wait.

use std::ops::Range;
use std::panic::Location;
use std::sync::Arc;

use probeless_report::trace::WaitKind;

use super::claim::OwnerClaim;
use crate::exec::task_cell::{TaskCell, Waiter};
use crate::ids::UniqueId;

/// The part of a sync object that the record of a wait needs.
pub(crate) trait NamedObject: Send + Sync {
    fn name(&self) -> &str;

    fn is_socket(&self) -> bool {
        false
    }
}

/// The places in the source at which a task asked for a lock, and at which its holder took it.
#[derive(Clone, Copy)]
pub(crate) struct LockSites {
    pub(crate) asked_at: &'static Location<'static>,
    pub(crate) taken_at: &'static Location<'static>,
}

/// One task's wait on one sync object.
pub(super) struct WaitRecord {
    pub(super) cell: Arc<TaskCell>,
    pub(super) wait: WaitKind,
    pub(super) object: Arc<dyn NamedObject>,
    /// The group of those who could wake it. `None` if that could be anyone.
    pub(super) group: Option<usize>,
    pub(super) sites: Option<LockSites>,
}

impl WaitRecord {
    pub(super) fn describe(&self) -> String {
        match self.object.is_socket() {
            true => self.wait.describe_at_socket(self.object.name()),
            false => self.wait.describe(self.object.name()),
        }
    }
}

/// The waits on all of a run's sync objects. It is kept between uses, so that it stops allocating.
#[derive(Default)]
pub(crate) struct WaitSnapshot {
    /// The waits, sorted by task once the snapshot is complete.
    pub(super) entries: Vec<WaitRecord>,
    /// For each sync object with waiters, where the claims of those who could wake them are.
    pub(super) groups: Vec<Range<usize>>,
    pub(super) claims: Vec<OwnerClaim>,
    /// Each task that has written values to a channel, with the reader's claim from its first use.
    pub(crate) readers: Vec<(UniqueId, Option<OwnerClaim>)>,
    /// The object that is being asked.
    pub(super) object: Option<Arc<dyn NamedObject>>,
}

impl WaitSnapshot {
    /// Completes the snapshot, once every object has noted its waits.
    pub(super) fn finish(&mut self) {
        self.object = None;
        let order = |entry: &WaitRecord| (entry.cell.task.unit, entry.wait as u8);
        let by_name = |a: &WaitRecord, b: &WaitRecord| a.object.name().cmp(b.object.name());
        self.entries
            .sort_unstable_by(|a, b| order(a).cmp(&order(b)).then_with(|| by_name(a, b)));
    }

    /// Lets go of the tasks, whose count of references says who can wake them.
    pub(super) fn clear(&mut self) {
        self.entries.clear();
        self.groups.clear();
        self.claims.clear();
        self.readers.clear();
    }

    /// Notes that `waiters` wait, and that only the holders of `ends` can change that.
    pub(crate) fn note<'a>(
        &mut self,
        waiters: impl IntoIterator<Item = &'a Waiter>,
        wait: WaitKind,
        ends: impl IntoIterator<Item = Option<OwnerClaim>>,
    ) {
        let waiters = waiters.into_iter().map(|waiter| (waiter, None));
        self.note_with_sites(waiters, wait, ends);
    }

    /// Like [`note`](Self::note), with the places in the source that a deadlock's message gives.
    pub(crate) fn note_with_sites<'a>(
        &mut self,
        waiters: impl Iterator<Item = (&'a Waiter, Option<LockSites>)>,
        wait: WaitKind,
        ends: impl IntoIterator<Item = Option<OwnerClaim>>,
    ) {
        let mut waiters = waiters.peekable();
        let Some(object) = self.object.as_ref().filter(|_| waiters.peek().is_some()) else {
            return;
        };
        let first = self.claims.len();
        let is_known = |end: Option<OwnerClaim>| end.map(|claim| self.claims.push(claim)).is_some();
        let is_certain = ends.into_iter().all(is_known);
        let group = is_certain.then_some(self.groups.len());
        self.groups.extend(group.map(|_| first..self.claims.len()));
        self.entries.extend(waiters.filter_map(|(waiter, sites)| {
            Some(WaitRecord {
                cell: waiter.cell.clone()?,
                wait,
                sites,
                object: object.clone(),
                group: group.filter(|_| waiter.through.is_none()),
            })
        }));
    }
}
