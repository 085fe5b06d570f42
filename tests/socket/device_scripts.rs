//! Scripts that stand in for devices.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::iter;
use std::panic::{AssertUnwindSafe, catch_unwind};

use futures::{AsyncReadExt, AsyncWriteExt};
use probeless::socket::{DeviceOutput, DeviceScript, PacketDevice, StreamDevice};
use probeless::{Context, Fault, Report, Sim, System, Time, ms, secs, us};

use crate::executor::Executor;
use crate::fixtures::{kind, pattern};
use crate::support::{Log, assert_fails, at};

fn never() -> io::Result<File> {
    panic!("the real device was opened")
}

async fn stream(cx: &Context) -> io::Result<StreamDevice> {
    StreamDevice::open(cx, "port", never).await
}

async fn packets(cx: &Context) -> io::Result<PacketDevice> {
    PacketDevice::open(cx, "port", never).await
}

/// A system whose task "driver" is `body`.
fn system(body: impl AsyncFnOnce(Context) -> io::Result<()> + Send + 'static) -> System {
    let mut system = System::new();
    let main = system.activator("main", 1);
    system.task(main, "driver", async move |cx| body(cx).await.unwrap());
    system
}

/// Runs `body`, which must get to its end, with `script` as the device "port".
fn run_on(
    executor: &Executor,
    script: DeviceScript,
    body: impl AsyncFnOnce(Context) -> io::Result<()> + Send + 'static,
) -> (Report, DeviceOutput) {
    let (log, writer) = Log::pair();
    let mut system = system(async move |cx| body(cx).await.map(|()| writer.push(())));
    let output = system.script_device("port", script);
    let report = executor.run(system).unwrap_or_else(|it| panic!("{it}"));
    assert_eq!(log.take(), [()], "the run ended before the test did");
    (report, output)
}

fn simulate(
    script: DeviceScript,
    body: impl AsyncFnOnce(Context) -> io::Result<()> + Send + 'static,
) -> (Report, DeviceOutput) {
    run_on(&Executor::sim(), script, body)
}

/// A packet of one byte at each multiple of `period` milliseconds, for ever.
fn every(period: u64) -> impl Iterator<Item = (Time, [u8; 1])> {
    (1..).map(move |count| (at(ms(count * period)), [count as u8]))
}

#[test]
fn a_script_feeds_and_answers_a_stream_on_either_executor() {
    for executor in [Executor::sim(), Executor::real()] {
        let script = DeviceScript::new()
            .input([(at(ms(1)), "RE"), (at(ms(2)), "ADY")])
            .reply(|command| (command == b"AT").then_some((ms(3), "OK")));
        let (report, output) = run_on(&executor, script, async |cx| {
            let (mut modem, mut text) = (stream(&cx).await?, [0; 7]);
            modem.read_exact(&mut text[..5]).await?;
            modem.write_all(b"AT").await?;
            modem.read_exact(&mut text[5..]).await?;
            assert_eq!(&text, b"READYOK");
            assert!(cx.now() >= at(ms(2 + 3)));
            modem.write_all(b"H").await
        });
        assert_eq!(output.bytes(), b"ATH");
        assert_eq!(report.socket("port").bytes_received(), 7);
    }
}

#[test]
fn a_simulation_fails_on_a_device_that_has_no_script() {
    let system = system(async |cx| stream(&cx).await.map(drop).or(Ok(())));
    let error = Executor::sim().run(system).unwrap_err().to_string();
    assert!(error.contains("\"port\", which has no script"), "{error}");
}

#[test]
fn a_job_starts_when_its_packet_arrived_and_its_output_leaves_as_it_ends() {
    let script = DeviceScript::new().input(every(2));
    let (report, output) = simulate(script, async |cx| {
        let (bus, mut frame) = (packets(&cx).await?, [0; 8]);
        for _ in 0..3 {
            let count = bus.recv(&mut frame).await?;
            cx.charge(ms(3));
            bus.try_send(&frame[..count])?;
        }
        Ok(())
    });
    // Packets come at 2, 4 and 6 ms, and the jobs of 3 ms follow each other from 2 ms.
    let expected = [(5, 1), (8, 2), (11, 3)].map(|(end, byte)| (at(ms(end)), vec![byte]));
    assert_eq!(output.writes(), expected);
    let jobs = report.response("driver");
    assert_eq!((jobs.count(), jobs.min(), jobs.max()), (3, ms(3), ms(5)));
    // Those of 8 and 10 ms are unread when the device closes, which also ends the script.
    assert_eq!(report.counts("driver").lost(), 2);
    assert_eq!(report.end(), at(ms(11)));
}

