//! The parts of a recording that an ordinary simulation takes: the outside's input, and the costs.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::format::{EntryOutcome, Observation, ObservationSite, ObservedAnswer, RecordEntry};
use super::recording::Recording;
use crate::ids::{ActivatorId, MessageStamp};
use crate::time::{Nanos, Time};

/// The items that came through one inlet.
#[derive(Debug, Default)]
pub(crate) struct InletArrivals {
    /// Each with the time at which it was offered.
    pub(crate) items: Vec<(Time, Vec<u8>)>,
    pub(crate) shut: Option<Time>,
}

/// The result of one call of `blocking`. If it panicked, the bytes are its message.
#[derive(Debug)]
pub(crate) struct BlockingReturn {
    pub(crate) took: Nanos,
    pub(crate) panicked: bool,
    pub(crate) bytes: Vec<u8>,
}

/// The costs and the calls of the actors or tasks of one name, in the order of time.
#[derive(Debug, Default)]
pub(crate) struct UnitHistory {
    costs: Vec<(Time, Nanos)>,
    total: Nanos,
    calls: Vec<(Time, MessageStamp)>,
}

impl UnitHistory {
    /// The cost of their action with this index. Any beyond the recorded costs the mean.
    pub(crate) fn cost(&self, action: usize) -> Option<Nanos> {
        let mean = || self.total.0.checked_div(self.costs.len() as u64).map(Nanos);
        self.costs.get(action).map(|&(_, cost)| cost).or_else(mean)
    }
}

/// A recording's inputs and costs. They go by name, so the system may differ from the recorded one.
#[derive(Debug, Default)]
pub(crate) struct RecordedInputs {
    pub(crate) histories: BTreeMap<Arc<str>, UnitHistory>,
    returns: BTreeMap<MessageStamp, BlockingReturn>,
    pub(crate) inlets: BTreeMap<u32, InletArrivals>,
    /// When the run was cut, unless it ended by itself.
    pub(crate) limit: Option<Time>,
    pub(crate) warning: Option<String>,
}

impl RecordedInputs {
    pub(crate) fn new(recording: &Recording) -> RecordedInputs {
        let contents = &*recording.0;
        let is_still = contents.footer.as_ref().is_ok_and(|footer| footer.is_still);
        let mut rerun = RecordedInputs {
            limit: (!is_still).then_some(contents.end),
            warning: recording.warning(),
            ..RecordedInputs::default()
        };
        let mut ends = BTreeMap::new();
        for lane in 0..contents.entry_bytes.len() {
            for entry in recording.entries(ActivatorId::new(lane)) {
                rerun.add(entry, lane as u16, contents.header.has_costs, &mut ends);
            }
        }
        for history in rerun.histories.values_mut() {
            history.costs.sort_by_key(|&(start, _)| start);
            history.calls.sort_by_key(|&(end, _)| end);
            for (called, call) in &history.calls {
                if let (Some(result), Some(&end)) = (rerun.returns.get_mut(call), ends.get(call)) {
                    result.took = Nanos::between(*called, end);
                }
            }
        }
        rerun
    }

    fn add(
        &mut self,
        entry: RecordEntry,
        issuer: u16,
        has_costs: bool,
        ends: &mut BTreeMap<MessageStamp, Time>,
    ) {
        let span = entry.execution_span;
        self.limit = self.limit.filter(|_| !entry.summary.stops);
        let name = entry.unit.unwrap_or_default();
        let history = self.histories.entry(name).or_default();
        if has_costs && matches!(span.finish, EntryOutcome::Done | EntryOutcome::Aborted) {
            history.costs.push((span.start, span.work));
            history.total += span.work;
        }
        for seen in entry.seen {
            match seen {
                Observation(ObservationSite::Call, ObservedAnswer::Number(count)) => {
                    history
                        .calls
                        .push((span.end, MessageStamp { issuer, count }));
                }
                Observation(_, ObservedAnswer::Arrival(inlet, transmission, bytes)) => {
                    let offered = (Nanos::until(transmission.written) - transmission.blocked)
                        .after(Time::ZERO);
                    let arrivals = self.inlets.entry(inlet).or_default();
                    arrivals.items.push((offered, bytes.into_owned()));
                }
                Observation(_, ObservedAnswer::Shut(inlet, at)) => {
                    self.inlets.entry(inlet).or_default().shut = Some(at);
                }
                Observation(
                    _,
                    ObservedAnswer::Result {
                        call,
                        at,
                        panicked,
                        bytes,
                    },
                ) => {
                    let (took, bytes) = (Nanos::ZERO, bytes.into_owned());
                    ends.insert(call, at);
                    self.returns.insert(
                        call,
                        BlockingReturn {
                            took,
                            panicked,
                            bytes,
                        },
                    );
                }
                _ => {}
            }
        }
    }

    /// The result of the call of `blocking` with this index, among those of `name`.
    pub(crate) fn result(&self, name: &str, call: usize) -> Option<&BlockingReturn> {
        self.returns
            .get(&self.histories.get(name)?.calls.get(call)?.1)
    }
}

/// How far the actors or tasks of one name have got.
#[derive(Default)]
struct RerunPosition {
    actions: usize,
    calls: usize,
}

/// Hands out the recorded costs and results to the actions of an ordinary simulation, in order.
pub(crate) struct RerunCursor {
    recorded: Arc<RecordedInputs>,
    positions: RefCell<BTreeMap<Arc<str>, RerunPosition>>,
}

impl RerunCursor {
    pub(crate) fn new(recorded: Arc<RecordedInputs>) -> RerunCursor {
        let start = |name: &Arc<str>| (name.clone(), RerunPosition::default());
        let positions = RefCell::new(recorded.histories.keys().map(start).collect());
        RerunCursor {
            recorded,
            positions,
        }
    }

    /// The cost of the next action of the unit called `name`, if the recording has one.
    pub(crate) fn next_cost(&self, name: &str) -> Option<Nanos> {
        let mut positions = self.positions.borrow_mut();
        let position = positions.get_mut(name)?;
        position.actions += 1;
        self.recorded.histories[name].cost(position.actions - 1)
    }

    /// Whether the recording has costs for the unit called `name`.
    #[cfg(feature = "socket")]
    pub(crate) fn has_costs(&self, name: &str) -> bool {
        (self.recorded.histories.get(name)).is_some_and(|history| !history.costs.is_empty())
    }

    /// The result of that unit's next call of `blocking`, if the recording has one.
    pub(crate) fn next_result(&self, name: &str) -> Option<&BlockingReturn> {
        let mut positions = self.positions.borrow_mut();
        let position = positions.get_mut(name)?;
        position.calls += 1;
        self.recorded.result(name, position.calls - 1)
    }
}
