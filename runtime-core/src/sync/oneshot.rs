//! A single result: a task's output, an actor's reply, or what blocking work returns.

use std::mem::needs_drop;
use std::rc::Rc;
use std::sync::Arc;
use std::task::{Poll, Waker};

use probeless_report::trace::{NameKey, WaitKind};

use super::object::SyncObject;
use super::state::{ApplyContext, SyncState};
use crate::exec::{ActionState, AnySyncObject, Locality, OwnerClaim, SyncOp, WaitSnapshot, Waiter};
use crate::ids::{ActionId, MessageStamp};
use crate::metrics::{EffectOrigin, OpenRequest};
use crate::record::{ObservationSite, ObservedAnswer, ReplayMode};
use crate::time::Time;

struct OneshotState<T> {
    wait: WaitKind,
    value: Option<T>,
    stamp: MessageStamp,
    origin: Option<Arc<EffectOrigin>>,
    /// Whether the action that sent the value, or dropped the sender, has ended, and when.
    is_settled: bool,
    settled_at: Time,
    listener: Option<Waiter>,
    is_listening: bool,
    /// The task that has the sender, and the one that has the receiver.
    sender_claim: Option<OwnerClaim>,
    reader: Option<OwnerClaim>,
    is_unread: bool,
    /// The sender's task, while the reader could abort it.
    abortable: Option<Waiter>,
    /// Whether an action has asked for that, and whether it has ended.
    is_doomed: bool,
    is_aborted: bool,
}

impl<T: Send + 'static> SyncState for OneshotState<T> {
    fn apply(&mut self, op: SyncOp, now: Time, after: &mut ApplyContext) {
        match op {
            SyncOp::Offer(_) => {
                (self.is_settled, self.settled_at) = (true, now);
                self.origin = after.origin.take();
            }
            SyncOp::Listen => self.is_listening = true,
            SyncOp::Abort => {
                self.is_aborted = true;
                return after.wake(&mut self.abortable);
            }
            SyncOp::CloseReader => (self.is_unread, self.abortable) = (true, None),
            _ => {}
        }
        if self.is_settled && self.is_unread {
            after.discard(self.value.take());
        } else if self.is_settled && self.is_listening {
            after.wake(&mut self.listener);
        }
    }

    fn wakes(&self, ops: &[SyncOp], woken: &mut dyn FnMut(&Waiter)) {
        let waiters = ops.iter().filter_map(|op| match op {
            // A reply is a message, which its sender has paid for.
            SyncOp::Offer(_) if self.wait == WaitKind::Reply && self.value.is_some() => None,
            SyncOp::Offer(_) => self.listener.as_ref().filter(|_| self.is_listening),
            SyncOp::Abort => self.abortable.as_ref(),
            _ => None,
        });
        waiters.for_each(woken);
    }

    fn locality(&self, op: SyncOp) -> Locality {
        let bytes = size_of::<T>();
        match (op, self.wait) {
            (SyncOp::Offer(_), WaitKind::Reply) => Locality::Link { bytes },
            _ => Locality::Home,
        }
    }

    fn note_waits(&self, snapshot: &mut WaitSnapshot) {
        let listener = self.listener.iter().filter(|_| self.is_listening);
        snapshot.note(listener, self.wait, [self.sender_claim]);
        let aborter = self.reader.filter(|_| !self.is_doomed);
        snapshot.note(&self.abortable, WaitKind::Abort, [aborter]);
    }
}

/// The end that gives the result. Dropping it says that there will be none.
pub(crate) struct OneshotSender<T: Send + 'static>(Arc<SyncObject<OneshotState<T>>>);

/// The end that waits for the result.
pub(crate) struct OneshotReceiver<T: Send + 'static> {
    object: Arc<SyncObject<OneshotState<T>>>,
    /// The action that first asked for it, and cannot have it (rule 4).
    asked_in: Option<ActionId>,
    /// Whether it is for blocking work, which a recording notes by other means.
    is_blocking: bool,
    /// The open request, while a task awaits it, unless it is a join: a task may be idle beside one.
    request: Option<OpenRequest>,
    /// The service or actor that an explanation names as the source of the result.
    source: NameKey,
}

