//! Carries passes through a buffer that the program keeps for itself.

use std::fmt;
use std::sync::Arc;

use probeless_report::trace::{JobOutcome, LossCause, WaitKind};

use super::state::{ActionState, Context};
use crate::metrics::HeldPasses;

/// The passes of chains that an action has set aside with [`Context::hold`].
///
/// Store it beside the item that it belongs to, and give it to [`Context::resume`] in the action
/// that sends the item on. Dropping it filters the passes out. One that is still held is unfinished
/// at the end of the run, and lost in a crash.
#[must_use = "dropping a pass filters it out of its chain"]
pub struct Pass(Option<Arc<HeldPasses>>);

impl Drop for Pass {
    fn drop(&mut self) {
        let Some(held) = &self.0 else { return };
        let loss =
            ActionState::current().and_then(|state| Some((state.loss()?, state.action.start())));
        for pass_copy in held.replace(Vec::new()) {
            let end = pass_copy.run_end().map(|end| (end.outcome(), end.horizon));
            if let Some((outcome, at)) = end.or(loss) {
                pass_copy.stop_after(outcome, Some(WaitKind::Resume.unnamed()), at);
            }
        }
    }
}

impl ActionState {
    /// How the runtime is losing what is being dropped, unless the program is dropping it.
    fn loss(&self) -> Option<JobOutcome> {
        let discarded = (!self.action.is_acting()).then_some(LossCause::Mailbox);
        self.losing.get().or(discarded).map(JobOutcome::Lost)
    }
}

impl fmt::Debug for Pass {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pass").finish_non_exhaustive()
    }
}

impl Context {
    /// Takes the passes of [chains](crate::System::chain) out of this action, so that a later one
    /// can [`resume`](Self::resume) them. Nothing that this action sends carries them. The data that
    /// the action has read so far goes with them, and keeps its [age](crate::Report::age).
    ///
    /// Use it where an item goes into a buffer of your own, which the runtime cannot see into.
    pub fn hold(&self) -> Pass {
        let unit = self.state.action.unit();
        Pass(self.state.tracker.as_ref().map(|tracker| {
            let held = Arc::new(HeldPasses::new(unit.unit));
            tracker.borrow_mut().hold(unit, held.clone());
            held
        }))
    }

    /// Gives this action the passes that were [held](Self::hold). It hands them on as usual.
    pub fn resume(&self, mut pass: Pass) {
        if let (Some(tracker), Some(held)) = (&self.state.tracker, pass.0.take()) {
            (tracker.borrow_mut()).resume(self.state.action.unit(), &held);
        }
    }

    /// Counts the passes that this action carries as lost, unless a copy of them still ends.
    ///
    /// Call it where the program discards an item that it should have delivered, such as a frame
    /// that came too late. Those passes would otherwise count as filtered out, which is no miss.
    pub fn lose(&self) {
        if let Some(tracker) = &self.state.tracker {
            let activator = self.state.action.unit().activator;
            tracker.borrow_mut().refuse(activator, LossCause::Program);
        }
    }
}
