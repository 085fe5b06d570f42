//! Drops the units of a node that has crashed, and builds them again.

use probeless_report::trace::LossCause;

use super::accounting::CRASHED;
use super::executor::LocalExecutor;
use crate::error::{ErrorKind, Result, error};
use crate::ids::{NodeId, UnitRef, UnitSlot};
use crate::queue::{EnvelopeList, TimerId};
use crate::time::Time;

/// How many generations destructors may spawn.
const MAX_ROUNDS: usize = 8;

impl LocalExecutor {
    /// Drops the actors and tasks of a node that has crashed, and books their jobs as lost.
    pub fn drop_node(&mut self, node: NodeId, now: Time) -> Result<()> {
        let info = self.cx.state.info.clone();
        self.accounting.book_losses();
        let is_its = |reader: UnitRef| info.node_of(reader.activator) == node;
        self.accounting.book_unread(&is_its, now, (CRASHED, now));
        (self.cx.state.chain_accounts().iter()).for_each(|chain| chain.crash(node, now, &info));
        for _ in 0..MAX_ROUNDS {
            self.cx.state.losing.set(Some(LossCause::Crash));
            let found = self.crash_units(node, now);
            self.cx.state.losing.set(None);
            if !found? {
                (self.cx.state.locks.iter()).for_each(|locks| locks.manager.crash(node, &info));
                let has_crashed = |unit: UnitRef| info.node_of(unit.activator) == node;
                (self.cx.state.action).record_locks(|locks| locks.end_all(has_crashed, now));
                return Ok(());
            }
        }
        let (name, when) = (info.node_name(node), info.when(now));
        let text = format!("the destructors of node \"{name}\" kept spawning as it crashed {when}");
        Err(error(ErrorKind::Description, text))
    }

    /// Closes the sockets of a node that has crashed, whose destructors' effects were lost.
    #[cfg(feature = "socket")]
    pub fn close_sockets(&self, node: NodeId, now: Time) -> Result<()> {
        let sockets = self.cx.state.registry.sockets.get();
        let unseen = self.detached(now, || {
            let open = sockets.into_iter().flat_map(|sockets| sockets.open());
            (open.filter(|it| it.home(node) == node)).for_each(|it| _ = it.end(now));
        })?;
        self.lose_all(unseen, LossCause::Crash, now)
    }

    /// Drops the units of `node`, and says whether there were any.
    fn crash_units(&mut self, node: NodeId, now: Time) -> Result<bool> {
        let (state, mut found) = (self.cx.state.clone(), false);
        let slots = state.units.borrow().slots.len();
        for index in 0..slots {
            let (mut units, unit_slot) = (state.units.borrow_mut(), UnitSlot(index as u32));
            let on = units.row(unit_slot).activator;
            let is_its = state.info.node_of(on) == node && state.info.bus_of(on).is_none();
            let Some((unit, body)) = is_its.then(|| units.evict(index)).flatten() else {
                continue;
            };
            if !units.is_declared(unit_slot) {
                units.vacate(unit_slot);
            }
            drop(units);
            (state.locks.iter()).for_each(|locks| locks.note_exit(unit));
            if body.task().is_some() {
                self.accounting.crash_task(unit, now);
            }
            state.action.begin_detached(now);
            state.action.begin(unit);
            let _span = state.span(unit);
            let who = || format!("the destructor of {}", self.who(unit));
            state.info.catching(who, now, || drop(body))?;
            self.lose_all(state.action.take_effects(), LossCause::Crash, now)?;
            state.action.stops.set(false);
            state.action.exits.set(false);
            found = true;
        }
        Ok(found)
    }

    /// Builds the units of a node afresh, and returns the effects that it starts with.
    pub fn restart(&mut self, node: NodeId, now: Time) -> Result<EnvelopeList> {
        let (state, info) = (self.action_state(), &self.cx.state.info);
        let who = || format!("the boot of \"{}\"", info.node_name(node));
        state.action.begin_detached(now);
        let reboot = self.reboot.as_ref().expect("the node has a boot");
        let restart_plan = info.catching(who, now, || reboot(info, node))?;
        let restart_plan = restart_plan.map_err(|mistake| {
            let text = format!("{} failed {}: {mistake}", who(), info.when(now));
            error(ErrorKind::Description, text)
        })?;
        state.registry.adopt(restart_plan.objects);
        let (mut slab, mut initial) = (self.slab(), restart_plan.builders.initial);
        let inputs = slab.adopt_all(&mut initial.slab, initial.inputs);
        let mut rest = inputs;
        while let Some(slot) = slab.pop(&mut rest) {
            slab[slot].to = info.route(slab[slot].to.unit);
            // Those of the description have been used before.
            if slab[slot].timer().is_some() {
                slab[slot].timer = TimerId(state.action.next_timer());
            }
        }
        state
            .action
            .effects
            .set(slab.join(state.action.effects.get(), inputs));
        drop(slab);
        for (id, _, build) in restart_plan.builders.parts {
            self.build_unit(info.route(id), build, now)?;
        }
        Ok(state.action.take_effects())
    }
}
