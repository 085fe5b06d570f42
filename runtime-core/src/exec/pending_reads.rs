//! Withdraws the reads of streams that have lost a race, or whose task has ended.

use std::cell::RefCell;
use std::sync::{Arc, Weak};

use super::action::CurrentAction;
use crate::ids::UnitRef;

/// A stream that a task waits to read from. It is not told when the future that waits is dropped.
pub(crate) trait PendingRead {
    /// Forgets the wait of `unit`. A future that is still alive waits again when it is next polled.
    fn withdraw(&self, unit: UnitRef);
}

/// The streams at which a task may have left a read pending.
#[derive(Default)]
pub(crate) struct AwaitedStreams(Vec<Weak<dyn PendingRead>>);

/// A count of the reads that are pending inside races.
#[derive(Clone, Copy)]
pub(super) struct ReadCount(usize);

/// The reads that the task which is being polled has left pending.
#[derive(Default)]
pub(crate) struct PendingReads {
    /// The streams whose reads have been left pending since the outermost race was entered.
    raced: RefCell<Vec<Arc<dyn PendingRead>>>,
    /// The streams at which the task has begun to wait since its last poll ended.
    new_streams: RefCell<AwaitedStreams>,
}

impl PendingReads {
    /// Notes a read that is pending inside a race which it may lose.
    pub(crate) fn add_raced(&self, stream: Arc<dyn PendingRead>) {
        self.raced.borrow_mut().push(stream);
    }

    pub(crate) fn add_stream(&self, stream: Weak<dyn PendingRead>) {
        self.new_streams.borrow_mut().0.push(stream);
    }

    #[inline]
    pub(super) fn count(&self) -> ReadCount {
        ReadCount(self.raced.borrow().len())
    }

    /// Withdraws the raced reads of `unit`, but for the `first` so many.
    pub(super) fn withdraw_from(&self, first: ReadCount, unit: UnitRef) {
        let lost = self.raced.borrow_mut().split_off(first.0);
        lost.iter().for_each(|stream| stream.withdraw(unit));
    }

    #[inline]
    pub(super) fn leave_races(&self) {
        self.raced.borrow_mut().clear();
    }

    /// Ends a task's poll, and adds to its `awaited` streams. A task that ends withdraws its reads,
    /// or one at a stream that outlives it would keep the run alive.
    #[inline]
    pub(super) fn end_poll(&self, action: &CurrentAction, awaited: &mut AwaitedStreams) {
        let streams = &mut awaited.0;
        while let Some(stream) = self.new_streams.borrow_mut().0.pop() {
            if streams.len() == streams.capacity() {
                streams.retain(|it| it.strong_count() > 0 && !it.ptr_eq(&stream));
                streams.reserve(streams.len());
            }
            streams.push(stream);
        }
        if action.exits.get() {
            let open = streams.iter().filter_map(Weak::upgrade);
            open.for_each(|stream| stream.withdraw(action.unit()));
        }
    }
}
