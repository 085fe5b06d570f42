//! Devices on real threads: pipes, pseudo-terminals, eventfds, timerfds and other sockets.

use std::fs::{File, OpenOptions};
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::sync::mpsc;

use futures::{AsyncReadExt, AsyncWriteExt};
use probeless::socket::{PacketDevice, StreamDevice};
use probeless::{Context, Report, ms};
use rustix::event::{EventfdFlags, eventfd};
use rustix::fs::{CWD, FileType, Mode, OFlags, mknodat, open};
use rustix::pty::{OpenptFlags, ioctl_tiocgptpeer, openpt, unlockpt};
use rustix::termios::{OptionalActions, SpecialCodeIndex, tcgetattr, tcsetattr};
use rustix::time::{Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec};

use crate::executor::Executor;
use crate::fixtures::{self, V4, kind, pattern};

fn run(body: impl AsyncFnOnce(Context) -> io::Result<()> + Send + 'static) -> Report {
    fixtures::run(&Executor::real(), async move |cx, _| body(cx).await)
}

fn file(fd: impl Into<OwnedFd>) -> File {
    File::from(fd.into())
}

async fn stream(cx: &Context, name: &str, file: File) -> io::Result<StreamDevice> {
    StreamDevice::open(cx, name, || Ok(file)).await
}

async fn packets(cx: &Context, file: File) -> io::Result<PacketDevice> {
    PacketDevice::open(cx, "packets", || Ok(file)).await
}

/// The reading and the writing end of a pipe, both in blocking mode.
fn pipe() -> (File, File) {
    let (reader, writer) = io::pipe().unwrap();
    (file(reader), file(writer))
}

/// The master and the slave of a raw pseudo-terminal, whose reads wait for `least` bytes.
fn terminal(least: u8) -> (File, File) {
    let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
    let master = openpt(flags).unwrap();
    unlockpt(&master).unwrap();
    let slave = ioctl_tiocgptpeer(&master, flags).unwrap();
    let mut settings = tcgetattr(&slave).unwrap();
    settings.make_raw();
    settings.special_codes[SpecialCodeIndex::VMIN] = least;
    tcsetattr(&slave, OptionalActions::Now, &settings).unwrap();
    (file(master), file(slave))
}

/// Both ends are on one activator, so a call that blocked would never return.
#[test]
fn a_blocking_pipe_carries_more_than_it_holds_and_then_its_end() {
    let report = run(async |cx| {
        let (reader, writer) = pipe();
        let mut reader = stream(&cx, "in", reader).await?;
        let mut writer = stream(&cx, "out", writer).await?;
        cx.spawn("writer", async move |_| {
            writer.write_all(&pattern(500_000)).await.unwrap();
        });
        let mut all = Vec::new();
        reader.read_to_end(&mut all).await?;
        assert!(all == pattern(500_000));
        Ok(())
    });
    assert_eq!(report.socket("in").bytes_received(), 500_000);
    assert_eq!(report.socket("out").bytes_sent(), 500_000);
}

#[test]
fn a_write_leaves_when_its_action_ends() {
    run(async |cx| {
        let (reader, writer) = pipe();
        let mut writer = stream(&cx, "out", writer).await?;
        writer.write_all(b"abc").await?;
        assert_eq!(rustix::io::ioctl_fionread(&reader)?, 0);
        writer.flush().await?;
        assert_eq!(rustix::io::ioctl_fionread(&reader)?, 3);
        Ok(())
    });
}

#[test]
fn a_pipe_gives_the_errors_of_linux() {
    let report = run(async |cx| {
        let (reader, writer) = pipe();
        let mut writer = stream(&cx, "out", writer).await?;
        let misuse = writer.read(&mut [0]).await.unwrap_err();
        assert_eq!(
            rustix::io::Errno::from_io_error(&misuse),
            Some(rustix::io::Errno::BADF)
        );
        drop(reader);
        writer.write_all(b"abc").await?;
        assert_eq!(kind(writer.flush().await), ErrorKind::BrokenPipe);
        Ok(())
    });
    assert_eq!(report.socket("out").bytes_unsent(), 3);
}

