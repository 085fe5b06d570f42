//! Takes passes and samples through sockets.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use probeless_report::jobs::RunEnd;
use probeless_report::trace::{Awaited, JobOutcome, LossCause, NameKey, PathSegment, WaitKind};

use super::account::AccountState;
use super::origin::EffectOrigin;
use super::pass_copy::PassCopy;
use super::sample::{DataSample, keep_newest};
use super::socket_write::{SocketWrite, StreamProgress};
use super::step::ChainStep;
use super::stream_marks::{StreamId, StreamMarks};
use super::tracker::ChainTracker;
use crate::ids::UnitRef;
use crate::metrics::job::JobEnd;
use crate::time::Time;

/// The count of the bytes that have been written to a stream, which gives each write its place.
#[derive(Default)]
pub(crate) struct StreamOffsets {
    stream: Option<Arc<StreamProgress>>,
    written: u64,
}

impl StreamOffsets {
    /// The origin of the next `count` bytes, which an action with this `origin` wrote to `socket`.
    pub(crate) fn place(
        &mut self,
        origin: Option<Arc<EffectOrigin>>,
        socket: NameKey,
        count: usize,
    ) -> Option<Arc<EffectOrigin>> {
        // Ids are only compared for equality, so no result depends on their values.
        static STREAMS: AtomicU64 = AtomicU64::new(0);
        let offsets = self.written..self.written + count as u64;
        self.written = offsets.end;
        Some(origin?.changed(|origin| {
            let stream = self.stream.get_or_insert_with(|| {
                let (id, read) = (StreamId(STREAMS.fetch_add(1, Relaxed)), AtomicU64::new(0));
                Arc::new(StreamProgress { id, read })
            });
            (origin.marks_mut()).for_each(|marks| marks.set(stream.id, offsets.end));
            origin.send_from(socket, Some((stream.clone(), offsets)));
        }))
    }
}

impl EffectOrigin {
    fn marks_mut(&mut self) -> impl Iterator<Item = &mut StreamMarks> {
        let samples = self.samples.iter_mut().map(|sample| &mut sample.marks);
        (self.pass_copies.iter_mut().map(|copy| &mut copy.marks)).chain(samples)
    }

    /// The origin after a `change`, which only one with a pass or a sample needs.
    fn changed(self: &Arc<Self>, change: impl FnOnce(&mut EffectOrigin)) -> Arc<EffectOrigin> {
        let mut origin = self.clone();
        if self.is_in_chain() {
            let origin = Arc::make_mut(&mut origin);
            origin.separate_samples();
            change(origin);
        }
        origin
    }

    /// Makes the samples that its passes stand for, since a socket splits, merges and loses the two
    /// differently.
    fn separate_samples(&mut self) {
        let known = self.samples.len();
        for pass_copy in &mut self.pass_copies {
            self.samples.extend(pass_copy.to_sample());
            pass_copy.began = None;
        }
        if self.samples.len() > known {
            keep_newest(&mut self.samples);
        }
    }

    /// The origin of a datagram which `socket` sends.
    pub(crate) fn of_datagram(self: &Arc<Self>, socket: NameKey) -> Arc<EffectOrigin> {
        self.changed(|origin| origin.send_from(socket, None))
    }

    fn send_from(&mut self, socket: NameKey, place: Option<(Arc<StreamProgress>, Range<u64>)>) {
        let samples = self.samples.iter_mut();
        (samples.filter(|it| !it.sockets.contains(&socket))).for_each(|it| it.sockets.push(socket));
        self.write = Some(SocketWrite {
            socket,
            place,
            is_booked: Arc::default(),
        });
    }

    /// Takes the samples to book for bytes that will never be read. Only the first call gets any.
    fn unbooked_samples(&self) -> &[DataSample] {
        match &self.write {
            Some(write) if !write.is_booked.swap(true, Relaxed) => &self.samples,
            _ => &[],
        }
    }

    /// One origin for an input that its reader is never given, whose bytes have `all` these.
    pub(crate) fn joined(all: &[Arc<EffectOrigin>]) -> Option<Arc<EffectOrigin>> {
        let pass_copies = last_pieces(all).flat_map(|it| it.pass_copies.iter().cloned());
        let samples = last_pieces(all).flat_map(|it| it.unbooked_samples().iter().cloned());
        EffectOrigin::of(
            all.first()?.action,
            pass_copies.collect(),
            samples.collect(),
        )
    }

    fn awaited(&self, kind: WaitKind) -> Awaited {
        kind.on(self
            .write
            .as_ref()
            .map_or(NameKey::default(), |it| it.socket))
    }

    fn place(&self) -> Option<&(Arc<StreamProgress>, Range<u64>)> {
        self.write.as_ref()?.place.as_ref()
    }

    /// The origin of some bytes after `waits` on their way, each with its end.
    pub fn after_waits(self: &Arc<Self>, waits: &[(WaitKind, Time)]) -> Arc<EffectOrigin> {
        self.changed(|origin| {
            for &(kind, until) in waits {
                let wait = PathSegment::Await(self.awaited(kind), until);
                (origin.pass_copies.iter_mut()).for_each(|copy| copy.wait(wait.clone()));
                (origin.samples.iter_mut()).for_each(|sample| sample.wait(wait.clone()));
            }
        })
    }

