//! The jobs as async tasks, which are the same on tokio, turmoil and madsim.
//!
//! All three use tokio's channels. These are unbounded, since bounded ones measured no faster.

use std::ops::ControlFlow;
use std::pin::pin;
use std::time::Duration;

use anyhow::{Context, Result};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use super::jobs::{Packet, Periodic, Ring, Timers, Token, stamp};
use super::meter;
use super::runtime::task::{JoinHandle, spawn};
use super::runtime::time::{Instant, sleep, sleep_until};

pub async fn ring(ring: Ring) -> Result<u64> {
    let (mut senders, inboxes): (Vec<_>, Vec<_>) =
        (0..ring.stations).map(|_| unbounded_channel()).unzip();
    senders[0].send(ring.token()).ok().context("no station")?;
    senders.rotate_left(1);
    let stations = (0..).zip(inboxes.into_iter().zip(senders));
    sum(stations.map(|(station, (inbox, next))| spawn(relay(station, inbox, next)))).await
}

/// The station that sees the last hop drops its sender, and so the rest end in turn.
async fn relay(
    station: u32,
    mut inbox: UnboundedReceiver<Token>,
    next: UnboundedSender<Token>,
) -> u64 {
    while let Some(token) = inbox.recv().await {
        match token.visit(station) {
            ControlFlow::Continue(token) => next.send(token).expect("the next station waits"),
            ControlFlow::Break(sum) => return sum,
        }
    }
    0
}

pub async fn timers(timers: Timers) -> Result<u64> {
    let start = Instant::now();
    sum(timers.all().map(|timer| spawn(tick(timer, start)))).await
}

/// Resetting one sleep takes tokio fewer instructions than an `interval`, or a new sleep each time.
async fn tick(timer: Periodic, start: Instant) -> u64 {
    let mut due = start;
    let mut alarm = pin!(sleep_until(due));
    for _ in 0..timer.firings {
        due += timer.period;
        alarm.as_mut().reset(due);
        alarm.as_mut().await;
    }
    timer.score(start.elapsed())
}

pub async fn idle(actors: u32) -> Result<(u64, u64)> {
    let (senders, tasks): (Vec<_>, Vec<_>) = (0..actors)
        .map(|_| {
            let (sender, mut inbox) = unbounded_channel();
            (
                sender,
                spawn(async move { inbox.recv().await.unwrap_or(0) }),
            )
        })
        .unzip();
    // Time moves on only once every task waits.
    sleep(Duration::from_secs(1)).await;
    let resident = meter::resident()?;
    senders.iter().try_for_each(|sender| sender.send(1))?;
    Ok((resident, sum(tasks).await?))
}

async fn sum(tasks: impl IntoIterator<Item = JoinHandle<u64>>) -> Result<u64> {
    let mut sum = 0;
    // Collecting them spawns all before any is awaited.
    for task in Vec::from_iter(tasks) {
        sum += task.await?;
    }
    Ok(sum)
}

/// Answers each packet. madsim sends only at a flush, which on turmoil does nothing.
pub async fn serve_echo(mut stream: impl AsyncRead + AsyncWrite + Unpin) -> Result<()> {
    let mut packet: Packet = [0; 64];
    while stream.read_exact(&mut packet).await.is_ok() {
        stamp(&mut packet);
        stream.write_all(&packet).await?;
        stream.flush().await?;
    }
    Ok(())
}

pub async fn call_echo(mut stream: impl AsyncRead + AsyncWrite + Unpin, trips: u32) -> Result<u64> {
    let (mut packet, mut count): (Packet, _) = ([0; 64], 0);
    for _ in 0..trips {
        stream.write_all(&packet).await?;
        stream.flush().await?;
        stream.read_exact(&mut packet).await?;
        count = stamp(&mut packet);
    }
    Ok(count)
}
