//! The event clock as a standard `Instant`, for crates that are given the time by their caller.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use crate::exec::Context;
use crate::time::Time;

/// About 34 years, which is longer than any machine stays up.
const ERA: Duration = Duration::from_secs(1 << 30);

/// Time zero of every simulation and replay: one to two eras ahead of the wall clock, so that a
/// reading of that clock cannot pass for a simulated time.
///
/// An `Instant` can only be made from another. This one is a whole number of eras before the last
/// that the type can hold, so it is the same in every process, even when printed or hashed.
static SIMULATED_START: LazyLock<Instant> = LazyLock::new(|| {
    let now = Instant::now();
    let (mut last, mut step) = (now, Duration::MAX);
    while !step.is_zero() {
        match last.checked_add(step) {
            Some(later) => last = later,
            None => step /= 2,
        }
    }
    now + Duration::from_nanos_u128((last - now).as_nanos() % ERA.as_nanos()) + ERA
});

impl Context {
    /// The [event clock](Self::now) as an `Instant`, for a crate that takes the time as an argument.
    ///
    /// On real threads it follows `Instant::now`. In a simulation or a replay it has nothing of the
    /// wall clock in it, and lies decades ahead of that.
    pub fn instant(&self) -> Instant {
        self.state.host.start_instant().unwrap_or(*SIMULATED_START) + self.now().since_start()
    }

    /// The time at which [`instant`](Self::instant) gives `instant`, to sleep or schedule by.
    ///
    /// An instant that comes from `Instant::now` fails a simulation or a replay.
    pub fn time_of(&self, instant: Instant) -> Time {
        let real_start = self.state.host.start_instant();
        let start = real_start.unwrap_or(*SIMULATED_START);
        if real_start.is_none() && start.saturating_duration_since(instant) > ERA / 2 {
            let mistake = "it used an Instant of the wall clock, which a simulation cannot \
                           follow; take it from cx.instant() and not from Instant::now()";
            self.state.action.fail(mistake.to_owned());
        }
        Time::ZERO + instant.saturating_duration_since(start)
    }
}
