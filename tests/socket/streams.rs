//! Listening, connecting, reading and writing.

use std::io::ErrorKind;
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;

use futures::future::{join, try_join_all};
use futures::{AsyncReadExt, AsyncWriteExt, FutureExt};
use probeless::socket::{SocketOptions, TcpListener, TcpStream, UdpSocket};
use probeless::{System, ms};

use crate::executor::Executor;
use crate::fixtures::{V4, V6, kind, narrow_pair, pair, pair_with, pattern, run};

on_every_executor! {
    both_ends_agree_on_their_addresses_in_either_family,
    an_address_is_a_pair_or_text_and_never_a_name,
    a_port_with_no_listener_refuses,
    an_address_is_in_use_unless_all_share_it,
    opening_and_accepting_end_the_action,
    written_bytes_leave_when_the_action_ends,
    an_action_reads_and_writes_at_once_up_to_its_budget,
    a_full_buffer_makes_the_writer_wait_and_loses_nothing,
    one_activator_reads_a_stream_while_another_writes_it,
    tasks_on_two_activators_share_a_listener,
    many_connections_share_a_row,
    settings_are_inherited_and_read_back,
    a_peer_that_takes_nothing_times_out,
    a_task_that_waits_at_a_socket_is_no_deadlock,
    a_listener_holds_one_more_connection_than_its_backlog,
    dropping_a_listener_resets_the_connections_that_wait,
    a_second_small_write_waits_for_a_delayed_acknowledgement,
    an_ipv6_socket_shows_an_ipv4_peer_as_mapped,
}

#[test]
fn sockets_can_be_sent_and_shared() {
    fn assert_traits<T: Send + Sync + Unpin>() {}
    assert_traits::<(TcpListener, TcpStream, UdpSocket)>();
}

fn both_ends_agree_on_their_addresses_in_either_family(executor: Executor) {
    run(&executor, async |cx, _| {
        for any_port in [V4, V6] {
            let listener = TcpListener::bind(&cx, any_port).await?;
            let address = listener.local_addr()?;
            assert!(address.ip() == any_port.ip() && address.port() != 0);
            let mut client = TcpStream::connect(&cx, address).await?;
            let (mut server, peer) = listener.accept().await?;
            assert_eq!([client.local_addr()?, server.peer_addr()?], [peer; 2]);
            assert_eq!([client.peer_addr()?, server.local_addr()?], [address; 2]);
            client.write_all(b"hello").await?;
            let mut bytes = [0; 5];
            server.read_exact(&mut bytes).await?;
            assert_eq!(&bytes, b"hello");
        }
        Ok(())
    });
}

fn an_address_is_a_pair_or_text_and_never_a_name(executor: Executor) {
    run(&executor, async |cx, _| {
        let ip = IpAddr::V4(Ipv4Addr::LOCALHOST);
        for listener in [
            TcpListener::bind(&cx, ([127, 0, 0, 1], 0)).await?,
            TcpListener::bind(&cx, (ip, 0)).await?,
            TcpListener::bind(&cx, "127.0.0.1:0").await?,
        ] {
            assert_eq!(listener.local_addr()?.ip(), ip);
        }
        let named = TcpListener::bind(&cx, "localhost:0").await;
        assert_eq!(kind(named), ErrorKind::InvalidInput);
        Ok(())
    });
}

fn a_port_with_no_listener_refuses(executor: Executor) {
    run(&executor, async |cx, _| {
        // A connection's own port is surely ours, and nobody listens at it.
        let (client, _server) = pair(&cx).await?;
        let refused = TcpStream::connect(&cx, client.local_addr()?).await;
        assert_eq!(kind(refused), ErrorKind::ConnectionRefused);
        Ok(())
    });
}

fn an_address_is_in_use_unless_all_share_it(executor: Executor) {
    run(&executor, async |cx, _| {
        let shares = SocketOptions::new().reuse_port(true);
        let first = TcpListener::bind_with(&cx, V4, &shares).await?;
        let address = first.local_addr()?;
        assert_eq!(
            kind(TcpListener::bind(&cx, address).await),
            ErrorKind::AddrInUse
        );
        TcpListener::bind_with(&cx, address, &shares).await?;

        let reuses = SocketOptions::new().reuse_address(true);
        let first = UdpSocket::bind_with(&cx, "127.0.0.77:0", &reuses).await?;
        let address = first.local_addr()?;
        assert_eq!(
            kind(UdpSocket::bind(&cx, address).await),
            ErrorKind::AddrInUse
        );
        UdpSocket::bind_with(&cx, address, &reuses).await.map(drop)
    });
}

