//! Gives a peer's thread what probeless gives an activator's.

use std::thread;

use anyhow::{Result, anyhow};
use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

use crate::harness::Unable;

/// One processor, and how a thread is scheduled there.
#[derive(Clone, Copy)]
pub struct Seat {
    cpu: usize,
    /// The `SCHED_FIFO` level, or `None` for the ordinary scheduler.
    level: Option<i32>,
}

impl Seat {
    /// The `core`th of the allowed processors, at the lowest `SCHED_FIFO` level.
    pub fn real_time(core: usize) -> Result<Seat> {
        let seat = Seat {
            level: Some(1),
            ..Seat::ordinary(core)?
        };
        let refused = |_| Unable("it needs SCHED_FIFO; see docs/production.md".into());
        let tried = thread::spawn(move || seat.take()).join();
        tried
            .map_err(|_| anyhow!("it panicked"))?
            .map_err(refused)?;
        Ok(seat)
    }

    /// A thread on `core` under the ordinary scheduler, as for an activator that polls.
    pub fn ordinary(core: usize) -> Result<Seat> {
        let allowed = sched_getaffinity(None)?;
        let mut cpus = (0..CpuSet::MAX_CPU).filter(|&cpu| allowed.is_set(cpu));
        let missing = || Unable(format!("it needs {} cores", core + 1));
        Ok(Seat {
            cpu: cpus.nth(core).ok_or_else(missing)?,
            level: None,
        })
    }

    /// A seat on the same processor, at the next `SCHED_FIFO` level.
    pub fn more_urgent(self) -> Seat {
        let level = self.level.map(|level| level + 1);
        Seat { level, ..self }
    }

    /// Puts the calling thread there.
    pub fn take(self) -> Result<()> {
        let mut set = CpuSet::new();
        set.set(self.cpu);
        sched_setaffinity(None, &set)?;
        if let Some(sched_priority) = self.level {
            let level = libc::sched_param { sched_priority };
            // SAFETY: `level` outlives the call, and 0 is the calling thread.
            if unsafe { libc::sched_setscheduler(0, libc::SCHED_FIFO, &level) } != 0 {
                return Err(std::io::Error::last_os_error().into());
            }
        }
        Ok(())
    }

    /// Starts `work` on a thread there. The closure that it returns waits for the result.
    pub fn spawn<T: Send + 'static>(
        self,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> impl FnOnce() -> Result<T> {
        let thread = thread::spawn(move || self.take().and_then(|()| work()));
        || thread.join().map_err(|_| anyhow!("a thread panicked"))?
    }
}
