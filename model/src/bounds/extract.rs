//! The analysis crate's results, as the bounds of a model's tasks, messages and chains.

use std::time::Duration;

use probeless_analysis::response::{Bound, Bounds};
use probeless_core::Overflow;

use super::input::{AnalysisInput, ChainSegment};
use super::subject::{PossibleLoss, SubjectBounds, WorstResponse};
use super::terms;
use crate::render::quoted;
use crate::spec::{MessageRef, StepRef, TriggerEvent};

impl AnalysisInput<'_> {
    pub(super) fn row(&self, step: StepRef, bounds: &Bounds) -> SubjectBounds {
        let id = self.id(step);
        let deadline = self.system.tasks[id.0].deadline;
        let mut row = match self.job_chains.get(&step) {
            Some(&chain) => self.row_of(&bounds.chains[chain], deadline, Duration::ZERO),
            None => self.row_of(&bounds.tasks[id.0], deadline, self.roles[id.0].runtime),
        };
        let events = self.model.release(step).triggers().iter();
        let mut route = events
            .flat_map(|e| self.crossing(e.source(), step))
            .chain([&id]);
        let loss = route.find_map(|id| self.roles[id.0].loss.clone());
        match step {
            StepRef::Task(_) => {
                row.loss = loss
                    .map(PossibleLoss::miss)
                    .or(self.chosen_loss(step, bounds))
            }
            StepRef::Message(message) => {
                row.worst = row.worst.and_then(|w| loss.map_or(Ok(w), Err));
                row.loss = self.overrun(message).map(PossibleLoss::miss);
            }
        }
        self.refuse_unpriced(&mut row, &[step]);
        row
    }

    /// The reason why a receiver can have no room for `message`, which is a loss of the frame too.
    fn overrun(&self, message: MessageRef) -> Option<String> {
        let mut tasks = self.model.tasks.iter().zip(&self.roles);
        tasks.find_map(|(task, role)| {
            let loss = role.loss.as_ref()?;
            (task
                .release
                .triggers()
                .contains(&TriggerEvent::Arrival(message)))
            .then(|| loss.clone())
        })
    }

    /// Takes the bound from a row that has a deadline, if some work along its `path` has no price.
    pub(super) fn refuse_unpriced(&self, row: &mut SubjectBounds, path: &[StepRef]) {
        let why = path.iter().find_map(|&step| self.why_unpriced(step));
        row.is_unpriced = why.is_some();
        if let Some(why) = row.deadline.and(why) {
            row.worst = Err(why);
        }
    }

    fn why_unpriced(&self, step: StepRef) -> Option<String> {
        let StepRef::Task(id) = step else {
            return None;
        };
        let task = &self.model[id];
        if self.model.is_unpriced(task) {
            let name = quoted(&task.name);
            return Some(format!(
                "the work of {name} has no price on the ideal platform"
            ));
        }
        let (stray, name) = (quoted(self.stray_actions.get(&id)?), quoted(&task.name));
        Some(format!(
            "the platform has no cost for {name}, and has one for {stray}, which names nothing. \
             Rename or remove that entry"
        ))
    }

    /// Converts one bound of the analysis. `runtime` is how much of a job's cost is really
    /// overhead.
    fn row_of(
        &self,
        bound: &Bound,
        deadline: Option<Duration>,
        runtime: Duration,
    ) -> SubjectBounds {
        let worst = bound.worst.as_ref().map(|worst| WorstResponse {
            response: worst.response,
            with_jitter: worst.with_jitter,
            backlog: worst.backlog,
            parts: terms::of(self, &worst.parts, runtime),
            before_release: worst.before_release,
            is_closed_form: worst.is_closed_form,
        });
        SubjectBounds::new(
            bound.best,
            worst.map_err(|&cause| self.words(cause)),
            deadline,
        )
    }

    /// The way in which the file asks for jobs of `step` to be given up, if that can happen.
    pub(super) fn chosen_loss(&self, step: StepRef, bounds: &Bounds) -> Option<PossibleLoss> {
        let StepRef::Task(id) = step else { return None };
        let (task, worst) = (&self.model[id], bounds.tasks[id.0].worst.as_ref());
        let fills = |&(room, _): &_| worst.map_or(true, |worst| worst.backlog > room as u64);
        let name = quoted(&task.name);
        let overflow = task
            .max_pending
            .filter(fills)
            .map(|(_, overflow)| PossibleLoss {
                why: format!("{name} may need more than its `max_pending`"),
                is_miss: overflow != Overflow::DropOldest,
            });
        let abort = (!task.abort_on.is_empty()).then(|| PossibleLoss {
            why: format!("{name} has `abort_on`"),
            is_miss: false,
        });
        overflow
            .into_iter()
            .chain(abort)
            .max_by_key(|loss| loss.is_miss)
    }

    /// The bounds on the latency of `segment`.
    pub(super) fn path_row(
        &self,
        segment: &ChainSegment,
        deadline: Option<Duration>,
        bounds: &Bounds,
    ) -> SubjectBounds {
        let (model, &ChainSegment { members, chain }) = (self.model, segment);
        let mut row = self.row_of(&bounds.chains[chain], deadline, Duration::ZERO);
        let losses = (members.iter()).filter_map(|&step| self.chosen_loss(step, bounds));
        row.loss = losses.min_by_key(|loss| !loss.is_miss);
        let mut path = self.system.chains[chain].path.iter();
        let mut refusal = path.find_map(|id| self.roles[id.0].loss.clone());
        let hops = || members.array_windows::<2>().copied();
        let has_detour = |&hop: &_| {
            let mut known = self.detours.borrow_mut();
            *known
                .entry(hop)
                .or_insert_with(|| model.has_detour(hop, false))
        };
        if let Some(hop) = hops().find(has_detour) {
            // A run counts whichever way gets there first, which may be the only one.
            let best = |&step: &StepRef| bounds.tasks[self.id(step).0].best;
            row.best = (members.iter().map(best)).fold(Duration::ZERO, Duration::saturating_add);
            if row.loss.is_some() || hops().any(|hop| model.check_certain(hop).is_err()) {
                let [from, to] = hop.map(|step| model.name(step));
                refusal = Some(format!("\"{from}\" also leads to \"{to}\" by another way"));
            }
        }
        row.worst = row.worst.and_then(|worst| refusal.map_or(Ok(worst), Err));
        self.refuse_unpriced(&mut row, members);
        row
    }
}
