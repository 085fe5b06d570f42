//! Keeps one local executor's part of a trace: all of it, or a bounded part that explains the worst
//! cases.

use std::ops::Range;

use probeless_report::trace::{
    ActionOutcome, ActionRecord, ActionTiming, CoreActivity, CoreSlice, CriticalPath, JobOutcome,
    JobRecord, NameKey, UnitId, UnitJob,
};

use crate::ids::ActivatorId;
use crate::memory::MemoryMeter;
use crate::spec::SystemInfo;
use crate::time::{Nanos, Time};

/// How many slices a bounded record holds, and how many more for each unit.
const ROOM: usize = 8192;
const ROOM_PER_UNIT: usize = 16;

/// An action's place in the record of the local executor that its activator is on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LocalActionIndex {
    pub(crate) activator: ActivatorId,
    pub(crate) index: usize,
}

/// One action's read of a watch.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LocalRead {
    pub(crate) watch: NameKey,
    /// The action whose write it saw.
    pub(crate) writer: Option<LocalActionIndex>,
}

#[derive(Debug)]
pub(crate) struct TraceRecorder {
    pub(super) slices: Vec<CoreSlice>,
    /// The actions, each with its cause.
    pub(super) actions: Vec<(ActionRecord, Option<LocalActionIndex>)>,
    /// The reads of watches, each with its action.
    pub(super) reads: Vec<(LocalActionIndex, LocalRead)>,
    /// The jobs that are not just one finished action, each with its unit's activator.
    pub(super) jobs: Vec<(ActivatorId, UnitJob)>,
    /// The place of each core's latest slice among the first `indexed`.
    latest: Vec<Option<usize>>,
    indexed: usize,
    keeps_all: bool,
    room: usize,
    /// Scratch space for [`thin`](Self::thin), which is kept so that it stops allocating.
    windows: Vec<(usize, Range<Time>)>,
    memory: MemoryMeter,
}

impl TraceRecorder {
    pub(crate) fn new(info: &SystemInfo) -> TraceRecorder {
        match info.traces {
            true => TraceRecorder {
                keeps_all: true,
                room: 0,
                memory: info.trace_meter(),
                ..TraceRecorder::off()
            },
            false => TraceRecorder::off(),
        }
    }

    /// A recorder that keeps only a bounded part.
    pub(crate) fn off() -> TraceRecorder {
        TraceRecorder {
            slices: Vec::new(),
            actions: Vec::new(),
            reads: Vec::new(),
            jobs: Vec::new(),
            latest: Vec::new(),
            indexed: 0,
            keeps_all: false,
            room: ROOM,
            windows: Vec::new(),
            memory: MemoryMeter::default(),
        }
    }

    /// The slices so far, in the order of their beginnings.
    pub(crate) fn slices(&self) -> &[CoreSlice] {
        &self.slices
    }

    /// Counts `bytes` of the trace towards the memory limit.
    pub(crate) fn count_bytes(&mut self, bytes: usize) {
        self.memory.add(bytes);
    }

    /// Keeps no more actions or jobs, since the run has failed for lack of memory.
    pub(crate) fn stop_growing(&mut self) {
        self.keeps_all = false;
    }

    /// Adds a slice as it begins, and says whether it is time to [`thin`](Self::thin) them.
    #[inline(always)]
    pub(crate) fn add_slice(&mut self, slice: CoreSlice) -> bool {
        self.slices.push(slice);
        self.slices.len() >= self.room && self.is_full()
    }

    /// Whether a record that has used up its room is a bounded one. Any other gets more room.
    #[cold]
    fn is_full(&mut self) -> bool {
        if self.keeps_all {
            self.room = self.slices.len() + ROOM_PER_UNIT;
            self.count_bytes(ROOM_PER_UNIT * size_of::<CoreSlice>());
        }
        !self.keeps_all
    }

    /// Ends the slice that `core` is in, before its time.
    pub(crate) fn cut_slice(&mut self, core: u32, now: Time) {
        for (place, slice) in (self.indexed..).zip(&self.slices[self.indexed..]) {
            if self.latest.len() <= slice.core as usize {
                self.latest.resize(slice.core as usize + 1, None);
            }
            if slice.activity != CoreActivity::Forgotten {
                self.latest[slice.core as usize] = Some(place);
            }
        }
        self.indexed = self.slices.len();
        if let Some(&Some(place)) = self.latest.get(core as usize) {
            let slice = &mut self.slices[place];
            slice.to = slice.to.min(now);
        }
    }

