//! The table of a local executor's actors and tasks.

use std::collections::BTreeMap;

use probeless_report::jobs::{JobStats, Requirement, UnitStats};
use probeless_report::trace::{ActionTiming, UnitId};

use crate::ids::{ActivatorId, UniqueId, UnitRef, UnitSlot};
use crate::memory::{MemoryMeter, MemoryUse};
use crate::metrics::{InputTimes, JobTracker, LossLog};
use crate::spec::SystemInfo;
use crate::stream::{RandomStream, RandomStreamKey};
use crate::time::Time;

/// How many names one activator may spawn under before the rest share [`OTHERS`]. A program
/// that numbers its workers would otherwise grow the report without bound.
const MAX_NAMES: usize = 10_000;
const OTHERS: &str = "(others)";

/// About how much a unit slot takes, and the state of its jobs with what that allocates.
pub(crate) const UNIT_SLOT_BYTES: usize = 200;
const JOBS_BYTES: usize = 750;

/// One unit slot. It keeps its row for good, so a message to an actor that has ended is counted there.
pub(crate) struct UnitEntry<B: ?Sized> {
    pub(crate) id: UniqueId,
    /// `None` during its action, and once it has ended.
    pub(crate) body: Option<Box<B>>,
    pub(crate) row: u32,
    /// Which of its row's units it is.
    pub(crate) instance: u32,
    pub(crate) streams: Option<Box<UnitStreams>>,
    pub(crate) jobs: Option<Box<UnitJobs>>,
}

/// The names that one activator has spawned under, and its next identifier.
struct SpawnRegistry {
    next: UniqueId,
    rows: BTreeMap<String, u32>,
}

/// The count and the vacant slots of the units that are spawned under one name.
#[derive(Default)]
struct SpawnGroup {
    spawned: u32,
    vacant: Vec<UnitSlot>,
}

/// The actors and tasks of one thread, whose bodies are of type `B`, and their figures.
pub(crate) struct UnitTable<B: ?Sized> {
    pub(crate) slots: Vec<UnitEntry<B>>,
    /// The declared units' rows, then those of the spawn groups.
    pub(crate) rows: Vec<UnitStats>,
    groups: Vec<SpawnGroup>,
    /// The tasks that share the row of a declared actor, by that row.
    job_tasks: BTreeMap<u32, SpawnGroup>,
    spawners: BTreeMap<ActivatorId, SpawnRegistry>,
    pub(crate) memory: MemoryMeter,
}

impl<B: ?Sized> UnitTable<B> {
    pub(crate) fn new(info: &SystemInfo) -> Self {
        UnitTable {
            memory: MemoryMeter::new(&info.memory, MemoryUse::Spawned),
            slots: Vec::new(),
            rows: Vec::new(),
            groups: Vec::new(),
            job_tasks: BTreeMap::new(),
            spawners: BTreeMap::new(),
        }
    }

    #[inline]
    pub(crate) fn timing(&self, input: InputTimes, start: Time, end: Time) -> ActionTiming {
        ActionTiming {
            unit: self.id(input.unit),
            activator: input.unit.activator,
            nominal: input.nominal,
            since: input.since,
            start,
            end,
        }
    }

    pub(crate) fn reserve(&mut self, units: usize) {
        self.slots.reserve_exact(units);
        self.rows.reserve_exact(units);
    }

    /// Adds a declared unit, which has a row to itself.
    pub(crate) fn declare(&mut self, id: UniqueId, row: UnitStats) {
        self.add_unit_slot(id, self.rows.len() as u32);
        self.rows.push(row);
    }

    #[inline]
    pub(crate) fn row(&mut self, unit_slot: UnitSlot) -> &mut UnitStats {
        &mut self.rows[self.slots[unit_slot.index()].row as usize]
    }

