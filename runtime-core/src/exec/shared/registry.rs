//! All the sync objects of one run.

use std::mem;
use std::sync::{Arc, Mutex, OnceLock, PoisonError, Weak};

use probeless_report::trace::{JobOutcome, NameKey, WaitKind};
use probeless_types::error::{AdviceSubject, advising};

use super::deadlock::DeadlockDetector;
use super::locks::{LockManager, MutexObject};
use super::object::{AnySyncObject, SyncHandle, SyncOp};
use super::snapshot::WaitSnapshot;
use crate::error::{Error, Result};
use crate::exec::host::{ExecutorHandle, Transport};
use crate::ids::UnitRef;
use crate::lock::{PiLocked, PiMutex};
use crate::metrics::{BlockedTasks, ChainAccount, FinalTraffic, UnhandledInput};
use crate::queue::{Envelope, EnvelopeKind};
use crate::record::RecordedInputs;
use crate::spec::{SystemInfo, dropping};
use crate::time::Time;

#[derive(Default)]
struct DeadlockScan {
    objects: Vec<Arc<dyn AnySyncObject>>,
    snapshot: WaitSnapshot,
    detector: DeadlockDetector,
}

/// Why a run's waits are being looked at for the last time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EndReason {
    /// Nothing was left to do.
    Still,
    /// The run was stopped, or reached its limit.
    Cut,
}

/// The sockets of a run. They come and go, and the report has one row for all that share a name.
pub(crate) trait SocketAccounts: std::any::Any + Send + Sync {
    /// The sockets that are open.
    fn open(&self) -> Vec<Arc<dyn AnySyncObject>>;

    /// Does for sockets what [`SyncRegistry::take_unread`] does for channels.
    fn take_unread(
        &self,
        is_wanted: &dyn Fn(UnitRef) -> bool,
        until: Time,
        end: (JobOutcome, Time),
    ) -> Vec<(NameKey, Vec<UnhandledInput>)>;

    /// Closes every socket, and gives the figures of each name.
    fn end(&self, now: Time) -> Vec<(String, FinalTraffic)>;

    /// Implements [`SyncRegistry::socket_summary`].
    fn summary(&self) -> Vec<u8>;
}

/// The state that a run's activators share with each other and with the outside.
pub struct SyncRegistry {
    info: Arc<SystemInfo>,
    pub(crate) declared: Vec<Arc<dyn AnySyncObject>>,
    /// The sync objects that nodes have restarted with.
    restarted: Mutex<Vec<Arc<dyn AnySyncObject>>>,
    executor: OnceLock<Weak<dyn ExecutorHandle>>,
    /// The sync objects made during the run.
    dynamic: OnceLock<PiLocked<Vec<Weak<dyn AnySyncObject>>>>,
    scan: Mutex<DeadlockScan>,
    /// The lock table, once a run that has mutexes has begun.
    pub(crate) locks: OnceLock<Arc<LockManager>>,
    /// The account of each chain, once a local executor has asked for them.
    chains: OnceLock<Arc<[Arc<ChainAccount>]>>,
    /// The costs and results that a simulation takes from a recording.
    pub(crate) recorded: Option<Arc<RecordedInputs>>,
    pub(crate) transport: Option<Box<dyn Transport>>,
    pub(crate) sockets: OnceLock<Box<dyn SocketAccounts>>,
}

impl SyncRegistry {
    pub(crate) fn new(
        info: Arc<SystemInfo>,
        declared: Vec<Arc<dyn AnySyncObject>>,
        recorded: Option<RecordedInputs>,
        transport: Option<Box<dyn Transport>>,
    ) -> SyncRegistry {
        SyncRegistry {
            info,
            declared,
            restarted: Mutex::default(),
            executor: OnceLock::new(),
            dynamic: OnceLock::new(),
            scan: Mutex::default(),
            locks: OnceLock::new(),
            chains: OnceLock::new(),
            recorded: recorded.map(Arc::new),
            transport,
            sockets: OnceLock::new(),
        }
    }

    /// Connects the sync objects to their executor. This comes before any local executor is built.
    pub fn begin(&self, executor: &Arc<dyn ExecutorHandle>) {
        self.executor.get_or_init(|| Arc::downgrade(executor));
        if !self.info.mutexes.is_empty() {
            (self.locks).get_or_init(|| Arc::new(LockManager::new(&self.info, executor)));
        }
        for (place, object) in self.declared.iter().enumerate() {
            self.connect(object, executor, Some(place));
        }
    }

