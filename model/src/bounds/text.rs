//! Bounds as tables, and a verdict. A figure that is rounded is rounded to the safe side.

use std::fmt::{self, Display};

use probeless_report::table::TextTable;
use probeless_report::trace::Measure;

use super::analysis::ModelAnalysis;
use super::model_bounds::reaction_name;
use super::sizing;
use super::subject::SubjectBounds;
use super::wording::{down, list, slack, sum, up, worst};
use crate::render::{Palette, TableColumn, counted, percent, quoted, span, table};

const COLUMNS: [TableColumn<SubjectBounds>; 9] = [
    ("best", |row| Some(down(row.best))),
    ("worst", worst),
    ("seen", |row| {
        let mark = if row.is_refuted() { "OUTSIDE " } else { "" };
        Some(format!("{mark}{}", up(row.seen?.most)))
    }),
    ("of worst", |row| {
        let worst = Some(row.worst.as_ref().ok()?.response).filter(|worst| !worst.is_zero())?;
        Some(percent(row.seen?.most.div_duration_f64(worst)))
    }),
    ("with jitter", |row| {
        let worst = row.worst.as_ref().ok()?;
        (worst.with_jitter > worst.response).then(|| up(worst.with_jitter))
    }),
    ("deadline", |row| row.deadline.map(span)),
    ("slack", slack),
    ("backlog", |row| {
        let backlog = row.worst.as_ref().ok()?.backlog;
        (backlog > 1).then(|| backlog.to_string())
    }),
    ("backlog seen", |row| Some(row.seen?.backlog?.to_string())),
];

/// Prints the tables as `Display` does, since this is what `unwrap_err` prints.
impl fmt::Debug for ModelAnalysis<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl Display for ModelAnalysis<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(f, Palette::default())
    }
}

impl ModelAnalysis<'_> {
    /// Returns the tables and the verdict, in the styles of `palette`.
    #[doc(hidden)]
    pub fn text(&self, palette: Palette) -> impl Display {
        fmt::from_fn(move |f| self.write(f, palette))
    }

    fn write(&self, f: &mut fmt::Formatter<'_>, palette: Palette) -> fmt::Result {
        write!(f, "Bounds over all runs, whatever the offsets")?;
        if self.runs > 0 {
            write!(
                f,
                ", beside the worst seen in {}",
                counted(self.runs, "run")
            )?;
        }
        if let Some(trace) = &self.bounds.model.observed {
            write!(
                f,
                "\nThe costs and releases were observed in {}, not proven.",
                quoted(trace)
            )?;
        }
        table("task", &self.bounds.tasks, &COLUMNS).fmt(f)?;
        table("message", &self.bounds.messages, &COLUMNS).fmt(f)?;
        // A chain's backlog is no queue that anyone has to size.
        let columns = &COLUMNS[..COLUMNS.len() - 2];
        let chains = self.bounds.chains.iter();
        let passes = chains.filter(|(name, _)| self.bounds.reaction(name).is_none());
        table("chain", passes, columns).fmt(f)?;
        let sampled = Vec::from_iter(self.sampled_rows());
        let rows = sampled.iter().map(|(name, row)| (name, *row));
        table("chain that reads", rows, &columns[1..]).fmt(f)?;
        sizing::table(self.bounds.model, &self.buffers).fmt(f)?;
        let mut loads = TextTable::new(&["resource"], &["worst long-run load"]);
        for load in &self.bounds.loads {
            loads.add([
                load.place.row_heading(load.core),
                load.worst_load.map_or("no bound".into(), percent),
            ]);
        }
        loads.fmt(f)?;
        let mut sums = TextTable::new(&["worst case of", "is made up of"], &[]);
        let others = self
            .bounds
            .main_rows()
            .filter(|(name, _)| self.bounds.reaction(name).is_none());
        for (name, row) in others.chain(sampled.iter().map(|(name, row)| (name, *row))) {
            if let Some(worst) = row.worst.as_ref().ok().filter(|w| !w.parts.is_empty()) {
                sums.add([name.clone(), sum(worst)]);
            }
        }
        sums.fmt(f)?;
        self.verdict(f, palette)
    }

    /// The age and then the reaction of each chain that reads.
    fn sampled_rows(&self) -> impl Iterator<Item = (String, &SubjectBounds)> {
        let both = self.bounds.chains.iter().filter_map(|(name, age)| {
            let reaction = (reaction_name(name), self.bounds.reaction(name)?);
            Some([(Measure::Age.name_for(name), age), reaction])
        });
        both.flatten()
    }

    fn verdict(&self, f: &mut fmt::Formatter<'_>, palette: Palette) -> fmt::Result {
        let Palette { good, bad } = palette;
        let mut lines = self.bounds.model.omissions();
        for (why, names) in self.bounds.reasons(SubjectBounds::bounded_loss) {
            lines.push(format!("Only what ends is bounded for {names}: {why}."));
        }
        for (why, names) in self.bounds.reasons(|row| row.worst.as_ref().err()) {
            lines.push(format!("{bad}No bound{bad:#} for {names}: {why}."));
        }
        if let late @ [_, ..] = &self.bounds.names(SubjectBounds::can_be_late)[..] {
            let count = counted(late.len() as u64, "deadline");
            lines.push(format!(
                "{bad}{count} may be missed{bad:#}: {}.",
                list(late)
            ));
            if late
                .iter()
                .any(|name| self.bounds.model.has_tolerance(name))
            {
                lines.push(
                    "The bounds cannot count misses, so they do not allow for `tolerate`.".into(),
                );
            }
        }
        if let refuted @ [_, ..] = &self.bounds.names(SubjectBounds::is_refuted)[..] {
            lines.push(format!(
                "{bad}A RUN LAY OUTSIDE THE BOUNDS{bad:#} of {}. That is a fault in probeless: \
                 trust none of these figures, and please report it with this file.",
                list(refuted)
            ));
        }
        if self.passed() && self.bounds.rows().any(|(_, row)| row.deadline.is_some()) {
            lines.push(format!("{good}No deadline can be missed.{good:#}"));
        }
        lines.extend(
            self.proposal
                .as_ref()
                .map(|proposal| proposal.text(palette)),
        );
        match lines.is_empty() {
            true => Ok(()),
            false => write!(f, "\n\n{}", lines.join("\n")),
        }
    }
}
