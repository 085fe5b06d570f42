//! The reads and the write of a task's jobs, which take no action of their own.

use std::ops::Range;
use std::time::Duration;

use probeless_core::Context;
use probeless_core::internal::{TimedWatch, set_logical_times};
use probeless_types::Time;

use super::shared::SharedState;
use crate::spec::{ReleaseRule, StepRef, TaskDef, TaskRef};

/// The outputs that a task reads, and its own if another reads that.
pub(super) struct DataPorts {
    inputs: Vec<TimedWatch>,
    output: Option<TimedWatch>,
    /// The first release and the period, under LET.
    grid: Option<(Time, Duration)>,
}

/// A job's release before jitter and its write, if it runs under LET.
pub(super) type LogicalTimes = Option<Range<Time>>;

impl DataPorts {
    pub(super) fn new(id: TaskRef, task: &TaskDef, shared: &SharedState) -> DataPorts {
        DataPorts {
            inputs: Vec::from_iter(
                task.reads
                    .iter()
                    .map(|source| shared.outputs[source].clone()),
            ),
            output: shared.outputs.get(&StepRef::Task(id)).cloned(),
            grid: match (&task.release, task.let_period()) {
                (ReleaseRule::Timed { offset, .. }, Some(period)) => {
                    Some((Time::ZERO + *offset, period))
                }
                _ => None,
            },
        }
    }

    /// States the logical times of the job that was `released` then, in its first action.
    pub(super) fn begin(&self, released: Time, cx: &Context) -> LogicalTimes {
        let (first, period) = self.grid?;
        // A clock that drifts may never show the very time, and ties between tasks must be exact.
        let elapsed = released.since_start().saturating_sub(first.since_start());
        let nearest = (elapsed + period / 2).as_nanos() / period.as_nanos() * period.as_nanos();
        let release = first + Duration::from_nanos_u128(nearest);
        set_logical_times(cx, release..release + period);
        Some(release..release + period)
    }

    pub(super) fn read(&self, times: &LogicalTimes, cx: &Context) {
        let release = times.as_ref().map(|times| times.start);
        self.inputs.iter().for_each(|input| input.read(cx, release));
    }

    pub(super) fn write(&self, times: &LogicalTimes, cx: &Context) {
        if let Some(output) = &self.output {
            output.write(cx, times.as_ref().map(|times| times.end));
        }
    }
}
