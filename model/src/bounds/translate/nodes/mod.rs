//! A node's tasks, and all else that takes its cores or serves them.

mod kernel;
mod locks;
mod translator;
mod waits;

use probeless_analysis::response::TaskId;

use super::costs::{PlatformCosts, SignalCost, receiving, signal_costs};
use crate::bounds::cost_range::CostRange;
use crate::bounds::input::AnalysisInput;
use crate::spec::{NodeRef, StepRef, TaskDef, TaskRef};
use translator::{NodeTranslator, ThreadSettings};

pub(super) fn add(input: &mut AnalysisInput<'_>) {
    let model = input.model;
    let platforms = Vec::from_iter(
        model
            .nodes
            .iter()
            .map(|node| PlatformCosts::new(node, input.growth)),
    );
    let signal_costs = signal_costs(model, &platforms);
    let mut residents = vec![Vec::new(); platforms.len()];
    for (index, task) in model.tasks.iter().enumerate() {
        residents[task.node.0].push(TaskRef(index));
    }
    for (node, (platform, tasks)) in platforms.iter().zip(&residents).enumerate() {
        if tasks.is_empty() {
            continue;
        }
        let mut builder = NodeTranslator::new(input, NodeRef(node), platform, tasks);
        for &task in tasks {
            builder.add_task(task, signal_costs[task.0].clone());
        }
        builder.add_contention(tasks);
        if platform.has_timer_thread {
            builder.add_timer_thread(tasks);
        }
        (platform.interrupts.iter()).for_each(|interrupt| builder.add_interrupt(interrupt));
    }
}

impl NodeTranslator<'_, '_> {
    fn add_task(&mut self, index: TaskRef, signal_cost: SignalCost) {
        let (model, platform) = (self.input.model, self.platform);
        let task @ TaskDef {
            name: _,
            node: _,
            core,
            priority,
            preemptive,
            // `PlatformCosts::charges` has this, `steps` and `work`.
            cost: _,
            steps: _,
            // Reading is free, `signal_costs` has the write, and `DataAgeAnalysis` the rest.
            reads: _,
            communication: _,
            work,
            release,
            // `links` has this.
            input_bytes: _,
            deadline,
            // A bound holds every job to the deadline.
            tolerance: _,
            max_pending,
            // `buffers` has the blocking, and this has the overheads.
            buffer,
            readers,
            abort_on,
            // `signal_costs` has this.
            branches: _,
        } = &model[index];
        let (id, step) = (TaskId(index.0), StepRef::Task(index));
        let thread = ThreadSettings {
            core: *core,
            priority: (*priority).into(),
            is_preemptive: *preemptive,
        };
        let own = match work.requests.len() as u64 {
            0 => signal_cost,
            count => {
                // One transfer starts a task to wait for them, unless the job has one for its locks.
                let spawns = u64::from(task.locks().next().is_none());
                self.add_requests(index, thread, signal_cost);
                SignalCost {
                    sending: CostRange::default(),
                    transfers: platform.transfer.times(count + spawns),
                }
            }
        };
        let (mut receiving, mut latency) = (receiving(model, task), self.latency(task, release));
        if task.is_writer() {
            self.add_waits_for_slots(index, thread, std::mem::take(&mut receiving));
            latency = latency.or(self.wakeup_by(task, readers.iter().copied()));
        }
        // Freeing a slot may wake the writer.
        let waking = platform
            .transfer
            .times(buffer.is_some().into())
            .or_nothing();
        let ending = SignalCost {
            transfers: own.transfers + waking,
            ..own
        };
        let charges = platform.charges(task) + receiving + ending.sending.clone();
        // Losing or aborting a job makes no other later.
        let can_lose = max_pending.is_some() || !abort_on.is_empty();
        self.place(id, thread, charges, ending.transfers.clone(), can_lose);
        self.add_critical_sections(index, ending);
        self.input.add_clock(id, step, Some(self.node));
        self.input.set_latency(id, &latency);
        self.refuse_roaming_requests(index);
        self.input.task(id).deadline = *deadline;
    }
}
