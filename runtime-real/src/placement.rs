//! Which processors, OS priorities and room the activators get.

use std::io;
use std::ops::Range;

use probeless_core::internal::{ActivatorId, ExecutorSettings, SystemInfo, error};
use probeless_core::{ErrorKind, Priorities, Result};

use crate::os::{self, CpuId};
use crate::priorities::{self, LevelMap, ThreadLevels, probe};

/// The most that `inbox_room` sets aside.
const MAX_INBOX_ROOM: usize = 1_000_000;

#[derive(Clone)]
pub(crate) struct ThreadPlacement {
    /// The run's cores. Two nodes have the same processor if there are too few.
    pub(crate) cpus: Vec<CpuId>,
    /// Which of those each node has, and each activator may use.
    pub(crate) nodes: Vec<Range<usize>>,
    places: Vec<Range<usize>>,
    /// Whether threads have to be told their processors.
    confines: bool,
    /// For each activator, whether it asks to poll and is sure to have its processor to itself.
    polls: Vec<bool>,
    /// The level of each priority, if priorities are enforced.
    pub(crate) levels: Option<LevelMap>,
    /// How many inputs and timers each has room for from the start.
    pub(crate) room: usize,
    pub(crate) warnings: Vec<String>,
}

impl ThreadPlacement {
    pub(crate) fn new(
        settings: &ExecutorSettings,
        system_info: &SystemInfo,
    ) -> Result<ThreadPlacement> {
        let mut warnings = Vec::new();
        let allowed = os::allowed_cpus().map_err(|cause| {
            error(
                ErrorKind::Os,
                format!("the processors cannot be listed: {cause}"),
            )
        })?;
        let (cpus, nodes, wanted) = assign_cpus(&allowed, settings, system_info)?;
        if wanted > allowed.len() {
            let allowed = allowed.len();
            warnings.push(format!(
                "the run needs {wanted} cores, and this process may use {allowed}"
            ));
        }
        let places = Vec::from_iter(system_info.activators.iter().map(|spec| spec.cores(&nodes)));
        let own = (0..places.len()).filter(|&index| system_info.is_here(ActivatorId::new(index)));
        let mut confines = own.clone().any(|index| places[index].len() < allowed.len());
        let mut can_poll = wanted <= allowed.len();
        if confines && let Err(cause) = probe(|| os::confine(&cpus)) {
            warnings.push(format!("threads were not kept to their cores: {cause}"));
            (confines, can_poll) = (false, false);
        }
        let pollers = own.filter(|&index| system_info.activators[index].polls && !can_poll);
        warnings.extend(pollers.map(|index| {
            let name = &system_info.activators[index].name;
            format!("activator \"{name}\" did not poll, since it may have had to share its core")
        }));
        let levels = priorities::assign(settings, system_info, &mut warnings)?;
        if is_strict(settings, system_info) && !warnings.is_empty() {
            let text = format!(
                "a release build of a system with a deadline does not start without its \
                 priorities, pins and cores:\n  {}\nTo run it anyway, ask for `Priorities::Preferred`.",
                warnings.join("\n  ")
            );
            return Err(error(ErrorKind::Os, text));
        }
        Ok(ThreadPlacement {
            cpus,
            nodes,
            places,
            confines,
            polls: Vec::from_iter(system_info.activators.iter().map(|a| a.polls && can_poll)),
            levels,
            room: settings.inbox_room.min(MAX_INBOX_ROOM),
            warnings,
        })
    }

    pub(crate) fn enforces_priorities(&self) -> bool {
        self.levels.is_some()
    }

    pub(crate) fn polls(&self, activator: ActivatorId) -> bool {
        self.polls[activator.index()]
    }

    /// The levels that its thread takes. One that polls has no rival on its core, and at a
    /// real-time level it would be throttled, or else starve the kernel's own threads.
    pub(crate) fn thread_levels(&self, activator: ActivatorId) -> Option<ThreadLevels> {
        let levels = self.levels.as_ref().filter(|_| !self.polls(activator))?;
        Some(levels.levels(activator))
    }

    /// Puts the calling thread where `activator` belongs.
    pub(crate) fn apply(&self, activator: ActivatorId) -> io::Result<()> {
        if self.confines {
            os::confine(&self.cpus[self.places[activator.index()].clone()])?;
        }
        match self.thread_levels(activator) {
            Some(levels) => os::set_level(Some(levels.own))?,
            // It may have inherited one. Where that cannot be changed, there are none.
            None => _ = os::set_level(None),
        }
        os::sharpen_timers();
        Ok(())
    }
}

/// Whether the run must have all that it asks of the machine.
fn is_strict(settings: &ExecutorSettings, system_info: &SystemInfo) -> bool {
    let is_waived = matches!(
        settings.priorities,
        Some(Priorities::Preferred | Priorities::Off)
    );
    settings.is_release && system_info.has_deadline() && !is_waived
}

/// Gives each node the next of the `allowed` processors. Returns the run's cores, each node's part
/// of them, and how many were asked for.
fn assign_cpus(
    allowed: &[CpuId],
    settings: &ExecutorSettings,
    system_info: &SystemInfo,
) -> Result<(Vec<CpuId>, Vec<Range<usize>>, usize)> {
    let (mut cpus, mut nodes, mut wanted) = (Vec::new(), Vec::new(), 0usize);
    let sharers = system_info.here.map_or(system_info.nodes().len(), |_| 1);
    let share = (allowed.len() / sharers).max(1);
    for node in system_info.nodes() {
        if system_info.here.is_some_and(|here| here != node) {
            system_info.setting_of(node, &settings.cores_of)?;
            // A trace needs a core for each activator. Nothing runs on this one.
            nodes.push(cpus.len()..cpus.len() + 1);
            cpus.push(allowed[0]);
            continue;
        }
        let (first, cores) = (cpus.len(), system_info.cores_of(node, settings, share)?);
        let next = allowed.iter().cycle().skip(first % allowed.len());
        cpus.extend(next.take(cores.min(allowed.len())));
        cpus[first..].sort_unstable();
        nodes.push(first..cpus.len());
        wanted = wanted.saturating_add(cores);
    }
    Ok((cpus, nodes, wanted))
}
