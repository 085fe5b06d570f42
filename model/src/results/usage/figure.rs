//! One figure of a core, a link or the like, which adds up over runs.

use std::time::Duration;

use probeless_report::Stats;
use probeless_types::Time;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::exact;
use crate::render::{percent, span};

/// A count, a time or a share. It holds only integers, so the order in which runs are added changes
/// nothing.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct UsageFigure {
    kind: FigureKind,
    /// A count, or nanoseconds.
    #[serde(with = "exact::text")]
    pub(super) value: u128,
    /// The whole that it is a share of, or else the number of samples that it comes from.
    #[serde(with = "exact::text")]
    pub(super) of: u128,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum FigureKind {
    Count,
    Time,
    Mean,
    Longest,
    Earliest,
    Share,
    /// A share that is often small.
    Rate,
    /// The largest share that one run had.
    Peak,
}

impl UsageFigure {
    fn new(kind: FigureKind, value: u128, of: impl Into<u128>) -> UsageFigure {
        let of = of.into();
        UsageFigure { kind, value, of }
    }

    pub(super) fn count(count: u64) -> UsageFigure {
        UsageFigure::new(FigureKind::Count, count.into(), true)
    }

    pub(super) fn time(time: Duration) -> UsageFigure {
        UsageFigure::new(FigureKind::Time, time.as_nanos(), true)
    }

    pub(super) fn each(total: Duration, count: u64) -> UsageFigure {
        UsageFigure::new(FigureKind::Mean, total.as_nanos(), count)
    }

    pub(super) fn mean(stats: &Stats) -> UsageFigure {
        let total = stats.mean().as_nanos() * u128::from(stats.count());
        UsageFigure::new(FigureKind::Mean, total, stats.count())
    }

    pub(super) fn longest(stats: &Stats) -> UsageFigure {
        UsageFigure::longest_of(stats.max(), stats.count())
    }

    pub(super) fn longest_of(longest: Duration, count: u64) -> UsageFigure {
        UsageFigure::new(FigureKind::Longest, longest.as_nanos(), count)
    }

    pub(super) fn earliest(time: Option<Time>) -> UsageFigure {
        let value = time.map_or(0, |time| time.since_start().as_nanos());
        UsageFigure::new(FigureKind::Earliest, value, time.is_some())
    }

    pub(super) fn share(part: Duration, whole: Duration) -> UsageFigure {
        UsageFigure::new(FigureKind::Share, part.as_nanos(), whole.as_nanos())
    }

    pub(super) fn rate(part: u64, whole: u64) -> UsageFigure {
        UsageFigure::new(FigureKind::Rate, part.into(), whole)
    }

    /// One run's share, taken as the largest so far.
    pub(super) fn peak(self) -> UsageFigure {
        UsageFigure::new(FigureKind::Peak, self.value, self.of)
    }

    /// Adds the figure of other runs of the same length.
    pub(super) fn merge(&mut self, other: UsageFigure) {
        self.value = match self.kind {
            FigureKind::Longest | FigureKind::Peak => self.value.max(other.value),
            FigureKind::Earliest if self.of > 0 && other.of > 0 => self.value.min(other.value),
            _ => self.value.saturating_add(other.value),
        };
        if self.kind != FigureKind::Peak {
            self.of = self.of.saturating_add(other.of);
        }
    }

    fn whole(self) -> u128 {
        match self.kind {
            FigureKind::Mean => self.value / self.of.max(1),
            _ => self.value,
        }
    }

    fn fraction(self) -> f64 {
        self.value as f64 / self.of.max(1) as f64
    }

    pub(super) fn cell(self) -> String {
        match self.kind {
            FigureKind::Count => self.value.to_string(),
            FigureKind::Share | FigureKind::Peak => percent(self.fraction()),
            _ if self.of == 0 => "-".to_owned(),
            FigureKind::Rate => format!("{:.2}%", 100.0 * self.fraction()),
            _ => span(Duration::from_nanos(saturated(self.whole()))),
        }
    }

    pub(super) fn json(self) -> Value {
        match self.kind {
            FigureKind::Share | FigureKind::Peak | FigureKind::Rate => self.fraction().into(),
            FigureKind::Earliest if self.of == 0 => Value::Null,
            _ => saturated(self.whole()).into(),
        }
    }
}

fn saturated(number: u128) -> u64 {
    number.try_into().unwrap_or(u64::MAX)
}
