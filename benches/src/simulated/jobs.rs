//! The jobs that each simulator must do, and the answers that it must give.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use anyhow::{Result, ensure};

use super::meter;

/// The jobs, as one simulator does them. Each builds a simulation, runs it and drops it.
pub trait Simulator {
    /// Returns the sum that the token ends with.
    fn ring(ring: Ring) -> Result<u64>;
    /// Returns how many firings there were.
    fn timers(timers: Timers) -> Result<u64>;
    /// Returns the count in the last packet.
    fn round_trips(trips: u32) -> Result<u64>;
    /// Does the same over one TCP connection.
    fn tcp_echo(trips: u32) -> Result<u64>;
    /// Has `actors` wait for a message, reads [`meter::resident`], and then sends each a 1. Returns
    /// the reading, and the sum of what they received.
    fn idle(actors: u32) -> Result<(u64, u64)>;
}

#[derive(Clone, Copy)]
pub enum Job {
    Ring(Ring),
    /// A ring, so many times over. The figure is that of a whole run.
    Runs(Ring, u32),
    Timers(Timers),
    RoundTrips(u32),
    TcpEcho(u32),
    Idle(u32),
}

impl Job {
    /// The job of a workload. It takes the steps of a full run over `divisor`.
    pub fn named(name: &str, divisor: u32) -> Option<Job> {
        let length = |steps: u32| steps / divisor;
        let ring = |stations, hops| Ring { stations, hops };
        Some(match name {
            "sim/ping-pong" => Job::Ring(ring(2, length(1_000_000))),
            "sim/ring" => Job::Ring(ring(1_000, length(2_000_000))),
            "sim/timers" => Job::Timers(Timers::firing(10_000, length(2_000_000))),
            "sim/small-runs" => Job::Runs(ring(5, 100), length(5_000)),
            "sim/round-trips" => Job::RoundTrips(length(200_000)),
            "sim/tcp-echo" => Job::TcpEcho(length(100_000)),
            "sim/idle-memory" => Job::Idle(100_000),
            _ => return None,
        })
    }

    /// Has `S` do it, and checks the answer.
    pub fn measure<S: Simulator>(self) -> Result<f64> {
        match self {
            Job::Ring(ring) => ring.measure(S::ring),
            Job::Runs(ring, runs) => {
                let answer = ring.answer() * u64::from(runs);
                let all = || (0..runs).map(|_| S::ring(ring)).sum();
                meter::timed(runs.into(), answer, all)
            }
            Job::Timers(timers) => {
                let firings = timers.all().map(|timer| u64::from(timer.firings)).sum();
                meter::timed(firings, firings, || S::timers(timers))
            }
            Job::RoundTrips(trips) => time_trips(trips, S::round_trips),
            Job::TcpEcho(trips) => time_trips(trips, S::tcp_echo),
            Job::Idle(actors) => weigh(actors, S::idle),
        }
    }
}

/// The nanoseconds that a round trip takes, in a run that is like [`Simulator::round_trips`].
pub fn time_trips(trips: u32, run: impl FnOnce(u32) -> Result<u64>) -> Result<f64> {
    meter::timed(trips.into(), 2 * u64::from(trips), || run(trips))
}

/// The bytes for each actor of a run that is like [`Simulator::idle`]. The peak that it
/// prints also covers setting up, waking and ending.
pub fn weigh(actors: u32, idle: impl FnOnce(u32) -> Result<(u64, u64)>) -> Result<f64> {
    let (before, peak_before) = (meter::resident()?, meter::peak()?);
    let (during, woken) = idle(actors)?;
    ensure!(
        woken == u64::from(actors),
        "{woken} of {actors} actors woke"
    );
    let peak = (meter::peak()? - peak_before) / u64::from(actors);
    println!("{peak} B at the peak");
    Ok((during - before) as f64 / f64::from(actors))
}

/// One token goes round the stations, from station 0. Each hop is a send, a switch and a receive.
#[derive(Clone, Copy)]
pub struct Ring {
    pub stations: u32,
    pub hops: u32,
}

impl Ring {
    pub fn token(self) -> Token {
        Token {
            hops_left: self.hops,
            sum: 0,
        }
    }

    /// The nanoseconds that a hop takes.
    pub fn measure(self, run: impl FnOnce(Ring) -> Result<u64>) -> Result<f64> {
        meter::timed(self.hops.into(), self.answer(), || run(self))
    }

    pub fn answer(self) -> u64 {
        let sum_below = |end: u32| (0..end).map(u64::from).sum::<u64>();
        let (laps, rest) = (self.hops / self.stations, self.hops % self.stations);
        u64::from(laps) * sum_below(self.stations) + sum_below(rest)
    }
}

/// Adds up the numbers of the stations that it leaves.
#[derive(Clone)]
pub struct Token {
    hops_left: u32,
    sum: u64,
}

impl Token {
    /// The token to pass on from `station`, or the answer after the last hop.
    pub fn visit(self, station: u32) -> ControlFlow<u64, Token> {
        match self.hops_left.checked_sub(1) {
            None => ControlFlow::Break(self.sum),
            Some(hops_left) => ControlFlow::Continue(Token {
                hops_left,
                sum: self.sum + u64::from(station),
            }),
        }
    }
}

/// Periodic timers, with as many of each period from 1 to 100 ms. All go on for the same time.
#[derive(Clone, Copy)]
pub struct Timers {
    count: u32,
    millis: u32,
}

impl Timers {
    /// The shortest run in which `count` timers fire `firings` times.
    pub fn firing(count: u32, firings: u32) -> Timers {
        let of_each_period = |millis: u32| (1..=100).map(|period| millis / period).sum::<u32>();
        let millis = (100..).find(|&millis| of_each_period(millis) * (count / 100) >= firings);
        let millis = millis.expect("the range has no end");
        Timers { count, millis }
    }

    pub fn all(self) -> impl Iterator<Item = Periodic> {
        let periods = (1..=100).cycle().take(self.count as usize);
        periods.map(move |period: u32| Periodic {
            period: Duration::from_millis(period.into()),
            firings: self.millis / period,
        })
    }
}

/// A periodic timer, which first fires one period after the start.
#[derive(Clone, Copy, Default)]
pub struct Periodic {
    pub period: Duration,
    pub firings: u32,
}

impl Periodic {
    /// The timer's share of the answer if its last firing comes `elapsed` after the start: nothing unless
    /// that is on time. madsim's clock moves a little with each poll, hence the slack.
    pub fn score(self, elapsed: Duration) -> u64 {
        let late = elapsed.checked_sub(self.period * self.firings);
        match late.is_some_and(|late| late <= Duration::from_millis(2)) {
            true => self.firings.into(),
            false => 0,
        }
    }
}

/// Each way between the two nodes of a round trip.
pub const LATENCY: Duration = Duration::from_millis(1);

/// A message whose first eight bytes count the times that it has arrived.
pub type Packet = [u8; 64];

/// Counts an arrival, and returns the count.
pub fn stamp(packet: &mut Packet) -> u64 {
    let count = count(packet) + 1;
    packet[..8].copy_from_slice(&count.to_le_bytes());
    count
}

pub fn count(packet: &Packet) -> u64 {
    u64::from_le_bytes(*packet.first_chunk().expect("a packet is longer"))
}

/// A sum that outlives the simulation that adds to it.
#[derive(Clone, Default)]
pub struct Total(Arc<AtomicU64>);

impl Total {
    pub fn add(&self, amount: u64) {
        self.0.fetch_add(amount, Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}
