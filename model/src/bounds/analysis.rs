//! The analysis of a model as its users see it: the bounds, and all that is set beside them.

use std::time::Duration;

use probeless_report::Report;
use probeless_sim::Sim;
use probeless_types::Result;

use super::model_bounds::ModelBounds;
use super::proposal::PriorityProposal;
use super::sizing::BufferSizes;
use super::subject::SubjectBounds;
use crate::build::ModelRunner;
use crate::render::{Named, find_named, quoted, span};
use crate::spec::Model;

/// The bounds that no run of a [`Model`] can exceed, whatever its offsets.
///
/// `Display` prints them as `probeless analyze` does. A method that takes the `name` of a task,
/// a message or a chain panics if the model has no such name. For a chain that reads, the
/// chain's name stands for its age, and a name such as `"loop (reaction)"` for its reaction.
pub struct ModelAnalysis<'a> {
    pub(super) bounds: ModelBounds<'a>,
    /// The figures of each buffer by its reader, once they have been found.
    pub(super) buffers: Named<BufferSizes<'a>>,
    /// How many runs a search has made.
    pub(super) runs: u64,
    pub(super) proposal: Option<PriorityProposal>,
}

impl Model {
    /// Bounds the responses of every task, message and chain.
    pub fn analyze(&self) -> ModelAnalysis<'_> {
        ModelAnalysis {
            bounds: ModelBounds::new(self),
            buffers: Named::new(),
            runs: 0,
            proposal: None,
        }
    }
}

impl ModelAnalysis<'_> {
    /// Returns whether everything has a bound, no deadline can be missed, and the model omits
    /// nothing. This is when `probeless analyze` has the exit status 0.
    #[must_use]
    pub fn passed(&self) -> bool {
        let passes = |row: &SubjectBounds| row.meets_deadline() && !row.is_refuted();
        self.bounds.main_rows().all(|(_, row)| row.worst.is_ok())
            && self.bounds.rows().all(|(_, row)| passes(row))
            && self.bounds.model.omissions().is_empty()
    }

    /// Panics with the tables unless the analysis [passed](Self::passed).
    #[track_caller]
    pub fn assert_passed(&self) {
        assert!(self.passed(), "{self}");
    }

    /// Returns a time that no response of `name` is shorter than.
    #[track_caller]
    pub fn best(&self, name: &str) -> Duration {
        find_named(self.bounds.rows(), name).best
    }

    /// Returns a time that no response of `name` is longer than, counted from the actual release.
    ///
    /// There is none if `name` has no bound, can lose a job or does work that has no price, or if
    /// the file has `unmodelled`.
    #[track_caller]
    pub fn worst(&self, name: &str) -> Option<Duration> {
        let row = find_named(self.bounds.rows(), name);
        let can_lose = row.loss.as_ref().is_some_and(|loss| loss.is_miss);
        let is_proven = !can_lose && !row.is_unpriced && self.bounds.model.unmodelled.is_empty();
        Some(row.worst.as_ref().ok().filter(|_| is_proven)?.response)
    }

    /// Returns whether `name` has a deadline or another limit, and is proven to meet each.
    #[must_use]
    #[track_caller]
    pub fn meets_deadline(&self, name: &str) -> bool {
        let row = find_named(self.bounds.rows(), name);
        let reaction = self.bounds.reaction(name);
        let limited = [Some(row), reaction]
            .into_iter()
            .flatten()
            .filter(|row| row.deadline.is_some());
        let mut limited = limited.peekable();
        limited.peek().is_some()
            && limited.all(SubjectBounds::meets_deadline)
            && self.worst(name).is_some()
    }

    /// Panics with the tables unless `name` has a [worst case](Self::worst) within `limit`.
    #[track_caller]
    pub fn assert_within(&self, name: &str, limit: Duration) {
        let is_within = self.worst(name).is_some_and(|worst| worst <= limit);
        let (name, limit) = (quoted(name), span(limit));
        assert!(
            is_within,
            "{name} is not proven to respond within {limit}.\n{self}"
        );
    }

    /// Adds the figures of each buffer, which takes many analyses.
    #[doc(hidden)]
    pub fn size_buffers(&mut self) {
        self.buffers = self.bounds.buffer_sizes();
    }

    /// Adds priorities that meet every deadline, or the reason why there are none.
    #[doc(hidden)]
    pub fn propose(&mut self) {
        self.proposal = Some(self.bounds.propose());
    }

    /// Makes the next run of the search, and sets its responses beside the bounds.
    #[doc(hidden)]
    pub fn search(&mut self, runner: &ModelRunner<'_>, sim: Sim) -> Result<Report> {
        let outcome = self.bounds.search(runner, sim, self.runs);
        self.runs += 1;
        outcome
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use probeless_types::{ms, ns};

    use super::*;

    #[test]
    fn a_run_that_lies_outside_either_bound_is_flagged() {
        let file = Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples/systems");
        let model = &Model::load(file.join("rate_monotonic.toml")).unwrap();
        let (duration, mut analysis) = (ms(12), model.analyze());
        // Every job of `sample` takes 1 ms, and the first of `log` takes 10.
        analysis.bounds.tasks["sample"].best += ns(1);
        analysis.bounds.tasks["log"]
            .worst
            .as_mut()
            .unwrap()
            .response -= ns(1);
        assert!(analysis.passed());

        let runner = ModelRunner::new(model, duration);
        analysis.search(&runner, runner.sim()).unwrap();
        let text = analysis.to_string();
        assert!(
            !analysis.passed() && text.contains("OUTSIDE 10 ms"),
            "{text}"
        );
        assert!(
            text.contains(r#" of "sample" and "log". That is a fault"#),
            "{text}"
        );
    }
}
