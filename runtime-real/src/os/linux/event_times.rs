//! Works out how early the events that a thread fetches can have happened.
//!
//! epoll does not say. An event ends a sleep at once, but the thread may then wait long for a core,
//! so the time is that of its return, less its wait in the kernel's run queue.

use std::fs::File;
use std::os::unix::fs::FileExt;

use probeless_core::internal::Nanos;

use super::OsInstant;

/// The error that is allowed in a time of arrival. Below it, asking the kernel would cost too much.
pub(crate) const ARRIVAL_RESOLUTION: Nanos = Nanos(50_000);

/// How old the reading from before a sleep may be. Any wait since then is taken to follow the sleep.
const READING_LIFE: Nanos = Nanos(250_000);

/// The state of one thread's fetches.
pub(super) struct EventTimes {
    /// The time up to which every event has been fetched.
    fetched_until: OsInstant,
    /// The thread's `schedstat`, once it has tried to open that.
    file: Option<Option<File>>,
    /// When the run queue's total was last read, and what it was.
    reading: (OsInstant, Option<Nanos>),
}

impl Default for EventTimes {
    fn default() -> EventTimes {
        EventTimes {
            fetched_until: OsInstant(Nanos::ZERO),
            file: None,
            reading: (OsInstant(Nanos::ZERO), None),
        }
    }
}

impl EventTimes {
    /// Notes that the thread is about to sleep, and returns whether its last fetch is too long ago.
    pub(super) fn prepare_sleep(&mut self, now: OsInstant) -> bool {
        if now.0 - self.reading.0.0 > READING_LIFE {
            self.read_total(now);
        }
        now.0 - self.fetched_until.0 > ARRIVAL_RESOLUTION
    }

    /// The earliest time of the events from a fetch that lasted `from` one time `to` another.
    pub(super) fn earliest(&mut self, from: OsInstant, to: OsInstant) -> OsInstant {
        let has_slept = |until: OsInstant| until.0 > from.0 + ARRIVAL_RESOLUTION;
        if !has_slept(to) {
            return self.fetched_until;
        }
        let totals = self.reading.1.zip(self.read_total(to));
        let woken = totals.map(|(before, after)| OsInstant(to.0 - (after - before)));
        (woken.filter(|&woken| has_slept(woken))).unwrap_or(self.fetched_until)
    }

    /// Notes that no event from before `time` is left to fetch.
    pub(super) fn note_fetched(&mut self, time: OsInstant) {
        self.fetched_until = self.fetched_until.max(time);
    }

    /// Reads how long the thread has waited for a core in all, which is the file's second number.
    fn read_total(&mut self, now: OsInstant) -> Option<Nanos> {
        let open = || File::open("/proc/thread-self/schedstat").ok();
        let file = self.file.get_or_insert_with(open).as_ref();
        let total = file.and_then(|file| {
            let mut text = [0; 64];
            let length = file.read_at(&mut text, 0).ok()?;
            let mut numbers = str::from_utf8(&text[..length])
                .ok()?
                .split_ascii_whitespace();
            let total = numbers.nth(1)?.parse().ok()?;
            // A kernel that keeps no such figures says that the thread has never run.
            (numbers.next()? != "0").then_some(Nanos(total))
        });
        self.reading = (now, total);
        total
    }
}
