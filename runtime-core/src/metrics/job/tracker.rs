//! Decides where each job of one actor or task begins and ends. Where it cannot tell, it errs
//! towards the longer job.

use std::mem;

use probeless_report::trace::{ActionTiming, Awaited, CriticalPath, PathSegment, WaitKind};

use super::idle_waits::IdleWaits;
use super::loop_search::{EarlyInput, LoopSearch};
use super::pending_waits::PendingWaits;
use super::poll_log::PollLog;
use super::progress::JobProgress;
use super::source::{JobSource, SourceRank};
use super::step::{ActionSummary, JobEnd, JobStep};
use crate::time::{Nanos, Time};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum JobPhase {
    /// The task has not been polled.
    Unstarted,
    /// No job is open, and an input of this rank or higher begins one. Only `end_job` sets a rank
    /// above the lowest, which holds until the task waits for such an input.
    Idle(SourceRank),
    /// A job of this source is open.
    Open(JobSource),
    /// The task finishes another unit's job, which ends when it does.
    Continuing,
    /// The task's last job has been cut short, and it will not be polled again.
    Closed,
}

/// The state of the jobs of one actor or task.
pub(crate) struct JobTracker {
    pub(crate) poll: PollLog,
    phase: JobPhase,
    route: CriticalPath,
    progress: JobProgress,
    /// The wait that the last action left the task in.
    awaited: Awaited,
    idle: IdleWaits,
    /// How many more rests may follow the `end_job` of a first job before they are taken for a loop.
    rests_left: Option<u8>,
    last_end: Time,
    search: LoopSearch,
}

impl JobTracker {
    pub(crate) fn new() -> JobTracker {
        JobTracker {
            poll: PollLog::default(),
            phase: JobPhase::Unstarted,
            route: CriticalPath::default(),
            progress: JobProgress::new(Time::ZERO),
            awaited: WaitKind::Foreign.unnamed(),
            idle: IdleWaits::default(),
            rests_left: None,
            last_end: Time::ZERO,
            search: LoopSearch::default(),
        }
    }

    /// The open job, or the one that has just ended.
    #[inline]
    pub(crate) fn route(&self) -> &CriticalPath {
        &self.route
    }

    /// Makes a new task finish the job whose beginning is `route`. Its last action may have included
    /// the task's first poll.
    pub(crate) fn continue_job(&mut self, mut route: CriticalPath) {
        if self.poll.is_poll {
            self.awaited = self.poll.chief_wait();
            self.poll.clear();
            // A job that has only been queued has not started, as a task's late job has not.
            if self.awaited.kind == WaitKind::PreviousJob {
                route.segments.clear();
            }
        }
        (self.phase, self.route) = (JobPhase::Continuing, route);
    }

    /// Takes a job that looked like set-up, and has turned out not to be.
    #[inline]
    pub(crate) fn pop_confirmed(&mut self) -> Option<CriticalPath> {
        self.search.pop_confirmed()
    }

    /// Books an action that has ended.
    #[inline]
    pub(crate) fn advance(&mut self, action: ActionSummary) -> JobStep {
        let mut step = self.enter(action.timing);
        if self.poll.is_poll {
            self.leave(action, &mut step);
        }
        self.poll.leave_stream(step.end == JobEnd::GoesOn);
        self.poll.clear();
        self.last_end = action.timing.end;
        if action.exits {
            self.retire(JobPhase::Unstarted);
        }
        step
    }

    /// Books an action that will never end, or an input that will never have one. Returns `None` if
    /// it is part of no job.
    pub(crate) fn cut(&mut self, timing: ActionTiming, is_task: bool) -> Option<JobStep> {
        // A task that ended in its last poll is gone by now.
        let is_poll = is_task || self.poll.is_poll;
        self.poll.is_poll = is_poll;
        let step = (self.phase != JobPhase::Closed).then(|| self.enter(timing));
        self.poll.clear();
        let step = step.filter(|step| step.end != JobEnd::NoJob);
        if is_poll && step.is_some() {
            self.retire(JobPhase::Closed);
        }
        step
    }

