//! The part that watches play in the end of an action.

use std::any::Any;
use std::cell::RefCell;
use std::rc::Rc;

use super::action::CurrentAction;
use crate::ids::ActionId;
use crate::record::ReplayLog;

/// One thread's view of a watch, whatever the type of its value.
pub(crate) trait AnyWatchView {
    /// Works out the value of the write under `key`, and calls `rest` before any other
    /// writer can build on that.
    fn evaluate(&self, key: usize, log: &ReplayLog, rest: &mut dyn FnMut());

    /// Adds an effect that shows the evaluated value to readers.
    fn publish(&self, key: usize, action: &CurrentAction);

    /// Lets go of the value that the action has read.
    fn release(&self);
}

/// One thread's views of the watches that it has used.
#[derive(Default)]
pub(crate) struct WatchViews {
    /// The views, by the numbers of their watches.
    all: RefCell<Vec<Option<Rc<dyn Any>>>>,
    /// The writes to evaluate, in program order.
    pub(crate) written: RefCell<Vec<PendingWrite>>,
    /// The views with a value to release.
    pub(crate) held: RefCell<Vec<Rc<dyn AnyWatchView>>>,
    /// Working space, kept so that an action allocates nothing.
    sorted: RefCell<Vec<PendingWrite>>,
}

/// A write that a real thread evaluates as the code of its action ends.
#[derive(Clone)]
pub(crate) struct PendingWrite {
    pub(crate) action: ActionId,
    /// The number of the watch.
    pub(crate) number: usize,
    pub(crate) view: Rc<dyn AnyWatchView>,
    pub(crate) key: usize,
}

impl WatchViews {
    /// The view of the watch with this number.
    #[inline(always)]
    pub(crate) fn get<V: Any>(&self, number: usize, make: impl FnOnce() -> V) -> Rc<V> {
        let known = self.all.borrow().get(number).cloned().flatten();
        let view = known.unwrap_or_else(|| self.add(number, Rc::new(make())));
        view.downcast().expect("a number belongs to one watch")
    }

    #[cold]
    fn add(&self, number: usize, view: Rc<dyn Any>) -> Rc<dyn Any> {
        let mut all = self.all.borrow_mut();
        let length = all.len().max(number + 1);
        all.resize(length, None);
        all[number].insert(view).clone()
    }

    /// Ends the code of an action, a builder or a destructor that may have used watches.
    ///
    /// A real thread runs the closures of `update` here, at its own priority and within its entry
    /// of a recording. An action's values are published before its other effects, since a thread
    /// that one of those wakes may start at once, and must see them.
    pub(crate) fn finish(&self, action: &CurrentAction, log: &ReplayLog, is_action: bool) {
        if self.written.borrow().is_empty() && self.held.borrow().is_empty() {
            return;
        }
        // Those of an action that panicked are left over.
        (self.written.borrow_mut()).retain(|write| write.action == action.id());
        // A closure may itself write to a watch.
        let mut evaluated = 0;
        while evaluated < self.written.borrow().len() && !action.has_failed.get() {
            let mut sorted = self.sorted.take();
            sorted.extend_from_slice(&self.written.borrow()[evaluated..]);
            evaluated += sorted.len();
            // All threads lock watches in one order.
            sorted.sort_unstable_by_key(|write| write.number);
            evaluate_all(&sorted, log);
            sorted.clear();
            self.sorted.replace(sorted);
        }
        if is_action && evaluated > 0 {
            let others = action.take_effects();
            (self.written.borrow().iter()).for_each(|it| it.view.publish(it.key, action));
            let effects = action.slab().join(action.take_effects(), others);
            action.effects.set(effects);
        }
        self.written.borrow_mut().clear();
        while let Some(view) = { self.held.borrow_mut().pop() } {
            view.release();
        }
    }
}

fn evaluate_all(writes: &[PendingWrite], log: &ReplayLog) {
    if let [first, rest @ ..] = writes {
        (first.view).evaluate(first.key, log, &mut || evaluate_all(rest, log));
    }
}
