//! An engine that a test moves on, and acts on between its steps.

use probeless_core::internal::{EndReason, LocalExecutor, SystemInfo, UnitRef};
use probeless_core::{Addr, Error, Report, Result, Time};

use super::state::{Breakpoint, Engine, RunSetup};
use crate::engine::sources::NetworkState;
use crate::network::FaultCalendar;

/// The reason why a step has returned.
pub(crate) enum StepOutcome {
    /// An action of this unit ended.
    Acted(UnitRef),
    /// The time that it was given has come, or nothing is left to do before it.
    Waited,
    /// An action stopped the run.
    Stopped,
}

/// An engine that its owner moves on.
pub(crate) struct Stepper {
    /// `None` once it has been closed.
    engine: Option<Engine>,
    /// How the run would end if it ended now.
    ending: Result<EndReason>,
}

impl Stepper {
    pub(crate) fn start(mut setup: RunSetup) -> Result<Stepper> {
        let builders = std::mem::take(&mut setup.plan.builders);
        let sources = std::mem::take(&mut setup.plan.sources);
        let mut stepper = Stepper {
            engine: Some(Engine::new(setup)),
            ending: Ok(EndReason::Cut),
        };
        stepper.drive(|engine| engine.open(builders, sources).map(|()| EndReason::Cut))?;
        Ok(stepper)
    }

    fn engine(&self) -> &Engine {
        self.engine.as_ref().expect("only dropping follows closing")
    }

    pub(crate) fn executor(&self) -> &LocalExecutor {
        &self.engine().run.executor
    }

    pub(crate) fn info(&self) -> &SystemInfo {
        &self.engine().run.info
    }

    /// The time of the last thing that happened, or of the pause that it has reached.
    pub(crate) fn now(&self) -> Time {
        self.engine().run.now
    }

    /// Goes on until an action ends, but starts nothing at or after `until`.
    pub(crate) fn step(&mut self, until: Time) -> Result<StepOutcome> {
        let is_still = matches!(self.ending, Ok(EndReason::Still));
        self.drive(|engine| {
            let is_among_ends = engine.breakpoint.is_among_ends;
            engine.breakpoint = Breakpoint::after_action(until, is_among_ends);
            // A run that has come to rest stays so when it is given no time.
            let rests = is_still && until <= engine.run.now;
            if rests {
                Ok(EndReason::Still)
            } else {
                engine.run_rounds()
            }
        })?;
        let engine = self.engine();
        if let Some(error) = engine.run.steering.cut_off() {
            return Err(error);
        }
        Ok(match engine.breakpoint.hit_after {
            Some(unit) => StepOutcome::Acted(unit),
            None if engine.run.now >= engine.run.end => StepOutcome::Stopped,
            None => StepOutcome::Waited,
        })
    }

    /// Queues a message at `now`, which is past the engine's own time only if that stands still.
    pub(crate) fn send<M: Send + 'static>(
        &mut self,
        now: Time,
        to: Addr<M>,
        message: M,
    ) -> Result<()> {
        self.intervene(now, |engine| {
            let effects = engine.run.executor.inject(now, to, message)?;
            engine.commit(effects)
        })
    }

    /// Changes the calendar of faults at `now`, and has whatever is due happen at once.
    pub(crate) fn change_faults(
        &mut self,
        now: Time,
        change: impl FnOnce(&mut FaultCalendar, &SystemInfo) -> Result<()>,
    ) -> Result<()> {
        self.intervene(now, |engine| {
            let first = || NetworkState::new(Vec::new(), &engine.run);
            let network = engine.sources.network.get_or_insert_with(first);
            change(&mut network.faults, &engine.run.info)?;
            while let Some(network) = &mut engine.sources.network
                && let Some((kind, is_on)) = network.faults.pop(engine.run.now)
            {
                engine.apply_fault(kind, is_on)?;
            }
            engine.sources.next_due = engine.sources.earliest();
            Ok(())
        })
    }

    fn intervene(&mut self, now: Time, act: impl FnOnce(&mut Engine) -> Result<()>) -> Result<()> {
        self.drive(|engine| {
            if engine.run.now < now {
                // Takes a run that has come to rest on to `now`, through the interrupts on the way.
                engine.sources.appointment = now;
                engine.sources.bring_forward();
                engine.breakpoint = Breakpoint::after_action(now, false);
                engine.run_rounds()?;
                engine.sources.appointment = Time::MAX;
                engine.sources.next_due = engine.sources.earliest();
            }
            engine.run.origin = None;
            act(engine).map(|()| EndReason::Cut)
        })
    }

    /// Makes every later call fail with `error`.
    pub(crate) fn fail(&mut self, error: Error) -> Error {
        self.ending = Err(error.clone());
        error
    }

    fn drive(&mut self, run: impl FnOnce(&mut Engine) -> Result<EndReason>) -> Result<()> {
        if let (Some(engine), Ok(_)) = (&mut self.engine, &self.ending) {
            let _entered = engine.run.executor.enter();
            self.ending = engine.catching(run);
        }
        self.ending.clone().map(drop)
    }

    /// Ends the run. Its owner has let the time pass `until` then.
    pub(crate) fn close(&mut self, until: Time) -> Option<Result<Report>> {
        let mut engine = self.engine.take()?;
        engine.run.end = engine.run.end.min(until);
        let _entered = engine.run.executor.enter();
        Some(engine.close(self.ending.clone()))
    }
}

/// Tasks hold their local executor, so without this they would never be dropped.
impl Drop for Stepper {
    fn drop(&mut self) {
        self.close(Time::MAX);
    }
}
