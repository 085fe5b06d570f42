//! Does one workload on madsim, and prints its figure. The benchmarks build and run it.

#[expect(dead_code, reason = "only the other program uses some of it")]
#[path = "../../src/simulated/jobs.rs"]
mod jobs;
#[path = "../../src/harness/meter.rs"]
mod meter;
#[path = "../../src/simulated/tasks.rs"]
mod tasks;

use std::env;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use madsim::net::{Endpoint, TcpListener, TcpStream};
use madsim::runtime::Runtime;
use madsim::{self as runtime, Config};

use jobs::{Job, LATENCY, Packet, Ring, Simulator, Timers, stamp};

/// Addresses in madsim's simulated network.
const CLIENT: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::new(10, 0, 0, 1)), 9);
const SERVER: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::new(10, 0, 0, 2)), 9);
const TAG: u64 = 0;

struct Madsim;

impl Simulator for Madsim {
    fn ring(ring: Ring) -> Result<u64> {
        Runtime::new().block_on(tasks::ring(ring))
    }

    fn timers(timers: Timers) -> Result<u64> {
        Runtime::new().block_on(tasks::timers(timers))
    }

    fn round_trips(trips: u32) -> Result<u64> {
        between_nodes(serve(), call(trips))
    }

    fn tcp_echo(trips: u32) -> Result<u64> {
        let server = async {
            let listener = TcpListener::bind(SERVER).await?;
            tasks::serve_echo(listener.accept().await?.0).await
        };
        between_nodes(server, async move {
            // A connection that came before the listener would be refused.
            madsim::time::sleep(Duration::from_secs(10)).await;
            tasks::call_echo(TcpStream::connect(SERVER).await?, trips).await
        })
    }

    fn idle(actors: u32) -> Result<(u64, u64)> {
        Runtime::new().block_on(tasks::idle(actors))
    }
}

fn between_nodes(
    server: impl Future<Output = Result<()>> + Send + 'static,
    client: impl Future<Output = Result<u64>> + Send + 'static,
) -> Result<u64> {
    let mut config = Config::default();
    config.net.send_latency = LATENCY..LATENCY + Duration::from_nanos(1);
    let runtime = Runtime::with_seed_and_config(0, config);
    let node = |at: SocketAddr| runtime.create_node().ip(at.ip()).build();
    node(SERVER).spawn(server);
    runtime.block_on(node(CLIENT).spawn(client))?
}

async fn serve() -> Result<()> {
    let endpoint = Endpoint::bind(SERVER).await?;
    let mut packet: Packet = [0; 64];
    loop {
        let (_, client) = endpoint.recv_from(TAG, &mut packet).await?;
        stamp(&mut packet);
        endpoint.send_to(client, TAG, &packet).await?;
    }
}

async fn call(trips: u32) -> Result<u64> {
    let endpoint = Endpoint::bind(CLIENT).await?;
    let (mut packet, mut count): (Packet, _) = ([0; 64], 0);
    for _ in 0..trips {
        endpoint.send_to(SERVER, TAG, &packet).await?;
        endpoint.recv_from(TAG, &mut packet).await?;
        count = stamp(&mut packet);
    }
    Ok(count)
}

/// The timing is outside any simulation, where madsim leaves the clock alone.
fn main() -> Result<()> {
    let [workload, divisor] = &Vec::from_iter(env::args().skip(1))[..] else {
        bail!("give a workload, and what to divide its length by");
    };
    let job = Job::named(workload, divisor.parse()?).context("no such workload")?;
    println!("{}", job.measure::<Madsim>()?);
    Ok(())
}
