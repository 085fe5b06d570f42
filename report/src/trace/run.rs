//! The record of one run.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::mem;
use std::ops::Range;

use probeless_types::time::Time;

use super::cause::Cause;
use super::declarations::{ActivatorInfo, NodeInfo, UnitInfo};
use super::ids::UnitId;
use super::locks::{LockTrace, LockUser};
use super::network::NetworkTrace;
use super::outcome::{ActionOutcome, JobOutcome};
use super::path::{CriticalPath, PathSegment};
use super::records::{ActionRecord, ChainRecord, JobRecord, UnitJob, WatchRead};
use super::slice::CoreSlice;
use super::sockets::SocketRecord;
use super::wait::{Awaited, NameKey, WaitKind};

/// The record of one run. Unless the run was traced, it has no actions or routes, and its slices
/// cover only the worst cases and the end.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Trace {
    /// When the run ended.
    pub end: Time,
    /// The nodes, whose cores are numbered in one series.
    pub nodes: Vec<NodeInfo>,
    /// The activators, by `ActivatorId`.
    pub activators: Vec<ActivatorInfo>,
    /// The units, by `UnitId`. A run gives the declared in their order, and then the spawned by
    /// name.
    pub units: Vec<UnitInfo>,
    /// The chains, in the order of declaration, and then the age and the reaction of each that
    /// reads or has a limit on either.
    pub chains: Vec<ChainRecord>,
    /// The names of the platforms' interrupts, node by node.
    pub interrupts: Vec<String>,
    /// The names of the semaphores that some task asked for tokens.
    pub semaphores: Vec<String>,
    /// The names of the watches.
    pub watches: Vec<String>,
    /// The reads of watches, in the order of [`actions`](Self::actions).
    pub reads: Vec<WatchRead>,
    /// The locks, with their holders and waiters.
    pub locks: LockTrace,
    /// The sockets, in the order of their names.
    pub sockets: Vec<SocketRecord>,
    /// The slices, in the order of their beginnings. Two on one core never overlap.
    pub slices: Vec<CoreSlice>,
    /// The actions. An activator's are in the order in which it took them.
    pub actions: Vec<ActionRecord>,
    /// The jobs of actors, tasks and frames that are not just one finished action or transmission.
    pub jobs: Vec<UnitJob>,
    /// The traffic between the nodes.
    pub network: NetworkTrace,
    /// The channels, semaphores, services and actors that a report's own examples may have waited on.
    pub names: BTreeMap<NameKey, String>,
}

impl Trace {
    /// Every job of every actor, task and frame, in no particular order.
    pub fn all_jobs(&self) -> impl Iterator<Item = Cow<'_, UnitJob>> {
        let finished = |unit, route| {
            let (outcome, count) = (JobOutcome::Finished, 1);
            let job = JobRecord {
                route,
                outcome,
                count,
            };
            Cow::Owned(UnitJob { unit, job })
        };
        let actions = self.actions.iter().filter(|action| action.is_whole_job);
        let frames = self
            .network
            .frames
            .iter()
            .filter(|one| one.outcome == ActionOutcome::Finished);
        (actions.map(move |action| finished(action.timing.unit, CriticalPath::of(action.timing))))
            .chain(frames.map(move |one| finished(one.unit, one.route.clone())))
            .chain(self.jobs.iter().map(Cow::Borrowed))
    }

    /// How many cores its nodes have in all.
    pub fn cores(&self) -> usize {
        self.nodes.last().map_or(0, |node| node.cores.end)
    }

    /// The place of the node that has `core`.
    pub fn node_of(&self, core: usize) -> usize {
        self.nodes.partition_point(|node| node.cores.end <= core)
    }

    /// The name of the channel, semaphore, lock or service in a wait.
    pub(crate) fn name_in(&self, awaited: Awaited) -> &str {
        let other = || self.names.get(&awaited.name).map_or("", String::as_str);
        self.locks.name_in(awaited).unwrap_or_else(other)
    }

    /// The cause of a segment's wait, unless it is an action.
    pub fn wait_of(&self, segment: &PathSegment) -> Option<Cause> {
        match segment {
            PathSegment::Action(_) => None,
            PathSegment::Wait(cause, _) => Some(cause.clone()),
            PathSegment::Await(awaited, _) => Some(self.cause_of(*awaited)),
        }
    }

    /// The part of an explanation that a wait belongs to.
    pub(crate) fn cause_of(&self, awaited: Awaited) -> Cause {
        let name = self.name_in(awaited);
        let is_socket = self.sockets.binary_search_by_key(&name, |it| &it.name);
        Cause::WaitingFor(match is_socket {
            // An actor may share a socket's name, but has another key.
            Ok(_) if awaited.name == NameKey::of(name) => awaited.kind.describe_at_socket(name),
            _ => awaited.kind.describe(name),
        })
    }

    /// Shows in `route` the waits for locks that kept a task from taking its next input.
    pub(crate) fn expose_lock_waits(&self, route: &mut CriticalPath) {
        if self.locks.locks.is_empty() {
            return;
        }
        let mut segments = Vec::new();
        for (place, (span, segment)) in route.spans().enumerate() {
            match (segment, route.unit_at(place)) {
                (&PathSegment::Await(awaited, _), Some(unit))
                    if matches!(awaited.kind, WaitKind::PreviousJob | WaitKind::Reader) =>
                {
                    segments.extend(self.split_at_locks(awaited, unit, span));
                }
                _ => segments.push(segment.clone()),
            }
        }
        route.segments = segments;
    }

    /// Divides a wait for `unit` to take an input, by whether it was waiting for a lock.
    fn split_at_locks(
        &self,
        wait: Awaited,
        unit: UnitId,
        mut span: Range<Time>,
    ) -> Vec<PathSegment> {
        let [first, last] = [0, u32::MAX].map(|instance| LockUser { unit, instance });
        let mut segments = Vec::new();
        while segments.is_empty() || !span.is_empty() {
            let mut locks = self.locks.at(span.clone());
            let lock = locks.awaited_by(first..=last);
            let lock = lock.map(|lock| WaitKind::Lock.on(NameKey::of(self.locks.name(lock))));
            span.start = locks.window.end;
            segments.push(PathSegment::Await(lock.unwrap_or(wait), span.start));
        }
        segments
    }

    /// Puts the waits of its jobs and passes into words, as a saved trace has them. Those for locks
    /// stay, since they are explained further.
    pub(crate) fn spell_out_waits(&mut self) {
        let (mut jobs, mut chains) = (mem::take(&mut self.jobs), mem::take(&mut self.chains));
        let passes = chains.iter_mut().flat_map(|chain| {
            let stopped = chain.stopped.iter_mut().map(|pass| &mut pass.job.route);
            chain.routes.iter_mut().chain(stopped)
        });
        let routes = jobs.iter_mut().map(|one| &mut one.job.route).chain(passes);
        for route in routes {
            self.expose_lock_waits(route);
            for segment in &mut route.segments {
                if let PathSegment::Await(awaited, end) = *segment {
                    *segment = match self.locks.lock_of(awaited) {
                        Some(_) => PathSegment::Await(awaited.kind.on(awaited.name), end),
                        None => PathSegment::Wait(self.cause_of(awaited), end),
                    };
                }
            }
        }
        (self.jobs, self.chains) = (jobs, chains);
    }
}
