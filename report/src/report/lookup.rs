//! The report, and the queries that look its figures up by name.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use probeless_types::fingerprint::Fingerprint;
use probeless_types::ids::NodeId;
use probeless_types::time::Time;

use super::lazy_trace::LazyTrace;
use super::queries::DeadlineQueries;
use crate::jobs::{ChainStats, JobCounts, JobStats, RunEnd, UnitStats};
use crate::stats::Stats;
use crate::summary::SubjectSummary;
use crate::trace::{ActivatorInfo, ExecutorKind, Measure, NameKey, NodeInfo, Trace, TraceHeader};
use crate::unknown_name::position;
use crate::usage::{
    CoreUsage, FaultUsage, FrameUsage, LinkUsage, LockUsage, PlatformUsage, ServiceUsage,
    SocketUsage, Traffic,
};

/// The figures of one run. `Display` prints them as tables.
///
/// A query for a name that the run does not have panics, and lists the nearest that it has.
#[derive(Clone)]
pub struct Report {
    pub(super) header: TraceHeader,
    pub(super) is_replay: bool,
    /// The node that this process is, unless it has them all.
    pub(super) here: Option<NodeId>,
    pub(super) end: RunEnd,
    pub(super) nodes: Vec<NodeInfo>,
    pub(super) activators: Vec<ActivatorInfo>,
    pub(super) rows: Vec<UnitStats>,
    pub(super) chains: Vec<ChainStats>,
    /// The places of the rows and then the chains, sorted once a large report is asked for a name.
    pub(super) by_name: OnceLock<Vec<usize>>,
    pub(super) trace: LazyTrace,
    pub(super) cores: Vec<CoreUsage>,
    /// The platform of each node.
    pub(super) platforms: Vec<PlatformUsage>,
    pub(super) links: Vec<LinkUsage>,
    pub(super) buses: Vec<LinkUsage>,
    pub(super) frames: Vec<FrameUsage>,
    pub(super) faults: Vec<FaultUsage>,
    /// The most inputs that waited at once for each activator.
    pub(super) deepest: Vec<usize>,
    pub(super) traffic: Vec<(String, Traffic)>,
    pub(super) locks: Vec<LockUsage>,
    pub(super) sockets: Vec<SocketUsage>,
    pub(super) waiting: Vec<(String, String)>,
    /// The record of queries, while the test harness checks this run's deadlines.
    pub(super) queries: Option<Arc<DeadlineQueries>>,
    #[cfg(feature = "net")]
    pub(super) peers: Vec<crate::PeerUsage>,
}

impl Report {
    /// When the run ended: at `stop`, at its limit, or when nothing was left to do.
    pub fn end(&self) -> Time {
        self.end.at
    }

    /// The run's seed.
    pub fn seed(&self) -> u64 {
        self.header.seed
    }

    /// The schedule, in one number.
    pub fn fingerprint(&self) -> Fingerprint {
        self.header.fingerprint
    }

    /// The response times of the finished jobs of an actor or task, or of a chain's passes: from
    /// when each input became available, or was due, to the end of the work that it caused.
    ///
    /// An actor's job is one action, and a task's is one turn of its loop. For a chain that reads a
    /// watch, these are its [ages](Self::age).
    #[track_caller]
    pub fn response(&self, name: &str) -> &Stats {
        &self.timing(name).response
    }

    /// The ages of a chain's data. Each job of its last member that used such data has one: the time
    /// from when the first member began to run the job that gave the newest of it, to this job's end.
    ///
    /// For the chain `loop`, every other query and assertion has them under the name `loop (age)`.
    #[track_caller]
    pub fn age(&self, chain: &str) -> &Stats {
        self.response(&self.name_of(chain, Measure::Age))
    }

    /// The times for which a change outside could go unanswered by a chain. Each job of its last
    /// member that used newer data than the one before has one: the time from when the first member
    /// began to run the job that gave the older data, to this job's end.
    ///
    /// For the chain `loop`, every other query and assertion has them under the name
    /// `loop (reaction)`.
    #[track_caller]
    pub fn reaction(&self, chain: &str) -> &Stats {
        self.response(&self.name_of(chain, Measure::Reaction))
    }

