//! A recording holds what devices gave, and a replay opens none.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::OwnedFd;

use futures::AsyncReadExt;
use probeless::socket::{DeviceScript, PacketDevice, StreamDevice};
use probeless::{ErrorKind, System, Time, ms};

use super::{real, record, sim, system_of};
use crate::support::{Log, assert_fails};

/// A pipe that holds `text`, and has no writer.
fn filled_pipe(text: &str) -> io::Result<File> {
    let (reader, mut writer) = io::pipe()?;
    writer.write_all(text.as_bytes())?;
    Ok(OwnedFd::from(reader).into())
}

fn never(_: &str) -> io::Result<File> {
    panic!("the real device was opened")
}

/// A system that reads devices, which `open` makes, and logs every result.
fn reader(open: fn(&str) -> io::Result<File>) -> (System, Log<String>) {
    let (log, writer) = Log::pair();
    let system = system_of(async move |cx, _| {
        let refuse = || Err::<File, _>(io::ErrorKind::ResourceBusy.into());
        writer.push(format!(
            "{:?}",
            StreamDevice::open(&cx, "busy", refuse).await
        ));
        let mut port = StreamDevice::open(&cx, "port", move || open("hello")).await?;
        let mut text = String::new();
        port.read_to_string(&mut text).await?;
        writer.push(text);
        let (bus, mut byte) = (
            PacketDevice::open(&cx, "bus", move || open("x")).await?,
            [0],
        );
        for _ in 0..2 {
            writer.push(format!("{:?} {byte:?}", bus.recv(&mut byte).await));
        }
        Ok(())
    });
    (system, log)
}

#[test]
fn a_replay_gives_the_recorded_input_and_errors_and_opens_nothing() {
    let expected = [
        "Err(Kind(ResourceBusy))",
        "hello",
        "Ok(1) [120]",
        "Err(Kind(UnexpectedEof)) [120]",
    ];
    let (system, log) = reader(filled_pipe);
    let (report, recording) = record(real(), system);
    assert_eq!(log.take(), expected);
    let (system, log) = reader(never);
    let replay = sim().replay(system, &recording).unwrap();
    assert_eq!(log.take(), expected);
    assert_eq!(replay.response("test").max(), report.response("test").max());
    assert_eq!(replay.socket("port").bytes_received(), 5);

    let what_if = sim().inputs_from(&recording).run(reader(never).0);
    assert_fails(
        what_if,
        ErrorKind::Description,
        &["a device", "Sim::replay"],
    );
}

#[test]
fn a_scripted_run_on_real_threads_replays() {
    let build = || {
        let (log, writer) = Log::pair();
        let mut system = system_of(async move |cx, _| {
            let (bus, mut byte) = (PacketDevice::open(&cx, "bus", || never("")).await?, [0]);
            bus.recv(&mut byte).await.map(|_| writer.push(byte))
        });
        system.script_device(
            "bus",
            DeviceScript::new().input([(Time::ZERO + ms(2), [7])]),
        );
        (system, log)
    };
    let (_, recording) = record(real(), build().0);
    let (system, log) = build();
    sim().replay(system, &recording).unwrap();
    assert_eq!(log.take(), [[7]]);
}

#[test]
fn a_replay_loses_the_inputs_that_a_stream_dropped() {
    let build = || {
        let mut system = system_of(async |cx, _| {
            let mut port = StreamDevice::open(&cx, "port", || never("")).await?;
            port.read_exact(&mut [0; 2]).await
        });
        let script = DeviceScript::new().input([(Time::ZERO, "abc")]);
        system.script_device("port", script.buffer_size(2));
        system
    };
    let (report, recording) = record(real(), build());
    let replay = sim().replay(build(), &recording).unwrap();
    assert_eq!([report, replay].map(|it| it.counts("test").lost()), [1, 1]);
}
