//! Calibration, from its settings to its result.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::hint::black_box;
use std::time::{Duration, Instant};

use probeless_core::internal::{Nanos, ReadableDuration, error};
use probeless_core::{ErrorKind, Report, Result, ms, secs};

use super::dual_loop::{ClockResolution, LoopSample, dual_loop};
use super::estimate::MedianEstimate;
use super::loops::{BATCH, LoopPair, TimedCode, time_calls};
use super::probes::{CoreCondition, LatencyProbe, PlatformKey};
use super::result::{Calibration, LatencyFigure, OperationFigure, SocketFigure};
use crate::platform_file::machine::{CpuTicks, MachineInfo};
use crate::platform_file::text::PreciseDuration;
use crate::stopwatch::own_time;
use crate::{Real, os};

/// The probes take turns so many times, so that a passing disturbance spoils none of them.
const ROUNDS: u32 = 5;
/// On a machine so busy that the next round would overrun by more than this, it is left out.
const GRACE: Duration = secs(4);
/// A dual loop may take one part in so many of the duration.
const LOOP_SHARE: u32 = 20;
/// A wait this long means that something else had the core.
const STALL: Duration = ms(1);

/// Measures what the real executor costs on this machine, for the simulator to charge.
///
/// `docs/calibration.md` has the method.
#[must_use]
pub struct Calibrator<'a> {
    real: Real,
    duration: Duration,
    /// The user's operations, each with its name, and the units to time it on if it has any.
    operations: Vec<(String, u64, Box<TimedCode<'a>>)>,
    progress: ProgressReporter<'a>,
}

type ProgressFn<'a> = dyn FnMut(f64, &str) + 'a;

struct ProgressReporter<'a> {
    tell: Box<ProgressFn<'a>>,
    /// The planned time of the steps that have begun, and of all steps.
    done: Duration,
    total: Duration,
}

impl ProgressReporter<'_> {
    fn begin(&mut self, what: &str, length: Duration) {
        (self.tell)(self.done.div_duration_f64(self.total), what);
        self.done += length;
    }
}

impl<'a> Calibrator<'a> {
    /// A calibrator for `real`, with its cores, priorities and other settings.
    pub fn new(real: Real) -> Self {
        Calibrator {
            real: real.unobserved(),
            duration: secs(20),
            operations: Vec::new(),
            progress: ProgressReporter {
                tell: Box::new(|_, _| {}),
                done: Duration::ZERO,
                total: Duration::ZERO,
            },
        }
    }

    /// Sets for about how long latencies are sampled: 20 seconds by default, and up to an hour.
    /// Each of the other figures may take a twentieth of that on top.
    pub fn duration(mut self, duration: Duration) -> Self {
        self.duration = duration;
        self
    }

    /// Also times `code`, on the calling thread, as the platform's operation `name`.
    pub fn operation<T>(self, name: impl Into<String>, mut code: impl FnMut() -> T + 'a) -> Self {
        self.sized_operation(name, 0, move |_| code())
    }

    /// Also times `code` that is given a count, such as of bytes, as the operation `name`. Its time
    /// on 0 is the operation's `cost`, and what `units` add to that gives its `per_unit`.
    pub fn sized_operation<T>(
        mut self,
        name: impl Into<String>,
        units: u64,
        mut code: impl FnMut(u64) -> T + 'a,
    ) -> Self {
        let code = Box::new(move |units| drop(black_box(code(units))));
        self.operations.push((name.into(), units, code));
        self
    }

    /// Has `tell` called before each step, with the share that is done and the name of the figure.
    pub fn progress(mut self, tell: impl FnMut(f64, &str) + 'a) -> Self {
        self.progress.tell = Box::new(tell);
        self
    }

    /// Takes the measurements.
    pub fn run(mut self) -> Result<Calibration> {
        self.check()?;
        let before = CpuTicks::now();
        // This also shows which cores and priorities there are.
        let trial = LatencyProbe::FIRST.run(&self.real, 1)?;
        let probes = LatencyProbe::all(trial.cores().len());
        let pass: Duration = probes.iter().map(|probe| probe.period()).sum();
        let periods = (self.duration.div_duration_f64(pass * ROUNDS) as u32).max(2);
        let socket_states = CoreCondition::usual_and_cold().filter(|_| cfg!(feature = "socket"));
        let loops = (3 + socket_states.count() + self.operations.len()) as u32;
        self.progress.total = pass * periods * ROUNDS + self.budget() * loops;

        let clock = ClockResolution::of(|| os::now().0);
        let acquire = self.small_cost("acquire", LoopPair::ACQUIRE, clock)?;
        let transfer = self.small_cost("transfer", LoopPair::TRANSFER, clock)?;
        // The simulator charges `lock` for each of the two.
        let lock = (self.small_cost("lock", LoopPair::LOCK_AND_UNLOCK, clock)?).per(2);
        let latencies = self.latencies(&probes, periods, acquire)?;
        let machine = MachineInfo::this(trial.priorities_enforced(), before);
        let operations = self.time_operations()?;
        let mut warnings = warnings(&trial, &latencies, &operations);
        let sockets = self.socket_prices().unwrap_or_else(|why| {
            warnings.push(format!(
                "socket calls have no prices, since they failed: {why}"
            ));
            Vec::new()
        });
        Ok(Calibration {
            warnings,
            sockets,
            cores: trial.cores().len(),
            machine,
            clock,
            acquire,
            transfer,
            lock,
            latencies,
            operations,
        })
    }

