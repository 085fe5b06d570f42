//! Observations: the answers that an action got from state that activators share.

use std::borrow::Cow;

use super::wire::{ByteReader, ByteWriter};
use crate::encoding::NO_DIGEST;
use crate::ids::MessageStamp;
use crate::time::{Nanos, Time};

/// A point at which an action's behaviour can depend on another thread.
///
/// A tag has four bits for the site. The last number, 15, is kept for saying that a byte follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ObservationSite {
    Take = 1,
    TrySend,
    Send,
    Withdraw,
    Acquire,
    Await,
    Forgo,
    Abort,
    Call,
    Return,
    Relay,
    Read,
    Lock,
    /// Any call of a socket, whose answer says which.
    Socket,
}

impl ObservationSite {
    /// The sites in the order of their numbers, each with what an action does there.
    const ALL: [(ObservationSite, &str); 14] = [
        (ObservationSite::Take, "looked for an item of a channel"),
        (ObservationSite::TrySend, "called `try_send`"),
        (ObservationSite::Send, "awaited a `send`"),
        (ObservationSite::Withdraw, "dropped a `send`"),
        (ObservationSite::Acquire, "awaited a semaphore"),
        (ObservationSite::Await, "awaited a reply or a task"),
        (
            ObservationSite::Forgo,
            "dropped the handle of a reply or a task",
        ),
        (ObservationSite::Abort, "polled a spawned task"),
        (ObservationSite::Call, "started blocking work"),
        (ObservationSite::Return, "awaited blocking work"),
        (ObservationSite::Relay, "woke one of a combinator's futures"),
        (ObservationSite::Read, "read a watch"),
        (ObservationSite::Lock, "tried to take a lock"),
        (ObservationSite::Socket, "used a socket"),
    ];

    pub(crate) fn description(self) -> &'static str {
        ObservationSite::ALL[self as usize - 1].1
    }
}

/// How an item went through its channel.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ItemProgress {
    pub(crate) written: Time,
    /// How long it had waited for a slot by then.
    pub(crate) blocked: Nanos,
    /// How many items there were when it was taken.
    pub(crate) backlog: usize,
}

#[derive(Clone, Debug)]
pub(crate) enum ObservedAnswer<'a> {
    /// Pending, full or false.
    No,
    Yes,
    Closed,
    /// Which call or waker it was.
    Number(u32),
    /// A reply, a task's output, or the value that another activator left in a mutex.
    Value(MessageStamp),
    Item(MessageStamp, ItemProgress),
    /// An item from the inlet with this key.
    Arrival(u32, ItemProgress, Cow<'a, [u8]>),
    /// The inlet with this key closed then.
    Shut(u32, Time),
    /// The end of a call of `blocking`. If it panicked, the bytes are what it said.
    Result {
        call: MessageStamp,
        at: Time,
        panicked: bool,
        bytes: Cow<'a, [u8]>,
    },
    /// A socket call and its result.
    Call(Cow<'a, [u8]>),
    /// A socket call that changes nothing, so that a replay need not make it again.
    Fact(Cow<'a, [u8]>),
}

#[derive(Clone, Debug)]
pub(crate) struct Observation<'a>(pub(crate) ObservationSite, pub(crate) ObservedAnswer<'a>);

impl Observation<'_> {
    /// Brings a value of version 1, which has no digest, into today's form.
    pub(crate) fn add_empty_digest(&mut self) {
        if let ObservedAnswer::Arrival(_, _, bytes)
        | ObservedAnswer::Result {
            panicked: false,
            bytes,
            ..
        } = &mut self.1
        {
            *bytes = [&NO_DIGEST[..], bytes].concat().into();
        }
    }
}

impl ItemProgress {
    fn put(self, out: &mut Vec<u8>) {
        out.time(self.written);
        out.number(self.blocked.0);
        out.number(self.backlog as u64);
    }

    fn get(from: &mut ByteReader) -> Option<ItemProgress> {
        Some(ItemProgress {
            written: from.time()?,
            blocked: from.nanos()?,
            backlog: from.number()?,
        })
    }
}

impl Observation<'_> {
    /// Writes the observation, starting with a byte that is not zero.
    #[inline]
    pub(super) fn put(&self, out: &mut Vec<u8>) {
        let tag = |answer: u8| (self.0 as u8) << 4 | answer;
        match &self.1 {
            ObservedAnswer::No => out.push(tag(0)),
            ObservedAnswer::Yes => out.push(tag(1)),
            ObservedAnswer::Closed => out.push(tag(2)),
            ObservedAnswer::Number(number) => {
                out.push(tag(3));
                out.number((*number).into());
            }
            ObservedAnswer::Value(stamp) => {
                out.push(tag(4));
                out.stamp(*stamp);
            }
            ObservedAnswer::Item(stamp, transmission) => {
                out.push(tag(5));
                out.stamp(*stamp);
                transmission.put(out);
            }
            ObservedAnswer::Arrival(inlet, transmission, bytes) => {
                out.push(tag(6));
                out.extend(inlet.to_le_bytes());
                transmission.put(out);
                out.bytes(bytes);
            }
            ObservedAnswer::Shut(inlet, at) => {
                out.push(tag(7));
                out.extend(inlet.to_le_bytes());
                out.time(*at);
            }
            ObservedAnswer::Result {
                call,
                at,
                panicked,
                bytes,
            } => {
                out.push(tag(8 + u8::from(*panicked)));
                out.stamp(*call);
                out.time(*at);
                out.bytes(bytes);
            }
            ObservedAnswer::Call(bytes) => {
                out.push(tag(10));
                out.bytes(bytes);
            }
            ObservedAnswer::Fact(bytes) => {
                out.push(tag(11));
                out.bytes(bytes);
            }
        }
    }

    pub(super) fn get(tag: u8, from: &mut ByteReader) -> Option<Observation<'static>> {
        let &(site, _) = ObservationSite::ALL.get(usize::from(tag >> 4).checked_sub(1)?)?;
        let owned = |from: &mut ByteReader| Some(from.bytes()?.to_vec().into());
        let answer = match tag & 15 {
            0 => ObservedAnswer::No,
            1 => ObservedAnswer::Yes,
            2 => ObservedAnswer::Closed,
            3 => ObservedAnswer::Number(from.number()?),
            4 => ObservedAnswer::Value(from.stamp()?),
            5 => ObservedAnswer::Item(from.stamp()?, ItemProgress::get(from)?),
            6 => ObservedAnswer::Arrival(from.word()?, ItemProgress::get(from)?, owned(from)?),
            7 => ObservedAnswer::Shut(from.word()?, from.time()?),
            kind @ (8 | 9) => ObservedAnswer::Result {
                call: from.stamp()?,
                at: from.time()?,
                panicked: kind == 9,
                bytes: owned(from)?,
            },
            10 => ObservedAnswer::Call(owned(from)?),
            11 => ObservedAnswer::Fact(owned(from)?),
            _ => return None,
        };
        Some(Observation(site, answer))
    }
}
