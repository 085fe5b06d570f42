//! The less urgent work that fills the cores.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use crate::threads::jobs::Laps;

/// Work that spins, in pieces, until the round trips are over. Clones share it.
#[derive(Clone)]
pub struct BackgroundLoad(Arc<LoadState>);

struct LoadState {
    start: Instant,
    is_over: AtomicBool,
    pieces: AtomicU64,
}

impl BackgroundLoad {
    const PIECE: Duration = Duration::from_micros(100);
    /// The time after which the load stops by itself, since it has a real-time priority.
    const LIMIT: Duration = Duration::from_secs(3);

    pub fn new() -> BackgroundLoad {
        BackgroundLoad(Arc::new(LoadState {
            start: Instant::now(),
            is_over: AtomicBool::new(false),
            pieces: AtomicU64::new(0),
        }))
    }

    /// Does one piece, and says if another is wanted.
    pub fn work(&self) -> bool {
        let start = Instant::now();
        while start.elapsed() < BackgroundLoad::PIECE {}
        self.0.pieces.fetch_add(1, Relaxed);
        !self.0.is_over.load(Relaxed) && self.0.start.elapsed() < BackgroundLoad::LIMIT
    }

    /// Ends the work, and gives the 99th percentile of the `laps` that ran beside it.
    pub fn finish(&self, laps: Result<Laps>) -> Result<f64> {
        self.0.is_over.store(true, Relaxed);
        let (laps, elapsed) = (laps?, self.0.start.elapsed());
        ensure!(elapsed < BackgroundLoad::LIMIT, "the load ended first");
        ensure!(self.0.pieces.load(Relaxed) > 0, "the load never ran");
        laps.percentile(99)
    }
}