    /// Notes that a timer has woken a task that will never be polled for it.
    pub(crate) fn note_alarm(&mut self, due: Time) {
        self.poll.take(self.idle.timer_wait(), due);
    }

    /// Whether the next poll is a task's first.
    pub(crate) fn is_unstarted(&self) -> bool {
        matches!(self.phase, JobPhase::Unstarted | JobPhase::Closed)
    }

    /// Whether the task is idle at a channel, so that a wake-up is for an item that lies there.
    pub(crate) fn is_idle_at_channel(&self) -> bool {
        matches!(self.phase, JobPhase::Idle(_)) && self.idle.any(|it| it.rank() == SourceRank::Item)
    }

    /// Whether the task waited for `source` when it was last idle.
    pub(crate) fn idles_on(&self, source: JobSource) -> bool {
        self.idle.has(source)
    }

    /// Whether the task is idle until a sleep or an interval gives it its next job.
    pub(crate) fn is_idle_at_timer(&self) -> bool {
        matches!(self.phase, JobPhase::Idle(_)) && self.idle.any(|it| it.is_timer())
    }

    /// Whether the clock gives the task its work: that of the open job, or else the next.
    pub(crate) fn is_periodic(&self) -> bool {
        matches!(self.phase, JobPhase::Open(source) if source.is_timer()) || self.is_idle_at_timer()
    }

    /// Gives up on a task at `end`. If a job is open, its last wait is added to its route.
    pub(crate) fn abandon(&mut self, end: Time) -> Option<JobStep> {
        let is_open = match self.phase {
            // Like a loop over another crate's channel, before its first item.
            JobPhase::Open(JobSource::StartUp) if self.awaited.kind == WaitKind::Foreign => {
                self.progress.has_cost || self.progress.requests > 0
            }
            JobPhase::Open(_) | JobPhase::Continuing => true,
            JobPhase::Unstarted | JobPhase::Idle(_) | JobPhase::Closed => false,
        };
        let step = is_open.then(|| self.step(false, JobEnd::GoesOn));
        if is_open {
            let wait = PathSegment::Await(self.awaited, end);
            self.route.segments.push(wait);
        }
        self.retire(JobPhase::Unstarted);
        step
    }

    /// Forgets a unit that has ended. Another may take its place.
    fn retire(&mut self, phase: JobPhase) {
        self.search.retire();
        self.poll.forget_task();
        self.phase = phase;
    }

