//! The pairs of loops: for the runtime's small costs, and for a user's operations.

use std::hint::black_box;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use probeless_core::internal::Nanos;
use probeless_core::{Actor, Addr, Context, Locking, Mutex, Result, System, Time};

use super::dual_loop::LoopSample;
use crate::Real;
use crate::stopwatch::own_time;

/// One turn of the runtime's loops has this many actions: few enough to stay in the cache.
pub(super) const BATCH: u64 = 256;

/// Code that takes a count of units.
pub(super) type TimedCode<'a> = dyn FnMut(u64) + 'a;

/// A message of a batch.
#[derive(Clone, Copy)]
enum BatchMessage {
    Start,
    Pass,
    /// Sends a message, which is handled after the batch.
    Send,
    /// Takes a free lock, which is freed as the action ends.
    Lock,
    Stop,
}

/// The message that fills the control's batches, and the one that fills the experiment's.
#[derive(Clone, Copy)]
pub(super) struct LoopPair([Option<BatchMessage>; 2]);

impl LoopPair {
    pub(super) const ACQUIRE: LoopPair = LoopPair([None, Some(BatchMessage::Pass)]);
    pub(super) const TRANSFER: LoopPair =
        LoopPair([Some(BatchMessage::Pass), Some(BatchMessage::Send)]);
    pub(super) const LOCK_AND_UNLOCK: LoopPair =
        LoopPair([Some(BatchMessage::Pass), Some(BatchMessage::Lock)]);

    /// Runs both loops on an activator. They take turns, so that a drift in speed falls on both.
    pub(super) fn sample(self, real: &Real, turns: u64) -> Result<LoopSample> {
        let (mut system, (result, results)) = (System::new(), mpsc::channel());
        let activator = system.activator("dual loop", 1);
        let mutex = system.mutex("mutex", (), Locking::Inherit);
        let runner = system.actor(activator, "dual loop", move |own| LoopRunner {
            own,
            mutex,
            loops: self,
            batch: 0,
            batches: 2 * (turns + 1),
            started: Time::ZERO,
            times: [Nanos::ZERO; 2],
            result,
        });
        system.send(runner, BatchMessage::Stop);
        let report = real.run(system)?;
        // Linux stalls real-time threads that leave it no time.
        thread::sleep(Duration::from(Nanos::until(report.end())) / 4);
        Ok(results.try_recv().unwrap_or_default())
    }
}

/// Queues a batch for itself, and times it from the first message to the last.
struct LoopRunner {
    own: Addr<BatchMessage>,
    mutex: Mutex<()>,
    loops: LoopPair,
    /// How many batches have been queued, and how many will be.
    batch: u64,
    batches: u64,
    started: Time,
    times: [Nanos; 2],
    result: mpsc::Sender<LoopSample>,
}

impl LoopRunner {
    fn stop(&mut self, cx: &Context) {
        // The first of each loop only warms up.
        if self.batch > 2 {
            self.times[(self.batch as usize - 1) % 2] += Nanos::between(self.started, cx.now());
        }
        if self.batch == self.batches {
            let [control, experiment] = self.times;
            _ = self.result.send(LoopSample {
                control,
                experiment,
            });
            return;
        }
        cx.send(self.own, BatchMessage::Start);
        if let Some(step) = self.loops.0[self.batch as usize % 2] {
            (0..BATCH).for_each(|_| cx.send(self.own, step));
        }
        cx.send(self.own, BatchMessage::Stop);
        self.batch += 1;
    }
}

impl Actor<BatchMessage> for LoopRunner {
    fn handle(&mut self, step: BatchMessage, cx: &Context) {
        match step {
            BatchMessage::Start => self.started = cx.now(),
            BatchMessage::Pass => {}
            BatchMessage::Send => cx.send(self.own, BatchMessage::Pass),
            BatchMessage::Lock => drop(self.mutex.try_lock()),
            BatchMessage::Stop => self.stop(cx),
        }
    }
}

/// Times `turns` calls of `code`. Both loops of a pair are this very function, so that the
/// compiler cannot treat them differently.
#[inline(never)]
pub(super) fn time_calls(code: &mut TimedCode<'_>, units: u64, turns: u64) -> Nanos {
    let (code, start) = (black_box(code), own_time());
    (0..turns).for_each(|_| code(black_box(units)));
    own_time() - start
}
