//! Critical sections become resources and steps, whose bounds cover the program.

use probeless::sync::Locking;
use probeless::{Context, Platform, Releases, Sim, System, Time, ms, us};

use super::omissions::assert_passes_nothing;
use super::traced_by;
use crate::locks::{three_tasks, traced};
use crate::support::{Folder, assert_says};

fn folder_of(system: System) -> Folder {
    Folder::with(traced(system, 100).to_string())
}

#[test]
fn a_critical_section_becomes_a_step_that_locks_a_resource() {
    for locking in [Locking::None, Locking::Inherit, Locking::Ceiling(3)] {
        let derived = folder_of(three_tasks(locking)).derive();
        let resource = format!(
            "[[resource]]\nname = \"bus\"\nprotocol = \"{}\"\n",
            locking.word()
        );
        let step = |cost| {
            format!(
                "steps = [\n    {{ cost = \"{cost}\", locks = [\"bus\"] }},\n]\nperiod = \"20ms\""
            )
        };
        assert_says(&derived.out, &[&resource, &step("3ms"), &step("1ms")]);
        // The waits follow from the resource, so they are no stall.
        assert!(
            derived.status == 0 && !derived.out.contains("stall"),
            "{}",
            derived.out
        );
    }
}

#[test]
fn a_ceiling_above_every_user_is_kept_by_a_task_that_takes_no_time() {
    let derived = folder_of(three_tasks(Locking::Ceiling(9))).derive();
    assert_says(&derived.out, &["name = \"bus (ceiling)\"\npriority = 9\n"]);
}

/// A task that works for 1 ms, then for 2 ms with "b" and 3 ms with "a" too, and then for 4 ms with "b".
fn nesting() -> (System, probeless::Activator) {
    let mut system = System::new();
    let [a, b] = ["a", "b"].map(|name| system.mutex(name, (), Locking::Inherit));
    let on = system.activator("main", 1);
    system.task(on, "nests", async move |cx| {
        let mut ticks = cx.interval(ms(20)).starting_at(Time::ZERO + ms(1));
        loop {
            ticks.tick().await;
            cx.charge(ms(1));
            let outer = b.lock().await;
            cx.charge(ms(2));
            let inner = a.lock().await;
            cx.charge(ms(3));
            drop((outer, inner));
            let _again = b.lock().await;
            cx.charge(ms(4));
        }
    });
    (system, on)
}

#[test]
fn nested_locks_are_one_step_that_takes_them_in_the_same_order() {
    let steps = r#"steps = [
    { cost = "1ms" },
    { cost = "5ms", locks = ["b", "a"] },
    { cost = "4ms", locks = ["b"] },
]"#;
    let derived = folder_of(nesting().0).derive();
    assert_says(&derived.out, &[steps]);
    assert_eq!(derived.status, 0, "{}", derived.out);
}

#[test]
fn a_neighbour_that_could_run_inside_a_critical_section_is_an_omission() {
    let (mut system, on) = nesting();
    let other = system.actor(on, "other", |_| |_: Time, cx: &Context| cx.charge(ms(1)));
    system.release(other, Releases::every(ms(20)));
    assert_passes_nothing(&folder_of(system), "others on its activator can run");
}

#[test]
fn a_lock_that_only_some_jobs_take_is_taken_by_all() {
    let mut system = System::new();
    let (table, on) = (
        system.mutex("table", (), Locking::Inherit),
        system.activator("main", 1),
    );
    system.task(on, "sometimes", async move |cx| {
        let mut ticks = cx.interval(ms(10)).starting_at(Time::ZERO + ms(1));
        for round in 0.. {
            ticks.tick().await;
            cx.charge(ms(1));
            if round % 3 == 2 {
                let _guard = table.lock().await;
                cx.charge(ms(2));
            }
        }
    });
    let steps =
        "{ cost = \"1ms\" },\n    { cost = { min = 0, max = \"2ms\" }, locks = [\"table\"] },";
    assert_says(&folder_of(system).derive().out, &[steps]);
}

#[test]
fn a_lock_that_is_held_across_a_sleep_is_an_omission() {
    let mut system = System::new();
    let (table, on) = (
        system.mutex("table", (), Locking::Inherit),
        system.activator("main", 1),
    );
    system.task(on, "sleeper", async move |cx| {
        let mut ticks = cx.interval(ms(10));
        loop {
            ticks.tick().await;
            let _guard = table.lock().await;
            cx.sleep(ms(2)).await;
        }
    });
    assert_passes_nothing(
        &folder_of(system),
        "holds the lock \"table\" while it awaits",
    );
}