    /// The state of `unit`, unless it has ended or is acting.
    pub(crate) fn body(&self, unit: UnitRef) -> Option<&B> {
        let unit_slot = self.slots.get(unit.unit_slot.index())?;
        unit_slot
            .body
            .as_deref()
            .filter(|_| unit_slot.id == unit.unit)
    }

    /// The identifier that a trace has for the row of a unit that has had a slot.
    #[inline]
    pub(crate) fn id(&self, unit: UnitRef) -> UnitId {
        UnitId(self.slots[unit.unit_slot.index()].row)
    }

    /// The row of `unit`, unless that stands for nobody.
    pub(crate) fn row_of(&self, unit: UnitRef) -> Option<&UnitStats> {
        Some(&self.rows[self.slots.get(unit.unit_slot.index())?.row as usize])
    }

    /// The state of the jobs in `unit_slot`, which is made when first needed.
    #[inline]
    pub(crate) fn jobs(&mut self, unit_slot: UnitSlot) -> &mut UnitJobs {
        self.jobs_place(unit_slot)
            .as_mut()
            .expect("it has been made")
    }

    /// Takes that state out of its unit slot, until [`put_jobs`](Self::put_jobs).
    #[inline]
    pub(crate) fn take_jobs(&mut self, unit_slot: UnitSlot) -> Box<UnitJobs> {
        self.jobs_place(unit_slot).take().expect("it has been made")
    }

    #[inline]
    pub(crate) fn put_jobs(&mut self, unit_slot: UnitSlot, jobs: Box<UnitJobs>) {
        self.slots[unit_slot.index()].jobs = Some(jobs);
    }

    #[inline(always)]
    fn jobs_place(&mut self, unit_slot: UnitSlot) -> &mut Option<Box<UnitJobs>> {
        if self.slots[unit_slot.index()].jobs.is_none() {
            self.make_jobs(unit_slot);
        }
        &mut self.slots[unit_slot.index()].jobs
    }

    #[cold]
    fn make_jobs(&mut self, unit_slot: UnitSlot) {
        let unit = &mut self.slots[unit_slot.index()];
        unit.jobs = Some(Box::new(UnitJobs::new()));
        self.rows[unit.row as usize].count_actions_apart();
        self.memory.add(JOBS_BYTES);
    }

    /// The last unit to have had the unit slot at `index`, if that unit slot has any state of jobs.
    pub(crate) fn with_jobs(&self, index: usize) -> Option<UnitRef> {
        self.slots[index].jobs.as_ref().map(|_| self.target(index))
    }

    pub(crate) fn target(&self, index: usize) -> UnitRef {
        let unit = &self.slots[index];
        UnitRef {
            unit: unit.id,
            unit_slot: UnitSlot(index as u32),
            activator: self.rows[unit.row as usize].activator,
        }
    }

    /// Offers an ended unit's slot to the next of its name.
    pub(crate) fn vacate(&mut self, unit_slot: UnitSlot) {
        let row = self.slots[unit_slot.index()].row;
        if self.is_declared(unit_slot) || self.rows[row as usize].declared.is_none() {
            self.row(unit_slot).has_exited = true;
        }
        if !self.is_declared(unit_slot) {
            self.group(row).vacant.push(unit_slot);
        }
    }

    /// Whether the system declares the unit in `unit_slot`, which is then the first of its row.
    pub(crate) fn is_declared(&self, unit_slot: UnitSlot) -> bool {
        let row = self.slots[unit_slot.index()].row as usize;
        row == unit_slot.index() && self.rows[row].declared.is_some()
    }

    /// Takes the unit out of the unit slot at `index`, if there is one.
    pub(crate) fn evict(&mut self, index: usize) -> Option<(UnitRef, Box<B>)> {
        Some((self.target(index), self.slots[index].body.take()?))
    }

    fn add_unit_slot(&mut self, id: UniqueId, row: u32) -> UnitSlot {
        self.slots.push(UnitEntry {
            id,
            body: None,
            row,
            instance: 0,
            streams: None,
            jobs: None,
        });
        UnitSlot(self.slots.len() as u32 - 1)
    }

