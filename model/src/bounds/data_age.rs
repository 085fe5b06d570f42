//! The age and the reaction of chains that read, after Dürr, von der Brüggen, Chen and Chen,
//! "End-to-End Timing Analysis of Sporadic Cause-Effect Chains in Distributed Systems" (2019).
//!
//! Reads cut such a chain into *segments*, within which each member releases the next. A job that
//! reads a segment's output was released before the next output was written. That is at most the
//! longest gap between the segment's releases, and its latency, after the release that gave the data.
//! The age is the sum of those and the last segment's latency. The reaction has the last gap too.

use std::time::Duration;

use probeless_analysis::response::{Bounds, Resource};

use super::gaps::ReleaseGaps;
use super::input::{AnalysisInput, ChainSegment, UNORDERED_DELAY};
use super::subject::{SubjectBounds, WorstResponse};
use super::terms::{BoundTerm, TermKind};
use crate::render::quoted;
use crate::spec::{ChainDef, StepRef};

/// The terms of a worst case, or the reason why it has none.
type Terms = Result<Vec<BoundTerm>, String>;

/// The bounds of one analysis, as far as they decide how old data can get.
pub(super) struct DataAgeAnalysis<'a, 'b> {
    input: &'b AnalysisInput<'a>,
    bounds: &'b Bounds,
    gaps: ReleaseGaps<'a, 'b>,
}

impl<'a, 'b> DataAgeAnalysis<'a, 'b> {
    pub(super) fn new(input: &'b AnalysisInput<'a>, bounds: &'b Bounds) -> Self {
        let gaps = ReleaseGaps::new(input, bounds);
        DataAgeAnalysis {
            input,
            bounds,
            gaps,
        }
    }

    /// The bounds on the age and on the reaction of `chain`, which has at least one segment.
    pub(super) fn rows(
        &mut self,
        chain: &ChainDef,
        segments: &[ChainSegment],
    ) -> [SubjectBounds; 2] {
        let (earlier, last) = (
            &segments[..segments.len() - 1],
            &segments[segments.len() - 1],
        );
        let age = self.age(chain, segments);
        let reaction = age.clone().and_then(|mut terms| {
            earlier
                .iter()
                .try_for_each(|segment| self.check_sole_source(segment))?;
            terms.extend(self.output_gap(last)?);
            Ok(terms)
        });
        let max_age = chain.deadline.into_iter().chain(chain.max_age).min();
        let mut rows = [row(age, max_age), row(reaction, chain.max_reaction)];
        // Where releases alone also make up the path, a run holds those passes to a plain deadline too.
        let has_passes = (chain.path.array_windows()).all(|&hop| self.input.model.is_release(hop));
        if let (Ok(age), Some(_)) = (&mut rows[0].worst, chain.deadline.filter(|_| has_passes)) {
            let paths = segments
                .iter()
                .map(|one| self.input.path_row(one, None, self.bounds));
            let times = paths.map(|row| row.worst.map_or(Duration::MAX, |worst| worst.with_jitter));
            let pass = times.fold(Duration::ZERO, Duration::saturating_add);
            age.with_jitter = age.with_jitter.max(pass);
        }
        rows[0].loss = self.input.path_row(last, None, self.bounds).loss;
        rows.iter_mut()
            .for_each(|row| self.input.refuse_unpriced(row, &chain.path));
        rows
    }

    fn age(&mut self, chain: &ChainDef, segments: &[ChainSegment]) -> Terms {
        // A job without the chain's data may yet be handed older data by another way.
        if let Err(why) = segments
            .iter()
            .try_for_each(|one| self.check_sole_source(one))
            && (chain.path.array_windows()).any(|&hop| self.input.model.has_detour(hop, true))
        {
            return Err(format!("{why}, which may bring older data"));
        }
        let mut terms = Vec::new();
        for (place, segment) in segments.iter().enumerate() {
            let latency = self.latency(segment)?;
            let Some(next) = segments.get(place + 1) else {
                terms.extend(latency);
                break;
            };
            terms.extend(self.output_gap(segment)?);
            match self.goes_first(segment, next.members[0]) {
                Some(wait) => terms.push(self.term(TermKind::Step, segment, wait)),
                None => terms.extend(latency),
            }
        }
        Ok(terms)
    }

