//! A system whose nodes can be processes: where they listen, and what may pass between them.
//!
//! The rules here hold on both executors, so a simulation finds what a deployment would refuse.

mod account;
mod effects;
mod endpoint;
mod homes;
mod key;
mod peers;
mod plan;
mod serialize;

pub(crate) use endpoint::MessageCodec;
pub use endpoint::{MAX_PACKET_BYTES, Packet, RemoteEndpointId};
pub use key::Key;
pub use peers::Cluster;
pub(crate) use peers::NetSettings;
pub(crate) use plan::{AddressTable, Deployment};
