//! Sets the round trip of a simulated echo on loopback beside a real one. It is all overhead.

use std::io;
use std::time::Duration;

use futures_util::{AsyncReadExt, AsyncWriteExt};
use probeless::socket::{SocketOptions, TcpListener, TcpStream, UdpSocket};
use probeless::tooling::{ReadableDuration, TextTable};
use probeless::{Activator, Context, Platform, Real, Report, Sim, System, ms, secs, us};

#[derive(Clone, Copy)]
struct EchoCase {
    is_tcp: bool,
    bytes: usize,
    period: Duration,
    cores: usize,
}

async fn tcp_client(cx: Context, server: Activator, case: EchoCase) -> io::Result<()> {
    let options = SocketOptions::new().nodelay(true);
    let listener = TcpListener::bind_with(&cx, "127.0.0.1:0", &options).await?;
    let mut near = TcpStream::connect_with(&cx, listener.local_addr()?, &options).await?;
    let (mut far, _) = listener.accept().await?;
    cx.spawn_on(server, "server", async move |_| {
        let mut message = vec![0; case.bytes];
        while far.read_exact(&mut message).await.is_ok() {
            _ = far.write_all(&message).await;
        }
    });
    let (mut ticks, mut message) = (cx.interval(case.period), vec![0; case.bytes]);
    loop {
        ticks.tick().await;
        near.write_all(&message).await?;
        near.read_exact(&mut message).await?;
    }
}

async fn udp_client(cx: Context, server: Activator, case: EchoCase) -> io::Result<()> {
    let near = UdpSocket::bind(&cx, "127.0.0.1:0").await?;
    let far = UdpSocket::bind(&cx, "127.0.0.1:0").await?;
    near.connect(far.local_addr()?).await?;
    cx.spawn_on(server, "server", async move |_| {
        let mut message = vec![0; case.bytes];
        while let Ok((_, from)) = far.recv_from(&mut message).await {
            _ = far.send_to(&message, from).await;
        }
    });
    let (mut ticks, mut message) = (cx.interval(case.period), vec![0; case.bytes]);
    loop {
        ticks.tick().await;
        near.send(&message).await?;
        near.recv(&mut message).await?;
    }
}

fn system(case: EchoCase) -> System {
    let mut system = System::new();
    let (client, server) = (system.activator("client", 2), system.activator("server", 1));
    system.cores(case.cores);
    system.pin(client, 0);
    system.pin(server, case.cores - 1);
    system.task(client, "client", async move |cx| {
        let ran = match case.is_tcp {
            true => tcp_client(cx, server, case).await,
            false => udp_client(cx, server, case).await,
        };
        ran.expect("loopback works");
    });
    system
}

/// Runs each case for half a second, and gives the median time from the client's tick to the echo.
pub fn compare(real: &Real, platform: &Platform) -> probeless::Result<TextTable> {
    let mut table = TextTable::new(
        &["echo"],
        &["bytes", "period", "cores", "real median", "error"],
    );
    let median = |report: Report| report.response("client").percentile(50.0);
    for (protocol, is_tcp) in [("TCP", true), ("UDP", false)] {
        for (bytes, period) in [(64, us(400)), (16_384, us(400)), (64, ms(5)), (64, ms(20))] {
            for cores in [1, 2] {
                let case = EchoCase {
                    is_tcp,
                    bytes,
                    period,
                    cores,
                };
                let real = median(real.run_for(system(case), secs(1) / 2)?);
                let sim = Sim::new().platform(platform.clone());
                let simulated = median(sim.run_for(system(case), secs(1) / 2)?);
                table.add([
                    protocol.to_owned(),
                    bytes.to_string(),
                    ReadableDuration(period).to_string(),
                    cores.to_string(),
                    ReadableDuration(real).to_string(),
                    format!("{:+.0}%", 100.0 * (simulated.div_duration_f64(real) - 1.0)),
                ]);
            }
        }
    }
    Ok(table)
}