fn opening_and_accepting_end_the_action(executor: Executor) {
    run(&executor, async |cx, _| {
        assert!(TcpListener::bind(&cx, V4).now_or_never().is_none());
        assert!(UdpSocket::bind(&cx, V4).now_or_never().is_none());
        let listener = TcpListener::bind(&cx, V4).await?;
        let client = TcpStream::connect(&cx, listener.local_addr()?).await?;
        cx.sleep(ms(5)).await;
        assert!(listener.accept().now_or_never().is_none());
        // The future that was dropped took nothing.
        assert_eq!(listener.accept().await?.1, client.local_addr()?);
        assert!(
            TcpStream::connect(&cx, listener.local_addr()?)
                .now_or_never()
                .is_none()
        );
        Ok(())
    });
}

fn written_bytes_leave_when_the_action_ends(executor: Executor) {
    run(&executor, async |cx, other| {
        let (mut client, mut server) = pair(&cx).await?;
        let reader = cx.spawn_on(other, "reader", async move |cx| {
            server.read_exact(&mut [0]).await.unwrap();
            cx.now()
        });
        cx.sleep(ms(1)).await;
        let written = cx.now();
        client.write_all(b"x").now_or_never().unwrap()?;
        assert!(client.flush().now_or_never().is_none());
        cx.work(ms(10));
        client.flush().await?;
        assert!(reader.await.unwrap() >= written + ms(10));
        Ok(())
    });
}

fn an_action_reads_and_writes_at_once_up_to_its_budget(executor: Executor) {
    run(&executor, async |cx, _| {
        let (mut client, mut server) = pair(&cx).await?;
        let mut written = 0;
        while let Some(count) = client.write(&[7; 1000]).now_or_never() {
            written += count?;
        }
        // Rule 38 gives both budgets.
        assert_eq!(written, 65_536);
        cx.sleep(ms(5)).await;
        let reads = std::iter::from_fn(|| server.read(&mut [0]).now_or_never());
        assert_eq!(reads.count(), 128);
        server.read_exact(&mut vec![0; written - 128]).await
    });
}

fn a_full_buffer_makes_the_writer_wait_and_loses_nothing(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let (mut client, mut server) = narrow_pair(&cx).await?;
        let write = async {
            client.write_all(&pattern(1 << 20)).await.unwrap();
            client.close().await.unwrap();
            cx.now()
        };
        let read = async {
            cx.sleep(ms(30)).await;
            let (began, mut bytes) = (cx.now(), Vec::new());
            server.read_to_end(&mut bytes).await.unwrap();
            assert!(bytes == pattern(1 << 20));
            began
        };
        let (written, began) = join(write, read).await;
        // The ideal platform moves the rest in no time.
        assert!(written >= began);
        Ok(())
    });
    assert_eq!(report.socket("client").bytes_sent(), 1 << 20);
    assert_eq!(report.socket("server").bytes_received(), 1 << 20);
}

fn one_activator_reads_a_stream_while_another_writes_it(executor: Executor) {
    run(&executor, async |cx, other| {
        let (client, server) = narrow_pair(&cx).await?;
        let (mut input, mut output) = client.split();
        cx.spawn("echo", async move |_| {
            futures::io::copy(&server, &mut &server).await.unwrap();
        });
        cx.spawn_on(other, "writer", async move |_| {
            output.write_all(&pattern(1 << 20)).await.unwrap();
            output.close().await.unwrap();
        });
        let mut bytes = Vec::new();
        input.read_to_end(&mut bytes).await?;
        assert!(bytes == pattern(1 << 20));
        Ok(())
    });
}

fn tasks_on_two_activators_share_a_listener(executor: Executor) {
    run(&executor, async |cx, other| {
        let listener = Arc::new(TcpListener::bind(&cx, V4).await?);
        let accept = || {
            let listener = listener.clone();
            async move |_| listener.accept().await.unwrap().1
        };
        let acceptors = [
            cx.spawn("near", accept()),
            cx.spawn("near", accept()),
            cx.spawn_on(other, "far", accept()),
        ];
        let mut connected = Vec::new();
        for _ in &acceptors {
            cx.sleep(ms(1)).await;
            connected.push(TcpStream::connect(&cx, listener.local_addr()?).await?);
        }
        let accepted = try_join_all(acceptors).await.unwrap();
        for client in connected {
            assert!(accepted.contains(&client.local_addr()?));
        }
        Ok(())
    });
}

fn many_connections_share_a_row(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let listener = TcpListener::bind(&cx, V4).await?;
        for _ in 0..50 {
            let mut client = TcpStream::connect(&cx, listener.local_addr()?).await?;
            client.write_all(b"abc").await?;
            listener.accept().await?.0.read_exact(&mut [0; 3]).await?;
        }
        Ok(())
    });
    // The listener, and both ends of each connection.
    let usage = report.socket("test/tcp");
    assert_eq!((usage.opened(), usage.bytes_sent()), (1 + 2 * 50, 3 * 50));
    assert!(report.to_string().contains("test/tcp"));
}

