//! The results of one run, whether it has just ended or comes from a trace.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use probeless_report::Report;
use probeless_report::report::summary_of;
use probeless_report::summary::{SubjectSummary, TraceSummary};
use probeless_report::trace::TraceFile;

use super::figures::{SubjectResults, unmeasured};
use super::measures::CHAIN_MEASURES;
use super::usage::ResourceUsage;
use super::verdict::StoredVerdict;
use crate::render::Named;
use crate::spec::{ChainDef, MessageDef, Model, TaskDef};
use crate::trace::{bus_name, doubts, is_real};

/// The figures of every task, message, chain and resource of one run.
pub(crate) struct ResultTables {
    /// The run's duration, even if it had nothing left to do before that.
    pub(crate) length: Duration,
    pub(crate) tasks: Named<SubjectResults>,
    pub(crate) messages: Named<SubjectResults>,
    /// The chains, and then the age and the reaction of each that reads.
    pub(crate) chains: Named<SubjectResults>,
    pub(crate) usage: ResourceUsage,
    /// The reasons why it is no pass even without a miss, as sentences.
    pub(crate) doubts: Vec<String>,
}

impl ResultTables {
    /// The results of a run, in the terms of the system file.
    pub(crate) fn of_run(model: &Model, report: &Report, duration: Duration) -> ResultTables {
        let buffered = model.tasks.iter().filter(|task| task.is_buffered());
        let buffered = BTreeSet::from_iter(buffered.map(|task| task.node));
        let task = |task: &TaskDef| {
            let row = SubjectResults::of_task(task, buffered.contains(&task.node), report);
            (task.name.clone(), row)
        };
        let frames = BTreeMap::from_iter(report.frames().iter().map(|usage| (usage.name(), usage)));
        let message = |one: &MessageDef| {
            let usage = frames.get(&*one.name).copied();
            let row = SubjectResults::of_message(one, usage, report);
            (one.name.clone(), row)
        };
        let chain =
            |chain: &ChainDef| (chain.name.clone(), SubjectResults::of_chain(chain, report));
        let sampled = model.chains.iter().filter(|chain| model.is_sampled(chain));
        let names = sampled.flat_map(|chain| CHAIN_MEASURES.map(|it| it.name_for(&chain.name)));
        let measures = names.map(|name| {
            let row = SubjectResults::of_summary(&summary_of(report, &name));
            (name, row)
        });
        let length = duration.max(report.end().since_start());
        ResultTables {
            length,
            tasks: model.tasks.iter().map(task).collect(),
            messages: model.messages.iter().map(message).collect(),
            chains: model.chains.iter().map(chain).chain(measures).collect(),
            usage: ResourceUsage::of_run(model, report, length),
            doubts: Vec::new(),
        }
    }

    /// The results in a trace. A program's actors count as tasks, and its frames as messages.
    pub(crate) fn of_trace(file: &TraceFile) -> ResultTables {
        let summary = TraceSummary::of(&file.trace);
        let row = |one: &SubjectSummary<'_>| (one.name.to_owned(), SubjectResults::of_summary(one));
        let on_real_bus = (file.trace.units.iter()).filter(|unit| {
            is_real(file) && bus_name(&file.trace, unit.activator.index()).is_some()
        });
        let on_real_bus = BTreeSet::from_iter(on_real_bus.map(|unit| &*unit.name));
        let (frames, tasks): (Vec<_>, _) =
            (summary.units.iter()).partition(|one| one.is_frame || on_real_bus.contains(one.name));
        let chains = summary
            .chains
            .iter()
            .zip(&file.trace.chains)
            .map(|(one, chain)| {
                let (name, mut results) = row(one);
                // On real threads this says why no pass was seen to end.
                if let Some(reason) = chain.terms.unmeasured.clone().filter(|_| is_real(file)) {
                    results.verdict = results.verdict.max(Some(StoredVerdict::Unmeasured(reason)));
                }
                (name, results)
            });
        ResultTables {
            length: file.trace.end.since_start(),
            tasks: tasks.into_iter().map(row).collect(),
            messages: frames.into_iter().map(row).collect(),
            chains: chains.collect(),
            usage: ResourceUsage::of_trace(file, &summary),
            doubts: doubts(file),
        }
    }

    /// The tasks, messages and chains.
    pub(crate) fn rows(&self) -> impl Iterator<Item = (&String, &SubjectResults)> {
        self.tasks.iter().chain(&self.messages).chain(&self.chains)
    }

    /// Every reason why it is no pass even without a miss, as sentences.
    pub(super) fn all_doubts(&self) -> Vec<String> {
        [unmeasured(self.rows()), self.doubts.clone()].concat()
    }

    /// Whether every deadline was measured and met, and nothing casts doubt on that.
    pub(crate) fn passed(&self) -> bool {
        !self.rows().any(|(_, row)| row.is_missed()) && self.all_doubts().is_empty()
    }

    /// The subject and the time of the first miss, among those that missed more than they tolerate.
    pub(crate) fn first_miss(&self) -> Option<(&str, Duration)> {
        let misses = self
            .rows()
            .filter(|(_, row)| row.is_missed())
            .filter_map(|(name, row)| Some((&**name, row.first_miss?)));
        misses.min_by_key(|&(_, time)| time)
    }
}
