//! A hyper server and client beside a 1 kHz control loop, on one core.
//!
//! The server tells whoever asks where the controlled axis is. No single request can make the loop
//! late, but a burst can if the server is the more urgent. `tests/examples/http.rs` finds that.
//!
//! ```text
//! cargo run --example http          # for five seconds
//! cargo run --example http -- 60    # for a minute, to try `curl` on the address that it prints
//! cargo run --example http --features sim
//! ```

use std::convert::Infallible;
use std::error::Error;
use std::net::SocketAddr;
use std::time::Duration;

use futures::future::try_join_all;
use http_body_util::{BodyExt, Empty, Full};
use hyper::body::Bytes;
use hyper::service::service_fn;
use hyper::{Request, Response, client, server};
use probeless::socket::{HyperTimer, TcpListener, TcpStream};
use probeless::sync::Watch;
use probeless::{Context, Runtime, System, ms, secs, us};

const CONTROL_PERIOD: Duration = ms(1);
const BURST_PERIOD: Duration = ms(100);
pub(crate) const CONTROL_PRIORITY: u16 = 5;

/// The choices that the test varies.
pub(crate) struct Settings {
    /// The priority of the server and of the client.
    pub(crate) web_priority: u16,
    /// How many requests the client makes at once.
    pub(crate) burst: u64,
}

pub(crate) const SOUND: Settings = Settings {
    web_priority: CONTROL_PRIORITY - 1,
    burst: 8,
};

pub(crate) fn app(
    settings: Settings,
    announce: impl FnOnce(SocketAddr) + Send + 'static,
) -> System {
    let mut system = System::new();
    system.cores(1);
    let controlling = system.activator("controlling", CONTROL_PRIORITY);
    let serving = system.activator("serving", settings.web_priority);
    let asking = system.activator("asking", settings.web_priority);

    let position = system.watch("position", 0);
    let axis = position.clone();
    system.task(controlling, "control", async move |cx| {
        let mut ticks = cx.interval(CONTROL_PERIOD);
        for step in 1.. {
            ticks.tick().await;
            cx.work(us(100));
            axis.set(step);
        }
    });
    system.deadline("control", CONTROL_PERIOD);

    system.task(serving, "listen", async move |cx| {
        let listener = TcpListener::bind(&cx, "127.0.0.1:0").await;
        let listener = listener.expect("loopback has a free port");
        let address = listener.local_addr().expect("the listener is bound");
        announce(address);
        cx.spawn_on(asking, "burst", move |cx| {
            ask_in_bursts(cx, address, settings.burst)
        });
        loop {
            match listener.accept().await {
                Ok((stream, _)) => {
                    let position = position.clone();
                    cx.spawn("serve", move |cx| serve(cx, stream, position));
                }
                Err(error) => eprintln!("A connection was not accepted: {error}"),
            }
        }
    });
    system
}

async fn serve(cx: Context, stream: TcpStream, position: Watch<u64>) {
    let answer = service_fn(async |_request| {
        cx.work(us(200)..=us(400));
        let text = format!("position {}\n", position.get());
        Ok::<_, Infallible>(Response::new(Full::new(Bytes::from(text))))
    });
    let connection = server::conn::http1::Builder::new()
        .timer(HyperTimer::new())
        .header_read_timeout(secs(1))
        .auto_date_header(false) // hyper would take the date from the wall clock.
        .serve_connection(stream, answer);
    if let Err(error) = connection.await {
        eprintln!("A connection failed: {error}");
    }
}

async fn ask_in_bursts(cx: Context, address: SocketAddr, burst: u64) {
    let mut ticks = cx.interval(BURST_PERIOD);
    loop {
        ticks.tick().await;
        let answers = try_join_all((0..burst).map(|_| fetch(&cx, address))).await;
        for answer in answers.expect("the server answers") {
            assert!(answer.starts_with(b"position"));
        }
    }
}

async fn fetch(cx: &Context, address: SocketAddr) -> Result<Bytes, Box<dyn Error>> {
    cx.charge(us(10));
    let stream = TcpStream::connect(cx, address).await?;
    let (mut sender, connection) = client::conn::http1::handshake(stream).await?;
    cx.spawn("connection", |_| connection);
    let request = Request::get("/").header("host", "localhost");
    let request = request.body(Empty::<Bytes>::new())?;
    let response = sender.send_request(request).await?;
    Ok(response.collect().await?.to_bytes())
}

fn main() -> Result<(), Box<dyn Error>> {
    let seconds = std::env::args().nth(1).map_or(Ok(5), |it| it.parse());
    let seconds = seconds.map_err(|_| "the argument is the number of seconds to run for")?;
    let announce = |address| println!("Listening at http://{address}/");
    let report = Runtime::new().run_for(app(SOUND, announce), secs(seconds))?;
    println!("{report}");
    Ok(())
}
