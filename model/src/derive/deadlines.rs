//! The deadlines of jobs that take several actions.
//!
//! A file's task stands for single actions. Where one job has several, its deadline must hold for
//! all of them together, so it goes on a chain through their tasks.

use std::collections::{BTreeMap, BTreeSet};
use std::iter::successors;
use std::time::Duration;

use probeless_report::trace::{CriticalPath, JobOutcome, PathSegment, WaitKind};

use super::jobs::{JobOwner, ObservedJob};
use super::model::DerivedModel;
use super::tasks;
use super::text::{TomlSection, UniqueNames, quoted};
use crate::results::ResultTables;

/// The most actions of one job that a chain is written for.
const MAX_ACTIONS: usize = 16;

/// The jobs of one actor or task.
#[derive(Default)]
struct MultiActionJobs {
    /// The streams of each job that has several actions, in order.
    paths: BTreeSet<Vec<usize>>,
    /// The longest time from the release of a job's first action to the end of its last.
    longest: Duration,
    /// Whether some action went on from the one before, and no trigger of the file says so.
    is_broken: bool,
}

impl DerivedModel<'_> {
    /// The chains that carry the deadlines of whole jobs. `seen` has the responses of the trace.
    pub(super) fn job_chains(
        &self,
        seen: &ResultTables,
        top: &mut TomlSection,
        names: &mut UniqueNames,
    ) -> Vec<TomlSection> {
        let mut entries = Vec::new();
        let waiting = (self.trace.jobs.iter())
            .filter(|one| one.job.outcome == JobOutcome::Finished && waits_midway(&one.job.route));
        let waiting = BTreeSet::from_iter(waiting.map(|one| one.unit.index()));
        for (unit, joined) in self.joined_jobs() {
            let has_waited = waiting.contains(&unit);
            let unit = &self.trace.units[unit];
            let response = seen.tasks.get(&unit.name).map(|row| row.response.max());
            if joined.is_broken || has_waited || response > Some(joined.longest) {
                top.omit(format_args!(
                    "the deadline of {} is for whole jobs, which wait between their actions",
                    quoted(&unit.name)
                ));
            }
            for path in joined.paths {
                let mut entry = TomlSection::named("chain", &names.take(&unit.name, Some("job")));
                entry.explain("The actions of one job, whose deadline is for them all.");
                entry.list("path", path.iter().map(|&step| quoted(&self.names[step])));
                tasks::set_deadline(&mut entry, unit.deadline.map(Into::into));
                entries.push(entry);
            }
        }
        entries
    }

    /// The jobs of each unit that has a deadline.
    fn joined_jobs(&self) -> BTreeMap<usize, MultiActionJobs> {
        let mut all = BTreeMap::<usize, MultiActionJobs>::new();
        for (place, job) in self.jobs.iter().enumerate().take(self.trace.actions.len()) {
            let JobOwner::Unit(unit) = job.owner else {
                continue;
            };
            if self.trace.units[unit.index()].deadline.is_none() || job.absorbed_by.is_some() {
                continue;
            }
            let joined = all.entry(unit.index()).or_default();
            let is_own = |&parent: &usize| self.jobs[parent].owner == job.owner;
            let before = |&action: &usize| self.triggers.parent(action, self.jobs).filter(is_own);
            let actions = Vec::from_iter(successors(Some(place), before).take(MAX_ACTIONS));
            let first = &self.jobs[actions[actions.len() - 1]];
            let untied = first.parent.filter(is_own);
            // An interval's first tick follows the task's start at once, and begins a job of its own.
            joined.is_broken |= untied.is_some_and(|parent| !is_start(&self.jobs[parent]));
            joined.longest = joined.longest.max(job.until.saturating_sub(first.since));
            if actions.len() > 1 {
                let streams = actions
                    .iter()
                    .rev()
                    .map(|&one| self.triggers.stream_of[one]);
                joined.paths.insert(streams.collect());
            }
        }
        all
    }
}

/// Whether a job spent time after its first action in a wait that no task of a file stands for.
fn waits_midway(route: &CriticalPath) -> bool {
    let is_wait = |segment: &PathSegment| !matches!(segment, PathSegment::Action(_));
    let mut rest = route.spans().skip_while(|(_, segment)| is_wait(segment));
    let is_for_lock =
        |it: &PathSegment| matches!(it, PathSegment::Await(wait, _) if wait.kind == WaitKind::Lock);
    rest.any(|(span, segment)| is_wait(segment) && !is_for_lock(segment) && !span.is_empty())
}

fn is_start(job: &ObservedJob) -> bool {
    job.cause.is_none() && job.parent.is_none() && job.since.is_zero()
}
