//! The jobs on tokio. Each thread has a current-thread runtime, since the other kind would run both
//! tasks on one worker.

use anyhow::{Context, Result};
use tokio::runtime::Builder;
use tokio::sync::mpsc;
use tokio::time::{Instant, interval_at};

use super::jobs::{Laps, Stream, Ticks};
use super::seat::Seat;

/// Starts `task` on a runtime of its own. The closure waits for the result.
pub(super) fn spawn<T: Send + 'static>(
    core: usize,
    task: impl Future<Output = Result<T>> + Send + 'static,
) -> Result<impl FnOnce() -> Result<T>> {
    let runtime = Builder::new_current_thread().enable_time().build()?;
    Ok(Seat::real_time(core)?.spawn(move || runtime.block_on(task)))
}

pub fn round_trip(mut laps: Laps, [here, there]: [usize; 2]) -> Result<f64> {
    let (ask, mut asked) = mpsc::unbounded_channel::<u64>();
    let (answer, mut answered) = mpsc::unbounded_channel();
    let echo = spawn(there, async move {
        while let Some(number) = asked.recv().await {
            answer.send(number + 1)?;
        }
        Ok(())
    })?;
    let caller = spawn(here, async move {
        ask.send(Laps::FIRST)?;
        while let Some(number) = laps.answered(answered.recv().await.context("no answer")?) {
            ask.send(number)?;
        }
        laps.figure()
    })?;
    echo().and(caller())
}

pub fn stream(mut stream: Stream) -> Result<f64> {
    let (writer, mut reader) = mpsc::unbounded_channel();
    let mut numbers = stream.numbers();
    let sink = spawn(1, async move {
        while let Some(number) = reader.recv().await {
            stream.read(number);
        }
        stream.figure()
    })?;
    let source = spawn(0, async move {
        Ok(numbers.try_for_each(|number| writer.send(number))?)
    })?;
    source().and(sink())
}

pub fn timer(mut ticks: Ticks) -> Result<f64> {
    spawn(0, async move {
        let start = Instant::now();
        let mut interval = interval_at(start + Ticks::PERIOD, Ticks::PERIOD);
        while ticks.due().is_some() {
            interval.tick().await;
            ticks.woke(start.elapsed());
        }
        ticks.figure()
    })?()
}