#[test]
fn the_trace_of_a_system_file_gives_its_steps_and_its_responses_back() {
    let system = r#"
        version = 1
        duration = "100ms"

        [[resource]]
        name = "bus"
        protocol = "inherit"

        [[task]]
        name = "high"
        priority = 2
        period = "10ms"
        offset = "2ms"
        steps = [{ cost = "1ms", locks = ["bus"] }]

        [[task]]
        name = "low"
        priority = 1
        period = "20ms"
        steps = [{ cost = "1ms" }, { cost = "3ms", locks = ["bus"] }, { cost = "2ms" }]
    "#;
    let folder = Folder::new();
    folder.write("s.toml", system);
    folder.probeless(&["run", "s.toml", "--trace", "t.trace"]);
    let derived = folder.derive();
    let steps = r#"steps = [
    { cost = "1ms" },
    { cost = "3ms", locks = ["bus"] },
    { cost = "2ms" },
]"#;
    assert_says(&derived.out, &[steps]);
    assert_eq!(derived.status, 0, "{}", derived.out);
    let [first, again] = ["s.toml", "m.toml"].map(|file| folder.json(&["run", file]));
    assert_eq!(first["locks"], again["locks"]);
    // "high" waits for 2 ms of the section, and "low" is preempted by it once.
    let longest = ["high", "low"].map(|name| again["tasks"][name]["max_ns"].as_u64());
    assert_eq!(longest, [Some(3_000_000), Some(7_000_000)], "{again}");
}

/// Four periodic tasks. The bits of `shape` say which of two locks each takes, the second inside the first.
fn sharers(locking: Locking, shape: u64) -> System {
    let mut system = System::new();
    let locks = ["a", "b"].map(|name| system.mutex(name, (), locking));
    for (place, period) in (0..).zip([31, 19, 11, 7]) {
        let (name, locks) = (format!("task {place}"), locks.clone());
        let on = system.activator(&name, 1 + place);
        system.task(on, name, async move |cx| {
            let mut ticks = cx
                .interval(ms(period))
                .starting_at(Time::ZERO + us(300) * place.into());
            loop {
                ticks.tick().await;
                cx.charge(us(50)..=us(300));
                let mut guards = Vec::new();
                for (bit, lock) in (2 * place..).zip(&locks) {
                    if shape >> bit & 1 == 1 {
                        guards.push(lock.lock().await);
                        cx.charge(us(100)..=us(40 * period));
                    }
                }
            }
        });
    }
    system
}

#[test]
fn the_bounds_of_the_derived_file_hold_every_job_of_the_program() {
    let overheads = "context_switch = \"20us\"\nacquire = \"5us\"\nlock = \"3us\"";
    let mut bounded = 0;
    for seed in 0..12 {
        let locking = [Locking::Inherit, Locking::Ceiling(4), Locking::None][seed as usize % 3];
        let platform = [Platform::ideal(), overheads.parse().unwrap()][seed as usize % 2].clone();
        let sim = Sim::new()
            .platform(platform)
            .seed(seed)
            .cores(1 + seed as usize / 9);
        // The least and the most urgent always share "a".
        let file = traced_by(sim, sharers(locking, (seed * 37) | 0b0100_0001), ms(400));
        let folder = Folder::with(file.to_string());
        let (derived, bounds) = (folder.derive(), folder.json(&["analyze", "m.toml"]));
        assert_eq!(derived.status, 0, "seed {seed}: {}", derived.err);
        for one in file.trace.all_jobs() {
            let row = &bounds["tasks"][&file.trace.units[one.unit.index()].name];
            let (took, worst) = (
                one.job.route.length().0,
                row.get("worst_ns").unwrap().as_u64(),
            );
            assert!(
                took <= worst.unwrap_or(u64::MAX),
                "seed {seed}: {took} in {row}"
            );
            bounded += usize::from(worst.is_some());
        }
    }
    // A run has about 130 jobs, and the six on one core with a protocol must have bounds.
    assert!(bounded > 700, "{bounded}");
}