/// Makes a oneshot. Its receiver belongs to the calling task, until that makes a move.
pub(crate) fn oneshot<T: Send>(
    state: &ActionState,
    wait: WaitKind,
) -> (OneshotSender<T>, OneshotReceiver<T>) {
    named_oneshot(state, wait, "")
}

/// Makes a oneshot whose wait is for something that has a name.
pub(crate) fn named_oneshot<T: Send>(
    state: &ActionState,
    wait: WaitKind,
    name: &str,
) -> (OneshotSender<T>, OneshotReceiver<T>) {
    let initial = OneshotState {
        wait,
        value: None,
        stamp: MessageStamp::NONE,
        origin: None,
        is_settled: false,
        settled_at: Time::ZERO,
        listener: None,
        is_listening: false,
        sender_claim: None,
        reader: OwnerClaim::movable(&state.polled),
        is_unread: false,
        abortable: None,
        is_doomed: false,
        is_aborted: false,
    };
    let (object, asked_in) = (SyncObject::within(state, name, initial), None);
    state
        .registry
        .enlist(&(object.clone() as Arc<dyn AnySyncObject>));
    let (is_blocking, source) = (wait == WaitKind::Blocking, NameKey(object.key));
    (
        OneshotSender(object.clone()),
        OneshotReceiver {
            object,
            asked_in,
            is_blocking,
            request: None,
            source,
        },
    )
}

impl<T: Send> OneshotSender<T> {
    /// Gives the result, as the action in progress ends.
    pub(crate) fn send(self, value: T) {
        let stamp = self
            .action_state()
            .map_or(MessageStamp::NONE, |state| state.replay_log.stamp());
        (self.0).peek(|oneshot| (oneshot.value, oneshot.stamp) = (Some(value), stamp));
    }

    /// The state of the thread whose action is in progress, if there is one.
    pub(crate) fn action_state(&self) -> Option<Rc<ActionState>> {
        ActionState::of(self.0.system)
    }

    /// For a task that is being polled: says whether it has been aborted, and else has it woken
    /// when it is.
    pub(crate) fn is_aborted(&self, waker: &Waker) -> bool {
        let state = self.0.action_state();
        let is_aborted = self.0.peek(|oneshot| {
            if oneshot.sender_claim.is_none() {
                oneshot.sender_claim = OwnerClaim::permanent(&state.polled);
                oneshot.abortable =
                    (!oneshot.is_unread).then(|| Waiter::current(&state.polled, waker));
            }
            oneshot.is_aborted
        });
        state
            .replay_log
            .either(ObservationSite::Abort, 0, is_aborted)
    }
}

impl<T: Send> Drop for OneshotSender<T> {
    fn drop(&mut self) {
        self.0
            .peek(|oneshot| (oneshot.sender_claim, oneshot.abortable) = (None, None));
        self.0.effect(SyncOp::Offer(0));
    }
}

impl<T: Send> OneshotReceiver<T> {
    /// Has explanations name `source` as the one that it waits for.
    pub(crate) fn with_source(mut self, source: NameKey) -> Self {
        self.source = source;
        self
    }

    /// Polls for the value, which is `None` if the sender was dropped.
    pub(crate) fn poll(&mut self, waker: &Waker) -> Poll<Option<T>> {
        let state = self.object.action_state();
        let action_id = state.action.id();
        if self.asked_in.is_none() {
            self.object.effect_in(&state.action, SyncOp::Listen);
        }
        let may_take = *self.asked_in.get_or_insert(action_id) != action_id;
        let waiter = Waiter::current(&state.polled, &state.proxied(waker));
        let mode = self.mode(&state);
        let recalled = (mode == ReplayMode::Recalling)
            .then(|| state.replay_log.recall(ObservationSite::Await, 0));
        let (polled, stamp) = self.object.peek(|oneshot| {
            oneshot.reader = OwnerClaim::movable(&state.polled);
            let is_ready = match recalled {
                None => may_take && oneshot.is_settled,
                Some(ref answer) => !matches!(answer, ObservedAnswer::No),
            };
            let awaited = oneshot.wait.on(self.source);
            self.request = None;
            if is_ready {
                // A job takes no pass and no data from the one that it follows.
                let origin = oneshot.origin.take();
                let origin = origin.filter(|_| oneshot.wait != WaitKind::PreviousJob);
                state.receive(awaited, state.action.start(), origin.as_deref());
                return (Poll::Ready(oneshot.value.take()), oneshot.stamp);
            }
            oneshot.listener = Some(waiter);
            state.log(|log| {
                log.wait(awaited);
                self.request = (awaited.kind != WaitKind::Join).then(|| log.request(awaited));
            });
            (Poll::Pending, MessageStamp::NONE)
        });
        if mode != ReplayMode::Off {
            log_answer(&state, recalled, &polled, stamp);
        }
        polled
    }

