//! The `[[task]]` and `[[message]]` tables.

use std::time::Duration;

use probeless_report::trace::{ActionOutcome, Tolerance};

use super::arrivals::{ArrivalContext, Arrivals};
use super::jobs::{ObservedJob, private_cores};
use super::model::DerivedModel;
use super::streams::{JobStream, StreamResource, StreamRole};
use super::text::{TomlSection, UniqueNames, duration, quoted, range};
use super::triggers::ReleaseOrigin;

/// The most times that a file lists, in all and for one task. It must stay within 4 MiB.
const MAX_LISTED: usize = 150_000;
const MAX_LISTED_EACH: usize = 5_000;

const STALL: &str = "\
The most that one busy period lost to what no other task stands for: latency,
blocking overheads, pauses or the operating system. Each bound pays for it once.";

impl DerivedModel<'_> {
    pub(super) fn stream(&self, index: usize) -> TomlSection {
        let stream = &self.streams[index];
        let mut entry = match stream.place {
            StreamResource::Cores { .. } => self.task(index),
            StreamResource::Bus(bus, header) => self.message(index, bus, header),
        };
        let finished = stream.own(self.jobs).filter(|job| job.is_finished());
        if let Some(longest) = finished.clone().map(|job| job.until - job.since).max() {
            let count = finished.count();
            entry.explain(&format!(
                "{count} finished, and the longest response was {longest:?}."
            ));
        }
        let units = stream.units().map(|unit| &self.trace.units[unit.index()]);
        let deadline = units
            .filter_map(|unit| unit.deadline)
            .min()
            .map(Duration::from);
        self.clock(&mut entry, index, deadline);
        for (source, always) in self.triggers.sources(index) {
            if !always && (stream.is_message() || self.branches[source].is_empty()) {
                let source = quoted(&self.names[source]);
                entry.warn(format_args!(
                    "follows {source} only sometimes, but here always does"
                ));
            }
        }
        set_deadline(&mut entry, deadline);
        // A start-up happens once, and is held to the deadline itself.
        let is_repeated = |stream: &&JobStream| !matches!(stream.role, Some(StreamRole::Start));
        for unit in stream.units().filter(|_| is_repeated(&stream)) {
            let Some(tolerance) = self.trace.units[unit.index()].terms.tolerance else {
                continue;
            };
            let repeated = self.streams.iter().filter(is_repeated);
            let tables = repeated.filter(|other| other.units().any(|own| own == unit));
            let is_one_table = stream.owners.len() == 1 && tables.count() == 1;
            set_tolerance(&mut entry, deadline, tolerance, is_one_table);
        }
        entry
    }

    /// Writes the releases of a stream, unless others make them.
    fn clock(&self, entry: &mut TomlSection, index: usize, deadline: Option<Duration>) {
        let stream = &self.streams[index];
        let is_own_clock = match self.triggers.origins[index] {
            ReleaseOrigin::On(_) => return,
            ReleaseOrigin::Clock => stream.role.is_none() && stream.units().next().is_some(),
            ReleaseOrigin::Untied(why) => {
                entry.warn(format!(
                    "{why}, so the clock releases it as it was seen to be"
                ));
                false
            }
        };
        let terms = ArrivalContext {
            deadline,
            is_own_clock,
            length: self.trace.end.since_start(),
            max_listed: MAX_LISTED_EACH.min(MAX_LISTED / self.streams.len()),
        };
        Arrivals::of(stream.own(self.jobs)).write(entry, &terms);
    }

    fn task(&self, index: usize) -> TomlSection {
        let (stream, mut entry) = (
            &self.streams[index],
            TomlSection::named("task", &self.names[index]),
        );
        let StreamResource::Cores { cores, activator } = &stream.place else {
            return entry;
        };
        let lane = activator.map(|activator| &self.trace.activators[activator]);
        if let Some(lane) = lane {
            entry.explain(&format!("On the activator {}.", quoted(&lane.name)));
        }
        if stream.owners.len() > 1 && stream.role.is_none() {
            let units = stream
                .units()
                .map(|unit| quoted(&self.trace.units[unit.index()].name));
            entry.explain(&format!("It has {}.", Vec::from_iter(units).join(", ")));
            entry.warn(
                "stands for all of an activator that moves between cores, with the largest cost \
                 and the shortest deadline; pin that to tell its actors and tasks apart",
            );
        }
        self.place(&mut entry, cores.start, cores.len() == 1);
        entry.set(
            "priority",
            lane.map_or(self.top_priority, |lane| lane.priority),
        );
        if lane.is_some_and(|lane| !lane.preemptive) {
            match self.locks_of(stream).next() {
                None => entry.set("preemptive", false),
                Some(_) => {
                    entry.omit("is not preemptive, which a task that takes locks cannot be here")
                }
            }
        }
        self.cost(&mut entry, stream);
        entry.list("on", self.events(index));
        let sources = self.reads.sources(stream, &self.triggers).into_iter();
        entry.list("reads", sources.map(|source| quoted(&self.names[source])));
        let messages = self.targets[index]
            .iter()
            .filter(|&&t| self.streams[t].is_message());
        entry.list(
            "sends",
            messages.map(|&message| quoted(&self.names[message])),
        );
        let finished = stream
            .own(self.jobs)
            .filter(|job| job.is_finished())
            .count();
        let branches = self.branches[index].iter().map(|branch| {
            // Rounded down, so that they add up to no more than 1.
            let millionths = (branch.count * 1_000_000 / finished.max(branch.count)).max(1);
            format!("{} = {}", branch.name, millionths as f64 / 1e6)
        });
        if branches.len() > 0 {
            entry.set(
                "branches",
                format_args!("{{ {} }}", Vec::from_iter(branches).join(", ")),
            );
        }
        entry
    }

    pub(super) fn place(&self, entry: &mut TomlSection, core: usize, is_pinned: bool) {
        let node = self.trace.node_of(core);
        self.set_node(entry, node);
        let cores = &self.trace.nodes[node].cores;
        if is_pinned && cores.len() > 1 {
            entry.set("core", core - cores.start);
        }
    }

    fn cost(&self, entry: &mut TomlSection, stream: &JobStream) {
        let own = stream.own(self.jobs);
        let most = own.clone().map(ObservedJob::most).max().unwrap_or_default();
        let least = own
            .clone()
            .filter(|job| job.is_finished())
            .map(ObservedJob::least)
            .min();
        if !self.steps(entry, stream) {
            entry.set("cost", range(least.unwrap_or(most), most));
        }
        if least.is_none() {
            entry.omit("finished no job, so its cost is too low: it is only what was seen of one");
        }
        let count = |fate| own.clone().filter(|job| job.fate == fate).count();
        let [aborted, dropped] = [ActionOutcome::Aborted, ActionOutcome::Dropped].map(count);
        if aborted > 0 {
            entry.warn(format_args!(
                "had {aborted} of its jobs aborted, but here runs them all"
            ));
        }
        if dropped > 0 {
            let text =
                format!("lost {dropped} of its jobs to a full mailbox, but here runs them all");
            let units = stream.units().map(|unit| &self.trace.units[unit.index()]);
            let chains = self.trace.chains.iter().map(|chain| chain.deadline);
            // Running them is safe for the others, but hides the misses of those that were lost.
            match units
                .map(|unit| unit.deadline)
                .chain(chains)
                .any(|deadline| deadline.is_some())
            {
                true => entry.omit(text),
                false => entry.warn(text),
            }
        }
    }

    /// The events that a task is `on`.
    fn events(&self, index: usize) -> Vec<String> {
        let mut events = Vec::new();
        for (source, always) in self.triggers.sources(index) {
            let (name, branches) = (&self.names[source], &self.branches[source]);
            if always || branches.is_empty() {
                events.push(quoted(name));
            }
            let own = branches
                .iter()
                .filter(|branch| branch.targets.contains(&index));
            events.extend(own.map(|branch| quoted(&format!("{name}.{}", branch.name))));
        }
        events
    }

    /// One task for each core that has a stall.
    pub(super) fn stalls(&self, stalls: &[Duration], names: &mut UniqueNames) -> Vec<TomlSection> {
        let is_private = private_cores(self.trace);
        let stalled = stalls
            .iter()
            .enumerate()
            .filter(|(_, stall)| !stall.is_zero());
        Vec::from_iter(stalled.map(|(core, &stall)| {
            let mut entry = TomlSection::named(
                "task",
                &names.take("stall", self.core_name(core).as_deref()),
            );
            entry.explain(STALL);
            self.place(&mut entry, core, is_private[core]);
            entry.set("priority", self.top_priority);
            entry.set("cost", duration(stall));
            entry.set("at", 0);
            entry
        }))
    }
}

pub(super) fn set_deadline(entry: &mut TomlSection, deadline: Option<Duration>) {
    match deadline {
        Some(Duration::ZERO) => entry.omit("has a deadline of zero, which a file cannot give"),
        Some(deadline) => entry.set("deadline", duration(deadline)),
        None => {}
    }
}

/// Carries a tolerance over if one table has all of its subject's inputs, and no others. Shared
/// among several tables, it would allow more misses than the program does.
pub(super) fn set_tolerance(
    entry: &mut TomlSection,
    deadline: Option<Duration>,
    Tolerance { misses, of }: Tolerance,
    is_one_table: bool,
) {
    if deadline.is_none_or(|deadline| deadline.is_zero()) {
        return;
    }
    match is_one_table && i64::try_from(of).is_ok() {
        true => entry.set(
            "tolerate",
            format_args!("{{ misses = {misses}, of = {of} }}"),
        ),
        false => entry.warn(format_args!(
            "tolerates {misses} in {of} misses in the program, but none here"
        )),
    }
}
