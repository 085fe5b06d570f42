//! `probeless analyze`.

use anyhow::Result;
use clap::value_parser;
use indicatif::ProgressIterator;
use probeless::ErrorKind;
use probeless_model::ModelAnalysis;
use probeless_model::internal::ModelRunner;

use super::format::FormatArgs;
use super::input::{DbcArgs, InputArgs, runner};
use crate::output::{self, PALETTE};
use crate::status::ExitStatus;

/// Find the best and worst responses that any run of a system file can have
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct AnalyzeArgs {
    #[command(flatten)]
    input: InputArgs,

    /// Set beside each bound the worst that a search by simulation finds
    #[arg(long)]
    search: bool,

    /// How many runs the search makes
    #[arg(long, value_name = "N", default_value_t = 200, requires = "search")]
    #[arg(value_parser = value_parser!(u64).range(1..))]
    runs: u64,

    /// Look for priorities that meet every deadline
    #[arg(long)]
    propose: bool,

    #[command(flatten)]
    format: FormatArgs,

    #[command(flatten)]
    dbc: DbcArgs,
}

const EXAMPLES: &str = "\
The exit status is 1 if a deadline may be missed or a bound does not exist.

Examples:
  probeless analyze system.toml
  probeless analyze system.toml --platform ecu.toml --search
  probeless analyze system.toml --propose
  probeless analyze powertrain.dbc --bitrate 500000";

pub(super) fn execute(args: AnalyzeArgs) -> Result<ExitStatus> {
    let model = args.input.load(&args.dbc)?;
    let runner = args.search.then(|| runner(&model)).transpose()?;
    let mut analysis = model.analyze();
    analysis.size_buffers();
    if let Some(runner) = runner {
        search(&mut analysis, &runner, args.runs);
    }
    if args.propose {
        analysis.propose();
    }
    args.format.print(analysis.text(PALETTE), analysis.json())?;
    Ok(ExitStatus::missed_if(!analysis.passed()))
}

/// Makes so many `runs`. One that fails is no reason to withhold the bounds.
fn search(analysis: &mut ModelAnalysis<'_>, runner: &ModelRunner<'_>, runs: u64) {
    let progress = output::progress(runs, "{pos}/{len} runs, {eta} left");
    let (mut deadlocks, mut first) = (0, None);
    for _ in (0..runs).progress_with(progress.clone()) {
        match analysis.search(runner, runner.sim()) {
            Ok(_) => {}
            Err(error) if error.kind() == ErrorKind::Deadlock => {
                deadlocks += 1;
                first.get_or_insert(error);
            }
            // The other runs would fill the same queue, and take as long to.
            Err(error) => {
                progress.suspend(|| output::warn(format_args!("the search ends early: {error:#}")));
                break;
            }
        }
    }
    progress.finish_and_clear();
    if let Some(error) = first {
        output::warn(format_args!(
            "the search leaves out the runs that deadlock, {deadlocks} of {runs}. The first has a \
             {error:#}"
        ));
    }
}
