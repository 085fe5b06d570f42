//! The sync objects that tasks on different activators share: channels, semaphores and single results.

mod channel;
mod errors;
mod logged;
mod mutex;
mod object;
mod oneshot;
mod owner;
mod receiver;
mod semaphore;
mod sender;
mod sink;
mod slot_request;
mod state;
mod watch;
mod writing_end;

pub(crate) use channel::{ChannelRole, ChannelState};
pub use errors::{SendError, TrySendError};
pub use mutex::{Mutex, MutexGuard};
pub(crate) use object::SyncObject;
pub(crate) use oneshot::{OneshotReceiver, OneshotSender, named_oneshot, oneshot};
pub use receiver::Receiver;
pub(crate) use receiver::{BridgeCredit, BridgeItem, ChannelBridge};
pub use semaphore::{Permit, Semaphore};
pub use sender::Sender;
#[cfg(feature = "socket")]
pub(crate) use state::ApplyContext;
pub(crate) use state::SyncState;
pub use watch::{TimedWatch, Watch};
pub(crate) use writing_end::{OfferHandle, WritingEnd};
