//! Bounds in words. A figure that is rounded is rounded to the safe side.

use std::time::Duration;

use indexmap::IndexMap;

use super::cost_range::nanos;
use super::model_bounds::ModelBounds;
use super::subject::{SubjectBounds, WorstResponse};
use super::terms::{BoundTerm, TermKind};
use crate::render::{counted, quoted, span};

/// How many names a line gives before it sums up the rest.
const MAX_NAMED: usize = 4;

pub(super) fn worst(row: &SubjectBounds) -> Option<String> {
    Some((row.worst.as_ref()).map_or("no bound".into(), |worst| up(worst.response)))
}

/// The slack as a cell, with no finer digits than the worst case, so that the columns add up.
pub(super) fn slack(row: &SubjectBounds) -> Option<String> {
    let (slack, digit) = (
        row.slack()?,
        last_digit(row.worst.as_ref().ok()?.with_jitter),
    );
    match slack - slack.rem_euclid(digit as i128) {
        late @ ..0 => Some(format!("-{}", up(nanos(late.unsigned_abs())))),
        slack => Some(down(nanos(slack.unsigned_abs()))),
    }
}

/// The nanoseconds that the last digit stands for, when `time` is shown.
fn last_digit(time: Duration) -> u128 {
    match time.as_nanos() {
        1_000_000_000.. => 1_000_000,
        1_000_000.. => 1_000,
        _ => 1,
    }
}

pub(super) fn up(time: Duration) -> String {
    span(nanos(time.as_nanos().next_multiple_of(last_digit(time))))
}

pub(super) fn down(time: Duration) -> String {
    span(nanos(time.as_nanos() - time.as_nanos() % last_digit(time)))
}

pub(super) fn sum(worst: &WorstResponse) -> String {
    let (mut terms, mut named, mut others) = (Vec::new(), 0, Duration::ZERO);
    for BoundTerm {
        kind,
        who,
        lock,
        time,
    } in &worst.parts
    {
        let words = who.as_ref().map_or("", |who| &who.words);
        named += usize::from(*kind == TermKind::Interference);
        let what = match kind {
            TermKind::Latency => "latency".into(),
            TermKind::Cost => "own cost".into(),
            TermKind::Overhead => "overhead".into(),
            TermKind::Queuing => "its earlier jobs".into(),
            TermKind::Blocking => format!("blocked by {words}"),
            TermKind::Buffers => "waiting for slots".into(),
            TermKind::Lock => match lock {
                Some(lock) => format!("blocked by {words} holding {}", quoted(lock)),
                None => "blocked by other locks".into(),
            },
            TermKind::Inversion => format!("of priority inversion for {words}"),
            TermKind::Gap => format!("between releases of {words}"),
            TermKind::Let => format!("until {words} writes"),
            TermKind::Reordering => format!("for reordering after {words}"),
            TermKind::Step => format!("in {words}"),
            TermKind::Interference if who.is_some() && named <= MAX_NAMED => format!("for {words}"),
            TermKind::Interference => {
                others += *time;
                continue;
            }
        };
        terms.push(format!("{} {what}", span(*time)));
    }
    terms.extend((!others.is_zero()).then(|| format!("{} for others", span(others))));
    let mut text = terms.join(" + ");
    if !worst.before_release.is_zero() {
        text += &format!(" - {} before its release", span(worst.before_release));
    }
    if worst.is_closed_form {
        text += ", by a looser formula for a very long busy period";
    }
    text
}

impl SubjectBounds {
    /// The way in which a job can fail to end, if those that do end have a bound.
    pub(super) fn bounded_loss(&self) -> Option<&String> {
        let loss = self.worst.as_ref().ok().and(self.loss.as_ref());
        loss.map(|loss| &loss.why)
    }

    /// The worst case and what it is made up of, as a sentence.
    pub(super) fn worst_case(&self) -> String {
        match (&self.worst, self.missed_by_loss()) {
            (Err(why), _) => format!("It has no bound: {why}."),
            (_, Some(why)) => format!("It can lose a job: {why}."),
            (Ok(worst), None) => {
                format!("Its worst case is {}: {}.", up(worst.response), sum(worst))
            }
        }
    }
}

/// Lists names, as in `"a", "b" and 3 more`.
pub(super) fn list(names: &[&String]) -> String {
    let named = names.iter().take(MAX_NAMED);
    let mut words = Vec::from_iter(named.map(|name| quoted(name)));
    words.extend((names.len() > MAX_NAMED).then(|| format!("{} more", names.len() - MAX_NAMED)));
    match words.split_last() {
        Some((last, others @ [_, ..])) => format!("{} and {last}", others.join(", ")),
        _ => words.concat(),
    }
}

impl ModelBounds<'_> {
    pub(super) fn names(&self, test: impl Fn(&SubjectBounds) -> bool) -> Vec<&String> {
        let rows = self.rows().filter(|(_, row)| test(row));
        rows.map(|(name, _)| name).collect()
    }

    /// Each reason that some row has, with the names of those that have it.
    pub(super) fn reasons(
        &self,
        reason: fn(&SubjectBounds) -> Option<&String>,
    ) -> Vec<(&String, String)> {
        let mut groups = IndexMap::<_, Vec<_>>::new();
        for (name, row) in self.rows() {
            if let Some(why) = reason(row) {
                groups.entry(why).or_default().push(name);
            }
        }
        (groups.iter().map(|(&why, names)| (why, list(names)))).collect()
    }

    /// The deadlines that some phasing can miss, or that have no bound, as sentences.
    pub(super) fn unphased_risks(&self) -> Vec<String> {
        let unbounded = self.reasons(|row| row.worst.as_ref().err()).into_iter();
        let mut lines =
            Vec::from_iter(unbounded.map(|(why, names)| format!("No bound for {names}: {why}.")));
        if let late @ [_, ..] = &self.names(SubjectBounds::can_be_late)[..] {
            let (count, names) = (counted(late.len() as u64, "deadline"), list(late));
            lines.push(format!(
                "{count} can be missed at some offsets, which a DBC file leaves open: {names}."
            ));
        }
        lines
    }
}
