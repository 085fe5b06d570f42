//! Sockets in simulation (rules 40 to 42), with exact times.

mod addresses;
mod costs;
mod datagrams;
mod endings;
mod faults;
mod losses;
#[path = "../../support/panics.rs"]
pub(crate) mod panics;
mod priorities;
mod properties;
mod reads;
mod timing;

use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use probeless::socket::{SocketOptions, TcpListener, TcpStream};
use probeless::{Activator, Context, Link, Node, Platform, Report, Sim, System, ms};

use crate::support::{Log, with_watchdog};

const CLIENT_IP: IpAddr = IpAddr::V4(Ipv4Addr::new(10, 0, 0, 1));
const SERVER_IP: IpAddr = IpAddr::V4(Ipv4Addr::new(10, 0, 0, 2));
const SERVER: SocketAddr = SocketAddr::new(SERVER_IP, 80);

/// The bandwidth at which a byte takes a microsecond.
const BYTE_PER_MICROSECOND: u64 = 8_000_000;

fn sim() -> Sim {
    Sim::new().platform(Platform::ideal()).seed(0)
}

/// A link with a round trip of 10 ms, which makes the retransmission timeout 210 ms.
fn plain_link() -> Link {
    Link::datagram().latency(ms(5))
}

/// The nodes "client" and "server", each with one activator.
struct TwoNodes {
    system: System,
    nodes: [Node; 2],
    activators: [Activator; 2],
}

impl TwoNodes {
    fn new(link: Link) -> TwoNodes {
        let mut system = System::new();
        let nodes = ["client", "server"].map(|name| system.node(name));
        let activators = ["near", "far"].map(|name| system.activator(name, 1));
        for (index, ip) in [CLIENT_IP, SERVER_IP].into_iter().enumerate() {
            system.deploy(activators[index], nodes[index]);
            system.address(nodes[index], ip);
        }
        system.link(nodes[0], nodes[1], link);
        TwoNodes {
            system,
            nodes,
            activators,
        }
    }

    /// Adds the task "client", and returns a log that gets its result.
    fn client<T: Send + 'static>(
        &mut self,
        body: impl AsyncFnOnce(Context) -> io::Result<T> + Send + 'static,
    ) -> Log<T> {
        task(&mut self.system, self.activators[0], "client", body)
    }

    /// Adds the task "server", and returns a log that gets its result.
    fn server<T: Send + 'static>(
        &mut self,
        body: impl AsyncFnOnce(Context) -> io::Result<T> + Send + 'static,
    ) -> Log<T> {
        task(&mut self.system, self.activators[1], "server", body)
    }

    fn run(self) -> Report {
        self.run_on(sim())
    }

    fn run_on(self, sim: Sim) -> Report {
        with_watchdog(|| sim.run(self.system)).unwrap_or_else(|error| panic!("{error}"))
    }
}

fn task<T: Send + 'static>(
    system: &mut System,
    on: Activator,
    name: &str,
    body: impl AsyncFnOnce(Context) -> io::Result<T> + Send + 'static,
) -> Log<T> {
    let (log, writer) = Log::pair();
    system.task(on, name, async move |cx| {
        writer.push(body(cx).await.unwrap())
    });
    log
}

/// Connects to the server, without Nagle's delay.
async fn connect(cx: &Context) -> io::Result<TcpStream> {
    TcpStream::connect_with(cx, SERVER, &SocketOptions::new().nodelay(true)).await
}

/// Takes the server's first connection.
async fn accept(cx: &Context) -> io::Result<TcpStream> {
    Ok(TcpListener::bind(cx, SERVER).await?.accept().await?.0)
}
