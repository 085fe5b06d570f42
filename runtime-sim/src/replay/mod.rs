//! Goes through a recording of a real run, on one thread.
//!
//! Each activator has a local executor of its own, as it had then, so units and timers get the same
//! numbers. An action's code runs at its recorded start, or as soon after as everything that it
//! consumed has been made, and its effects happen at its recorded end.

mod handle;
mod thread;

use std::mem;
use std::sync::Arc;

use probeless_core::internal::{
    ActivatorId, CoreCounters, ExecutorHandle, ExecutorSettings, LocalExecutor, MessageStamp,
    Playback, ReplayStore, RunPlan, ThreadMapping,
};
use probeless_core::{Error, Recording, Report, Result, System};

use handle::ReplayHandle;
use thread::ReplayThread;

struct ReplayRun<'a> {
    playback: Playback<'a>,
    threads: Vec<ReplayThread<'a>>,
    replay_store: ReplayStore,
    cores: Vec<CoreCounters>,
    /// The first error that an entry ended with, as it had in the recorded run.
    failure: Option<Error>,
}

pub(crate) fn run(
    system: System,
    recording: &Recording,
    settings: &ExecutorSettings,
) -> Result<Report> {
    let settings = ExecutorSettings {
        seed: Ok(Some(recording.seed())),
        inputs_from: None,
        ..settings.clone()
    };
    let mut plan = RunPlan::new(system, &settings, ThreadMapping::PerActivator)?;
    let playback = Playback(recording);
    playback.prepare(&plan)?;
    let handle: Arc<dyn ExecutorHandle> = Arc::new(ReplayHandle);
    plan.registry.begin(&handle);
    let replay_store = ReplayStore::new(&plan);
    let builders = mem::take(&mut plan.builders).into_iter().enumerate();
    let threads = builders.map(|(index, builders)| {
        let (id, host) = (ActivatorId::new(index), Box::new(ReplayHandle));
        let executor =
            LocalExecutor::new(plan.system_info.clone(), id, host, plan.registry.clone());
        ReplayThread::new(id, executor, builders, playback)
    });
    let mut replay = ReplayRun {
        playback,
        threads: threads.collect(),
        replay_store,
        cores: vec![CoreCounters::default(); playback.cores()],
        failure: None,
    };
    let ran = replay.run();
    replay.close(plan, ran)
}

impl ReplayRun<'_> {
    fn run(&mut self) -> Result<()> {
        while let Some(index) = self.earliest() {
            let failure = self.threads[index].advance(&mut self.replay_store, &mut self.cores)?;
            self.failure = self.failure.take().or(failure);
        }
        if let Some(failure) = self.failure.take() {
            return Err(failure);
        }
        let is_cut = self.playback.0.cut_short().is_some();
        match is_cut || self.threads.iter().all(ReplayThread::is_done) {
            true => self.playback.verdict(),
            false => Err(self.playback.malformed()),
        }
    }

    /// The thread whose next step comes first, of those that can take one.
    fn earliest(&self) -> Option<usize> {
        let is_made = |stamp: MessageStamp| {
            let maker = stamp.maker().map(|maker| self.threads.get(maker.index()));
            maker.is_none_or(|thread| thread.is_some_and(|thread| thread.has_made(stamp)))
        };
        let steps = self.threads.iter().enumerate();
        let steps = steps.filter_map(|(index, thread)| Some((thread.next_step(is_made)?, index)));
        steps.min().map(|(_, index)| index)
    }

    /// Drops the state with care, whether or not the replay failed.
    fn close(mut self, plan: RunPlan, mut verdict: Result<()>) -> Result<Report> {
        let end = self.playback.0.end();
        let mut all_thread_stats = Vec::new();
        for (thread, left) in self.threads.iter_mut().zip(self.replay_store.into_slabs()) {
            let (thread_stats, dropped) = thread.close(self.playback.end(), left);
            all_thread_stats.push(thread_stats);
            verdict = verdict.and(dropped);
        }
        // Items that the recorded run dropped along the way go only now, and may need a local executor.
        let _entered = self.threads.first().map(ReplayThread::enter);
        let traffic = plan.registry.end(end);
        let who = || "the destructor of a script".to_owned();
        let cleared = plan.system_info.catching(who, end, || drop(plan.scripts));
        let verdict = verdict.and(traffic.as_ref().map(drop).map_err(Clone::clone));
        let traffic = traffic.unwrap_or_default();
        let outcome =
            (self.playback).outcome(plan.system_info, all_thread_stats, traffic, self.cores);
        outcome.conclude(verdict.and(cleared))
    }
}