    fn check(&self) -> Result<()> {
        let (mut seen, mut names) = (BTreeSet::new(), self.operations.iter().map(|o| &o.0));
        let mistake = match names.find(|name| name.is_empty() || !seen.insert(*name)) {
            Some(name) if name.is_empty() => "an operation's name cannot be empty".to_owned(),
            Some(name) => format!("two operations are called \"{name}\""),
            None if self.duration > secs(3600) => "calibration can take an hour at most".to_owned(),
            None => return Ok(()),
        };
        Err(error(ErrorKind::Description, mistake))
    }

    fn budget(&self) -> Duration {
        self.duration / LOOP_SHARE
    }

    fn small_cost(
        &mut self,
        name: &str,
        loops: LoopPair,
        clock: ClockResolution,
    ) -> Result<MedianEstimate> {
        self.progress.begin(name, self.budget());
        let batch = dual_loop(clock, self.budget(), |turns| {
            loops.sample(&self.real, turns)
        })?;
        Ok(batch.per(BATCH))
    }

    fn latencies(
        &mut self,
        probes: &[LatencyProbe],
        periods: u32,
        acquire: MedianEstimate,
    ) -> Result<Vec<LatencyFigure>> {
        let mut samples = BTreeMap::<LatencyProbe, Vec<Nanos>>::new();
        let began = Instant::now();
        for round in 1..=ROUNDS {
            for probe in probes {
                (self.progress).begin(&probe.name(), probe.period() * periods);
                let report = probe.run(&self.real, periods)?;
                probe.samples(&report, |of, time| {
                    samples.entry(of).or_default().push(time)
                });
            }
            if began.elapsed() / round * (round + 1) > self.duration + GRACE {
                break;
            }
        }
        // Every wait ends with an acquire, and a latency has a switch before that.
        let bare = |probe: LatencyProbe, switch: Option<MedianEstimate>| {
            let known = (probe.key != PlatformKey::Acquire).then_some(acquire);
            let known = Vec::from_iter(known.into_iter().chain(switch));
            LatencyFigure::new(probe, samples[&probe].clone(), &known)
        };
        let latency =
            |&probe: &LatencyProbe| bare(probe, probe.switch().map(|of| bare(of, None).estimate));
        Ok(samples.keys().map(latency).collect())
    }

    fn socket_prices(&mut self) -> Result<Vec<SocketFigure>, String> {
        cfg_select! {
            feature = "socket" => {
                let mut figures = Vec::new();
                for state in CoreCondition::usual_and_cold() {
                    self.progress.begin(&state.name_of("sockets"), self.budget());
                    figures.extend(super::sockets::measure(&self.real, state, self.budget())?);
                }
                Ok(figures)
            }
            _ => Ok(Vec::new()),
        }
    }

    fn time_operations(&mut self) -> Result<Vec<OperationFigure>> {
        let (clock, budget) = (ClockResolution::of(own_time), self.budget());
        let time = |(name, units, code): &mut (String, u64, Box<TimedCode<'a>>)| {
            self.progress.begin(name, budget);
            let cost = dual_loop(clock, budget, |turns| {
                Ok(LoopSample {
                    control: time_calls(&mut |_| black_box(()), 0, turns),
                    experiment: time_calls(&mut **code, 0, turns),
                })
            })?;
            let of_units = |turns| {
                Ok(LoopSample {
                    control: time_calls(&mut **code, 0, turns),
                    experiment: time_calls(&mut **code, *units, turns),
                })
            };
            let of_units = (*units > 0).then(|| dual_loop(clock, budget, of_units));
            Ok(OperationFigure {
                name: name.clone(),
                cost,
                per_unit: of_units.transpose()?.map(|all| all.per(*units)),
            })
        };
        self.operations.iter_mut().map(time).collect()
    }
}

impl fmt::Debug for Calibrator<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Calibrator");
        fields.field("real", &self.real).finish_non_exhaustive()
    }
}

fn warnings(
    trial: &Report,
    latencies: &[LatencyFigure],
    operations: &[OperationFigure],
) -> Vec<String> {
    let mut warnings = trial.warnings().to_vec();
    if cfg!(debug_assertions) {
        warnings.push("this is a debug build, whose costs are not a release build's".to_owned());
    }
    let samples = || latencies.iter().flat_map(|latency| &latency.samples);
    let (stalls, all) = (
        samples().filter(|&&wait| wait > STALL.into()).count(),
        samples().count(),
    );
    if stalls * 100 > all {
        warnings.push(format!(
            "{stalls} of {all} waits were over {}, and simulations will have as many. If that is \
             not usual here, calibrate again without other real-time programs or a busy host.",
            ReadableDuration(STALL)
        ));
    }
    for operation in operations {
        let main = operation.per_unit.unwrap_or(operation.cost);
        if !main.is_within_one_percent() {
            let (name, median, by) = (
                &operation.name,
                PreciseDuration(main.median),
                PreciseDuration(main.uncertainty),
            );
            warnings.push(format!(
                "the operation \"{name}\" did not settle within 1%: {median} ± {by}"
            ));
        }
    }
    warnings
}
