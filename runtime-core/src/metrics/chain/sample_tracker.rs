//! Hands samples from what an action takes and reads on to its effects, and keeps them while its job
//! is open.
//!
//! Where only messages carry data, each open pass stands for its sample, so no action pays for both.
//! A sample is then made only of a pass that ends, stops or enters a socket, or of a copy that outlives
//! its pass.

use std::collections::BTreeMap;
use std::mem;
use std::ops::Range;
use std::sync::Arc;

use probeless_report::trace::{
    Awaited, CriticalPath, JobOutcome, LossCause, NameKey, PathSegment, WaitKind,
};

use super::account::ChainAccount;
use super::hold::HeldPasses;
use super::losses::UnhandledInput;
use super::members::SpawnedMembers;
use super::origin::EffectOrigin;
use super::pass_copy::PassCopy;
use super::reads::ReadKind;
use super::sample::{DataSample, keep_newest};
use super::step::ChainStep;
use crate::ids::{ActivatorId, UniqueId, UnitRef};
use crate::metrics::job::JobEnd;
use crate::spec::{ChainSpec, SystemInfo};
use crate::time::{Nanos, Time};

/// A sample that has come to an action, and the wait that it was in until then.
type SampleArrival = (DataSample, Awaited);

/// The samples that an action in progress was given.
#[derive(Default)]
struct ActionSamples {
    arrivals: Vec<SampleArrival>,
    /// Each call of `Context::hold`, with the samples that had come by then.
    holds: Vec<(Arc<HeldPasses>, Vec<SampleArrival>)>,
    logical_times: Option<Range<Time>>,
}

/// The samples of a job that is open.
#[derive(Default)]
struct JobSamples {
    samples: Vec<DataSample>,
    /// The job's release and its write, if it runs under logical execution time.
    logical_times: Option<Range<Time>>,
    /// Whether the task was spawned with the samples, and so keeps them through its sleeps.
    is_spawned_with: bool,
    /// The actor that began the job, if a task continues it.
    begun_by: Option<UniqueId>,
}

/// One local executor's part in following the data of chains.
pub(crate) struct SampleTracker {
    info: Arc<SystemInfo>,
    accounts: Arc<[Arc<ChainAccount>]>,
    /// The samples of each activator's action, since it has one at a time.
    given: BTreeMap<ActivatorId, ActionSamples>,
    kept: BTreeMap<UniqueId, JobSamples>,
    /// Whether passes stand for samples as they begin.
    pub(super) uses_passes: bool,
    pub(crate) members: SpawnedMembers,
}

impl SampleTracker {
    pub(super) fn new(info: Arc<SystemInfo>, accounts: Arc<[Arc<ChainAccount>]>) -> SampleTracker {
        let limits_data = info.requirements.chains.iter().any(ChainSpec::limits_data);
        SampleTracker {
            uses_passes: !info.has_shared_state() && !limits_data,
            info,
            accounts,
            given: BTreeMap::new(),
            kept: BTreeMap::new(),
            members: SpawnedMembers::default(),
        }
    }

    /// Notes something that the action of `unit` takes, after a wait for `awaited`.
    pub(super) fn take(&mut self, unit: UnitRef, origin: &EffectOrigin, awaited: Option<Awaited>) {
        let awaited = awaited.unwrap_or(WaitKind::Foreign.unnamed());
        for sample in &origin.samples {
            self.add_arrival(unit, sample.clone(), awaited, None);
        }
        for closed in origin.pass_copies.iter().filter(|it| it.is_closed()) {
            if let Some(sample) = closed.to_sample() {
                self.add_arrival(unit, sample, awaited, None);
            }
        }
    }

    /// Notes that the action of `unit` reads the watch or mutex `name`, whose value has this `origin`.
    pub(super) fn read(
        &mut self,
        unit: UnitRef,
        (kind, name): (ReadKind, NameKey),
        origin: &EffectOrigin,
    ) {
        for sample in &origin.samples {
            self.add_arrival(unit, sample.clone(), kind.wait_in(name), Some(kind));
        }
    }