#[test]
fn packets_are_unfinished_while_they_fit_and_lost_when_they_do_not() {
    let mut system = system(async |cx| {
        let bus = packets(&cx).await?;
        bus.recv(&mut [0]).await?;
        cx.end_job();
        cx.sleep(secs(1)).await;
        Ok(())
    });
    let script = DeviceScript::new().input(every(2)).buffer_size(3);
    system.script_device("port", script);
    let report = Executor::sim().run_for(system, ms(21)).unwrap();
    // Of ten, one is read and three fit.
    let counts = report.counts("driver");
    assert_eq!((counts.unfinished(), counts.lost()), (3, 6), "{report}");
    assert_eq!(report.socket("port").dropped(), 6);
}

#[test]
fn a_stream_that_overflows_loses_the_bytes_that_do_not_fit() {
    let inputs = [(1, "abc"), (2, "def"), (3, "g"), (6, "h")];
    let script = DeviceScript::new()
        .input(inputs.map(|(time, text)| (at(ms(time)), text)))
        .buffer_size(4)
        .hang_up(at(ms(7)));
    let (report, _) = simulate(script, async |cx| {
        let (mut port, mut text) = (stream(&cx).await?, String::new());
        cx.sleep(ms(5)).await;
        port.read_to_string(&mut text).await?;
        assert_eq!(text, "abcdh");
        Ok(())
    });
    assert_eq!(report.counts("driver").lost(), 2, "{report}");
}

#[test]
fn how_much_of_a_stream_one_read_gets_depends_on_the_seed() {
    let (log, writer) = Log::pair();
    for seed in 0..40 {
        let script = DeviceScript::new().input([(at(ms(1)), pattern(10))]);
        let writer = writer.clone();
        run_on(&Executor::sim().seed(seed), script, async move |cx| {
            let (mut port, mut bytes) = (stream(&cx).await?, [0; 10]);
            let count = port.read(&mut bytes).await?;
            port.read_exact(&mut bytes[count..]).await?;
            assert_eq!(bytes[..], pattern(10));
            writer.push(count);
            Ok(())
        });
    }
    let counts = log.take();
    assert!(counts.contains(&10) && counts.iter().any(|count| (1..10).contains(count)));
}

#[test]
fn input_from_before_the_opening_waits_and_is_late() {
    let script = DeviceScript::new().input([(at(ms(1)), "x")]);
    let (report, _) = simulate(script, async |cx| {
        cx.sleep(ms(10)).await;
        packets(&cx).await?.recv(&mut [0]).await.map(drop)
    });
    assert_eq!(report.response("driver").max(), ms(10 - 1));
}

#[test]
fn a_slow_device_holds_its_writer_back() {
    // A byte takes 1 ms, and the device holds 100.
    let script = DeviceScript::new().output_rate(1000).buffer_size(100);
    let (_, output) = simulate(script, async |cx| {
        let mut port = stream(&cx).await?;
        port.write_all(&pattern(1000)).await?;
        port.flush().await?;
        assert_eq!(cx.now(), at(ms(1000 - 100)));
        Ok(())
    });
    assert_eq!(output.bytes(), pattern(1000));
    assert_eq!(output.writes().last().unwrap().0, at(secs(1)));
}

#[test]
fn a_dropped_device_sends_the_rest_for_its_linger_time() {
    let script = DeviceScript::new().output_rate(1000).buffer_size(100);
    let (report, output) = simulate(script, async |cx| {
        stream(&cx).await?.write_all(&pattern(6000)).await
    });
    // It takes what it transmits in 5 s, and a full buffer.
    assert_eq!(output.bytes(), pattern(5000 + 100));
    assert_eq!(report.socket("port").bytes_unsent(), 900);
}

#[test]
fn an_error_goes_to_the_next_call_only() {
    let script = DeviceScript::new()
        .error(at(ms(1)), ErrorKind::InvalidData)
        .error(at(ms(3)), ErrorKind::NetworkDown)
        .input([(at(ms(2)), "x")]);
    let (_, output) = simulate(script, async |cx| {
        let bus = packets(&cx).await?;
        assert_eq!(kind(bus.recv(&mut [0]).await), ErrorKind::InvalidData);
        assert_eq!(cx.now(), at(ms(1)));
        bus.recv(&mut [0]).await?;
        cx.sleep(ms(2)).await;
        assert_eq!(kind(bus.send(b"a").await), ErrorKind::NetworkDown);
        bus.send(b"b").await.map(drop)
    });
    assert_eq!(output.bytes(), b"b");
}

