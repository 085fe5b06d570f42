//! Rules 35 and 36 on both executors: data keeps its age through a watch.

use probeless::{Context, System, ms, us};

use crate::executor::Executor;

on_every_executor!(
    each_use_of_a_value_has_an_age_and_each_newer_value_a_reaction,
    a_deadline_on_a_chain_that_reads_limits_its_age,
);

/// "driver" has "sensor" write three times, and "control" read three times after each, 2 ms apart.
fn sampled() -> System {
    let mut system = System::new();
    let [low, middle, high] = [1, 2, 3].map(|level| system.activator(format!("{level}"), level));
    let reading = system.watch("reading", 0);
    let (input, seen) = (reading.clone(), reading.clone());
    let sensor = system.actor(high, "sensor", |_| {
        move |round, cx: &Context| {
            cx.charge(us(10));
            reading.set(round);
        }
    });
    let control = system.actor(middle, "control", |_| {
        move |reply: probeless::Reply<u32>, _: &Context| reply.send(input.get())
    });
    system.task(low, "driver", async move |cx| {
        for round in 1..=3 {
            cx.send(sensor, round);
            seen.changed().await;
            for _ in 0..3 {
                drop(cx.hold());
                cx.sleep(ms(2)).await;
                assert_eq!(cx.ask(control, |reply| reply).await, Ok(round));
            }
        }
    });
    system.chain("loop", ["sensor", "control"]);
    system
}

fn each_use_of_a_value_has_an_age_and_each_newer_value_a_reaction(executor: Executor) {
    let report = executor.trace().run(sampled()).unwrap();
    let (age, reaction) = (report.age("loop"), report.reaction("loop"));
    assert_eq!((age.count(), reaction.count()), (9, 2));
    assert!(age.min() >= ms(2) && age.max() >= ms(6) && reaction.min() >= ms(8));
    assert_eq!(report.explain("loop (age)").total(), age.max());
}

fn a_deadline_on_a_chain_that_reads_limits_its_age(executor: Executor) {
    let mut system = sampled();
    system.deadline("loop", ms(1));
    assert_eq!(executor.run(system).unwrap().missed("loop"), 9);
}
