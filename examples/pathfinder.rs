//! The priority inversion that reset Mars Pathfinder, and its cure, which is one word.
//!
//! Four tasks share a buffer. The weather task holds it when the distribution task asks for it,
//! and the radio and the camera then preempt the weather task. The bus scheduler finds that the
//! last cycle's data was never distributed, and resets the lander.
//!
//! The costs and periods are five times those of the teaching model in OpenAADL's AADLib, so that
//! the overheads of real threads do not change the story. They are not flight data.
//!
//! ```text
//! cargo run --example pathfinder                  # needs the privilege for real-time priorities
//! cargo run --example pathfinder --features sim
//! ```

use std::time::Duration;

use probeless::sync::Locking;
use probeless::{Context, Interval, Runtime, System, Time, ms};

/// The period of the bus, which is also the time that the distribution task has for its job.
const BUS_CYCLE: Duration = ms(25);
/// The length of a run: four cycles, of which the third has the inversion.
pub(crate) const RUN: Duration = ms(100);

/// The tasks below the bus's own two: name, priority, cost, period, and whether it needs the buffer.
const TASKS: [(&str, u16, Duration, Duration, bool); 5] = [
    ("control", 5, ms(5), ms(50), true),
    ("radio", 4, ms(5), ms(50), false),
    ("camera", 3, ms(5), ms(50), false),
    ("measurement", 2, ms(10), ms(1000), true),
    ("weather", 1, ms(15), ms(1000), true),
];

fn every(period: Duration, cx: &Context) -> Interval {
    cx.interval(period).starting_at(Time::ZERO)
}

pub(crate) fn app(locking: Locking) -> System {
    let mut system = System::new();
    system.cores(1);
    let buffer = system.mutex("buffer", Vec::new(), locking);
    let (distributed, mut cycles_done) = system.channel("cycles done", 1);

    let scheduling = system.activator("scheduling", 7);
    let reset = system.actor(scheduling, "reset", |_| |(), _: &Context| ());
    system.task(scheduling, "scheduler", async move |cx| {
        let mut cycles = every(BUS_CYCLE, &cx);
        loop {
            if cycles.tick().await > Time::ZERO && cycles_done.try_recv().is_none() {
                cx.send(reset, ());
            }
            cx.work(ms(5));
        }
    });

    let (distributing, inbound) = (system.activator("distributing", 6), buffer.clone());
    system.task(distributing, "distribution", async move |cx| {
        let mut cycles = every(BUS_CYCLE, &cx);
        loop {
            cycles.tick().await;
            let mut entries = inbound.lock().await;
            entries.clear();
            cx.work(ms(5));
            _ = distributed.try_send(());
        }
    });
    system.deadline("distribution", BUS_CYCLE);

    for (name, priority, cost, period, needs_buffer) in TASKS {
        let (activator, buffer) = (system.activator(name, priority), buffer.clone());
        system.task(activator, name, async move |cx| {
            let mut releases = every(period, &cx);
            loop {
                releases.tick().await;
                if needs_buffer {
                    // The lock is held until this action ends, and so for all of its work.
                    buffer.lock().await.push(name);
                }
                cx.work(cost);
            }
        });
    }
    system
}

fn main() -> probeless::Result<()> {
    for locking in [Locking::None, Locking::Inherit] {
        let runtime = Runtime::new().trace(true);
        let report = runtime.run_for(app(locking), RUN)?;
        if !report.priorities_enforced() {
            println!(
                "This process may not use real-time priorities, so it can show neither the \
                 inversion nor its cure. Grant it the privilege, or add `--features sim`."
            );
            break;
        }
        let resets = report.response("reset").count();
        println!("Resets with Locking::{locking:?}: {resets}\n");
        println!("{}\n", report.explain("distribution"));
    }
    Ok(())
}
