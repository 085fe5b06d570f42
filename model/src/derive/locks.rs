//! The `[[resource]]` tables, and the `steps` of the tasks that take locks.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use probeless_report::trace::{LockActivity, MutexId, UnitId};

use super::jobs::{ObservedJob, ObservedStep};
use super::model::DerivedModel;
use super::streams::{JobStream, StreamResource};
use super::text::{TomlSection, UniqueNames, quoted, range};
use crate::read::MAX_LISTED;

/// One step of a task, which stands for a step of some of its jobs.
struct DerivedStep<'a> {
    locks: &'a [MutexId],
    least: Duration,
    most: Duration,
    /// How many finished jobs had it.
    finished: usize,
}

/// A list of steps of which each job's are a subsequence.
fn common_steps<'a>(jobs: impl Iterator<Item = &'a ObservedJob>) -> Vec<DerivedStep<'a>> {
    let (mut all, mut finished) = (Vec::<DerivedStep>::new(), 0);
    for job in jobs {
        let mut next = 0;
        for (locks, least, most) in job.step_costs() {
            // A step with no lock must not skip a critical section that the job may have next.
            let reach = if locks.is_empty() { 1 } else { all.len() };
            let found = all[next..]
                .iter()
                .take(reach)
                .position(|step| step.locks == locks);
            next += found.unwrap_or_else(|| {
                let (least, finished) = (Duration::MAX, 0);
                all.insert(
                    next,
                    DerivedStep {
                        locks,
                        least,
                        most,
                        finished,
                    },
                );
                0
            });
            let step = &mut all[next];
            step.most = step.most.max(most);
            if job.is_finished() {
                (step.least, step.finished) = (step.least.min(least), step.finished + 1);
            }
            next += 1;
        }
        finished += usize::from(job.is_finished());
    }
    for step in &mut all {
        step.least = if step.finished < finished {
            Duration::ZERO
        } else {
            step.least.min(step.most)
        };
    }
    all.retain(|step| !(step.locks.is_empty() && step.most.is_zero()));
    all
}

