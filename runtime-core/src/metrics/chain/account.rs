//! The account of one chain's passes. Every activator shares it, since a pass can stop anywhere.

use std::collections::BTreeSet;
use std::fmt;
use std::mem;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use slab::Slab;

use probeless_report::jobs::{JobStats, RunEnd};
use probeless_report::trace::{CriticalPath, JobOutcome, NameKey, PathSegment, UnitId};

use super::ages::AgeAccount;
use super::stream_marks::StreamMarks;
use super::totals::{ChainResults, ChainTotals};
use crate::ids::{NodeId, UniqueId};
use crate::lock::{PiLocked, PiMutex};
use crate::memory::{MemoryMeter, MemoryUse};
use crate::spec::SystemInfo;
use crate::time::Time;

/// About how much an open pass holds, with one copy and its path so far.
const PASS_BYTES: usize = 640;

/// How many ends of copies that came through streams a pass keeps.
const MAX_STREAM_ENDS: usize = 16;

/// A pass that has begun, and has a copy left.
pub(super) struct OpenPass {
    pub(super) nominal: Time,
    pub(super) since: Time,
    /// How many inputs it stands for.
    pub(super) count: u64,
    /// The waits of the older items that its first job took after it had begun.
    pub(super) lead: Vec<PathSegment>,
    /// The most telling end that a copy has come to.
    pub(super) stop: Option<CopyEnd>,
    /// The ends of the copies that came through streams, but for those that later bytes outrank.
    pub(super) stream_ends: Vec<CopyEnd>,
    /// Whether a copy has gone to a real socket.
    pub(super) is_unfollowed: bool,
}

impl OpenPass {
    /// Whether a copy has got to the chain's end.
    pub(super) fn has_ended(&self) -> bool {
        self.stream_ends.iter().any(CopyEnd::is_arrival)
    }

    pub(super) fn add_stream_end(&mut self, end: CopyEnd) {
        if (self.stream_ends.iter()).any(|old| old.marks.is_after(&end.marks)) {
            return;
        }
        let is_later_output = end.is_arrival() && end.marks.is_merged;
        (self.stream_ends)
            .retain(|old| !(end.marks.is_after(&old.marks) || is_later_output && old.is_arrival()));
        if self.stream_ends.len() < MAX_STREAM_ENDS || end.is_arrival() && !self.has_ended() {
            self.stream_ends.push(end);
        }
    }

    /// Takes the first arrival that later bytes have not outranked.
    fn take_arrival(&mut self) -> Option<CopyEnd> {
        let first = self.stream_ends.iter().position(CopyEnd::is_arrival)?;
        Some(self.stream_ends.swap_remove(first))
    }
}

/// The end of one copy of a pass.
#[derive(Clone)]
pub(super) struct CopyEnd {
    /// How many members it had passed.
    pub(super) passed: usize,
    pub(super) outcome: JobOutcome,
    pub(super) segments: Vec<PathSegment>,
    pub(super) marks: StreamMarks,
}

impl CopyEnd {
    fn is_arrival(&self) -> bool {
        matches!(self.outcome, JobOutcome::Finished | JobOutcome::Displaced)
    }

    /// A copy that could still end outranks one that was lost, and so does one that got further.
    fn weight(&self) -> (bool, usize, bool) {
        let is_lost = matches!(self.outcome, JobOutcome::Lost(_));
        (self.outcome.is_unfinished(), self.passed, is_lost)
    }
}

pub(crate) struct AccountState {
    pub(super) passes: ChainTotals,
    pub(super) ages: AgeAccount,
    /// The units that passes and samples have ended by way of.
    pub(crate) units: BTreeSet<UnitId>,
    /// Whether any of those went over a link or a bus.
    pub(crate) uses_network: bool,
    /// The names of the sockets that sent those samples.
    pub(super) sockets: BTreeSet<NameKey>,
    /// Whether a pass that went to a real socket has looked filtered out.
    has_unfollowed_passes: bool,
    /// Whether a sample has gone to a real socket.
    pub(super) has_unfollowed_samples: bool,
    pub(super) open: Slab<OpenPass>,
    pub(super) end: Option<RunEnd>,
    /// The most passes that have been open at once.
    most_open: usize,
    open_memory: MemoryMeter,
}

/// One chain's figures and open passes, behind a lock that no priority can be inverted on.
pub(crate) struct ChainAccount {
    /// The chain's place in the order of declaration.
    pub(super) chain: usize,
    pub(super) members: Vec<UniqueId>,
    /// Whether a pass has gone to another process that may send it back.
    pub(super) may_have_returned: AtomicBool,
    state: PiLocked<AccountState>,
}

impl ChainAccount {
    pub(crate) fn new(
        chain: usize,
        info: &SystemInfo,
        guard: Option<Box<dyn PiMutex>>,
    ) -> ChainAccount {
        let state = AccountState::new(chain, info);
        ChainAccount {
            chain,
            members: info.requirements.chains[chain].members.clone(),
            may_have_returned: AtomicBool::new(false),
            state: PiLocked::new(state, guard),
        }
    }

    /// Runs `work` under the lock. It must drop no copy of a pass.
    pub(crate) fn with<R>(&self, work: impl FnOnce(&mut AccountState) -> R) -> R {
        self.state.with(work)
    }

