//! An action's write to a watch, from its calls of `set` and `update` to the value that they leave.

use std::sync::Arc;

use smallvec::SmallVec;

use super::version::Version;
use crate::ids::{ActionId, MessageStamp, UnitRef};

/// The closure of one call of `update`.
pub(super) type Update<T> = Box<dyn FnOnce(&mut T) + Send>;

/// One call of `set` or `update`.
pub(super) enum Edit<T> {
    Set(T),
    Update(Update<T>),
}

/// All that one action has done to a watch. Readers see it as one write.
pub(super) struct Draft<T> {
    /// The action and its unit, unless the writer is outside the run.
    pub(super) writer: Option<(ActionId, UnitRef)>,
    pub(super) stamp: MessageStamp,
    /// The value of the last `set`. With none, the updates apply to the watch's latest.
    pub(super) base: Option<T>,
    pub(super) updates: SmallVec<[Update<T>; 1]>,
}

impl<T> Draft<T> {
    pub(super) fn new(writer: Option<(ActionId, UnitRef)>, stamp: MessageStamp) -> Draft<T> {
        Draft {
            writer,
            stamp,
            base: None,
            updates: SmallVec::new(),
        }
    }

    /// Adds an edit, and returns whatever that overwrites, to be dropped outside any lock.
    pub(super) fn add(&mut self, edit: Edit<T>) -> Option<Draft<T>> {
        match edit {
            Edit::Set(value) => {
                let fresh = Draft {
                    base: Some(value),
                    ..Draft::new(self.writer, self.stamp)
                };
                Some(std::mem::replace(self, fresh))
            }
            Edit::Update(update) => {
                self.updates.push(update);
                None
            }
        }
    }
}

/// How far a write has got before its action's effects are over.
pub(super) enum StagedWrite<T> {
    Open(Draft<T>),
    /// The writer is working out the value.
    Evaluating,
    Ready(Arc<Version<T>>),
    /// Readers see it, but those who wait for it have yet to be woken.
    Published,
}
