//! One thread's view of a watch: the value that its action has read, and the write that it makes.

use std::cell::{Cell, RefCell};
use std::mem;
use std::rc::Rc;
use std::sync::Arc;

use probeless_report::trace::NameKey;

use super::draft::{Draft, Edit, StagedWrite};
use super::state::{WatchState, evaluate};
use super::version::{LatestVersion, Version, WatchValue};
use crate::exec::{ActionState, AnySyncObject, AnyWatchView, CurrentAction, PendingWrite, SyncOp};
use crate::ids::ActionId;
use crate::metrics::ReadKind;
use crate::record::ReplayLog;
use crate::sync::object::SyncObject;

pub(super) struct WatchView<T> {
    object: Arc<SyncObject<WatchState<T>>>,
    number: usize,
    /// The version that was last read. One without a destructor is kept for later actions.
    pub(super) version: RefCell<Option<Arc<Version<T>>>>,
    /// The action whose value that is.
    fixed_in: Cell<Option<ActionId>>,
    /// The key of the thread's latest write.
    draft: Cell<Option<usize>>,
}

impl<T: WatchValue> WatchView<T> {
    pub(super) fn new(object: Arc<SyncObject<WatchState<T>>>, number: usize) -> WatchView<T> {
        WatchView {
            object,
            number,
            version: RefCell::default(),
            fixed_in: Cell::default(),
            draft: Cell::default(),
        }
    }

    /// Whether the action in progress has fixed its value.
    #[inline(always)]
    pub(super) fn is_fixed(&self, state: &ActionState) -> bool {
        self.fixed_in.get() == Some(state.action.id())
    }

    /// Fixes the latest version as the value of the action in progress.
    pub(super) fn fix_latest(self: &Rc<Self>, state: &ActionState, latest: &LatestVersion<T>) {
        let is_current = (self.version.borrow().as_ref()).is_some_and(|it| latest.is_current(it));
        let newer = (!is_current || !state.replay_log.is_off())
            .then(|| self.object.observe(&state.replay_log, latest.load()));
        self.fix(state, newer, ReadKind::Get);
    }

    /// Fixes the value of the action in progress: `newer`, or else the one that the view has.
    /// Every read of a watch passes through here, once in each action.
    pub(super) fn fix(
        self: &Rc<Self>,
        state: &ActionState,
        newer: Option<Arc<Version<T>>>,
        kind: ReadKind,
    ) {
        if newer.is_some() {
            drop(self.version.replace(newer));
        }
        self.fixed_in.set(Some(state.action.id()));
        if mem::needs_drop::<T>() {
            state.watch_views.held.borrow_mut().push(self.clone());
        }
        if state.info.is_distributed() && state.action.is_acting() {
            self.check_node(state);
        }
        if state.tracker.is_some()
            && let Some(version) = &*self.version.borrow()
        {
            state.note_read((kind, NameKey(self.object.key)), version.origin.get());
        }
    }

    /// Fails the action if another node has the watch. A write is checked as any effect is.
    fn check_node(&self, state: &ActionState) {
        let here = state.info.node_of(state.action.unit().activator);
        let home = self.object.home(here);
        if home != here {
            let (here, home) = (state.info.node_name(here), state.info.node_name(home));
            state.action.fail(format!(
                "from node \"{here}\", it read \"{}\", which is in use on node \"{home}\". Nodes \
                 share no memory: send messages, or publish to a topic.",
                self.object.name
            ));
        }
    }

    /// Adds `edit` to the write of the action in progress.
    pub(super) fn write(self: &Rc<Self>, state: &ActionState, edit: Edit<T>) {
        let writer = Some((state.action.id(), state.action.unit()));
        let (is_new, overwritten) = self.object.peek(|watch| {
            match self.draft.get().and_then(|key| watch.staged.get_mut(key)) {
                Some(StagedWrite::Open(draft)) if draft.writer == writer => {
                    (false, draft.add(edit))
                }
                _ => {
                    let mut draft = Draft::new(writer, state.replay_log.stamp());
                    draft.add(edit);
                    (self.draft).set(Some(watch.staged.insert(StagedWrite::Open(draft))));
                    (true, None)
                }
            }
        });
        if !is_new && overwritten.is_none() {
            // This does nothing, but a runaway's closures then count against the memory limit.
            self.object.effect_in(&state.action, SyncOp::Listen);
        }
        drop(overwritten);
        let Some(key) = self.draft.get().filter(|_| is_new) else {
            return;
        };
        self.object.effect_in(&state.action, SyncOp::Offer(key));
        let has_end = state.action.is_acting() || !state.replay_log.is_off();
        if has_end && !state.is_simulated && !state.is_closing.get() {
            state.watch_views.written.borrow_mut().push(PendingWrite {
                action: state.action.id(),
                number: self.number,
                view: self.clone(),
                key,
            });
        }
    }
}

impl<T: WatchValue> AnyWatchView for WatchView<T> {
    fn evaluate(&self, key: usize, log: &ReplayLog, rest: &mut dyn FnMut()) {
        evaluate(
            &*self.object,
            key,
            |newest| self.object.observe(log, newest),
            rest,
        );
    }

    fn publish(&self, key: usize, action: &CurrentAction) {
        self.object.effect_in(action, SyncOp::Publish(key));
    }

    fn release(&self) {
        self.fixed_in.set(None);
        drop(self.version.take());
    }
}