    fn group(&mut self, row: u32) -> &mut SpawnGroup {
        let declared = self.rows.len() - self.groups.len();
        match (row as usize).checked_sub(declared) {
            Some(place) => &mut self.groups[place],
            None => self.job_tasks.entry(row).or_default(),
        }
    }

    /// The row of the units that `activator` spawns under `name`.
    pub(crate) fn spawn_row(
        &mut self,
        name: &str,
        requirement: Option<Requirement>,
        activator: ActivatorId,
        now: Time,
    ) -> u32 {
        let spawner = spawner(&mut self.spawners, activator);
        let has_room = spawner.rows.len() < MAX_NAMES
            || requirement.is_some()
            || spawner.rows.contains_key(name);
        let name = if has_room { name } else { OTHERS };
        spawner.rows.get(name).copied().unwrap_or_else(|| {
            let row = self.rows.len() as u32;
            let mut timing = JobStats::new(requirement);
            timing.period.expect_first(now);
            (self.rows).push(UnitStats::new(name.to_owned(), activator, None, timing));
            self.groups.push(SpawnGroup::default());
            spawner.rows.insert(name.to_owned(), row);
            row
        })
    }

    /// Finds a slot and an identifier for a new unit of `row`.
    pub(crate) fn admit(&mut self, row: u32) -> UnitRef {
        let activator = self.rows[row as usize].activator;
        let spawner = spawner(&mut self.spawners, activator);
        let id = spawner.next;
        spawner.next = id.next();
        let group = self.group(row);
        group.spawned = group.spawned.wrapping_add(1);
        let (instance, vacant) = (group.spawned, group.vacant.pop());
        let unit_slot = vacant.unwrap_or_else(|| self.add_unit_slot(id, row));
        let unit = &mut self.slots[unit_slot.index()];
        (unit.id, unit.instance, unit.streams) = (id, instance, None);
        UnitRef {
            unit: id,
            unit_slot,
            activator,
        }
    }
}

fn spawner(
    spawners: &mut BTreeMap<ActivatorId, SpawnRegistry>,
    activator: ActivatorId,
) -> &mut SpawnRegistry {
    spawners.entry(activator).or_insert_with(|| SpawnRegistry {
        next: UniqueId::first(activator),
        rows: BTreeMap::new(),
    })
}

/// The state of a unit's jobs, once one of them may be more than one action.
pub(crate) struct UnitJobs {
    pub(crate) tracker: JobTracker,
    /// The inputs that the next job to begin will answer for.
    pub(crate) displaced: LossLog,
    /// The actor whose job the task in this unit slot finishes.
    pub(crate) subject: Option<UnitRef>,
    /// The task that is to finish the job of the action in progress.
    pub(crate) continued_by: Option<UnitRef>,
}

impl UnitJobs {
    pub(crate) fn new() -> UnitJobs {
        UnitJobs {
            tracker: JobTracker::new(),
            displaced: LossLog::default(),
            subject: None,
            continued_by: None,
        }
    }
}

/// A unit's streams. They are apart so that stating a cost does not shift the user's numbers.
pub(crate) struct UnitStreams {
    pub(crate) user: RandomStream,
    pub(crate) costs: RandomStream,
    pub(crate) ties: RandomStream,
    pub(crate) misses: RandomStream,
    #[cfg(feature = "socket")]
    pub(crate) reads: RandomStream,
}

impl UnitStreams {
    pub(crate) fn new(key: RandomStreamKey) -> UnitStreams {
        UnitStreams {
            user: RandomStream::new(key.numbered(0)),
            costs: RandomStream::new(key.numbered(1)),
            ties: RandomStream::new(key.numbered(2)),
            misses: RandomStream::new(key.numbered(3)),
            #[cfg(feature = "socket")]
            reads: RandomStream::new(key.numbered(4)),
        }
    }
}
