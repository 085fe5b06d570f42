//! Splits a trace file into records, and reads its first two lines.

use probeless_types::error::{Error, ErrorKind, Result, error};
use probeless_types::fingerprint::FingerprintHasher;
use probeless_types::formats::{TRACE, check_version, mistaken_for};
use probeless_types::time::Time;

use super::migrate::{add_jobs, mark_unrecorded};
use super::reader::TraceReader;
use crate::trace::file::fields::{Fields, LineError, shown};
use crate::trace::file::header::{TraceFile, TraceHeader, VERSION};
use crate::trace::{ExecutorKind, Trace};

impl TraceFile {
    /// Checks by its first line that `text` is a trace, of a version that can be read.
    pub fn recognise(name: &str, text: &str) -> Result<()> {
        TraceFile::version(name, text).map(drop)
    }

    fn version(name: &str, text: &str) -> Result<u64> {
        let first = text.trim_start().lines().next();
        check_first(first.unwrap_or("")).map_err(|cause| line_error(name, 1, cause))
    }

    /// Reads `text` up to its last whole record. An error calls the file `name`.
    pub fn parse(name: &str, text: &str) -> Result<TraceFile> {
        let at = |line: usize| move |cause| line_error(name, line, cause);
        let version = TraceFile::version(name, text)?;
        // A line with no end may have lost some digits. The last record has none to lose.
        let is_whole = |line: &&str| line.ends_with('\n') || line.trim_ascii() == "end";
        let lines = text.split_inclusive('\n').filter(is_whole).map(Fields::new);
        let mut lines = lines.zip(1..).filter(|(f, _)| !f.is_empty()).skip(1);
        let cut_early = || at(2)("the file is cut off before it says anything of the run".into());
        let (fields, line) = lines.next().ok_or_else(cut_early)?;
        let mut reader = TraceReader::new(fields).map_err(at(line))?;
        for (fields, line) in lines {
            reader.line = line;
            reader.record(fields).map_err(at(line))?;
        }
        if version == 1 {
            add_jobs(&mut reader.trace);
            mark_unrecorded(&mut reader.trace);
        }
        let count = reader.trace.actions.len();
        match reader.furthest_cause {
            Some((cause, line)) if reader.has_ended && cause >= count => Err(at(line)(format!(
                "the cause is action {cause}, but the file has {count}, numbered from 0"
            ))),
            _ => Ok(reader.finish()),
        }
    }
}

fn line_error(name: &str, line: usize, cause: LineError) -> Error {
    error(ErrorKind::File, format!("{name}:{line}: {cause}"))
}

fn check_first(line: &str) -> Result<u64, LineError> {
    let mut fields = Fields::new(line);
    if fields.word("") != Ok(TRACE) {
        if let Some(advice) = mistaken_for(line.as_bytes()) {
            return Err(advice.to_owned());
        }
        return Err(format!(
            "this is not a trace, which starts with \"{TRACE}\". To make one, run a \
             program with PROBELESS_TRACE=FILE, or use `probeless run SYSTEM --trace FILE`"
        ));
    }
    let version = fields.number("the version", u64::MAX)?;
    check_version(version, VERSION)?;
    fields.finish().map(|()| version)
}

impl TraceReader {
    /// Starts with the `run` record.
    fn new(mut fields: Fields) -> Result<TraceReader, LineError> {
        fields.one_of("the first record", &[("run", ())])?;
        let end = fields.time("the run's length")?;
        let seed = fields.number("the seed", u64::MAX)?;
        let digits = fields.word("the fingerprint")?;
        let fingerprint = u64::from_str_radix(digits, 16)
            .map_err(|_| format!("the fingerprint is {}, not 16 hex digits", shown(digits)))?;
        let executor = executor(&mut fields)?;
        fields.finish()?;
        Ok(TraceReader {
            header: TraceHeader {
                executor,
                seed,
                fingerprint: FingerprintHasher(fingerprint).so_far(),
                warnings: Vec::new(),
                doubts: Vec::new(),
                error: None,
            },
            trace: Trace {
                end,
                ..Trace::default()
            },
            line: 0,
            now: None,
            cores: Vec::new(),
            activators: Vec::new(),
            faults: Vec::new(),
            furthest_cause: None,
            has_ended: false,
        })
    }

    fn record(&mut self, mut fields: Fields) -> Result<(), LineError> {
        let f = &mut fields;
        match f.word("the record's kind")? {
            _ if self.has_ended => return Err("there is more after the `end` record".into()),
            "end" => self.has_ended = true,
            "work" => self.work(f)?,
            "overhead" => self.overhead(f)?,
            "interrupted" => self.interrupted(f)?,
            "paused" => self.paused(f)?,
            "action" => self.action(f, false)?,
            "step" => self.action(f, true)?,
            "read" => self.watch_read(f)?,
            "job" => self.job(f)?,
            "pass" => self.pass(f)?,
            "message" => self.message(f)?,
            "transfer" => self.transfer(f)?,
            "frame" => self.frame(f)?,
            "outage" => self.outage(f)?,
            "route" => self.route(f)?,
            kind @ ("held" | "waited" | "refused" | "suspended" | "raised") => {
                self.lock_span(kind, f)?;
            }
            kind => self.declaration(kind, f)?,
        }
        fields.finish()
    }

    /// A file that was cut off ends at its last event.
    fn finish(self) -> TraceFile {
        let mut trace = self.trace;
        let cut_from = (!self.has_ended).then_some(trace.end);
        if cut_from.is_some() {
            let (end, count) = (self.now.unwrap_or(Time::ZERO), trace.actions.len());
            trace.end = end;
            trace.slices.retain_mut(|slice| {
                slice.to = slice.to.min(end);
                slice.from < slice.to
            });
            trace.locks.cut_at(end);
            for outage in &mut trace.network.outages {
                outage.to = outage.to.min(end);
            }
            let causes = trace.actions.iter_mut().map(|action| &mut action.cause);
            let causes = causes.chain(trace.reads.iter_mut().map(|read| &mut read.writer));
            for cause in causes.chain(trace.network.frames.iter_mut().map(|one| &mut one.cause)) {
                cause.take_if(|cause| *cause >= count);
            }
        }
        TraceFile {
            header: self.header,
            trace,
            cut_from,
        }
    }
}

fn executor(fields: &mut Fields) -> Result<ExecutorKind, LineError> {
    const PRIORITIES: [(&str, bool); 2] = [("enforced", true), ("unenforced", false)];
    let is_real = fields.one_of("the executor", &[("simulated", false), ("real", true)])?;
    Ok(match is_real {
        true => ExecutorKind::Real {
            priorities_enforced: fields.one_of("the word on priorities", &PRIORITIES)?,
        },
        false => ExecutorKind::Simulated {
            platform: fields.text("the platform's name")?.into(),
        },
    })
}
