//! The protocols of a mutex.

/// The protocol by which a mutex raises the activator that holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Locking {
    /// The holder keeps its priority, so anything more urgent delays it and all who wait for it.
    None,
    /// The holder runs at the highest priority of those that wait for it, through any number of locks.
    Inherit,
    /// The holder runs at this priority. A user whose activator is declared higher is an error.
    Ceiling(u16),
}

impl Locking {
    /// The word that system files and traces have for the protocol.
    #[doc(hidden)]
    pub fn word(self) -> &'static str {
        match self {
            Locking::None => "none",
            Locking::Inherit => "inherit",
            Locking::Ceiling(_) => "ceiling",
        }
    }

    /// The ceiling, if the protocol has one.
    #[doc(hidden)]
    pub fn ceiling(self) -> Option<u16> {
        match self {
            Locking::Ceiling(priority) => Some(priority),
            Locking::None | Locking::Inherit => None,
        }
    }
}
