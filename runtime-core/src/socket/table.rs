//! The open sockets of a run, and the figures of each name.

use std::any::Any;
use std::collections::BTreeMap;
use std::mem;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use slab::Slab;

use probeless_report::trace::{
    JobOutcome, NameKey, SocketCounters, SocketRecord, SocketTransfer, TransferKind,
};
use probeless_report::usage::TrafficCounters;

use super::recording::{OwedInput, RowSummary, SocketUses};
use crate::exec::{ActionState, AnySyncObject, SocketAccounts, SyncRegistry};
use crate::ids::{MessageStamp, UnitRef};
use crate::lock::PiLocked;
use crate::memory::MemoryMeter;
use crate::metrics::{FinalTraffic, LossLog, UnhandledInput};
use crate::record::Recording;
use crate::time::Time;

/// The sockets that share a name. A socket may lock its row, so a row never locks a socket.
pub(super) struct SocketRow {
    pub(super) name: String,
    pub(super) key: NameKey,
    is_traced: bool,
    /// Whether the stack is a model, whose bytes carry their origins.
    pub(super) is_simulated: bool,
    pub(super) contents: PiLocked<RowContents>,
}

#[derive(Default)]
pub(super) struct RowContents {
    /// The open sockets. Holding them lets one linger, and lets the end of the run close them all.
    pub(super) open: Slab<Arc<dyn AnySyncObject>>,
    /// The figures of those that have closed.
    pub(super) usage: SocketCounters,
    /// The inputs that those never gave to their readers.
    pub(super) losses: LossLog,
    /// In a recorded run, all the inputs that have been booked as lost or unread.
    booked: Vec<OwedInput>,
    transfers: Vec<SocketTransfer>,
    trace_memory: MemoryMeter,
}

impl SocketRow {
    /// The row called `name` in the run of `state`.
    pub(super) fn named(state: &ActionState, name: &str) -> Arc<SocketRow> {
        let registry = &state.registry;
        let rows = &SocketTable::of(state).rows;
        let contents = || RowContents {
            trace_memory: state.info.trace_meter(),
            ..RowContents::default()
        };
        let new_row = || SocketRow {
            name: name.to_owned(),
            key: NameKey::of(name),
            is_traced: state.info.traces,
            is_simulated: state.is_simulated,
            contents: PiLocked::new(contents(), registry.new_lock()),
        };
        rows.with(|rows| {
            let row = rows.entry(name.to_owned());
            row.or_insert_with(|| Arc::new(new_row())).clone()
        })
    }

    /// Notes that some `bytes` were in one of the sockets for this `span`, if the run is traced.
    pub(super) fn note_transfer(&self, kind: TransferKind, bytes: usize, span: Range<Time>) {
        if self.is_traced {
            self.contents.with(|row| {
                row.trace_memory.add(size_of::<SocketTransfer>());
                row.transfers.push(SocketTransfer {
                    kind,
                    bytes,
                    from: span.start.min(span.end),
                    to: span.end,
                });
            });
        }
    }

    /// Takes the record of a run that ended at `end`.
    fn take_record(&self, end: Time) -> SocketRecord {
        let (counters, mut transfers) =
            (self.contents).with(|row| (row.usage, mem::take(&mut row.transfers)));
        // A real thread's last action can end after the run does.
        for transfer in &mut transfers {
            (transfer.from, transfer.to) = (transfer.from.min(end), transfer.to.min(end));
        }
        transfers.sort_by_key(|transfer| transfer.to);
        SocketRecord {
            name: self.name.clone(),
            counters,
            transfers,
        }
    }

    fn open(&self) -> Vec<Arc<dyn AnySyncObject>> {
        (self.contents).with(|row| row.open.iter().map(|(_, it)| it.clone()).collect())
    }
}

/// The sockets of the run that is being replayed.
struct ReplayedSockets {
    recording: Recording,
    /// The final figures of each name. A recording that ends early has none.
    summaries: BTreeMap<String, RowSummary>,
    uses: OnceLock<SocketUses>,
}

impl ReplayedSockets {
    /// The inputs that the sockets called `name` owed to the readers that `is_wanted` picks.
    fn owed(&self, name: &str, is_wanted: &dyn Fn(UnitRef) -> bool) -> Vec<OwedInput> {
        // A damaged file could name any reader.
        let exists = |reader| {
            ActionState::current().is_some_and(|it| it.units.borrow().row_of(reader).is_some())
        };
        let owed = self.summaries.get(name).into_iter().flat_map(|it| &it.owed);
        Vec::from_iter(
            owed.filter(|it| is_wanted(it.reader) && exists(it.reader))
                .copied(),
        )
    }
}

