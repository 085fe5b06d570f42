//! Writes the declarations, then the events in order of time, so that any prefix is a shorter run.

use std::fmt::{self, Formatter};

use probeless_types::formats::{Keyword, TRACE};
use probeless_types::time::{Nanos, Time};

use super::bus::write_bus;
use super::fields::{Optional, Quoted};
use super::header::{TraceFile, TraceHeader, VERSION};
use super::locks::{write_lock, write_lock_activity};
use super::sockets::write_socket;
use crate::trace::{
    ActionOutcome, ActionRecord, ActionTiming, Cause, CoreActivity, CoreSlice, CriticalPath,
    ExecutorKind, JobOutcome, LinkTransmission, Measure, Outage, PathSegment, StoppedPass,
    Tolerance, Trace, UnitJob, VerdictTerms,
};

/// A trace file that borrows its parts.
pub(super) struct TraceText<'a>(pub(super) &'a TraceHeader, pub(super) &'a Trace);

impl fmt::Display for TraceFile {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        TraceText(&self.header, &self.trace).fmt(f)
    }
}

/// A record with a time. Those of one instant are written in this order: what ends comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum TimedRecord {
    Action(usize),
    Message(usize),
    Transfer(usize, usize),
    Frame(usize),
    Job(usize),
    Route(usize, usize),
    Stopped(usize, usize),
    Outage(usize),
    Lock(usize),
    Slice(usize),
}

impl fmt::Display for TraceText<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let TraceText(header, trace) = *self;
        writeln!(f, "{TRACE} {VERSION}")?;
        write_header(f, header, trace.end)?;
        write_declarations(f, trace)?;
        let events = events(trace);
        // In the file, an action's number is its place among the lines.
        let mut numbers = vec![0; trace.actions.len()];
        let places = events.iter().filter_map(|(_, event)| match event {
            TimedRecord::Action(place) => Some(*place),
            _ => None,
        });
        places.zip(0..).for_each(|(place, n)| numbers[place] = n);
        for (_, event) in events {
            write_event(f, event, trace, &numbers)?;
        }
        writeln!(f, "end")
    }
}

/// Writes one record. `numbers` has each action's number in the file.
fn write_event(
    f: &mut Formatter<'_>,
    event: TimedRecord,
    trace: &Trace,
    numbers: &[usize],
) -> fmt::Result {
    let network = &trace.network;
    match event {
        TimedRecord::Action(place) => {
            write_action(f, &trace.actions[place], numbers)?;
            write_reads(f, trace, place, numbers)
        }
        TimedRecord::Job(place) => {
            let UnitJob { unit, job } = &trace.jobs[place];
            let header = format_args!("job {} {}", unit.0, job.count);
            write_route(f, header, job.outcome.word(), &job.route, trace)
        }
        TimedRecord::Route(chain, place) => {
            let (route, outcome) = (&trace.chains[chain].routes[place], JobOutcome::Finished);
            let header = format_args!("route {chain}");
            write_route(f, header, outcome.word(), route, trace)
        }
        TimedRecord::Stopped(chain, place) => {
            let StoppedPass { member, job } = &trace.chains[chain].stopped[place];
            let header = format_args!("pass {chain} {member} {}", job.count);
            write_route(f, header, job.outcome.word(), &job.route, trace)
        }
        TimedRecord::Message(place) => write_message(f, &network.transmissions[place]),
        TimedRecord::Transfer(socket, place) => {
            let one = trace.sockets[socket].transfers[place];
            let (kind, from, to) = (one.kind.word(), ns(one.from), ns(one.to));
            writeln!(f, "transfer {socket} {kind} {} {from} {to}", one.bytes)
        }
        TimedRecord::Frame(place) => {
            let one = &network.frames[place];
            let (bus, unit) = (one.link.index() - network.links(), one.unit.0);
            let cause = Optional(one.cause.map(|cause| numbers[cause]));
            let header = format_args!("frame {bus} {unit} {cause}");
            write_route(f, header, one.outcome.word(), &one.route, trace)
        }
        TimedRecord::Outage(place) => {
            let Outage { fault, from, to } = network.outages[place];
            writeln!(f, "outage {fault} {} {}", ns(from), ns(to))
        }
        TimedRecord::Lock(place) => {
            let span = trace.locks.spans()[place];
            write_lock_activity(f, [span.from, span.to].map(ns), span.activity)
        }
        TimedRecord::Slice(place) => write_slice(f, &trace.slices[place], trace),
    }
}

