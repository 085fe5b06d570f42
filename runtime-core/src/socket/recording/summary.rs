//! The figures of sockets that change between actions, for the footer of a recording.

use std::collections::BTreeMap;

use probeless_report::trace::SocketCounters;
use probeless_report::trace::{JobOutcome, LossCause};

use crate::ids::{ActivatorId, UniqueId, UnitRef, UnitSlot};
use crate::metrics::{InputTimes, UnhandledInput};
use crate::record::{ByteReader, ByteWriter};
use crate::time::Time;

/// The ends that unread input can come to before the run's, in the order of their numbers.
const OUTCOMES: [JobOutcome; 3] = [
    JobOutcome::Lost(LossCause::SocketBuffer),
    JobOutcome::Lost(LossCause::NoReceiver),
    JobOutcome::Aborted,
];

/// Input that a socket never gave to its reader.
#[derive(Clone, Copy)]
pub(in crate::socket) struct OwedInput {
    pub(in crate::socket) reader: UnitRef,
    since: Time,
    count: u32,
    /// The input's end and the time of that, unless it was unread at the end of the run.
    loss: Option<(JobOutcome, Time)>,
}

impl OwedInput {
    pub(in crate::socket) fn of(owed: &UnhandledInput) -> OwedInput {
        OwedInput {
            reader: owed.input.unit,
            since: owed.input.since,
            count: owed.count.try_into().unwrap_or(u32::MAX),
            loss: match owed.outcome {
                JobOutcome::Lost(_) | JobOutcome::Aborted => Some((owed.outcome, owed.at)),
                _ => None,
            },
        }
    }

    /// The input to book, in a run whose unread inputs come to the given `end`.
    pub(in crate::socket) fn unhandled(self, end: (JobOutcome, Time)) -> UnhandledInput {
        let (outcome, at) = self.loss.unwrap_or(end);
        let input = InputTimes {
            unit: self.reader,
            nominal: self.since,
            since: self.since,
        };
        UnhandledInput {
            count: self.count.into(),
            ..UnhandledInput::new(input, at, outcome)
        }
    }

    fn put(&self, out: &mut Vec<u8>) {
        out.number(self.reader.unit.bits());
        out.number(self.reader.unit_slot.0.into());
        out.number(self.reader.activator.index() as u64);
        out.time(self.since);
        out.number(self.count.into());
        out.list(self.loss.as_slice(), |out, &(outcome, at)| {
            let number = OUTCOMES.iter().position(|&known| known == outcome);
            out.push(number.unwrap_or_default() as u8);
            out.time(at);
        });
    }

    fn get(from: &mut ByteReader) -> Option<OwedInput> {
        let loss =
            |from: &mut ByteReader| Some((*OUTCOMES.get(usize::from(from.byte()?))?, from.time()?));
        Some(OwedInput {
            reader: UnitRef {
                unit: UniqueId::from_bits(from.number()?),
                unit_slot: UnitSlot(from.number()?),
                activator: ActivatorId::new(from.number::<u16>()?.into()),
            },
            since: from.time()?,
            count: from.number()?,
            loss: from.list(loss)?.pop(),
        })
    }
}

/// The final figures of the sockets of one name.
pub(in crate::socket) struct RowSummary {
    pub(in crate::socket) usage: SocketCounters,
    pub(in crate::socket) owed: Vec<OwedInput>,
}

/// The counters in the order in which they are written. A new one goes last.
fn counters(usage: &mut SocketCounters) -> [&mut u64; 5] {
    let SocketCounters {
        opened,
        bytes_sent,
        bytes_received,
        bytes_unsent,
        dropped,
    } = usage;
    [opened, bytes_sent, bytes_received, bytes_unsent, dropped]
}

impl RowSummary {
    pub(in crate::socket) fn put(mut self, name: &str, out: &mut Vec<u8>) {
        out.text(name);
        out.list(&counters(&mut self.usage), |out, count| out.number(**count));
        out.list(&self.owed, |out, owed| owed.put(out));
    }

    /// Reads what [`put`](Self::put) wrote for each name, unless the bytes make no sense.
    pub(in crate::socket) fn get_all(bytes: &[u8]) -> Option<BTreeMap<String, RowSummary>> {
        let (mut from, mut all) = (ByteReader(bytes), BTreeMap::new());
        while !from.0.is_empty() {
            let (name, mut usage) = (from.text()?, SocketCounters::default());
            let counts: Vec<u64> = from.list(ByteReader::number)?;
            (counters(&mut usage).into_iter().zip(counts)).for_each(|(to, count)| *to = count);
            let owed = from.list(OwedInput::get)?;
            all.insert(name, RowSummary { usage, owed });
        }
        Some(all)
    }
}