    #[inline]
    fn mode(&self, state: &ActionState) -> ReplayMode {
        match self.is_blocking {
            true => ReplayMode::Off,
            false => state.replay_log.mode.get(),
        }
    }

    /// The state of the thread that polls the receiver.
    pub(crate) fn action_state(&self) -> Rc<ActionState> {
        self.object.action_state()
    }

    pub(crate) fn settled_at(&self) -> Time {
        self.object.peek(|oneshot| oneshot.settled_at)
    }

    pub(crate) fn abort(&self) {
        self.object.peek(|oneshot| oneshot.is_doomed = true);
        self.object.effect(SyncOp::Abort);
    }
}

/// Notes what a poll found, or checks it against what the `recalled` one did.
#[inline(never)]
fn log_answer<T>(
    state: &ActionState,
    recalled: Option<ObservedAnswer>,
    found: &Poll<Option<T>>,
    stamp: MessageStamp,
) {
    let answer = match found {
        Poll::Pending => ObservedAnswer::No,
        Poll::Ready(None) => ObservedAnswer::Closed,
        Poll::Ready(Some(_)) => ObservedAnswer::Value(stamp),
    };
    match (recalled, answer) {
        (None, answer) => {
            if let ObservedAnswer::Value(stamp) = answer {
                state.check_stamp(stamp, || "a reply".to_owned());
            }
            state.replay_log.note(ObservationSite::Await, 0, answer);
        }
        (Some(ObservedAnswer::No), _) | (Some(ObservedAnswer::Closed), ObservedAnswer::Closed) => {}
        (Some(ObservedAnswer::Value(theirs)), ObservedAnswer::Value(ours)) if theirs == ours => {}
        _ => (state.replay_log).diverge("the reply or output that it took is not there".to_owned()),
    }
}

impl<T: Send> Drop for OneshotReceiver<T> {
    fn drop(&mut self) {
        // Who drops the value can matter only if that runs any code.
        let state = needs_drop::<T>().then(|| ActionState::of(self.object.system));
        let taped = state.flatten().map(|state| (self.mode(&state), state));
        let came_later = match &taped {
            Some((ReplayMode::Recalling, state)) => {
                matches!(
                    state.replay_log.recall(ObservationSite::Forgo, 0),
                    ObservedAnswer::No
                )
            }
            _ => false,
        };
        // A survey may outlast this handle, so the value is not left for the sync object to drop.
        let (is_settled, unread) = self.object.peek(|oneshot| {
            (oneshot.reader, oneshot.listener) = (None, None);
            let is_settled = oneshot.is_settled && !came_later;
            let unread = oneshot.value.take_if(|_| is_settled);
            (is_settled, unread.map(|value| (oneshot.stamp, value)))
        });
        if let Some((ReplayMode::Noting, state)) = &taped {
            let stamp = unread.as_ref().map(|&(stamp, _)| stamp);
            let stamp = stamp.filter(|&stamp| stamp != MessageStamp::NONE);
            (state.replay_log).note(
                ObservationSite::Forgo,
                0,
                stamp.map_or(ObservedAnswer::No, ObservedAnswer::Value),
            );
        }
        // As an effect, so that it comes after an abort in the same action.
        if !is_settled {
            self.object.effect(SyncOp::CloseReader);
        }
    }
}