    /// The name of one `measure` of a declared chain.
    #[track_caller]
    pub(super) fn name_of(&self, chain: &str, measure: Measure) -> String {
        self.chain_place(chain);
        measure.name_for(chain)
    }

    #[track_caller]
    fn chain_place(&self, name: &str) -> usize {
        let declared = self.chains.iter().filter(|chain| chain.part_of.is_none());
        position("chain", name, declared.map(|chain| &*chain.name))
    }

    /// The `name` itself and, if it is a chain's, those of its age and its reaction.
    #[track_caller]
    fn with_parts<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        let chain = self.place(name).checked_sub(self.rows.len());
        let parts = chain
            .into_iter()
            .flat_map(|chain| (self.chains.iter()).filter(move |part| part.part_of == Some(chain)));
        [name].into_iter().chain(parts.map(|part| &*part.name))
    }

    /// The response times of the single actions of an actor or task: from each message or wake-up
    /// to the end of its handler or poll.
    #[track_caller]
    pub fn actions(&self, name: &str) -> &Stats {
        self.row(name).actions()
    }

    /// The times between the starts of the jobs of an actor or task. For a chain, they are between
    /// its ends.
    #[track_caller]
    pub fn period(&self, name: &str) -> &Stats {
        &self.timing(name).period.gaps
    }

    /// The outcomes of the inputs of an actor or task, or of the passes of a chain.
    #[track_caller]
    pub fn counts(&self, name: &str) -> JobCounts {
        self.timing(name).counts()
    }

    /// Each member of a chain, with the passes for which it was the last that they reached.
    #[track_caller]
    pub fn stops(&self, chain: &str) -> impl Iterator<Item = (&str, JobCounts)> {
        let place = self.chain_place(chain);
        (self.chains[place].stops.iter()).map(|(member, counts)| (&**member, *counts))
    }

    /// How often an actor, task or chain missed its deadline. For a chain, the misses of its limits
    /// on age and reaction count too.
    ///
    /// A simulated test that asks this takes over judging that deadline in this run. It panics for
    /// a chain that goes through another process, whose misses this one cannot count.
    #[track_caller]
    pub fn missed(&self, name: &str) -> u64 {
        let mut missed = 0u64;
        for name in self.with_parts(name) {
            if let Some(queries) = &self.queries {
                queries.note_count(name);
            }
            missed = missed.saturating_add(self.local_timing(name).missed());
        }
        missed
    }

    /// The first time that its deadline passed unmet.
    #[track_caller]
    pub fn first_miss(&self, name: &str) -> Option<Time> {
        let own = self.local_timing(name).first_miss();
        let all = self.with_parts(name).map(|name| self.timing(name));
        all.filter_map(JobStats::first_miss).chain(own).min()
    }

    /// The actor, task or chain whose deadline was the first to pass unmet, of those that missed
    /// more than they tolerate.
    pub fn first_to_miss(&self) -> Option<&str> {
        let misses = self
            .timings()
            .filter(|(_, timing)| timing.fails_deadline())
            .filter_map(|(name, timing)| Some((timing.first_miss()?, name)));
        misses.min_by_key(|&(at, _)| at).map(|(_, name)| name)
    }

    /// How many messages and items were accepted for an actor or task and never reached it: it had
    /// ended, its node was down, or the run ended first.
    #[track_caller]
    pub fn undelivered(&self, name: &str) -> u64 {
        let drops = self.row(name).drops();
        drops.undelivered + drops.turned_away + drops.left
    }

    /// How many messages an actor's mailbox dropped.
    #[track_caller]
    pub fn dropped(&self, name: &str) -> u64 {
        self.row(name).drops().dropped
    }

    /// How many of an actor's actions and waiting messages were aborted.
    #[track_caller]
    pub fn aborted(&self, name: &str) -> u64 {
        self.row(name).drops().aborted
    }

    /// The CPU time of an actor's or task's finished actions.
    #[track_caller]
    pub fn work(&self, name: &str) -> Duration {
        self.row(name).work.into()
    }

    /// The figures of a channel, an inlet, an outlet or a semaphore.
    #[track_caller]
    pub fn traffic(&self, name: &str) -> &Traffic {
        let names = self.traffic.iter().map(|(name, _)| &**name);
        &self.traffic[position("channel or semaphore", name, names)].1
    }

    /// The figures of a mutex.
    #[track_caller]
    pub fn lock(&self, name: &str) -> &LockUsage {
        &self.locks[position("lock", name, self.locks.iter().map(LockUsage::name))]
    }

    /// The figures of every mutex, in the order of declaration.
    pub fn locks(&self) -> &[LockUsage] {
        &self.locks
    }

    /// The figures of the sockets that had this name.
    #[cfg(feature = "socket")]
    #[track_caller]
    pub fn socket(&self, name: &str) -> &SocketUsage {
        let names = self.sockets.iter().map(SocketUsage::name);
        &self.sockets[position("socket", name, names)]
    }

    /// The figures of the sockets of each name, in the order of the names.
    #[cfg(feature = "socket")]
    pub fn sockets(&self) -> &[SocketUsage] {
        &self.sockets
    }

    /// The tasks that were waiting at the end for anything but a time: the name of each, and in
    /// words what it waited for.
    pub fn waiting(&self) -> impl Iterator<Item = (&str, &str)> {
        self.waiting.iter().map(|(name, what)| (&**name, &**what))
    }

    /// The most inputs that waited at once for an activator.
    #[track_caller]
    pub fn deepest_queue(&self, activator: &str) -> usize {
        let names = self.activators.iter().map(|a| &*a.name);
        self.deepest[position("activator", activator, names)]
    }

    /// How each core of this process spent the run, node by node.
    pub fn cores(&self) -> &[CoreUsage] {
        match self.here {
            Some(here) => &self.cores[self.nodes[here.index()].cores.clone()],
            None => &self.cores,
        }
    }

    /// How each core of one node spent the run.
    #[track_caller]
    pub fn cores_of(&self, node: &str) -> &[CoreUsage] {
        &self.cores[self.nodes[self.node_index(node)].cores.clone()]
    }

    /// The figures of the link from one node to another. Only a simulation has them.
    #[track_caller]
    pub fn link(&self, from: &str, to: &str) -> &LinkUsage {
        let names = self.links.iter().map(LinkUsage::name);
        &self.links[position("simulated link", &format!("{from} → {to}"), names)]
    }

    /// Both directions of every link, in the order of declaration.
    pub fn links(&self) -> &[LinkUsage] {
        &self.links
    }

    /// The figures of a bus, in the terms of a link. Only a simulation has them.
    ///
    /// A corrupted transmission counts as a copy that was lost, and a frame that was overwritten or
    /// refused as having overflowed. The peak backlog is not counted.
    #[track_caller]
    pub fn bus(&self, name: &str) -> &LinkUsage {
        let names = self.buses.iter().map(LinkUsage::name);
        &self.buses[position("simulated bus", name, names)]
    }

    /// Every bus of a simulation, in the order of declaration.
    pub fn buses(&self) -> &[LinkUsage] {
        &self.buses
    }

    /// The errors and losses of a frame. Only a simulation has these figures.
    #[track_caller]
    pub fn frame(&self, name: &str) -> &FrameUsage {
        let names = self.frames.iter().map(FrameUsage::name);
        &self.frames[position("simulated frame", name, names)]
    }

    /// Every frame of a simulation, bus by bus.
    pub fn frames(&self) -> &[FrameUsage] {
        &self.frames
    }

    /// The faults of a simulation, in the order in which they were declared or applied.
    pub fn faults(&self) -> &[FaultUsage] {
        &self.faults
    }

    /// The figures of the platform's operations, caches, services and interrupts.
    ///
    /// # Panics
    /// If the system has several nodes. Use [`platform_of`](Self::platform_of) then.
    #[track_caller]
    pub fn platform(&self) -> &PlatformUsage {
        match &self.platforms[..] {
            [only] => only,
            _ => panic!("this run has several nodes; name one with `platform_of`"),
        }
    }

    /// The figures of one node's platform.
    #[track_caller]
    pub fn platform_of(&self, node: &str) -> &PlatformUsage {
        &self.platforms[self.node_index(node)]
    }

    /// The other nodes that this process talked to. A run that has every node has none.
    #[cfg(feature = "net")]
    pub fn peers(&self) -> &[crate::PeerUsage] {
        &self.peers
    }

    #[track_caller]
    fn node_index(&self, name: &str) -> usize {
        // The one node of a system that declares none has no name to ask for.
        let names = self.nodes.iter().map(|node| &*node.name);
        position(
            "node",
            name,
            names.filter(|name| self.nodes.len() > 1 || !name.is_empty()),
        )
    }

    /// Whether this process ran the node at `index`.
    pub(super) fn is_here(&self, index: usize) -> bool {
        self.here.is_none_or(|here| here.index() == index)
    }

    /// Each core with its name: its number, after that of its node if there are nodes.
    pub(super) fn named_cores(&self) -> impl Iterator<Item = (String, &CoreUsage)> {
        let nodes = self.nodes.iter().enumerate();
        let nodes = nodes.filter(|&(index, _)| self.is_here(index));
        let cores = nodes.flat_map(|(_, node)| node.named_cores());
        cores.map(|(name, core)| (name, &self.cores[core]))
    }

    /// Whether more urgent activators really went first. In simulation they always do.
    pub fn priorities_enforced(&self) -> bool {
        match self.header.executor {
            ExecutorKind::Real {
                priorities_enforced,
            } => priorities_enforced,
            ExecutorKind::Simulated { .. } => true,
        }
    }

    /// A warning for each thing that the run was asked for and could not have, such as priorities.
    pub fn warnings(&self) -> &[String] {
        &self.header.warnings
    }

    /// The run's trace, which is completed when it is first asked for.
    pub(super) fn trace(&self) -> &Trace {
        self.trace
            .get_or_complete(|bare, settled| self.completed(bare, settled))
    }

    /// Adds to a bare trace what the report has: the names, and the first `settled` units.
    pub(super) fn completed(&self, mut trace: Trace, settled: usize) -> Trace {
        trace.nodes = self.nodes.clone();
        trace.activators = self.activators.clone();
        trace
            .units
            .splice(..0, self.rows[..settled].iter().map(UnitStats::info));
        let services = self.platforms.iter().flat_map(PlatformUsage::services);
        let names = self.traffic.iter().map(|(name, _)| &**name);
        let names = names.chain(services.map(ServiceUsage::name));
        let actors = (self.rows.iter())
            .filter_map(|row| Some((NameKey::of_actor(row.declared?), row.name.to_string())));
        let names = names.chain(self.sockets.iter().map(SocketUsage::name));
        let names = names.map(|name| (NameKey::of(name), name.to_owned()));
        trace.names = actors.chain(names).collect();
        trace.add_raises();
        trace.spell_out_waits();
        trace
    }

    /// The actors and tasks, and then the chains.
    pub(super) fn timings(&self) -> impl Iterator<Item = (&str, &JobStats)> + Clone {
        let rows = self.rows.iter().map(|row| (&*row.name, &row.timing));
        rows.chain(self.chains())
    }

    /// Like [`timings`](Self::timings), without the ages and reactions that are not printed.
    pub(super) fn shown_timings(&self) -> impl Iterator<Item = (&str, &JobStats)> {
        let rows = self.rows.iter().map(|row| (&*row.name, &row.timing));
        let chains = self.chains.iter().filter(|chain| chain.is_shown);
        rows.chain(chains.map(|chain| (&*chain.name, &chain.timing)))
    }

    pub(super) fn chains(&self) -> impl Iterator<Item = (&str, &JobStats)> + Clone {
        self.chains
            .iter()
            .map(|chain| (&*chain.name, &chain.timing))
    }

    /// The place of `name` among the rows and then the chains.
    #[track_caller]
    fn place(&self, name: &str) -> usize {
        let names = self.timings().map(|(name, _)| name);
        match self.look_up(name) {
            Some(place) => place,
            None => position("actor, task or chain", name, names),
        }
    }

    #[track_caller]
    pub(super) fn timing(&self, name: &str) -> &JobStats {
        let place = self.place(name);
        match self.rows.get(place) {
            Some(row) => &row.timing,
            None => &self.chains[place - self.rows.len()].timing,
        }
    }

    /// Like [`timing`](Self::timing), for a query whose empty answer would read as a pass.
    #[track_caller]
    fn local_timing(&self, name: &str) -> &JobStats {
        let timing = self.timing(name);
        assert!(
            !timing.is_remote(),
            "the chain \"{name}\" runs in another process, wholly or in part, or goes through a \
             real socket, so this one cannot count its misses. Ask a process that has all of it, \
             or a simulation."
        );
        timing
    }

    #[track_caller]
    pub(super) fn row(&self, name: &str) -> &UnitStats {
        let names = self.rows.iter().map(|row| &*row.name);
        match self.look_up(name).and_then(|place| self.rows.get(place)) {
            Some(row) => row,
            None => &self.rows[position("actor or task", name, names)],
        }
    }

    /// Finds `name` among many timings, so that asking for each of them is not quadratic.
    fn look_up(&self, name: &str) -> Option<usize> {
        const FEW: usize = 64;
        let count = Some(self.rows.len() + self.chains.len()).filter(|&count| count > FEW)?;
        let name_at = |&place: &usize| match self.rows.get(place) {
            Some(row) => &*row.name,
            None => &*self.chains[place - self.rows.len()].name,
        };
        let places = self.by_name.get_or_init(|| {
            let mut places = Vec::from_iter(0..count);
            places.sort_by_key(name_at);
            places
        });
        let first = places.get(places.partition_point(|place| name_at(place) < name));
        first.filter(|place| name_at(place) == name).copied()
    }
}