    /// Notes that `node` crashes `now`, so that a last member there never makes a later logical write.
    pub(crate) fn crash(&self, node: NodeId, now: Time, info: &SystemInfo) {
        let is_there = |&last: &UniqueId| info.node_of(info.route(last).activator) == node;
        if self.members.last().is_some_and(is_there) {
            self.with(|state| state.ages.drop_write_after(now));
        }
    }

    /// Notes that the run has ended, so that a held pass which is dropped from now on is unfinished.
    pub(crate) fn close(&self, end: RunEnd) {
        self.with(|state| state.end = Some(end));
    }

    /// The totals, once the run has dropped all that it had. A pass that the program has leaked is
    /// unfinished.
    pub(crate) fn conclude(&self, end: RunEnd, info: &SystemInfo) -> ChainResults {
        self.with(|state| {
            for mut pass in Vec::from_iter(state.open.drain()) {
                let unknown = CriticalPath::unrecorded(pass.nominal, pass.since..end.horizon);
                let stop = pass.stop.take().filter(|stop| stop.outcome.is_unfinished());
                let stop = pass.take_arrival().or(stop).unwrap_or(CopyEnd {
                    passed: 0,
                    outcome: end.outcome(),
                    segments: unknown.segments,
                    marks: StreamMarks::default(),
                });
                state.book(pass, stop);
            }
            state.passes.count_late_ends(0);
            let state = mem::replace(state, AccountState::new(self.chain, info));
            let results = state.ages.conclude(state.passes, end);
            // The passes of a chain that reads stop at its watch, wherever else they go.
            let lacks_passes = state.has_unfollowed_passes && !results.reads;
            let lacks_ages =
                state.has_unfollowed_samples && results.age.timing.response.count() == 0;
            ChainResults {
                may_have_returned: self.may_have_returned.load(Relaxed),
                is_unfollowed: lacks_passes || lacks_ages,
                ..results
            }
        })
    }
}

impl AccountState {
    fn new(chain: usize, info: &SystemInfo) -> AccountState {
        let spec = &info.requirements.chains[chain];
        let timing = info.requirements.job_stats(spec.requirement);
        AccountState {
            passes: ChainTotals::new(
                timing,
                spec.members.len(),
                info.traces.then(|| info.trace_meter()),
            ),
            ages: AgeAccount::new(spec, info),
            units: BTreeSet::new(),
            uses_network: false,
            sockets: BTreeSet::new(),
            has_unfollowed_passes: false,
            has_unfollowed_samples: false,
            open: Slab::new(),
            end: None,
            most_open: 0,
            open_memory: MemoryMeter::new(&info.memory, MemoryUse::Passes),
        }
    }

    /// The account of each of the chain's measures.
    pub(crate) fn timings_mut(&mut self) -> impl Iterator<Item = &mut JobStats> {
        [&mut self.passes.timing]
            .into_iter()
            .chain(self.ages.timings_mut())
    }

    /// Adds a pass that begins, and returns its key.
    pub(super) fn begin(&mut self, pass: OpenPass) -> usize {
        if self.open.len() == self.most_open {
            self.most_open += 1;
            self.open_memory.add(PASS_BYTES);
        }
        self.open.insert(pass)
    }

    /// Notes the end of one copy. Another may yet end the pass.
    pub(super) fn stop_copy(&mut self, key: usize, stop: CopyEnd) {
        let Some(pass) = self.open.get_mut(key) else {
            return;
        };
        if !stop.marks.is_empty() {
            pass.add_stream_end(stop.clone());
        }
        if (pass.stop.as_ref()).is_none_or(|old| old.weight() < stop.weight()) {
            pass.stop = Some(stop);
        }
    }

    /// Books a pass whose last copy is gone. Its copies had passed at most `furthest` members, and
    /// the last action that had one ended at `last_seen`.
    pub(super) fn expire(&mut self, key: usize, furthest: usize, last_seen: Time) {
        let Some(mut pass) = self.open.try_remove(key) else {
            return;
        };
        // A loss is not why the pass stopped if another copy, such as a retry, got further.
        let is_decisive = |stop: &CopyEnd| stop.outcome.is_unfinished() || stop.passed >= furthest;
        let stop = pass.take_arrival().or(pass.stop.take().filter(is_decisive));
        // The first bytes of a write may have got further than the rest, and yet have been no use.
        let stop = stop.or_else(|| pass.stream_ends.pop());
        self.has_unfollowed_passes |= pass.is_unfollowed && stop.is_none();
        let stop = stop.unwrap_or_else(|| CopyEnd {
            passed: furthest,
            outcome: JobOutcome::Filtered,
            segments: match self.passes.is_traced() {
                true => CriticalPath::unrecorded(pass.nominal, pass.since..last_seen).segments,
                false => Vec::new(),
            },
            marks: StreamMarks::default(),
        });
        self.book(pass, stop);
    }

    /// Books a pass that has come to its `end`.
    pub(super) fn book(&mut self, pass: OpenPass, end: CopyEnd) {
        let (outcome, count, mut segments) = (end.outcome, pass.count, end.segments);
        segments.splice(..0, pass.lead.into_iter().rev());
        let route = CriticalPath {
            nominal: pass.nominal,
            since: pass.since,
            segments,
        };
        if outcome == JobOutcome::Finished {
            self.units.extend(route.actions().map(|timing| timing.unit));
        }
        (self.passes).book(end.passed.saturating_sub(1), outcome, &route, count);
    }
}

impl fmt::Debug for ChainAccount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ChainAccount").field(&self.chain).finish()
    }
}
