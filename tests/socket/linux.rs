//! Real threads, with peers that are outside the run.

use std::io::{Read, Write};
use std::time::Duration;
use std::{net, thread};

use futures::{AsyncReadExt, AsyncWriteExt};
use probeless::socket::{TcpListener, TcpStream, UdpSocket};
use probeless::{Context, ErrorKind, System, Time, ms, secs};

use crate::executor::Executor;
use crate::fixtures::{V4, kind, narrow_pair, pattern, run, udp_pair};
use crate::support::{Log, assert_fails};

fn one_task<F: Future<Output = ()> + 'static>(
    body: impl FnOnce(Context) -> F + Send + 'static,
) -> System {
    let mut system = System::new();
    let main = system.activator("main", 1);
    system.task(main, "test", body);
    system
}

/// Reads all that the first connection brings, and says whether that ended well.
fn read_all(listener: &net::TcpListener) -> (Vec<u8>, bool) {
    let (mut stream, mut bytes) = (listener.accept().unwrap().0, Vec::new());
    stream.set_read_timeout(Some(secs(10))).unwrap();
    let result = stream.read_to_end(&mut bytes);
    if let Err(error) = &result {
        assert_eq!(error.kind(), std::io::ErrorKind::ConnectionReset);
    }
    (bytes, result.is_ok())
}

#[test]
fn a_waiting_task_keeps_the_run_alive_for_a_peer_outside() {
    run(&Executor::real(), async |cx, _| {
        let listener = TcpListener::bind(&cx, V4).await?;
        let address = listener.local_addr()?;
        thread::spawn(move || {
            thread::sleep(ms(30));
            let mut stream = net::TcpStream::connect(address).unwrap();
            thread::sleep(ms(30));
            stream.write_all(b"late").unwrap();
        });
        let mut text = String::new();
        listener.accept().await?.0.read_to_string(&mut text).await?;
        assert_eq!(text, "late");
        Ok(())
    });
}

#[test]
fn lingering_keeps_the_run_alive_for_its_time_even_after_another_thread_drops() {
    let (log, writer) = Log::pair();
    let report = run(&Executor::real(), async move |cx, _| {
        let (mut client, server) = narrow_pair(&cx).await?;
        std::mem::forget(server);
        client.write_all(&pattern(150_000)).await?;
        client.flush().await?;
        client.set_linger(ms(80));
        writer.push(cx.now());
        cx.blocking(Duration::ZERO, move || drop(client)).await;
        Ok(())
    });
    assert!(report.end() >= log.take()[0] + ms(80));
    assert!(report.socket("client").bytes_unsent() > 0);
}

#[test]
fn the_last_bytes_before_a_stop_arrive_and_a_leaked_socket_is_closed() {
    let listener = net::TcpListener::bind(V4).unwrap();
    let address = listener.local_addr().unwrap();
    run(&Executor::real(), async move |cx, _| {
        let mut stream = TcpStream::connect(&cx, address).await?;
        stream.write_all(b"goodbye").await?;
        std::mem::forget(stream);
        cx.stop();
        Ok(())
    });
    assert_eq!(read_all(&listener), (b"goodbye".to_vec(), true));
}

#[test]
fn a_panic_discards_its_bytes_and_resets_the_connection() {
    let listener = net::TcpListener::bind(V4).unwrap();
    let address = listener.local_addr().unwrap();
    let system = one_task(async move |cx| {
        cx.spawn("bystander", |_| std::future::pending::<()>());
        let mut stream = TcpStream::connect(&cx, address).await.unwrap();
        stream.write_all(b"never").await.unwrap();
        panic!("on purpose");
    });
    assert_fails(
        Executor::real().run(system),
        ErrorKind::Panic,
        &["on purpose"],
    );
    assert_eq!(read_all(&listener), (Vec::new(), false));
}

#[test]
fn a_socket_that_outlives_its_run_is_closed() {
    let (log, writer) = Log::pair();
    run(&Executor::real(), async move |cx, _| {
        writer.push(UdpSocket::bind(&cx, V4).await?);
        Ok(())
    });
    assert_eq!(
        kind(log.take()[0].local_addr()),
        std::io::ErrorKind::NotConnected
    );
}

