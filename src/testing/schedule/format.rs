//! The text of a schedule file. `docs/testing.md` describes it.

use std::collections::BTreeSet;
use std::fmt;
use std::path::Path;

use probeless_core::Result;
use probeless_core::internal::{ChoiceSubject, Nanos, ReadableDuration};
use probeless_sim::files::{Document, Source, Table, Value};
use toml_writer::ToTomlValue;

use super::{DigestPrefix, SavedDeparture, SavedSchedule};
use crate::testing::call::ChoicePoint;

/// The newest version of the format.
const VERSION: u32 = 1;

const SUBJECTS: [(&str, ChoiceSubject); 31] = [
    ("work", ChoiceSubject::Work),
    ("draw", ChoiceSubject::Draw),
    ("gap", ChoiceSubject::Gap),
    ("jitter", ChoiceSubject::Jitter),
    ("select", ChoiceSubject::Select),
    ("context_switch", ChoiceSubject::ContextSwitch),
    ("acquire", ChoiceSubject::Acquire),
    ("transfer", ChoiceSubject::Transfer),
    ("timer_latency", ChoiceSubject::TimerLatency),
    ("order", ChoiceSubject::Order),
    ("migration", ChoiceSubject::Migration),
    ("interrupt", ChoiceSubject::Interrupt),
    ("service", ChoiceSubject::Service),
    ("misses", ChoiceSubject::Misses),
    ("latency", ChoiceSubject::Latency),
    ("loss", ChoiceSubject::Loss),
    ("duplication", ChoiceSubject::Duplication),
    ("reordering", ChoiceSubject::Reordering),
    ("detour", ChoiceSubject::Detour),
    ("send_cost", ChoiceSubject::SendCost),
    ("receive_cost", ChoiceSubject::ReceiveCost),
    ("wakeup_latency", ChoiceSubject::WakeupLatency),
    ("stuffing", ChoiceSubject::Stuffing),
    ("frame_error", ChoiceSubject::FrameError),
    ("fault", ChoiceSubject::Fault),
    ("fault_start", ChoiceSubject::FaultStart),
    ("fault_length", ChoiceSubject::FaultLength),
    ("cores", ChoiceSubject::Cores),
    ("lock", ChoiceSubject::Lock),
    ("read_size", ChoiceSubject::ReadSize),
    ("socket_call", ChoiceSubject::SocketCall),
];

const DEPARTURE: &[&str] = &[
    "says",
    "run",
    "subject",
    "activator",
    "unit",
    "action",
    "occurrence",
    "value",
];

impl SavedSchedule {
    pub(crate) fn load(path: &Path) -> Result<SavedSchedule> {
        let source = Source::load(path)?;
        let document = Document::parse(&source, VERSION)?;
        let file = document.table(&["version", "seed", "departure", "actions"])?;
        let seed = file.required("seed")?.integer(0..=u64::MAX)?;
        let departures = file.optional("departure", departures)?.unwrap_or_default();
        // It is written last, so a file that was cut short lacks some of it.
        let actions = file.required("actions")?;
        let actions = actions.table(&["count", "stride", "marks", "digest"])?;
        let digest = actions.required("digest")?;
        Ok(SavedSchedule {
            seed,
            departures,
            actions: actions.required("count")?.integer(0..=u64::MAX)?,
            stride: actions.required("stride")?.integer(1..=1 << 20)?,
            marks: marks(actions.required("marks")?)?,
            digest: hexadecimal(digest.string()?.trim(), 16)
                .ok_or_else(|| digest.error("`digest` takes 16 hexadecimal digits"))?,
        })
    }
}

/// Whether its value is a time, and not a count or a yes or no. A new subject must say.
fn is_duration(subject: ChoiceSubject) -> bool {
    use ChoiceSubject::*;
    match subject {
        Work | Draw | Gap | Jitter | ContextSwitch | Acquire | Transfer | Lock | TimerLatency
        | Migration | Interrupt | Service | Latency | Detour | SendCost | ReceiveCost
        | WakeupLatency | FaultStart | FaultLength | SocketCall => true,
        Select | Order | Misses | Loss | Duplication | Reordering | Stuffing | FrameError
        | Fault | Cores | ReadSize => false,
    }
}

