//! The primitives that a run's threads synchronize with. `tests/model` puts loom's in place of
//! these.

pub(crate) use std::hint::spin_loop;
pub(crate) use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, AtomicUsize};
pub(crate) use std::sync::{Condvar, Mutex, OnceLock};
