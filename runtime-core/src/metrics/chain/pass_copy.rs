//! One pass through a chain, while it is under way.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};

use probeless_report::jobs::RunEnd;
use probeless_report::trace::{Awaited, CriticalPath, JobOutcome, PathSegment, WaitKind};

use super::account::{ChainAccount, CopyEnd, OpenPass};
use super::sample::DataSample;
use super::stream_marks::StreamMarks;
use super::trail::PathTrail;
use crate::time::{Nanos, Time};

/// The state that all copies of one pass share. The pass is booked when the last of them goes.
#[derive(Debug)]
struct SharedPass {
    account: Arc<ChainAccount>,
    /// The key of the pass among the account's open ones, until it is closed.
    key: usize,
    is_closed: AtomicBool,
    since: Time,
    /// The most members that a copy has passed.
    furthest: AtomicUsize,
    /// When the last action that had a copy ended.
    last_seen: AtomicU64,
}

impl Drop for SharedPass {
    fn drop(&mut self) {
        if !*self.is_closed.get_mut() {
            let last_seen = Nanos(*self.last_seen.get_mut()).after(Time::ZERO);
            let furthest = *self.furthest.get_mut();
            (self.account).with(|state| state.expire(self.key, furthest, last_seen));
        }
    }
}

/// One copy of a pass. An action that sends two messages sends a copy each way.
#[derive(Clone, Debug)]
pub(crate) struct PassCopy {
    pass: Arc<SharedPass>,
    /// How many of the chain's members it has passed.
    passed: usize,
    /// Whether a newer input took the place of the one that carried it.
    pub(super) is_displaced: bool,
    /// When the first member began to run the pass's job, while the copy stands for that job's sample.
    pub(super) began: Option<Time>,
    pub(crate) has_used_network: bool,
    pub(super) marks: StreamMarks,
    trail: PathTrail,
}

impl PassCopy {
    /// Begins a pass that stands for `count` inputs.
    pub(super) fn new(account: &Arc<ChainAccount>, times: [Time; 2], count: u64) -> PassCopy {
        let [nominal, since] = times;
        let open = OpenPass {
            nominal,
            since,
            count,
            lead: Vec::new(),
            stop: None,
            stream_ends: Vec::new(),
            is_unfollowed: false,
        };
        PassCopy {
            pass: Arc::new(SharedPass {
                key: account.with(|state| state.begin(open)),
                account: account.clone(),
                is_closed: AtomicBool::new(false),
                since,
                furthest: AtomicUsize::new(0),
                last_seen: AtomicU64::new(0),
            }),
            passed: 0,
            is_displaced: false,
            began: None,
            has_used_network: false,
            marks: StreamMarks::default(),
            trail: PathTrail::default(),
        }
    }

    /// Notes that it has gone to another process, which may send it back in a message.
    #[cfg(feature = "net")]
    pub(crate) fn note_possible_return(&self) {
        self.pass
            .account
            .may_have_returned
            .store(true, std::sync::atomic::Ordering::Relaxed);
    }

    /// Notes that it has gone to a real socket.
    #[cfg(feature = "socket")]
    pub(super) fn note_unfollowed(&self) {
        self.pass.account.with(|state| {
            state.has_unfollowed_samples |= self.began.is_some();
            if let Some(pass) = state.open.get_mut(self.pass.key)
                && !self.is_closed()
            {
                pass.is_unfollowed = true;
            }
        });
    }

    /// The sample that the copy stands for, if any. One whose input was displaced has none.
    pub(super) fn to_sample(&self) -> Option<DataSample> {
        let began = self.began.filter(|_| !self.is_displaced)?;
        let mut sample = DataSample::new(&self.pass.account, began);
        sample.passed = self.passed;
        sample.has_used_network = self.has_used_network;
        sample.trail = self.trail.clone();
        Some(sample)
    }

    pub(super) fn is_complete(&self) -> bool {
        self.passed == self.pass.account.members.len()
    }

