//! Topics, which give each message that is published to a fixed set of actors.

use std::fmt;
use std::marker::PhantomData;

use crate::handle::identified_by;
use crate::ids::{SystemId, UniqueId};

/// A name under which messages of type `M` are [published](crate::Context::publish), from
/// [`System::topic`](crate::System::topic).
#[doc(alias("broadcast", "pubsub"))]
pub struct Topic<M> {
    pub(crate) index: usize,
    pub(crate) system: SystemId,
    message: PhantomData<fn(M) -> M>,
}

impl<M> Topic<M> {
    pub(crate) fn new(index: usize, system: SystemId) -> Topic<M> {
        Topic {
            index,
            system,
            message: PhantomData,
        }
    }

    /// Says that `user` used this topic in a system that it is not from.
    #[cold]
    pub(crate) fn misuse(self, user: &str) -> String {
        format!("{user} was given {self:?}, which is from another system")
    }
}

impl<M> Clone for Topic<M> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M> Copy for Topic<M> {}

identified_by!(Topic<M>, index);

impl<M> fmt::Debug for Topic<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Topic({})", self.index)
    }
}

/// A topic's name and its subscribers, in the order in which they subscribed.
#[derive(Clone, Debug)]
pub(crate) struct TopicSpec {
    pub(crate) name: String,
    pub(crate) subscribers: Vec<UniqueId>,
}
