//! The records of links, sockets and faults.

use std::mem;

use probeless_types::formats::Keyword;
use probeless_types::ids::DirectedLinkId;
use probeless_types::time::Time;

use super::reader::TraceReader;
use crate::trace::file::fields::{Fields, LineError};
use crate::trace::{DeliveryOutcome, LinkTransmission, Outage, SocketTransfer, TransferKind};

impl TraceReader {
    pub(super) fn message(&mut self, f: &mut Fields) -> Result<(), LineError> {
        let link = DirectedLinkId::new(f.index("the link", self.trace.network.link_names.len())?);
        let bytes = f.number("the size", usize::MAX as u64)? as usize;
        let names = ["the sending", "the beginning", "the leaving", "the end"];
        let [sent, began, left, end] = self.times(f, names)?;
        let outcome = f.one_of("the fate", DeliveryOutcome::WORDS)?;
        let is_copy = f.one_of("the kind", &[("original", false), ("copy", true)])?;
        self.advance(end)?;
        self.trace.network.transmissions.push(LinkTransmission {
            link,
            bytes,
            sent,
            began,
            left,
            end,
            outcome,
            is_copy,
        });
        Ok(())
    }

    pub(super) fn transfer(&mut self, f: &mut Fields) -> Result<(), LineError> {
        let socket = f.index("the socket", self.trace.sockets.len())?;
        let kind = f.one_of("the kind", TransferKind::WORDS)?;
        let bytes = f.number("the size", usize::MAX as u64)? as usize;
        let [from, to] = self.times(f, ["the beginning", "the end"])?;
        self.advance(to)?;
        self.trace.sockets[socket].transfers.push(SocketTransfer {
            kind,
            bytes,
            from,
            to,
        });
        Ok(())
    }

    pub(super) fn outage(&mut self, f: &mut Fields) -> Result<(), LineError> {
        let count = self.trace.network.faults.len();
        let fault = f.index("the fault", count)?;
        let [from, to] = self.times(f, ["the beginning", "the end"])?;
        self.advance(from)?;
        self.faults.resize(count, Time::ZERO);
        let last = mem::replace(&mut self.faults[fault], to);
        if from < last {
            return Err(format!(
                "this begins at {from}, but fault {fault} is in force until {last}"
            ));
        }
        self.trace.network.outages.push(Outage { fault, from, to });
        Ok(())
    }
}
