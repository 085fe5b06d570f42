//! An edge-triggered poller, in which a test stands in for the descriptors.

use std::{io, mem};

use super::kernel::LONGEST_WAIT;
use super::{PollEvent, PollTimeout};
use crate::primitives::{Condvar, Mutex};

#[derive(Default)]
pub(crate) struct PollState {}

/// The events that have yet to be fetched, and whether an interruption is among them.
#[derive(Default)]
pub(crate) struct Poller(Mutex<(Vec<PollEvent>, bool)>, Condvar);

impl Poller {
    pub(crate) fn new() -> io::Result<Poller> {
        Ok(Poller::default())
    }

    pub(crate) fn interrupt(&self) {
        self.0.lock().unwrap().1 = true;
        self.1.notify_all();
    }

    /// Makes the descriptor of `token` readable.
    pub(crate) fn raise(&self, token: usize) {
        self.0.lock().unwrap().0.push(PollEvent {
            token,
            is_readable: true,
            is_writable: false,
            is_unusual: false,
            earliest: super::now(),
        });
        self.1.notify_all();
    }

    pub(crate) fn wait(&self, _: &mut PollState, timeout: PollTimeout, all: &mut Vec<PollEvent>) {
        let mut ready = self.0.lock().unwrap();
        match timeout {
            _ if ready.1 || !ready.0.is_empty() => {}
            PollTimeout::Zero => {}
            PollTimeout::At(at) if at.0 - super::now().0 <= LONGEST_WAIT => {
                super::pass(at.0 - super::now().0);
            }
            _ => ready = self.1.wait(ready).unwrap(),
        }
        all.extend(mem::take(&mut *ready).0);
    }
}
