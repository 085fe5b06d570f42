//! The `reads` of tasks, and the paths of the chains that sample.

use std::collections::{BTreeMap, BTreeSet};
use std::iter::successors;

use probeless_report::trace::{CriticalPath, PathSegment, Trace};

use super::jobs::ObservedJob;
use super::streams::JobStream;
use super::text::quoted;
use super::triggers::TriggerGraph;

/// The most frames that may lie between two jobs of a path.
const MAX_FRAMES: usize = 8;

/// The writes that the jobs of a trace read from watches.
pub(super) struct ReadGraph<'a> {
    trace: &'a Trace,
    jobs: &'a [ObservedJob],
    /// Each job that read, with the jobs whose writes it saw.
    writers: BTreeMap<usize, BTreeSet<usize>>,
}

impl<'a> ReadGraph<'a> {
    pub(super) fn new(trace: &'a Trace, jobs: &'a [ObservedJob]) -> ReadGraph<'a> {
        let mut writers = BTreeMap::<usize, BTreeSet<usize>>::new();
        for read in &trace.reads {
            let own = writers.entry(whole_job(jobs, read.action)).or_default();
            own.extend(read.writer.map(|writer| whole_job(jobs, writer)));
        }
        ReadGraph {
            trace,
            jobs,
            writers,
        }
    }

    fn writers_of(&self, job: usize) -> impl Iterator<Item = usize> {
        self.writers.get(&job).into_iter().flatten().copied()
    }

    /// The other streams whose output `reader` has read.
    pub(super) fn sources(&self, reader: &JobStream, triggers: &TriggerGraph) -> BTreeSet<usize> {
        let writers = reader.jobs.iter().flat_map(|&job| self.writers_of(job));
        let own = triggers.stream_of[reader.jobs[0]];
        (writers
            .map(|writer| triggers.stream_of[writer])
            .filter(|&source| source != own))
        .collect()
    }

    /// The streams that the data of `route` went through, if triggers and reads join them. `action_of`
    /// finds a segment's place among the trace's actions.
    pub(super) fn path(
        &self,
        route: &CriticalPath,
        triggers: &TriggerGraph,
        action_of: impl Fn(&PathSegment) -> Option<usize>,
    ) -> Option<Vec<usize>> {
        action_of(route.segments.last()?)?;
        let actions = route.segments.iter().filter_map(action_of);
        let mut jobs = Vec::from_iter(actions.map(|action| whole_job(self.jobs, action)));
        jobs.dedup();
        let mut path = vec![jobs[0]];
        for &[before, job] in jobs.array_windows() {
            let back = successors(Some(job), |&job| triggers.parent(job, self.jobs));
            let back = Vec::from_iter(back.take(MAX_FRAMES + 2));
            let is_other = triggers.stream_of[before] != triggers.stream_of[job];
            match back.iter().position(|&other| other == before) {
                Some(place) => path.extend(back[..place].iter().rev()),
                None if is_other && self.writers_of(job).any(|it| it == before) => path.push(job),
                None => return None,
            }
        }
        Some(
            path.into_iter()
                .map(|job| triggers.stream_of[job])
                .collect(),
        )
    }

    /// Refuses a read that gave older data than a file's would. There, every job of the `source`
    /// writes, and every job of the `reader` reads.
    pub(super) fn check_freshness(
        &self,
        source: &JobStream,
        reader: &JobStream,
    ) -> Result<(), String> {
        let finished = source.own(self.jobs).filter(|job| job.is_finished());
        let mut writes = Vec::from_iter(finished.map(|job| job.until));
        writes.sort_unstable();
        for &job in reader
            .jobs
            .iter()
            .filter(|&&job| self.jobs[job].is_finished())
        {
            let timing = self.trace.actions[job].timing;
            let written = writes.partition_point(|&end| end < timing.start.since_start());
            let Some(&latest) = writes[..written].last() else {
                continue;
            };
            let is_fresh =
                |it: &ObservedJob| source.owners.contains(&it.owner) && it.until >= latest;
            if !self
                .writers_of(job)
                .any(|writer| is_fresh(&self.jobs[writer]))
            {
                let name = quoted(&self.trace.units[timing.unit.index()].name);
                return Err(format!(
                    "a job of {name} did not read the output of the latest job of the member before it"
                ));
            }
        }
        Ok(())
    }
}

/// The job that `action` is counted as part of.
fn whole_job(jobs: &[ObservedJob], action: usize) -> usize {
    let chain = successors(Some(action), |&job| jobs[job].absorbed_by);
    chain.last().unwrap_or(action)
}
