//! Sending, in which a message becomes an effect of the action in progress.

use std::iter::repeat_n;
use std::time::Duration;

use super::state::{ActionState, Context};
use super::timer::Timer;
use crate::ids::{SystemId, UniqueId, UnitRef, UnitSlot};
use crate::queue::{Envelope, EnvelopeKind, TimerId};
use crate::spec::{Addr, Topic};
use crate::time::Time;

impl Context {
    /// Sends a message.
    #[inline]
    pub fn send<M: Send + 'static>(&self, to: Addr<M>, message: M) {
        if let Some(to) = self.state.resolve(to) {
            self.state.action.owe_transfer();
            self.state.polled.note_move_of::<M>();
            let write = |envelope: &mut Envelope| envelope.payload.put(message);
            self.state.action.emit(EnvelopeKind::Message, to, write);
        }
    }

    /// Sends a message to each subscriber of `topic`, in the order in which they subscribed.
    pub fn publish<M: Clone + Send + 'static>(&self, topic: Topic<M>, message: M) {
        if topic.system != self.state.system {
            return self.state.action.fail(topic.misuse("it"));
        }
        let subscribers = &self.state.info.topics[topic.index].subscribers;
        // The last gets the message itself.
        for (&unit, message) in subscribers.iter().zip(repeat_n(message, subscribers.len())) {
            self.send(
                Addr::new(unit, UnitRef::NOBODY.unit_slot, topic.system),
                message,
            );
        }
    }

    /// Schedules a message for the time `at`, or for the end of this action if that is later.
    #[inline]
    pub fn send_at<M: Send + 'static>(&self, at: Time, to: Addr<M>, message: M) -> Timer {
        // A wrong address fails the action, so its effects go nowhere.
        let to = self.state.resolve(to).unwrap_or(UnitRef::NOBODY);
        self.state.polled.note_move_of::<M>();
        self.schedule(EnvelopeKind::Message, at, to, |envelope| {
            envelope.payload.put(message);
        })
    }

    /// Schedules a message for `delay` after the event clock.
    #[inline]
    pub fn send_after<M: Send + 'static>(&self, delay: Duration, to: Addr<M>, message: M) -> Timer {
        self.send_at(self.now() + delay, to, message)
    }

    /// Cancels a scheduled message, and does nothing if it has been handled.
    ///
    /// On the activator that would handle the message this is certain, even once it is due. From
    /// another it is certain only if this action ends before the due time.
    pub fn cancel(&self, timer: Timer) {
        if timer.system != self.state.system {
            let mistake = "it cancelled a timer from another system";
            return self.state.action.fail(mistake.to_owned());
        }
        let to = UnitRef::on_activator(timer.activator);
        let write = |envelope: &mut Envelope| envelope.timer = timer.id;
        self.state
            .action
            .emit(EnvelopeKind::Cancel(timer.slot), to, write);
    }

    /// Aborts an actor's job, as of the end of this action: its waiting messages are discarded, and
    /// an action of its that is under way is cut short.
    ///
    /// That handler's code still runs to its end, so its state stays whole. But what is left of its
    /// [`work`](Self::work) and its charges is waived, and its messages are never sent.
    pub fn abort<M>(&self, actor: Addr<M>) {
        if let Some(actor) = self.state.resolve(actor) {
            self.state.action.owe_transfer();
            self.state.action.emit(EnvelopeKind::Abort, actor, |_| ());
        }
    }

    #[inline]
    pub(crate) fn schedule(
        &self,
        kind: EnvelopeKind,
        at: Time,
        to: UnitRef,
        write: impl FnOnce(&mut Envelope),
    ) -> Timer {
        let id = TimerId(self.state.action.next_timer());
        self.state.action.owe_transfer();
        let slot = self.state.action.emit(kind, to, |envelope| {
            envelope.since = at;
            envelope.timer = id;
            write(envelope);
        });
        Timer {
            id,
            slot,
            activator: to.activator,
            system: self.state.system,
        }
    }
}

impl ActionState {
    /// Finds an address's actor. One from another system fails the action.
    #[inline(always)]
    fn resolve<M>(&self, addr: Addr<M>) -> Option<UnitRef> {
        if addr.system != self.system {
            self.refuse::<M>(addr.unit, addr.system);
            return None;
        }
        Some(match addr.unit.issuer() {
            None => self.info.route(addr.unit),
            Some(activator) => UnitRef {
                unit: addr.unit,
                unit_slot: addr.unit_slot,
                activator,
            },
        })
    }

    #[cold]
    #[inline(never)]
    fn refuse<M>(&self, unit: UniqueId, system: SystemId) {
        self.action
            .fail(Addr::<M>::new(unit, UnitSlot(0), system).misuse("it"));
    }
}
