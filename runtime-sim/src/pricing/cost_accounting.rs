//! Prices what an action says it does, while its code runs.

use std::collections::BTreeMap;
use std::sync::Arc;

use probeless_report::usage::PlatformCounters;

use super::binomial::Binomial;
use super::cost_table::{CostTable, OperationPrice};
use super::node_stats::NodeCostStats;
use probeless_core::Instructions;
use probeless_core::internal::{ActionState, CostModel, ServiceRequest};
use probeless_types::choice::{ChoiceOptions, ChoiceSubject};
use probeless_types::cost::Cost;
use probeless_types::ids::{ActionId, ActivatorId, NodeId};
use probeless_types::names::{nearest, quoted_list};
use probeless_types::time::{Attoseconds, Nanos, Time};

/// A simulation's cost tables, and the use that has been made of them.
pub(super) struct CostAccounting {
    /// The figures of each node. An ideal one has none.
    pub(super) nodes: Vec<Option<NodeCostStats>>,
    /// The charges of each activator, which has one action at a time.
    charges: Vec<ActionCharges>,
}

/// The charges by name of one action.
#[derive(Default)]
struct ActionCharges {
    /// Which action that is.
    action_id: Option<ActionId>,
    /// The calls and the cost of each operation.
    lines: BTreeMap<usize, (u64, Attoseconds)>,
    /// The accesses and the misses at each level of cache.
    caches: Vec<(u64, u64)>,
    total: Attoseconds,
    /// The platform's cost for the action's kind.
    of_kind: Option<Cost>,
    /// The error for a name that has no price. The platform may yet give a cost for the whole action.
    mistake: Option<String>,
}

impl ActionCharges {
    /// Clears the charges, unless they are those of the action in progress.
    fn open(&mut self, state: &ActionState) {
        if self.action_id.replace(state.action.id()) != Some(state.action.id()) {
            self.clear();
        }
    }

    fn clear(&mut self) {
        if !self.lines.is_empty() {
            self.lines.clear();
        }
        self.caches.clear();
        (self.total, self.of_kind, self.mistake) = Default::default();
    }

    /// Adds a charge. Only the action's total is rounded, so that many small ones sum as one large does.
    fn add(&mut self, state: &ActionState, operation: usize, cost: Attoseconds) {
        let (calls, sum) = self.lines.entry(operation).or_default();
        (*calls, *sum) = (*calls + 1, *sum + cost);
        let before = self.total.rounded_up();
        self.total = self.total + cost;
        state.action.add_cost(self.total.rounded_up() - before);
    }

    fn refuse(
        &mut self,
        state: &ActionState,
        cost_table: &CostTable,
        mistake: impl FnOnce() -> String,
    ) {
        match cost_table.actions.is_empty() {
            true => state.action.fail(mistake()),
            false => _ = self.mistake.get_or_insert_with(mistake),
        }
    }
}

impl CostAccounting {
    /// Books the operations of an action that cost `charged`, and has used `work` of a core of `node`.
    pub(super) fn book(
        &mut self,
        node: NodeId,
        activator: ActivatorId,
        charged: Nanos,
        work: Nanos,
    ) {
        let Some(stats) = &mut self.nodes[node.index()] else {
            return;
        };
        let charges = &self.charges[activator.index()];
        for (&place, &(calls, cost)) in &charges.lines {
            let operation = &mut stats.usage.operations[place];
            operation.calls += calls;
            operation.time = operation.time + cost.scaled(work, charged);
        }
        for (cache, &(accesses, misses)) in stats.usage.caches.iter_mut().zip(&charges.caches) {
            cache.accesses = cache.accesses.saturating_add(accesses);
            cache.misses = cache.misses.saturating_add(misses);
        }
    }

    /// Takes each node's cost table with the name of its platform, or `None` for an ideal node.
    pub(super) fn new(
        cost_tables: Vec<Option<(Arc<CostTable>, String)>>,
        activators: usize,
    ) -> CostAccounting {
        let stats = |(cost_table, platform)| NodeCostStats::new(platform, cost_table);
        CostAccounting {
            nodes: cost_tables
                .into_iter()
                .map(|node| node.map(stats))
                .collect(),
            charges: (0..activators).map(|_| ActionCharges::default()).collect(),
        }
    }

    /// The node's figures and the charges of the action in progress, unless its node is ideal.
    fn open(&mut self, state: &ActionState) -> Option<(&mut NodeCostStats, &mut ActionCharges)> {
        let activator = state
            .action
            .is_acting()
            .then(|| state.action.unit().activator)?;
        let stats = self.nodes[state.info.node_of(activator).index()].as_mut()?;
        let charges = &mut self.charges[activator.index()];
        charges.open(state);
        Some((stats, charges))
    }

