//! What the real executor asks of Linux, as the kernel reports it.
//!
//! All of these pass without privileges. Those that need real-time priorities check nothing more
//! once the report says that priorities were not enforced.

#![cfg(target_os = "linux")]

mod linux;
#[path = "../support/mod.rs"]
mod support;

mod backlog;
mod calibration;
mod conservation;
mod cores;
mod inversion;
mod locks;
mod logging;
mod memory;
mod outside;
mod polling;
mod preemption;
mod priorities;
mod profiles;
mod seeds;
mod soak;
mod stuck;
mod threads;
mod watches;

use std::env;
use std::process::Command;
use std::sync::{Mutex, PoisonError};

use probeless::{Real, Report, Result, System};

/// Calls `body` while no other test does: they share the cores and the process's limits.
fn alone<T>(body: impl FnOnce() -> T) -> T {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    support::with_watchdog(body)
}

fn run(real: Real, system: System) -> Result<Report> {
    alone(|| real.run(system))
}

/// A command that runs the ignored test `name` on the main thread of a process of its own.
fn child_test(name: &str) -> Command {
    let mut command = Command::new(env::current_exe().unwrap());
    command.args([
        name,
        "--exact",
        "--ignored",
        "--no-capture",
        "--test-threads=1",
    ]);
    command.env_remove("RUST_LOG").env("CHILD", name);
    command
}

/// Whether [`child_test`] has started this process.
fn is_child() -> bool {
    env::var_os("CHILD").is_some()
}
