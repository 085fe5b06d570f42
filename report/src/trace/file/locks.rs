//! The records of locks, as they are written and read.

use std::fmt::{self, Formatter};

use probeless_types::Locking;
use probeless_types::ids::ActivatorId;

use super::fields::{Fields, LineError, Optional, Quoted};
use crate::trace::{LockActivity, LockInfo, LockUser, MutexId, PriorityRaise, Trace, UnitId};

pub(super) fn write_lock(f: &mut Formatter<'_>, lock: &LockInfo) -> fmt::Result {
    write!(f, "lock {} {}", Quoted(&lock.name), lock.protocol.word())?;
    (lock.protocol.ceiling().iter()).try_for_each(|ceiling| write!(f, " {ceiling}"))?;
    writeln!(f)
}

pub(super) fn read_lock(f: &mut Fields) -> Result<LockInfo, LineError> {
    let protocols =
        [Locking::None, Locking::Inherit, Locking::Ceiling(0)].map(|it| (it.word(), it));
    let name = f.text("the name")?;
    let protocol = match f.one_of("the protocol", &protocols)? {
        Locking::Ceiling(_) => Locking::Ceiling(priority(f)?),
        other => other,
    };
    Ok(LockInfo { name, protocol })
}

/// Writes the record of an `activity` that lasted `from` one time `to` another.
pub(super) fn write_lock_activity(
    f: &mut Formatter<'_>,
    [from, to]: [u64; 2],
    activity: LockActivity,
) -> fmt::Result {
    let (kind, lock, LockUser { unit, instance }) = match activity {
        LockActivity::Hold(lock, user) => ("held", Some(lock), user),
        LockActivity::Wait(lock, user) => ("waited", Some(lock), user),
        LockActivity::FailedTry(lock, user) => ("refused", Some(lock), user),
        LockActivity::Suspension(user) => ("suspended", None, user),
        LockActivity::Raise(activator, raise) => {
            let (activator, priority, lock) = (activator.index(), raise.priority, raise.lock.0);
            let donor = Optional(raise.donor.map(|unit| unit.0));
            return writeln!(
                f,
                "raised {from} {to} {activator} {priority} {lock} {donor}"
            );
        }
    };
    write!(f, "{kind} {from} {to} ")?;
    lock.iter().try_for_each(|lock| write!(f, "{} ", lock.0))?;
    writeln!(f, "{} {instance}", unit.0)
}

/// Reads the fields that follow the times in a record of this `kind`.
pub(super) fn read_lock_activity(
    kind: &str,
    f: &mut Fields,
    trace: &Trace,
) -> Result<LockActivity, LineError> {
    Ok(match kind {
        "held" => LockActivity::Hold(lock_id(f, trace)?, user(f, trace)?),
        "waited" => LockActivity::Wait(lock_id(f, trace)?, user(f, trace)?),
        "refused" => LockActivity::FailedTry(lock_id(f, trace)?, user(f, trace)?),
        "suspended" => LockActivity::Suspension(user(f, trace)?),
        _ => LockActivity::Raise(
            ActivatorId::new(f.index("the activator", trace.activators.len())?),
            PriorityRaise {
                priority: priority(f)?,
                lock: lock_id(f, trace)?,
                donor: f.optional(|f| unit(f, trace))?,
            },
        ),
    })
}

pub(super) fn lock_id(f: &mut Fields, trace: &Trace) -> Result<MutexId, LineError> {
    Ok(MutexId(f.index("the lock", trace.locks.locks.len())? as u32))
}

fn priority(f: &mut Fields) -> Result<u16, LineError> {
    Ok(f.number("the priority", u16::MAX.into())? as u16)
}

fn unit(f: &mut Fields, trace: &Trace) -> Result<UnitId, LineError> {
    Ok(UnitId(f.index("the unit", trace.units.len())? as u32))
}

fn user(f: &mut Fields, trace: &Trace) -> Result<LockUser, LineError> {
    Ok(LockUser {
        unit: unit(f, trace)?,
        instance: f.number("the instance", u32::MAX.into())? as u32,
    })
}
