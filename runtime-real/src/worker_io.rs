//! A worker's use of its reactor: sleeping in it, and looking at it between actions.

use probeless_core::internal::{ActivatorId, EnvelopeList, LocalExecutor, Nanos, SocketCaller};
use probeless_core::{Result, Time};

use crate::os::{PollEvent, PollState, PollTimeout};
use crate::primitives::spin_loop;
use crate::reactor::Reactor;
use crate::run::RunState;

/// How long a busy worker may go without a look at its descriptors. A look is a system call, which
/// a short exchange of messages would feel if every action made one.
const LOOK_PERIOD: Nanos = Nanos(20_000);

/// The events that one worker has fetched from its reactor.
pub(crate) struct WorkerIo<'a> {
    run: &'a RunState,
    id: ActivatorId,
    state: PollState,
    events: Vec<PollEvent>,
    next_look: Time,
}

impl<'a> WorkerIo<'a> {
    pub(crate) fn new(run: &'a RunState, id: ActivatorId) -> WorkerIo<'a> {
        WorkerIo {
            run,
            id,
            state: PollState::default(),
            events: Vec::new(),
            next_look: Time::ZERO,
        }
    }

    /// The worker's reactor, once it has one.
    #[inline]
    pub(crate) fn reactor(&self) -> Option<&'a Reactor> {
        self.run.parkers().reactors.get(self.id)
    }

    /// Sleeps or polls until there is an event, the parker has moved on from `version`, or `until`.
    /// It may return early.
    pub(crate) fn wait(&mut self, reactor: &Reactor, version: u32, until: Time) {
        let (run, parker) = (self.run, self.run.parkers().of(self.id));
        if !run.placement.polls(self.id) {
            let deadline = run.clock.moment(until.min(reactor.next_alarm()));
            let timeout = deadline.map_or(PollTimeout::Never, PollTimeout::At);
            let mut has_slept = false;
            parker.park_in_poller(version, || {
                has_slept = true;
                self.fetch(reactor, timeout);
            });
            if !has_slept {
                self.fetch(reactor, PollTimeout::Zero);
            }
            return;
        }
        loop {
            self.fetch(reactor, PollTimeout::Zero);
            let is_due = run.now() >= until.min(reactor.next_alarm());
            if is_due || !self.events.is_empty() || parker.version() != version {
                return;
            }
            spin_loop();
        }
    }

    /// Looks at the descriptors as an action ends, if that is due. The wake-ups go ahead of the
    /// action's `effects`, since their packets came first (rule 3).
    #[inline]
    pub(crate) fn look(
        &mut self,
        executor: &LocalExecutor,
        effects: EnvelopeList,
        end: Time,
    ) -> Result<EnvelopeList> {
        let Some(reactor) = self.reactor().filter(|_| end >= self.next_look) else {
            return Ok(effects);
        };
        self.fetch(reactor, PollTimeout::Zero);
        let wakes = self.dispatch(reactor, executor, end)?;
        Ok(executor.join_effects(wakes, effects))
    }

    /// Hands the events that were fetched to their handlers, and returns the effects.
    pub(crate) fn dispatch(
        &mut self,
        reactor: &Reactor,
        executor: &LocalExecutor,
        now: Time,
    ) -> Result<EnvelopeList> {
        self.next_look = LOOK_PERIOD.after(now);
        let activator = self.id;
        executor.run_external("the waker of a task at a socket", now, || {
            reactor.dispatch(&self.events, SocketCaller { activator, now });
        })
    }

    fn fetch(&mut self, reactor: &Reactor, timeout: PollTimeout) {
        self.events.clear();
        (reactor.poller).wait(&mut self.state, timeout, &mut self.events);
    }
}
