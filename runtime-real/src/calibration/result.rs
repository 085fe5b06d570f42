//! The result of calibration, as a table and as a platform file.

use std::fmt::{self, Display, Formatter};
use std::path::Path;

use probeless_core::Result;
use probeless_core::internal::{FileKind, Nanos, TextTable, save};

use super::dual_loop::ClockResolution;
use super::estimate::MedianEstimate;
use super::probes::{CoreCondition, LatencyProbe};
use crate::platform_file::machine::MachineInfo;
use crate::platform_file::text::{self, PreciseDuration, VERSION, duration, quoted};

/// The figures that a [`Calibrator`](super::Calibrator) measured. `Display` prints it as a table.
#[derive(Clone, Debug)]
pub struct Calibration {
    pub(super) machine: MachineInfo,
    pub(super) cores: usize,
    pub(super) clock: ClockResolution,
    pub(super) acquire: MedianEstimate,
    pub(super) transfer: MedianEstimate,
    pub(super) lock: MedianEstimate,
    /// The probes' figures, in the order of the file.
    pub(super) latencies: Vec<LatencyFigure>,
    /// The prices of socket calls, if those were measured.
    pub(super) sockets: Vec<SocketFigure>,
    pub(super) operations: Vec<OperationFigure>,
    pub(super) warnings: Vec<String>,
}

/// The waits of one probe, less what the simulator charges under other keys.
#[derive(Clone, Debug)]
pub(super) struct LatencyFigure {
    pub(super) probe: LatencyProbe,
    /// The waits, shortest first.
    pub(super) samples: Vec<Nanos>,
    pub(super) estimate: MedianEstimate,
}

/// The price under one key of the table `[socket]`, or of a state's `[cold.socket]`.
#[derive(Clone, Debug)]
pub(super) struct SocketFigure {
    pub(super) state: CoreCondition,
    pub(super) key: &'static str,
    pub(super) estimate: MedianEstimate,
    pub(super) is_per_byte: bool,
}

#[derive(Clone, Debug)]
pub(super) struct OperationFigure {
    pub(super) name: String,
    pub(super) cost: MedianEstimate,
    pub(super) per_unit: Option<MedianEstimate>,
}

impl LatencyFigure {
    /// Takes the costs that are `known` off `waits`, which include them.
    pub(super) fn new(
        probe: LatencyProbe,
        mut waits: Vec<Nanos>,
        known: &[MedianEstimate],
    ) -> LatencyFigure {
        waits.sort_unstable();
        for cost in known {
            (waits.iter_mut()).for_each(|wait| *wait = *wait - cost.rounded());
        }
        let widen =
            |estimate: MedianEstimate, cost: &MedianEstimate| estimate.widened(cost.uncertainty);
        LatencyFigure {
            probe,
            estimate: known.iter().fold(MedianEstimate::of(&waits), widen),
            samples: waits,
        }
    }
}

impl Calibration {
    /// The kind of file that it is saved as.
    #[doc(hidden)]
    pub const FILE: FileKind = FileKind {
        name: "a calibration",
        signature: "# Measured by probeless's calibration.",
    };

    /// The text of the platform file.
    pub fn to_toml(&self) -> String {
        fmt::from_fn(|f| self.write(f)).to_string()
    }

