//! The figures that each kind of resource has. A key in JSON is also the heading in a table.

use std::time::Duration;

use probeless_report::usage::SocketUsage;
use probeless_report::{
    CacheUsage, CoreUsage, FaultUsage, InterruptUsage, LinkUsage, LockUsage, OperationUsage,
    ServiceUsage,
};
use serde::{Deserialize, Serialize};

use super::figure::UsageFigure;

/// The name of a figure in shards and in JSON.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum UsageKey {
    Switches,
    Preemptions,
    Overhead,
    Load,
    Queued,
    Sent,
    Lost,
    Errors,
    Arrived,
    MeanQueuingNs,
    MeanDelayNs,
    MaxDelayNs,
    Overflowed,
    CutOff,
    Duplicated,
    Count,
    FirstAtNs,
    TimeNs,
    Calls,
    MeanNs,
    Hits,
    Misses,
    MissRate,
    Served,
    MeanWaitNs,
    MaxWaitNs,
    Share,
    MaxLoad,
    Taken,
    Contended,
    MaxHoldNs,
    FailedTries,
    Opened,
    BytesSent,
    BytesUnsent,
    BytesReceived,
    DatagramsDropped,
}

impl UsageKey {
    /// The figure's heading in a table, which is its name without the unit.
    pub(super) fn heading(self) -> String {
        let name = serde_json::json!(self);
        (name.as_str().unwrap_or_default().replace("_ns", "")).replace('_', " ")
    }
}

/// The figures of one resource, with their keys. Every load is a share of the run's length.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct UsageRow(pub(super) Vec<(UsageKey, UsageFigure)>);

impl UsageRow {
    fn new(figures: impl IntoIterator<Item = (UsageKey, UsageFigure)>) -> UsageRow {
        UsageRow(Vec::from_iter(figures))
    }

    /// The row of a node, from the work and the overhead of each of its cores.
    pub(super) fn node(cores: &[[Duration; 2]], length: Duration) -> UsageRow {
        let busy = cores.as_flattened().iter().sum();
        UsageRow::new([(
            UsageKey::Load,
            UsageFigure::share(busy, length * cores.len() as u32),
        )])
    }

    pub(super) fn core(core: &CoreUsage, length: Duration) -> UsageRow {
        let UsageRow(shares) = UsageRow::traced_core(core.work(), Some(core.overhead()), length);
        let UsageRow(counts) = UsageRow::new([
            (UsageKey::Switches, UsageFigure::count(core.switches())),
            (
                UsageKey::Preemptions,
                UsageFigure::count(core.preemptions()),
            ),
        ]);
        UsageRow([shares, counts].concat())
    }

    /// The row of a core in a trace. A trace of real threads does not know its `overhead`.
    pub(super) fn traced_core(
        work: Duration,
        overhead: Option<Duration>,
        length: Duration,
    ) -> UsageRow {
        let load = UsageFigure::share(work + overhead.unwrap_or_default(), length);
        let overhead = overhead.map(|time| (UsageKey::Overhead, UsageFigure::share(time, length)));
        UsageRow::new([(UsageKey::Load, load)].into_iter().chain(overhead))
    }

    pub(super) fn bus(bus: &LinkUsage, length: Duration) -> UsageRow {
        UsageRow::new([
            (UsageKey::Load, UsageFigure::share(bus.busy(), length)),
            (UsageKey::Queued, UsageFigure::count(bus.sent())),
            (UsageKey::Sent, UsageFigure::count(bus.delay().count())),
            (
                UsageKey::Lost,
                UsageFigure::count(bus.overflowed() + bus.cut_off()),
            ),
            (UsageKey::Errors, UsageFigure::count(bus.lost())),
        ])
    }

    pub(super) fn link(link: &LinkUsage, length: Duration) -> UsageRow {
        UsageRow::new([
            (UsageKey::Sent, UsageFigure::count(link.sent())),
            (UsageKey::Arrived, UsageFigure::count(link.delay().count())),
            (UsageKey::Load, UsageFigure::share(link.busy(), length)),
            (UsageKey::MeanQueuingNs, UsageFigure::mean(link.queuing())),
            (UsageKey::MeanDelayNs, UsageFigure::mean(link.delay())),
            (UsageKey::MaxDelayNs, UsageFigure::longest(link.delay())),
            (UsageKey::Lost, UsageFigure::count(link.lost())),
            (UsageKey::Overflowed, UsageFigure::count(link.overflowed())),
            (UsageKey::CutOff, UsageFigure::count(link.cut_off())),
            (UsageKey::Duplicated, UsageFigure::count(link.duplicated())),
        ])
    }

