//! Response times under fixed priority, and latencies along chains.
//!
//! This serves the `probeless` command, and is not a public API.

mod bounds;
mod budget;
mod buffers;
mod busy_period;
mod chain;
mod core_wait;
mod demand;
mod event_model;
mod global;
mod load;
mod lock_groups;
mod locks;
mod no_bound;
mod pass;
mod propagate;
mod propose;
mod single;
mod system;
mod task_state;
mod time;
mod workload;

pub use bounds::{Bound, Bounds, ResponsePart, WorstCase};
pub use buffers::Buffer;
pub use lock_groups::LockScope;
pub use no_bound::NoBound;
pub use propose::ProposedOrder;
pub use system::{
    Activation, HolderPriority, LockIndex, LockedSection, Preemption, Resource, ResourceId, Task,
    TaskChain, TaskId, TaskSystem,
};
