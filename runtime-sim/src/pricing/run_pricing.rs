//! The engine's side of the cost model.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;

use probeless_core::Result;
use probeless_core::internal::{
    ActionState, BlockingJob, LocalExecutor, ServiceRequest, StartedAction, StatsExt, SystemInfo,
};
use probeless_types::time::{Nanos, Time};

use super::cost_accounting::CostAccounting;
use super::cost_table::CostTable;

/// The cost accounting of one run, which its actions share. A run whose nodes are all ideal has none.
pub(crate) struct RunPricing(Option<Rc<RefCell<CostAccounting>>>);

impl RunPricing {
    /// Gives `executor` its cost model, before any unit is built. `cost_tables` has each node's
    /// table with the name of its platform, or `None` where that is ideal.
    pub(crate) fn install(
        executor: &LocalExecutor,
        cost_tables: Vec<Option<(Arc<CostTable>, String)>>,
    ) -> RunPricing {
        if cost_tables.iter().all(Option::is_none) {
            return RunPricing(None);
        }
        let state = executor.action_state();
        let accounting = CostAccounting::new(cost_tables, state.info.activators.len());
        let accounting = Rc::new(RefCell::new(accounting));
        state.set_cost_model(accounting.clone());
        RunPricing(Some(accounting))
    }

    /// Gives the action that has just run the cost that the platform has for it, and says if there is one.
    /// This and [`book`](Self::book) can be left out while every cost table is empty.
    #[inline]
    pub(crate) fn settle(
        &self,
        executor: &LocalExecutor,
        action: &mut StartedAction,
    ) -> Result<bool> {
        let Some(accounting) = self.0.as_ref().filter(|_| action.handled) else {
            return Ok(false);
        };
        let cost = accounting.borrow_mut().settle(executor.action_state());
        if let Some(cost) = cost {
            (action.cost, action.has_cost) = (cost, true);
        }
        executor.check_action(action.start).map(|()| cost.is_some())
    }

    /// Books the operations of an action that has ended, having used `work` of a core. That is not
    /// its cost if it was aborted or a core has another speed, and they share it in proportion.
    #[inline]
    pub(crate) fn book(&self, info: &SystemInfo, action: &StartedAction, work: Nanos) {
        if let Some(accounting) = self.0.as_ref().filter(|_| action.handled) {
            let on = action.unit.activator;
            accounting
                .borrow_mut()
                .book(info.node_of(on), on, action.cost, work);
        }
    }

    /// A warning for each actor or task that a platform has costs for, and that none of the nodes
    /// with that platform has had. That cost may be meant for any unit which has none, so no limit on
    /// one of those can be judged.
    pub(crate) fn unused_costs(&self, state: &ActionState) -> Vec<String> {
        let Some(accounting) = self.0.as_deref().map(RefCell::borrow) else {
            return Vec::new();
        };
        let mut unused = BTreeSet::new();
        for stats in accounting.nodes.iter().flatten() {
            let names = stats.cost_table.actions.keys();
            unused.extend(names.map(|name| (&*stats.platform, &**name)));
        }
        let stats_of = |on| accounting.nodes[state.info.node_of(on).index()].as_ref();
        state.each_row(|row| {
            if let Some(stats) = stats_of(row.activator)
                && let Some((name, _)) = stats.cost_table.actions.get_key_value(&row.name)
            {
                unused.remove(&(&*stats.platform, &**name));
            }
        });
        state.each_row(|row| {
            if let Some(stats) = stats_of(row.activator)
                && state.info.bus_of(row.activator).is_none()
                && !stats.cost_table.actions.contains_key(&row.name)
                && let Some((platform, other)) = unused.range((&*stats.platform, "")..).next()
                && *platform == stats.platform
            {
                row.timing.note_unpriced(|| {
                    format!(
                        "the {platform} platform has no cost for it, and has one for \"{other}\", \
                         which names nothing. Rename or remove that entry"
                    )
                });
            }
        });
        let warning = |(platform, name)| {
            format!(
                "the {platform} platform has a cost for \"{name}\", but ran no actor or task of that name"
            )
        };
        unused.into_iter().map(warning).collect()
    }

    /// The end of a blocking job that is started `now`. One for a service waits its turn.
    pub(crate) fn queue_blocking_job(&self, job: &mut BlockingJob, now: Time) -> Time {
        let (Some(request), Some(accounting)) = (&mut job.service, &self.0) else {
            return job.takes.after(now);
        };
        let nodes = &mut accounting.borrow_mut().nodes;
        let stats = nodes[request.node].as_mut().expect("it has a service");
        let free_at = &mut stats.free_at[request.service];
        let start = now.max(*free_at);
        (request.wait, *free_at) = (Nanos::between(now, start), job.takes.after(start));
        stats.usage.services[request.service].busy += Nanos::between(start, *free_at);
        *free_at
    }

    /// Counts a request that has been served.
    pub(crate) fn count_served(&self, request: ServiceRequest) {
        if let Some(accounting) = &self.0
            && let Some(stats) = &mut accounting.borrow_mut().nodes[request.node]
        {
            (stats.usage.services[request.service].wait).record(request.wait);
        }
    }
}
