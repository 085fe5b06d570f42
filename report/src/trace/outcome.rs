//! The outcomes of actions, jobs, frames and passes.

use probeless_types::formats::Keyword;

/// The end that a job, a frame or a pass came to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JobOutcome {
    /// The job's work was done.
    Finished,
    /// A newer input took its place, and a later job answered for it.
    Displaced,
    /// The program aborted or cancelled it.
    Aborted,
    /// The program handed the pass on to nobody who could end it.
    Filtered,
    /// The runtime lost it.
    Lost(LossCause),
    /// The run was stopped, or reached its limit, first.
    Unfinished,
    /// The run ended for lack of work while it was open, so it could never finish.
    Stuck,
    /// A round of a periodic task that did not begin, because the job before it is unfinished.
    /// It counts only towards a share: a percentile or a tolerance.
    NotBegun,
}

/// The place or the event in which the runtime lost an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LossCause {
    /// The actor's mailbox was full.
    Mailbox,
    /// The channel was full.
    Channel,
    /// The actor had exited, or the channel's reader was gone.
    NoReceiver,
    /// A link lost it, had no room for it, or was cut.
    Link,
    /// A bus controller had no room for it.
    Controller,
    /// A socket's buffer was full.
    SocketBuffer,
    /// A socket could not send it, or its connection failed.
    Connection,
    /// The node crashed, or was down.
    Crash,
    /// The program said that it was lost.
    Program,
}

impl Keyword for JobOutcome {
    const WORDS: &[(&str, JobOutcome)] = &[
        ("finished", JobOutcome::Finished),
        ("displaced", JobOutcome::Displaced),
        ("aborted", JobOutcome::Aborted),
        ("filtered", JobOutcome::Filtered),
        ("overtaken", JobOutcome::Unfinished),
        ("stuck", JobOutcome::Stuck),
        ("not_begun", JobOutcome::NotBegun),
        ("lost_in_mailbox", JobOutcome::Lost(LossCause::Mailbox)),
        ("lost_in_channel", JobOutcome::Lost(LossCause::Channel)),
        ("lost_unreceived", JobOutcome::Lost(LossCause::NoReceiver)),
        ("lost_on_link", JobOutcome::Lost(LossCause::Link)),
        (
            "lost_in_controller",
            JobOutcome::Lost(LossCause::Controller),
        ),
        ("lost_in_socket", JobOutcome::Lost(LossCause::SocketBuffer)),
        (
            "lost_in_connection",
            JobOutcome::Lost(LossCause::Connection),
        ),
        ("lost_in_crash", JobOutcome::Lost(LossCause::Crash)),
        ("lost_by_program", JobOutcome::Lost(LossCause::Program)),
    ];
}

impl JobOutcome {
    /// Whether the end of the run found it open.
    #[inline]
    pub fn is_unfinished(self) -> bool {
        matches!(self, JobOutcome::Unfinished | JobOutcome::Stuck)
    }

    /// Whether it is a miss, given whether its deadline had passed when it came to this end.
    #[inline]
    pub fn is_miss(self, is_past_deadline: bool) -> bool {
        match self {
            JobOutcome::Lost(_) | JobOutcome::Stuck => true,
            JobOutcome::Filtered | JobOutcome::NotBegun => false,
            JobOutcome::Finished
            | JobOutcome::Displaced
            | JobOutcome::Aborted
            | JobOutcome::Unfinished => is_past_deadline,
        }
    }
}

impl LossCause {
    /// Completes "it was lost because".
    pub(crate) fn reason(self) -> &'static str {
        match self {
            LossCause::Mailbox => "a mailbox was full",
            LossCause::Channel => "a channel was full",
            LossCause::NoReceiver => "its receiver had ended",
            LossCause::Link => "a link dropped it",
            LossCause::SocketBuffer => "a socket's buffer was full",
            LossCause::Connection => "a socket could not send it, or its connection failed",
            LossCause::Controller => "a bus controller had no room for it",
            LossCause::Crash => "a node crashed, or was down",
            LossCause::Program => "the program gave it up",
        }
    }
}

/// The outcome of an action, or of the input that was to have one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ActionOutcome {
    /// The action ended.
    Finished,
    /// Another action cut its action short, or had it discarded.
    Aborted,
    /// The actor's mailbox was full.
    Dropped,
    /// The run ended first.
    Overtaken,
}

impl Keyword for ActionOutcome {
    const WORDS: &[(&str, ActionOutcome)] = &[
        ("finished", ActionOutcome::Finished),
        ("overtaken", ActionOutcome::Overtaken),
        ("aborted", ActionOutcome::Aborted),
        ("dropped", ActionOutcome::Dropped),
    ];
}
