//! The summary of each subject of a run. A report and a saved trace both give it, from the same
//! account of jobs, so they agree.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::time::Duration;

use probeless_types::time::{Nanos, Time};

use crate::explain::Explanation;
use crate::jobs::{
    ChainStats, DeadlineStatus, ExampleJob, ExampleKind, JobCounts, JobCountsExt, JobStats,
    Requirement, UnitStats,
};
use crate::stats::Stats;
use crate::trace::{
    ActionOutcome, ChainRecord, CoreActivity, CriticalPath, JobOutcome, Measure, Tolerance, Trace,
    UnitId, VerdictTerms,
};
use crate::usage::{FaultCounters, FaultUsage, LinkCounters, LinkUsage, LockUsage, SocketUsage};

/// The figures of a chain, or of the actors and tasks of one name.
#[derive(Debug)]
pub struct SubjectSummary<'a> {
    /// The name of the actor, task, frame or chain.
    pub name: &'a str,
    /// Whether it is a frame. In a trace, only a frame on a simulated bus counts.
    pub is_frame: bool,
    /// How many found no room in a mailbox or a controller.
    pub dropped: u64,
    /// How many an abort or a crash took.
    pub aborted: u64,
    /// Each member of a chain, with the passes for which it was the last that they reached.
    pub stops: Vec<(&'a str, JobCounts)>,
    timing: Cow<'a, JobStats>,
    /// Every response time, which only a trace has.
    responses: Vec<Nanos>,
}

impl<'a> SubjectSummary<'a> {
    fn new(name: &'a str, deadline: Option<Nanos>, terms: &VerdictTerms) -> SubjectSummary<'a> {
        let tolerance = terms.tolerance;
        let mut timing = JobStats::new(Some(Requirement {
            deadline,
            tolerance,
        }));
        if let Some(reason) = &terms.unmeasured {
            timing.note_unpriced(|| reason.clone());
        }
        SubjectSummary::of(name, Cow::Owned(timing))
    }

    pub(crate) fn of_unit(unit: &'a UnitStats, is_frame: bool) -> SubjectSummary<'a> {
        SubjectSummary {
            is_frame,
            dropped: unit.drops().dropped,
            aborted: unit.drops().aborted,
            ..SubjectSummary::of(&unit.name, Cow::Borrowed(&unit.timing))
        }
    }

    pub(crate) fn of_chain(chain: &'a ChainStats) -> SubjectSummary<'a> {
        let stops = chain.stops.iter();
        SubjectSummary {
            stops: stops.map(|(member, counts)| (&**member, *counts)).collect(),
            ..SubjectSummary::of(&chain.name, Cow::Borrowed(&chain.timing))
        }
    }

    fn of(name: &'a str, timing: Cow<'a, JobStats>) -> SubjectSummary<'a> {
        SubjectSummary {
            name,
            is_frame: false,
            dropped: 0,
            aborted: 0,
            stops: Vec::new(),
            timing,
            responses: Vec::new(),
        }
    }

    fn book(&mut self, route: &CriticalPath, outcome: JobOutcome, count: u64) {
        self.timing.to_mut().book(outcome, route, count);
        (self.responses).extend((outcome == JobOutcome::Finished).then(|| route.length()));
    }

    fn count_outcome(&mut self, outcome: ActionOutcome) {
        self.dropped += u64::from(outcome == ActionOutcome::Dropped);
        self.aborted += u64::from(outcome == ActionOutcome::Aborted);
    }

    /// The time that its responses are.
    pub fn measure(&self) -> Measure {
        self.timing.measure()
    }

    /// The outcomes of its inputs or passes.
    pub fn counts(&self) -> JobCounts {
        self.timing.counts()
    }

    /// How it stands against its deadline, if it has one.
    pub fn status(&self) -> Option<DeadlineStatus<'_>> {
        self.timing.status()
    }

    /// The misses that it tolerates, if any.
    pub fn tolerance(&self) -> Option<Tolerance> {
        self.timing.tolerance()
    }

    /// The response times of those that finished.
    pub fn response(&self) -> &Stats {
        &self.timing.response
    }

    /// The shortest response time that `percent` do not exceed, which [`Stats`] has only to within
    /// 1%. A report keeps too little to give this.
    pub fn exact_percentile(&self, percent: usize) -> Option<Nanos> {
        let mut all = self.responses.clone();
        let at = (all.len() * percent).div_ceil(100).checked_sub(1)?;
        Some(*all.select_nth_unstable(at).1)
    }

    /// The deadline, if there is one.
    pub fn deadline(&self) -> Option<Nanos> {
        self.timing.deadline()
    }

    /// How often the deadline passed unmet.
    pub fn missed(&self) -> u64 {
        self.timing.missed()
    }

    /// The first time that the deadline passed unmet.
    pub fn first_miss(&self) -> Option<Time> {
        self.timing.first_miss()
    }

    /// Explains the job that missed its deadline by most, from the `trace` that this summarises.
    pub fn explain_worst_miss(&self, trace: &Trace) -> Option<Explanation> {
        let job = self.timing.example(ExampleKind::WorstMiss)?;
        let (route, outcome) = (job.route.with_jitter(), job.outcome);
        Some(trace.explain_job(&self.timing, &ExampleJob { route, outcome }, trace.end))
    }

    /// The most jobs that were under way at once, if the system counts backlogs.
    pub fn backlog(&self) -> Option<usize> {
        self.timing.backlog()
    }

    /// How long one had waited when the run ended, if no response took as long.
    pub fn unanswered(&self) -> Option<Nanos> {
        self.timing.starved().map(CriticalPath::length)
    }
}

/// The figures that follow from a trace.
#[derive(Debug)]
pub struct TraceSummary<'a> {
    /// The actors, tasks and frames, one for each name.
    pub units: Vec<SubjectSummary<'a>>,
    /// The chains, in the order of [`Trace::chains`].
    pub chains: Vec<SubjectSummary<'a>>,
    /// The directed links, in the trace's order.
    pub links: Vec<LinkUsage>,
    /// The buses, in the trace's order.
    pub buses: Vec<LinkUsage>,
    /// The faults, in the trace's order.
    pub faults: Vec<FaultUsage>,
    /// The locks, in the trace's order.
    pub locks: Vec<LockUsage>,
    /// The sockets, in the trace's order.
    pub sockets: Vec<SocketUsage>,
    /// The work and the overhead of each core.
    pub cores: Vec<[Duration; 2]>,
    /// The place in `units` of each [`UnitId`].
    places: Vec<usize>,
    length: Duration,
}

