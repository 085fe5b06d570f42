//! The responses that can be selected on the page: each action, job, frame, pass and message on a
//! link.

use std::ops::Range;
use std::time::Duration;

use probeless_report::Stats;
use probeless_report::summary::TraceSummary;
use probeless_report::trace::{
    ActionOutcome, CriticalPath, DeliveryOutcome, JobOutcome, LinkTransmission, LossCause,
    PathSegment, Trace, UnitId,
};
use probeless_types::Time;
use probeless_types::time::Nanos;
use serde::Serialize;
use serde_json::{Value, json};

use super::columns::DeltaEncoded;
use super::lanes::TimelineLanes;
use super::styles::SpanStyles;
use crate::timeline::jobs::{JobIndex, missed_at};
use crate::trace::ThreadStates;

/// The responses of one name, which share a colour, a histogram and a row of the table.
#[derive(Serialize)]
pub(super) struct ResponseSeries {
    name: String,
    kind: &'static str,
    figures: Value,
}

/// The actors and tasks, the chains, and then the links that have lanes.
pub(super) fn series(summary: &TraceSummary, lanes: &TimelineLanes) -> Vec<ResponseSeries> {
    let mut units = Vec::from_iter(summary.units.iter().map(|unit| (unit, "action")));
    for &unit in lanes.frames.keys() {
        units[summary.place(unit)].1 = "frame";
    }
    let units = units.into_iter();
    let all = units.chain(summary.chains.iter().map(|chain| (chain, "chain")));
    let all = all.map(|(one, kind)| ResponseSeries {
        name: one.name.to_owned(),
        kind,
        figures: figures(one.response(), one.deadline(), one.missed()),
    });
    let links = summary.links.iter().zip(&lanes.links);
    let links = links.filter(|(_, lane)| lane.is_some());
    Vec::from_iter(all.chain(links.map(|(link, _)| ResponseSeries {
        name: link.name().to_owned(),
        kind: "link",
        figures: figures(link.delay(), None, 0),
    })))
}

fn figures(stats: &Stats, deadline: Option<Nanos>, missed: u64) -> Value {
    let ns = |span: Duration| Nanos::from(span).0;
    json!({
        "count": stats.count(),
        "min_ns": ns(stats.min()),
        "mean_ns": ns(stats.mean()),
        "p99_ns": ns(stats.percentile(99.0)),
        "max_ns": ns(stats.max()),
        "stddev_ns": ns(stats.deviation()),
        "deadline_ns": deadline.map(|deadline| deadline.0),
        "missed": missed,
    })
}

