//! Checks that misses and losses stay within a tolerance, in bounded memory.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use probeless_types::time::Time;

use crate::trace::Tolerance;

/// How many inputs are held back to be put in order. A loss is known before the end of the jobs
/// that were queued ahead of it.
const REORDERED: usize = 4096;

/// An input, or several alike, and how it fared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct JudgedInput {
    /// When its deadline ran from.
    pub(crate) nominal: Time,
    pub(crate) is_miss: bool,
    pub(crate) is_lost: bool,
    pub(crate) count: u64,
}

/// A window that slides over the inputs, and counts the failures of one kind in it.
#[derive(Clone, Debug, Default)]
struct SlidingWindow {
    /// The places of the latest failures among the inputs.
    failures: VecDeque<u64>,
    is_exceeded: bool,
}

impl SlidingWindow {
    fn fail(&mut self, places: std::ops::Range<u64>, tolerance: Tolerance) {
        self.is_exceeded |= places.end - places.start > tolerance.misses;
        for place in places {
            if self.is_exceeded {
                return;
            }
            while (self
                .failures
                .pop_front_if(|old| place - *old >= tolerance.of))
            .is_some()
            {}
            self.failures.push_back(place);
            self.is_exceeded = self.failures.len() as u64 > tolerance.misses;
        }
    }
}

/// Follows a subject's inputs, in the order in which their deadlines ran.
#[derive(Clone, Debug)]
pub(crate) struct ToleranceCheck {
    pub(crate) tolerance: Tolerance,
    waiting: BinaryHeap<Reverse<JudgedInput>>,
    /// How many inputs the windows have seen, and the time of the last.
    seen: u64,
    seen_until: Time,
    misses: SlidingWindow,
    losses: SlidingWindow,
}

impl ToleranceCheck {
    pub(crate) fn new(tolerance: Tolerance) -> ToleranceCheck {
        ToleranceCheck {
            tolerance,
            waiting: BinaryHeap::new(),
            seen: 0,
            seen_until: Time::ZERO,
            misses: SlidingWindow::default(),
            losses: SlidingWindow::default(),
        }
    }

    pub(crate) fn add(&mut self, input: JudgedInput) {
        // Out of its place, an input that was in time could part two misses that were neighbours.
        if input.is_miss || input.is_lost || input.nominal >= self.seen_until {
            self.waiting.push(Reverse(input));
        }
        if self.waiting.len() > REORDERED {
            self.slide();
        }
    }

    /// Takes over the inputs of namesakes on another activator. Those that it has already put in
    /// order have been judged among themselves.
    pub(crate) fn merge(&mut self, other: ToleranceCheck) {
        self.misses.is_exceeded |= !other.allows_misses();
        self.losses.is_exceeded |= !other.allows_losses();
        other
            .waiting
            .into_sorted_vec()
            .into_iter()
            .rev()
            .for_each(|input| self.add(input.0));
    }

    fn slide(&mut self) -> Option<()> {
        let Reverse(input) = self.waiting.pop()?;
        let places = self.seen..self.seen.saturating_add(input.count);
        (self.seen, self.seen_until) = (places.end, self.seen_until.max(input.nominal));
        if input.is_miss {
            self.misses.fail(places.clone(), self.tolerance);
        }
        if input.is_lost {
            self.losses.fail(places, self.tolerance);
        }
        Some(())
    }

    fn complete(&self) -> ToleranceCheck {
        let mut all = self.clone();
        while all.slide().is_some() {}
        all
    }

    pub(crate) fn allows_misses(&self) -> bool {
        !self.complete().misses.is_exceeded
    }

    pub(crate) fn allows_losses(&self) -> bool {
        !self.complete().losses.is_exceeded
    }
}
