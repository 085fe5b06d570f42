//! The round trips on probeless.

use std::sync::mpsc;

use anyhow::{Result, ensure};
use futures_util::{AsyncReadExt, AsyncWriteExt};
use probeless::socket::{SocketOptions, TcpListener, TcpStream, UdpSocket};
use probeless::{Activator, Context, System, Time};
use rustix::process::{Resource, getrlimit, setrlimit};

use super::load::BackgroundLoad;
use crate::harness::Unable;
use crate::simulated::jobs::{Packet, count};
use crate::simulated::on_probeless::{serve_echo, sim};
use crate::threads::jobs::{Laps, Ticks};
use crate::threads::on_probeless::{activators, run};

const LOOPBACK: &str = "127.0.0.1:0";

/// The executor that runs a workload.
#[derive(Clone, Copy)]
pub enum Executor {
    Real,
    Sim,
}

pub fn round_trip(laps: Laps, cores: [usize; 2]) -> Result<f64> {
    let (mut system, (finish, finished)) = (System::new(), mpsc::channel());
    let [here, there] = activators(&mut system, cores)?;
    system.task(here, "caller", async move |cx| {
        _ = finish.send(call(&cx, there, laps).await);
    });
    run(system, finished)??.figure()
}

pub fn loaded(laps: Laps) -> Result<f64> {
    let (mut system, (finish, finished)) = (System::new(), mpsc::channel());
    let load = BackgroundLoad::new();
    for (core, worker) in activators(&mut system, [0, 1])?.into_iter().enumerate() {
        let load = load.clone();
        system.task(worker, format!("load {core}"), async move |cx| {
            while load.work() {
                cx.yield_now().await;
            }
        });
    }
    let [here, there] = [0, 1].map(|core| {
        let activator = system.activator(format!("urgent {core}"), 2);
        system.pin(activator, core);
        activator
    });
    system.task(here, "caller", async move |cx| {
        _ = finish.send(load.finish(call(&cx, there, laps).await));
    });
    run(system, finished)?
}

/// Has a task wait at each of so many `idle` connections, on the activator that calls.
pub fn beside_idle(laps: Laps, idle: u64, executor: Executor) -> Result<f64> {
    let (mut system, (finish, finished)) = (System::new(), mpsc::channel());
    let [here, there] = match executor {
        Executor::Real => allow_descriptors(idle + 100).and(activators(&mut system, [0, 0]))?,
        Executor::Sim => ["here", "there"].map(|name| system.activator(name, 1)),
    };
    system.task(here, "caller", async move |cx| {
        let measure = async {
            let _listeners = connect_idle(&cx, idle).await?;
            call(&cx, there, laps).await
        };
        _ = finish.send(measure.await);
        cx.stop();
    });
    match executor {
        Executor::Real => run(system, finished)??.figure(),
        Executor::Sim => sim().run(system).map(|_| finished.try_recv())???.figure(),
    }
}

pub fn timer(mut ticks: Ticks, has_socket: bool) -> Result<f64> {
    let (mut system, (finish, finished)) = (System::new(), mpsc::channel());
    let [here] = activators(&mut system, [0])?;
    if has_socket {
        system.task(here, "listener", async |cx| {
            let socket = UdpSocket::bind(&cx, LOOPBACK).await.expect("a free port");
            socket.recv(&mut [0]).await.expect("no error");
        });
    }
    system.task(here, "ticker", async move |cx| {
        while let Some(due) = ticks.due() {
            cx.sleep_until(Time::ZERO + due).await;
            ticks.woke(cx.now().since_start());
        }
        _ = finish.send(ticks);
        cx.stop();
    });
    run(system, finished)?.figure()
}

/// Starts an echo on the activator `there`, and does the laps with it.
async fn call(cx: &Context, there: Activator, mut laps: Laps) -> Result<Laps> {
    let options = SocketOptions::new().nodelay(true);
    let listener = TcpListener::bind_with(cx, LOOPBACK, &options).await?;
    let mut stream = TcpStream::connect_with(cx, listener.local_addr()?, &options).await?;
    let (server, _) = listener.accept().await?;
    cx.spawn_on(there, "echo", move |_| serve_echo(server, false));
    let mut packet: Packet = [0; 64];
    loop {
        stream.write_all(&packet).await?;
        stream.read_exact(&mut packet).await?;
        if laps.answered(count(&packet)).is_none() {
            return Ok(laps);
        }
    }
}

/// Makes the connections. Their other ends stay in listeners' backlogs, and so take no descriptors.
async fn connect_idle(cx: &Context, connections: u64) -> Result<Vec<TcpListener>> {
    const EACH: u64 = 100;
    let mut listeners = Vec::new();
    for _ in 0..connections / EACH {
        let listener = TcpListener::bind(cx, LOOPBACK).await?;
        for _ in 0..EACH {
            let mut stream = TcpStream::connect(cx, listener.local_addr()?).await?;
            cx.spawn("idle", async move |_| _ = stream.read(&mut [0]).await);
        }
        listeners.push(listener);
    }
    Ok(listeners)
}

/// Raises the soft limit on file descriptors, if the hard one allows that.
fn allow_descriptors(connections: u64) -> Result<()> {
    // One for each listener too.
    let (needed, mut limit) = (connections + connections / 100, getrlimit(Resource::Nofile));
    ensure!(
        limit.maximum.is_none_or(|most| most >= needed),
        Unable(format!("it needs {needed} file descriptors"))
    );
    limit.current = limit.current.map(|current| current.max(needed));
    Ok(setrlimit(Resource::Nofile, limit)?)
}
