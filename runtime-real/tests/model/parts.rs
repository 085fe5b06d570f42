//! The parker, the lock, a thread's priority and `block_on`, each on its own.

#[path = "../../../runtime-core/src/external/park.rs"]
mod park;

use std::future::poll_fn;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Poll, Waker};

/// The threads that `park` parks.
use loom::thread;

use crate::driver::{explore, spawn};
use crate::os::{self, FifoLevel, Parker, PiLock};
use crate::primitives::{AtomicUsize, Mutex};
use crate::thread_priority::ThreadPriority;

#[test]
fn a_sleeper_misses_no_unpark_and_sees_what_came_before_it() {
    explore(3, || {
        let shared = Arc::new((Parker::default(), AtomicUsize::new(0)));
        let unparkers = [shared.clone(), shared.clone()].map(|shared| {
            spawn(move || {
                shared.1.fetch_add(1, Relaxed);
                shared.0.unpark();
            })
        });
        let (parker, count) = &*shared;
        while let version = parker.version()
            && count.load(Relaxed) < 2
        {
            parker.park(version, None);
        }
        unparkers.into_iter().for_each(|one| one.join().unwrap());
    });
}

#[test]
fn the_lock_excludes_and_is_handed_to_every_waiter() {
    explore(3, || {
        let shared = Arc::new((PiLock::new(()), AtomicUsize::new(0)));
        // In two steps, so that the holder can be preempted.
        let add = |(lock, sum): &(PiLock<()>, AtomicUsize)| {
            lock.with(|()| sum.store(sum.load(Relaxed) + 1, Relaxed));
        };
        let others = [shared.clone(), shared.clone()].map(|shared| spawn(move || add(&shared)));
        add(&shared);
        others.into_iter().for_each(|one| one.join().unwrap());
        assert_eq!(shared.1.load(Relaxed), 3);
    });
}

#[test]
fn a_thread_that_parks_for_a_future_misses_no_wake_up() {
    explore(4, || {
        let shared = Arc::new(Mutex::<(u32, Option<Waker>)>::default());
        let theirs = shared.clone();
        let waker = spawn(move || {
            for count in 1..=2 {
                let (_, waiter) = std::mem::replace(&mut *theirs.lock().unwrap(), (count, None));
                waiter.into_iter().for_each(Waker::wake);
            }
        });
        let second = poll_fn(|cx| match &mut *shared.lock().unwrap() {
            (2, _) => Poll::Ready(()),
            (_, waiter) => {
                *waiter = Some(cx.waker().clone());
                Poll::Pending
            }
        });
        park::block_on("the second count", second);
        waker.join().unwrap();
    });
}

/// Puts the calling thread at level 1, and returns its priority and a way to read its level.
fn attached() -> (Arc<ThreadPriority>, impl Fn() -> u8 + Copy + Send) {
    let (priority, thread) = (Arc::new(ThreadPriority::new(FifoLevel(1))), os::thread_id());
    os::set_level(Some(FifoLevel(1))).unwrap();
    priority.attach(FifoLevel(1));
    (priority, move || os::level_of(thread).unwrap().0)
}

#[test]
fn a_raise_by_another_thread_neither_cuts_a_delivery_short_nor_is_undone_by_its_end() {
    explore(3, || {
        let (priority, level) = attached();
        let theirs = priority.clone();
        let waiter = spawn(move || {
            theirs.set_effective(FifoLevel(3));
            assert!(level() >= 3);
        });
        priority.set_floor(FifoLevel(4));
        assert_eq!((priority.effective() <= FifoLevel(3), level()), (true, 4));
        priority.clear_floor();
        waiter.join().unwrap();
        assert_eq!(level(), 3);
    });
}

#[test]
fn a_holder_that_frees_its_lock_stays_up_until_it_has_delivered_whoever_else_waits() {
    explore(3, || {
        let (priority, level) = attached();
        priority.set_effective(FifoLevel(3));
        priority.set_effective(FifoLevel(1));
        let theirs = priority.clone();
        // It waits for another of the holder's locks.
        let waiter = spawn(move || theirs.set_effective(FifoLevel(2)));
        assert_eq!((priority.effective() <= FifoLevel(2), level()), (true, 3));
        priority.clear_floor();
        waiter.join().unwrap();
        assert_eq!(level(), 2);
    });
}

#[test]
fn a_thread_that_has_left_is_never_raised() {
    explore(3, || {
        let (priority, _) = attached();
        let theirs = priority.clone();
        let waiter = spawn(move || theirs.set_effective(FifoLevel(3)));
        priority.detach();
        os::set_level(None).unwrap();
        waiter.join().unwrap();
        assert_eq!(os::level_of(os::thread_id()), None);
    });
}
