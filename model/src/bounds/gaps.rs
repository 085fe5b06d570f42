//! The longest time that a task or a message can go without a release.

use std::collections::BTreeMap;
use std::time::Duration;

use probeless_analysis::response::Bounds;

use super::cost_range::CostRange;
use super::input::AnalysisInput;
use crate::render::quoted;
use crate::spec::{ClockPattern, ReleaseRule, StepRef};

/// The longest gap between releases, or the reason why releases may stop, for each step asked about.
pub(super) struct ReleaseGaps<'a, 'b> {
    input: &'b AnalysisInput<'a>,
    bounds: &'b Bounds,
    known: BTreeMap<StepRef, Result<Duration, String>>,
}

impl<'a, 'b> ReleaseGaps<'a, 'b> {
    pub(super) fn new(input: &'b AnalysisInput<'a>, bounds: &'b Bounds) -> Self {
        let known = BTreeMap::new();
        ReleaseGaps {
            input,
            bounds,
            known,
        }
    }

    /// The most time from a release of `step` to its next.
    pub(super) fn longest(&mut self, step: StepRef) -> Result<Duration, String> {
        // Not by recursion, since a path can be thousands of tasks long.
        let mut open = vec![step];
        while let Some(&step) = open.last() {
            let (before, events) = (open.len(), self.input.model.release(step).triggers());
            let sources = events.iter().map(|event| event.source());
            open.extend(sources.filter(|source| !self.known.contains_key(source)));
            if open.len() == before {
                self.known.insert(step, self.work_out(step));
                open.pop();
            }
        }
        self.known[&step].clone()
    }

    /// The gap of `step`, once those of its sources are known.
    fn work_out(&self, step: StepRef) -> Result<Duration, String> {
        let name = quoted(self.input.model.name(step));
        let (pattern, jitter) = match self.input.model.release(step) {
            ReleaseRule::Timed {
                pattern, jitter, ..
            } => (pattern, jitter),
            // Whatever the offsets, any one source may be the only one that has begun.
            ReleaseRule::On(events) => {
                let mut gaps = events
                    .iter()
                    .map(|event| self.by_source(event.source(), step));
                return gaps.try_fold(Duration::ZERO, |most, gap| Ok(most.max(gap?)));
            }
        };
        let gap = match pattern {
            ClockPattern::Every(period) => CostRange::new(*period, *period),
            ClockPattern::Apart(gap) => CostRange::of(gap, "gap", &name),
            ClockPattern::At(_) => {
                return Err(format!("{name} has no release after those of `at`"));
            }
        };
        let gap = gap + CostRange::of(jitter, "jitter", &name);
        gap.why
            .map_or(Ok(self.input.true_time(step, gap.most).most), Err)
    }

    /// The longest gap between the releases that `source` gives `step`.
    fn by_source(&self, source: StepRef, step: StepRef) -> Result<Duration, String> {
        let input = self.input;
        input.model.check_certain([source, step])?;
        if let Some(loss) = input.chosen_loss(source, self.bounds) {
            return Err(loss.why);
        }
        let (mut gap, first) = (self.known[&source].clone()?, [input.id(source)]);
        for id in first
            .iter()
            .chain(input.tail(source))
            .chain(input.crossing(source, step))
        {
            if let Some(why) = &input.roles[id.0].loss {
                return Err(why.clone());
            }
            let bound = &self.bounds.tasks[id.0];
            let worst = bound.worst.as_ref().map_err(|&cause| input.words(cause))?;
            gap = gap.saturating_add(worst.response.saturating_sub(bound.best));
        }
        Ok(gap)
    }
}