    /// The cost that replaces the charges of the action whose code has just run, if there is one.
    pub(super) fn settle(&mut self, state: &ActionState) -> Option<Nanos> {
        let (stats, charges) = self.open(state)?;
        let actions = Some(&stats.cost_table.actions).filter(|actions| !actions.is_empty());
        let usual = || actions.and_then(|all| state.with_name(|name| all.get(name)?.usual.clone()));
        let Some(cost) = charges.of_kind.take().or_else(usual) else {
            state.action.fail(charges.mistake.take()?);
            return None;
        };
        charges.clear();
        Some(state.draw(ChoiceSubject::Work, &cost))
    }
}

fn quote(
    state: &ActionState,
    subject: ChoiceSubject,
    price: &OperationPrice,
    count: u64,
) -> Attoseconds {
    Attoseconds::from(state.draw(subject, &price.cost)) + price.per_unit.times(count)
}

fn misses(state: &ActionState, law: &Binomial) -> u64 {
    let [least, usual, most] = law.landmarks();
    if least == most {
        return least;
    }
    let drawn = state.draw_misses(|stream| law.draw(stream));
    state.choose(
        ChoiceSubject::Misses,
        ChoiceOptions::Count { least, usual, most },
        drawn,
    )
}

fn lacks(
    platform: &str,
    what: &str,
    name: &str,
    known: &BTreeMap<String, OperationPrice>,
) -> String {
    let advice = match &nearest(name, known.keys().map(|name| &**name))[..] {
        [] => format!("give it a cost with [[{what}]]"),
        nearest => format!("the nearest are {}", quoted_list(nearest)),
    };
    format!("it used the {what} \"{name}\", which the {platform} platform lacks; {advice}")
}

impl CostModel for CostAccounting {
    fn operation(&mut self, state: &ActionState, name: &str, count: u64) -> bool {
        let Some((stats, charges)) = self.open(state) else {
            return false;
        };
        let prices = &stats.cost_table.operations;
        let Some(price) = prices.get(name) else {
            let mistake = || lacks(&stats.platform, "operation", name, prices);
            charges.refuse(state, &stats.cost_table, mistake);
            return true;
        };
        let cost = quote(state, ChoiceSubject::Work, price, count);
        charges.add(state, stats.operation(name), cost);
        true
    }

    fn instructions(&mut self, state: &ActionState, name: &str, code: Instructions) -> bool {
        let Some((stats, charges)) = self.open(state) else {
            return false;
        };
        let Some(processor) = &stats.cost_table.processor else {
            charges.refuse(state, &stats.cost_table, || {
                format!(
                    "it charged the instructions of \"{name}\", but the {} platform has no \
                     `frequency`",
                    stats.platform
                )
            });
            return true;
        };
        charges.caches.resize(processor.caches.len(), (0, 0));
        let cost = processor.run(code, |level, accesses, rate| {
            let misses = misses(state, &Binomial::new(accesses, rate));
            let (all, missed) = &mut charges.caches[level];
            (*all, *missed) = (all.saturating_add(accesses), missed.saturating_add(misses));
            misses
        });
        charges.add(state, stats.operation(name), cost);
        true
    }

    fn classify(&mut self, state: &ActionState, kind: &str) {
        if let Some((stats, charges)) = self.open(state) {
            let costs = state.with_name(|name| stats.cost_table.actions.get(name));
            charges.of_kind = costs.and_then(|costs| costs.kinds.get(kind)).cloned();
        }
    }

    fn has_kind(&mut self, state: &ActionState) -> bool {
        (self.open(state)).is_some_and(|(_, charges)| charges.of_kind.is_some())
    }

    fn request(
        &self,
        state: &ActionState,
        name: &str,
        count: u64,
    ) -> Option<(ServiceRequest, Nanos)> {
        let activator = state
            .action
            .is_acting()
            .then(|| state.action.unit().activator)?;
        let node = state.info.node_of(activator).index();
        let stats = self.nodes[node].as_ref()?;
        let prices = &stats.cost_table.services;
        let Some((service, (_, price))) = (0..).zip(prices).find(|(_, (known, _))| *known == name)
        else {
            state
                .action
                .fail(lacks(&stats.platform, "service", name, prices));
            return None;
        };
        let takes = quote(state, ChoiceSubject::Service, price, count).rounded_up();
        let wait = Nanos::ZERO;
        Some((
            ServiceRequest {
                node,
                service,
                wait,
            },
            takes,
        ))
    }

    fn close(&mut self, end: Time) -> Vec<PlatformCounters> {
        let close = |stats: &mut Option<NodeCostStats>| stats.take().map(|stats| stats.close(end));
        let nodes = self.nodes.iter_mut().map(close);
        nodes.map(Option::unwrap_or_default).collect()
    }
}
