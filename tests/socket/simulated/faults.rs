//! TCP under loss, partitions, holds and crashes.

use std::io::ErrorKind;
use std::time::Duration;

use futures::{AsyncReadExt, AsyncWriteExt};
use probeless::socket::{SocketOptions, TcpListener, TcpStream};
use probeless::{Fault, Link, System, Time, ms, secs};

use super::{CLIENT_IP, SERVER, SERVER_IP, TwoNodes, accept, connect, plain_link, sim, task};
use crate::fixtures::{kind, pattern};
use crate::support::{Log, at};

fn partition(two: &TwoNodes) -> Fault {
    Fault::partition([two.nodes[0]], [two.nodes[1]])
}

/// Has the client write a byte at each of `times`, and returns when the server had each.
fn arrivals(mut two: TwoNodes, times: &'static [u64]) -> Vec<Time> {
    two.client(async move |cx| {
        let mut stream = connect(&cx).await?;
        for &time in times {
            cx.sleep_until(at(ms(time))).await;
            stream.write_all(b"x").await?;
        }
        stream.read(&mut [0]).await
    });
    let log = two.server(async move |cx| {
        let (mut stream, mut arrivals) = (accept(&cx).await?, Vec::new());
        for _ in times {
            stream.read_exact(&mut [0]).await?;
            arrivals.push(cx.now());
        }
        Ok(arrivals)
    });
    two.run();
    log.take().concat()
}

fn cut_at_100_ms(link: Link, length: Duration) -> TwoNodes {
    let mut two = TwoNodes::new(link);
    (two.system).fault(partition(&two).after(ms(100)).lasting(length));
    two
}

#[test]
fn a_lost_segment_is_sent_again_after_the_timeout_and_holds_up_the_next() {
    let two = cut_at_100_ms(plain_link(), ms(1));
    assert_eq!(arrivals(two, &[100, 150]), [at(ms(100 + 210 + 5)); 2]);
}

#[test]
fn each_timeout_doubles_the_next() {
    let two = cut_at_100_ms(plain_link(), secs(1));
    assert_eq!(arrivals(two, &[100]), [at(ms(100 + 210 + 420 + 840 + 5))]);
}

#[test]
fn three_later_segments_have_a_lost_one_sent_again_at_once() {
    // The third's acknowledgement is back at 140 ms.
    let two = cut_at_100_ms(plain_link(), ms(1));
    assert_eq!(arrivals(two, &[100, 110, 120, 130]), [at(ms(145)); 4]);
}

#[test]
fn a_reliable_link_and_a_hold_keep_segments_until_they_end() {
    let two = cut_at_100_ms(Link::reliable().latency(ms(5)), secs(1));
    assert_eq!(arrivals(two, &[100]), [at(ms(1105))]);
    let mut two = TwoNodes::new(plain_link());
    let hold = Fault::hold([two.nodes[0]], [two.nodes[1]]);
    two.system.fault(hold.after(ms(100)).lasting(secs(1)));
    assert_eq!(arrivals(two, &[100]), [at(ms(1105))]);
}

#[test]
fn a_lost_handshake_is_tried_each_second_and_then_less_often() {
    // Tries leave at 0, 1, 2, 3, 4, 5, 7 and 11 s.
    for (cut_for, connected_at) in [(500, 1010), (4500, 5010), (7500, 11_010)] {
        let mut two = TwoNodes::new(plain_link());
        two.system.fault(partition(&two).lasting(ms(cut_for)));
        let connected = two.client(async |cx| connect(&cx).await.map(|_| cx.now()));
        two.server(async |cx| accept(&cx).await.map(drop));
        two.run();
        assert_eq!(connected.take(), [at(ms(connected_at))]);
    }
}

#[test]
fn a_handshake_times_out_after_131_seconds_or_the_stated_time() {
    let stated = SocketOptions::new().timeout(ms(2500));
    for (options, limit) in [(SocketOptions::new(), secs(131)), (stated, ms(2500))] {
        let mut two = TwoNodes::new(plain_link().loss(1.0));
        let failed = two.client(async move |cx| {
            Ok((
                kind(TcpStream::connect_with(&cx, SERVER, &options).await),
                cx.now(),
            ))
        });
        two.run();
        assert_eq!(failed.take(), [(ErrorKind::TimedOut, at(limit))]);
    }
}

#[test]
fn unacknowledged_bytes_time_out_a_quarter_of_an_hour_after_they_are_first_resent() {
    let mut two = TwoNodes::new(plain_link());
    two.system.fault(partition(&two).after(ms(100)));
    let failed = two.client(async |cx| {
        let mut stream = connect(&cx).await?;
        cx.sleep_until(at(ms(100))).await;
        stream.write_all(b"x").await?;
        Ok((kind(stream.read(&mut [0]).await), cx.now()))
    });
    two.server(async |cx| accept(&cx).await?.read(&mut [0]).await);
    two.run();
    assert_eq!(
        failed.take(),
        [(ErrorKind::TimedOut, at(ms(100 + 210 + 924_600)))]
    );
}

