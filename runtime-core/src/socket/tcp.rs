//! TCP listeners and streams.

use std::fmt;
use std::io::{self, ErrorKind, IoSlice};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::pin::Pin;
use std::task::{self, Poll, Waker, ready};
use std::time::Duration;

use futures_io::{AsyncRead, AsyncWrite};
use probeless_report::trace::LossCause;

use super::address::ToSocketAddr;
use super::handle::{SocketCall, SocketHandle, caller, end_action};
use super::options::SocketOptions;
use super::recording::{AcceptRequest, ControlRequest, ReadRequest, WriteRequest};
use super::state::{SocketEffect, WritePhase};
use super::waiters::SocketEvent;
use crate::exec::{Context, IoDirection, SocketArrival, SocketKind, SocketOption, StagedCall};
use crate::record::ObservationSite;

/// A TCP socket that accepts connections. Several tasks may wait at one.
pub struct TcpListener(SocketHandle);

impl TcpListener {
    /// Listens at `address`. Port 0 picks a free one.
    pub async fn bind(cx: &Context, address: impl ToSocketAddr) -> io::Result<TcpListener> {
        TcpListener::bind_with(cx, address, &SocketOptions::new()).await
    }

    /// Listens at `address`, with `options` for the listener and its streams.
    pub async fn bind_with(
        cx: &Context,
        address: impl ToSocketAddr,
        options: &SocketOptions,
    ) -> io::Result<TcpListener> {
        options
            .bind(cx, SocketKind::Listener, address)
            .await
            .map(TcpListener)
    }

    /// Waits for a connection, and returns it with its peer's address.
    ///
    /// The connection is taken in the poll that returns it, so dropping the future loses nothing.
    pub async fn accept(&self) -> io::Result<(TcpStream, SocketAddr)> {
        let accept = |call: &mut SocketCall| {
            let (raw, arrival) = ready!(call.observe(AcceptRequest, |call, _| {
                call.poll_input(|call| {
                    call.socket.take_error()?;
                    call.socket.raw()?.accept(caller(call.state))
                })
            }))?;
            call.note_arrival(&arrival);
            let (row, linger) = (call.socket.row.clone(), call.socket.linger);
            let stream = SocketHandle::new(call.state, raw, SocketKind::Stream, row, linger);
            let peer = arrival.from.expect("a connection has a peer");
            Poll::Ready(Ok((TcpStream(stream), peer)))
        };
        self.0.input(accept).await
    }

    /// The address that the listener listens at.
    pub fn local_addr(&self) -> io::Result<SocketAddr> {
        self.0.local_addr()
    }
}

/// A TCP connection, which is read and written through `futures`' [`AsyncRead`] and [`AsyncWrite`].
///
/// Written bytes leave when their action ends, so an error in sending comes from the next call.
/// Closing it ends only the writing. A `&TcpStream` has both traits too, so one task can read
/// while another writes. Dropping it sends the rest, for up to its [linger](Self::set_linger) time.
pub struct TcpStream(pub(super) SocketHandle);

impl TcpStream {
    /// Connects to `address`.
    pub async fn connect(cx: &Context, address: impl ToSocketAddr) -> io::Result<TcpStream> {
        TcpStream::connect_with(cx, address, &SocketOptions::new()).await
    }

