//! A watch as a sync object: how a write is evaluated and published, and what the run's end owes.

use std::collections::BTreeMap;
use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use slab::Slab;

use probeless_report::trace::{JobOutcome, NameKey, WaitKind};
use probeless_report::usage::TrafficCounters;

use super::draft::{Draft, StagedWrite};
use super::observers::Observers;
use super::version::{LatestVersion, Version, WatchInRun, WatchValue};
use super::write_log::WriteLog;
use crate::exec::{ActionState, ExecutorHandle, SyncOp, WaitSnapshot};
use crate::ids::{MessageStamp, UnitRef};
use crate::lock::PiLocked;
use crate::metrics::{EffectOrigin, FinalTraffic, InputTimes, JobSource, UnhandledInput};
use crate::record::{ObservationSite, ObservedAnswer, ReplayLog, ReplayMode};
use crate::spec::{AttributedPanic, SystemInfo};
use crate::sync::object::SyncObject;
use crate::sync::state::{ApplyContext, LockedState, SyncState};
use crate::time::Time;

/// The state of a watch that writers and waiters share. None of the user's code runs under its lock.
pub(super) struct WatchState<T> {
    pub(super) latest: Arc<LatestVersion<T>>,
    /// The version of the highest rank, published or not, on which the next update builds.
    newest: Arc<Version<T>>,
    ranks: u64,
    pub(super) staged: Slab<StagedWrite<T>>,
    /// The replaced versions that a reader may still hold. So a writer drops them, and no reader.
    retired: Vec<Arc<Version<T>>>,
    /// A replaced version whose memory the next write can use.
    spare: Option<Arc<Version<T>>>,
    /// In a replay, every version, for the recording to name.
    history: Option<BTreeMap<MessageStamp, Arc<Version<T>>>>,
    /// The recent versions, if it is a [`TimedWatch`](super::TimedWatch).
    pub(super) log: Option<Box<WriteLog<T>>>,
    pub(super) observers: Observers,
    pub(super) traffic: TrafficCounters,
    name: NameKey,
}

impl<T: WatchValue> WatchState<T> {
    pub(super) fn new(name: &str, initial: T) -> WatchState<T> {
        let newest = Arc::new(Version::new(initial, MessageStamp::NONE));
        WatchState {
            latest: Arc::new(LatestVersion::new(newest.clone())),
            newest,
            ranks: 0,
            staged: Slab::new(),
            retired: Vec::new(),
            spare: None,
            history: None,
            log: None,
            observers: Observers::default(),
            traffic: TrafficCounters::of_watch(),
            name: NameKey::of(name),
        }
    }

    fn next_rank(&mut self) -> u64 {
        self.ranks += 1;
        self.ranks
    }

    fn take_draft(&mut self, key: usize) -> Option<Draft<T>> {
        let staged = self.staged.get_mut(key)?;
        match mem::replace(staged, StagedWrite::Evaluating) {
            StagedWrite::Open(draft) => return Some(draft),
            other => *staged = other,
        }
        None
    }

    /// Makes `version` the evaluated write under `key`.
    fn install(&mut self, key: usize, mut version: Arc<Version<T>>, rank: Option<u64>) {
        let rank = rank.unwrap_or_else(|| self.next_rank());
        Arc::get_mut(&mut version).expect("it is not shared").rank = rank;
        if rank > self.newest.rank {
            self.newest = version.clone();
        }
        if let Some(history) = &mut self.history {
            (history.entry(version.stamp)).or_insert_with(|| version.clone());
        }
        self.staged[key] = StagedWrite::Ready(version);
    }

    fn publish(&mut self, key: usize, now: Time, after: &mut ApplyContext) {
        let Some(StagedWrite::Ready(version)) = self.staged.get(key) else {
            return;
        };
        let writer = after.origin.as_deref();
        let origin = match version.updated_by {
            None => EffectOrigin::of_value(writer),
            Some(unit) => {
                let old = self.latest.load();
                let old = old.origin.get().map(Arc::as_ref);
                EffectOrigin::of_update((unit, writer), (self.name, old), now)
            }
        };
        if let Some(origin) = origin {
            _ = version.origin.set(origin);
        }
        self.log.iter_mut().for_each(|log| log.add(version, now));
        self.retired.push(self.latest.replace(version.clone()));
        self.staged[key] = StagedWrite::Published;
        self.observers.note_write(now);
    }

