//! The sources of events beyond a node's threads: the outside, links, buses, faults, sockets and interrupts.

mod buses;
mod event_queue;
mod event_source;
mod external;
mod external_handle;
mod interrupts;
mod links;
mod network;
#[cfg(feature = "socket")]
mod sockets;
mod source_set;

pub(super) use event_source::SourceEvent;
pub(super) use external::ExternalEvents;
pub(super) use external_handle::ExternalHandle;
pub(super) use interrupts::Interrupts;
pub(super) use network::NetworkState;
#[cfg(feature = "socket")]
pub(super) use sockets::SocketSource;
pub(super) use source_set::EventSources;
