//! Hands passes from an action's inputs on to its effects, and keeps them while its job is open.

use std::collections::BTreeMap;
use std::mem;
use std::sync::Arc;

use probeless_report::trace::{Awaited, JobOutcome, LossCause, NameKey, PathSegment, WaitKind};

use super::account::ChainAccount;
use super::hold::HeldPasses;
use super::losses::{LossLog, UnhandledInput};
use super::origin::EffectOrigin;
use super::pass_copy::PassCopy;
use super::pass_rules::{PassArrival, PassRules};
use super::reads::ReadKind;
use super::sample_tracker::SampleTracker;
use super::step::ChainStep;
use crate::ids::{ActivatorId, UniqueId, UnitRef};
use crate::metrics::job::JobEnd;
use crate::metrics::trace_recorder::{LocalActionIndex, LocalRead};
use crate::spec::SystemInfo;
use crate::time::{Nanos, Time};

/// One call of `Context::hold`, with the passes that the action had been given by then.
struct HoldCall {
    into: Arc<HeldPasses>,
    arrivals: Vec<PassArrival>,
    /// Whether it also takes the passes that the job has kept or begun.
    takes_own: bool,
}

/// The causes and passes that an action in progress was given.
#[derive(Default)]
struct ActionInputs {
    cause: Option<LocalActionIndex>,
    /// The watches that the action has read, if the run is traced.
    reads: Vec<LocalRead>,
    arrivals: Vec<PassArrival>,
    holds: Vec<HoldCall>,
    /// The cause, if a channel refused an item of the action's, or the program gave one up.
    refusal: Option<LossCause>,
}

/// The passes of a job that is open.
#[derive(Default)]
struct JobPasses {
    pass_copies: Vec<PassCopy>,
    /// The copies whose passes began with the job.
    begun: Vec<PassCopy>,
    /// Whether the task was spawned with them. It keeps those through its sleeps, which are then
    /// more likely a delay or a back-off than the end of a round.
    is_spawned_with: bool,
}

/// One local executor's part in following chains and causes. A run that needs neither has none.
pub(crate) struct ChainTracker {
    info: Arc<SystemInfo>,
    /// The account of each chain.
    pub(crate) accounts: Arc<[Arc<ChainAccount>]>,
    /// The inputs of each activator's action, since it has one at a time.
    given: BTreeMap<ActivatorId, ActionInputs>,
    kept: BTreeMap<UniqueId, JobPasses>,
    /// The displaced inputs of each unit, whose passes go on with the input that displaced them.
    displaced: BTreeMap<UniqueId, LossLog>,
    pub(crate) samples: SampleTracker,
    /// The writes that each task may still have in a buffer of its own, with the stream's reading
    /// end. They are those of its latest read of that stream, but for the first.
    #[cfg(feature = "socket")]
    pub(super) read_ahead: BTreeMap<UniqueId, Vec<(Awaited, EffectOrigin)>>,
    /// The name of the socket that has yet to take the data of each unit's job, and the cause.
    #[cfg(feature = "socket")]
    pub(super) unwritten: BTreeMap<UniqueId, (NameKey, LossCause)>,
}

impl ChainTracker {
    pub(crate) fn new(info: Arc<SystemInfo>, accounts: Arc<[Arc<ChainAccount>]>) -> ChainTracker {
        ChainTracker {
            samples: SampleTracker::new(info.clone(), accounts.clone()),
            info,
            accounts,
            given: BTreeMap::new(),
            kept: BTreeMap::new(),
            displaced: BTreeMap::new(),
            #[cfg(feature = "socket")]
            read_ahead: BTreeMap::new(),
            #[cfg(feature = "socket")]
            unwritten: BTreeMap::new(),
        }
    }

    /// Notes something that the action of `unit` takes, after a wait for `awaited`.
    pub(crate) fn take(&mut self, unit: UnitRef, origin: &EffectOrigin, awaited: Option<Awaited>) {
        self.samples.take(unit, origin, awaited);
        let arrivals = self.rules().arrivals(self.member(unit), origin, awaited);
        let given = self.given.entry(unit.activator).or_default();
        given.cause = origin.action.or(given.cause);
        match given.arrivals.is_empty() {
            true => given.arrivals = arrivals,
            false => given.arrivals.extend(arrivals),
        }
    }