    fn drop_retired(&mut self, after: &mut ApplyContext) {
        for version in (self.retired).extract_if(.., |version| Arc::strong_count(version) == 1) {
            match mem::needs_drop::<T>() {
                true => after.discard_after_effects(version),
                false => self.spare = Some(version),
            }
        }
    }
}

impl<T: WatchValue> SyncObject<WatchState<T>> {
    /// Notes in a recording that the action reads `version`, or gives the recorded one in its place.
    pub(super) fn observe(&self, log: &ReplayLog, version: Arc<Version<T>>) -> Arc<Version<T>> {
        if log.is_off() {
            return version;
        }
        let site = ObservationSite::Read;
        if log.mode.get() == ReplayMode::Noting {
            self.check_stamp(log, &version);
            log.note(site, self.key, ObservedAnswer::Value(version.stamp));
            return version;
        }
        match log.recall(site, self.key) {
            ObservedAnswer::Value(stamp) => self.recall(log, stamp).unwrap_or(version),
            _ => version,
        }
    }

    /// Ends a recording if no replay could make `version`.
    pub(super) fn check_stamp(&self, log: &ReplayLog, version: &Version<T>) {
        let initial_rank = || self.peek(|it| it.latest.in_run.get().map(|it| it.initial_rank));
        if version.stamp == MessageStamp::NONE
            && version.rank > 0
            && initial_rank().is_some_and(|initial| version.rank > initial)
        {
            let name = &self.name;
            log.spoil(format!("\"{name}\" was written from outside any action"));
        }
    }

    /// The version that a recording names. Without one, the replay diverges.
    pub(super) fn recall(&self, log: &ReplayLog, stamp: MessageStamp) -> Option<Arc<Version<T>>> {
        let version = self.peek(|watch| watch.history.as_ref()?.get(&stamp).cloned());
        if version.is_none() {
            let how = format!("at \"{}\", the write that it saw is not there", self.name);
            log.diverge(how);
        }
        version
    }
}

/// Works out the value of the write under `key`, and calls `rest` before that is installed.
/// `observe` is shown the version that an update builds on, and may give another.
///
/// An update takes its rank as it reads the value that it builds on. So a `set` need not wait
/// for it: one that comes meanwhile has a higher rank, and overwrites the result.
pub(super) fn evaluate<T: WatchValue>(
    watch: &impl LockedState<WatchState<T>>,
    key: usize,
    observe: impl FnOnce(Arc<Version<T>>) -> Arc<Version<T>>,
    rest: &mut dyn FnMut(),
) {
    let taken = watch.with(|watch| {
        let draft = watch.take_draft(key)?;
        let latest = draft.base.is_none().then(|| watch.latest.clone());
        Some((draft, latest, watch.spare.take()))
    });
    let Some((draft, latest, spare)) = taken else {
        return rest();
    };
    let work = |_: &mut ()| {
        let (mut value, rank) = match draft.base {
            Some(value) => (value, None),
            None => {
                let (newest, rank) = watch.with(|it| (it.newest.clone(), it.next_rank()));
                (observe(newest).value.clone(), Some(rank))
            }
        };
        (draft.updates.into_iter()).for_each(|update| update(&mut value));
        let writer = draft.writer.map_or(UnitRef::NOBODY, |(_, unit)| unit);
        let version = Version {
            updated_by: rank.map(|_| writer.unit),
            ..Version::new(value, draft.stamp)
        };
        let version = reuse(spare, version);
        rest();
        watch.with(|watch| watch.install(key, version, rank));
    };
    match latest.as_ref().and_then(|latest| latest.in_run.get()) {
        Some(in_run) => in_run.update_lock.with(work),
        None => work(&mut ()),
    }
}

fn reuse<T>(mut spare: Option<Arc<Version<T>>>, version: Version<T>) -> Arc<Version<T>> {
    match spare.as_mut().and_then(Arc::get_mut) {
        Some(memory) => *memory = version,
        None => return Arc::new(version),
    }
    spare.expect("it has just been filled")
}