    /// Writes the platform file, whole or not at all. It replaces only another calibration.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let (path, text) = (path.as_ref(), self.to_toml());
        save(path, Calibration::FILE, |out| {
            out.write_all(text.as_bytes())
        })
        .map_err(|e| text::unwritten(path, e))
    }

    /// The warnings about the figures, such as that priorities were not enforced.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Each figure's name and estimate, and its samples if it is a distribution.
    fn figures(&self) -> Vec<(String, MedianEstimate, &[Nanos])> {
        let mut figures: Vec<(_, _, &[_])> = vec![
            ("clock resolution".to_owned(), self.clock.step, &[]),
            ("acquire".to_owned(), self.acquire, &[]),
            ("transfer".to_owned(), self.transfer, &[]),
            ("lock".to_owned(), self.lock, &[]),
        ];
        for latency in &self.latencies {
            figures.push((latency.probe.name(), latency.estimate, &latency.samples));
        }
        for socket in &self.sockets {
            let name = socket.state.name_of(&format!("socket.{}", socket.key));
            figures.push((name, socket.estimate, &[]));
        }
        for operation in &self.operations {
            let name = &operation.name;
            figures.push((format!("cost of {name}"), operation.cost, &[]));
            let per_unit = operation.per_unit;
            figures.extend(per_unit.map(|each| (format!("per_unit of {name}"), each, &[][..])));
        }
        figures
    }

    fn write(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}\n{VERSION}", Calibration::FILE.signature)?;
        writeln!(f, "cores = {}", self.cores)?;
        writeln!(f, "acquire = {}", duration(self.acquire.rounded()))?;
        writeln!(f, "transfer = {}", duration(self.transfer.rounded()))?;
        writeln!(f, "lock = {}", duration(self.lock.rounded()))?;
        if self.clock.is_coarse {
            writeln!(f, "clock_tick = {}", duration(self.clock.step.rounded()))?;
        }
        write!(f, "\n{}", self.machine)?;
        self.write_states(f)?;
        for operation in &self.operations {
            writeln!(f, "\n[[operation]]\nname = {}", quoted(&operation.name))?;
            writeln!(f, "cost = {}", duration(operation.cost.rounded()))?;
            if let Some(per_unit) = operation.per_unit {
                writeln!(
                    f,
                    "per_unit = {}",
                    PreciseDuration(per_unit.median).quoted()
                )?;
            }
        }
        for (name, estimate, _) in self.figures() {
            writeln!(f, "\n[[measurement]]\nname = {}", quoted(&name))?;
            writeln!(f, "median = {}", PreciseDuration(estimate.median).quoted())?;
            writeln!(
                f,
                "uncertainty = {}",
                PreciseDuration(estimate.uncertainty).quoted()
            )?;
            writeln!(f, "samples = {}", estimate.samples)?;
        }
        Ok(())
    }

    fn write_sockets(&self, f: &mut Formatter<'_>, state: CoreCondition) -> fmt::Result {
        let figures = self.sockets.iter().filter(|figure| figure.state == state);
        for (index, figure) in figures.enumerate() {
            match (index, state) {
                (0, CoreCondition::Usual) => writeln!(f, "\n[socket]")?,
                (0, _) => writeln!(f, "\n[cold.socket]")?,
                _ => {}
            }
            write!(f, "{} = ", figure.key)?;
            match figure.is_per_byte {
                true => writeln!(f, "{}", PreciseDuration(figure.estimate.median).quoted())?,
                false => writeln!(f, "{}", duration(figure.estimate.rounded()))?,
            }
        }
        Ok(())
    }

    fn write_states(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for latencies in (self.latencies).chunk_by(|a, b| a.probe.state == b.probe.state) {
            let state = latencies[0].probe.state;
            let list = match state {
                CoreCondition::Usual => None,
                CoreCondition::Cold(after) => Some(("cold", after)),
                CoreCondition::Idle(after) => Some(("idle", after)),
            };
            if let Some((list, after)) = list {
                writeln!(f, "\n[[{list}]]\nafter = {}", duration(after.into()))?;
            }
            for latency in latencies {
                let key = latency.probe.key.name();
                let header = list.map_or(key.to_owned(), |(list, _)| format!("{list}.{key}"));
                writeln!(f)?;
                text::distribution(f, &header, &latency.samples.iter().copied().collect())?;
            }
            self.write_sockets(f, state)?;
        }
        Ok(())
    }
}

impl Display for Calibration {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (machine, cores) = (&self.machine, self.cores);
        let processor = machine.processor.as_ref().unwrap_or(&machine.system);
        let plural = if cores == 1 { "" } else { "s" };
        let not = if machine.priorities_enforced {
            ""
        } else {
            "not "
        };
        write!(
            f,
            "Measured {cores} core{plural} of {processor}: priorities {not}enforced"
        )?;
        if let Some(share) = machine.idle_share {
            write!(f, ", {:.0}% idle", 100.0 * share)?;
        }
        let mut table =
            TextTable::new(&["figure"], &["median", "± (95%)", "p99", "max", "samples"]);
        for (name, estimate, samples) in self.figures() {
            let middle = [estimate.median, estimate.uncertainty]
                .map(|span| PreciseDuration(span).to_string());
            let tail = [99, 100].map(|percent| {
                let rank = (samples.len() * percent).div_ceil(100).checked_sub(1);
                rank.map_or("-".to_owned(), |at| {
                    PreciseDuration(samples[at].into()).to_string()
                })
            });
            let cells = [name].into_iter().chain(middle).chain(tail);
            table.add(cells.chain([estimate.samples.to_string()]));
        }
        table.fmt(f)
    }
}
