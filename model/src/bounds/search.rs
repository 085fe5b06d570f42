//! Looks for long responses by simulation: with other offsets, and with costs at their extremes.

use std::time::Duration;

use probeless_report::{Report, Stats};
use probeless_sim::Sim;
use probeless_sim::internal::{WorstCaseProbe, with_probes};

use probeless_types::stream::{RandomStream, RandomStreamKey};
use probeless_types::{Result, Stuffing};

use super::cost_range::nanos;
use super::model_bounds::{ModelBounds, reaction_name};
use super::subject::{ObservedRange, SubjectBounds};
use crate::build::ModelRunner;
use crate::results::ResultTables;
use crate::spec::{ClockPattern, Model, ReleaseRule};

impl ModelBounds<'_> {
    /// Makes the run that has this `number`, and sets its responses beside the bounds.
    pub(super) fn search(
        &mut self,
        runner: &ModelRunner<'_>,
        sim: Sim,
        number: u64,
    ) -> Result<Report> {
        let report = trial(runner, sim.seed(number), number)?;
        let results = ResultTables::of_run(&runner.model, &report, runner.duration);
        let rows = self.tasks.values_mut().chain(self.messages.values_mut());
        for (row, figures) in rows.zip(results.tasks.values().chain(results.messages.values())) {
            row.add(&figures.response, figures.backlog, figures.worst());
        }
        // A pass that has not ended may have taken another branch.
        for (name, row) in &mut self.chains {
            match self.reactions.get_mut(&reaction_name(name)) {
                Some(reaction) => {
                    row.add(report.age(name), None, None);
                    reaction.add(report.reaction(name), None, None);
                }
                None => row.add(&results.chains[name].response, None, None),
            }
        }

        Ok(report)
    }
}

impl SubjectBounds {
    fn add(&mut self, times: &Stats, backlog: Option<u64>, unfinished: Option<Duration>) {
        let ended = (times.count() > 0).then_some(times);
        let (least, most) = (ended.map(|e| e.min()), ended.map(|e| e.max()));
        let most = most.max(unfinished).max(self.seen.map(|seen| seen.most));
        let least = least
            .into_iter()
            .chain(self.seen.and_then(|s| s.least))
            .min();
        let backlog = backlog.max(self.seen.and_then(|seen| seen.backlog));
        self.seen = most.map(|most| ObservedRange {
            least,
            most,
            backlog,
        });
    }
}

/// Makes the run of the search that has this `number`. The first run is that of `probeless run`.
fn trial(runner: &ModelRunner<'_>, sim: Sim, number: u64) -> Result<Report> {
    if number == 0 {
        return runner.simulate(&sim);
    }
    let mut random = RandomStream::new(RandomStreamKey::root(number).named("offsets"));
    let mut model = Model::clone(&runner.model);
    for bus in &mut model.buses {
        bus.protocol = bus.protocol.stuffing(Stuffing::Random);
    }
    match number % 2 {
        1 => align(&mut model, runner.duration / 4, &mut random),
        _ => scatter(&mut model, runner.duration / 2, &mut random),
    }
    let probe = WorstCaseProbe::with_lapses([0, 0, 2, 8][(number / 2 % 4) as usize], number);
    let (model, duration) = (&model, runner.duration);
    ModelRunner::new(model, duration).simulate(&with_probes(sim, probe))
}

fn releases(model: &mut Model) -> impl Iterator<Item = &mut ReleaseRule> {
    let tasks = model.tasks.iter_mut().map(|task| &mut task.release);
    tasks.chain(
        model
            .messages
            .iter_mut()
            .map(|message| &mut message.release),
    )
}

/// Makes a critical instant: all first releases come at once, as late as their jitter allows,
/// except that one comes just before, to block the others.
fn align(model: &mut Model, latest: Duration, random: &mut RandomStream) {
    let delay = |release: &ReleaseRule| match release {
        ReleaseRule::Timed {
            pattern, jitter, ..
        } => {
            let first = match pattern {
                ClockPattern::At(times) => times[0],
                _ => Duration::ZERO,
            };
            Some(first.saturating_add(jitter.max().unwrap_or_default()))
        }
        ReleaseRule::On(_) => None,
    };
    let delays = Vec::from_iter(releases(model).filter_map(|release| delay(release)));
    let instant = delays.iter().filter(|&&delay| delay <= latest).max();
    let instant = instant.copied().unwrap_or_default() + nanos(1);
    let early = random.up_to(delays.len() as u64);
    let offsets = releases(model).filter_map(|release| match release {
        ReleaseRule::Timed { offset, .. } => Some(offset),
        ReleaseRule::On(_) => None,
    });
    for ((offset, delay), number) in offsets.zip(delays).zip(0..) {
        *offset = (instant - nanos((number == early).into())).saturating_sub(delay);
    }
}

/// Puts each first release anywhere within a period.
fn scatter(model: &mut Model, latest: Duration, random: &mut RandomStream) {
    for release in releases(model) {
        if let ReleaseRule::Timed {
            pattern, offset, ..
        } = release
        {
            let most = match pattern {
                ClockPattern::Every(period) => latest.min(*period),
                ClockPattern::Apart(gap) => latest.min(gap.min()),
                ClockPattern::At(_) => latest,
            };
            *offset = nanos(random.up_to(most.as_nanos() as u64).into());
        }
    }
}
