//! A replay gives each call its recorded answer, and so has the recorded run's state and report.

use std::io::{self, ErrorKind, Write};
use std::net::SocketAddr;
use std::sync::Arc;

use futures::stream::FuturesUnordered;
use futures::{AsyncReadExt, AsyncWriteExt, StreamExt};
use probeless::socket::{SocketOptions, TcpListener, TcpStream, UdpSocket};
use probeless::{Activator, Context, Real, Report, ms};

use super::{Journal, real, record, sim, system_of};
use crate::fixtures::{V4, V6, narrow_pair, pair, pattern, udp_pair};
use crate::support::{Log, assert_says};

/// Records `body` and replays it. Both must see the same, and have one report and one explanation.
fn replay_exactly(
    real: Real,
    body: impl AsyncFnOnce(Context, Activator, Journal) -> io::Result<()> + Clone + Send + 'static,
) -> (Report, Vec<String>) {
    let (recorded, replayed) = (Journal::default(), Journal::default());
    let system = |journal: &Journal| {
        let (body, journal) = (body.clone(), journal.clone());
        system_of(async move |cx, other| body(cx, other, journal).await)
    };
    let (report, recording) = record(real.trace(true), system(&recorded));
    assert_eq!(recording.cut_short(), None);
    let again = sim().trace(true).replay(system(&replayed), &recording);
    let again = again.unwrap_or_else(|error| panic!("{error}"));
    assert_eq!(replayed.pages(), recorded.pages());
    let text = |report: &Report| {
        let (table, counts) = (report.to_string(), report.counts("test"));
        let table = table.replace(&report.fingerprint().to_string(), "");
        format!("{table}{counts:?}{}", report.explain("test"))
    };
    let expected = text(&report).replacen("Real run", "Replay of a real run", 1);
    assert_eq!(text(&again), expected);
    (again, replayed.outcome())
}

#[test]
fn errors_keep_their_kinds_and_their_codes() {
    let (_, seen) = replay_exactly(real(), async |cx, _, journal| {
        let note = |error: Option<io::Error>| {
            let error = error.unwrap();
            journal.note("test", &cx, (error.kind(), error.raw_os_error()));
            journal.note("~text", &cx, error.to_string());
        };
        let listener = TcpListener::bind(&cx, V6).await?;
        note(TcpListener::bind(&cx, listener.local_addr()?).await.err());
        let (mut client, _server) = pair(&cx).await?;
        client.close().await?;
        note(client.write(b"late").await.err());
        let (sender, receiver) = udp_pair(&cx).await?;
        note(sender.send(&[0; 70_000]).await.err());
        note(receiver.peer_addr().err());
        // The port of a stream is taken, and nobody listens there.
        note(TcpStream::connect(&cx, client.local_addr()?).await.err());
        Ok(())
    });
    let has = |index: usize, text: &str| assert!(seen[index].contains(text), "{seen:?}");
    has(0, "AddrInUse, Some(");
    has(1, "BrokenPipe, None");
    has(
        2,
        &format!("Some({})", rustix::io::Errno::MSGSIZE.raw_os_error()),
    );
    has(3, "NotConnected, Some(");
    has(4, "ConnectionRefused, Some(");
}

#[test]
fn a_replay_opens_no_socket_and_sends_nothing() {
    let peer = std::net::UdpSocket::bind(V4).unwrap();
    let address = peer.local_addr().unwrap();
    let system = |journal: Journal| {
        system_of(async move |cx, _| {
            let socket = UdpSocket::bind(&cx, V4).await?;
            socket.send_to(b"once", address).await?;
            journal.note("test", &cx, socket.local_addr()?);
            // In the replay this finds the recorded address free.
            let is_free = std::net::UdpSocket::bind(socket.local_addr()?).is_ok();
            journal.note("test", &cx, is_free);
            Ok(())
        })
    };
    let (recorded, replayed) = (Journal::default(), Journal::default());
    let (_, recording) = record(real(), system(recorded.clone()));
    assert_eq!(peer.recv(&mut [0; 9]).unwrap(), 4);
    sim().replay(system(replayed.clone()), &recording).unwrap();
    let (recorded, replayed) = (recorded.outcome(), replayed.outcome());
    assert_eq!(replayed[0], recorded[0]);
    assert_eq!([&recorded[1], &replayed[1]], ["false", "true"]);
    peer.set_nonblocking(true).unwrap();
    let error = peer.recv(&mut [0; 9]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::WouldBlock);
}

