//! The pieces that the tables of runs and sweeps share.

use std::fmt;
use std::time::Duration;

use probeless_report::Stats;
use probeless_report::table::TextTable;

use super::counts::stopped_at;
use super::figures::{StoredMeasure, SubjectResults};
use super::usage::ResourceUsage;
use crate::render::{Named, TableColumn, quoted, span, table};

/// The columns that come after the response times.
fn outcomes<T: AsRef<SubjectResults>>() -> [TableColumn<T>; 11] {
    fn any(count: u64) -> Option<String> {
        (count > 0).then(|| count.to_string())
    }
    [
        ("jitter", |row| {
            (row.as_ref().mishaps).and(row.as_ref().cell(Stats::jitter))
        }),
        ("deadline", |row| row.as_ref().deadline.map(span)),
        ("missed", |row| {
            (row.as_ref().deadline).map(|_| row.as_ref().missed.to_string())
        }),
        ("lost", |row| {
            any(row.as_ref().lost).filter(|_| row.as_ref().mishaps.is_none())
        }),
        ("overwritten", |row| any(row.as_ref().mishaps?.overwritten)),
        ("refused", |row| any(row.as_ref().mishaps?.refused)),
        ("overruns", |row| any(row.as_ref().mishaps?.overruns)),
        ("errors", |row| any(row.as_ref().mishaps?.errors)),
        ("aborted", |row| any(row.as_ref().aborted)),
        ("backlog", |row| Some(row.as_ref().backlog?.to_string())),
        ("buffer", |row| Some(row.as_ref().buffer?.to_string())),
    ]
}

impl AsRef<SubjectResults> for SubjectResults {
    fn as_ref(&self) -> &SubjectResults {
        self
    }
}

impl SubjectResults {
    /// One figure of the response times, if any job finished.
    pub(crate) fn cell(&self, figure: impl Fn(&Stats) -> Duration) -> Option<String> {
        (self.response.count() > 0).then(|| span(figure(&self.response)))
    }
}

/// Writes the tables of a run or a sweep, each after a blank line. The `subjects` are its tasks, its
/// messages and its chains, and `responses` are their first columns.
pub(crate) fn write_tables<T: AsRef<SubjectResults>>(
    f: &mut fmt::Formatter<'_>,
    subjects: [&Named<T>; 3],
    responses: &[TableColumn<T>],
    usage: &ResourceUsage,
) -> fmt::Result {
    let columns = [responses, &outcomes()].concat();
    for (heading, rows) in ["task", "message", "chain"].into_iter().zip(subjects) {
        write!(f, "{}", table(heading, rows, &columns))?;
    }
    write!(f, "{usage}")?;
    write_unended(f, subjects.into_iter().flatten())
}

/// Writes what the tables of responses would hide: the inputs and passes that did not end, the
/// members at which those passes stopped, and the jobs that starve.
fn write_unended<'a, T: AsRef<SubjectResults> + 'a>(
    f: &mut fmt::Formatter<'_>,
    rows: impl Iterator<Item = (&'a String, &'a T)>,
) -> fmt::Result {
    let rows = Vec::from_iter(rows.map(|(name, row)| (name, row.as_ref())));
    let headings = ["begun", "ended", "filtered out", "lost", "unfinished"];
    let mut table = TextTable::new(&["inputs or passes of"], &headings);
    // A reaction is open at the end of every run.
    for (name, row) in (rows.iter()).filter(|(_, row)| row.measure != Some(StoredMeasure::Reaction))
    {
        let Some(all) = row.counts.filter(|counts| !counts.have_all_ended()) else {
            continue;
        };
        let counts = [all.begun, all.ended, all.filtered, all.lost, all.unfinished];
        table.add(
            [name.to_string()]
                .into_iter()
                .chain(counts.map(|n| n.to_string())),
        );
        for (member, own) in stopped_at(&row.stops) {
            let first = [
                format!("  stopped at {}", quoted(&member)),
                String::new(),
                String::new(),
            ];
            let counts = [own.filtered, own.lost, own.unfinished];
            table.add(first.into_iter().chain(counts.map(|n| n.to_string())));
        }
    }
    write!(f, "{table}")?;
    let mut gap = "\n\n";
    for (name, row) in rows {
        if let Some(waited) = row.unfinished.map(span) {
            write!(
                f,
                "{gap}{} was still unfinished after {waited}.",
                quoted(name)
            )?;
            gap = "\n";
        }
    }
    Ok(())
}
