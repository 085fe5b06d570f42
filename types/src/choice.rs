//! The choices that a simulated run leaves open. Replay, exploration and shrinking all build on
//! them.

use crate::cost::Cost;
use crate::time::Time;

/// One read of a stream in so many draws a [`ChoiceSubject::ReadSize`] that is less than all.
pub const READS_PER_SPLIT: u64 = 4;

/// The quantity that a choice decides. The order of the variants seeds random streams.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ChoiceSubject {
    /// An action's `charge` or `work`, or what the platform gives for it or for an operation.
    Work,
    /// The value of `Context::draw`, or the duration of blocking work.
    Draw,
    /// The time from one release to the next.
    Gap,
    /// The delay of one release.
    Jitter,
    /// Which branch of a `select!` is tried next.
    Select,
    /// The platform's `context_switch`.
    ContextSwitch,
    /// The platform's `acquire`.
    Acquire,
    /// The platform's `transfer`.
    Transfer,
    /// The platform's `timer_latency`.
    TimerLatency,
    /// Which of several events at one instant comes next.
    Order,
    /// The platform's `migration`.
    Migration,
    /// How long an interrupt holds its core.
    Interrupt,
    /// How long a service takes over one request.
    Service,
    /// How many accesses miss a cache.
    Misses,
    /// The latency of a message on a link. For this and the link's other choices, the activator and
    /// the unit are the nodes at its ends, and the action is the number of the message.
    Latency,
    /// Whether a link loses a message.
    Loss,
    /// Whether a link sends a message twice.
    Duplication,
    /// Whether a link sends a message on a detour.
    Reordering,
    /// The length of such a detour.
    Detour,
    /// The CPU time of sending a message over a link.
    SendCost,
    /// The CPU time of receiving a message over a link.
    ReceiveCost,
    /// The platform's `wakeup_latency`.
    WakeupLatency,
    /// How many stuff bits a frame has. For this and the next, the activator is the bus, the unit
    /// is the frame, and the action is the number of its transmission.
    Stuffing,
    /// Whether a transmission is corrupted.
    FrameError,
    /// Whether a fault happens. For this and its other choices, the unit is the fault's name and
    /// the action is the number of its turn.
    Fault,
    /// How long it is until a fault's turn.
    FaultStart,
    /// How long a fault lasts.
    FaultLength,
    /// How many cores a node has. The unit is the node's name.
    Cores,
    /// The platform's `lock`.
    Lock,
    /// How many of the bytes that have arrived one read of a stream returns.
    ReadSize,
    /// The platform's price for a call of a socket.
    SocketCall,
}

/// The values that a choice may have.
#[derive(Clone, Copy, Debug)]
pub enum ChoiceOptions<'a> {
    /// The nanoseconds that this cost, which is not fixed, can come to.
    Cost(&'a Cost),
    /// The numbers below this one, which is at least 2.
    Among(usize),
    /// 1 if something happens that has this probability, and 0 if it does not.
    Chance(f64),
    /// The numbers in a range, which has at least 2.
    Count {
        /// The first of them.
        least: u64,
        /// The one that a nominal run has.
        usual: u64,
        /// The last.
        most: u64,
    },
    /// An index into these, which are in words. There are at least 2, in the order of rule 11.
    Events(&'a [String]),
}

/// One point at which a run could go more than one way.
#[derive(Clone, Copy, Debug)]
pub struct Choice<'a> {
    /// The quantity that it decides.
    pub subject: ChoiceSubject,
    /// The activator that it concerns, which for an order is that of the first event. It is empty
    /// for the timer thread and the outside.
    pub activator: &'a str,
    /// The actor or task whose action makes it, or empty for the platform's choices.
    pub unit: &'a str,
    /// Which of that unit's actions on that activator it is, from 1, or 0 for the platform's.
    pub action: u64,
    /// The true time.
    pub at: Time,
    /// The values that it may have.
    pub options: ChoiceOptions<'a>,
    /// The seed's value. It is drawn whether or not it is taken, so later draws do not shift.
    pub drawn: u64,
}

/// Decides every choice of a simulated run. Without one, each is what the seed gives.
pub trait Chooser {
    /// Returns one of the choice's options.
    fn choose(&mut self, choice: &Choice<'_>) -> u64;
}
