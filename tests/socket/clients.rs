//! The jobs of a task that connects as it starts, and what it may leave unread (rule 39).

use std::io;

use futures::channel::mpsc;
use futures::{AsyncReadExt, AsyncWriteExt, FutureExt, StreamExt};
use probeless::socket::{TcpListener, TcpStream};
use probeless::{Context, Report, ms};

use crate::executor::Executor;
use crate::fixtures::{V4, pair, run};

on_every_executor! {
    a_start_up_goes_on_through_every_piece_of_its_answer,
    a_start_up_goes_on_through_a_handshake,
    a_subscriber_has_a_job_for_each_message,
    a_loop_that_writes_another_crates_items_has_a_job_for_each,
    only_a_server_that_has_not_closed_loses_what_it_leaves_unread,
    a_read_that_cannot_wait_gets_its_bytes_after_a_reply,
    a_task_that_reads_and_writes_independently_has_a_job_for_each_write,
}

/// Runs `client` against a server that reads a byte, and then sends three that are 10 ms apart.
fn ask_slow_server(
    executor: &Executor,
    client: impl AsyncFnOnce(Context, TcpStream) -> io::Result<()> + Send + 'static,
) -> Report {
    run(executor, async |cx, _| {
        let listener = TcpListener::bind(&cx, V4).await?;
        let address = listener.local_addr()?;
        let client = cx.spawn("client", async move |cx| {
            let mut stream = TcpStream::connect(&cx, address).await?;
            stream.write_all(b"?").await?;
            client(cx, stream).await
        });
        let (mut stream, _) = listener.accept().await?;
        stream.set_nodelay(true)?;
        stream.read_exact(&mut [0]).await?;
        for _ in 0..3 {
            cx.sleep(ms(10)).await;
            stream.write_all(b"!").await?;
        }
        client.await.unwrap()
    })
}

fn a_start_up_goes_on_through_every_piece_of_its_answer(executor: Executor) {
    let report = ask_slow_server(&executor, async |cx, mut stream| {
        stream.read_exact(&mut [0; 3]).await?;
        cx.work(ms(1));
        Ok(())
    });
    let jobs = report.response("client");
    assert!(
        jobs.count() == 1 && jobs.min() >= ms(3 * 10 + 1),
        "{report}"
    );
}

#[test]
fn the_price_of_a_read_does_not_make_a_piece_a_job() {
    let platform = "[socket]\ntcp_receive = '1us'".parse().unwrap();
    let sim = probeless::Sim::new().platform(platform);
    a_start_up_goes_on_through_every_piece_of_its_answer(Executor::Sim(sim.into()));
}

fn a_start_up_goes_on_through_a_handshake(executor: Executor) {
    let report = ask_slow_server(&executor, async |_, stream| {
        let (mut input, mut output, mut rest) = (&stream, &stream, [0; 2]);
        input.read_exact(&mut [0]).await?;
        output.write_all(b"finished").await?;
        futures::try_join!(input.read_exact(&mut rest), output.flush()).map(drop)
    });
    let jobs = report.response("client");
    assert!(jobs.count() == 1 && jobs.min() >= ms(3 * 10), "{report}");
}

fn a_subscriber_has_a_job_for_each_message(executor: Executor) {
    let report = ask_slow_server(&executor, async |cx, mut stream| {
        for _ in 0..3 {
            stream.read_exact(&mut [0]).await?;
            cx.charge(ms(1));
        }
        Ok(())
    });
    // Messages that are there at once share a job, as they can on a busy machine.
    assert!(report.response("client").count() >= 2, "{report}");
}

fn a_loop_that_writes_another_crates_items_has_a_job_for_each(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let (mut client, _server) = pair(&cx).await?;
        let (sender, mut items) = mpsc::unbounded();
        let (taken, mut was_taken) = mpsc::unbounded();
        cx.spawn("source", async move |_| {
            for _ in 0..3 {
                sender.unbounded_send(b"x").unwrap();
                was_taken.next().await;
            }
        });
        while let Some(item) = items.next().await {
            client.write_all(item).await?;
            taken.unbounded_send(()).unwrap();
        }
        Ok(())
    });
    assert!(report.response("test").count() >= 3, "{report}");
}

fn only_a_server_that_has_not_closed_loses_what_it_leaves_unread(executor: Executor) {
    for (asks, closes, lost) in [(false, false, 1), (false, true, 0), (true, false, 0)] {
        let report = run(&executor, async move |cx, _| {
            let (mut peer, mut stream) = pair(&cx).await?;
            let reader = cx.spawn("reader", async move |_| {
                if asks {
                    stream.write_all(b"?").await?;
                }
                stream.read_exact(&mut [0]).await?;
                if closes {
                    stream.close().await?;
                }
                io::Result::Ok(())
            });
            peer.write_all(b"x and goodbye").await?;
            reader.await.unwrap()
        });
        let counts = report.counts("reader");
        assert_eq!(
            (counts.lost(), counts.filtered()),
            (lost, 1 - lost),
            "{report}"
        );
    }
}

fn a_read_that_cannot_wait_gets_its_bytes_after_a_reply(executor: Executor) {
    run(&executor, async |cx, _| {
        let (mut client, mut server) = pair(&cx).await?;
        client.write_all(b"ab").await?;
        server.read_exact(&mut [0]).await?;
        server.write_all(b"!").await?;
        server.flush().await?;
        assert_eq!(server.read(&mut [0]).now_or_never().unwrap()?, 1);
        Ok(())
    });
}

fn a_task_that_reads_and_writes_independently_has_a_job_for_each_write(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let (mut client, server) = pair(&cx).await?;
        let (sender, mut items) = mpsc::unbounded();
        cx.spawn("duplex", async move |_| {
            let write = async {
                while let Some(item) = items.next().await {
                    (&server).write_all(item).await?;
                    (&server).flush().await?;
                }
                Ok(())
            };
            let read = async { (&server).read_to_end(&mut Vec::new()).await };
            futures::try_join!(read, write)
        });
        client.write_all(b"subscribe").await?;
        for _ in 0..3 {
            cx.sleep(ms(50)).await;
            sender.unbounded_send(&b"x"[..]).unwrap();
            client.read_exact(&mut [0]).await?;
        }
        Ok(())
    });
    // No job has both the subscription and the last write.
    let longest = report.response("duplex").max();
    assert!(longest + ms(50) < report.end().since_start(), "{report}");
}
