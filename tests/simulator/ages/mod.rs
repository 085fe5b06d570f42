//! Rules 35 and 36: the age and the reaction of chains that sample.

mod limits;
mod mutexes;
mod naive;
mod silence;
mod ways;

use probeless::sync::Watch;
use probeless::{Activator, Context, Releases, Report, Stats, System, Time, ms, us};

use crate::workload::{ideal, micros};

/// The period, the offset and the cost of a periodic actor.
type Timing = [u64; 3];

/// Adds a periodic actor on an activator of its own.
fn stage(
    system: &mut System,
    (name, priority): (&str, u16),
    [period, offset, cost]: Timing,
    mut job: impl FnMut(&Context) + Send + 'static,
) -> Activator {
    let on = system.activator(name, priority);
    let addr = system.actor(on, name, move |_| {
        move |_: Time, cx: &Context| {
            cx.charge(us(cost));
            job(cx);
        }
    });
    let releases = Releases::every(us(period)).offset(us(offset));
    system.release(addr, releases);
    on
}

/// A system in which "sensor" sets the watch "reading" in 1 ms out of every 10, for `life` jobs.
fn sensed(life: u32) -> (System, Watch<u32>) {
    let mut system = System::new();
    let reading = system.watch("reading", 0);
    let (output, mut jobs) = (reading.clone(), 0);
    stage(&mut system, ("sensor", 9), [10_000, 0, 1000], move |cx| {
        jobs += 1;
        output.set(jobs);
        if jobs == life {
            cx.exit();
        }
    });
    (system, reading)
}

/// Adds "control", which reads `input` at 4 ms in every 10 and takes 2 ms, and the chain "loop".
fn control(system: &mut System, input: Watch<u32>) {
    stage(system, ("control", 1), [10_000, 4000, 2000], move |_| {
        input.get();
    });
    system.chain("loop", ["sensor", "control"]);
}

fn run(system: System) -> Report {
    ideal().run_for(system, ms(200)).unwrap()
}

/// The count, the least and the most.
fn spread(stats: &Stats) -> [u64; 3] {
    [stats.count(), micros(stats.min()), micros(stats.max())]
}
