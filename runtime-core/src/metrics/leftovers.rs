//! The inputs, items and tasks that the end of a run leaves behind.

use std::sync::Arc;

use probeless_report::trace::{Cause, SocketRecord};
use probeless_report::usage::TrafficCounters;

use super::chain::EffectOrigin;
use crate::ids::UnitRef;
use crate::time::Time;

/// Messages or items that were accepted for one unit, and never reached it.
#[derive(Clone, Debug)]
pub(crate) struct Leftovers {
    pub(crate) unit: UnitRef,
    pub(crate) count: u64,
    /// When each of them was sent that is still to be booked as an unfinished job.
    pub(crate) unbooked: Vec<Time>,
    /// The wait that they have been in since then, if it is known.
    pub(crate) wait: Option<Cause>,
}

impl Leftovers {
    /// One message. It has no time of sending if the simulation never got as far as that.
    pub(crate) fn message(unit: UnitRef, sent: Option<Time>) -> Leftovers {
        Leftovers {
            unit,
            count: 1,
            unbooked: Vec::from_iter(sent),
            wait: None,
        }
    }

    /// Adds `other` to the last of `all` if both are for one unit, so that a burst stays small.
    pub(crate) fn push(all: &mut Vec<Leftovers>, other: Leftovers) {
        match all
            .last_mut()
            .filter(|last| last.unit == other.unit && last.wait == other.wait)
        {
            Some(last) => {
                last.count += other.count;
                last.unbooked.extend(other.unbooked);
            }
            None => all.push(other),
        }
    }
}

/// The tasks that wait on sync objects as a run ends: each with its name, and what it waits for.
#[derive(Clone, Debug, Default)]
pub struct BlockedTasks(pub(crate) Vec<(UnitRef, String, String)>);

/// The figures of a channel or a semaphore that has ended, and the items that it was left with.
#[derive(Debug)]
pub struct FinalTraffic {
    pub(crate) counters: TrafficCounters,
    /// The origin of each unread item that carries a pass.
    pub(crate) unread: Vec<Arc<EffectOrigin>>,
    /// The unit that read from it last, or else dropped its reading end.
    pub(crate) reader: Option<UnitRef>,
    /// The items that its reader never took.
    pub(crate) leftovers: Vec<Leftovers>,
    /// The record of sockets, if it stands for those of one name. It then has nothing else.
    pub(crate) socket: Option<Box<SocketRecord>>,
}

impl FinalTraffic {
    pub(crate) fn new(counters: TrafficCounters) -> FinalTraffic {
        FinalTraffic {
            counters,
            unread: Vec::new(),
            reader: None,
            leftovers: Vec::new(),
            socket: None,
        }
    }

    /// How many items its reader never took.
    pub(crate) fn left(&self) -> u64 {
        self.leftovers.iter().map(|leftovers| leftovers.count).sum()
    }

    /// Adds the figures of the same object after its node restarted.
    pub(crate) fn merge(&mut self, later: FinalTraffic) {
        self.counters.merge(&later.counters);
        self.unread = later.unread;
        self.reader = later.reader.or(self.reader);
        self.leftovers.extend(later.leftovers);
    }
}
