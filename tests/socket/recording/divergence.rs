//! A replay that makes other calls, or writes other bytes, says so.

use futures::{AsyncReadExt, AsyncWriteExt};
use probeless::socket::UdpSocket;
use probeless::{ErrorKind, System};

use super::{real, record, sim, system_of};
use crate::fixtures::{V4, V6, pair};
use crate::support::assert_fails;

/// A change to the recorded program.
#[derive(Clone, Copy, PartialEq)]
enum Change {
    None,
    Binding,
    Option,
    Byte,
    Length,
    Socket,
    Operation,
    Destination,
    ExtraCall,
    MissingCall,
    Buffer,
}

fn system(change: Change) -> System {
    system_of(async move |cx, _| {
        let local = if change == Change::Binding { V6 } else { V4 };
        let socket = UdpSocket::bind(&cx, local).await?;
        let (mut client, mut server) = pair(&cx).await?;
        client.set_nodelay(change == Change::Option)?;
        match change {
            Change::Byte => client.write_all(b"hallo").await?,
            Change::Length => client.write_all(b"hello!").await?,
            Change::Socket => server.write_all(b"hello").await?,
            Change::Operation => client.close().await?,
            _ => client.write_all(b"hello").await?,
        }
        let room = if change == Change::Buffer { 2 } else { 9 };
        assert_eq!(server.read(&mut vec![0; room]).await?, 5);
        match change {
            Change::Destination => _ = socket.try_send_to(b"!", client.local_addr()?)?,
            Change::MissingCall => {}
            _ => _ = socket.try_send_to(b"!", socket.local_addr()?)?,
        }
        if change == Change::ExtraCall {
            _ = socket.try_recv(&mut [0]);
        }
        Ok(())
    })
}

#[test]
fn each_kind_of_difference_is_named_with_its_socket() {
    let (_, recording) = record(real(), system(Change::None));
    sim().replay(system(Change::None), &recording).unwrap();
    for (change, words) in [
        (
            Change::Binding,
            "opened the socket \"test/udp\" with another address",
        ),
        (
            Change::Option,
            "set an option of the socket \"client\" with",
        ),
        (
            Change::Byte,
            "wrote to the socket \"client\" with other bytes",
        ),
        (
            Change::Length,
            "wrote to the socket \"client\" with other bytes",
        ),
        (
            Change::Socket,
            "where the recorded action wrote to another socket",
        ),
        (
            Change::Operation,
            "closed the socket \"client\", where the recorded action wrote to it",
        ),
        (
            Change::Buffer,
            "read from the socket \"server\" with a buffer of another size",
        ),
        (Change::Destination, "or another address"),
        (
            Change::ExtraCall,
            "\"test/udp\", where the recorded action ended",
        ),
        (
            Change::MissingCall,
            "it ended, where the recorded action used a socket",
        ),
    ] {
        let replayed = sim().replay(system(change), &recording);
        assert_fails(replayed, ErrorKind::Diverged, &["of \"test\"", words]);
    }
}
