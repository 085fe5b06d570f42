//! Decides where each job of one actor or task begins and ends. Where it cannot tell, it errs
//! towards the longer job.

use std::mem;

use smallvec::SmallVec;

use probeless_report::trace::{ActionTiming, Awaited, CriticalPath, PathSegment, WaitKind};

use super::loop_search::{EarlyInput, LoopSearch};
use super::poll_log::PollLog;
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
    /// When the open job's first action started.
    started: Time,
    has_cost: bool,
    has_taken_time: bool,
    /// How many things the open job has sent and had no answer to.
    requests: u32,
    /// The wait that the last action left the task in.
    awaited: Awaited,
    /// The sources that the task waited for when it was last idle.
    idle_on: SmallVec<[JobSource; 2]>,
    /// Whether it also waited for another task to end then.
    idles_on_join: bool,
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
            started: Time::ZERO,
            has_cost: false,
            has_taken_time: false,
            requests: 0,
            awaited: WaitKind::Foreign.unnamed(),
            idle_on: SmallVec::new(),
            idles_on_join: false,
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
        #[cfg(feature = "socket")]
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
        let timers = self.idle_on.iter().filter(|source| source.is_timer());
        let awaited = match timers.max_by_key(|source| source.rank()) {
            Some(&JobSource::Interval(id)) => WaitKind::Tick.on(id),
            Some(_) => WaitKind::Sleep.unnamed(),
            None => WaitKind::Timer.unnamed(),
        };
        self.poll.take(awaited, due);
    }

    /// Whether the next poll is a task's first.
    pub(crate) fn is_unstarted(&self) -> bool {
        matches!(self.phase, JobPhase::Unstarted | JobPhase::Closed)
    }

    /// Whether the task is idle at a channel, so that a wake-up is for an item that lies there.
    pub(crate) fn is_idle_at_channel(&self) -> bool {
        let is_channel = |source: &JobSource| source.rank() == SourceRank::Item;
        matches!(self.phase, JobPhase::Idle(_)) && self.idle_on.iter().any(is_channel)
    }

    /// Whether the task waited for `source` when it was last idle.
    pub(crate) fn idles_on(&self, source: JobSource) -> bool {
        self.idle_on.contains(&source)
    }

    /// Whether the task is idle until a sleep or an interval gives it its next job.
    pub(crate) fn is_idle_at_timer(&self) -> bool {
        matches!(self.phase, JobPhase::Idle(_)) && self.idle_on.iter().any(|it| it.is_timer())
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
                self.has_cost || self.requests > 0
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
                self.idle_on.clear();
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
        (self.started, self.has_cost, self.requests) = (timing.start, false, 0);
        self.has_taken_time = false;
        self.step(true, end)
    }

    /// The source of the input that this poll took first, and when that became available.
    #[inline]
    fn input(&self) -> Option<(JobSource, Time)> {
        let (awaited, since) = self.poll.first?;
        match awaited.kind {
            // A fail-safe stands in for the input that did not come.
            WaitKind::Timer => Some((self.usual_source(), since)),
            _ => Some((JobSource::of(awaited)?, since)),
        }
    }

    /// The highest source that the task was idle on.
    fn usual_source(&self) -> JobSource {
        let highest = self.idle_on.iter().max_by_key(|source| source.rank());
        highest.copied().unwrap_or(JobSource::Foreign)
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
            false => (self.usual_source(), timing.since),
        });
        let EarlyInput { since, started, .. } = self.after_set_up(source, since, timing);
        self.phase = JobPhase::Open(source);
        let step = self.begin(since, since, timing, JobEnd::GoesOn);
        self.started = started;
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
        let since = match is_first_tick && self.has_taken_time && !self.poll.states_first_tick {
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
        let unanswered = self.requests.saturating_sub(self.poll.answers);
        self.requests = unanswered.saturating_add(sent);
        self.has_cost |= action.has_cost;
        self.has_taken_time |= action.takes_time;
        #[cfg(feature = "socket")]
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
            step.only_sleeps = !action.exits && self.idle_on[..] == [JobSource::Sleep];
        }
    }

    #[inline]
    fn become_idle(&mut self, was_first_job: bool) {
        self.search.forget_early_inputs();
        self.idle_on.clear();
        self.idle_on.extend(self.poll.awaited_sources());
        self.idles_on_join = self.poll.awaits(WaitKind::Join);
        let lowest = match self.phase {
            JobPhase::Open(source) if self.poll.ends_job && source != JobSource::StartUp => {
                self.rests_left = was_first_job.then_some(1);
                source.rank()
            }
            JobPhase::Idle(lowest) => lowest,
            _ => SourceRank::Foreign,
        };
        let is_back = self.idle_on.iter().any(|source| source.rank() >= lowest);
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
        let is_complete = action.exits || self.poll.ends_job || self.awaits_again(source);
        if !is_complete && let Some(input) = self.search.repeated_input(|it| self.awaits_again(it))
        {
            self.restart_at(input, step);
            step.discards_set_up = true;
            return JobEnd::Finished;
        }
        let may_be_set_up = !self.search.has_had_job && source != JobSource::Foreign;
        let may_move_on = !is_complete && self.may_move_on_from(source);
        let moves_on = may_move_on && !self.awaits_below(source) && !self.is_paced(source);
        let ends = is_complete || moves_on;
        self.search.is_undecided = may_be_set_up && may_move_on;
        // The closing of a channel, an abort, or a second wake-up for an item that has been taken.
        let has_input = self.input().is_some() || self.poll.was_woken_by_waker;
        if step.begins && ends && !has_input && !action.has_cost && sent == 0 {
            step.begins = false;
            return JobEnd::NoJob;
        }
        step.started = step.begins.then_some(self.started);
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
    #[cfg(feature = "socket")]
    #[inline]
    fn begin_at_stream(&mut self, timing: ActionTiming, step: &mut JobStep) {
        if self.phase == JobPhase::Open(JobSource::StartUp)
            && let Some(stream) = self.poll.stream
            && let Some(since) = stream.arrived
        {
            let (source, started) = (stream.source, timing.start);
            self.restart_at(
                EarlyInput {
                    source,
                    since,
                    started,
                },
                step,
            );
            self.started = started;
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
        #[cfg(feature = "socket")]
        self.note_use_of_answer(action);
        let repeats =
            |source| !action.exits && self.awaits_again(source) && !self.awaits_more(source);
        if let Some(input) = self.search.repeated_input(repeats) {
            self.restart_at(input, step);
            return JobEnd::Finished;
        }
        let ends_at_sleep = self.awaits_again(JobSource::StartUp);
        if action.exits || ends_at_sleep && self.has_cost {
            step.started = Some(self.started);
            JobEnd::Finished
        } else if ends_at_sleep && self.requests > 0 {
            JobEnd::FreeRound
        } else if ends_at_sleep || self.poll.ends_job || self.may_move_on_from(JobSource::StartUp) {
            JobEnd::NoJob
        } else {
            JobEnd::GoesOn
        }
    }

    #[cfg(feature = "socket")]
    fn note_use_of_answer(&mut self, action: ActionSummary) {
        // A handshake, such as that of TLS, reads while it flushes. A loop of requests does each in turn.
        let is_reading = (self.poll.stream).is_some_and(|it| self.poll.awaits_source(it.source));
        let is_handshake = is_reading && self.poll.awaits(WaitKind::Room);
        let has_written = self.poll.history.is_writing && !is_handshake;
        let has_sent = action.sent + self.poll.writes > 0 || has_written;
        self.poll.history.has_used_input |=
            self.poll.stream.is_some() && (self.poll.history.states_cost || has_sent);
    }

    /// Whether a start-up that waits for `source` again waits for more of one answer, and is no loop.
    #[cfg(feature = "socket")]
    fn awaits_more(&self, source: JobSource) -> bool {
        let history = &self.poll.history;
        match source {
            // It has left its connection to another task, as a client of hyper does.
            JobSource::Foreign => history.has_connected && self.requests > 0 && !history.is_writing,
            _ => {
                let is_its_stream = self.poll.stream.is_some_and(|it| it.source == source);
                is_its_stream && history.has_asked && !history.has_used_input
            }
        }
    }

    #[cfg(not(feature = "socket"))]
    fn awaits_more(&self, _: JobSource) -> bool {
        false
    }

    /// Whether the task is left waiting for `source` again.
    #[inline]
    fn awaits_again(&self, source: JobSource) -> bool {
        let awaits = |source| self.poll.awaits_source(source);
        match source {
            // Combinators such as `for_each_concurrent` take the next input before the last is done.
            _ if self.poll.has_open_request() => false,
            JobSource::Foreign => self.poll.waits.is_empty(),
            JobSource::StartUp => awaits(JobSource::Sleep) && !self.awaits_resource(),
            JobSource::Sleep => {
                awaits(source) && !self.awaits_resource() && !self.awaits_new_answer()
            }
            JobSource::Channel(_) | JobSource::Interval(_) => awaits(source),
        }
    }

    /// Whether the job waits for room, tokens or a lock. A sleep beside that is a timeout.
    fn awaits_resource(&self) -> bool {
        let kinds = [WaitKind::Room, WaitKind::Token, WaitKind::Lock];
        kinds.into_iter().any(|kind| self.poll.awaits(kind))
    }

    /// Whether the job awaits an answer, from a channel or a task that it was not idle on.
    fn awaits_new_answer(&self) -> bool {
        let is_new = |source: JobSource| {
            source.rank() == SourceRank::Item && !self.idle_on.contains(&source)
        };
        let awaits_new_join = self.poll.awaits(WaitKind::Join) && !self.idles_on_join;
        self.requests > 0 && (awaits_new_join || self.poll.awaited_sources().any(is_new))
    }

    /// Whether the task waits for a source that ranks below `source`, as for a sleep beside a
    /// shutdown channel.
    fn awaits_below(&self, source: JobSource) -> bool {
        (self.poll.awaited_sources()).any(|other| other.rank() < source.rank())
    }

    /// Whether a job of the channel `source` waits for the tick that paces its loop, or one that may.
    fn is_paced(&self, source: JobSource) -> bool {
        let may_pace = |other: JobSource| match self.search.has_had_job {
            true => self.search.pacing == Some((source, other)),
            false => other.rank() == SourceRank::Tick,
        };
        source.rank() == SourceRank::Item && self.poll.awaited_sources().any(may_pace)
    }

    /// Whether the task now waits for another source that ranks as high as `source`, and for no answer.
    #[inline]
    fn may_move_on_from(&self, source: JobSource) -> bool {
        let ranks = || self.poll.awaited_sources().map(JobSource::rank);
        let awaits_answer = self.requests > 0 && ranks().any(|rank| rank == SourceRank::Item);
        self.poll.other_wait().is_none()
            && !self.poll.has_open_request()
            && !awaits_answer
            && ranks().any(|rank| rank >= source.rank())
    }
}
