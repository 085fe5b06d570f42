//! A watch's reader never waits for a less urgent writer, even on one core.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::thread;
use std::time::Instant;

use probeless::{Real, System, ms, secs, us};

use crate::alone;
use crate::support::{Log, once};

/// A value whose code, on the writer's thread, spins until the reader has read three more times.
struct Obstinate {
    reads: Arc<AtomicU32>,
    /// Whether the reader got through each time.
    log: Log<bool>,
}

impl Obstinate {
    fn await_reads(&self) {
        if thread::current().name() == Some("low") {
            let (enough, began) = (self.reads.load(SeqCst) + 3, Instant::now());
            while self.reads.load(SeqCst) < enough && began.elapsed() < ms(500) {}
            self.log.push(self.reads.load(SeqCst) >= enough);
        }
    }
}

impl Clone for Obstinate {
    fn clone(&self) -> Self {
        self.await_reads();
        let (reads, log) = (self.reads.clone(), self.log.clone());
        Obstinate { reads, log }
    }
}

impl Drop for Obstinate {
    fn drop(&mut self) {
        self.await_reads();
    }
}

#[test]
fn a_writers_clone_closure_and_destructor_hold_up_no_reader_and_no_set() {
    let mut system = System::new();
    // With a level between them, the writer rises to deliver its effects.
    let [low, _, high] = [("low", 1), ("middle", 2), ("high", 3)]
        .map(|(name, priority)| system.activator(name, priority));
    let (reads, (log, writer)) = (Arc::new(AtomicU32::new(0)), Log::pair());
    let initial = Obstinate {
        reads: reads.clone(),
        log: writer,
    };
    let state = system.watch("state", initial);
    let own = state.clone();
    system.task(low, "writer", async move |cx| {
        own.update(|value| value.await_reads());
        cx.yield_now().await;
        cx.stop();
    });
    system.task(high, "reader", async move |cx| {
        loop {
            state.set(state.get());
            reads.fetch_add(1, SeqCst);
            cx.sleep(us(300)).await;
        }
    });
    alone(|| Real::new().cores(1).run_for(system, secs(5))).unwrap();
    // The first three are the copy, the closure and the result that a `set` has overwritten.
    assert_eq!(log.take()[..3], [true; 3]);
}

#[test]
fn a_reader_gets_through_wherever_it_preempts_a_writer() {
    let mut system = System::new();
    let (low, high) = (system.activator("low", 1), system.activator("high", 2));
    let state = system.watch("state", [0u64; 64]);
    let own = state.clone();
    system.task(low, "writer", async move |cx| {
        loop {
            own.update(|words| *words = [words[0] + 1; 64]);
            cx.yield_now().await;
        }
    });
    let (log, writer) = Log::pair();
    system.task(high, "reader", async move |cx| {
        for _ in 0..1000 {
            writer.push(state.get());
            cx.sleep(us(100)).await;
        }
        cx.stop();
    });
    alone(|| Real::new().cores(1).run_for(system, secs(20))).unwrap();
    let seen = log.take();
    assert_eq!(seen.len(), 1000);
    assert!(seen.is_sorted() && seen.iter().all(|words| *words == [words[0]; 64]));
}

#[test]
fn a_write_from_another_thread_wakes_a_waiting_task() {
    let mut system = System::new();
    let main = system.activator("main", 1);
    let state = system.watch("state", 0);
    let (outside, (log, writer)) = (state.clone(), Log::pair());
    system.task(main, "reader", async move |_| {
        state.changed().await;
        writer.push(state.get());
    });
    once(&mut system, main, "spawner", move |_| {
        thread::spawn(move || outside.update(|it| *it += 5))
            .join()
            .unwrap()
    });
    crate::run(Real::new(), system).unwrap();
    assert_eq!(log.take(), [5]);
}
