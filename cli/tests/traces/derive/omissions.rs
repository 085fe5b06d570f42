//! A derived file carries each deadline and each wait of its trace, or passes nothing.

use probeless::{Context, Overflow, Platform, Releases, Sim, System, Time, ms, us};

use super::traced_by;
use crate::support::{Folder, assert_says, sample};

fn traced(system: System) -> Folder {
    let sim = Sim::new().platform(Platform::ideal()).cores(1);
    Folder::with(traced_by(sim, system, ms(100)).to_string())
}

fn run(system: &str) -> Folder {
    let folder = Folder::new();
    folder.write("s.toml", system);
    folder.probeless(&["run", "s.toml", "--trace", "t.trace"]);
    folder
}

#[track_caller]
pub(super) fn assert_passes_nothing(folder: &Folder, words: &str) {
    let derived = folder.derive();
    assert_eq!(derived.status, 1, "{}", derived.out);
    for command in ["analyze", "run", "sweep"] {
        let done = folder.probeless(&[command, "m.toml"]);
        assert_eq!(done.status, 1, "{command}: {}", done.err);
        assert_says(&done.out, &["Not modelled", words]);
        assert!(!done.out.contains("No deadline") && !done.out.contains("No run"));
    }
}

/// Two tasks whose offsets keep them from ever waiting for each other's token.
fn sharers() -> System {
    let mut system = System::new();
    let table = system.semaphore("table", 1);
    for (name, priority, offset) in [("reader", 2, 1), ("writer", 1, 5)] {
        let (on, table) = (system.activator(name, priority), table.clone());
        system.task(on, name, async move |cx| {
            let mut ticks = cx.interval(ms(10)).starting_at(Time::ZERO + ms(offset));
            loop {
                ticks.tick().await;
                let _permit = table.acquire(1).await;
                cx.charge(ms(2));
            }
        });
    }
    system
}

#[test]
fn a_semaphore_is_an_omission_even_if_nobody_waited_for_it() {
    assert_passes_nothing(&traced(sharers()), "the semaphore \"table\"");
    let stored = Folder::with(std::fs::read(sample("semaphore-v1.trace")).unwrap());
    assert_passes_nothing(&stored, "the semaphore \"table\"");
}

#[test]
fn a_file_passes_again_once_its_omissions_are_deleted() {
    let folder = traced(sharers());
    let text = folder.derive().out;
    let (top, rest) = text.split_once("unmodelled = [").unwrap();
    folder.write("m.toml", top.to_owned() + rest.split_once("\n]").unwrap().1);
    assert!(
        !folder
            .probeless(&["analyze", "m.toml"])
            .out
            .contains("Not modelled")
    );
}