impl DerivedModel<'_> {
    /// Writes the `steps` of a stream, and says whether it has any that take a lock.
    pub(super) fn steps(&self, entry: &mut TomlSection, stream: &JobStream) -> bool {
        if self.locks_of(stream).next().is_none() {
            return false;
        }
        self.omit_hidden_waits(entry, stream);
        let steps = common_steps(stream.own(self.jobs));
        if steps.len() > MAX_LISTED {
            entry.omit("takes locks too often in one job, so they are left out");
            return false;
        }
        let steps = steps
            .iter()
            .map(|it| self.step(it.locks, range(it.least, it.most)));
        entry.lines("steps", &Vec::from_iter(steps));
        true
    }

    fn step(&self, locks: &[MutexId], cost: String) -> String {
        let names = locks
            .iter()
            .map(|lock| quoted(&self.lock_names[lock.index()]));
        match Vec::from_iter(names).join(", ") {
            names if names.is_empty() => format!("{{ cost = {cost} }}"),
            names => format!("{{ cost = {cost}, locks = [{names}] }}"),
        }
    }

    fn steps_of<'s>(&'s self, stream: &'s JobStream) -> impl Iterator<Item = &'s ObservedStep> {
        stream.own(self.jobs).flat_map(|job| &job.steps)
    }

    /// The locks that a stream takes, each as often as it does.
    pub(super) fn locks_of<'s>(&'s self, stream: &'s JobStream) -> impl Iterator<Item = MutexId> {
        self.steps_of(stream)
            .flat_map(|step| step.locks.iter().copied())
    }

    /// Lists the ways in which a stream's locks were held for longer than its steps say.
    fn omit_hidden_waits(&self, entry: &mut TomlSection, stream: &JobStream) {
        let name = |step: &ObservedStep| quoted(&self.lock_names[step.locks[0].index()]);
        if let Some(step) = self.steps_of(stream).find(|step| step.is_interrupted) {
            entry.omit(format_args!(
                "holds the lock {} while it awaits something else, and no bound allows for that wait",
                name(step)
            ));
        }
        let Some(activator) = stream
            .units()
            .next()
            .map(|unit| self.trace.units[unit.index()].activator)
        else {
            return;
        };
        let units = self.trace.units.iter();
        let is_shared = units.filter(|unit| unit.activator == activator).count() > 1;
        let spans_actions = |step: &&ObservedStep| step.spans_actions;
        if let Some(step) = self
            .steps_of(stream)
            .find(spans_actions)
            .filter(|_| is_shared)
        {
            entry.omit(format_args!(
                "holds the lock {} over an `await`, at which others on its activator can run, and no \
                 bound allows for that",
                name(step)
            ));
        }
    }

    /// Lists the uses of locks that no task's steps can show.
    pub(super) fn omit_lock_uses(&self, top: &mut TomlSection) {
        let (mut taken, mut wanted) = (BTreeSet::new(), BTreeSet::new());
        let (mut latest, mut mixed, mut kept) = (BTreeMap::new(), BTreeSet::new(), BTreeSet::new());
        let mut waits = BTreeMap::new();
        for span in self.trace.locks.spans() {
            match span.activity {
                LockActivity::Hold(lock, user) => {
                    taken.insert((user.unit, lock));
                    let (holder, until) = latest.entry(user.unit).or_insert((user, span.to));
                    mixed.extend((*holder != user && span.from < *until).then_some(user.unit));
                    (*holder, *until) = (user, span.to.max(*until));
                }
                LockActivity::Wait(lock, user) | LockActivity::FailedTry(lock, user) => {
                    wanted.insert((user.unit, lock));
                    waits.insert(user, span.to);
                }
                // No later action shows this one, since the run ended first.
                LockActivity::Suspension(user) if span.to == self.trace.end => {
                    kept.extend((waits.get(&user) != Some(&span.to)).then_some(user.unit));
                }
                LockActivity::Suspension(_) | LockActivity::Raise(..) => {}
            }
        }
        let name = |unit: &UnitId| quoted(&self.trace.units[unit.index()].name);
        for name in mixed.iter().map(name) {
            top.omit(format_args!(
                "several tasks called {name} hold locks at once, and cannot be told apart"
            ));
        }
        for name in kept.iter().map(name) {
            top.omit(format_args!(
                "{name} held a lock and awaited something else when the run ended"
            ));
        }
        for (unit, lock) in wanted.difference(&taken) {
            let (name, lock) = (name(unit), quoted(&self.lock_names[lock.index()]));
            top.omit(format_args!(
                "{name} never got the lock {lock}, so its critical section is left out"
            ));
        }
    }

    /// The resources, and a task for each ceiling that is above the priorities of its lock's users.
    pub(super) fn resources(&self, names: &mut UniqueNames) -> Vec<TomlSection> {
        let mut users = BTreeMap::new();
        for stream in &self.streams {
            let StreamResource::Cores {
                activator: Some(activator),
                ..
            } = stream.place
            else {
                continue;
            };
            let own = &self.trace.activators[activator];
            for lock in self.locks_of(stream) {
                let top = users.entry(lock).or_insert(own);
                *top = if own.priority > top.priority {
                    own
                } else {
                    top
                };
            }
        }
        let mut entries = Vec::new();
        for (lock, top) in users {
            let (name, protocol) = (
                &self.lock_names[lock.index()],
                self.trace.locks.locks[lock.index()].protocol,
            );
            let mut entry = TomlSection::named("resource", name);
            entry.set("protocol", quoted(protocol.word()));
            entries.push(entry);
            if let Some(ceiling) = protocol.ceiling().filter(|&ceiling| ceiling > top.priority) {
                let mut entry = TomlSection::named("task", &names.take(name, Some("ceiling")));
                entry.explain(
                    "A user that takes no time, so that the resource has the program's ceiling.",
                );
                self.place(&mut entry, top.cores.start, top.cores.len() == 1);
                entry.set("priority", ceiling);
                entry.lines("steps", &[self.step(&[lock], "0".to_owned())]);
                entry.set("at", 0);
                entries.push(entry);
            }
        }
        entries
    }
}
