//! The task that has a channel's end or a permit.
//!
//! Moves cannot be seen, so a task that uses something only *claims* it. The claim lapses when the
//! task makes a *move*: it sends away a value with a destructor, which could hold anything.

use crate::exec::task_cell::{MoveCount, PolledTask};
use crate::ids::UniqueId;

/// Evidence that a task has something.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct OwnerClaim {
    pub(crate) task: UniqueId,
    /// The task's moves when it last had the thing. `None` if that cannot leave the task.
    pub(crate) moves: Option<MoveCount>,
    /// Whether other tasks may be able to reach the thing too, without any move.
    pub(crate) may_be_shared: bool,
    /// Whether the task has never been seen with the thing, but may share an `Rc` with one that has.
    pub(crate) is_relative: bool,
}

impl OwnerClaim {
    /// The claim of the task that is being polled, to something that it could give away.
    #[inline]
    pub(crate) fn movable(polled: &PolledTask) -> Option<OwnerClaim> {
        polled.cell.borrow().as_ref().map(|cell| OwnerClaim {
            task: cell.task.unit,
            moves: Some(cell.moves()),
            may_be_shared: false,
            is_relative: false,
        })
    }

    /// The claim of a unit that may have been handed the thing through an `Rc`.
    pub(crate) fn of_relative(task: UniqueId) -> OwnerClaim {
        OwnerClaim {
            task,
            moves: None,
            may_be_shared: false,
            is_relative: true,
        }
    }

    /// The claim of the task that is being polled, to something that cannot leave it.
    #[inline]
    pub(crate) fn permanent(polled: &PolledTask) -> Option<OwnerClaim> {
        let moves = None;
        OwnerClaim::movable(polled).map(|claim| OwnerClaim { moves, ..claim })
    }

    pub(crate) fn shared(self) -> OwnerClaim {
        let may_be_shared = true;
        OwnerClaim {
            may_be_shared,
            ..self
        }
    }

    /// Whether its task could share an `Rc` with another, which takes a spawn.
    pub(crate) fn has_relatives(self) -> bool {
        self.task.issuer().is_some() || self.moves.is_some_and(|moves| moves.untraced > 0)
    }
}
