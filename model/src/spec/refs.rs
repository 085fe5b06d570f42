//! References from one part of a model to another.

/// A place in [`Model::nodes`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NodeRef(pub(crate) usize);

/// An index into a model's tasks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TaskRef(pub(crate) usize);

/// An index into a model's buses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct BusRef(pub(crate) usize);

/// An index into a model's messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct MessageRef(pub(crate) usize);

/// An index into a model's resources.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ResourceRef(pub(crate) usize);

/// A task or a message, which a chain can pass through.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum StepRef {
    Task(TaskRef),
    Message(MessageRef),
}

/// Something that happens in a run, and can release or abort jobs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum TriggerEvent {
    /// A job of this task ends.
    End(TaskRef),
    /// A job of this task ends, and takes the branch that has this index.
    Branch(TaskRef, usize),
    /// The end of a message's transmission.
    Arrival(MessageRef),
}

impl TriggerEvent {
    /// The task or message that causes it.
    pub(crate) fn source(self) -> StepRef {
        match self {
            TriggerEvent::End(task) | TriggerEvent::Branch(task, _) => StepRef::Task(task),
            TriggerEvent::Arrival(message) => StepRef::Message(message),
        }
    }
}
