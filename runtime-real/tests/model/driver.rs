//! Explores a body of code, and starts a system's threads as `Real` does.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use loom::thread::{Builder, JoinHandle};
use probeless_core::internal::{
    ActivatorId, ExecutorHandle, ExecutorSettings, RunPlan, ThreadMapping,
};
use probeless_core::{System, Time};

use crate::os;
use crate::placement::ThreadPlacement;
use crate::run::RunState;
use crate::worker::{self, WorkerConfig};

thread_local! {
    /// The placement, which is alike in every interleaving. Making it starts real threads.
    static PLACEMENT: RefCell<Option<ThreadPlacement>> = const { RefCell::new(None) };
}

/// Runs `body` in every interleaving that has up to so many `preemptions`.
pub(crate) fn explore(preemptions: usize, body: impl Fn() + Copy + Send + Sync + 'static) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = model.preemption_bound.or(Some(preemptions));
    model.max_branches = 10_000;
    PLACEMENT.set(None);
    let tried = Arc::new(AtomicU64::new(0));
    let counter = tried.clone();
    model.check(move || {
        counter.fetch_add(1, Relaxed);
        os::boot();
        // The first thread's stack is too small, and cannot be set.
        spawn(body).join().unwrap();
    });
    println!("{tried:?} interleavings");
    assert!(tried.load(Relaxed) > 1, "the threads never met");
}

pub(crate) fn spawn(work: impl FnOnce() + Send + 'static) -> JoinHandle<()> {
    Builder::new().stack_size(1 << 16).spawn(work).unwrap()
}

fn settings() -> ExecutorSettings {
    ExecutorSettings {
        trace_sink: None,
        inbox_room: 4,
        ..ExecutorSettings::new(Ok(None))
    }
}

pub(crate) fn plan(system: System) -> RunPlan {
    RunPlan::new(system, &settings(), ThreadMapping::Deployed).unwrap()
}

/// Runs `system` until it ends, with the caller as a foreign thread that does `meanwhile`.
pub(crate) fn run(system: System, meanwhile: impl FnOnce(&Arc<RunState>)) -> Arc<RunState> {
    run_after(system, |_| (), meanwhile)
}

/// Does as [`run`] does, and lets `prepare` change the run before any thread starts.
pub(crate) fn run_after(
    system: System,
    prepare: impl FnOnce(&Arc<RunState>),
    meanwhile: impl FnOnce(&Arc<RunState>),
) -> Arc<RunState> {
    let plan = plan(system);
    let place = || ThreadPlacement::new(&settings(), &plan.system_info).unwrap();
    let placement =
        PLACEMENT.with_borrow_mut(|placement| placement.get_or_insert_with(place).clone());
    let run = Arc::new(RunState::new(&plan, placement, Time::MAX, false));
    plan.registry
        .begin(&(run.clone() as Arc<dyn ExecutorHandle>));
    prepare(&run);
    let threads = Vec::from_iter(plan.builders.into_iter().enumerate().map(|(index, units)| {
        let config = WorkerConfig {
            units,
            sink: None,
            times_actions: false,
            profile: None,
        };
        let run = run.clone();
        spawn(move || {
            worker::work(&run, ActivatorId::new(index), config)
                .dropped
                .unwrap()
        })
    }));
    run.clock.start.expect(threads.len(), || run.has_failed());
    meanwhile(&run);
    threads
        .into_iter()
        .for_each(|thread| thread.join().unwrap());
    plan.registry.end(run.end()).unwrap();
    run.failure().unwrap();
    run
}