#[test]
fn either_end_of_a_terminal_reads_a_hang_up_as_the_end() {
    for is_master in [true, false] {
        run(async move |cx| {
            let (master, slave) = terminal(1);
            let (own, other) = if is_master {
                (master, slave)
            } else {
                (slave, master)
            };
            let mut own = stream(&cx, "own", own).await?;
            let mut other = stream(&cx, "other", other).await?;
            cx.spawn("modem", async move |_| {
                other.read_exact(&mut [0; 2]).await.unwrap();
                other.write_all(b"OK").await.unwrap();
                other.read_exact(&mut [0; 3]).await.unwrap();
            });
            own.write_all(b"AT").await?;
            let mut answer = [0; 2];
            own.read_exact(&mut answer).await?;
            assert_eq!(&answer, b"OK");
            own.write_all(b"ATH").await?;
            assert_eq!(own.read(&mut answer).await?, 0);
            let flood = own.write_all(&pattern(1_000_000)).await;
            assert_eq!(kind(flood), ErrorKind::BrokenPipe);
            Ok(())
        });
    }
}

#[test]
fn a_read_of_nothing_is_not_the_end_of_a_terminal_or_a_new_fifo() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("fifo");
    mknodat(CWD, &path, FileType::Fifo, Mode::RWXU, 0).unwrap();
    let fifo = open(
        &path,
        OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC,
        Mode::empty(),
    );
    let (master, slave) = terminal(0);
    let connect_fifo = move || OpenOptions::new().write(true).open(path).unwrap();
    let cases: [(_, Box<dyn FnOnce() -> File + Send>); 2] = [
        (slave, Box::new(|| master)),
        (file(fifo.unwrap()), Box::new(connect_fifo)),
    ];
    for (reader, connect) in cases {
        run(async move |cx| {
            let mut reader = stream(&cx, "in", reader).await?;
            let writer = cx.spawn("writer", async move |cx| {
                cx.sleep(ms(5)).await;
                let mut writer = connect();
                writer.write_all(b"late").unwrap();
                writer
            });
            reader.read_exact(&mut [0; 4]).await?;
            drop(writer.await);
            Ok(())
        });
    }
}

#[test]
fn opening_does_not_hold_up_the_activator() {
    run(async |cx| {
        let (allow, allowed) = mpsc::channel();
        cx.spawn("other", async move |cx| {
            cx.sleep(ms(2)).await;
            allow.send(()).unwrap();
        });
        let open = move || allowed.recv().map(|()| pipe().0).map_err(io::Error::other);
        StreamDevice::open(&cx, "slow", open).await.map(drop)
    });
}

#[test]
fn opening_fails_for_a_missing_file_and_for_one_that_epoll_refuses() {
    run(async |cx| {
        let missing = StreamDevice::open(&cx, "missing", || File::open("no such file"));
        assert_eq!(kind(missing.await), ErrorKind::NotFound);
        let refusal = (StreamDevice::open(&cx, "regular", tempfile::tempfile).await).unwrap_err();
        assert_eq!(refusal.kind(), ErrorKind::Unsupported);
        assert!(refusal.to_string().contains("Context::blocking"));
        Ok(())
    });
}

#[test]
fn the_packets_of_one_action_stay_apart() {
    run(async |cx| {
        let counter = packets(&cx, file(eventfd(0, EventfdFlags::CLOEXEC)?)).await?;
        let mut value = [0; 8];
        assert_eq!(kind(counter.try_recv(&mut value)), ErrorKind::WouldBlock);
        // An eventfd adds up what is written, and refuses fewer than 8 bytes.
        counter.try_send(&3u64.to_ne_bytes())?;
        counter.try_send(&4u64.to_ne_bytes())?;
        assert_eq!(counter.recv(&mut value).await?, 8);
        assert_eq!(u64::from_ne_bytes(value), 3 + 4);
        assert_eq!(kind(counter.send(&[1]).await), ErrorKind::InvalidInput);
        assert_eq!(counter.send(&1u64.to_ne_bytes()).await?, 8);
        Ok(())
    });
}

#[test]
fn each_expiry_of_a_timerfd_that_is_read_is_a_job() {
    let report = run(async |cx| {
        let timer = rustix::time::timerfd_create(TimerfdClockId::Monotonic, TimerfdFlags::CLOEXEC)?;
        let period = Timespec::try_from(ms(2)).unwrap();
        let setting = Itimerspec {
            it_interval: period,
            it_value: period,
        };
        rustix::time::timerfd_settime(&timer, TimerfdTimerFlags::empty(), &setting)?;
        let timer = packets(&cx, file(timer)).await?;
        cx.spawn("ticker", async move |cx| {
            for _ in 0..5 {
                timer.recv(&mut [0; 8]).await.unwrap();
                cx.work(ms(1));
            }
        });
        Ok(())
    });
    let jobs = report.response("ticker");
    assert!(jobs.count() == 5 && jobs.min() >= ms(1), "{report}");
}

