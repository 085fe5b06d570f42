//! Priorities and identifiers that meet the deadlines.

use std::collections::{BTreeMap, BTreeSet};

use probeless_analysis::response::{ProposedOrder, TaskId, TaskSystem};
use probeless_core::internal::FrameFacts;
use probeless_report::table::TextTable;
use serde::Serialize;

use super::cost_range::WorkFactor;
use super::input::AnalysisInput;
use super::model_bounds::ModelBounds;
use super::translate::translate;
use super::wording;
use crate::render::{Named, Palette};
use crate::spec::{Model, StepRef};

/// How many orders are tried. The switches that a task pays for depend on the order, so one that is
/// found may yet fail.
const ATTEMPTS: usize = 4;

/// The result of a search for priorities, in the form that JSON shows.
#[derive(Serialize)]
pub(super) struct PriorityProposal {
    outcome: ProposalOutcome,
    /// The new priority of every task, if an order was found.
    priorities: Named<u64>,
    /// The new identifier of each message that must change its own.
    ids: Named<u64>,
    #[serde(skip)]
    table: TextTable,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
enum ProposalOutcome {
    Unneeded,
    Found,
    NoneExists,
    NoneFound,
}

/// A priority for each task, and for a message the other whose identifier it takes.
#[derive(Default)]
struct PriorityAssignment {
    priorities: BTreeMap<StepRef, u16>,
    swaps: BTreeMap<StepRef, StepRef>,
}

impl ModelBounds<'_> {
    /// Looks for an order that meets every deadline. Identifiers change only if they must.
    pub(super) fn propose(&self) -> PriorityProposal {
        let model = self.model;
        let tasks = Vec::from_iter(model.steps().take(model.tasks.len()));
        let all = [&tasks[..], &swappable(model)].concat();
        let proposal = match self.meets_deadlines() {
            // No order can vouch for what the model leaves out.
            _ if !model.omissions().is_empty() => Err(ProposalOutcome::NoneFound),
            true => Err(ProposalOutcome::Unneeded),
            false if all.len() == tasks.len() => look(model, &tasks),
            false => look(model, &tasks).or_else(|_| look(model, &all)),
        };
        proposal.unwrap_or_else(PriorityProposal::bare)
    }
}

/// The messages of buses whose identifiers are all of one length, so that a swap changes no frame's.
fn swappable(model: &Model) -> Vec<StepRef> {
    let formats = model
        .messages
        .iter()
        .map(|m| (m.bus, m.frame.is_extended()));
    let formats = BTreeSet::from_iter(formats);
    let steps = model.steps().skip(model.tasks.len()).zip(&model.messages);
    let steps = steps.filter(|(_, m)| !formats.contains(&(m.bus, !m.frame.is_extended())));
    steps.map(|(step, _)| step).collect()
}

fn look(model: &Model, movable: &[StepRef]) -> Result<PriorityProposal, ProposalOutcome> {
    let input = translate(model, WorkFactor::NONE);
    let steps = BTreeMap::from_iter(movable.iter().map(|&step| (input.id(step), step)));
    let ids = Vec::from_iter(steps.keys().copied());
    let is_whole = ids.len() == model.steps().count() && model.left_out.is_empty();
    let is_exact = is_whole && input.is_free_of_order();
    let mut system = input.system.clone();
    let assignment =
        |order: &[TaskId]| PriorityAssignment::new(model, order.iter().map(|id| steps[id]));
    // The analysis crate knows nothing of limits on age and reaction.
    let has_reads = model.chains.iter().any(|chain| model.is_sampled(chain));
    let keeps_data_fresh = |order: &[TaskId]| {
        !has_reads || assignment(order).try_out(model, |bounds, _| bounds.meets_deadlines())
    };
    for _ in 0..ATTEMPTS {
        let order = match system.propose_where(&ids, &keeps_data_fresh) {
            ProposedOrder::Found(order) => assignment(&order),
            ProposedOrder::NoneExists if is_exact => return Err(ProposalOutcome::NoneExists),
            _ => break,
        };
        let found = order.try_out(model, |bounds, trial| {
            system = trial;
            (bounds.meets_deadlines()).then(|| PriorityProposal::found(model, &order, bounds))
        });
        if let Some(proposal) = found {
            return Ok(proposal);
        }
    }
    Err(ProposalOutcome::NoneFound)
}

impl AnalysisInput<'_> {
    /// Whether its figures are the same under any order.
    fn is_free_of_order(&self) -> bool {
        let mut tasks = self.system.tasks.iter();
        self.tails.is_empty()
            && self.buffers.is_empty()
            && tasks.all(|task| task.overhead.is_zero())
    }
}

