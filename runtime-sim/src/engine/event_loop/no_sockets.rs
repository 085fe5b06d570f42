//! The stand-in for `sockets.rs` in a build without sockets.

use probeless_core::Result;
use probeless_core::internal::{EnvelopeList, NodeId, StartedAction};

use super::state::Engine;
use crate::engine::scheduler::CoreId;

impl Engine {
    pub(super) fn price_socket_calls(&mut self, _: CoreId, _: &mut StartedAction, _: bool) {}

    pub(super) fn resume_sending(&mut self, _: CoreId) {}

    pub(super) fn flush_sockets(&mut self, _: &mut EnvelopeList) -> Result<()> {
        Ok(())
    }

    pub(super) fn poll_due_sockets(&mut self) -> Result<()> {
        Ok(())
    }

    pub(super) fn crash_sockets(&mut self, _: NodeId) -> Result<()> {
        Ok(())
    }

    pub(super) fn end_sockets(&mut self) {}

    pub(super) fn lose_kept_packets(&mut self) {}

    pub(super) fn has_only_spare_timers(&self) -> bool {
        false
    }
}
