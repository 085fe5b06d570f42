//! The origin of an action's effects.

use std::sync::Arc;

use probeless_report::trace::{Awaited, Cause, JobOutcome, NameKey, PathSegment, WaitKind};

use super::pass_copy::PassCopy;
use super::reads::ReadKind;
use super::sample::{DataSample, keep_newest};
use crate::ids::UniqueId;
use crate::metrics::trace_recorder::LocalActionIndex;
use crate::time::Time;

/// The action that made a message, an item, a reply or a value, and the passes and the samples that
/// it handed on.
#[derive(Clone, Debug)]
pub struct EffectOrigin {
    /// The action's index in the trace, if the run is traced.
    pub(crate) action: Option<LocalActionIndex>,
    pub(crate) pass_copies: Vec<PassCopy>,
    pub(super) samples: Vec<DataSample>,
    /// The bytes that have this origin, while they are between two sockets.
    #[cfg(feature = "socket")]
    pub(super) write: Option<super::socket_write::SocketWrite>,
}

impl EffectOrigin {
    /// The origin of an action's effects, unless it has nothing to tell.
    pub(super) fn of(
        action: Option<LocalActionIndex>,
        pass_copies: Vec<PassCopy>,
        samples: Vec<DataSample>,
    ) -> Option<Arc<EffectOrigin>> {
        (action.is_some() || !pass_copies.is_empty() || !samples.is_empty()).then(|| {
            Arc::new(EffectOrigin {
                action,
                pass_copies,
                samples,
                #[cfg(feature = "socket")]
                write: None,
            })
        })
    }

    /// The origin of an action's wake-ups for its own task, whose job keeps the passes and samples.
    pub(crate) fn action_only(&self) -> Option<Arc<EffectOrigin>> {
        EffectOrigin::of(self.action, Vec::new(), Vec::new())
    }

    /// The origin of the value that an action has set in a watch. No pass goes through a watch.
    pub(crate) fn of_value(writer: Option<&EffectOrigin>) -> Option<Arc<EffectOrigin>> {
        EffectOrigin::of(writer?.action, Vec::new(), writer?.samples.clone())
    }

    /// The origin of the value that `unit` has made of the `old` one in `watch`, at `now`. The new
    /// value has the data of both.
    pub(crate) fn of_update(
        (unit, writer): (UniqueId, Option<&EffectOrigin>),
        (watch, old): (NameKey, Option<&EffectOrigin>),
        now: Time,
    ) -> Option<Arc<EffectOrigin>> {
        let mut samples = writer.map_or(Vec::new(), |writer| writer.samples.clone());
        for mut sample in old.iter().flat_map(|old| old.samples.iter().cloned()) {
            if sample.expects(unit) && !sample.ends_at_next_member() {
                sample.wait(PathSegment::Await(WaitKind::WatchRead.on(watch), now));
                sample.reads.add(ReadKind::Get, unit, sample.passed);
                sample.passed += 1;
            }
            samples.push(sample);
        }
        keep_newest(&mut samples);
        let action = writer.and_then(|writer| writer.action);
        EffectOrigin::of(action, Vec::new(), samples)
    }

    /// The origin of a mutex's value, once the `writer` has changed the `old` one.
    pub(crate) fn of_locked_change(
        writer: &EffectOrigin,
        old: Option<&EffectOrigin>,
    ) -> Option<Arc<EffectOrigin>> {
        let old = old.iter().flat_map(|old| &old.samples);
        let mut samples = Vec::from_iter(old.chain(&writer.samples).cloned());
        (samples.iter_mut()).for_each(|sample| sample.has_been_in_mutex = true);
        keep_newest(&mut samples);
        EffectOrigin::of(None, Vec::new(), samples)
    }

    /// Whether the origin has any pass or sample.
    pub fn is_in_chain(&self) -> bool {
        !self.pass_copies.is_empty() || !self.samples.is_empty()
    }

    /// A copy of the origin, after `waits` on a network, each with its end.
    pub fn after_network(&self, waits: &[(Cause, Time)]) -> EffectOrigin {
        let mut origin = self.clone();
        for (cause, until) in waits {
            let wait = || PathSegment::Wait(cause.clone(), *until);
            for pass_copy in &mut origin.pass_copies {
                pass_copy.wait(wait());
                pass_copy.has_used_network = true;
            }
            for sample in &mut origin.samples {
                sample.wait(wait());
                sample.has_used_network = true;
            }
        }
        origin
    }

    /// Notes that what has this origin came to `outcome` at `at`, after a wait for `awaited`.
    pub fn stop(&self, outcome: JobOutcome, awaited: Option<Awaited>, at: Time) {
        for pass_copy in &self.pass_copies {
            pass_copy.stop_after(outcome, awaited, at);
        }
    }
}
