//! Deadlines, chains and explanations, which both executors keep.

use probeless::{Cause, Context, ErrorKind, Reply, System, ms, secs};

use crate::executor::Executor;
use crate::support::{assert_fails, once};

on_every_executor!(
    misses_are_counted_for_actors_and_chains,
    a_traced_run_explains_a_chain_across_activators,
    a_mistake_in_a_chain_or_a_deadline_is_named,
    a_job_lasts_through_its_waits,
    a_job_that_can_never_finish_is_a_miss,
    each_lost_input_and_pass_is_a_miss,
    a_held_pass_ends_only_after_it_is_resumed,
    a_pass_that_the_program_gives_up_is_a_miss,
);

/// Three samples go by a channel and a message to a motor that takes 2 ms for each.
fn three_samples() -> System {
    let mut system = System::new();
    let [a, b, c] = [("a", 3), ("b", 2), ("c", 1)].map(|(name, rank)| system.activator(name, rank));
    let motor = system.actor(c, "motor", |_| |(), cx: &Context| cx.work(ms(2)));
    let (samples, mut incoming) = system.channel("samples", 4);
    let sensor = system.actor(a, "sensor", |_| {
        move |(), _: &Context| samples.try_send(()).unwrap()
    });
    system.task(b, "filter", move |cx| async move {
        while let Some(()) = incoming.recv().await {
            cx.send(motor, ());
        }
    });
    (0..3).for_each(|_| system.send(sensor, ()));
    system.chain("loop", ["sensor", "motor"]);
    system
}

fn misses_are_counted_for_actors_and_chains(executor: Executor) {
    let mut system = three_samples();
    system.deadline("motor", ms(1));
    system.deadline("loop", ms(1));
    system.deadline("sensor", secs(60));
    let report = executor.run(system).unwrap();
    assert_eq!(
        ["motor", "loop", "sensor"].map(|name| report.missed(name)),
        [3, 3, 0]
    );
    // All three samples began at time zero.
    assert_eq!(report.first_miss("loop").unwrap().since_start(), ms(1));
    assert!(report.response("loop").max() >= ms(6));
    assert_eq!(
        report.explain("loop").total(),
        report.response("loop").max()
    );
    assert!(report.to_string().contains("deadline of"), "{report}");
}

fn a_traced_run_explains_a_chain_across_activators(executor: Executor) {
    let report = executor.trace().run(three_samples()).unwrap();
    let why = report.explain("loop");
    let sum = why.parts().iter().map(|part| part.1).sum();
    assert_eq!(report.response("loop").max(), sum);
    let has = |cause: Cause| why.parts().iter().any(|part| part.0 == cause);
    assert!(has(Cause::Work("motor".to_owned())), "{why}");
    assert!(!has(Cause::Unrecorded), "{why}");
}

fn a_mistake_in_a_chain_or_a_deadline_is_named(executor: Executor) {
    let check = |mistake: fn(&mut System), words: &[&str]| {
        let mut system = System::new();
        let on = system.activator("main", 1);
        once(&mut system, on, "motor", |_| ());
        mistake(&mut system);
        assert_fails(executor.run(system), ErrorKind::Description, words);
    };
    check(|s| s.chain("loop", ["motr"]), &["\"motr\"", "[\"motor\"]"]);
    check(|s| s.chain("motor", ["motor"]), &["in use"]);
    check(|s| s.chain("loop", [""; 0]), &["no members"]);
    check(|s| s.deadline("motr", ms(1)), &["\"motr\"", "[\"motor\"]"]);
    check(
        |s| (0..2).for_each(|_| s.deadline("motor", ms(1))),
        &["two deadlines"],
    );
}

fn a_job_lasts_through_its_waits(executor: Executor) {
    let mut system = System::new();
    let main = system.activator("main", 1);
    system.task(main, "control", async |cx| {
        let mut ticks = cx.interval(ms(1));
        for _ in 0..3 {
            ticks.tick().await;
            cx.work(ms(1));
            cx.blocking(ms(2), || std::thread::sleep(ms(2))).await;
            cx.work(ms(1));
        }
    });
    system.deadline("control", ms(3));
    let report = executor.run(system).unwrap();
    assert_eq!(report.response("control").count(), 3);
    assert!(report.response("control").min() >= ms(4));
    assert_eq!(report.missed("control"), 3);
}

fn a_job_that_can_never_finish_is_a_miss(executor: Executor) {
    let mut system = System::new();
    let main = system.activator("main", 1);
    let server = system.actor(main, "server", |_| {
        let mut kept = Vec::new();
        move |reply: Reply<()>, _: &Context| kept.push(reply)
    });
    system.task(main, "client", async move |cx| {
        cx.interval(ms(1)).tick().await;
        _ = cx.ask(server, |reply| reply).await;
    });
    system.deadline("client", secs(3600));
    let report = executor.run(system).unwrap();
    assert_eq!(report.counts("client").unfinished(), 1);
    assert_eq!(report.missed("client"), 1);
}

fn each_lost_input_and_pass_is_a_miss(executor: Executor) {
    let mut system = System::new();
    let (high, low) = (system.activator("high", 2), system.activator("low", 1));
    let [sink, relay] =
        [(low, "sink"), (high, "relay")].map(|(on, name)| (on, system.reserve(name)));
    system.place(sink.0, sink.1, |_| |(), cx: &Context| cx.exit());
    system.place(relay.0, relay.1, move |_| {
        move |(), cx: &Context| cx.send(sink.1, ())
    });
    (0..5).for_each(|_| system.send(relay.1, ()));
    system.chain("path", ["relay", "sink"]);
    for name in ["sink", "path"] {
        system.deadline(name, secs(3600));
    }
    let report = executor.run(system).unwrap();
    for name in ["sink", "path"] {
        let counts = report.counts(name);
        assert_eq!(
            (counts.ended(), counts.lost(), report.missed(name)),
            (1, 4, 4)
        );
    }
}

fn a_held_pass_ends_only_after_it_is_resumed(executor: Executor) {
    let mut system = System::new();
    let (high, low) = (system.activator("high", 2), system.activator("low", 1));
    let sink = system.actor(low, "sink", |_| |(), _: &Context| {});
    let pairing = system.actor(high, "pairing", move |_| {
        let mut held = None;
        move |(), cx: &Context| match held.take() {
            None => held = Some(cx.hold()),
            Some(pass) => {
                cx.resume(pass);
                cx.send(sink, ());
            }
        }
    });
    (0..5).for_each(|_| system.send(pairing, ()));
    system.chain("path", ["pairing", "sink"]);
    let counts = executor.run(system).unwrap().counts("path");
    assert_eq!(
        (counts.begun(), counts.ended(), counts.unfinished()),
        (5, 4, 1)
    );
}

fn a_pass_that_the_program_gives_up_is_a_miss(executor: Executor) {
    let mut system = System::new();
    let main = system.activator("main", 1);
    let sink = system.actor(main, "sink", |_| |(), cx: &Context| cx.work(ms(1)));
    let gate = system.actor(main, "gate", move |_| {
        move |number: u32, cx: &Context| match number {
            0 => cx.send(sink, ()),
            1 => {}
            _ => cx.lose(),
        }
    });
    (0..4).for_each(|number| system.send(gate, number));
    system.chain("path", ["gate", "sink"]);
    system.deadline("path", secs(60));
    let report = executor.run(system).unwrap();
    let counts = report.counts("path");
    assert_eq!(
        (counts.ended(), counts.filtered(), counts.lost()),
        (1, 1, 2)
    );
    assert_eq!(report.missed("path"), 2);
}
