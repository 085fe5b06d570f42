//! Measures probeless beside its peers. See docs/performance.md.

mod command;
mod costs;
mod growth;
mod harness;
mod simulated;
mod sockets;
mod threads;

use std::env;

use anyhow::{Result, bail};

use harness::{Length, Workload};

const USAGE: &str = "\
Usage: probeless-benches [--short] [FILTER]...
       probeless-benches [--short] --once WORKLOAD [CONTENDER]
       probeless-benches --list

  FILTER   Runs only the workloads whose name has it
  --once   Runs one contender, by default the first, once and in this process, as for a profiler
  --short  Makes each run a tenth as long, and takes three rounds at most
  --list   Names the workloads and their contenders";

fn workloads(length: Length) -> Vec<Workload> {
    let mut all = simulated::workloads(length);
    all.extend(threads::workloads(length));
    all.extend(sockets::workloads(length));
    all.extend(growth::workloads(length));
    all.extend(command::workloads(length));
    all.extend(costs::workloads(length));
    all
}

fn main() -> Result<()> {
    if cfg!(debug_assertions) {
        bail!("a debug build says nothing about speed: add --release");
    }
    let arguments = Vec::from_iter(env::args().skip(1));
    let (short, arguments): (Vec<_>, Vec<_>) = (arguments.iter().map(String::as_str))
        .partition(|&argument| argument == Length::SHORT_FLAG);
    let length = match short.is_empty() {
        true => Length::Full,
        false => Length::Short,
    };
    let all = workloads(length);
    match arguments[..] {
        ["--help" | "-h"] => println!("{USAGE}"),
        ["--list"] => all.iter().for_each(|workload| println!("{workload}")),
        ["--once", workload] => harness::once(&all, workload, None)?,
        ["--once", workload, contender] => harness::once(&all, workload, Some(contender))?,
        _ if arguments.iter().any(|word| word.starts_with('-')) => bail!("bad options\n\n{USAGE}"),
        _ => harness::compare(&all, &arguments, length)?,
    }
    Ok(())
}
