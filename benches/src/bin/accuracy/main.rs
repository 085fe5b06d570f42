//! Calibrates this machine, and sets simulated response times beside real ones. It needs the
//! privilege for `SCHED_FIFO` and two cores, and takes about a minute.
//!
//! ```text
//! cargo run --release --manifest-path benches/Cargo.toml --bin accuracy [-- --all --busy]
//! ```
//!
//! `--all` lists every task and chain, and not only each workload's worst. `--busy` has ordinary
//! threads keep the cores from going idle. The exit status is 1 if a target is missed.

mod compute;
mod conditions;
mod echo;
mod probe_effect;
mod trial;
mod workloads;

use std::process::ExitCode;
use std::{env, hint, thread};

use anyhow::{Result, bail, ensure};
use probeless::tooling::{ReadableDuration, TextTable};
use probeless::{Calibrator, Platform, Priorities, Real};

use trial::{Row, Trial};
use workloads::{SCALES, WORKLOADS};

fn main() -> Result<ExitCode> {
    if cfg!(debug_assertions) {
        bail!("a debug build says nothing about speed: add --release");
    }
    let flags = Vec::from_iter(env::args().skip(1));
    let is_known = |flag: &String| ["--all", "--busy"].contains(&flag.as_str());
    ensure!(flags.iter().all(is_known), "the flags are --all and --busy");
    let cores = thread::available_parallelism()?.get();
    ensure!(cores >= 2, "this needs two cores");
    if flags.iter().any(|flag| flag == "--busy") {
        (0..cores).for_each(|_| drop(thread::spawn(spin)));
    }

    let real = Real::new().priorities(Priorities::Required);
    let calibration = Calibrator::new(real.clone().cores(2)).run()?;
    println!("{calibration}");
    for warning in calibration.warnings() {
        eprintln!("warning: {warning}");
    }
    let platform: Platform = calibration.to_toml().parse()?;
    let folder = tempfile::tempdir()?;
    let trial = Trial {
        real,
        platform,
        profile: folder.path().join("profile.toml"),
    };
    let missed = compare(&trial, flags.iter().any(|flag| flag == "--all"))?;
    println!("\n{}", probe_effect::measure(&trial)?);
    println!("{}", echo::compare(&trial.real, &trial.platform)?);
    Ok(ExitCode::from(u8::from(missed > 0)))
}

fn spin() {
    loop {
        hint::black_box(());
    }
}

/// Prints the table, and returns how many medians missed their target.
fn compare(trial: &Trial, lists_all: bool) -> Result<usize> {
    let mut table = TextTable::new(
        &["costs", "workload", "response of"],
        &[
            "real median",
            "error",
            "target",
            "ideal's",
            "p90 error",
            "p99 error",
            "idle",
            "stolen",
        ],
    );
    let (mut missed, mut medians) = (0, 0);
    for scale in SCALES {
        for workload in WORKLOADS {
            let (mut rows, conditions) = trial.run(workload, scale.unit)?;
            let misses = |row: &Row| row.errors[0].abs() > scale.target;
            missed += rows.iter().filter(|row| misses(row)).count();
            medians += rows.len();
            if !lists_all {
                rows.sort_by(|a, b| b.errors[0].abs().total_cmp(&a.errors[0].abs()));
                rows.truncate(1);
            }
            for row in rows {
                let verdict = if misses(&row) { "MISSED " } else { "" };
                let [median, p90, p99] = row.errors.map(percent);
                table.add([
                    ReadableDuration(scale.unit).to_string(),
                    workload.name.to_owned(),
                    row.name,
                    ReadableDuration(row.real_median).to_string(),
                    median,
                    format!("{verdict}{:.0}%", 100.0 * scale.target),
                    percent(row.ideal_error),
                    p90,
                    p99,
                    format!("{:.0}%", 100.0 * conditions.idle),
                    format!("{:.0}%", 100.0 * conditions.stolen),
                ]);
            }
        }
    }
    println!(
        "{table}\n\n{} of {medians} medians are within their target.",
        medians - missed
    );
    Ok(missed)
}

fn percent(share: f64) -> String {
    format!("{:+.1}%", 100.0 * share)
}
