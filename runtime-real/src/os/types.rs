//! The types that every operating system's module shares.

use probeless_core::internal::Nanos;

/// A reading of the monotonic clock, which counts from some moment before the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct OsInstant(pub(crate) Nanos);

/// A processor, as the operating system numbers it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct CpuId(pub(super) usize);

/// A `SCHED_FIFO` priority, from 1 to 99.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct FifoLevel(pub(crate) u8);

/// A thread, as the operating system numbers it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct OsThread(pub(super) u32);

/// Keeps a value that changes often off the cache lines of its neighbours.
#[derive(Default)]
#[repr(align(128))]
pub(crate) struct CachePadded<T>(pub(crate) T);

/// How often a thread has left its processor.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct SwitchCounts {
    pub(crate) blocked: u64,
    pub(crate) preempted: u64,
}

/// How long a poller may wait.
#[cfg(feature = "socket")]
#[cfg_attr(any(not(target_os = "linux"), probeless_portable), allow(dead_code))]
#[derive(Clone, Copy, Debug)]
pub(crate) enum PollTimeout {
    Zero,
    At(OsInstant),
    Never,
}

/// A change in the readiness of a file descriptor.
#[cfg(feature = "socket")]
#[cfg_attr(any(not(target_os = "linux"), probeless_portable), allow(dead_code))]
#[derive(Clone, Copy, Debug)]
pub(crate) struct PollEvent {
    pub(crate) token: usize,
    pub(crate) is_readable: bool,
    pub(crate) is_writable: bool,
    /// Whether the descriptor has an end, an error or urgent data.
    pub(crate) is_unusual: bool,
    /// The earliest time at which it can have happened.
    pub(crate) earliest: OsInstant,
}
