//! The round trips on tokio, with a current-thread runtime for each end.

use std::net;
use std::sync::{Arc, Barrier};

use anyhow::Result;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::runtime::Builder;

use super::load::BackgroundLoad;
use crate::simulated::jobs::{Packet, count, stamp};
use crate::threads::jobs::Laps;
use crate::threads::seat::Seat;

/// The most that the less urgent work shares with the round trips.
#[derive(Clone, Copy, PartialEq)]
pub enum Sharing {
    /// The work is a task beside them, and yields after each piece.
    Runtime,
    /// The work has threads of its own, at a lower real-time priority.
    Core,
}

pub fn round_trip(laps: Laps, [here, there]: [usize; 2]) -> Result<f64> {
    let [client, server] = connection()?;
    let echo = Seat::real_time(there)?.spawn(|| block_on(serve(server)));
    let caller = Seat::real_time(here)?.spawn(|| block_on(call(client, laps)));
    echo().and(caller())?.figure()
}

pub fn loaded(laps: Laps, sharing: Sharing) -> Result<f64> {
    let ([client, server], load) = (connection()?, BackgroundLoad::new());
    let seats = [Seat::real_time(0)?, Seat::real_time(1)?];
    // No work may start while this thread, which it would starve, has others to start.
    let start = Arc::new(Barrier::new(if sharing == Sharing::Core { 4 } else { 2 }));
    let mut workers = Vec::new();
    for seat in seats.into_iter().filter(|_| sharing == Sharing::Core) {
        let (start, load) = (start.clone(), load.clone());
        workers.push(seat.spawn(move || {
            start.wait();
            while load.work() {}
            Ok(())
        }));
    }
    let begin = || {
        let (start, load) = (start.clone(), load.clone());
        async move {
            start.wait();
            if sharing == Sharing::Runtime {
                tokio::spawn(async move {
                    while load.work() {
                        tokio::task::yield_now().await;
                    }
                });
            }
        }
    };
    let (serving, calling) = (begin(), begin());
    let echo = seats[1].more_urgent().spawn(|| {
        block_on(async move {
            serving.await;
            serve(server).await
        })
    });
    let caller = seats[0].more_urgent().spawn(move || {
        block_on(async move {
            calling.await;
            load.finish(call(client, laps).await)
        })
    });
    workers.into_iter().try_for_each(|worker| worker())?;
    echo().and(caller())
}

/// Runs `main` as a task. As the runtime's main future it would wait for up to 61 polls of others.
fn block_on<T: Send + 'static>(
    main: impl Future<Output = Result<T>> + Send + 'static,
) -> Result<T> {
    let runtime = Builder::new_current_thread().enable_io().build()?;
    runtime.block_on(runtime.spawn(main))?
}

fn connection() -> Result<[net::TcpStream; 2]> {
    let listener = net::TcpListener::bind("127.0.0.1:0")?;
    let client = net::TcpStream::connect(listener.local_addr()?)?;
    let ends = [client, listener.accept()?.0];
    for end in &ends {
        end.set_nodelay(true)?;
        end.set_nonblocking(true)?;
    }
    Ok(ends)
}

async fn serve(stream: net::TcpStream) -> Result<()> {
    let (mut stream, mut packet): (_, Packet) = (TcpStream::from_std(stream)?, [0; 64]);
    while stream.read_exact(&mut packet).await.is_ok() {
        stamp(&mut packet);
        stream.write_all(&packet).await?;
    }
    Ok(())
}

async fn call(stream: net::TcpStream, mut laps: Laps) -> Result<Laps> {
    let (mut stream, mut packet): (_, Packet) = (TcpStream::from_std(stream)?, [0; 64]);
    loop {
        stream.write_all(&packet).await?;
        stream.read_exact(&mut packet).await?;
        if laps.answered(count(&packet)).is_none() {
            return Ok(laps);
        }
    }
}
