//! A file descriptor of any kind, in the reactor of each activator that waits for it.

use std::io;
use std::os::fd::AsFd;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Weak};

use probeless_core::Time;
use probeless_core::internal::{ActivatorId, IoDirection, Nanos, ReadinessHandler, SocketCaller};
use rustix::event::epoll::EventFlags;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::retry_on_intr;

use crate::os::{OsInstant, PollEvent};
use crate::reactor::{EventHandler, RunReactors};

/// The events that one activator has had for a descriptor. Only its own thread changes them.
struct SeenEvents {
    handler: Weak<dyn ReadinessHandler>,
    /// Whether the descriptor has been found empty since its last event, so that another will come.
    is_empty: AtomicBool,
    /// Whether the descriptor has had an end, an error or urgent data, at which a read can stop short.
    is_unusual: AtomicBool,
    /// The earliest time of the event that last ended its being empty.
    filled_at: AtomicU64,
}

impl EventHandler for SeenEvents {
    fn on_event(&self, event: PollEvent, caller: SocketCaller) {
        let Some(handler) = self.handler.upgrade() else {
            return;
        };
        if event.is_unusual {
            self.is_unusual.store(true, Relaxed);
        }
        if event.is_readable {
            if self.is_empty.load(Relaxed) {
                self.filled_at.store(event.earliest.0.0, Relaxed);
                self.is_empty.store(false, Relaxed);
            }
            handler.on_ready(IoDirection::Read, caller);
        }
        if event.is_writable {
            handler.on_ready(IoDirection::Write, caller);
        }
    }

    fn on_alarm(&self, caller: SocketCaller) {
        if let Some(handler) = self.handler.upgrade() {
            handler.on_alarm(caller);
        }
    }
}

struct Registration {
    activator: ActivatorId,
    token: usize,
    interest: EventFlags,
    seen: Arc<SeenEvents>,
}

/// A non-blocking descriptor that activators can wait for.
pub(super) struct WatchedDescriptor<F: AsFd> {
    pub(super) fd: F,
    pub(super) reactors: Arc<RunReactors>,
    registrations: Vec<Registration>,
}

fn flags(direction: IoDirection) -> EventFlags {
    match direction {
        IoDirection::Read => EventFlags::IN | EventFlags::RDHUP | EventFlags::PRI,
        IoDirection::Write => EventFlags::OUT,
    }
}

impl<F: AsFd> WatchedDescriptor<F> {
    pub(super) fn new(fd: F, reactors: Arc<RunReactors>) -> WatchedDescriptor<F> {
        WatchedDescriptor {
            fd,
            reactors,
            registrations: Vec::new(),
        }
    }

    fn place_of(&self, activator: ActivatorId) -> Option<usize> {
        (self.registrations.iter()).position(|it| it.activator == activator)
    }

    /// The events of `activator`, if it hears of all input.
    fn reading(&self, activator: ActivatorId) -> Option<&SeenEvents> {
        let registration = &self.registrations[self.place_of(activator)?];
        (registration.interest.contains(EventFlags::IN)).then_some(&*registration.seen)
    }

    /// Has `handler` told on `activator` of each change in `direction`. If that is new, it is also
    /// told if the descriptor is ready already.
    pub(super) fn subscribe(
        &mut self,
        direction: IoDirection,
        activator: ActivatorId,
        handler: &Weak<dyn ReadinessHandler>,
    ) -> io::Result<()> {
        if self.place_of(activator).is_none() {
            let seen = Arc::new(SeenEvents {
                handler: handler.clone(),
                is_empty: AtomicBool::new(false),
                is_unusual: AtomicBool::new(false),
                filled_at: AtomicU64::new(0),
            });
            self.registrations.push(Registration {
                activator,
                token: self.reactors.get_or_create(activator)?.insert(seen.clone()),
                interest: EventFlags::empty(),
                seen,
            });
        }
        self.change_interest(activator, |old| old | flags(direction))
    }

