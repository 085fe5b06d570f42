//! Makes the choices of each simulation that a body runs, and records what happens.

use std::collections::BTreeMap;
use std::mem;
use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use probeless_core::internal::{
    Choice, ChoiceOptions, ChoiceSubject, Chooser, READS_PER_SPLIT, RandomStreamKey, nominal,
};
use probeless_core::{Cost, Error, Report, Time};
use probeless_sim::internal::{EndedAction, ProbeFactory, RunProbe};

use super::biased::{RunBias, SourceBias};
use super::deadlines::RunDeadlines;
use super::log::RunLog;
use super::plausibility::ChanceBudget;
use super::watchdog::Heartbeat;
use super::{
    CallDetail, CallPlan, CallSettings, ChoiceDomain, ChoicePoint, ChoicePolicy, MadeChoice,
};

/// The record of a finished simulation.
#[derive(Debug, Default)]
pub(super) struct RunRecord {
    pub(super) run_log: RunLog,
    pub(super) decisions: Vec<MadeChoice>,
    pub(super) instants: Vec<Time>,
    /// How many of the run's choices were chances.
    pub(super) chances: u64,
    pub(super) deadlines: Option<RunDeadlines>,
    pub(super) error: Option<Error>,
    pub(super) is_cut_off: bool,
}

/// Makes a [`RunController`] for each simulation of one call.
#[derive(Debug)]
pub(super) struct ControllerFactory {
    shared: Arc<CallState>,
    reorders: bool,
    is_used: AtomicBool,
    runs: AtomicU64,
}

#[derive(Debug)]
struct CallState {
    plan: CallPlan,
    detail: CallDetail,
    action_limit: u64,
    plausibility: f64,
    checks_deadlines: bool,
    heartbeat: Arc<Heartbeat>,
    /// The records of the simulations that have ended, by run.
    records: Mutex<BTreeMap<u64, RunRecord>>,
}

impl ControllerFactory {
    pub(super) fn new(
        plan: &CallPlan,
        settings: &CallSettings,
        detail: CallDetail,
        action_limit: u64,
        heartbeat: Arc<Heartbeat>,
    ) -> Arc<Self> {
        let shared = Arc::new(CallState {
            plan: plan.clone(),
            detail,
            action_limit,
            plausibility: settings.plausibility,
            checks_deadlines: settings.checks_deadlines,
            heartbeat,
            records: Mutex::default(),
        });
        Arc::new(ControllerFactory {
            shared,
            reorders: settings.reorder.unwrap_or(plan.reorders),
            is_used: AtomicBool::new(false),
            runs: AtomicU64::new(0),
        })
    }

    pub(super) fn is_used(&self) -> bool {
        self.is_used.load(Relaxed)
    }

    /// The records of the simulations that have ended, by run.
    pub(super) fn take_records(&self) -> BTreeMap<u64, RunRecord> {
        let records = self.shared.records.lock();
        mem::take(&mut *records.unwrap_or_else(PoisonError::into_inner))
    }
}

impl ProbeFactory for ControllerFactory {
    fn used(&self) {
        self.is_used.store(true, Relaxed);
    }

    fn probe(&self, seed: u64) -> Box<dyn RunProbe> {
        self.shared.heartbeat.begin_run();
        let (aim, delay) = match &self.shared.plan.policy {
            ChoicePolicy::Biased { aim, delay } => (aim.clone(), *delay),
            _ => (None, 0),
        };
        let budget = ChanceBudget::new(self.shared.plausibility, delay);
        Box::new(RunController {
            shared: self.shared.clone(),
            run: self.runs.fetch_add(1, Relaxed) + 1,
            bias: RunBias::new(seed, aim, budget),
            sources: BTreeMap::new(),
            retries: BTreeMap::new(),
            nominals: NominalCache::default(),
            record: RunRecord::default(),
        })
    }

    fn reorders(&self) -> bool {
        self.reorders
    }
}

/// The choices of one subject that one unit, or the platform for one activator, makes.
struct SourceState {
    last: ChoicePoint,
    source_bias: SourceBias,
    /// A `select!` picks its branch by chance too, and a read its size, so neither can be steered one
    /// way for ever.
    branches: ChanceBudget,
}

/// The probe of one simulation.
struct RunController {
    shared: Arc<CallState>,
    run: u64,
    bias: RunBias,
    sources: BTreeMap<RandomStreamKey, SourceState>,
    /// The count of retries, by bus and frame. A retry keeps its number, so that one error less
    /// renumbers no later one.
    retries: BTreeMap<RandomStreamKey, u64>,
    nominals: NominalCache,
    record: RunRecord,
}

impl RunController {
    fn note(&mut self, instant: Time) {
        if self.shared.detail == CallDetail::Instants {
            self.record.instants.push(instant);
        }
    }
}

