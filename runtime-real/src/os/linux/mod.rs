//! The system calls, on Linux. Each acts on the calling thread, unless it says otherwise.
#![allow(unsafe_code)]

#[cfg(feature = "socket")]
pub(crate) mod event_times;
mod futex;
mod kernel;
mod lock;
#[cfg(feature = "socket")]
mod poller;
#[cfg(feature = "socket")]
pub(crate) mod socket_calls;

use std::io;
use std::mem::MaybeUninit;
use std::os::unix::thread::JoinHandleExt;
use std::thread::JoinHandle;
use std::time::Duration;

use probeless_core::internal::Nanos;
use rustix::mm::{MlockAllFlags, mlockall};
use rustix::process::{Resource, getrlimit};

use super::{CpuId, FifoLevel, OsInstant, OsThread, SwitchCounts};
pub(crate) use futex::Parker;
pub(crate) use lock::PiLock;
#[cfg(feature = "socket")]
pub(crate) use poller::{PollState, Poller};

const BILLION: u64 = 1_000_000_000;

fn checked(status: impl Into<i64>) -> io::Result<()> {
    match status.into() {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}

#[inline]
fn read_clock(clock: libc::clockid_t) -> Nanos {
    let mut time = libc::timespec::default();
    // SAFETY: `time` is valid for writing, and both of our clocks always exist.
    unsafe { libc::clock_gettime(clock, &mut time) };
    Nanos(time.tv_sec as u64 * BILLION + time.tv_nsec as u64)
}

#[inline]
pub(crate) fn now() -> OsInstant {
    OsInstant(read_clock(libc::CLOCK_MONOTONIC))
}

/// The CPU time used so far. Unlike [`now`], this enters the kernel.
pub(crate) fn cpu_time() -> Option<Nanos> {
    Some(read_clock(libc::CLOCK_THREAD_CPUTIME_ID))
}

pub(crate) fn switches() -> SwitchCounts {
    let mut usage = MaybeUninit::<libc::rusage>::zeroed();
    // SAFETY: `usage` is valid for writing, and all zeros is a valid `rusage`.
    let usage = unsafe {
        libc::getrusage(libc::RUSAGE_THREAD, usage.as_mut_ptr());
        usage.assume_init()
    };
    SwitchCounts {
        blocked: usage.ru_nvcsw as u64,
        preempted: usage.ru_nivcsw as u64,
    }
}

#[inline]
pub(crate) fn current_cpu() -> CpuId {
    // SAFETY: it takes no arguments.
    CpuId(unsafe { libc::sched_getcpu() }.max(0) as usize)
}

/// A bit for each of the most processors that a kernel can be built for. It refuses to fill a set
/// that is too small for those it might have, as those of `libc` and `rustix`, with 1,024, can be.
type CpuSet = [libc::c_ulong; MAX_CPUS / WORD];
const MAX_CPUS: usize = 8192;
const WORD: usize = libc::c_ulong::BITS as usize;

/// The processors that are online, and in both this thread's affinity and its cpuset.
pub(crate) fn allowed_cpus() -> io::Result<Vec<CpuId>> {
    let mut set: CpuSet = [0; _];
    // SAFETY: `set` is valid for writing, and its true size is passed.
    checked(unsafe { libc::sched_getaffinity(0, size_of_val(&set), set.as_mut_ptr().cast()) })?;
    let is_in = |cpu: &usize| set[cpu / WORD] >> (cpu % WORD) & 1 == 1;
    Ok((0..MAX_CPUS).filter(is_in).map(CpuId).collect())
}

pub(crate) fn confine(cpus: &[CpuId]) -> io::Result<()> {
    let mut set: CpuSet = [0; _];
    for CpuId(cpu) in cpus {
        set[cpu / WORD] |= 1 << (cpu % WORD);
    }
    // SAFETY: `set` is valid for reading, and its true size is passed.
    checked(unsafe { libc::sched_setaffinity(0, size_of_val(&set), set.as_ptr().cast()) })
}

#[inline]
pub(crate) fn current_thread() -> OsThread {
    OsThread(kernel::thread_id())
}

/// Moves to `SCHED_FIFO` at `level`, or to the ordinary scheduler.
pub(crate) fn set_level(level: Option<FifoLevel>) -> io::Result<()> {
    // The kernel takes 0 for the caller.
    set_level_of(OsThread(0), level)
}

/// Moves any thread of this process as [`set_level`] does the caller.
///
/// By sched(7), one that is lowered goes to the front of its new level, as rule 10 wants, and one
/// that is raised to the back. A higher level that a [`PiLock`] lends it stays until it unlocks.
pub(crate) fn set_level_of(thread: OsThread, level: Option<FifoLevel>) -> io::Result<()> {
    let (policy, level) = match level {
        Some(FifoLevel(level)) => (libc::SCHED_FIFO, libc::c_int::from(level)),
        None => (libc::SCHED_OTHER, 0),
    };
    // A thread that an action spawns must not inherit a real-time priority.
    let policy = policy | libc::SCHED_RESET_ON_FORK;
    let thread = thread.0 as libc::pid_t;
    // SAFETY: the kernel's `sched_param` is one `int`. This is a raw call because musl has none.
    checked(unsafe { libc::syscall(libc::SYS_sched_setscheduler, thread, policy, &level) })
}

/// Moves another thread to the ordinary scheduler.
pub(crate) fn demote<T>(thread: &JoinHandle<T>) {
    // Clearing the flag would need a privilege.
    let policy = libc::SCHED_OTHER | libc::SCHED_RESET_ON_FORK;
    // SAFETY: all zeros is a valid `sched_param`, and a thread that has a handle is not yet joined.
    unsafe {
        let level = MaybeUninit::<libc::sched_param>::zeroed().assume_init();
        libc::pthread_setschedparam(thread.as_pthread_t() as libc::pthread_t, policy, &level);
    }
}

/// How long a real-time thread may run without sleeping before the process gets `SIGXCPU`.
pub(crate) fn real_time_limit() -> Option<Duration> {
    getrlimit(Resource::Rttime)
        .current
        .map(Duration::from_micros)
}

/// Stops the kernel from rounding an ordinary thread's timers up by 50 µs. A change from a
/// real-time level undoes this.
pub(crate) fn sharpen_timers() {
    _ = rustix::thread::set_current_timer_slack(Some(std::num::NonZeroU64::MIN));
}

/// Locks the whole process's memory. Later mappings, stacks among them, are faulted in at once.
///
/// This comes before the run starts any thread. glibc reserves 64 MiB for each new thread's arena,
/// and all of that counts as locked. So where a limit applies, threads share the arenas that exist.
pub(crate) fn lock_memory() -> io::Result<()> {
    mlockall(MlockAllFlags::CURRENT | MlockAllFlags::FUTURE)?;
    #[cfg(target_env = "gnu")]
    if getrlimit(Resource::Memlock)
        .current
        .is_some_and(|limit| !can_reserve(limit as usize))
    {
        // SAFETY: it takes only integers.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    }
    Ok(())
}

/// Whether so many more `bytes` can be mapped. `CAP_IPC_LOCK` lifts the limit on locked memory, but
/// not in a user namespace, so trying is surer than reading the capability.
#[cfg(target_env = "gnu")]
fn can_reserve(bytes: usize) -> bool {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    // SAFETY: the mapping is new and inaccessible, and nothing else is unmapped.
    unsafe {
        let start = libc::mmap(std::ptr::null_mut(), bytes, libc::PROT_NONE, flags, -1, 0);
        start != libc::MAP_FAILED && libc::munmap(start, bytes) == 0
    }
}

/// Starts to fetch so many `bytes` for writing, since another core may have them.
#[inline]
pub(crate) fn prefetch<T>(start: *const T, bytes: usize) {
    for offset in (0..bytes).step_by(64) {
        let _line = start.wrapping_byte_add(offset);
        // SAFETY: it is a hint, which neither reads nor writes, whatever the address.
        #[cfg(target_arch = "x86_64")]
        unsafe {
            std::arch::asm!("prefetchw [{}]", in(reg) _line, options(readonly, nostack, preserves_flags));
        }
    }
}
