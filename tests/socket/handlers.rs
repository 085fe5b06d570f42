//! Deadlines and chains for a server that spawns a handler for each connection.

use futures::{AsyncReadExt, AsyncWriteExt};
use probeless::socket::{TcpListener, TcpStream};
use probeless::{Activator, Context, Platform, Report, Sim, System, Time, ms, secs};

use crate::executor::Executor;
use crate::fixtures::V4;
use crate::simulated::panics::panic_text;
use crate::support::assert_says;

on_every_executor! {
    a_deadline_holds_for_every_handler,
    a_tolerance_counts_the_misses_of_handlers_on_every_activator,
    a_deadline_fails_if_no_handler_is_spawned,
}

const ADDRESS: &str = "127.0.0.1:80";

async fn handle(cx: Context, mut stream: TcpStream) {
    while stream.read(&mut [0]).await.unwrap() == 1 {
        cx.work(ms(2));
        stream.write_all(b"!").await.unwrap();
    }
}

/// A server for `count` connections of one request each, whose handlers take turns on two activators.
fn server(count: usize) -> System {
    let mut system = System::new();
    let all = ["first", "second"].map(|name| system.activator(name, 1));
    system.spawns(all[0], "handler");
    system.task(all[0], "test", async move |cx| {
        let listener = TcpListener::bind(&cx, V4).await.unwrap();
        for on in all.into_iter().cycle().take(count) {
            let address = listener.local_addr().unwrap();
            let mut client = TcpStream::connect(&cx, address).await.unwrap();
            let (stream, _) = listener.accept().await.unwrap();
            cx.spawn_on(on, "handler", |cx| handle(cx, stream));
            client.write_all(b"?").await.unwrap();
            client.read_exact(&mut [0]).await.unwrap();
        }
    });
    system.deadline("handler", ms(1));
    system
}

fn a_deadline_holds_for_every_handler(executor: Executor) {
    let report = executor.run(server(4)).unwrap();
    // On a busy machine, seeing a connection close can be late too.
    assert!(report.missed("handler") >= 4, "{report}");
}

fn a_tolerance_counts_the_misses_of_handlers_on_every_activator(executor: Executor) {
    let tolerating = |misses| {
        let mut system = server(4);
        system.tolerate("handler", misses, 100);
        executor.run(system).unwrap()
    };
    tolerating(8).assert_deadlines_met();
    let report = tolerating(3);
    assert_says(&panic_text(|| report.assert_deadlines_met()), &["handler"]);
}

fn a_deadline_fails_if_no_handler_is_spawned(executor: Executor) {
    let report = executor.run(server(0)).unwrap();
    assert_says(&panic_text(|| report.assert_deadlines_met()), &["handler"]);
}

/// Runs three connections, 100 ms apart, on each of which a request follows 5 ms after connecting.
fn run_clients(declare: impl FnOnce(&mut System, Activator)) -> Report {
    let mut system = System::new();
    system.cores(1);
    let (serving, asking) = (
        system.activator("serving", 1),
        system.activator("asking", 3),
    );
    system.spawns(serving, "handler");
    system.spawns(asking, "client");
    system.task(asking, "listener", async move |cx| {
        let listener = TcpListener::bind(&cx, ADDRESS).await.unwrap();
        while let Ok((stream, _)) = listener.accept().await {
            cx.spawn_on(serving, "handler", |cx| handle(cx, stream));
        }
    });
    system.task(asking, "load", async |cx| {
        let mut ticks = cx.interval(ms(100)).starting_at(Time::ZERO + ms(100));
        for _ in 0..3 {
            ticks.tick().await;
            cx.spawn("client", async |cx| {
                let mut stream = TcpStream::connect(&cx, ADDRESS).await.unwrap();
                cx.blocking(ms(5), || ()).await;
                stream.write_all(b"?").await.unwrap();
                stream.read_exact(&mut [0]).await.unwrap();
                cx.work(ms(1));
            });
        }
    });
    let middle = system.activator("middle", 2);
    declare(&mut system, middle);
    Sim::new()
        .platform(Platform::ideal())
        .run_for(system, secs(1))
        .unwrap()
}

#[test]
fn a_chain_can_begin_end_or_turn_at_a_handler() {
    let chains = [
        (&["load", "handler"][..], 5 + 2),
        (&["listener", "handler"], 5 + 2),
        (&["handler", "client"], 2 + 1),
        (&["client", "handler", "client"], 5 + 2 + 1),
    ];
    for (members, time) in chains {
        let report = run_clients(|system, _| system.chain("way", members.iter().copied()));
        let passes = report.response("way");
        let figures = (passes.count(), passes.min(), passes.max());
        assert_eq!(figures, (3, ms(time), ms(time)), "{members:?}: {report}");
    }
}

#[test]
fn a_handler_that_never_gets_to_start_misses_its_deadline() {
    let report = run_clients(|system, middle| {
        system.deadline("handler", ms(10));
        system.task(middle, "hog", async |cx| {
            cx.sleep(ms(150)).await;
            cx.work(secs(10));
        });
    });
    // The handlers of the connections at 200 and 300 ms.
    assert_eq!(report.missed("handler"), 2, "{report}");
}