#[test]
fn a_lost_window_update_is_repaired_by_a_probe() {
    let mut two = cut_at_100_ms(plain_link(), ms(1));
    two.client(async |cx| {
        let mut stream = connect(&cx).await?;
        stream.write_all(&pattern(3000)).await?;
        stream.read(&mut [0]).await
    });
    let received = two.server(async |cx| {
        // Its window is two full segments.
        let options = SocketOptions::new().recv_buffer_size(2 * 1448);
        let listener = TcpListener::bind_with(&cx, SERVER, &options).await?;
        let (mut stream, _) = listener.accept().await?;
        cx.sleep_until(at(ms(100))).await;
        stream.read_exact(&mut [0; 3000]).await.map(|()| cx.now())
    });
    two.run();
    // The window closed at 20 ms. The probe, its answer and the bytes each take 5 ms.
    assert_eq!(received.take(), [at(ms(20 + 210 + 15))]);
}

/// A server that echoes, and crashes at 100 ms for 50 ms. `is_silent` cuts the link meanwhile.
fn crashing_server(is_silent: bool) -> (System, probeless::Activator) {
    let mut system = System::new();
    let [client, server] = ["client", "server"].map(|name| system.node(name));
    system.link(client, server, plain_link());
    system.address(client, CLIENT_IP);
    system.address(server, SERVER_IP);
    system.boot(server, |system| {
        let far = system.activator("far", 1);
        system.task(far, "server", async |cx| {
            let listener = TcpListener::bind(&cx, SERVER).await.unwrap();
            let (stream, _) = listener.accept().await.unwrap();
            _ = futures::io::copy(&stream, &mut &stream).await;
        });
    });
    if is_silent {
        system.fault(
            Fault::partition([client], [server])
                .after(ms(99))
                .lasting(ms(50)),
        );
    }
    system.fault(Fault::crash(server).after(ms(100)).lasting(ms(50)));
    let near = system.activator("near", 1);
    system.deploy(near, client);
    (system, near)
}

#[test]
fn a_crash_resets_the_peer_a_latency_later_and_the_restart_binds_again() {
    let (mut system, near) = crashing_server(false);
    let log = task(&mut system, near, "client", async |cx| {
        let reset = (kind(connect(&cx).await?.read(&mut [0]).await), cx.now());
        let mut stream = connect(&cx).await?;
        stream.write_all(b"x").await?;
        stream.read_exact(&mut [0]).await?;
        Ok((reset, cx.now()))
    });
    let report = sim().run(system).unwrap();
    // The node is down for the first SYN. The second leaves at 1,105 ms, and two round trips follow.
    let reset = (ErrorKind::ConnectionReset, at(ms(105)));
    assert_eq!(log.take(), [(reset, at(ms(1125)))]);
    assert_eq!(report.socket("server/tcp").opened(), 4);
}

#[test]
fn a_peer_that_misses_the_reset_learns_only_when_it_next_sends() {
    let (mut system, near) = crashing_server(true);
    let log = task(&mut system, near, "client", async |cx| {
        let mut stream = connect(&cx).await?;
        assert!(cx.timeout(secs(60), stream.read(&mut [0])).await.is_err());
        stream.write_all(b"x").await?;
        Ok((kind(stream.read(&mut [0]).await), cx.now()))
    });
    sim().run(system).unwrap();
    assert_eq!(log.take(), [(ErrorKind::ConnectionReset, at(ms(60_020)))]);
}

#[test]
fn a_crash_loses_what_its_action_wrote_and_frees_a_port_that_was_leaked() {
    let mut system = System::new();
    let (node, (log, writer)) = (system.node("only"), Log::pair());
    let writer = std::sync::Arc::new(writer);
    system.boot(node, move |system| {
        let (main, writer) = (system.activator("main", 1), writer.clone());
        system.task(main, "test", async move |cx| {
            let listener = TcpListener::bind(&cx, "127.0.0.1:80").await.unwrap();
            std::mem::forget(listener);
            writer.push(cx.now());
            let mut stream = TcpStream::connect(&cx, "127.0.0.1:80").await.unwrap();
            stream.write_all(b"abc").await.unwrap();
            cx.charge(ms(10));
        });
    });
    system.fault(Fault::crash(node).after(ms(5)).lasting(ms(1)));
    let usage = sim().run(system).unwrap().socket("test/tcp").clone();
    assert_eq!(log.take(), [Time::ZERO, at(ms(6))]);
    assert_eq!((usage.bytes_unsent(), usage.bytes_sent()), (3, 3));
}
