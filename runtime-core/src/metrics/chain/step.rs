//! One step of a job, as passes and samples go through it.

use probeless_report::trace::{CriticalPath, JobOutcome, PathSegment};

use crate::ids::UnitRef;
use crate::metrics::job::JobStep;
use crate::time::{Nanos, Time};

/// An action or a transmission, as a part of its job.
pub(crate) struct ChainStep<'a> {
    pub(crate) unit: UnitRef,
    /// The job so far.
    pub(crate) route: &'a CriticalPath,
    pub(crate) step: JobStep,
    /// The outcome, if the job stops short with this step.
    pub(crate) cut: Option<JobOutcome>,
    /// If so, the longest response that its unit has had.
    pub(crate) longest_response: Nanos,
    /// Whether the step is a frame's, and so on a bus.
    pub(crate) is_frame: bool,
}

impl<'a> ChainStep<'a> {
    /// The step of an action that finished.
    pub(crate) fn of(unit: UnitRef, route: &'a CriticalPath, step: JobStep) -> ChainStep<'a> {
        ChainStep {
            unit,
            route,
            step,
            cut: None,
            longest_response: Nanos::ZERO,
            is_frame: false,
        }
    }

    /// When the job's first action started.
    pub(super) fn started(&self) -> Time {
        (self.route.actions().next()).map_or(self.route.since, |timing| timing.start)
    }

    /// When the input of this step became available.
    pub(super) fn available(&self) -> Time {
        match self.route.segments.last() {
            Some(PathSegment::Action(timing)) => timing.since,
            _ => self.route.since,
        }
    }

    /// The segments of the step itself: its action, or all the waits of a frame.
    pub(super) fn own_segments(&self) -> &[PathSegment] {
        let segments = &self.route.segments;
        &segments[if self.is_frame { 0 } else { segments.len() - 1 }..]
    }
}
