//! Chains, ages and explanations that follow the bytes, in simulation.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use futures::io::BufReader;
use futures::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt};
use probeless::socket::{SocketOptions, TcpListener, TcpStream, UdpSocket};
use probeless::{
    Activator, Context, Fault, Link, Node, Platform, Report, Sim, System, ms, secs, us,
};

use crate::support::{Log, at};

const SERVER: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::new(10, 0, 0, 2)), 80);

/// Two nodes, for a task "writer" on the first and a task "reader" on the second.
struct TwoNodes {
    system: System,
    nodes: [Node; 2],
    activators: [Activator; 2],
    options: SocketOptions,
}

impl TwoNodes {
    fn new(link: Link) -> TwoNodes {
        let mut system = System::new();
        let nodes = ["near", "far"].map(|name| system.node(name));
        let activators = ["writing", "reading"].map(|name| system.activator(name, 1));
        system.link(nodes[0], nodes[1], link);
        for index in 0..2 {
            system.deploy(activators[index], nodes[index]);
            system.address(nodes[index], Ipv4Addr::new(10, 0, 0, 1 + index as u8));
        }
        TwoNodes {
            system,
            nodes,
            activators,
            options: SocketOptions::new().nodelay(true),
        }
    }

    /// Has "writer" do `write` in each of so many `jobs`, one every `period` from 100 ms.
    fn tcp_writer(
        &mut self,
        (jobs, period): (usize, Duration),
        write: impl AsyncFn(&Context, &mut TcpStream) + Send + 'static,
    ) {
        let options = self.options.clone();
        (self.system).task(self.activators[0], "writer", async move |cx| {
            let mut stream = TcpStream::connect_with(&cx, SERVER, &options)
                .await
                .unwrap();
            let mut ticks = cx.interval(period).starting_at(at(ms(100)));
            for _ in 0..jobs {
                ticks.tick().await;
                write(&cx, &mut stream).await;
            }
            // The stream stays open, and the last job ends with the task.
            std::mem::forget(stream);
        });
    }

    fn tcp_reader(&mut self, read: impl AsyncFnOnce(Context, TcpStream) + Send + 'static) {
        let options = self.options.clone();
        (self.system).task(self.activators[1], "reader", async move |cx| {
            let listener = TcpListener::bind_with(&cx, SERVER, &options).await.unwrap();
            read(cx, listener.accept().await.unwrap().0).await;
        });
    }

    /// Has "writer" send a datagram in each of so many `jobs`, one every millisecond from 100 ms.
    fn udp_writer(&mut self, jobs: usize) {
        (self.system).task(self.activators[0], "writer", async move |cx| {
            let socket = UdpSocket::bind(&cx, "0.0.0.0:0").await.unwrap();
            let mut ticks = cx.interval(ms(1)).starting_at(at(ms(100)));
            for _ in 0..jobs {
                ticks.tick().await;
                socket.try_send_to(b"x", SERVER).unwrap();
            }
        });
    }

    /// Has "reader" work so long on each datagram.
    fn udp_reader(&mut self, cost: Duration) {
        let options = SocketOptions::new().recv_buffer_size(2000);
        (self.system).task(self.activators[1], "reader", async move |cx| {
            let socket = UdpSocket::bind_with(&cx, SERVER, &options).await.unwrap();
            loop {
                socket.recv(&mut [0]).await.unwrap();
                cx.work(cost);
            }
        });
    }

    /// Runs for `length`, with the chain "way" through `members`.
    fn run(mut self, members: &[&str], seed: u64, length: Duration) -> Report {
        self.system.chain("way", members.iter().copied());
        self.system.deadline("way", ms(50));
        let sim = Sim::new().platform(Platform::ideal()).seed(seed);
        sim.run_for(self.system, length).unwrap()
    }
}

const DIRECT: &[&str] = &["writer", "reader"];
const ONCE: (usize, Duration) = (1, Duration::from_secs(1));

fn link() -> Link {
    Link::datagram().latency(ms(5))
}