    /// Connects to `address`, with `options`.
    pub async fn connect_with(
        cx: &Context,
        address: impl ToSocketAddr,
        options: &SocketOptions,
    ) -> io::Result<TcpStream> {
        let opened = address.to_socket_addr().and_then(|peer| {
            let local = options.local.unwrap_or(match peer {
                SocketAddr::V4(_) => (Ipv4Addr::UNSPECIFIED, 0).into(),
                SocketAddr::V6(_) => (Ipv6Addr::UNSPECIFIED, 0).into(),
            });
            Ok((options.open(cx, SocketKind::Stream, local)?, peer))
        });
        if opened.is_err() {
            end_action(cx).await;
        }
        let (handle, peer) = opened?;
        handle.call(|call| call.stage(SocketEffect::Connect(peer)));
        // Connecting is a request, since the peer may be the first to speak.
        cx.state.log(|log| {
            log.write();
            log.streams.note_connection();
        });
        let connected = |call: &mut SocketCall, _| {
            call.observe(ControlRequest::Connect(peer), |call, _| {
                match call.socket.take_error() {
                    Ok(()) if !call.socket.is_connected => Poll::Pending,
                    result => Poll::Ready(result),
                }
            })
        };
        // A job that gives up waiting has lost its data too.
        cx.state
            .note_unwritten(handle.name(), Some(LossCause::Connection));
        let result = handle.wait(SocketEvent::Connection, connected).await;
        cx.state.note_failure(handle.name(), &result);
        result?;
        handle.record_facts(&cx.state);
        Ok(TcpStream(handle))
    }

    /// The address of this end.
    pub fn local_addr(&self) -> io::Result<SocketAddr> {
        self.0.local_addr()
    }

    /// The address of the other end.
    pub fn peer_addr(&self) -> io::Result<SocketAddr> {
        self.0.peer_addr()
    }

    /// Has it send small writes at once, without waiting to gather more. That is off by default.
    pub fn set_nodelay(&self, is_on: bool) -> io::Result<()> {
        self.0.set_option(SocketOption::NoDelay(is_on))
    }

    /// Whether the stream sends small writes at once.
    pub fn nodelay(&self) -> io::Result<bool> {
        Ok(self.0.settings()?.nodelay)
    }

    /// Changes the time that [`SocketOptions::linger`] sets.
    pub fn set_linger(&self, time: Duration) {
        self.0.object.peek(|socket| socket.linger = time);
    }

    /// How long it goes on sending once it is dropped.
    pub fn linger(&self) -> Duration {
        self.0.object.peek(|socket| socket.linger)
    }

    /// Changes the size that [`SocketOptions::send_buffer_size`] sets.
    pub fn set_send_buffer_size(&self, bytes: usize) -> io::Result<()> {
        self.0.set_option(SocketOption::SendBuffer(bytes))
    }

    /// The size of the send buffer, in bytes.
    pub fn send_buffer_size(&self) -> io::Result<usize> {
        Ok(self.0.settings()?.send_buffer)
    }

    /// Changes the size that [`SocketOptions::recv_buffer_size`] sets. The window that was agreed
    /// in the handshake stays, so prefer that method.
    pub fn set_recv_buffer_size(&self, bytes: usize) -> io::Result<()> {
        self.0.set_option(SocketOption::ReceiveBuffer(bytes))
    }

    /// The size of the receive buffer, in bytes.
    pub fn recv_buffer_size(&self) -> io::Result<usize> {
        Ok(self.0.settings()?.receive_buffer)
    }

    fn take_bytes(
        &self,
        call: &mut SocketCall,
        buffer: &mut [u8],
        waker: &Waker,
    ) -> Poll<io::Result<usize>> {
        call.note_reader();
        let (state, source) = (call.state, self.0.source());
        state.forget_read_ahead(self.0.awaited(SocketEvent::Input));
        let mut has_replied = false;
        // A waker with no data wakes nobody, as in `now_or_never`, so its caller would not try again.
        if !waker.data().is_null() {
            state.log(|log| has_replied = log.take_reply(source));
        }
        let request = ReadRequest::stream(buffer, call.socket.usage.dropped);
        let arrival = ready!(call.observe(request, |call, request| {
            TcpStream::receive(call, request.buffer, has_replied)
        }))?;
        if arrival.count == 0 {
            state.see_stream_end(source, call.socket.row.key, arrival.at);
        } else {
            call.note_arrival(&arrival);
            let at = arrival.at.min(state.action.start());
            if *call.socket.first_use.get_or_insert(IoDirection::Read) == IoDirection::Read {
                state.log(|log| log.note_request(self.0.awaited(SocketEvent::Input), at));
            }
            state.log(|log| log.note_stream_read(source, at));
        }
        Poll::Ready(Ok(arrival.count))
    }

