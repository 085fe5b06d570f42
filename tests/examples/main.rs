//! Holds each example to its expected figures, and runs it on real threads.
//!
//! Each module includes the example's own source, so what is tested is what a reader runs.

mod autoware;
mod brake;
mod can_nodes;
mod failover;
mod federation;
mod flight_recorder;
mod heisenbug;
mod http;
mod intercom;
mod office_security;
mod pathfinder;
mod philosophers;
mod pipeline;
mod rate_monotonic;
mod udp_echo;

use std::time::Duration;

use probeless::{Platform, Sim};

/// The ideal platform, whatever `PROBELESS_PLATFORM` says.
fn ideal() -> Sim {
    Sim::new().platform(Platform::ideal())
}

/// The machine of Ollerton's thesis.
fn pentium_pro() -> Sim {
    let path = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/platforms/pentium-pro-1998.toml"
    );
    Sim::new().platform(Platform::load(path).expect("the platform file is valid"))
}

#[track_caller]
fn assert_near(actual: Duration, expected: Duration, tolerance: Duration) {
    assert!(
        actual.abs_diff(expected) <= tolerance,
        "{actual:?} is not within {tolerance:?} of {expected:?}"
    );
}
