//! The two actors of a task that writes to a buffer.
//!
//! An actor cannot wait, so the releases of a writer go to a second actor on its activator, which
//! hands each on once it has its slots. A chain through the two gives the writer's response.

use std::sync::Arc;

use probeless_core::{Activator, Actor, Addr, Context, System};
use probeless_types::Time;

use super::buffer::SlotBuffer;
use super::job::TaskActor;
use crate::spec::{BLOCKED, Model, TaskRef};

/// The addresses of a writer's two actors, and their activator.
pub(super) struct WriterActors {
    pub(super) entry: Addr<Time>,
    pub(super) job: Addr<Time>,
    pub(super) activator: Activator,
}

impl WriterActors {
    /// Places both of the writer's actors.
    pub(super) fn add(
        self,
        system: &mut System,
        model: &Model,
        writer: TaskRef,
        buffers: &[Option<SlotBuffer>],
        actor: TaskActor,
    ) {
        let task = &model[writer];
        let outputs = task.readers.iter().flat_map(|id| buffers[id.0].clone());
        let outputs: Arc<[SlotBuffer]> = outputs.collect();
        system.chain(task.timed_as(), [&task.released_as(), &task.name]);
        // An item for each job that has not started: a run that ends counts the late ones by it.
        let (waiting, mut started) = system.unbounded_channel(task.released_as());
        system.place(self.activator, self.job, move |_| {
            let mut actor = actor.into_actor();
            move |released: Time, cx: &Context| {
                let _ = started.try_recv();
                actor.handle(released, cx);
            }
        });
        let (name, job) = (format!("{} {BLOCKED}", task.name), self.job);
        system.place(self.activator, self.entry, move |_| {
            move |released: Time, cx: &Context| {
                // It has no limit, and its reader lasts as long as the run.
                let _ = waiting.try_send(());
                let outputs = outputs.clone();
                // One task for each job, since a lasting one would mix up the passes of chains.
                cx.spawn(&name, move |cx| async move {
                    for buffer in outputs.iter() {
                        buffer.take_slot().await;
                    }
                    cx.send(job, released);
                });
            }
        });
    }
}
