//! Chains: each input and each value knows the action that made it, so passes and data can be
//! followed from the first member of a chain to the last.

mod account;
mod ages;
mod hold;
mod losses;
mod members;
mod origin;
mod pass_copy;
mod pass_rules;
mod reads;
mod remote;
mod sample;
mod sample_tracker;
#[cfg(feature = "socket")]
mod socket_write;
#[cfg(feature = "socket")]
mod sockets;
mod step;
mod stream_marks;
mod totals;
mod tracker;
mod trail;

pub(crate) use account::ChainAccount;
pub(crate) use hold::HeldPasses;
pub(crate) use losses::{InputTimes, LossLog, UnhandledInput};
pub use origin::EffectOrigin;
pub(crate) use reads::ReadKind;
#[cfg(feature = "socket")]
pub(crate) use sockets::StreamOffsets;
pub(crate) use step::ChainStep;
pub(crate) use totals::{ChainResults, ChainTotals};
pub(crate) use tracker::ChainTracker;
