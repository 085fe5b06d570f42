//! A model with the length of its runs, and the executors that have its nodes.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::time::Duration;

use probeless_core::System;
use probeless_core::internal::TraceSinkExt;
use probeless_real::Real;
use probeless_report::Report;
use probeless_report::table::span;
use probeless_sim::{Headroom, Sim};
use probeless_types::error::{AdviceSubject, FullQueue, with_advice};
use probeless_types::{Error, Result};

use super::steps::describe_deadlock;
use super::system::system;
use crate::spec::Model;

/// A model that is ready to run, any number of times.
pub struct ModelRunner<'a> {
    pub(crate) model: Cow<'a, Model>,
    /// How long a run lasts.
    pub duration: Duration,
    /// The memory limit in bytes, if it is not the default.
    pub memory_limit: Option<usize>,
}

impl ModelRunner<'_> {
    pub(crate) fn new(model: &Model, duration: Duration) -> ModelRunner<'_> {
        ModelRunner {
            model: Cow::Borrowed(model),
            duration,
            memory_limit: None,
        }
    }

    /// Describes the size of a run in which the clock sets off at least `many` events.
    pub fn size_if_above(&self, many: u128) -> Option<String> {
        let events = self.model.clocked_events(self.duration);
        let count: u128 = events.iter().map(|(_, count)| count).sum();
        let commonest = events.iter().min_by_key(|(_, count)| Reverse(count));
        let (what, own) = commonest.filter(|_| count >= many)?;
        let [count, own] = [count, *own].map(|count| count / 1_000_000);
        let share = match own {
            0 => String::new(),
            _ => format!(", {own} million of them {what}"),
        };
        let length = span(self.duration);
        Some(format!(
            "a run of {length} has about {count} million events{share}"
        ))
    }

    /// Whether some task leaves part of its cost to the platform.
    pub fn has_priced_work(&self) -> bool {
        self.model.tasks.iter().any(|task| !task.work.is_empty())
    }

    fn system(&self) -> System {
        let mut system = system(&self.model);
        self.memory_limit
            .inspect(|&bytes| system.memory_limit(bytes));
        system
    }

    /// A simulator that has the model's nodes.
    pub fn sim(&self) -> Sim {
        // Set so that the environment's platform, which no node uses, is not read.
        let sim = Sim::new().platform(Default::default()).trace_sink(None);
        self.model.nodes.iter().fold(sim, |sim, node| {
            sim.platform_of(&node.name, node.platform.clone())
                .cores_of(&node.name, node.cores)
        })
    }

    /// Real threads, with each node confined to its number of cores.
    pub fn real(&self) -> Real {
        let nodes = self.model.nodes.iter();
        nodes.fold(Real::new().trace_sink(None), |real, node| {
            real.cores_of(&node.name, node.cores)
        })
    }

    /// Simulates the model once.
    pub fn simulate(&self, sim: &Sim) -> Result<Report> {
        (sim.run_for(self.system(), self.duration)).map_err(|e| self.in_file_terms(e))
    }

    pub(crate) fn headroom(&self, sim: &Sim) -> Result<Headroom> {
        (sim.headroom(|| self.system(), self.duration)).map_err(|e| self.in_file_terms(e))
    }

    /// Runs the model once on real threads.
    pub fn run_on(&self, real: &Real) -> Result<Report> {
        (real.run_for(self.system(), self.duration)).map_err(|e| self.in_file_terms(e))
    }

    /// Replaces advice that is for those who write Rust.
    fn in_file_terms(&self, error: Error) -> Error {
        with_advice(error, |subject| match subject {
            AdviceSubject::Queue(queue) => queue_advice(queue).to_owned(),
            AdviceSubject::Deadlock(waits) => describe_deadlock(&self.model, &waits),
        })
    }
}

fn queue_advice(queue: FullQueue) -> &'static str {
    match queue {
        FullQueue::Inputs => {
            "\nThat task's jobs come faster than they end. Lighten the load, give it \
             `max_pending`, or shorten the run."
        }
        FullQueue::Requests => "\nRequests come faster than they are served.",
        FullQueue::Bus => "\nLighten its load, limit `transmit_buffers`, or shorten the run.",
        FullQueue::Links => "\nGive that link more `bandwidth`, or a `buffer`.",
        FullQueue::LinkBuffer => "\nGive that link a larger `buffer`, or `kind = \"datagram\"`.",
        FullQueue::Memory => {
            "\nLighten the load, give tasks `max_pending`, shorten the run, or raise \
             `--memory-limit` of `probeless run`."
        }
    }
}
