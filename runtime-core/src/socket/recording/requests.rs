//! The calls that a recording holds, each with its arguments and its answer as bytes.

use std::io::IoSlice;
use std::net::SocketAddr;

use super::absent::AbsentSocket;
use super::values::RecordedValue;
use crate::exec::{RawSocket, SocketArrival, SocketOption, SocketSpec};
use crate::record::{ByteReader, ByteWriter};

/// The kind of a call. The discriminants are in recordings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::socket) enum SocketOperation {
    Open,
    Connect,
    Accept,
    Read,
    Receive,
    Write,
    Flush,
    Close,
    SetOption,
    Settings,
    LocalAddr,
    PeerAddr,
    OpenDevice,
}

impl SocketOperation {
    /// The operations in the order of their numbers, each with what it does to a socket.
    const ALL: [(SocketOperation, &str); 13] = [
        (SocketOperation::Open, "opened"),
        (SocketOperation::Connect, "connected"),
        (SocketOperation::Accept, "accepted from"),
        (SocketOperation::Read, "read from"),
        (SocketOperation::Receive, "received from"),
        (SocketOperation::Write, "wrote to"),
        (SocketOperation::Flush, "awaited the output of"),
        (SocketOperation::Close, "closed"),
        (SocketOperation::SetOption, "set an option of"),
        (SocketOperation::Settings, "read an option of"),
        (SocketOperation::LocalAddr, "read the address of"),
        (SocketOperation::PeerAddr, "read the peer's address of"),
        (SocketOperation::OpenDevice, "opened, as a device,"),
    ];

    pub(super) fn from_number(number: u8) -> Option<SocketOperation> {
        Some(SocketOperation::ALL.get(usize::from(number))?.0)
    }

    pub(super) fn verb(self) -> &'static str {
        SocketOperation::ALL[self as usize].1
    }
}

/// A call of a socket, as a recording holds it.
pub(in crate::socket) trait SocketRequest {
    /// The value of a call that succeeds.
    type Answer;

    fn operation(&self) -> SocketOperation;

    /// Writes the arguments, which a replay must give again.
    fn put_arguments(&self, _out: &mut Vec<u8>) {}

    fn put_answer(&self, _answer: &Self::Answer, _out: &mut Vec<u8>) {}

    /// Gives the recorded answer, unless that cannot be the answer to this request.
    fn get_answer(&mut self, from: &mut ByteReader) -> Option<Self::Answer>;

    /// Words for how this request can differ from a recorded one of the same operation.
    fn difference(&self) -> &'static str {
        "another address or other options"
    }
}

/// Writes an option as its text, so the names of [`SocketOption`] are in recordings too.
fn put_option(option: &SocketOption, out: &mut Vec<u8>) {
    out.text(&format!("{option:?}"));
}

/// Opening and binding a socket.
pub(in crate::socket) struct BindRequest<'a>(pub(in crate::socket) &'a SocketSpec<'a>);

impl SocketRequest for BindRequest<'_> {
    type Answer = Box<dyn RawSocket>;

    fn operation(&self) -> SocketOperation {
        SocketOperation::Open
    }

    fn put_arguments(&self, out: &mut Vec<u8>) {
        out.push(self.0.kind as u8);
        self.0.local.put(out);
        out.number(self.0.backlog.into());
        out.list(self.0.options, |out, option| put_option(option, out));
    }

    fn get_answer(&mut self, _: &mut ByteReader) -> Option<Self::Answer> {
        Some(Box::new(AbsentSocket))
    }
}

/// Opening a device, by its name and the kind of socket that it is like.
#[cfg(unix)]
pub(in crate::socket) struct DeviceRequest<'a>(
    pub(in crate::socket) (&'a str, crate::exec::SocketKind),
);

#[cfg(unix)]
impl SocketRequest for DeviceRequest<'_> {
    type Answer = Box<dyn RawSocket>;

    fn operation(&self) -> SocketOperation {
        SocketOperation::OpenDevice
    }

    fn put_arguments(&self, out: &mut Vec<u8>) {
        let (name, kind) = self.0;
        out.push(kind as u8);
        out.text(name);
    }

    fn get_answer(&mut self, _: &mut ByteReader) -> Option<Self::Answer> {
        Some(Box::new(AbsentSocket))
    }

    fn difference(&self) -> &'static str {
        "another name or type"
    }
}

/// A call that returns no value.
#[derive(Clone, Copy)]
pub(in crate::socket) enum ControlRequest {
    Connect(SocketAddr),
    /// Waiting until a stream's bytes, or a datagram, have left.
    Flush,
    Close,
    SetOption(SocketOption),
}

impl SocketRequest for ControlRequest {
    type Answer = ();

    fn operation(&self) -> SocketOperation {
        match self {
            ControlRequest::Connect(_) => SocketOperation::Connect,
            ControlRequest::Flush => SocketOperation::Flush,
            ControlRequest::Close => SocketOperation::Close,
            ControlRequest::SetOption(_) => SocketOperation::SetOption,
        }
    }

    fn put_arguments(&self, out: &mut Vec<u8>) {
        match self {
            ControlRequest::Connect(peer) => peer.put(out),
            ControlRequest::SetOption(option) => put_option(option, out),
            ControlRequest::Flush | ControlRequest::Close => {}
        }
    }

    fn get_answer(&mut self, _: &mut ByteReader) -> Option<()> {
        Some(())
    }
}

/// Writes where an input came from and when. The sender goes first, for a survey to find.
fn put_arrival(arrival: &SocketArrival, out: &mut Vec<u8>) {
    arrival.from.iter().for_each(|from| from.put(out));
    out.time(arrival.at);
}

