//! The jobs on turmoil. All but those on a network stay on one host, where a message costs least.

use std::net::Ipv4Addr;
use std::sync::mpsc;
use std::time::Duration;

use anyhow::{Result, anyhow};
use turmoil::net::{TcpListener, TcpStream, UdpSocket};
use turmoil::{Builder, Sim};

use super::jobs::{LATENCY, Packet, Ring, Simulator, Timers, stamp};
use super::tasks;

const PORT: u16 = 9;

pub struct Turmoil;

impl Simulator for Turmoil {
    fn ring(ring: Ring) -> Result<u64> {
        run(sim(), tasks::ring(ring))
    }

    fn timers(timers: Timers) -> Result<u64> {
        run(sim(), tasks::timers(timers))
    }

    fn round_trips(trips: u32) -> Result<u64> {
        let mut sim = sim();
        sim.host("server", || async {
            let socket = UdpSocket::bind((Ipv4Addr::UNSPECIFIED, PORT)).await?;
            let mut packet: Packet = [0; 64];
            loop {
                let (_, client) = socket.recv_from(&mut packet).await?;
                stamp(&mut packet);
                socket.send_to(&packet, client).await?;
            }
        });
        let server = (sim.lookup("server"), PORT);
        run(sim, async move {
            let socket = UdpSocket::bind((Ipv4Addr::UNSPECIFIED, PORT)).await?;
            let (mut packet, mut count): (Packet, _) = ([0; 64], 0);
            for _ in 0..trips {
                socket.send_to(&packet, server).await?;
                socket.recv_from(&mut packet).await?;
                count = stamp(&mut packet);
            }
            Ok(count)
        })
    }

    fn tcp_echo(trips: u32) -> Result<u64> {
        let mut sim = sim();
        sim.host("server", || async {
            let listener = TcpListener::bind((Ipv4Addr::UNSPECIFIED, PORT)).await?;
            Ok(tasks::serve_echo(listener.accept().await?.0).await?)
        });
        let server = (sim.lookup("server"), PORT);
        run(sim, async move {
            tasks::call_echo(TcpStream::connect(server).await?, trips).await
        })
    }

    fn idle(actors: u32) -> Result<(u64, u64)> {
        run(sim(), tasks::idle(actors))
    }
}

/// Every host runs at each tick, so a tick is as long as the latency allows.
fn sim() -> Sim<'static> {
    Builder::new()
        .simulation_duration(Duration::MAX)
        .tick_duration(LATENCY)
        .min_message_latency(LATENCY)
        .max_message_latency(LATENCY)
        .rng_seed(0)
        .build()
}

fn run<T: 'static>(mut sim: Sim, client: impl Future<Output = Result<T>> + 'static) -> Result<T> {
    let (finish, answer) = mpsc::channel();
    sim.client("client", async move { Ok(finish.send(client.await)?) });
    sim.run().map_err(|error| anyhow!("{error}"))?;
    answer.try_recv()?
}
