//! UDP on links (rule 42).

use std::io::ErrorKind;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};

use probeless::socket::{SocketOptions, UdpSocket};
use probeless::{Context, Fault, Link, Node, System, Time, ms, us};

use super::{BYTE_PER_MICROSECOND, SERVER, TwoNodes, plain_link, sim, task};
use crate::fixtures::kind;
use crate::support::{Log, at};

async fn bind_any(cx: &Context) -> std::io::Result<UdpSocket> {
    UdpSocket::bind(cx, "0.0.0.0:0").await
}

/// Sends `count` numbered datagrams of `length`, and logs the number and the time of each arrival.
fn stream_of(two: &mut TwoNodes, count: u8, length: usize) -> (Log<Time>, Log<(u8, Time)>) {
    let sent = two.client(async move |cx| {
        let socket = bind_any(&cx).await?;
        for number in 0..count {
            socket.send_to(&vec![number; length], SERVER).await?;
        }
        Ok(cx.now())
    });
    let (log, writer) = Log::pair();
    two.server::<()>(async move |cx| {
        let (socket, mut buffer) = (UdpSocket::bind(&cx, SERVER).await?, vec![0; length + 1]);
        loop {
            assert_eq!(socket.recv(&mut buffer).await?, length);
            cx.charge(ms(0));
            writer.push((buffer[0], cx.now()));
        }
    });
    (sent, log)
}

#[test]
fn a_datagram_takes_its_headers_and_above_the_mtu_is_fragmented() {
    // UDP's header is 8 bytes, and each fragment has 20 of IPv4's and at most 1,480 others.
    for (length, packets, bytes) in [(1472, 1, 1500), (1473, 2, 1521), (3000, 3, 3068)] {
        let mut two = TwoNodes::new(plain_link().bandwidth(BYTE_PER_MICROSECOND));
        let (_, log) = stream_of(&mut two, 1, length);
        let report = two.run();
        assert_eq!(log.take(), [(0, at(ms(5) + us(bytes)))]);
        let link = report.link("client", "server");
        assert_eq!((link.sent(), link.bytes()), (packets, bytes));
    }
}

#[test]
fn a_datagram_is_lost_with_any_fragment_and_is_a_miss_of_its_reader() {
    let mut two = TwoNodes::new(plain_link().loss(0.2));
    let (_, log) = stream_of(&mut two, 200, 3000);
    two.system.deadline("server", ms(100));
    let report = two.run();
    // All three fragments arrive with a chance of 0.512, so the deviation is 7.
    let arrived = log.take().len() as u64 + report.socket("server/udp").dropped();
    assert!((75..130).contains(&arrived), "{arrived}");
    let received = report.response("server").count();
    assert_eq!(report.missed("server"), 200 - received, "{report}");
}

#[test]
fn datagrams_that_a_fault_keeps_to_the_end_are_misses_too() {
    type LinkFault = fn([Node; 1], [Node; 1]) -> Fault;
    let faults: [LinkFault; 2] = [Fault::partition, Fault::hold];
    for fault in faults {
        let mut two = TwoNodes::new(Link::reliable());
        two.system.fault(fault([two.nodes[0]], [two.nodes[1]]));
        stream_of(&mut two, 3, 1);
        two.system.deadline("server", ms(100));
        assert_eq!(
            sim().run_for(two.system, ms(500)).unwrap().missed("server"),
            3
        );
    }
}

#[test]
fn datagrams_are_doubled_and_reordered() {
    let mut two = TwoNodes::new(plain_link().duplication(1.0).reordering(0.5, ms(1)));
    let (_, log) = stream_of(&mut two, 50, 1);
    let report = two.run();
    let mut numbers = Vec::from_iter(log.take().into_iter().map(|(number, _)| number));
    assert!(!numbers.is_sorted());
    numbers.sort_unstable();
    assert_eq!(numbers, Vec::from_iter((0..100).map(|index| index / 2)));
    assert_eq!(report.link("client", "server").duplicated(), 50);
}

