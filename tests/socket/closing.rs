//! Half-closing, resets, lingering, and the end of the run.

use std::io::{self, ErrorKind};
use std::time::Duration;

use futures::{AsyncReadExt, AsyncWriteExt};
use probeless::socket::TcpStream;
use probeless::{Context, Time, ms, secs};

use crate::executor::Executor;
use crate::fixtures::{kind, narrow_pair, pair, pattern, run};

on_every_executor! {
    an_address_can_be_bound_again_in_the_action_that_dropped_its_socket,
    a_task_that_has_ended_keeps_no_run_alive_at_a_stream_that_outlives_it,
    a_stream_that_is_closed_still_reads,
    dropping_unread_bytes_resets_the_peer,
    an_error_in_sending_comes_from_the_next_call,
    writing_to_a_peer_that_has_closed_breaks_the_pipe,
    a_dropped_stream_sends_the_rest,
    a_stream_that_is_closed_and_dropped_sends_the_rest,
    a_stream_that_runs_out_of_linger_time_is_reset_and_counted,
    lingering_ends_when_the_peer_goes,
    bytes_written_before_a_stop_are_sent_or_counted,
}

/// Writes until the buffers on the way are full, and says how much that took.
async fn fill(cx: &Context, stream: &mut TcpStream) -> io::Result<usize> {
    let (bytes, mut written) = (pattern(1 << 20), 0);
    while let Ok(count) = cx.timeout(ms(60), stream.write(&bytes[written..])).await {
        written += count?;
    }
    Ok(written)
}

fn a_stream_that_is_closed_still_reads(executor: Executor) {
    run(&executor, async |cx, _| {
        let (mut client, mut server) = pair(&cx).await?;
        client.write_all(b"question").await?;
        client.close().await?;
        assert_eq!(kind(client.write(b"more").await), ErrorKind::BrokenPipe);
        let mut text = String::new();
        server.read_to_string(&mut text).await?;
        server.write_all(b" and answer").await?;
        drop(server);
        client.read_to_string(&mut text).await?;
        assert_eq!(text, "question and answer");
        Ok(())
    });
}

fn dropping_unread_bytes_resets_the_peer(executor: Executor) {
    run(&executor, async |cx, _| {
        let (mut client, server) = pair(&cx).await?;
        client.write_all(b"unread").await?;
        cx.sleep(ms(5)).await;
        drop(server);
        assert_eq!(
            kind(client.read(&mut [0]).await),
            ErrorKind::ConnectionReset
        );
        Ok(())
    });
}

fn an_error_in_sending_comes_from_the_next_call(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let (mut client, server) = pair(&cx).await?;
        server.set_linger(Duration::ZERO);
        drop(server);
        cx.sleep(ms(5)).await;
        assert_eq!(client.write(b"lost").await?, 4);
        assert_eq!(kind(client.flush().await), ErrorKind::ConnectionReset);
        assert_eq!(kind(client.write(b"more").await), ErrorKind::BrokenPipe);
        assert_eq!(kind(client.flush().await), ErrorKind::BrokenPipe);
        Ok(())
    });
    assert_eq!(report.socket("client").bytes_unsent(), 4);
}

fn writing_to_a_peer_that_has_closed_breaks_the_pipe(executor: Executor) {
    run(&executor, async |cx, _| {
        let (mut client, server) = pair(&cx).await?;
        drop(server);
        assert_eq!(client.read(&mut [0]).await?, 0);
        // The first write draws the reset.
        client.write_all(b"x").await?;
        client.flush().await?;
        cx.sleep(ms(5)).await;
        client.write_all(b"x").await?;
        assert_eq!(kind(client.flush().await), ErrorKind::BrokenPipe);
        Ok(())
    });
}

fn a_dropped_stream_sends_the_rest(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let (mut client, mut server) = narrow_pair(&cx).await?;
        // Closing over an unread byte is a reset, which must wait for the rest.
        server.write_all(b"x").await?;
        let written = fill(&cx, &mut client).await?;
        drop(client);
        let mut bytes = vec![0; written];
        server.read_exact(&mut bytes).await?;
        assert!(bytes == pattern(written));
        Ok(())
    });
    assert_eq!(report.socket("client").bytes_unsent(), 0);
    assert!(report.end() < Time::ZERO + secs(5));
}

