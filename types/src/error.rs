//! The one error type.

use std::fmt;
use std::ops::Range;

/// The result of describing or running a system.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The reason why a run could not start, or was cut short. Its text says who, when and what to do.
#[derive(Clone)]
pub struct Error(Box<ErrorDetail>);

/// Boxed, so that a `Result<()>` fits in a register.
#[derive(Clone)]
struct ErrorDetail {
    kind: ErrorKind,
    text: String,
    /// The part of the text that is for a Rust programmer, and the facts behind it.
    advice: Option<(AdviceSubject, Range<usize>)>,
}

/// The facts from which the command writes its own advice on an error.
#[derive(Clone, Debug)]
pub enum AdviceSubject {
    /// The queue that was full.
    Queue(FullQueue),
    /// The waits for locks in a deadlock.
    Deadlock(Vec<LockWaitNames>),
}

/// A task that waits for a lock, the lock and its holder, by name.
#[derive(Clone, Debug)]
pub struct LockWaitNames {
    /// The task that waits.
    pub waiter: String,
    /// The mutex.
    pub lock: String,
    /// The task that holds it.
    pub holder: String,
}

/// The queues that a system file can fill, for which the command has advice of its own.
#[derive(Clone, Copy, Debug)]
pub enum FullQueue {
    /// The inputs of an activator.
    Inputs,
    /// The pending requests to services.
    Requests,
    /// The frames that wait for a bus.
    Bus,
    /// The messages on all links.
    Links,
    /// The buffer of a reliable link.
    LinkBuffer,
    /// The memory of the whole run.
    Memory,
}

/// The category of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A mistake in the system's description or the executor's settings.
    Description,
    /// A file that cannot be read, written or understood.
    File,
    /// An action, a builder or a destructor panicked.
    Panic,
    /// Actions went on and on without any simulated time passing.
    TimeStandsStill,
    /// A queue, a mailbox or an unbounded channel grew past its limit, or the whole run past its
    /// memory limit.
    QueueFull,
    /// Tasks wait on each other in a cycle.
    Deadlock,
    /// A thread outside a simulation reached into it.
    ForeignThread,
    /// A test's invariant stopped holding.
    Invariant,
    /// A replay did not do what its recording says.
    Diverged,
    /// The operating system refused something that the run needs.
    Os,
    /// A test steered the run, and ended it for being too long. The test does not fail for that.
    CutOff,
    /// A deadline measured nothing: its subject had no job, or no cost.
    Unmeasured,
}

/// Makes an error. This is not a method, so that users cannot.
#[cold]
pub fn error(kind: ErrorKind, text: impl Into<String>) -> Error {
    let text = text.into();
    Error(Box::new(ErrorDetail {
        kind,
        text,
        advice: None,
    }))
}

/// Makes the error for a full `queue`, whose text is `facts` and then `advice`.
#[cold]
pub fn queue_full(queue: FullQueue, facts: String, advice: &str) -> Error {
    advising(AdviceSubject::Queue(queue), facts, advice)
}

/// Makes the error about `subject`, whose text is `facts` and then `advice`.
#[cold]
pub fn advising(subject: AdviceSubject, facts: String, advice: &str) -> Error {
    let kind = match subject {
        AdviceSubject::Queue(_) => ErrorKind::QueueFull,
        AdviceSubject::Deadlock(_) => ErrorKind::Deadlock,
    };
    let advice_at = facts.len()..facts.len() + advice.len();
    let mut error = error(kind, facts + advice);
    error.0.advice = Some((subject, advice_at));
    error
}

/// Copies `cause`, with `before` and `after` around its text.
#[cold]
pub fn surrounded(before: &str, cause: &Error, after: &str) -> Error {
    let mut error = error(cause.kind(), format!("{before}{cause}{after}"));
    let shift = |at: Range<usize>| at.start + before.len()..at.end + before.len();
    error.0.advice = (cause.0.advice.clone()).map(|(subject, at)| (subject, shift(at)));
    error
}

/// Replaces the advice of an error that [`advising`] made, and leaves any other as it is.
#[cold]
pub fn with_advice(mut error: Error, advice: impl FnOnce(AdviceSubject) -> String) -> Error {
    if let Some((subject, at)) = error.0.advice.take() {
        error.0.text.replace_range(at, &advice(subject));
    }
    error
}

impl Error {
    /// The category of this error.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.text)
    }
}

/// Prints the text as `Display` does, since this is what `main` and `unwrap` print.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.text)
    }
}

impl std::error::Error for Error {}
