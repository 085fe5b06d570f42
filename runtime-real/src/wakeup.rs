//! Wakes the thread that has been given an input, or all of a run's threads at its end.

#[cfg(any(feature = "net", feature = "socket"))]
use std::sync::Arc;
#[cfg(feature = "net")]
use std::sync::OnceLock;

use probeless_core::internal::ActivatorId;

use crate::os::{CachePadded, Parker};
#[cfg(feature = "socket")]
use crate::reactor::RunReactors;

/// The parker of each of a run's threads.
pub(crate) struct RunParkers {
    activators: Vec<CachePadded<Parker>>,
    #[cfg(feature = "socket")]
    pub(crate) reactors: Arc<RunReactors>,
    pub(crate) scripts: Vec<Parker>,
    /// The parker of the thread that called `run`.
    pub(crate) caller: Parker,
    /// The activator whose inbox the network's thread empties, and that thread's waker.
    #[cfg(feature = "net")]
    pub(crate) network: OnceLock<(ActivatorId, Arc<mio::Waker>)>,
}

impl RunParkers {
    pub(crate) fn new(activators: usize, scripts: usize) -> RunParkers {
        RunParkers {
            activators: (0..activators).map(|_| CachePadded::default()).collect(),
            #[cfg(feature = "socket")]
            reactors: Arc::new(RunReactors::new(activators)),
            scripts: (0..scripts).map(|_| Parker::default()).collect(),
            caller: Parker::default(),
            #[cfg(feature = "net")]
            network: OnceLock::new(),
        }
    }

    #[inline]
    pub(crate) fn of(&self, activator: ActivatorId) -> &Parker {
        &self.activators[activator.index()].0
    }

    /// Wakes the thread that empties the inbox of `activator`.
    #[inline]
    pub(crate) fn unpark(&self, activator: ActivatorId) {
        #[cfg(feature = "net")]
        if let Some((_, network)) = self.network.get().filter(|(id, _)| *id == activator) {
            network.wake().ok();
            return;
        }
        self.unpark_worker(activator);
    }

    #[inline]
    fn unpark_worker(&self, activator: ActivatorId) {
        self.of(activator).unpark_or(|| {
            #[cfg(feature = "socket")]
            if let Some(reactor) = self.reactors.get(activator) {
                reactor.poller.interrupt();
            }
        });
    }

    pub(crate) fn unpark_all(&self) {
        (0..self.activators.len()).for_each(|index| self.unpark_worker(ActivatorId::new(index)));
        self.scripts
            .iter()
            .chain([&self.caller])
            .for_each(Parker::unpark);
    }
}
