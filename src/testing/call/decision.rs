//! A choice that was made: where, among what, and how to say so.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use probeless_core::internal::{
    ChoiceOptions, ChoiceSubject, Nanos, RandomStream, RandomStreamKey, ReadableDuration, draw,
    listed,
};
use probeless_core::{Cost, Time};

/// Names a choice. It counts no other source's choices, so it survives changes to them.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ChoicePoint {
    /// The number of the body's simulation that makes the choice. This and the other counts start
    /// at 1.
    pub(crate) run: u64,
    pub(crate) subject: ChoiceSubject,
    pub(crate) activator: Arc<str>,
    pub(crate) unit: Arc<str>,
    /// The number of the action, or 0 for the platform's choices.
    pub(crate) action: u64,
    pub(crate) occurrence: u64,
}

impl ChoicePoint {
    /// The part of this point that all choices of its source share.
    pub(crate) fn source(&self) -> (u64, ChoiceSubject, &str, &str) {
        (self.run, self.subject, &self.activator, &self.unit)
    }
}

/// The values of some choices: nanoseconds, or an index.
pub(crate) type ChoiceScript = BTreeMap<ChoicePoint, u64>;

pub(crate) fn script_of<'a>(decisions: impl IntoIterator<Item = &'a MadeChoice>) -> ChoiceScript {
    let entry = |decision: &MadeChoice| (decision.point.clone(), decision.value);
    decisions.into_iter().map(entry).collect()
}

/// The values that the model allows a choice. Whatever steers a run takes them from here.
#[derive(Clone, Debug)]
pub(crate) enum ChoiceDomain {
    Cost(Cost),
    Among(usize),
    /// 1 if something happens that has this probability, and 0 if it does not.
    Chance(f64),
    /// A count from the first number to the second.
    Count(u64, u64),
    Events(Arc<[String]>),
}

impl ChoiceDomain {
    pub(crate) fn new(options: ChoiceOptions<'_>) -> ChoiceDomain {
        match options {
            ChoiceOptions::Cost(cost) => ChoiceDomain::Cost(cost.clone()),
            ChoiceOptions::Among(count) => ChoiceDomain::Among(count),
            ChoiceOptions::Chance(chance) => ChoiceDomain::Chance(chance),
            ChoiceOptions::Count { least, most, .. } => ChoiceDomain::Count(least, most),
            ChoiceOptions::Events(events) => ChoiceDomain::Events(events.into()),
        }
    }

    pub(crate) fn low(&self) -> u64 {
        match self {
            ChoiceDomain::Cost(cost) => Nanos::from(cost.min()).0,
            ChoiceDomain::Count(least, _) => *least,
            _ => 0,
        }
    }

    fn bound(&self) -> Option<u64> {
        match self {
            ChoiceDomain::Cost(cost) => cost.max().map(|max| Nanos::from(max).0),
            ChoiceDomain::Among(count) => Some(*count as u64 - 1),
            ChoiceDomain::Chance(_) => Some(1),
            ChoiceDomain::Count(_, most) => Some(*most),
            ChoiceDomain::Events(events) => Some(events.len() as u64 - 1),
        }
    }

    /// The greatest value or, where there is none, one from the tail.
    pub(crate) fn high(&self, stream: &mut RandomStream) -> u64 {
        const TAIL: usize = 32;
        match (self.bound(), self) {
            (None, ChoiceDomain::Cost(cost)) => {
                (0..TAIL).fold(0, |most, _| draw(cost, stream).0.max(most))
            }
            (bound, _) => bound.unwrap_or(0),
        }
    }

    /// A [`high`](Self::high) value that is alike every time.
    pub(crate) fn usual_high(&self) -> u64 {
        self.high(&mut RandomStream::new(RandomStreamKey::root(0)))
    }

    /// The allowed value that is closest to `wanted`.
    pub(crate) fn closest(&self, wanted: u64) -> u64 {
        let row = self
            .rows()
            .and_then(|rows| rows.min_by_key(|row| row.abs_diff(wanted)));
        row.unwrap_or_else(|| wanted.clamp(self.low(), self.bound().unwrap_or(u64::MAX)))
    }

    /// Whether the domain is every nanosecond or count between two bounds.
    pub(crate) fn is_range(&self) -> bool {
        matches!(self, ChoiceDomain::Cost(_) | ChoiceDomain::Count(..)) && self.rows().is_none()
    }

    /// Every value, unless it is a range of durations or of counts.
    pub(crate) fn all(&self) -> Option<Vec<u64>> {
        match self {
            ChoiceDomain::Cost(_) => self.rows().map(Vec::from_iter),
            ChoiceDomain::Count(..) => None,
            _ => self.bound().map(|last| (0..=last).collect()),
        }
    }

