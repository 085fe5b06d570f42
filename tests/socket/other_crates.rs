//! hyper, and code that is written against tokio's traits, with no tokio runtime.

use std::convert::Infallible;
use std::future::poll_fn;
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::Poll;
use std::time::Duration;

use futures::channel::oneshot;
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};
use http_body_util::{BodyExt, Full, StreamBody};
use hyper::body::{Bytes, Frame, Incoming};
use hyper::rt::Timer;
use hyper::service::service_fn;
use hyper::{Request, Response, client, server};
use probeless::socket::{HyperExecutor, HyperTimer, TcpStream};
use probeless::{Context, ms, secs, us};
use tokio::io::{AsyncReadExt, AsyncWrite, AsyncWriteExt};

use crate::executor::Executor;
use crate::fixtures::{narrow_pair, pair, pattern, run};

on_every_executor! {
    tokios_traits_copy_more_than_the_buffers_hold_and_half_close,
    a_write_leaves_a_pending_flush_its_wake_up,
    a_farewell_to_a_peer_that_has_gone_is_no_error,
    both_versions_of_http_carry_large_bodies,
    a_request_is_one_job_through_its_handlers_waits,
    a_request_is_one_job_through_another_crates_waker,
    a_handler_that_never_answers_is_unfinished,
    a_proxys_job_goes_on_through_its_own_reads,
    a_streamed_body_is_timed_from_its_request,
    a_client_that_makes_one_request_is_one_job,
    a_job_goes_on_while_its_response_is_backed_up,
    closing_after_the_peer_has_closed_is_no_job,
    a_slow_header_times_out_on_the_event_clock,
    an_unanswered_ping_ends_a_connection,
    a_timer_follows_its_sleep_to_another_activator,
}

type Body = Full<Bytes>;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Version {
    Http1,
    Http2,
}

/// Serves `stream` with `handle`. Under either version the requests' jobs are those of "handler".
pub(crate) fn serve<F: Future<Output = Bytes> + 'static>(
    cx: &Context,
    version: Version,
    stream: TcpStream,
    handle: impl Fn(Request<Incoming>) -> F + 'static,
) {
    let respond = |bytes| Ok::<_, Infallible>(Response::new(Body::new(bytes)));
    let service = service_fn(move |request| handle(request).map(respond));
    match version {
        Version::Http1 => cx.spawn("handler", |_| {
            server::conn::http1::Builder::new()
                .timer(HyperTimer::new())
                .auto_date_header(false)
                .serve_connection(stream, service)
        }),
        Version::Http2 => cx.spawn("server", |_| {
            server::conn::http2::Builder::new(HyperExecutor::for_server("handler"))
                .auto_date_header(false)
                .serve_connection(stream, service)
        }),
    };
}

/// Posts each of `bodies` in turn on one connection, and returns the answers.
pub(crate) async fn post(
    cx: &Context,
    version: Version,
    stream: TcpStream,
    bodies: &[&[u8]],
) -> Vec<Bytes> {
    let mut send: Box<dyn FnMut(_) -> _> = match version {
        Version::Http1 => {
            let (mut sender, connection) = client::conn::http1::handshake(stream).await.unwrap();
            cx.spawn("client", |_| connection);
            Box::new(move |request| sender.send_request(request).boxed_local())
        }
        Version::Http2 => {
            let handshake = client::conn::http2::handshake(HyperExecutor::for_client("h2"), stream);
            let (mut sender, connection) = handshake.await.unwrap();
            cx.spawn("client", |_| connection);
            Box::new(move |request| sender.send_request(request).boxed_local())
        }
    };
    let mut answers = Vec::new();
    for body in bodies {
        let request = Request::post("http://test/").body(Body::from(body.to_vec()));
        let response = send(request.unwrap()).await.unwrap();
        answers.push(response.collect().await.unwrap().to_bytes());
        cx.sleep(ms(1)).await;
    }
    answers
}