    /// Notes that the action of `unit` reads the watch or mutex `name`, whose value has this `origin`.
    pub(crate) fn read(
        &mut self,
        unit: UnitRef,
        (kind, name): (ReadKind, NameKey),
        origin: Option<&EffectOrigin>,
    ) {
        if let Some(origin) = origin {
            self.samples.read(unit, (kind, name), origin);
        }
        if self.info.traces && kind != ReadKind::Lock {
            let writer = origin.and_then(|origin| origin.action);
            let given = self.given.entry(unit.activator).or_default();
            given.reads.push(LocalRead {
                watch: name,
                writer,
            });
        }
    }

    /// The watches that the activator's action has read, if the run is traced.
    pub(crate) fn reads(&self, activator: ActivatorId) -> &[LocalRead] {
        self.given.get(&activator).map_or(&[], |given| &given.reads)
    }

    /// The action that gave the activator's action its input, if the run is traced.
    pub(crate) fn cause(&self, activator: ActivatorId) -> Option<LocalActionIndex> {
        self.given.get(&activator)?.cause
    }

    /// Forgets what the activator's input brought, since it is part of no job.
    pub(crate) fn forget(&mut self, activator: ActivatorId) {
        self.given.remove(&activator);
        self.samples.forget(activator);
    }

    /// Gives up on a task that has no job open. The passes that its start-up began are withdrawn,
    /// and any that it was spawned with come to `outcome` at `at`.
    pub(crate) fn discard(&mut self, unit: UnitRef, outcome: JobOutcome, at: Time) {
        self.samples.discard(unit);
        let kept = self.kept.remove(&unit.unit).unwrap_or_default();
        kept.begun.iter().for_each(PassCopy::withdraw);
        (kept.pass_copies.iter()).for_each(|pass_copy| pass_copy.stop_after(outcome, None, at));
    }

    /// Lets go of every pass, and returns the accounts.
    pub(crate) fn close(&mut self) -> Arc<[Arc<ChainAccount>]> {
        self.given.clear();
        self.kept.clear();
        self.displaced.clear();
        #[cfg(feature = "socket")]
        self.read_ahead.clear();
        self.accounts.clone()
    }

    /// Notes that a channel has refused an item of the activator's action, or that the program gave one up.
    pub(crate) fn refuse(&mut self, activator: ActivatorId, cause: LossCause) {
        self.given.entry(activator).or_default().refusal = Some(cause);
    }

    pub(crate) fn hold(&mut self, unit: UnitRef, into: Arc<HeldPasses>) {
        self.samples.hold(unit, into.clone());
        let given = self.given.entry(unit.activator).or_default();
        let hold = HoldCall {
            into,
            arrivals: mem::take(&mut given.arrivals),
            takes_own: given.holds.iter().all(|hold| !hold.takes_own),
        };
        given.holds.push(hold);
    }

    pub(crate) fn resume(&mut self, unit: UnitRef, held: &Arc<HeldPasses>) {
        self.samples.resume(unit, held);
        let given = self.given.entry(unit.activator).or_default();
        // One that this same action made has nothing in it yet.
        for hold in (given.holds).extract_if(.., |hold| Arc::ptr_eq(&hold.into, held)) {
            given.arrivals.extend(hold.arrivals);
        }
        let pass_copies = held.replace(Vec::new()).into_iter();
        given
            .arrivals
            .extend(pass_copies.map(|pass_copy| PassArrival {
                pass_copy,
                awaited: Some(WaitKind::Resume.unnamed()),
                is_new: held.holder != unit.unit,
            }));
    }

    /// Gives the passes of an open job to the task that will finish it.
    pub(crate) fn hand_over(&mut self, from: UnitRef, to: UnitRef) {
        self.samples.hand_over(from, to);
        if let Some(kept) = self.kept.remove(&from.unit) {
            self.kept.insert(to.unit, kept);
        }
    }

