//! The header and the footer of a recording, which describe its run as a whole.

use std::ops::Range;

use probeless_report::usage::CoreCounters;

use super::wire::{ByteReader, ByteWriter};
use crate::error::{Error, ErrorKind, error};
use crate::formats::MAX_TOTAL_CORES;
use crate::ids::{MessageStamp, UniqueId, UnitRef};
use crate::metrics::BlockedTasks;
use crate::time::Time;

/// The errors that a real run can end with, in the order of their numbers.
const KINDS: [ErrorKind; 6] = [
    ErrorKind::Os,
    ErrorKind::Description,
    ErrorKind::File,
    ErrorKind::Panic,
    ErrorKind::QueueFull,
    ErrorKind::Deadlock,
];

/// The facts that are known before a run.
#[derive(Debug)]
pub struct RecordingHeader {
    pub(crate) seed: u64,
    /// Whether each action's CPU time was measured, and not estimated.
    pub(crate) has_costs: bool,
    pub(crate) priorities_enforced: bool,
    pub(crate) activators: usize,
    /// The cores of each node.
    pub(crate) nodes: Vec<Range<usize>>,
    /// The system's parts in words, to tell it from another.
    pub(crate) parts: Vec<String>,
}

impl RecordingHeader {
    pub(crate) fn cores(&self) -> usize {
        self.nodes.last().map_or(0, |cores| cores.end)
    }

    pub(super) fn put(&self, out: &mut Vec<u8>) {
        out.number(self.seed);
        out.extend([self.has_costs, self.priorities_enforced].map(u8::from));
        out.number(self.activators as u64);
        out.list(&self.nodes, |out, cores| out.number(cores.len() as u64));
        out.list(&self.parts, |out, part| out.text(part));
    }

    pub(super) fn get(from: &mut ByteReader) -> Option<RecordingHeader> {
        let mut first = 0usize;
        let cores = |from: &mut ByteReader| {
            let cores = first..first.checked_add(from.number()?)?;
            first = cores.end;
            Some(cores).filter(|cores| !cores.is_empty() && cores.end <= MAX_TOTAL_CORES)
        };
        Some(RecordingHeader {
            seed: from.number()?,
            has_costs: from.flag()?,
            priorities_enforced: from.flag()?,
            activators: from
                .number()
                .filter(|&count| count <= MessageStamp::ISSUERS)?,
            nodes: from.list(cores)?,
            parts: from.list(ByteReader::text)?,
        })
    }
}

/// The facts that are known after a run, and that a replay could not work out.
#[derive(Clone, Debug)]
pub struct RecordingFooter {
    /// When it ended.
    pub end: Time,
    /// Whether nothing was left to do.
    pub is_still: bool,
    /// The error that the run ended with.
    pub error: Option<Error>,
    /// The warnings of the run's report.
    pub warnings: Vec<String>,
    /// The counters of each core.
    pub cores: Vec<CoreCounters>,
    /// For each activator, the most inputs that waited at once.
    pub deepest: Vec<usize>,
    /// The tasks that were waiting on shared state.
    pub closing: BlockedTasks,
    /// The figures of the sockets, as `SyncRegistry::socket_summary` gives them.
    pub sockets: Vec<u8>,
}

impl RecordingFooter {
    pub(super) fn put(&self, out: &mut Vec<u8>) {
        out.time(self.end);
        out.push(self.is_still.into());
        out.list(self.error.as_slice(), |out, error| {
            let kind = KINDS.iter().position(|&kind| kind == error.kind());
            out.push(kind.unwrap_or_default() as u8);
            out.text(&error.to_string());
        });
        out.list(&self.warnings, |out, warning| out.text(warning));
        out.list(&self.cores, |out, core| {
            for figure in [
                core.work.0,
                core.overhead.0,
                core.switches,
                core.preemptions,
            ] {
                out.number(figure);
            }
        });
        out.list(&self.deepest, |out, &depth| out.number(depth as u64));
        out.list(&self.closing.0, |out, (task, name, awaited)| {
            out.number(task.unit.bits());
            out.text(name);
            out.text(awaited);
        });
        if !self.sockets.is_empty() {
            out.bytes(&self.sockets);
        }
    }

    pub(super) fn get(from: &mut ByteReader) -> Option<RecordingFooter> {
        let failure = |from: &mut ByteReader| {
            let kind = *KINDS.get(usize::from(from.byte()?))?;
            Some(error(kind, from.text()?))
        };
        let core = |from: &mut ByteReader| {
            Some(CoreCounters {
                work: from.nanos()?,
                overhead: from.nanos()?,
                switches: from.number()?,
                preemptions: from.number()?,
            })
        };
        let wait = |from: &mut ByteReader| {
            let task = UnitRef {
                unit: UniqueId::from_bits(from.number()?),
                ..UnitRef::NOBODY
            };
            Some((task, from.text()?, from.text()?))
        };
        Some(RecordingFooter {
            end: from.time()?,
            is_still: from.flag()?,
            error: from.list(failure)?.pop(),
            warnings: from.list(ByteReader::text)?,
            cores: from.list(core)?,
            deepest: from.list(ByteReader::number)?,
            closing: BlockedTasks(from.list(wait)?),
            sockets: match from.0 {
                [] => Vec::new(),
                _ => from.bytes()?.to_vec(),
            },
        })
    }
}