async fn write_byte(_: &Context, stream: &mut TcpStream) {
    _ = stream.write_all(b"x").await;
}

/// Works for `cost` on each message of `length` bytes.
async fn read_messages(cx: Context, mut stream: TcpStream, length: usize, cost: Duration) {
    while stream.read_exact(&mut vec![0; length]).await.is_ok() {
        cx.work(cost);
    }
}

/// The time of the parts of the worst case of "way" whose causes have `words`. All its parts must
/// add up, and none may be unknown.
#[track_caller]
fn part(report: &Report, words: &str) -> Duration {
    let why = report.explain("way");
    let sum = |words: &str| {
        let parts = why.parts().iter();
        let named = parts.filter(|(cause, _)| cause.to_string().contains(words));
        named.map(|&(_, time)| time).sum()
    };
    assert_eq!((sum(""), sum("not ")), (why.total(), ms(0)), "{why}");
    sum(words)
}

/// How many passes finished, were filtered out, were lost and were unfinished.
fn ends(report: &Report) -> [u64; 4] {
    let (counts, finished) = (report.counts("way"), report.response("way").count());
    [
        finished,
        counts.filtered(),
        counts.lost(),
        counts.unfinished(),
    ]
}

#[test]
fn a_pass_crosses_a_link_by_tcp_and_by_udp() {
    let (mut tcp, mut udp) = (TwoNodes::new(link()), TwoNodes::new(link()));
    tcp.tcp_writer((3, ms(10)), write_byte);
    tcp.tcp_reader(async |cx, stream| read_messages(cx, stream, 1, us(500)).await);
    udp.udp_writer(3);
    udp.udp_reader(us(500));
    for nodes in [tcp, udp] {
        let report = nodes.run(DIRECT, 0, secs(1));
        assert_eq!(ends(&report), [3, 0, 0, 0]);
        assert_eq!(report.response("way").max(), us(5500));
        assert_eq!(part(&report, "in transit"), ms(5));
        report.assert_deadlines_met();
    }
}

#[test]
fn a_pass_crosses_a_loopback_and_is_unmeasured_if_nothing_has_a_cost() {
    for cost in [None, Some(ms(2))] {
        let mut nodes = TwoNodes::new(link());
        nodes.activators[0] = nodes.activators[1];
        nodes.tcp_reader(async move |cx, mut stream| {
            while stream.read_exact(&mut [0]).await.is_ok() {
                cost.inspect(|&cost| cx.work(cost));
            }
        });
        nodes.tcp_writer((3, ms(10)), write_byte);
        let report = nodes.run(DIRECT, 0, secs(1));
        assert_eq!(ends(&report), [3, 0, 0, 0]);
        assert_eq!(report.response("way").max(), cost.unwrap_or_default());
        assert_eq!(
            report.to_string().contains("it has no cost"),
            cost.is_none()
        );
    }
}

#[test]
fn a_write_that_is_read_in_pieces_ends_its_pass_and_its_age_with_the_last() {
    for seed in 0..20 {
        // A byte takes 1 µs. The segments hold 1448, 1448 and 104 bytes, with 52 of headers each.
        let mut nodes = TwoNodes::new(link().bandwidth(8_000_000));
        nodes.tcp_writer((3, ms(20)), async |_, stream| {
            stream.write_all(&[0; 3000]).await.unwrap();
        });
        nodes.tcp_reader(async |cx, stream| read_messages(cx, stream, 3000, ms(2)).await);
        let report = nodes.run(DIRECT, seed, secs(1));
        let whole = us(3156) + ms(5) + ms(2);
        assert_eq!(ends(&report), [3, 0, 0, 0]);
        assert_eq!(report.response("way").min(), whole);
        let ages = report.age("way");
        assert_eq!((ages.count(), ages.min()), (3, whole));
        assert_eq!(report.reaction("way").min(), ms(20) + whole);
        assert_eq!(part(&report, "queued for"), us(3000));
    }
}

