//! The limits on the size of a file.

use std::ops::RangeInclusive;

pub(super) const MAX_NODES: usize = 1_000;
pub(crate) const MAX_TASKS: usize = 10_000;
pub(super) const MAX_RESOURCES: usize = 10_000;
pub(super) const MAX_CHAINS: usize = 1_000;
pub(super) const MAX_LINKS: usize = 10_000;
pub(super) const MAX_FAULTS: usize = 1_000;
pub(super) const MAX_BUSES: usize = 100;
pub(super) const MAX_CONTROLLERS: usize = 10_000;
pub(crate) const MAX_MESSAGES: usize = 10_000;

/// The most names in one key, branches or steps of one task, or steps of one chain.
pub(crate) const MAX_LISTED: usize = 1_000;

/// The rates that a bus may have, in bits or time slots a second.
pub const RATES: RangeInclusive<u64> = 1..=1_000_000_000;
