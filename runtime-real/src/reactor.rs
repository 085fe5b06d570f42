//! The file descriptors that one activator waits for. Its own thread does the waiting, together
//! with that for its timers and its parker, so nothing comes between a packet and its task.

use std::collections::BTreeSet;
use std::io;
use std::sync::Arc;

use probeless_core::Time;
use probeless_core::internal::{ActivatorId, SocketCaller};
use slab::Slab;

use crate::os::{PiLock, PollEvent, Poller};
use crate::primitives::OnceLock;

/// The receiver of one descriptor's events on one activator. No lock is held during a call.
pub(crate) trait EventHandler: Send + Sync {
    fn on_event(&self, event: PollEvent, caller: SocketCaller);
    fn on_alarm(&self, caller: SocketCaller);
}

/// One activator's poller, and the handlers of the descriptors in it, by their tokens.
pub(crate) struct Reactor {
    pub(crate) poller: Poller,
    table: PiLock<HandlerTable>,
}

#[derive(Default)]
struct HandlerTable {
    handlers: Slab<(Arc<dyn EventHandler>, Option<Time>)>,
    alarms: BTreeSet<(Time, usize)>,
}

impl Reactor {
    /// Returns the token under which to put the descriptor of `handler` into the poller.
    pub(crate) fn insert(&self, handler: Arc<dyn EventHandler>) -> usize {
        self.table
            .with(|table| table.handlers.insert((handler, None)))
    }

    /// Frees a token. An event that has already been fetched may go to its next user.
    pub(crate) fn remove(&self, token: usize) {
        self.table.with(|table| {
            if let (_, Some(due)) = table.handlers.remove(token) {
                table.alarms.remove(&(due, token));
            }
        });
    }

    /// Has the handler of `token` called at `due`. Any thread may ask.
    pub(crate) fn set_alarm(&self, token: usize, due: Time) {
        self.table.with(|table| {
            table.handlers[token].1 = Some(due);
            table.alarms.insert((due, token));
        });
        self.poller.interrupt();
    }

    pub(crate) fn next_alarm(&self) -> Time {
        (self.table).with(|table| table.alarms.first().map_or(Time::MAX, |&(due, _)| due))
    }

    /// Calls the handlers of `events`, and then those whose alarms are due.
    pub(crate) fn dispatch(&self, events: &[PollEvent], caller: SocketCaller) {
        for &event in events {
            let find = |table: &mut HandlerTable| Some(table.handlers.get(event.token)?.0.clone());
            if let Some(handler) = self.table.with(find) {
                handler.on_event(event, caller);
            }
        }
        while let Some(handler) = self.table.with(|table| table.pop_due(caller.now)) {
            handler.on_alarm(caller);
        }
    }
}

impl HandlerTable {
    fn pop_due(&mut self, now: Time) -> Option<Arc<dyn EventHandler>> {
        self.alarms.first().filter(|&&(due, _)| due <= now)?;
        let (_, token) = self.alarms.pop_first()?;
        Some(self.handlers[token].0.clone())
    }
}

/// The reactor of each activator that has used a descriptor. The others sleep on their parkers.
pub(crate) struct RunReactors(Vec<OnceLock<Reactor>>);

impl RunReactors {
    pub(crate) fn new(activators: usize) -> RunReactors {
        RunReactors((0..activators).map(|_| OnceLock::new()).collect())
    }

    #[inline]
    pub(crate) fn get(&self, activator: ActivatorId) -> Option<&Reactor> {
        self.0[activator.index()].get()
    }

    /// Returns the reactor of `activator`. Only that one's own thread may be the first to ask.
    pub(crate) fn get_or_create(&self, activator: ActivatorId) -> io::Result<&Reactor> {
        if let Some(reactor) = self.get(activator) {
            return Ok(reactor);
        }
        let reactor = Reactor {
            poller: Poller::new()?,
            table: PiLock::new(HandlerTable::default()),
        };
        Ok(self.0[activator.index()].get_or_init(|| reactor))
    }
}