impl<'a> TraceSummary<'a> {
    /// Adds up the figures of `trace`.
    pub fn of(trace: &'a Trace) -> TraceSummary<'a> {
        let (mut units, mut places, mut named) = (Vec::new(), Vec::new(), BTreeMap::new());
        for unit in &trace.units {
            places.push(*named.entry(&unit.name).or_insert_with(|| {
                units.push(SubjectSummary::new(&unit.name, unit.deadline, &unit.terms));
                units.len() - 1
            }));
        }
        for header in trace.network.buses.iter().flat_map(|bus| &bus.headers) {
            units[places[header.unit.index()]].is_frame = true;
        }
        for action in &trace.actions {
            units[places[action.timing.unit.index()]].count_outcome(action.outcome);
        }
        for frame in &trace.network.frames {
            units[places[frame.unit.index()]].count_outcome(frame.outcome);
        }
        // A tolerance is judged in the order of the inputs, so only those jobs need sorting.
        let has_tolerance = |unit: UnitId| trace.units[unit.index()].terms.tolerance.is_some();
        let mut sorted = Vec::from_iter(trace.all_jobs().filter(|one| has_tolerance(one.unit)));
        sorted.sort_by_key(|one| one.job.route.nominal);
        for one in (trace.all_jobs().filter(|one| !has_tolerance(one.unit))).chain(sorted) {
            let job = &one.job;
            units[places[one.unit.index()]].book(&job.route, job.outcome, job.count);
        }
        let (links, buses) = LinkUsage::of_links_and_buses(trace, links(trace));
        let chains = trace.chains.iter().map(|chain| {
            let mut figures = SubjectSummary::new(&chain.name, chain.deadline, &chain.terms);
            let mut passes = Vec::from_iter(chain.passes());
            passes.sort_by_key(|(route, ..)| route.nominal);
            for (route, outcome, count) in passes {
                figures.book(route, outcome, count);
            }
            figures.stops = stops(chain);
            figures.timing = Cow::Owned(figures.timing.into_owned().measuring(chain.measure));
            figures
        });
        TraceSummary {
            units,
            chains: chains.collect(),
            buses,
            links,
            faults: faults(trace),
            locks: LockUsage::of_trace(&trace.locks),
            sockets: SocketUsage::of_trace(trace),
            cores: cores(trace),
            places,
            length: trace.end.since_start(),
        }
    }

    /// The place in `units` at which a unit is counted.
    pub fn place(&self, unit: UnitId) -> usize {
        self.places[unit.index()]
    }

    /// The shares of the run that a core spent on work and on overhead.
    pub fn shares(&self, core: usize) -> [f64; 2] {
        self.cores[core].map(|time| time.div_duration_f64(self.length.max(Duration::from_nanos(1))))
    }
}

fn stops(chain: &ChainRecord) -> Vec<(&str, JobCounts)> {
    let members = chain.members.iter();
    let mut stops = Vec::from_iter(members.map(|name| (&**name, JobCounts::default())));
    for pass in &chain.stopped {
        if let Some((_, counts)) = stops.get_mut(pass.member) {
            counts.add(pass.job.outcome, pass.job.count);
        }
    }
    if let Some((_, last)) = stops.last_mut() {
        last.add(JobOutcome::Finished, chain.routes.len() as u64);
    }
    stops
}

fn cores(trace: &Trace) -> Vec<[Duration; 2]> {
    let mut cores = vec![[Duration::ZERO; 2]; trace.cores()];
    for slice in &trace.slices {
        let kind = match slice.activity {
            CoreActivity::Work(_) => 0,
            CoreActivity::Overhead | CoreActivity::Interrupt(_) => 1,
            CoreActivity::Paused | CoreActivity::Forgotten => continue,
        };
        cores[slice.core as usize][kind] += slice.to - slice.from;
    }
    cores
}

fn links(trace: &Trace) -> Vec<LinkCounters> {
    let mut links = vec![LinkCounters::default(); trace.network.link_names.len()];
    for message in &trace.network.transmissions {
        links[message.link.index()].count(message);
    }
    links
}

fn faults(trace: &Trace) -> Vec<FaultUsage> {
    let mut faults = Vec::from_iter(trace.network.faults.iter().map(|name| FaultCounters {
        name: name.clone(),
        ..FaultCounters::default()
    }));
    for outage in &trace.network.outages {
        let fault = &mut faults[outage.fault];
        fault.count += 1;
        fault.first.get_or_insert(outage.from);
        fault.time += Nanos::between(outage.from, outage.to);
    }
    faults.into_iter().map(FaultUsage).collect()
}
