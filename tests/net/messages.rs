//! What passes between two nodes that both live.

use std::io;
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::thread;

use probeless::{Addr, Context, ErrorKind, Fault, Key, Link, Releases, Sim, System, ms, secs};

use crate::support::{Log, assert_fails, once, recorder, with_watchdog};
use crate::{Port, Ports, counts, node, plant, start};

const ROUNDS: u32 = 500;

/// "a" asks "b" for the squares below `ROUNDS`, all at once, and stops on the last answer.
fn squares(addresses: [SocketAddr; 2]) -> (System, Log<u32>) {
    let (mut system, [a, b]) = plant(addresses);
    let (log, writer) = Log::pair();
    let answers = system.actor(a, "answers", |_| {
        move |square: u32, cx: &Context| {
            writer.push(square);
            if square == (ROUNDS - 1).pow(2) {
                cx.stop();
            }
        }
    });
    let squarer = system.actor(b, "squarer", |_| {
        |(n, asker): (u32, Addr<u32>), cx: &Context| cx.send(asker, n * n)
    });
    system.crossing(answers);
    system.crossing(squarer);
    once(&mut system, a, "asker", move |cx| {
        (0..ROUNDS).for_each(|n| cx.send(squarer, (n, answers)));
    });
    (system, log)
}

fn all_squares() -> Vec<u32> {
    (0..ROUNDS).map(|n| n * n).collect()
}

