//! Runs the executor's own source under loom, which tries the ways that its threads can interleave
//! and the values that their atomics can show. A wake-up that is lost shows as a deadlock.
//!
//! Only `os` and `primitives` are stand-ins. `LOOM_MAX_PREEMPTIONS` makes the search deeper.

#![allow(
    dead_code,
    reason = "`Real` itself is left out, with what only it calls"
)]

#[path = "../../src/blocking.rs"]
mod blocking;
#[path = "../../src/busy_wait.rs"]
mod busy_wait;
#[path = "../../src/clock.rs"]
mod clock;
#[path = "../../src/delivery.rs"]
mod delivery;
#[path = "../../src/inbox.rs"]
mod inbox;
#[path = "../../src/meter.rs"]
mod meter;
#[path = "../../src/placement.rs"]
mod placement;
#[path = "../../src/priorities.rs"]
mod priorities;
#[cfg(feature = "socket")]
#[path = "../../src/reactor.rs"]
mod reactor;
#[path = "../../src/run.rs"]
mod run;
#[path = "../../src/shared_inbox.rs"]
mod shared_inbox;
#[cfg(feature = "socket")]
#[path = "../../src/socket/portable.rs"]
mod socket;
#[path = "../../src/start.rs"]
mod start;
#[path = "../../src/stopwatch.rs"]
mod stopwatch;
#[path = "../../src/thread_priority.rs"]
mod thread_priority;
#[path = "../../src/wakeup.rs"]
mod wakeup;
#[path = "../../src/worker.rs"]
mod worker;
#[cfg(feature = "socket")]
#[path = "../../src/worker_io.rs"]
mod worker_io;

mod driver;
mod os;
mod primitives;

mod parts;
#[cfg(feature = "socket")]
mod reactors;
mod runs;

/// The core's `park.rs` asks whether its thread is one of a run.
mod exec {
    pub(crate) fn event_clock() -> Option<()> {
        None
    }
}

/// No run here is profiled.
mod profile {
    pub(crate) enum CostProfile {}

    impl CostProfile {
        pub(crate) fn add(&mut self, _: &str, _: &str, _: probeless_core::internal::Nanos) {
            match *self {}
        }
    }
}
