//! The writes that each handle of a watch has yet to see, and the tasks that wait for them.

use std::collections::{BTreeSet, VecDeque};

use slab::Slab;

use crate::exec::Waiter;
use crate::ids::UnitRef;
use crate::sync::state::ApplyContext;
use crate::time::Time;

/// How many unseen writes a handle keeps apart. Further ones count as being as old as the last
/// of those, which can only make them look later.
const MAX_UNSEEN: usize = 4096;

/// A write that a handle has not seen.
#[derive(Clone, Copy, Default)]
pub(super) struct UnseenWrite {
    /// How many writes the watch had had with this one.
    number: u64,
    pub(super) written: Time,
}

/// The state of one handle.
#[derive(Default)]
pub(super) struct Observer {
    /// How many of the watch's writes it has seen.
    seen: u64,
    /// The unseen writes. Each also stands for those that are missing after it.
    unseen: VecDeque<UnseenWrite>,
    /// The task that last awaited a change. Until one has, only the oldest unseen write is kept.
    pub(super) reader: Option<UnitRef>,
    pub(super) waiters: Slab<Waiter>,
    /// Whether the action that left a waiter has ended.
    is_listening: bool,
}

impl Observer {
    fn note(&mut self, write: UnseenWrite) {
        if self.unseen.len() == MAX_UNSEEN {
            self.unseen.pop_back();
        }
        self.unseen.push_back(write);
    }

    fn wake(&self, after: &mut ApplyContext) {
        if self.is_listening && !self.unseen.is_empty() {
            (self.waiters.iter()).for_each(|(_, waiter)| after.wake_by_ref(waiter));
        }
    }
}

/// All the handles of a watch.
#[derive(Default)]
pub(super) struct Observers {
    pub(super) handles: Slab<Observer>,
    /// The handles that must hear of the next write. One that only reads or writes leaves this
    /// after a single write, so it costs a writer nothing.
    attentive: BTreeSet<usize>,
    /// The latest write, for a handle that has yet to await a change.
    latest: UnseenWrite,
}

impl Observers {
    pub(super) fn writes(&self) -> u64 {
        self.latest.number
    }

    /// How many writes a handle has not seen.
    pub(super) fn backlog(&self, key: usize) -> u64 {
        self.writes().saturating_sub(self.handles[key].seen)
    }

    /// Adds a handle. If its `original` has a change to see, so has this, from `now`.
    pub(super) fn add(&mut self, original: Option<usize>, now: Time) -> usize {
        let is_behind = original.is_some_and(|original| self.backlog(original) > 0);
        let unseen = is_behind.then(|| UnseenWrite {
            number: self.writes(),
            written: now,
        });
        let key = self.handles.insert(Observer {
            seen: self.writes() - u64::from(is_behind),
            unseen: unseen.into_iter().collect(),
            ..Observer::default()
        });
        self.attentive.extend((!is_behind).then_some(key));
        key
    }

    pub(super) fn remove(&mut self, key: usize) -> Observer {
        self.attentive.remove(&key);
        self.handles.remove(key)
    }

    pub(super) fn note_write(&mut self, written: Time) {
        let number = self.writes() + 1;
        self.latest = UnseenWrite { number, written };
        self.attentive.retain(|&key| {
            let observer = &mut self.handles[key];
            // A replay may give a handle a write a moment before it makes that.
            if number > observer.seen {
                observer.note(self.latest);
            }
            observer.reader.is_some()
        });
    }

    /// Leaves a waiter of `reader` with a handle, in place of the one under `waiter_key`.
    pub(super) fn wait(
        &mut self,
        key: usize,
        reader: UnitRef,
        (waiter_key, waiter): (&mut Option<usize>, Waiter),
    ) {
        let observer = &mut self.handles[key];
        if observer.reader.replace(reader).is_none() {
            self.attentive.insert(key);
            if (observer.unseen.back()).is_some_and(|last| last.number != self.latest.number) {
                observer.note(self.latest);
            }
        }
        match *waiter_key {
            Some(known) => observer.waiters[known] = waiter,
            None => *waiter_key = Some(observer.waiters.insert(waiter)),
        }
    }

    pub(super) fn stop_waiting(&mut self, key: usize, waiter_key: usize) {
        let observer = &mut self.handles[key];
        observer.waiters.remove(waiter_key);
        observer.is_listening &= !observer.waiters.is_empty();
    }

    /// The action that left a waiter with this handle has ended. The handle may be gone by now.
    pub(super) fn listen(&mut self, key: usize, after: &mut ApplyContext) {
        if let Some(observer) = self.handles.get_mut(key) {
            observer.is_listening = !observer.waiters.is_empty();
            observer.wake(after);
        }
    }

    pub(super) fn wake_all(&self, after: &mut ApplyContext) {
        (self.attentive.iter()).for_each(|&key| self.handles[key].wake(after));
    }

    /// When the oldest write that a handle has not seen was made.
    pub(super) fn oldest(&self, key: usize) -> Option<Time> {
        Some(self.handles[key].unseen.front()?.written)
    }

    /// Has a handle see `count` more writes. Shows `visit` each entry, and how many it stands for.
    pub(super) fn take(&mut self, key: usize, count: u64, mut visit: impl FnMut(UnseenWrite, u64)) {
        let observer = &mut self.handles[key];
        let seen = observer.seen.saturating_add(count);
        while let Some(write) = observer.unseen.pop_front_if(|write| write.number <= seen) {
            let next = observer.unseen.front().map(|next| next.number - 1);
            let writes = next.unwrap_or(seen).min(seen) - write.number + 1;
            visit(write, writes);
        }
        observer.seen = seen;
    }
}
