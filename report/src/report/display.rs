//! A report as text.

use std::fmt;

use super::lookup::Report;
use crate::jobs::DeadlineStatus;
use crate::table::span;
use crate::trace::ExecutorKind;

impl Report {
    fn headline(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let executor = self.header.executor.to_string();
        match self.is_replay {
            true => write!(f, "Replay of a {}", executor.to_lowercase()),
            false => f.write_str(&executor),
        }?;
        if let Some(here) = self.here {
            write!(f, ", as node \"{}\"", self.nodes[here.index()].name)?;
        }
        let length = span(self.end().since_start());
        let (seed, fingerprint) = (self.seed(), self.fingerprint());
        write!(f, ": {length}, seed {seed}, fingerprint {fingerprint}")
    }

    fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        for row in &self.rows {
            let (name, drops) = (&row.name, row.drops());
            if drops.undelivered > 0 {
                let count = drops.undelivered;
                notes.push(format!(
                    "\"{name}\" had ended, and left {count} undelivered"
                ));
            }
            if drops.turned_away > 0 {
                let count = drops.turned_away;
                notes.push(format!(
                    "\"{name}\" left {count} undelivered while its node was down"
                ));
            }
            // A simulation's time limit nearly always leaves some, and loses nobody's data.
            if drops.left > 0 && matches!(self.header.executor, ExecutorKind::Real { .. }) {
                let count = drops.left;
                notes.push(format!("\"{name}\" never got {count} of its inputs"));
            }
            if drops.aborted > 0 {
                notes.push(format!("\"{name}\" had {} aborted", drops.aborted));
            }
            if drops.dropped > 0 {
                notes.push(format!(
                    "the mailbox of \"{name}\" dropped {}",
                    drops.dropped
                ));
            }
        }
        for row in &self.rows {
            let known = row.drops().undelivered + row.drops().turned_away;
            let (lost, name) = (row.timing.counts().lost(), &row.name);
            if lost > known + row.drops().dropped + row.drops().aborted {
                notes.push(format!("\"{name}\" lost {lost} of its inputs"));
            }
        }
        // The tables show what finished, and would hide that something starves.
        for (name, timing) in self.shown_timings() {
            if timing.stuck().is_some() {
                notes.push(format!("\"{name}\" left a job that could never finish"));
            } else if let Some(route) = timing.starved() {
                let waited = span(route.length().into());
                notes.push(format!("\"{name}\" left an input unanswered for {waited}"));
            }
            match timing.status() {
                Some(DeadlineStatus::NeverRan) => notes.push(format!(
                    "\"{name}\" {}, so its deadline measured nothing",
                    self.describe_idleness(name)
                )),
                Some(DeadlineStatus::Unmeasured(reason)) => {
                    notes.push(format!(
                        "the deadline of \"{name}\" cannot be judged: {reason}"
                    ));
                }
                _ => {}
            }
        }
        for alike in self.waiting.chunk_by(|a, b| a == b) {
            notes.push(match (&alike[0], alike.len()) {
                ((name, what), 1) => format!("\"{name}\" was waiting for {what}"),
                ((name, what), n) => format!("{n} of \"{name}\" were waiting for {what}"),
            });
        }
        notes.extend(
            self.warnings()
                .iter()
                .map(|text| format!("warning: {text}")),
        );
        notes
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.headline(f)?;
        for table in self.tables() {
            table.fmt(f)?;
        }
        match self.notes().join("\n") {
            notes if notes.is_empty() => Ok(()),
            notes => write!(f, "\n\n{notes}"),
        }
    }
}

/// Prints the text as `Display` does, since this is what a failed `unwrap_err` shows.
impl fmt::Debug for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
