//! Timing assertions. Each says what it found, and why where it can.

use std::fmt::Display;
use std::time::Duration;

use probeless_types::time::{Nanos, ReadableDuration, Time};

use super::lookup::{Report, has_deadlines};
use super::verdict::{DeadlineFailure, deadline_verdicts};
use crate::explain::Explanation;
use crate::jobs::{ExampleJob, ExampleKind, GapExtreme, JobStats};
use crate::stats::rank_of;
use crate::trace::{JobOutcome, Measure};
use crate::unknown_name::position;

/// Shows a span to the nanosecond, since a failure by one must not read as a tie.
fn exact(span: impl Into<Duration>) -> String {
    format!("{:#}", ReadableDuration(span.into()))
}

impl Report {
    /// Asserts that every job of an actor or task, or every pass of a chain, ended within `limit`.
    /// For a chain that reads a watch, the limit is on its [age](Self::age).
    ///
    /// # Panics
    /// If one took longer, finished or not, if more inputs were lost than it
    /// tolerates, or if nothing was measured: no job finished, or a
    /// simulation had no cost for it.
    #[track_caller]
    pub fn assert_within(&self, name: &str, limit: Duration) {
        let (timing, rule) = (self.timing(name), format!("its limit is {}", exact(limit)));
        let is_late = |job: &&ExampleJob| {
            job.outcome == JobOutcome::Stuck || job.route.length() > limit.into()
        };
        if let Some(job) = timing.longest().filter(is_late) {
            self.fail_at(
                name,
                job,
                format!("{}; {rule}", describe_lateness(timing, job)),
            );
        }
        let is_tolerated = timing
            .tolerance_check()
            .is_some_and(|it| it.allows_losses());
        if let Some(job) = timing
            .example(ExampleKind::FirstLost)
            .filter(|_| !is_tolerated)
        {
            let (lost, all) = (timing.counts().lost(), timing.counts().begun());
            self.fail_at(
                name,
                job,
                format!("lost {lost} of its {all} inputs; {rule}"),
            );
        }
        self.assert_measured(name, &rule, timing.unmeasured());
    }

    /// Asserts that no [age](Self::age) of a chain was above `limit`.
    ///
    /// # Panics
    /// As [`assert_within`](Self::assert_within) does, and so if no job ever had data.
    #[track_caller]
    pub fn assert_age(&self, chain: &str, limit: Duration) {
        self.assert_within(&self.name_of(chain, Measure::Age), limit);
    }

    /// Asserts that no [reaction](Self::reaction) of a chain took longer than `limit`, including the
    /// one that was open at the end of the run.
    ///
    /// # Panics
    /// As [`assert_within`](Self::assert_within) does, and so if no job ever had newer data.
    #[track_caller]
    pub fn assert_reaction(&self, chain: &str, limit: Duration) {
        self.assert_within(&self.name_of(chain, Measure::Reaction), limit);
    }

    /// Asserts that `percent` of the inputs of an actor, task or chain were answered within
    /// `limit`. The percentile is rounded up by at most 1%.
    ///
    /// Inputs that were lost count as too late, and so do unfinished ones that are past the limit.
    ///
    /// # Panics
    /// If they were not, if a job can never finish, if nothing was measured, or if `percent` is
    /// below 1, which is taken for a slip.
    #[track_caller]
    pub fn assert_percentile(&self, name: &str, percent: f64, limit: Duration) {
        assert!(
            !(0.0..1.0).contains(&percent),
            "a percentile is given in percent: did you mean {} and not {percent}?",
            (percent * 1e11).round() / 1e9
        );
        let (timing, rule) = (self.timing(name), format!("its limit is {}", exact(limit)));
        let (answered, unanswered) = timing.answers(limit);
        let all = answered.count().saturating_add(unanswered);
        let rank = rank_of(percent, all);
        let longest = timing
            .longest()
            .filter(|job| job.route.length() > limit.into());
        if let Some(job) = timing.stuck() {
            self.fail_at(
                name,
                job,
                format!("{}; {rule}", describe_lateness(timing, job)),
            );
        } else if let Some(job) = longest.or(timing.example(ExampleKind::FirstLost)) {
            let fault = match answered.at_rank(rank) {
                _ if rank > answered.count() => format!(
                    "left {unanswered} of {all} inputs lost or unanswered, which is too many"
                ),
                found if found > limit => format!("needed {}", exact(found)),
                _ => return self.assert_measured(name, &rule, timing.unmeasured()),
            };
            self.fail_at(
                name,
                job,
                format!("{fault} for {percent}% of its responses; {rule}"),
            );
        }
        self.assert_measured(name, &rule, timing.unmeasured());
    }