#[test]
fn a_client_outside_the_system_is_not_needed_again() {
    let system = |journal: Journal, tell: std::sync::mpsc::Sender<SocketAddr>| {
        system_of(async move |cx, _| {
            let listener = TcpListener::bind(&cx, V4).await?;
            _ = tell.send(listener.local_addr()?);
            let mut text = String::new();
            listener.accept().await?.0.read_to_string(&mut text).await?;
            journal.note("test", &cx, text);
            Ok(())
        })
    };
    let ((tell, address), journal) = (std::sync::mpsc::channel(), Journal::default());
    let client = std::thread::spawn(move || {
        std::net::TcpStream::connect(address.recv().unwrap())?.write_all(b"from outside")
    });
    let (_, recording) = record(real(), system(Journal::default(), tell.clone()));
    client.join().unwrap().unwrap();
    sim()
        .replay(system(journal.clone(), tell), &recording)
        .unwrap();
    assert_eq!(journal.outcome(), ["\"from outside\""]);
}

#[test]
fn dropped_and_unread_datagrams_are_losses_in_the_replay_too() {
    let (report, _) = replay_exactly(real(), async |cx, _, _| {
        let options = SocketOptions::new().name("small").recv_buffer_size(4096);
        let receiver = UdpSocket::bind_with(&cx, V4, &options).await?;
        let sender = UdpSocket::bind(&cx, V4).await?;
        for _ in 0..2 {
            for _ in 0..50 {
                sender.try_send_to(&[0; 1000], receiver.local_addr()?)?;
            }
            receiver.recv(&mut [0; 1000]).await?;
        }
        Ok(())
    });
    assert!(report.socket("small").dropped() > 80);
    // Of 100 datagrams two were read.
    assert_eq!(report.counts("test").lost(), 98);
}

#[test]
fn bytes_that_never_left_are_unsent_in_the_replay_too() {
    let (report, _) = replay_exactly(real(), async |cx, _, _| {
        let (mut client, server) = narrow_pair(&cx).await?;
        let bytes = pattern(1 << 20);
        assert!(cx.timeout(ms(50), client.write_all(&bytes)).await.is_err());
        client.set_linger(ms(1));
        drop(client);
        cx.sleep(ms(20)).await;
        drop(server);
        Ok(())
    });
    assert!(report.socket("client").bytes_unsent() > 0);
}

#[test]
fn tasks_on_two_activators_share_a_socket_as_they_did() {
    for real in [real(), real().cores(1)] {
        let (_, seen) = replay_exactly(real, async |cx, other, journal| {
            let (sender, receiver) = udp_pair(&cx).await?;
            let receiver = Arc::new(receiver);
            let read = |name: &'static str| {
                let (receiver, journal) = (receiver.clone(), journal.clone());
                async move |cx: Context| {
                    let mut byte = [0];
                    while receiver.recv(&mut byte).await.unwrap() == 1 {
                        journal.note(name, &cx, byte);
                    }
                }
            };
            let near = cx.spawn("near", read("near"));
            let far = cx.spawn_on(other, "far", read("far"));
            for byte in 0..100 {
                sender.send(&[byte]).await?;
            }
            // An empty datagram ends a reader.
            sender.send(&[]).await?;
            sender.send(&[]).await?;
            _ = (near.await, far.await);
            Ok(())
        });
        assert_eq!(seen.len(), 100);
    }
}

#[test]
fn a_combinator_finishes_its_connections_in_the_recorded_order() {
    let (_, seen) = replay_exactly(real(), async |cx, other, journal| {
        let listener = TcpListener::bind(&cx, V4).await?;
        let address = listener.local_addr()?;
        cx.spawn_on(other, "server", async move |cx| {
            for _ in 0..8 {
                let (stream, _) = listener.accept().await.unwrap();
                cx.spawn("echo", async move |_| {
                    futures::io::copy(&stream, &mut &stream).await.unwrap()
                });
            }
        });
        let exchange = async |number: usize| {
            let (mut stream, mut echo) = (TcpStream::connect(&cx, address).await?, Vec::new());
            stream.write_all(&pattern(5000 * (8 - number))).await?;
            stream.close().await?;
            stream.read_to_end(&mut echo).await?;
            io::Result::Ok((number, echo.len(), stream.local_addr()?))
        };
        let mut all = FuturesUnordered::from_iter((0..8).map(exchange));
        while let Some(result) = all.next().await {
            journal.note("test", &cx, result?);
        }
        Ok(())
    });
    assert_eq!(seen.len(), 8);
}

#[test]
fn the_halves_of_a_split_stream_may_contend_for_their_lock_on_two_activators() {
    for real in [real(), real().cores(1), real(), real().cores(1)] {
        let system = |journal: Journal| {
            system_of(async move |cx, other| {
                let (client, server) = pair(&cx).await?;
                let (mut reader, mut writer) = client.split();
                cx.spawn_on(other, "echo", async move |_| {
                    futures::io::copy(&server, &mut &server).await.unwrap()
                });
                cx.spawn_on(other, "writer", async move |_| {
                    for _ in 0..2000 {
                        writer.write_all(&pattern(100)).await.unwrap();
                        writer.flush().await.unwrap();
                    }
                    writer.close().await.unwrap();
                });
                while let count @ 1.. = reader.read(&mut [0; 30]).await? {
                    journal.note("test", &cx, count);
                }
                Ok(())
            })
        };
        let (recorded, replayed) = (Journal::default(), Journal::default());
        let (_, recording) = record(real, system(recorded.clone()));
        let report = sim().replay(system(replayed.clone()), &recording).unwrap();
        assert_eq!(replayed.pages(), recorded.pages());
        assert_eq!(report.socket("client").bytes_received(), 2000 * 100);
    }
}

