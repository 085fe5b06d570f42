//! The figures that one local executor hands over at the end of a run.

use std::sync::Arc;

use probeless_report::jobs::{RunEnd, UnitStats};
use probeless_report::trace::{CriticalPath, JobOutcome, PathSegment, UnitId};
use probeless_report::usage::PlatformCounters;

use super::chain::ChainAccount;
use super::leftovers::Leftovers;
use super::lock_recorder::LockRecorder;
use super::trace_recorder::TraceRecorder;
use crate::fingerprint::FingerprintHasher;
use crate::ids::UnitRef;

/// The figures of one local executor.
#[derive(Debug)]
pub struct ThreadStats {
    pub(crate) rows: Vec<UnitStats>,
    /// The row of the units that had each unit slot.
    pub(crate) slot_rows: Vec<UnitId>,
    /// The messages that it sent as the run ended, for any local executor.
    pub(crate) leftovers: Vec<Leftovers>,
    /// The account of each chain, if the run followed any. Every local executor has the same.
    pub(crate) chains: Option<Arc<[Arc<ChainAccount>]>>,
    /// The counters of each node's platform, or none.
    pub(crate) platforms: Vec<PlatformCounters>,
    pub(crate) recorder: TraceRecorder,
    /// The record of locks, if the system has any.
    pub(crate) locks: Option<Box<LockRecorder>>,
    pub(crate) digest: FingerprintHasher,
    /// The tasks that had no input coming, with their names.
    pub(crate) blocked_externally: Vec<(UnitRef, String)>,
}

impl ThreadStats {
    /// Takes up to `most` from the count of inputs that `unit` was left with, and returns how many.
    pub(super) fn take_left(&mut self, unit: UnitRef, most: u64) -> u64 {
        let Some(&UnitId(place)) = self.slot_rows.get(unit.unit_slot.index()) else {
            return 0;
        };
        let row = &mut self.rows[place as usize];
        let count = row.drops().left.min(most);
        if count > 0 {
            row.drops_mut().left -= count;
        }
        count
    }

    /// Books `leftovers` as of the `end`, unless their unit is in another process.
    pub(super) fn book_leftovers(&mut self, leftovers: Leftovers, end: RunEnd) {
        let Some(&id @ UnitId(place)) = self.slot_rows.get(leftovers.unit.unit_slot.index()) else {
            return;
        };
        let row = &mut self.rows[place as usize];
        row.drops_mut().left += leftovers.count;
        for sent in leftovers.unbooked {
            // What a destructor sends after an idle end was not owed during the run.
            let (sent, outcome, until) = match sent < end.at {
                true => (sent, end.outcome(), end.horizon),
                false => (end.at, JobOutcome::Unfinished, end.at),
            };
            let mut route = CriticalPath::unrecorded(sent, sent..until);
            if let Some(cause) = &leftovers.wait {
                route.segments[0] = PathSegment::Wait(cause.clone(), until);
            }
            row.timing.book(outcome, &route, 1);
            (self.recorder).add_job((id, row.activator), &route, outcome, 1);
        }
    }
}
