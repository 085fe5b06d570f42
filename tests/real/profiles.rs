//! Profiles. They hold CPU time, which `cx.work` burns at least so much of, however busy the machine.

use std::path::PathBuf;
use std::{env, fs, process, thread};

use probeless::sync::Locking;
use probeless::{Context, ErrorKind, Platform, Real, Report, Sim, System, ms, secs, us};

use crate::run;

/// A file's name, and the file's removal.
struct Scratch(PathBuf);

impl Scratch {
    fn new(name: &str) -> Scratch {
        Scratch(env::temp_dir().join(format!("probeless-{}-{name}.toml", process::id())))
    }

    fn of(name: &str, system: System) -> Scratch {
        let file = Scratch::new(name);
        run(Real::new().profile(&file.0), system).unwrap();
        file
    }

    fn simulate(&self, on: &str, system: System) -> Report {
        let platform = on.parse::<Platform>().unwrap().with_profile(&self.0);
        Sim::new().platform(platform.unwrap()).run(system).unwrap()
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.0);
    }
}

/// "actor" calls `handle` with each of `messages`.
fn actor(messages: &[u64], handle: fn(u64, &Context)) -> System {
    let mut system = System::new();
    let activator = system.activator("activator", 1);
    let actor = system.actor(activator, "actor", move |_| handle);
    messages.iter().for_each(|&n| system.send(actor, n));
    system
}

#[test]
fn a_profile_times_code_that_declares_nothing() {
    let file = Scratch::of("plain", actor(&[2], |n, cx| cx.work(ms(n))));
    let report = file.simulate("acquire = '7us'", actor(&[0], |_, _| {}));
    assert!(report.work("actor") >= us(1990));
    assert_eq!(report.response("actor").max(), report.work("actor") + us(7));
}

#[test]
fn declared_charges_are_not_counted_again() {
    let file = Scratch::of("charged", actor(&[2], |n, cx| cx.work(ms(n))));
    let work = |handle| file.simulate("", actor(&[0], handle)).work("actor");
    assert_eq!(work(|_, cx| cx.charge(secs(1))), work(|_, _| {}));
}

#[test]
fn time_off_the_core_is_left_out() {
    let file = Scratch::of("asleep", actor(&[200], |n, _| thread::sleep(ms(n))));
    assert!(file.simulate("", actor(&[0], |_, _| {})).work("actor") < ms(100));
}

#[test]
fn each_kind_has_its_own_cost_and_ends_with_its_action() {
    fn handle(message: u64, cx: &Context) {
        if message > 0 {
            cx.classify("a \"large\" one");
            cx.work(ms(message));
        }
    }
    let file = Scratch::of("kinds", actor(&[30, 0], handle));
    let work = |message| file.simulate("", actor(&[message], handle)).work("actor");
    assert!(work(1) >= ms(29));
    assert!((us(0)..work(1)).contains(&work(0)));
    let text = fs::read_to_string(&file.0).unwrap();
    assert_eq!(text.matches("weights = [1]").count(), 2, "{text}");
}

#[test]
fn tasks_of_one_name_share_an_entry_across_activators() {
    let mut system = System::new();
    for name in ["one", "two"] {
        let activator = system.activator(name, 1);
        system.task(activator, name, |cx| async move {
            _ = cx.spawn("child", |_| async {}).await;
        });
    }
    let file = Scratch::of("spawned", system);
    let text = fs::read_to_string(&file.0).unwrap();
    assert_eq!(text.matches("name = \"child\"").count(), 1, "{text}");
    Platform::load(&file.0).unwrap();
}

#[test]
fn a_run_that_fails_leaves_the_old_profile() {
    let file = Scratch::new("failed");
    fs::write(&file.0, "old").unwrap();
    let system = actor(&[0], |_, _| panic!("on purpose"));
    run(Real::new().profile(&file.0), system).unwrap_err();
    assert_eq!(fs::read_to_string(&file.0).unwrap(), "old");
}

#[test]
fn a_missing_folder_is_found_before_the_run() {
    let real = Real::new().profile(Scratch::new("absent").0.join("profile.toml"));
    let error = run(real, actor(&[0], |_, _| panic!("it ran"))).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::File);
    assert!(
        error.to_string().contains("folder does not exist"),
        "{error}"
    );
}

#[test]
fn a_critical_section_keeps_its_own_cost_unless_its_action_names_a_kind() {
    let system = |cost| {
        let mut system = System::new();
        let activator = system.activator("activator", 1);
        let table = system.mutex("table", (), Locking::Inherit);
        system.task(activator, "task", async move |cx| {
            for _ in 0..10 {
                drop(table.lock().await);
                cx.work(cost);
                cx.sleep(us(100)).await;
            }
            cx.classify("last");
            drop(table.try_lock());
        });
        system
    };
    let file = Scratch::of("locking", system(ms(2)));
    let text = fs::read_to_string(&file.0).unwrap();
    assert!(
        text.contains("kind = \"table\"") && text.contains("kind = \"last\""),
        "{text}"
    );
    // Half of the actions only ask for the lock. If their costs were mixed with the others', a
    // quarter of the jobs would draw two short ones.
    let report = file.simulate("", system(ms(0)));
    let jobs = report.response("task");
    assert!(
        jobs.count() >= 10 && jobs.percentile(15.0) >= us(1900),
        "{report}"
    );
}
