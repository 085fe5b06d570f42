//! Random chains on one core, against a model that steps through time and stamps each value.

use std::collections::VecDeque;

use probeless::{Context, Releases, Stats, System, Time, us};

use crate::workload::ideal;

/// The run ends between two steps, so that nothing happens just as it ends.
const STEPS: u64 = 600;

#[derive(Clone, Copy, Debug)]
struct Stage {
    priority: u16,
    cost: u64,
    /// The period and the offset of a stage that reads the one before. Any other gets a message.
    clock: Option<(u64, u64)>,
}

fn stages(seed: u64) -> Vec<Stage> {
    let mut dice = seed;
    // Knuth's linear congruential generator.
    let mut draw = |bound: u64| {
        dice = dice.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (dice >> 33) % bound
    };
    Vec::from_iter((0..2 + draw(4)).map(|place| Stage {
        priority: (8 * draw(8) + place) as u16,
        cost: 1 + draw(4),
        clock: (place == 0 || draw(3) > 0).then(|| (6 + draw(40), draw(30))),
    }))
}

/// A job, with the start of the first stage's job that its data came from.
struct Job {
    data: Option<u64>,
    done: u64,
}

/// Every age and every reaction.
fn model(stages: &[Stage]) -> [Vec<u64>; 2] {
    let mut queues = Vec::from_iter(stages.iter().map(|_| VecDeque::new()));
    let mut outputs = vec![None; stages.len()];
    let (mut ages, mut reactions, mut used) = (Vec::new(), Vec::new(), None);
    for now in 0..STEPS {
        for (stage, queue) in stages.iter().zip(&mut queues) {
            if (stage.clock).is_some_and(|(period, at)| now >= at && (now - at) % period == 0) {
                queue.push_back(Job {
                    data: None,
                    done: 0,
                });
            }
        }
        let ready = (0..stages.len()).filter(|&place| !queues[place].is_empty());
        let Some(place) = ready.max_by_key(|&place| stages[place].priority) else {
            continue;
        };
        let job = &mut queues[place][0];
        if job.done == 0 && stages[place].clock.is_some() {
            job.data = place
                .checked_sub(1)
                .map_or(Some(now), |before| outputs[before]);
        }
        job.done += 1;
        if job.done < stages[place].cost {
            continue;
        }
        let (data, end) = (queues[place].pop_front().unwrap().data, now + 1);
        match (stages.get(place + 1), data) {
            (Some(Stage { clock: None, .. }), _) => {
                queues[place + 1].push_back(Job { data, done: 0 })
            }
            (Some(_), _) => outputs[place] = data,
            (None, Some(began)) => {
                ages.push(end - began);
                let older = used.replace(began).filter(|&older| older < began);
                reactions.extend(older.map(|older| end - older));
            }
            (None, None) => {}
        }
    }
    [ages, reactions]
}

fn system(stages: &[Stage]) -> System {
    let mut system = System::new();
    let names = Vec::from_iter((0..stages.len()).map(|place| format!("stage {place}")));
    let addrs = Vec::from_iter(names.iter().map(|name| system.reserve::<Time>(name)));
    let watches = Vec::from_iter(
        names
            .iter()
            .map(|name| system.watch(format!("from {name}"), 0)),
    );
    for (place, &stage) in stages.iter().enumerate() {
        let on = system.activator(&names[place], stage.priority);
        let input = stage
            .clock
            .and(place.checked_sub(1))
            .map(|before| watches[before].clone());
        let next = stages.get(place + 1).filter(|next| next.clock.is_none());
        let (next, output) = (next.map(|_| addrs[place + 1]), watches[place].clone());
        system.place(on, addrs[place], move |_| {
            move |_, cx: &Context| {
                cx.charge(us(stage.cost));
                output.set(input.as_ref().map_or(0, |input| input.get()));
                next.inspect(|&next| cx.send(next, cx.now()));
            }
        });
        if let Some((period, offset)) = stage.clock {
            let releases = Releases::every(us(period)).offset(us(offset));
            system.release(addrs[place], releases);
        }
    }
    system.chain("chain", names);
    system
}

/// The count, and the least, the mean and the most in nanoseconds.
fn figures(stats: &Stats) -> [u64; 4] {
    let [min, mean, max] = [stats.min(), stats.mean(), stats.max()].map(|it| it.as_nanos() as u64);
    [stats.count(), min, mean, max]
}

#[test]
fn the_ages_and_reactions_of_random_chains_are_those_of_a_naive_model() {
    let mut compared = 0;
    for seed in 0..400 {
        let stages = stages(seed);
        let length = us(STEPS) + us(1) / 2;
        let report = ideal().run_for(system(&stages), length).unwrap();
        let found = [report.age("chain"), report.reaction("chain")];
        for (found, times) in found.into_iter().zip(model(&stages)) {
            let count = times.len() as u64;
            let [min, max] = [times.iter().min(), times.iter().max()].map(|it| *it.unwrap_or(&0));
            let mean = 1000 * times.iter().sum::<u64>() / count.max(1);
            let expected = [count, 1000 * min, mean, 1000 * max];
            assert_eq!(figures(found), expected, "seed {seed}: {stages:?}");
            compared += count;
        }
        for name in ["chain (age)", "chain (reaction)"] {
            let why = report.explain(name);
            let parts = why.parts().iter().map(|&(_, time)| time);
            assert_eq!(
                parts.sum::<std::time::Duration>(),
                why.total(),
                "seed {seed}"
            );
        }
    }
    assert!(compared > 10_000);
}
