//! The simulator's view of a recording.

use std::sync::Arc;
use std::vec;

use probeless_report::jobs::RunEnd;
use probeless_report::trace::ExecutorKind;
use probeless_report::usage::CoreCounters;

use crate::builder::RunPlan;
use crate::error::{Error, ErrorKind, Result, error};
use crate::ids::ActivatorId;
use crate::metrics::{FinalTraffic, RunResults, ThreadStats};
use crate::record::{RecordEntry, Recording, RecordingContents, RecordingFooter, RecordingHeader};
use crate::spec::SystemInfo;
use crate::time::Time;

/// A recording, as the one who replays it sees it.
#[derive(Clone, Copy)]
pub struct Playback<'a>(pub &'a Recording);

impl<'a> Playback<'a> {
    /// The entries of `activator`, starting with its building.
    pub fn entries(self, activator: ActivatorId) -> impl Iterator<Item = RecordEntry> + 'a {
        self.0.entries(activator)
    }

    /// How long a simulation with the recorded input may go on, since no more is known.
    pub fn limit(info: &SystemInfo) -> Time {
        info.recorded_until.unwrap_or(Time::MAX)
    }

    /// When and how the run ended. A recording does not hold the limit that it was given.
    pub fn end(self) -> RunEnd {
        match self.0.0.footer.as_ref().is_ok_and(|footer| footer.is_still) {
            true => RunEnd::idle(self.0.end(), Time::MAX),
            false => RunEnd::cut(self.0.end()),
        }
    }

    /// How many cores the run had.
    pub fn cores(self) -> usize {
        self.0.0.header.cores()
    }

    /// The error for entries that contradict each other.
    pub fn malformed(self) -> Error {
        let text = format!("{} is not as a recorder would write it", self.0.0.name);
        error(ErrorKind::File, text)
    }

    /// How the recorded run ended.
    pub fn verdict(self) -> Result<()> {
        let footer = self.0.0.footer.as_ref().ok();
        footer.and_then(|f| f.error.clone()).map_or(Ok(()), Err)
    }

    /// Puts the figures of a replay together with those that only the recording has.
    pub fn outcome(
        self,
        info: Arc<SystemInfo>,
        mut all_thread_stats: Vec<ThreadStats>,
        traffic: Vec<(String, FinalTraffic)>,
        cores: Vec<CoreCounters>,
    ) -> RunResults {
        let RecordingContents { header, footer, .. } = &*self.0.0;
        let footer = footer.clone().unwrap_or_else(|_| {
            // Nobody noted who was waiting, or on what.
            all_thread_stats
                .iter_mut()
                .for_each(|thread_stats| thread_stats.blocked_externally.clear());
            RecordingFooter {
                end: self.0.end(),
                is_still: false,
                error: None,
                warnings: Vec::from_iter(self.0.warning()),
                cores,
                deepest: vec![0; header.activators],
                closing: Default::default(),
                sockets: Vec::new(),
            }
        });
        RunResults {
            executor: ExecutorKind::Real {
                priorities_enforced: header.priorities_enforced,
            },
            is_replay: true,
            system_info: info,
            end: self.end(),
            all_thread_stats,
            cores: footer.cores,
            nodes: header.nodes.clone(),
            interrupts: Vec::new(),
            network: Default::default(),
            deepest: footer.deepest,
            closing: footer.closing,
            traffic,
            warnings: footer.warnings,
        }
    }

    /// Checks that `plan` is of the system that was recorded, and gives its sockets the recording.
    pub fn prepare(self, plan: &RunPlan) -> Result<()> {
        let RecordingContents { name, header, .. } = &*self.0.0;
        let (ours, theirs) = (RecordingHeader::parts_of(plan), &header.parts);
        let differs = |&index: &usize| ours.get(index) != theirs.get(index);
        if let Some(index) = (0..ours.len().max(theirs.len())).find(differs) {
            let [ours, theirs] = [&ours, theirs].map(|parts| match parts.get(index) {
                Some(part) => part.as_str(),
                None => "nothing more",
            });
            let text = format!(
                "{name} is a recording of another system: it declares {theirs} where this one \
                 declares {ours}. Replay the code that was recorded, or use `Sim::inputs_from`."
            );
            return Err(error(ErrorKind::Diverged, text));
        }
        let info = &plan.system_info;
        let counts = (info.activators.len(), info.nodes().len());
        if counts != (header.activators, header.nodes.len()) {
            return Err(self.malformed());
        }
        #[cfg(feature = "socket")]
        crate::socket::replay_sockets(&plan.registry, self.0).ok_or_else(|| self.malformed())?;
        info.codecs.check()
    }
}
