//! One action: `(state, input, event clock) -> (state, effects, cost)`.

mod accounting;
mod action;
mod blocking_job;
mod body;
mod commit;
mod context;
mod discard;
mod error_text;
mod errors;
mod executor;
mod hold;
mod host;
mod inputs;
mod inspect;
mod links;
mod logging;
mod offer_ref;
#[cfg_attr(not(feature = "socket"), path = "no_pending_reads.rs")]
mod pending_reads;
mod profiling;
mod race;
mod random;
#[cfg(feature = "socket")]
mod raw_socket;
mod recording;
mod restart;
mod run_action;
mod send;
mod shared;
mod shutdown;
mod started_action;
mod state;
mod task_cell;
mod timer;
mod unit_builders;
mod units;
mod waker;
mod waker_proxy;
mod watch_views;

pub use accounting::JobAccounting;
pub use action::CurrentAction;
pub use blocking_job::{BlockingJob, ServiceRequest};
pub use body::Actor;
pub(crate) use body::{UnitBuilder, actor_body, task_body};
pub use commit::{Delivery, Effect};
pub use executor::{EnterGuard, LocalExecutor};
pub use hold::Pass;
#[cfg(feature = "net")]
pub(crate) use host::Transport;
pub use host::{ExecutorHandle, ThreadHost};
pub use inputs::set_logical_times;
pub use links::NetMessage;
pub use logging::{ACTION_TARGET, action_names, event_clock};
pub(crate) use offer_ref::{AnyChannel, OfferRef, OfferStatus, OfferTicket};
#[cfg(feature = "socket")]
pub(crate) use pending_reads::PendingRead;
pub(crate) use race::{BranchSends, Race};
pub use random::Random;
#[cfg(all(feature = "socket", unix))]
pub use raw_socket::{DEVICE_ADDRESS, DeviceFile};
#[cfg(feature = "socket")]
pub use raw_socket::{
    DeviceCall, IoDirection, LateLossCounter, RawSocket, ReadinessHandler, SocketArrival,
    SocketCaller, SocketKind, SocketOption, SocketSettings, SocketSpec, StagedCall,
};
#[cfg(feature = "socket")]
pub(crate) use shared::SocketAccounts;
pub(crate) use shared::{
    AnySyncObject, Holding, Locality, MutexObject, NamedObject, OwnerClaim, RequestId, SyncHandle,
    SyncOp, WaitSnapshot,
};
pub use shared::{EndReason, SyncRegistry};
pub(crate) use shutdown::just_after;
pub use started_action::{DequeuedInput, StartedAction};
pub use state::{ActionState, Context, CostModel};
pub(crate) use task_cell::{TaskCell, Waiter};
pub(crate) use timer::ArmedSleep;
pub use timer::Timer;
pub use unit_builders::UnitBuilders;
pub(crate) use unit_builders::{InitialInputs, RestartPlan};
pub(crate) use watch_views::{AnyWatchView, PendingWrite};
