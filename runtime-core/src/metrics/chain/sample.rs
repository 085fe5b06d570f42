//! The data of one job of a chain's first member, on its way along the chain.

use std::cmp::Reverse;
use std::sync::Arc;

use probeless_report::trace::{CriticalPath, JobOutcome, NameKey, PathSegment};

use super::account::ChainAccount;
use super::ages::SampleUse;
use super::reads::ReadHistory;
use super::stream_marks::StreamMarks;
use super::trail::PathTrail;
use crate::ids::UniqueId;
use crate::time::Time;

/// Data that came from one job of a chain's first member. Unlike a pass, it can be used any number
/// of times, and it is no loss if newer data replaces it.
#[derive(Clone, Debug)]
pub(crate) struct DataSample {
    pub(super) account: Arc<ChainAccount>,
    /// When the first member began to run that job.
    began: Time,
    /// How many of the chain's members it has passed.
    pub(super) passed: usize,
    pub(super) reads: ReadHistory,
    /// Whether the sample is from the first member's set-up, or from another action that is in no job.
    is_set_up: bool,
    pub(super) has_been_in_mutex: bool,
    pub(super) has_used_network: bool,
    pub(super) marks: StreamMarks,
    /// The names of the sockets that have sent it.
    pub(super) sockets: Vec<NameKey>,
    /// The unit and the beginning of the job that took it from a stream, perhaps with others.
    pub(super) batch: Option<(UniqueId, Time)>,
    pub(super) trail: PathTrail,
}

impl DataSample {
    /// The data of a job of the first member.
    pub(super) fn new(account: &Arc<ChainAccount>, began: Time) -> DataSample {
        DataSample {
            account: account.clone(),
            began,
            passed: 1,
            reads: ReadHistory::default(),
            is_set_up: false,
            has_been_in_mutex: false,
            has_used_network: false,
            marks: StreamMarks::default(),
            sockets: Vec::new(),
            batch: None,
            trail: PathTrail::default(),
        }
    }

    /// The data of an action of the first member that is in no job.
    pub(super) fn of_set_up(account: &Arc<ChainAccount>, began: Time) -> DataSample {
        DataSample {
            is_set_up: true,
            ..DataSample::new(account, began)
        }
    }

    /// Whether the sample has an age. A message from set-up has none, but a value that stays to be read has.
    pub(super) fn is_measured(&self) -> bool {
        !self.is_set_up || !self.reads.is_empty()
    }

    /// Whether a job of the last member has used it, or newer data.
    pub(super) fn has_been_used(&self) -> bool {
        self.account.with(|state| state.ages.has_used(self.began))
    }

    /// Whether `unit` is the next member that it must reach.
    pub(super) fn expects(&self, unit: UniqueId) -> bool {
        self.account.members.get(self.passed) == Some(&unit)
    }

    /// Whether the sample has not just come back to the first member, whose own data is newer.
    pub(super) fn matters_to(&self, unit: UniqueId) -> bool {
        self.account.members[0] != unit || self.expects(unit)
    }

    /// Whether `unit` is the latest member that it has reached.
    pub(super) fn is_at(&self, unit: UniqueId) -> bool {
        self.account.members[self.passed - 1] == unit
    }

    pub(super) fn ends_at_next_member(&self) -> bool {
        self.passed + 1 == self.account.members.len()
    }

    pub(super) fn is_complete(&self) -> bool {
        self.passed == self.account.members.len()
    }

    /// Adds a wait, unless the sample has already got as far as its end.
    pub(super) fn wait(&mut self, wait: PathSegment) {
        if self.trail.end().unwrap_or(self.began) < wait.end() {
            self.trail.push(wait);
        }
    }

    /// Adds the actions and waits of a job.
    pub(super) fn extend(&mut self, segments: &[PathSegment]) {
        for segment in segments.iter().cloned() {
            match segment {
                PathSegment::Action(_) => self.trail.push(segment),
                _ => self.wait(segment),
            }
        }
    }

    /// Books its use by a job of the last member, which may be one that `ends_pass` too. A job
    /// that `writes_later` counts only once the run has got as far as that.
    pub(super) fn finish(&self, ends_pass: bool, writes_later: bool) {
        let used = SampleUse {
            route: self.route(),
            reads: self.reads.clone(),
            ends_pass,
            marks: self.marks.clone(),
        };
        self.account.with(|state| {
            // A pass notes the units on its own way.
            if !ends_pass || !used.reads.is_empty() {
                (state.units).extend(used.route.actions().map(|timing| timing.unit));
            }
            state.sockets.extend(&self.sockets);
            state.uses_network |= self.has_used_network;
            state.ages.add_use(used, writes_later);
        });
    }

    /// Books `count` inputs or jobs that carried it, and came to `outcome` at the member that it is at.
    pub(super) fn stop(&self, outcome: JobOutcome, count: u64) {
        if self.is_measured() {
            let route = self.route();
            (self.account).with(|state| state.ages.add_stop(self.passed, outcome, &route, count));
        }
    }

    fn route(&self) -> CriticalPath {
        CriticalPath {
            nominal: self.began,
            since: self.began,
            segments: self.trail.segments(),
        }
    }
}

/// Keeps the newest sample at each member of each chain, so that their number has a bound. Of equally
/// new ones it keeps the first that has come furthest by messages.
///
/// A lock is often shared for other reasons than a chain's data, so a sample that has been in a mutex
/// never makes other data look newer. Nor does one from set-up.
///
/// One job can take many messages from a stream. It keeps the oldest of those too, ahead of the newest.
pub(super) fn keep_newest(samples: &mut Vec<DataSample>) {
    let place = |sample: &DataSample| (sample.account.chain, sample.passed);
    if samples.len() < 2 {
        return;
    }
    samples.sort_by_key(|it| {
        let progress = Reverse(it.marks.progress());
        let is_doubtful = it.has_been_in_mutex || it.is_set_up;
        let reads = (it.reads.last_poll, !it.reads.is_empty());
        (place(it), is_doubtful, Reverse(it.began), reads, progress)
    });
    let same_place = samples.chunk_by(|a, b| place(a) == place(b));
    let oldest = Vec::from_iter(same_place.filter_map(|all| {
        let batch = all
            .iter()
            .filter(|it| it.batch.is_some() && it.batch == all[0].batch);
        let oldest = batch.min_by_key(|it| it.began)?;
        (oldest.began < all[0].began).then(|| oldest.clone())
    }));
    samples.dedup_by_key(|sample| place(sample));
    samples.splice(..0, oldest);
}
