//! The derivation of a system file that allows all that a trace shows.
//!
//! The aim is that the file's bounds hold every response in the trace. So the trace must be a run of
//! the model, or no worse than one: whatever a file cannot say is replaced by something that allows
//! more, with a warning. What cannot be so replaced is listed under `unmodelled`, and the file then
//! passes nothing. `docs/derive.md` has the rules.

mod arrivals;
mod blocking;
mod chains;
mod curves;
mod deadlines;
mod jobs;
mod locks;
mod model;
mod network;
mod reads;
mod stalls;
mod streams;
mod tasks;
mod text;
mod triggers;

use probeless_report::trace::{ExecutorKind, TraceFile};
use probeless_types::Result;

use crate::errors::in_context;
use crate::results::{ResultTables, StoredVerdict};
use crate::spec::Model;
use crate::trace::{headline, is_real, notices};
use model::DerivedModel;
use text::{TomlSection, UniqueNames, duration, quoted};

pub use curves::curves_csv;

const PREAMBLE: &str = "\
Observed, not proven. `probeless derive` wrote this from one run, and its bounds hold only
while the program keeps to the costs and the releases that were seen in that.
Costs include the overheads that were seen, so give the nodes no platform.
";

/// A system file that is known to load.
pub struct DerivedFile {
    /// The file, in TOML.
    pub text: String,
    /// The approximations and omissions, as sentences. The text has them as comments.
    pub warnings: Vec<String>,
    /// The number of warnings that the text lists under `unmodelled`.
    pub omissions: usize,
}

/// Derives a system file from a trace, which the file is to call `name`.
pub fn derive(name: &str, mut file: TraceFile) -> Result<DerivedFile> {
    let mut top = heading(name, &file);
    let seen = ResultTables::of_trace(&file);
    for (name, row) in seen.rows() {
        // A cost of zero in the file would count as a measurement.
        if let Some(StoredVerdict::Unmeasured(reason)) = row.verdict() {
            top.omit(format_args!(
                "the run did not measure {}: {reason}",
                quoted(name)
            ));
        }
    }
    let jobs = jobs::find(&mut file.trace);
    let (trace, mut names) = (&file.trace, UniqueNames::default());
    let derived = DerivedModel::new(trace, &jobs, &mut names)?;
    derived.warn_of_idle_units(&mut top);
    derived.omit_lock_uses(&mut top);
    derived.warn_of_network_losses(&mut top);
    let mut chains = derived.chains(&mut top, &mut names);
    chains.extend(derived.job_chains(&seen, &mut top, &mut names));
    let stalls = stalls::find(trace, &derived.streams, &jobs)?;

    let mut entries = vec![top];
    entries.extend(
        derived
            .nodes()
            .chain(derived.links())
            .chain(derived.buses()),
    );
    entries.extend(derived.resources(&mut names));
    let mut order = Vec::from_iter(0..derived.streams.len());
    order.sort_by_key(|&index| derived.streams[index].is_message());
    let tasks = order.partition_point(|&index| !derived.streams[index].is_message());
    entries.extend(order[..tasks].iter().map(|&index| derived.stream(index)));
    entries.extend(derived.stalls(&stalls, &mut names));
    entries.extend(order[tasks..].iter().map(|&index| derived.stream(index)));
    entries.extend(chains);

    finish(entries, &seen)
}

/// Joins the `entries`, of which the first is the top of the file, and lists their omissions there.
fn finish(mut entries: Vec<TomlSection>, seen: &ResultTables) -> Result<DerivedFile> {
    let text = |entries: &[TomlSection]| {
        Vec::from_iter(entries.iter().map(TomlSection::to_string)).join("\n")
    };
    let load = |text: &str| {
        Model::parse("its model", text)
            .map_err(|cause| in_context("a system file cannot describe this trace", &cause))
    };
    // Whatever made the run miss, a model that rules the miss out is wrong.
    if let Some((name, _)) = seen.first_miss()
        && entries.iter().all(|entry| entry.omissions.is_empty())
        && load(&text(&entries))?.analyze().passed()
    {
        let name = quoted(name);
        entries[0].omit(format_args!(
            "{name} missed its deadline in the run, and cannot here"
        ));
    }
    let omissions = entries.iter().flat_map(|entry| &entry.omissions);
    let omissions = Vec::from_iter(omissions.map(|text| quoted(text)));
    entries[0].lines("unmodelled", &omissions);
    let text = text(&entries);
    load(&text)?;
    Ok(DerivedFile {
        text,
        warnings: entries
            .into_iter()
            .flat_map(|entry| entry.warnings)
            .collect(),
        omissions: omissions.len(),
    })
}

fn heading(name: &str, file: &TraceFile) -> TomlSection {
    let mut top = TomlSection::default();
    top.explain(PREAMBLE);
    top.explain(&format!("The run: {}.", headline(file)));
    for notice in notices(file) {
        let line = notice.lines().next().unwrap_or_default();
        // A real run warns of what its machine lacked, and the stalls show what came of that.
        match is_real(file) && file.header.warnings.contains(&notice) {
            true => top.warn(line),
            false => top.omit(line),
        }
    }
    for doubt in &file.header.doubts {
        let doubt = doubt.replace('\n', " ");
        top.omit(format_args!(
            "the run was no pass: {}",
            doubt.trim_end_matches('.')
        ));
    }
    for name in &file.trace.semaphores {
        top.omit(format_args!(
            "tasks take tokens of the semaphore {}, and no bound allows for a wait for those",
            quoted(name)
        ));
    }
    for socket in &file.trace.sockets {
        top.omit(format_args!(
            "the program uses the socket {}, and no bound allows for its peer or its buffers",
            quoted(&socket.name)
        ));
    }
    if file.header.error.is_some() && !is_real(file) {
        top.warn(
            "if a test shrank this run, most of its costs are nominal, and too low to bound by",
        );
    }
    if let ExecutorKind::Real {
        priorities_enforced: false,
    } = file.header.executor
    {
        top.warn("priorities were not enforced in this run, so its stalls include inversions");
    }
    top.set("version", 1);
    top.set("observed", quoted(name));
    if !file.trace.end.since_start().is_zero() {
        top.set("duration", duration(file.trace.end.since_start()));
    }
    top
}
