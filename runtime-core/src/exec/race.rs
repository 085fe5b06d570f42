//! Makes a send inside a `select!` or a `timeout`, a *race*, write only if it will say so (rule 4).
//!
//! A send is written by whichever thread frees a slot, while its own task decides the race. Three
//! things keep the two consistent:
//!
//! - A raced send is not written while its task is being polled, and dropping it withdraws it. So
//!   one that was pending when its race ended has written nothing.
//! - A `select!` polls the branches whose sends have written before any other.
//! - The sends of one `select!` share a flag, and only the one that sets it may write.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::action::CurrentAction;
use super::offer_ref::{OfferRef, OfferStatus, OfferTicket};
use super::pending_reads::{PendingReads, ReadCount};
use crate::ids::{ActionId, UnitRef};

/// The races around the future that is being polled. The greatest of them counts.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Race {
    #[default]
    None,
    /// The future cannot lose in this poll, as in a `timeout` whose limit has not passed.
    Open,
    /// The future may lose in this poll, unless it is ready.
    Deciding,
}

/// The races of the task that a thread is polling.
#[derive(Default)]
pub(crate) struct Races {
    current: Cell<Race>,
    /// The sends that have been polled since the outermost race was entered.
    pub(crate) polled: RefCell<Vec<OfferRef>>,
    /// The last action in which a `Sink` reported an item as flushed before it was written.
    pub(crate) flushed_early_in: Cell<Option<ActionId>>,
    tickets: Cell<u32>,
    /// The requests for slots that sinks have polled since a task's poll last ended.
    pub(crate) slot_requests: RefCell<Vec<OfferRef>>,
    /// Storage of selects that have ended, so that later ones allocate nothing.
    pub(crate) spare: RefCell<Vec<BranchSends>>,
    pub(crate) reads: PendingReads,
}

/// Leaves a race when it is dropped.
pub(crate) struct RaceScope<'a> {
    races: &'a Races,
    outer: Race,
    /// How many sends had been polled when it was entered.
    polled: usize,
    /// How many reads were pending then.
    reads: ReadCount,
}

impl Races {
    #[inline]
    pub(crate) fn current(&self) -> Race {
        self.current.get()
    }

    /// Enters a race for the length of one poll.
    #[inline]
    pub(crate) fn enter(&self, race: Race) -> RaceScope<'_> {
        let outer = self.current.replace(race.max(self.current()));
        RaceScope {
            races: self,
            outer,
            polled: self.polled.borrow().len(),
            reads: self.reads.count(),
        }
    }

    /// Tells the selects around a send that it has been polled.
    pub(crate) fn add(&self, send: OfferRef) {
        self.polled.borrow_mut().push(send);
    }

    pub(crate) fn ticket(&self, action_id: ActionId) -> OfferTicket {
        let number = self.tickets.replace(self.tickets.get().wrapping_add(1));
        OfferTicket { action_id, number }
    }

    pub(crate) fn take_spare(&self) -> BranchSends {
        let mut spare = self.spare.borrow_mut();
        // A send that has outlived its select still has the flag.
        let is_free = |sends: &BranchSends| Arc::strong_count(&sends.has_written) == 1;
        let free = spare.iter().rposition(is_free);
        free.map_or_else(BranchSends::default, |index| spare.swap_remove(index))
    }
}

impl RaceScope<'_> {
    /// Whether a send has been polled inside this race.
    pub(crate) fn has_sends(&self) -> bool {
        self.races.polled.borrow().len() > self.polled
    }

    /// Withdraws the reads that `unit` has left pending inside this race, since they have lost it.
    pub(crate) fn withdraw_reads(&self, unit: UnitRef) {
        self.races.reads.withdraw_from(self.reads, unit);
    }
}

impl Drop for RaceScope<'_> {
    #[inline]
    fn drop(&mut self) {
        self.races.current.set(self.outer);
        if self.outer == Race::None {
            self.races.polled.borrow_mut().clear();
            self.races.reads.leave_races();
        }
    }
}

/// The unfinished sends of one `select!`, each with the index of its branch.
#[derive(Default)]
pub(crate) struct BranchSends {
    pub(crate) sends: Vec<(u8, OfferRef)>,
    /// Whether one of them has written since the select was last polled.
    pub(crate) has_written: Arc<AtomicBool>,
}

impl BranchSends {
    pub(crate) fn are_rivals(&self) -> bool {
        self.sends.windows(2).any(|pair| pair[0].0 != pair[1].0)
    }
}

impl Races {
    /// Ends a task's poll: frees the slots that were kept for its sinks and that it has not used.
    /// `requests` holds the task's requests for slots from one poll to the next.
    ///
    /// A `Sink` is not told when the future that waits for it is dropped, so without this a slot
    /// would be kept for ever for a send that has timed out.
    #[inline]
    pub(crate) fn expire_slots(&self, action: &CurrentAction, requests: &mut Vec<OfferRef>) {
        let mut new = self.slot_requests.borrow_mut();
        if requests.is_empty() && new.is_empty() {
            return;
        }
        requests.append(&mut new);
        requests.retain(|request| {
            let status = request.expire_slot(action.exits.get());
            if status == OfferStatus::Granted {
                request.release(action, 1);
            }
            status == OfferStatus::Waiting
        });
    }
}
