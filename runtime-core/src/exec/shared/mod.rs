//! The state that activators share, as an executor sees it, and the search for deadlocks in it.

mod claim;
mod deadlock;
mod locks;
mod object;
mod registry;
mod snapshot;
mod wait_graph;

pub(crate) use claim::OwnerClaim;
pub(crate) use locks::{Holding, LocalLocks, MutexObject};
pub(crate) use object::{AnySyncObject, Locality, RequestId, SyncHandle, SyncOp, count_wakes};
#[cfg(feature = "socket")]
pub(crate) use registry::SocketAccounts;
pub use registry::{EndReason, SyncRegistry};
pub(crate) use snapshot::{NamedObject, WaitSnapshot};
