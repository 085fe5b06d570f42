//! The addresses and ports of nodes (rule 40).

use std::io::ErrorKind;
use std::net::{IpAddr, SocketAddr};

use probeless::socket::{SocketOptions, TcpListener, TcpStream, UdpSocket};
use probeless::{Time, ms};

use super::{SERVER, SERVER_IP, TwoNodes, plain_link, sim};
use crate::fixtures::kind;
use crate::support::assert_fails;

fn address(text: &str) -> SocketAddr {
    text.parse().unwrap()
}

#[test]
fn each_node_has_its_own_loopback_and_ports() {
    let mut two = TwoNodes::new(plain_link());
    let body = async |cx: probeless::Context| {
        let listener = TcpListener::bind(&cx, "127.0.0.1:80").await?;
        let stream = TcpStream::connect(&cx, "127.0.0.1:80").await?;
        assert_eq!(listener.accept().await?.1, stream.local_addr()?);
        let second = UdpSocket::bind(&cx, "0.0.0.0:0").await?.local_addr()?;
        Ok((stream.local_addr()?, second, cx.now()))
    };
    let logs = [two.client(body), two.server(body)];
    let report = two.run();
    let expected = (
        address("127.0.0.1:32768"),
        address("0.0.0.0:32769"),
        Time::ZERO,
    );
    assert_eq!(logs.map(|log| log.take()), [[expected]; 2]);
    assert_eq!(report.link("client", "server").sent(), 0);
}

#[test]
fn a_wildcard_listener_takes_every_address_of_its_node_in_both_families() {
    let mut two = TwoNodes::new(plain_link());
    for (node, ip) in [
        (0, "192.168.0.1"),
        (1, "192.168.0.2"),
        (0, "fd00::1"),
        (1, "fd00::2"),
    ] {
        (two.system).address(two.nodes[node], ip.parse::<IpAddr>().unwrap());
    }
    two.client(async |cx| {
        for to in ["10.0.0.2:80", "192.168.0.2:80", "[fd00::2]:80"] {
            TcpStream::connect(&cx, to).await?;
        }
        Ok(())
    });
    let peers = two.server(async |cx| {
        let listener = TcpListener::bind(&cx, "[::]:80").await?;
        assert_eq!(
            kind(TcpListener::bind(&cx, SERVER).await),
            ErrorKind::AddrInUse
        );
        let mut peers = Vec::new();
        for _ in 0..3 {
            peers.push(listener.accept().await?.1);
        }
        Ok(peers)
    });
    two.run();
    let expected = [
        "[::ffff:10.0.0.1]:32768",
        "[::ffff:192.168.0.1]:32769",
        "[fd00::1]:32770",
    ];
    assert_eq!(peers.take(), [expected.map(address)]);
}

#[test]
fn a_listener_on_the_loopback_or_only_for_ipv6_refuses_other_nodes() {
    let mut two = TwoNodes::new(plain_link());
    let refused = two.client(async |cx| Ok(kind(TcpStream::connect(&cx, SERVER).await)));
    two.server(async |cx| {
        let _local = TcpListener::bind(&cx, "127.0.0.1:80").await?;
        let _v6 =
            TcpListener::bind_with(&cx, "[::]:80", &SocketOptions::new().only_v6(true)).await?;
        cx.sleep(ms(50)).await;
        Ok(())
    });
    two.run();
    assert_eq!(refused.take(), [ErrorKind::ConnectionRefused]);
}

#[test]
fn an_address_must_be_the_nodes_own_to_bind_and_on_a_link_to_reach() {
    let mut two = TwoNodes::new(plain_link());
    let island = two.system.node("island");
    two.system.address(island, [10, 0, 0, 3]);
    let done = two.client(async |cx| {
        assert_eq!(
            kind(UdpSocket::bind(&cx, SERVER).await),
            ErrorKind::AddrNotAvailable
        );
        for to in ["10.0.0.3:80", "10.9.9.9:80"] {
            assert_eq!(
                kind(TcpStream::connect(&cx, to).await),
                ErrorKind::NetworkUnreachable
            );
        }
        let local = UdpSocket::bind(&cx, "127.0.0.1:0").await?;
        assert_eq!(
            kind(local.send_to(b"x", SERVER).await),
            ErrorKind::InvalidInput
        );
        Ok(())
    });
    two.run();
    assert_eq!(done.take(), [()]);
}

#[test]
fn an_address_that_is_taken_or_is_no_hosts_is_a_mistake() {
    let cases = [
        (SERVER_IP, "\"server\" has it"),
        ([127, 0, 0, 1].into(), "loopback"),
        ([239, 0, 0, 1].into(), "one host"),
    ];
    for (ip, why) in cases {
        let mut two = TwoNodes::new(plain_link());
        two.system.address(two.nodes[0], ip);
        let words = ["\"client\"", &ip.to_string(), why];
        assert_fails(
            sim().run(two.system),
            probeless::ErrorKind::Description,
            &words,
        );
    }
}

#[test]
fn ports_and_connections_are_freed_for_more_connections_than_there_are_ports() {
    let mut two = TwoNodes::new(plain_link());
    let last = two.client(async |cx| {
        for _ in 0..28_232 {
            TcpStream::connect(&cx, SERVER).await?;
        }
        TcpStream::connect(&cx, SERVER).await?.local_addr()
    });
    two.server::<()>(async |cx| {
        let listener = TcpListener::bind(&cx, SERVER).await?;
        loop {
            listener.accept().await?;
        }
    });
    two.run();
    assert_eq!(last.take(), [address("10.0.0.1:32768")]);
}
