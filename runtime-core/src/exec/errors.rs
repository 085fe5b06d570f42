//! The errors that end a run. Each says who, when and what to do.

use std::any::Any;

use super::executor::LocalExecutor;
use crate::error::{Error, ErrorKind, FullQueue, Result, error, queue_full};
use crate::ids::UnitRef;
use crate::queue::{EnvelopeList, EnvelopeSlab, InputQueue, QueueOverflow};
use crate::spec::OverLimit;
use crate::time::Time;

impl LocalExecutor {
    /// How an error refers to a unit of this local executor.
    pub fn who(&self, unit: UnitRef) -> String {
        self.cx.state.who(unit)
    }

    /// Names those of `units` that occur most, with their shares.
    pub fn most_frequent(&self, units: impl Iterator<Item = UnitRef>) -> String {
        self.cx.state.most_frequent(units)
    }

    /// Fails if the run is over its memory limit.
    pub fn check_memory(&self, now: Time) -> Result<()> {
        match self.cx.state.info.memory.is_exceeded() {
            true => Err(self.cx.state.out_of_memory(
                &self.cx.state.action.slab.borrow(),
                EnvelopeList::EMPTY,
                now,
                "",
            )),
            false => Ok(()),
        }
    }

    /// The error for a queue of this local executor that had no room at `now`.
    #[cold]
    pub fn overflowed(
        &self,
        full: QueueOverflow,
        queue: &InputQueue,
        slab: &EnvelopeSlab,
        now: Time,
    ) -> Error {
        let info = &self.cx.state.info;
        let (when, limit) = (info.when(now), info.limits.queue);
        let waiting = || slab.iter(queue.list()).map(|envelope| envelope.to);
        let text = match (full, waiting().next()) {
            (QueueOverflow::Mailbox(actor, capacity), _) => format!(
                "the mailbox of {} passed its capacity of {capacity} {when}. Slow the senders, \
                 give it more room, or let it drop messages.",
                self.who(actor)
            ),
            (QueueOverflow::Memory, _) => {
                return self
                    .cx
                    .state
                    .out_of_memory(slab, EnvelopeList::EMPTY, now, "");
            }
            (QueueOverflow::Queue, first) => {
                let facts = format!(
                    "the queue of activator \"{}\" passed its limit of {limit} inputs {when}:{}",
                    first.map_or("", |to| &info.activators[to.activator.index()].name),
                    self.most_frequent(waiting())
                );
                let advice = "\nInputs come faster than it handles them. Slow the senders or make it \
                              more urgent, or raise `System::queue_limit`.";
                return queue_full(FullQueue::Inputs, facts, advice);
            }
        };
        error(ErrorKind::QueueFull, text)
    }

    /// The error for a panic that came out of the action which started at `start`.
    #[cold]
    pub fn action_panicked(&self, start: Time, panic: Box<dyn Any + Send>) -> Error {
        let state = &self.cx.state;
        state.polled.cell.take();
        (state.locks.iter()).for_each(|locks| locks.manager.note_panic());
        if panic.is::<OverLimit>() {
            return self.cx.state.action_out_of_memory(start);
        }
        state
            .info
            .panicked(&self.who(state.action.unit()), start, panic)
    }
}
