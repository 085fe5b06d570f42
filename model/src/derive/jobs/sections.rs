//! Joins the actions that locks divide into one job, and finds its critical sections.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::{Range, RangeInclusive};
use std::time::Duration;

use probeless_report::trace::{
    ActionOutcome, ActionTiming, LockActivity, MutexId, PathSegment, Trace, UnitId,
};
use probeless_types::Time;

use super::job::{ObservedJob, ObservedStep};

/// The holds and waits of one unit, and its actions, each in order of time.
#[derive(Default)]
struct UnitLocking {
    holds: Vec<(Range<Time>, MutexId)>,
    waits: Vec<Range<Time>>,
    /// Places in the trace's actions.
    actions: Vec<usize>,
}

/// A run of a unit's actions in which it held at least one lock.
struct CriticalSection {
    span: Range<Time>,
    /// Places in [`UnitLocking::actions`].
    actions: RangeInclusive<usize>,
    locks: Vec<MutexId>,
}

/// Makes one job, with steps, of each run of actions between which a task waited only for locks.
pub(super) fn join_sections(trace: &Trace, jobs: &mut [ObservedJob]) {
    let mut units = lock_users(trace);
    if units.is_empty() {
        return;
    }
    absorb_queuing(trace, &mut units, jobs);
    let firsts = (trace.jobs.iter()).filter_map(|one| one.job.route.actions().next());
    let firsts = BTreeSet::from_iter(firsts.map(|it| (it.unit, it.since, it.start, it.end)));
    let is_first = |it: &ActionTiming| firsts.contains(&(it.unit, it.since, it.start, it.end));
    // A wake-up at a lock is no release.
    for (unit, place) in units
        .values()
        .flat_map(|it| it.actions.iter().map(move |a| (it, *a)))
    {
        let timing = &trace.actions[place].timing;
        if unit.is_woken_at_lock(timing) && !is_first(timing) {
            (jobs[place].parent, jobs[place].cause) = (None, None);
        }
    }
    let is_foreign = |job: &&ObservedJob| job.has_foreign_cause(jobs);
    let senders = BTreeSet::from_iter(jobs.iter().filter(is_foreign).filter_map(|job| job.cause));
    let mut inner = BTreeSet::new();
    for unit in units.values() {
        let sections = unit.sections(trace);
        let goes_on = |index: usize| {
            let [last, next] = [index - 1, index].map(|index| &trace.actions[unit.actions[index]]);
            let at_lock = unit.is_woken_at_lock(&next.timing);
            // What follows a message stays apart if it can, so that the message ends a job.
            let must_join = at_lock || section_at(&sections, index).is_some();
            !(last.is_whole_job || next.is_whole_job || is_first(&next.timing))
                && (at_lock || next.timing.since <= last.timing.end)
                && (must_join || !senders.contains(&unit.actions[index - 1]))
        };
        let mut first = 0;
        for end in 1..=unit.actions.len() {
            if end == unit.actions.len() || !goes_on(end) {
                unit.join(first..end, &sections, jobs);
                inner.extend(&unit.actions[first..end - 1]);
                first = end;
            }
        }
    }
    redirect_causes(jobs, &inner);
}

/// Has each job that waited for its turn absorb the action that queued it, and take its release.
///
/// A system file's task answers a release even in the middle of an earlier job. That action is on
/// no job's route, and has the release times of a job whose route begins with a wait.
fn absorb_queuing(
    trace: &Trace,
    units: &mut BTreeMap<UnitId, UnitLocking>,
    jobs: &mut [ObservedJob],
) {
    let key = |it: &ActionTiming| (it.unit, it.since, it.start, it.end);
    let routes = || trace.jobs.iter().map(|one| (one.unit, &one.job.route));
    let routed = BTreeSet::from_iter(routes().flat_map(|(_, route)| route.actions().map(key)));
    let places = trace.actions.iter().enumerate().rev();
    let places = BTreeMap::from_iter(places.map(|(place, action)| (key(&action.timing), place)));
    let mut late = BTreeMap::<_, VecDeque<_>>::new();
    for (unit, route) in routes() {
        if !matches!(route.segments.first(), Some(PathSegment::Action(it)) if it.since == route.since)
        {
            let first = route.actions().next().and_then(|it| places.get(&key(it)));
            late.entry((unit, route.since))
                .or_default()
                .push_back(first.copied());
        }
    }
    for unit in units.values_mut() {
        let start_up = unit.actions[0];
        unit.actions.retain(|&place| {
            let action = &trace.actions[place];
            if place == start_up || action.is_whole_job || routed.contains(&key(&action.timing)) {
                return true;
            }
            let queued = late.get_mut(&(action.timing.unit, action.timing.since));
            let Some(first) = queued.and_then(VecDeque::pop_front) else {
                return true;
            };
            if let Some(first) = first
                && let Ok([job, queuing]) = jobs.get_disjoint_mut([first, place])
            {
                (job.nominal, job.since) = (queuing.nominal, queuing.since);
                (job.parent, job.cause) = (queuing.parent.take(), queuing.cause);
                job.held += queuing.most();
                queuing.absorbed_by = Some(first);
            }
            false
        });
    }
}

