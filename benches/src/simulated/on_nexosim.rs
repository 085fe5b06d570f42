//! The jobs on NeXosim's single-threaded executor.
//!
//! A model must be serializable, for saving a simulation. None is saved here, so fields are skipped.

use std::ops::ControlFlow;
use std::time::Duration;

use anyhow::{Error, Result};
use nexosim::model::{Context, Model, schedulable};
use nexosim::ports::Output;
use nexosim::simulation::{Mailbox, SimInit, Simulation};
use nexosim::time::MonotonicTime;
use serde::{Deserialize, Serialize};

use super::jobs::{Periodic, Ring, Simulator, Timers, Token, Total};
use crate::harness::{Unable, meter};

const START: MonotonicTime = MonotonicTime::EPOCH;

pub struct Nexosim;

impl Simulator for Nexosim {
    fn ring(ring: Ring) -> Result<u64> {
        let (mut bench, total) = (SimInit::with_num_threads(1), Total::default());
        let mailboxes = Vec::from_iter((0..ring.stations).map(|_| mailbox()));
        let mut addresses = Vec::from_iter(mailboxes.iter().map(Mailbox::address));
        addresses.rotate_left(1);
        for (number, (mailbox, next)) in (0..).zip(mailboxes.into_iter().zip(addresses)) {
            let mut station = Station {
                number,
                next: Output::default(),
                first: (number == 0).then(|| ring.token()),
                total: total.clone(),
            };
            station.next.connect(Station::pass, next);
            bench = bench.add_model(station, mailbox, &number.to_string());
        }
        start(bench)?.run().map_err(as_text)?;
        Ok(total.get())
    }

    fn timers(timers: Timers) -> Result<u64> {
        let (mut bench, total) = (SimInit::with_num_threads(1), Total::default());
        let mut end = Duration::ZERO;
        for (number, timer) in timers.all().enumerate() {
            end = end.max(timer.period * timer.firings);
            let total = total.clone();
            let ticker = Ticker {
                fired: 0,
                timer,
                total,
            };
            bench = bench.add_model(ticker, mailbox(), &number.to_string());
        }
        start(bench)?.step_until(end).map_err(as_text)?;
        Ok(total.get())
    }

    fn round_trips(_: u32) -> Result<u64> {
        Err(Unable("it simulates no network".into()).into())
    }

    fn tcp_echo(trips: u32) -> Result<u64> {
        Self::round_trips(trips)
    }

    fn idle(actors: u32) -> Result<(u64, u64)> {
        let (mut bench, woken) = (SimInit::with_num_threads(1), Total::default());
        let mut addresses = Vec::new();
        for number in 0..actors {
            let (mailbox, woken) = (mailbox(), woken.clone());
            addresses.push(mailbox.address());
            bench = bench.add_model(Sleeper { woken }, mailbox, &number.to_string());
        }
        // Clones of an output share their connections, so these can be made after the reading.
        let mut all = Output::default();
        let waker = Waker { all: all.clone() };
        let mut simulation = start(bench.add_model(waker, mailbox(), "waker"))?;
        let resident = meter::resident()?;
        addresses
            .iter()
            .for_each(|to| all.connect(Sleeper::wake, to));
        simulation.run().map_err(as_text)?;
        Ok((resident, woken.get()))
    }
}

fn start(bench: SimInit) -> Result<Simulation> {
    bench.init(START).map_err(as_text)
}

/// NeXosim's errors are not `Sync`.
fn as_text(error: impl ToString) -> Error {
    Error::msg(error.to_string())
}

/// No model ever has more than one message waiting, and the default of 16 takes more memory.
fn mailbox<M: Model>() -> Mailbox<M> {
    Mailbox::with_capacity(1)
}

#[derive(Serialize, Deserialize)]
struct Station {
    number: u32,
    #[serde(skip)]
    next: Output<Token>,
    #[serde(skip)]
    first: Option<Token>,
    #[serde(skip)]
    total: Total,
}

#[Model]
impl Station {
    #[nexosim(init)]
    async fn init(&mut self) {
        if let Some(token) = self.first.take() {
            self.pass(token).await;
        }
    }

    async fn pass(&mut self, token: Token) {
        match token.visit(self.number) {
            ControlFlow::Continue(token) => self.next.send(token).await,
            ControlFlow::Break(sum) => self.total.add(sum),
        }
    }
}

#[derive(Serialize, Deserialize)]
struct Ticker {
    fired: u32,
    #[serde(skip)]
    timer: Periodic,
    #[serde(skip)]
    total: Total,
}

#[Model]
impl Ticker {
    #[nexosim(init)]
    async fn init(&mut self, cx: &Context<Self>) {
        let period = self.timer.period;
        cx.schedule_periodic_event(period, period, schedulable!(Self::fire), ())
            .expect("the period is not zero");
    }

    #[nexosim(schedulable)]
    fn fire(&mut self, (): (), cx: &Context<Self>) {
        self.fired += 1;
        if self.fired == self.timer.firings {
            self.total
                .add(self.timer.score(cx.time().duration_since(START)));
        }
    }
}

#[derive(Serialize, Deserialize)]
struct Sleeper {
    #[serde(skip)]
    woken: Total,
}

#[Model]
impl Sleeper {
    fn wake(&mut self, amount: u64) {
        self.woken.add(amount);
    }
}

#[derive(Serialize, Deserialize)]
struct Waker {
    all: Output<u64>,
}

#[Model]
impl Waker {
    #[nexosim(init)]
    async fn init(&mut self, cx: &Context<Self>) {
        cx.schedule_event(Duration::from_secs(1), schedulable!(Self::wake_all), ())
            .expect("the delay is not zero");
    }

    #[nexosim(schedulable)]
    async fn wake_all(&mut self) {
        self.all.send(1).await;
    }
}
