//! Loom's primitives, under the names of `src/primitives.rs`.

use std::sync::LockResult;
use std::sync::atomic::Ordering::{self, Acquire, Release};
use std::time::Duration;

use loom::sync::{MutexGuard, WaitTimeoutResult};
use probeless_core::System;
use probeless_core::internal::{ActivatorId, LocalExecutor, Nanos, ThreadHost};

use crate::{driver, os};

/// Does something that may switch threads.
///
/// Loom's threads share one real one, and so the thread-local that says whose local executor it
/// works for. Entering a local executor of no system hides that from the others, and leaving it
/// puts it back.
fn step<R>(operation: impl FnOnce() -> R) -> R {
    struct Nobody;
    impl ThreadHost for Nobody {
        fn burn(&self, _: Nanos) {}
    }
    thread_local! {
        static NOWHERE: LocalExecutor = {
            let plan = driver::plan(System::new());
            LocalExecutor::new(plan.system_info, ActivatorId::new(0), Box::new(Nobody), plan.registry)
        };
    }
    let _away = NOWHERE.with(LocalExecutor::enter);
    operation()
}

macro_rules! atomic {
    ($name:ident($value:ty): $($change:ident),*) => {
        #[derive(Default)]
        pub(crate) struct $name(loom::sync::atomic::$name);

        impl $name {
            pub(crate) fn new(value: $value) -> Self {
                Self(loom::sync::atomic::$name::new(value))
            }

            pub(crate) fn load(&self, order: Ordering) -> $value {
                step(|| self.0.load(order))
            }

            pub(crate) fn store(&self, value: $value, order: Ordering) {
                step(|| self.0.store(value, order))
            }

            pub(crate) fn compare_exchange(
                &self,
                old: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                step(|| self.0.compare_exchange(old, new, success, failure))
            }

            $(pub(crate) fn $change(&self, value: $value, order: Ordering) -> $value {
                step(|| self.0.$change(value, order))
            })*
        }
    };
}

atomic!(AtomicBool(bool): fetch_or);
atomic!(AtomicU8(u8):);
atomic!(AtomicU32(u32): fetch_add, fetch_and, swap);
atomic!(AtomicU64(u64): fetch_min);
atomic!(AtomicUsize(usize): fetch_add, fetch_sub);

/// Lets the others run, and enough time pass for any short wait to end.
pub(crate) fn spin_loop() {
    os::pass(Nanos(1_000_000));
    step(loom::thread::yield_now);
}

#[derive(Default)]
pub(crate) struct Mutex<T>(loom::sync::Mutex<T>);

impl<T> Mutex<T> {
    pub(crate) fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        step(|| self.0.lock())
    }
}

#[derive(Default)]
pub(crate) struct Condvar(loom::sync::Condvar);

impl Condvar {
    pub(crate) fn wait<'a, T>(&self, held: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        step(|| self.0.wait(held))
    }

    /// Never times out, as in loom.
    pub(crate) fn wait_timeout<'a, T>(
        &self,
        held: MutexGuard<'a, T>,
        limit: Duration,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        step(|| self.0.wait_timeout(held, limit))
    }

    pub(crate) fn notify_all(&self) {
        step(|| self.0.notify_all());
    }
}

/// Loom has none. This one orders no more than the standard library promises.
pub(crate) struct OnceLock<T> {
    value: std::sync::OnceLock<T>,
    is_set: AtomicBool,
    setting: Mutex<()>,
}

impl<T> OnceLock<T> {
    pub(crate) fn new() -> Self {
        let (value, is_set, setting) = Default::default();
        OnceLock {
            value,
            is_set,
            setting,
        }
    }

    pub(crate) fn get(&self) -> Option<&T> {
        self.is_set.load(Acquire).then(|| self.value.get())?
    }

    pub(crate) fn get_or_init(&self, make: impl FnOnce() -> T) -> &T {
        let _setting = self.setting.lock();
        let value = self.value.get_or_init(make);
        self.is_set.store(true, Release);
        value
    }
}
