//! The jobs on probeless.

use std::sync::mpsc;

use anyhow::{Result, ensure};
use probeless::{Activator, Context, Priorities, Real, System, Time};

use super::jobs::{Laps, Stream, Ticks};
use super::seat::Seat;

/// An activator of one priority on each of `cores`.
pub fn activators<const N: usize>(
    system: &mut System,
    cores: [usize; N],
) -> Result<[Activator; N]> {
    for core in cores {
        // So that it sits out wherever its peers do.
        Seat::real_time(core)?;
    }
    Ok(std::array::from_fn(|index| {
        let activator = system.activator(format!("thread {index}"), 1);
        system.pin(activator, cores[index]);
        activator
    }))
}

/// Runs `system`, and returns the job that it has `finished`.
pub fn run<T>(system: System, finished: mpsc::Receiver<T>) -> Result<T> {
    let report = Real::new().priorities(Priorities::Required).run(system)?;
    ensure!(report.warnings().is_empty(), "{:?}", report.warnings());
    Ok(finished.try_recv()?)
}

pub fn round_trip(laps: Laps, cores: [usize; 2], polls: bool) -> Result<f64> {
    let (mut system, (finish, finished)) = (System::new(), mpsc::channel());
    let [here, there] = activators(&mut system, cores)?;
    if polls {
        system.busy_poll(here);
        system.busy_poll(there);
    }
    let caller = system.reserve("caller");
    let echo = system.actor(there, "echo", move |_| {
        move |number: u64, cx: &Context| cx.send(caller, number + 1)
    });
    let mut laps = Some(laps);
    system.place(here, caller, move |_| {
        move |answer, cx: &Context| match laps.as_mut().and_then(|laps| laps.answered(answer)) {
            Some(number) => cx.send(echo, number),
            None => _ = laps.take().map(|laps| finish.send(laps)),
        }
    });
    system.send(echo, Laps::FIRST);
    run(system, finished)?.figure()
}

/// The source sends `at_once` numbers in an action, and a burst for each acknowledgement.
pub fn stream(stream: Stream, at_once: u64) -> Result<f64> {
    let (mut system, (finish, finished)) = (System::new(), mpsc::channel());
    let [here, there] = activators(&mut system, [0, 1])?;
    let (source, mut numbers) = (system.reserve("source"), stream.numbers());
    let mut stream = Some(stream);
    let sink = system.actor(there, "sink", move |_| {
        move |number: u64, cx: &Context| {
            if let Some(stream) = stream.take_if(|stream| stream.read(number)) {
                _ = finish.send(stream);
            } else if (number + 1).is_multiple_of(Stream::BURST) {
                cx.send(source, Stream::BURST);
            }
        }
    });
    system.place(here, source, move |own| {
        move |allowed: u64, cx: &Context| {
            for number in numbers.by_ref().take(at_once as usize) {
                cx.send(sink, number);
            }
            if allowed > at_once {
                cx.send(own, allowed - at_once);
            }
        }
    });
    system.send(source, Stream::WINDOW);
    run(system, finished)?.figure()
}

pub fn channel_stream(mut stream: Stream) -> Result<f64> {
    let (mut system, (finish, finished)) = (System::new(), mpsc::channel());
    let [here, there] = activators(&mut system, [0, 1])?;
    let (writer, mut reader) = system.channel("numbers", Stream::WINDOW as usize);
    let numbers = stream.numbers();
    system.task(here, "source", |_| async move {
        for number in numbers {
            _ = writer.send(number).await;
        }
    });
    system.task(there, "sink", |_| async move {
        while let Some(number) = reader.recv().await {
            stream.read(number);
        }
        _ = finish.send(stream);
    });
    run(system, finished)?.figure()
}

pub fn timer(mut ticks: Ticks) -> Result<f64> {
    let (mut system, (finish, finished)) = (System::new(), mpsc::channel());
    let [here] = activators(&mut system, [0])?;
    system.task(here, "ticker", |cx| async move {
        while let Some(due) = ticks.due() {
            cx.sleep_until(Time::ZERO + due).await;
            ticks.woke(cx.now().since_start());
        }
        _ = finish.send(ticks);
    });
    run(system, finished)?.figure()
}