    /// Notes that the bytes with this origin are given up `at` this time, after a `wait`, unless
    /// they have been read. They are lost for this `cause`, or unfinished if the run has ended.
    pub fn give_up(&self, cause: LossCause, wait: WaitKind, at: Time) {
        // A sender keeps its bytes until they are acknowledged.
        if (self.place()).is_some_and(|(stream, offsets)| stream.read.load(Relaxed) >= offsets.end)
        {
            return;
        }
        let awaited = self.awaited(wait);
        let stop = |end: Option<RunEnd>| {
            end.map_or((JobOutcome::Lost(cause), at), |end| {
                (end.outcome(), end.horizon)
            })
        };
        for copy in &self.pass_copies {
            let (outcome, at) = stop(copy.run_end());
            copy.stop_after(outcome, Some(awaited), at);
        }
        for mut sample in self.unbooked_samples().iter().cloned() {
            // Bytes name no receiver. They were for the next member if their socket's have got there.
            let facts =
                |state: &mut AccountState| (state.sockets.contains(&awaited.name), state.end);
            if let (true, end) = sample.account.with(facts) {
                let (outcome, at) = stop(end);
                sample.passed += 1;
                sample.wait(PathSegment::Await(awaited, at));
                sample.stop(outcome, 1);
            }
        }
    }

    /// Notes that the passes and samples have gone to a real socket, whose bytes carry neither.
    pub(crate) fn note_unfollowed(&self) {
        (self.pass_copies.iter()).for_each(|copy| copy.note_unfollowed());
        for sample in &self.samples {
            (sample.account).with(|state| state.has_unfollowed_samples = true);
        }
    }
}

impl ChainTracker {
    /// Notes why a `socket` has not taken the data of `unit`'s job, or with `None` that it now has.
    pub(crate) fn note_unwritten(
        &mut self,
        unit: UnitRef,
        socket: NameKey,
        cause: Option<LossCause>,
    ) {
        if let Some(cause) = cause {
            self.unwritten.insert(unit.unit, (socket, cause));
        } else if (self.unwritten.get(&unit.unit)).is_some_and(|it| it.0 == socket) {
            self.unwritten.remove(&unit.unit);
        }
    }

    /// Books the `samples` of a job that is over as lost, if a socket never took them, and so too
    /// those that its `pass_copies` stand for.
    pub(super) fn lose_unwritten(
        &mut self,
        job: &ChainStep,
        pass_copies: &[PassCopy],
        samples: &[DataSample],
    ) {
        if let Some((socket, cause)) = self.unwritten.remove(&job.unit.unit)
            && job.cut.is_none()
            && !matches!(job.step.end, JobEnd::NoJob | JobEnd::Aborted)
            && let Some(last) = job.route.segments.last()
        {
            let onward = pass_copies.iter().filter(|it| !it.is_complete());
            let mut samples = samples.to_vec();
            samples.extend(onward.filter_map(PassCopy::to_sample));
            keep_newest(&mut samples);
            if let Some(origin) = EffectOrigin::of(None, Vec::new(), samples) {
                (origin.of_datagram(socket)).give_up(cause, WaitKind::Room, last.end());
            }
        }
    }

    /// Gives a job of `unit` the writes that it may take from a buffer of its own.
    pub(super) fn take_read_ahead(&mut self, unit: UnitRef) {
        if let Some(writes) = self.read_ahead.remove(&unit.unit) {
            for (end, origin) in &writes {
                self.take(unit, origin, Some(WaitKind::Reader.on(end.name)));
            }
            self.read_ahead.insert(unit.unit, writes);
        }
    }

    /// Notes that `unit` reads from the stream at `end`, or drops that, and so has used up what it
    /// read before.
    pub(crate) fn forget_read_ahead(&mut self, unit: UnitRef, end: Awaited) {
        if let Some(writes) = self.read_ahead.get_mut(&unit.unit) {
            writes.retain(|(known, _)| *known != end);
            if writes.is_empty() {
                self.read_ahead.remove(&unit.unit);
            }
        }
    }

    /// Notes a read by `unit` at the socket `end`, of a datagram or of these `offsets` of a stream.
    /// The bytes have these `origins`, in order.
    pub(crate) fn take_bytes(
        &mut self,
        unit: UnitRef,
        (end, offsets): (Awaited, Range<u64>),
        origins: &[Arc<EffectOrigin>],
    ) {
        for origin in last_pieces(origins) {
            let mut origin = EffectOrigin::clone(origin);
            let place = origin.write.take().and_then(|write| write.place);
            let is_ahead = place
                .as_ref()
                .is_some_and(|(_, it)| it.start > offsets.start);
            if let Some((stream, written)) = place {
                stream.read.store(offsets.end, Relaxed);
                for marks in origin.marks_mut() {
                    marks.set(stream.id, written.end.min(offsets.end));
                    marks.is_merged |= is_ahead;
                }
            }
            self.take(unit, &origin, Some(WaitKind::Reader.on(end.name)));
            if is_ahead {
                origin.action = None;
                (self.read_ahead.entry(unit.unit).or_default()).push((end, origin));
            }
        }
    }
}

/// The last of each write's `origins`. A write has one for each segment that brought some of it.
fn last_pieces(origins: &[Arc<EffectOrigin>]) -> impl Iterator<Item = &Arc<EffectOrigin>> {
    let offsets = |origin: &EffectOrigin| origin.place().map(|(_, offsets)| offsets.clone());
    let writes = origins.chunk_by(move |a, b| offsets(a).is_some() && offsets(a) == offsets(b));
    writes.filter_map(<[_]>::last)
}