    fn connect(
        &self,
        object: &Arc<dyn AnySyncObject>,
        executor: &Arc<dyn ExecutorHandle>,
        place: Option<usize>,
    ) {
        object.begin(executor, place, &self.info);
        if let Some(manager) = self.locks.get() {
            MutexObject::join_table(object, manager, &self.info);
        }
    }

    #[inline(always)]
    pub(crate) fn object<'a>(&'a self, handle: &'a SyncHandle) -> &'a dyn AnySyncObject {
        match handle {
            SyncHandle::Declared(place) => &*self.declared[*place],
            SyncHandle::Made(object) => &**object,
        }
    }

    /// The sync object that the system declared as `name`.
    #[cfg(all(feature = "socket", unix))]
    pub(crate) fn declared(&self, name: &str) -> Option<&Arc<dyn AnySyncObject>> {
        self.declared.iter().find(|object| object.name() == name)
    }

    /// The executor, from when the run has begun and for as long as it lasts.
    pub(crate) fn executor(&self) -> Option<Arc<dyn ExecutorHandle>> {
        self.executor.get()?.upgrade()
    }

    pub(crate) fn weak_executor(&self) -> Weak<dyn ExecutorHandle> {
        self.executor.get().expect("the run has begun").clone()
    }

    pub(crate) fn new_lock(&self) -> Option<Box<dyn PiMutex>> {
        self.executor()?.new_mutex()
    }

    /// The account of each chain, which every local executor shares.
    pub(crate) fn chain_accounts(&self) -> Arc<[Arc<ChainAccount>]> {
        let account = |chain| Arc::new(ChainAccount::new(chain, &self.info, self.new_lock()));
        let chains = 0..self.info.requirements.chains.len();
        self.chains
            .get_or_init(|| chains.map(account).collect())
            .clone()
    }

