//! The plain data that describes an application: addresses, activators, requirements and topology.

mod activator;
mod fault_plan;
mod handles;
mod instructions;
mod limits;
mod network;
mod nodes;
mod releases;
mod requirements;
mod routing;
mod run_errors;
mod system_info;
mod topic;

pub use activator::ActivatorSpec;
pub use fault_plan::FaultPlan;
pub use handles::{Activator, Addr, Node};
pub use instructions::{Instructions, instruction_counts};
pub use limits::{Overflow, RunLimits};
pub(crate) use network::BridgeParts;
pub use network::{
    Bus, BusSpec, Controller, DirectedLink, Fault, FaultKind, FaultTiming, Frame, FrameFacts, Link,
    LinkSpec, MAX_DRIFT, NodeClock, Protocol, ProtocolFacts, Topology,
};
pub(crate) use network::{FrameSpec, MessageVtable};
pub use probeless_types::Locking;
pub use releases::{ReleaseGenerator, Releases};
pub(crate) use requirements::{ChainSpec, DeclaredRequirements, Requirements};
pub(crate) use run_errors::{AttributedPanic, OverLimit, dropping, panic_message};
pub use system_info::SystemInfo;
pub use topic::Topic;
pub(crate) use topic::TopicSpec;