fn tokios_traits_copy_more_than_the_buffers_hold_and_half_close(executor: Executor) {
    run(&executor, async |cx, other| {
        let (client, server) = narrow_pair(&cx).await?;
        cx.spawn_on(other, "echo", async move |_| {
            let (mut input, mut output) = tokio::io::split(server);
            tokio::io::copy(&mut input, &mut output).await.unwrap();
        });
        let (mut input, mut output) = tokio::io::split(client);
        let (sent, mut echoed) = (pattern(1 << 20), Vec::new());
        let write = async {
            let slices = [IoSlice::new(&sent[..3]), IoSlice::new(&sent[3..10])];
            assert!(output.is_write_vectored());
            assert_eq!(output.write_vectored(&slices).await?, 10);
            output.write_all(&sent[10..]).await?;
            output.shutdown().await
        };
        futures::try_join!(write, input.read_to_end(&mut echoed))?;
        assert!(echoed == sent);
        Ok(())
    });
}

fn a_write_leaves_a_pending_flush_its_wake_up(executor: Executor) {
    run(&executor, async |cx, _| {
        let (mut client, _server) = pair(&cx).await?;
        client.write_all(b"a").await?;
        let mut has_written = false;
        poll_fn(|context| {
            let flushed = Pin::new(&mut client).poll_flush(context);
            if !std::mem::replace(&mut has_written, true) {
                assert!(Pin::new(&mut client).poll_write(context, b"b").is_ready());
            }
            flushed
        })
        .await
    });
}

/// TLS ends like this. Its last record draws a reset, after which Linux refuses the shutdown.
fn a_farewell_to_a_peer_that_has_gone_is_no_error(executor: Executor) {
    run(&executor, async |cx, _| {
        let (client, mut server) = pair(&cx).await?;
        drop(client);
        assert_eq!(server.read(&mut [0]).await?, 0);
        server.write_all(b"goodbye").await?;
        server.shutdown().await
    });
}

fn both_versions_of_http_carry_large_bodies(executor: Executor) {
    for version in [Version::Http1, Version::Http2] {
        let report = run(&executor, async move |cx, _| {
            let (client, server) = narrow_pair(&cx).await?;
            client.set_nodelay(true).and(server.set_nodelay(true))?;
            let echo =
                async |request: Request<Incoming>| request.collect().await.unwrap().to_bytes();
            serve(&cx, version, server, echo);
            let bodies = [&pattern(300_000)[..], b"", b"again"];
            assert!(post(&cx, version, client, &bodies).await == bodies);
            Ok(())
        });
        // Both ends closed by themselves, long before the 30 s of hyper's header timeout.
        assert!(
            report.end().since_start() < secs(20),
            "{version:?}: {report}"
        );
        assert_eq!(report.counts("handler").unfinished(), 0, "{version:?}");
    }
}

fn a_request_is_one_job_through_its_handlers_waits(executor: Executor) {
    for version in [Version::Http1, Version::Http2] {
        let report = run(&executor, async move |cx, _| {
            let (client, server) = pair(&cx).await?;
            let own = cx.clone();
            serve(&cx, version, server, move |_| {
                let cx = own.clone();
                async move {
                    cx.work(ms(1));
                    cx.yield_now().await;
                    cx.sleep(ms(5)).await;
                    cx.work(ms(1));
                    let foreign_wait = |_| HyperTimer::new().sleep(ms(5));
                    cx.spawn("helper", foreign_wait).await.unwrap();
                    cx.work(ms(1));
                    Bytes::new()
                }
            });
            post(&cx, version, client, &[b"", b"", b""]).await;
            Ok(())
        });
        // Three times 1 ms of work and twice 5 ms of sleep. Other jobs, as for a piece of a request,
        // are shorter, so the three requests have 39 ms between them only if none was cut up.
        let jobs = report.response("handler");
        assert!(jobs.max() >= ms(13), "{version:?}: {report}");
        let total = jobs.mean() * jobs.count() as u32;
        assert!(total > ms(39) - us(1), "{version:?}: {report}");
        assert_eq!(report.counts("handler").unfinished(), 0, "{version:?}");
    }
}