fn a_stream_that_is_closed_and_dropped_sends_the_rest(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let (mut client, mut server) = narrow_pair(&cx).await?;
        // More than the receive buffer, and less than both together.
        client.write_all(&pattern(150_000)).await?;
        client.close().await?;
        drop(client);
        cx.sleep(ms(20)).await;
        let mut bytes = Vec::new();
        server.read_to_end(&mut bytes).await?;
        assert!(bytes == pattern(150_000));
        Ok(())
    });
    assert_eq!(report.socket("client").bytes_sent(), 150_000);
    assert!(report.end() < Time::ZERO + secs(5));
}

fn a_stream_that_runs_out_of_linger_time_is_reset_and_counted(executor: Executor) {
    let (log, writer) = crate::support::Log::pair();
    let report = run(&executor, async move |cx, _| {
        let (mut client, mut server) = narrow_pair(&cx).await?;
        writer.push(fill(&cx, &mut client).await? as u64);
        client.set_linger(ms(10));
        drop(client);
        cx.sleep(ms(1)).await;
        cx.sleep(ms(50)).await;
        let read = server.read_to_end(&mut Vec::new()).await;
        assert_eq!(kind(read), ErrorKind::ConnectionReset);
        Ok(())
    });
    let usage = report.socket("client");
    assert_eq!(log.take(), [usage.bytes_sent() + usage.bytes_unsent()]);
    assert_eq!(usage.bytes_sent(), report.socket("server").bytes_received());
}

fn lingering_ends_when_the_peer_goes(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let (mut client, _server) = narrow_pair(&cx).await?;
        fill(&cx, &mut client).await?;
        drop(client);
        cx.sleep(ms(5)).await;
        Ok(())
    });
    assert!(report.socket("client").bytes_unsent() > 0);
    assert!(report.end() < Time::ZERO + secs(5));
}

fn bytes_written_before_a_stop_are_sent_or_counted(executor: Executor) {
    let (log, writer) = crate::support::Log::pair();
    let report = run(&executor, async move |cx, _| {
        let (mut client, server) = narrow_pair(&cx).await?;
        writer.push(fill(&cx, &mut client).await? as u64);
        (&server).write_all(b"last").await?;
        std::mem::forget(server);
        cx.stop();
        Ok(())
    });
    let (client, server) = (report.socket("client"), report.socket("server"));
    assert_eq!(log.take(), [client.bytes_sent() + client.bytes_unsent()]);
    assert!(client.bytes_unsent() > 0);
    assert_eq!(server.bytes_sent() + server.bytes_unsent(), 4);
}

fn an_address_can_be_bound_again_in_the_action_that_dropped_its_socket(executor: Executor) {
    use probeless::socket::{TcpListener, UdpSocket};
    run(&executor, async |cx, _| {
        // No other test uses this address of the loopback, and so none can take the port meanwhile.
        let address = TcpListener::bind(&cx, "127.0.0.77:0").await?.local_addr()?;
        TcpListener::bind(&cx, address).await?;
        let address = UdpSocket::bind(&cx, (address.ip(), 0))
            .await?
            .local_addr()?;
        UdpSocket::bind(&cx, address).await.map(drop)
    });
}

fn a_task_that_has_ended_keeps_no_run_alive_at_a_stream_that_outlives_it(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let (client, server) = pair(&cx).await?;
        let [mut client, mut server] = [client, server].map(|it| &*Box::leak(Box::new(it)));
        let aborted = cx.spawn("aborted", async move |_| server.read(&mut [0]).await);
        let (byte, sleep) = (&mut [0], std::pin::pin!(cx.sleep(ms(5))));
        futures::future::select(client.read(byte), sleep).await;
        aborted.abort();
        Ok(())
    });
    assert_eq!(report.waiting().count(), 0);
}
