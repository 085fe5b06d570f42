//! A sync object as an executor sees it, whatever its kind.

use std::any::Any;
use std::ptr;
use std::sync::Arc;

use smallvec::SmallVec;

use probeless_report::trace::JobOutcome;

use super::snapshot::{NamedObject, WaitSnapshot};
use crate::exec::action::CurrentAction;
use crate::exec::host::ExecutorHandle;
use crate::exec::task_cell::Waiter;
use crate::ids::{NodeId, UnitRef};
use crate::metrics::{EffectOrigin, FinalTraffic, UnhandledInput};
use crate::queue::EnvelopeKind;
use crate::spec::SystemInfo;
use crate::time::Time;

/// How an effect names its sync object.
pub(crate) enum SyncHandle {
    /// An index among the objects that last for the whole run, which spares counting a reference.
    Declared(usize),
    Made(Arc<dyn AnySyncObject>),
}

impl SyncHandle {
    /// Makes `op`, on the object that the handle names, an effect of `action`.
    #[inline(always)]
    pub(crate) fn emit(self, action: &CurrentAction, op: SyncOp) {
        action.emit(EnvelopeKind::Shared, UnitRef::ANYONE, |envelope| {
            envelope.payload.put((self, op));
        });
    }
}

/// A sync object of any kind.
pub(crate) trait AnySyncObject: NamedObject + Any {
    /// Returns the limit that a backlog has passed, if one has. `action` is that of the thread, if
    /// the caller has it at hand and no task is being polled.
    fn apply(
        &self,
        op: SyncOp,
        now: Time,
        origin: Option<Arc<EffectOrigin>>,
        action: Option<&CurrentAction>,
    ) -> Option<usize>;
    fn wakes(&self, ops: &[SyncOp], woken: &mut dyn FnMut(&Waiter));
    /// Whether `op` is known to wake nobody as things stand. Finding that out takes no lock.
    fn is_uncontended(&self, _op: SyncOp) -> bool {
        false
    }
    /// Hears that the action which made `op` is aborted.
    fn note_abort(&self, _op: SyncOp) {}
    fn locality(&self, op: SyncOp) -> Locality;
    /// The node that the object is on, which is `user` if no other has used it.
    fn home(&self, user: NodeId) -> NodeId;
    /// The node that the object is on, if one has used it.
    #[cfg(feature = "net")]
    fn known_home(&self) -> Option<NodeId>;
    fn note_waits(&self, snapshot: &mut WaitSnapshot);
    fn begin(&self, executor: &Arc<dyn ExecutorHandle>, place: Option<usize>, info: &SystemInfo);
    fn take_unread(
        &self,
        is_wanted: &dyn Fn(UnitRef) -> bool,
        until: Time,
        end: (JobOutcome, Time),
    ) -> Vec<UnhandledInput>;
    fn end(&self, now: Time) -> Option<FinalTraffic>;
}

/// How many others the `changes` of one action of `own` would wake, each counted once.
pub(crate) fn count_wakes<'a>(
    changes: impl Iterator<Item = (&'a dyn AnySyncObject, SyncOp)>,
    own: UnitRef,
) -> usize {
    let mut changes: SmallVec<[_; 16]> = changes.collect();
    // This only brings each sync object's changes together: the count is the same in any order.
    changes.sort_by_key(|&(object, _)| ptr::from_ref(object).cast::<()>());
    let (mut tasks, mut outsiders) = (SmallVec::<[_; 4]>::new(), 0);
    for alike in changes.chunk_by(|a, b| ptr::addr_eq(a.0, b.0)) {
        let ops: SmallVec<[SyncOp; 8]> = alike.iter().map(|&(_, op)| op).collect();
        alike[0].0.wakes(&ops, &mut |waiter| match waiter.task() {
            Some(task) if task == own => {}
            Some(task) => tasks.push(task.unit),
            None => outsiders += 1,
        });
    }
    tasks.sort_unstable();
    tasks.dedup();
    tasks.len() + outsiders
}

/// A change to a sync object. What it carries is already there, under the key that it gives.
#[derive(Clone, Copy, Debug)]
pub(crate) enum SyncOp {
    /// Write an item, ask for permits, or publish a result.
    Offer(usize),
    /// Start waiting for an item or a result.
    Listen,
    /// Show a watch's readers a value, ahead of its offer.
    Publish(usize),
    /// Start waiting for a change, through one handle of a watch.
    Subscribe(usize),
    /// Free an item's slot, or give permits back.
    Release(usize),
    CloseWriter(usize),
    CloseReader,
    Abort,
    /// Start waiting for a lock.
    AwaitLock(RequestId),
    /// Stop waiting for a lock, since the poll that the request was woken for passed it over.
    Lapse(RequestId),
    Unlock,
}

/// The number of a request for a lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct RequestId(pub(crate) u64);

/// The nodes from which a change can be made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Locality {
    /// The first node that used the sync object, and no other.
    Home,
    /// Any that has a link to that one, over which the change then goes.
    Link { bytes: usize },
    /// Any, since the other end is outside the run.
    Anywhere,
}
