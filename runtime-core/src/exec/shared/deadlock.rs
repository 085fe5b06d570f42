//! Finds tasks that wait on each other in a cycle, and that nothing else can ever wake.
//!
//! A false alarm would end a production run, so any doubt counts as a way out.
//!
//! The wait-for graph has three kinds of node. Tasks that wait at one sync object share one node for all
//! who could wake them, which keeps the graph linear in size.
//!
//! | Node | Is stuck if |
//! |---|---|
//! | A task | All of its waits are on groups that are stuck |
//! | A task with its readers | The task is, and so is each task that its items could have reached |
//! | A group of claims | Each claim leads to one of the other kinds that is stuck |

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use probeless_report::trace::WaitKind;
use probeless_types::error::LockWaitNames;

use super::claim::OwnerClaim;
use super::snapshot::{LockSites, WaitRecord, WaitSnapshot};
use super::wait_graph::{WaitGraph, WaitNode};
use crate::exec::task_cell::MoveCount;
use crate::ids::UniqueId;
use crate::time::Time;

/// How many of the tasks that could end a wait are named in the error.
const MAX_NAMES: usize = 8;

/// A task that waits.
struct WaitingTask {
    task: UniqueId,
    entries: Range<usize>,
    /// The task's count of polls, if nothing but those waits can wake it.
    polls: Option<u64>,
    moves: MoveCount,
    node: WaitNode,
    with_readers: WaitNode,
}

/// Working space, kept so that looking stops allocating.
#[derive(Default)]
pub(super) struct DeadlockDetector {
    /// The waiting tasks, in the order of their identifiers.
    tasks: Vec<WaitingTask>,
    groups: Vec<WaitNode>,
    graph: WaitGraph,
    /// Whether the run has nothing left to do, so that nobody outside a cycle will ever act.
    is_still: bool,
}

impl DeadlockDetector {
    /// The deadlocked tasks, each with its count of polls.
    pub(super) fn find(&mut self, snapshot: &WaitSnapshot, is_still: bool) -> Vec<(UniqueId, u64)> {
        self.is_still = is_still;
        self.graph.clear();
        self.add_tasks(snapshot);
        self.add_groups(snapshot);
        self.add_waits(snapshot);
        self.add_readers(snapshot);
        self.graph.reduce();
        let deadlocked = self.deadlocked();
        deadlocked
            .filter_map(|t| Some((t.task, t.polls?)))
            .collect()
    }

    fn add_tasks(&mut self, snapshot: &WaitSnapshot) {
        self.tasks.clear();
        let mut first = 0;
        for waits in snapshot.entries.chunk_by(|a, b| a.cell.task == b.cell.task) {
            let cell = &waits[0].cell;
            self.tasks.push(WaitingTask {
                task: cell.task.unit,
                entries: first..first + waits.len(),
                // Each wait holds the task once in its sync object, and once in the survey. Any other
                // reference is a timer or a foreign waker.
                polls: cell.resting(2 * waits.len()),
                moves: cell.moves(),
                node: self.graph.add_node(),
                with_readers: self.graph.add_node(),
            });
            first += waits.len();
        }
    }

    fn add_groups(&mut self, snapshot: &WaitSnapshot) {
        self.groups.clear();
        for claims in &snapshot.groups {
            let group = self.graph.add_node();
            self.groups.push(group);
            let claims = snapshot.claims[claims.clone()].iter();
            for &claim in claims.filter(|claim| !(claim.is_relative && self.is_still)) {
                self.graph.waits_for(group, self.holder(claim));
            }
        }
    }

    fn add_waits(&mut self, snapshot: &WaitSnapshot) {
        for task in &self.tasks {
            self.graph.waits_for(task.with_readers, Some(task.node));
            for entry in &snapshot.entries[task.entries.clone()] {
                let group = task.polls.and(entry.group).map(|group| self.groups[group]);
                match entry.wait {
                    WaitKind::Abort if self.is_still => {}
                    WaitKind::Abort => self.graph.can_be_freed_by(task.node, group),
                    _ => self.graph.waits_for(task.node, group),
                }
            }
        }
    }

    fn add_readers(&mut self, snapshot: &WaitSnapshot) {
        for &(writer, reader) in &snapshot.readers {
            if let Some(writer) = self.task(writer).map(|task| task.with_readers) {
                let reader = reader.and_then(|claim| self.holder(claim));
                self.graph.can_be_freed_by(writer, reader);
            }
        }
    }

