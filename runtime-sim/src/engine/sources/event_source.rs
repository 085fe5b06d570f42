//! The interface through which the event loop asks a source what is due.

use probeless_core::internal::{EnvelopeList, FaultKind, NodeId};
use probeless_core::{Result, Time};

use crate::engine::context::RunContext;
use crate::engine::scheduler::Scheduler;
use crate::network::FaultCalendar;

/// Something that has happened at a source, for the event loop to carry out.
pub(crate) enum SourceEvent {
    /// Effects to commit, as those of this node. The outside's and a bus's are on none.
    Effects(Option<NodeId>, EnvelopeList),
    /// A fault has come into force, or gone out of it.
    Fault { kind: FaultKind, is_on: bool },
    /// A link is done with a socket's packet.
    #[cfg(feature = "socket")]
    Packet(
        crate::network::PacketFragment,
        probeless_core::internal::LinkTransmission,
    ),
}

/// A source of events at times of its own, which come after an instant's timers (rule 11).
pub(crate) trait EventSource {
    /// When it is next to be polled, or [`Time::MAX`].
    fn next_due(&self) -> Time;

    /// Takes the next event that is due now. The loop carries each out and polls again, until `None`.
    fn poll(
        &mut self,
        scheduler: &mut Scheduler,
        run: &mut RunContext,
    ) -> Result<Option<SourceEvent>>;
}

impl EventSource for FaultCalendar {
    #[inline]
    fn next_due(&self) -> Time {
        self.next()
    }

    fn poll(&mut self, _: &mut Scheduler, run: &mut RunContext) -> Result<Option<SourceEvent>> {
        let due = self.pop(run.now);
        Ok(due.map(|(kind, is_on)| SourceEvent::Fault { kind, is_on }))
    }
}