    /// Asserts that every one of the times that [`period`](Self::period) gives is within `jitter`
    /// of `period`.
    ///
    /// # Panics
    /// If one is not, if there is none, or if it was silent for longer: before its first job, or
    /// from its last to the end of the duration that was asked for without having ended itself.
    #[track_caller]
    pub fn assert_period(&self, name: &str, period: Duration, jitter: Duration) {
        let timing = self.timing(name);
        let (found, longest) = (&timing.period.gaps, period.saturating_add(jitter));
        let has_exited = self.rows.iter().any(|r| r.name == name && r.has_exited);
        let silence = self.end.horizon - timing.period.last_sample().unwrap_or_default();
        let gap = if found.max() > longest {
            Some(GapExtreme::Longest)
        } else {
            (found.min() < period.saturating_sub(jitter)).then_some(GapExtreme::Shortest)
        };
        let rule = format!("its period is {} ± {}", exact(period), exact(jitter));
        let fault = match gap {
            _ if found.count() == 0 => "did not run twice".to_owned(),
            Some(gap) => self.fail_out_of_step(name, gap, &rule),
            None if timing.period.first_delay() > longest.into() => {
                let (delay, origin) = (timing.period.first_delay(), timing.period.origin());
                let origin = exact(origin.since_start());
                self.fail(format!(
                    "\"{name}\" did not run for {} from {origin}; {rule}",
                    exact(delay)
                ))
            }
            None if silence > longest && !has_exited => {
                format!("did not run in the last {}", exact(silence))
            }
            None => return self.assert_not_stuck(name, timing, &rule),
        };
        self.fail_unfinished(name, timing, format!("{fault}; {rule}"));
    }

    #[track_caller]
    fn fail_out_of_step(&self, name: &str, gap: GapExtreme, rule: &str) -> ! {
        let found = self.period(name);
        let (min, max) = (exact(found.min()), exact(found.max()));
        let fault = format!("had gaps of {min} to {max} between its runs; {rule}");
        let inputs = match (self.explain_gap(name, gap), gap) {
            (Some(why), _) => self.fail_because(name, fault, why),
            (None, GapExtreme::Longest) => {
                "after its longest gap, so its inputs were too far apart"
            }
            (None, GapExtreme::Shortest) => {
                "before its shortest gap, so its inputs were too close. An actor has a job for each \
                 message, and a task for each turn of its loop"
            }
        };
        let seed = self.seed();
        panic!(
            "\"{name}\" {fault} (seed {seed})

Nothing delayed the run {inputs}.
"
        );
    }

    /// Asserts an average of at least `count` in each `span`: the jobs of an actor or task, the
    /// passes of a chain, or the items read from a channel.
    ///
    /// The average runs from time zero, or from a stated first release or a spawning, to the end of
    /// the duration that was asked for. Only a stop shortens that.
    ///
    /// # Panics
    /// If there were fewer, or none.
    #[track_caller]
    pub fn assert_throughput(&self, name: &str, count: u64, span: Duration) {
        let runs = (self.timings()).map(|(name, it)| (name, (it.jobs_done(), it.period.origin())));
        let items =
            (self.traffic.iter()).map(|(name, it)| (&**name, (it.wait().count(), Time::ZERO)));
        let (found, origin) = look_up("actor, task, chain or channel", name, runs.chain(items));
        let [length, span] = [Nanos::between(origin, self.end.horizon), span.into()];
        let timing = self.timings().find(|&(known, _)| known == name);
        let is_short =
            u128::from(found) * u128::from(span.0) < u128::from(count) * u128::from(length.0);
        if is_short || found == 0 {
            let rate = found as f64 * span.0 as f64 / length.0.max(1) as f64;
            let (length, span) = (exact(length), exact(span));
            let fault =
                format!("managed {found} in {length}, or {rate:.2} every {span}; it needs {count}");
            match timing {
                Some((_, timing)) => self.fail_unfinished(name, timing, fault),
                None => self.fail(format!("\"{name}\" {fault}")),
            }
        } else if let Some((_, timing)) = timing {
            let rule = format!("it needs {count} every {}", exact(span));
            self.assert_not_stuck(name, timing, &rule);
        }
    }

    /// Asserts that no more than `limit` ever waited at once: items in a channel, tasks at a
    /// semaphore, or inputs for an activator.
    ///
    /// # Panics
    /// If more did.
    #[track_caller]
    pub fn assert_backlog(&self, name: &str, limit: usize) {
        let objects = self.traffic.iter().map(|(n, t)| (&**n, t.peak_backlog()));
        let activators = self.activators.iter().map(|spec| &*spec.name);
        let all = objects.chain(activators.zip(self.deepest.iter().copied()));
        let found = look_up("channel, semaphore or activator", name, all);
        if found > limit {
            self.fail(format!(
                "\"{name}\" had a backlog of {found}; its limit is {limit}"
            ));
        }
    }

