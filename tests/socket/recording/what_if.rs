//! A simulation from a recording has simulated sockets, so every peer must be in the system.

use futures::{AsyncReadExt, AsyncWriteExt};
use probeless::socket::UdpSocket;
use probeless::{ErrorKind, System, secs};

use super::{real, record, sim, system_of};
use crate::fixtures::{V4, pair};
use crate::support::assert_fails;

#[test]
fn a_recording_with_a_peer_outside_the_system_is_refused() {
    let peer = std::net::UdpSocket::bind(V4).unwrap();
    let address = peer.local_addr().unwrap();
    let system = || {
        system_of(async move |cx, _| {
            let socket = UdpSocket::bind(&cx, V4).await?;
            socket.send_to(b"?", address).await?;
            socket.recv(&mut [0]).await.map(drop)
        })
    };
    let answerer = std::thread::spawn(move || peer.send_to(b"!", peer.recv_from(&mut [0])?.1));
    let (_, recording) = record(real(), system());
    answerer.join().unwrap().unwrap();
    let simulated = sim().inputs_from(&recording).run(system());
    let words = [&address.to_string(), "outside the system", "Sim::replay"];
    assert_fails(simulated, ErrorKind::Description, &words);
}

/// Sends once over TCP, and once over UDP.
fn self_contained() -> System {
    system_of(async |cx, _| {
        let (mut client, mut server) = pair(&cx).await?;
        client.write_all(b"!").await?;
        server.read_exact(&mut [0]).await?;
        let receiver = UdpSocket::bind(&cx, V4).await?;
        let sender = UdpSocket::bind(&cx, V4).await?;
        sender.send_to(b"!", receiver.local_addr()?).await?;
        receiver.recv(&mut [0]).await.map(drop)
    })
}

#[test]
fn peers_within_the_system_are_simulated_and_no_call_is_paid_for_twice() {
    let (_, recording) = record(real().record_costs(true), self_contained());
    let prices = "[socket]\ntcp_receive = '100s'\nudp_receive = '100s'\nudp_send = '10s'";
    let sim = sim().platform(prices.parse().unwrap());
    let report = sim.inputs_from(&recording).run(self_contained()).unwrap();
    assert_eq!(report.socket("test/udp").bytes_received(), 1);
    // The recorded costs include the receiving, and not the one datagram's sending.
    assert!(
        (secs(10)..secs(20)).contains(&report.work("test")),
        "{report}"
    );
}