    fn rows(&self) -> Option<impl Iterator<Item = u64>> {
        let ChoiceDomain::Cost(cost) = self else {
            return None;
        };
        Some(listed(cost)?.map(|row| row.0))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct MadeChoice {
    pub(crate) point: ChoicePoint,
    pub(crate) at: Time,
    pub(crate) domain: ChoiceDomain,
    pub(crate) nominal: u64,
    pub(crate) value: u64,
}

impl MadeChoice {
    pub(crate) fn departs(&self) -> bool {
        self.value != self.nominal
    }
}

/// Prints a choice as in `sensor's 3rd action took 1.9 ms, not 1 ms`.
impl fmt::Display for MadeChoice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ChoicePoint {
            run,
            subject,
            activator,
            unit,
            action,
            occurrence,
        } = &self.point;
        let (action, nth) = (Ordinal(*action), Ordinal(*occurrence));
        let who = format!("{unit}'s {action} action");
        let thread = Some(&**activator).filter(|name| !name.is_empty());
        let thread = thread.unwrap_or("the timer thread");
        let [value, nominal] =
            [self.value, self.nominal].map(|n| ReadableDuration(Nanos(n).into()));
        let amount = format!("{value:#}, not {nominal:#}");
        let message = format!("the {action} message from {activator} to {unit}");
        let fault = match action.0 {
            1 => format!("the {unit}"),
            _ => format!("the {action} turn of the {unit}"),
        };
        let transmission = match occurrence {
            ..=1 => format!("{unit}'s {action} transmission"),
            _ => format!("the {nth} try at {unit}'s {action} transmission"),
        };
        if *run > 1 {
            write!(f, "in the {} run, ", Ordinal(*run))?;
        }
        match (subject, &self.domain) {
            (_, ChoiceDomain::Events(events)) => {
                let (chosen, usual) = (&events[self.value as usize], &events[0]);
                write!(f, "at {}, {chosen} came before {usual}", self.at)
            }
            (ChoiceSubject::Work, _) if *occurrence == 1 => write!(f, "{who} took {amount}"),
            (ChoiceSubject::Work, _) => write!(f, "the {nth} varying cost of {who} was {amount}"),
            (ChoiceSubject::Draw, _) if *occurrence == 1 => write!(f, "{who} drew {amount}"),
            (ChoiceSubject::Draw, _) => write!(f, "the {nth} draw of {who} was {amount}"),
            (ChoiceSubject::Gap, _) => {
                write!(f, "the gap before {unit}'s {action} release was {amount}")
            }
            (ChoiceSubject::Jitter, _) => {
                write!(f, "{unit}'s {action} release was late by {amount}")
            }
            (ChoiceSubject::ContextSwitch, _) => {
                write!(f, "the {nth} switch to {thread} took {amount}")
            }
            (ChoiceSubject::Acquire, _) => write!(f, "{thread}'s {nth} acquire took {amount}"),
            (ChoiceSubject::Transfer, _) => write!(f, "{thread}'s {nth} transfer took {amount}"),
            (ChoiceSubject::Lock, _) => write!(f, "{thread}'s {nth} lock or unlock took {amount}"),
            (ChoiceSubject::SocketCall, _) => {
                write!(f, "{thread}'s {nth} socket call took {amount}")
            }
            (ChoiceSubject::ReadSize, _) => {
                let (value, all) = (self.value, self.nominal);
                write!(f, "the {nth} read of {who} got only {value} of {all} bytes")
            }
            (ChoiceSubject::TimerLatency, _) => {
                write!(f, "{thread}'s {nth} timer was late by {amount}")
            }
            (ChoiceSubject::WakeupLatency, _) => {
                write!(f, "{thread}'s {nth} wake-up took {amount}")
            }
            (ChoiceSubject::Migration, _) => write!(f, "{thread}'s {nth} migration took {amount}"),
            (ChoiceSubject::Interrupt, _) => write!(f, "{unit}'s {action} release took {amount}"),
            (ChoiceSubject::Service, _) => write!(f, "the {nth} request of {who} took {amount}"),
            (ChoiceSubject::Misses, _) => {
                let (value, nominal) = (self.value, self.nominal);
                write!(
                    f,
                    "the {nth} count of cache misses of {who} was {value}, not {nominal}"
                )
            }
            (ChoiceSubject::Latency, _) if *occurrence == 1 => write!(f, "{message} took {amount}"),
            (ChoiceSubject::Latency, _) => write!(f, "the copy of {message} took {amount}"),
            (ChoiceSubject::Loss, _) if *occurrence == 1 => write!(f, "{message} was lost"),
            (ChoiceSubject::Loss, _) => write!(f, "the copy of {message} was lost"),
            (ChoiceSubject::Stuffing, _) => {
                let (value, nominal) = (self.value, self.nominal);
                write!(f, "{transmission} had {value} stuff bits, not {nominal}")
            }
            (ChoiceSubject::FrameError, _) => write!(f, "{transmission} was corrupted"),
            (ChoiceSubject::Duplication, _) => write!(f, "{message} was sent twice"),
            (ChoiceSubject::Reordering, _) => write!(f, "{message} took a detour"),
            (ChoiceSubject::Detour, _) => write!(f, "the detour of {message} took {amount}"),
            (ChoiceSubject::SendCost, _) => write!(f, "sending {message} cost {amount}"),
            (ChoiceSubject::ReceiveCost, _) => write!(f, "receiving {message} cost {amount}"),
            (ChoiceSubject::Fault, _) => write!(f, "{fault} happened"),
            (ChoiceSubject::FaultStart, _) => write!(f, "{fault} came after {amount}"),
            (ChoiceSubject::FaultLength, _) => write!(f, "{fault} lasted {amount}"),
            (ChoiceSubject::Cores, _) => {
                let (value, nominal) = (self.value, self.nominal);
                match &**unit {
                    "" => write!(f, "the system had {value} cores, not {nominal}"),
                    node => write!(f, "node {node} had {value} cores, not {nominal}"),
                }
            }
            (ChoiceSubject::Select | ChoiceSubject::Order, _) => {
                write!(
                    f,
                    "{who} tried the branches of a `select!` in another order"
                )
            }
        }
    }
}

/// A number that prints as `1st`, `12th` or `23rd`.
pub(super) struct Ordinal(pub(super) u64);

impl fmt::Display for Ordinal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ending = match (self.0 % 100, self.0 % 10) {
            (11..=13, _) => "th",
            (_, 1) => "st",
            (_, 2) => "nd",
            (_, 3) => "rd",
            _ => "th",
        };
        write!(f, "{}{ending}", self.0)
    }
}
