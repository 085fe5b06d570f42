//! A mutex while a run is recorded or replayed.
//!
//! Each guard leaves a stamp beside the value, and a recording notes which one the next guard
//! found. A replay runs an action only once its stamps have been made, so holders keep their order.

use super::guard::{MutexGuard, SharedValue};
use crate::exec::ActionState;
use crate::record::{ObservationSite, ObservedAnswer, ReplayMode};

impl<T> SharedValue<T> {
    /// Tries for the lock in an action that has an entry. `take` is told whether it may succeed,
    /// which in a replay is for the recording to say.
    #[inline(never)]
    pub(super) fn take_logged<'a>(
        &self,
        state: &ActionState,
        take: impl FnOnce(bool) -> Option<MutexGuard<'a, T>>,
    ) -> Option<MutexGuard<'a, T>> {
        let (replay_log, key) = (&state.replay_log, self.object.key.0);
        if replay_log.mode.get() == ReplayMode::Recalling {
            let answer = replay_log.recall(ObservationSite::Lock, key);
            let was_taken = !matches!(answer, ObservedAnswer::No);
            let guard = take(was_taken);
            if was_taken && guard.is_none() {
                let name = &self.object.raw.name;
                replay_log.diverge(format!(
                    "it cannot take \"{name}\", as the recorded action did"
                ));
            }
            return guard;
        }
        let guard = take(true);
        let answer = match guard.as_ref().map(MutexGuard::last_use) {
            None => ObservedAnswer::No,
            Some(stamp) if replay_log.is_foreign(stamp) => ObservedAnswer::Value(stamp),
            // The first holder follows nobody, and one activator's entries are in order as it is.
            Some(_) => ObservedAnswer::Yes,
        };
        replay_log.note(ObservationSite::Lock, key, answer);
        guard
    }
}
