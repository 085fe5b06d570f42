//! The least and the most that a node's platform charges (timing rules 12 to 23).

use std::collections::{BTreeMap, BTreeSet};

use probeless_core::internal::LinkSpec;
use probeless_sim::internal::{CostTable, Interrupt, OperationPrice, PlatformParams};
use probeless_types::Cost;
use probeless_types::time::Attoseconds;

use crate::bounds::cost_range::{CostRange, WorkFactor, nanos, scaled};
use crate::bounds::resource_name::ResourceName;
use crate::render::quoted;
use crate::spec::{
    Model, NodeDef, NodeRef, PricedCall, PricedWork, StepRef, TaskDef, TaskRef, TriggerEvent,
};

/// A node's platform, with each cost taken over all of its `idle` and `cold` states.
pub(super) struct PlatformCosts<'a> {
    /// The speed of each core, in millionths.
    pub(super) speeds: Vec<u64>,
    growth: WorkFactor,
    switch: CostRange,
    migration: CostRange,
    pub(super) acquire: CostRange,
    pub(super) transfer: CostRange,
    pub(super) lock: CostRange,
    pub(super) timer_latency: CostRange,
    pub(super) wakeup_latency: CostRange,
    pub(super) has_timer_thread: bool,
    pub(super) interrupts: &'a [Interrupt],
    cost_table: Option<&'a CostTable>,
}

