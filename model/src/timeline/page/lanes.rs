//! The rows of the timeline, from top to bottom.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::mem;
use std::ops::Range;

use probeless_report::summary::TraceSummary;
use probeless_report::trace::{DeliveryOutcome, LockActivity, Trace, TransferKind, UnitId};
use probeless_types::formats::Keyword;
use probeless_types::time::Nanos;
use probeless_types::{Result, Time};
use serde::Serialize;

use super::columns::DeltaEncoded;
use super::limits::{MAX_SPANS, check};
use super::styles::SpanStyles;
use crate::timeline::depths::depths;
use crate::trace::BusyIntervals;

#[derive(Serialize)]
pub(super) struct TimelineLane {
    /// The heading that it comes under.
    group: String,
    name: String,
    note: String,
    #[serde(flatten)]
    content: LaneContent,
}

#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
enum LaneContent {
    /// Something that does one thing at a time for others, such as a core.
    Resource(LaneSpans),
    /// Spans that are no part of the cores' load: those of a lock, a socket, a link, a bus or a fault.
    Strip(LaneSpans),
    /// Something that waits and runs. Its responses are explained by its spans.
    Worker(LaneSpans),
    /// Only responses, which may overlap.
    Passes,
    /// A number that changes in steps.
    Level { at: DeltaEncoded, value: Vec<u64> },
}

/// Spans that do not overlap, in order of time.
#[derive(Default, Serialize)]
struct LaneSpans {
    from: DeltaEncoded,
    length: Vec<u64>,
    style: Vec<usize>,
}

impl LaneSpans {
    fn sorted(mut all: Vec<(Range<Time>, usize)>) -> LaneSpans {
        let (mut spans, mut free) = (LaneSpans::default(), Time::ZERO);
        all.sort_by_key(|(span, _)| span.start);
        for (span, style) in all {
            // Those of a socket can overlap, and so can any in a file that was edited.
            spans.push(span.start.max(free)..span.end.max(free), style);
            free = free.max(span.end);
        }
        spans
    }

    fn push(&mut self, span: Range<Time>, style: usize) {
        self.from.push(span.start);
        self.length.push(Nanos::between(span.start, span.end).0);
        self.style.push(style);
    }
}

pub(super) struct TimelineLanes {
    pub(super) all: Vec<TimelineLane>,
    /// The place of each activator's lane, and of each chain's.
    pub(super) activators: Vec<usize>,
    pub(super) chains: Vec<usize>,
    /// For each link that had a message: the lane of its messages, and their series.
    pub(super) links: Vec<Option<(usize, usize)>>,
    /// The lane of each frame that was queued.
    pub(super) frames: BTreeMap<UnitId, usize>,
}

impl TimelineLanes {
    pub(super) fn new(
        trace: &Trace,
        summary: &TraceSummary,
        styles: &mut SpanStyles,
    ) -> Result<TimelineLanes> {
        let mut lanes = TimelineLanes {
            all: Vec::new(),
            activators: vec![0; trace.activators.len()],
            chains: Vec::new(),
            links: Vec::new(),
            frames: BTreeMap::new(),
        };
        let mut by_urgency = Vec::from_iter(0..trace.activators.len());
        let idle = idle_buses(trace);
        by_urgency.retain(|index| !idle.contains(index));
        by_urgency.sort_by_key(|&index| Reverse(trace.activators[index].priority));
        let mut cores = core_spans(trace, styles).into_iter();
        let mut workers = worker_spans(trace, styles)?;
        for node in &trace.nodes {
            let group = |what| format!("{} {what}", node.name).trim_start().to_owned();
            for (core, spans) in node.cores.clone().zip(&mut cores) {
                let name = format!("core {}", core - node.cores.start);
                let busy = format!("{:.1}%", 100.0 * summary.shares(core).iter().sum::<f64>());
                lanes.add(group("cores"), &name, busy, LaneContent::Resource(spans));
            }
            let is_here =
                |&&index: &&usize| node.cores.contains(&trace.activators[index].cores.start);
            for &index in by_urgency.iter().filter(is_here) {
                let (activator, spans) = (&trace.activators[index], mem::take(&mut workers[index]));
                let (note, content) = (
                    format!("priority {}", activator.priority),
                    LaneContent::Worker(spans),
                );
                lanes.activators[index] =
                    lanes.add(group("activators"), &activator.name, note, content);
            }
        }
        lanes.add_locks(trace, summary, styles);
        lanes.add_sockets(trace, styles);
        lanes.add_links(trace, summary, styles);
        lanes.add_buses(trace, summary, styles);
        lanes.add_faults(trace, styles);
        for chain in &trace.chains {
            let lane = lanes.add(
                "chains".into(),
                &chain.name,
                String::new(),
                LaneContent::Passes,
            );
            lanes.chains.push(lane);
        }
        lanes.add_queues(trace, &by_urgency);
        Ok(lanes)
    }

