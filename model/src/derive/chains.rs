//! The paths through the model that the passes of each chain took.

use std::collections::BTreeMap;
use std::iter::successors;

use probeless_report::trace::{ActionTiming, CriticalPath, PathSegment, Trace};
use probeless_types::Time;

use super::jobs::{JobOwner, ObservedJob};
use super::model::DerivedModel;
use super::tasks;
use super::text::{TomlSection, UniqueNames, quoted};
use super::triggers::TriggerGraph;

/// The most steps of a path that a file can hold.
const MAX_STEPS: usize = 1_000;

/// The most paths of one chain.
const MAX_PATHS: usize = 16;

/// For each chain its paths of streams, the commonest first, or why it has none.
fn paths(
    trace: &Trace,
    jobs: &[ObservedJob],
    triggers: &TriggerGraph,
) -> Vec<Result<Vec<Vec<usize>>, String>> {
    if trace.chains.is_empty() {
        return Vec::new();
    }
    let mut ending = BTreeMap::<Time, Vec<usize>>::new();
    for (place, job) in jobs.iter().enumerate().filter(|(_, job)| job.is_finished()) {
        ending.entry(Time::ZERO + job.end).or_default().push(place);
    }
    let finder = PathFinder {
        trace,
        jobs,
        triggers,
        ending,
    };
    Vec::from_iter(trace.chains.iter().map(|chain| finder.paths(&chain.routes)))
}

struct PathFinder<'a> {
    trace: &'a Trace,
    jobs: &'a [ObservedJob],
    triggers: &'a TriggerGraph,
    /// The jobs that finished at each time.
    ending: BTreeMap<Time, Vec<usize>>,
}

impl PathFinder<'_> {
    fn paths(&self, routes: &[CriticalPath]) -> Result<Vec<Vec<usize>>, String> {
        let mut counts = BTreeMap::<_, usize>::new();
        for route in routes {
            let path = self.path(route).ok_or_else(|| self.obstacle(route))?;
            *counts.entry(path).or_default() += 1;
        }
        let mut paths = Vec::from_iter(counts.keys().cloned());
        paths.sort_by_key(|path| std::cmp::Reverse(counts[path]));
        match paths.len() {
            0 => Err("no pass finished".to_owned()),
            1..=MAX_PATHS => Ok(paths),
            _ => Err("its passes took too many different paths".to_owned()),
        }
    }

    /// The reason why `route` is no path of the model.
    fn obstacle(&self, route: &CriticalPath) -> String {
        let earliest = self
            .triggers_of(route)
            .next()
            .and_then(|back| back.last().copied());
        let Some(ObservedJob {
            owner: JobOwner::Unit(unit),
            parent,
            ..
        }) = earliest.map(|job| &self.jobs[job])
        else {
            return "a pass waited for a timer or a channel".to_owned();
        };
        let name = quoted(&self.trace.units[unit.index()].name);
        match parent {
            Some(_) => format!("the trigger of {name} is left out"),
            None => format!("in one pass {name} waited for a timer or a channel"),
        }
    }

    /// The streams from the beginning of `route` to its end, if triggers join them.
    fn path(&self, route: &CriticalPath) -> Option<Vec<usize>> {
        let first = route.segments.first()?;
        let is_first = |&job: &usize| {
            self.jobs[job].since == route.since.since_start()
                && match self.leg(job) {
                    Some(leg) => route.actions().next() == Some(leg),
                    None => matches!(first, PathSegment::Wait(..)),
                }
        };
        self.triggers_of(route).find_map(|back| {
            let jobs = back[..=back.iter().position(is_first)?].iter().rev();
            Some(jobs.map(|&job| self.triggers.stream_of[job]).collect())
        })
    }

    /// Each job that can be the last of `route`, followed by the one that triggers it, and so on.
    fn triggers_of(&self, route: &CriticalPath) -> impl Iterator<Item = Vec<usize>> {
        let lasts = route.segments.last().into_iter().flat_map(move |last| {
            let ending = self.ending.get(&last.end()).into_iter().flatten();
            ending.filter(move |&&job| match last {
                PathSegment::Action(leg) => self.leg(job) == Some(leg),
                PathSegment::Wait(..) | PathSegment::Await(..) => {
                    self.is_frame_that_ends(job, last)
                }
            })
        });
        lasts.map(|&job| {
            let back = successors(Some(job), |&job| self.triggers.parent(job, self.jobs));
            back.take(MAX_STEPS).collect()
        })
    }

    fn leg(&self, job: usize) -> Option<&ActionTiming> {
        self.trace.actions.get(job).map(|act| &act.timing)
    }

    fn is_frame_that_ends(&self, job: usize, last: &PathSegment) -> bool {
        let place = job.checked_sub(self.trace.actions.len());
        let frame = place.and_then(|place| self.trace.network.frames.get(place));
        frame.is_some_and(|frame| frame.route.segments.last() == Some(last))
    }
}

impl DerivedModel<'_> {
    pub(super) fn chains(
        &self,
        top: &mut TomlSection,
        names: &mut UniqueNames,
    ) -> Vec<TomlSection> {
        let (all, mut entries) = (paths(self.trace, self.jobs, &self.triggers), Vec::new());
        let chains = self.trace.chains.iter().zip(all);
        for (chain, paths) in chains.filter(|(chain, _)| chain.part_of.is_none()) {
            if let Err(why) = &paths {
                top.omit(format_args!(
                    "the chain {} is left out: {why}",
                    quoted(&chain.name)
                ));
            }
            let paths = paths.unwrap_or_default();
            for path in &paths {
                let mut entry = TomlSection::named("chain", &names.take(&chain.name, None));
                entry.list("path", path.iter().map(|&step| quoted(&self.names[step])));
                let deadline = chain.deadline.map(Into::into);
                tasks::set_deadline(&mut entry, deadline);
                if let Some(tolerance) = chain.terms.tolerance {
                    tasks::set_tolerance(&mut entry, deadline, tolerance, paths.len() == 1);
                }
                entries.push(entry);
            }
        }
        entries
    }
}
