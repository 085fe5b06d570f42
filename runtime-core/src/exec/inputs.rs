//! Notes what the action in progress takes and waits for, so that its job and its passes are known.

use std::ops::Range;
use std::sync::Arc;

use probeless_report::trace::{
    Awaited, JobOutcome, LockUser, LossCause, NameKey, TokenHolder, WaitKind,
};

use super::state::{ActionState, Context};
use crate::ids::UnitRef;
use crate::metrics::{EffectOrigin, InputTimes, JobSource, PollLog, ReadKind, UnhandledInput};
use crate::queue::{Envelope, EnvelopeKey, EnvelopeKind, EnvelopeList};
use crate::time::Time;

impl ActionState {
    /// Adds to the log of the action in progress, if there is one.
    #[inline]
    pub(crate) fn log(&self, note: impl FnOnce(&mut PollLog)) {
        let (mut units, unit_slot) = (self.units.borrow_mut(), self.action.unit().unit_slot);
        if unit_slot.index() < units.slots.len() {
            note(&mut units.jobs(unit_slot).tracker.poll);
        }
    }

    /// Notes that the action has got what it `awaited`, which has been available `since` then.
    #[inline]
    pub(crate) fn receive(&self, awaited: Awaited, since: Time, origin: Option<&EffectOrigin>) {
        self.log(|log| log.take(awaited, since));
        if let (Some(tracker), Some(origin)) = (&self.tracker, origin) {
            std::hint::cold_path();
            let awaited = match awaited.kind {
                WaitKind::Item => WaitKind::Reader.on(awaited.name),
                _ => awaited,
            };
            (tracker.borrow_mut()).take(self.action.unit(), origin, Some(awaited));
        }
    }

    /// Notes that the action reads a watch or a mutex, whose value has this `origin`. It is
    /// called once for each of them in an action, if the run follows causes.
    #[cold]
    pub(crate) fn note_read(&self, read: (ReadKind, NameKey), origin: Option<&Arc<EffectOrigin>>) {
        if let Some(tracker) = self.tracker.as_ref().filter(|_| self.action.is_acting()) {
            let (unit, origin) = (self.action.unit(), origin.map(Arc::as_ref));
            tracker.borrow_mut().read(unit, read, origin);
        }
    }

    /// Gives the `effects` of the builder of `unit` the data of the chains that begin with it.
    pub(crate) fn mark_set_up(&self, unit: UnitRef, mut effects: EnvelopeList, now: Time) {
        let tracker = self.tracker.as_ref();
        if let Some(origin) = tracker.and_then(|it| it.borrow().samples.of_builder(unit, now)) {
            let mut slab = self.slab();
            while let Some((_, envelope)) = slab.take_first(&mut effects) {
                envelope.origin = (envelope.to != unit).then(|| origin.clone());
            }
        }
    }

    /// Has the data of the job in progress date from this action, since its earlier one only queued it.
    pub(crate) fn note_job_start(&self) {
        if let Some(tracker) = &self.tracker {
            (tracker.borrow_mut().samples).restart(self.action.unit(), self.action.start());
        }
    }

    /// Whether the task `unit` waited for `source` when it was last idle.
    pub(crate) fn idles_on(&self, unit: UnitRef, source: JobSource) -> bool {
        let mut units = self.units.borrow_mut();
        units.body(unit).is_some() && units.jobs(unit.unit_slot).tracker.idles_on(source)
    }

    /// Notes that the action finds the end of the stream `source`, which has this `name`. If its
    /// task was idle there, any job that follows starts when the end `arrived`.
    #[cfg(feature = "socket")]
    pub(crate) fn see_stream_end(&self, source: JobSource, name: NameKey, arrived: Time) {
        let (mut units, unit_slot) = (self.units.borrow_mut(), self.action.unit().unit_slot);
        if unit_slot.index() < units.slots.len() {
            let tracker = &mut units.jobs(unit_slot).tracker;
            tracker.poll.see_channel_close();
            if tracker.idles_on(source) {
                tracker.poll.backdate(name, arrived);
            }
        }
    }

    /// Notes that a channel has refused an item of the action's.
    #[cold]
    pub(crate) fn note_refusal(&self, cause: LossCause) {
        if let Some(tracker) = self.tracker.as_ref().filter(|_| self.action.is_acting()) {
            (tracker.borrow_mut()).refuse(self.action.unit().activator, cause);
        }
    }

    /// Notes when the task in progress says that its first job is due.
    pub(crate) fn note_first_tick(&self, due: Time) {
        let (mut units, unit_slot) = (self.units.borrow_mut(), self.action.unit().unit_slot);
        if unit_slot.index() < units.slots.len() {
            units.row(unit_slot).timing.period.expect_first(due);
            units.jobs(unit_slot).tracker.poll.state_first_tick();
        }
    }

