//! The inputs that a socket owes its reader, because they were dropped or are unread.

use std::sync::Arc;

use probeless_report::trace::{JobOutcome, LossCause};

use super::table::SocketRow;
use crate::exec::{LateLossCounter, RawSocket, SocketCaller, SocketKind};
use crate::ids::UnitRef;
use crate::metrics::{EffectOrigin, InputTimes, UnhandledInput};
use crate::time::Time;

/// The counts of the datagrams that never reached a socket's buffer, since it was opened.
#[derive(Clone, Copy, Default)]
pub(super) struct DropTotals {
    /// How many found the buffer full.
    pub(super) dropped: u64,
    /// How many a link lost.
    pub(super) lost: u64,
}

/// The account of a socket's inputs that no job has had.
#[derive(Default)]
pub(super) struct InputAccount {
    /// The unit that last read from the socket, and is owed its input.
    pub(super) reader: Option<UnitRef>,
    /// The drops that have been counted so far.
    pub(super) counted: DropTotals,
}

impl InputAccount {
    /// Counts the datagrams by which `totals` have grown as inputs that `reader` lost `at` this time.
    /// `lost_origin` gives the origin of each, for as long as the stack knows one.
    pub(super) fn note_drops(
        &mut self,
        totals: DropTotals,
        (reader, at): (UnitRef, Time),
        mut lost_origin: impl FnMut(LossCause) -> Option<Arc<EffectOrigin>>,
    ) -> Vec<UnhandledInput> {
        let mut losses = Vec::new();
        for (total, counted, cause) in [
            (
                totals.dropped,
                &mut self.counted.dropped,
                LossCause::SocketBuffer,
            ),
            (totals.lost, &mut self.counted.lost, LossCause::Link),
        ] {
            let mut count = total.saturating_sub(*counted);
            *counted += count;
            let lost = || unhandled(reader, at, at, JobOutcome::Lost(cause));
            while count > 0
                && let Some(origin) = lost_origin(cause)
            {
                let origin = EffectOrigin::joined(&[origin]);
                losses.push(UnhandledInput { origin, ..lost() });
                count -= 1;
            }
            losses.extend((count > 0).then(|| UnhandledInput { count, ..lost() }));
        }
        losses
    }

    /// Takes the inputs that `reader` is owed: those that were dropped, and those that had
    /// arrived by `until`, which come to the given end.
    pub(super) fn take_owed(
        &mut self,
        (raw, kind, row): (&mut dyn RawSocket, SocketKind, &Arc<SocketRow>),
        reader: UnitRef,
        until: Time,
        (outcome, at): (JobOutcome, Time),
    ) -> Vec<UnhandledInput> {
        let caller = SocketCaller {
            activator: reader.activator,
            now: until,
        };
        let mut owed = Vec::new();
        while let Some(since) = raw.oldest_unread(until).filter(|&since| since <= until) {
            let datagram = (kind == SocketKind::Datagram).then(|| raw.receive(&mut [], caller));
            let datagram = datagram.and_then(Result::ok);
            let has_more = datagram.is_some();
            let origins = datagram.map_or_else(|| raw.take_unread_origins(), |it| it.origins);
            owed.push(UnhandledInput {
                origin: EffectOrigin::joined(&origins),
                ..unhandled(reader, since, at, outcome)
            });
            if !has_more {
                break;
            }
        }
        // A stream that the program closes tells its peer, which is then to send no more.
        let is_owed_more =
            kind == SocketKind::Datagram || outcome == JobOutcome::Lost(LossCause::Crash);
        if is_owed_more && row.is_simulated {
            raw.count_late_inputs(late_loss_counter(row, reader));
        }
        let totals = DropTotals {
            dropped: raw.dropped(),
            lost: raw.lost(),
        };
        owed.extend(self.note_drops(totals, (reader, until), |cause| raw.take_lost_origin(cause)));
        owed
    }
}

/// Makes the counter for a socket of `row` that is about to close.
fn late_loss_counter(row: &Arc<SocketRow>, reader: UnitRef) -> LateLossCounter {
    let row = Arc::downgrade(row);
    Box::new(move |origin, cause, at| {
        let lost = UnhandledInput {
            origin: origin.and_then(|it| EffectOrigin::joined(std::slice::from_ref(it))),
            ..unhandled(reader, at, at, JobOutcome::Lost(cause))
        };
        if let Some(row) = row.upgrade() {
            row.contents.with(|row| row.losses.push(lost));
        }
    })
}

fn unhandled(unit: UnitRef, since: Time, at: Time, outcome: JobOutcome) -> UnhandledInput {
    let input = InputTimes {
        unit,
        nominal: since,
        since,
    };
    UnhandledInput::new(input, at, outcome)
}