#[test]
fn a_chain_that_no_pass_finished_is_an_omission() {
    let folder = run("duration = '5ms'
        task = [{ name = 'a', priority = 2, period = '20ms', cost = '1ms' },
                { name = 'b', priority = 1, on = 'a', cost = '9ms' }]
        chain = [{ name = 'both', path = ['a', 'b'], deadline = '3ms' }]");
    assert_passes_nothing(&folder, "the chain \"both\" is left out");
}

#[test]
fn the_deadline_of_a_writer_that_a_buffer_holds_back_is_an_omission() {
    let folder = run("duration = '60ms'
        node = [{ name = 'cpu', cores = 2 }]
        task = [{ name = 'a', priority = 2, period = '4ms', cost = '1ms' },
                { name = 'b', priority = 1, on = 'a', buffer = 1, cost = '7ms' }]");
    assert_passes_nothing(&folder, "the semaphore \"b\"");
}

#[test]
fn an_actor_that_never_ran_is_an_omission() {
    let folder = run("duration = '50ms'
        task = [{ name = 'a', priority = 1, period = '10ms', cost = '1ms' },
                { name = 'alarm', priority = 2, at = '1s', cost = '30ms' }]");
    assert_passes_nothing(&folder, "\"alarm\" never ran");
}

#[test]
fn lost_jobs_are_an_omission_if_they_had_a_deadline() {
    for has_deadline in [false, true] {
        let mut system = System::new();
        let main = system.activator("main", 1);
        let sink = system.actor(main, "sink", |_| |_: Time, cx: &Context| cx.charge(ms(1)));
        system.release(sink, Releases::at([Time::ZERO + ms(1); 5]));
        system.mailbox(sink, 1, Overflow::DropNewest);
        if has_deadline {
            system.deadline("sink", ms(50));
        }
        assert_eq!(traced(system).derive().status, i32::from(has_deadline));
    }
}

#[test]
fn the_deadline_of_a_job_holds_for_all_of_its_actions_together() {
    let mut system = System::new();
    let (high, low) = (system.activator("high", 2), system.activator("low", 1));
    let rival = system.actor(high, "rival", |_| |_: Time, cx: &Context| cx.charge(ms(2)));
    system.release(rival, Releases::every(ms(20)).offset(ms(12)));
    system.task(low, "control", async |cx| {
        let mut ticks = cx.interval(ms(20)).starting_at(Time::ZERO + ms(1));
        loop {
            ticks.tick().await;
            cx.charge(ms(3));
            cx.yield_now().await;
            cx.charge(us(500));
        }
    });
    system.deadline("control", us(5_250));
    let folder = traced(system);
    assert_eq!(folder.derive().status, 0);
    let job = &folder.json(&["analyze", "m.toml"])["chains"]["control (job)"];
    // The run took 3.5 ms, and "rival" can add 2.
    assert!(job["worst_ns"].as_u64() >= Some(5_500_000), "{job}");
    assert_eq!(job["deadline_ns"], 5_250_000);
}

#[test]
fn no_command_passes_a_trace_that_is_cut_off_or_of_a_failed_run() {
    let whole = run(
        "duration = '1s'\ntask = [{ name = 'a', priority = 1, period = '10ms', cost = '1ms' }]",
    );
    let whole = whole.read("t.trace");
    let failed = whole.replacen("\nnode ", "\nerror \"it panicked\"\nnode ", 1);
    for (text, status) in [(&*whole, 0), (&whole[..whole.len() / 2], 1), (&failed, 1)] {
        let folder = Folder::with(text);
        folder.write("whole.trace", &whole);
        for command in [
            "report t.trace",
            "derive t.trace",
            "compare whole.trace t.trace",
        ] {
            let done = folder.probeless(&Vec::from_iter(command.split(' ')));
            assert_eq!(done.status, status, "{command}: {}", done.err);
            assert!(status == 0 || !done.out.contains("No deadline was missed"));
        }
    }
}

#[test]
fn the_deadline_of_a_job_that_sleeps_between_its_actions_is_an_omission() {
    let mut system = System::new();
    let main = system.activator("main", 1);
    system.task(main, "poller", async |cx| {
        let mut ticks = cx.interval(ms(10));
        loop {
            ticks.tick().await;
            cx.charge(ms(1));
            cx.sleep(ms(3)).await;
            cx.charge(ms(1));
        }
    });
    // The job takes 5 ms, of which the file's tasks would have only 1 each.
    system.deadline("poller", ms(6));
    assert_passes_nothing(&traced(system), "\"poller\" is for whole jobs");
}

#[test]
fn a_deadline_whose_subject_had_no_cost_is_an_omission() {
    let mut system = System::new();
    let main = system.activator("main", 1);
    let free = system.actor(main, "free", |_| |_: Time, _: &Context| {});
    system.release(free, Releases::every(ms(10)));
    system.deadline("free", ms(1));
    assert_passes_nothing(&traced(system), "did not measure \"free\"");
}

#[test]
fn a_tolerance_is_carried_over() {
    let folder = run("duration = '100ms'
        chain = [{ name = 'c', path = ['a'], deadline = '4ms', tolerate = { misses = 1, of = 5 } }]
        task = [{ name = 'a', priority = 1, period = '10ms', cost = '1ms', tolerate = { misses = 2, of = 9 } }]");
    let tolerances = [
        "tolerate = { misses = 1, of = 5 }",
        "tolerate = { misses = 2, of = 9 }",
    ];
    assert_says(&folder.derive().out, &tolerances);
}

#[test]
fn a_wait_within_a_job_is_an_omission_even_if_another_job_took_longer() {
    let mut system = System::new();
    let main = system.activator("main", 1);
    system.task(main, "poller", async |cx| {
        let mut ticks = cx.interval(ms(10));
        for round in 0.. {
            ticks.tick().await;
            cx.charge(ms(if round == 3 { 5 } else { 1 }));
            if round == 6 {
                cx.sleep(ms(2)).await;
                cx.charge(ms(1));
            }
        }
    });
    // The longest job is one action of 5 ms. With the sleep as well it would take 8.
    system.deadline("poller", ms(7));
    assert_passes_nothing(&traced(system), "\"poller\" is for whole jobs");
}
