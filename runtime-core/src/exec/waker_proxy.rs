//! Makes the wake-ups of a combinator's futures repeatable.
//!
//! A `FuturesUnordered` polls its futures in the order in which their wakers were called, and other
//! activators call those at any moment. So while a run is recorded they call a proxy instead. The
//! task calls the wakers itself, just before its next poll, and notes which.

use std::cell::{Cell, OnceCell, RefCell};
use std::sync::{Arc, Weak};
use std::task::{Wake, Waker};

use super::task_cell::TaskCell;
use crate::ids::UnitRef;
use crate::lock::PiLocked;
use crate::record::{ObservationSite, ObservedAnswer, ReplayLog, ReplayMode};

type WokenProxies = PiLocked<Vec<Arc<WakerProxy>>>;

struct WakerProxy {
    number: u32,
    waker: Waker,
    task: Arc<TaskCell>,
    woken: Weak<WokenProxies>,
}

impl Wake for WakerProxy {
    fn wake(self: Arc<Self>) {
        if let Some(woken) = self.woken.upgrade() {
            woken.with(|woken| woken.push(self.clone()));
        }
        // Not through the task's waker, which would begin a job even if the combinator is gone.
        self.task.wake_from_anywhere();
    }
}

#[derive(Default)]
pub(super) struct WakerProxies {
    made: Cell<u32>,
    woken: OnceCell<Arc<WokenProxies>>,
    /// In a replay, every waker by its number.
    wakers: RefCell<Vec<Waker>>,
}

impl WakerProxies {
    #[cold]
    pub(super) fn make(&self, task: Arc<TaskCell>, waker: Waker, mode: ReplayMode) -> Waker {
        if mode == ReplayMode::Recalling {
            self.wakers.borrow_mut().push(waker);
            return Waker::noop().clone();
        }
        let lock = || task.executor.upgrade()?.new_mutex();
        let woken = (self.woken).get_or_init(|| Arc::new(PiLocked::new(Vec::new(), lock())));
        let proxy = WakerProxy {
            number: self.made.replace(self.made.get().wrapping_add(1)),
            waker,
            task,
            woken: Arc::downgrade(woken),
        };
        Arc::new(proxy).into()
    }

    /// Calls the wakers whose proxies were called, for the task that is about to be polled.
    #[inline(never)]
    pub(super) fn pass_on_wakes(&self, replay_log: &ReplayLog, task: UnitRef) {
        while let Some(ObservedAnswer::Number(number)) =
            replay_log.recall_if(ObservationSite::Relay, 0)
        {
            let waker = self.wakers.borrow().get(number as usize).cloned();
            match waker {
                Some(waker) => waker.wake(),
                None => {
                    replay_log.diverge("a future that the recorded task had is missing".to_owned())
                }
            }
        }
        let Some(woken) = self.woken.get() else {
            return;
        };
        let is_its = |proxy: &mut Arc<WakerProxy>| proxy.task.task == task;
        for proxy in woken.with(|woken| Vec::from_iter(woken.extract_if(.., is_its))) {
            replay_log.note(
                ObservationSite::Relay,
                0,
                ObservedAnswer::Number(proxy.number),
            );
            proxy.waker.wake_by_ref();
        }
    }
}
