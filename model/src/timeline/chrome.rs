//! A trace in the JSON of Chrome's Trace Event Format, which Perfetto reads.
//!
//! Each node is two processes: one with a thread for each core, and one with a thread for each
//! activator. Slices on a thread must nest, so what can overlap (waits, chains) is asynchronous.

use std::io::{self, Write};
use std::ops::Range;

use probeless_report::explain::ThreadState;
use probeless_report::trace::{
    ActionOutcome, ActionRecord, ActionTiming, CoreActivity, CriticalPath, JobOutcome,
    LockActivity, Trace, TraceFile, UnitId, UnitJob, ns,
};
use probeless_types::formats::Keyword;
use probeless_types::time::Nanos;
use probeless_types::{Result, Time};
use serde_json::{Value, json};

use super::depths::depths;
use super::jobs::{JobIndex, missed_at};
use crate::trace::{ThreadStates, notices};

/// A trace that is ready to be written.
pub struct ChromeTrace<'a> {
    file: &'a TraceFile,
    states: ThreadStates<'a>,
}

/// A thread of the viewer, and its process. Ids start at 1, since a viewer takes 0 for the idle
/// task. No two threads share one.
#[derive(Clone, Copy)]
struct ChromeThread {
    pid: usize,
    tid: usize,
}

/// The task, frame or chain that a job or a pass belongs to.
struct EventSubject<'a> {
    name: &'a str,
    deadline: Option<Nanos>,
    category: &'static str,
    on: ChromeThread,
}

struct ChromeWriter<'a> {
    out: &'a mut dyn Write,
    trace: &'a Trace,
    separator: &'static str,
}

impl<'a> ChromeTrace<'a> {
    /// Prepares `file`, or refuses one that would take too long.
    pub fn new(file: &'a TraceFile) -> Result<ChromeTrace<'a>> {
        let timings = file.trace.actions.iter().map(|act| act.timing);
        let lasting = timings.filter(|timing| timing.start < timing.end);
        let windows = lasting.map(|timing| (timing.activator, timing.start..timing.end));
        let states = ThreadStates::new(&file.trace, windows)?;
        Ok(ChromeTrace { file, states })
    }

    /// Writes the file.
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let TraceFile { header, trace, .. } = self.file;
        let about = json!({
            "executor": header.executor.to_string(),
            "seed": header.seed.to_string(),
            "fingerprint": header.fingerprint.to_string(),
            "notices": notices(self.file),
        });
        write!(
            out,
            r#"{{"displayTimeUnit":"ns","otherData":{about},"traceEvents":["#
        )?;
        let separator = "\n";
        let mut writer = ChromeWriter {
            out,
            trace,
            separator,
        };
        writer.names()?;
        writer.cores()?;
        let jobs = JobIndex::new(trace);
        for (number, act) in trace.actions.iter().enumerate() {
            writer.action(number, act, jobs.of_actions[number], &self.states)?;
        }
        for (one, number) in jobs.others.into_iter().zip(trace.actions.len()..) {
            writer.job(number, one)?;
        }
        writer.chains()?;
        writer.network()?;
        writer.locks()?;
        writer.queues()?;
        out.write_all(b"\n]}\n")
    }
}

/// Converts a span to the unit of the format. The format counts in microseconds, and allows
/// fractions. Perfetto multiplies by 1000 and rounds down, so a number that is a hair too small
/// would lose a nanosecond, and slices would not nest.
fn micros(span: Nanos) -> f64 {
    let nanos = span.0 as f64;
    match nanos / 1e3 * 1e3 < nanos {
        true => (nanos + 0.25) / 1e3,
        false => nanos / 1e3,
    }
}

