//! Says whose an action was, and of what kind, for a profile to file its cost under.

use super::executor::LocalExecutor;
use super::started_action::StartedAction;
use super::state::ActionState;

impl ActionState {
    #[inline]
    pub(crate) fn note_kind(&self, kind: &str) {
        if let Some(noted) = self.kind.get() {
            let (action_id, text) = &mut *noted.borrow_mut();
            *action_id = Some(self.action.id());
            kind.clone_into(text);
        }
    }

    /// Gives the action in progress a `kind`, unless it names one itself.
    ///
    /// A mutex does this with its name. A profile would otherwise mix the cost of a critical
    /// section with that of the action which only asks for the lock.
    #[inline]
    pub(crate) fn classify_by_default(&self, kind: &str) {
        if self.cost_model.get().is_some() || self.kind.get().is_some() {
            self.set_default_kind(kind);
        }
    }

    fn set_default_kind(&self, kind: &str) {
        if let Some(mut cost_model) = self.cost_model.get().map(|it| it.borrow_mut())
            && !cost_model.has_kind(self)
        {
            cost_model.classify(self, kind);
        }
        if (self.kind.get()).is_some_and(|noted| noted.borrow().0 != Some(self.action.id())) {
            self.note_kind(kind);
        }
    }
}

impl LocalExecutor {
    /// Has the kinds that actions name kept, for [`describe`](Self::describe).
    pub fn note_kinds(&mut self) {
        self.cx.state.kind.get_or_init(Default::default);
    }

    /// Whether the cost of `action` was taken from a recording.
    #[cfg(feature = "socket")]
    pub fn has_recorded_cost(&self, action: &StartedAction) -> bool {
        let cursor = self.action_state().rerun_cursor.as_ref();
        cursor.is_some_and(|cursor| {
            self.name(action.unit)
                .is_some_and(|it| cursor.has_costs(&it))
        })
    }

    /// Gives `tell` the name and the kind of the action that has just run, unless it was not run
    /// in full. The kind is empty if it named none.
    pub fn describe(&self, action: &StartedAction, tell: impl FnOnce(&str, &str)) {
        let state = self.action_state();
        if let (Some(name), Some(noted)) = (self.name(action.unit), state.kind.get())
            && action.handled
            && !action.is_aborted
        {
            let (action_id, kind) = &*noted.borrow();
            let is_its_own = *action_id == Some(state.action.id());
            tell(&name, if is_its_own { kind } else { "" });
        }
    }
}
