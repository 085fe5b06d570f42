//! The event sources of one run, in the order in which they are polled.

use probeless_core::Time;

use super::event_source::EventSource;
use super::external::ExternalEvents;
use super::network::NetworkState;
#[cfg(feature = "socket")]
use super::sockets::SocketSource;

/// A run's event sources.
pub(crate) struct EventSources {
    /// `None` on one node without faults.
    pub(crate) network: Option<Box<NetworkState>>,
    pub(crate) external: ExternalEvents,
    /// The sockets, which are polled after the others, and whenever a packet arrives.
    #[cfg(feature = "socket")]
    pub(crate) sockets: SocketSource,
    /// A time that the run must go on to even if nothing is left to do, or [`Time::MAX`].
    pub(crate) appointment: Time,
    /// When one of them is next due. Every round asks, so it is kept.
    pub(crate) next_due: Time,
}

/// Finds one of a run's sources, if the run has it.
type SourceSelector = fn(&mut EventSources) -> Option<&mut dyn EventSource>;

impl EventSources {
    /// Each source, in the order in which their events at one instant happen.
    pub(crate) const IN_ORDER: [SourceSelector; 4] = [
        |all| Some(&mut all.network.as_mut()?.faults),
        |all| Some(&mut all.network.as_mut()?.links),
        |all| Some(&mut all.network.as_mut()?.buses),
        |all| Some(&mut all.external),
    ];

    /// Asks every source when it is next due, and gives the earliest.
    #[inline]
    pub(crate) fn earliest(&self) -> Time {
        let earliest = self.earliest_without_sockets();
        #[cfg(feature = "socket")]
        let earliest = earliest.min(self.sockets.next_due);
        earliest
    }

    #[inline(always)]
    pub(crate) fn earliest_without_sockets(&self) -> Time {
        let network = self.network.as_ref().map(|network| network.next_due());
        (self.external.next_due().min(self.appointment)).min(network.unwrap_or(Time::MAX))
    }

    /// Follows any change that may have made a source due sooner.
    #[inline]
    pub(crate) fn bring_forward(&mut self) {
        self.next_due = self.next_due.min(self.earliest());
    }
}
