//! The records that come before the first event.

use probeless_types::formats::{Keyword, MAX_TOTAL_CORES};
use probeless_types::ids::ActivatorId;
use probeless_types::time::Time;

use super::reader::TraceReader;
use crate::trace::file::bus::{read_bus, read_controller, read_frame_header};
use crate::trace::file::fields::{Fields, LineError, shown};
use crate::trace::file::locks::read_lock;
use crate::trace::file::sockets::read_socket;
use crate::trace::{
    ActivatorInfo, BusInfo, ChainRecord, Measure, NodeInfo, Tolerance, UnitInfo, VerdictTerms,
};

/// The most declarations of each kind.
const MAX_DECLARATIONS: usize = 1_000_000;

impl TraceReader {
    pub(super) fn declaration(&mut self, kind: &str, f: &mut Fields) -> Result<(), LineError> {
        match kind {
            "error" => self.header.error = Some(f.text("the error")?),
            "warning" => add(f.text("the warning")?, &mut self.header.warnings)?,
            "doubt" => add(f.text("the doubt")?, &mut self.header.doubts)?,
            "node" => add(self.node(f)?, &mut self.trace.nodes)?,
            "activator" => add(self.activator(f)?, &mut self.trace.activators)?,
            "unit" if !self.trace.chains.is_empty() => {
                return Err("units come before chains".into());
            }
            "unit" => add(self.unit(f)?, &mut self.trace.units)?,
            "chain" => add(chain(f)?, &mut self.trace.chains)?,
            "member" => {
                let chain = self.trace.chains.last_mut();
                let chain = chain.ok_or("this must follow its chain")?;
                add(f.text("the name")?, &mut chain.members)?;
            }
            "measures" => self.measures(f)?,
            "tolerate" => self.last_terms()?.tolerance = Some(tolerance(f)?),
            "unmeasured" => self.last_terms()?.unmeasured = Some(f.text("the reason")?),
            "interrupt" => add(f.text("the name")?, &mut self.trace.interrupts)?,
            "watch" => add(f.text("the name")?, &mut self.trace.watches)?,
            "semaphore" => add(f.text("the name")?, &mut self.trace.semaphores)?,
            "socket" => add(read_socket(f)?, &mut self.trace.sockets)?,
            "lock" => {
                check_room(self.trace.locks.locks.len())?;
                self.trace.locks.declare(read_lock(f)?);
            }
            "link" if !self.trace.network.buses.is_empty() => {
                return Err("links come before buses".into());
            }
            "bus" => {
                add(f.text("the name")?, &mut self.trace.network.link_names)?;
                self.trace.network.buses.push(read_bus(f)?);
            }
            "controller" => {
                let controller = read_controller(f, &self.trace)?;
                add(controller, &mut self.last_bus()?.controllers)?;
            }
            "header" => add(
                read_frame_header(f, &self.trace)?,
                &mut self.last_bus()?.headers,
            )?,
            "link" => add(f.text("the name")?, &mut self.trace.network.link_names)?,
            "fault" => add(f.text("the name")?, &mut self.trace.network.faults)?,
            _ => return Err(format!("{} is not a kind of record", shown(kind))),
        }
        match self.now {
            Some(_) => Err(format!("`{kind}` must come before the first event")),
            None => Ok(()),
        }
    }

    /// The terms of the unit or chain that was declared last.
    fn last_terms(&mut self) -> Result<&mut VerdictTerms, LineError> {
        let chain = self.trace.chains.last_mut().map(|chain| &mut chain.terms);
        let terms = chain.or(self.trace.units.last_mut().map(|unit| &mut unit.terms));
        terms.ok_or_else(|| "this must follow its unit or chain".into())
    }

    /// Reads what the latest chain measures, and the earlier one that it is a part of.
    fn measures(&mut self, f: &mut Fields) -> Result<(), LineError> {
        let chains = self.trace.chains.split_last_mut();
        let (chain, earlier) = chains.ok_or("this must follow its chain")?;
        chain.measure = f.one_of("the measure", &Measure::WORDS[1..])?;
        chain.part_of = f.optional(|f| f.index("the chain", earlier.len()))?;
        Ok(())
    }

    fn last_bus(&mut self) -> Result<&mut BusInfo, LineError> {
        let bus = self.trace.network.buses.last_mut();
        bus.ok_or_else(|| "this must follow its bus".into())
    }

    fn node(&mut self, f: &mut Fields) -> Result<NodeInfo, LineError> {
        let (name, first) = (f.text("the name")?, self.cores.len());
        let count = f.number("the number of cores", MAX_TOTAL_CORES as u64)?;
        let cores = first..first + count as usize;
        if cores.end > MAX_TOTAL_CORES {
            return Err(format!(
                "the nodes have over {MAX_TOTAL_CORES} cores in all"
            ));
        }
        self.cores.resize(cores.end, Time::ZERO);
        Ok(NodeInfo { name, cores })
    }

    fn activator(&mut self, f: &mut Fields) -> Result<ActivatorInfo, LineError> {
        let name = f.text("the name")?;
        let priority = f.number("the priority", u16::MAX.into())? as u16;
        let preemptive = f.one_of("the mode", &[("preemptive", true), ("cooperative", false)])?;
        let first = f.index("the first core", self.cores.len())?;
        let count = f.number("the number of cores", (self.cores.len() - first) as u64)?;
        if count == 0 {
            return Err("an activator needs at least one core".into());
        }
        self.activators.push(Time::ZERO);
        // The format has no field for this, and a trace of real threads has no `bus` record.
        let bus = name.strip_suffix(" (bus)").filter(|_| priority == u16::MAX);
        Ok(ActivatorInfo {
            bus: bus.map(str::to_owned),
            name,
            priority,
            preemptive,
            cores: first..first + count as usize,
        })
    }

    fn unit(&self, f: &mut Fields) -> Result<UnitInfo, LineError> {
        Ok(UnitInfo {
            name: f.text("the name")?,
            activator: ActivatorId::new(f.index("the activator", self.activators.len())?),
            deadline: f.optional(|f| f.span("the deadline"))?,
            terms: VerdictTerms::default(),
        })
    }
}

fn chain(f: &mut Fields) -> Result<ChainRecord, LineError> {
    Ok(ChainRecord {
        name: f.text("the name")?,
        deadline: f.optional(|f| f.span("the deadline"))?,
        ..ChainRecord::default()
    })
}

fn tolerance(f: &mut Fields) -> Result<Tolerance, LineError> {
    let misses = f.number("the number of misses", u64::MAX)?;
    match f.number("the number of inputs", u64::MAX)? {
        of if of > misses => Ok(Tolerance { misses, of }),
        _ => Err("the misses that are tolerated must be fewer than the inputs".into()),
    }
}

fn add<T>(declared: T, to: &mut Vec<T>) -> Result<(), LineError> {
    check_room(to.len()).map(|()| to.push(declared))
}

fn check_room(declared: usize) -> Result<(), LineError> {
    match declared {
        MAX_DECLARATIONS => Err(format!(
            "there are over {MAX_DECLARATIONS} records of this kind"
        )),
        _ => Ok(()),
    }
}
