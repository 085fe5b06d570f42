//! The paths through the model that the passes of each chain took.

use std::collections::BTreeMap;
use std::iter::successors;
use std::time::Duration;

use probeless_report::trace::{
    ActionTiming, ChainRecord, CriticalPath, Measure, PathSegment, Trace,
};
use probeless_types::Time;

use super::jobs::{JobOwner, ObservedJob};
use super::model::DerivedModel;
use super::reads::ReadGraph;
use super::tasks;
use super::text::{TomlSection, UniqueNames, duration, quoted};
use super::triggers::TriggerGraph;

/// The most steps of a path that a file can hold.
const MAX_STEPS: usize = 1_000;

/// The most paths of one chain.
const MAX_PATHS: usize = 16;

struct PathFinder<'a> {
    trace: &'a Trace,
    jobs: &'a [ObservedJob],
    triggers: &'a TriggerGraph,
    reads: &'a ReadGraph<'a>,
    /// The jobs that finished at each time.
    ending: BTreeMap<Time, Vec<usize>>,
}

impl<'a> PathFinder<'a> {
    fn new(model: &'a DerivedModel) -> PathFinder<'a> {
        let mut ending = BTreeMap::<Time, Vec<usize>>::new();
        for (place, job) in model.jobs.iter().enumerate() {
            // A job that has absorbed others ends later than its own action.
            let end = model
                .trace
                .actions
                .get(place)
                .map(|action| action.timing.end);
            if job.is_finished() && !model.trace.chains.is_empty() {
                ending
                    .entry(end.unwrap_or(Time::ZERO + job.end))
                    .or_default()
                    .push(place);
            }
        }
        PathFinder {
            trace: model.trace,
            jobs: model.jobs,
            triggers: &model.triggers,
            reads: &model.reads,
            ending,
        }
    }

    /// The paths of streams that `chain` took, the commonest first, or why it has none.
    fn paths(&self, chain: &ChainRecord) -> Result<Vec<Vec<usize>>, String> {
        let mut counts = BTreeMap::<_, usize>::new();
        for route in &chain.routes {
            let path = match chain.measure {
                Measure::Response => self.path(route).ok_or_else(|| self.obstacle(route)),
                _ => (self
                    .reads
                    .path(route, self.triggers, |it| self.action_of(it)))
                .ok_or_else(|| {
                    "its data took a way that is neither a trigger nor a read as a job starts, as \
                     it does under logical execution time"
                        .to_owned()
                }),
            };
            *counts.entry(path?).or_default() += 1;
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
        // A pass can begin with the action that queued its first job.
        let queued = (self.action_of(first)).and_then(|action| self.jobs[action].absorbed_by);
        let is_first = |&job: &usize| {
            self.jobs[job].since == route.since.since_start()
                && match self.leg(job) {
                    Some(leg) => route.actions().next() == Some(leg) || queued == Some(job),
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
            let job = self.jobs[job].absorbed_by.unwrap_or(job);
            let back = successors(Some(job), |&job| self.triggers.parent(job, self.jobs));
            back.take(MAX_STEPS).collect()
        })
    }

    /// The place among the trace's actions of a segment that is one.
    fn action_of(&self, segment: &PathSegment) -> Option<usize> {
        let PathSegment::Action(timing) = segment else {
            return None;
        };
        let is_same = |it: &ActionTiming| (it.unit, it.start) == (timing.unit, timing.start);
        let ending = self.ending.get(&timing.end)?.iter().copied();
        (ending.clone().find(|&job| self.leg(job) == Some(timing))).or_else(|| {
            ending
                .clone()
                .find(|&job| self.leg(job).is_some_and(is_same))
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
        let (finder, mut entries) = (PathFinder::new(self), Vec::new());
        let chains = self.trace.chains.iter().enumerate();
        for (place, chain) in chains.filter(|(_, chain)| chain.part_of.is_none()) {
            let paths = finder.paths(chain).and_then(|paths| {
                for [source, reader] in paths.iter().flat_map(|path| self.read_hops(path)) {
                    let is_released = self
                        .triggers
                        .sources(reader)
                        .any(|(it, always)| it == source && always);
                    if chain.measure != Measure::Response && !is_released {
                        (self.reads)
                            .check_freshness(&self.streams[source], &self.streams[reader])?;
                    }
                }
                Ok(paths)
            });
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
                self.set_age_limits(&mut entry, place, self.read_hops(path).next().is_some());
                if let Some(tolerance) = chain.terms.tolerance {
                    tasks::set_tolerance(&mut entry, deadline, tolerance, paths.len() == 1);
                }
                entries.push(entry);
            }
        }
        entries
    }

    /// The pairs of neighbours in `path` of which the second reads the first.
    fn read_hops(&self, path: &[usize]) -> impl Iterator<Item = [usize; 2]> {
        (path.array_windows().copied()).filter(|&[source, reader]| {
            (self.reads.sources(&self.streams[reader], &self.triggers)).contains(&source)
        })
    }

    /// Carries over the limits on the age and the reaction of the chain at `place`.
    fn set_age_limits(&self, entry: &mut TomlSection, place: usize, has_read: bool) {
        let parts = self
            .trace
            .chains
            .iter()
            .filter(|it| it.part_of == Some(place));
        for (part, limit) in parts.filter_map(|part| Some((part, Duration::from(part.deadline?)))) {
            let key = if part.measure == Measure::Age {
                "max_age"
            } else {
                "max_reaction"
            };
            match has_read && !limit.is_zero() {
                true => entry.set(key, duration(limit)),
                false => entry.omit(format_args!(
                    "has a `{key}`, which a file gives only to a chain that reads, and above zero"
                )),
            }
        }
    }
}
