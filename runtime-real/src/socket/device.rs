//! Any file descriptor that epoll accepts, as the core's `RawSocket`.

use std::io::{self, ErrorKind};
use std::net::{Shutdown, SocketAddr};
use std::sync::{Arc, Weak};

use probeless_core::Time;
use probeless_core::internal::{
    ActivatorId, DEVICE_ADDRESS, DeviceFile, EffectOrigin, IoDirection, RawSocket,
    ReadinessHandler, SocketArrival, SocketCaller, SocketKind,
};
use rustix::event::PollFlags;
use rustix::event::epoll::EventFlags;
use rustix::io::{ioctl_fionbio, ioctl_fionread};
use socket2::SockRef;

use super::arrivals::ArrivalBounds;
use super::descriptor::WatchedDescriptor;
use crate::os::{OsInstant, socket_calls};
use crate::reactor::{Reactor, RunReactors};

const HUNG_UP: PollFlags = PollFlags::HUP.union(PollFlags::RDHUP);

struct KernelDevice {
    watched: WatchedDescriptor<Box<dyn DeviceFile>>,
    has_packets: bool,
    /// Whether the device is a socket, which can say when its input came and how much it dropped.
    is_socket: bool,
    /// The run's time zero.
    epoch: OsInstant,
    /// The call that has just found that it would block, so that an event will come. Asking the
    /// kernel instead would spin on a descriptor that is ready only with an error.
    blocked: Option<(IoDirection, ActivatorId, Time)>,
    arrivals: ArrivalBounds,
}

/// Makes `file` non-blocking and watchable, in a run whose time zero is `epoch`.
pub(crate) fn watch_device(
    file: Box<dyn DeviceFile>,
    kind: SocketKind,
    caller: SocketCaller,
    (reactors, epoch): (&Arc<RunReactors>, OsInstant),
) -> io::Result<Box<dyn RawSocket>> {
    check_pollable(&*file, reactors.get_or_create(caller.activator)?)?;
    ioctl_fionbio(&file, true)?;
    Ok(Box::new(KernelDevice {
        is_socket: socket_calls::request_arrival_facts(&SockRef::from(&file)).is_ok(),
        watched: WatchedDescriptor::new(file, reactors.clone()),
        has_packets: kind == SocketKind::Datagram,
        epoch,
        blocked: None,
        arrivals: ArrivalBounds::new(caller.now),
    }))
}

/// Refuses a file that is always ready, since reading it could block the activator.
fn check_pollable(file: &dyn DeviceFile, reactor: &Reactor) -> io::Result<()> {
    let change = |interest| reactor.poller.change(file.as_fd(), 0, interest);
    match change((EventFlags::empty(), EventFlags::IN)) {
        Ok(()) => change((EventFlags::IN, EventFlags::empty())),
        Err(error) if error.raw_os_error() == Some(libc::EPERM) => Err(io::Error::new(
            ErrorKind::Unsupported,
            "epoll cannot wait for this file, as it cannot for any regular file; use it in \
             `Context::blocking` work",
        )),
        Err(error) => Err(error),
    }
}

impl KernelDevice {
    fn socket(&self) -> Option<SockRef<'_>> {
        self.is_socket.then(|| SockRef::from(&self.watched.fd))
    }

    fn packet_socket(&self) -> Option<SockRef<'_>> {
        self.socket().filter(|_| self.has_packets)
    }

    fn input_events(&self) -> PollFlags {
        self.watched.events(PollFlags::IN | PollFlags::RDHUP)
    }

    /// How many bytes are unread. A device that does not say gives 0.
    fn unread_bytes(&self) -> usize {
        ioctl_fionread(&self.watched.fd).unwrap_or(0) as usize
    }

    /// When the oldest input arrived: a packet's timestamp, or else the earliest that it can have.
    fn arrival_time(&mut self, now: Time) -> io::Result<Time> {
        let epoch = self.epoch;
        let run_time = |instant: OsInstant| (instant.0 - epoch.0).after(Time::ZERO);
        (self.arrivals).note_empty(run_time(self.watched.earliest_input()));
        let peek = |it: SockRef| socket_calls::receive_message(&it, &mut [0], libc::MSG_PEEK);
        let stamp = match self.packet_socket().map(peek) {
            Some(Ok(message)) => message.stamp.map(run_time),
            // A socket's own error is given only once.
            Some(Err(error)) if error.raw_os_error() != Some(libc::EOPNOTSUPP) => {
                return Err(error);
            }
            _ => None,
        };
        Ok(self.arrivals.of_datagram(stamp, now))
    }

    /// Notes what a read of `count` bytes has left, which bounds when later input arrived.
    fn note_read(&mut self, count: usize, caller: SocketCaller) {
        let unread = match self.unread_bytes() {
            0 if self.input_events().is_empty() => {
                self.watched.note_empty(caller.activator);
                Some(0)
            }
            // A socket counts only its next packet.
            bytes if bytes > 0 && self.packet_socket().is_none() => bytes.try_into().ok(),
            _ => None,
        };
        self.arrivals.note_read(count, unread, caller.now);
    }

    /// Makes a call on the file. The result is `None` if that fails since a terminal has hung up.
    fn transfer(
        &mut self,
        mut call: impl FnMut(&mut dyn DeviceFile) -> io::Result<usize>,
    ) -> io::Result<Option<usize>> {
        loop {
            let error = match call(&mut *self.watched.fd) {
                Ok(count) => return Ok(Some(count)),
                Err(error) => error,
            };
            let has_hung_up = || self.input_events().contains(PollFlags::HUP);
            match error.raw_os_error() {
                Some(libc::EINTR) => {}
                Some(libc::EIO) if has_hung_up() => return Ok(None),
                _ => return Err(error),
            }
        }
    }

    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if buffer.is_empty() {
            // That discards a packet, which `read` would not do.
            let socket = self.socket().ok_or(ErrorKind::InvalidInput)?;
            return Ok(socket_calls::receive_message(&socket, buffer, 0)?.count);
        }
        let events = self.input_events();
        match self.transfer(|file| file.read(buffer))? {
            // A terminal whose `VMIN` is 0, and a FIFO that has had no writer, give 0 for no input.
            Some(0) if events.is_empty() => Err(ErrorKind::WouldBlock.into()),
            Some(count) if count > 0 || !events.intersects(HUNG_UP) => Ok(count),
            _ if self.has_packets => Err(ErrorKind::UnexpectedEof.into()),
            _ => Ok(0),
        }
    }

    fn note_blocking<T>(
        &mut self,
        (direction, caller): (IoDirection, SocketCaller),
        result: io::Result<T>,
    ) -> io::Result<T> {
        let would_block = matches!(&result, Err(error) if error.kind() == ErrorKind::WouldBlock);
        if would_block && direction == IoDirection::Read {
            self.arrivals.note_empty(caller.now);
        }
        self.blocked = would_block.then_some((direction, caller.activator, caller.now));
        result
    }
}

