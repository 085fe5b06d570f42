//! The work that every contender does with its messages, and how its figure is taken and checked.

use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

/// One side sends a number, and the other answers with the next.
pub struct Laps {
    wanted: usize,
    times: Vec<Duration>,
    last: Instant,
    wrong: u32,
}

impl Laps {
    pub const FIRST: u64 = 0;

    pub fn new(count: u32) -> Laps {
        Laps {
            wanted: count as usize,
            times: Vec::with_capacity(count as usize),
            last: Instant::now(),
            wrong: 0,
        }
    }

    /// Takes an answer, and gives the number to send next, unless that was the last lap.
    pub fn answered(&mut self, answer: u64) -> Option<u64> {
        let now = Instant::now();
        self.times.push(now - self.last);
        self.last = now;
        self.wrong += u32::from(answer != self.times.len() as u64);
        (self.times.len() < self.wanted).then_some(answer)
    }

    pub fn figure(self) -> Result<f64> {
        self.percentile(50)
    }

    pub fn percentile(self, percent: usize) -> Result<f64> {
        ensure!(self.wrong == 0, "{} answers were wrong", self.wrong);
        percentile(self.times, self.wanted, percent)
    }
}

/// One side sends the numbers from 0, and the other checks their order.
pub struct Stream {
    count: u64,
    read: u64,
    wrong: u32,
    first: Option<Instant>,
    elapsed: Duration,
}

impl Stream {
    /// How many may be on their way, where the sender is held back.
    pub const WINDOW: u64 = 1024;
    /// How many an actor may send for each acknowledgement.
    pub const BURST: u64 = Stream::WINDOW / 4;

    pub fn new(count: u32) -> Stream {
        Stream {
            count: count.into(),
            read: 0,
            wrong: 0,
            first: None,
            elapsed: Duration::ZERO,
        }
    }

    pub fn numbers(&self) -> Range<u64> {
        0..self.count
    }

    /// Takes a number, and says if it was the last.
    #[inline]
    pub fn read(&mut self, number: u64) -> bool {
        let first = *self.first.get_or_insert_with(Instant::now);
        self.wrong += u32::from(number != self.read);
        self.read += 1;
        if self.read == self.count {
            self.elapsed = first.elapsed();
        }
        self.read == self.count
    }

    pub fn figure(self) -> Result<f64> {
        let (read, count) = (self.read, self.count);
        ensure!(self.wrong == 0, "{} were out of order", self.wrong);
        ensure!(read == count, "{read} of {count} came");
        Ok(self.elapsed.as_nanos() as f64 / count as f64)
    }
}

/// A thread sleeps until each multiple of a period.
pub struct Ticks {
    wanted: usize,
    lateness: Vec<Duration>,
    early: u32,
}

impl Ticks {
    pub const PERIOD: Duration = Duration::from_millis(1);

    pub fn new(count: u32) -> Ticks {
        Ticks {
            wanted: count as usize,
            lateness: Vec::with_capacity(count as usize),
            early: 0,
        }
    }

    /// When the next is due, counted from the start, unless all have come.
    pub fn due(&self) -> Option<Duration> {
        let done = self.lateness.len();
        (done < self.wanted).then(|| Ticks::PERIOD * (done as u32 + 1))
    }

    /// Notes that the thread woke so long after the start.
    pub fn woke(&mut self, at: Duration) {
        let late = self.due().and_then(|due| at.checked_sub(due));
        self.early += u32::from(late.is_none());
        self.lateness.push(late.unwrap_or_default());
    }

    pub fn figure(self) -> Result<f64> {
        ensure!(self.early == 0, "{} ticks were early", self.early);
        percentile(self.lateness, self.wanted, 50)
    }
}

fn percentile(mut times: Vec<Duration>, wanted: usize, percent: usize) -> Result<f64> {
    ensure!(times.len() == wanted, "{} of {wanted} came", times.len());
    Ok(times
        .select_nth_unstable(wanted * percent / 100)
        .1
        .as_nanos() as f64)
}
