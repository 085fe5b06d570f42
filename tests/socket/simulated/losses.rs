//! Inputs that a crash, a closed port or a fault keeps from a socket's reader (rules 28, 41 and 42).

use std::net::{Ipv4Addr, SocketAddr};

use futures::{AsyncReadExt, AsyncWriteExt};
use probeless::socket::UdpSocket;
use probeless::{Context, Fault, Link, ms, secs};

use super::{SERVER, TwoNodes, accept, connect, plain_link, sim};

const GROUP: Ipv4Addr = Ipv4Addr::new(239, 0, 0, 1);

/// Has the client send 30 datagrams `to` the server, which arrive every 10 ms from 5 ms.
fn with_sender(to: SocketAddr) -> TwoNodes {
    let mut two = TwoNodes::new(plain_link());
    two.client(async move |cx| {
        let (socket, mut ticks) = (
            UdpSocket::bind(&cx, "0.0.0.0:0").await?,
            cx.interval(ms(10)),
        );
        for _ in 0..30 {
            ticks.tick().await;
            socket.send_to(b"x", to).await?;
        }
        Ok(())
    });
    two.system.deadline("reader", ms(5));
    two
}

async fn receive(cx: Context, datagrams: usize) {
    let socket = UdpSocket::bind(&cx, "0.0.0.0:80").await.unwrap();
    (socket.join_multicast_v4(GROUP, Ipv4Addr::UNSPECIFIED)).unwrap();
    for _ in 0..datagrams {
        socket.recv(&mut [0]).await.unwrap();
        cx.work(ms(1));
    }
}

#[test]
fn datagrams_for_a_node_that_is_down_are_misses_of_their_reader() {
    for to in [SERVER, (GROUP, 80).into()] {
        let mut two = with_sender(to);
        two.system.boot(two.nodes[1], |system| {
            let main = system.activator("main", 1);
            system.task(main, "reader", |cx| receive(cx, usize::MAX));
        });
        let crash = Fault::crash(two.nodes[1]).after(ms(100));
        two.system.fault(crash.lasting(ms(100)));
        // Those of 105 to 195 ms are lost.
        let report = two.run();
        assert_eq!(report.response("reader").count(), 20);
        assert_eq!(report.missed("reader"), 10);
    }
}

#[test]
fn datagrams_for_a_reader_that_has_ended_are_misses_unless_they_are_for_a_group() {
    for (to, missed) in [(SERVER, 30 - 10), ((GROUP, 80).into(), 0)] {
        let mut two = with_sender(to);
        (two.system).task(two.activators[1], "reader", |cx| receive(cx, 10));
        assert_eq!(two.run().missed("reader"), missed);
    }
}

#[test]
fn a_client_that_has_closed_is_not_owed_a_second_answer() {
    let mut two = TwoNodes::new(plain_link());
    two.client(async |cx| {
        let socket = UdpSocket::bind(&cx, "0.0.0.0:0").await?;
        socket.send_to(b"?", SERVER).await?;
        socket.recv(&mut [0]).await.inspect(|_| cx.work(ms(1)))
    });
    two.server(async |cx| {
        let socket = UdpSocket::bind(&cx, SERVER).await?;
        let (_, client) = socket.recv_from(&mut [0]).await?;
        socket.send_to(b"!", client).await?;
        cx.sleep(ms(50)).await;
        socket.send_to(b"!", client).await
    });
    two.system.deadline("client", ms(20));
    assert_eq!(two.run().missed("client"), 0);
}

#[test]
fn bytes_that_a_fault_keeps_to_the_end_are_one_miss_and_those_sent_again_are_none() {
    for link in [plain_link(), Link::reliable().latency(ms(5))] {
        for (length, missed) in [(ms(100), 0), (secs(10), 1)] {
            let mut two = TwoNodes::new(link.clone());
            two.client(async |cx| {
                let mut stream = connect(&cx).await?;
                for _ in 0..10 {
                    stream.write_all(b"x").await?;
                    cx.sleep(ms(50)).await;
                }
                Ok(())
            });
            two.server(async |cx| {
                let mut stream = accept(&cx).await?;
                while stream.read(&mut [0; 10]).await? > 0 {
                    cx.work(ms(1));
                }
                Ok(())
            });
            two.system.deadline("server", ms(20));
            let cut = Fault::partition([two.nodes[0]], [two.nodes[1]]);
            two.system.fault(cut.after(ms(200)).lasting(length));
            let report = sim().run_for(two.system, secs(2)).unwrap();
            assert_eq!(report.missed("server"), missed, "{report}");
        }
    }
}

#[test]
fn bytes_that_are_on_their_way_to_a_node_that_crashes_are_one_miss() {
    // The bytes leave at 100 ms and would arrive at 105, when the node may be up again.
    for (crash, length, missed) in [(102, 1, 1), (102, 100, 1), (110, 100, 0)] {
        let mut two = TwoNodes::new(plain_link());
        two.client(async |cx| {
            let mut stream = connect(&cx).await?;
            cx.sleep(ms(100 - 10)).await;
            stream.write_all(&[0; 3000]).await?;
            cx.sleep(secs(1)).await;
            Ok(())
        });
        two.system.boot(two.nodes[1], |system| {
            let main = system.activator("main", 1);
            system.task(main, "reader", async |cx| {
                let mut stream = accept(&cx).await.unwrap();
                while stream.read_exact(&mut [0; 3000]).await.is_ok() {
                    cx.work(ms(1));
                }
            });
        });
        two.system.deadline("reader", ms(20));
        let fault = Fault::crash(two.nodes[1]).after(ms(crash));
        two.system.fault(fault.lasting(ms(length)));
        let report = two.run();
        assert_eq!(report.missed("reader"), missed, "{report}");
    }
}
