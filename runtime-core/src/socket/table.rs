//! The open sockets of a run, and the figures of each name.

use std::any::Any;
use std::collections::BTreeMap;
use std::sync::Arc;

use slab::Slab;

use probeless_report::trace::{JobOutcome, NameKey};
use probeless_report::usage::{SocketCounters, TrafficCounters};

use crate::exec::{ActionState, AnySyncObject, SocketAccounts};
use crate::ids::UnitRef;
use crate::lock::PiLocked;
use crate::metrics::{FinalTraffic, LossLog, UnhandledInput};
use crate::time::Time;

/// The sockets that share a name. A socket may lock its row, so a row never locks a socket.
pub(super) struct SocketRow {
    pub(super) name: String,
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
}

impl SocketRow {
    /// The row called `name` in the run of `state`.
    pub(super) fn named(state: &ActionState, name: &str) -> Arc<SocketRow> {
        let registry = &state.registry;
        let new_table = || SocketTable(PiLocked::new(BTreeMap::new(), registry.new_lock()));
        let table: &dyn Any = &**registry.sockets.get_or_init(|| Box::new(new_table()));
        let SocketTable(rows) = table.downcast_ref().expect("there is one kind of table");
        let new_row = || SocketRow {
            name: name.to_owned(),
            contents: PiLocked::new(RowContents::default(), registry.new_lock()),
        };
        rows.with(|rows| {
            let row = rows.entry(name.to_owned());
            row.or_insert_with(|| Arc::new(new_row())).clone()
        })
    }

    fn open(&self) -> Vec<Arc<dyn AnySyncObject>> {
        (self.contents).with(|row| row.open.iter().map(|(_, it)| it.clone()).collect())
    }
}

struct SocketTable(PiLocked<BTreeMap<String, Arc<SocketRow>>>);

impl SocketTable {
    fn rows(&self) -> Vec<Arc<SocketRow>> {
        self.0.with(|rows| rows.values().cloned().collect())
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
            });
            (NameKey::of(&row.name), inputs)
        };
        self.rows().iter().map(owed).collect()
    }

    fn end(&self, now: Time) -> Vec<(String, FinalTraffic)> {
        let end = |row: &Arc<SocketRow>| {
            row.open().iter().for_each(|socket| _ = socket.end(now));
            let counters = TrafficCounters::of_socket(row.contents.with(|row| row.usage));
            (row.name.clone(), FinalTraffic::new(counters))
        };
        self.rows().iter().map(end).collect()
    }
}
