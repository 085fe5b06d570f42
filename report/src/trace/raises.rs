//! Finds the effective priorities that follow from a run's holds and waits (rule 32).

use std::collections::BTreeMap;
use std::mem;

use probeless_types::Locking;
use probeless_types::ids::ActivatorId;

use super::ids::{MutexId, UnitId};
use super::locks::{LockActivity, LockSpan, PriorityRaise};
use super::run::Trace;

impl Trace {
    /// Adds a span for each time that an activator ran above its declared priority.
    pub(crate) fn add_raises(&mut self) {
        let mut spans = self.locks.take_spans();
        let is_lasting = |(_, span): &(usize, &LockSpan)| span.from < span.to;
        let lasting = spans.iter().enumerate().filter(is_lasting);
        let mut edges = Vec::from_iter(lasting.flat_map(|(at, it)| [(it.from, at), (it.to, at)]));
        edges.sort_unstable();
        let (mut current, mut raised) = (BTreeMap::new(), BTreeMap::<ActivatorId, usize>::new());
        for instant in edges.chunk_by(|a, b| a.0 == b.0) {
            let now = instant[0].0;
            for &(_, place) in instant {
                if current.remove(&place).is_none() {
                    current.insert(place, spans[place].activity);
                }
            }
            let mut raises = self.raises_during(current.values());
            raised.retain(|&activator, &mut place| {
                spans[place].to = now;
                let raise = raises.get(&activator);
                let goes_on = raise
                    .is_some_and(|&it| spans[place].activity == LockActivity::Raise(activator, it));
                goes_on && raises.remove(&activator).is_some()
            });
            for (activator, raise) in raises {
                let activity = LockActivity::Raise(activator, raise);
                raised.insert(activator, spans.len());
                spans.push(LockSpan {
                    from: now,
                    to: now,
                    activity,
                });
            }
        }
        spans.sort_by_key(|span| span.from);
        spans.into_iter().for_each(|span| self.locks.push(span));
    }

    /// The activators that these simultaneous `activities` raise.
    fn raises_during<'a>(
        &self,
        activities: impl Iterator<Item = &'a LockActivity> + Clone,
    ) -> BTreeMap<ActivatorId, PriorityRaise> {
        let (mut raises, mut heirs) = (BTreeMap::new(), BTreeMap::<MutexId, UnitId>::new());
        for activity in activities.clone() {
            let &LockActivity::Hold(lock, holder) = activity else {
                continue;
            };
            match self.locks.locks[lock.index()].protocol {
                Locking::None => {}
                Locking::Inherit => _ = heirs.insert(lock, holder.unit),
                Locking::Ceiling(priority) => {
                    self.raise(
                        &mut raises,
                        holder.unit,
                        PriorityRaise {
                            priority,
                            lock,
                            donor: None,
                        },
                    );
                }
            }
        }
        let mut has_risen = !heirs.is_empty();
        while mem::take(&mut has_risen) {
            for activity in activities.clone() {
                if let &LockActivity::Wait(lock, waiter) = activity
                    && let Some(&heir) = heirs.get(&lock)
                {
                    let (priority, donor) = self.priority_of(&raises, waiter.unit);
                    let donor = donor.or(Some(waiter.unit));
                    has_risen |= self.raise(
                        &mut raises,
                        heir,
                        PriorityRaise {
                            priority,
                            lock,
                            donor,
                        },
                    );
                }
            }
        }
        raises
    }

    /// The effective priority of the activator of `unit`, and the waiter that it has it from.
    fn priority_of(
        &self,
        raises: &BTreeMap<ActivatorId, PriorityRaise>,
        unit: UnitId,
    ) -> (u16, Option<UnitId>) {
        let activator = self.units[unit.index()].activator;
        let declared = (self.activators[activator.index()].priority, None);
        raises
            .get(&activator)
            .map_or(declared, |it| (it.priority, it.donor))
    }

    /// Gives the activator of `unit` this `raise`, and returns true, unless it is as urgent already.
    fn raise(
        &self,
        raises: &mut BTreeMap<ActivatorId, PriorityRaise>,
        unit: UnitId,
        raise: PriorityRaise,
    ) -> bool {
        let is_higher = raise.priority > self.priority_of(raises, unit).0;
        raises.extend(is_higher.then(|| (self.units[unit.index()].activator, raise)));
        is_higher
    }
}