fn events(trace: &Trace) -> Vec<(Time, TimedRecord)> {
    let actions = trace.actions.iter().zip(0..);
    let mut events =
        Vec::from_iter(actions.map(|(action, at)| (action.timing.end, TimedRecord::Action(at))));
    let slices = trace.slices.iter().zip(0..);
    events.extend(slices.map(|(slice, at)| (slice.from, TimedRecord::Slice(at))));
    for (chain, number) in trace.chains.iter().zip(0..) {
        let routes = chain.routes.iter().zip(0..);
        events
            .extend(routes.map(|(route, at)| (route.window().end, TimedRecord::Route(number, at))));
        let stopped = chain.stopped.iter().map(|pass| &pass.job.route).zip(0..);
        events.extend(
            stopped.map(|(route, at)| (route.window().end, TimedRecord::Stopped(number, at))),
        );
    }
    let jobs = trace.jobs.iter().zip(0..);
    events.extend(jobs.map(|(one, at)| (one.job.route.window().end, TimedRecord::Job(at))));
    let transmissions = trace.network.transmissions.iter().zip(0..);
    events.extend(transmissions.map(|(message, at)| (message.end, TimedRecord::Message(at))));
    for (socket, number) in trace.sockets.iter().zip(0..) {
        let transfers = socket.transfers.iter().zip(0..);
        events.extend(transfers.map(|(one, at)| (one.to, TimedRecord::Transfer(number, at))));
    }
    let frames = trace.network.frames.iter().zip(0..);
    events.extend(frames.map(|(one, at)| (one.route.window().end, TimedRecord::Frame(at))));
    let outages = trace.network.outages.iter().zip(0..);
    events.extend(outages.map(|(outage, at)| (outage.from, TimedRecord::Outage(at))));
    let spans = trace.locks.spans().iter().zip(0..);
    events.extend(spans.map(|(span, at)| (span.from, TimedRecord::Lock(at))));
    events.sort();
    events
}

/// A time as files give it.
pub fn ns(time: Time) -> u64 {
    Nanos::until(time).0
}

fn write_header(f: &mut Formatter<'_>, header: &TraceHeader, end: Time) -> fmt::Result {
    write!(f, "run {} {} {} ", ns(end), header.seed, header.fingerprint)?;
    match &header.executor {
        ExecutorKind::Simulated { platform } => writeln!(f, "simulated {}", Quoted(platform)),
        ExecutorKind::Real {
            priorities_enforced: true,
        } => writeln!(f, "real enforced"),
        ExecutorKind::Real { .. } => writeln!(f, "real unenforced"),
    }?;
    for text in header.error.iter() {
        writeln!(f, "error {}", Quoted(text))?;
    }
    for text in &header.warnings {
        writeln!(f, "warning {}", Quoted(text))?;
    }
    for text in &header.doubts {
        writeln!(f, "doubt {}", Quoted(text))?;
    }
    Ok(())
}

fn write_declarations(f: &mut Formatter<'_>, trace: &Trace) -> fmt::Result {
    let deadline = |deadline: Option<Nanos>| Optional(deadline.map(|deadline| deadline.0));
    for node in &trace.nodes {
        writeln!(f, "node {} {}", Quoted(&node.name), node.cores.len())?;
    }
    for thread in &trace.activators {
        let (name, priority) = (Quoted(&thread.name), thread.priority);
        let mode = match thread.preemptive {
            true => "preemptive",
            false => "cooperative",
        };
        let (first, count) = (thread.cores.start, thread.cores.len());
        writeln!(f, "activator {name} {priority} {mode} {first} {count}")?;
    }
    for unit in &trace.units {
        let (name, activator) = (Quoted(&unit.name), unit.activator.index());
        writeln!(f, "unit {name} {activator} {}", deadline(unit.deadline))?;
        write_terms(f, &unit.terms)?;
    }
    for chain in &trace.chains {
        let name = Quoted(&chain.name);
        writeln!(f, "chain {name} {}", deadline(chain.deadline))?;
        write_terms(f, &chain.terms)?;
        if chain.measure != Measure::Response {
            let (measure, part_of) = (chain.measure.word(), Optional(chain.part_of));
            writeln!(f, "measures {measure} {part_of}")?;
        }
        for member in &chain.members {
            writeln!(f, "member {}", Quoted(member))?;
        }
    }
    for name in &trace.interrupts {
        writeln!(f, "interrupt {}", Quoted(name))?;
    }
    for name in &trace.semaphores {
        writeln!(f, "semaphore {}", Quoted(name))?;
    }
    for name in &trace.watches {
        writeln!(f, "watch {}", Quoted(name))?;
    }
    for lock in &trace.locks.locks {
        write_lock(f, lock)?;
    }
    for socket in &trace.sockets {
        write_socket(f, socket)?;
    }
    let (links, buses) = trace.network.link_names.split_at(trace.network.links());
    for name in links {
        writeln!(f, "link {}", Quoted(name))?;
    }
    for (name, bus) in buses.iter().zip(&trace.network.buses) {
        write_bus(f, name, bus)?;
    }
    for name in &trace.network.faults {
        writeln!(f, "fault {}", Quoted(name))?;
    }
    Ok(())
}

/// Writes the records that belong to the unit or chain just before them.
fn write_terms(f: &mut Formatter<'_>, terms: &VerdictTerms) -> fmt::Result {
    if let Some(Tolerance { misses, of }) = terms.tolerance {
        writeln!(f, "tolerate {misses} {of}")?;
    }
    (terms.unmeasured.iter()).try_for_each(|reason| writeln!(f, "unmeasured {}", Quoted(reason)))
}

