//! The operations of futex(2) that the executor uses.

use std::cell::Cell;
use std::collections::VecDeque;
use std::ops::Deref;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use probeless_core::internal::Nanos;

use super::OsInstant;
use crate::primitives::{self, Condvar, Mutex};

pub(super) const TRIES: u32 = 1;

/// A wait that is longer never times out, so that a timer cannot cover for a lost wake-up.
pub(super) const LONGEST_WAIT: Nanos = Nanos(1_000_000_000);

const FUTEX_WAITERS: u32 = 1 << 31;

/// A word, and the kernel's queue for it.
#[derive(Default)]
pub(super) struct AtomicU32 {
    word: primitives::AtomicU32,
    waiters: Mutex<VecDeque<u32>>,
    woken: Condvar,
}

impl Deref for AtomicU32 {
    type Target = primitives::AtomicU32;

    fn deref(&self) -> &Self::Target {
        &self.word
    }
}

thread_local!(static LAST_ID: Cell<u32> = const { Cell::new(0) });

pub(super) fn boot() {
    LAST_ID.set(0);
}

pub(crate) fn thread_id() -> u32 {
    loom::thread_local!(static ID: u32 = LAST_ID.replace(LAST_ID.get() + 1) + 1);
    ID.with(|&id| id)
}

pub(super) fn wait(word: &AtomicU32, value: u32, deadline: Option<OsInstant>) {
    let waiters = word.waiters.lock().unwrap();
    match deadline.map(|deadline| deadline.0 - super::now().0) {
        _ if word.load(Relaxed) != value => {}
        Some(left) if left <= LONGEST_WAIT => super::pass(left),
        _ => drop(word.woken.wait(waiters)),
    }
}

pub(super) fn wake(word: &AtomicU32) {
    let _waiters = word.waiters.lock();
    word.woken.notify_all();
}

pub(super) fn lock(word: &AtomicU32) -> bool {
    let (own, mut waiters) = (thread_id(), word.waiters.lock().unwrap());
    let (mut seen, mut wanted) = (0, own);
    while let Err(now) = word.compare_exchange(seen, wanted, Acquire, Relaxed) {
        (seen, wanted) = (now, if now == 0 { own } else { now | FUTEX_WAITERS });
    }
    if seen != 0 {
        waiters.push_back(own);
        while waiters.contains(&own) {
            waiters = word.woken.wait(waiters).unwrap();
        }
    }
    true
}

pub(super) fn unlock(word: &AtomicU32) {
    let mut waiters = word.waiters.lock().unwrap();
    let next = waiters.pop_front().map_or(0, |id| id | FUTEX_WAITERS);
    assert_eq!(word.swap(next, AcqRel) & !FUTEX_WAITERS, thread_id());
    word.woken.notify_all();
}