/// Whether any actor, task or chain has a deadline.
pub fn has_deadlines(report: &Report) -> bool {
    (report.timings()).any(|(_, timing)| timing.deadline().is_some())
}

/// The record of a run.
pub fn trace_of(report: &Report) -> &Trace {
    report.trace()
}

/// Adds the network's figures to a node's report.
#[cfg(feature = "net")]
pub fn with_peers(mut report: Report, peers: Vec<crate::PeerUsage>) -> Report {
    report.peers = peers;
    report
}

/// The names of the inlets that had no script, and were still open when the run ended.
pub fn unscripted_inlets(report: &Report) -> impl Iterator<Item = &str> {
    let open = (report.traffic.iter()).filter(|(_, traffic)| traffic.counters.is_open_inlet);
    open.map(|(name, _)| &**name)
}

/// The executor, seed, fingerprint and warnings of a run, as a trace file gives them.
pub fn header_of(report: &Report) -> &TraceHeader {
    &report.header
}

/// The figures of an actor, task, frame or chain, in the form that a saved trace gives too.
#[track_caller]
pub fn summary_of<'a>(report: &'a Report, name: &'a str) -> SubjectSummary<'a> {
    let place = report.place(name);
    match report.rows.get(place) {
        Some(row) => {
            let is_frame = report.activators[row.activator.index()].bus.is_some();
            SubjectSummary::of_unit(row, is_frame)
        }
        None => SubjectSummary::of_chain(&report.chains[place - report.rows.len()]),
    }
}

impl DeadlineQueries {
    /// Starts recording the queries of `report`. [`Report::assert_deadlines_met`] then leaves a
    /// subject that had no job for the caller to judge.
    pub fn watch(report: &mut Report) -> Arc<DeadlineQueries> {
        report.queries.get_or_insert_default().clone()
    }
}