fn write_message(f: &mut Formatter<'_>, message: &LinkTransmission) -> fmt::Result {
    write!(f, "message {} {}", message.link.index(), message.bytes)?;
    for time in [message.sent, message.began, message.left, message.end] {
        write!(f, " {}", ns(time))?;
    }
    let kind = if message.is_copy { "copy" } else { "original" };
    writeln!(f, " {} {kind}", message.outcome.word())
}

fn write_slice(f: &mut Formatter<'_>, slice: &CoreSlice, trace: &Trace) -> fmt::Result {
    let (core, from, to) = (slice.core, ns(slice.from), ns(slice.to));
    let activator = Optional(Some(slice.activator.index()).filter(|&a| a < trace.activators.len()));
    match slice.activity {
        CoreActivity::Work(unit) => writeln!(f, "work {core} {from} {to} {}", unit.0),
        CoreActivity::Overhead => writeln!(f, "overhead {core} {from} {to} {activator}"),
        CoreActivity::Interrupt(id) => {
            writeln!(f, "interrupted {core} {from} {to} {activator} {}", id.0)
        }
        CoreActivity::Paused => writeln!(f, "paused {core} {from} {to}"),
        // A run that is traced forgets nothing.
        CoreActivity::Forgotten => Ok(()),
    }
}

fn write_timing(f: &mut Formatter<'_>, kind: &str, timing: &ActionTiming) -> fmt::Result {
    // A real thread may take an input just as another ends the run at an earlier time.
    let since = timing.since.min(timing.start);
    let [nominal, since, start, end] =
        [timing.nominal.min(since), since, timing.start, timing.end].map(ns);
    write!(
        f,
        "{kind} {} {nominal} {since} {start} {end}",
        timing.unit.0
    )
}

fn write_action(f: &mut Formatter<'_>, action: &ActionRecord, numbers: &[usize]) -> fmt::Result {
    let is_step = action.outcome == ActionOutcome::Finished && !action.is_whole_job;
    write_timing(f, if is_step { "step" } else { "action" }, &action.timing)?;
    let outcome = action.outcome.word();
    let cause = Optional(action.cause.map(|cause| numbers[cause]));
    let work = Optional(action.work.map(|work| work.0));
    writeln!(f, " {outcome} {cause} {work}")
}

/// Writes the reads of the action at `place`.
fn write_reads(
    f: &mut Formatter<'_>,
    trace: &Trace,
    place: usize,
    numbers: &[usize],
) -> fmt::Result {
    let reads = &trace.reads[trace.reads.partition_point(|read| read.action < place)..];
    for read in reads.iter().take_while(|read| read.action == place) {
        let writer = Optional(read.writer.map(|writer| numbers[writer]));
        writeln!(f, "read {} {writer}", read.watch)?;
    }
    Ok(())
}

fn write_route(
    f: &mut Formatter<'_>,
    header: fmt::Arguments<'_>,
    outcome: &str,
    route: &CriticalPath,
    trace: &Trace,
) -> fmt::Result {
    let clamp = |time: Time| time.min(trace.end);
    let [nominal, since] = [route.nominal, route.since].map(clamp).map(ns);
    write!(f, "{header} {nominal} {since} {outcome}")?;
    for segment in &route.segments {
        f.write_str(" ")?;
        match (segment, trace.wait_of(segment)) {
            (&PathSegment::Action(timing), _) => {
                let [start, end] = [timing.start, timing.end].map(clamp);
                write_timing(
                    f,
                    "action",
                    &ActionTiming {
                        start,
                        end,
                        ..timing
                    },
                )
            }
            (&PathSegment::Await(awaited, end), _)
                if let Some(lock) = trace.locks.lock_of(awaited) =>
            {
                write!(f, "lock {} {}", ns(clamp(end)), lock.0)
            }
            (_, cause) => {
                let (word, text) = cause.as_ref().map_or(("wait", None), wait);
                let end = ns(clamp(segment.end()));
                write!(f, "{word} {end} {}", Optional(text.map(Quoted)))
            }
        }?;
    }
    writeln!(f)
}

/// The word that a file has for a wait, and its text.
fn wait(cause: &Cause) -> (&'static str, Option<&str>) {
    let (word, text) = match cause {
        Cause::WaitingFor(what) => ("wait", what),
        Cause::QueuedFor(link) => ("queued", link),
        Cause::InTransit(link) => ("transit", link),
        Cause::QueuedBehind(frame) => ("behind", frame),
        Cause::BlockedBy(frame) => ("blocked", frame),
        Cause::LostArbitrationTo(frame) => ("outbid", frame),
        Cause::Inversion(frame) => ("inversion", frame),
        Cause::FrameError(frame) => ("corrupted", frame),
        _ => return ("wait", None),
    };
    (word, Some(text))
}