    /// Adds a lane for each lock, which shows its holders.
    fn add_locks(&mut self, trace: &Trace, summary: &TraceSummary, styles: &mut SpanStyles) {
        let (mut holds, mut holders) = (vec![Vec::new(); summary.locks.len()], BTreeMap::new());
        for span in trace.locks.spans() {
            if let LockActivity::Hold(lock, user) = span.activity {
                let series = summary.place(user.unit);
                let style = holders.entry(series).or_insert_with(|| {
                    let text = format!("held by \"{}\"", summary.units[series].name);
                    styles.of_block(&text, Some(series))
                });
                holds[lock.index()].push((span.from..span.to, *style));
            }
        }
        for (lock, holds) in summary.locks.iter().zip(holds) {
            let note = format!("{} contended", lock.contended());
            let content = LaneContent::Strip(LaneSpans::sorted(holds));
            self.add("locks".into(), lock.name(), note, content);
        }
    }

    /// Adds for the sockets of each name a lane of the bytes that they sent, and one of those that
    /// they received. Each shows how long the bytes waited in the socket.
    fn add_sockets(&mut self, trace: &Trace, styles: &mut SpanStyles) {
        for socket in &trace.sockets {
            for (kind, bytes, text) in [
                (
                    TransferKind::Sent,
                    socket.counters.bytes_sent,
                    "written, until sent",
                ),
                (
                    TransferKind::Received,
                    socket.counters.bytes_received,
                    "arrived, until read",
                ),
            ] {
                let style = styles.of_block(text, None);
                let own = socket.transfers.iter().filter(|one| one.kind == kind);
                let spans = Vec::from_iter(own.map(|one| (one.from..one.to, style)));
                if !spans.is_empty() {
                    let name = format!("{} {}", socket.name, kind.word());
                    let content = LaneContent::Strip(LaneSpans::sorted(spans));
                    self.add("sockets".into(), &name, format!("{bytes} B"), content);
                }
            }
        }
    }

    /// Adds for each used link a lane of messages, and one of transmissions if those took time.
    fn add_links(&mut self, trace: &Trace, summary: &TraceSummary, styles: &mut SpanStyles) {
        let mut transmissions = vec![Vec::new(); trace.network.link_names.len()];
        for passage in trace
            .network
            .transmissions
            .iter()
            .filter(|p| p.began < p.left)
        {
            transmissions[passage.link.index()].push(passage.began..passage.left);
        }
        let mut series = summary.units.len() + summary.chains.len();
        for (link, busy) in summary.links.iter().zip(transmissions) {
            if link.sent() + link.duplicated() == 0 {
                self.links.push(None);
                continue;
            }
            let note = format!("{} dropped", link.dropped());
            let lane = self.add("links".into(), link.name(), note, LaneContent::Passes);
            self.links.push(Some((lane, series)));
            if !busy.is_empty() {
                let style = styles.of_block("transmitting", Some(series));
                let spans = LaneSpans::sorted(busy.into_iter().map(|span| (span, style)).collect());
                let load = format!("{:.1}%", 100.0 * link.load());
                self.add(
                    "links".into(),
                    "transmitting",
                    load,
                    LaneContent::Strip(spans),
                );
            }
            series += 1;
        }
    }

