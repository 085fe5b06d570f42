//! Finds the actors, tasks and chains that a simulation had no costs for, so that a limit on one of
//! them fails instead of passing on a response of zero.

use probeless_report::jobs::UnitStats;

use super::job_accounting::JobAccounting;

impl JobAccounting {
    /// Marks every subject that was not measured. This comes just before the local executor is closed.
    pub fn mark_unmeasured(&mut self) {
        let state = &*self.state;
        let rows = &mut state.units.borrow_mut().rows;
        for row in rows.iter_mut() {
            row.timing.lacks_cost = !row.has_cost;
        }
        for account in state.chain_accounts() {
            account.with(|state| {
                let mut on_the_way = state.units.iter().map(|unit| &rows[unit.index()]);
                let has_cost = state.uses_network || on_the_way.clone().any(|row| row.has_cost);
                let unpriced = on_the_way.find_map(|UnitStats { name, timing, .. }| {
                    Some(format!(
                        "its way leads through \"{name}\", and {}",
                        timing.unpriced()?
                    ))
                });
                for timing in state.timings_mut() {
                    timing.lacks_cost = !has_cost;
                    (unpriced.iter()).for_each(|why| timing.note_unpriced(|| why.clone()));
                }
            });
        }
    }
}
