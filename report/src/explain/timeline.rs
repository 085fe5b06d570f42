//! The small text timeline under an explanation.

use std::cmp::Reverse;
use std::ops::Range;

use probeless_types::time::{Nanos, ReadableDuration, Time};
use unicode_width::UnicodeWidthStr;

use super::thread_state::ThreadState;
use crate::trace::{CoreActivity, CoreSlice, CriticalPath, Trace, UnitId};

const COLUMNS: usize = 60;
const LINES: usize = 12;
/// Marks a unit's work on earlier inputs, while the one that is explained waited.
const EARLIER: char = '+';

/// One line of cells across a window.
struct TimelineRow<'a> {
    window: &'a Range<Time>,
    cells: [char; COLUMNS],
}

impl TimelineRow<'_> {
    /// Marks the cells that `span` rounds to, and at least one.
    fn mark(&mut self, span: Range<Time>, mark: char) {
        let first = self.cell(span.start).min(COLUMNS - 1);
        let end = self.cell(span.end).max(first + 1);
        self.cells[first..end].fill(mark);
    }

    /// Marks only the cells that `span` rounds to, so that it hides nothing beside it.
    fn restyle(&mut self, span: Range<Time>, mark: char) {
        let cells = self.cell(span.start)..self.cell(span.end.max(span.start));
        self.cells[cells].fill(mark);
    }

    fn cell(&self, time: Time) -> usize {
        let Range { start, end } = *self.window;
        let length = u128::from(Nanos::between(start, end).0);
        let offset = u128::from(Nanos::between(start, time.min(end)).0);
        ((offset * COLUMNS as u128 + length / 2) / length) as usize
    }
}

impl Trace {
    /// Draws the units of `route` and those `blamed`, the most urgent first. It starts with a
    /// blank line, and is empty if nothing of the window is on record.
    pub(super) fn timeline(
        &self,
        route: &CriticalPath,
        slices: &[CoreSlice],
        mut blamed: Vec<UnitId>,
    ) -> String {
        let window = route.window();
        let is_blank = |s: &CoreSlice| {
            s.activity == CoreActivity::Forgotten && s.from <= window.start && s.to >= window.end
        };
        // A frame has only waits, and no core to draw.
        if window.is_empty() || route.actions().next().is_none() || slices.iter().any(is_blank) {
            return String::new();
        }
        let draw = |activity, mark| self.activity_row(route, slices, activity, mark);
        let is_bystander = |unit: UnitId| route.actions().all(|timing| timing.unit != unit);
        blamed.extend(route.actions().map(|timing| timing.unit));
        blamed.sort_unstable();
        blamed.dedup();
        blamed.sort_by_cached_key(|&unit| is_bystander(unit));
        blamed.truncate(LINES);
        let thread = |unit: UnitId| &self.activators[self.units[unit.index()].activator.index()];
        blamed.sort_by_key(|&unit| (Reverse(thread(unit).priority), unit));
        let name = |unit: UnitId| match &self.units[unit.index()].name {
            name if name.contains(char::is_control) => name.escape_debug().to_string(),
            name => name.clone(),
        };
        let units = blamed
            .iter()
            .map(|&u| (name(u), draw(CoreActivity::Work(u), '#')));
        let others = [
            ("(overhead)".to_owned(), draw(CoreActivity::Overhead, '#')),
            ("(interrupts)".to_owned(), self.interruptions(route, slices)),
            (
                "(not recorded)".to_owned(),
                draw(CoreActivity::Forgotten, '?'),
            ),
        ];
        let others = others.into_iter().filter(|line| !line.1.trim().is_empty());
        frame(&units.chain(others).collect::<Vec<_>>(), &window)
    }

    /// The cells that show `activity` with this `mark`, and any of its waits within `route`.
    fn activity_row(
        &self,
        route: &CriticalPath,
        slices: &[CoreSlice],
        activity: CoreActivity,
        mark: char,
    ) -> String {
        let own_actions = || (route.actions()).filter(|it| activity == CoreActivity::Work(it.unit));
        let own_slices = || slices.iter().filter(|slice| slice.activity == activity);
        // Another node's overheads have no bearing on the route.
        let is_near = |slice: &&CoreSlice| match slice.activity {
            CoreActivity::Work(_) | CoreActivity::Forgotten => true,
            _ => route.actions().any(|timing| {
                let thread = &self.activators[timing.activator.index()];
                thread.cores.contains(&(slice.core as usize))
            }),
        };
        let (window, cells) = (&route.window(), [' '; COLUMNS]);
        let mut line = TimelineRow { window, cells };
        for timing in own_actions() {
            line.mark(timing.since..timing.end, '.');
        }
        for (place, (span, _)) in route.spans().enumerate() {
            let waiter = (self.lock_wait_at(route, place)).and_then(|_| route.unit_at(place));
            if waiter.map(CoreActivity::Work) == Some(activity) {
                line.restyle(span, '.');
            }
        }
        for slice in own_slices().filter(is_near) {
            line.mark(slice.from..slice.to, mark);
        }
        for timing in own_actions() {
            let waited = own_slices().map(|s| s.from.max(timing.since)..s.to.min(timing.start));
            waited.for_each(|span| line.restyle(span, EARLIER));
        }
        String::from_iter(line.cells)
    }

    /// The cells in which an interrupt held `route` up.
    fn interruptions(&self, route: &CriticalPath, slices: &[CoreSlice]) -> String {
        let (window, cells) = (&route.window(), [' '; COLUMNS]);
        let mut line = TimelineRow { window, cells };
        for timing in route.actions().filter(|_| !self.interrupts.is_empty()) {
            let span = timing.since.max(window.start)..timing.end;
            self.thread_states(slices, timing.activator, span, |span, state| {
                if let ThreadState::Interrupted(_) | ThreadState::Paused = state {
                    line.mark(span, '#');
                }
            });
        }
        String::from_iter(line.cells)
    }
}

fn frame(lines: &[(String, String)], window: &Range<Time>) -> String {
    let width = lines
        .iter()
        .map(|(name, _)| name.width())
        .max()
        .unwrap_or(0);
    let mut text = "\n".to_owned();
    for (name, cells) in lines {
        text += &format!("\n  {name}{} |{cells}|", " ".repeat(width - name.width()));
    }
    let [from, to] = [window.start, window.end].map(|time| ReadableDuration(time.since_start()));
    let legend = match lines.iter().any(|(_, cells)| cells.contains(EARLIER)) {
        true => "# running  . waiting  + earlier inputs",
        false => "# running  . waiting",
    };
    let inner = (COLUMNS - legend.len()) / 2;
    text + &format!("\n  {:width$} {from:<inner$} {legend} {to:>inner$}", "")
}
