//! Polls the event sources, and carries out what has happened at them.

use probeless_core::Result;

use super::state::Engine;
use crate::engine::sources::{EventSources, SourceEvent};

impl Engine {
    /// Lets each source in turn do what is due.
    pub(super) fn poll_sources(&mut self) -> Result<()> {
        for select in EventSources::IN_ORDER {
            if select(&mut self.sources).is_none_or(|source| source.next_due() > self.run.now) {
                continue;
            }
            while let Some(source) = select(&mut self.sources)
                && let Some(event) = source.poll(&mut self.scheduler, &mut self.run)?
            {
                match event {
                    SourceEvent::Fault { kind, is_on } => self.apply_fault(kind, is_on)?,
                    #[cfg(feature = "socket")]
                    SourceEvent::Packet(fragment, way) => {
                        self.poll_sockets(Some((fragment, &way)))?
                    }
                    SourceEvent::Effects(origin, effects) => {
                        self.run.origin = origin;
                        self.commit(effects)?;
                    }
                }
            }
        }
        self.poll_due_sockets()?;
        self.run.origin = None;
        self.sources.next_due = self.sources.earliest();
        Ok(())
    }
}