    /// Adds for each bus a lane of its transmissions, and one of responses for each of its frames.
    fn add_buses(&mut self, trace: &Trace, summary: &TraceSummary, styles: &mut SpanStyles) {
        let network = &trace.network;
        let (mut busy, mut frames) = (vec![Vec::new(); network.link_names.len()], BTreeMap::new());
        for frame in &network.frames {
            let series = summary.place(frame.unit);
            let style = frames
                .entry((frame.link, frame.unit))
                .or_insert_with(|| styles.of_block(summary.units[series].name, Some(series)));
            busy[frame.link.index()].extend(frame.transmission().map(|span| (span, *style)));
        }
        let mut corrupted = None;
        for passage in network.transmissions.iter().filter(|one| {
            one.outcome == DeliveryOutcome::Lost && one.link.index() >= network.links()
        }) {
            let style =
                corrupted.get_or_insert_with(|| styles.of_block("a corrupted transmission", None));
            busy[passage.link.index()].push((passage.began..passage.left, *style));
        }
        for (bus, busy) in summary.buses.iter().zip(busy.split_off(network.links())) {
            let load = format!("{:.1}%", 100.0 * bus.load());
            self.add(
                "buses".into(),
                bus.name(),
                load,
                LaneContent::Strip(LaneSpans::sorted(busy)),
            );
        }
        for (way, unit) in frames.into_keys() {
            let group = format!("{} frames", network.link_names[way.index()]);
            let lane = self.add(
                group,
                &trace.units[unit.index()].name,
                String::new(),
                LaneContent::Passes,
            );
            self.frames.insert(unit, lane);
        }
    }

    /// Adds a lane for each fault that happened.
    fn add_faults(&mut self, trace: &Trace, styles: &mut SpanStyles) {
        let names = &trace.network.faults;
        let mut all = Vec::from_iter(
            names
                .iter()
                .map(|name| (styles.of_block(name, None), LaneSpans::default())),
        );
        for outage in &trace.network.outages {
            let (style, spans) = &mut all[outage.fault];
            spans.push(outage.from..outage.to, *style);
        }
        for (name, (_, spans)) in names.iter().zip(all) {
            if !spans.style.is_empty() {
                self.add(
                    "faults".into(),
                    name,
                    String::new(),
                    LaneContent::Strip(spans),
                );
            }
        }
    }

    /// Adds a lane for each activator that ever had an input waiting.
    fn add_queues(&mut self, trace: &Trace, order: &[usize]) {
        let depths = depths(trace);
        for &index in order {
            let value = Vec::from_iter(depths[index].iter().map(|&(_, depth)| depth));
            let Some(peak) = value.iter().max() else {
                continue;
            };
            let mut at = DeltaEncoded::default();
            depths[index].iter().for_each(|&(time, _)| at.push(time));
            let (name, note) = (&trace.activators[index].name, format!("peak {peak}"));
            self.add(
                "queue depths".into(),
                name,
                note,
                LaneContent::Level { at, value },
            );
        }
    }

    fn add(&mut self, group: String, name: &str, note: String, content: LaneContent) -> usize {
        self.all.push(TimelineLane {
            group,
            name: name.to_owned(),
            note,
            content,
        });
        self.all.len() - 1
    }

    /// How many spans there are in all.
    pub(super) fn spans(&self) -> usize {
        let counts = self.all.iter().map(|lane| match &lane.content {
            LaneContent::Resource(spans)
            | LaneContent::Strip(spans)
            | LaneContent::Worker(spans) => spans.style.len(),
            LaneContent::Level { value, .. } => value.len(),
            LaneContent::Passes => 0,
        });
        counts.sum()
    }
}

/// The activators that stand for simulated buses, and that have no action to show.
fn idle_buses(trace: &Trace) -> BTreeSet<usize> {
    let frames = trace
        .network
        .frames
        .iter()
        .map(|frame| &trace.units[frame.unit.index()]);
    let mut idle = BTreeSet::from_iter(frames.map(|unit| unit.activator.index()));
    for act in &trace.actions {
        idle.remove(&act.timing.activator.index());
    }
    idle
}

fn core_spans(trace: &Trace, styles: &mut SpanStyles) -> Vec<LaneSpans> {
    let cores = trace.nodes.iter().flat_map(|node| node.cores.clone());
    let mut cores = Vec::from_iter(cores.map(|_| LaneSpans::default()));
    for slice in &trace.slices {
        let style = styles.of_state(slice.activity.thread_state(), true);
        cores[slice.core as usize].push(slice.from..slice.to, style);
    }
    cores
}

/// The spans of each activator. This gives up as soon as there are too many, which could fill the
/// memory.
fn worker_spans(trace: &Trace, styles: &mut SpanStyles) -> Result<Vec<LaneSpans>> {
    let (busy, mut count) = (BusyIntervals::new(trace)?, trace.slices.len());
    let of_one = |activator| {
        let mut spans = LaneSpans::default();
        for interval in busy.intervals(activator) {
            let style = styles.of_state(interval.state, interval.has_core);
            spans.push(interval.span, style);
        }
        count += spans.style.len();
        check("spans to draw", count, MAX_SPANS).map(|()| spans)
    };
    (0..trace.activators.len()).map(of_one).collect()
}