    fn task(&self, task: UniqueId) -> Option<&WaitingTask> {
        let index = self.tasks.binary_search_by_key(&task, |t| t.task).ok()?;
        Some(&self.tasks[index])
    }

    /// The node for all who may have what was claimed, or `None` if that could be anyone.
    fn holder(&self, claim: OwnerClaim) -> Option<WaitNode> {
        let task = self.task(claim.task)?;
        let then = claim.moves.unwrap_or(task.moves);
        if then.untraced != task.moves.untraced || claim.may_be_shared && !self.is_still {
            return None;
        }
        Some(match then.items == task.moves.items {
            true => task.node,
            false => task.with_readers,
        })
    }

    fn deadlocked(&self) -> impl Iterator<Item = &WaitingTask> + Clone {
        (self.tasks.iter()).filter(|task| self.graph.is_stuck(task.node))
    }

    /// After a [`find`](Self::find): when the last of them stopped, and a line for each wait.
    pub(super) fn explain(&self, snapshot: &WaitSnapshot) -> (Time, String) {
        let waits = (self.deadlocked()).flat_map(|task| &snapshot.entries[task.entries.clone()]);
        let waits = waits.filter(|entry| entry.wait != WaitKind::Abort);
        // A task that only queues for a lock may have come long after the cycle closed.
        let groups = BTreeSet::from_iter(waits.clone().filter_map(|entry| entry.group));
        let claims = groups.iter().map(|&group| snapshot.groups[group].clone());
        let claims = claims.flat_map(|range| &snapshot.claims[range]);
        let awaited = BTreeSet::from_iter(claims.map(|claim| claim.task));
        let is_cause = |entry: &&WaitRecord| {
            entry.wait != WaitKind::Lock || awaited.contains(&entry.cell.task.unit)
        };
        let causes = waits.clone().filter(is_cause);
        let since = causes.map(|entry| entry.cell.polled_at()).max();
        let mut holders = BTreeMap::new();
        let mut lines = Vec::from_iter(waits.filter_map(|entry: &WaitRecord| {
            let group = entry.group?;
            let holders = (holders.entry(group)).or_insert_with(|| self.names(snapshot, group));
            let (name, what) = (&entry.cell.name, entry.describe());
            Some(match entry.sites {
                Some(LockSites { asked_at, taken_at }) => format!(
                    "\n  \"{name}\" waits at {asked_at} for {what}, which {holders} took at {taken_at}"
                ),
                None => format!("\n  \"{name}\" waits for {what}, which is up to {holders}"),
            })
        }));
        lines.dedup();
        (since.unwrap_or_default(), lines.concat())
    }

    /// After a [`find`](Self::find): the waits for locks among them.
    pub(super) fn lock_waits(&self, snapshot: &WaitSnapshot) -> Vec<LockWaitNames> {
        let waits = (self.deadlocked()).flat_map(|task| &snapshot.entries[task.entries.clone()]);
        let waits = waits.filter(|entry| entry.wait == WaitKind::Lock);
        Vec::from_iter(waits.filter_map(|entry| {
            let claim = snapshot.claims[snapshot.groups[entry.group?].clone()].first()?;
            let holder = &snapshot.entries[self.task(claim.task)?.entries.start].cell;
            Some(LockWaitNames {
                waiter: entry.cell.name.to_string(),
                lock: entry.object.name().to_owned(),
                holder: holder.name.to_string(),
            })
        }))
    }

    /// The names of a group's tasks, as alternatives.
    fn names(&self, snapshot: &WaitSnapshot, group: usize) -> String {
        let claims = snapshot.claims[snapshot.groups[group].clone()].iter();
        let claims = claims.filter(|claim| !claim.is_relative);
        let tasks = claims.filter_map(|claim| self.task(claim.task));
        let mut seen = BTreeSet::new();
        let names = tasks.map(|task| &snapshot.entries[task.entries.start].cell.name);
        let mut names = names.filter(|&name| seen.insert(name));
        let mut shown = Vec::from_iter(
            names
                .by_ref()
                .take(MAX_NAMES)
                .map(|name| format!("\"{name}\"")),
        );
        if let others @ 1.. = names.count() {
            shown.push(format!("{others} more"));
        }
        shown.join(" or ")
    }
}
