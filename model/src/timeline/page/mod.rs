//! The timeline: one HTML file with its style, its script and a trace's data inside.
//!
//! The script knows lanes, styles of spans, and series of responses, but not what they stand for.
//! So something new to show is another lane in `lanes` and another series in `responses`.

mod columns;
mod lanes;
mod limits;
mod responses;
mod styles;

use std::io::{self, Write};
use std::path::Path;

use probeless_report::summary::TraceSummary;
use probeless_report::trace::{TraceFile, ns};
use probeless_types::Result;
use serde::Serialize;
use serde_json::ser::{Formatter, Serializer};

use crate::results::{ResultTables, unmeasured};
use crate::trace::{ThreadStates, doubts, lock_waits, notices};
use lanes::{TimelineLane, TimelineLanes};
use limits::{MAX_ACTIONS, MAX_LANES, MAX_SPANS, check};
use responses::{ResponseColumns, ResponseSeries};
use styles::{SpanStyle, SpanStyles};

const TEMPLATE: &str = include_str!("../assets/page.html");
const STYLE: &str = include_str!("../assets/page.css");
const SCRIPT: &str = concat!(
    include_str!("../assets/helpers.js"),
    include_str!("../assets/model.js"),
    include_str!("../assets/view.js"),
    include_str!("../assets/brush.js"),
    include_str!("../assets/lanes.js"),
    include_str!("../assets/marks.js"),
    include_str!("../assets/chart.js"),
    include_str!("../assets/histogram.js"),
    include_str!("../assets/panel.js"),
    include_str!("../assets/pointer.js"),
    include_str!("../assets/commands.js"),
    include_str!("../assets/main.js"),
);

/// The data that the page's script is given.
#[derive(Serialize)]
pub struct TimelinePage {
    title: String,
    facts: [String; 3],
    notices: Vec<String>,
    /// Whether the trace is no pass even without a miss.
    is_in_doubt: bool,
    end: u64,
    styles: Vec<SpanStyle>,
    lanes: Vec<TimelineLane>,
    series: Vec<ResponseSeries>,
    responses: ResponseColumns,
}

impl TimelinePage {
    /// Lays `file` out, under the name of the `source` that it came from.
    pub fn new(source: &Path, file: &TraceFile) -> Result<TimelinePage> {
        let TraceFile { header, trace, .. } = file;
        let network = &trace.network;
        let actions = trace.actions.len().max(trace.jobs.len()) + network.transmissions.len();
        check("actions and messages on links", actions, MAX_ACTIONS)?;
        let cores = trace.cores();
        let rows = cores + trace.activators.len() + trace.chains.len();
        check("cores, activators and chains", rows, MAX_LANES)?;
        let summary = TraceSummary::of(trace);
        let mut styles = SpanStyles::new(trace, &summary);
        let lanes = TimelineLanes::new(trace, &summary, &mut styles)?;
        let rows = rows
            + lanes.links.iter().flatten().count()
            + network.faults.len()
            + lanes.frames.len()
            + summary.locks.len()
            + summary.sockets.len();
        check(
            "cores, activators, chains, locks, sockets, links, frames and faults",
            rows,
            MAX_LANES,
        )?;
        check("spans to draw", lanes.spans(), MAX_SPANS)?;
        let states = ThreadStates::new(trace, lock_waits(trace))?;
        let responses = ResponseColumns::new(trace, &summary, &lanes, &states, &mut styles);
        let title = source.file_name().unwrap_or(source.as_os_str());
        let unmeasured = unmeasured(ResultTables::of_trace(file).rows());
        Ok(TimelinePage {
            title: title.to_string_lossy().into(),
            facts: [
                header.executor.to_string(),
                format!("seed {}", header.seed),
                format!("fingerprint {}", header.fingerprint),
            ],
            is_in_doubt: !unmeasured.is_empty() || !doubts(file).is_empty(),
            notices: [notices(file), unmeasured].concat(),
            end: ns(trace.end),
            styles: styles.all,
            series: responses::series(&summary, &lanes),
            lanes: lanes.all,
            responses,
        })
    }

    /// Writes the file.
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut rest = TEMPLATE;
        for (slot, text) in [
            ("{style}", Some(STYLE)),
            ("{data}", None),
            ("{script}", Some(SCRIPT)),
        ] {
            let (before, after) = rest.split_once(slot).expect("the template has each slot");
            out.write_all(before.as_bytes())?;
            match text {
                Some(text) => out.write_all(text.as_bytes())?,
                None => {
                    self.serialize(&mut Serializer::with_formatter(&mut *out, ScriptSafeJson))?
                }
            }
            rest = after;
        }
        out.write_all(rest.as_bytes())
    }
}

/// JSON with no `<`, so that no name can end the element that it is in.
struct ScriptSafeJson;

impl Formatter for ScriptSafeJson {
    fn write_string_fragment<W: Write + ?Sized>(
        &mut self,
        out: &mut W,
        text: &str,
    ) -> io::Result<()> {
        out.write_all(text.replace('<', "\\u003c").as_bytes())
    }
}