#[test]
fn an_unplugged_device_hangs_up_and_can_be_opened_once_it_is_back() {
    let script = DeviceScript::new()
        .input([(at(ms(1)), "a"), (at(ms(9)), "b")])
        .unplug(at(ms(2))..at(ms(8)));
    simulate(script, async |cx| {
        let (bus, mut byte) = (packets(&cx).await?, [0]);
        assert_eq!(kind(packets(&cx).await), ErrorKind::ResourceBusy);
        cx.sleep(ms(3)).await;
        assert_eq!((bus.recv(&mut byte).await?, &byte), (1, b"a"));
        assert_eq!(kind(bus.recv(&mut byte).await), ErrorKind::UnexpectedEof);
        assert_eq!(kind(bus.send(b"x").await), ErrorKind::BrokenPipe);
        drop(bus);
        assert_eq!(kind(packets(&cx).await), ErrorKind::NotFound);
        cx.sleep(ms(5)).await;
        packets(&cx).await?.recv(&mut byte).await?;
        assert_eq!((cx.now(), &byte), (at(ms(9)), b"b"));
        Ok(())
    });
}

#[test]
fn a_crash_loses_unread_input_and_frees_the_device() {
    let crash_with = |times: &[u8]| {
        let (mut system, (log, writer)) = (System::new(), Log::pair());
        let node = system.node("node");
        system.boot(node, move |system| {
            let (main, writer) = (system.activator("main", 1), writer.clone());
            system.task(main, "driver", async move |cx| {
                let (bus, mut byte) = (packets(&cx).await.unwrap(), [0]);
                bus.recv(&mut byte).await.unwrap();
                writer.push(byte);
                cx.sleep(ms(50)).await;
            });
        });
        system.fault(Fault::crash(node).after(ms(7)).lasting(ms(2)));
        let inputs = Vec::from_iter(times.iter().map(|&time| (at(ms(time.into())), [time])));
        system.script_device("port", DeviceScript::new().input(inputs));
        let report = Executor::sim().run(system).unwrap();
        // The packet of 8 ms waits for the restart.
        assert_eq!(log.take(), [[2], [8]]);
        report.counts("driver").lost()
    };
    // The crash cuts a job short either way. The packets of 4 and 6 ms are unread then.
    assert_eq!([crash_with(&[2, 8]), crash_with(&[2, 4, 6, 8])], [1, 1 + 2]);
}

#[test]
fn a_stream_has_the_traits_of_tokio() {
    let script = DeviceScript::new().input([(at(ms(1)), "echo")]);
    let (_, output) = simulate(script.hang_up(at(ms(2))), async |cx| {
        let (mut reader, mut writer) = tokio::io::split(stream(&cx).await?);
        tokio::io::copy(&mut reader, &mut writer).await.map(drop)
    });
    assert_eq!(output.bytes(), b"echo");
}

#[test]
fn what_a_destructor_sends_as_the_run_ends_is_in_the_output() {
    struct Motor(PacketDevice);
    impl Drop for Motor {
        fn drop(&mut self) {
            self.0.try_send(b"stop").unwrap();
        }
    }
    let mut system = system(async |cx| {
        let _motor = Motor(packets(&cx).await?);
        std::future::pending().await
    });
    let output = system.script_device("port", DeviceScript::new());
    Executor::sim().run_for(system, ms(1)).unwrap();
    assert_eq!(output.bytes(), b"stop");
}

#[test]
fn opening_a_device_is_not_a_stated_cost() {
    let script = DeviceScript::new().input(every(1));
    let (report, _) = simulate(script, async |cx| {
        packets(&cx).await?.recv(&mut [0]).await.map(drop)
    });
    let check = AssertUnwindSafe(|| report.assert_within("driver", ms(1)));
    let failure = catch_unwind(check).unwrap_err();
    assert!(failure.downcast_ref::<String>().unwrap().contains("cost"));
}

#[test]
fn an_endless_burst_fails_the_run() {
    let mut system = system(async |cx| {
        let _bus = packets(&cx).await?;
        std::future::pending().await
    });
    let script = DeviceScript::new().input(iter::repeat((Time::ZERO, "x")));
    system.script_device("port", script);
    let outcome = Executor::sim().run(system);
    assert_fails(
        outcome,
        probeless::ErrorKind::Panic,
        &["port", "one instant"],
    );
}

/// Simulates `body`, whose device gives three packets of one byte and then hangs up.
fn priced(body: impl AsyncFnOnce(Context) -> io::Result<()> + Send + 'static) -> Report {
    let prices = "[socket]
        open = '1us'
        close = '2us'
        tcp_send = '4us'
        tcp_receive = '8us'
        udp_send = '16us'
        udp_receive = '32us'
        tcp_send_per_byte = '64us'
        udp_receive_per_byte = '128us'";
    let mut system = system(body);
    let script = DeviceScript::new().input(every(1).take(3));
    system.script_device("port", script.hang_up(at(ms(4))));
    let sim = Sim::new().platform(prices.parse().unwrap());
    sim.run(system).unwrap()
}

