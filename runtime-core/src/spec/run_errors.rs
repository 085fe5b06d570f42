//! The errors that end a run, as far as they need only the system's description.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::system_info::SystemInfo;
use crate::error::{Error, ErrorKind, FullQueue, Result, error, queue_full};
use crate::time::Time;

/// The payload with which an action unwinds.
pub(crate) struct OverLimit;

/// A panic in code that ran for `who`, but after the code of its action.
pub(crate) struct AttributedPanic {
    pub(crate) who: String,
    pub(crate) panic: Box<dyn Any + Send>,
}

impl SystemInfo {
    /// How an error refers to a moment of this run.
    pub fn when(&self, time: Time) -> String {
        format!("at {time} with seed {}", self.seed)
    }

    /// Checks how much blocking work has not finished.
    pub fn check_blocking_jobs(&self, pending: usize, now: Time) -> Result<()> {
        let limit = self.limits.queue;
        if pending > limit {
            let facts = format!(
                "more than {limit} calls of `blocking` or `service` were pending {}.",
                self.when(now)
            );
            let advice = " Await some before making more, or raise `System::queue_limit`.";
            return Err(queue_full(FullQueue::Requests, facts, advice));
        }
        Ok(())
    }

    /// Runs the user's `code`, and turns a panic into an error about `who`.
    #[inline(always)]
    pub fn catching<T>(
        &self,
        who: impl FnOnce() -> String,
        at: Time,
        code: impl FnOnce() -> T,
    ) -> Result<T> {
        catch_unwind(AssertUnwindSafe(code)).map_err(|panic| self.panicked(&who(), at, panic))
    }

    #[cold]
    pub(crate) fn panicked(&self, who: &str, at: Time, panic: Box<dyn Any + Send>) -> Error {
        let panic = match panic.downcast::<AttributedPanic>() {
            Ok(inner) => return self.panicked(&inner.who, at, inner.panic),
            Err(panic) => panic,
        };
        if panic.is::<OverLimit>() {
            return self.out_of_memory(at, &format!("\nThe last to act was {who}."));
        }
        let (when, said) = (self.when(at), panic_message(&*panic));
        error(ErrorKind::Panic, format!("{who} panicked {when}: {said}"))
    }

    #[cold]
    pub(crate) fn out_of_memory(&self, now: Time, culprits: &str) -> Error {
        let (facts, advice) = self.memory.explain(&self.when(now));
        queue_full(FullQueue::Memory, facts + culprits, &advice)
    }
}

/// The message of a panic.
pub(crate) fn panic_message(panic: &(dyn Any + Send)) -> &str {
    let said = panic.downcast_ref::<String>().map(String::as_str);
    let said = said.or(panic.downcast_ref::<&str>().copied());
    said.unwrap_or("(no message)")
}

/// Runs `code` that drops messages or items which nobody has read.
#[inline(always)]
pub(crate) fn dropping<T>(info: &SystemInfo, at: Time, code: impl FnOnce() -> T) -> Result<T> {
    info.catching(
        || "the destructor of an unread message".to_owned(),
        at,
        code,
    )
}
