//! The fallback on the standard library alone: no priorities, no pinning and no CPU clock.

use std::io;
use std::sync::{Condvar, LazyLock, Mutex, PoisonError};
use std::time::{Duration, Instant};

use probeless_core::internal::Nanos;

use super::{CpuId, FifoLevel, OsInstant, OsThread, SwitchCounts};

fn unsupported() -> io::Result<()> {
    Err(io::Error::new(io::ErrorKind::Unsupported, "only on Linux"))
}

pub(crate) fn now() -> OsInstant {
    static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);
    OsInstant(ORIGIN.elapsed().into())
}

pub(crate) fn cpu_time() -> Option<Nanos> {
    None
}

pub(crate) fn switches() -> SwitchCounts {
    SwitchCounts::default()
}

pub(crate) fn current_cpu() -> CpuId {
    CpuId(0)
}

pub(crate) fn allowed_cpus() -> io::Result<Vec<CpuId>> {
    let count = std::thread::available_parallelism().map_or(1, usize::from);
    Ok((0..count).map(CpuId).collect())
}

pub(crate) fn confine(_: &[CpuId]) -> io::Result<()> {
    unsupported()
}

pub(crate) fn set_level(_: Option<FifoLevel>) -> io::Result<()> {
    unsupported()
}

pub(crate) fn current_thread() -> OsThread {
    OsThread(0)
}

pub(crate) fn set_level_of(_: OsThread, _: Option<FifoLevel>) -> io::Result<()> {
    unsupported()
}

pub(crate) fn demote<T>(_: &std::thread::JoinHandle<T>) {}

pub(crate) fn real_time_limit() -> Option<Duration> {
    None
}

pub(crate) fn sharpen_timers() {}

pub(crate) fn prefetch<T>(_: *const T, _: usize) {}

pub(crate) fn lock_memory() -> io::Result<()> {
    unsupported()
}

/// Lets one thread sleep until any other unparks it.
#[derive(Default)]
pub(crate) struct Parker {
    version: PiLock<u32>,
    changed: Condvar,
}

impl Parker {
    pub(crate) fn version(&self) -> u32 {
        self.version.with(|version| *version)
    }

    pub(crate) fn park(&self, version: u32, deadline: Option<OsInstant>) {
        let timeout = deadline.map_or(Duration::MAX, |deadline| (deadline.0 - now().0).into());
        let guard = self
            .version
            .0
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        drop(
            self.changed
                .wait_timeout_while(guard, timeout, |now| *now == version),
        );
    }

    #[cfg(feature = "socket")]
    pub(crate) fn park_in_poller(&self, _: u32, _: impl FnOnce()) {
        unreachable!("there is no poller");
    }

    pub(crate) fn unpark_or(&self, _: impl FnOnce()) {
        self.unpark();
    }

    pub(crate) fn unpark(&self) {
        self.version
            .with(|version| *version = version.wrapping_add(1));
        self.changed.notify_one();
    }
}

#[derive(Default)]
pub(crate) struct PiLock<T>(Mutex<T>);

impl<T> PiLock<T> {
    pub(crate) fn new(value: T) -> PiLock<T> {
        PiLock(Mutex::new(value))
    }

    pub(crate) fn with<R>(&self, change: impl FnOnce(&mut T) -> R) -> R {
        change(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

/// A poller cannot be made here, so no activator has a reactor.
#[cfg(feature = "socket")]
pub(crate) enum Poller {}

#[cfg(feature = "socket")]
#[derive(Default)]
pub(crate) struct PollState {}

#[cfg(feature = "socket")]
impl Poller {
    pub(crate) fn new() -> io::Result<Poller> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub(crate) fn interrupt(&self) {
        match *self {}
    }

    pub(crate) fn wait(
        &self,
        _: &mut PollState,
        _: super::PollTimeout,
        _: &mut Vec<super::PollEvent>,
    ) {
        match *self {}
    }
}
