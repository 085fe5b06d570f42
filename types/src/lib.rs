//! The vocabulary that every other crate of probeless shares: times, ids, errors, costs, random
//! streams, choices and kinds of bus.
//!
//! **This crate is not a public API**, and may change in any release. Depend on `probeless`, which
//! re-exports the items at this root. The modules are for the other crates.

#[doc(hidden)]
pub mod bus;
#[doc(hidden)]
pub mod choice;
#[doc(hidden)]
pub mod cost;
#[doc(hidden)]
pub mod error;
#[doc(hidden)]
pub mod fingerprint;
#[doc(hidden)]
pub mod formats;
#[doc(hidden)]
pub mod ids;
mod locking;
#[doc(hidden)]
pub mod names;
#[doc(hidden)]
pub mod policy;
#[doc(hidden)]
pub mod save;
#[doc(hidden)]
pub mod scheduling;
#[doc(hidden)]
pub mod stream;
#[doc(hidden)]
pub mod time;

pub use bus::{Stuffing, WhenFull};
pub use cost::Cost;
pub use error::{Error, ErrorKind, Result};
pub use fingerprint::Fingerprint;
pub use locking::Locking;
pub use time::{Time, ms, ns, secs, us};