    /// The most time from a release of the first member until the last has written.
    fn latency(&self, segment: &ChainSegment) -> Terms {
        let (model, first) = (self.input.model, segment.members[0]);
        let worst = self.input.path_row(segment, None, self.bounds).worst?;
        let StepRef::Task(task) = first else {
            return Ok(worst.parts);
        };
        match model
            .release(first)
            .period()
            .filter(|_| model[task].is_let())
        {
            None => Ok(worst.parts),
            Some(period) => {
                let period = self.input.true_time(first, period);
                if worst.with_jitter > period.least {
                    let name = quoted(model.name(first));
                    return Err(format!(
                        "a job of {name} may be late for its write under \"let\""
                    ));
                }
                Ok(vec![self.term(TermKind::Let, segment, period.most)])
            }
        }
    }

    /// The most by which the next output that stays can belong to a later release than the last one.
    fn output_gap(&mut self, segment: &ChainSegment) -> Terms {
        let (model, row) = (
            self.input.model,
            self.input.path_row(segment, None, self.bounds),
        );
        if let Some(loss) = row.loss {
            return Err(loss.why);
        }
        segment
            .members
            .array_windows()
            .try_for_each(|&hop| model.check_certain(hop))?;
        let first = segment.members[0];
        let gap = match (first, model.release(first).period()) {
            // Jitter moves neither the read nor the write.
            (StepRef::Task(task), Some(period)) if model[task].is_let() => {
                self.input.true_time(first, period).most
            }
            _ => self.gaps.longest(first)?,
        };
        let mut terms = vec![self.term(TermKind::Gap, segment, gap)];
        // An output that was overtaken replaces all that were released before it arrived.
        let mut path = self.input.system.chains[segment.chain].path.iter();
        if path.any(|id| self.input.system.tasks[id.0].resource == UNORDERED_DELAY) {
            terms.push(self.term(TermKind::Reordering, segment, row.worst?.response));
        }
        Ok(terms)
    }

    /// The time from a release of a segment's only task until `reader` can no longer start before that
    /// job has ended, if there is one.
    fn goes_first(&self, segment: &ChainSegment, reader: StepRef) -> Option<Duration> {
        let (model, system) = (self.input.model, &self.input.system);
        let (&[StepRef::Task(writer)], StepRef::Task(reader)) = (segment.members, reader) else {
            return None;
        };
        let [first, second] = [writer, reader].map(|task| &system.tasks[task.0]);
        let (writer, reader) = (&model[writer], &model[reader]);
        let has_one_core = system.resources[first.resource.0] == Resource::Processor { cores: 1 };
        let shares_core = has_one_core || (first.core.is_some() && first.core == second.core);
        let never_waits = first.critical_sections.is_empty()
            && writer.work.requests.is_empty()
            && !writer.is_writer();
        let is_implicit = !writer.is_let() && !reader.is_let();
        (shares_core && writer.priority > reader.priority && never_waits && is_implicit)
            .then_some(*first.latency.end())
    }

    /// Refuses a segment in which some jobs write an output that has none of the chain's data.
    fn check_sole_source(&self, segment: &ChainSegment) -> Result<(), String> {
        let model = self.input.model;
        for &[from, to] in segment.members.array_windows() {
            let mut sources = model
                .release(to)
                .triggers()
                .iter()
                .map(|event| event.source());
            if let Some(other) = sources.find(|&source| source != from) {
                let [to, other] = [to, other].map(|step| quoted(model.name(step)));
                return Err(format!("{to} is also released by {other}"));
            }
        }
        Ok(())
    }

    fn term(&self, kind: TermKind, segment: &ChainSegment, time: Duration) -> BoundTerm {
        BoundTerm::new(
            self.input,
            kind,
            Some(self.input.id(segment.members[0])),
            time,
        )
    }
}

fn row(terms: Terms, limit: Option<Duration>) -> SubjectBounds {
    let worst = terms.and_then(|mut parts| {
        parts.retain(|part| !part.time.is_zero());
        let times = parts.iter().map(|part| part.time);
        let total = times.fold(Duration::ZERO, Duration::saturating_add);
        if total.as_nanos() >= u64::MAX.into() {
            return Err("its data can be over 584 years old".to_owned());
        }
        Ok(WorstResponse {
            response: total,
            with_jitter: total,
            backlog: 0,
            parts,
            before_release: Duration::ZERO,
            is_closed_form: false,
        })
    });
    SubjectBounds::new(Duration::ZERO, worst, limit)
}
