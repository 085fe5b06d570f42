//! A simulation from a recording has simulated sockets, so every peer must be in the system.

use probeless::ErrorKind;
use probeless::socket::UdpSocket;

use super::{real, record, sim, system_of};
use crate::fixtures::V4;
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
