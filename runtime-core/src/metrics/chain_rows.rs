//! Turns the results of chains into the rows of a report and the records of a trace.

use probeless_report::jobs::{ChainStats, UnitStats};
use probeless_report::trace::ChainRecord;

use super::chain::{ChainResults, ChainTotals};
use super::trace_merge::UnitIndexMap;
use crate::spec::ChainSpec;

/// The declared chains, and then the age and the reaction of each. The trace has those that are shown.
pub(super) fn chain_rows(
    specs: &[ChainSpec],
    results: Vec<ChainResults>,
    rows: &[UnitStats],
    units: &UnitIndexMap,
) -> (Vec<ChainStats>, Vec<ChainRecord>) {
    let (mut declared, mut parts) = (Vec::new(), Vec::new());
    for (index, (spec, mut results)) in specs.iter().zip(results).enumerate() {
        // The declared rows are in order, but a process lacks those of the other nodes.
        let first = rows.binary_search_by_key(&(false, Some(spec.members[0])), |row| {
            (row.declared.is_none(), row.declared)
        });
        for totals in results.all_mut() {
            if let Ok(first) = first {
                totals.timing.period.follow(&rows[first].timing.period);
            }
            let stopped = totals.stopped.iter_mut().map(|pass| &mut pass.job.route);
            let traced = totals.finished.iter_mut().chain(stopped);
            (traced.chain(totals.timing.routes_mut())).for_each(|route| units.route(route));
        }
        let shows_ages = results.shows_ages();
        declared.push(row(spec, results.own, None, true));
        parts.extend(
            [results.age, results.reaction].map(|it| row(spec, it, Some(index), shows_ages)),
        );
    }
    let (stats, records): (_, Vec<_>) = declared.into_iter().chain(parts).unzip();
    (stats, records.into_iter().flatten().collect())
}

fn row(
    spec: &ChainSpec,
    totals: ChainTotals,
    part_of: Option<usize>,
    is_shown: bool,
) -> (ChainStats, Option<ChainRecord>) {
    let (timing, measure) = (&totals.timing, totals.timing.measure());
    let (name, members) = match part_of {
        None => (spec.name.clone(), spec.member_names.clone()),
        Some(_) => (measure.name_for(&spec.name), Vec::new()),
    };
    let record = ChainRecord {
        name: name.clone(),
        measure,
        part_of,
        deadline: timing.deadline(),
        terms: timing.terms(),
        members: members.clone(),
        routes: totals.finished,
        stopped: totals.stopped,
    };
    let stats = ChainStats {
        name,
        timing: totals.timing,
        stops: members.into_iter().zip(totals.stops).collect(),
        part_of,
        is_shown,
    };
    (stats, is_shown.then_some(record))
}