    fn add_arrival(
        &mut self,
        unit: UnitRef,
        mut sample: DataSample,
        awaited: Awaited,
        read: Option<ReadKind>,
    ) {
        let kept = self.kept.get(&unit.unit);
        let member = kept
            .and_then(|kept| kept.begun_by)
            .unwrap_or(self.members.of(unit));
        if !sample.matters_to(member) {
            return;
        }
        if let Some(kind) = read {
            sample.reads.add(kind, member, sample.passed);
        }
        sample.passed += usize::from(sample.expects(member));
        self.given(unit).arrivals.push((sample, awaited));
    }

    /// Has the open job of `unit` keep the data of a pass that another copy has ended.
    pub(super) fn outlive(&mut self, unit: UnitRef, closed: &PassCopy) {
        if let Some(sample) = closed.to_sample() {
            self.kept.entry(unit.unit).or_default().samples.push(sample);
        }
    }

    /// The origin of what the builder of `unit` writes at `now`.
    pub(crate) fn of_builder(&self, unit: UnitRef, now: Time) -> Option<Arc<EffectOrigin>> {
        let chains = self.info.requirements.chains_from(unit.unit);
        let chains = chains.filter(|_| !self.uses_passes);
        let samples = chains.map(|chain| DataSample::of_set_up(&self.accounts[chain], now));
        EffectOrigin::of(None, Vec::new(), samples.collect())
    }

    fn given(&mut self, unit: UnitRef) -> &mut ActionSamples {
        self.given.entry(unit.activator).or_default()
    }

    /// Gives the job of `unit` its release as its start, and its write as its end.
    pub(crate) fn set_logical_times(&mut self, unit: UnitRef, times: Range<Time>) {
        self.given(unit).logical_times = Some(times);
    }

    /// Has the data that the job of `unit` has begun date from `start`, unless it has logical times.
    pub(crate) fn restart(&mut self, unit: UnitRef, start: Time) {
        let kept = self.kept.get_mut(&unit.unit);
        let Some(kept) = kept.filter(|kept| kept.logical_times.is_none()) else {
            return;
        };
        let first = kept.begun_by.unwrap_or(self.members.of(unit));
        for sample in (kept.samples.iter_mut()).filter(|it| it.passed == 1 && it.is_at(first)) {
            *sample = DataSample::new(&sample.account, start);
        }
    }

    pub(super) fn forget(&mut self, activator: ActivatorId) {
        self.given.remove(&activator);
    }

    pub(super) fn discard(&mut self, unit: UnitRef) {
        self.kept.remove(&unit.unit);
    }

    pub(super) fn hold(&mut self, unit: UnitRef, into: Arc<HeldPasses>) {
        let given = self.given(unit);
        given.holds.push((into, mem::take(&mut given.arrivals)));
    }

    pub(super) fn resume(&mut self, unit: UnitRef, held: &Arc<HeldPasses>) {
        let member = self.members.of(unit);
        let given = self.given(unit);
        // One that this same action made has nothing in it yet.
        for (_, arrivals) in (given.holds).extract_if(.., |(into, _)| Arc::ptr_eq(into, held)) {
            given.arrivals.extend(arrivals);
        }
        for mut sample in held.replace_samples(Vec::new()) {
            sample.passed += usize::from(held.holder != unit.unit && sample.expects(member));
            given.arrivals.push((sample, WaitKind::Resume.unnamed()));
        }
    }

    pub(super) fn hand_over(&mut self, from: UnitRef, to: UnitRef) {
        if let Some(mut kept) = self.kept.remove(&from.unit) {
            kept.begun_by = Some(self.members.of(from));
            self.kept.insert(to.unit, kept);
        }
    }

    /// Books the samples that were on their way to `unit` as their next member, in so many inputs that
    /// came to an outcome after a `wait`. Returns them.
    pub(super) fn stop(
        &self,
        unit: UniqueId,
        origin: &EffectOrigin,
        (outcome, count): (JobOutcome, u64),
        wait: &PathSegment,
    ) -> Vec<DataSample> {
        let of_passes = (origin.pass_copies.iter()).filter_map(PassCopy::to_sample);
        let all = origin.samples.iter().cloned().chain(of_passes);
        let mut samples = Vec::from_iter(all.filter(|it| it.expects(unit) && it.is_measured()));
        keep_newest(&mut samples);
        for sample in &mut samples {
            sample.passed += 1;
            sample.wait(wait.clone());
            sample.stop(outcome, count);
        }
        samples
    }