    /// Takes as many bytes from the stack as the action's budget allows.
    fn receive(
        call: &mut SocketCall,
        buffer: &mut [u8],
        has_replied: bool,
    ) -> Poll<io::Result<SocketArrival>> {
        let state = call.state;
        let allowed = call.socket.budget.allow(state.action.id(), buffer.len());
        // The next request must begin a job of its own, or a busy connection's would never end.
        let Some(allowed) = allowed.filter(|_| !has_replied) else {
            call.stage(SocketEffect::Listen);
            return Poll::Pending;
        };
        call.poll_input(|call| {
            let (raw, choose) = (call.socket.raw()?, &mut |all| state.choose_read_size(all));
            let received = raw.receive_some(&mut buffer[..allowed], choose, caller(state));
            if !received.as_ref().is_ok_and(|arrival| arrival.count > 0) {
                // Bytes that came before an error are read before it.
                call.socket.take_error()?;
            }
            let arrival = received?;
            call.socket.budget.spend(arrival.count);
            Ok(arrival)
        })
    }

    fn write_bytes(&self, call: &mut SocketCall, slices: &[IoSlice]) -> Poll<io::Result<usize>> {
        let request = WriteRequest { slices, to: None };
        let written = call.observe(request, |call, _| TcpStream::admit_bytes(call, slices));
        if written.is_pending() {
            (call.state).log(|log| log.withdraw_stream_read(self.0.source()));
        }
        let (count, begins_packet) = ready!(written)?;
        if begins_packet {
            call.socket.first_use.get_or_insert(IoDirection::Write);
            call.state.log(|log| log.write_to_stream(self.0.source()));
        }
        if count > 0 {
            TcpStream::stage_bytes(call, slices, count);
        }
        Poll::Ready(Ok(count))
    }

    /// Says how many bytes there is room for, and whether they are the action's first.
    fn admit_bytes(call: &mut SocketCall, slices: &[IoSlice]) -> Poll<io::Result<(usize, bool)>> {
        let offered: usize = slices.iter().map(|slice| slice.len()).sum();
        call.socket.take_error()?;
        call.socket.raw()?;
        if call.socket.phase != WritePhase::Open {
            return Poll::Ready(Err(ErrorKind::BrokenPipe.into()));
        } else if offered == 0 {
            return Poll::Ready(Ok((0, false)));
        }
        let room = call.socket.outgoing.room();
        if room == 0 {
            return Poll::Pending;
        }
        let last_writer = call.socket.open_packet.map(|(writer, _)| writer);
        Poll::Ready(Ok((
            offered.min(room),
            last_writer != Some(call.state.action.id()),
        )))
    }

    /// Adds the first `total` bytes to the action's packet.
    fn stage_bytes(call: &mut SocketCall, slices: &[IoSlice], total: usize) {
        let action = call.state.action.id();
        let key = match call.socket.open_packet {
            Some((writer, key)) if writer == action => key,
            _ => {
                let packet = call.socket.outgoing.new_packet();
                call.stage(SocketEffect::Send(packet))
            }
        };
        call.socket.open_packet = Some((action, key));
        let (mut before, mut count) = (0, 0);
        if let (_, SocketEffect::Send(packet)) = &mut call.socket.staged[key] {
            before = packet.len();
            for slice in slices {
                let part = &slice[..slice.len().min(total - count)];
                call.socket.outgoing.append(packet, part);
                count += part.len();
            }
        }
        call.socket.note_staged(StagedCall::Write { before, count });
    }

