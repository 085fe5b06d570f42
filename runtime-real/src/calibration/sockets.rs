//! The prices of socket calls, measured on loopback by a task that makes one call in each action.
//!
//! A call's time is that from the start of its action to the start of the next, and so includes the
//! sending that happens as the action ends. The time of empty actions is taken off. For a cold state,
//! the task sleeps before each connection and each message.

use std::collections::BTreeMap;
use std::future::poll_fn;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::pin::Pin;
use std::sync::mpsc;
use std::time::Duration;

use futures_io::{AsyncRead, AsyncWrite};
use probeless_core::internal::Nanos;
use probeless_core::socket::{SocketOptions, TcpListener, TcpStream, UdpSocket};
use probeless_core::{Context, System, Time, secs, us};

use super::estimate::MedianEstimate;
use super::probes::CoreCondition;
use super::result::SocketFigure;
use crate::Real;

const LOOPBACK: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::LOCALHOST), 0);
/// The bytes that a large message has beyond the one of a small message.
const EXTRA_BYTES: usize = 48 * 1024;
/// Enough rounds for a median, and few enough that their closed connections use up no ports.
const ROUNDS: std::ops::RangeInclusive<usize> = 9..=1000;
/// The pause before each round, which leaves the core to others.
const PAUSE: Duration = us(200);
/// How long the measurement may overrun, as it would if loopback dropped its packets.
const GRACE: Duration = secs(5);

