//! A machine with two cores, and a clock that moves when it is read or waited for.

#[path = "../../../src/os/linux/futex.rs"]
mod futex;
mod kernel;
#[cfg(feature = "socket")]
mod poller;
#[path = "../../../src/os/portable.rs"]
mod portable;
#[path = "../../../src/os/types.rs"]
mod types;

use std::cell::{Cell, RefCell};
use std::io;

use probeless_core::internal::Nanos;

pub(crate) use futex::Parker;
pub(crate) use kernel::thread_id;
#[cfg(feature = "socket")]
pub(crate) use poller::{PollState, Poller};
pub(crate) use portable::{
    cpu_time, current_cpu, prefetch, real_time_limit, sharpen_timers, switches,
};
pub(crate) use types::*;

thread_local! {
    static CLOCK: Cell<Nanos> = const { Cell::new(Nanos::ZERO) };
    /// Each thread's level, by its id. There is none outside a model, as on the thread that probes
    /// for privileges.
    static LEVELS: RefCell<Option<[Option<FifoLevel>; 8]>> = const { RefCell::new(None) };
}

/// Each interleaving starts alike.
pub(crate) fn boot() {
    CLOCK.set(Nanos::ZERO);
    LEVELS.set(Some([None; 8]));
    kernel::boot();
}

pub(crate) fn pass(time: Nanos) {
    CLOCK.set(CLOCK.get() + time);
}

pub(crate) fn now() -> OsInstant {
    pass(Nanos(1));
    OsInstant(CLOCK.get())
}

pub(crate) fn allowed_cpus() -> io::Result<Vec<CpuId>> {
    Ok(vec![CpuId(0), CpuId(1)])
}

pub(crate) fn confine(_: &[CpuId]) -> io::Result<()> {
    Ok(())
}

pub(crate) fn current_thread() -> OsThread {
    OsThread(thread_id())
}

pub(crate) fn set_level(level: Option<FifoLevel>) -> io::Result<()> {
    match LEVELS.with_borrow(Option::is_some) {
        true => set_level_of(current_thread(), level),
        false => Ok(()),
    }
}

/// Notes the level, and does no more. Loom runs the threads in any order, as enough cores would.
pub(crate) fn set_level_of(thread: OsThread, level: Option<FifoLevel>) -> io::Result<()> {
    LEVELS.with_borrow_mut(|levels| levels.as_mut().unwrap()[thread.0 as usize] = level);
    Ok(())
}

pub(crate) fn level_of(thread: u32) -> Option<FifoLevel> {
    LEVELS.with_borrow(|levels| levels.as_ref()?[thread as usize])
}

/// The real `RawPiMutex`, around a value that notices if it fails to exclude or to order.
pub(crate) struct PiLock<T> {
    raw: futex::RawPiMutex,
    value: std::sync::Mutex<T>,
    race_detector: std::sync::Mutex<loom::cell::Cell<()>>,
}

impl<T> PiLock<T> {
    pub(crate) fn new(value: T) -> PiLock<T> {
        PiLock {
            raw: Default::default(),
            value: value.into(),
            race_detector: Default::default(),
        }
    }

    pub(crate) fn with<R>(&self, change: impl FnOnce(&mut T) -> R) -> R {
        let _held = self.raw.hold();
        let mut value = self.value.try_lock().expect("two threads hold a lock");
        let result = change(&mut value);
        self.race_detector.lock().unwrap().set(());
        result
    }
}