    /// Asserts that no core was busy for more than `limit` of the run, from 0 to 1.
    ///
    /// # Panics
    /// If one was, or if `limit` is no such share.
    #[track_caller]
    pub fn assert_load(&self, limit: f64) {
        assert!(
            (0.0..=1.0).contains(&limit),
            "a load is from 0 to 1, not {limit}"
        );
        let mut cores = self.named_cores();
        if let Some((number, core)) = cores.find(|(_, core)| core.load() > limit) {
            let mut rows = Vec::from_iter(self.rows.iter().filter(|row| row.work > Nanos::ZERO));
            rows.sort_by_key(|row| std::cmp::Reverse(row.work));
            let lines = rows.iter().take(5);
            let lines =
                lines.map(|row| format!("\n  {:>13}  work of \"{}\"", exact(row.work), row.name));
            panic!(
                "core {number} had a load of {:.4}; its limit is {limit} (seed {})\n\n\
                 Of the run's {}, the busiest took, on any core:{}\n  {:>13}  overhead on this core",
                core.load(),
                self.seed(),
                exact(self.end().since_start()),
                String::from_iter(lines),
                exact(core.overhead()),
            );
        }
    }

    /// Asserts that no deadline was missed.
    ///
    /// # Panics
    /// If one was missed more often than is tolerated, if the system
    /// declares none, or if one measured nothing: its subject finished no job, or a simulation had
    /// no cost for it. In a simulated test, one job in any of the test's runs is enough.
    #[track_caller]
    pub fn assert_deadlines_met(&self) {
        if !has_deadlines(self) {
            self.fail("the system has no deadlines; declare them with `System::deadline`");
        }
        if let Some(queries) = &self.queries {
            queries.note_assertion();
        }
        for verdict in deadline_verdicts(self) {
            match verdict.failure {
                None => {}
                // The harness judges this over all of the test's runs.
                Some(DeadlineFailure::NeverRan(_)) if self.queries.is_some() => {}
                Some(
                    DeadlineFailure::Missed(text)
                    | DeadlineFailure::NeverRan(text)
                    | DeadlineFailure::Unmeasured(text),
                ) => panic!("{text}"),
            }
        }
    }

    /// Fails a limit whose subject finished no job, or whose times are `unmeasured` for a reason.
    #[track_caller]
    fn assert_measured(&self, name: &str, rule: &str, unmeasured: Option<&str>) {
        let timing = self.timing(name);
        if timing.response.count() == 0 {
            self.fail_unfinished(
                name,
                timing,
                format!("{}; {rule}", self.describe_idleness(name)),
            );
        } else if let Some(reason) = unmeasured {
            self.fail(format!("\"{name}\" cannot be judged: {reason}; {rule}"));
        }
    }

    /// Fails a limit on a rate if a job can never finish, or if the jobs' times are unknown.
    #[track_caller]
    fn assert_not_stuck(&self, name: &str, timing: &JobStats, rule: &str) {
        if let Some(job) = timing.stuck() {
            self.fail_at(
                name,
                job,
                format!("{}; {rule}", describe_lateness(timing, job)),
            );
        } else if let Some(reason) = timing.unpriced() {
            self.fail(format!("\"{name}\" cannot be judged: {reason}; {rule}"));
        }
    }

    /// Fails, and explains the oldest job that the run left unfinished if there is one.
    #[track_caller]
    fn fail_unfinished(&self, name: &str, timing: &JobStats, fault: String) -> ! {
        let Some(job) = timing.example(ExampleKind::OldestUnfinished) else {
            self.fail(format!("\"{name}\" {fault}"))
        };
        let why = self.explain_job(timing, job);
        self.fail_because(name, fault, why.titled("What it left unfinished"))
    }

    #[track_caller]
    fn fail_at(&self, name: &str, job: &ExampleJob, fault: String) -> ! {
        self.fail_because(name, fault, self.explain_job(self.timing(name), job))
    }

    #[track_caller]
    fn fail_because(&self, name: &str, fault: String, why: Explanation) -> ! {
        panic!("\"{name}\" {fault} (seed {})\n\n{why}\n", self.seed())
    }

    #[track_caller]
    fn fail(&self, fault: impl Display) -> ! {
        panic!("{fault} (seed {})", self.seed());
    }
}

/// Says how long a job took, or had waited.
fn describe_lateness(timing: &JobStats, job: &ExampleJob) -> String {
    let (since, taken) = (
        exact(job.route.since.since_start()),
        exact(job.route.length()),
    );
    match job.outcome {
        JobOutcome::Finished if timing.measure() == Measure::Age => {
            format!("used data that was {taken} old")
        }
        JobOutcome::Finished => format!("took {taken} to respond"),
        JobOutcome::Stuck => format!("left an input from {since} unanswered for good"),
        _ => format!("left an input from {since} unanswered for {taken}"),
    }
}

/// The largest figure under `name`, which things of different kinds may share.
#[track_caller]
fn look_up<'a, T: Ord + Default>(
    what: &str,
    name: &str,
    all: impl Iterator<Item = (&'a str, T)> + Clone,
) -> T {
    position(what, name, all.clone().map(|(name, _)| name));
    let named = all.filter(|&(known, _)| known == name);
    named.map(|(_, figure)| figure).max().unwrap_or_default()
}