    pub(crate) fn chain(&self) -> usize {
        self.pass.account.chain
    }

    pub(super) fn since(&self) -> Time {
        self.pass.since
    }

    pub(super) fn passed(&self) -> usize {
        self.passed
    }

    pub(super) fn is_copy_of(&self, other: &PassCopy) -> bool {
        Arc::ptr_eq(&self.pass, &other.pass)
    }

    /// Whether the pass has been booked or withdrawn, so that this copy means nothing.
    pub(super) fn is_closed(&self) -> bool {
        self.pass.is_closed.load(Relaxed)
    }

    pub(super) fn pass_member(&mut self) {
        self.passed += 1;
        self.pass.furthest.fetch_max(self.passed, Relaxed);
    }

    /// Moves the beginning of the pass back to that of `job`, whose first segment says why.
    pub(super) fn backdate(&self, job: &CriticalPath) {
        self.pass.account.with(|state| {
            if let Some(pass) = state.open.get_mut(self.pass.key)
                && !self.is_closed()
            {
                (pass.nominal, pass.since) = (job.nominal, job.since);
                pass.lead.extend(job.segments.first().cloned());
            }
        });
    }

    /// Books the pass as ended, unless another copy has got here first. After a stream that waits
    /// until the last copy is gone, since one with later bytes may follow.
    pub(super) fn arrive(&self) {
        let outcome = match self.is_displaced {
            true => JobOutcome::Displaced,
            false => JobOutcome::Finished,
        };
        let end = self.end(outcome);
        self.pass.account.with(|state| {
            let Some(pass) = state
                .open
                .get_mut(self.pass.key)
                .filter(|_| !self.is_closed())
            else {
                return;
            };
            if self.marks.is_empty() && !pass.has_ended() {
                self.pass.is_closed.store(true, Relaxed);
                let pass = state.open.remove(self.pass.key);
                state.book(pass, end);
            } else {
                pass.add_stream_end(end);
                state.passes.expect_late_ends();
            }
            state.uses_network |= self.has_used_network;
        });
    }

    /// Takes back a pass that began with what turned out to be no job.
    pub(super) fn withdraw(&self) {
        self.pass.account.with(|state| {
            if !self.pass.is_closed.swap(true, Relaxed) {
                state.open.try_remove(self.pass.key);
            }
        });
    }

    /// Notes that this copy has come to `outcome`. It is the pass's unless another does better.
    pub(super) fn stop(&self, outcome: JobOutcome) {
        let end = self.end(outcome);
        self.pass.account.with(|state| {
            if !self.is_closed() {
                state.stop_copy(self.pass.key, end);
            }
        });
    }

    /// Stops this copy at `at`, after a wait for `awaited`.
    pub(crate) fn stop_after(&self, outcome: JobOutcome, awaited: Option<Awaited>, at: Time) {
        if !self.is_closed() {
            let (mut copy, awaited) = (self.clone(), awaited.unwrap_or(WaitKind::Timer.unnamed()));
            copy.wait(PathSegment::Await(awaited, at));
            copy.stop(outcome);
        }
    }

    /// How the run ended, if it has.
    pub(crate) fn run_end(&self) -> Option<RunEnd> {
        self.pass.account.with(|state| state.end)
    }

    /// Adds a wait, unless the copy has already got as far as its end.
    pub(crate) fn wait(&mut self, wait: PathSegment) {
        if self.trail.end().unwrap_or(self.since()) < wait.end() {
            self.add(wait);
        }
    }

    pub(super) fn add(&mut self, segment: PathSegment) {
        (self.pass.last_seen).fetch_max(Nanos::until(segment.end()).0, Relaxed);
        self.trail.push(segment);
    }

    fn end(&self, outcome: JobOutcome) -> CopyEnd {
        CopyEnd {
            passed: self.passed,
            outcome,
            segments: self.trail.segments(),
            marks: self.marks.clone(),
        }
    }
}
