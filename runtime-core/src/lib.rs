//! The description of a probeless application, the running of one action, and its measurement.
//!
//! There are no threads or clocks here, and no I/O but saving a trace and loading a recording:
//! the executors bring those.
//!
//! **This crate is not a public API**, and may change in any release. Depend on `probeless`, which
//! re-exports what is promised.

mod builder;
#[cfg(feature = "net")]
mod cluster;
mod encoding;
mod exec;
mod external;
mod handle;
mod lock;
mod memory;
mod metrics;
mod payload;
mod queue;
mod record;
mod replay;
#[cfg(feature = "socket")]
pub mod socket;
mod spec;
mod sync;
mod task;

use probeless_types::{choice, cost, error, fingerprint, formats, ids, names, save, stream, time};

pub use builder::{Priorities, System};
#[cfg(feature = "net")]
pub use cluster::Key;
pub use cost::Cost;
pub use error::{Error, ErrorKind, Result};
pub use exec::{Actor, Context, Pass, Random, Timer};
pub use external::{Inlet, Outlet, StopHandle};
pub use fingerprint::Fingerprint;
#[cfg(feature = "net")]
pub use probeless_report::PeerUsage;
pub use probeless_report::{
    CacheUsage, Cause, CoreUsage, Explanation, FaultUsage, FrameUsage, HolderState, InterruptUsage,
    JobCounts, LinkUsage, LockUsage, LockWait, OperationUsage, PlatformUsage, RaisedRival, Report,
    ServiceUsage, Stats, Traffic,
};
pub use probeless_types::bus::{Stuffing, WhenFull};
pub use record::Recording;
pub use spec::{
    Activator, Addr, Bus, Controller, Fault, Frame, Instructions, Link, Locking, Node, Overflow,
    Protocol, Releases, Topic,
};
pub use sync::{
    Mutex, MutexGuard, Permit, Receiver, Semaphore, SendError, Sender, TrySendError, Watch,
};
pub use task::{
    Aborted, Ask, Elapsed, Interval, JoinHandle, MissedTicks, NoReply, Reply, Sleep, Timeout,
};
pub use time::{Time, ms, ns, secs, us};

/// The parts that the executors are built from. None of this is the user's API.
#[doc(hidden)]
pub mod internal {
    pub use probeless_report::explain::ThreadState;
    pub use probeless_report::jobs::{DeadlineStatus, RunEnd};
    pub use probeless_report::report::{
        DeadlineFailure, DeadlineQueries, DeadlineVerdict, deadline_verdicts, has_deadlines,
        summary_of, trace_of, unscripted_inlets,
    };
    pub use probeless_report::stats::{StatsExt, StatsParts};
    pub use probeless_report::summary::{SubjectSummary, TraceSummary};
    pub use probeless_report::table::{TextTable, percent, span};
    pub use probeless_report::trace::{
        ActionOutcome, ActionRecord, ActionTiming, BusInfo, CoreActivity, CoreSlice, CriticalPath,
        DeliveryOutcome, ExecutorKind, FrameResponse, InterruptId, JobOutcome, JobRecord,
        LinkTransmission, LockActivity, LossCause, NodeInfo, Outage, PathSegment, Tolerance, Trace,
        TraceCapture, TraceFile, TraceHeader, TraceSink, UnitId, UnitJob, ns,
    };
    pub use probeless_report::unknown_name::UNKNOWN_NAME;
    pub use probeless_report::usage::{
        CoreCounters, FaultCounters, FrameCounters, InterruptCounters, LinkCounters, NetworkOutcome,
    };

    pub use crate::builder::{
        Configured, ExecutorSettings, RunPlan, ThreadMapping, TraceSinkExt, count_backlogs,
        frame_with_hook, triggered_chain,
    };
    pub use crate::choice::{Choice, ChoiceOptions, ChoiceSubject, Chooser, READS_PER_SPLIT};
    #[cfg(feature = "net")]
    pub use crate::cluster::{Cluster, MAX_PACKET_BYTES, Packet, RemoteEndpointId};
    pub use crate::cost::{draw, fixed, listed, nominal};
    pub use crate::error::{error, surrounded};
    pub use crate::exec::{
        ACTION_TARGET, ActionState, BlockingJob, CostModel, CurrentAction, Delivery, DequeuedInput,
        Effect, EndReason, EnterGuard, ExecutorHandle, JobAccounting, LocalExecutor, NetMessage,
        ServiceRequest, StartedAction, SyncRegistry, ThreadHost, UnitBuilders, action_names,
        event_clock, set_logical_times,
    };
    #[cfg(all(feature = "socket", unix))]
    pub use crate::exec::{DEVICE_ADDRESS, DeviceFile};
    #[cfg(feature = "socket")]
    pub use crate::exec::{
        DeviceCall, IoDirection, LateLossCounter, RawSocket, ReadinessHandler, SocketArrival,
        SocketCaller, SocketKind, SocketOption, SocketSettings, SocketSpec, StagedCall,
    };
    pub use crate::external::{ExternalScript, NextWake};
    pub use crate::formats::{
        Keyword, MAX_TOTAL_CORES, RECORDING_FILE, TRACE_FILE, check_version, mistaken_for,
    };
    pub use crate::ids::{ActivatorId, DirectedLinkId, MessageStamp, NodeId, UniqueId, UnitRef};
    pub use crate::lock::PiMutex;
    pub use crate::metrics::{BlockedTasks, EffectOrigin, FinalTraffic, RunResults, ThreadStats};
    pub use crate::names::{file_name_for, nearest};
    pub use crate::queue::{
        Envelope, EnvelopeKey, EnvelopeKind, EnvelopeList, EnvelopeSlab, InputQueue, QueueOverflow,
        ReleaseSource, TimerId, TimerQueue,
    };
    pub use crate::record::{
        ChunkWriter, EntryOutcome, EntrySink, ExecutionSpan, RecordEntry, RecordingFooter,
        RecordingHeader,
    };
    pub use crate::replay::{Playback, ReplayStore, ReplayedAction};
    pub use crate::save::{FileKind, check_savable, create_rotating, save};
    pub use crate::spec::{
        ActivatorSpec, BusSpec, DirectedLink, FaultKind, FaultPlan, FaultTiming, FrameFacts,
        LinkSpec, MAX_DRIFT, NodeClock, ProtocolFacts, ReleaseGenerator, RunLimits, SystemInfo,
        Topology, instruction_counts,
    };
    pub use crate::stream::{RandomStream, RandomStreamKey};
    pub use crate::sync::TimedWatch;
    pub use crate::task::{
        Either, JobQueue, Last, SelectBranches, Then, select, spawn_continuation,
    };
    pub use crate::time::{Attoseconds, Nanos, ReadableDuration};
    #[cfg(feature = "net")]
    pub use probeless_report::{report::with_peers, usage::PeerCounters};
    pub use probeless_types::bus::BusKind;
    pub use probeless_types::bus::ControllerSpec;
}
