//! The terms that make up a worst case, under the model's names.

use std::time::Duration;

use probeless_analysis::response::{ResponsePart, TaskId};
use serde::Serialize;

use super::input::AnalysisInput;
use crate::spec::{MessageRef, TaskRef};

#[derive(Clone)]
pub(super) struct BoundTerm {
    pub(super) kind: TermKind,
    pub(super) who: Option<TermSource>,
    /// The resource that `who` holds.
    pub(super) lock: Option<String>,
    pub(super) time: Duration,
}

impl BoundTerm {
    pub(super) fn new(
        input: &AnalysisInput<'_>,
        kind: TermKind,
        id: Option<TaskId>,
        time: Duration,
    ) -> BoundTerm {
        let (who, lock) = (id.map(|id| who(input, id)), None);
        BoundTerm {
            kind,
            who,
            lock,
            time,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum TermKind {
    Latency,
    Cost,
    Overhead,
    /// The wait behind the task's own earlier jobs.
    Queuing,
    Blocking,
    Interference,
    Step,
    /// The wait for a slot of a full buffer.
    Buffers,
    /// The critical sections of another task.
    Lock,
    /// The jobs of a less urgent task, which delay the holder of a lock.
    Inversion,
    /// The longest time between two releases of a member of a chain that reads.
    Gap,
    /// The period from a release under LET to its write.
    Let,
    /// The time for which an output that was overtaken on a link can replace newer ones.
    Reordering,
}

#[derive(Clone, PartialEq)]
pub(super) struct TermSource {
    /// The name that JSON shows, which for a task or a message is that in the file.
    pub(super) name: String,
    /// The name as a sentence has it.
    pub(super) words: String,
}

/// Converts the terms of one worst case. `runtime` is how much of the job's cost is really
/// overhead.
pub(super) fn of(
    input: &AnalysisInput<'_>,
    parts: &[(ResponsePart, Duration)],
    runtime: Duration,
) -> Vec<BoundTerm> {
    let term = |kind, id, time| BoundTerm::new(input, kind, id, time);
    let mut all = Vec::<BoundTerm>::new();
    let mut add = |new: BoundTerm| match all.last_mut() {
        _ if new.time.is_zero() => {}
        Some(last) if (last.kind, &last.who, &last.lock) == (new.kind, &new.who, &new.lock) => {
            last.time += new.time
        }
        _ => all.push(new),
    };
    for &(part, time) in parts {
        let new = match part {
            ResponsePart::Latency => term(TermKind::Latency, None, time),
            ResponsePart::Cost => {
                add(term(TermKind::Cost, None, time.saturating_sub(runtime)));
                term(TermKind::Overhead, None, runtime.min(time))
            }
            ResponsePart::Overhead => term(TermKind::Overhead, None, time),
            ResponsePart::EarlierJobs => term(TermKind::Queuing, None, time),
            ResponsePart::Blocking(id) => term(TermKind::Blocking, Some(id), time),
            ResponsePart::Lock { lock, holder } => BoundTerm {
                lock: Some(input.model.resources[lock.0].name.clone()),
                ..term(TermKind::Lock, Some(holder), time)
            },
            ResponsePart::OtherLocks => term(TermKind::Lock, None, time),
            ResponsePart::Inversion(id) => term(TermKind::Inversion, Some(id), time),
            ResponsePart::Interference(id) => term(TermKind::Interference, Some(id), time),
            ResponsePart::Step(id) => term(TermKind::Step, Some(id), time),
            ResponsePart::Blocked => term(TermKind::Buffers, None, time),
            _ => term(TermKind::Interference, None, time),
        };
        add(new);
    }
    all
}

fn who(input: &AnalysisInput<'_>, id: TaskId) -> TermSource {
    let (model, words) = (input.model, input.roles[id.0].name.clone());
    let name = match id.0.checked_sub(model.tasks.len()) {
        None => &model[TaskRef(id.0)].name,
        Some(index) if index < model.messages.len() => &model[MessageRef(index)].name,
        Some(_) => &words,
    };
    let name = name.clone();
    TermSource { name, words }
}