impl PriorityAssignment {
    /// Deals out again the priorities of each node and the identifiers of each bus.
    fn new(model: &Model, most_urgent_first: impl Iterator<Item = StepRef>) -> PriorityAssignment {
        let (mut nodes, mut buses) = (BTreeMap::<_, Vec<_>>::new(), BTreeMap::<_, Vec<_>>::new());
        for step in most_urgent_first {
            match step {
                StepRef::Task(task) => nodes.entry(model[task].node).or_default().push(task),
                StepRef::Message(own) => buses.entry(model[own].bus).or_default().push(own),
            }
        }
        let mut order = PriorityAssignment::default();
        for tasks in nodes.into_values() {
            let mut levels = BTreeSet::from_iter(tasks.iter().map(|&task| model[task].priority));
            if levels.len() < tasks.len() {
                levels = (1..=tasks.len() as u16).collect();
            }
            let steps = tasks.into_iter().map(StepRef::Task);
            order.priorities.extend(steps.zip(levels.into_iter().rev()));
        }
        for messages in buses.into_values() {
            let mut holders = messages.clone();
            holders.sort_by_key(|&own| model[own].frame.rank());
            let swaps = messages.into_iter().zip(holders).filter(|(a, b)| a != b);
            (order.swaps).extend(swaps.map(|(a, b)| (StepRef::Message(a), StepRef::Message(b))));
        }
        order
    }

    /// Shows `judge` the bounds of `model` under this assignment, and the system that they are of.
    fn try_out<T>(
        &self,
        model: &Model,
        judge: impl FnOnce(&ModelBounds<'_>, TaskSystem) -> T,
    ) -> T {
        let mut changed = model.clone();
        for (step, task) in model.steps().zip(&mut changed.tasks) {
            task.priority = self.priorities[&step];
        }
        let mut trial = translate(&changed, WorkFactor::NONE);
        let rank = |(&step, &other)| {
            (
                trial.id(step),
                trial.system.tasks[trial.id(other).0].priority,
            )
        };
        for (id, priority) in Vec::from_iter(self.swaps.iter().map(rank)) {
            trial.task(id).priority = priority;
        }
        judge(&ModelBounds::of(&mut trial), trial.system)
    }
}

impl PriorityProposal {
    fn bare(outcome: ProposalOutcome) -> PriorityProposal {
        PriorityProposal {
            outcome,
            priorities: Named::new(),
            ids: Named::new(),
            table: TextTable::new(&["name"], &["now", "proposed", "worst", "slack"]),
        }
    }

    /// Describes a successful search. `bounds` are those with the new `order`.
    fn found(
        model: &Model,
        order: &PriorityAssignment,
        bounds: &ModelBounds<'_>,
    ) -> PriorityProposal {
        let mut proposal = PriorityProposal::bare(ProposalOutcome::Found);
        let mut steps = model.steps();
        for (name, row) in bounds.rows() {
            let numbers = match steps.next() {
                Some(step @ StepRef::Task(task)) => {
                    let new = order.priorities[&step];
                    proposal.priorities.insert(name.clone(), new.into());
                    [model[task].priority, new].map(|priority| priority.to_string())
                }
                Some(step @ StepRef::Message(own)) => {
                    let Some(&StepRef::Message(other)) = order.swaps.get(&step) else {
                        continue;
                    };
                    let ids = [own, other].map(|message| model[message].frame.id());
                    proposal.ids.insert(name.clone(), ids[1].into());
                    ids.map(|id| format!("{id:#x}"))
                }
                None => ["-".into(), "-".into()],
            };
            let figures =
                [wording::worst(row), wording::slack(row)].map(|c| c.unwrap_or("-".into()));
            (proposal.table).add([name.clone()].into_iter().chain(numbers).chain(figures));
        }
        proposal
    }
}

impl PriorityProposal {
    pub(super) fn text(&self, Palette { good, .. }: Palette) -> String {
        match self.outcome {
            ProposalOutcome::Unneeded => "The priorities need no change.".into(),
            ProposalOutcome::NoneExists => {
                "No order of priorities has bounds that meet every deadline.".into()
            }
            ProposalOutcome::NoneFound => {
                "No order of priorities was found that meets every deadline.".into()
            }
            ProposalOutcome::Found => {
                let what = if self.ids.is_empty() {
                    ""
                } else {
                    " and identifiers"
                };
                let table = &self.table;
                format!(
                    "{good}With these priorities{what}, no deadline can be missed:{good:#}{table}"
                )
            }
        }
    }
}
