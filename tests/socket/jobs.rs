//! Sockets as sources of jobs (rule 39).

use std::io;

use futures::{AsyncReadExt, AsyncWriteExt};
use probeless::socket::{TcpListener, TcpStream};
use probeless::{Context, System, ms};

use crate::executor::Executor;
use crate::fixtures::{V4, pair, run, udp_pair};

on_every_executor! {
    each_request_is_a_job_even_the_first_and_on_a_busy_connection,
    a_server_that_takes_one_connection_at_a_time_is_idle_between_them,
    a_job_goes_on_through_every_piece_of_an_answer,
    a_job_that_connects_goes_on_through_the_greeting,
    each_piece_of_a_request_is_a_job,
    a_client_takes_one_action_for_each_answer,
    a_job_starts_when_its_bytes_arrived,
    unread_datagrams_are_unfinished_jobs,
    each_message_is_a_job_whatever_was_written_before_the_first,
    each_round_of_a_client_that_asks_without_a_pause_is_a_job,
    bytes_that_a_task_which_has_ended_left_unread_are_no_other_tasks,
    a_client_that_never_gets_its_answer_has_an_unfinished_job,
    a_connection_that_is_never_accepted_is_an_unfinished_job,
    a_read_that_lost_a_timeout_lets_the_run_end_and_can_be_awaited_again,
}

/// Answers each byte with itself, after some work.
async fn serve(cx: Context, mut stream: TcpStream) {
    let mut byte = [0];
    while stream.read(&mut byte).await.unwrap() == 1 {
        cx.work(ms(1));
        stream.write_all(&byte).await.unwrap();
        stream.flush().await.unwrap();
    }
}

async fn ask(mut stream: &TcpStream) -> io::Result<()> {
    stream.write_all(b"?").await?;
    stream.read_exact(&mut [0]).await
}

fn each_request_is_a_job_even_the_first_and_on_a_busy_connection(executor: Executor) {
    let report = run(&executor, async |cx, other| {
        let (client, server) = pair(&cx).await?;
        // The client is the more urgent, so each request is there before the server looks.
        cx.spawn_on(other, "asker", async move |_| {
            for _ in 0..5 {
                ask(&client).await.unwrap();
            }
        });
        cx.sleep(ms(2)).await;
        cx.spawn("handler", move |cx| serve(cx, server));
        Ok(())
    });
    let jobs = report.response("handler");
    assert!(jobs.count() >= 5, "{report}");
    assert!(jobs.max() >= ms(1));
}

fn a_client_takes_one_action_for_each_answer(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let (client, server) = pair(&cx).await?;
        cx.spawn("handler", move |cx| serve(cx, server));
        cx.spawn("asker", async move |_| {
            for _ in 0..5 {
                ask(&client).await.unwrap();
            }
        });
        Ok(())
    });
    // The first action only asks.
    assert_eq!(report.actions("asker").count(), 1 + 5, "{report}");
}

fn a_server_that_takes_one_connection_at_a_time_is_idle_between_them(executor: Executor) {
    let mut system = System::new();
    let main = system.activator("main", 1);
    system.task(main, "server", async |cx| {
        let listener = TcpListener::bind(&cx, V4).await.unwrap();
        let address = listener.local_addr().unwrap();
        cx.spawn("client", async move |cx| {
            for _ in 0..3 {
                let stream = TcpStream::connect(&cx, address).await.unwrap();
                cx.sleep(ms(2)).await;
                ask(&stream).await.unwrap();
            }
            cx.stop();
        });
        loop {
            let (mut stream, _) = listener.accept().await.unwrap();
            stream.read_exact(&mut [0]).await.unwrap();
            cx.work(ms(1));
            stream.write_all(b"!").await.unwrap();
        }
    });
    let report = executor.run(system).unwrap();
    assert!(report.response("server").count() >= 3, "{report}");
    assert_eq!(report.counts("server").unfinished(), 0);
}