#[test]
fn a_job_includes_the_wait_of_its_input_in_a_backlog() {
    let report = run(async |cx| {
        let (reader, mut writer) = pipe();
        let reader = packets(&cx, reader).await?;
        writer.write_all(b"abcd")?;
        drop(writer);
        cx.spawn("reader", async move |cx| {
            for _ in 0..4 {
                reader.recv(&mut [0]).await.unwrap();
                cx.work(ms(5));
            }
            assert_eq!(kind(reader.recv(&mut [0]).await), ErrorKind::UnexpectedEof);
        });
        Ok(())
    });
    // The last byte waits for three jobs, and then has its own.
    assert!(report.response("reader").max() >= ms(4 * 5), "{report}");
}

#[test]
fn a_job_leaves_out_the_time_for_which_its_device_was_silent() {
    let report = run(async |cx| {
        let (reader, mut writer) = pipe();
        let reader = packets(&cx, reader).await?;
        cx.spawn(
            "reader",
            async move |_| {
                while reader.recv(&mut [0]).await.is_ok() {}
            },
        );
        for _ in 0..3 {
            cx.sleep(ms(200)).await;
            writer.write_all(b"x")?;
        }
        Ok(())
    });
    // A busy machine can delay some of the three, but hardly all for as long as the silence.
    assert!(report.response("reader").min() < ms(200), "{report}");
}

#[test]
fn unread_bytes_are_unfinished_or_lost_and_a_hang_up_is_neither() {
    for (bytes, is_dropped, expected) in [(2, false, (1, 0)), (2, true, (0, 1)), (1, true, (0, 0))]
    {
        let report = run(async move |cx| {
            let (own, mut other) = UnixStream::pair()?;
            let mut own = StreamDevice::open(&cx, "in", || Ok(own)).await?;
            other.write_all(&pattern(bytes))?;
            drop(other);
            let reader = cx.spawn("reader", async move |_| {
                own.read_exact(&mut [0]).await.unwrap();
                own
            });
            let kept = reader.await.ok().filter(|_| !is_dropped);
            std::mem::forget(kept);
            Ok(())
        });
        let counts = report.counts("reader");
        assert_eq!((counts.unfinished(), counts.lost()), expected, "{report}");
    }
}

/// A UDP socket stands for a CAN socket, which needs an interface.
#[test]
fn a_socket_has_timestamps_and_counts_what_it_drops() {
    const SENT: u64 = 2000;
    let report = run(async |cx| {
        let (own, other) = (
            std::net::UdpSocket::bind(V4)?,
            std::net::UdpSocket::bind(V4)?,
        );
        other.connect(own.local_addr()?)?;
        let own = packets(&cx, file(own)).await?;
        // Linux turns timestamps on a little after the first socket asks for them.
        cx.sleep(ms(50)).await;
        (0..SENT).try_for_each(|_| other.send(&[0; 8192]).map(drop))?;
        cx.sleep(ms(20)).await;
        cx.spawn("reader", async move |_| {
            own.recv(&mut [0]).await.unwrap();
        });
        Ok(())
    });
    assert!(report.response("reader").max() >= ms(20), "{report}");
    assert!(report.socket("packets").dropped() > 0);
    assert_eq!(report.counts("reader").lost(), SENT - 1, "{report}");
}

/// A driver that yields only the even bytes of its file.
struct EvenBytes(File);

impl AsFd for EvenBytes {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

impl Read for EvenBytes {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.0.read(&mut buffer[..1])?;
            if count == 0 || buffer[0].is_multiple_of(2) {
                return Ok(count);
            }
        }
    }
}

impl Write for EvenBytes {
    fn write(&mut self, _: &[u8]) -> io::Result<usize> {
        Ok(0)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_driver_of_the_programs_own_does_the_reading_and_writing() {
    run(async |cx| {
        let (reader, mut writer) = pipe();
        let mut device = StreamDevice::open(&cx, "even", || Ok(EvenBytes(reader))).await?;
        cx.spawn("writer", async move |cx| {
            for byte in 1..=4 {
                cx.sleep(ms(1)).await;
                writer.write_all(&[byte]).unwrap();
            }
        });
        let mut all = Vec::new();
        device.read_to_end(&mut all).await?;
        assert_eq!(all, [2, 4]);
        device.write_all(b"x").await?;
        assert_eq!(kind(device.flush().await), ErrorKind::WriteZero);
        Ok(())
    });
}
