//! Maps priorities to `SCHED_FIFO` levels, for all activators or for none.

use std::{io, thread};

use probeless_core::internal::{
    ActivatorId, ExecutorSettings, ReadableDuration, SystemInfo, error,
};
use probeless_core::{ErrorKind, Priorities, Result};

use crate::os::{self, FifoLevel};

/// A thread's levels.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ThreadLevels {
    pub(crate) own: FifoLevel,
    /// The level above every activator and every lock, at which nothing preempts the thread.
    pub(crate) ceiling: FifoLevel,
}

/// The `SCHED_FIFO` level of each priority that a run uses.
#[derive(Clone)]
pub(crate) struct LevelMap {
    /// The priorities of the activators and the ceilings of the locks, each once and lowest first.
    ranked: Vec<u16>,
    /// The priority of each activator.
    priorities: Vec<u16>,
}

impl LevelMap {
    pub(crate) fn level(&self, priority: u16) -> FifoLevel {
        FifoLevel(self.ranked.partition_point(|&other| other <= priority) as u8)
    }

    pub(crate) fn levels(&self, activator: ActivatorId) -> ThreadLevels {
        ThreadLevels {
            own: self.level(self.priorities[activator.index()]),
            ceiling: FifoLevel(self.ranked.len() as u8 + 1),
        }
    }
}

/// Gives each priority its level, if priorities are to be enforced and can be.
pub(crate) fn assign(
    settings: &ExecutorSettings,
    system_info: &SystemInfo,
    warnings: &mut Vec<String>,
) -> Result<Option<LevelMap>> {
    if settings.priorities == Some(Priorities::Off) {
        return Ok(None);
    }
    let priorities = priorities(settings, system_info);
    let mut ranked = Vec::from_iter(priorities.iter().copied().chain(system_info.ceilings()));
    ranked.sort_unstable();
    ranked.dedup();
    match check_levels(ranked.len(), settings.top_priority) {
        Ok(()) => Ok(Some(LevelMap { ranked, priorities })),
        Err(why) if settings.priorities == Some(Priorities::Required) => {
            let text = format!("priorities are required, but {why}");
            Err(error(ErrorKind::Os, text))
        }
        Err(why) => {
            warnings.push(format!("priorities were not enforced: {why}"));
            Ok(None)
        }
    }
}

/// The network's thread stands in for the activators that run elsewhere, and takes their level.
fn priorities(settings: &ExecutorSettings, system_info: &SystemInfo) -> Vec<u16> {
    let priority = |index: usize| {
        let is_elsewhere = !system_info.is_here(ActivatorId::new(index));
        let network = network_priority(settings).filter(|_| is_elsewhere);
        network.unwrap_or(system_info.activators[index].priority)
    };
    (0..system_info.activators.len()).map(priority).collect()
}

fn network_priority(_settings: &ExecutorSettings) -> Option<u16> {
    cfg_select! {
        feature = "net" => _settings.net.priority,
        _ => None,
    }
}

/// Says why so many `distinct` priorities cannot have the lowest levels, which need the least
/// privilege, if they cannot.
fn check_levels(distinct: usize, top: u8) -> Result<(), String> {
    let (needed, top) = (distinct + 1, top.min(99));
    if needed > top.into() {
        let or_raise = match needed {
            ..=99 => {
                format!(", or raise `top_priority` (the command's --top-priority) to {needed}")
            }
            _ => String::new(),
        };
        return Err(format!(
            "{distinct} distinct priorities need {needed} SCHED_FIFO levels, and the highest \
             allowed is {top}. Use fewer priorities{or_raise}."
        ));
    }
    let ceiling = FifoLevel(needed as u8);
    // From the ordinary scheduler, since coming down from an inherited level needs no privilege.
    let rise = || os::set_level(None).and_then(|()| os::set_level(Some(ceiling)));
    probe(rise).map_err(|cause| match cause.kind() {
        io::ErrorKind::Unsupported => "they need Linux".to_owned(),
        _ => format!(
            "this process may not use SCHED_FIFO: {cause}. Raise its real-time priority limit \
             (`ulimit -r`) to {needed}, or give it CAP_SYS_NICE (`setcap cap_sys_nice+ep PROGRAM`)."
        ),
    })?;
    if let Some(limit) = os::real_time_limit() {
        return Err(format!(
            "this process has an RLIMIT_RTTIME of {}, and Linux would kill it as soon as a \
             real-time thread stayed busy for that long. Lift the limit (`ulimit -R unlimited`, or \
             `LimitRTTIME=infinity` in a systemd service).",
            ReadableDuration(limit)
        ));
    }
    Ok(())
}

/// Tries a change on a thread of no importance, so that it is made for all activators or none.
pub(crate) fn probe(change: impl FnOnce() -> io::Result<()> + Send) -> io::Result<()> {
    thread::scope(|scope| {
        // glibc keeps a stack for reuse, and it then counts against a limit on locked memory.
        let thread = thread::Builder::new().stack_size(64 << 10);
        let thread = thread.spawn_scoped(scope, change)?;
        thread.join().unwrap_or(Err(io::ErrorKind::Other.into()))
    })
}
