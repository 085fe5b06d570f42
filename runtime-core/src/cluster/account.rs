//! Keeps the report of one process from vouching for work that it did not see.

use std::collections::BTreeMap;

use probeless_report::jobs::UnitStats;
use probeless_report::trace::{CriticalPath, JobOutcome, LossCause};

use super::endpoint::RemoteEndpointId;
use super::peers::Cluster;
use crate::fingerprint::FingerprintHasher;
use crate::ids::UnitRef;
use crate::metrics::{RunResults, ThreadStats, TraceRecorder};

impl RunResults {
    /// Fills the places of the activators that ran elsewhere. Each of their actors for which
    /// messages were `lost` gets a row, where those are misses.
    pub fn account_for_peers(&mut self, cluster: &Cluster, lost: &BTreeMap<RemoteEndpointId, u64>) {
        let info = &self.system_info;
        let mut lost = lost.clone();
        // A destructor that runs after the end sends too late for the network.
        for late in self
            .all_thread_stats
            .iter()
            .flat_map(|thread_stats| &thread_stats.leftovers)
        {
            if let Some(crossing) = cluster.crossing_of(late.unit.unit) {
                *lost.entry(crossing).or_default() += late.count;
            }
        }
        for activator in info.elsewhere() {
            let lost =
                (lost.iter()).map(|(id, &count)| (cluster.crossings[id.0 as usize].to, count));
            let lost = lost.filter(|&(to, count)| to.activator == activator && count > 0);
            let thread_stats = ThreadStats {
                rows: lost
                    .map(|(to, count)| self.row_of_losses(to, count))
                    .collect(),
                chains: None,
                locks: None,
                platforms: Vec::new(),
                recorder: TraceRecorder::off(),
                digest: FingerprintHasher::default(),
                blocked_externally: Vec::new(),
                slot_rows: Vec::new(),
                leftovers: Vec::new(),
            };
            let place = activator.index().min(self.all_thread_stats.len());
            self.all_thread_stats.insert(place, thread_stats);
            self.deepest.insert(place, 0);
        }
        for (index, chain) in info.requirements.chains.iter().enumerate() {
            if info.is_split(index) {
                let name = &chain.name;
                (self.warnings).push(format!(
                    "the chain \"{name}\" leaves this node, and was not measured"
                ));
            }
        }
    }

    fn row_of_losses(&self, actor: UnitRef, count: u64) -> UnitStats {
        let (requirements, end) = (&self.system_info.requirements, self.end.at);
        let mut timing =
            requirements.job_stats(requirements.requirements.get(&actor.unit).copied());
        let route = CriticalPath::unrecorded(end, end..end);
        timing.book(JobOutcome::Lost(LossCause::Link), &route, count);
        let name = self.system_info.unit_names[actor.unit.bits() as usize].clone();
        UnitStats::new(name, actor.activator, Some(actor.unit), timing)
    }
}
