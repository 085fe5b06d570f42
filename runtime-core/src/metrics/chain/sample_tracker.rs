//! Hands samples from what an action takes and reads on to its effects, and keeps them while its job
//! is open.

use std::collections::BTreeMap;
use std::mem;
use std::ops::Range;
use std::sync::Arc;

use probeless_report::trace::{
    Awaited, CriticalPath, JobOutcome, LossCause, PathSegment, WaitKind,
};

use super::account::ChainAccount;
use super::hold::HeldPasses;
use super::losses::UnhandledInput;
use super::origin::EffectOrigin;
use super::sample::{DataSample, keep_newest};
use super::step::ChainStep;
use crate::ids::{ActivatorId, UniqueId, UnitRef};
use crate::metrics::job::JobEnd;
use crate::spec::SystemInfo;
use crate::time::Time;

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
}

impl SampleTracker {
    pub(super) fn new(info: Arc<SystemInfo>, accounts: Arc<[Arc<ChainAccount>]>) -> SampleTracker {
        SampleTracker {
            info,
            accounts,
            given: BTreeMap::new(),
            kept: BTreeMap::new(),
        }
    }

    /// Notes something that the action of `unit` takes or reads, after a wait for `awaited`.
    pub(super) fn take(&mut self, unit: UnitRef, origin: &EffectOrigin, awaited: Option<Awaited>) {
        let awaited = awaited.unwrap_or(WaitKind::Foreign.unnamed());
        let kept = self.kept.get(&unit.unit);
        let member = kept.and_then(|kept| kept.begun_by).unwrap_or(unit.unit);
        for sample in origin.samples.iter().filter(|it| it.matters_to(member)) {
            let mut sample = sample.clone();
            if awaited.kind == WaitKind::WatchRead {
                sample.last_read = sample.passed;
            }
            sample.passed += usize::from(sample.expects(member));
            self.given(unit).arrivals.push((sample, awaited));
        }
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
        let first = kept.begun_by.unwrap_or(unit.unit);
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
        let given = self.given(unit);
        // One that this same action made has nothing in it yet.
        for (_, arrivals) in (given.holds).extract_if(.., |(into, _)| Arc::ptr_eq(into, held)) {
            given.arrivals.extend(arrivals);
        }
        for mut sample in held.replace_samples(Vec::new()) {
            sample.passed += usize::from(held.holder != unit.unit && sample.expects(unit.unit));
            given.arrivals.push((sample, WaitKind::Resume.unnamed()));
        }
    }

    pub(super) fn hand_over(&mut self, from: UnitRef, to: UnitRef) {
        if let Some(mut kept) = self.kept.remove(&from.unit) {
            kept.begun_by = Some(from.unit);
            self.kept.insert(to.unit, kept);
        }
    }

    /// Books the samples that were on their way to `unit` as their next member, in so many inputs that
    /// came to an outcome after a `wait`.
    pub(super) fn stop(
        unit: UniqueId,
        origin: &EffectOrigin,
        (outcome, count): (JobOutcome, u64),
        wait: &PathSegment,
    ) {
        for mut sample in origin.samples.iter().filter(|it| it.expects(unit)).cloned() {
            sample.passed += 1;
            sample.wait(wait.clone());
            sample.stop(outcome, count);
        }
    }

    /// Books an input that will have no job.
    pub(super) fn lose(&self, lost: &UnhandledInput, wait: &PathSegment) {
        let (unit, end) = (lost.input.unit.unit, (lost.outcome, lost.count));
        let origin = lost.origin.as_deref();
        origin.inspect(|origin| SampleTracker::stop(unit, origin, end, wait));
        if lost.outcome == JobOutcome::Lost(LossCause::Crash) || lost.outcome.is_unfinished() {
            let samples = origin.iter().flat_map(|origin| &origin.samples);
            let booked = samples.filter(|it| it.expects(unit) && it.ends_at_next_member());
            let job = CriticalPath {
                nominal: lost.input.since,
                since: lost.input.since,
                segments: vec![wait.clone()],
            };
            self.note_missing_use(unit, booked, end, &job);
        }
    }

