//! The functions by which a link measures and copies the messages for one address.

use std::fmt;

use crate::payload::Payload;

type SizeFn = Box<dyn Fn(&Payload) -> usize + Send + Sync>;
type Copier = Box<dyn Fn(&Payload) -> Payload + Send + Sync>;

/// A registration of an encoding fills in `encoded_size`, and `copy` if that is empty.
#[derive(Default)]
pub(crate) struct MessageVtable {
    pub(crate) stated_size: Option<SizeFn>,
    pub(crate) encoded_size: Option<SizeFn>,
    pub(crate) copy: Option<Copier>,
    /// Whether its sender bounds what is under way, so that a link keeps it rather than drop it.
    pub(crate) is_metered: bool,
}

impl MessageVtable {
    /// The bytes that `message` takes on a link.
    pub(crate) fn size(&self, message: &Payload) -> usize {
        let measure = self.stated_size.as_ref().or(self.encoded_size.as_ref());
        measure.map_or(message.size(), |measure| measure(message))
    }

    /// Forgets the type of the messages that `size` takes.
    pub(crate) fn measure<M: 'static>(
        size: impl Fn(&M) -> usize + Send + Sync + 'static,
    ) -> SizeFn {
        Box::new(move |payload| size(message(payload)))
    }

    /// Erases the type of the messages that `copy` takes.
    pub(crate) fn copier<M: Send + 'static>(
        copy: impl Fn(&M) -> M + Send + Sync + 'static,
    ) -> Copier {
        Box::new(move |payload| {
            let mut twin = Payload::empty();
            twin.put(copy(message(payload)));
            twin
        })
    }
}

fn message<M: 'static>(payload: &Payload) -> &M {
    payload.peek().expect("an address fixes its type")
}

impl fmt::Debug for MessageVtable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MessageVtable").finish_non_exhaustive()
    }
}