#[test]
fn a_job_that_writes_in_several_actions_has_its_pass_end_with_the_last_write() {
    let mut nodes = TwoNodes::new(link());
    nodes.tcp_writer((2, ms(100)), async |cx, stream| {
        stream.write_all(b"head").await.unwrap();
        cx.sleep(ms(20)).await;
        stream.write_all(b"body").await.unwrap();
    });
    nodes.tcp_reader(async |cx, stream| read_messages(cx, stream, 8, ms(1)).await);
    let report = nodes.run(DIRECT, 0, secs(1));
    assert_eq!(report.response("way").min(), ms(20 + 5 + 1));
}

/// Three lines are written 1 ms apart, and held up until they arrive together at 115 ms.
fn held_lines() -> TwoNodes {
    let mut nodes = TwoNodes::new(link());
    nodes.tcp_writer((3, ms(1)), async |_, stream| {
        stream.write_all(b"line\n").await.unwrap();
    });
    let [near, far] = nodes.nodes;
    (nodes.system).fault(Fault::hold([near], [far]).after(ms(99)).lasting(ms(16)));
    nodes
}

#[test]
fn several_writes_in_one_read_each_have_their_pass_and_the_oldest_has_its_age() {
    for seed in 0..20 {
        let mut nodes = held_lines();
        nodes.tcp_reader(async |cx, mut stream| {
            cx.sleep_until(at(ms(130))).await;
            stream.read_exact(&mut [0; 15]).await.unwrap();
            cx.work(ms(1));
        });
        let report = nodes.run(DIRECT, seed, secs(1));
        assert_eq!(ends(&report), [3, 0, 0, 0]);
        let passes = report.response("way");
        assert_eq!((passes.min(), passes.max()), (ms(29), ms(31)));
        assert_eq!(report.age("way").max(), ms(31));
        assert!(part(&report, "a read of the socket \"reader/tcp\"") >= ms(10));
    }
}

#[test]
fn a_pass_that_a_reader_buffers_does_not_end_with_the_output_of_an_earlier_one() {
    for (seed, is_paced) in (0..40).zip([false, true].into_iter().cycle()) {
        let mut nodes = held_lines();
        let on = nodes.activators[1];
        let (log, writer) = Log::pair();
        let sink = nodes.system.actor(on, "sink", move |_| {
            move |(), cx: &Context| {
                cx.work(ms(4));
                writer.push(cx.now());
            }
        });
        nodes.tcp_reader(async move |cx, stream| {
            let mut lines = BufReader::new(stream);
            let mut ticks = cx.interval(ms(10)).starting_at(at(ms(130)));
            loop {
                if is_paced {
                    ticks.tick().await;
                }
                lines.read_line(&mut String::new()).await.unwrap();
                cx.send(sink, ());
            }
        });
        let report = nodes.run(&["writer", "reader", "sink"], seed, ms(155));
        // The third line was written at 102 ms.
        let least = log.take()[2] + ms(4) - at(ms(102));
        assert_eq!(ends(&report)[..3], [3, 0, 0], "{report}");
        assert!(report.response("way").max() >= least, "{report}");
    }
}

#[test]
fn the_loss_of_one_output_of_a_merged_read_is_a_miss() {
    let mut nodes = held_lines();
    let (outputs, mut taken) = nodes.system.channel("outputs", 1);
    (nodes.system).task(nodes.activators[1], "sink", async move |cx| {
        while taken.recv().await.is_some() {
            cx.work(ms(1));
        }
    });
    nodes.tcp_reader(async move |cx, mut stream| {
        cx.sleep_until(at(ms(130))).await;
        stream.read_exact(&mut [0; 15]).await.unwrap();
        let results = [(); 3].map(|()| outputs.try_send(()).is_ok());
        assert_eq!(results, [true, false, false]);
    });
    let report = nodes.run(&["writer", "reader", "sink"], 0, secs(1));
    assert!(report.counts("way").lost() >= 2, "{report}");
}

