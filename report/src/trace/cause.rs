//! The causes that time can go to.

use std::fmt;

/// The cause of one part of an [`Explanation`](crate::Explanation). A name is that of an actor or
/// task.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Cause {
    /// The action itself, or one of the chain's.
    Work(String),
    /// An earlier input on the same activator, or an activator of the same priority.
    QueuedBehind(String),
    /// A more urgent activator. Where several held the cores, this is the least urgent of them.
    PreemptedBy(String),
    /// A less urgent activator that is not preemptive, or a less urgent frame that was on the bus.
    BlockedBy(String),
    /// A less urgent activator that ran at a higher priority, because it held a lock.
    BlockedByRaised(Box<RaisedRival>),
    /// A wait for a lock, with its holder and what that was doing.
    Lock(Box<LockWait>),
    /// Between two actions of a job or a chain: a timer, a channel, a token, a reply or a service,
    /// in words.
    WaitingFor(String),
    /// A wait in the buffer of a link, by its name, until the message's transmission began.
    QueuedFor(String),
    /// On a link or a bus, by its name, from then until the message arrived.
    InTransit(String),
    /// The transmission of a more urgent frame.
    LostArbitrationTo(String),
    /// The transmission of a less urgent frame, which won because this one's controller did not
    /// offer it.
    Inversion(String),
    /// A corrupted transmission of a frame, and the error frame after it.
    FrameError(String),
    /// Switching threads, acquiring inputs and transferring effects.
    Overhead,
    /// One of the platform's interrupts, by its name.
    InterruptedBy(String),
    /// A fault had paused the node.
    Paused,
    /// A core was to be had, but the input had not reached the activator: its timer or wake-up was
    /// slow, or the action that scheduled it ended after its due time.
    Latency,
    /// The run was not traced, and its bounded record does not cover this.
    Unrecorded,
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Cause::Work(name) => write!(f, "work of \"{name}\""),
            Cause::QueuedBehind(name) => write!(f, "queued behind \"{name}\""),
            Cause::PreemptedBy(name) => write!(f, "preempted by \"{name}\""),
            Cause::BlockedBy(name) => write!(f, "blocked by \"{name}\", which is not preemptive"),
            Cause::BlockedByRaised(rival) => rival.fmt(f),
            Cause::Lock(wait) => wait.fmt(f),
            Cause::WaitingFor(what) => write!(f, "waiting for {what}"),
            Cause::QueuedFor(link) => write!(f, "queued for \"{link}\""),
            Cause::InTransit(link) => write!(f, "in transit on \"{link}\""),
            Cause::LostArbitrationTo(name) => write!(f, "lost arbitration to \"{name}\""),
            Cause::Inversion(name) => write!(
                f,
                "priority inversion: held in its controller while \"{name}\" was sent"
            ),
            Cause::FrameError(name) => write!(f, "a corrupted transmission of \"{name}\""),
            Cause::Overhead => f.write_str("overhead"),
            Cause::InterruptedBy(name) => write!(f, "interrupted by \"{name}\""),
            Cause::Paused => f.write_str("its node was paused"),
            Cause::Latency => f.write_str("not yet delivered: latency, or scheduled late"),
            Cause::Unrecorded => f.write_str("not recorded; `trace(true)` records everything"),
        }
    }
}

/// An actor or task that had a job's core only because a lock had raised its activator.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct RaisedRival {
    /// The name of the actor or task.
    pub name: String,
    /// The lock that its activator held.
    pub lock: String,
    /// The waiter whose priority it had inherited. Without one, it ran at a ceiling.
    pub inherited_from: Option<String>,
}

impl fmt::Display for RaisedRival {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "blocked by \"{}\", which ", self.name)?;
        match &self.inherited_from {
            Some(donor) => write!(f, "inherited the priority of \"{donor}\" through"),
            None => f.write_str("ran at the ceiling of"),
        }?;
        write!(f, " the lock \"{}\"", self.lock)
    }
}

/// A part of a wait for a lock, in which its holders did one thing.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct LockWait {
    /// The lock that the job waited for, then any that its holder waited for, and so on.
    pub locks: Vec<String>,
    /// The holder of each of those locks. The last lock may have none.
    pub holders: Vec<String>,
    /// The state of the last lock's holder.
    pub holder_state: HolderState,
    /// Whether work that was less urgent than the job kept that holder from running.
    pub is_inversion: bool,
}

/// The state of a lock's holder, while a job waits for it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum HolderState {
    /// The holder ran.
    Running,
    /// The holder did not run, for this cause.
    Delayed(Cause),
    /// The holder awaited something that is no lock, such as a sleep.
    Suspended,
    /// The holder waited for an earlier one of the same [`LockWait::locks`].
    Deadlocked,
    /// The lock was free, and kept for a waiter that had yet to run.
    Absent,
}

impl fmt::Display for LockWait {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_inversion {
            f.write_str("priority inversion: ")?;
        }
        for (place, lock) in self.locks.iter().enumerate() {
            write!(f, "waiting for the lock \"{lock}\", ")?;
            match self.holders.get(place) {
                Some(holder) => write!(f, "whose holder \"{holder}\" was "),
                None => f.write_str("which was "),
            }?;
        }
        match &self.holder_state {
            HolderState::Running => f.write_str("running"),
            HolderState::Delayed(Cause::Overhead) => f.write_str("held up by overhead"),
            HolderState::Delayed(Cause::Paused) => f.write_str("paused"),
            HolderState::Delayed(Cause::Latency) => f.write_str("being woken"),
            HolderState::Delayed(cause) => cause.fmt(f),
            HolderState::Suspended => f.write_str("awaiting something else"),
            HolderState::Deadlocked => f.write_str("in a deadlock"),
            HolderState::Absent => f.write_str("kept for a more urgent waiter"),
        }
    }
}