impl ChromeWriter<'_> {
    fn core(&self, core: usize) -> ChromeThread {
        ChromeThread {
            pid: 1 + 2 * self.trace.node_of(core),
            tid: self.chain_thread().tid + 1 + core,
        }
    }

    fn activator(&self, index: usize) -> ChromeThread {
        let cores = self.trace.cores();
        ChromeThread {
            pid: self.core(self.trace.activators[index].cores.start).pid + 1,
            tid: self.core(cores).tid + index,
        }
    }

    fn chain_thread(&self) -> ChromeThread {
        let pid = 1 + 2 * self.trace.nodes.len();
        ChromeThread { pid, tid: pid }
    }

    fn event(&mut self, on: ChromeThread, at: Time, mut event: Value) -> io::Result<()> {
        (event["pid"], event["tid"]) = (on.pid.into(), on.tid.into());
        event["ts"] = micros(Nanos::until(at)).into();
        let separator = std::mem::replace(&mut self.separator, ",\n");
        write!(self.out, "{separator}{event}")
    }

    fn slice(&mut self, on: ChromeThread, span: Range<Time>, mut event: Value) -> io::Result<()> {
        event["ph"] = "X".into();
        event["dur"] = micros(Nanos::between(span.start, span.end)).into();
        self.event(on, span.start, event)
    }

    fn overlapping(
        &mut self,
        on: ChromeThread,
        span: Range<Time>,
        mut event: Value,
    ) -> io::Result<()> {
        event["ph"] = "b".into();
        self.event(on, span.start, event.clone())?;
        event["ph"] = "e".into();
        self.event(on, span.end, event)
    }

    fn describe(&mut self, on: ChromeThread, what: &str, args: Value) -> io::Result<()> {
        self.event(
            on,
            Time::ZERO,
            json!({ "ph": "M", "name": what, "args": args }),
        )
    }

    fn names(&mut self) -> io::Result<()> {
        let named = |name: &str| json!({ "name": name.trim_start() });
        for node in self.trace.nodes.iter().filter(|n| !n.cores.is_empty()) {
            let ChromeThread { pid, tid } = self.core(node.cores.start);
            for (pid, what) in [(pid, "cores"), (pid + 1, "activators")] {
                let name = named(&format!("{} {what}", node.name));
                self.describe(ChromeThread { pid, tid: pid }, "process_name", name)?;
            }
            for number in 0..node.cores.len() {
                let (tid, name) = (tid + number, named(&format!("core {number}")));
                self.describe(ChromeThread { pid, tid }, "thread_name", name)?;
            }
        }
        for (index, lane) in self.trace.activators.iter().enumerate() {
            let (on, rank) = (self.activator(index), u16::MAX - lane.priority);
            self.describe(on, "thread_name", json!({ "name": lane.name }))?;
            self.describe(on, "thread_sort_index", json!({ "sort_index": rank }))?;
        }
        match self.trace.chains.is_empty() {
            true => Ok(()),
            false => self.describe(self.chain_thread(), "process_name", named("chains")),
        }
    }

    fn cores(&mut self) -> io::Result<()> {
        for slice in &self.trace.slices {
            let (name, category) = match slice.activity {
                CoreActivity::Work(unit) => (&*self.trace.units[unit.index()].name, "work"),
                CoreActivity::Interrupt(id) => {
                    (&*self.trace.interrupts[id.0 as usize], "interrupt")
                }
                CoreActivity::Paused => ("paused", "fault"),
                _ => ("overhead", "overhead"),
            };
            let event = json!({ "name": name, "cat": category });
            self.slice(self.core(slice.core as usize), slice.from..slice.to, event)?;
        }
        Ok(())
    }

    /// Writes one action. `job` is the outcome of the job that is just this action, if there is
    /// one.
    fn action(
        &mut self,
        number: usize,
        act: &ActionRecord,
        job: Option<JobOutcome>,
        states: &ThreadStates,
    ) -> io::Result<()> {
        let (timing, unit) = (act.timing, &self.trace.units[act.timing.unit.index()]);
        let on = self.activator(timing.activator.index());
        if timing.since < timing.start {
            let (name, id) = (format!("{} waiting", unit.name), local_id(number));
            let event = json!({ "name": name, "cat": "waiting", "id2": id });
            self.overlapping(on, timing.since..timing.start, event)?;
        }
        if timing.start < timing.end || act.outcome == ActionOutcome::Finished {
            let args = response(
                timing.since..timing.end,
                act.outcome == ActionOutcome::Finished,
            );
            let event = json!({ "name": unit.name, "cat": "action", "args": args });
            self.slice(on, timing.start..timing.end, event)?;
            self.interruptions(on, timing, states)?;
            if let Some(cause) = act.cause {
                self.flow(number, self.trace.actions[cause].timing, timing)?;
            }
        }
        match job {
            None => Ok(()),
            Some(JobOutcome::Finished) => {
                let due = missed_at(
                    unit.deadline,
                    timing.nominal,
                    timing.end,
                    JobOutcome::Finished,
                );
                self.miss(on, &unit.name, due)
            }
            Some(outcome) => {
                let subject = EventSubject {
                    name: &unit.name,
                    deadline: unit.deadline,
                    category: "job",
                    on,
                };
                self.route(&subject, number, &CriticalPath::of(timing), outcome)
            }
        }
    }

    fn job(&mut self, number: usize, UnitJob { unit, job }: &UnitJob) -> io::Result<()> {
        let unit = &self.trace.units[unit.index()];
        let on = self.activator(unit.activator.index());
        let subject = EventSubject {
            name: &unit.name,
            deadline: unit.deadline,
            category: "job",
            on,
        };
        self.route(&subject, number, &job.route, job.outcome)
    }

    /// Writes a job or a pass as an asynchronous slice, with its miss if it is one.
    fn route(
        &mut self,
        subject: &EventSubject,
        number: usize,
        route: &CriticalPath,
        outcome: JobOutcome,
    ) -> io::Result<()> {
        let &EventSubject {
            name,
            deadline,
            category,
            on,
        } = subject;
        let mut args = response(route.window(), outcome == JobOutcome::Finished);
        args["outcome"] = outcome.word().into();
        let event = json!({ "name": name, "cat": category, "id2": local_id(number), "args": args });
        self.overlapping(on, route.window(), event)?;
        let due = missed_at(deadline, route.nominal, route.window().end, outcome);
        self.miss(on, name, due)
    }

    /// Writes slices within an action's, for when another had its core.
    fn interruptions(
        &mut self,
        on: ChromeThread,
        timing: ActionTiming,
        states: &ThreadStates,
    ) -> io::Result<()> {
        if timing.start >= timing.end {
            return Ok(());
        }
        for interval in states.intervals(timing.activator, timing.start..timing.end) {
            if !interval.has_core && interval.state != ThreadState::Overhead {
                let name = self.trace.cause(interval.state, true).0.to_string();
                self.slice(
                    on,
                    interval.span,
                    json!({ "name": name, "cat": "preempted" }),
                )?;
            }
        }
        Ok(())
    }

    /// Writes an arrow from one action to another. Each end of a flow binds to the slice around it,
    /// so it lies just inside its action.
    fn flow(&mut self, id: usize, from: ActionTiming, to: ActionTiming) -> io::Result<()> {
        let inset = |timing: ActionTiming| {
            probeless_types::ns((ns(timing.end) - ns(timing.start) > 1).into())
        };
        let mut event = json!({ "ph": "s", "name": "input", "cat": "input", "id": id });
        let sender = self.activator(from.activator.index());
        self.event(sender, from.end - inset(from), event.clone())?;
        (event["ph"], event["bp"]) = ("f".into(), "e".into());
        self.event(
            self.activator(to.activator.index()),
            to.start + inset(to),
            event,
        )
    }

    fn miss(&mut self, on: ChromeThread, name: &str, due: Option<Time>) -> io::Result<()> {
        let Some(due) = due else { return Ok(()) };
        let name = format!("{name} missed its deadline");
        self.event(
            on,
            due,
            json!({ "ph": "i", "s": "p", "name": name, "cat": "miss" }),
        )
    }

    fn chains(&mut self) -> io::Result<()> {
        let (on, mut numbers) = (self.chain_thread(), 0..);
        for chain in &self.trace.chains {
            let subject = EventSubject {
                name: &chain.name,
                deadline: chain.deadline,
                category: "chain",
                on,
            };
            let passes = chain.passes().filter(|pass| pass.1 != JobOutcome::NotBegun);
            for ((route, outcome, _), number) in passes.zip(&mut numbers) {
                self.route(&subject, number, route, outcome)?;
            }
        }
        Ok(())
    }

    /// Writes the messages on links, the frames, the faults and the transfers of sockets, in one process.
    fn network(&mut self) -> io::Result<()> {
        let (network, mut numbers) = (&self.trace.network, 0..);
        let tid = self.core(self.trace.cores()).tid;
        let pid = tid + self.trace.activators.len();
        let on = ChromeThread { pid, tid: pid };
        let sockets = &self.trace.sockets;
        if !(network.transmissions.is_empty() && network.outages.is_empty() && sockets.is_empty()) {
            self.describe(on, "process_name", json!({ "name": "network" }))?;
        }
        for (frame, number) in network.frames.iter().zip(&mut numbers) {
            let (name, id) = (&self.trace.units[frame.unit.index()].name, local_id(number));
            let sent = frame
                .transmission()
                .map(|span| Nanos::between(span.start, span.end).0);
            let args =
                json!({ "bus": network.link_names[frame.link.index()], "transmission_ns": sent });
            let event = json!({ "name": name, "cat": "frame", "id2": id, "args": args });
            self.overlapping(on, frame.route.window(), event)?;
            // Any other frame is among the trace's jobs.
            if frame.outcome == ActionOutcome::Finished {
                let (deadline, route) =
                    (self.trace.units[frame.unit.index()].deadline, &frame.route);
                let due = missed_at(
                    deadline,
                    route.nominal,
                    route.window().end,
                    JobOutcome::Finished,
                );
                self.miss(on, name, due)?;
            }
        }
        let on_links = network
            .transmissions
            .iter()
            .filter(|one| one.link.index() < network.links());
        for (passage, number) in on_links.zip(&mut numbers) {
            let (name, id) = (&network.link_names[passage.link.index()], local_id(number));
            let args = json!({
                "bytes": passage.bytes,
                "queuing_ns": Nanos::between(passage.sent, passage.began).0,
                "fate": passage.outcome.word(),
            });
            let event = json!({ "name": name, "cat": "link", "id2": id, "args": args });
            self.overlapping(on, passage.sent..passage.end, event)?;
        }
        for socket in sockets {
            for (one, number) in socket.transfers.iter().zip(&mut numbers) {
                let (name, id) = (
                    format!("{} {}", socket.name, one.kind.word()),
                    local_id(number),
                );
                let args = json!({ "bytes": one.bytes });
                let event = json!({ "name": name, "cat": "socket", "id2": id, "args": args });
                self.overlapping(on, one.from..one.to, event)?;
            }
        }
        for (outage, number) in network.outages.iter().zip(numbers) {
            let (name, id) = (&network.faults[outage.fault], local_id(number));
            let event = json!({ "name": name, "cat": "fault", "id2": id });
            self.overlapping(on, outage.from..outage.to, event)?;
        }
        Ok(())
    }

    /// Writes each hold of a lock, each wait for one and each raised priority, beside its activator.
    fn locks(&mut self) -> io::Result<()> {
        let trace = self.trace;
        let of_user = |user: UnitId, verb, lock| {
            let (unit, lock) = (&trace.units[user.index()], trace.locks.name(lock));
            (unit.activator, format!("{} {verb} {lock}", unit.name))
        };
        for (number, span) in trace.locks.spans().iter().enumerate() {
            let (activator, name) = match span.activity {
                LockActivity::Hold(lock, user) => of_user(user.unit, "holds", lock),
                LockActivity::Wait(lock, user) => of_user(user.unit, "waits for", lock),
                LockActivity::Raise(activator, raise) => {
                    let name = &trace.activators[activator.index()].name;
                    (activator, format!("{name} at priority {}", raise.priority))
                }
                LockActivity::FailedTry(..) | LockActivity::Suspension(_) => continue,
            };
            let event = json!({ "name": name, "cat": "lock", "id2": local_id(number) });
            self.overlapping(self.activator(activator.index()), span.from..span.to, event)?;
        }
        Ok(())
    }

    fn queues(&mut self) -> io::Result<()> {
        for (index, steps) in depths(self.trace).into_iter().enumerate() {
            let (on, name) = (self.activator(index), &self.trace.activators[index].name);
            for (at, depth) in steps {
                let event = json!({ "ph": "C", "name": name, "args": { "queue": depth } });
                self.event(on, at, event)?;
            }
        }
        Ok(())
    }
}

/// Pairs the two ends of an asynchronous event, and keeps it in its process.
fn local_id(number: usize) -> Value {
    json!({ "local": format!("{number:#x}") })
}

fn response(window: Range<Time>, is_finished: bool) -> Value {
    let response = Nanos::between(window.start, window.end);
    json!({ "response_ns": response.0, "finished": is_finished })
}