fn a_job_goes_on_through_every_piece_of_an_answer(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let (mut client, mut server) = pair(&cx).await?;
        let (trigger, triggers) = udp_pair(&cx).await?;
        cx.spawn("proxy", async move |cx| {
            while triggers.recv(&mut [0]).await.unwrap() == 1 {
                client.write_all(b"?").await.unwrap();
                client.read_exact(&mut [0; 3]).await.unwrap();
                cx.charge(ms(0));
            }
            std::future::pending::<()>().await;
        });
        for _ in 0..3 {
            trigger.send(b"x").await?;
            server.read_exact(&mut [0]).await?;
            for _ in 0..3 {
                cx.sleep(ms(4)).await;
                server.write_all(b"!").await?;
            }
        }
        cx.sleep(ms(1)).await;
        cx.sleep(ms(20)).await;
        cx.stop();
        Ok(())
    });
    // Three pieces, 4 ms apart.
    let jobs = report.response("proxy");
    assert!(jobs.count() == 3 && jobs.min() >= ms(12), "{report}");
}

fn a_job_that_connects_goes_on_through_the_greeting(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let listener = TcpListener::bind(&cx, V4).await?;
        let (address, (trigger, triggers)) = (listener.local_addr()?, udp_pair(&cx).await?);
        let caller = cx.spawn("caller", async move |cx| {
            for _ in 0..3 {
                triggers.recv(&mut [0]).await?;
                let mut stream = TcpStream::connect(&cx, address).await?;
                stream.read_exact(&mut [0]).await?;
            }
            io::Result::Ok(())
        });
        for _ in 0..3 {
            trigger.send(b"x").await?;
            let (mut stream, _) = listener.accept().await?;
            cx.sleep(ms(10)).await;
            stream.write_all(b"!").await?;
        }
        caller.await.unwrap()
    });
    let jobs = report.response("caller");
    assert!(jobs.count() == 3 && jobs.min() >= ms(10), "{report}");
}

fn each_piece_of_a_request_is_a_job(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let (mut client, mut server) = pair(&cx).await?;
        let reader = cx.spawn("reader", async move |_| {
            server.read_exact(&mut [0; 3]).await
        });
        for _ in 0..3 {
            client.write_all(b"x").await?;
            cx.sleep(ms(1)).await;
            cx.sleep(ms(5)).await;
        }
        reader.await.unwrap()
    });
    assert_eq!(report.response("reader").count(), 3, "{report}");
}

fn a_job_starts_when_its_bytes_arrived(executor: Executor) {
    let report = run(&executor, async |cx, other| {
        let ((sender, receiver), (mut client, mut server)) =
            (udp_pair(&cx).await?, pair(&cx).await?);
        cx.spawn("datagrams", async move |_| receiver.recv(&mut [0]).await);
        cx.spawn("bytes", async move |_| server.read(&mut [0]).await);
        cx.sleep(ms(20)).await;
        let sent = cx.spawn_on(other, "sender", async move |_| {
            sender.try_send(b"x").unwrap();
            client.write_all(b"x").await.unwrap();
            client.flush().await.unwrap();
        });
        // The readers' activator is busy from before they are noticed until long after.
        cx.spawn("hog", async |cx| cx.work(ms(60)));
        sent.await.unwrap();
        Ok(())
    });
    for reader in ["datagrams", "bytes"] {
        assert!(report.response(reader).max() >= ms(30), "{report}");
    }
}

fn unread_datagrams_are_unfinished_jobs(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let (sender, receiver) = udp_pair(&cx).await?;
        cx.spawn("reader", async move |cx| {
            receiver.recv(&mut [0]).await.unwrap();
            cx.end_job();
            std::future::pending::<()>().await;
        });
        cx.sleep(ms(20)).await;
        (0..4).try_for_each(|_| sender.try_send(b"x").map(drop))?;
        cx.sleep(ms(5)).await;
        Ok(())
    });
    assert_eq!(report.counts("reader").unfinished(), 4 - 1, "{report}");
}

