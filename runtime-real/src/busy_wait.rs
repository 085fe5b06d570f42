//! Gives `Context::work` a processor to use up.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use probeless_core::internal::{Nanos, ThreadHost};

use crate::primitives::{AtomicBool, spin_loop};
use crate::run::RunState;
use crate::stopwatch::own_time;

pub(crate) struct BusyWait {
    pub(crate) run: Arc<RunState>,
    pub(crate) is_aborted: Arc<AtomicBool>,
}

impl ThreadHost for BusyWait {
    fn burn(&self, cost: Nanos) {
        if cost == Nanos::ZERO {
            return;
        }
        let run = &self.run;
        let goal = own_time() + cost;
        while own_time() < goal && run.now() <= run.end() && !self.is_aborted.load(Relaxed) {
            spin_loop();
        }
    }

    fn start_instant(&self) -> Option<Instant> {
        Some(self.run.clock.start_instant())
    }
}