#[test]
fn a_full_link_drops_datagrams_even_if_it_is_reliable() {
    let link = Link::reliable()
        .bandwidth(BYTE_PER_MICROSECOND)
        .buffer(3000);
    let mut two = TwoNodes::new(link);
    let (_, log) = stream_of(&mut two, 10, 972);
    let report = two.run();
    assert_eq!(
        log.take(),
        [0, 1, 2].map(|it| (it, at(ms(u64::from(it) + 1))))
    );
    assert_eq!(report.link("client", "server").overflowed(), 7);
    assert_eq!(report.counts("server").lost(), 7);
}

#[test]
fn a_slow_link_makes_the_sender_wait() {
    let mut two = TwoNodes::new(plain_link().bandwidth(BYTE_PER_MICROSECOND));
    let (sent, log) = stream_of(&mut two, 250, 972);
    two.run();
    // Each takes 1 ms, and 2,304 bytes of a buffer of 212,992, which so holds 93. It takes more when
    // half is free, after each 47, and the last of the other 157 goes in the fourth such turn.
    assert_eq!(sent.take(), [at(ms(4 * 47))]);
    assert_eq!(log.take().last(), Some(&(249, at(ms(255)))));
}

#[test]
fn a_connected_socket_learns_of_a_closed_port_after_a_round_trip() {
    let mut two = TwoNodes::new(plain_link());
    let refused = two.client(async |cx| {
        let socket = bind_any(&cx).await?;
        socket.connect(SERVER).await?;
        socket.send(b"x").await?;
        Ok((kind(socket.recv(&mut [0]).await), cx.now()))
    });
    two.run();
    assert_eq!(refused.take(), [(ErrorKind::ConnectionRefused, at(ms(10)))]);
}

/// Has node 0 send to `group`, and returns the nodes that heard it with their times. Node `n` is `n`
/// ms away, but 3 has no link. Node 2 is in another subnet, and is the only one to join no group.
fn hearers(group: SocketAddr, loops: bool) -> Vec<(u8, Time)> {
    let (mut system, (log, writer)) = (System::new(), Log::pair());
    let nodes = [0, 1, 2, 3].map(|number| system.node(format!("node {number}")));
    for (number, node) in (0u8..).zip(nodes) {
        system.address(node, [10, 0, u8::from(number == 2), number + 1]);
        system.address(node, [0xfd00, 0, 0, 0, 0, 0, 0, u16::from(number) + 1]);
        if let 1 | 2 = number {
            system.link(nodes[0], node, Link::datagram().latency(ms(number.into())));
        }
        let (on, writer) = (system.activator(format!("on {number}"), 1), writer.clone());
        system.deploy(on, node);
        task(
            &mut system,
            on,
            &format!("task {number}"),
            async move |cx| {
                let options = SocketOptions::new();
                let socket =
                    UdpSocket::bind_with(&cx, (Ipv6Addr::UNSPECIFIED, 9), &options).await?;
                match group.ip() {
                    ip if !ip.is_multicast() || number == 2 => {}
                    std::net::IpAddr::V4(ip) => {
                        socket.join_multicast_v4(ip, Ipv4Addr::UNSPECIFIED)?
                    }
                    std::net::IpAddr::V6(ip) => socket.join_multicast_v6(&ip, 0)?,
                }
                if number == 0 {
                    socket.set_broadcast(true)?;
                    socket.set_multicast_loop_v4(loops)?;
                    socket.set_multicast_loop_v6(loops)?;
                    socket.send_to(b"x", group).await?;
                }
                socket.recv(&mut [0]).await?;
                writer.push((number, cx.now()));
                Ok(())
            },
        );
    }
    sim().run(system).unwrap();
    log.take()
}

#[test]
fn broadcasts_and_multicasts_cross_each_of_the_nodes_links() {
    let cases: [(&str, bool, &[u8]); 7] = [
        ("255.255.255.255:9", true, &[0, 1, 2]),
        ("10.0.0.255:9", true, &[0, 1]),
        ("127.255.255.255:9", true, &[0]),
        ("239.1.2.3:9", true, &[0, 1]),
        ("239.1.2.3:9", false, &[1]),
        ("[ff02::7]:9", true, &[0, 1]),
        ("[ff01::7]:9", true, &[0]),
    ];
    for (group, loops, nodes) in cases {
        let expected = Vec::from_iter(nodes.iter().map(|&it| (it, at(ms(it.into())))));
        assert_eq!(hearers(group.parse().unwrap(), loops), expected, "{group}");
    }
}
