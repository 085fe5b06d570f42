//! Takes an action's effects to their inboxes, with nobody slipping in between (rule 6).
//!
//! The thread is raised to the ceiling for that, which takes two system calls. It need not be when
//! its effects go to one other activator, under one hold of its lock, and no priority lies between.
//! Locks move both ends of that gap. The receiver counts at its effective level, and the sender at
//! its own, since another thread can take away what it has inherited at any moment.

use std::mem;

use probeless_core::internal::{ActivatorId, Effect, EnvelopeList, LocalExecutor};
use probeless_core::{Result, Time};

use crate::inbox::Inbox;
use crate::os::{self, FifoLevel, Parker};
use crate::priorities::ThreadLevels;
use crate::run::RunState;
use crate::thread_priority::ThreadPriority;

/// Delivers the effects of one thread's actions.
pub(crate) struct EffectDispatcher<'a> {
    run: &'a RunState,
    own: ActivatorId,
    /// The levels of the thread, and the means to change them, if another can preempt it.
    levels: Option<(ThreadLevels, &'a ThreadPriority)>,
    is_raised: bool,
    /// The sleepers that were given something.
    to_unpark: Vec<ActivatorId>,
}

impl<'a> EffectDispatcher<'a> {
    pub(crate) fn new(run: &'a RunState, own: ActivatorId) -> EffectDispatcher<'a> {
        // Nothing can preempt the most urgent activators as it is.
        let can_be_preempted = |levels: &ThreadLevels| levels.own.0 + 1 < levels.ceiling.0;
        let levels = run.placement.thread_levels(own).filter(can_be_preempted);
        EffectDispatcher {
            run,
            own,
            levels: levels.zip(run.priority(own)),
            is_raised: false,
            to_unpark: Vec::with_capacity(run.system_info.activators.len()),
        }
    }

    /// Keeps every other activator from preempting this one, until it has delivered.
    pub(crate) fn raise(&mut self) {
        if let Some((levels, priority)) = self.levels.filter(|_| !self.is_raised) {
            priority.set_floor(levels.ceiling);
            self.is_raised = true;
        }
    }

    /// Raises the thread if anyone could otherwise come between `effects`, or delay one that is
    /// for a more urgent activator. This comes before the action's end is read.
    #[inline]
    pub(crate) fn prepare(&mut self, executor: &LocalExecutor, effects: EnvelopeList) {
        if let Some(to) = first_for(executor, effects) {
            self.prefetch_for(to);
        }
        let Some((levels, _)) = self.levels.filter(|_| !self.is_raised) else {
            return;
        };
        let has_middle = |level: FifoLevel| level.0 > levels.own.0 + 1;
        let (mut last, mut has_left) = (self.own, false);
        let is_exposed = |to: ActivatorId| {
            let is_new_inbox = to != self.own && to != last;
            last = to;
            match self.run.priority(to) {
                _ if !is_new_inbox => false,
                Some(theirs) => mem::replace(&mut has_left, true) || has_middle(theirs.effective()),
                // Shared state may wake anyone.
                None => has_middle(FifoLevel(levels.ceiling.0 - 1)),
            }
        };
        if executor
            .slab()
            .iter(effects)
            .filter(|effect| !executor.is_uncontended(effect))
            .map(|effect| effect.to.activator)
            .any(is_exposed)
        {
            self.raise();
        }
    }

    /// Makes `effects` happen as of `now`, and wakes their activators.
    #[inline]
    pub(crate) fn deliver(
        &mut self,
        executor: &mut LocalExecutor,
        effects: EnvelopeList,
        now: Time,
    ) -> Result<()> {
        match effects.is_empty() && !self.is_raised && !executor.slab().has_trash() {
            true => Ok(()),
            false => self.transfer(executor, effects, now),
        }
    }

    fn transfer(
        &mut self,
        executor: &mut LocalExecutor,
        mut effects: EnvelopeList,
        now: Time,
    ) -> Result<()> {
        loop {
            let delivered = self.deliver_effects(executor, effects, now);
            self.finish();
            // Only now, since a destructor can take any time.
            if delivered.is_err() || !executor.slab().has_trash() {
                return delivered;
            }
            effects = executor.empty_trash(self.run.now())?;
        }
    }

    #[inline]
    fn deliver_effects(
        &mut self,
        executor: &mut LocalExecutor,
        mut effects: EnvelopeList,
        now: Time,
    ) -> Result<()> {
        while let Some(to) = first_for(executor, effects) {
            match executor
                .next_effect(&mut effects, now)
                .expect("there is one")
            {
                Effect::Input(_, first) => self.update(to, |inbox| {
                    inbox.apply(first, &mut executor.slab(), now);
                    while first_for(executor, effects) == Some(to)
                        && let Some(Effect::Input(_, next)) =
                            executor.next_effect(&mut effects, now)
                    {
                        inbox.apply(next, &mut executor.slab(), now);
                    }
                }),
                Effect::Shared(slot) => {
                    let next = effects.first();
                    executor.share(slot, &mut effects, now)?;
                    if effects.first() != next {
                        // A lock that was uncontended may have gained a waiter since.
                        self.prepare(executor, effects);
                    }
                }
                Effect::Blocking(slot) => self
                    .run
                    .start_blocking_job(executor.take_blocking_job(slot), now)?,
            }
        }
        Ok(())
    }

    /// Prefetches the inbox of `to`, if that is another activator. A change to shared state is for
    /// none.
    #[inline]
    fn prefetch_for(&self, to: ActivatorId) {
        if to != self.own && to.index() < self.run.system_info.activators.len() {
            self.run.inbox(to).prefetch();
        }
    }

    #[inline]
    fn update(&mut self, to: ActivatorId, change: impl FnOnce(&mut Inbox)) {
        self.prefetch_for(to);
        if to != self.own && self.run.placement.polls(to) {
            // It is probably spinning on this, and the unpark would wait for its core to let go.
            os::prefetch(self.run.parkers().of(to), size_of::<Parker>());
        }
        if self.run.inbox(to).update(&self.run.clock, change) {
            self.to_unpark.push(to);
        }
    }

    /// Wakes those who were given something, and gives way to any that is more urgent.
    #[inline]
    fn finish(&mut self) {
        // The first to be woken must not keep the second waiting.
        if self.to_unpark.len() > 1 {
            self.raise();
        }
        for activator in self.to_unpark.drain(..) {
            self.run.parkers().unpark(activator);
        }
        if let Some((_, priority)) = self.levels {
            priority.clear_floor();
            self.is_raised = false;
        }
    }
}

/// The activator that the first of `effects` is for.
#[inline]
fn first_for(executor: &LocalExecutor, effects: EnvelopeList) -> Option<ActivatorId> {
    (executor.slab().iter(effects).next()).map(|effect| effect.to.activator)
}