    fn rules(&self) -> PassRules<'_> {
        PassRules {
            info: &self.info,
            accounts: &self.accounts,
            members: &self.samples.members,
        }
    }

    fn member(&self, unit: UnitRef) -> UniqueId {
        self.samples.members.of(unit)
    }

    /// Stops the copies in an origin that was on its way to `unit`, after a wait for `awaited`.
    pub(crate) fn stop(&self, unit: UnitRef, origin: &EffectOrigin, end: (JobOutcome, Time)) {
        let unit = self.member(unit);
        // The samples of a message that is lost are booked with that input.
        if end.0.is_unfinished() {
            let wait = PathSegment::Await(WaitKind::Timer.unnamed(), end.1);
            self.samples.stop(unit, origin, (end.0, 1), &wait);
        }
        for mut arrival in self.rules().arrivals(unit, origin, None) {
            self.rules().rank_stop(&mut arrival.pass_copy, unit);
            arrival.pass_copy.stop_after(end.0, None, end.1);
        }
    }

    /// Stops the passes of an input that will have no job, or keeps them if it was displaced.
    /// `longest_response` is the longest that its unit has had.
    pub(crate) fn lose(
        &mut self,
        lost: UnhandledInput,
        wait: PathSegment,
        longest_response: Nanos,
    ) {
        let unit = self.member(lost.input.unit);
        if lost.outcome != JobOutcome::Displaced {
            self.samples.lose(&lost, &wait, longest_response);
            for mut pass_copy in self.rules().passes_of(&lost) {
                pass_copy.wait(PathSegment::Await(
                    WaitKind::Timer.unnamed(),
                    lost.input.since,
                ));
                pass_copy.add(wait.clone());
                self.rules().rank_stop(&mut pass_copy, unit);
                pass_copy.stop(lost.outcome);
            }
        } else if lost.origin.is_some() || self.info.requirements.chains_from(unit).next().is_some()
        {
            self.displaced
                .entry(lost.input.unit.unit)
                .or_default()
                .push(lost);
        }
    }

    /// Stops the passes that wait for the input which displaced theirs, since none will be handled.
    pub(crate) fn abandon_displaced(&mut self, unit: UniqueId, outcome: JobOutcome, at: Time) {
        let Some(mut displaced) = self.displaced.remove(&unit) else {
            return;
        };
        for pass_copy in displaced
            .drain()
            .flat_map(|lost| self.rules().passes_of(&lost))
        {
            pass_copy.stop_after(outcome, Some(WaitKind::NewerInput.unnamed()), at);
        }
    }

    /// Takes the passes of a job through one of its steps, and returns what the step's effects are
    /// to carry. `action` is its place in the trace.
    pub(crate) fn advance(
        &mut self,
        job: &ChainStep,
        action: Option<LocalActionIndex>,
    ) -> Option<Arc<EffectOrigin>> {
        #[cfg(feature = "socket")]
        if job.step.begins {
            self.take_read_ahead(job.unit);
        }
        let mut given = self.given.remove(&job.unit.activator).unwrap_or_default();
        if self.accounts.is_empty() {
            return EffectOrigin::of(action, Vec::new(), Vec::new());
        }
        let mut kept = self.own_passes(job);
        let mut own = mem::take(&mut kept.pass_copies);
        for hold in given.holds {
            let own = own.extract_if(.., |_| hold.takes_own).collect();
            let held = self.rules().carry(job, own, hold.arrivals);
            match job.cut {
                Some(outcome) => held.iter().for_each(|pass_copy| pass_copy.stop(outcome)),
                None => drop(hold.into.replace(held)),
            }
        }
        let mut pass_copies = self.rules().carry(job, own, mem::take(&mut given.arrivals));
        self.stop_if_failed(job, given.refusal, &pass_copies);
        kept.is_spawned_with |= job.step.is_first_poll && job.unit.unit.issuer().is_some();
        let rests =
            kept.is_spawned_with && job.step.only_sleeps || self.samples.members.is_set_up(job);
        let goes_on = job.cut.is_none()
            && (job.step.end == JobEnd::GoesOn || rests && !pass_copies.is_empty());
        let samples = (self.samples).advance(job, if goes_on { &[] } else { &pass_copies });
        #[cfg(feature = "socket")]
        if !goes_on {
            self.lose_unwritten(job, &pass_copies, &samples);
        }
        if job.cut.is_some() {
            return None;
        } else if goes_on {
            kept.pass_copies = pass_copies.clone();
            self.kept.insert(job.unit.unit, kept);
        } else if job.step.end != JobEnd::Aborted {
            let complete = pass_copies.iter().filter(|it| it.is_complete());
            complete.for_each(PassCopy::arrive);
        }
        pass_copies.retain(|pass_copy| !pass_copy.is_complete());
        EffectOrigin::of(action, pass_copies, samples)
    }

    /// Stops the passes of a step that was cut short or aborted, or that had a `refusal`.
    fn stop_if_failed(
        &self,
        job: &ChainStep,
        refusal: Option<LossCause>,
        pass_copies: &[PassCopy],
    ) {
        let is_aborted = job.step.end == JobEnd::Aborted || job.step.has_timed_out;
        let stop = (job.cut.or(refusal.map(JobOutcome::Lost)))
            .or(is_aborted.then_some(JobOutcome::Aborted));
        if let Some(outcome) = stop {
            for mut pass_copy in pass_copies.iter().cloned() {
                if outcome != JobOutcome::Aborted {
                    self.rules()
                        .rank_stop(&mut pass_copy, self.member(job.unit));
                }
                pass_copy.stop(outcome);
            }
        }
    }

    /// The passes that the job has kept or now begins, with this step added to each.
    fn own_passes(&mut self, job: &ChainStep) -> JobPasses {
        let (unit, step, route) = (job.unit.unit, job.step, job.route);
        let mut kept = self.kept.remove(&unit).unwrap_or_default();
        if step.begins || step.end == JobEnd::NoJob {
            kept.begun
                .drain(..)
                .for_each(|pass_copy| pass_copy.withdraw());
        } else if step.is_backdated {
            kept.begun.iter().for_each(|pass| pass.backdate(route));
        }
        if step.begins && step.end != JobEnd::NoJob {
            let chains = self.info.requirements.chains_from(self.member(job.unit));
            let times = [route.nominal, route.since];
            kept.begun = chains
                .map(|chain| PassCopy::new(&self.accounts[chain], times, 1))
                .collect();
            for pass_copy in &mut kept.begun {
                pass_copy.pass_member();
                pass_copy.began = self.samples.uses_passes.then(|| job.started());
            }
            kept.pass_copies.extend(kept.begun.iter().cloned());
        }
        for closed in kept.pass_copies.extract_if(.., |it| it.is_closed()) {
            if step.end != JobEnd::NoJob {
                self.samples.outlive(job.unit, &closed);
            }
        }
        for pass_copy in &mut kept.pass_copies {
            // A last member that only rests between its inputs has done the pass's work before that.
            if step.is_empty_tail && pass_copy.is_complete() {
                continue;
            }
            pass_copy.wait(PathSegment::Await(WaitKind::Sleep.unnamed(), route.since));
            for segment in &route.segments[step.first_new..] {
                pass_copy.add(segment.clone());
            }
        }
        if !self.displaced.is_empty() {
            kept.pass_copies.extend(self.displaced_passes(job));
        }
        kept
    }

    /// The passes of the inputs that this job's input displaced, brought up to the end of the step.
    fn displaced_passes(&mut self, job: &ChainStep) -> Vec<PassCopy> {
        let displaced = self.displaced.get_mut(&job.unit.unit);
        let Some(displaced) = displaced.filter(|_| job.step.begins) else {
            return Vec::new();
        };
        let lost = Vec::from_iter(displaced.drain_until(job.available()));
        let pass_copies = lost.iter().flat_map(|lost| self.rules().passes_of(lost));
        Vec::from_iter(pass_copies.map(|mut pass_copy| {
            pass_copy.is_displaced = true;
            let arrival = PassArrival {
                pass_copy,
                awaited: Some(WaitKind::NewerInput.unnamed()),
                is_new: true,
            };
            self.rules().join(job, arrival)
        }))
    }
}
