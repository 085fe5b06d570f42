//! One run of a model, or the trace of one, with its verdict.

use std::borrow::Cow;
use std::fmt::{self, Display};
use std::io::{self, Write};

use probeless_report::summary::TraceSummary;
use probeless_report::trace::{ExecutorKind, TraceFile};
use probeless_report::{Report, Stats};
use probeless_types::Result;
use serde::Serialize;

use crate::bounds::phasing;
use crate::build::ModelRunner;
use crate::errors::bad_input;
use crate::read::is_dbc;
use crate::render::{JSON_VERSION, Palette, find_named, printable, span};
use crate::results::{ResultTables, ResultsJson, jobs};
use crate::spec::{Model, TaskDef};
use crate::trace::{headline, is_real};

/// The results of one run of a [`Model`].
///
/// `Display` prints them as `probeless run` does. A method that takes the `name` of a task, a
/// message or a chain panics if the model has no such name.
pub struct ModelRun {
    headline: String,
    identity: RunIdentity,
    results: ResultTables,
    /// The explanation of the first miss. Real threads keep no record to explain from.
    explanation: Option<String>,
    origin: RunOrigin,
}

/// The keys of the JSON that say which run it was.
#[derive(Serialize)]
struct RunIdentity {
    version: u32,
    real: bool,
    priorities_enforced: bool,
    seed: u64,
    fingerprint: String,
}

/// The facts that only a run of a model has, or only a trace.
enum RunOrigin {
    Model { left_out: Vec<String> },
    Trace(TraceEnding),
}

#[derive(Serialize)]
struct TraceEnding {
    error: Option<String>,
    cut_off: bool,
}

#[derive(Serialize)]
struct RunJson<'a> {
    #[serde(flatten)]
    identity: &'a RunIdentity,
    #[serde(flatten)]
    ending: Option<&'a TraceEnding>,
    #[serde(flatten)]
    results: ResultsJson<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    left_out: Option<&'a Vec<String>>,
}

impl Model {
    /// Simulates the model for its duration, with every random choice drawn from `seed`.
    pub fn run(&self, seed: u64) -> Result<ModelRun> {
        let runner = self.runner()?;
        let report = runner.simulate(&runner.sim().seed(seed))?;
        Ok(runner.judge(&report, false))
    }

    /// Gets the model ready to run. A DBC file has no offsets, and is given the worst.
    #[doc(hidden)]
    pub fn runner(&self) -> Result<ModelRunner<'_>> {
        let file = &self.files()[0];
        let duration = self.duration.ok_or_else(|| {
            bad_input(format!(
                "{}: the key `duration` is missing; put `duration = \"1s\"` above the first \
                 table, or pass --duration",
                file.display()
            ))
        })?;
        let mut runner = ModelRunner::new(self, duration);
        if is_dbc(file) {
            phasing::choose_worst(Cow::to_mut(&mut runner.model));
        }
        Ok(runner)
    }
}

impl ModelRunner<'_> {
    /// Returns the reasons why none of its runs is a pass even without a miss, as sentences.
    pub fn doubts(&self) -> Vec<String> {
        phasing::doubts(&self.model)
    }

    /// Judges the `report` of one of its runs.
    pub fn judge(&self, report: &Report, is_real: bool) -> ModelRun {
        let mut results = ResultTables::of_run(&self.model, report, self.duration);
        results.doubts = self.doubts();
        let (length, seed) = (span(results.length), report.seed());
        let (fingerprint, priorities_enforced) =
            (report.fingerprint(), report.priorities_enforced());
        let not = if priorities_enforced { "" } else { " not" };
        let explain = |(name, _): (&str, _)| {
            let task = self.model.tasks.iter().find(|task| task.name == name);
            let timed = task.map_or(name.to_owned(), TaskDef::timed_as);
            report.explain(&timed).to_string()
        };
        ModelRun {
            headline: match is_real {
                true => format!(
                    "Ran for {length} on real threads: seed {seed}, priorities{not} enforced"
                ),
                false => format!("Simulated {length}: seed {seed}, fingerprint {fingerprint}"),
            },
            identity: RunIdentity {
                version: JSON_VERSION,
                real: is_real,
                priorities_enforced,
                seed,
                fingerprint: fingerprint.to_string(),
            },
            explanation: results.first_miss().filter(|_| !is_real).map(explain),
            results,
            origin: RunOrigin::Model {
                left_out: self.model.left_out_names(),
            },
        }
    }

    /// Writes the finished jobs and frames of a traced run as CSV.
    pub fn write_jobs(&self, report: &Report, out: &mut dyn Write) -> io::Result<()> {
        jobs::write(&self.model, report, out)
    }
}

impl ModelRun {
    /// Returns whether every deadline was measured and met, and the model omits nothing. This is
    /// when `probeless run` has the exit status 0.
    #[must_use]
    pub fn passed(&self) -> bool {
        self.results.passed()
    }

    /// Panics with the tables unless the run [passed](Self::passed).
    #[track_caller]
    pub fn assert_passed(&self) {
        assert!(self.passed(), "{self}");
    }

    /// Returns the responses of the jobs of `name` that finished.
    #[track_caller]
    pub fn response(&self, name: &str) -> &Stats {
        &find_named(self.results.rows(), name).response
    }

    /// Judges a saved trace.
    #[doc(hidden)]
    pub fn of_trace(file: &TraceFile) -> ModelRun {
        let (heading, results) = (&file.header, ResultTables::of_trace(file));
        let explanation = results.first_miss().and_then(|(name, _)| {
            let summary = TraceSummary::of(&file.trace);
            let missed =
                (summary.units.iter().chain(&summary.chains)).find(|it| it.name == name)?;
            Some(missed.explain_worst_miss(&file.trace)?.to_string())
        });
        ModelRun {
            headline: printable(&headline(file)),
            identity: RunIdentity {
                version: JSON_VERSION,
                real: is_real(file),
                priorities_enforced: match heading.executor {
                    ExecutorKind::Real {
                        priorities_enforced,
                    } => priorities_enforced,
                    ExecutorKind::Simulated { .. } => true,
                },
                seed: heading.seed,
                fingerprint: heading.fingerprint.to_string(),
            },
            results,
            explanation,
            origin: RunOrigin::Trace(TraceEnding {
                error: heading.error.clone(),
                cut_off: file.cut_from.is_some(),
            }),
        }
    }

    /// Returns the tables and the verdict, in the styles of `palette`.
    #[doc(hidden)]
    pub fn text(&self, palette: Palette) -> impl Display {
        fmt::from_fn(move |f| {
            f.write_str(&self.headline)?;
            self.results.write_tables(f)?;
            self.results.verdict(palette).fmt(f)?;
            if let Some(explanation) = &self.explanation {
                write!(f, "\n{explanation}")?;
            }
            f.write_str(&self.results.doubt_paragraphs(palette))
        })
    }

    /// Returns what `--json` prints.
    #[doc(hidden)]
    pub fn json(&self) -> impl Serialize {
        let (ending, left_out) = match &self.origin {
            RunOrigin::Model { left_out } => (None, Some(left_out)),
            RunOrigin::Trace(ending) => (Some(ending), None),
        };
        RunJson {
            identity: &self.identity,
            ending,
            results: self.results.json(),
            left_out,
        }
    }
}

/// Prints the tables as `Display` does, since this is what `unwrap_err` prints.
impl fmt::Debug for ModelRun {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

impl Display for ModelRun {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.text(Palette::default()).fmt(f)
    }
}