    pub(super) fn unsubscribe(&mut self, direction: IoDirection, activator: ActivatorId) {
        // If it fails, there are only events too many.
        _ = self.change_interest(activator, |old| old - flags(direction));
    }

    fn change_interest(
        &mut self,
        activator: ActivatorId,
        change: impl FnOnce(EventFlags) -> EventFlags,
    ) -> io::Result<()> {
        let (Some(place), Some(reactor)) = (self.place_of(activator), self.reactors.get(activator))
        else {
            return Ok(());
        };
        let registration = &mut self.registrations[place];
        let (old, new) = (registration.interest, change(registration.interest));
        (reactor.poller).change(self.fd.as_fd(), registration.token, (old, new))?;
        registration.interest = new;
        if !new.contains(EventFlags::IN) {
            registration.seen.is_empty.store(false, Relaxed);
        }
        Ok(())
    }

    /// Asks the kernel whether a call in `direction` would go on.
    pub(super) fn is_ready(&self, direction: IoDirection) -> bool {
        let wanted = match direction {
            IoDirection::Read => PollFlags::IN,
            IoDirection::Write => PollFlags::OUT,
        };
        !self.events(wanted).is_empty()
    }

    /// Asks the kernel which of the `wanted` events it has, and whether it has failed or hung up.
    pub(super) fn events(&self, wanted: PollFlags) -> PollFlags {
        let mut fds = [PollFd::new(&self.fd, wanted)];
        let polled = retry_on_intr(|| poll(&mut fds, Some(&Timespec::default())));
        polled.map_or(wanted & (PollFlags::IN | PollFlags::OUT), |_| {
            fds[0].revents()
        })
    }

    /// Whether there is input. If not, a subscriber will be told of the next.
    pub(super) fn has_input(&self, activator: ActivatorId) -> bool {
        let has_input = !self.is_known_empty(activator) && self.is_ready(IoDirection::Read);
        if !has_input {
            self.note_empty(activator);
        }
        has_input
    }

    /// Whether any input that there is has yet to be reported to `activator`.
    pub(super) fn is_known_empty(&self, activator: ActivatorId) -> bool {
        (self.reading(activator))
            .is_some_and(|seen| seen.is_empty.load(Relaxed) && !seen.is_unusual.load(Relaxed))
    }

    /// Notes that `activator` has taken all the input that there was.
    pub(super) fn note_empty(&self, activator: ActivatorId) {
        if let Some(seen) = self.reading(activator) {
            seen.is_empty.store(true, Relaxed);
        }
    }

    /// A time before which none of the unread input had arrived, as far as events show.
    pub(super) fn earliest_input(&self) -> OsInstant {
        let bounds = self.registrations.iter().filter_map(|it| {
            // In this order, since another activator's poller moves on after its events are handled.
            let quiet_until = self.reactors.get(it.activator)?.poller.quiet_until();
            Some(match it.seen.is_empty.load(Relaxed) {
                true => quiet_until,
                false => OsInstant(Nanos(it.seen.filled_at.load(Relaxed))),
            })
        });
        bounds.max().unwrap_or(OsInstant(Nanos::ZERO))
    }

    pub(super) fn set_alarm(&self, due: Time, activator: ActivatorId) {
        if let (Some(place), Some(reactor)) =
            (self.place_of(activator), self.reactors.get(activator))
        {
            reactor.set_alarm(self.registrations[place].token, due);
        }
    }
}

impl<F: AsFd> Drop for WatchedDescriptor<F> {
    fn drop(&mut self) {
        // Closing alone would leave it in the sets while a child process has a copy.
        while let Some(&Registration {
            activator, token, ..
        }) = self.registrations.last()
        {
            _ = self.change_interest(activator, |_| EventFlags::empty());
            self.reactors.get(activator).inspect(|it| it.remove(token));
            self.registrations.pop();
        }
    }
}