/// The keys of a protocol's prices: for sending and for receiving, each for the call and for a byte.
type TransferKeys = [[&'static str; 2]; 2];
const TCP: TransferKeys = [
    ["tcp_send", "tcp_send_per_byte"],
    ["tcp_receive", "tcp_receive_per_byte"],
];
const UDP: TransferKeys = [
    ["udp_send", "udp_send_per_byte"],
    ["udp_receive", "udp_receive_per_byte"],
];

/// Measures each price of `state` for about `budget`, or says why that is not possible.
pub(super) fn measure(
    real: &Real,
    state: CoreCondition,
    budget: Duration,
) -> Result<Vec<SocketFigure>, String> {
    let (mut system, (result, results)) = (System::new(), mpsc::channel());
    let activator = system.activator("sockets", 1);
    system.task(activator, "sockets", async move |cx| {
        let mut timer = CallTimer {
            cx,
            pause: state.pause(),
            last: Time::ZERO,
            empty: Nanos::ZERO,
            samples: BTreeMap::new(),
        };
        let ran = timer.run(budget).await;
        _ = result.send(ran.map(|()| timer.samples));
    });
    (real.run_for(system, budget + GRACE)).map_err(|error| error.to_string())?;
    let samples = results.try_recv().map_err(|_| "loopback did not answer")?;
    let figure = |(key, samples): (&'static str, Vec<Nanos>)| {
        let is_per_byte = TCP.iter().chain(&UDP).any(|[_, per_byte]| *per_byte == key);
        let units = if is_per_byte { EXTRA_BYTES as u64 } else { 1 };
        SocketFigure {
            state,
            key,
            estimate: MedianEstimate::of(&samples).per(units),
            is_per_byte,
        }
    };
    let samples = samples.map_err(|error| error.to_string())?;
    Ok(samples.into_iter().map(figure).collect())
}

struct CallTimer {
    cx: Context,
    /// The time for which the caches are left to go cold.
    pause: Duration,
    /// The start of the action that is being timed.
    last: Time,
    /// The time of an empty action, in this round.
    empty: Nanos,
    samples: BTreeMap<&'static str, Vec<Nanos>>,
}

impl CallTimer {
    async fn run(&mut self, budget: Duration) -> io::Result<()> {
        let udp = UdpSocket::bind(&self.cx, LOOPBACK).await?;
        let address = udp.local_addr()?;
        let (mut near, mut far) = self.time_connection().await?;
        let mut buffer = vec![0; 1 + EXTRA_BYTES];
        for round in 0..*ROUNDS.end() {
            if round >= *ROUNDS.start() && self.cx.now().since_start() > budget {
                break;
            }
            self.cx.sleep(PAUSE.max(self.pause)).await;
            let connection = self.time_connection().await?;
            drop(connection);
            let closing = self.lap(1).await;
            self.add("close", Nanos(closing.0 / 2));

            let (mut tcp_times, mut udp_times) = ([[Nanos::ZERO; 2]; 3], [[Nanos::ZERO; 2]; 3]);
            for (size, length) in [1, 1, buffer.len()].into_iter().enumerate() {
                let message = &mut buffer[..length];
                tcp_times[size] = self.time_stream(&near, &far, message).await?;
                // Each message acknowledges the one before, as in an exchange of requests and replies.
                (near, far) = (far, near);
                udp_times[size] = self.time_datagram(&udp, address, message).await?;
            }
            self.add_transfers(TCP, tcp_times);
            self.add_transfers(UDP, udp_times);
        }
        Ok(())
    }

    /// Ends the action, and gives the time since the last lap, less that of so many empty `actions`.
    async fn lap(&mut self, actions: u64) -> Nanos {
        self.cx.yield_now().await;
        let start = std::mem::replace(&mut self.last, self.cx.now());
        Nanos::between(start, self.last) - Nanos(self.empty.0 * actions)
    }

    /// Lets the caches go cold, if the state is a cold one. The waking is in no lap.
    async fn cool(&mut self) {
        if !self.pause.is_zero() {
            self.cx.sleep(self.pause).await;
            self.last = self.cx.now();
        }
    }

    fn add(&mut self, key: &'static str, sample: Nanos) {
        self.samples.entry(key).or_default().push(sample);
    }

    /// Adds the times to send and to receive two small messages, and a large one. The first gives
    /// the price of a call. It may warm the caches, so the large one is compared with the second.
    fn add_transfers(&mut self, keys: TransferKeys, [first, small, large]: [[Nanos; 2]; 3]) {
        for (index, [call, per_byte]) in keys.into_iter().enumerate() {
            self.add(call, first[index]);
            self.add(per_byte, large[index] - small[index]);
        }
    }

    /// Times an empty action, and then the making of a connection, whose ends it returns.
    async fn time_connection(&mut self) -> io::Result<(TcpStream, TcpStream)> {
        // The first lap only starts the clock, and the second warms the caches.
        for _ in 0..3 {
            self.empty = self.lap(0).await;
        }
        let options = SocketOptions::new().nodelay(true);
        let listener = TcpListener::bind_with(&self.cx, LOOPBACK, &options).await?;
        let opening = self.lap(2).await;
        self.add("open", opening);
        let client = TcpStream::connect_with(&self.cx, listener.local_addr()?, &options).await?;
        // Connecting opens a socket too.
        let connecting = self.lap(2).await - opening;
        self.add("connect", connecting);
        let (server, _) = listener.accept().await?;
        let accepting = self.lap(2).await;
        self.add("accept", accepting);
        drop(listener);
        self.lap(1).await;
        Ok((client, server))
    }

    async fn time_stream(
        &mut self,
        mut from: &TcpStream,
        mut to: &TcpStream,
        message: &mut [u8],
    ) -> io::Result<[Nanos; 2]> {
        self.cool().await;
        let mut left = poll_fn(|task| Pin::new(&mut from).poll_write(task, message)).await?;
        let sending = self.lap(1).await;
        while left > 0 {
            match poll_fn(|task| Pin::new(&mut to).poll_read(task, message)).await? {
                0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                count => left = left.saturating_sub(count),
            }
        }
        Ok([sending, self.lap(1).await])
    }

    async fn time_datagram(
        &mut self,
        socket: &UdpSocket,
        address: SocketAddr,
        message: &mut [u8],
    ) -> io::Result<[Nanos; 2]> {
        self.cool().await;
        socket.try_send_to(message, address)?;
        let sending = self.lap(1).await;
        socket.recv(message).await?;
        Ok([sending, self.lap(2).await])
    }
}
