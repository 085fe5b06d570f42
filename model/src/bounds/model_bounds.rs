//! The bounds of all of a model's tasks, messages and chains.

use probeless_report::trace::Measure;

use super::cost_range::WorkFactor;
use super::data_age::DataAgeAnalysis;
use super::input::AnalysisInput;
use super::loads::{self, ResourceLoad};
use super::subject::SubjectBounds;
use super::translate::translate;
use crate::render::Named;
use crate::spec::Model;

/// The name of the row that has the reaction of `chain`.
pub(super) fn reaction_name(chain: &str) -> String {
    Measure::Reaction.name_for(chain)
}

/// The result of one analysis of a model.
pub(super) struct ModelBounds<'a> {
    pub(super) model: &'a Model,
    pub(super) tasks: Named<SubjectBounds>,
    pub(super) messages: Named<SubjectBounds>,
    /// The latency of each chain, or the age of one that reads.
    pub(super) chains: Named<SubjectBounds>,
    /// The reaction of each chain that reads, under the name that [`reaction_name`] gives.
    pub(super) reactions: Named<SubjectBounds>,
    pub(super) loads: Vec<ResourceLoad<'a>>,
}

impl<'a> ModelBounds<'a> {
    pub(super) fn new(model: &'a Model) -> ModelBounds<'a> {
        ModelBounds::of(&mut translate(model, WorkFactor::NONE))
    }

    pub(super) fn of(input: &mut AnalysisInput<'a>) -> ModelBounds<'a> {
        let (model, bounds) = (input.model, input.settle());
        let mut rows =
            (model.steps()).map(|step| (model.name(step).into(), input.row(step, &bounds)));
        let (mut chains, mut reactions) = (Named::new(), Named::new());
        let mut ages = DataAgeAnalysis::new(input, &bounds);
        for (chain, segments) in model.chains.iter().zip(&input.segments) {
            let row = match model.is_sampled(chain) {
                true => {
                    let [age, reaction] = ages.rows(chain, segments);
                    reactions.insert(reaction_name(&chain.name), reaction);
                    age
                }
                false => input.path_row(&segments[0], chain.deadline, &bounds),
            };
            chains.insert(chain.name.clone(), row);
        }
        ModelBounds {
            model,
            tasks: rows.by_ref().take(model.tasks.len()).collect(),
            messages: rows.collect(),
            chains,
            reactions,
            loads: loads::of(input),
        }
    }

    pub(super) fn rows(&self) -> impl Iterator<Item = (&String, &SubjectBounds)> {
        self.main_rows().chain(&self.reactions)
    }

    /// The rows that need a bound even if they have no deadline. A reaction does not, since a chain
    /// whose last member is sporadic may well have none.
    pub(super) fn main_rows(&self) -> impl Iterator<Item = (&String, &SubjectBounds)> {
        self.tasks.iter().chain(&self.messages).chain(&self.chains)
    }

    /// The reaction of `chain`, if that reads.
    pub(super) fn reaction(&self, chain: &str) -> Option<&SubjectBounds> {
        self.reactions.get(&reaction_name(chain))
    }

    pub(super) fn meets_deadlines(&self) -> bool {
        self.rows().all(|(_, row)| row.meets_deadline())
    }
}