    pub(super) fn lock(lock: &LockUsage) -> UsageRow {
        let longest_wait = UsageFigure::longest_of(lock.longest_wait(), lock.contended());
        let longest_hold = UsageFigure::longest_of(lock.longest_hold(), lock.takes());
        UsageRow::new([
            (UsageKey::Taken, UsageFigure::count(lock.takes())),
            (UsageKey::Contended, UsageFigure::count(lock.contended())),
            (UsageKey::MaxWaitNs, longest_wait),
            (UsageKey::MaxHoldNs, longest_hold),
            (
                UsageKey::FailedTries,
                UsageFigure::count(lock.failed_tries()),
            ),
        ])
    }

    pub(super) fn socket(socket: &SocketUsage) -> UsageRow {
        let counts = [
            (UsageKey::Opened, socket.opened()),
            (UsageKey::BytesSent, socket.bytes_sent()),
            (UsageKey::BytesUnsent, socket.bytes_unsent()),
            (UsageKey::BytesReceived, socket.bytes_received()),
            (UsageKey::DatagramsDropped, socket.dropped()),
        ];
        UsageRow::new(counts.map(|(key, count)| (key, UsageFigure::count(count))))
    }

    pub(super) fn fault(fault: &FaultUsage) -> UsageRow {
        UsageRow::new([
            (UsageKey::Count, UsageFigure::count(fault.count())),
            (UsageKey::FirstAtNs, UsageFigure::earliest(fault.first())),
            (UsageKey::TimeNs, UsageFigure::time(fault.time())),
        ])
    }

    /// The row of an operation, whose node sets the whole that its share is of.
    pub(super) fn operation(operation: &OperationUsage) -> UsageRow {
        UsageRow::new([
            (UsageKey::Calls, UsageFigure::count(operation.calls())),
            (
                UsageKey::MeanNs,
                UsageFigure::each(operation.time(), operation.calls()),
            ),
            (UsageKey::TimeNs, UsageFigure::time(operation.time())),
            (
                UsageKey::Share,
                UsageFigure::share(operation.time(), Duration::ZERO),
            ),
        ])
    }

    pub(super) fn cache(cache: &CacheUsage) -> UsageRow {
        let (hits, misses) = (cache.hits(), cache.misses());
        UsageRow::new([
            (UsageKey::Hits, UsageFigure::count(hits)),
            (UsageKey::Misses, UsageFigure::count(misses)),
            (UsageKey::MissRate, UsageFigure::rate(misses, hits + misses)),
        ])
    }

    pub(super) fn service(service: &ServiceUsage, length: Duration) -> UsageRow {
        UsageRow::new([
            (UsageKey::Served, UsageFigure::count(service.wait().count())),
            (UsageKey::MeanWaitNs, UsageFigure::mean(service.wait())),
            (UsageKey::MaxWaitNs, UsageFigure::longest(service.wait())),
            (UsageKey::Load, UsageFigure::share(service.time(), length)),
        ])
    }

    pub(super) fn interrupt(interrupt: &InterruptUsage, length: Duration) -> UsageRow {
        UsageRow::new([
            (UsageKey::Count, UsageFigure::count(interrupt.count())),
            (UsageKey::TimeNs, UsageFigure::time(interrupt.time())),
            (UsageKey::Load, UsageFigure::share(interrupt.time(), length)),
        ])
    }

    fn place(&self, key: UsageKey) -> Option<usize> {
        self.0.iter().position(|(own, _)| *own == key)
    }

    /// The count or the nanoseconds under `key`.
    pub(super) fn value(&self, key: UsageKey) -> u128 {
        self.place(key).map_or(0, |place| self.0[place].1.value)
    }

    /// Sets the whole that its share is of.
    pub(super) fn set_whole(&mut self, whole: u128) {
        if let Some(place) = self.place(UsageKey::Share) {
            self.0[place].1.of = whole;
        }
    }

    pub(super) fn is_unused(&self) -> bool {
        self.0.iter().all(|(_, figure)| figure.value == 0)
    }

    pub(super) fn add_max_load(&mut self) {
        if let Some(place) = self.place(UsageKey::Load) {
            let peak = self.0[place].1.peak();
            self.0.insert(place + 1, (UsageKey::MaxLoad, peak));
        }
    }

    pub(super) fn merge(&mut self, other: UsageRow) {
        for ((_, own), (_, other)) in self.0.iter_mut().zip(other.0) {
            own.merge(other);
        }
    }
}