fn a_read_that_lost_a_timeout_lets_the_run_end_and_can_be_awaited_again(executor: Executor) {
    run(&executor, async |cx, _| {
        let (mut client, mut server) = pair(&cx).await?;
        let mut byte = [0];
        let mut read = server.read(&mut byte);
        assert!(cx.timeout(ms(1), &mut read).await.is_err());
        client.write_all(b"x").await?;
        assert_eq!(read.await?, 1);
        assert!(cx.timeout(ms(1), server.read(&mut byte)).await.is_err());
        // Both ends stay open, and nobody waits at either.
        std::mem::forget((client, server));
        Ok(())
    });
}

fn each_message_is_a_job_whatever_was_written_before_the_first(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let listener = TcpListener::bind(&cx, V4).await?;
        let address = listener.local_addr()?;
        let subscriber = cx.spawn("subscriber", async move |cx| {
            let mut stream = TcpStream::connect(&cx, address).await?;
            stream.write_all(b"s").await?;
            // The first message has the most work.
            for cost in [ms(8), ms(1), ms(1)] {
                stream.read_exact(&mut [0]).await?;
                cx.work(cost);
                stream.write_all(b"k").await?;
            }
            io::Result::Ok(())
        });
        let (mut stream, _) = listener.accept().await?;
        for _ in 0..3 {
            stream.read_exact(&mut [0]).await?;
            cx.sleep(ms(20)).await;
            stream.write_all(b"m").await?;
        }
        subscriber.await.unwrap()
    });
    let jobs = report.response("subscriber");
    assert!(jobs.count() == 3 && jobs.max() >= ms(8), "{report}");
}

fn each_round_of_a_client_that_asks_without_a_pause_is_a_job(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let (client, server) = pair(&cx).await?;
        cx.spawn("handler", move |cx| serve(cx, server));
        let asker = cx.spawn("asker", async move |cx| {
            for _ in 0..4 {
                ask(&client).await?;
                cx.work(ms(2));
            }
            io::Result::Ok(())
        });
        asker.await.unwrap()
    });
    let jobs = report.response("asker");
    assert!(jobs.count() == 4 && jobs.min() >= ms(2), "{report}");
}

fn bytes_that_a_task_which_has_ended_left_unread_are_no_other_tasks(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let (mut client, mut server) = pair(&cx).await?;
        client.write_all(b"ab").await?;
        let reader = cx.spawn("reader", async move |_| {
            server.read_exact(&mut [0]).await.map(|()| server)
        });
        let server = reader.await.unwrap()?;
        cx.spawn("successor", async |_| {}).await.unwrap();
        std::mem::forget(server);
        Ok(())
    });
    let unfinished = |name| report.counts(name).unfinished();
    assert_eq!((unfinished("reader"), unfinished("successor")), (1, 0));
}

fn a_client_that_never_gets_its_answer_has_an_unfinished_job(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let (client, mut server) = pair(&cx).await?;
        cx.spawn("asker", async move |cx| {
            let mut ticks = cx.interval(ms(1));
            loop {
                ticks.tick().await;
                ask(&client).await.unwrap();
            }
        });
        server.read_exact(&mut [0]).await?;
        server.write_all(b"!").await?;
        server.read_exact(&mut [0]).await?;
        std::mem::forget(server);
        cx.sleep(ms(20)).await;
        cx.stop();
        Ok(())
    });
    let why = report.explain("asker").to_string();
    assert!(report.counts("asker").unfinished() > 0, "{report}");
    assert!(why.contains("input from the socket \"client\""), "{why}");
}

fn a_connection_that_is_never_accepted_is_an_unfinished_job(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let listener = TcpListener::bind(&cx, V4).await?;
        let address = listener.local_addr()?;
        cx.spawn("acceptor", async move |cx| {
            let _first = listener.accept().await;
            cx.end_job();
            std::future::pending::<()>().await;
        });
        for _ in 0..2 {
            std::mem::forget(TcpStream::connect(&cx, address).await?);
        }
        cx.sleep(ms(20)).await;
        Ok(())
    });
    assert_eq!(report.counts("acceptor").unfinished(), 1, "{report}");
}
