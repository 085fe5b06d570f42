//! An epoll instance that also waits for an absolute deadline, and that any thread can interrupt.

use std::io;
use std::mem::MaybeUninit;
use std::os::fd::{BorrowedFd, OwnedFd};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};

use probeless_core::internal::Nanos;
use rustix::event::epoll::{self, CreateFlags, EventData, EventFlags};
use rustix::event::{EventfdFlags, eventfd};
use rustix::time::{
    Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec, timerfd_create,
    timerfd_settime,
};

use super::event_times::EventTimes;
use super::{BILLION, OsInstant, now};
use crate::os::{PollEvent, PollTimeout};

/// The token of the poller's own descriptors, whose events only end a wait.
const OWN_TOKEN: u64 = u64::MAX;

/// How many events one wait fetches. The kernel keeps the rest for the next.
const BATCH: usize = 256;

/// A set of descriptors to wait for.
///
/// All are edge-triggered, so the eventfd and the timerfd never need reading. The timerfd is there
/// because epoll's own timeout is relative, and has a slack of a thousandth of its length.
pub(crate) struct Poller {
    epoll: OwnedFd,
    interrupter: OwnedFd,
    timer: OwnedFd,
    quiet_until: AtomicU64,
}

/// The part of a poller that only its waiting thread uses.
#[derive(Default)]
pub(crate) struct PollState {
    /// The deadline that the timerfd was last set to.
    armed: Option<OsInstant>,
    times: EventTimes,
}

impl Poller {
    pub(crate) fn new() -> io::Result<Poller> {
        let poller = Poller {
            epoll: epoll::create(CreateFlags::CLOEXEC)?,
            interrupter: eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?,
            timer: timerfd_create(TimerfdClockId::Monotonic, TimerfdFlags::CLOEXEC)?,
            quiet_until: AtomicU64::new(0),
        };
        for own in [&poller.interrupter, &poller.timer] {
            let flags = EventFlags::IN | EventFlags::ET;
            epoll::add(&poller.epoll, own, EventData::new_u64(OWN_TOKEN), flags)?;
        }
        Ok(poller)
    }

    /// Changes the events of `fd` that are reported under `token`, which are none for a descriptor
    /// that is not in the set. Any that it already has are reported too.
    pub(crate) fn change(
        &self,
        fd: BorrowedFd,
        token: usize,
        (old, new): (EventFlags, EventFlags),
    ) -> io::Result<()> {
        let (data, flags) = (EventData::new_u64(token as u64), new | EventFlags::ET);
        Ok(match (old.is_empty(), new.is_empty()) {
            _ if old == new => Ok(()),
            (true, _) => epoll::add(&self.epoll, fd, data, flags),
            (_, true) => epoll::delete(&self.epoll, fd),
            _ => epoll::modify(&self.epoll, fd, data, flags),
        }?)
    }

    /// Ends the wait that is in progress, or else the next.
    pub(crate) fn interrupt(&self) {
        _ = rustix::io::write(&self.interrupter, &1u64.to_ne_bytes());
    }

    /// A time before which nothing happened that the handlers of events have yet to hear of.
    pub(crate) fn quiet_until(&self) -> OsInstant {
        OsInstant(Nanos(self.quiet_until.load(Acquire)))
    }

    /// Waits for events, and adds them to `events`. It may return early.
    pub(crate) fn wait(
        &self,
        state: &mut PollState,
        timeout: PollTimeout,
        events: &mut Vec<PollEvent>,
    ) {
        let may_block = match timeout {
            PollTimeout::Zero => false,
            PollTimeout::At(deadline) => self.arm(state, deadline),
            PollTimeout::Never => true,
        };
        // Events from before a sleep must not be taken for those that ended it.
        let must_look = !may_block || state.times.prepare_sleep(now());
        let has_events = must_look && self.fetch(state, false, events);
        if may_block && !has_events {
            self.fetch(state, true, events);
        }
    }

    /// Makes one call of epoll, and returns whether that gave any event, even one of the poller's own.
    fn fetch(&self, state: &mut PollState, may_block: bool, events: &mut Vec<PollEvent>) -> bool {
        let (mut buffer, zero) = ([MaybeUninit::uninit(); BATCH], Timespec::default());
        let timeout = (!may_block).then_some(&zero);
        let from = now();
        // The only error that can come is a signal's.
        let Ok((fetched, _)) = epoll::wait(&self.epoll, &mut buffer, timeout) else {
            return false;
        };
        let to = if may_block { now() } else { from };
        let earliest = match fetched.iter().any(|event| event.data.u64() != OWN_TOKEN) {
            true => state.times.earliest(from, to),
            false => to,
        };
        self.quiet_until.store(earliest.0.0, Release);
        if fetched.len() < BATCH {
            state.times.note_fetched(to);
        }
        let failed = EventFlags::ERR | EventFlags::HUP;
        let all = fetched.iter().map(|event| (event.data.u64(), event.flags));
        let others = all.filter(|&(token, _)| token != OWN_TOKEN);
        events.extend(others.map(|(token, flags)| PollEvent {
            token: token as usize,
            is_readable: flags.intersects(failed | EventFlags::IN | EventFlags::RDHUP),
            is_writable: flags.intersects(failed | EventFlags::OUT),
            is_unusual: flags.intersects(failed | EventFlags::RDHUP | EventFlags::PRI),
            earliest,
        }));
        !fetched.is_empty()
    }

    /// Sees that the timer fires by `deadline`, and returns false if that has passed.
    fn arm(&self, state: &mut PollState, deadline: OsInstant) -> bool {
        let now = now();
        if deadline <= now {
            return false;
        }
        // A timeout that moves later with each message then costs no call until it would have fired.
        if state.armed.is_none_or(|at| at <= now || at > deadline) {
            let OsInstant(Nanos(at)) = deadline;
            let setting = Itimerspec {
                it_interval: Timespec::default(),
                it_value: Timespec {
                    tv_sec: (at / BILLION) as _,
                    tv_nsec: (at % BILLION) as _,
                },
            };
            let armed = timerfd_settime(&self.timer, TimerfdTimerFlags::ABSTIME, &setting);
            state.armed = armed.ok().map(|_| deadline);
        }
        state.armed.is_some()
    }
}
