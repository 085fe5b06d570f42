//! The things that a job or a pass waits for between two actions.

use probeless_types::ids::{ActivatorId, UniqueId};
use probeless_types::stream::RandomStreamKey;

use super::ids::UnitId;

/// The kinds of thing that a job or a pass can wait for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum WaitKind {
    /// The end of a sleep.
    Sleep,
    /// The next tick of an interval.
    Tick,
    /// The limit of a timeout, or the due time of a scheduled message.
    Timer,
    /// An item that has yet to be written.
    Item,
    /// The reader of the channel in which the item lies.
    Reader,
    Room,
    Token,
    Lock,
    Join,
    Reply,
    Blocking,
    Service,
    /// An abort by the task's handle. It does not wait for that, but that would wake it.
    Abort,
    /// The task's next poll, since it woke itself.
    Yield,
    /// A waker that another crate holds.
    Foreign,
    /// The end of the task's job before this one.
    PreviousJob,
    /// The job that answers for a displaced input.
    NewerInput,
    /// A call of `Context::resume`.
    Resume,
    /// A read of the watch in which the data lies.
    WatchRead,
    /// A read of the mutex in which the data lies.
    MutexRead,
    /// The next job of a chain's first member whose data gets to the last.
    NewerData,
    /// The instant at which a job under logical execution time writes its output.
    LogicalWrite,
    /// The first transmission of bytes that are in a stream's send buffer.
    Transmission,
    /// The transmission of a stream's bytes that gets through, after the first.
    Retransmission,
    /// The arrival of the bytes that come before these in their stream.
    EarlierBytes,
    /// The reading of bytes that a socket has sent, wherever those are.
    Delivery,
}

/// A hash of the name of a channel, a semaphore or a service, which costs nothing to copy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct NameKey(pub u32);

impl NameKey {
    pub fn of(name: &str) -> NameKey {
        match name {
            "" => NameKey::default(),
            _ => NameKey(RandomStreamKey::root(0).named(name).bits() as u32),
        }
    }

    /// The key of a declared actor, whose name its asker does not have. A spawned one has no key.
    #[inline]
    pub fn of_actor(actor: UniqueId) -> NameKey {
        match actor.issuer() {
            None => NameKey(!(actor.bits() as u32)),
            Some(_) => NameKey::default(),
        }
    }
}

/// The actor or task that held a semaphore's tokens.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct TokenHolder {
    pub unit: UnitId,
    pub activator: ActivatorId,
}

/// One thing that a job or a pass waits for. [`Trace::wait_of`](super::Trace::wait_of) puts it into
/// words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Awaited {
    pub kind: WaitKind,
    pub name: NameKey,
    /// Tells sockets of one name apart while the run lasts. A trace's file does not keep it.
    pub instance: u16,
    pub holder: Option<TokenHolder>,
}

impl WaitKind {
    /// A wait for something that has no name.
    #[inline]
    pub fn unnamed(self) -> Awaited {
        self.on(NameKey::default())
    }

    /// A wait on the channel, semaphore or service called `name`.
    #[inline]
    pub fn on(self, name: NameKey) -> Awaited {
        Awaited {
            kind: self,
            name,
            instance: 0,
            holder: None,
        }
    }

    /// Completes "it waits for". `name` is that of the channel, semaphore, service or actor.
    pub fn describe(self, name: &str) -> String {
        match self {
            WaitKind::Sleep | WaitKind::Timer => "a timer".to_owned(),
            WaitKind::Tick => "a tick".to_owned(),
            WaitKind::Item => format!("an item from \"{name}\""),
            WaitKind::Reader => format!("its turn in \"{name}\""),
            WaitKind::Room => format!("room in \"{name}\""),
            WaitKind::Token => format!("a token of \"{name}\""),
            WaitKind::Lock => format!("the lock \"{name}\""),
            WaitKind::Join | WaitKind::Abort => "the end of a task".to_owned(),
            WaitKind::Reply if name.is_empty() => "a reply".to_owned(),
            WaitKind::Reply => format!("a reply from \"{name}\""),
            WaitKind::Blocking => "blocking work".to_owned(),
            WaitKind::Service => format!("the service \"{name}\""),
            WaitKind::Yield => "its next poll".to_owned(),
            WaitKind::Foreign => "something that is not the runtime's".to_owned(),
            WaitKind::PreviousJob => "its previous job to end".to_owned(),
            WaitKind::NewerInput => "the input that displaced it".to_owned(),
            WaitKind::Resume => "the program to resume it".to_owned(),
            WaitKind::WatchRead => format!("a read of the watch \"{name}\""),
            WaitKind::MutexRead => format!("a read of the mutex \"{name}\""),
            WaitKind::NewerData => format!("the next job of \"{name}\" whose data gets through"),
            WaitKind::LogicalWrite => "the end of its logical execution time".to_owned(),
            WaitKind::Transmission => {
                format!("the socket \"{name}\" to send it: a full window, or Nagle's algorithm")
            }
            WaitKind::Retransmission => format!("the socket \"{name}\" to send it again"),
            WaitKind::EarlierBytes => {
                format!("earlier bytes from the socket \"{name}\", which were lost or overtaken")
            }
            WaitKind::Delivery => format!("its bytes from the socket \"{name}\" to be read"),
        }
    }

    /// Completes "it waits for", where `name` is that of a socket.
    pub fn describe_at_socket(self, name: &str) -> String {
        match self {
            WaitKind::Item => format!("input from the socket \"{name}\""),
            WaitKind::Reader => format!("a read of the socket \"{name}\""),
            WaitKind::Room => format!("room in the socket \"{name}\""),
            WaitKind::Reply => format!("the socket \"{name}\" to connect"),
            _ => self.describe(name),
        }
    }

    /// Whether a task that waits for this may simply be idle.
    pub(crate) fn may_be_idleness(self) -> bool {
        use WaitKind::{Foreign, Item, Sleep, Tick};
        matches!(self, Sleep | Tick | Item | Foreign)
    }
}
