//! Processes share no memory, so two of them must not each use a copy of one object.

use std::thread;

use probeless::sync::Locking;
use probeless::{ErrorKind, Report, Result, System, secs};

use crate::support::{assert_fails, once};
use crate::{Ports, node, plant};

type Use = Box<dyn FnOnce() + Send>;

/// Runs both nodes for so many `seconds` at most, and has each make its use.
fn run_both(seconds: u64, declare: fn(&mut System) -> [Use; 2]) -> [Result<Report>; 2] {
    let ports = Ports::new();
    let runs = ["a", "b"].map(|name| {
        let (mut system, activators) = plant(ports.addresses());
        for (on, used) in activators.into_iter().zip(declare(&mut system)) {
            once(&mut system, on, &format!("user on {on:?}"), |_| used());
        }
        thread::spawn(move || {
            // An open inlet keeps it running.
            let _inlet = system.inlet::<()>("open", 1);
            node(name).run_for(system, secs(seconds))
        })
    });
    runs.map(|run| run.join().unwrap())
}

#[test]
fn a_watch_or_a_mutex_that_two_processes_use_fails_both() {
    let watch = |system: &mut System| -> [Use; 2] {
        let writer = system.watch("state", 0);
        let reader = writer.clone();
        [
            Box::new(move || writer.set(1)),
            Box::new(move || _ = reader.get()),
        ]
    };
    let mutex = |system: &mut System| -> [Use; 2] {
        let mutex = system.mutex("state", 0, Locking::None);
        [mutex.clone(), mutex].map(|it| Box::new(move || drop(it.try_lock())) as Use)
    };
    for declare in [watch, mutex] {
        for result in run_both(30, declare) {
            let words = ["\"state\"", "node \"a\"", "node \"b\"", "share no memory"];
            assert_fails(result, ErrorKind::Description, &words);
        }
    }
}

#[test]
fn each_process_may_use_a_watch_of_its_own_and_hold_the_others() {
    let results = run_both(1, |system| {
        let watches = ["of a", "of b"].map(|name| system.watch(name, 0));
        [0, 1].map(|own| {
            let watches = watches.clone();
            Box::new(move || watches[own].set(1)) as Use
        })
    });
    results.into_iter().for_each(|result| drop(result.unwrap()));
}