/// Waits for `span` in a way that the runtime cannot see.
async fn foreign_sleep(cx: &Context, span: Duration) {
    let (sender, receiver) = oneshot::channel();
    cx.spawn("helper", async move |cx| {
        cx.sleep(span).await;
        sender.send(())
    });
    receiver.await.unwrap();
}

const GET: &[u8] = b"GET / HTTP/1.1\r\n\r\n";

fn a_request_is_one_job_through_another_crates_waker(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let ((client, server), own) = (pair(&cx).await?, cx.clone());
        serve(&cx, Version::Http1, server, move |_| {
            let cx = own.clone();
            async move {
                foreign_sleep(&cx, ms(10)).await;
                foreign_sleep(&cx, ms(10)).await;
                Bytes::new()
            }
        });
        post(&cx, Version::Http1, client, &[b"", b"body", b""]).await;
        Ok(())
    });
    let jobs = report.response("handler");
    assert!(jobs.count() == 3 && jobs.min() >= ms(10 + 10), "{report}");
    assert_eq!(report.counts("handler").unfinished(), 0);
}

fn a_handler_that_never_answers_is_unfinished(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let (mut client, server) = pair(&cx).await?;
        let (started, has_started) = futures::channel::mpsc::unbounded();
        serve(&cx, Version::Http1, server, move |_| {
            started.unbounded_send(()).unwrap();
            std::future::pending()
        });
        client.write_all(GET).await?;
        has_started.into_future().await;
        std::mem::forget(client);
        cx.stop();
        Ok(())
    });
    assert_eq!(report.counts("handler").unfinished(), 1, "{report}");
}

fn a_proxys_job_goes_on_through_its_own_reads(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let ((client, server), own) = (pair(&cx).await?, cx.clone());
        serve(&cx, Version::Http1, server, move |_| {
            let cx = own.clone();
            async move {
                let (mut near, mut far) = pair(&cx).await.unwrap();
                cx.spawn("upstream", async move |cx| {
                    for _ in 0..3 {
                        cx.sleep(ms(5)).await;
                        far.write_all(b"!").await.unwrap();
                    }
                });
                near.read_exact(&mut [0; 3]).await.unwrap();
                foreign_sleep(&cx, ms(5)).await;
                Bytes::new()
            }
        });
        post(&cx, Version::Http1, client, &[b"", b""]).await;
        Ok(())
    });
    let jobs = report.response("handler");
    assert!(jobs.count() == 2 && jobs.min() >= ms(3 * 5 + 5), "{report}");
}

/// Answers each request with a head at once, and then with three parts that take 10 ms each.
fn serve_in_parts(cx: &Context, stream: TcpStream) {
    cx.spawn("handler", async move |cx| {
        let part = async |cx: Context| {
            foreign_sleep(&cx, ms(10)).await;
            Ok::<_, Infallible>(Frame::data(Bytes::from("part")))
        };
        let body = || StreamBody::new(futures::stream::repeat(cx.clone()).take(3).then(part));
        let respond = |_| std::future::ready(Ok::<_, Infallible>(Response::new(body())));
        let mut builder = server::conn::http1::Builder::new();
        _ = (builder.auto_date_header(false))
            .serve_connection(stream, service_fn(respond))
            .await;
    });
}

fn a_streamed_body_is_timed_from_its_request(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let (client, server) = pair(&cx).await?;
        serve_in_parts(&cx, server);
        post(&cx, Version::Http1, client, &[b"", b""]).await;
        Ok(())
    });
    // The longest job is one request's, and so is shorter than the run by the other's.
    let longest = report.response("handler").max();
    assert!(longest >= ms(3 * 10), "{report}");
    assert!(
        longest + ms(3 * 10) <= report.end().since_start(),
        "{report}"
    );
}

