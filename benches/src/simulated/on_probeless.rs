//! The jobs on probeless's simulator, with the ideal platform.

use std::ops::ControlFlow;
use std::sync::mpsc;

use anyhow::{Result, ensure};
use futures_util::{AsyncReadExt, AsyncWriteExt};
use probeless::socket::{TcpListener, TcpStream};
use probeless::{Activator, Addr, Context, Link, Platform, Sim, System, Time, ms};

use super::jobs::{LATENCY, Packet, Ring, Simulator, Timers, Token, Total, stamp};
use super::meter;

pub struct Probeless;

pub fn sim() -> Sim {
    Sim::new().platform(Platform::ideal())
}

impl Simulator for Probeless {
    /// Each station is an actor on an activator of its own.
    fn ring(ring: Ring) -> Result<u64> {
        let mut system = System::new();
        let own = |system: &mut System, station: u32| system.activator(station.to_string(), 1);
        let (stations, sum) = describe_ring(&mut system, ring, own, |_| ());
        system.send(stations[0], ring.token());
        sim().run(system)?;
        Ok(sum.get())
    }

    /// Each timer is an actor that schedules a message to itself.
    fn timers(timers: Timers) -> Result<u64> {
        let (mut system, total) = (System::new(), Total::default());
        let main = system.activator("main", 1);
        for (number, timer) in timers.all().enumerate() {
            let total = total.clone();
            let actor = system.actor(main, number.to_string(), move |own| {
                move |firing: u32, cx: &Context| {
                    if firing < timer.firings {
                        cx.send_after(timer.period, own, firing + 1);
                    } else {
                        total.add(timer.score(cx.now() - Time::ZERO));
                    }
                }
            });
            system.send_at(Time::ZERO + timer.period, actor, 1);
        }
        sim().run(system)?;
        Ok(total.get())
    }

    fn round_trips(trips: u32) -> Result<u64> {
        let (mut system, total) = (System::new(), Total::default());
        let names = ["client", "server"];
        let nodes = names.map(|name| system.node(name));
        system.link(nodes[0], nodes[1], Link::datagram().latency(LATENCY));
        let ends: [Addr<Packet>; 2] = names.map(|name| system.reserve(name));
        for side in 0..2 {
            let (total, other) = (total.clone(), ends[1 - side]);
            let activator = system.activator(names[side], 1);
            system.deploy(activator, nodes[side]);
            system.place(activator, ends[side], move |_| {
                move |mut packet: Packet, cx: &Context| match stamp(&mut packet) {
                    count if count < 2 * u64::from(trips) => cx.send(other, packet),
                    count => total.add(count),
                }
            });
            if side == 0 {
                system.task(activator, "start", async move |cx| cx.send(other, [0; 64]));
            }
        }
        let end = sim().run(system)?.end();
        ensure!(end == Time::ZERO + LATENCY * 2 * trips, "it ended at {end}");
        Ok(total.get())
    }

    fn tcp_echo(trips: u32) -> Result<u64> {
        tcp_echo(trips, false)
    }

    /// The system declares each actor, so each has a name and a row in the report.
    fn idle(actors: u32) -> Result<(u64, u64)> {
        let (mut system, woken) = (System::new(), Total::default());
        let main = system.activator("main", 1);
        let all = Vec::from_iter((0..actors).map(|number| {
            let woken = woken.clone();
            system.actor(main, number.to_string(), |_| sleeper(woken))
        }));
        let resident = weigh_and_wake(system, main, |_| all)?;
        Ok((resident, woken.get()))
    }
}

/// Does [`Simulator::tcp_echo`]. If it `flushes`, which is not needed, each write ends an action.
pub fn tcp_echo(trips: u32, flushes: bool) -> Result<u64> {
    const SERVER: ([u8; 4], u16) = ([10, 0, 0, 2], 9);
    let (mut system, (finish, finished)) = (System::new(), mpsc::channel());
    let [client, server] = [("client", [10, 0, 0, 1]), ("server", SERVER.0)].map(|(name, ip)| {
        let (node, activator) = (system.node(name), system.activator(name, 1));
        system.address(node, ip);
        system.deploy(activator, node);
        (node, activator)
    });
    system.link(client.0, server.0, Link::datagram().latency(LATENCY));
    system.task(server.1, "server", async move |cx| {
        let listener = TcpListener::bind(&cx, SERVER).await.expect("a free port");
        serve_echo(listener.accept().await.expect("a caller").0, flushes).await;
    });
    system.task(client.1, "client", async move |cx| {
        let call = async {
            let mut stream = TcpStream::connect(&cx, SERVER).await?;
            let (mut packet, mut count): (Packet, _) = ([0; 64], 0);
            for _ in 0..trips {
                stream.write_all(&packet).await?;
                if flushes {
                    stream.flush().await?;
                }
                stream.read_exact(&mut packet).await?;
                count = stamp(&mut packet);
            }
            anyhow::Ok(count)
        };
        _ = finish.send(call.await);
    });
    sim().run(system)?;
    finished.try_recv()?
}