pub(super) struct SocketTable {
    rows: PiLocked<BTreeMap<String, Arc<SocketRow>>>,
    is_recorded: bool,
    replayed: Option<ReplayedSockets>,
}

/// Has the sockets of a replay take their figures from `recording`, unless those make no sense.
pub(crate) fn replay_sockets(registry: &SyncRegistry, recording: &Recording) -> Option<()> {
    let summary = recording.0.footer.as_ref().map(|it| &it.sockets[..]);
    let replayed = ReplayedSockets {
        recording: recording.clone(),
        summaries: RowSummary::get_all(summary.unwrap_or_default())?,
        uses: OnceLock::new(),
    };
    let table = SocketTable {
        rows: PiLocked::new(BTreeMap::new(), None),
        is_recorded: false,
        replayed: Some(replayed),
    };
    registry.sockets.set(Box::new(table)).ok()
}

impl SocketTable {
    pub(super) fn of(state: &ActionState) -> &SocketTable {
        let new_table = || SocketTable {
            rows: PiLocked::new(BTreeMap::new(), state.registry.new_lock()),
            is_recorded: state.replay_log.records(),
            replayed: None,
        };
        let table: &dyn Any = &**(state.registry.sockets).get_or_init(|| Box::new(new_table()));
        table.downcast_ref().expect("there is one kind of table")
    }

    /// Whether another activator used `socket` while the action that is being replayed ran.
    pub(super) fn was_contended(&self, socket: MessageStamp, state: &ActionState) -> bool {
        self.replayed.as_ref().is_some_and(|replayed| {
            let uses = (replayed.uses).get_or_init(|| SocketUses::of(&replayed.recording));
            let span = state.action.start()..state.replay_log.entry_end.get();
            uses.overlap(socket, state.action.unit().activator, span)
        })
    }

    fn rows(&self) -> Vec<Arc<SocketRow>> {
        self.rows.with(|rows| rows.values().cloned().collect())
    }
}

impl SocketAccounts for SocketTable {
    fn open(&self) -> Vec<Arc<dyn AnySyncObject>> {
        self.rows().iter().flat_map(|row| row.open()).collect()
    }

    fn take_unread(
        &self,
        is_wanted: &dyn Fn(UnitRef) -> bool,
        until: Time,
        end: (JobOutcome, Time),
    ) -> Vec<(NameKey, Vec<UnhandledInput>)> {
        let owed = |row: &Arc<SocketRow>| {
            let mut inputs = Vec::new();
            for socket in row.open() {
                inputs.extend(socket.take_unread(is_wanted, until, end));
            }
            row.contents.with(|row| {
                for lost in Vec::from_iter(row.losses.drain()) {
                    match is_wanted(lost.input.unit) {
                        true => inputs.push(lost),
                        false => _ = row.losses.push(lost),
                    }
                }
                if self.is_recorded {
                    row.booked.extend(inputs.iter().map(OwedInput::of));
                }
            });
            if let Some(replayed) = &self.replayed {
                let owed = replayed.owed(&row.name, is_wanted);
                inputs.extend(owed.into_iter().map(|owed| owed.unhandled(end)));
            }
            (row.key, inputs)
        };
        self.rows().iter().map(owed).collect()
    }

    fn end(&self, now: Time) -> Vec<(String, FinalTraffic)> {
        let end = |row: &Arc<SocketRow>| {
            row.open().iter().for_each(|socket| _ = socket.end(now));
            let mut record = row.take_record(now);
            let recorded = (self.replayed.as_ref()).and_then(|it| it.summaries.get(&row.name));
            record.counters = recorded.map_or(record.counters, |it| it.usage);
            let traffic = FinalTraffic {
                socket: Some(Box::new(record)),
                ..FinalTraffic::new(TrafficCounters::default())
            };
            (row.name.clone(), traffic)
        };
        self.rows().iter().map(end).collect()
    }

    fn summary(&self) -> Vec<u8> {
        let mut out = Vec::new();
        for row in self.rows() {
            let (usage, owed) = row.contents.with(|row| (row.usage, row.booked.clone()));
            RowSummary { usage, owed }.put(&row.name, &mut out);
        }
        out
    }
}
