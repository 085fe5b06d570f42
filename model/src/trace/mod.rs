//! The facts that follow from a saved trace, for every command that reads one.

mod thread_states;

use probeless_report::trace::{ExecutorKind, NodeInfo, Trace, TraceFile};

use crate::render::{printable, span};
use crate::spec::IMPLIED_NODE;

pub(crate) use thread_states::{BusyIntervals, StateInterval, union};
#[cfg(feature = "timeline")]
pub(crate) use thread_states::{ThreadStates, lock_waits};

/// Whether a trace is of a run on real threads.
pub fn is_real(file: &TraceFile) -> bool {
    matches!(file.header.executor, ExecutorKind::Real { .. })
}

/// The bus that `activator` stands for.
pub(crate) fn bus_name(trace: &Trace, activator: usize) -> Option<&str> {
    trace.activators[activator].bus.as_deref()
}

/// The name of a node. A program that declares no node has the one that a system file would.
pub(crate) fn node_name(node: &NodeInfo) -> &str {
    match &*node.name {
        "" => IMPLIED_NODE,
        name => name,
    }
}

/// The run, in one line.
pub(crate) fn headline(TraceFile { header, trace, .. }: &TraceFile) -> String {
    let length = span(trace.end.since_start());
    let (executor, seed, fingerprint) = (&header.executor, header.seed, header.fingerprint);
    format!("{executor}: {length}, seed {seed}, fingerprint {fingerprint}")
}

/// The reasons why a trace that shows no miss is still no pass, as sentences.
pub(crate) fn doubts(file: &TraceFile) -> Vec<String> {
    let failed = (file.header.error.as_ref()).map(|_| "The run failed, so it is no pass.");
    let cut = (file.cut_from).map(|_| "The trace is cut off, and the rest may hold a miss.");
    let stated = file.header.doubts.iter().map(|text| printable(text));
    (failed.into_iter().chain(cut).map(Into::into))
        .chain(stated)
        .collect()
}

/// The notices that the reader of a trace should see before trusting it.
pub fn notices(file: &TraceFile) -> Vec<String> {
    let failed = (file.header.error.iter()).map(|error| format!("the run failed: {error}"));
    let cut = file.cut_from.map(|whole| {
        let [kept, whole] = [file.trace.end, whole].map(|time| span(time.since_start()));
        format!(
            "the trace is cut off: it has the first {kept} of {whole}, without the actions that \
             were under way then"
        )
    });
    let warnings = file.header.warnings.iter().cloned();
    failed.chain(cut).chain(warnings).collect()
}
