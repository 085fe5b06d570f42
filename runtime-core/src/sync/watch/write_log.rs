//! The recent versions of a watch, each with the time from which it counts as written.

use std::collections::VecDeque;
use std::sync::Arc;

use super::version::Version;
use crate::time::{Nanos, Time};

/// The versions that a reader who looks back in time can still ask for.
pub(super) struct WriteLog<T> {
    look_back: Nanos,
    /// The time for which a value is written, if that is not its action's end.
    due: fn(&T) -> Option<Time>,
    /// The versions, in the order of their times.
    versions: VecDeque<(Time, Arc<Version<T>>)>,
}

impl<T> WriteLog<T> {
    pub(super) fn new(look_back: Nanos, due: fn(&T) -> Option<Time>) -> WriteLog<T> {
        WriteLog {
            look_back,
            due,
            versions: VecDeque::new(),
        }
    }

    /// Adds a version whose action ends `now`, unless that is past its due time.
    pub(super) fn add(&mut self, version: &Arc<Version<T>>, now: Time) {
        let due = (self.due)(&version.value).unwrap_or(now);
        if due >= now {
            self.versions
                .insert(self.count_until(due), (due, version.clone()));
        }
        while (self.versions.get(1)).is_some_and(|&(next, _)| self.look_back.after(next) < now) {
            self.versions.pop_front();
        }
    }

    /// The version that was the latest at `time`. A write of that very instant precedes the read.
    pub(super) fn as_of(&self, time: Time) -> Option<Arc<Version<T>>> {
        let index = self.count_until(time).checked_sub(1)?;
        Some(self.versions[index].1.clone())
    }

    fn count_until(&self, time: Time) -> usize {
        self.versions.partition_point(|&(due, _)| due <= time)
    }
}
