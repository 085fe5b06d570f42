//! Systems and sockets that many tests start from.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use probeless::socket::{SocketOptions, TcpListener, TcpStream, UdpSocket};
use probeless::{Activator, Context, Report, System};

use crate::executor::Executor;
use crate::support::Log;

pub(crate) const V4: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 0);
pub(crate) const V6: SocketAddr = SocketAddr::new(IpAddr::V6(Ipv6Addr::LOCALHOST), 0);

/// Runs `body` as the task "test", which must get to its end. It is given a more urgent activator.
pub(crate) fn run(
    executor: &Executor,
    body: impl AsyncFnOnce(Context, Activator) -> io::Result<()> + Send + 'static,
) -> Report {
    let mut system = System::new();
    let (main, other) = (system.activator("main", 1), system.activator("other", 2));
    let (log, writer) = Log::pair();
    system.task(main, "test", async move |cx| {
        body(cx, other).await.unwrap();
        writer.push(());
    });
    let report = executor
        .run(system)
        .unwrap_or_else(|error| panic!("{error}"));
    assert_eq!(log.take(), [()], "the run ended before the test did");
    report
}

/// Both ends of a connection: that named "client", and then that named "server".
pub(crate) async fn pair(cx: &Context) -> io::Result<(TcpStream, TcpStream)> {
    pair_with(cx, SocketOptions::new().nodelay(true)).await
}

/// Both ends of a connection whose buffers hold far less than a megabyte.
pub(crate) async fn narrow_pair(cx: &Context) -> io::Result<(TcpStream, TcpStream)> {
    let options = SocketOptions::new().send_buffer_size(65_536);
    pair_with(cx, options.recv_buffer_size(65_536)).await
}

pub(crate) async fn pair_with(
    cx: &Context,
    options: SocketOptions,
) -> io::Result<(TcpStream, TcpStream)> {
    let listener = TcpListener::bind_with(cx, V4, &options.clone().name("server")).await?;
    let address = listener.local_addr()?;
    let client = TcpStream::connect_with(cx, address, &options.name("client")).await?;
    Ok((client, listener.accept().await?.0))
}

/// A socket named "sender" that is connected to one named "receiver".
pub(crate) async fn udp_pair(cx: &Context) -> io::Result<(UdpSocket, UdpSocket)> {
    let named = |name| SocketOptions::new().name(name);
    let sender = UdpSocket::bind_with(cx, V4, &named("sender")).await?;
    let receiver = UdpSocket::bind_with(cx, V4, &named("receiver")).await?;
    sender.connect(receiver.local_addr()?).await?;
    Ok((sender, receiver))
}

/// Bytes in which a gap, a repeat or a swap shows.
pub(crate) fn pattern(length: usize) -> Vec<u8> {
    (0..length).map(|index| (index % 251) as u8).collect()
}

#[track_caller]
pub(crate) fn kind<T>(result: io::Result<T>) -> io::ErrorKind {
    result.err().expect("the call should have failed").kind()
}