    #[inline(always)]
    fn waits(&self) -> PendingWaits<'_> {
        PendingWaits {
            poll: &self.poll,
            idle: &self.idle,
            search: &self.search,
            requests: self.progress.requests,
        }
    }

    #[inline]
    fn step(&self, begins: bool, end: JobEnd) -> JobStep {
        JobStep {
            begins,
            first_new: self.route.segments.len(),
            end,
            ..JobStep::WHOLE_JOB
        }
    }

    /// Adds an action to the open job, or begins one with it.
    #[inline]
    fn enter(&mut self, timing: ActionTiming) -> JobStep {
        let mut step = match self.phase {
            _ if !self.poll.is_poll => JobStep {
                started: Some(timing.start),
                ..self.begin(timing.nominal, timing.since, timing, JobEnd::Finished)
            },
            JobPhase::Unstarted | JobPhase::Closed => {
                self.phase = JobPhase::Open(JobSource::StartUp);
                self.idle.forget_sources();
                JobStep {
                    is_first_poll: true,
                    ..self.begin(timing.nominal, timing.since, timing, JobEnd::GoesOn)
                }
            }
            JobPhase::Idle(lowest) => self.wake(timing, lowest),
            JobPhase::Open(_) | JobPhase::Continuing => self.resume(timing),
        };
        if let Some((channel, written)) = self.poll.oldest_item
            && written < self.route.since
        {
            let wait = PathSegment::Await(WaitKind::Reader.on(channel), self.route.since);
            self.route.segments.insert(0, wait);
            (self.route.since, self.route.nominal) = (written, written.min(self.route.nominal));
            step.is_backdated = !step.begins;
            step.first_new += usize::from(!step.begins);
        }
        self.route.segments.push(PathSegment::Action(timing));
        let taken = self.input().map(|(source, _)| source);
        self.search.confirm(|source| Some(source) == taken);
        step
    }

    #[inline]
    fn begin(&mut self, nominal: Time, since: Time, timing: ActionTiming, end: JobEnd) -> JobStep {
        self.route.begin(nominal, since);
        self.progress = JobProgress::new(timing.start);
        self.step(true, end)
    }

    /// The source of the input that this poll took first, and when that became available.
    #[inline]
    fn input(&self) -> Option<(JobSource, Time)> {
        let (awaited, since) = self.poll.first?;
        match awaited.kind {
            // A fail-safe stands in for the input that did not come.
            WaitKind::Timer => Some((self.idle.usual_source(), since)),
            _ => Some((JobSource::of(awaited)?, since)),
        }
    }

    /// Begins a job for a wake-up that finds none open, unless it ranks below `lowest`.
    #[inline]
    fn wake(&mut self, timing: ActionTiming, lowest: SourceRank) -> JobStep {
        let input = self.input();
        if input.map_or(SourceRank::Foreign, |(source, _)| source.rank()) < lowest
            && !self.resumes_loop()
        {
            let step = self.begin(timing.since, timing.since, timing, JobEnd::NoJob);
            return JobStep {
                begins: false,
                ..step
            };
        }
        let (source, since) = input.unwrap_or_else(|| match self.poll.saw_channel_close {
            true => (JobSource::Foreign, timing.since),
            false => (self.idle.usual_source(), timing.since),
        });
        let EarlyInput { since, started, .. } = self.after_set_up(source, since, timing);
        self.phase = JobPhase::Open(source);
        let step = self.begin(since, since, timing, JobEnd::GoesOn);
        self.progress.started = started;
        let wait = match self.poll.first {
            Some((item, _)) if item.kind == WaitKind::Item => {
                PathSegment::Await(WaitKind::Reader.on(item.name), timing.since)
            }
            _ => PathSegment::Await(WaitKind::PreviousJob.unnamed(), self.last_end),
        };
        if wait.end() > since {
            self.route.segments.push(wait);
        }
        step
    }

    /// Whether a wake-up that ranks too low after `end_job` begins a job all the same: it calls
    /// `end_job` too, or the job before was set-up for a loop of sleeps or foreign wake-ups.
    #[cold]
    fn resumes_loop(&mut self) -> bool {
        let is_rest = matches!(self.awaited.kind, WaitKind::Sleep | WaitKind::Foreign);
        let rests_left = self.rests_left.as_mut().filter(|_| is_rest);
        let repeats =
            rests_left.is_some_and(|left| mem::replace(left, left.saturating_sub(1)) == 0);
        self.poll.ends_job || repeats
    }

    /// The times of a job for the input of `timing`. An interval whose start is not stated first ticks
    /// when it is made, so the time by which set-up delays that tick is left out of them.
    #[inline]
    fn after_set_up(&self, source: JobSource, due: Time, timing: ActionTiming) -> EarlyInput {
        let is_first_tick = !self.search.has_had_job && source.rank() == SourceRank::Tick;
        let since =
            match is_first_tick && self.progress.has_taken_time && !self.poll.states_first_tick {
                true => due.max(self.last_end).min(timing.start),
                false => due.min(timing.start),
            };
        let started = Nanos::between(since, timing.start).after(due.min(since));
        EarlyInput {
            source,
            since,
            started,
        }
    }

    /// Adds to the open job the wait that this poll has ended.
    #[inline]
    fn resume(&mut self, timing: ActionTiming) -> JobStep {
        self.route.shorten();
        let mut step = self.step(false, JobEnd::GoesOn);
        let awaited = self.poll.first.map_or(self.awaited, |(awaited, _)| awaited);
        step.has_timed_out = awaited.kind == WaitKind::Timer;
        for &(holder, until) in &self.poll.handovers {
            let (holder, until) = (Some(holder), until.min(timing.since));
            if until > self.route.window().end {
                let wait = PathSegment::Await(Awaited { holder, ..awaited }, until);
                self.route.segments.push(wait);
            }
        }
        if timing.since > self.route.window().end {
            // A wait for a lock that a timer has ended was still the doing of the lock's holder.
            let is_timer = matches!(awaited.kind, WaitKind::Timer | WaitKind::Sleep);
            let gave_up = is_timer && self.awaited.kind == WaitKind::Lock;
            let cause = if gave_up { self.awaited } else { awaited };
            (self.route.segments).push(PathSegment::Await(cause, timing.since));
        }
        if self.search.is_undecided && awaited.kind == WaitKind::Sleep {
            // The job has gone on past the wait, and set-up must not swallow what it does next.
            self.search.has_had_job = true;
            self.search.forget_early_inputs();
        } else if self.search.is_undecided || self.phase == JobPhase::Open(JobSource::StartUp) {
            self.note_early_input(timing);
        }
        step
    }

    fn note_early_input(&mut self, timing: ActionTiming) {
        let was_foreign = self.awaited.kind == WaitKind::Foreign;
        let input = match self.poll.first {
            // A fail-safe stands in for the input that did not come.
            Some((awaited, since)) if awaited.kind == WaitKind::Timer => {
                JobSource::of(self.awaited).map(|source| (source, since))
            }
            Some((awaited, since)) => JobSource::of(awaited).map(|source| (source, since)),
            None => was_foreign.then_some((JobSource::Foreign, timing.since)),
        };
        if let Some((source, since)) = input {
            let input = self.after_set_up(source, since.max(self.route.since), timing);
            self.search.note_early_input(input);
        }
    }

    /// Decides whether the poll that has just been entered ends its job.
    #[inline]
    fn leave(&mut self, action: ActionSummary, step: &mut JobStep) {
        let sent = action.sent + self.poll.writes;
        let unanswered = self.progress.add(action, sent, self.poll.answers);
        if unanswered == 0 {
            self.begin_at_stream(action.timing, step);
        }
        let is_first_job = !self.search.has_had_job;
        self.awaited = self.poll.chief_wait();
        step.end = match self.phase {
            JobPhase::Open(JobSource::StartUp) => self.leave_start_up(action, step),
            JobPhase::Open(source) => self.leave_job(source, action, step, sent),
            JobPhase::Continuing if action.exits => JobEnd::Finished,
            JobPhase::Continuing => JobEnd::GoesOn,
            _ => JobEnd::NoJob,
        };
        if step.end == JobEnd::Finished && self.poll.is_aborted {
            step.end = JobEnd::Aborted;
        }
        (self.search).confirm(|source| self.poll.awaits_source(source));
        if step.end != JobEnd::GoesOn {
            let has_slept = (self.poll.first).is_some_and(|(it, _)| it.kind == WaitKind::Sleep);
            step.is_empty_tail = has_slept && !step.begins && !action.takes_time && sent == 0;
            self.become_idle(is_first_job);
            step.only_sleeps = !action.exits && self.idle.is_only_sleep();
        }
    }

    #[inline]
    fn become_idle(&mut self, was_first_job: bool) {
        self.search.forget_early_inputs();
        self.idle.note(&self.poll);
        let lowest = match self.phase {
            JobPhase::Open(source) if self.poll.ends_job && source != JobSource::StartUp => {
                self.rests_left = was_first_job.then_some(1);
                source.rank()
            }
            JobPhase::Idle(lowest) => lowest,
            _ => SourceRank::Foreign,
        };
        let is_back = self.idle.any(|source| source.rank() >= lowest);
        self.phase = JobPhase::Idle(if is_back { SourceRank::Foreign } else { lowest });
    }

    #[inline]
    fn leave_job(
        &mut self,
        mut source: JobSource,
        action: ActionSummary,
        step: &mut JobStep,
        sent: u32,
    ) -> JobEnd {
        if self.poll.dropped.contains(&source) {
            source = match source {
                JobSource::Interval(_) => JobSource::Sleep,
                _ => JobSource::Foreign,
            };
            self.phase = JobPhase::Open(source);
        }
        let is_complete = action.exits || self.poll.ends_job || self.waits().awaits_again(source);
        if !is_complete
            && let Some(input) = self
                .search
                .repeated_input(|it| self.waits().awaits_again(it))
        {
            self.restart_at(input, step);
            step.discards_set_up = true;
            return JobEnd::Finished;
        }
        let may_be_set_up = !self.search.has_had_job && source != JobSource::Foreign;
        let may_move_on = !is_complete && self.waits().may_move_on_from(source);
        let moves_on =
            may_move_on && !self.waits().awaits_below(source) && !self.waits().is_paced(source);
        let ends = is_complete || moves_on;
        self.search.is_undecided = may_be_set_up && may_move_on;
        // The closing of a channel, an abort, or a second wake-up for an item that has been taken.
        let has_input = self.input().is_some() || self.poll.was_woken_by_waker;
        if step.begins && ends && !has_input && !action.has_cost && sent == 0 {
            step.begins = false;
            return JobEnd::NoJob;
        }
        step.started = step.begins.then_some(self.progress.started);
        if !ends {
            return JobEnd::GoesOn;
        } else if !is_complete && may_be_set_up {
            self.search.add_provisional(source, self.route.clone());
            return JobEnd::Provisional;
        }
        self.search.note_job(source);
        JobEnd::Finished
    }

    /// Ends a task's start-up if it has read bytes that it did not ask for. A read need not wait, so
    /// a connection's first request would otherwise pass for set-up.
    #[inline]
    fn begin_at_stream(&mut self, timing: ActionTiming, step: &mut JobStep) {
        if self.phase == JobPhase::Open(JobSource::StartUp)
            && let Some((source, since)) = self.poll.stream_input()
        {
            let started = timing.start;
            let input = EarlyInput {
                source,
                since,
                started,
            };
            self.restart_at(input, step);
            self.progress.started = started;
        }
    }

    /// Cuts the open job down to the part that `input` began. All before that was set-up.
    #[cold]
    fn restart_at(&mut self, input: EarlyInput, step: &mut JobStep) {
        (self.route.segments).retain(|segment| {
            segment.end() > input.since
                || matches!(segment, PathSegment::Action(timing) if timing.start >= input.since)
        });
        (self.route.nominal, self.route.since) = (input.since, input.since);
        (self.phase, self.search.has_had_job) = (JobPhase::Open(input.source), true);
        *step = JobStep {
            first_new: 0,
            started: Some(input.started),
            ..self.step(true, JobEnd::Finished)
        };
    }

    fn leave_start_up(&mut self, action: ActionSummary, step: &mut JobStep) -> JobEnd {
        self.poll.note_use_of_answer(action.sent);
        let repeats = |source| {
            !action.exits
                && self.waits().awaits_again(source)
                && !self.poll.awaits_more(source, self.progress.requests)
        };
        if let Some(input) = self.search.repeated_input(repeats) {
            self.restart_at(input, step);
            return JobEnd::Finished;
        }
        let ends_at_sleep = self.waits().awaits_again(JobSource::StartUp);
        if action.exits || ends_at_sleep && self.progress.has_cost {
            step.started = Some(self.progress.started);
            JobEnd::Finished
        } else if ends_at_sleep && self.progress.requests > 0 {
            JobEnd::FreeRound
        } else if ends_at_sleep
            || self.poll.ends_job
            || self.waits().may_move_on_from(JobSource::StartUp)
        {
            JobEnd::NoJob
        } else {
            JobEnd::GoesOn
        }
    }
}