    /// Books an input that will have no job, of a unit that has had this `longest_response`.
    pub(super) fn lose(&self, lost: &UnhandledInput, wait: &PathSegment, longest_response: Nanos) {
        let (unit, end) = (self.members.of(lost.input.unit), (lost.outcome, lost.count));
        let booked = (lost.origin.as_ref()).map(|origin| self.stop(unit, origin, end, wait));
        let job = CriticalPath {
            nominal: lost.input.since,
            since: lost.input.since,
            segments: vec![wait.clone()],
        };
        if is_held_up(lost.outcome, &job, longest_response) {
            self.note_missing_use(unit, &booked.unwrap_or_default(), end, &job);
        }
    }

    /// Books jobs of `unit` that came to an outcome before they had any data, for each chain of which
    /// no sample has been `booked` for them.
    pub(crate) fn note_missing_use(
        &self,
        unit: UniqueId,
        booked: &[DataSample],
        end: (JobOutcome, u64),
        job: &CriticalPath,
    ) {
        for account in self.accounts.iter().filter(|_| !self.uses_passes) {
            if !booked.iter().any(|it| it.account.chain == account.chain) {
                let unit = (unit, &account.members[..]);
                account.with(|state| state.ages.add_missing_use(unit, end, job));
            }
        }
    }

    /// Takes the samples of a job through one of its steps, and returns those that its effects carry.
    /// The job has these `pass_copies` unless it goes on with them.
    pub(super) fn advance(&mut self, job: &ChainStep, pass_copies: &[PassCopy]) -> Vec<DataSample> {
        let (unit, step) = (job.unit.unit, job.step);
        let cut = (job.cut).or((step.end == JobEnd::Aborted).then_some(JobOutcome::Aborted));
        let ends = |pass_copy: &&PassCopy| cut.is_some() || pass_copy.is_complete();
        let ended = pass_copies.iter().filter(ends);
        let may_keep = step.is_first_poll || !self.given.is_empty() || !self.kept.is_empty();
        if self.uses_passes && !may_keep && cut.is_none() && ended.clone().nth(1).is_none() {
            // The usual case, in which there is no newer data to look for.
            let only = ended
                .filter(|_| step.end != JobEnd::NoJob)
                .find_map(PassCopy::to_sample);
            only.inspect(|sample| sample.finish(true, false));
            return Vec::new();
        }
        let given = self.given.remove(&job.unit.activator).unwrap_or_default();
        let mut kept = self.kept.remove(&unit).unwrap_or_default();
        kept.logical_times = given.logical_times.or(kept.logical_times);
        self.extend_own(job, &mut kept);
        for (into, arrivals) in given.holds {
            into.replace_samples(carry(job, arrivals, mem::take(&mut kept.samples)));
        }
        kept.samples.extend(ended.filter_map(PassCopy::to_sample));
        let mut samples = carry(job, given.arrivals, mem::take(&mut kept.samples));
        if let Some(outcome) = cut {
            self.cut(
                kept.begun_by.unwrap_or(self.members.of(job.unit)),
                job,
                samples,
                outcome,
            );
            return Vec::new();
        }
        kept.is_spawned_with |= step.is_first_poll && unit.issuer().is_some();
        let rests = kept.is_spawned_with && step.only_sleeps || self.members.is_set_up(job);
        if step.end == JobEnd::GoesOn || rests && !samples.is_empty() {
            kept.samples = samples.clone();
            self.kept.insert(unit, kept);
        } else if step.end != JobEnd::NoJob {
            finish(job.route, &mut samples, pass_copies, kept.logical_times);
        }
        samples.retain(|sample| !sample.is_complete());
        samples
    }