/// Answers each packet, until the stream ends or fails.
pub async fn serve_echo(mut stream: TcpStream, flushes: bool) {
    let mut packet: Packet = [0; 64];
    while stream.read_exact(&mut packet).await.is_ok() {
        stamp(&mut packet);
        if stream.write_all(&packet).await.is_err() || flushes && stream.flush().await.is_err() {
            return;
        }
    }
}

/// As [`Probeless::idle`], but a task spawns the actors under one name.
pub fn idle_spawned(actors: u32) -> Result<(u64, u64)> {
    let (mut system, woken) = (System::new(), Total::default());
    let main = system.activator("main", 1);
    let shared = woken.clone();
    let resident = weigh_and_wake(system, main, move |cx| {
        Vec::from_iter((0..actors).map(|_| {
            let woken = shared.clone();
            cx.spawn_actor("sleeper", |_| sleeper(woken))
        }))
    })?;
    Ok((resident, woken.get()))
}

fn sleeper(woken: Total) -> impl FnMut(u64, &Context) {
    move |amount, _| woken.add(amount)
}

fn weigh_and_wake(
    mut system: System,
    main: Activator,
    actors: impl FnOnce(&Context) -> Vec<Addr<u64>> + Send + 'static,
) -> Result<u64> {
    let (finish, resident) = mpsc::channel();
    system.task(main, "waker", async move |cx| {
        let actors = actors(&cx);
        cx.sleep(ms(1)).await;
        finish.send(meter::resident()).expect("it is awaited");
        actors.into_iter().for_each(|actor| cx.send(actor, 1));
    });
    sim().run(system)?;
    resident.try_recv()?
}

/// Adds a ring of actors, named by their numbers. `host` gives each its activator, and each action
/// begins with `also`. Returns their addresses, and where the tokens' sum will be.
pub fn describe_ring(
    system: &mut System,
    ring: Ring,
    mut host: impl FnMut(&mut System, u32) -> Activator,
    also: impl Fn(&Context) + Copy + Send + 'static,
) -> (Vec<Addr<Token>>, Total) {
    let total = Total::default();
    let stations = 0..ring.stations;
    let all: Vec<Addr<Token>> = stations.map(|n| system.reserve(n.to_string())).collect();
    for (station, &addr) in (0..).zip(&all) {
        let (total, next) = (total.clone(), all[(station as usize + 1) % all.len()]);
        let activator = host(system, station);
        system.place(activator, addr, move |_| {
            move |token: Token, cx: &Context| {
                also(cx);
                match token.visit(station) {
                    ControlFlow::Continue(token) => cx.send(next, token),
                    ControlFlow::Break(sum) => total.add(sum),
                }
            }
        });
    }
    (all, total)
}

/// Each station is a task on an activator of its own, and reads an unbounded channel.
///
/// `try_send` is the counterpart of the peers' `send`, which is not awaited either. With `AWAITS`
/// a hop is two actions, since an await ends one.
pub fn ring_of_tasks<const AWAITS: bool>(ring: Ring) -> Result<u64> {
    let (mut system, total) = (System::new(), Total::default());
    let (mut senders, inboxes): (Vec<_>, Vec<_>) = (0..ring.stations)
        .map(|station| system.unbounded_channel::<Token>(format!("to {station}")))
        .unzip();
    senders.rotate_left(1);
    for (station, (mut inbox, next)) in (0u32..).zip(inboxes.into_iter().zip(senders)) {
        let total = total.clone();
        let activator = system.activator(station.to_string(), 1);
        // The station that sees the last hop drops its sender, and so the rest end in turn.
        system.task(activator, station.to_string(), async move |_| {
            let mut held = match station {
                0 => Some(ring.token()),
                _ => inbox.recv().await,
            };
            while let Some(token) = held {
                let is_sent = match token.visit(station) {
                    ControlFlow::Continue(token) if AWAITS => next.send(token).await.is_ok(),
                    ControlFlow::Continue(token) => next.try_send(token).is_ok(),
                    ControlFlow::Break(sum) => return total.add(sum),
                };
                assert!(is_sent, "the next station has ended");
                held = inbox.recv().await;
            }
        });
    }
    sim().run(system)?;
    Ok(total.get())
}