/// The responses as one column for each field, in the order of their ends.
#[derive(Default, Serialize)]
pub(super) struct ResponseColumns {
    series: Vec<usize>,
    lane: Vec<usize>,
    end: DeltaEncoded,
    /// The time from the start to the end. `wait` goes back to the release, and `jitter` to the
    /// nominal time.
    run: Vec<u64>,
    wait: Vec<u64>,
    jitter: Vec<u64>,
    /// A place in the script's `FATES`.
    fate: Vec<u8>,
    /// The distance back to each response's cause, or 0 if it has none.
    cause: Vec<i64>,
    /// The indices of the responses that missed their deadlines.
    missed: Vec<usize>,
    /// The indices of the responses that have several parts, with the parts.
    routes: Vec<(usize, Vec<ResponseSegment>)>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum ResponseSegment {
    /// An action's lane, how long it waited to start, and how long it then took.
    Action(usize, u64, u64),
    /// A wait's style, and its length.
    Wait(usize, u64),
}

/// The outcome of a response. The order is that of the script's `FATES`.
#[derive(Clone, Copy)]
enum ResponseOutcome {
    Finished,
    Unfinished,
    Aborted,
    MailboxFull,
    LostOnLink,
    BufferFull,
    CutOff,
    NoReceiver,
    GivenUp,
    Displaced,
    Filtered,
    Stuck,
    /// An action that is only a part of a job.
    Step,
}

impl From<JobOutcome> for ResponseOutcome {
    fn from(outcome: JobOutcome) -> ResponseOutcome {
        match outcome {
            JobOutcome::Finished => ResponseOutcome::Finished,
            JobOutcome::Displaced => ResponseOutcome::Displaced,
            JobOutcome::Aborted => ResponseOutcome::Aborted,
            JobOutcome::Filtered => ResponseOutcome::Filtered,
            JobOutcome::Unfinished | JobOutcome::NotBegun => ResponseOutcome::Unfinished,
            JobOutcome::Stuck => ResponseOutcome::Stuck,
            JobOutcome::Lost(LossCause::Mailbox) => ResponseOutcome::MailboxFull,
            JobOutcome::Lost(
                LossCause::Channel | LossCause::Controller | LossCause::SocketBuffer,
            ) => ResponseOutcome::BufferFull,
            JobOutcome::Lost(LossCause::NoReceiver) => ResponseOutcome::NoReceiver,
            JobOutcome::Lost(LossCause::Link | LossCause::Connection) => {
                ResponseOutcome::LostOnLink
            }
            JobOutcome::Lost(LossCause::Crash) => ResponseOutcome::CutOff,
            JobOutcome::Lost(LossCause::Program) => ResponseOutcome::GivenUp,
        }
    }
}

enum ResponseSource<'a> {
    /// An action's index, and the outcome of the job that is just this action, if there is one.
    Action(usize, Option<JobOutcome>),
    Job(UnitId, &'a CriticalPath, JobOutcome),
    Pass(usize, &'a CriticalPath, JobOutcome),
    Message(&'a LinkTransmission),
}

impl ResponseColumns {
    pub(super) fn new(
        trace: &Trace,
        summary: &TraceSummary,
        lanes: &TimelineLanes,
        states: &ThreadStates,
        styles: &mut SpanStyles,
    ) -> Self {
        let sources = sources(trace);
        let mut places = vec![0; trace.actions.len()];
        for (place, source) in (0..).zip(&sources) {
            if let ResponseSource::Action(index, _) = *source {
                places[index] = place;
            }
        }
        let mut all = ResponseColumns::default();
        for source in sources {
            let (series, lane, cause) = match source {
                ResponseSource::Action(index, outcome) => {
                    let (act, leg) = (trace.actions[index], trace.actions[index].timing);
                    let (series, times) = (
                        summary.place(leg.unit),
                        [leg.nominal, leg.since, leg.start, leg.end],
                    );
                    match outcome {
                        Some(outcome) => {
                            all.add_job(times, outcome, summary.units[series].deadline())
                        }
                        None => all.add(times, ResponseOutcome::Step),
                    }
                    let cause = act.cause.map_or(0, |cause| places[index] - places[cause]);
                    (series, lanes.activators[leg.activator.index()], cause)
                }
                ResponseSource::Job(unit, route, outcome) => {
                    let series = summary.place(unit);
                    all.add_parts(parts(trace, route, lanes, states, styles));
                    all.add_job(times(route), outcome, summary.units[series].deadline());
                    let own = &lanes.activators[trace.units[unit.index()].activator.index()];
                    (series, *lanes.frames.get(&unit).unwrap_or(own), 0)
                }
                ResponseSource::Pass(chain, route, outcome) => {
                    all.add_parts(parts(trace, route, lanes, states, styles));
                    all.add_job(times(route), outcome, summary.chains[chain].deadline());
                    (summary.units.len() + chain, lanes.chains[chain], 0)
                }
                ResponseSource::Message(one) => {
                    let route = one.route(&trace.network.link_names[one.link.index()]);
                    all.add_parts(parts(trace, &route, lanes, states, styles));
                    all.add([one.sent, one.sent, one.sent, one.end], ending(one.outcome));
                    let (lane, series) =
                        lanes.links[one.link.index()].expect("its link had a message");
                    (series, lane, 0)
                }
            };
            all.series.push(series);
            all.lane.push(lane);
            all.cause.push(cause);
        }
        all
    }

    /// Gives the next response these parts.
    fn add_parts(&mut self, parts: Vec<ResponseSegment>) {
        self.routes.push((self.fate.len(), parts));
    }

    fn add_job(&mut self, times: [Time; 4], outcome: JobOutcome, deadline: Option<Nanos>) {
        let [nominal, .., end] = times;
        if missed_at(deadline, nominal, end, outcome).is_some() {
            self.missed.push(self.fate.len());
        }
        self.add(times, outcome.into());
    }

    fn add(&mut self, [nominal, since, start, end]: [Time; 4], ending: ResponseOutcome) {
        self.end.push(end);
        self.run.push(Nanos::between(start, end).0);
        self.wait.push(Nanos::between(since, start).0);
        self.jitter.push(Nanos::between(nominal, since).0);
        self.fate.push(ending as u8);
    }
}

fn times(route: &CriticalPath) -> [Time; 4] {
    [route.nominal, route.since, route.since, route.window().end]
}

fn ending(landing: DeliveryOutcome) -> ResponseOutcome {
    match landing {
        DeliveryOutcome::Arrived => ResponseOutcome::Finished,
        DeliveryOutcome::Overtaken => ResponseOutcome::Unfinished,
        DeliveryOutcome::Lost => ResponseOutcome::LostOnLink,
        DeliveryOutcome::Overflowed => ResponseOutcome::BufferFull,
        DeliveryOutcome::CutOff => ResponseOutcome::CutOff,
    }
}

fn sources(trace: &Trace) -> Vec<ResponseSource<'_>> {
    let JobIndex { of_actions, others } = JobIndex::new(trace);
    let actions = of_actions.into_iter().enumerate();
    let mut sources =
        Vec::from_iter(actions.map(|(index, job)| ResponseSource::Action(index, job)));
    let others = others.into_iter();
    sources
        .extend(others.map(|one| ResponseSource::Job(one.unit, &one.job.route, one.job.outcome)));
    for (index, chain) in trace.chains.iter().enumerate() {
        let passes = chain.passes().filter(|pass| pass.1 != JobOutcome::NotBegun);
        sources
            .extend(passes.map(|(route, outcome, _)| ResponseSource::Pass(index, route, outcome)));
    }
    let network = &trace.network;
    let on_links = (network.transmissions.iter()).filter(|one| one.link.index() < network.links());
    sources.extend(on_links.map(ResponseSource::Message));
    // Any other frame is among the trace's jobs.
    let sent = (network.frames.iter()).filter(|one| one.outcome == ActionOutcome::Finished);
    sources.extend(sent.map(|one| ResponseSource::Job(one.unit, &one.route, JobOutcome::Finished)));
    sources.sort_by_key(|source| match source {
        ResponseSource::Action(index, _) => trace.actions[*index].timing.end,
        ResponseSource::Job(_, route, _) | ResponseSource::Pass(_, route, _) => route.window().end,
        ResponseSource::Message(passage) => passage.end,
    });
    sources
}

fn parts(
    trace: &Trace,
    route: &CriticalPath,
    lanes: &TimelineLanes,
    states: &ThreadStates,
    styles: &mut SpanStyles,
) -> Vec<ResponseSegment> {
    let (mut parts, length) = (Vec::new(), |span: Range<Time>| {
        Nanos::between(span.start, span.end).0
    });
    for (place, (span, segment)) in route.spans().enumerate() {
        let mut wait = |cause, span| ResponseSegment::Wait(styles.of_wait(&cause), length(span));
        if let PathSegment::Action(leg) = segment {
            let (lane, start) = (
                lanes.activators[leg.activator.index()],
                leg.start.clamp(span.start, span.end),
            );
            parts.push(ResponseSegment::Action(
                lane,
                length(span.start..start),
                length(start..span.end),
            ));
        } else if let Some(lock) = trace.lock_wait_at(route, place) {
            let causes = trace.lock_wait_parts(lock, span, |on, span| states.in_order(on, span));
            parts.extend(causes.into_iter().map(|part| wait(part.cause, part.span)));
        } else {
            parts.extend(trace.wait_of(segment).map(|cause| wait(cause, span)));
        }
    }
    parts
}
