//! Traces: the record of what ran where and when.

mod bus;
mod cause;
mod declarations;
mod executor;
mod file;
mod ids;
mod locks;
mod measure;
mod network;
mod outcome;
mod path;
mod raises;
mod records;
mod run;
mod slice;
mod sockets;
mod wait;

pub use bus::{BusInfo, FrameHeader};
pub use cause::{Cause, HolderState, LockWait, RaisedRival};
pub use declarations::{ActivatorInfo, NodeInfo, Tolerance, UnitInfo, VerdictTerms};
pub use executor::ExecutorKind;
pub use file::{TraceCapture, TraceFile, TraceHeader, TraceSink, ns};
pub use ids::{InterruptId, MutexId, UnitId};
pub(crate) use locks::LockSnapshot;
pub use locks::{LockActivity, LockInfo, LockSpan, LockTrace, LockUser, PriorityRaise};
pub use measure::Measure;
pub use network::{DeliveryOutcome, FrameResponse, LinkTransmission, NetworkTrace, Outage};
pub use outcome::{ActionOutcome, JobOutcome, LossCause};
pub use path::{ActionTiming, CriticalPath, PathSegment};
pub use records::{ActionRecord, ChainRecord, JobRecord, StoppedPass, UnitJob, WatchRead};
pub use run::Trace;
pub use slice::{CoreActivity, CoreSlice};
pub use sockets::{SocketCounters, SocketRecord, SocketTransfer, TransferKind};
pub use wait::{Awaited, NameKey, TokenHolder, WaitKind};
