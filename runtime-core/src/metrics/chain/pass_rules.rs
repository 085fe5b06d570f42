//! The rules by which copies of passes join a job, and by which one of several is kept.

use std::cmp::Reverse;
use std::sync::Arc;

use probeless_report::trace::{Awaited, PathSegment, WaitKind};

use super::account::ChainAccount;
use super::losses::UnhandledInput;
use super::members::SpawnedMembers;
use super::origin::EffectOrigin;
use super::pass_copy::PassCopy;
use super::step::ChainStep;
use crate::ids::UniqueId;
use crate::spec::SystemInfo;

/// How many passes one action carries on. The oldest, and so the latest to arrive, are kept.
const MAX_PASSES: usize = 1024;

/// A copy of a pass that has come to an action.
pub(super) struct PassArrival {
    pub(super) pass_copy: PassCopy,
    /// The wait that the copy was in until the action's input was available.
    pub(super) awaited: Option<Awaited>,
    /// Whether the copy is new to this unit, and does not just come back from being held.
    pub(super) is_new: bool,
}

/// A run's chains and their members, which decide where each pass goes.
pub(super) struct PassRules<'a> {
    pub(super) info: &'a SystemInfo,
    pub(super) accounts: &'a [Arc<ChainAccount>],
    pub(super) members: &'a SpawnedMembers,
}

impl PassRules<'_> {
    /// The copies in `origin` that mean anything to `unit`.
    pub(super) fn arrivals(
        &self,
        unit: UniqueId,
        origin: &EffectOrigin,
        awaited: Option<Awaited>,
    ) -> Vec<PassArrival> {
        let is_wanted = |pass_copy: &&PassCopy| {
            // Else the first member's own timer would hand each sample on to the next.
            let members = &self.info.requirements.chains[pass_copy.chain()].members;
            !pass_copy.is_closed() && (members[0] != unit || self.expects(pass_copy, unit))
        };
        let pass_copies = origin.pass_copies.iter().filter(is_wanted);
        Vec::from_iter(pass_copies.map(|pass_copy| PassArrival {
            pass_copy: pass_copy.clone(),
            awaited,
            is_new: true,
        }))
    }

    /// Whether `unit` is the next member that a pass must reach.
    fn expects(&self, pass_copy: &PassCopy, unit: UniqueId) -> bool {
        let members = &self.info.requirements.chains[pass_copy.chain()].members;
        members.get(pass_copy.passed()) == Some(&unit)
    }

    /// Has a merged copy that stops at `unit` decide its pass's end, if that is one of its members.
    pub(super) fn rank_stop(&self, pass_copy: &mut PassCopy, unit: UniqueId) {
        if self.accounts[pass_copy.chain()].members.contains(&unit) {
            pass_copy.marks.put_last_if_merged();
        }
    }

    /// The passes that an input carries, and those that its job would have begun.
    pub(super) fn passes_of(&self, lost: &UnhandledInput) -> Vec<PassCopy> {
        let (unit, input) = (self.members.of(lost.input.unit), lost.input);
        let arrivals = (lost.origin.iter()).flat_map(|origin| self.arrivals(unit, origin, None));
        let mut pass_copies = Vec::from_iter(arrivals.map(|arrival| arrival.pass_copy));
        for chain in self.info.requirements.chains_from(unit) {
            // The answer of a round trip would have ended a pass, and begun none that can end.
            if pass_copies
                .iter()
                .all(|pass_copy| pass_copy.chain() != chain)
            {
                let times = [input.nominal, input.since];
                pass_copies.push(PassCopy::new(&self.accounts[chain], times, lost.count));
            }
        }
        pass_copies
    }

    /// Brings a copy that has come to an action up to the end of that action.
    pub(super) fn join(&self, job: &ChainStep, arrival: PassArrival) -> PassCopy {
        let mut pass_copy = arrival.pass_copy;
        let awaited = arrival.awaited.unwrap_or(WaitKind::Foreign.unnamed());
        pass_copy.wait(PathSegment::Await(awaited, job.available()));
        (job.own_segments().iter()).for_each(|segment| pass_copy.add(segment.clone()));
        if arrival.is_new && self.expects(&pass_copy, self.members.of(job.unit)) {
            pass_copy.pass_member();
        }
        pass_copy
    }

    /// One copy of each of the `own` passes and the `arrivals`: the one that has got furthest.
    pub(super) fn carry(
        &self,
        job: &ChainStep,
        own: Vec<PassCopy>,
        arrivals: Vec<PassArrival>,
    ) -> Vec<PassCopy> {
        let mut all = own;
        // An answer has the way that the request took, and the job's own copy only a wait for it.
        if !arrivals.is_empty() {
            let own = all.len();
            all.extend(arrivals.into_iter().map(|arrival| self.join(job, arrival)));
            all.rotate_left(own);
        }
        (all.iter_mut()).for_each(|pass_copy| pass_copy.has_used_network |= job.is_frame);
        if all.len() < 2 {
            return all;
        }
        all.sort_by_key(|one| {
            let progress = Reverse((one.passed(), one.marks.progress()));
            (one.since(), progress, one.is_displaced)
        });
        let mut pass_copies = Vec::<PassCopy>::new();
        for pass_copy in all {
            let peers = pass_copies.iter().rev();
            let mut peers = peers.take_while(|peer| peer.since() == pass_copy.since());
            if pass_copies.len() < MAX_PASSES && !peers.any(|peer| peer.is_copy_of(&pass_copy)) {
                pass_copies.push(pass_copy);
            }
        }
        mark_merged(&mut pass_copies);
        pass_copies
    }
}

/// Marks the copies that came through streams, if one job has several of the same chain.
fn mark_merged(pass_copies: &mut [PassCopy]) {
    let mut streamed = Vec::from_iter(pass_copies.iter_mut().filter(|it| !it.marks.is_empty()));
    streamed.sort_by_key(|it| it.chain());
    for same_chain in streamed.chunk_by_mut(|a, b| a.chain() == b.chain()) {
        if same_chain.len() > 1 {
            (same_chain.iter_mut()).for_each(|it| it.marks.is_merged = true);
        }
    }
}