fn a_client_that_makes_one_request_is_one_job(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let (stream, server) = pair(&cx).await?;
        serve_in_parts(&cx, server);
        let (mut sender, connection) = client::conn::http1::handshake(stream).await.unwrap();
        cx.spawn("client", |_| connection);
        let request = Request::get("http://test/").body(Body::default());
        let response = sender.send_request(request.unwrap()).await.unwrap();
        cx.work(ms(1));
        response.collect().await.unwrap();
        Ok(())
    });
    let jobs = report.response("test");
    assert!(jobs.count() == 1 && jobs.min() >= ms(3 * 10), "{report}");
}

fn a_job_goes_on_while_its_response_is_backed_up(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let (mut client, server) = narrow_pair(&cx).await?;
        serve(&cx, Version::Http1, server, async |_| {
            pattern(1 << 20).into()
        });
        client.write_all(GET).await?;
        client.read_exact(&mut [0]).await?;
        cx.sleep(ms(50)).await;
        client.read_exact(&mut vec![0; 1 << 20]).await.map(drop)
    });
    // The buffers hold far less than the response, so its end cannot leave during the sleep.
    assert!(report.response("handler").max() >= ms(50), "{report}");
}

/// Such jobs would be half of a server's, and would flatter its percentiles.
fn closing_after_the_peer_has_closed_is_no_job(executor: Executor) {
    let report = run(&executor, async |cx, _| {
        let (client, server) = pair(&cx).await?;
        serve(&cx, Version::Http1, server, async |_| Bytes::new());
        cx.sleep(ms(1)).await;
        drop(client);
        Ok(())
    });
    assert_eq!(report.response("handler").count(), 0, "{report}");
}

fn a_slow_header_times_out_on_the_event_clock(executor: Executor) {
    run(&executor, async |cx, _| {
        let (mut client, server) = pair(&cx).await?;
        client.write_all(b"GET / HT").await?;
        let service = service_fn(async |_| Ok::<_, Infallible>(Response::new(Body::default())));
        let start = cx.now();
        let connection = server::conn::http1::Builder::new()
            .timer(HyperTimer::new())
            .header_read_timeout(ms(20))
            .serve_connection(server, service);
        // The timer has to wake the combinator, and not only the task.
        let ended = FuturesUnordered::from_iter([connection]).next().await;
        assert!(ended.unwrap().unwrap_err().is_timeout());
        assert!(cx.now() - start >= ms(20));
        Ok(())
    });
}

fn an_unanswered_ping_ends_a_connection(executor: Executor) {
    run(&executor, async |cx, _| {
        let (client, _silent) = pair(&cx).await?;
        let start = cx.now();
        let (mut sender, connection) =
            client::conn::http2::Builder::new(HyperExecutor::for_client("h2"))
                .timer(HyperTimer::new())
                .keep_alive_interval(ms(10))
                .keep_alive_timeout(ms(20))
                .keep_alive_while_idle(true)
                .handshake(client)
                .await
                .map_err(io::Error::other)?;
        cx.spawn("client", |_| connection);
        let request = Request::get("http://test/").body(Body::default()).unwrap();
        assert!(sender.send_request(request).await.unwrap_err().is_timeout());
        // The ping leaves after 10 ms, and has 20 ms for its answer.
        assert!(cx.now() - start >= ms(30));
        Ok(())
    });
}

fn a_timer_follows_its_sleep_to_another_activator(executor: Executor) {
    let report = run(&executor, async |cx, other| {
        let start = cx.now();
        let mut sleeps = [ms(10), secs(3600)].map(|span| HyperTimer::new().sleep(span));
        for sleep in &mut sleeps {
            assert_eq!(futures::poll!(sleep), Poll::Pending);
        }
        let wait = cx.spawn_on(other, "waiter", async move |cx| {
            let [short, _dropped] = sleeps;
            short.await;
            cx.now()
        });
        assert!(wait.await.unwrap() - start >= ms(10));
        Ok(())
    });
    assert!(
        report.end().since_start() < secs(3600),
        "the dropped timer ran on"
    );
}