#[test]
fn bytes_that_wait_for_room_keep_their_pass_open() {
    let mut nodes = TwoNodes::new(link());
    nodes.options = nodes
        .options
        .send_buffer_size(10_000)
        .recv_buffer_size(10_000);
    nodes.tcp_writer(ONCE, async |_, stream| {
        stream.write_all(&[0; 200_000]).await.unwrap();
    });
    let (log, writer) = Log::pair();
    nodes.tcp_reader(async move |cx, mut stream| {
        stream.read_exact(&mut vec![0; 200_000]).await.unwrap();
        writer.push(cx.now());
    });
    let report = nodes.run(DIRECT, 0, secs(10));
    assert_eq!(report.response("way").min(), log.take()[0] - at(ms(100)));
    assert!(part(&report, "room in the socket \"writer/tcp\"") > ms(100));
}

#[test]
fn an_explanation_shows_nagles_delay_a_retransmission_and_the_wait_behind_that() {
    let run = |nodelay, cut: Option<Duration>| {
        let mut nodes = TwoNodes::new(link());
        nodes.options = nodes.options.nodelay(nodelay);
        nodes.tcp_writer((2, ms(1)), write_byte);
        // The second byte's pass is the worst, since only that has work.
        nodes.tcp_reader(async |cx, stream| read_messages(cx, stream, 2, ms(300)).await);
        if let Some(from) = cut {
            let fault = Fault::partition([nodes.nodes[0]], [nodes.nodes[1]]);
            (nodes.system).fault(fault.after(from).lasting(us(200)));
        }
        nodes.run(DIRECT, 0, secs(5))
    };
    // The second byte waits from 101 ms until the first is acknowledged, at 110 ms.
    assert_eq!(part(&run(false, None), "Nagle"), ms(9));
    // Linux waits at least 200 ms before it sends again.
    let resent = run(true, Some(us(99_900)));
    assert!(part(&resent, "socket \"writer/tcp\" to send it again") >= ms(200));
    assert_eq!(ends(&resent), [2, 0, 0, 0]);
}

#[test]
fn a_doubled_datagram_ends_its_pass_once_and_a_lost_one_is_a_miss() {
    let run = |link: Link| {
        let mut nodes = TwoNodes::new(link);
        nodes.udp_writer(100);
        nodes.udp_reader(us(100));
        nodes.run(DIRECT, 1, secs(1))
    };
    let doubled = run(link().duplication(1.0));
    assert_eq!(ends(&doubled), [100, 0, 0, 0]);
    assert_eq!(doubled.response("way").max(), us(5100));
    let lossy = run(link().loss(0.3));
    let lost = lossy.link("near", "far").lost();
    assert!(lost > 0);
    assert_eq!(ends(&lossy), [100 - lost, 0, lost, 0]);
    assert_eq!(
        (lossy.missed("way"), lossy.counts("reader").lost()),
        (lost, lost)
    );
}

#[test]
fn datagrams_that_are_dropped_unread_or_in_flight_are_all_counted() {
    let mut nodes = TwoNodes::new(link());
    nodes.udp_writer(100);
    nodes.udp_reader(ms(4));
    let report = nodes.run(DIRECT, 0, us(150_500));
    // There were jobs at 100 to 150 ms, and the reader has ended one every 4 ms from 105 ms.
    let dropped = report.socket("reader/udp").dropped();
    assert!(dropped > 0);
    assert_eq!(ends(&report), [11, 0, dropped, 51 - 11 - dropped]);
}

#[test]
fn a_datagram_that_nobody_listens_for_is_lost() {
    let mut nodes = TwoNodes::new(link());
    nodes.udp_writer(3);
    (nodes.system).task(nodes.activators[1], "reader", async |_| {});
    assert_eq!(ends(&nodes.run(DIRECT, 0, secs(1))), [0, 0, 3, 0]);
}

