//! The input of an action, and the result of running its code.

use probeless_report::trace::UnitId;

use crate::ids::UnitRef;
use crate::metrics::InputTimes;
use crate::queue::{Envelope, EnvelopeList};
use crate::time::{Nanos, Time};

/// An input that has left its queue, for [`LocalExecutor::run_action`](super::LocalExecutor::run_action).
#[derive(Clone, Copy)]
pub struct DequeuedInput {
    /// The input's envelopes.
    pub envelopes: EnvelopeList,
    pub(crate) input: InputTimes,
}

impl DequeuedInput {
    #[inline(always)]
    pub(crate) fn new(envelopes: EnvelopeList, first: &Envelope) -> DequeuedInput {
        DequeuedInput {
            envelopes,
            input: first.times(),
        }
    }

    /// The actor or task that the input is for.
    #[inline(always)]
    pub fn unit(&self) -> UnitRef {
        self.input.unit
    }
}

/// An action that has run, and whose effects have not happened yet.
#[derive(Clone, Copy, Debug)]
pub struct StartedAction {
    /// The actor or task that acted.
    pub unit: UnitRef,
    /// The row of its unit's figures, which means nothing unless the input was handled.
    pub(crate) row: UnitId,
    pub(crate) nominal: Time,
    pub(crate) since: Time,
    /// When it started.
    pub start: Time,
    /// The sum of its charges.
    pub cost: Nanos,
    /// The transfers that it owes whatever the shared state is.
    pub(crate) transfers: u32,
    /// For [`LocalExecutor::next_effect`](super::LocalExecutor::next_effect).
    pub effects: EnvelopeList,
    /// Whether it ends the run.
    pub stops: bool,
    /// Whether the unit was there to act. If not, only the input's destructor ran.
    pub handled: bool,
    /// Whether it stated a cost, even one of zero, or was given one.
    pub has_cost: bool,
    /// Whether its cost is only the price of its socket calls, on which no limit can rest.
    pub has_only_prices: bool,
    pub(crate) is_aborted: bool,
}

impl StartedAction {
    /// A small number for its unit's name and activator, if it was handled.
    #[inline(always)]
    pub fn row(&self) -> usize {
        self.row.0 as usize
    }

    #[inline(always)]
    pub(crate) fn input(&self) -> InputTimes {
        InputTimes {
            unit: self.unit,
            nominal: self.nominal,
            since: self.since,
        }
    }
}