    /// Adds an action that finished, and returns its place, if every action is kept.
    pub(crate) fn add_finished(
        &mut self,
        timing: ActionTiming,
        cause: Option<LocalActionIndex>,
        work: Nanos,
        is_whole_job: bool,
    ) -> Option<LocalActionIndex> {
        let (activator, index) = (timing.activator, self.actions.len());
        self.add_cut(timing, ActionOutcome::Finished, cause);
        let (action, _) = self.actions.last_mut()?;
        (action.work, action.is_whole_job) = (Some(work), is_whole_job);
        Some(LocalActionIndex { activator, index })
    }

    /// Adds an action that did not finish, or an input that never started.
    pub(crate) fn add_cut(
        &mut self,
        timing: ActionTiming,
        outcome: ActionOutcome,
        cause: Option<LocalActionIndex>,
    ) {
        if self.keeps_all {
            let action = ActionRecord {
                timing,
                outcome,
                cause: None,
                work: None,
                is_whole_job: false,
            };
            self.actions.push((action, cause));
            self.count_bytes(size_of::<(ActionRecord, Option<LocalActionIndex>)>());
        }
    }

    /// Adds the reads of the action that was added last.
    pub(crate) fn add_reads(&mut self, reads: &[LocalRead]) {
        if let Some((last, _)) = self.actions.last().filter(|_| self.keeps_all) {
            let (activator, index) = (last.timing.activator, self.actions.len() - 1);
            let action = LocalActionIndex { activator, index };
            self.reads.extend(reads.iter().map(|&read| (action, read)));
            self.count_bytes(reads.len() * size_of::<(LocalActionIndex, LocalRead)>());
        }
    }

    /// Adds a job that is not just one finished action or frame.
    #[inline]
    pub(crate) fn add_job(
        &mut self,
        (unit, activator): (UnitId, ActivatorId),
        route: &CriticalPath,
        outcome: JobOutcome,
        count: u64,
    ) {
        if self.keeps_all {
            let job = JobRecord {
                route: route.clone(),
                outcome,
                count,
            };
            self.count_bytes(size_of::<UnitJob>() + job.route.heap_bytes());
            self.jobs.push((activator, UnitJob { unit, job }));
        }
    }

    /// Forgets all but the latest slices, and those of as many of the `worst` cases as there is
    /// room for, the shortest first. What room is left goes to the `others` in the same way.
    #[cold]
    pub(crate) fn thin(
        &mut self,
        worst: impl Iterator<Item = Range<Time>>,
        others: impl Iterator<Item = Range<Time>>,
    ) {
        let slices = &self.slices;
        let place = |time: Time| slices.partition_point(|slice| slice.from < time);
        let weighed = |window: Range<Time>| (place(window.end) - place(window.start), window);
        self.windows.clear();
        self.windows.extend(worst.map(weighed));
        let cases = self.windows.len();
        self.windows.extend(others.map(weighed));
        let share = (ROOM + ROOM_PER_UNIT * cases) / 4;
        let (worst, others) = self.windows.split_at_mut(cases);
        worst.sort_unstable_by_key(|&(weight, _)| weight);
        others.sort_unstable_by_key(|&(weight, _)| weight);
        let mut taken = 0;
        self.windows.retain(|(weight, window)| {
            taken += weight;
            taken <= share && !window.is_empty()
        });
        self.windows.sort_unstable_by_key(|(_, span)| span.start);
        self.forget_before(self.slices.len().saturating_sub(share));
        self.latest.clear();
        self.indexed = 0;
        self.room = (4 * share).max(2 * self.slices.len());
        self.slices.reserve_exact(self.room - self.slices.len());
    }

    /// Puts one forgotten slice in the place of each run of unwanted ones, up to `recent`.
    fn forget_before(&mut self, recent: usize) {
        let horizon = self.slices[recent].from;
        let mut windows = self.windows.iter().map(|(_, window)| window).peekable();
        let (mut kept, mut is_in_run) = (0, false);
        for index in 0..recent {
            let mut slice = self.slices[index];
            while windows.next_if(|window| window.end <= slice.from).is_some() {
                // Even a window with no slice in it must not be covered up.
                is_in_run = false;
            }
            let is_wanted =
                slice.to > horizon || windows.peek().is_some_and(|window| window.start < slice.to);
            if is_in_run && !is_wanted {
                let run = &mut self.slices[kept - 1];
                run.to = run.to.max(slice.to);
                continue;
            }
            if !is_wanted {
                slice.activity = CoreActivity::Forgotten;
            }
            self.slices[kept] = slice;
            (kept, is_in_run) = (kept + 1, !is_wanted);
        }
        self.slices.drain(kept..recent);
    }
}