#[test]
fn bytes_that_are_unread_or_in_flight_at_the_end_are_unfinished_and_late_ones_miss() {
    for has_read in [false, true] {
        let mut nodes = TwoNodes::new(link());
        nodes.tcp_writer((100, ms(10)), write_byte);
        nodes.tcp_reader(async move |cx, mut stream| {
            if has_read {
                stream.read_exact(&mut [0]).await.unwrap();
                cx.end_job();
            }
            cx.sleep(secs(10)).await;
        });
        // Of the writes at 100 to 200 ms, those up to 150 ms are late, and the last is in flight.
        let (report, read) = (nodes.run(DIRECT, 0, ms(202)), u64::from(has_read));
        assert_eq!(ends(&report), [read, 0, 0, 11 - read]);
        assert_eq!(report.missed("way"), 6 - read);
        assert!(part(&report, "socket") > ms(50));
    }
}

#[test]
fn a_write_of_which_only_the_first_piece_arrives_does_not_finish() {
    let mut nodes = TwoNodes::new(link().bandwidth(8_000_000));
    nodes.tcp_writer(ONCE, async |_, stream| {
        stream.write_all(&[0; 3000]).await.unwrap();
    });
    nodes.tcp_reader(async |cx, stream| read_messages(cx, stream, 3000, ms(1)).await);
    // The first segment arrives at 106.5 ms, and the second would at 108 ms.
    let cut = Fault::partition([nodes.nodes[0]], [nodes.nodes[1]]).after(ms(107));
    nodes.system.fault(cut);
    let report = nodes.run(DIRECT, 0, secs(1));
    assert_eq!((ends(&report), report.missed("way")), ([0, 0, 0, 1], 1));
}

#[test]
fn a_reset_or_a_crash_loses_the_passes_that_are_under_way_and_those_after() {
    for crashes in [false, true] {
        let mut nodes = TwoNodes::new(link());
        nodes.tcp_writer((20, ms(1)), write_byte);
        nodes.tcp_reader(async move |cx, mut stream| {
            for _ in 0..if crashes { 20 } else { 3 } {
                stream.read_exact(&mut [0]).await.unwrap();
                cx.work(us(100));
            }
        });
        if crashes {
            let crash = Fault::crash(nodes.nodes[1]).after(us(107_500));
            nodes.system.fault(crash);
        }
        let report = nodes.run(DIRECT, 0, secs(1));
        assert_eq!(ends(&report), [3, 0, 17, 0], "{report}");
    }
}

#[test]
fn a_pass_that_is_filtered_out_before_its_bytes_are_acknowledged_is_not_unfinished() {
    let mut nodes = TwoNodes::new(link());
    (nodes.system).task(nodes.activators[1], "sink", async |_| {});
    nodes.tcp_writer(ONCE, write_byte);
    nodes.tcp_reader(async |cx, stream| read_messages(cx, stream, 1, ms(1)).await);
    let report = nodes.run(&["writer", "reader", "sink"], 0, ms(108));
    assert_eq!(ends(&report), [0, 1, 0, 0]);
}

#[test]
fn a_round_trip_is_explained_through_the_server_and_the_clients_job_names_its_socket() {
    for seed in 0..10 {
        let mut nodes = TwoNodes::new(link());
        nodes.tcp_writer((3, ms(50)), async |_, stream| {
            stream.write_all(b"ask").await.unwrap();
            stream.read_exact(&mut [0; 6]).await.unwrap();
        });
        nodes.tcp_reader(async |cx, mut stream| {
            while stream.read_exact(&mut [0; 3]).await.is_ok() {
                cx.work(ms(7));
                stream.write_all(b"answer").await.unwrap();
            }
        });
        let report = nodes.run(&["writer", "reader", "writer"], seed, secs(1));
        assert_eq!(ends(&report), [3, 0, 0, 0]);
        assert_eq!(part(&report, "work of \"reader\""), ms(7));
        assert_eq!(part(&report, "in transit"), ms(10));
        let why = report.explain("writer");
        let (cause, time) = &why.parts()[0];
        assert_eq!(
            cause.to_string(),
            "waiting for input from the socket \"writer/tcp\""
        );
        assert_eq!(*time, ms(17));
    }
}

