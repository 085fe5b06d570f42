//! The contents of a system file or a DBC file, checked and with their names looked up.
//!
//! A [`Model`] is plain data. Each one that is loaded is sound, so its users need check nothing.
//! `docs/systems.md` describes the format.

mod bus;
mod event_counts;
mod model;
mod network;
mod refs;
mod release;
mod sharing;
mod task;

pub(crate) use bus::{BusDef, ControllerDef, DbcFacts, LeftOutMessage, LeftOutReason, MessageDef};
pub(crate) use model::ChainDef;
pub use model::Model;
pub(crate) use network::{FaultDef, FaultEffect, IMPLIED_NODE, LinkDef, NodeDef};
pub(crate) use refs::{BusRef, MessageRef, NodeRef, ResourceRef, StepRef, TaskRef, TriggerEvent};
pub(crate) use release::{ClockPattern, ReleaseRule};
pub(crate) use sharing::{Communication, LockProtocol, ResourceDef, StepDef};
pub(crate) use task::{
    BLOCKED, BranchDef, PricedCall, PricedWork, QUEUE, REQUESTS, RESPONSE, TaskDef,
};
