//! The local executor: the actors and tasks of one thread, from their building to their end.

use std::cell::{Ref, RefMut};
use std::rc::Rc;
use std::sync::Arc;

use probeless_report::jobs::{RunEnd, UnitStats};

use super::accounting::JobAccounting;
use super::body::UnitBuilder;
use super::host::ThreadHost;
use super::shared::SyncRegistry;
use super::shutdown::Shutdown;
use super::started_action::StartedAction;
use super::state::{ActionState, Context};
use super::unit_builders::{RebootFn, UnitBuilders};
use crate::error::Result;
use crate::fingerprint::Fingerprint;
use crate::ids::{ActivatorId, UnitRef};
use crate::metrics::ThreadStats;
use crate::queue::{EnvelopeList, EnvelopeSlab};
use crate::spec::SystemInfo;
use crate::time::Time;

/// The actors and tasks that live on one thread: one activator's, or a whole simulation's.
pub struct LocalExecutor {
    pub(crate) cx: Context,
    /// The figures of its actions and jobs.
    pub accounting: JobAccounting,
    pub(super) shutdown: Shutdown,
    pub(crate) reboot: Option<RebootFn>,
}

/// While this lives, wakers on this thread find its local executor.
pub struct EnterGuard(Option<Rc<ActionState>>);

impl Drop for EnterGuard {
    fn drop(&mut self) {
        ActionState::swap_current(self.0.take());
    }
}

impl LocalExecutor {
    /// An empty local executor, for the activators from `first` on.
    pub fn new(
        info: Arc<SystemInfo>,
        first: ActivatorId,
        host: Box<dyn ThreadHost>,
        registry: Arc<SyncRegistry>,
    ) -> LocalExecutor {
        let state = Rc::new(ActionState::new(info, first, host, registry));
        LocalExecutor {
            accounting: JobAccounting::new(state.clone()),
            shutdown: Shutdown::new(state.clone(), first),
            cx: Context { state },
            reboot: None,
        }
    }

    /// Makes this thread work for the local executor. Every other call needs that.
    pub fn enter(&self) -> EnterGuard {
        EnterGuard(ActionState::swap_current(Some(self.cx.state.clone())))
    }

    /// The state that its actions reach.
    #[inline(always)]
    pub fn action_state(&self) -> &ActionState {
        &self.cx.state
    }

    /// The envelopes that actions write and read.
    #[inline(always)]
    pub fn slab(&self) -> RefMut<'_, EnvelopeSlab> {
        self.cx.state.slab()
    }

    /// The name of a unit, unless it is a task that has yet to be made.
    pub fn name(&self, unit: UnitRef) -> Option<Ref<'_, str>> {
        let units = self.cx.state.units.borrow();
        Ref::filter_map(units, |units| Some(&*units.row_of(unit)?.name)).ok()
    }

    /// A digest of all that this local executor has done.
    pub fn fingerprint(&self) -> Fingerprint {
        self.accounting.digest.so_far()
    }

    /// Builds the units, and returns the effects that the run starts with.
    pub fn build(&mut self, builders: UnitBuilders) -> Result<EnvelopeList> {
        self.reboot = builders.reboot;
        let state = &self.cx.state;
        state.action.slab.replace(builders.initial.slab);
        state.slab().meter(&state.info);
        state.action.effects.set(builders.initial.inputs);
        state.units.borrow_mut().reserve(builders.parts.len());
        for (id, name, build) in builders.parts {
            let own = state.info.route(id);
            let requirements = &state.info.requirements;
            let mut timing = requirements.job_stats(requirements.requirements.get(&id).copied());
            timing.period.expect_first(requirements.first_due(id));
            let row = UnitStats::new(name, own.activator, Some(id), timing);
            state.units.borrow_mut().declare(id, row);
            self.build_unit(own, build, Time::ZERO)?;
        }
        // A builder's stop has no action to wait for.
        if let (true, Some(executor)) = (state.action.stops.take(), state.registry.executor()) {
            executor.stop();
        }
        Ok(state.action.take_effects())
    }

    pub(crate) fn build_unit(&self, own: UnitRef, build: UnitBuilder, now: Time) -> Result<()> {
        let state = &self.cx.state;
        state.action.begin(own);
        let _span = state.span(own);
        let who = || format!("the builder of {}", self.who(own));
        let earlier = state.action.take_effects();
        let body = state.info.catching(who, now, || {
            let body = build(&self.cx, own);
            (state.watch_views).finish(&state.action, &state.replay_log, false);
            body
        });
        let effects = state.action.take_effects();
        state.mark_set_up(own, effects, now);
        state
            .action
            .effects
            .set(state.slab().join(earlier, effects));
        state.put_unit(own, body?);
        Ok(())
    }

    /// Notes an action that the end of the run, at `end`, overtook.
    pub fn abandon(&mut self, action: &StartedAction, end: Time) {
        self.shutdown.abandon(&mut self.accounting, action, end);
    }

    /// Notes an input that was taken from its queue, but too late to start.
    pub fn leave_unanswered(&mut self, input: EnvelopeList, end: Time) {
        (self.shutdown).leave_unanswered(&mut self.accounting, input, end);
    }

    /// Drops every unit and message, and returns the figures and whether a destructor failed.
    /// `inbox` holds the inputs that are not in the local executor's own slab.
    pub fn close(&mut self, end: RunEnd, inbox: EnvelopeSlab) -> (ThreadStats, Result<()>) {
        self.shutdown.close(&mut self.accounting, end, inbox)
    }
}