/// A watch that the task "sensor" sets every 7 ms, on the first node.
fn sensed_level(nodes: &mut TwoNodes) -> probeless::sync::Watch<u8> {
    let (on, level) = (nodes.activators[0], nodes.system.watch("level", 0));
    let written = level.clone();
    nodes.system.task(on, "sensor", async move |cx| {
        let mut ticks = cx.interval(ms(7));
        loop {
            ticks.tick().await;
            written.set(1);
        }
    });
    level
}

#[test]
fn a_chain_that_reads_a_watch_misses_when_its_bytes_stop_getting_through() {
    for is_tcp in [false, true] {
        let mut nodes = TwoNodes::new(link());
        let (on, level) = (nodes.activators[0], sensed_level(&mut nodes));
        if is_tcp {
            nodes.tcp_writer((10, ms(10)), async move |_, stream| {
                stream.write_all(&[level.get()]).await.unwrap();
            });
            nodes.tcp_reader(async |cx, stream| read_messages(cx, stream, 1, ms(1)).await);
        } else {
            nodes.system.task(on, "writer", async move |cx| {
                let socket = UdpSocket::bind(&cx, "0.0.0.0:0").await.unwrap();
                for round in 0..10 {
                    cx.sleep_until(at(ms(100 + 10 * round))).await;
                    socket.try_send_to(&[level.get()], SERVER).unwrap();
                }
            });
            nodes.udp_reader(ms(1));
        }
        // The writes at 100 to 130 ms arrive, and the other six do not.
        let cut = Fault::partition([nodes.nodes[0]], [nodes.nodes[1]]);
        nodes.system.fault(cut.after(ms(138)));
        let report = nodes.run(&["sensor", "writer", "reader"], 0, secs(1));
        assert_eq!((report.age("way").count(), report.missed("way")), (4, 6));
    }
}

#[test]
fn a_chain_that_reads_a_watch_misses_when_its_data_is_never_written() {
    // A listener that has closed refuses, and a node that is down does not answer.
    for crashes in [false, true] {
        let mut nodes = TwoNodes::new(link());
        let (on, level) = (nodes.activators[0], sensed_level(&mut nodes));
        nodes.system.task(on, "writer", async move |cx| {
            let mut ticks = cx.interval(ms(40)).starting_at(at(ms(100)));
            for _ in 0..10 {
                ticks.tick().await;
                let value = level.get();
                let connected = cx.timeout(ms(15), TcpStream::connect(&cx, SERVER)).await;
                if let Ok(Ok(mut stream)) = connected {
                    stream.write_all(&[value]).await.unwrap();
                }
            }
        });
        (nodes.system).task(nodes.activators[1], "reader", async |cx| {
            let listener = TcpListener::bind(&cx, SERVER).await.unwrap();
            for _ in 0..4 {
                let (mut stream, _) = listener.accept().await.unwrap();
                stream.read_exact(&mut [0]).await.unwrap();
                cx.work(ms(1));
            }
        });
        if crashes {
            let crash = Fault::crash(nodes.nodes[1]);
            nodes.system.fault(crash.after(ms(250)));
        }
        // The jobs of 100 to 220 ms connect, and the other six do not.
        let report = nodes.run(&["sensor", "writer", "reader"], 0, secs(1));
        assert_eq!((report.age("way").count(), report.missed("way")), (4, 6));
    }
}

#[test]
fn a_chain_that_reads_nothing_loses_the_age_of_each_write_that_is_cut_off() {
    // With a limit on age its jobs carry samples. With none, passes stand for those until the socket.
    for (is_tcp, has_limit) in [(false, false), (false, true), (true, false), (true, true)] {
        let mut nodes = TwoNodes::new(link());
        if is_tcp {
            nodes.tcp_writer((10, ms(1)), write_byte);
            nodes.tcp_reader(async |cx, stream| read_messages(cx, stream, 1, us(100)).await);
        } else {
            nodes.udp_writer(10);
            nodes.udp_reader(us(100));
        }
        if has_limit {
            nodes.system.max_age("way", ms(50));
        }
        // The writes at 100 to 103 ms arrive 5 ms later, and the other six do not.
        let cut = Fault::partition([nodes.nodes[0]], [nodes.nodes[1]]);
        nodes.system.fault(cut.after(us(108_500)));
        let report = nodes.run(DIRECT, 0, secs(1));
        let (ages, counts) = (report.age("way"), report.counts("way (age)"));
        assert_eq!((ages.count(), ages.max()), (4, us(5100)));
        assert_eq!(counts.lost() + counts.unfinished(), 6);
    }
}

