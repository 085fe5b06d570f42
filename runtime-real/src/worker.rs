//! An activator's thread, which takes each input from its inbox and runs the action.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use probeless_core::internal::{
    ActivatorId, EntryOutcome, EntrySink, EnvelopeList, ExecutionSpan, LocalExecutor, Nanos,
    StartedAction, ThreadStats, UnitBuilders, error,
};
use probeless_core::{Error, ErrorKind, Result, Time};

use crate::busy_wait::BusyWait;
use crate::delivery::EffectDispatcher;
use crate::inbox::NextStep;
use crate::meter::{CoreMeter, ThreadUsage};
use crate::os::{self, OsInstant};
use crate::primitives::{AtomicBool, spin_loop};
use crate::profile::CostProfile;
use crate::run::{RunState, StopOnDrop};
use crate::stopwatch::Stopwatch;
#[cfg(feature = "socket")]
use crate::worker_io::WorkerIo;

/// The units and settings that a worker starts with.
pub(crate) struct WorkerConfig {
    pub(crate) units: UnitBuilders,
    /// The sink for the worker's entries, if the run is recorded.
    pub(crate) sink: Option<Box<dyn EntrySink + Send>>,
    /// Whether to measure the CPU time of every action.
    pub(crate) times_actions: bool,
    /// The profile that adds those times up, if the run is profiled. It then measures them anyway.
    pub(crate) profile: Option<CostProfile>,
}

/// The figures and verdict that a worker leaves at the end.
pub(crate) struct WorkerResult {
    pub(crate) thread_stats: ThreadStats,
    /// The error of a destructor, if one failed.
    pub(crate) dropped: Result<()>,
    pub(crate) deepest: usize,
    pub(crate) usage: ThreadUsage,
    pub(crate) profile: Option<CostProfile>,
    /// The end of the worker's last action.
    pub(crate) last_counted: Time,
}

struct ActivatorWorker<'a> {
    run: &'a RunState,
    id: ActivatorId,
    executor: LocalExecutor,
    dispatcher: EffectDispatcher<'a>,
    #[cfg(feature = "socket")]
    io: WorkerIo<'a>,
    is_aborted: Arc<AtomicBool>,
    is_recorded: bool,
    stopwatch: Option<Stopwatch>,
    profile: Option<CostProfile>,
    /// The start of the action, while the user's code runs.
    acting_since: Option<Time>,
    last_counted: Time,
}

/// Builds the activator's units, serves them until the run ends, and drops them.
pub(crate) fn work(run: &Arc<RunState>, id: ActivatorId, config: WorkerConfig) -> WorkerResult {
    let _stop = StopOnDrop(run);
    let is_aborted = run.inbox(id).with(|inbox| inbox.is_aborted.clone());
    let busy_wait = Box::new(BusyWait {
        run: run.clone(),
        is_aborted: is_aborted.clone(),
    });
    let is_timed = config.times_actions || config.profile.is_some();
    let mut worker = ActivatorWorker {
        run,
        id,
        executor: LocalExecutor::new(run.system_info.clone(), id, busy_wait, run.registry.clone()),
        dispatcher: EffectDispatcher::new(run, id),
        #[cfg(feature = "socket")]
        io: WorkerIo::new(run, id),
        is_aborted,
        is_recorded: config.sink.is_some(),
        stopwatch: is_timed.then(Stopwatch::new).flatten(),
        profile: config.profile,
        acting_since: None,
        last_counted: Time::ZERO,
    };
    let _entered = worker.executor.enter();
    if worker.profile.is_some() {
        worker.executor.note_kinds();
    }
    if let Some(sink) = config.sink {
        worker.executor.record_to(sink);
    }
    worker
        .prepare(config.units)
        .unwrap_or_else(|error| run.fail(error));
    run.clock.start.arrive();
    worker.await_time_zero();
    let mut meter = CoreMeter::start(&run.placement, run.system_info.node_of(id));
    // Once around all the actions, which is cheaper than around each.
    let served = catch_unwind(AssertUnwindSafe(|| worker.serve(&mut meter)));
    let served = served.unwrap_or_else(|panic| {
        let Some(start) = worker.acting_since else {
            resume_unwind(panic)
        };
        let error = worker.executor.action_panicked(start, panic);
        Err(worker.failed(start, error))
    });
    served.unwrap_or_else(|error| run.fail(error));
    worker.close(meter.finish())
}

