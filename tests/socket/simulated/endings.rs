//! When a run with sockets has nothing left to do.

use futures::{AsyncReadExt, AsyncWriteExt};
use probeless::{Context, Fault, ms, secs};

use super::{TwoNodes, accept, connect, plain_link, sim};
use crate::fixtures::pattern;
use crate::support::{Log, at};

/// An exchange that ends at 30 ms, after which both ends wait and the answer is not acknowledged.
fn idle_connection() -> TwoNodes {
    let mut two = TwoNodes::new(plain_link());
    two.client(async |cx| {
        let mut stream = connect(&cx).await?;
        for _ in 0..2 {
            stream.write_all(b"?").await?;
            stream.read_exact(&mut [0]).await?;
        }
        cx.end_job();
        stream.read(&mut [0]).await
    });
    two.server(async |cx| {
        let stream = accept(&cx).await?;
        futures::io::copy(&stream, &mut &stream).await
    });
    two
}

#[test]
fn a_delayed_acknowledgement_keeps_no_run_alive_and_a_waiting_server_is_idle() {
    let report = idle_connection().run();
    assert_eq!(report.end(), at(ms(30)));
    assert_eq!(report.counts("server").unfinished(), 0);
}

#[test]
fn a_stepped_run_passes_the_timers_that_it_did_not_wait_for() {
    let mut two = idle_connection();
    let (log, writer) = Log::pair();
    let late = two.system.actor(two.activators[0], "late", |_| {
        move |(), cx: &Context| writer.push(cx.now())
    });
    let mut simulation = sim().start(two.system).unwrap();
    simulation.advance(secs(10)).unwrap();
    simulation.send(late, ()).unwrap();
    simulation.advance(secs(1)).unwrap();
    assert_eq!(log.take(), [at(secs(10))]);
    // The handshake, the first request's acknowledgement and two answers. Nothing was sent again.
    assert_eq!(
        simulation.finish().unwrap().link("server", "client").sent(),
        4
    );
}

#[test]
fn a_request_that_is_never_answered_misses_its_deadline() {
    let mut two = TwoNodes::new(plain_link());
    two.client(async |cx| {
        let mut stream = connect(&cx).await?;
        cx.sleep(ms(1)).await;
        cx.charge(ms(1));
        stream.write_all(b"?").await?;
        stream.read(&mut [0]).await
    });
    two.server(async |cx| accept(&cx).await?.read_exact(&mut [0; 2]).await);
    two.system.deadline("client", secs(3600));
    assert_eq!(two.run().missed("client"), 1);
}

#[test]
fn two_writers_that_never_read_end_the_run_stuck() {
    let mut two = TwoNodes::new(plain_link());
    let bytes = || pattern(1 << 20);
    two.client(async move |cx| connect(&cx).await?.write_all(&bytes()).await);
    two.server(async move |cx| accept(&cx).await?.write_all(&bytes()).await);
    let report = two.run();
    assert!(report.end() < at(secs(1)), "{report}");
    assert_eq!(report.waiting().count(), 2);
}

#[test]
fn a_closed_connection_that_nobody_waits_for_keeps_no_run_alive() {
    let mut two = TwoNodes::new(plain_link());
    let partition = Fault::partition([two.nodes[0]], [two.nodes[1]]);
    two.system.fault(partition.after(ms(50)));
    let linger = async |cx: &Context| cx.sleep_until(at(ms(100))).await;
    two.client(async move |cx| {
        let mut stream = connect(&cx).await?;
        linger(&cx).await;
        stream.write_all(b"lost").await
    });
    two.server(async move |cx| {
        let _stream = accept(&cx).await?;
        linger(&cx).await;
        Ok(())
    });
    assert_eq!(two.run().end(), at(ms(100)));
}