    /// Books jobs that came to an outcome before they could read, for each chain that ends with
    /// `unit` and of which no sample has been `booked` for them.
    fn note_missing_use<'a>(
        &self,
        unit: UniqueId,
        booked: impl Iterator<Item = &'a DataSample> + Clone,
        (outcome, count): (JobOutcome, u64),
        job: &CriticalPath,
    ) {
        for account in (self.accounts.iter()).filter(|it| it.members.last() == Some(&unit)) {
            if !booked.clone().any(|it| it.account.chain == account.chain) {
                account.with(|state| state.ages.add_missing_use(outcome, job, count));
            }
        }
    }

    /// Takes the samples of a job through one of its steps, and returns those that its effects carry.
    pub(super) fn advance(&mut self, job: &ChainStep) -> Vec<DataSample> {
        let (unit, step) = (job.unit.unit, job.step);
        let given = self.given.remove(&job.unit.activator).unwrap_or_default();
        let mut kept = self.kept.remove(&unit).unwrap_or_default();
        kept.logical_times = given.logical_times.or(kept.logical_times);
        self.extend_own(job, &mut kept);
        for (into, arrivals) in given.holds {
            into.replace_samples(carry(job, arrivals, mem::take(&mut kept.samples)));
        }
        let mut samples = carry(job, given.arrivals, mem::take(&mut kept.samples));
        let is_aborted = step.end == JobEnd::Aborted;
        if let Some(outcome) = job.cut.or(is_aborted.then_some(JobOutcome::Aborted)) {
            self.cut(kept.begun_by.unwrap_or(unit), job.route, &samples, outcome);
            return Vec::new();
        }
        kept.is_spawned_with |= step.is_first_poll && unit.issuer().is_some();
        let sleeps_on = kept.is_spawned_with && step.only_sleeps && !samples.is_empty();
        if step.end == JobEnd::GoesOn || sleeps_on {
            kept.samples = samples.clone();
            self.kept.insert(unit, kept);
        } else if step.end != JobEnd::NoJob {
            finish(job.route, &mut samples, kept.logical_times);
        }
        samples.retain(|sample| !sample.is_complete());
        samples
    }

    /// Adds this step to the samples that the job has kept, and to those that it now begins.
    fn extend_own(&self, job: &ChainStep, kept: &mut JobSamples) {
        let (step, route) = (job.step, job.route);
        if step.begins && step.end != JobEnd::NoJob {
            let release = kept.logical_times.as_ref().map(|times| times.start);
            let start = route.actions().next().map(|timing| timing.start);
            let began = release.or(start).unwrap_or(route.since);
            let chains = self.info.requirements.chains_from(job.unit.unit);
            (kept.samples)
                .extend(chains.map(|chain| DataSample::new(&self.accounts[chain], began)));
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
    fn cut(&self, unit: UniqueId, job: &CriticalPath, samples: &[DataSample], outcome: JobOutcome) {
        let own = |it: &&DataSample| it.is_complete() || it.passed > 1 && it.is_at(unit);
        (samples.iter().filter(own)).for_each(|sample| sample.stop(outcome, 1));
        if outcome != JobOutcome::Aborted {
            let booked = samples.iter().filter(|sample| sample.is_complete());
            self.note_missing_use(unit, booked, (outcome, 1), job);
        }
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
            // A watch has one value, however many messages its writer took.
            WaitKind::WatchRead => sample.batch = None,
            _ => {}
        }
        sample
    });
    // An answer has the way that the request took, and the job's own sample only a wait for it.
    let mut samples = Vec::from_iter(arrivals.chain(own));
    keep_newest(&mut samples);
    (samples.iter_mut()).for_each(|sample| sample.has_used_network |= job.is_frame);
    samples
}

/// Books the samples that a `job` which has ended was the last member for.
fn finish(job: &CriticalPath, samples: &mut [DataSample], logical_times: Option<Range<Time>>) {
    let write = logical_times.map(|times| times.end);
    // A job that is late for its write writes nothing.
    if write.is_some_and(|write| job.window().end > write) {
        return;
    }
    for sample in samples {
        if let Some(write) = write {
            sample.wait(PathSegment::Await(WaitKind::LogicalWrite.unnamed(), write));
        }
        if sample.is_complete() {
            sample.finish(job.length(), write.is_some());
        }
    }
}
