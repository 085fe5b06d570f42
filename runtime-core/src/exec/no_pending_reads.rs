//! The stand-in for `pending_reads.rs` in a build without sockets.

use super::action::CurrentAction;
use crate::ids::UnitRef;

#[derive(Default)]
pub(crate) struct AwaitedStreams {}

#[derive(Clone, Copy)]
pub(super) struct ReadCount;

#[derive(Default)]
pub(crate) struct PendingReads {}

impl PendingReads {
    pub(super) fn count(&self) -> ReadCount {
        ReadCount
    }

    pub(super) fn withdraw_from(&self, _: ReadCount, _: UnitRef) {}

    pub(super) fn leave_races(&self) {}

    pub(super) fn end_poll(&self, _: &CurrentAction, _: &mut AwaitedStreams) {}
}