fn departures(list: Value<'_>) -> Result<Vec<SavedDeparture>> {
    let mut seen = BTreeSet::new();
    let read = |value: Value<'_>| {
        let departure = departure(value.table(DEPARTURE)?)?;
        match seen.insert(departure.point.clone()) {
            true => Ok(departure),
            false => Err(value.error("an earlier departure is for the same choice")),
        }
    };
    list.array()?.map(read).collect()
}

fn departure(table: Table<'_>) -> Result<SavedDeparture> {
    let count = |key, least| table.required(key)?.integer(least..=u64::MAX);
    let text = |key| table.required(key)?.string();
    let subject = table.required("subject")?.one_of(&SUBJECTS)?;
    Ok(SavedDeparture {
        point: ChoicePoint {
            run: count("run", 1)?,
            subject,
            activator: text("activator")?.into(),
            unit: text("unit")?.into(),
            action: count("action", 0)?,
            occurrence: count("occurrence", 1)?,
        },
        value: match is_duration(subject) {
            true => Nanos::from(table.required("value")?.duration()?).0,
            false => count("value", 0)?,
        },
        // It is printed, and a file must not send commands to the terminal.
        words: text("says")?.replace(char::is_control, " "),
    })
}

fn marks(value: Value<'_>) -> Result<Vec<DigestPrefix>> {
    let marks = value.string()?.split_whitespace();
    let marks = marks.map(|mark| hexadecimal(mark, 3).map(|bits| DigestPrefix(bits as u16)));
    (marks.collect::<Option<_>>())
        .ok_or_else(|| value.error("`marks` takes groups of three hexadecimal digits"))
}

fn hexadecimal(text: &str, digits: usize) -> Option<u64> {
    let is_plain = text.len() == digits && text.bytes().all(|byte| byte.is_ascii_hexdigit());
    u64::from_str_radix(text, 16).ok().filter(|_| is_plain)
}

impl fmt::Display for SavedSchedule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "# A run that failed. probeless tries it before the test's seeds."
        )?;
        writeln!(f, "version = {VERSION}\nseed = {}", self.seed)?;
        (self.departures.iter()).try_for_each(|departure| write!(f, "\n{departure}"))?;
        writeln!(
            f,
            "\n[actions]\ncount = {}\nstride = {}",
            self.actions, self.stride
        )?;
        writeln!(f, "marks = \"\"\"")?;
        for line in self.marks.chunks(25) {
            let line: Vec<_> = line.iter().map(|mark| format!("{:03x}", mark.0)).collect();
            writeln!(f, "{}", line.join(" "))?;
        }
        writeln!(f, "\"\"\"\ndigest = \"{:016x}\"", self.digest)
    }
}

impl fmt::Display for SavedDeparture {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let SavedDeparture {
            point,
            value,
            words,
        } = self;
        let subject = SUBJECTS
            .iter()
            .find(|(_, subject)| *subject == point.subject);
        let (subject, _) = subject.expect("every subject has a name");
        writeln!(f, "[[departure]]\nsays = {}", words.to_toml_value())?;
        writeln!(f, "run = {}\nsubject = \"{subject}\"", point.run)?;
        writeln!(f, "activator = {}", (*point.activator).to_toml_value())?;
        writeln!(f, "unit = {}", (*point.unit).to_toml_value())?;
        writeln!(
            f,
            "action = {}\noccurrence = {}",
            point.action, point.occurrence
        )?;
        match is_duration(point.subject) {
            true => writeln!(
                f,
                "value = \"{:#}\"",
                ReadableDuration(Nanos(*value).into())
            ),
            false => writeln!(f, "value = {value}"),
        }
    }
}
