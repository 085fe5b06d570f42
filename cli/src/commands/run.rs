//! `probeless run`.

use std::num::NonZeroU32;
use std::path::PathBuf;

use anyhow::Result;
use clap::ValueHint;
use probeless::tooling::trace::{TraceCapture, TraceFile, TraceSink, TraceSinkExt};
use probeless::{Priorities, Real, Report, Time};
use probeless_model::internal::{ModelRunner, TimelinePage};

use super::format::FormatArgs;
use super::input::{DbcArgs, InputArgs, SeedArgs, runner};
use crate::output::{self, PALETTE, kind};
use crate::status::ExitStatus;

/// Simulate a system file once, or run it on real threads
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct RunArgs {
    #[command(flatten)]
    input: InputArgs,

    #[command(flatten)]
    seed: SeedArgs,

    /// Run on threads that burn each job's cost in CPU time
    #[arg(long)]
    real: bool,

    /// The highest SCHED_FIFO level that real threads may use [default: 49]
    #[arg(long, value_name = "LEVEL", requires = "real")]
    #[arg(value_parser = clap::value_parser!(u8).range(2..=99))]
    top_priority: Option<u8>,

    /// Write the release, start and finish of every job to a CSV file
    #[arg(long, value_name = "OUT.csv", value_hint = ValueHint::FilePath)]
    jobs: Option<PathBuf>,

    /// Save a trace, for `probeless report`
    #[arg(long, value_name = "OUT", value_hint = ValueHint::FilePath)]
    trace: Option<PathBuf>,

    /// Write a timeline: one page that works offline
    #[arg(long, value_name = "OUT.html", value_hint = ValueHint::FilePath)]
    html: Option<PathBuf>,

    /// The most memory for waiting jobs and the trace, in place of 500 MB
    #[arg(long, value_name = "MB")]
    memory_limit: Option<NonZeroU32>,

    #[command(flatten)]
    format: FormatArgs,

    #[command(flatten)]
    dbc: DbcArgs,
}

const EXAMPLES: &str = r#"A system file:
  duration = "1s"

  [[task]]
  name = "control"
  priority = 9
  period = "10ms"
  cost = { min = "1ms", max = "2ms" }

Examples:
  probeless run system.toml
  probeless run system.toml --html timeline.html
  probeless run system.toml --seed 7 --platform ecu.toml --jobs jobs.csv
  probeless run system.toml --real --duration 10s
  probeless run powertrain.dbc --bitrate 500000"#;

/// The number of events whose trace takes over a gigabyte.
const BULKY: u128 = 10_000_000;

pub(super) fn execute(args: RunArgs) -> Result<ExitStatus> {
    let model = args.input.load(&args.dbc)?;
    let mut runner = runner(&model)?;
    runner.memory_limit =
        (args.memory_limit).map(|mb| (mb.get() as usize).saturating_mul(1_000_000));
    if let Some(size) = runner.size_if_above(BULKY).filter(|_| args.has_outputs()) {
        output::warn(format_args!(
            "{size}; --jobs, --trace and --html keep them all in memory"
        ));
    }
    output::check(
        [
            (&args.jobs, kind::JOBS),
            (&args.trace, kind::TRACE),
            (&args.html, kind::TIMELINE),
        ],
        &Vec::from_iter(model.files()),
    )?;
    let capture = TraceCapture::default();
    let report = args.run(&runner, &capture);
    // A run that fails has a trace too, and may have most need of it.
    let saved = capture.take().map_or(Ok(()), |mut file| {
        match &report {
            // So that its loads are shares of the duration too, even if the run went idle for good.
            Ok(_) => file.trace.end = file.trace.end.max(Time::ZERO + runner.duration),
            // The executor has worded it for a program.
            Err(error) => file.header.error = Some(error.to_string()),
        }
        file.header.doubts = runner.doubts();
        args.save_trace(&file)
    });
    let report = report?;
    saved?;
    // A real run has printed its own as it started.
    if !args.real {
        report.warnings().iter().for_each(output::warn);
    }
    if let Some(path) = &args.jobs {
        output::save(path, kind::JOBS, |out| runner.write_jobs(&report, out))?;
    }
    let run = runner.judge(&report, args.real);
    args.format.print(run.text(PALETTE), run.json())?;
    Ok(ExitStatus::missed_if(!run.passed()))
}

impl RunArgs {
    /// Whether any file is to be written. Each of them takes a trace.
    fn has_outputs(&self) -> bool {
        self.jobs.is_some() || self.trace.is_some() || self.html.is_some()
    }

    fn save_trace(&self, file: &TraceFile) -> Result<()> {
        if let Some(path) = &self.trace {
            output::save(path, kind::TRACE, |out| write!(out, "{file}"))?;
        }
        if let Some(path) = &self.html {
            let page = TimelinePage::new(&self.input.file, file)?;
            output::save(path, kind::TIMELINE, |out| page.write(out))?;
        }
        Ok(())
    }

    fn run(&self, runner: &ModelRunner<'_>, capture: &TraceCapture) -> probeless::Result<Report> {
        let trace = self.has_outputs();
        let is_kept = self.trace.is_some() || self.html.is_some();
        let keeper = is_kept.then(|| TraceSink::Capture(capture.clone()));
        if !self.real {
            return runner.simulate(
                &runner
                    .sim()
                    .seed(self.seed.seed)
                    .trace(trace)
                    .trace_sink(keeper),
            );
        }
        if self.input.platform.is_some() {
            output::warn("real threads take only the number of cores from --platform");
        }
        if runner.has_priced_work() {
            output::warn("operations, instructions and requests are free on real threads");
        }
        let real = runner.real().priorities(Priorities::Preferred);
        let real = self.top_priority.into_iter().fold(real, Real::top_priority);
        runner.run_on(&real.seed(self.seed.seed).trace(trace).trace_sink(keeper))
    }
}