#[test]
fn nodes_start_in_either_order_and_a_stop_ends_both() {
    for first in [0, 1] {
        let ports = Ports::new();
        let [(a, log), (b, _)] = [(); 2].map(|()| squares(ports.addresses()));
        let mut nodes = [("a", a), ("b", b)];
        nodes.swap(0, first);
        let mut runs = nodes.map(|(name, system)| {
            let run = start(node(name).key(Key::from([5; 32])), system);
            thread::sleep(ms(100));
            run
        });
        runs.swap(0, first);
        let [a, b] = runs.map(|run| run.join().unwrap());
        assert_eq!(log.take(), all_squares());
        for report in [&a, &b] {
            assert_eq!(counts(report), (500, 500, 0));
            assert_eq!(report.warnings(), [""; 0]);
        }
        let text = b.to_string();
        assert!(text.contains(r#"as node "b""#) && text.contains("unconfirmed"));
        assert!(text.contains("squarer") && !text.contains("asker") && !text.contains("on a"));
    }
}

/// Joins each caller to `to`, and cuts the connection when `budget` bytes have come from there.
fn cutting_relay(to: SocketAddr, budget: u64) -> (SocketAddr, impl FnOnce()) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    let (going_on, ended) = std::sync::mpsc::channel();
    let relay = thread::spawn(move || {
        while let (caller, _) = listener.accept().unwrap()
            && ended.try_recv().is_err()
        {
            let Ok(callee) = TcpStream::connect(to) else {
                continue;
            };
            thread::scope(|scope| {
                scope.spawn(|| {
                    _ = io::copy(&mut &caller, &mut &callee);
                    callee.shutdown(Shutdown::Write)
                });
                _ = io::copy(&mut io::Read::take(&callee, budget), &mut &caller);
                _ = [&caller, &callee].map(|end| end.shutdown(Shutdown::Both));
            });
        }
    });
    (address, move || {
        going_on.send(()).unwrap();
        _ = TcpStream::connect(address);
        relay.join().unwrap();
    })
}

#[test]
fn connections_that_break_in_mid_traffic_lose_and_repeat_nothing() {
    let ports = Ports::new();
    let [at_a, at_b] = ports.addresses();
    let system = |addresses| {
        let (mut system, [a, b]) = plant(addresses);
        let (sink, log) = recorder::<(u32, String)>(&mut system, b, "sink");
        system.crossing(sink);
        once(&mut system, a, "source", move |cx| {
            (0..100).for_each(|n| cx.send(sink, (n, "x".repeat(10_000))));
        });
        (system, log)
    };
    // A million bytes take at least four such connections.
    let (relay, close_relay) = cutting_relay(at_a, 300_000);
    let (mut b, log) = system([relay, at_b]);
    let stop = b.stop_handle();
    let b = start(node("b"), b);
    // It has nothing to receive, so it ends when it has been told that all has arrived.
    let a = start(node("a"), system([at_a, at_b]).0).join().unwrap();
    let mut got = Vec::new();
    with_watchdog(|| {
        while got.len() < 100 {
            got.extend(log.take().into_iter().map(|(n, _)| n));
            thread::sleep(ms(1));
        }
    });
    stop.stop();
    assert_eq!(counts(&b.join().unwrap()), (0, 100, 0));
    close_relay();
    assert_eq!(got, Vec::from_iter(0..100));
    assert_eq!(counts(&a), (100, 0, 0));
    assert!(a.peers()[0].connections() >= 4, "{a}");
}

#[test]
fn a_stop_reaches_a_node_that_has_no_link_to_the_one_that_stopped() {
    let ports = [(); 3].map(|()| Port::reserve().unwrap());
    let runs = ["a", "b", "c"].map(|name| {
        let mut system = System::new();
        let [a, b, c] = ["a", "b", "c"].map(|name| system.node(name));
        let on = [(a, "on a"), (b, "on b"), (c, "on c")].map(|(node, name)| {
            let activator = system.activator(name, 1);
            system.deploy(activator, node);
            activator
        });
        system.link(a, b, Link::reliable());
        system.link(b, c, Link::reliable());
        let addresses = ports.iter().map(|port| port.address);
        system.distribute("line", "1", [a, b, c].into_iter().zip(addresses));
        // The stop follows a message from "c" to "a", so both connections are there.
        let stopper = system.actor(on[0], "stopper", |_| |(), cx: &Context| cx.stop());
        let relay = system.actor(on[1], "relay", move |_| {
            move |(), cx: &Context| cx.send(stopper, ())
        });
        system.crossing(stopper);
        system.crossing(relay);
        system.task(on[2], "sleeper", move |cx| async move {
            cx.send(relay, ());
            cx.sleep(secs(3600)).await;
        });
        start(node(name), system)
    });
    let peers = runs.map(|run| run.join().unwrap().peers().len());
    assert_eq!(peers, [1, 2, 1]);
}

#[test]
fn a_node_cannot_schedule_a_message_for_another() {
    let ports = Ports::new();
    let (mut system, [a, b]) = plant(ports.addresses());
    let (sink, _) = recorder(&mut system, b, "sink");
    system.crossing(sink);
    once(&mut system, a, "sender", move |cx| {
        _ = cx.send_after(ms(1), sink, ())
    });
    assert_fails(
        node("a").run(system),
        ErrorKind::Description,
        &["A timer stays"],
    );
}

#[test]
fn a_node_builds_and_starts_only_what_is_its_own() {
    let ports = Ports::new();
    let (mut system, [a, b]) = plant(ports.addresses());
    let elsewhere = system.actor(a, "elsewhere", |_| -> fn(probeless::Time, &Context) {
        panic!("it was built")
    });
    system.send(elsewhere, probeless::Time::ZERO);
    system.release(elsewhere, Releases::every(ms(1)));
    system.pin(a, 0);
    let (own, log) = recorder(&mut system, b, "own");
    system.send(own, 7);
    system.chain("across", ["own", "elsewhere"]);
    let report = start(node("b").trace(true), system).join().unwrap();
    assert_eq!(log.take(), [7]);
    assert_eq!(report.cores().len(), report.cores_of("b").len());
    assert!(report.explain("own").to_string().contains("own"));
    let warning = r#"the chain "across" leaves this node, and was not measured"#;
    assert_eq!(report.warnings(), [warning]);
}

#[test]
fn what_a_peer_that_never_came_was_sent_is_counted_as_lost() {
    let ports = Ports::new();
    let (mut system, [a, b]) = plant(ports.addresses());
    let (sink, _) = recorder(&mut system, b, "sink");
    system.crossing(sink);
    once(&mut system, a, "sender", move |cx| {
        (0..3).for_each(|n| cx.send(sink, n));
        cx.stop();
    });
    let report = start(node("a"), system).join().unwrap();
    assert_eq!(counts(&report), (3, 0, 3));
    assert_eq!(report.peers()[0].unconfirmed(), 0);
}

#[test]
fn a_burst_that_a_reliable_link_cannot_hold_fails_its_sender() {
    let ports = Ports::new();
    let (mut system, [a, b]) = plant(ports.addresses());
    let (sink, _) = recorder(&mut system, b, "sink");
    system.crossing(sink);
    // Each counts for 1 + 64 bytes, so the third does not fit.
    once(&mut system, a, "sender", move |cx| {
        (0..3u8).for_each(|n| cx.send(sink, n))
    });
    let outcome = node("a").peer_buffer(130).run_for(system, secs(50));
    assert_fails(
        outcome,
        ErrorKind::QueueFull,
        &["130 bytes", r#"node "b""#, "channel_between"],
    );
}

/// "a" sends `bursts` of three messages over `link`, a second apart. Each counts for 1 + 64 bytes.
fn bursts(link: Link, bursts: usize, is_partitioned: bool) -> (System, Log<u8>) {
    let mut system = System::new();
    let nodes = ["a", "b"].map(|name| system.node(name));
    let [a, b] = ["on a", "on b"].map(|name| system.activator(name, 1));
    system.deploy(a, nodes[0]);
    system.deploy(b, nodes[1]);
    system.link(nodes[0], nodes[1], link);
    system.distribute(
        "plant",
        "1",
        nodes.into_iter().zip(Ports::new().addresses()),
    );
    if is_partitioned {
        system.fault(Fault::partition([nodes[0]], [nodes[1]]).lasting(secs(60)));
    }
    let (sink, log) = recorder(&mut system, b, "sink");
    system.crossing(sink);
    system.task(a, "sender", async move |cx| {
        for _ in 0..bursts {
            (0..3u8).for_each(|n| cx.send(sink, n));
            cx.sleep(secs(1)).await;
        }
    });
    (system, log)
}

#[test]
fn a_simulation_applies_the_peer_buffer_to_the_messages_that_have_not_arrived() {
    let handled = |buffer, (system, log): (System, Log<u8>)| {
        Sim::new().peer_buffer(buffer).run(system).unwrap();
        log.take().len()
    };
    assert_eq!(handled(3 * 65, bursts(Link::reliable(), 4, false)), 12);
    assert_eq!(handled(12 * 65, bursts(Link::reliable(), 4, true)), 12);
    // The third of each burst is lost.
    assert_eq!(handled(2 * 65, bursts(Link::datagram(), 4, false)), 8);
    for (buffer, is_partitioned) in [(3 * 65 - 1, false), (12 * 65 - 1, true)] {
        let (system, _) = bursts(Link::reliable(), 4, is_partitioned);
        let outcome = Sim::new().peer_buffer(buffer).run(system);
        assert_fails(outcome, ErrorKind::QueueFull, &["a → b", "`peer_buffer`"]);
    }
}

#[test]
fn a_datagram_link_drops_and_counts_what_it_cannot_hold() {
    let (mut system, ports) = (System::new(), Ports::new());
    let nodes = ["a", "b"].map(|name| system.node(name));
    let [a, b] = ["on a", "on b"].map(|name| system.activator(name, 1));
    system.deploy(a, nodes[0]);
    system.deploy(b, nodes[1]);
    system.link(nodes[0], nodes[1], Link::datagram());
    system.distribute("plant", "1", nodes.into_iter().zip(ports.addresses()));
    let (sink, _) = recorder(&mut system, b, "sink");
    system.crossing(sink);
    once(&mut system, a, "sender", move |cx| cx.send(sink, 1u8));
    let report = start(node("a").peer_buffer(0), system).join().unwrap();
    assert_eq!(counts(&report), (1, 0, 1));
}

#[test]
fn each_message_sent_just_before_a_stop_is_handled_or_counted_once() {
    let ports = Ports::new();
    let [(a, _), (b, handled)] = ["a", "b"].map(|name| {
        let (mut system, [a, b]) = plant(ports.addresses());
        let (log, writer) = Log::pair();
        let sink = system.actor(b, "sink", |_| {
            move |n: u32, cx: &Context| {
                cx.work(ms(10));
                writer.push(n);
            }
        });
        let source = system.actor(a, "source", move |_| {
            move |(), cx: &Context| {
                (0..20).for_each(|n| cx.send(sink, n));
                cx.stop();
            }
        });
        system.crossing(sink);
        system.crossing(source);
        once(&mut system, b, "starter", move |cx| cx.send(source, ()));
        (start(node(name), system), log)
    });
    let [a, b] = [a, b].map(|run| run.join().unwrap());
    let counted = a.peers()[0].lost() + b.undelivered("sink");
    assert_eq!(handled.take().len() as u64 + counted, 20, "{a}\n{b}");
}

#[test]
fn a_message_of_an_action_that_the_end_overtook_is_counted() {
    let ports = Ports::new();
    let (mut system, [a, b]) = plant(ports.addresses());
    let (sink, _) = recorder(&mut system, b, "sink");
    system.crossing(sink);
    let stop = system.stop_handle();
    once(&mut system, a, "sender", move |cx| {
        cx.send(sink, 1u8);
        thread::scope(|scope| _ = scope.spawn(|| stop.stop()));
        thread::sleep(ms(1));
    });
    assert_eq!(counts(&start(node("a"), system).join().unwrap()), (1, 0, 1));
}

#[test]
fn a_message_that_a_destructor_sends_to_a_peer_after_the_end_is_counted() {
    struct Farewell(Context, Addr<u8>);

    impl Drop for Farewell {
        fn drop(&mut self) {
            self.0.send(self.1, 1);
        }
    }

    let ports = Ports::new();
    let (mut system, [a, b]) = plant(ports.addresses());
    let (sink, _) = recorder(&mut system, b, "sink");
    system.crossing(sink);
    system.task(a, "sender", async move |cx| {
        let farewell = Farewell(cx, sink);
        farewell.0.stop();
        std::future::pending().await
    });
    let report = start(node("a"), system).join().unwrap();
    assert_eq!(report.counts("sink").lost(), 1);
}

#[test]
fn a_topic_reaches_the_subscribers_of_both_processes() {
    let ports = Ports::new();
    let runs = ["a", "b"].map(|name| {
        let (mut system, [a, b]) = plant(ports.addresses());
        let news = system.topic("news");
        let (log, writer) = Log::pair();
        let near = system.actor(a, "near", |_| {
            move |number: u32, cx: &Context| {
                writer.push(number);
                if number == 8 {
                    cx.stop();
                }
            }
        });
        let far = system.actor(b, "far", move |_| {
            move |number: u32, cx: &Context| cx.send(near, number + 1)
        });
        for subscriber in [near, far] {
            system.crossing(subscriber);
            system.subscribe(news, subscriber);
        }
        once(&mut system, a, "publisher", move |cx| cx.publish(news, 7));
        (start(node(name), system), log)
    });
    let logs = runs.map(|(run, log)| run.join().map(|_| log.take()).unwrap());
    assert_eq!(logs, [vec![7, 8], vec![]]);
}
