//! The jobs on tokio's current-thread runtime, with its clock paused.

use anyhow::Result;
use tokio::runtime::Builder;

use super::jobs::{Ring, Simulator, Timers};
use super::tasks;
use crate::harness::Unable;

pub struct Tokio;

impl Simulator for Tokio {
    fn ring(ring: Ring) -> Result<u64> {
        run(tasks::ring(ring))
    }

    fn timers(timers: Timers) -> Result<u64> {
        run(tasks::timers(timers))
    }

    fn round_trips(_: u32) -> Result<u64> {
        Err(Unable("it simulates no network".into()).into())
    }

    fn tcp_echo(trips: u32) -> Result<u64> {
        Self::round_trips(trips)
    }

    fn idle(actors: u32) -> Result<(u64, u64)> {
        run(tasks::idle(actors))
    }
}

fn run<T>(main: impl Future<Output = Result<T>>) -> Result<T> {
    let mut builder = Builder::new_current_thread();
    // Nothing comes from outside, so it need not look until it runs out of tasks.
    builder.event_interval(u32::MAX);
    let runtime = builder.enable_time().start_paused(true).build()?;
    runtime.block_on(main)
}