impl Chooser for RunController {
    fn choose(&mut self, choice: &Choice<'_>) -> u64 {
        let (policy, detail) = (&self.shared.plan.policy, &self.shared.detail);
        self.record.chances += u64::from(matches!(choice.options, ChoiceOptions::Chance(_)));
        if let (ChoicePolicy::Seed, CallDetail::Actions) = (policy, detail) {
            return choice.drawn;
        }
        let key = RandomStreamKey::root(choice.subject as u64);
        let key = key.named(choice.activator).named(choice.unit);
        let SourceState {
            last,
            source_bias,
            branches,
        } = self.sources.entry(key).or_insert_with(|| SourceState {
            last: ChoicePoint {
                run: self.run,
                subject: choice.subject,
                activator: choice.activator.into(),
                unit: choice.unit.into(),
                action: 0,
                occurrence: 0,
            },
            source_bias: self.bias.source_bias(choice.subject, key),
            branches: ChanceBudget::new(self.shared.plausibility, 0),
        });
        let retries = matches!(
            choice.subject,
            ChoiceSubject::Stuffing | ChoiceSubject::FrameError
        )
        .then(|| {
            let frame = RandomStreamKey::root(0)
                .named(choice.activator)
                .named(choice.unit);
            self.retries.entry(frame).or_default()
        });
        let action = choice.action - retries.as_deref().unwrap_or(&0);
        if last.action != action {
            (last.action, last.occurrence) = (action, 0);
        }
        last.occurrence += 1;
        let mut value = match policy {
            ChoicePolicy::Script(script) => (script.get(last).copied())
                .filter(|&value| ChoiceDomain::new(choice.options).closest(value) == value)
                .unwrap_or_else(|| self.nominals.of(choice.options)),
            ChoicePolicy::Seed => choice.drawn,
            _ if choice.subject == ChoiceSubject::Cores => choice.drawn,
            _ if let ChoiceOptions::Among(count) = choice.options
                && !branches.spend(1.0 / count as f64) =>
            {
                choice.drawn
            }
            ChoicePolicy::Nominal => self.nominals.of(choice.options),
            ChoicePolicy::Extreme(extreme) => extreme.choose(choice),
            ChoicePolicy::Biased { .. } => self.bias.choose(source_bias, last, choice),
        };
        let is_forced_split = choice.subject == ChoiceSubject::ReadSize
            && !matches!(policy, ChoicePolicy::Script(_))
            && ![choice.drawn, self.nominals.of(choice.options)].contains(&value);
        if is_forced_split && !branches.spend(1.0 / READS_PER_SPLIT as f64) {
            value = choice.drawn;
        }
        if let (Some(retries), ChoiceSubject::FrameError) = (retries, choice.subject) {
            *retries += value;
        }
        if *detail != CallDetail::Actions {
            self.record.decisions.push(MadeChoice {
                point: last.clone(),
                at: choice.at,
                domain: ChoiceDomain::new(choice.options),
                nominal: self.nominals.of(choice.options),
                value,
            });
        }
        value
    }
}

impl RunProbe for RunController {
    fn cores(&mut self, node: &str, allowed: RangeInclusive<usize>) -> usize {
        let CallPlan { seed, cores, .. } = self.shared.plan;
        let Some(cores) = cores else {
            return *allowed.start();
        };
        let (least, most) = (*allowed.start() as u64, *allowed.end() as u64);
        let usual = least;
        self.choose(&Choice {
            subject: ChoiceSubject::Cores,
            activator: "",
            unit: node,
            action: 0,
            at: Time::ZERO,
            options: ChoiceOptions::Count { least, usual, most },
            drawn: cores.among(least..=most, seed, node),
        }) as usize
    }

    fn begins(&mut self, limit: Time) {
        self.shared.heartbeat.set_limit(limit);
    }

    fn enters(&mut self, unit: &str, activator: &str, at: Time) {
        self.shared.heartbeat.enter(unit, activator, at);
        self.bias.begin_action(at);
    }

    fn leaves(&mut self) {
        self.shared.heartbeat.leave();
    }

    fn scheduled(&mut self, due: Time) {
        if let ChoicePolicy::Biased { .. } = self.shared.plan.policy {
            self.bias.expect(due);
        }
        self.note(due);
    }

    fn ended(&mut self, action: &EndedAction<'_>) {
        self.record.run_log.push(self.run, action);
        self.note(action.start);
        self.note(action.end);
    }

    fn cuts_off(&mut self) -> bool {
        let is_too_long = self.record.run_log.actions() > self.shared.action_limit;
        self.record.is_cut_off = is_too_long || self.shared.heartbeat.is_abandoned();
        self.record.is_cut_off
    }

    fn reported(&mut self, report: &mut Report) {
        if self.shared.checks_deadlines {
            self.record.deadlines = RunDeadlines::watch(report);
        }
    }

    fn failed(&mut self, error: &Error) {
        self.record.error = Some(error.clone());
    }
}

impl Drop for RunController {
    fn drop(&mut self) {
        self.shared.heartbeat.end_run();
        let records = self.shared.records.lock();
        let mut records = records.unwrap_or_else(PoisonError::into_inner);
        records.insert(self.run, mem::take(&mut self.record));
    }
}

/// Remembers a few, since a curve's mean is slow to work out.
#[derive(Default)]
struct NominalCache(Vec<(Cost, u64)>);

impl NominalCache {
    fn of(&mut self, options: ChoiceOptions<'_>) -> u64 {
        const MAX_KEPT: usize = 32;
        let cost = match options {
            ChoiceOptions::Cost(cost) => cost,
            ChoiceOptions::Count { usual, .. } => return usual,
            ChoiceOptions::Among(_) | ChoiceOptions::Chance(_) | ChoiceOptions::Events(_) => {
                return 0;
            }
        };
        if let Some(&(_, value)) = self.0.iter().find(|(known, _)| known == cost) {
            return value;
        }
        let value = nominal(cost).0;
        self.0.truncate(MAX_KEPT - 1);
        self.0.insert(0, (cost.clone(), value));
        value
    }
}
