//! One body of tests for the sockets of both executors: rules 37 to 39, with Linux as the reference.
//!
//! They use loopback only, and assert order, counts and lower bounds on time. `linux` holds what
//! only a kernel can show.

#![cfg(all(target_os = "linux", not(probeless_portable)))]

/// Makes a test of each function for each executor. One left off the list is reported as dead code.
macro_rules! on_every_executor {
    ($($test:ident),* $(,)?) => {$(
        mod $test {
            use $crate::executor::Executor;

            #[test]
            fn simulated() {
                (0..8).for_each(|seed| super::$test(Executor::sim().seed(seed)));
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

#[allow(dead_code, reason = "it is shared with `tests/behaviour`")]
#[path = "../behaviour/executor.rs"]
mod executor;
#[allow(dead_code, reason = "it is shared with other tests")]
#[path = "../support/mod.rs"]
mod support;

mod arrivals;
mod chains;
mod clients;
mod closing;
mod device_scripts;
mod devices;
mod fixtures;
mod handlers;
mod jobs;
mod linux;
mod measured;
mod other_crates;
mod real_chains;
mod recording;
mod simulated;
mod streams;
mod udp;