    /// Notes that the action has named work which nothing gives a price for.
    pub(crate) fn note_unpriced(&self, kind: &str, name: &str) {
        let (mut units, unit_slot) = (self.units.borrow_mut(), self.action.unit().unit_slot);
        if self.is_simulated && self.rerun_cursor.is_none() && unit_slot.index() < units.slots.len()
        {
            let subject = units.slots[unit_slot.index()]
                .jobs
                .as_ref()
                .and_then(|jobs| jobs.subject);
            let unit_slot = subject.map_or(unit_slot, |actor| actor.unit_slot);
            units.row(unit_slot).timing.note_unpriced(|| {
                format!("it used the {kind} \"{name}\", which has no price on the ideal platform")
            });
        }
    }

    /// The unit that is acting, as an explanation names the holder of a token.
    pub(crate) fn holder(&self) -> Option<TokenHolder> {
        // A permit's destructor asks too, and that can run while the runtime drops a unit.
        let (units, unit) = (self.units.try_borrow().ok()?, self.action.unit());
        units.row_of(unit).map(|row| TokenHolder {
            unit: units.id(unit),
            activator: row.activator,
        })
    }

    /// The unit that is acting, as the record of locks knows it.
    #[inline]
    pub(crate) fn lock_user(&self) -> (UnitRef, LockUser) {
        let unit = self.action.unit();
        let user = LockUser {
            unit: self.units.borrow().id(unit),
            instance: unit.unit_slot.index() as u32,
        };
        (unit, user)
    }

    /// The true time at which the clock of the acting unit's node first reads `reading`.
    #[inline]
    pub(crate) fn true_time(&self, reading: Time) -> Time {
        let clocks = &self.info.topology.clocks;
        if clocks.is_empty() || !self.is_simulated {
            return reading;
        }
        let clock = clocks.get(&self.info.node_of(self.action.unit().activator));
        clock.map_or(reading, |clock| clock.when(reading))
    }

    /// Follows the origins of an input, and takes them from its envelopes.
    pub(crate) fn take_origins(&self, mut input: EnvelopeList) {
        if self.tracker.is_some() {
            let mut slab = self.slab();
            self.follow(slab.iter(input));
            while let Some((_, envelope)) = slab.take_first(&mut input) {
                envelope.origin = None;
            }
        }
    }

    /// Notes the `origin` of a `task` from `spawn_on`. Its envelope could not name it, so this comes
    /// once it has joined its chains.
    pub(crate) fn follow_spawn(&self, task: UnitRef, origin: Option<&EffectOrigin>) {
        let Some(tracker) = &self.tracker else { return };
        let mut tracker = tracker.borrow_mut();
        tracker.forget(task.activator);
        origin.inspect(|origin| tracker.take(task, origin, None));
    }

    /// Notes where the envelopes of one input come from.
    #[inline(never)]
    pub(crate) fn follow<'a>(&self, input: impl Iterator<Item = &'a Envelope>) {
        let Some(tracker) = &self.tracker else { return };
        let mut tracker = tracker.borrow_mut();
        for (index, envelope) in input.enumerate() {
            if index == 0 {
                tracker.forget(envelope.to.activator);
            }
            if let Some(origin) = &envelope.origin {
                let awaited = envelope.timer().map(|_| WaitKind::Timer.unnamed());
                tracker.take(envelope.to, origin, awaited);
            }
        }
    }
}

/// Puts the job in progress under logical execution time. For the age and the reaction of chains, it
/// then starts at the release `times.start` and ends at the write `times.end`. If it really ends after
/// that, it has used no data. Call this in the job's first action.
pub fn set_logical_times(cx: &Context, times: Range<Time>) {
    if let Some(tracker) = &cx.state.tracker {
        let times = cx.state.true_time(times.start)..cx.state.true_time(times.end);
        (tracker.borrow_mut().samples).set_logical_times(cx.state.action.unit(), times);
    }
}

impl Context {
    /// Ends this task's job when this action ends, whatever the task then waits for.
    ///
    /// A job ends by itself when its task goes back to waiting for its next input. Call this where
    /// the runtime cannot tell that a wait is idleness, or where what follows has no deadline. What
    /// the task does until it next waits for an input of this job's rank is in no job. In an actor
    /// it does nothing.
    pub fn end_job(&self) {
        if self.state.polled.cell.borrow().is_some() {
            self.state.log(PollLog::end_job);
        }
    }
}

impl ActionState {
    /// Notes that the message in `slot`, if it is one, is lost on its way. Its envelope stays.
    pub fn note_loss(&self, slot: EnvelopeKey, cause: LossCause, now: Time) {
        let slab = &mut *self.slab();
        if slab[slot].kind == EnvelopeKind::Message {
            let lost = slab[slot].take_unhandled(now, JobOutcome::Lost(cause));
            slab.losses.push(lost);
        }
    }

    /// Notes `count` ticks from `first` on that the late tick of `due` has taken the place of.
    pub(crate) fn displace_ticks(&self, first: Time, count: u64, due: Time) {
        let input = InputTimes {
            unit: self.action.unit(),
            nominal: first,
            since: first,
        };
        self.slab().losses.push(UnhandledInput {
            input,
            count,
            ..UnhandledInput::new(input, due, JobOutcome::Displaced)
        });
    }
}
