//! Books the jobs that a crash takes from tasks.

use probeless_report::trace::{JobOutcome, LossCause};

use super::job_accounting::JobAccounting;
use crate::ids::UnitRef;
use crate::metrics::{InputTimes, UnhandledInput};
use crate::queue::{Envelope, EnvelopeKey, EnvelopeKind};
use crate::time::{Nanos, Time};

pub(crate) const CRASHED: JobOutcome = JobOutcome::Lost(LossCause::Crash);

impl JobAccounting {
    /// Counts the input in `slot`, if it is a message, as one that came while its node was down.
    pub fn count_turned_away(&self, slot: EnvelopeKey) {
        let Envelope { to, kind, .. } = self.state.slab()[slot];
        if kind == EnvelopeKind::Message {
            let mut units = self.state.units.borrow_mut();
            units.row(to.unit_slot).drops_mut().turned_away += 1;
        }
    }

    /// Books the job that a crash takes from a task: the open one, or else its next round.
    pub(crate) fn crash_task(&mut self, unit: UnitRef, now: Time) {
        let mut units = self.state.units.borrow_mut();
        let tracker = &units.jobs(unit.unit_slot).tracker;
        let (awaits_round, is_periodic) = (tracker.is_idle_at_timer(), tracker.is_periodic());
        let is_declared = units.is_declared(unit.unit_slot);
        drop(units);
        self.abandon_task(unit, CRASHED, now);
        if awaits_round {
            self.lose_rounds(unit, now, 1);
        }
        if is_periodic && is_declared {
            self.crashed_tasks.push((unit, now));
        }
    }

    /// Books the further rounds that crashed periodic tasks have lost by `now`, at their mean rate,
    /// for each task whose row `is_wanted`.
    #[cold]
    pub(crate) fn book_dead_rounds(&mut self, is_wanted: impl Fn(usize) -> bool, now: Time) {
        let units = self.state.units.borrow();
        let row = |unit: UnitRef| units.slots[unit.unit_slot.index()].row as usize;
        let wanted = (self.crashed_tasks).extract_if(.., |&mut (unit, _)| is_wanted(row(unit)));
        let dead = Vec::from_iter(wanted.map(|(unit, crashed)| {
            let period = &units.rows[row(unit)].timing.period;
            (
                unit,
                crashed,
                period.samples_in(Nanos::between(crashed, now)),
            )
        }));
        drop(units);
        for (unit, crashed, rounds) in dead {
            if rounds > 1 {
                self.lose_rounds(unit, crashed, rounds - 1);
            }
        }
    }

    fn lose_rounds(&mut self, unit: UnitRef, since: Time, count: u64) {
        let input = InputTimes {
            unit,
            nominal: since,
            since,
        };
        let lost = UnhandledInput::new(input, since, CRASHED);
        self.book_loss(UnhandledInput { count, ..lost }, None);
    }
}