    /// The change to a sync object that `envelope` holds, if it holds one.
    #[inline]
    pub(crate) fn change_in<'a>(
        &'a self,
        envelope: &'a Envelope,
    ) -> Option<(&'a dyn AnySyncObject, SyncOp)> {
        let payload = (envelope.kind == EnvelopeKind::Shared).then_some(&envelope.payload)?;
        let (handle, op): &(SyncHandle, SyncOp) = payload.get()?;
        Some((self.object(handle), *op))
    }

    /// Takes in the sync objects that a node restarts with.
    pub(crate) fn adopt(&self, objects: Vec<Arc<dyn AnySyncObject>>) {
        for object in &objects {
            if let Some(executor) = self.executor() {
                self.connect(object, &executor, None);
            }
            self.enlist(object);
        }
        (self
            .restarted
            .lock()
            .unwrap_or_else(PoisonError::into_inner))
        .extend(objects);
    }

    /// Includes a sync object made during the run in the search for deadlocks, for as long as it lives.
    pub(crate) fn enlist(&self, object: &Arc<dyn AnySyncObject>) {
        let dynamic = (self.dynamic).get_or_init(|| PiLocked::new(Vec::new(), self.new_lock()));
        dynamic.with(|objects| {
            if objects.len() == objects.capacity() {
                objects.retain(|object| object.strong_count() > 0);
                objects.reserve(objects.len());
            }
            objects.push(Arc::downgrade(object));
        });
    }

    /// Takes from each channel the inputs that it owes a reader that `is_wanted` picks. The items that
    /// were written by `until` and are unread come to the given `end`.
    pub(crate) fn take_unread(
        &self,
        is_wanted: &dyn Fn(UnitRef) -> bool,
        until: Time,
        end: (JobOutcome, Time),
    ) -> Vec<(NameKey, Vec<UnhandledInput>)> {
        // A copy, so that this lock, which inherits no priority, is not held while a sync object's is taken.
        let restarted = self
            .restarted
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone();
        let owed = self.declared.iter().chain(&restarted).filter_map(|object| {
            let unread = object.take_unread(is_wanted, until, end);
            (!unread.is_empty()).then(|| (NameKey::of(object.name()), unread))
        });
        let owed = owed.chain(
            (self.sockets.get().into_iter())
                .flat_map(|sockets| sockets.take_unread(is_wanted, until, end)),
        );
        owed.collect()
    }

    /// After the [`end`](Self::end): the figures of sockets that a replay could not work out.
    pub fn socket_summary(&self) -> Vec<u8> {
        if let Some(sockets) = self.sockets.get() {
            return sockets.summary();
        }
        Vec::new()
    }

    /// Looks for a deadlock, and says how many sync objects, waits and claims that took looking at.
    pub fn check_deadlocks(&self) -> Result<usize> {
        self.inspect(EndReason::Cut, |scan| {
            scan.objects.len() + scan.snapshot.entries.len() + scan.snapshot.claims.len()
        })
    }

    /// Looks for a deadlock one last time, before any task is dropped, and says who waits.
    pub fn close(&self, ending: EndReason) -> Result<BlockedTasks> {
        // No wait at a socket is part of a deadlock, so only this last look needs them.
        for socket in self.sockets.get().into_iter().flat_map(|it| it.open()) {
            self.enlist(&socket);
        }
        self.inspect(ending, |scan| {
            let waits = scan
                .snapshot
                .entries
                .iter()
                .filter(|e| e.wait != WaitKind::Abort);
            BlockedTasks(
                waits
                    .map(|e| (e.cell.task, e.cell.name.to_string(), e.describe()))
                    .collect(),
            )
        })
    }

    fn inspect<R>(&self, ending: EndReason, read: impl FnOnce(&DeadlockScan) -> R) -> Result<R> {
        let scan = &mut *self.scan.lock().unwrap_or_else(PoisonError::into_inner);
        scan.objects.extend(self.declared.iter().cloned());
        if let Some(dynamic) = self.dynamic.get() {
            dynamic.with(|objects| {
                scan.objects
                    .extend(objects.iter().filter_map(Weak::upgrade))
            });
        }
        let mut look = || {
            scan.snapshot.clear();
            for object in &scan.objects {
                scan.snapshot.object = Some(object.clone());
                object.note_waits(&mut scan.snapshot);
            }
            scan.snapshot.finish();
            scan.detector
                .find(&scan.snapshot, ending == EndReason::Still)
        };
        // Threads move while we look. If no member was polled between two looks, the second saw
        // them all at rest.
        let found = look();
        let is_certain = self.info.limits.finds_deadlocks && !found.is_empty() && found == look();
        let outcome = match is_certain {
            true => Err(self.deadlocked(&scan.detector, &scan.snapshot)),
            false => Ok(read(scan)),
        };
        scan.snapshot.clear();
        scan.objects.clear();
        outcome
    }

    fn deadlocked(&self, detector: &DeadlockDetector, snapshot: &WaitSnapshot) -> Error {
        let (since, waits) = detector.explain(snapshot);
        advising(
            AdviceSubject::Deadlock(detector.lock_waits(snapshot)),
            format!("deadlock {}:", self.info.when(since)),
            &format!(
                "{waits}\nNothing else can wake these tasks. Give a channel more room, take things \
                 in one order, or put a `timeout` on a wait."
            ),
        )
    }

    /// Once every local executor is closed: frees the outside, drops unread items, and gives the figures.
    pub fn end(&self, now: Time) -> Result<Vec<(String, FinalTraffic)>> {
        let restarted = mem::take(
            &mut *self
                .restarted
                .lock()
                .unwrap_or_else(PoisonError::into_inner),
        );
        let ended = self.declared.iter().chain(&restarted).map(|object| {
            let traffic = dropping(&self.info, now, || object.end(now))?;
            Ok(traffic.map(|traffic| (object.name().to_owned(), traffic)))
        });
        // Every sync object is ended, whatever becomes of the first.
        let ended: Vec<Result<_>> = ended.collect();
        let ended = ended.into_iter().filter_map(Result::transpose);
        let sockets = self.sockets.get().map_or(Vec::new(), |it| it.end(now));
        let mut all: Vec<(String, FinalTraffic)> = ended.collect::<Result<_>>()?;
        if !restarted.is_empty() {
            // A name has one row, however often its node has started.
            for (name, traffic) in mem::take(&mut all) {
                match all.iter_mut().find(|(known, _)| *known == name) {
                    Some((_, first)) => first.merge(traffic),
                    None => all.push((name, traffic)),
                }
            }
        }
        all.extend(sockets);
        Ok(all)
    }
}