#[test]
#[cfg(feature = "tooling")]
fn a_trace_with_sockets_is_read_as_it_was_written() {
    use probeless::tooling::trace::{TraceCapture, TraceFile, TraceSink, TraceSinkExt};

    let (mut nodes, shelf) = (TwoNodes::new(link().loss(0.1)), TraceCapture::default());
    nodes.tcp_writer((20, ms(10)), write_byte);
    nodes.tcp_reader(async |cx, stream| read_messages(cx, stream, 1, ms(1)).await);
    nodes.system.chain("way", ["writer", "reader"]);
    let sim = Sim::new().platform(Platform::ideal()).seed(2);
    let sim = sim.trace_sink(Some(TraceSink::Capture(shelf.clone())));
    sim.run_for(nodes.system, secs(5)).unwrap();
    let file = shelf.take().unwrap();
    let saved = TraceFile::parse("t.trace", &file.to_string())
        .unwrap()
        .trace;
    assert_eq!(saved.sockets, file.trace.sockets);
    assert_eq!(saved.chains[0].routes.len(), 20);
    for socket in &saved.sockets {
        let bytes: usize = socket.transfers.iter().map(|one| one.bytes).sum();
        assert_eq!(bytes, 20, "{}", socket.name);
    }
}

/// The program times each message itself, from its writer's tick to the end of the sink's work.
#[test]
fn no_pass_is_shorter_than_its_message_took_whatever_the_sizes_the_losses_and_the_buffering() {
    for seed in 0..120 {
        let pick = |place: u32, options: &[usize]| options[seed / 3usize.pow(place) % 3];
        let (length, capacity) = (pick(0, &[8, 700, 5000]), pick(1, &[1, 1000, 20_000]));
        let (loss, period) = (pick(2, &[0, 2, 10]), ms(pick(3, &[1, 4, 15]) as u64));
        let link = link().bandwidth(20_000_000).duplication(0.05);
        let mut nodes = TwoNodes::new(link.reordering(0.05, ms(3)).loss(loss as f64 / 100.0));
        nodes.options = nodes.options.nodelay(seed % 2 == 0).send_buffer_size(4000);
        nodes.tcp_writer((30, period), async move |_, stream| {
            stream.write_all(&vec![0; length / 2]).await.unwrap();
            stream.flush().await.unwrap();
            stream.write_all(&vec![0; length / 2]).await.unwrap();
        });
        let ((log, writer), on) = (Log::pair(), nodes.activators[1]);
        let sink = nodes.system.actor(on, "sink", move |_| {
            move |number: u32, cx: &Context| {
                cx.work(ms(1));
                writer.push(cx.now() + ms(1) - (at(ms(100)) + period * number));
            }
        });
        nodes.tcp_reader(async move |cx, stream| {
            let mut stream = BufReader::with_capacity(capacity, stream);
            for number in 0.. {
                stream.read_exact(&mut vec![0; length]).await.unwrap();
                cx.work(us(300));
                cx.send(sink, number);
            }
        });
        let report = nodes.run(&["writer", "reader", "sink"], seed as u64, ms(400));
        let (mut times, passes) = (log.take(), report.response("way"));
        let [finished, filtered, lost, _] = ends(&report);
        assert_eq!((filtered, lost), (0, 0), "seed {seed}");
        assert!(finished <= times.len() as u64, "seed {seed}");
        times.truncate(finished as usize);
        let longest = times.iter().max().copied().unwrap_or_default();
        assert!(passes.max() >= longest, "seed {seed}");
        let least_sum = times.iter().sum::<Duration>();
        assert!(
            (passes.mean() + us(1)) * finished as u32 >= least_sum,
            "seed {seed}"
        );
        part(&report, "");
    }
}
