//! One body of tests for both executors: rules 1 to 9 of the timing rules, and the core API.
//!
//! They assert order, counts and lower bounds on time, so they hold on a busy machine and without
//! the privilege for real-time priorities.

/// Makes three tests of each function. One left off the list is reported as dead code.
macro_rules! on_every_executor {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            use $crate::executor::Executor;

            #[test]
            fn sim() {
                super::$test(Executor::sim());
            }

            #[test]
            fn real() {
                super::$test(Executor::real());
            }

            #[test]
            fn real_on_one_core() {
                super::$test(Executor::real_on_one_core());
            }
        }
    )*};
}

mod executor;
#[path = "../support/logs.rs"]
mod logs;
#[path = "../support/panics.rs"]
mod panics;
#[path = "../support/mod.rs"]
mod support;

mod actions;
mod activators;
mod ages;
mod buses;
mod cancelling;
mod channels;
mod crossings;
mod deadlines;
mod deadlock;
mod description;
mod ending;
mod failures;
mod inputs;

mod instants;
mod joining;
mod kahn;
mod leaks;
mod mailboxes;
mod mutexes;
mod near_misses;
mod outside;
mod pricing;
mod racing_sends;
mod random;
mod releases;
mod report;
mod runaways;
mod selecting;
mod semaphores;
mod spawning;
mod tasks;
mod time;
mod topics;
mod watches;
