//! Workers that sleep in their pollers.

use std::future::poll_fn;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, Weak};
use std::task::{Poll, Waker};

use probeless_core::internal::{ActivatorId, ExecutorHandle, SocketCaller};
use probeless_core::{Context, System};

use crate::driver::{explore, run_after, spawn};
use crate::os::{PollEvent, PollState, PollTimeout};
use crate::primitives::AtomicUsize;
use crate::reactor::{EventHandler, Reactor};
use crate::run::RunState;
use crate::wakeup::RunParkers;

fn reactor(run: &RunState, activator: usize) -> &Reactor {
    let reactors = &run.parkers().reactors;
    reactors.get_or_create(ActivatorId::new(activator)).unwrap()
}

#[test]
fn a_sleeper_that_moves_from_its_futex_to_a_poller_misses_no_unpark() {
    explore(3, || {
        let own = ActivatorId::new(0);
        let shared = Arc::new((RunParkers::new(1, 0), AtomicUsize::new(0)));
        let unparkers = [shared.clone(), shared.clone()].map(|shared| {
            spawn(move || {
                shared.1.fetch_add(1, Relaxed);
                shared.0.unpark(own);
            })
        });
        let (parkers, count) = &*shared;
        while let version = parkers.of(own).version()
            && let seen @ ..2 = count.load(Relaxed)
        {
            if seen == 0 {
                parkers.of(own).park(version, None);
                continue;
            }
            let poller = &parkers.reactors.get_or_create(own).unwrap().poller;
            parkers.of(own).park_in_poller(version, || {
                poller.wait(&mut PollState {}, PollTimeout::Never, &mut Vec::new());
            });
        }
        unparkers.into_iter().for_each(|one| one.join().unwrap());
    });
}

#[test]
fn messages_go_there_and_back_between_sleepers_in_pollers() {
    explore(1, || {
        let (mut system, log) = (System::new(), Arc::new(Mutex::new(Vec::new())));
        let (near, far) = (system.activator("near", 1), system.activator("far", 2));
        let notes = log.clone();
        let sink = system.actor(near, "sink", |_| {
            move |number: u32, _: &Context| notes.lock().unwrap().push(number)
        });
        let echo = system.actor(far, "echo", move |_| {
            move |number, cx: &Context| cx.send(sink, number)
        });
        let source = system.actor(near, "source", move |_| {
            move |number, cx: &Context| cx.send(echo, number)
        });
        (1..=2).for_each(|number| system.send(source, number));
        let prepare = |run: &Arc<RunState>| (0..2).for_each(|index| _ = reactor(run, index));
        assert!(run_after(system, prepare, |_| ()).clock.is_still());
        assert_eq!(*log.lock().unwrap(), [1, 2]);
    });
}

/// A descriptor that holds the run open until its one event, as a socket with a waiter does.
#[derive(Default)]
struct OneEvent(Mutex<(bool, Option<Waker>, Weak<RunState>)>);

impl EventHandler for OneEvent {
    fn on_event(&self, _: PollEvent, _: SocketCaller) {
        let (_, waker, run) =
            std::mem::replace(&mut *self.0.lock().unwrap(), (true, None, Weak::new()));
        waker.into_iter().for_each(Waker::wake);
        run.upgrade().unwrap().release();
    }

    fn on_alarm(&self, _: SocketCaller) {}
}

#[test]
fn the_run_outlasts_the_task_that_its_last_event_wakes() {
    explore(3, || {
        let (mut system, event) = (System::new(), Arc::new(OneEvent::default()));
        let (main, has_ended) = (system.activator("main", 1), Arc::new(Mutex::new(false)));
        let (awaited, note) = (event.clone(), has_ended.clone());
        system.task(main, "reader", |_| async move {
            poll_fn(|cx| match &mut *awaited.0.lock().unwrap() {
                (true, ..) => Poll::Ready(()),
                (_, waker, _) => {
                    *waker = Some(cx.waker().clone());
                    Poll::Pending
                }
            })
            .await;
            *note.lock().unwrap() = true;
        });
        let prepare = |run: &Arc<RunState>| {
            run.hold();
            event.0.lock().unwrap().2 = Arc::downgrade(run);
            assert_eq!(reactor(run, 0).insert(event.clone()), 0);
        };
        let run = run_after(system, prepare, |run| reactor(run, 0).poller.raise(0));
        assert!(run.clock.is_still() && *has_ended.lock().unwrap());
    });
}