async fn transfer(cx: Context, other: Activator, journal: Journal) -> io::Result<()> {
    let (mut client, mut server) = pair(&cx).await?;
    cx.spawn_on(other, "writer", async move |_| {
        client.write_all(&pattern(3 << 20)).await.unwrap();
    });
    let (mut buffer, mut hasher) = (vec![0; 1 << 20], crc32fast::Hasher::new());
    while let count @ 1.. = server.read(&mut buffer).await? {
        hasher.update(&buffer[..count]);
    }
    journal.note("test", &cx, hasher.finalize());
    Ok(())
}

#[test]
fn large_reads_give_the_same_bytes_again() {
    let (_, seen) = replay_exactly(real(), transfer);
    assert_eq!(seen, [crc32fast::hash(&pattern(3 << 20)).to_string()]);
}

#[test]
fn a_read_that_is_larger_than_the_buffer_ends_the_recording_and_says_so() {
    let system = || system_of(async |cx, other| transfer(cx, other, Journal::default()).await);
    let (report, recording) = record(real().record_buffer(8192), system());
    assert_eq!(report.socket("server").bytes_received(), 3 << 20);
    assert!(recording.cut_short().unwrap().contains("record_buffer"));
    let again = sim().replay(system(), &recording).unwrap();
    assert!(again.warnings()[0].contains("before its run did"));
}

#[test]
fn a_transfer_that_outruns_the_recorder_replays_up_to_the_cut() {
    let build = || {
        let (log, reads) = Log::pair();
        let system = system_of(async move |cx, other| {
            let (mut client, mut server) = pair(&cx).await?;
            cx.spawn_on(other, "writer", async move |_| {
                client.write_all(b"go").await.unwrap();
                client.read_exact(&mut [0]).await.unwrap();
                client.write_all(&vec![7; 32 << 20]).await.unwrap();
            });
            let mut buffer = vec![0; 1 << 16];
            reads.push(server.read(&mut buffer).await?);
            server.write_all(b"!").await?;
            while let count @ 1.. = server.read(&mut buffer).await? {
                reads.push(count);
            }
            Ok(())
        });
        (system, log)
    };
    // The buffer holds one whole read, and not two. The recorder may yet keep up, by chance.
    let mut runs = (0..20).map(|_| {
        let (system, log) = build();
        (record(real().record_buffer(70_000), system), log.take())
    });
    let cut = runs.find(|((_, recording), _)| recording.cut_short().is_some());
    let ((report, recording), recorded) = cut.expect("the recorder kept up every time");
    assert_eq!(recorded.iter().sum::<usize>(), 2 + (32 << 20));
    let advice = ["fell behind activator \"main\"", "raise `record_buffer`"];
    assert_says(&report.warnings().join("\n"), &advice);

    let (system, log) = build();
    let again = sim().replay(system, &recording).unwrap();
    assert_says(&again.warnings().join("\n"), &advice);
    let replayed = log.take();
    assert!((1..recorded.len()).contains(&replayed.len()));
    assert_eq!(replayed, recorded[..replayed.len()]);
}

#[test]
fn logging_may_read_addresses_and_options_in_only_one_of_the_runs() {
    let system = |journal: Journal, logs: bool| {
        system_of(async move |cx, _| {
            let (client, server) = pair(&cx).await?;
            for is_on in [false, true] {
                if logs {
                    assert_eq!(client.nodelay()?, !is_on);
                    assert_eq!(client.local_addr()?, server.peer_addr()?);
                    journal.note("test", &cx, server.recv_buffer_size()? > 0);
                }
                client.set_nodelay(is_on)?;
            }
            Ok(())
        })
    };
    for logs in [false, true] {
        let journal = Journal::default();
        let (_, recording) = record(real(), system(journal.clone(), logs));
        sim()
            .replay(system(journal.clone(), !logs), &recording)
            .unwrap();
        assert_eq!(journal.outcome(), ["true", "true"]);
    }
}

#[test]
fn a_destructor_may_use_its_socket_after_the_last_action() {
    struct Farewell(UdpSocket);
    impl Drop for Farewell {
        fn drop(&mut self) {
            self.0
                .try_send_to(b"bye", self.0.peer_addr().unwrap())
                .unwrap();
        }
    }
    let (report, _) = replay_exactly(real(), async |cx, _, _| {
        let (sender, _receiver) = udp_pair(&cx).await?;
        let _farewell = Farewell(sender);
        cx.stop();
        std::future::pending().await
    });
    assert_eq!(report.socket("sender").bytes_sent(), 3);
}
