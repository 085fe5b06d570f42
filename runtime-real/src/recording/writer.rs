//! The thread of ordinary priority that empties the rings into the file.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, TryRecvError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use probeless_core::internal::{
    ChunkWriter, EntrySink, ExecutorSettings, RECORDING_FILE, RecordingFooter, RecordingHeader,
    RunPlan, RunResults, create_rotating, error,
};
use probeless_core::{ErrorKind, Result, Time};

use super::ring::{RingReader, ring};
use crate::os;
use crate::placement::ThreadPlacement;
use crate::run::RunState;
use crate::stopwatch::Stopwatch;
use crate::threads;

/// How often the rings are emptied unless one fills fast, and so about how much a killed process loses.
const PERIOD: Duration = Duration::from_millis(10);

/// The smallest ring, which holds the entry that builds an activator's units. Without that entry
/// nothing can be replayed.
const MIN_RING_BYTES: usize = 1024;

/// A recording's file, and the rings that feed it.
pub(crate) struct RecordingWriter {
    path: PathBuf,
    file: File,
    chunks: ChunkWriter,
    rings: Vec<RingReader>,
    /// Each activator's entries in the last sweep.
    entries: Vec<Vec<u8>>,
    /// How far the file is consistent.
    until: Time,
    /// Whether the last sweep in the file had no entries.
    is_confirmed: bool,
}

/// The thread, and the means to send it the footer.
pub(crate) struct RecordingThread(JoinHandle<Option<String>>, mpsc::Sender<RecordingFooter>);

impl RecordingWriter {
    /// Starts the file at `path`. Also returns, by activator, where the entries go.
    pub(crate) fn new(
        path: &Path,
        settings: &ExecutorSettings,
        plan: &RunPlan,
        placement: &ThreadPlacement,
    ) -> Result<(RecordingWriter, Vec<Box<dyn EntrySink + Send>>)> {
        let has_costs = settings.record_costs && Stopwatch::new().is_some();
        let header = RecordingHeader::new(
            plan,
            &placement.nodes,
            placement.enforces_priorities(),
            has_costs,
        )?;
        let room = settings.record_buffer.max(MIN_RING_BYTES);
        let rings = plan.builders.iter().map(|_| ring(room));
        let (writers, rings): (Vec<_>, Vec<_>) = Result::from_iter(rings).map_err(|cause| {
            let text = format!("a `record_buffer` of {room} bytes cannot be had: {cause}");
            error(ErrorKind::Os, text)
        })?;
        let mut chunks = ChunkWriter::default();
        let file = create_rotating(path, RECORDING_FILE)
            .and_then(|mut file| file.write_all(&chunks.header(&header)).map(|()| file))
            .map_err(|cause| {
                let text = format!(
                    "the recording {} cannot be written: {cause}",
                    path.display()
                );
                error(ErrorKind::File, text)
            })?;
        let recorder = RecordingWriter {
            path: path.to_owned(),
            file,
            chunks,
            entries: vec![Vec::new(); rings.len()],
            rings,
            until: Time::ZERO,
            is_confirmed: false,
        };
        let sinks = writers.into_iter().map(|writer| Box::new(writer) as _);
        Ok((recorder, sinks.collect()))
    }

    /// Starts the writer's thread, or fails the run. This comes once every activator has built its
    /// units.
    pub(crate) fn start(self, run: &Arc<RunState>) -> Option<RecordingThread> {
        let (sender, footer) = mpsc::channel();
        let serve = move |run: &Arc<RunState>| self.serve(run, &footer);
        let thread = threads::spawn(run, "recording", thread::Builder::new(), serve)?;
        Some(RecordingThread(thread, sender))
    }

    /// Returns a warning if the recording ends before the run.
    fn serve(mut self, run: &RunState, footer: &mpsc::Receiver<RecordingFooter>) -> Option<String> {
        // It may have inherited a priority from the thread that called `run`.
        os::set_level(None).ok();
        self.rings.iter().for_each(RingReader::wake_this_thread);
        let why = self
            .write_all(run, footer)
            .unwrap_or_else(|cause| Some(format!("the file cannot be written: {cause}")));
        let (path, until) = (self.path.display(), self.until);
        why.map(|why| format!("the recording {path} ends at {until}, before the run did: {why}"))
    }

    fn write_all(
        &mut self,
        run: &RunState,
        footer: &mpsc::Receiver<RecordingFooter>,
    ) -> io::Result<Option<String>> {
        let mut last = None;
        loop {
            if let Some(why) = self.sweep(run)? {
                self.file.write_all(self.chunks.abandoned(&why))?;
                return Ok(Some(why));
            } else if let Some(last) = &last {
                return self.file.write_all(self.chunks.footer(last)).map(|()| None);
            }
            thread::park_timeout(PERIOD);
            last = match footer.try_recv() {
                Err(TryRecvError::Disconnected) => return self.sweep(run),
                received => received.ok(),
            };
        }
    }

    /// Empties every ring, and says why if that is the last of them.
    fn sweep(&mut self, run: &RunState) -> io::Result<Option<String>> {
        // Read first. An entry is in its ring before its effects are seen, so the causes of
        // whatever has ended by now are in this sweep or an earlier one.
        let (now, mut breaks) = (run.now(), Vec::new());
        for (index, (ring, bytes)) in self.rings.iter_mut().zip(&mut self.entries).enumerate() {
            bytes.clear();
            breaks.extend(ring.drain(bytes).map(|broken| (index, broken)));
        }
        let first = breaks.into_iter().min_by_key(|(_, broken)| broken.at);
        let until = first.as_ref().map_or(now, |(_, broken)| broken.at.min(now));
        // An entry is kept only once a later sweep vouches for it.
        let is_idle =
            self.entries.iter().all(Vec::is_empty) && self.is_confirmed && first.is_none();
        if !is_idle {
            self.file
                .write_all(self.chunks.sweep(until, &self.entries))?;
            self.is_confirmed = self.entries.iter().all(Vec::is_empty);
            self.until = until;
        }
        Ok(first.map(|(index, broken)| {
            let name = &run.system_info.activators[index].name;
            broken.why.clone().unwrap_or_else(|| {
                format!("the file fell behind activator \"{name}\"; raise `record_buffer`")
            })
        }))
    }
}

impl RecordingThread {
    /// Ends the file with how the run ended. If it had ended sooner, the report or error says so.
    pub(crate) fn finish(
        self,
        run: &RunState,
        outcome: &mut RunResults,
        verdict: Result<()>,
    ) -> Result<()> {
        let RecordingThread(thread, footer) = self;
        _ = footer.send(RecordingFooter {
            end: outcome.end.at,
            is_still: run.clock.is_still(),
            error: verdict.clone().err(),
            warnings: outcome.warnings.clone(),
            cores: outcome.cores.clone(),
            deepest: outcome.deepest.clone(),
            closing: outcome.closing.clone(),
            sockets: run.registry.socket_summary(),
        });
        thread.thread().unpark();
        let Some(warning) = thread
            .join()
            .unwrap_or_else(|p| std::panic::resume_unwind(p))
        else {
            return verdict;
        };
        let verdict = verdict.map_err(|run| error(run.kind(), format!("{run}\n{warning}")));
        outcome.warnings.push(warning);
        verdict
    }
}