impl ActivatorWorker<'_> {
    fn prepare(&mut self, units: UnitBuilders) -> Result<()> {
        let initial_inputs = self.executor.build(units);
        if self.is_recorded {
            self.executor
                .end_detached_entry(&initial_inputs, Time::ZERO);
        }
        let initial_inputs = initial_inputs?;
        self.executor.slab().reserve(self.run.placement.room);
        self.run.placement.apply(self.id).map_err(|cause| {
            let name = &self.run.system_info.activators[self.id.index()].name;
            let text = format!("activator \"{name}\" cannot have its core or priority: {cause}");
            error(ErrorKind::Os, text)
        })?;
        let levels = self.run.placement.thread_levels(self.id);
        if let Some((levels, priority)) = levels.zip(self.run.priority(self.id)) {
            priority.attach(levels.own);
        }
        self.dispatcher
            .deliver(&mut self.executor, initial_inputs, Time::ZERO)
    }

    fn await_time_zero(&self) {
        // Timers fire in order, so a nanosecond apart keeps equals first come, first served.
        let turn = Nanos(
            self.run.system_info.activators[self.id.index()]
                .initial_input_rank
                .into(),
        );
        let zero = self.run.clock.moment(turn.after(Time::ZERO));
        while zero.is_some_and(|zero| os::now() < zero) {
            self.wait(self.run.parkers().of(self.id).version(), zero);
        }
    }

    /// Sleeps or polls until the parker has moved on from `version`, or until `deadline`.
    #[inline]
    fn wait(&self, version: u32, deadline: Option<OsInstant>) {
        let parker = self.run.parkers().of(self.id);
        if !self.run.placement.polls(self.id) {
            return parker.park(version, deadline);
        }
        while parker.version() == version && deadline.is_none_or(|deadline| os::now() < deadline) {
            spin_loop();
        }
    }

    /// Waits for an input, which a file descriptor may bring, until `until` at the latest.
    #[inline]
    fn idle(&mut self, version: u32, until: Time) -> Result<()> {
        #[cfg(feature = "socket")]
        if let Some(reactor) = self.io.reactor() {
            self.io.wait(reactor, version, until);
            // A socket stops holding the run open as it wakes its task, which is not yet queued.
            self.run.clock.hold();
            let now = self.run.now();
            let wakes = self.io.dispatch(reactor, &self.executor, now)?;
            self.dispatcher.deliver(&mut self.executor, wakes, now)?;
            self.run.clock.release();
            return Ok(());
        }
        self.wait(version, self.run.clock.moment(until));
        Ok(())
    }

    fn serve(&mut self, meter: &mut CoreMeter) -> Result<()> {
        let (run, inbox) = (self.run, self.run.inbox(self.id));
        loop {
            // Read first: whatever comes after the look below makes the wait return at once.
            let version = run.parkers().of(self.id).version();
            let next = inbox.next(&mut self.executor.slab(), &run.clock);
            match next {
                NextStep::Act(input) => {
                    if !self.act(input, meter)? {
                        return Ok(());
                    }
                }
                NextStep::DropDiscarded => {
                    self.dispatcher
                        .deliver(&mut self.executor, EnvelopeList::EMPTY, run.now())?
                }
                NextStep::Sleep { until } if run.now() < run.end() => {
                    self.idle(version, until.min(run.end()))?;
                    inbox.prefetch();
                }
                NextStep::Sleep { .. } => return Ok(()),
                NextStep::Overflow(at) => {
                    run.clock.stop_at(at);
                    return Ok(());
                }
            }
        }
    }

    /// Runs one action and delivers its effects. Returns false if the run ended first.
    #[inline]
    fn act(&mut self, input: EnvelopeList, meter: &mut CoreMeter) -> Result<bool> {
        let run = self.run;
        if !run.system_info.activators[self.id.index()].preemptive {
            self.dispatcher.raise();
        }
        let start = run.now();
        if start >= run.end() {
            self.executor.leave_unanswered(input, run.end());
            return Ok(false);
        }
        let (mut action, measured) = self.perform(input, start)?;
        let is_aborted = self.is_aborted.load(Relaxed);
        if is_aborted {
            self.executor.abort(&mut action);
        }
        self.dispatcher.prepare(&self.executor, action.effects);
        let end = run.now();
        let work = measured.unwrap_or(meter.action(Nanos::between(start, end)));
        let is_overtaken = end > run.end();
        if self.is_recorded {
            let finish = match (is_overtaken, is_aborted) {
                (true, _) => EntryOutcome::Overtaken,
                (_, true) => EntryOutcome::Aborted,
                _ => EntryOutcome::Done,
            };
            let core = meter.core();
            let execution_span = ExecutionSpan {
                start,
                end,
                work,
                core,
                finish,
            };
            self.executor.end_entry(execution_span, action.handled);
        }
        if run.system_info.traces {
            self.executor
                .accounting
                .record(meter.core(), self.id, Some(&action), start..end);
        }
        if is_overtaken {
            #[cfg(feature = "net")]
            if run.system_info.here.is_some() {
                let packets = self.executor.take_packets(&mut action);
                self.dispatcher.deliver(&mut self.executor, packets, end)?;
            }
            self.executor.abandon(&action, run.end());
            return Ok(false);
        }
        if action.stops {
            // First, so that nothing starts on what it sent; raised, so that all are told.
            self.dispatcher.raise();
            run.stop_everywhere(end);
        }
        self.executor.accounting.count(&action, work, end);
        if let Some(profile) = &mut self.profile {
            (self.executor).describe(&action, |name, kind| profile.add(name, kind, work));
        }
        self.last_counted = end;
        #[cfg(feature = "socket")]
        {
            action.effects = self.io.look(&self.executor, action.effects, end)?;
        }
        self.dispatcher
            .deliver(&mut self.executor, action.effects, end)?;
        Ok(true)
    }

    /// Runs the user's code. Also returns its CPU time, if that is measured.
    #[inline(always)]
    fn perform(
        &mut self,
        input: EnvelopeList,
        start: Time,
    ) -> Result<(StartedAction, Option<Nanos>)> {
        if self.is_recorded {
            self.executor.begin_entry(input);
        }
        let zero = self.stopwatch.and_then(Stopwatch::start);
        self.acting_since = Some(start);
        let acted = self.executor.act(input, start, start);
        self.acting_since = None;
        let measured = zero.and_then(Stopwatch::since);
        let action = acted.map_err(|error| self.failed(start, error))?;
        if self.is_recorded {
            self.executor.seal(&action);
        }
        if self.run.system_info.is_distributed() {
            self.executor.check_crossings(&action, drop)?;
            #[cfg(feature = "net")]
            self.executor.readdress(&action);
        }
        Ok((action, measured))
    }

    /// Records that the action which began at `start` ends the run with `error`.
    #[cold]
    fn failed(&mut self, start: Time, error: Error) -> Error {
        if self.is_recorded {
            let (failed, end) = (
                ExecutionSpan::at(start, EntryOutcome::Failed),
                self.run.now(),
            );
            self.executor
                .end_entry(ExecutionSpan { end, ..failed }, true);
        }
        error
    }

    fn close(mut self, usage: ThreadUsage) -> WorkerResult {
        let inbox = self.run.inbox(self.id);
        let (slab, deepest) = inbox.with(|inbox| {
            if let Some((at, full)) = inbox.overflowed() {
                self.run.fail(
                    self.executor
                        .overflowed(full, &inbox.queue, &inbox.slab, at),
                );
            }
            (inbox.shut(self.run.end()), inbox.queue.deepest())
        });
        // Destructors may be slow, and the other threads have yet to leave.
        if let Some(priority) = self.run.priority(self.id) {
            priority.detach();
        }
        os::set_level(None).ok();
        self.run.closing();
        let (thread_stats, dropped) = self.executor.close(self.run.clock.ending(), slab);
        WorkerResult {
            thread_stats,
            dropped,
            deepest,
            usage,
            profile: self.profile,
            last_counted: self.last_counted,
        }
    }
}