fn settings_are_inherited_and_read_back(executor: Executor) {
    run(&executor, async |cx, _| {
        let options = SocketOptions::new().nodelay(true).linger(ms(7));
        let options = options.send_buffer_size(10_000).recv_buffer_size(20_000);
        let (client, server) = pair_with(&cx, options).await?;
        for stream in [client, server] {
            // socket(7): the kernel doubles each size.
            let sizes =
                || [stream.send_buffer_size(), stream.recv_buffer_size()].map(Result::unwrap);
            assert_eq!(sizes(), [20_000, 40_000]);
            assert!(stream.nodelay()? && stream.linger() == ms(7));
            stream.set_nodelay(false)?;
            stream.set_send_buffer_size(30_000)?;
            stream.set_recv_buffer_size(40_000)?;
            assert_eq!((stream.nodelay()?, sizes()), (false, [60_000, 80_000]));
        }
        Ok(())
    });
}

fn a_peer_that_takes_nothing_times_out(executor: Executor) {
    run(&executor, async |cx, _| {
        let options = SocketOptions::new().timeout(ms(50)).recv_buffer_size(4096);
        let (mut client, _server) = pair_with(&cx, options.send_buffer_size(4096)).await?;
        let written = client.write_all(&pattern(1 << 20)).await;
        assert_eq!(kind(written), ErrorKind::TimedOut);
        Ok(())
    });
}

fn a_task_that_waits_at_a_socket_is_no_deadlock(executor: Executor) {
    let mut system = System::new();
    let main = system.activator("main", 1);
    system.task(main, "server", async |cx| {
        let listener = TcpListener::bind(&cx, V4).await.unwrap();
        listener.accept().await.unwrap();
    });
    let report = executor.run_for(system, ms(250)).unwrap();
    let waiting = Vec::from_iter(report.waiting());
    assert_eq!(
        waiting,
        [("server", "input from the socket \"server/tcp\"")]
    );
}

#[test]
fn a_wait_for_a_handshake_is_not_called_one_for_a_reply() {
    let mut system = System::new();
    let main = system.activator("main", 1);
    system.task(main, "client", async |cx| {
        let options = SocketOptions::new().backlog(1);
        let listener = TcpListener::bind_with(&cx, V4, &options).await.unwrap();
        let (address, mut streams) = (listener.local_addr().unwrap(), Vec::new());
        // The third finds the backlog full.
        for _ in 0..3 {
            streams.push(TcpStream::connect(&cx, address).await.unwrap());
        }
    });
    let report = Executor::sim().run_for(system, ms(250)).unwrap();
    let waiting = Vec::from_iter(report.waiting());
    assert_eq!(
        waiting,
        [("client", "the socket \"client/tcp\" to connect")]
    );
}

fn a_listener_holds_one_more_connection_than_its_backlog(executor: Executor) {
    run(&executor, async |cx, _| {
        let listener = TcpListener::bind_with(&cx, V4, &SocketOptions::new().backlog(1)).await?;
        let address = listener.local_addr()?;
        let connect = || TcpStream::connect(&cx, address);
        let _waiting = [connect().await?, connect().await?];
        cx.sleep(ms(5)).await;
        assert!(cx.timeout(ms(50), connect()).await.is_err());
        Ok(())
    });
}

fn dropping_a_listener_resets_the_connections_that_wait(executor: Executor) {
    run(&executor, async |cx, _| {
        let listener = TcpListener::bind(&cx, V4).await?;
        let mut client = TcpStream::connect(&cx, listener.local_addr()?).await?;
        cx.sleep(ms(5)).await;
        drop(listener);
        assert_eq!(
            kind(client.read(&mut [0]).await),
            ErrorKind::ConnectionReset
        );
        Ok(())
    });
}

fn a_second_small_write_waits_for_a_delayed_acknowledgement(executor: Executor) {
    run(&executor, async |cx, _| {
        let (mut client, mut server) = pair_with(&cx, SocketOptions::new()).await?;
        let start = cx.now();
        for _ in 0..6 {
            for _ in 0..2 {
                client.write_all(b"x").await?;
                client.flush().await?;
            }
            server.read_exact(&mut [0; 2]).await?;
            server.write_all(b"!").await?;
            client.read_exact(&mut [0]).await?;
        }
        // Linux delays it by 40 ms, once it has seen a request answered.
        assert!(cx.now() >= start + ms(40));
        Ok(())
    });
}

fn an_ipv6_socket_shows_an_ipv4_peer_as_mapped(executor: Executor) {
    run(&executor, async |cx, _| {
        let mapped = Ipv4Addr::LOCALHOST.to_ipv6_mapped();
        let options = SocketOptions::new().only_v6(false);
        let listener = TcpListener::bind_with(&cx, (mapped, 0), &options).await?;
        let port = listener.local_addr()?.port();
        let client = TcpStream::connect(&cx, (Ipv4Addr::LOCALHOST, port)).await?;
        let expected = (mapped, client.local_addr()?.port()).into();
        assert_eq!(listener.accept().await?.1, expected);
        Ok(())
    });
}