impl<T: WatchValue> SyncState for WatchState<T> {
    /// A simulated action's closures run here, since that is when it ends.
    fn prepare(object: &impl LockedState<Self>, op: SyncOp) {
        let SyncOp::Offer(key) = op else { return };
        let writer = object.with(|watch| match watch.staged.get(key) {
            Some(StagedWrite::Open(draft)) => Some(draft.writer),
            _ => None,
        });
        let Some(writer) = writer else { return };
        let evaluate = AssertUnwindSafe(|| evaluate(object, key, |newest| newest, &mut || ()));
        if let Err(panic) = catch_unwind(evaluate) {
            match writer.zip(ActionState::current()) {
                Some(((_, unit), state)) if unit != UnitRef::NOBODY => {
                    let who = state.who(unit);
                    resume_unwind(Box::new(AttributedPanic { who, panic }))
                }
                _ => resume_unwind(panic),
            }
        }
    }

    fn apply(&mut self, op: SyncOp, now: Time, after: &mut ApplyContext) {
        match op {
            SyncOp::Publish(key) => self.publish(key, now, after),
            SyncOp::Offer(key) => {
                self.publish(key, now, after);
                self.staged.try_remove(key);
                self.observers.wake_all(after);
                self.drop_retired(after);
            }
            SyncOp::Subscribe(key) => self.observers.listen(key, after),
            _ => {}
        }
    }

    fn note_abort(&mut self, op: SyncOp) {
        if let (Some(_), SyncOp::Offer(key)) = (&self.log, op) {
            self.staged[key] = StagedWrite::Published;
        }
    }

    /// Any handle can write, so a wait for a change is never part of a deadlock.
    fn note_waits(&self, snapshot: &mut WaitSnapshot) {
        let waiters = self
            .observers
            .handles
            .iter()
            .flat_map(|(_, it)| &it.waiters);
        snapshot.note(waiters.map(|(_, waiter)| waiter), WaitKind::Item, [None]);
    }

    /// Changes are owed to a task that waits for one, or did when it was last idle. One that
    /// awaited its first value and then moved on is owed nothing.
    fn take_unread(
        &mut self,
        is_wanted: &dyn Fn(UnitRef) -> bool,
        until: Time,
        (outcome, at): (JobOutcome, Time),
    ) -> Vec<UnhandledInput> {
        let state = ActionState::current();
        let source = JobSource::Channel(self.name);
        let loops = |unit| state.as_ref().is_some_and(|it| it.idles_on(unit, source));
        let readers = self.observers.handles.iter().filter_map(|(key, observer)| {
            let unit = observer.reader.filter(|&unit| is_wanted(unit))?;
            (!observer.waiters.is_empty() || loops(unit)).then_some((key, unit))
        });
        let mut owed = Vec::new();
        for (key, unit) in Vec::from_iter(readers) {
            let backlog = self.observers.backlog(key);
            self.observers.take(key, backlog, |write, count| {
                let input = InputTimes {
                    unit,
                    nominal: write.written,
                    since: write.written,
                };
                owed.extend((write.written <= until).then(|| UnhandledInput {
                    count,
                    ..UnhandledInput::new(input, at, outcome)
                }));
            });
        }
        owed
    }

    fn begin(&mut self, executor: &dyn ExecutorHandle, _: &str, info: &SystemInfo) {
        self.latest.in_run.get_or_init(|| WatchInRun {
            number: info.watches.fetch_add(1, Relaxed),
            initial_rank: self.ranks,
            update_lock: PiLocked::new((), executor.new_mutex()),
        });
        let initial = || BTreeMap::from([(MessageStamp::NONE, self.latest.load())]);
        self.history = executor.is_replay().then(initial);
    }

    fn end(&mut self, _: Time, after: &mut ApplyContext) -> Option<FinalTraffic> {
        let newest = mem::replace(&mut self.newest, self.latest.load());
        let versions = (mem::take(&mut self.retired), self.history.take(), newest);
        after.discard((mem::take(&mut self.staged), versions, self.log.take()));
        self.traffic.writes = Some(self.observers.writes());
        Some(FinalTraffic::new(mem::take(&mut self.traffic)))
    }
}