fn get_arrival(from: &mut ByteReader, has_sender: bool) -> Option<SocketArrival> {
    Some(SocketArrival {
        count: 0,
        from: match has_sender {
            true => Some(SocketAddr::get(from)?),
            false => None,
        },
        at: from.time()?,
        origins: Vec::new(),
        dropped: 0,
        lost: 0,
    })
}

/// Taking a connection from a listener.
pub(in crate::socket) struct AcceptRequest;

impl SocketRequest for AcceptRequest {
    type Answer = (Box<dyn RawSocket>, SocketArrival);

    fn operation(&self) -> SocketOperation {
        SocketOperation::Accept
    }

    fn put_answer(&self, (_, arrival): &Self::Answer, out: &mut Vec<u8>) {
        put_arrival(arrival, out);
    }

    fn get_answer(&mut self, from: &mut ByteReader) -> Option<Self::Answer> {
        Some((Box::new(AbsentSocket), get_arrival(from, true)?))
    }
}

/// Taking a stream's bytes, or a datagram.
pub(in crate::socket) struct ReadRequest<'a> {
    pub(in crate::socket) buffer: &'a mut [u8],
    is_datagram: bool,
    /// How many drops have been counted. The answer has only those beyond, since the reads of two
    /// activators can come in another order in a replay.
    counted_drops: u64,
}

impl<'a> ReadRequest<'a> {
    pub(in crate::socket) fn stream(buffer: &'a mut [u8], counted_drops: u64) -> ReadRequest<'a> {
        ReadRequest {
            buffer,
            is_datagram: false,
            counted_drops,
        }
    }

    pub(in crate::socket) fn datagram(buffer: &'a mut [u8], counted_drops: u64) -> ReadRequest<'a> {
        ReadRequest {
            is_datagram: true,
            ..ReadRequest::stream(buffer, counted_drops)
        }
    }
}

impl SocketRequest for ReadRequest<'_> {
    type Answer = SocketArrival;

    fn operation(&self) -> SocketOperation {
        match self.is_datagram {
            false => SocketOperation::Read,
            true => SocketOperation::Receive,
        }
    }

    /// A buffer's size decides where a datagram is cut. A stream may be read short into any.
    fn put_arguments(&self, out: &mut Vec<u8>) {
        if self.is_datagram {
            out.number(self.buffer.len() as u64);
        }
    }

    fn put_answer(&self, arrival: &SocketArrival, out: &mut Vec<u8>) {
        let from = arrival.from.filter(|_| self.is_datagram);
        put_arrival(
            &SocketArrival {
                from,
                ..arrival.clone()
            },
            out,
        );
        let drops = arrival.dropped.saturating_sub(self.counted_drops);
        if self.is_datagram {
            out.number(drops);
        }
        out.bytes(&self.buffer[..arrival.count]);
        // Of streams, only a scripted device drops input, so the others pay no byte for it.
        if !self.is_datagram && drops > 0 {
            out.number(drops);
        }
    }

    fn get_answer(&mut self, from: &mut ByteReader) -> Option<SocketArrival> {
        let mut arrival = get_arrival(from, self.is_datagram)?;
        let mut drops: u32 = if self.is_datagram { from.number()? } else { 0 };
        let bytes = from.bytes()?;
        if !self.is_datagram && !from.0.is_empty() {
            drops = from.number()?;
        }
        arrival.dropped = self.counted_drops + u64::from(drops);
        self.buffer.get_mut(..bytes.len())?.copy_from_slice(bytes);
        arrival.count = bytes.len();
        Some(arrival)
    }

    fn difference(&self) -> &'static str {
        "a buffer of another size"
    }
}

/// Writing to a stream, or sending a datagram. Only a checksum of the bytes is recorded.
pub(in crate::socket) struct WriteRequest<'a> {
    pub(in crate::socket) slices: &'a [IoSlice<'a>],
    pub(in crate::socket) to: Option<SocketAddr>,
}

impl WriteRequest<'_> {
    /// The checksum of the first `count` bytes, if there are as many.
    fn checksum(&self, mut count: usize) -> Option<u32> {
        let mut hasher = crc32fast::Hasher::new();
        for slice in self.slices {
            let part = &slice[..slice.len().min(count)];
            hasher.update(part);
            count -= part.len();
        }
        (count == 0).then(|| hasher.finalize())
    }
}

impl SocketRequest for WriteRequest<'_> {
    /// How many bytes were accepted, and whether they begin a packet.
    type Answer = (usize, bool);

    fn operation(&self) -> SocketOperation {
        SocketOperation::Write
    }

    fn put_arguments(&self, out: &mut Vec<u8>) {
        out.number(self.slices.iter().map(|slice| slice.len() as u64).sum());
        self.to.iter().for_each(|to| to.put(out));
    }

    fn put_answer(&self, &(count, begins_packet): &(usize, bool), out: &mut Vec<u8>) {
        out.number(count as u64);
        out.push(begins_packet.into());
        out.extend(self.checksum(count).unwrap_or_default().to_le_bytes());
    }

    fn get_answer(&mut self, from: &mut ByteReader) -> Option<(usize, bool)> {
        let (count, begins_packet) = (from.number()?, from.flag()?);
        (self.checksum(count)? == from.word()?).then_some((count, begins_packet))
    }

    fn difference(&self) -> &'static str {
        match self.to {
            None => "other bytes",
            Some(_) => "other bytes or another address",
        }
    }
}