    /// Is ready once the bytes have left, and the writing has also ended if it `closes`.
    fn finish_output(call: &mut SocketCall, closes: bool) -> Poll<io::Result<()>> {
        call.socket.take_error()?;
        call.socket.raw()?;
        match call.socket.phase {
            WritePhase::Broken => return Poll::Ready(Err(ErrorKind::BrokenPipe.into())),
            WritePhase::Shut => return Poll::Ready(Ok(())),
            WritePhase::Open if closes => {
                call.socket.phase = WritePhase::Refusing;
                call.stage(SocketEffect::Shutdown);
            }
            _ if !closes && call.socket.outgoing.is_flushed() => return Poll::Ready(Ok(())),
            _ => {}
        }
        Poll::Pending
    }

    fn flush_bytes(&self, call: &mut SocketCall) -> Poll<io::Result<()>> {
        let flushed = call.observe(ControlRequest::Flush, |call, _| {
            TcpStream::finish_output(call, false)
        });
        let (state, source) = (call.state, self.0.source());
        let is_backed_up = call.socket.outgoing.is_backed_up();
        if flushed.is_pending() && (state.replay_log).rarely(ObservationSite::Socket, is_backed_up)
        {
            state.log(|log| log.withdraw_stream_read(source));
        } else {
            let has_yielded = state.polled.has_yielded(&state.action);
            state.log(|log| log.flush_stream(source, flushed.is_ready(), has_yielded));
        }
        flushed
    }

    fn poll_closed(&self, context: &task::Context<'_>) -> Poll<io::Result<()>> {
        let closed = self.poll_output(context, |call| {
            call.observe(ControlRequest::Close, |call, _| {
                TcpStream::finish_output(call, true)
            })
        });
        let awaited = self.0.awaited(SocketEvent::Output);
        (self.0.object.action_state()).log(|log| log.close_stream(awaited));
        closed
    }

    fn poll_output<T>(
        &self,
        context: &task::Context<'_>,
        poll: impl FnOnce(&mut SocketCall) -> Poll<io::Result<T>>,
    ) -> Poll<io::Result<T>> {
        self.0
            .poll((SocketEvent::Output, None), context.waker(), |call| {
                poll(call).map(|result| {
                    call.state.note_failure(self.0.name(), &result);
                    result
                })
            })
    }
}

/// Implements the traits alike for a stream and for a reference to one.
macro_rules! stream_traits {
    ($stream:ty) => {
        impl AsyncRead for $stream {
            fn poll_read(
                self: Pin<&mut Self>,
                context: &mut task::Context<'_>,
                buffer: &mut [u8],
            ) -> Poll<io::Result<usize>> {
                if buffer.is_empty() {
                    return Poll::Ready(Ok(0));
                }
                let read = |call: &mut SocketCall| self.take_bytes(call, buffer, context.waker());
                (self.0).poll((SocketEvent::Input, None), context.waker(), read)
            }
        }

        impl AsyncWrite for $stream {
            fn poll_write(
                self: Pin<&mut Self>,
                context: &mut task::Context<'_>,
                bytes: &[u8],
            ) -> Poll<io::Result<usize>> {
                self.poll_write_vectored(context, &[IoSlice::new(bytes)])
            }

            fn poll_write_vectored(
                self: Pin<&mut Self>,
                context: &mut task::Context<'_>,
                slices: &[IoSlice<'_>],
            ) -> Poll<io::Result<usize>> {
                self.poll_output(context, |call| self.write_bytes(call, slices))
            }

            fn poll_flush(
                self: Pin<&mut Self>,
                context: &mut task::Context<'_>,
            ) -> Poll<io::Result<()>> {
                self.poll_output(context, |call| self.flush_bytes(call))
            }

            fn poll_close(
                self: Pin<&mut Self>,
                context: &mut task::Context<'_>,
            ) -> Poll<io::Result<()>> {
                self.poll_closed(context)
            }
        }
    };
}

stream_traits!(TcpStream);
stream_traits!(&TcpStream);

impl fmt::Debug for TcpListener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("TcpListener")
            .field(&self.0.object.name)
            .finish()
    }
}

impl fmt::Debug for TcpStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("TcpStream")
            .field(&self.0.object.name)
            .finish()
    }
}
