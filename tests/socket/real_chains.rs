//! Chains on real threads, which cannot follow bytes.

use futures::{AsyncReadExt, AsyncWriteExt};
use probeless::{Context, Report, System, ms, secs};

use crate::executor::Executor;
use crate::fixtures::pair;

/// Three jobs of "source" each write to a stream that "reader" reads, and send to "display".
fn run(last: &str) -> Report {
    let mut system = System::new();
    let main = system.activator("main", 1);
    let (give, mut streams) = system.channel("streams", 1);
    let display = system.actor(main, "display", |_| |(), _: &Context| {});
    system.task(main, "source", async move |cx| {
        let (mut client, server) = pair(&cx).await.unwrap();
        give.send(server).await.unwrap();
        let mut ticks = cx.interval(ms(2));
        for _ in 0..3 {
            ticks.tick().await;
            client.write_all(b"x").await.unwrap();
            cx.send(display, ());
        }
    });
    system.task(main, "reader", async move |_| {
        let mut server = streams.recv().await.unwrap();
        server.read_to_end(&mut Vec::new()).await.unwrap();
    });
    system.chain("way", ["source", last]);
    system.deadline("way", secs(10));
    Executor::real().run(system).unwrap()
}

#[test]
#[should_panic(expected = "go through a socket, and on real threads they cannot be followed")]
fn a_chain_through_a_real_socket_fails_as_having_measured_nothing() {
    run("reader").assert_deadlines_met();
}

#[test]
fn a_chain_whose_member_also_writes_to_a_socket_is_measured() {
    let report = run("display");
    report.assert_deadlines_met();
    assert_eq!(report.response("way").count(), 3);
}