    /// Adds this step to the samples that the job has kept, and to those that it now begins.
    fn extend_own(&self, job: &ChainStep, kept: &mut JobSamples) {
        let (step, route) = (job.step, job.route);
        if !self.uses_passes && (step.begins || step.end == JobEnd::NoJob) {
            let release = kept.logical_times.as_ref().map(|times| times.start);
            let began = release.unwrap_or_else(|| job.started());
            let chains = self
                .info
                .requirements
                .chains_from(self.members.of(job.unit));
            kept.samples.extend(chains.map(|chain| match step.end {
                JobEnd::NoJob => DataSample::of_set_up(&self.accounts[chain], began),
                _ => DataSample::new(&self.accounts[chain], began),
            }));
        }
        for sample in &mut kept.samples {
            // A last member that only rests between its inputs has used the data before that.
            if !(step.is_empty_tail && sample.is_complete()) {
                sample.wait(PathSegment::Await(WaitKind::Sleep.unnamed(), route.since));
                sample.extend(&route.segments[step.first_new..]);
            }
        }
    }

    /// Books a `job` of `unit` that has stopped short.
    fn cut(
        &self,
        unit: UniqueId,
        job: &ChainStep,
        mut samples: Vec<DataSample>,
        outcome: JobOutcome,
    ) {
        let is_held_up = is_held_up(outcome, job.route, job.longest_response);
        // A member may hand its data on, and then have more to do.
        let is_in_tail = |it: &DataSample| {
            outcome == JobOutcome::Unfinished && !is_held_up && it.has_been_used()
        };
        samples.retain(|it| it.is_complete() || it.passed > 1 && it.is_at(unit) && !is_in_tail(it));
        samples.iter().for_each(|sample| sample.stop(outcome, 1));
        if is_held_up {
            self.note_missing_use(unit, &samples, (outcome, 1), job.route);
        }
    }
}

/// Whether a `job` that came to `outcome` shows that its unit has stopped doing work that it owes.
fn is_held_up(outcome: JobOutcome, job: &CriticalPath, longest_response: Nanos) -> bool {
    match outcome {
        JobOutcome::Unfinished => job.length() > longest_response,
        JobOutcome::Stuck | JobOutcome::Lost(LossCause::Crash | LossCause::NoReceiver) => true,
        _ => false,
    }
}

/// The newest of the `arrivals` and the job's `own` samples, brought up to the end of the step.
fn carry(job: &ChainStep, arrivals: Vec<SampleArrival>, own: Vec<DataSample>) -> Vec<DataSample> {
    let arrivals = arrivals.into_iter().map(|(mut sample, awaited)| {
        sample.wait(PathSegment::Await(awaited, job.available()));
        sample.extend(job.own_segments());
        match awaited.kind {
            WaitKind::Reader if !sample.marks.is_empty() => {
                sample.batch = Some((job.unit.unit, job.route.since));
            }
            // A watch or mutex has one value, however many messages its writer took.
            WaitKind::WatchRead | WaitKind::MutexRead => sample.batch = None,
            _ => {}
        }
        sample
    });
    // An answer has the way that the request took, and the job's own sample only a wait for it.
    let mut samples = own;
    if arrivals.len() > 0 {
        samples.splice(..0, arrivals);
    }
    keep_newest(&mut samples);
    (samples.iter_mut()).for_each(|sample| sample.has_used_network |= job.is_frame);
    samples
}

/// Books the samples that a `job` which has ended was the last member for.
fn finish(
    job: &CriticalPath,
    samples: &mut [DataSample],
    pass_copies: &[PassCopy],
    logical_times: Option<Range<Time>>,
) {
    let write = logical_times.map(|times| times.end);
    // A job that is late for its write writes nothing.
    if write.is_some_and(|write| job.window().end > write) {
        return;
    }
    for sample in samples {
        if let Some(write) = write {
            sample.wait(PathSegment::Await(WaitKind::LogicalWrite.unnamed(), write));
        }
        if sample.is_complete() && sample.is_measured() {
            let mut own = (pass_copies.iter()).filter(|it| it.chain() == sample.account.chain);
            let ends_pass = own.any(|it| it.is_complete() && !it.is_closed());
            sample.finish(ends_pass, write.is_some());
        }
    }
}