impl<'a> PlatformCosts<'a> {
    pub(super) fn new(node: &'a NodeDef, growth: WorkFactor) -> PlatformCosts<'a> {
        let NodeDef {
            name,
            cores,
            platform,
            // `AnalysisInput::add_clock` has this.
            drift_ppm: _,
        } = node;
        let PlatformParams {
            speeds,
            context_switch,
            voluntary_switch,
            migration,
            acquire,
            transfer,
            lock,
            has_timer_thread,
            timer_latency,
            wakeup_latency,
            // Releases and responses go by true time, and no job sets a timer.
            clock_steps: _,
            interrupts,
            cost_table,
        } = PlatformParams::new(platform, *cores);
        let name = ResourceName::Node { name }.to_string();
        let any = |costs: &[&Cost], key| {
            CostRange::any(costs.iter().map(|c| CostRange::of(c, key, &name)))
        };
        PlatformCosts {
            speeds,
            growth,
            switch: any(&context_switch, "context_switch")
                .or(any(&voluntary_switch, "voluntary_switch")),
            migration: any(&[migration], "migration"),
            acquire: any(&acquire, "acquire"),
            transfer: any(&[transfer], "transfer"),
            lock: any(&[lock], "lock"),
            timer_latency: any(&timer_latency, "timer_latency"),
            wakeup_latency: any(&wakeup_latency, "wakeup_latency"),
            has_timer_thread,
            interrupts,
            cost_table,
        }
    }

    /// The cost of one switch to a thread that is pinned to `core`, or to none.
    pub(super) fn switch(&self, core: Option<usize>) -> CostRange {
        let can_move = core.is_none() && self.speeds.len() > 1;
        (self.switch.clone() + self.migration.times(can_move.into())).or_nothing()
    }

    /// The time that `charges` take a thread that is pinned to `core`, or to none.
    pub(super) fn time_for(&self, charges: CostRange, core: Option<usize>) -> CostRange {
        let speeds = core.map_or(&self.speeds[..], |core| &self.speeds[core..=core]);
        let work = u128::from(1_000_000 * self.growth.0 / WorkFactor::NONE.0);
        let at = |time, speed: Option<&u64>| scaled(time, work, *speed.unwrap_or(&1) as u128);
        CostRange {
            least: at(charges.least, speeds.iter().max()),
            most: at(charges.most, speeds.iter().min()),
            why: charges.why,
        }
    }

    /// Whether the time that the charges of an action take may be rounded up.
    pub(super) fn rounds_work(&self) -> bool {
        self.growth != WorkFactor::NONE || self.speeds.iter().any(|&speed| speed != 1_000_000)
    }

    /// The cost that the platform gives in place of the charges of `name`. A job never has a
    /// `kind`.
    pub(super) fn action(&self, name: &str) -> Option<CostRange> {
        let cost = self.cost_table?.actions.get(name)?.usual.as_ref()?;
        Some(CostRange::of(
            cost,
            "cost",
            format_args!("the action \"{name}\""),
        ))
    }

    /// The charges of a job of `task`, without those that links add.
    pub(super) fn charges(&self, task: &TaskDef) -> CostRange {
        let costs = task.steps.iter().map(|step| &step.cost).chain([&task.cost]);
        let own = costs
            .map(|cost| CostRange::of(cost, "cost", quoted(&task.name)))
            .sum();
        let Some(CostTable {
            operations: prices,
            actions: _,
            services: _,
            processor,
        }) = self.cost_table
        else {
            return own;
        };
        let PricedWork {
            operations,
            instructions,
            requests: _,
        } = &task.work;
        let code = processor.as_ref().zip(*instructions);
        let code = code.map(|(processor, code)| processor.extremes(code));
        let priced = own + price_of("operation", prices, operations, code.unwrap_or_default());
        self.action(&task.name).unwrap_or(priced)
    }

    /// The time that a service takes over `request`.
    pub(super) fn service(&self, request: &PricedCall) -> CostRange {
        let (request, nothing) = (std::slice::from_ref(request), Default::default());
        let time =
            |cost_table: &CostTable| price_of("service", &cost_table.services, request, nothing);
        self.cost_table.map(time).unwrap_or_default()
    }
}

/// The price of `calls`, with `more` at least and at most. Only the sum is rounded up.
fn price_of(
    what: &str,
    prices: &BTreeMap<String, OperationPrice>,
    calls: &[PricedCall],
    mut more: [Attoseconds; 2],
) -> CostRange {
    let mut drawn = CostRange::default();
    for PricedCall { name, count } in calls {
        let OperationPrice { cost, per_unit } = &prices[name];
        drawn = drawn + CostRange::of(cost, "cost", format_args!("the {what} \"{name}\""));
        more = more.map(|sum| sum + Attoseconds(per_unit.0.saturating_mul((*count).into())));
    }
    let [least, most] = more.map(|sum| nanos(sum.0.div_ceil(Attoseconds::PER_NANO)));
    drawn + CostRange::new(least, most)
}

/// The cost of sending an event to those that it releases or aborts.
#[derive(Clone, Default)]
pub(super) struct SignalCost {
    /// The `send_cost` of the links that it takes, which is a charge.
    pub(super) sending: CostRange,
    pub(super) transfers: CostRange,
}

/// The cost of signalling the events of a job and writing its output, for each task.
pub(super) fn signal_costs(model: &Model, platforms: &[PlatformCosts<'_>]) -> Vec<SignalCost> {
    let mut by_event = BTreeMap::<TriggerEvent, SignalCost>::new();
    for step in model.steps() {
        let (aborts, node) = match step {
            StepRef::Task(task) => (&model[task].abort_on[..], Some(model[task].node)),
            StepRef::Message(_) => (&[][..], None),
        };
        for &event in model.release(step).triggers().iter().chain(aborts) {
            let StepRef::Task(source) = event.source() else {
                continue;
            };
            let (from, own) = (
                model[source].node,
                by_event.remove(&event).unwrap_or_default(),
            );
            let sending =
                node.map(|to| link_cost(model, [from, to], "send_cost", |l| &l.send_cost));
            let more = SignalCost {
                sending: own.sending + sending.unwrap_or_default(),
                transfers: own.transfers + platforms[from.0].transfer.clone(),
            };
            by_event.insert(event, more);
        }
    }
    let outputs = BTreeSet::from_iter(model.tasks.iter().flat_map(|task| &task.reads));
    let of_task = |(index, task): (usize, &TaskDef)| {
        let mut take = |event| by_event.remove(&event).unwrap_or_default();
        let end = take(TriggerEvent::End(TaskRef(index)));
        // However unlikely a branch is, it may be taken every time, or never.
        let branches =
            (0..task.branches.len()).map(|n| take(TriggerEvent::Branch(TaskRef(index), n)));
        let (sending, transfers): (Vec<_>, Vec<_>) =
            branches.map(|b| (b.sending, b.transfers)).unzip();
        let is_read = outputs.contains(&StepRef::Task(TaskRef(index)));
        let write = platforms[task.node.0].transfer.times(is_read.into());
        SignalCost {
            sending: end.sending + CostRange::any(sending).or_nothing(),
            transfers: end.transfers + (CostRange::any(transfers) + write).or_nothing(),
        }
    };
    model.tasks.iter().enumerate().map(of_task).collect()
}

/// The charge to a job of `task` for the link that its release came by, if any.
pub(super) fn receiving(model: &Model, task: &TaskDef) -> CostRange {
    CostRange::any(task.release.triggers().iter().map(|event| {
        let StepRef::Task(source) = event.source() else {
            return CostRange::default();
        };
        let ends = [model[source].node, task.node];
        link_cost(model, ends, "receive_cost", |link| &link.receive_cost)
    }))
}

/// A cost of the link between two nodes. Within one node it is nothing.
fn link_cost(
    model: &Model,
    ends: [NodeRef; 2],
    key: &str,
    cost: fn(&LinkSpec) -> &Cost,
) -> CostRange {
    let (link, name) = (
        model.link(ends[0], ends[1]),
        ResourceName::link(model, ends),
    );
    let link_cost = link.map(|link| CostRange::of(cost(LinkSpec::of(&link.spec)), key, name));
    link_cost.unwrap_or_default()
}
