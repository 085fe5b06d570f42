//! The time that TCP takes on a link that loses nothing.

use futures::{AsyncReadExt, AsyncWriteExt};
use probeless::socket::{SocketOptions, TcpListener, TcpStream};
use probeless::{Context, Link, ms, us};

use super::{BYTE_PER_MICROSECOND, SERVER, TwoNodes, accept, connect, plain_link};
use crate::fixtures::{kind, pattern};
use crate::support::{Log, at};

/// The bytes of a full segment: 1,500, less 20 of IPv4's header and 32 of TCP's.
const SEGMENT: usize = 1448;

/// Sends `length` bytes to the server, and returns a log of when it had them all.
fn transfer(two: &mut TwoNodes, length: usize) -> Log<probeless::Time> {
    two.client(async move |cx| connect(&cx).await?.write_all(&pattern(length)).await);
    two.server(async move |cx| {
        let mut bytes = vec![0; length];
        accept(&cx).await?.read_exact(&mut bytes).await?;
        assert!(bytes == pattern(length));
        Ok(cx.now())
    })
}

#[test]
fn a_handshake_takes_a_round_trip_and_the_server_learns_half_of_one_later() {
    let mut two = TwoNodes::new(plain_link());
    let connected = two.client(async |cx| connect(&cx).await.map(|_| cx.now()));
    let accepted = two.server(async |cx| accept(&cx).await.map(|_| cx.now()));
    two.run();
    assert_eq!(
        [connected.take(), accepted.take()],
        [[at(ms(10))], [at(ms(15))]]
    );
}

#[test]
fn a_refusal_takes_a_round_trip() {
    let mut two = TwoNodes::new(plain_link());
    let refused = two.client(async |cx| Ok((kind(connect(&cx).await), cx.now())));
    two.run();
    assert_eq!(
        refused.take(),
        [(std::io::ErrorKind::ConnectionRefused, at(ms(10)))]
    );
}

#[test]
fn segments_take_bandwidth_with_their_headers_and_count_in_the_links_figures() {
    let mut two = TwoNodes::new(plain_link().bandwidth(BYTE_PER_MICROSECOND));
    let received = transfer(&mut two, 2 * SEGMENT);
    let report = two.run();
    // Three steps of the handshake of 52 bytes each, and two packets of 1,500.
    assert_eq!(received.take(), [at(ms(15) + us(3 * 52 + 2 * 1500))]);
    // The client also sends its end, and acknowledges the server's.
    let link = report.link("client", "server");
    assert_eq!((link.sent(), link.bytes()), (6, 4 * 52 + 2 * 1500));
}

#[test]
fn slow_start_sends_ten_segments_and_then_doubles_in_each_round_trip() {
    for (segments, round_trips) in [(10, 0), (11, 1), (30, 1), (31, 2)] {
        let mut two = TwoNodes::new(plain_link());
        let received = transfer(&mut two, segments * SEGMENT);
        two.run();
        assert_eq!(
            received.take(),
            [at(ms(15 + 10 * round_trips))],
            "{segments}"
        );
    }
}

#[test]
fn buffers_grow_until_a_long_transfer_fills_a_fast_link() {
    // 80 Mbit/s hold 400 kB in a round trip of 40 ms, which is six times the first window.
    let link = Link::reliable().latency(ms(20)).bandwidth(80_000_000);
    let mut two = TwoNodes::new(link);
    let received = transfer(&mut two, 7000 * SEGMENT);
    two.run();
    // The packets take 1,050 ms. A window that stayed at 64 KiB would need 6 s.
    assert!((at(ms(1050))..at(ms(1600))).contains(&received.take()[0]));
}

#[test]
fn a_reliable_link_with_a_small_buffer_carries_a_long_transfer_and_messages() {
    let link = Link::reliable()
        .latency(ms(1))
        .bandwidth(BYTE_PER_MICROSECOND);
    let mut two = TwoNodes::new(link.buffer(1000));
    let received = transfer(&mut two, 500 * SEGMENT);
    let sink = (two.system).actor(two.activators[1], "sink", |_| |(), _: &Context| {});
    two.system
        .task(two.activators[0], "messenger", async move |cx| {
            cx.sleep(ms(300)).await;
            cx.send(sink, ());
        });
    let report = two.run();
    assert_eq!(received.take(), [at(ms(3) + us(3 * 52 + 500 * 1500))]);
    let link = report.link("client", "server");
    assert_eq!((link.dropped(), link.peak_backlog()), (0, 1000));
    assert_eq!(report.response("sink").count(), 1);
}

#[test]
fn nagles_algorithm_holds_a_second_small_write_for_the_delayed_acknowledgement() {
    // The first write takes 5 ms, its acknowledgement 40 and 5, the second 5, and the answer 5.
    for (nodelay, expected) in [(false, ms(60)), (true, ms(10))] {
        let mut two = TwoNodes::new(plain_link());
        let took = two.client(async move |cx| {
            let mut stream = TcpStream::connect(&cx, SERVER).await?;
            stream.set_nodelay(nodelay)?;
            // One exchange shows the server's stack that requests are answered.
            stream.write_all(b"ab").await?;
            stream.read_exact(&mut [0]).await?;
            let start = cx.now();
            stream.write_all(b"a").await?;
            stream.flush().await?;
            stream.write_all(b"b").await?;
            stream.read_exact(&mut [0]).await?;
            Ok(cx.now() - start)
        });
        two.server(async |cx| {
            let mut stream = accept(&cx).await?;
            while stream.read_exact(&mut [0; 2]).await.is_ok() {
                stream.write_all(b"!").await?;
            }
            Ok(())
        });
        two.run();
        assert_eq!(took.take(), [expected]);
    }
}

#[test]
fn a_full_backlog_makes_a_connection_wait_for_its_next_try() {
    let mut two = TwoNodes::new(plain_link());
    let connected = two.client(async |cx| {
        let (mut streams, mut times) = (Vec::new(), Vec::new());
        for _ in 0..3 {
            streams.push(connect(&cx).await?);
            times.push(cx.now());
        }
        Ok(times)
    });
    two.server(async |cx| {
        let listener =
            TcpListener::bind_with(&cx, SERVER, &SocketOptions::new().backlog(1)).await?;
        cx.sleep(ms(500)).await;
        for _ in 0..3 {
            listener.accept().await?;
        }
        Ok(())
    });
    two.run();
    // Linux holds one more than the backlog. The third's first SYN, sent at 20 ms, is ignored.
    assert_eq!(connected.take(), [[10, 20, 1030].map(|time| at(ms(time)))]);
}