#[test]
fn a_streams_calls_cost_what_those_of_tcp_do() {
    let report = priced(async |cx| {
        let mut port = stream(&cx).await?;
        port.read_exact(&mut [0]).await?;
        port.write_all(b"a").await?;
        port.write_all(b"bc").await
    });
    // The first read finds nothing, and the two writes are one call.
    assert_eq!(report.work("driver"), us(1 + 2 * 8 + 4 + 3 * 64 + 2));
}

#[test]
fn a_packets_calls_cost_what_those_of_udp_do_and_are_no_stated_cost() {
    let report = priced(async |cx| {
        let bus = packets(&cx).await?;
        cx.sleep(ms(3)).await;
        bus.recv(&mut [0; 8]).await?;
        bus.try_send(b"a")?;
        bus.try_send(b"b")?;
        drop(bus);
        cx.sleep(ms(1)).await;
        Ok(())
    });
    // The two packets that are left unread cost nothing.
    assert_eq!(report.work("driver"), us(1 + 32 + 128 + 2 * 16 + 2));

    let report = priced(async |cx| packets(&cx).await?.recv(&mut [0]).await.map(drop));
    let check = AssertUnwindSafe(|| report.assert_within("driver", ms(1)));
    let failure = catch_unwind(check).unwrap_err();
    assert!(failure.downcast_ref::<String>().unwrap().contains("cost"));
}

#[test]
fn input_that_comes_while_a_device_is_unplugged_is_lost() {
    let script = DeviceScript::new().input(every(2).take(5));
    let (report, _) = simulate(script.unplug(at(ms(3))..at(ms(9))), async |cx| {
        let mut byte = [0];
        packets(&cx).await?.recv(&mut byte).await?;
        cx.sleep_until(at(ms(9))).await;
        packets(&cx).await?.recv(&mut byte).await?;
        assert_eq!((cx.now(), byte), (at(ms(10)), [5]));
        Ok(())
    });
    // Those of 4, 6 and 8 ms.
    assert_eq!(report.counts("driver").lost(), 3, "{report}");
}

#[test]
fn a_hang_up_gives_up_untransmitted_output_and_pending_replies() {
    // A byte takes 1 ms, so the hang-up comes between the two.
    let script = DeviceScript::new().output_rate(1000).hang_up(at(us(1500)));
    let script = script.reply(|command| Some((ms(5), command.to_vec())));
    let (_, output) = simulate(script, async |cx| {
        let (bus, mut byte) = (packets(&cx).await?, [0]);
        bus.send(b"a").await?;
        bus.send(b"b").await?;
        assert_eq!(kind(bus.recv(&mut byte).await), ErrorKind::UnexpectedEof);
        drop(bus);
        let bus = packets(&cx).await?;
        bus.send(b"c").await?;
        bus.recv(&mut byte).await?;
        assert_eq!((cx.now(), &byte), (at(us(1500) + ms(1 + 5)), b"c"));
        Ok(())
    });
    assert_eq!(output.bytes(), b"ac");
}

#[test]
fn opening_a_device_anew_does_not_get_round_its_output_rate() {
    let (_, output) = simulate(DeviceScript::new().output_rate(1000), async |cx| {
        for _ in 0..3 {
            stream(&cx).await?.write_all(&[0; 10]).await?;
        }
        Ok(())
    });
    let times = Vec::from_iter(output.writes().into_iter().map(|(time, _)| time));
    assert_eq!(times, [10, 20, 30].map(|end| at(ms(end))));
}

#[test]
fn input_for_a_reader_that_has_crashed_for_good_is_lost() {
    for (is_stream, inputs, lost) in [(false, 99, 1), (true, 99, 1), (false, 3, 0), (true, 3, 0)] {
        let mut system = System::new();
        let node = system.node("node");
        system.boot(node, move |system| {
            let main = system.activator("main", 1);
            system.task(main, "driver", async move |cx| {
                if is_stream {
                    let mut port = stream(&cx).await.unwrap();
                    while port.read(&mut [0]).await.is_ok() {}
                } else {
                    let bus = packets(&cx).await.unwrap();
                    while bus.recv(&mut [0]).await.is_ok() {}
                }
            });
        });
        // The driver is idle then, and has read the inputs of 2, 4 and 6 ms.
        system.fault(Fault::crash(node).after(ms(7)));
        system.script_device("port", DeviceScript::new().input(every(2).take(inputs)));
        let report = Executor::sim().run_for(system, ms(50)).unwrap();
        assert_eq!(report.counts("driver").lost(), lost, "{report}");
    }
}