fn lock_users(trace: &Trace) -> BTreeMap<UnitId, UnitLocking> {
    let mut units = BTreeMap::<UnitId, UnitLocking>::new();
    for span in trace.locks.spans() {
        let time = span.from..span.to;
        match span.activity {
            LockActivity::Hold(lock, user) => {
                units.entry(user.unit).or_default().holds.push((time, lock))
            }
            LockActivity::Wait(_, user) => units.entry(user.unit).or_default().waits.push(time),
            _ => {}
        }
    }
    for (place, action) in trace.actions.iter().enumerate() {
        let unit = units.get_mut(&action.timing.unit);
        if let Some(unit) = unit.filter(|_| action.outcome != ActionOutcome::Dropped) {
            unit.actions.push(place);
        }
    }
    units.retain(|_, unit| !unit.actions.is_empty());
    units
}

/// The place of the section that has the action at `index`.
fn section_at(sections: &[CriticalSection], index: usize) -> Option<usize> {
    let place = sections.partition_point(|section| *section.actions.end() < index);
    Some(place).filter(|&place| {
        sections
            .get(place)
            .is_some_and(|it| it.actions.contains(&index))
    })
}

impl UnitLocking {
    /// Whether the unit was waiting for a lock when the input of this action came.
    fn is_woken_at_lock(&self, timing: &ActionTiming) -> bool {
        let begun = self
            .waits
            .partition_point(|wait| wait.start <= timing.since);
        self.waits[..begun]
            .last()
            .is_some_and(|wait| timing.since <= wait.end)
    }

    fn sections(&self, trace: &Trace) -> Vec<CriticalSection> {
        let mut sections = Vec::<CriticalSection>::new();
        let count = |test: &dyn Fn(ActionTiming) -> bool| {
            (self.actions).partition_point(|&place| test(trace.actions[place].timing))
        };
        for (span, lock) in &self.holds {
            let first = count(&|it| it.start <= span.start && it.end <= span.end).saturating_sub(1);
            let last = count(&|it| it.start < span.end)
                .saturating_sub(1)
                .max(first);
            // The action that freed it may have taken no time.
            let last = last.max(count(&|it| it.end < span.end).min(self.actions.len() - 1));
            // Where no time passes, the trace cannot show that two holds did not nest.
            let overlaps = |open: &&mut CriticalSection| {
                first <= *open.actions.end()
                    || span.start == open.span.start
                    || span.end <= open.span.end
            };
            let Some(open) = sections.last_mut().filter(overlaps) else {
                let (span, actions, locks) = (span.clone(), first..=last, vec![*lock]);
                sections.push(CriticalSection {
                    span,
                    actions,
                    locks,
                });
                continue;
            };
            open.span.end = open.span.end.max(span.end);
            open.actions = *open.actions.start()..=last.max(*open.actions.end());
            if !open.locks.contains(lock) {
                open.locks.push(*lock);
            }
        }
        sections
    }

    /// Has the first of the actions at `indexes` absorb the others, and gives it their steps.
    fn join(&self, indexes: Range<usize>, sections: &[CriticalSection], jobs: &mut [ObservedJob]) {
        let (head, mut steps) = (self.actions[indexes.start], Vec::new());
        let by_section = Vec::from_iter(indexes.clone().map(|at| (section_at(sections, at), at)));
        for run in by_section.chunk_by(|a, b| a.0 == b.0) {
            let section = run[0].0.map(|place| &sections[place]);
            let own = run.iter().map(|&(_, index)| &jobs[self.actions[index]]);
            steps.push(ObservedStep {
                locks: section.map_or(Vec::new(), |section| section.locks.clone()),
                least: own.clone().map(ObservedJob::least).sum(),
                most: own.map(ObservedJob::most).sum(),
                spans_actions: section.is_some() && run.len() > 1,
                is_interrupted: section.is_some_and(|it| *it.actions.start() < indexes.start),
            });
        }
        jobs[head].cheapest = Some(steps.iter().map(|step| step.least).sum::<Duration>());
        jobs[head].steps = steps;
        for &tail in &self.actions[indexes][1..] {
            if let Ok([first, next]) = jobs.get_disjoint_mut([head, tail]) {
                first.extend_with(next);
                (next.parent, next.absorbed_by) = (None, Some(head));
            }
        }
    }
}

/// Has the joined jobs stand for their actions. Only the end of a job can release another,
/// so the `inner` actions, which end none, are nobody's parent.
fn redirect_causes(jobs: &mut [ObservedJob], inner: &BTreeSet<usize>) {
    for place in 0..jobs.len() {
        let head = |action: usize| jobs[action].absorbed_by.unwrap_or(action);
        let ends_job = |action: &usize| !inner.contains(action);
        let parent = jobs[place].parent.filter(ends_job).map(head);
        (jobs[place].cause, jobs[place].parent) = (jobs[place].cause.map(head), parent);
    }
}
