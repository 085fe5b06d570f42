//! The passes and samples that an action has set aside.

use std::mem;
use std::sync::{Mutex, PoisonError};

use super::pass_copy::PassCopy;
use super::sample::DataSample;
use crate::ids::UniqueId;

/// The passes and samples of one call of [`Context::hold`](crate::Context::hold). They arrive when
/// the action that made it ends.
pub(crate) struct HeldPasses {
    /// The actor or task that held them, and that they have therefore passed.
    pub(super) holder: UniqueId,
    pass_copies: Mutex<Vec<PassCopy>>,
    samples: Mutex<Vec<DataSample>>,
}

impl HeldPasses {
    pub(crate) fn new(holder: UniqueId) -> HeldPasses {
        HeldPasses {
            holder,
            pass_copies: Mutex::default(),
            samples: Mutex::default(),
        }
    }

    pub(crate) fn replace(&self, pass_copies: Vec<PassCopy>) -> Vec<PassCopy> {
        replace(&self.pass_copies, pass_copies)
    }

    pub(super) fn replace_samples(&self, samples: Vec<DataSample>) -> Vec<DataSample> {
        replace(&self.samples, samples)
    }
}

fn replace<T>(held: &Mutex<T>, new: T) -> T {
    mem::replace(
        &mut held.lock().unwrap_or_else(PoisonError::into_inner),
        new,
    )
}