impl RawSocket for KernelDevice {
    fn receive(&mut self, buffer: &mut [u8], caller: SocketCaller) -> io::Result<SocketArrival> {
        let received = self.arrival_time(caller.now).and_then(|at| {
            let count = self.read(buffer)?;
            self.note_read(count, caller);
            Ok(SocketArrival {
                count,
                from: Some(DEVICE_ADDRESS),
                dropped: self.dropped(),
                ..SocketArrival::empty(at)
            })
        });
        self.note_blocking((IoDirection::Read, caller), received)
    }

    fn send(
        &mut self,
        bytes: &[u8],
        _: Option<SocketAddr>,
        _: Option<&Arc<EffectOrigin>>,
        caller: SocketCaller,
    ) -> io::Result<usize> {
        let sent = match self.transfer(|file| file.write(bytes)) {
            Ok(Some(0)) if !bytes.is_empty() => Err(ErrorKind::WriteZero.into()),
            Ok(count) => count.ok_or(ErrorKind::BrokenPipe.into()),
            // A pseudo-terminal whose other end is closed would stay full for ever.
            Err(error)
                if error.kind() == ErrorKind::WouldBlock
                    && self.input_events().contains(PollFlags::HUP) =>
            {
                Err(ErrorKind::BrokenPipe.into())
            }
            Err(error) => Err(error),
        };
        self.note_blocking((IoDirection::Write, caller), sent)
    }

    fn shutdown(&mut self, _: SocketCaller) -> io::Result<()> {
        (self.socket()).map_or(Ok(()), |socket| socket.shutdown(Shutdown::Write))
    }

    fn watch(
        &mut self,
        direction: IoDirection,
        caller: SocketCaller,
        handler: &Weak<dyn ReadinessHandler>,
    ) -> io::Result<bool> {
        (self.watched).subscribe(direction, caller.activator, handler)?;
        let is_blocked = self.blocked.take() == Some((direction, caller.activator, caller.now));
        Ok(match direction {
            IoDirection::Read if is_blocked => {
                self.watched.note_empty(caller.activator);
                false
            }
            IoDirection::Read => self.watched.has_input(caller.activator),
            IoDirection::Write => !is_blocked && self.watched.is_ready(direction),
        })
    }

    fn unwatch(&mut self, direction: IoDirection, caller: SocketCaller) {
        self.watched.unsubscribe(direction, caller.activator);
    }

    fn set_alarm(&mut self, due: Time, caller: SocketCaller) {
        self.watched.set_alarm(due, caller.activator);
    }

    fn oldest_unread(&mut self, now: Time) -> Option<Time> {
        let events = self.input_events();
        // A hang-up can count as readable, and is no input.
        let has_input = match events.intersects(HUNG_UP) {
            true => self.unread_bytes() > 0,
            false => events.contains(PollFlags::IN),
        };
        // An error that was waiting comes first, once.
        let since = || self.arrival_time(now).or_else(|_| self.arrival_time(now));
        has_input.then(since)?.ok()
    }

    fn dropped(&self) -> u64 {
        (self.packet_socket()).map_or(0, |socket| socket_calls::dropped_datagrams(&socket).into())
    }
}