#[test]
fn an_activator_that_never_rests_notices_its_sockets() {
    let report = run(&Executor::real(), async |cx, _| {
        let (sender, receiver) = udp_pair(&cx).await?;
        let spinner = cx.spawn_actor("spinner", |own| move |(), cx: &Context| cx.send(own, ()));
        cx.send(spinner, ());
        cx.spawn("sender", async move |cx| {
            cx.sleep(ms(2)).await;
            sender.try_send(b"x").unwrap();
        });
        let mut byte = [0];
        cx.timeout(secs(1), receiver.recv(&mut byte))
            .await
            .unwrap()?;
        cx.stop();
        Ok(())
    });
    assert!(report.end() < Time::ZERO + secs(1));
}

#[test]
fn a_packet_goes_ahead_of_a_message_from_the_action_that_it_came_during() {
    let (log, writer) = Log::pair();
    run(&Executor::real(), async move |cx, _| {
        let socket = UdpSocket::bind(&cx, V4).await?;
        let (address, notes) = (socket.local_addr()?, writer.clone());
        cx.spawn("reader", async move |_| {
            socket.recv(&mut [0]).await.unwrap();
            notes.push("packet");
        });
        let actor = cx.spawn_actor("actor", |_| move |word, _: &Context| writer.push(word));
        cx.sleep(ms(2)).await;
        net::UdpSocket::bind(V4)?.send_to(b"x", address)?;
        cx.work(ms(2));
        cx.send(actor, "message");
        Ok(())
    });
    assert_eq!(log.take(), ["packet", "message"]);
}

#[test]
fn an_urgent_reader_does_not_wait_for_the_activator_that_had_its_socket() {
    run(&Executor::real(), async |cx, other| {
        let socket = UdpSocket::bind(&cx, V4).await?;
        let address = socket.local_addr()?;
        assert!(cx.timeout(ms(1), socket.recv(&mut [0])).await.is_err());
        let (done, is_done) = std::sync::mpsc::channel();
        cx.spawn_on(other, "urgent", async move |_| {
            socket.recv(&mut [0]).await.unwrap();
            done.send(()).unwrap();
        });
        cx.sleep(ms(5)).await;
        net::UdpSocket::bind(V4)?.send_to(b"x", address)?;
        // This thread is stuck until the other has read.
        is_done.recv_timeout(secs(10)).unwrap();
        Ok(())
    });
}

#[test]
fn a_polling_activator_gets_packets_timers_and_messages() {
    let (mut system, (log, writer)) = (System::new(), Log::pair());
    let main = system.activator("main", 1);
    system.pin(main, 0);
    system.busy_poll(main);
    system.task(main, "test", async move |cx| {
        let (sender, receiver) = udp_pair(&cx).await.unwrap();
        cx.sleep(ms(1)).await;
        cx.blocking(Duration::ZERO, || ()).await;
        sender.try_send(b"x").unwrap();
        let address = receiver.local_addr().unwrap();
        writer.push(receiver.recv(&mut [0; 9]).await.unwrap());
        cx.spawn("late", async move |_| sender.try_send_to(b"yz", address));
        writer.push(receiver.recv(&mut [0; 9]).await.unwrap());
    });
    let real = probeless::Real::new().priorities(probeless::Priorities::Off);
    real.run_for(system, secs(10)).unwrap();
    assert_eq!(log.take(), [1, 2]);
}

#[test]
fn an_earlier_timer_fires_before_a_later_one_that_the_poller_was_set_for() {
    let report = run(&Executor::real(), async |cx, other| {
        let socket = UdpSocket::bind(&cx, V4).await?;
        let other = cx.spawn_on(other, "other", async |cx| cx.sleep(ms(2)).await);
        cx.timeout(secs(30), other).await.unwrap().unwrap();
        let start = cx.now();
        assert!(cx.timeout(ms(3), socket.recv(&mut [0])).await.is_err());
        assert!(cx.now() >= start + ms(3));
        Ok(())
    });
    assert!(report.end() < Time::ZERO + secs(10));
}
