//! A channel as a sync object: what each change does, and how it begins and ends with the run.

use std::collections::BTreeMap;
use std::mem;
use std::thread;

use probeless_report::trace::{JobOutcome, WaitKind};

use super::contents::{ChannelRole, ChannelState};
use crate::exec::{ExecutorHandle, Locality, SyncOp, WaitSnapshot, Waiter};
use crate::ids::UnitRef;
use crate::memory::{MemoryMeter, MemoryUse};
use crate::metrics::{FinalTraffic, UnhandledInput};
use crate::spec::SystemInfo;
use crate::sync::state::{ApplyContext, SyncState};
use crate::time::Time;

impl<T: Send + 'static> SyncState for ChannelState<T> {
    #[inline(always)]
    fn apply(&mut self, op: SyncOp, now: Time, after: &mut ApplyContext) {
        match op {
            SyncOp::Offer(key) => self.offer(key, now, after),
            SyncOp::Listen => {
                self.is_listening = self.listener.is_some();
                self.wake_reader(after);
            }
            SyncOp::Release(slots) => {
                self.held -= slots;
                if !self.blocked.is_empty() {
                    self.unblock(now, after);
                }
            }
            SyncOp::CloseWriter(key) => {
                self.writers.remove(key);
                self.closed = now;
                if self.is_closed() {
                    self.wake_reader(after);
                }
            }
            // Only the recording knows which items came too late.
            SyncOp::CloseReader if self.parked.is_some() => {}
            SyncOp::CloseReader => {
                self.refuse_writers(now, after);
                self.note_discarded(now);
                after.discard(mem::take(&mut self.items));
            }
            _ => {}
        }
    }

    fn wakes(&self, ops: &[SyncOp], woken: &mut dyn FnMut(&Waiter)) {
        let (mut freed, mut closed, mut writes) = (0, 0, false);
        for op in ops {
            match *op {
                SyncOp::Release(slots) => freed += slots,
                SyncOp::CloseReader => freed += self.blocked.len(),
                SyncOp::CloseWriter(_) => closed += 1,
                SyncOp::Offer(_) => writes = true,
                _ => {}
            }
        }
        let blocked = self.blocked.iter().map(|&key| &self.offers[key]);
        let unblocked = blocked.filter(|offer| !offer.is_held_back()).take(freed);
        let writers = unblocked.filter_map(|offer| offer.waiter.as_ref());
        // An item has paid for waking the reader.
        let is_asleep = self.is_listening && self.items.is_empty() && !writes;
        let closes = closed > 0 && closed == self.writers.len() && !self.is_drained();
        let reader = self.listener.as_ref().filter(|_| is_asleep && closes);
        writers.chain(reader).for_each(woken);
    }

    fn locality(&self, _: SyncOp) -> Locality {
        match self.role {
            ChannelRole::Outlet | ChannelRole::Drained => Locality::Anywhere,
            ChannelRole::Internal | ChannelRole::Inlet => Locality::Home,
        }
    }

    fn holds_run_open(&self) -> bool {
        self.role == ChannelRole::Inlet && !self.is_closed() && !self.is_unread
            || self.role == ChannelRole::Outlet && !self.blocked.is_empty()
    }

    fn note_waits(&self, snapshot: &mut WaitSnapshot) {
        if let Some(listener) = self.listener.as_ref().filter(|_| self.is_listening) {
            let is_coming = self.offers.iter().any(|(_, offer)| offer.item.is_some());
            if self.items.is_empty() && !self.is_closed() && !is_coming {
                let writers = self.writers.iter().map(|(_, owner)| owner.last);
                snapshot.note([listener], WaitKind::Item, writers);
            }
        }
        let blocked = self.blocked.iter().map(|&key| &self.offers[key]);
        let writers = blocked.filter_map(|offer| offer.waiter.as_ref());
        let reader = self.reader.last.filter(|_| self.held == 0);
        snapshot.note(writers, WaitKind::Room, [reader]);
        let movers = self.movers.iter().map(|&mover| (mover, self.reader.first));
        snapshot.readers.extend(movers);
    }

    fn take_unread(
        &mut self,
        is_wanted: &dyn Fn(UnitRef) -> bool,
        until: Time,
        end: (JobOutcome, Time),
    ) -> Vec<UnhandledInput> {
        self.take_owed(is_wanted, until, end)
    }

    fn begin(&mut self, executor: &dyn ExecutorHandle, name: &str, info: &SystemInfo) {
        let limit = info.limits.queue;
        self.memory = MemoryMeter::new(&info.memory, MemoryUse::Items);
        let early = self.early.take().unwrap_or_default();
        if self.capacity == usize::MAX {
            self.limit = limit;
        }
        if early.iter().any(|&id| id != thread::current().id()) {
            executor.note_foreign_access(name);
        }
        if self.role == ChannelRole::Outlet && executor.is_simulated() {
            (self.role, self.capacity, self.limit) = (ChannelRole::Drained, usize::MAX, limit);
        }
        if executor.is_replay() {
            (self.capacity, self.limit) = (usize::MAX, usize::MAX);
            (self.parked, self.is_unread) =
                (Some(BTreeMap::new()), self.role == ChannelRole::Inlet);
        }
    }

    fn end(&mut self, now: Time, after: &mut ApplyContext) -> Option<FinalTraffic> {
        self.traffic.is_open_inlet =
            self.role == ChannelRole::Inlet && self.holds_run_open() && self.scripts.is_empty();
        self.is_over = true;
        (self.items).extend(self.parked.take().unwrap_or_default().into_values());
        let mut origins = Vec::new();
        if self.role == ChannelRole::Internal {
            let blocked = self.blocked.iter().map(|&key| &self.offers[key].origin);
            let unread = self.items.iter().map(|item| &item.origin).chain(blocked);
            origins = unread.flatten().cloned().collect();
        }
        let (reader, leftovers) = (self.reader_unit(), Vec::from_iter(self.leftovers(now)));
        self.refuse_writers(now, after);
        // Their actions never ended, and an item may hold an end that keeps the channel alive.
        for (_, offer) in self.offers.iter_mut().filter(|(_, o)| o.is_abandoned) {
            after.discard(offer.item.take());
        }
        self.wake_reader(after);
        if !matches!(self.role, ChannelRole::Outlet | ChannelRole::Drained) {
            after.discard(mem::take(&mut self.items));
        }
        Some(FinalTraffic {
            socket: None,
            counters: mem::take(&mut self.traffic),
            unread: origins,
            reader,
            leftovers,
        })
    }
}
